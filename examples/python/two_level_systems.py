"""Draws the density of two-level systems. Usage: two_level_systems.py RESULTS.h5 FIGURE"""

import sys

import matplotlib.pyplot as plt
import xarray as xr

start = xr.open_dataset(sys.argv[1]).sel(age_coarse=0).squeeze("void_fraction")
density = start.two_level_density.mean("asymmetry")
# Each bin counts other voids, and few of them, so the bins' errors add in quadrature.
error = (start.two_level_density_err**2).sum("asymmetry") ** 0.5 / start.sizes["asymmetry"]
figure, axes = plt.subplots(figsize=(5, 3.4), layout="constrained")
axes.errorbar(start.temperature, density, error, fmt="o-")
axes.set(xlabel="temperature at which the glass was made", ylabel="two-level systems / (N |ΔE|)", ylim=0)
plt.rcParams["svg.fonttype"] = "none"
figure.savefig(sys.argv[2])
print(density.to_series())
