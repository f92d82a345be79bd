"""Figures and pictures that a notebook shows inline."""

import html
import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from ._command import execute
from ._keywords import path_argument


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
class Report:
    """The page of `dplm report` as `html`, and its `figures` by name."""

    html: str = field(repr=False)
    figures: dict[str, Picture]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the page, which needs no other file."""
        Path(path_argument(path)).write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles out of the notebook.
        return f'<iframe srcdoc="{html.escape(self.html)}" style="width:100%;height:40em;border:0"></iframe>'


def report(*runs: str | os.PathLike[str], labels: list[str] | None = None, tau_g: float | None = None) -> Report:
    """Draws the figures of one or more runs, as `dplm report` does, and leaves no file.

    `labels` name the runs in legends. `tau_g` is the relaxation time that defines T_g.

    >>> dplm.report("glass").figures["msd"]
    """
    flags = [f"--label={label}" for label in labels or []]
    if tau_g is not None:
        flags.append(f"--tau-g={tau_g}")
    with tempfile.TemporaryDirectory(prefix="dplm-") as folder:
        execute(["report", *map(path_argument, runs), "--out", folder, *flags])
        files = sorted(Path(folder, "figures").glob("*.svg"))
        return Report(
            Path(folder, "report.html").read_text(encoding="utf-8"),
            {file.stem: Picture("svg", file.read_bytes()) for file in files},
        )
