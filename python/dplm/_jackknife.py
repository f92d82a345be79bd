"""The error of any function of the results."""

import functools
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._keywords import path_argument
from ._runs import _read, results

Array = NDArray[np.float64]
Folder = str | os.PathLike[str]
# A dataset of one run.
Key = tuple[Path, str]
# From the number of a run's states and that of their blocks, the states to keep, in their new order.
Choice = Callable[[int, int], ArrayLike]
# How the function moves with these values in place of some datasets, and with such a choice.
Shift = Callable[..., Array]

# The part of an error by which a value is moved, to find how the function depends on it.
_STEP = 0.25


def jackknife(runs: Folder | Sequence[Folder], function: Callable[..., Any]) -> xarray.Dataset:
    """The `value` of a function of a run's results, and its `error`: ± two of them are a 95 % interval.

    `runs` is a run's folder, or a list of them. `function` gets the `results` of each, and returns a
    number, an array, a DataArray, or a dictionary of those, which becomes the dimension `name`. It
    must give the same answer for the same results. A step, such as `idxmax`, gets no error.

    It is called with each replica left out in turn, at all state points and in all runs together.
    So correlations count: between quantities, lags, and the branches of one glass. What a dataset's
    own error holds besides that noise, such as the bias of a fit, is carried over too. A dataset
    without an `_err` is taken as exact. In a run with branches, the replicas of a state are left out
    together, and so is its slice of the dimension `state`, over which the function must reduce.
    It may pick states by their number, as in `r.state % 2 == 0`, but not by their position.

    >>> dplm.jackknife("glass", lambda r: r.diffusion * r.tau_alpha)
    >>> dplm.jackknife(["hot", "cold"], lambda a, b: a.energy.squeeze(drop=True) - b.energy.squeeze(drop=True))
    """
    given = [runs] if isinstance(runs, (str, bytes, os.PathLike)) else runs
    if isinstance(given, xarray.Dataset) or not given:
        raise ValueError("runs: takes the folder of a run, or a list of them, since it needs the checkpoints")
    folders = [Path(path_argument(run)).resolve() for run in given]
    for folder in folders:
        if not folder.is_dir():
            raise ValueError(f"runs: {folder} is not the folder of a run, whose checkpoints a jackknife needs")
    whole = {folder: results(folder) for folder in folders}

    # The independent blocks into which the states of a run with branches fall.
    ancestors = {folder: _native.ancestors(folder) for folder in whole if "state" in whole[folder].dims}

    def call(changes: Mapping[Key, Array | None], choice: Choice | None = None) -> xarray.DataArray:
        """With these values in place of some datasets, or without them, and with a choice of the states."""
        own = {folder: dataset.copy(deep=True) for folder, dataset in whole.items()}
        for (folder, name), values in changes.items():
            if values is None:
                del own[folder][name]
            else:
                own[folder][name] = whole[folder][name].copy(data=values)
        for folder, count in ancestors.items():
            if choice is not None:
                own[folder] = own[folder].isel(state=choice(own[folder].sizes["state"], count))
        return _labelled(function(*(own[folder] for folder in folders)))

    value = call({})

    def shift(changes: Mapping[Key, Array | None], choice: Choice | None = None) -> Array:
        moved = call(changes, choice)
        if moved.shape != value.shape:
            raise ValueError(f"function: has returned the shapes {value.shape} and {moved.shape}; it must keep one")
        with np.errstate(invalid="ignore"):
            return np.where(np.isfinite(value.values), moved.values - value.values, 0.0)

    def moves(changes: Mapping[Key, Array | None]) -> NDArray[np.bool_]:
        """Where these changes, which the function need not be able to take, make a difference."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return np.asarray(shift(changes) != 0)
        except Exception:  # noqa: BLE001
            return np.isfinite(value.values)

    if shift({}).any():
        raise ValueError("function: gives different answers for the same results; give its random numbers a seed")
    parts: dict[Key, _Errors] = {}
    for folder, dataset in whole.items():
        names = [str(name) for name in dataset if f"{name}_err" in dataset or "state" in dataset[name].dims]
        used = [name for name in names if moves({(folder, name): None}).any()]
        measured = [name for name in used if f"{name}_err" in dataset]
        parts |= {(folder, name): errors for name, errors in _errors_of(folder, dataset, measured)}
        if ancestors.get(folder, 0) < 2 or not any("state" in dataset[name].dims for name in used):
            ancestors.pop(folder, None)
    for (folder, name), part in parts.items():
        if folder in ancestors and "state" in whole[folder][name].dims:
            # The noise of each state's branches is a part of the spread among the states.
            part.is_unknown[...] = False
            part.rest[...] = 0

    try:
        noise, shifts = _noise(parts, shift, list(ancestors.values()))
    except (LookupError, ValueError) as failure:
        if not ancestors:
            raise
        warnings.warn(f"the function needs every state, so it has no error over states: {failure!r}", stacklevel=2)
        return xarray.Dataset({"value": value, "error": xarray.full_like(value, np.nan)})
    variance = noise + _rest(parts, shift)
    if ancestors and (single := _of_single_states(shift, shifts, value.values)).any():
        reason = "the function has no error where it belongs to one state, or picks states by their position"
        warnings.warn(f"{reason}; pick several by their number, as in r.state % 2 == 0", stacklevel=2)
        variance = np.where(single, -1.0, variance)
    if (steps := _steps(parts, moves, np.isfinite(value.values) & (shifts == 0).any(axis=0))).any():
        reason = "the function has no error where it moves in steps, as idxmax does"
        warnings.warn(f"{reason}; make it smooth, as by a fit around the peak", stacklevel=2)
        variance = np.where(steps, -1.0, variance)
    for key, part in parts.items():
        if part.is_unknown.any():
            # Unequal steps, so that no difference or ratio stays the same.
            steps = 1e-4 * np.sqrt(np.arange(part.value.size).reshape(part.value.shape) + 1) * part.is_unknown
            if (depends := shift({key: part.value + steps * (np.abs(part.value) + (part.value == 0))}) != 0).any():
                reason = f"{key[1]} of {key[0]} has values without an error over independent replicas"
                warnings.warn(f"{reason}, so the function has no error where it depends on them", stacklevel=2)
                variance = np.where(depends, -1.0, variance)
    if np.isnan(variance).any():
        warnings.warn("the function has no error where it is NaN without some replica", stacklevel=2)
    error = np.sqrt(np.where(np.isfinite(value.values) & (variance >= 0), variance, np.nan))
    return xarray.Dataset({"value": value, "error": value.copy(data=error)})


def _labelled(returned: Any) -> xarray.DataArray:
    """Without the attributes, which describe what it was made from."""
    if isinstance(returned, Mapping):
        arrays = {name: _labelled(item) for name, item in returned.items()}
        return xarray.Dataset({name: array.reset_coords(drop=True) for name, array in arrays.items()}).to_dataarray("name")
    array = returned if isinstance(returned, xarray.DataArray) else xarray.DataArray(np.asarray(returned))
    if array.dtype.kind not in "biuf":
        raise ValueError(f"function: must return real numbers, not {type(returned).__name__} of {array.dtype}")
    return xarray.DataArray(array.values.astype(np.float64), coords=array.coords, dims=array.dims)


def _scale(blocks: int) -> float:
    """From the root of the summed squares of so many samples' deviations to an error."""
    return _native.student_factor(blocks) * np.sqrt((blocks - 1) / blocks) if blocks > 1 else 0.0


