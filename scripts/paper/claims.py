"""Each claim of the paper, beside what the runs gave."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise

import numpy as np
from results import Estimate, Results, mean

VOID_FRACTION = 0.01
COLDEST, HOTTEST = 0.17, 4.0
# In errors, of which two are a 95 % interval.
SIGMAS = 3.0


class Verdict(Enum):
    YES = "yes"
    NO = "**no**"
    UNCLEAR = "within noise"
    NO_DATA = "not measured"


@dataclass
class Claim:
    subject: str
    paper: str
    ours: str
    verdict: Verdict
    # Small, short runs are enough to judge it.
    is_quick: bool = False


def near(ours: Estimate, paper: float, margin: float) -> Verdict:
    """`margin` is how precisely the paper states its value."""
    if not ours.is_known():
        return Verdict.NO_DATA
    return Verdict.YES if abs(ours.value - paper) <= margin + SIGMAS * ours.error else Verdict.NO


def above(ours: Estimate, bound: float) -> Verdict:
    if not ours.is_known():
        return Verdict.NO_DATA
    if abs(ours.value - bound) <= SIGMAS * ours.error:
        return Verdict.UNCLEAR
    return Verdict.YES if ours.value > bound else Verdict.NO


def value_claim(
    subject: str, ours: Estimate, paper: float, margin: float, is_quick: bool = False
) -> Claim:
    return Claim(subject, f"{paper:g} ± {margin:g}", str(ours), near(ours, paper, margin), is_quick)


def known(glass: Results, name: str) -> dict[float, Estimate]:
    """A variable at φ_v = 0.01, from hot to cold, at the temperatures that have it."""
    values = {t: glass.get(name, t, VOID_FRACTION) for t in reversed(glass.temperatures)}
    return {t: value for t, value in values.items() if value.is_known()}


def rise_claim(subject: str, glass: Results, name: str, is_quick: bool = False) -> Claim:
    """Compares the coldest temperature with the hottest. A clear fall in between refutes it."""
    # A logarithm needs a value that is clear of 0.
    values = {t: one for t, one in known(glass, name).items() if one.value > 2 * one.error}
    if len(values) < 2:
        return Claim(subject, "rises", "–", Verdict.NO_DATA, is_quick)
    (hot, first), *_, (cold, last) = values.items()
    logs = [value.log() for value in values.values()]
    steps = [above(colder - warmer, 0) for warmer, colder in pairwise(logs)]
    verdict = Verdict.NO if Verdict.NO in steps else above(logs[-1] - logs[0], 0)
    return Claim(subject, "rises", f"{first} at T = {hot:g}, {last} at {cold:g}", verdict, is_quick)


def super_arrhenius(glass: Results) -> Claim:
    subject, paper = "Activation energy of D on cooling", "rises (super-Arrhenius)"
    diffusion = known(glass, "diffusion")
    order = list(diffusion)
    if len(order) < 6:
        return Claim(subject, paper, "–", Verdict.NO_DATA, is_quick=True)

    def energy(warm: float, cold: float) -> Estimate:
        return (diffusion[warm].log() - diffusion[cold].log()).times(1 / (1 / cold - 1 / warm))

    hot, cold = energy(order[0], order[2]), energy(order[-3], order[-1])
    ours = (
        f"{hot} over T = {order[0]:g} to {order[2]:g}, {cold} over {order[-3]:g} to {order[-1]:g}"
    )
    return Claim(subject, paper, ours, above(cold - hot, 0), is_quick=True)


def relaxation_claims(glass: Results) -> Iterator[Claim]:
    yield value_claim(
        "β at T = 4", glass.get("beta", HOTTEST, VOID_FRACTION), 1, 0.02, is_quick=True
    )
    yield value_claim("β at T = 0.17", glass.get("beta", COLDEST, VOID_FRACTION), 0.82, 0.02)
    yield super_arrhenius(glass)
    yield rise_claim("D·τ_α on cooling", glass, "d_tau_alpha", is_quick=True)
    yield rise_claim("χ4 at τ_α, near its peak, on cooling", glass, "chi4_tau_alpha")
    yield rise_claim("Time of the peak of χ4 on cooling", glass, "chi4_peak_time")


def return_claims(glass: Results, gas: Results) -> Iterator[Claim]:
    yield value_claim(
        "P_ret at T = 4", glass.get("p_ret", HOTTEST, VOID_FRACTION), 0.5, 0.01, is_quick=True
    )
    yield value_claim("P_ret at T = 0.17", glass.get("p_ret", COLDEST, VOID_FRACTION), 0.96, 0.005)
    yield rise_claim("P_ret on cooling", glass, "p_ret")

    returns, onward, hops = (
        glass.array(f"replicas/{name}", COLDEST, VOID_FRACTION)
        for name in ("returns", "onward", "hops")
    )
    missing = mean(1 - (returns + onward) / hops)
    yield Claim(
        "1 − P_ret − P_2 at T = 0.17", "below 1e−4", str(missing), above(missing.times(-1), -1e-4)
    )

    for temperature in (HOTTEST, 0.25):
        subject = f"P_ret at φ_v = 0.99, T = {temperature:g}"
        yield value_claim(subject, gas.get("p_ret", temperature, 0.99), 0.25, 0.01, is_quick=True)


def alpha(results: Results, temperature: float) -> Estimate:
    """α, but only from all the void fractions that the paper fits."""
    fitted = [fraction for fraction in results.void_fractions if fraction <= 0.05]
    is_whole = all(results.get("diffusion", temperature, v).is_known() for v in fitted)
    return results.get("alpha", temperature) if is_whole else Estimate()


def facilitation_claims(grid: Results, shifted: dict[str, Results]) -> Iterator[Claim]:
    yield value_claim("α at T = 4", alpha(grid, HOTTEST), 1, 0.05, is_quick=True)
    cold = alpha(grid, COLDEST)
    yield Claim("α at T = 0.17", "2 and beyond", str(cold), above(cold, 2))
    for shift, results in shifted.items():
        changes = [alpha(results, t) - alpha(grid, t) for t in results.temperatures]
        largest = Estimate()
        if changes and all(change.is_known() for change in changes):
            largest = max(changes, key=lambda change: abs(change.value))
        yield value_claim(f"Largest change of α with g shifted by {shift}", largest, 0, 0.1)


def quench_claims(quench: Results) -> Iterator[Claim]:
    """Both are shares of the way from the random start to equilibrium that is still to go."""
    point = (COLDEST, VOID_FRACTION)
    energy, shape = Estimate(), Estimate()
    # From the raw sums, since dplm withholds the average of a system that may still age.
    sums, samples = (quench.array(f"replicas/energy_{name}", *point) for name in ("sum", "samples"))
    average = mean(np.atleast_1d(sums / samples))
    if average.is_known():
        exact = float(quench.array("energy_theory", *point))
        energy = (average - Estimate(exact, 0)).times(-1 / exact)

        counts = quench.array("replicas/bond_counts", *point)[
            :, quench.axis("age_coarse") >= 2.5e5
        ].sum(axis=1)
        counts = counts[counts.sum(axis=1) > 0]
        p_eq = quench.array("p_bond_exact", *point)
        p_eq, g = p_eq / p_eq.sum(), 1 / len(p_eq)
        # The share of g in a mixture with p_eq, by least squares with Poisson weights.
        weights = (g - p_eq) / p_eq
        shape = mean(
            (counts / counts.sum(axis=1, keepdims=True) - p_eq) @ weights / ((g - p_eq) @ weights)
        )
    for subject, left in (("E/N", energy), ("p(V)", shape)):
        subject = f"Random start, t > 2.5e5: share of the change in {subject} still to come"
        yield value_claim(subject, left, 0, 0.01)


def condensation_claim(temperature: Estimate) -> Claim:
    return value_claim("T_v, from condensation at φ_v = 0.5", temperature, 0.132, 0.0005)
