"""Pickles of an earlier release open whole, and go on as they did there."""

import json
import pickle
import zlib
from pathlib import Path

import pytest

FIXTURES = Path(__file__).parents[2] / "tests/fixtures"
FOLDER = FIXTURES / "pickles_v1"


def facts(replica, *more):
    names = ("positions", "lattice", "bond_energy", *more)
    arrays = {name: zlib.crc32(getattr(replica, name).tobytes()) for name in names}
    return {name: getattr(replica, name) for name in ("time", "hops", "energy", "temperature")} | arrays


def stored(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", ["plain", "basin", "protocol", "edited", "film"])
def test_a_released_pickle_has_its_state_and_its_future(name):
    expected = json.loads((FOLDER / "expected.json").read_text())[name]
    for replica in (stored(name), pickle.loads(pickle.dumps(stored(name)))):
        assert facts(replica) == expected["stored"]
        replica.advance(2**-9)
        if name == "basin":
            # Its engine has been replaced, and the new one takes other random numbers.
            assert replica.time == expected["advanced"]["time"]
            assert replica.hops == pytest.approx(expected["advanced"]["hops"], rel=0.5)
        else:
            assert facts(replica) == expected["advanced"]
        assert replica.with_lattice(replica.lattice).energy == replica.energy


def test_a_released_pickle_keeps_the_attributes_that_its_user_set():
    assert stored("edited").label == "swapped"


def test_a_pickle_with_a_field_types_and_a_mask_has_its_state_and_its_future():
    expected = json.loads((FIXTURES / "python_v3/expected.json").read_text())
    stored = pickle.loads((FIXTURES / "python_v3/driven.pickle").read_bytes())
    for replica in (pickle.loads(pickle.dumps(stored)), stored):
        assert replica.field == 0.1 and replica.kind[:6].tolist() == [2, 0, 1, 2, 0, 1]
        assert facts(replica, "kind", "type", "charge") == expected["stored"]
        replica.advance(2**-9)
        assert facts(replica, "kind", "type", "charge") == expected["advanced"]
