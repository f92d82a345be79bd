"""What counts as the same function."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

HELPERS = "LIMIT = 11\ndef weigh(x):\n    return x * 12\nUNUSED = 90\n"
LATE = "SHIFT = 13\n"
SCRIPT = """
import dataclasses, functools, threading, helpers
import numpy as np
from dplm._fingerprint import fingerprint
c, table, names, lock = 14, np.full(2000, 1.0), {"a", "b", "c", "d15"}, threading.Lock()
table[1000] = 16
energy = 91

@dataclasses.dataclass
class Cut:
    low: float
    @property
    def high(self):
        return 17
    @staticmethod
    def middle():
        return 18

@functools.lru_cache
def cached(n):
    return cached(n - 1) if n else 19

def closure(k):
    return lambda: k

cut, inner, part, options = Cut(20), closure(21), functools.partial(max, 22), {"a": [23]}

def f(state, power=24, *, scale=25):
    # 92
    import late
    with lock:
        own = [np.sum(x > c * 26) for x in state.energy], table, names, cut, cached(1), inner(), part, options
    return own, helpers.weigh(helpers.LIMIT), late.SHIFT
"""
# Each edit gets its own files, line numbers and modules.
DRIVER = """
import importlib, pathlib, sys
for number, (old, new) in enumerate(EDITS):
    folder = pathlib.Path(f"edit{number}").resolve()
    folder.mkdir(exist_ok=True)
    for name, text in FILES.items():
        (folder / f"{name}.py").write_text("\\n" * number + text.replace(old, new))
        sys.modules.pop(name, None)
    sys.path.insert(0, str(folder))
    script = importlib.import_module("script")
    print(script.fingerprint(script.f))
"""


@pytest.fixture
def fingerprints():
    def of(edits, hash_seed):
        files = {"helpers": HELPERS, "late": LATE, "script": SCRIPT}
        Path("driver.py").write_text(f"EDITS, FILES = {edits}, {files}\n{DRIVER}")
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output([sys.executable, "-B", "driver.py"], env=environment, text=True).split()

    return of


def test_every_edit_that_can_change_a_value_counts_and_no_other(fingerprints):
    harmless = [(old, "99") for old in ("nothing", "90", "91", "92")]
    harmful = [(str(old), "99") for old in range(11, 27) if old != 20]
    harmful += [("(20)", "(99)"), ("np.sum", "np.mean"), ("x > c", "x >= c")]
    (same,) = set(fingerprints(harmless, "1"))
    first, *edited = fingerprints(harmless[:1] + harmful, "2")
    assert first == same and len({same, *edited}) == len(harmful) + 1
