"""Kinetic Monte Carlo for the distinguishable-particle lattice model of glass.

`run` simulates an ensemble and returns its averages, of your own functions too, and `jackknife` gives
the error of anything that you make of those. A `Replica` is one simulation that you advance and read
yourself, and `load` takes one from a run. `theory` gives exact values, and `report` figures.

Keywords are the keys of a run file: the flags of `dplm run --help`, with `_` for `-`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._native import __version__

__all__ = [
    "Figure",
    "NoteWarning",
    "Picture",
    "Replica",
    "Report",
    "State",
    "__version__",
    "jackknife",
    "load",
    "report",
    "results",
    "run",
    "theory",
]

if TYPE_CHECKING:
    from ._figures import Figure, Picture, Report, report
    from ._jackknife import jackknife
    from ._replica import Replica, load
    from ._runs import NoteWarning, results, run, theory
    from ._state import State
else:
    # The command passes through here too, and must not wait for NumPy and xarray.
    def __getattr__(name: str) -> object:
        if name in __all__:
            for module in ("._figures", "._replica", "._runs", "._jackknife"):
                if found := getattr(import_module(module, __name__), name, None):
                    return found
        raise AttributeError(f"module 'dplm' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
