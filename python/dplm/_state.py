"""What can be read of a replica at one instant."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

_MOVE = np.dtype(
    [("particle", "i4"), ("direction", "i4"), ("energy_change", "f8"), ("rate", "f8"), ("partner", "i8")]
)


class State:
    """A replica at one instant, as the functions in `of_state` and `of_window` get it.

    Its arrays are read-only copies. A function may keep those, but not the state itself.
    """

    def _read(self, name: str, arguments: bytes = b"") -> bytes:
        raise NotImplementedError

    def _array(self, name: str, dtype: DTypeLike, arguments: bytes = b"") -> NDArray[Any]:
        return np.frombuffer(self._read(name, arguments), dtype)

    @property
    def size(self) -> tuple[int, ...]:
        """The sides of the box, x first."""
        raise NotImplementedError

    @property
    def time(self) -> float:
        """Simulated time since the end of equilibration."""
        return self._array("time", np.float64).item()

    @property
    def hops(self) -> int:
        """The number of hops so far, those of equilibration included."""
        return self._array("hops", np.uint64).item()

    @property
    def energy(self) -> float:
        """The total energy E."""
        return self._array("energy", np.float64).item()

    @property
    def temperature(self) -> float:
        """The present temperature."""
        return self._array("temperature", np.float64).item()

    @property
    def field(self) -> float:
        """The present field."""
        return self._array("field", np.float64).item()

    @property
    def steps(self) -> NDArray[np.int32]:
        """The step [direction, axis] that each direction of a hop stands for."""
        return np.kron(np.eye(len(self.size)), [[1], [-1]]).astype(np.int32)

    @property
    def positions(self) -> NDArray[np.int32]:
        """Unwrapped positions [particle, axis], x first. A checkpoint within equilibration has none."""
        return self._array("positions", np.int32).reshape(-1, len(self.size))

    @property
    def lattice(self) -> NDArray[np.int32]:
        """The particle on each site [y, x] or [z, y, x], or −1 for a void. Edit a `copy()` for `with_lattice`."""
        return self._array("lattice", np.int32).reshape(self.size[::-1])

    @property
    def kind(self) -> NDArray[np.int8]:
        """For each particle: 0 if it is ordinary, 1 if it swaps, and 2 if it is pinned."""
        return self._array("kind", np.int8)

    @property
    def type(self) -> NDArray[np.uint16]:
        """Each particle's type, from 1."""
        return self._array("type", np.uint16)

    @property
    def charge(self) -> NDArray[np.float64]:
        """Each particle's charge."""
        return self._array("charge", np.float64)

    @property
    def voids(self) -> NDArray[np.int32]:
        """The voids' places in the box [void, axis], x first, in the order of their sites."""
        voids = np.argwhere(self.lattice < 0)[:, ::-1].astype(np.int32)
        voids.flags.writeable = False
        return voids

    @property
    def bond_energy(self) -> NDArray[np.float64]:
        """The energy of the bond from each site one step up each axis [y, x, axis], or NaN beside a void."""
        return self._array("bond_energy", np.float64).reshape(*self.size[::-1], -1)

    def moves(self) -> NDArray[np.void]:
        """Every hop or swap that can happen next, in the order of `particle` and `direction`.

        The other fields are `energy_change`, `rate`, and `partner`: the particle that goes the other
        way in a swap, or −1. A swap is listed once, under a swapping particle. The work of a field
        is in the rate, but not in the change of E.

        >>> moves = replica.moves()
        >>> mean_wait = 1 / moves["rate"].sum()
        """
        return self._array("moves", _MOVE)

    def pair_energy(self, site: ArrayLike, axis: ArrayLike, particle: ArrayLike, neighbour: ArrayLike) -> Any:
        """The energy of the bond from `site` one step up `axis`, with `particle` on that site and `neighbour` on the next.

        Like `bond_energy`, it is V plus any pair energy of their types. `site` is an index of
        `lattice.ravel()`, such as x + y·L. The arguments may be arrays, and broadcast. It is NaN across a
        wall, with a void (−1), of a particle with itself, and for a lazy bond that is not drawn yet.
        """
        particles = (-1, len(self.kind))
        pairs = np.broadcast_arrays(
            _indices("site", site, 0, math.prod(self.size)),
            _indices("axis", axis, 0, len(self.size)),
            _indices("particle", particle, *particles),
            _indices("neighbour", neighbour, *particles),
        )
        energies = self._array("pair_energy", np.float64, np.stack(pairs, axis=-1).tobytes())
        return energies.reshape(pairs[0].shape)[()]


def _indices(name: str, given: ArrayLike, first: int, end: int) -> NDArray[np.int32]:
    array = np.asarray(given)
    if array.size and array.dtype.kind not in "iu":
        raise ValueError(f"{name}: must hold whole numbers, not {array.dtype}")
    for wrong in array[(array < first) | (array >= end)][:1]:
        raise ValueError(f"{name}: must lie between {first} and {end - 1}, not {wrong}")
    return array.astype(np.int32)
