"""Prints D and tau_alpha from a results.h5, and redoes one jackknife from the raw sums.

Usage: python read_with_h5py.py RUN/results.h5
"""

import sys

import h5py
import numpy as np

with h5py.File(sys.argv[1]) as results:
    print("complete" if results.attrs["complete"] else "still running")
    for i, temperature in enumerate(results["temperature"]):
        for j, void_fraction in enumerate(results["void_fraction"]):
            d, d_err = results["diffusion"][i, j], results["diffusion_err"][i, j]
            tau, tau_err = results["tau_alpha"][i, j, 0], results["tau_alpha_err"][i, j, 0]
            print(f"T = {temperature}, phi_v = {void_fraction}: ", end="")
            print(f"D = {d:.4g} +- {d_err:.2g}, tau_alpha = {tau:.4g} +- {tau_err:.2g}")

    # The MSD of the first state point, at the first lag where it exceeds 1.
    lag = np.argmax(results["msd"][0, 0] > 1)
    sums = results["replicas/msd_sum"][0, 0, :, lag]
    samples = results["replicas/samples"][0, 0, :, lag]
    left_out = (sums.sum() - sums) / (samples.sum() - samples)
    error = np.sqrt((len(sums) - 1) * left_out.var())
    stored, stored_error = results["msd"][0, 0, lag], results["msd_err"][0, 0, lag]
    print(f"MSD as stored: {stored:.8g}")
    print(f"MSD as redone: {sums.sum() / samples.sum():.8g}")
    print(f"Its error is {stored_error / error:.3f} standard errors, so that two cover 95 %.")

    for variable, reason in zip(results["notes/variable"].asstr(), results["notes/reason"].asstr()):
        print(f"note on {variable}: {reason}")
