"""A digest of a function, which tells when it has been edited.

It covers the code and all that the code reaches through defaults, closures and globals, but no file
names, line numbers or comments. Installed packages count by name. When in doubt it differs, since a
needless refusal does less harm than a mean of two quantities.
"""

import contextlib
import dis
import hashlib
import importlib
import inspect
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Each version compiles the same text to other instructions.
PYTHON = f"{sys.implementation.name}{sys.version_info.major}.{sys.version_info.minor}"

_PACKAGES = [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parent)]
_INSTALLED = [sysconfig.get_path("stdlib"), *_PACKAGES]


def fingerprint(function: object) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return f"{PYTHON}-{_Digests().of(function).hex()[:16]}"


class _Digests:
    def __init__(self) -> None:
        # Each object is kept, so that no other gets its id.
        self._known: dict[int, tuple[object, bytes]] = {}

    def of(self, value: Any) -> bytes:
        if type(value) in (type(None), bool, int, float, complex, str):
            return hashlib.sha256(ascii(value).encode()).digest()
        if id(value) not in self._known:
            self._known[id(value)] = (value, b"cycle")
            self._known[id(value)] = (value, hashlib.sha256(self._content(value)).digest())
        return self._known[id(value)][1]

    def _content(self, value: Any) -> bytes:
        if isinstance(value, (bytes, bytearray)):
            return bytes(value)
        if type(value) in (list, tuple):
            return b"".join(map(self.of, value))
        if isinstance(value, (set, frozenset)):
            # Their order differs from one process to the next.
            return b"".join(sorted(map(self.of, value)))
        return self.of([type(value).__name__, _parts(value)])


def _parts(value: Any) -> object:
    """What determines `value`."""
    if type(value) is dict:
        return list(value.items())
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return str(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()
    if isinstance(value, CodeType):
        return _code(value)
    if isinstance(value, FunctionType):
        return value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), _reached(value)
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, type):
        if _is_installed(value.__module__):
            return value.__name__
        # From Python 3.14 on, annotations are a function, which reaches the class's line number.
        members = [(name, one) for name, one in vars(value).items() if not name.startswith("__annotate")]
        return value.__bases__, {name: one for name, one in members if callable(one) or not name.startswith("__")}
    if isinstance(value, property):
        return value.fget
    # A cache or a compiler around a function has a state of its own, which changes no value.
    if (wrapped := inspect.getattr_static(value, "__wrapped__", None)) and _is_installed(type(value).__module__):
        return wrapped if callable(wrapped) else value.__wrapped__
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # noqa: BLE001
        # What cannot be pickled, such as a lock or an open file, counts by its type.
        return type(value), getattr(value, "__dict__", None)
    if isinstance(reduced, str):
        return reduced
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _code(code: CodeType) -> object:
    steps = [
        (step.opname, code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else (step.arg, step.argval))
        for step in dis.get_instructions(code)
    ]
    return steps, code.co_argcount, code.co_kwonlyargcount, getattr(code, "co_exceptiontable", None)


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the functions and comprehensions within it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _steps(constant)


def _reached(function: FunctionType) -> list[object]:
    """The values outside a function that its code names."""
    values: list[Any] = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):
            values.append(cell.cell_contents)
    scope: Mapping[str, object] = function.__globals__
    if _is_installed(str(scope.get("__name__"))):
        return values
    steps = list(_steps(function.__code__))
    for step in steps:
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            values.append(scope.get(step.argval))
        elif step.opname == "IMPORT_NAME":
            for name in (step.argval.partition(".")[0], step.argval, f"{scope.get('__package__')}.{step.argval}"):
                with contextlib.suppress(Exception):
                    values.append(importlib.import_module(name.rstrip(".")))
    # Of the user's own modules, whatever the code names. The list grows by their submodules.
    names, opened = dict.fromkeys(step.argval for step in steps if step.opcode in dis.hasname), set()
    for module in values:
        if isinstance(module, ModuleType) and module not in opened and not _is_installed(module.__name__):
            opened.add(module)
            values.extend(vars(module).get(name) for name in names)
    return values


def _is_installed(module: str) -> bool:
    """Whether it came with Python or with a package, and so is not the user's to edit."""
    if module == "__main__":
        return False
    if file := getattr(sys.modules.get(module), "__file__", None):
        return any(Path(file).is_relative_to(folder) for folder in _INSTALLED)
    return module in sys.builtin_module_names
