"""No chain of edits or branches repeats random numbers, and no step of time is lost."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import dplm
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# One void without disorder is a random walker.
WALKER = {"size": 8, "void_fraction": 1 / 64, "disorder": "none", "temperature": 0.5, "e0": 0, "w0": 1}
RATE = 4
ENGINES = ["rejection-free", "elementary", "basin"]


def first_hop(replica):
    """Its time tells one stream from any other."""
    return next(replica.copy().hop_batches(1e6, size=1))["time"][0]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("step", [0.05, 1])
def test_a_void_diffuses_through_a_chain_of_edits(engine, step):
    replica, moves = dplm.Replica(engine=engine, **WALKER), []
    for _ in range(2000):
        moves.append(replica.steps[replica.advance(step, hops=True)["direction"]])
        replica = replica.with_lattice(replica.lattice)
    moves, due = np.concatenate(moves), 2000 * step * RATE
    # The hops are Poisson-distributed, and each axis has half of their variance. Both within 4 standard errors.
    assert abs(len(moves) - due) < 4 * np.sqrt(due)
    assert (abs(moves.sum(axis=0)) < 4 * np.sqrt(due / 2)).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_no_tree_of_branches_repeats_a_stream(engine):
    def heated(replica):
        replica.temperature += 0.1
        return replica

    def waited(replica):
        replica.advance(1e-9)
        return replica

    def branches(replica):
        for parent in (replica, heated(replica.copy()), waited(pickle.loads(pickle.dumps(replica)))):
            for lattice in (parent.lattice, parent.lattice[::-1]):
                yield from (parent.with_lattice(lattice, index) for index in (0, 1))

    generations = [[dplm.Replica(engine=engine, **WALKER)]]
    for _ in range(2):
        generations.append([branch for replica in generations[-1] for branch in branches(replica)])
    times = [first_hop(replica) for generation in generations for replica in generation]
    assert len(set(times)) == len(times) == 1 + 12 + 144


def test_the_same_branch_of_a_copy_is_the_same_replica():
    replica = dplm.Replica(**WALKER)
    replica = replica.with_lattice(replica.lattice)
    twin = pickle.loads(pickle.dumps(replica))
    replica.advance(3)
    twin.advance(3, hops=True)
    assert first_hop(replica.with_lattice(replica.lattice)) == first_hop(twin.with_lattice(twin.lattice))


def test_branches_draw_their_own_lazy_bonds():
    replica = dplm.Replica(size=8, temperature=5, void_fraction=0.05, bonds="lazy", lazy_limit="50MB")

    def bonds(replica):
        return set(replica.bond_energy[np.isfinite(replica.bond_energy)])

    flipped, shifted = (replica.with_lattice(each) for each in (replica.lattice[::-1], np.roll(replica.lattice, 1)))
    other = replica.with_lattice(flipped.lattice, index=1)
    assert not bonds(flipped) & bonds(shifted) - bonds(replica)
    shared = bonds(flipped)
    assert bonds(other) == shared
    for branch in (flipped, other):
        next(branch.hop_batches(1e6, size=200))
    new = [bonds(branch) - shared - bonds(replica) for branch in (flipped, other)]
    assert min(map(len, new)) > 20 and not new[0] & new[1]


@pytest.mark.parametrize("hops", [False, True])
def test_the_steps_of_several_threads_add_up(hops):
    replica, alone = (dplm.Replica(size=50, temperature=0.5) for _ in range(2))
    with ThreadPoolExecutor(3) as pool:
        parts = list(pool.map(lambda _: replica.advance(0.0625, hops=hops), range(3)))
    alone.advance(0.1875)
    assert (replica.time, replica.hops, replica.energy) == (0.1875, alone.hops, alone.energy)
    assert not hops or sum(map(len, parts)) == alone.hops


def test_batches_that_take_turns_add_up():
    replica = dplm.Replica(**WALKER)
    first, second = replica.hop_batches(16, size=5), replica.hop_batches(8, size=5)
    hops = np.concatenate([next(first), replica.advance(4, hops=True), *second, *first])
    np.testing.assert_array_equal(hops, dplm.Replica(**WALKER).advance(28, hops=True))
    assert replica.time == 28


def heated_after(*times, engine="rejection-free"):
    """A walker that has been too cold to hop, and now makes 4·10⁶ hops in a unit of time."""
    replica = dplm.Replica(engine=engine, **WALKER | {"temperature": 0.01, "e0": 1.5, "w0": 1e6 * np.exp(3)})
    for time in times:
        replica.advance(time)
    replica.temperature = 0.5
    return replica


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("time", [1e13, 1e50])
def test_a_short_step_after_a_long_one_is_kept(engine, time):
    replica = heated_after(time, engine=engine)
    for _ in range(100):
        replica.advance(5e-7)
        replica = replica.copy()
        replica.advance(5e-7, hops=True)
    # Poisson-distributed, and within 4 standard errors.
    assert abs(replica.hops - 400) < 4 * 20


def test_a_step_below_the_last_digit_of_the_clock_is_refused():
    replica = heated_after(1e50, 1e33)
    with pytest.raises(ValueError, match="no digits left.*with_lattice"):
        replica.advance(1e-4)
    replica = replica.with_lattice(replica.lattice)
    assert len(replica.advance(1e-4, hops=True)) > 0
