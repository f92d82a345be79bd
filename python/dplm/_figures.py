"""Figures and pictures that a notebook shows inline."""

import html
import json
import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._command import execute
from ._keywords import path_argument

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Picture:
    """The bytes of an image, whose `format` is "png" or "svg"."""

    format: str
    data: bytes = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the image to a file."""
        Path(path_argument(path)).write_bytes(self.data)

    def _repr_png_(self) -> bytes | None:
        return self.data if self.format == "png" else None

    def _repr_svg_(self) -> str | None:
        return self.data.decode() if self.format == "svg" else None


@dataclass(frozen=True)
class Figure(Picture):
    """One figure of a report: its SVG, and the `description` of its curves that `dplm report --json` prints."""

    description: dict[str, Any] = field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws it into the matplotlib Axes `ax`, or into a new one, and returns that.

        >>> ax = dplm.report("glass").figures["msd"].plot()
        >>> ax.figure.savefig("msd.pdf")
        """
        # matplotlib is slow to import.
        from ._axes import draw

        return draw(self.description, ax)


class _Figures(dict[str, Figure]):
    def __missing__(self, name: str) -> Figure:
        near = [own for own in self if own.startswith(str(name))]
        raise KeyError(f"the report has no figure {name!r}; it has {', '.join(near or self) or 'none'}")


@dataclass(frozen=True)
class Report:
    """The page of `dplm report` as `html`, and all its `figures` by name, also those that the page leaves out."""

    html: str = field(repr=False)
    figures: dict[str, Figure]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the page, which needs no other file."""
        Path(path_argument(path)).write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles out of the notebook.
        return f'<iframe srcdoc="{html.escape(self.html)}" style="width:100%;height:40em;border:0"></iframe>'


def report(
    *runs: str | os.PathLike[str], labels: list[str] | None = None, tau_g: float | None = None, all: bool = False
) -> Report:
    """Draws the figures of one or more runs, as `dplm report` does, and leaves no file.

    `labels` name the runs in legends. `tau_g` is the relaxation time that defines T_g. With `all` the
    page shows every figure, and not only the main ones.

    >>> dplm.report("glass").figures["msd"]
    """
    flags = [f"--label={label}" for label in labels or []]
    if tau_g is not None:
        flags.append(f"--tau-g={tau_g}")
    if all:
        flags.append("--all")
    with tempfile.TemporaryDirectory(prefix="dplm-") as folder:
        described = json.loads(execute(["report", *map(path_argument, runs), "--out", folder, "--json", *flags]))
        return Report(
            Path(folder, "report.html").read_text(encoding="utf-8"),
            _Figures({name: Figure("svg", own.pop("svg").encode(), own) for name, own in described.items()}),
        )
