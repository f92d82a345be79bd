"""Whole runs, their results, and the exact theory."""

import json
import os
import warnings
from pathlib import Path

import xarray
from tqdm.auto import tqdm

from ._command import execute, path_argument


def run(*, out: str | os.PathLike[str], progress: bool = True, **settings: object) -> xarray.Dataset:
    """Starts, continues or extends the run in the folder `out`, as `dplm run` does.

    `settings` are the keys of a run file; `None` leaves a key at its default. `progress` shows a bar.
    Returns the run's `results`.

    Ctrl-C writes checkpoints and then raises KeyboardInterrupt, and the same call continues. A run
    that its `walltime` pauses warns, and returns what it has so far.

    Raises ValueError for a wrong setting, and RuntimeError for any other failure.

    >>> glass = dplm.run(out="glass", size=50, temperature=[0.3, 0.4], replicas=4)
    >>> glass.msd.sel(temperature=0.3).plot(xscale="log", yscale="log")
    >>> dplm.run(out="sizes", temperature=0.3, scan={"size": [20, 40]}).diffusion.sel(size=40)
    """
    out = path_argument(out)
    with tqdm(total=1.0, disable=not progress, leave=False, bar_format="{bar} {desc}", miniters=0) as bar:

        def show(fraction: float, text: str) -> None:
            bar.set_description_str(text, refresh=False)
            bar.update(fraction - bar.n)

        execute(["run", "--out", out], settings, show)
    if not Path(out, "results.h5").exists():
        raise RuntimeError(f"{out} was paused before it had any results; the same call continues it")
    return results(out)


def results(run: str | os.PathLike[str], group: str | None = None) -> xarray.Dataset:
    """The averages and errors of a run's folder or of a results file, read into memory.

    `group` names a group of the file, such as "replicas", in place of its root. An unfinished run gives a warning.
    """
    path = Path(path_argument(run))
    with xarray.open_dataset(path / "results.h5" if path.is_dir() else path, engine="netcdf4", group=group) as file:
        dataset = file.load()
    if not dataset.attrs.get("complete", True):
        warnings.warn(f"{path} is not complete, so these are its results so far", stacklevel=2)
    return dataset


def theory(*, bins: int = 10, **settings: object) -> xarray.Dataset:
    """The exact equilibrium values for the `settings` of a model, as `dplm theory` gives them.

    `p_eq` is the share of realised bonds in each of `bins` equal bins of the bond energy.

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
