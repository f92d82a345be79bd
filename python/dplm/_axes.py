"""Draws the description of a report's figure, as `dplm report --json` gives it, with matplotlib."""

import re
from typing import Any

import numpy
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D

Description = dict[str, Any]
# Pairs of a font and some text in it.
Spans = list[list[str]]

# In the order of the report's own.
_MARKERS = "o^sDv*p"
_POINTS_PER_PIXEL = 0.75
_MOST_BAR_LABELS = 10


def draw(description: Description, ax: Axes | None) -> Axes:
    if ax is None:
        _, ax = pyplot.subplots(figsize=(5.5, 3.7), layout="constrained")
    if "pixels" in description:
        _draw_map(description, ax)
    else:
        _draw_chart(description, ax)
    return ax


def _draw_chart(chart: Description, ax: Axes) -> None:
    for series in chart["series"]:
        _draw_series(series, ax)
    for name, ticks in (("x", ax.xaxis), ("y", ax.yaxis)):
        axis = chart[name]
        ax.set(**{f"{name}scale": "log" if axis["logarithmic"] else "linear"})
        if axis["names"]:
            ticks.set_ticks(range(len(axis["names"])), [_plain(text) for text in axis["names"]])
        ax.set(**{f"{name}lim": axis["limits"], f"{name}label": _typeset(axis["label"])})
    ax.set_title(_typeset(chart["note"]), loc="left", fontsize="medium")
    _draw_legend(chart["legend"], ax)


def _draw_series(series: Description, ax: Axes) -> None:
    style, line = series["style"], _line(series["style"])
    x, y, error = (numpy.array(series[name], dtype=float) for name in ("x", "y", "error"))
    if not x.size:
        return
    if style["is_measured"] and not style["marker"] and x.size == 1:
        line["marker"] = "."
    ax.plot(x, y, **line)
    if not style["is_measured"] or numpy.isnan(error).all():
        return
    if "marker" in line:
        ax.vlines(x, y - error, y + error, color=style["colour"], linewidth=0.6)
    else:
        ax.fill_between(x, y - error, y + error, color=style["colour"], alpha=0.25, linewidth=0)


def _line(style: Description) -> dict[str, Any]:
    """The keywords of a Line2D."""
    line: dict[str, Any] = {"color": style["colour"], "linestyle": "none"}
    if width := style["line"]:
        line["linewidth"] = width * _POINTS_PER_PIXEL
        line["linestyle"] = (0, [length / width for length in style["dashes"]]) if style["dashes"] else "-"
    if marker := style["marker"]:
        line["marker"] = _MARKERS[marker["shape"] % len(_MARKERS)]
        line["markersize"] = 2 * marker["radius"] * _POINTS_PER_PIXEL
        line["markeredgewidth"] = 0.6
        line["fillstyle"] = "none" if marker["is_open"] else "full"
    return line


def _draw_legend(legend: Description, ax: Axes) -> None:
    colours, title = legend["colours"], _typeset(legend["title"])
    if legend["is_bar"]:
        stripes = ListedColormap([entry["style"]["colour"] for entry in colours])
        bar = ax.figure.colorbar(ScalarMappable(Normalize(-0.5, len(colours) - 0.5), stripes), ax=ax, label=title)
        labelled = numpy.linspace(0, len(colours) - 1, _MOST_BAR_LABELS).astype(int).tolist()
        bar.set_ticks(labelled, labels=[_typeset(colours[index]["text"]) for index in labelled])
        colours, title = [], ""
    if entries := colours + legend["styles"]:
        handles = [Line2D([], [], **_line(entry["style"])) for entry in entries]
        labels = [_typeset(entry["text"]) for entry in entries]
        # Beside the frame it covers no data.
        place: dict[str, Any] = {} if legend["is_bar"] else {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        ax.legend(handles, labels, title=title or None, frameon=False, alignment="left", **place)


def _draw_map(picture: Description, ax: Axes) -> None:
    pixels = numpy.array(picture["pixels"]).reshape(-1, picture["width"])
    ax.imshow(numpy.array(picture["palette"], dtype=numpy.uint8)[pixels], interpolation="none")
    for (x, y), text in picture["labels"]:
        ax.text(x, y, _typeset(text), verticalalignment="top", fontsize="small")
    ax.set_axis_off()


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


def _typeset(spans: Spans) -> str:
    """The text in matplotlib's notation. Only upright text can be a user's, and it stays outside the mathematics."""
    marks = {"italic": r"\mathit{%s}", "subscript": r"{}_{\mathregular{%s}}", "superscript": r"{}^{\mathregular{%s}}"}
    text, formula = "", ""
    for font, part in [*spans, ["upright", ""]]:
        if font == "upright":
            text += (f"${formula}$" if formula else "") + _plain(part)
            formula = ""
        else:
            formula += marks[font] % re.sub(r"([ $%#_{}])", r"\\\1", part)
    return text
