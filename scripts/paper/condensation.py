"""Finds T_v from the configurations of half-filled boxes of two sizes.

With the number of particles fixed, the order parameter is the density's longest wave, m. At an
Ising critical point <|m|²> falls as L^(-1/4), so the curves of L^(1/4)·<|m|²> cross at T_v.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from results import Array, Estimate, mean

ISING_ETA = 0.25
RESAMPLES = 2000


@dataclass
class Box:
    side: int
    # At each temperature, one time average of L^(1/4)·|m|² for each replica.
    order: dict[float, Array]

    def curve(self) -> dict[float, Estimate]:
        return {temperature: mean(self.order[temperature]) for temperature in sorted(self.order)}


def read_box(run: Path, side: int) -> Box:
    order = defaultdict(list)
    for path in sorted(run.glob(f"trajectories/size={side}_*.h5md")):
        with h5py.File(path) as file:
            temperature = float(file["parameters/dplm"].attrs["temperature"])
            positions = file["particles/trajectory/position/value"][:, :, :2]
        if len(positions):
            waves = np.exp(2j * np.pi * positions / side).mean(axis=1)
            order[temperature].append(side**ISING_ETA * np.mean(np.abs(waves) ** 2))
    return Box(side, {temperature: np.array(values) for temperature, values in order.items()})


def crossing(temperatures: Array, log_ratios: Array) -> float:
    """Where the ratio of the two curves, linear between temperatures, last falls through 1."""
    falls = np.flatnonzero((log_ratios[:-1] > 0) & (log_ratios[1:] <= 0))
    if not len(falls):
        return math.nan
    pair = [falls[-1] + 1, falls[-1]]
    return float(np.interp(0, log_ratios[pair], temperatures[pair]))


def condensation_temperature(small: Box, large: Box) -> Estimate:
    """The error is the spread of the crossing when each point is redrawn within its own error."""
    below, above = small.curve(), large.curve()
    shared = [t for t in below if below[t].is_known() and above.get(t, Estimate()).is_known()]
    ratios = [above[t].log() - below[t].log() for t in shared]
    temperatures, values = np.array(shared), np.array([ratio.value for ratio in ratios])
    noise = np.random.default_rng(1).normal(size=(RESAMPLES, len(shared)))
    redrawn = values + noise * [ratio.error for ratio in ratios]
    crossings = np.array([crossing(temperatures, row) for row in redrawn])
    if np.isnan(crossings).mean() > 0.05:
        return Estimate()
    return Estimate(crossing(temperatures, values), float(np.nanstd(crossings)))
