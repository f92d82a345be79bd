"""A user's functions as measurements of a run.

They stay in this process, and are called one at a time on the caller's thread. The job sends for
them through a socket; `src/observables/functions/caller.rs` describes the messages.
"""

import contextlib
import functools
import json
import struct
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from socket import socket
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _keywords, _native
from ._command import JobEnded
from ._fingerprint import PYTHON, fingerprint
from ._replica import Replica
from ._state import State

OfState = Mapping[str, Callable[[State], ArrayLike]]
OfWindow = Mapping[str, Callable[[State, State], ArrayLike]]

_KINDS = ("of_state", "of_window")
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
    """The functions of one call of `run`. Making this tries those of a new run, and refuses any that do not suit it."""

    def __init__(
        self,
        out: str,
        settings: Mapping[str, object],
        of_state: OfState | None,
        of_window: OfWindow | None,
        same: str | Iterable[str] | None,
    ) -> None:
        self._functions = {kind: _by_name(kind, given) for kind, given in zip(_KINDS, (of_state, of_window))}
        self._shapes: dict[str, dict[str, tuple[int, ...]]] = {kind: {} for kind in _KINDS}
        self._fingerprints = {name: fingerprint(one) for own in self._functions.values() for name, one in own.items()}
        same = list(same) if isinstance(same, Iterable) and not isinstance(same, str) else [same] if same else []
        for name in same:
            if name not in self._fingerprints:
                raise ValueError(f"same: takes names in of_state or of_window, and {name!r} is none")
        if stored := _native.stored_functions(out):
            for kind, shapes in zip(_KINDS, stored[0]):
                _check_same_names(kind, self._functions[kind], shapes)
                self._shapes[kind] = {name: tuple(shape) for name, shape in shapes.items()}
            self._check_unedited(stored[1], same)
        elif self._fingerprints:
            window: list[State] = [_Sample(replica.size, replica._read) for replica in _first_window(settings)]
            with _noting("in a trial of the functions, which has changed no file"):
                self._call("of_state", window[1:])
                self._call("of_window", window)

    def keywords(self) -> dict[str, object]:
        """The settings that stand for the functions."""
        return {
            kind: [{"name": name, "shape": shapes[name], "fingerprint": self._fingerprints[name]} for name in shapes]
            or None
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

    def _check_unedited(self, stored: Mapping[str, str], same: list[str]) -> None:
        edited = [name for name, now in self._fingerprints.items() if stored[name] != now]
        if refused := [name for name in edited if name not in same]:
            listed, python = ", ".join(f"`{name}`" for name in refused), stored[refused[0]].rpartition("-")[0]
            cause = "its code, or a value that it uses, has changed since this run last went on"
            if python != PYTHON:
                cause = f"this run had it under {python}, and {PYTHON} cannot tell whether it has changed"
            raise ValueError(
                f"{listed}: {cause}. If it is the same quantity, give same={edited} once; "
                "otherwise use another `out`, since the two must not be averaged"
            )
        for name in edited:
            warnings.warn(f"`{name}` has changed, and is averaged with its earlier values, as `same` asks", stacklevel=4)

    def answer(self, job: socket) -> None:
        """Serves one call of the job."""
        call = _Call(job)
        try:
            advice = "the run is paused, and goes on from this very state; name a mended function in `same`"
            with _noting(f"at the replica {call.replica}; {advice}"):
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
    # It may be allowed only with `of_window`, which this replica lacks.
    settings = {key: value for key, value in settings.items() if key.replace("-", "_") != "four_point_sampling"}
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