class _Errors:
    """A dataset's error, split into the noise that its jackknife samples show, and the rest."""

    def __init__(self, value: xarray.DataArray, error: xarray.DataArray, samples: Array, has_bins: bool | None = None) -> None:
        """`has_bins` is None unless the rest is a floor for few counts."""
        self.value, errors = value.values.astype(np.float64), np.nan_to_num(error.values)
        # A bias is one for a whole state point, whose dimensions come first. Each count has its own floor.
        self.outer = value.dims.index("void_fraction" if "void_fraction" in value.dims else "temperature") + 1
        if has_bins is not None:
            self.outer = value.ndim - has_bins
        self.bins = list(np.ndindex(value.shape[-1:] if has_bins else ()))
        # State points, and even lags, differ in their replicas. Leaving out any other changes nothing.
        deviations = np.nan_to_num(samples - self.value)
        takes_part = deviations != 0
        blocks = takes_part.sum(axis=0)
        # Without samples nothing is known of the correlations, as for the propensities of single particles.
        self.is_unknown = np.isfinite(self.value) & (np.isnan(error.values) | (errors > 0) & ~blocks.any())
        self.size = np.nan_to_num(np.abs(self.value)) + errors
        scales = np.array([_scale(count) for count in range(len(samples) + 1)])[blocks]
        mean = deviations.sum(axis=0) / np.maximum(blocks, 1)
        # Those that take no part must not add to the spread.
        deviations = np.where(takes_part, deviations, mean)
        noise = scales * np.sqrt(((deviations - mean) ** 2).sum(axis=0))
        # By block. The root of the summed squares of these is the noise, or the error if that is less.
        self.deviations = deviations * scales * np.minimum(1, errors / np.where(noise > 0, noise, np.inf))
        self.rest = np.sqrt(np.where((errors > noise * (1 + 1e-6)) & ~self.is_unknown, errors**2 - noise**2, 0))


