"""The figures that `dplm report` does not draw."""

from collections.abc import Mapping
from pathlib import Path

import matplotlib as mpl
from condensation import Box
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imread
from results import Estimate, Results

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00")
MARKERS = ("o", "s")
SIZE = (6.0, 4.2)

# Equal data then gives equal files.
mpl.rcParams.update(
    {"svg.hashsalt": "dplm", "svg.fonttype": "none", "font.size": 12, "legend.frameon": False}
)


def new_axes(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=SIZE, layout="constrained")
    return figure, figure.add_subplot(xlabel=x_label, ylabel=y_label)


def draw(axes: Axes, number: int, label: str, curve: Mapping[float, Estimate]) -> None:
    x = sorted(x for x in curve if curve[x].is_known())
    y, errors = [curve[at].value for at in x], [curve[at].error for at in x]
    axes.errorbar(
        x, y, errors, label=label, color=COLOURS[number], marker=MARKERS[number], markersize=4
    )


def save(figure: Figure, axes: Axes, path: Path) -> None:
    axes.legend()
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def returns_against_voids(grid: Results, gas: Results, path: Path) -> None:
    figure, axes = new_axes(r"$\varphi_\mathrm{v}$", r"$P_\mathrm{ret}$")
    for number, t in enumerate(gas.temperatures):
        curve = {v: runs.get("p_ret", t, v) for runs in (grid, gas) for v in runs.void_fractions}
        draw(axes, number, f"$T$ = {t:g}", curve)
    axes.axhline(0.25, color="grey", linestyle="--", label="a lone particle, 1/4")
    save(figure, axes, path)


def condensation(boxes: list[Box], exact: float, path: Path) -> None:
    figure, axes = new_axes("$T$", r"$L^{1/4}\,\langle |m|^2 \rangle$")
    for number, box in enumerate(boxes):
        draw(axes, number, f"$L$ = {box.side}", box.curve())
    axes.axvline(exact, color="grey", linestyle="--", label=r"exact $T_\mathrm{v}$")
    save(figure, axes, path)


def side_by_side(pictures: Mapping[str, Path], path: Path) -> None:
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    for number, (title, picture) in enumerate(pictures.items(), start=1):
        axes = figure.add_subplot(1, len(pictures), number, title=title, xticks=[], yticks=[])
        axes.imshow(imread(picture))
    figure.savefig(path, dpi=100, metadata={"Software": None})
