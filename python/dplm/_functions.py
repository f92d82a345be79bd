"""A user's functions as measurements of a run.

They stay in this process, and are called one at a time on the caller's thread. The job sends for
them through a socket; `src/observables/functions/caller.rs` describes the messages.
"""

import contextlib
import functools
import json
import math
import struct
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from socket import socket
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _keywords, _native
from ._command import JobEnded
from ._replica import Replica
from ._state import State

OfState = Mapping[str, Callable[[State], ArrayLike]]
OfWindow = Mapping[str, Callable[[State, State], ArrayLike]]

_KINDS = ("of_state", "of_window")
# In a run's folder: what its functions gave on trial, which tells when one has been edited.
_TRIAL = ".dplm-functions.json"
_LENGTH = struct.Struct("Q")


class _Sample(State):
    """A state that can be read, but not advanced."""

    def __init__(self, size: tuple[int, ...], fetch: Callable[[str, bytes], bytes]) -> None:
        self._size, self._fetch = size, fetch

    @property
    def size(self) -> tuple[int, ...]:
        return self._size

    def _read(self, name: str, arguments: bytes = b"") -> bytes:
        return self._fetch(name, arguments)


class _Call:
    """One call of the job. Its states fetch only what the functions ask for."""

    def __init__(self, job: socket) -> None:
        self._job, self._lock, self.is_over = job, threading.Lock(), False
        call = json.loads(_receive(job))
        self.kind, self.replica = call["kind"], call["replica"]
        self._fields = {field: _receive(job) for field in call["fields"]}
        self._used: set[str] = set()
        self._size = tuple(call["size"])

    def states(self) -> list[State]:
        ends = ["end"] if self.kind == "of_state" else ["start", "end"]
        return [_Sample(self._size, functools.partial(self._fetch, end)) for end in ends]

    def _fetch(self, end: str, name: str, arguments: bytes) -> bytes:
        field = f"{end}.{name}"
        with self._lock:
            if self.is_over:
                raise RuntimeError("a state can be read only while its function runs; keep its arrays instead")
            if field not in self._fields or name == "pair_energy":
                _send(self._job, field, arguments)
                self._fields[field] = _receive(self._job)
            if name != "pair_energy":
                self._used.add(field)
            return self._fields[field]

    def finish(self, values: Iterable[NDArray[np.float64]]) -> None:
        _send(self._job, " ".join(["values", *self._used]), b"".join(array.tobytes() for array in values))


class Functions:
    """The functions of one call of `run`. Making this tries them, and refuses those that do not suit the run."""

    def __init__(
        self, out: str, settings: Mapping[str, object], of_state: OfState | None, of_window: OfWindow | None
    ) -> None:
        self._functions = {kind: _by_name(kind, given) for kind, given in zip(_KINDS, (of_state, of_window))}
        self._shapes: dict[str, dict[str, tuple[int, ...]]] = {kind: {} for kind in _KINDS}
        self._trial_file = Path(out, _TRIAL)
        self._trial: dict[str, Any] = {}
        stored = _native.stored_functions(out)
        for kind, shapes in zip(_KINDS, stored or ()):
            _check_same_names(kind, self._functions[kind], shapes)
            self._shapes[kind] = {name: tuple(shape) for name, shape in shapes.items()}
        if not any(self._functions.values()):
            return
        try:
            start, end = _first_window(settings)
        except (ValueError, RuntimeError):
            # A run goes on when its source is gone. For any other cause, the job gives the error.
            if stored is None:
                raise
            return
        with _noting("in a trial of the functions, which has changed no file"):
            self._try(start, end)
        if stored is not None:
            self._check_unedited()

    def keywords(self) -> dict[str, object]:
        """The settings that stand for the functions."""
        return {
            kind: [{"name": name, "shape": shape} for name, shape in shapes.items()] or None
            for kind, shapes in self._shapes.items()
        }

    def _call(self, kind: str, states: list[State]) -> dict[str, NDArray[np.float64]]:
        values = {}
        for name, function in self._functions[kind].items():
            with _noting(f"in the function `{name}` in {kind}"):
                returned = function(*states)
            values[name] = _numbers(f"{kind}: `{name}`", returned)
            shape = self._shapes[kind].setdefault(name, values[name].shape)
            if values[name].shape != shape:
                raise ValueError(
                    f"{kind}: `{name}` has returned the shape {values[name].shape}, but had {shape} at first; "
                    "it must be the same for every state of the run"
                )
        return values

    def _try(self, start: Replica, end: Replica) -> None:
        """Finds the shapes, and a sum of the values of each function that gives the same ones twice."""
        window: list[State] = [_Sample(replica.size, replica._read) for replica in (start, end)]
        sums = {}
        for kind, states in zip(_KINDS, (window[1:], window)):
            first, second = self._call(kind, states), self._call(kind, states)
            for name, values in first.items():
                if np.array_equal(values, second[name], equal_nan=True):
                    terms = (values.ravel() * np.sqrt(np.arange(values.size) + 1))[np.isfinite(values.ravel())]
                    sums[name] = [terms.sum(), np.abs(terms).sum()]
        self._trial = {"state": [start.energy, end.energy, end.time], "sums": sums}

    def _check_unedited(self) -> None:
        try:
            earlier = json.loads(self._trial_file.read_text())
            sums = earlier["sums"] if earlier["state"] == self._trial["state"] else {}
        except (OSError, ValueError, LookupError, TypeError):
            return
        for name, (now, scale) in self._trial["sums"].items():
            # Another processor or NumPy may round otherwise, in single precision too.
            if name in sums and not math.isclose(now, sums[name][0], abs_tol=1e-5 * scale):
                raise ValueError(
                    f"`{name}` gives other values than when this run began, and the two must not be averaged; "
                    "for the new function, use another `out`"
                )

    def note_start(self) -> None:
        """Call this once the job has its folder."""
        if self._trial:
            with contextlib.suppress(OSError):
                self._trial_file.write_text(json.dumps(self._trial))

    def answer(self, job: socket) -> None:
        """Serves one call of the job."""
        call = _Call(job)
        try:
            with _noting(f"at the replica {call.replica}; the run is paused, and goes on from this very state"):
                values = self._call(call.kind, call.states())
        finally:
            call.is_over = True
        call.finish(values.values())