def _errors_of(folder: Path, dataset: xarray.Dataset, names: list[str]) -> Iterator[tuple[str, _Errors]]:
    if not names:
        return
    with tempfile.TemporaryDirectory(prefix="dplm-") as scratch:
        _native.write_left_out(folder, names, path := Path(scratch, "left_out.h5"))
        left_out = _read(path)
    for name in names:
        value = dataset[name]
        if name not in left_out:
            yield name, _Errors(value, dataset[f"{name}_err"], np.empty((0, *value.shape)))
            continue
        rows = left_out[name].reindex_like(value).transpose("left_out", *value.dims).values
        if not np.isclose(rows[0], value, rtol=1e-9, atol=0).all(where=np.isfinite(value.values)):
            raise RuntimeError(
                f"the checkpoints of {folder} do not give the {name} of its results.h5; "
                "let its job end, or use `dplm collect` if an earlier release wrote that file"
            )
        has_bins = left_out[name].attrs.get("has_bins")
        yield name, _Errors(value, dataset[f"{name}_err"], rows[1:], None if has_bins is None else bool(has_bins))


def _without(block: int, states: int, blocks: int) -> ArrayLike:
    return np.arange(states) % blocks != block


def _of_single_states(shift: Shift, shifts: Array, value: Array) -> NDArray[np.bool_]:
    """Where only one block moves the function, or where the order of the states does."""
    # What neither of these changes, no other order does.
    orders: list[Choice] = [lambda n, _: [*range(1, n), 0], lambda n, _: [1, 0, *range(2, n)]]
    # Sums in another order round otherwise, and fits end a little elsewhere.
    rounding = 1e-12 * np.abs(value)
    by_order = np.max([np.abs(shift({}, order)) for order in orders], axis=0)
    is_of_one = (np.abs(shifts) > rounding).sum(axis=0) == 1
    return is_of_one | (by_order > rounding + 1e-3 * np.abs(shifts).max(axis=0))


def _noise(parts: Mapping[Key, _Errors], shift: Shift, ancestors: list[int]) -> tuple[Array, Array]:
    """The squared error from leaving out each block, and the shifts that it comes from.

    Replicas that share a state have the same number, in any run and at any state point. Those that
    share none are independent, and lose nothing by being left out together.
    """
    blocks = max([1, *ancestors, *(len(part.deviations) for part in parts.values())])
    if blocks < 2:
        return shift({}), shift({})[None]
    # The deviations of datasets suit any scale, but a state is left out as it is.
    scale, shifts = _scale(min(ancestors, default=blocks)), []
    for block in range(blocks):
        own = {key: part for key, part in parts.items() if block < len(part.deviations)}
        changes = {key: part.value + part.deviations[block] / scale for key, part in own.items()}
        shifts.append(shift(changes, functools.partial(_without, block)))
    return scale**2 * blocks * np.var(shifts, axis=0), np.array(shifts)


def _steps(
    parts: Mapping[Key, _Errors], moves: Callable[[Mapping[Key, Array]], NDArray[np.bool_]], suspect: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Where, of the `suspect` places, a large change of the datasets moves the function but a small one does not."""
    random = np.random.default_rng(0)
    ways = {key: part.size * random.normal(size=part.size.shape) for key, part in parts.items()}

    def moved_by(factor: float) -> NDArray[np.bool_]:
        return moves({key: part.value + factor * ways[key] for key, part in parts.items()})

    if suspect.any():
        suspect = suspect & ~moved_by(1e-5)
    if suspect.any():
        suspect = suspect & np.any([moved_by(factor) for factor in (0.3, -0.3, 100, -100)], axis=0)
    return suspect


def _rest(parts: Mapping[Key, _Errors], shift: Shift) -> Array | float:
    """The squared error from the rest of the datasets' errors.

    A bias may be the same at all state points, or differ among them. So may a floor, also at all times.
    Whichever does more harm counts. The bins of a histogram are independent.
    """
    shifts: dict[tuple[str, tuple[int, ...]], list[Array]] = {}
    for key, part in parts.items():
        for rows in _rows_that_move_apart(key, part, shift):
            for place in part.bins:
                moved = part.value.copy()
                for row in rows:
                    moved[row + place] += _STEP * part.rest[row + place]
                shifts.setdefault((key[1], place), []).append(shift({key: moved}) / _STEP)
    return sum(np.maximum(np.sum(np.square(own), axis=0), np.sum(own, axis=0) ** 2) for own in shifts.values())


def _rows_that_move_apart(key: Key, part: _Errors, shift: Shift) -> list[list[tuple[int, ...]]]:
    """Groups of indices along the outer dimensions. No value of the function hangs on two of one group.

    So a group can be moved in one call, which saves most of them where each bin needs its own.
    """
    rows = [row for row in np.ndindex(part.value.shape[: part.outer]) if part.rest[row].any()]
    if len(part.bins) == 1:
        return [[row] for row in rows]
    groups: list[tuple[list[tuple[int, ...]], NDArray[np.bool_]]] = []
    for row in rows:
        moved = part.value.copy()
        # Unequal steps, so that no difference stays the same.
        moved[row] += _STEP * part.rest[row] * np.sqrt(np.linspace(0.5, 1, len(part.bins)))
        if (reach := np.array(shift({key: moved}) != 0)).any():
            if (group := next((group for group in groups if not (group[1] & reach).any()), None)) is None:
                groups.append(([row], reach))
            else:
                group[0].append(row)
                group[1][...] |= reach
    return [group[0] for group in groups]
