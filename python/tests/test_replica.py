import _thread
import copy
import pickle
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import dplm
import h5py
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SMALL = {"size": "12x8", "temperature": 0.5, "void_fraction": 0.05, "seed": 3}
TIME = 0.002
STAGES = [{"temperature": 0.8, "time": 2e-4}, {"ramp_to": 0.5, "time": 4e-4}, {"temperature": 2, "until_energy": -0.2}]
VARIANTS = [
    {},
    {"size": "4x5x6", "equilibrate": 3e-4},
    {"bonds": "tables"},
    {"bonds": "lazy", "lazy_limit": "50MB"},
    {"engine": "elementary", "disorder": "particle"},
    {"engine": "basin", "temperature": 0.25, "w0": 1e8},
    {"engine": "auto", "temperature": 0.2, "w0": 1e9, "void_fraction": 0.02},
    {"stage": STAGES, "ramp_step": 0.01},
]


def assert_same(replica, other):
    assert (replica.time, replica.hops, replica.energy) == (other.time, other.hops, other.energy)
    for name in ("positions", "lattice", "bond_energy"):
        np.testing.assert_array_equal(getattr(replica, name), getattr(other, name), strict=True)


def assert_is_exported(replica, path):
    with h5py.File(path) as state:
        for name in ("time", "hops", "energy"):
            assert getattr(replica, name) == state.attrs[name]
        for name in ("positions", "lattice", "bond_energy"):
            np.testing.assert_array_equal(getattr(replica, name), state[name][...], strict=True)


def files(folder):
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in Path(folder).rglob("*")}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("hops", [False, True])
def test_a_replica_is_that_of_the_run(variant, hops, command):
    settings = SMALL | variant
    dplm.run(out="run", time=TIME, replicas=2, progress=False, **settings)
    command("export run --only states --replica 1")
    replica = dplm.Replica(index=1, **settings)
    replica.advance(TIME, hops=hops)
    assert replica.hops > 100
    assert_is_exported(replica, *Path("run/export").glob("*.h5"))
    assert_same(dplm.load("run", replica=1), replica)
    assert dplm.load("run", replica=0).energy != replica.energy


@pytest.mark.parametrize("variant", VARIANTS)
def test_copies_have_the_same_future(variant):
    replica = dplm.Replica(**SMALL | variant)
    replica.advance(3e-4)
    copies = [replica.copy(), copy.copy(replica), copy.deepcopy(replica), pickle.loads(pickle.dumps(replica))]
    hops = replica.advance(TIME, hops=True)
    for twin in copies:
        np.testing.assert_array_equal(twin.advance(TIME, hops=True), hops)
        assert_same(twin, replica)