def _by_name(kind: str, given: OfState | OfWindow | None) -> dict[str, Callable[..., ArrayLike]]:
    """In the order in which the job expects their values."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise ValueError(f'{kind}: takes a dictionary of functions by name, as in {kind}={{"name": function}}')
    for name, function in given.items():
        if not callable(function):
            raise ValueError(f"{kind}: `{name}` must be a function, not {type(function).__name__}")  # noqa: TRY004
        if name != name.strip():
            raise ValueError(f"{kind}: {name!r} is no name; leave out its spaces")
    return {name: given[name] for name in sorted(given)}


def _check_same_names(kind: str, given: Mapping[str, object], stored: Mapping[str, object]) -> None:
    for name in sorted(stored.keys() - given.keys()):
        raise ValueError(
            f"{kind}: the existing run measures `{name}`, and needs that function to go on; "
            "dplm.results reads it without"
        )
    for name in sorted(given.keys() - stored.keys()):
        raise ValueError(f"{kind}: the existing run began without `{name}`, and cannot gain it; use another `out`")


def _first_window(settings: Mapping[str, object]) -> tuple[Replica, Replica]:
    """The ends of a window like the shortest of the run's."""
    try:
        end = Replica._of(_native.Replica.first_of_run(*_keywords.split(settings)))
    except ValueError as error:
        raise ValueError(_keywords.without_line(str(error), "run file")) from None
    end.advance(0.0)
    start, hops = end.copy(), len(end.kind)
    # The count of hops ends it, unless the lattice is frozen.
    next(end.hop_batches(min(4 * hops / end._state.expected_hop_rate(), 1e280), size=hops), None)
    return start, end


def _numbers(place: str, returned: Any) -> NDArray[np.float64]:
    try:
        array = np.asarray(returned)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        what = f"an array of {array.dtype}" if array.ndim else type(returned).__name__
        raise ValueError(f"{place} must return a real number or an array of them, not {what}")
    if isinstance(returned, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(returned), np.nan, array.astype(np.float64))
    return array.astype(np.float64)


@contextlib.contextmanager
def _noting(place: str) -> Iterator[None]:
    """Says below the traceback of an exception where it was raised."""
    try:
        yield
    except Exception as error:
        if sys.version_info >= (3, 11):
            error.add_note(f"dplm: {place}")
        raise


def _send(job: socket, name: str, data: bytes) -> None:
    try:
        job.sendall(b"".join(_LENGTH.pack(len(part)) + part for part in (name.encode(), data)))
    except ConnectionError:
        raise JobEnded from None


def _receive(job: socket) -> bytes:
    def exactly(count: int) -> bytes:
        parts = []
        while count:
            try:
                parts.append(job.recv(count))
            except ConnectionError:
                raise JobEnded from None
            if not parts[-1]:
                raise JobEnded
            count -= len(parts[-1])
        return b"".join(parts)

    return exactly(*_LENGTH.unpack(exactly(_LENGTH.size)))
