"""`moves` and `pair_energy`, against what the engines really do."""

import dplm
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SMALL = {"size": "8x6", "temperature": 0.4, "void_fraction": 0.08}
VARIANTS = [
    {},
    {"size": "4x5x4", "walls": "z", "wall_energy": -0.3, "rate": "metropolis"},
    {"bonds": "lazy"},
    {"bonds": "tables", "swap_fraction": 0.3, "pinned": 0.1},
    {"disorder": "particle", "engine": "elementary"},
    {"field": 0.3, "charge": "random", "swap_fraction": 0.2},
    {"field": 0.4, "charge": [1, -2], "types": [0.6, 0.4], "pair_energy": [[0, 0.2], [0.2, -0.1]], "rate": "metropolis"},
    {"from_": "source", "pinned": 0.2, "swap_fraction": 0.1},
]


def replica_of(variant):
    if "from_" in variant:
        dplm.run(out="source", time=1e-4, replicas=1, progress=False, **SMALL)
    return dplm.Replica(**SMALL | variant)


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_hop_is_a_move_with_its_energy_and_its_rate(variant):
    events, replica = 600, replica_of(variant)
    replica.temperature = 0.3
    batches, waits, surprises, gains, variances = replica.hop_batches(1e9, size=1), [], [], [], []
    for _ in range(events):
        moves, energy, time = replica.moves(), replica.energy, replica.time
        hops = next(batches)
        is_made = [(moves["particle"] == hop["particle"]) & (moves["direction"] == hop["direction"]) for hop in hops]
        (move,) = moves[np.any(is_made, axis=0)]
        assert move["energy_change"] == pytest.approx(replica.energy - energy, abs=1e-12)
        assert {move["particle"], move["partner"]} - {-1} == set(hops["particle"])
        work = replica.field * replica.charge[hops["particle"]] @ replica.steps[hops["direction"], 0]
        change = move["energy_change"] - work
        barrier = max(change, 0) if "rate" in variant else change / 2
        assert move["rate"] == pytest.approx(1e6 * np.exp(-(1.5 + barrier) / 0.3), rel=1e-6)
        total, logs = moves["rate"].sum(), np.log(moves["rate"])
        waits.append((hops["time"][0] - time) * total)
        mean = logs @ moves["rate"] / total
        surprises.append(np.log(move["rate"]) - mean)
        gains.append(np.log(move["rate"]) - logs.mean())
        variances.append((logs - mean) ** 2 @ moves["rate"] / total)
    # Within 4 standard errors, the waits are those of the total rate, and the choices follow the rates.
    assert abs(np.mean(waits) - 1) < 4 / events**0.5
    assert abs(sum(surprises)) < 4 * sum(variances) ** 0.5
    # Rates that were too high by the factor of the former temperature, or all alike, would fail.
    assert abs(np.mean(waits) * np.exp(1.5 / 0.3 - 1.5 / 0.4) - 1) > 4 / events**0.5
    assert abs(sum(gains)) > 4 * sum(variances) ** 0.5


@pytest.mark.parametrize("variant", VARIANTS)
def test_pair_energies_are_those_that_the_bonds_come_to_have(variant):
    replica = replica_of(variant)
    start, twin = replica.copy(), replica.copy()
    replica.advance(0.005)
    lattice, axes = replica.lattice, np.arange(len(replica.size))
    sites = np.arange(lattice.size).reshape(lattice.shape)
    upper = np.stack([np.roll(lattice, -1, axis=-1 - axis) for axis in axes], axis=-1)
    pairs = sites[..., None], axes, lattice[..., None], upper
    np.testing.assert_array_equal(replica.pair_energy(*pairs), replica.bond_energy)
    foreseen = start.pair_energy(*pairs)
    is_known = ~np.isnan(foreseen) if variant.get("bonds") == "lazy" else ...
    np.testing.assert_array_equal(foreseen[is_known], replica.bond_energy[is_known])
    assert (lattice != start.lattice).mean() > 0.5
    # Looking has drawn no lazy bond.
    start.moves()
    np.testing.assert_array_equal(start.advance(0.005, hops=True), twin.advance(0.005, hops=True))


def test_a_pair_is_numbers_within_the_box():
    replica = dplm.Replica(**SMALL)
    assert isinstance(replica.pair_energy(47, 1, 0, 43), float) and replica.pair_energy([], 0, 0, 1).shape == (0,)
    for pair, message in [
        ((48, 0, 0, 1), "site: must lie between 0 and 47, not 48"),
        ((0, -1, 0, 1), "axis: must lie between 0 and 1"),
        ((0, 0, 0.5, 1), "particle: must hold whole numbers"),
        ((0, 0, 0, [1, 2**32]), "neighbour: must lie between -1 and 43"),
    ]:
        with pytest.raises(ValueError, match=message):
            replica.pair_energy(*pair)