def test_a_damaged_pickle_is_refused():
    pickled = bytearray(pickle.dumps(dplm.Replica(**SMALL)))
    pickled[len(pickled) // 2] ^= 1
    with pytest.raises(ValueError, match="damaged"):
        pickle.loads(pickled)


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_hop_happens_at_its_time(variant):
    replica = dplm.Replica(**SMALL | variant)
    start = replica.copy()
    hops = replica.advance(TIME, hops=True)
    assert len(hops) == replica.hops - start.hops
    assert (np.diff(hops["time"]) > 0).all()
    for count in (1, 2, len(hops) // 2, len(hops) - 1):
        positions = start.positions.copy()
        np.add.at(positions, hops["particle"][:count], replica.steps[hops["direction"][:count]])
        for share in (1e-4, 1 - 1e-4):
            twin = start.copy()
            twin.advance(hops["time"][count - 1] * (1 - share) + hops["time"][count] * share)
            np.testing.assert_array_equal(twin.positions, positions)


@pytest.mark.parametrize("variant", VARIANTS)
def test_batches_are_all_the_hops(variant):
    whole, parts = dplm.Replica(**SMALL | variant), dplm.Replica(**SMALL | variant)
    batches = list(parts.hop_batches(TIME, size=37))
    assert {len(batch) for batch in batches[:-1]} == {37}
    np.testing.assert_array_equal(np.concatenate(batches), whole.advance(TIME, hops=True))
    assert_same(parts, whole)


def test_too_many_hops_are_refused_at_once():
    replica = dplm.Replica(**SMALL)
    with pytest.raises(MemoryError, match="hop_batches"):
        replica.advance(1e12, hops=True)
    assert replica.hops == 0
    assert len(next(replica.hop_batches(1e12, size=10))) == 10


def test_hops_that_outgrow_the_estimate_are_not_lost():
    # Without the first check, it is as if the estimate of the hops had been far too low.
    script = """
import dplm._replica, resource
dplm._replica._check_room = lambda hops: None
replica = dplm.Replica(size=12, temperature=0.5)
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + (40 << 20),) * 2)
try:
    replica.advance(1e12, hops=True)
except MemoryError as error:
    assert len(error.hops) == replica.hops > 1e4
    print("kept")
"""
    assert subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, check=True).stdout == b"kept\n"


def test_a_new_temperature_is_the_jump_of_a_protocol():
    staged = dplm.Replica(stage=[{"time": 2**-10}, {"temperature": 0.9, "time": 2**-11}], **SMALL)
    staged.advance(1)
    replica = dplm.Replica(**SMALL)
    replica.advance(2**-10)
    replica.temperature = 0.9
    replica = replica.copy()
    replica.advance(2**-11)
    assert replica.temperature == 0.9
    assert_same(replica, staged)
    with pytest.raises(ValueError, match="last stage ended"):
        staged.advance(1)
    staged.temperature = replica.temperature = 0.6
    staged = staged.copy()
    staged.advance(TIME)
    replica.advance(TIME)
    assert_same(replica, staged)
    with pytest.raises(ValueError, match="stages"):
        dplm.Replica(stage=STAGES, **SMALL).temperature = 0.5


def test_a_change_that_would_have_no_effect_is_refused():
    replica = dplm.Replica(**SMALL)
    for name in ("seed", "temprature", "time", "lattice"):
        with pytest.raises(AttributeError, match="only temperature can be set"):
            setattr(replica, name, 5)
    for name in ("lattice", "positions", "voids", "bond_energy"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(replica, name)[0, 0] = -1


def test_the_arrays_agree_with_each_other():
    replica = dplm.Replica(**SMALL)
    replica.advance(TIME)
    (x, y), lattice = (replica.positions % replica.size).T, replica.lattice
    np.testing.assert_array_equal(lattice[y, x], np.arange(91))
    assert lattice[replica.voids[:, 1], replica.voids[:, 0]].tolist() == [-1] * 5
    assert np.nansum(replica.bond_energy) == pytest.approx(replica.energy)


def test_other_threads_run_and_ctrl_c_leaves_a_sound_replica():
    replica = dplm.Replica(**SMALL)

    def interrupt_once_it_runs():
        while replica.hops == 0:
            pass
        _thread.interrupt_main()

    threading.Thread(target=interrupt_once_it_runs, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        replica.advance(1e20)
    twin = dplm.Replica(**SMALL)
    twin.advance(2 * replica.time)
    replica.advance(replica.time)
    assert_same(replica, twin)


@pytest.mark.parametrize("bonds", ["hashed", "tables", "lazy"])
def test_a_run_of_the_first_release_loads_untouched(bonds, command):
    shutil.copytree(Path(__file__).parents[2] / "tests/fixtures/run_v1" / bonds, "old")
    before = files("old")
    replica = dplm.load("old", temperature=0.5, replica=0)
    replica.advance(0.01 - replica.time)
    assert files("old") == before
    command(f"resume old --time {replica.time}")
    assert_same(replica, dplm.load("old"))


def test_an_edited_lattice_keeps_the_bonds():
    replica = dplm.Replica(**SMALL)
    assert_same(dplm.Replica(lattice=replica.lattice, **SMALL), replica)
    replica.advance(TIME)
    lattice = replica.lattice.copy()
    lattice[0, :3] = lattice[0, 2::-1].copy()
    edited, other = replica.with_lattice(lattice), replica.with_lattice(lattice, index=1)
    np.testing.assert_array_equal(edited.lattice, lattice)
    np.testing.assert_array_equal(edited.bond_energy[2:6], replica.bond_energy[2:6])
    assert edited.time == 0 and edited.energy == other.energy != replica.energy
    edited.advance(TIME)
    other.advance(TIME)
    assert edited.hops != other.hops
    assert np.nansum(edited.bond_energy) == pytest.approx(edited.energy)


def test_masks_pin_particles_and_change_their_types():
    replica = dplm.Replica(types=[0.5, 0.5], pair_energy=[[0, 0], [0, 1]], **SMALL)
    kind = np.where(replica.positions[:, 0] < 3, 2, 0)
    edited = replica.with_lattice(replica.lattice, kind=kind, type=3 - replica.type)
    assert (edited.kind == kind).all() and (edited.type != replica.type).all()
    assert edited.energy == pytest.approx(np.nansum(edited.bond_energy)) and edited.energy != replica.energy
    edited.advance(10 * TIME)
    has_moved = (edited.positions != replica.positions).any(axis=1)
    assert has_moved.any() and not has_moved[kind == 2].any()
    with pytest.raises(ValueError, match="kind: must hold one whole number"):
        replica.with_lattice(replica.lattice, kind=kind / 2)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (91, r"lattice\[2, 7\]: must be -1 for a void or a particle from 0 to 90, not 91"),
        (-2, r"lattice\[2, 7\]: .* not -2"),
        (1, r"lattice\[2, 7\]: particle 1 is also at lattice\[0, 1\]"),
        (-1, "particle 31 is on no site"),
        (0.5, r"lattice\[2, 7\]: .* not 0.5"),
        (np.nan, r"lattice\[2, 7\]: .* not nan"),
    ],
)
def test_an_impossible_lattice_is_refused(value, message):
    lattice = np.r_[0:91, [-1] * 5].reshape(8, 12).astype(type(value))
    lattice[2, 7] = value
    with pytest.raises(ValueError, match=message):
        dplm.Replica(lattice=lattice, **SMALL)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.advance(-1), "time: must be finite"),
        (lambda r: r.advance(np.nan, hops=True), "time: must be finite"),
        (lambda r: r.advance(np.inf), "time: must be finite"),
        (lambda r: r.hop_batches(1, size=0), "size: must be a whole number"),
        (lambda r: setattr(r, "temperature", 0), "temperature: must be above 0"),
        (lambda r: setattr(r, "temperature", 1e-9), "too low"),
        (lambda r: r.with_lattice(r.lattice.T), r"shape \(8, 12\)"),
        (lambda r: r.picture(slice=1), "single plane"),
        (lambda r: r.picture(scale=10**6), "pixels"),
        (lambda r: r.picture(since=[1]), "since"),
        (lambda r: dplm.Replica(index=-1), "index: must be a whole number"),
        (lambda r: dplm.Replica(temperature=[0.3, 0.4]), "one temperature"),
        (lambda r: dplm.Replica(seed=object()), "seed: takes numbers"),
        (lambda r: dplm.load("nowhere"), "is not a folder"),
    ],
)
def test_a_wrong_argument_is_a_value_error(call, message):
    with pytest.raises(ValueError, match=message):
        call(dplm.Replica(**SMALL))


def test_the_picture_is_that_of_render(command):
    from matplotlib.image import imread

    dplm.run(out="run", time=TIME, replicas=1, progress=False, **SMALL)
    command("render run --legend=false")
    picture = dplm.load("run").picture(since=dplm.Replica(**SMALL).positions)
    picture.save("own.png")
    assert picture._repr_png_() == Path("own.png").read_bytes()
    np.testing.assert_array_equal(imread("own.png"), imread(*Path("run/pictures").glob("*.png")))
