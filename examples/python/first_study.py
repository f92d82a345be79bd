"""A first study: how diffusion slows on cooling. Writes the run `study` and `study.png`."""

import dplm
import matplotlib.pyplot as plt

temperatures = [0.3, 0.35, 0.4, 0.5]
study = dplm.run(out="study", size=30, temperature=temperatures, void_fraction=0.01, relaxations=5)
study = study.squeeze("void_fraction")
print(study[["diffusion", "diffusion_err", "p_ret", "p_ret_err"]].to_dataframe())

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for temperature in temperatures:
    left.loglog(study.t, study.msd.sel(temperature=temperature), label=f"T = {temperature}")
left.set(xlabel="t", ylabel="mean squared displacement")
left.legend()
right.errorbar(1 / study.temperature, study.diffusion, study.diffusion_err, fmt="o")
right.set(xlabel="1/T", ylabel="D", yscale="log")
figure.savefig("study.png")
