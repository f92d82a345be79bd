"""Whole runs, their results, and the exact theory."""

import json
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import xarray
from tqdm.auto import tqdm

from ._command import Event, execute
from ._functions import Functions, OfState, OfWindow
from ._keywords import path_argument

_MOST_NOTES = 40


class NoteWarning(UserWarning):
    """The notes of a run: why a value is NaN, or needs care."""


def run(
    *,
    out: str | os.PathLike[str],
    progress: bool = True,
    of_state: OfState | None = None,
    of_window: OfWindow | None = None,
    same: str | Iterable[str] | None = None,
    **settings: object,
) -> xarray.Dataset:
    """Starts, continues or extends the run in the folder `out`, as `dplm run` does.

    `settings` are the keys of a run file; `None` leaves a key at its default. `progress` shows a bar.
    Returns the run's `results`.

    `of_state` and `of_window` are measurements of your own: functions by name, of one `State` or of
    those at the start and the end of a time window. Each returns a number, or an array of one shape.
    One of a state gives NAME, its average over time, and NAME_t against `age`. One of a window gives
    NAME against `t_coarse`. A run that has them needs them again to go on. It refuses one whose
    code or values have changed, unless `same` names it as the same quantity, as after mending it.

    Ctrl-C, or an exception in a function, is raised once the checkpoints are written, and the same
    call continues. A run that its `walltime` pauses warns, and returns what it has so far. Its notes
    come as one NoteWarning.

    Raises ValueError for a wrong setting, and RuntimeError for any other failure.

    >>> glass = dplm.run(out="glass", size=50, temperature=[0.3, 0.4])
    >>> glass.msd.sel(temperature=0.3).plot(xscale="log", yscale="log")
    >>> dplm.run(out="sizes", temperature=0.3, scan={"size": [20, 40]}).diffusion.sel(size=40)
    >>> dplm.run(out="own", temperature=0.3, of_state={"lowest": lambda state: np.nanmin(state.bond_energy)}).lowest
    """
    out = path_argument(out)
    functions = Functions(out, settings, of_state, of_window, same)
    notes: list[str] = []
    outcome: Event = {}
    with tqdm(total=1.0, disable=not progress, leave=False, bar_format="{bar} {desc}", miniters=0) as bar:

        def listen(event: Event) -> None:
            if event["event"] == "progress":
                bar.set_description_str(event["text"], refresh=False)
                bar.update(event["fraction"] - bar.n)
            # A missed precision has a warning of its own.
            elif event["event"] == "note" and event["variables"] != ["precision"]:
                notes.append(event["text"])
            elif event["event"] == "ended":
                outcome.update(event)

        execute(["run", "--out", out], settings | functions.keywords(), listen, functions.answer)
    path = Path(out, "results.h5")
    dataset = _read(path) if path.exists() else None
    # Results that are complete although the job is not are those of an earlier, shorter run.
    if dataset is None or (dataset.attrs["complete"] and not outcome.get("is_complete")):
        raise RuntimeError(f"{out} was paused before this call had any results; the same call continues it")
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more notes are in the group `notes` of {path}"]
    if notes:
        warnings.warn("\n".join([f"{out} has notes:", *notes]), NoteWarning, stacklevel=2)
    _warn_of_shortfall(path, dataset)
    return dataset


def results(run: str | os.PathLike[str], group: str | None = None) -> xarray.Dataset:
    """The averages and errors of a run's folder or of a results file, read into memory.

    `group` names a group of the file, such as "replicas", in place of its root. A run that is unfinished,
    or that missed its precision, gives a warning.
    """
    path = Path(path_argument(run))
    path = path / "results.h5" if path.is_dir() else path
    dataset = _read(path, group)
    _warn_of_shortfall(path, dataset)
    return dataset


def _read(path: Path, group: str | None = None) -> xarray.Dataset:
    # Unlike netCDF4, h5py is safe on threads. Given an open file, it takes any name and asks for no lock.
    with path.open("rb") as file, xarray.open_dataset(file, engine="h5netcdf", group=group) as opened:
        dataset = opened.load()
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind == "S":
            dataset[name] = variable.astype(str)
    return dataset


def _warn_of_shortfall(path: Path, dataset: xarray.Dataset) -> None:
    """Warns if the results are less than was asked for."""
    if not dataset.attrs.get("complete", True):
        warnings.warn(f"{path} is not complete, so these are its results so far", stacklevel=3)
    if dataset.attrs.get("format_version") == 1:
        warnings.warn(f"the errors in {path} are too small; `dplm collect` makes them anew", stacklevel=3)
    notes = _read(path, "notes")
    places = {str(name)[3:]: values for name, values in notes.items() if str(name).startswith("at_")}
    for row in (notes.variable == "precision").values.nonzero()[0]:
        place = ", ".join(f"{name} = {values[row].item()}" for name, values in places.items() if values[row].notnull())
        warnings.warn(f"{path} missed its precision at {place}: {notes.reason[row].item()}", stacklevel=3)


def theory(*, bins: int = 10, **settings: object) -> xarray.Dataset:
    """The exact equilibrium values for the `settings` of a model, as `dplm theory` gives them.

    `p_eq` is the fraction of realised bonds in each of `bins` equal bins of the bond energy.

    >>> dplm.theory(temperature=[0.2, 0.3]).mean_bond_energy
    """
    if settings.get("scan"):
        raise ValueError("scan: theory takes one value of each setting; call it once for each")
    exact = json.loads(execute(["theory", "--json", f"--bins={bins}"], settings))
    rows, edges = exact.pop("temperatures"), exact.pop("bin_edges")
    points = [row["void_fractions"] for row in rows]
    variables: dict[str, tuple[object, object]] = {
        name: ("temperature", [row[name] for row in rows])
        for name, value in rows[0].items()
        if not isinstance(value, list)
    }
    for name in points[0][0]:
        variables[name] = (("temperature", "void_fraction"), [[point[name] for point in row] for row in points])
    variables |= {
        "void_fraction": ("void_fraction", [point["void_fraction"] for point in points[0]]),
        "p_eq": (("temperature", "bin"), [row["p_eq"] for row in rows]),
    }
    return xarray.Dataset(
        variables,
        coords={"bin_low": ("bin", edges[:-1]), "bin_high": ("bin", edges[1:])},
        attrs={name: value for name, value in exact.items() if value is not None},
    )
