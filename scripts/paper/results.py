"""Reads values with their errors from a results.h5."""

import math
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# A replica that has not started gives 0/0, which is then left out as NaN.
np.seterr(invalid="ignore")


@dataclass(frozen=True)
class Estimate:
    """A value and its error. Arithmetic takes two estimates to be independent."""

    value: float = math.nan
    error: float = math.nan

    def is_known(self) -> bool:
        return math.isfinite(self.value) and math.isfinite(self.error)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, math.hypot(self.error, other.error))

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error * abs(factor))

    def log(self) -> "Estimate":
        return Estimate(math.log(self.value), self.error / self.value)

    def __str__(self) -> str:
        """As dplm prints it: 0.823(15), or 5.12(31)e-5."""
        if not self.is_known():
            return "–"
        if self.error == 0:
            return f"{self.value:.6g}"
        power = math.floor(math.log10(max(abs(self.value), self.error)))
        if -3 <= power <= 2 and self.error < 99.5:
            power = 0
        value, error = self.value / 10**power, self.error / 10**power
        decimals = max(0, 1 - math.floor(math.log10(float(f"{error:.1e}"))))
        text = f"{value:.{decimals}f}({round(error * 10**decimals)})"
        return (f"{text}e{power}" if power else text).replace("-", "−")


def mean(samples: Array) -> Estimate:
    """The mean of independent samples, of which NaN ones are left out."""
    known = samples[np.isfinite(samples)]
    if len(known) < 2:
        return Estimate()
    return Estimate(float(known.mean()), float(known.std(ddof=1)) / math.sqrt(len(known)))


class Results:
    """One results file. A file or a state point that is not there reads as NaN."""

    def __init__(self, path: Path) -> None:
        self.arrays: dict[str, Array] = {}
        if path.exists():
            with h5py.File(path) as file:
                for prefix, group in (("", file), ("replicas/", file["replicas"])):
                    for name, item in group.items():
                        if isinstance(item, h5py.Dataset):
                            self.arrays[prefix + name] = np.asarray(item, dtype=float)
        self.temperatures: list[float] = self.axis("temperature").tolist()
        self.void_fractions: list[float] = self.axis("void_fraction").tolist()

    def axis(self, name: str) -> Array:
        return self.arrays.get(name, np.empty(0))

    def points(self) -> list[tuple[float, float]]:
        return [(t, fraction) for t in self.temperatures for fraction in self.void_fractions]

    def array(self, name: str, temperature: float, void_fraction: float | None = None) -> Array:
        if temperature not in self.temperatures or void_fraction not in (
            None,
            *self.void_fractions,
        ):
            return np.array(math.nan)
        values = self.arrays[name][self.temperatures.index(temperature)]
        if void_fraction is not None:
            values = values[self.void_fractions.index(void_fraction)]
        return np.squeeze(values)

    def get(self, name: str, temperature: float, void_fraction: float | None = None) -> Estimate:
        value = self.array(name, temperature, void_fraction)
        return Estimate(float(value), float(self.array(f"{name}_err", temperature, void_fraction)))
