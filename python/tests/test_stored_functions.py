"""A stored run with a user's functions is read without them, and goes on with them."""

import json
import runpy
import shutil
from pathlib import Path

import dplm
import numpy as np
import pytest
from dplm._fingerprint import PYTHON

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FOLDER = Path(__file__).parents[2] / "tests/fixtures/python_v3"
KEYWORDS = runpy.run_path(str(FOLDER / "keywords.py"))["KEYWORDS"]


@pytest.fixture(autouse=True)
def stored(in_empty_folder):
    shutil.copytree(FOLDER / "run", "run")


def assert_gives(results, moment):
    for name, values in json.loads((FOLDER / "expected.json").read_text())[moment].items():
        np.testing.assert_allclose(results[name].squeeze(), np.array(values, float), rtol=1e-12, err_msg=name)


def test_it_is_read_without_its_functions(command):
    for line in ("collect", "status --verify", "export", "report"):
        command(f"{line} run")
    assert_gives(dplm.results("run"), "paused")


def test_it_goes_on_from_the_sample_that_was_due():
    same = None
    # Under the Python that wrote them, its fingerprints must still hold.
    if PYTHON != "cpython3.10":
        same = ["per_particle", "rows", "square"]
        with pytest.raises(ValueError, match=r"under cpython3\.10.* give same="):
            dplm.run(out="run", **KEYWORDS)
    assert_gives(dplm.run(out="run", same=same, **KEYWORDS), "finished")
