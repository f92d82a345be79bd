"""What counts as the same function."""

import contextlib
import functools
import os
import statistics
import subprocess
import sys
import types
import weakref
from pathlib import Path

import numpy as np
import pytest
from dplm._fingerprint import fingerprint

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


class Holder:
    def __init__(self, value):
        self.value = value

    def __call__(self, state):
        return self.value


KEPT = {1: Holder(1), 5: Holder(5)}


def far(state, c):
    return c


def returning(c):
    return lambda *_: c


@pytest.mark.parametrize(
    "holding",
    [
        lambda c: functools.update_wrapper(functools.partial(far, c=c), far),
        lambda c: types.MappingProxyType({"c": c}),
        lambda c: {"c": c}.values(),
        lambda c: {"c": c}.items(),
        lambda c: {c: 0}.keys(),
        lambda c: memoryview(bytes([c])),
        lambda c: np.vectorize(far, otypes=[int if c == 1 else float]),
        lambda c: types.MethodType(returning(c), Holder(0)),
        lambda c: staticmethod(returning(c)),
        lambda c: functools.cache(returning(c)),
        lambda c: contextlib.contextmanager(returning(c)),
        lambda c: contextlib.contextmanager(statistics.mean if c == 1 else statistics.median),
        lambda c: weakref.ref(KEPT[c]),
    ],
)
def test_a_value_counts_whatever_holds_it(holding):
    assert fingerprint(holding(1)) == fingerprint(holding(1)) != fingerprint(holding(5))


@pytest.mark.parametrize(
    "text",
    [
        "lambda state: far(state, params)",
        "lambda state, p=params: p.CUT",
        "lambda state: getattr(params, 'CUT')",
        "lambda state: (params if state else None).CUT",
        "lambda state: far(state, package.params)",
        "lambda state: package.params.CUT",
        "functools.partial(far, c=params)",
        "Holder(params)",
        "returning(params)",
    ],
)
def test_a_users_module_counts_however_it_is_reached(text):
    package, params = types.ModuleType("package"), types.ModuleType("params")
    package.params, params.CUT = params, 1
    function = eval(text, globals() | {"package": package, "params": params})
    before = fingerprint(function)
    params.CUT = 2
    assert fingerprint(function) != before


def test_a_call_changes_no_fingerprint():
    for function in (functools.cache(far), np.vectorize(far, otypes=[float])):
        before = fingerprint(function)
        function(0, 1)
        assert fingerprint(function) == before


def test_an_upgrade_of_a_package_changes_no_fingerprint(monkeypatch):
    def imports_late(state):
        from statistics import mean

        return mean(state)

    functions = [returning(statistics.mean), imports_late, np.mean, contextlib.contextmanager(far)]
    before = list(map(fingerprint, functions))
    for installed in (statistics.mean, np.mean.__wrapped__, functions[-1]):
        code = installed.__code__
        monkeypatch.setattr(installed, "__code__", code.replace(co_argcount=0, co_kwonlyargcount=code.co_argcount + code.co_kwonlyargcount))
        monkeypatch.setattr(installed, "__defaults__", None if installed is functions[-1] else (7,))
    assert list(map(fingerprint, functions)) == before
