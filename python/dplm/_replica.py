"""One simulation that you advance and read yourself."""

from __future__ import annotations

import operator
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _keywords, _native
from ._figures import Picture
from ._state import State

Hops = NDArray[np.void]

_HOP = np.dtype([("time", "<f8"), ("particle", "<i4"), ("direction", "<i4")])
# So few hops fit anywhere, which saves asking for the free memory at each short step.
_FEW_HOPS = 1 << 20


class Replica(State):
    """Replica number `index` of the run with these `settings`, bit for bit, without its measurements.

    `settings` are the keys of a run file, at one temperature and void fraction. Those that only
    concern a run, such as its length, are checked and have no effect. The replica comes back
    at time 0, after any `equilibrate`. A `lattice` takes the place of the initial one; see
    `with_lattice`. A wrong setting raises ValueError.

    Its arrays are read-only copies, and only `temperature` can be set. `copy` and `pickle` give a
    replica with the very same future.

    >>> replica = dplm.Replica(size=50, temperature=0.3, seed=1)
    >>> hops = replica.advance(1.0, hops=True)
    >>> replica.steps[hops["direction"]]
    """

    _state: _native.Replica

    def __init__(self, *, index: int = 0, lattice: ArrayLike | None = None, **settings: object) -> None:
        try:
            self._state, notes = _native.Replica.build(*_keywords.split(settings), _whole("index", index))
        except ValueError as error:
            raise ValueError(_keywords.without_line(str(error), "run file")) from None
        _warn(notes)
        if lattice is not None:
            self._state = self._state.with_lattice(self._occupants(lattice), index, None, None)
        self._state.advance(_native.TimeStep(0.0))

    def __setattr__(self, name: str, value: object) -> None:
        # A subclass may have attributes of its own.
        if type(self) is Replica and name not in ("_state", "temperature"):
            raise AttributeError(
                f"{name}: of a replica, only temperature can be set; "
                "with_lattice gives one with another lattice or other noise, and dplm.Replica one with other settings"
            )
        super().__setattr__(name, value)

    @classmethod
    def _of(cls, state: _native.Replica) -> Replica:
        replica = cls.__new__(cls)
        replica._state = state
        return replica

    @overload
    def advance(self, time: float, hops: Literal[False] = False) -> None: ...
    @overload
    def advance(self, time: float, hops: Literal[True]) -> Hops: ...

    def advance(self, time: float, hops: bool = False) -> Hops | None:
        """Advances by this much simulated time, or to the end of the replica's stages.

        With `hops`, returns every hop in the order of time, as an array with the fields `time`,
        `particle` and `direction`. Directions 0 to 5 are +x, −x, +y, −y, +z and −z.

        Raises MemoryError if the hops would take over half of the free memory; `hop_batches` has no
        such limit. If that shows only on the way, the error's `hops` has those made so far.
        Ctrl-C leaves a sound replica at an earlier time. Other threads run meanwhile, and the
        times of calls that overlap add up.
        """
        step = self._step(time)
        if not hops:
            self._state.advance(step)
            return None
        expected = self._state.expected_hop_rate() * time
        if expected > _FEW_HOPS / 4:
            _check_room(expected)
            parts, is_reached = [], False
        else:
            first, is_reached = self._take(step, _FEW_HOPS)
            parts = [first]
        if not is_reached:
            rest, is_reached = self._take(step, _room())
            parts.append(rest)
        taken = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if not is_reached:
            error = MemoryError(
                f"the memory is full after {len(taken):.2g} hops, at time {self.time:g}; "
                "they are in this error's `hops`, and hop_batches takes any number"
            )
            error.hops = taken  # type: ignore[attr-defined]
            raise error
        return taken

    def hop_batches(self, time: float, size: int = 1_000_000) -> Iterator[Hops]:
        """Advances by this much time, and yields the hops of `advance` in arrays of at most `size`.

        The replica stands at the last hop of each full batch when you get it.
        """
        step, size = self._step(time), _whole("size", size, least=1, most=sys.maxsize)
        if size > _FEW_HOPS:
            _check_room(min(size, self._state.expected_hop_rate() * time))
            size = min(size, _room())

        def batches() -> Iterator[Hops]:
            is_reached = False
            while not is_reached:
                batch, is_reached = self._take(step, size)
                if len(batch):
                    yield batch
                elif not is_reached:
                    raise MemoryError("there is no memory left for a batch of hops")

        return batches()

    def _take(self, step: _native.TimeStep, most: int) -> tuple[Hops, bool]:
        words, is_reached = self._state.advance_timed(step, most)
        return words.view(_HOP), is_reached

    def _step(self, time: float) -> _native.TimeStep:
        step = _native.TimeStep(time)
        if time > 0 and self._state.has_ended():
            raise ValueError(f"time: the replica's last stage ended at {self.time:g}; set a temperature to go on")
        return step

    def _read(self, name: str, arguments: bytes = b"") -> bytes:
        return self._state.read(name, arguments)

    @property
    def temperature(self) -> float:
        """The present temperature. Setting it makes a jump at this instant, once any stages have ended."""
        return super().temperature

    @temperature.setter
    def temperature(self, temperature: float) -> None:
        self._state.set_temperature(temperature)

    @property
    def size(self) -> tuple[int, ...]:
        """The sides of the box, x first."""
        return tuple(self._state.sides())

    def with_lattice(
        self, lattice: ArrayLike, index: int | None = None, *, kind: ArrayLike | None = None, type: ArrayLike | None = None
    ) -> Replica:
        """A new replica at time 0, with this one's bonds and temperature, and another `lattice`.

        The lattice must hold each particle once; a ValueError names the entry that is wrong.
        `kind` and `type` give each particle a new one, as in those attributes.
        Its noise is new, and follows from this replica's history, the lattice and `index`. So the same
        call gives the same replica, and each `index` another. The default is this replica's own index.
        """
        index = self._state.index() if index is None else _whole("index", index)
        masks = _mask("kind", kind), _mask("type", type)
        edited = self._of(self._state.with_lattice(self._occupants(lattice), index, *masks))
        edited._state.advance(_native.TimeStep(0.0))
        return edited

    def _occupants(self, lattice: ArrayLike) -> NDArray[np.int64]:
        array, shape = np.asarray(lattice), self.size[::-1]
        if array.shape != shape:
            raise ValueError(f"lattice: must have the shape {shape}, with x last, not {array.shape}")
        if array.dtype.kind not in "iuf":
            raise ValueError(f"lattice: must hold whole numbers, not {array.dtype}")
        with np.errstate(invalid="ignore"):
            whole = array.astype(np.int64)
        for entry in np.argwhere(whole != array)[:1]:
            raise ValueError(f"lattice{entry.tolist()}: must be -1 or a particle's number, not {array[tuple(entry)]}")
        return whole.ravel()

    def picture(self, since: ArrayLike | None = None, slice: int = 0, scale: int | None = None) -> Picture:
        """The lattice as `dplm render --legend=false` draws it, with black voids.

        Given earlier `positions` as `since`, particles are pink or red if they have moved by one site
        or more. `slice` is the plane z of a cubic lattice, or y with a film or walls across z. `scale` is
        the pixels along a site.
        """
        positions = self.positions
        if not len(positions):
            raise ValueError("the replica is still equilibrating; advance(0) finishes that")
        origins = positions if since is None else np.asarray(since, dtype=np.int32)
        if origins.shape != positions.shape:
            raise ValueError(f"since: must have the shape {positions.shape} of positions, not {origins.shape}")
        scale = None if scale is None else _whole("scale", scale, least=1)
        return Picture("png", self._state.png(origins.ravel(), _whole("slice", slice), scale))

    def copy(self) -> Replica:
        """A separate replica with the very same future."""
        return self._of(_native.Replica.from_bytes(self._state.to_bytes()))

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_state": self._state.to_bytes()}

    def __setstate__(self, state: dict[str, bytes]) -> None:
        vars(self).update(state, _state=_native.Replica.from_bytes(state["_state"]))

    def __repr__(self) -> str:
        size = "x".join(map(str, self.size))
        return f"<dplm.Replica of size {size} at temperature {self.temperature:g}: time {self.time:g}, {self.hops} hops>"


