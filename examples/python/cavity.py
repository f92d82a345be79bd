"""The overlap of a cavity in a pinned glass with its first state, against its radius."""

import dplm
import matplotlib.pyplot as plt
import numpy as np

SIDE, SWAPPING, PINNED = 12, 1, 2
RADII = [1, 1.5, 2, 2.5, 3]


def overlap(glass: dplm.Replica, radius: float) -> float:
    """The fraction of the cavity's particles that are on their first sites, long afterwards."""
    is_inside = np.hypot(*(glass.positions - SIDE // 2).T) <= radius
    cavity = glass.with_lattice(glass.lattice, kind=np.where(is_inside, SWAPPING, PINNED))
    step, samples = 2 * is_inside.sum() / glass.moves()["rate"].mean(), []
    for _ in range(12):
        cavity.advance(step)
        samples.append((cavity.positions == glass.positions).all(axis=1)[is_inside].mean())
    return float(np.mean(samples[6:]))


figure, axes = plt.subplots(figsize=(4.5, 3), layout="constrained")
for temperature in 0.2, 0.3:
    glasses = [
        dplm.Replica(size=SIDE, temperature=temperature, void_fraction=0, swap_fraction=1, e0=0, seed=1, index=index)
        for index in range(24)
    ]
    overlaps = np.array([[overlap(glass, radius) for radius in RADII] for glass in glasses])
    errors = overlaps.std(axis=0, ddof=1) / np.sqrt(len(glasses))
    axes.errorbar(RADII, overlaps.mean(axis=0), errors, marker="o", label=f"T = {temperature}")
axes.set(xlabel="radius", ylabel="overlap", ylim=(0, 1))
axes.legend()
figure.savefig("cavity.png", dpi=110)
