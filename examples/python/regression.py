"""Predicts the propensity from the starting state. Usage: regression.py RESULTS.h5 FIGURE"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

data = xr.open_dataset(sys.argv[1]).squeeze(["temperature", "void_fraction"])
neighbour = data.start_neighbour.values.astype(int)  # state, particle, direction
state = np.arange(len(neighbour))[:, None, None]


def shells(values: np.ndarray) -> list[np.ndarray]:
    """A value of each particle, and its means over ever wider surroundings."""
    means = [values]
    for _ in range(32):
        around = np.where(neighbour >= 0, means[-1][state, neighbour], means[-1][..., None])
        means.append((means[-1] + around.mean(axis=2)) / 2)
    return [means[steps] for steps in (0, 1, 2, 4, 8, 16, 32)]


voids = shells((neighbour == -1).sum(axis=2))
bonds = shells(data.start_bond_energy.sum("direction").values)
products = [void * bond for void in voids for bond in bonds]
half = len(neighbour) // 2
propensity = data.propensity.sel(t_coarse=slice(1e-3, None)).dropna("t_coarse")
figure, axes = plt.subplots(figsize=(5, 3.4), layout="constrained")
for label, features in [("bonds", bonds), ("voids", voids), ("both, and products", voids + bonds + products)]:
    x = np.stack([np.ones_like(bonds[0]), *features], axis=-1).reshape(len(neighbour), -1, len(features) + 1)
    y = propensity.transpose("state", "particle", "t_coarse").values
    # Fit to half of the states, and judge by the others.
    weights = np.linalg.lstsq(np.concatenate(x[:half]), np.concatenate(y[:half]), rcond=None)[0]
    predicted, found = np.concatenate(x[half:]) @ weights, np.concatenate(y[half:])
    correlation = [np.corrcoef(a, b)[0, 1] for a, b in zip(predicted.T, found.T)]
    axes.semilogx(propensity.t_coarse, correlation, "o-", label=label)
    print(label, np.round(correlation, 2))
axes.set(xlabel="t", ylabel="correlation with the propensity", ylim=(0, 1))
axes.legend()
plt.rcParams["svg.fonttype"] = "none"
figure.savefig(sys.argv[2])
