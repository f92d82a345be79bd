"""Plots the MSD and F_s of a results.h5 at its lowest void fraction, and tabulates the fits.

Usage: python plot_with_xarray.py RUN/results.h5 FIGURE.png
"""

import sys

import matplotlib.pyplot as plt
import xarray as xr

results = xr.open_dataset(sys.argv[1]).isel(void_fraction=0, q=0)
print(results[["diffusion", "diffusion_err", "tau_alpha", "tau_alpha_err"]].to_pandas())

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
results.msd.plot.line(x="t", xscale="log", yscale="log", ax=left)
results.fs.plot.line(x="t", xscale="log", ax=right)
figure.savefig(sys.argv[2])