# Pickles then survive a move of this file.
Replica.__module__ = "dplm"


def load(
    run: str | os.PathLike[str],
    *,
    temperature: float | None = None,
    void_fraction: float | None = None,
    replica: int = 0,
    **scanned: float | str | tuple[int, ...],
) -> Replica:
    """One replica of the run in the folder `run`, from its checkpoint. The run is not touched.

    Scanned settings are chosen by the names of their dimensions, as in `size=40` or `stage_2_time=10`.
    Any of these, `temperature` and `void_fraction` may be left out if the run has only one value of it.
    """
    values = {key: _keywords.one_value(key, value) for key, value in scanned.items() if value is not None}
    state, notes = _native.Replica.load(
        _keywords.path_argument(run),
        _number("temperature", temperature),
        _number("void_fraction", void_fraction),
        _keywords.state_points(values),
        _whole("replica", replica),
    )
    _warn(notes)
    return Replica._of(state)


def _mask(name: str, given: ArrayLike | None) -> list[int] | None:
    if given is None:
        return None
    array = np.asarray(given)
    if array.ndim != 1 or array.dtype.kind not in "iu":
        raise ValueError(f"{name}: must hold one whole number for each particle, not {array.dtype} of shape {array.shape}")
    return array.astype(np.int64).tolist()


def _number(name: str, value: float | None) -> float | None:
    """The number as `run` reads it, for which a float32 of 0.3 is 0.3."""
    return None if value is None else float(_keywords.one_value(name, value))


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)


def _whole(name: str, value: int, least: int = 0, most: int = 2**32 - 1) -> int:
    if not hasattr(value, "__index__") or not least <= value <= most:
        raise ValueError(f"{name}: must be a whole number from {least} to {most}, not {value!r}")
    return operator.index(value)


def _room() -> int:
    """The hops that fit in half of the free memory. The other half is for working with them."""
    free = _native.free_memory()
    return sys.maxsize if free is None else free // 2 // _HOP.itemsize


def _check_room(hops: float) -> None:
    if hops > (room := _room()):
        raise MemoryError(
            f"about {hops:.2g} hops would take {hops * _HOP.itemsize / 1e9:.3g} GB, and there is room for "
            f"{room:.2g} hops; take them in smaller batches with hop_batches"
        )
