"""A digest of a function, which tells when it has been edited.

It covers the code and all that the code reaches through defaults, closures and globals, but no file
names, line numbers or comments. Installed packages count by name. When in doubt it differs, since a
needless refusal does less harm than a mean of two quantities.
"""

import contextlib
import dis
import hashlib
import inspect
import itertools
import operator
import sys
import sysconfig
import warnings
import weakref
from collections.abc import Iterable, Iterator, MappingView
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

# Each version compiles the same text to other instructions.
PYTHON = f"{sys.implementation.name}{sys.version_info.major}.{sys.version_info.minor}"

# A cluster's modules put packages on PYTHONPATH, so they are told by the name of their folder.
_PACKAGES = {"site-packages", "dist-packages"}
_INSTALLED = {Path(sysconfig.get_path("stdlib")), Path(__file__).parent}
# What these put around a function has a state of its own, which changes no value.
_CACHES_AND_COMPILERS = ("jax", "jaxlib", "joblib", "numba")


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
    if type(value) in (dict, MappingProxyType):
        return list(value.items())
    if isinstance(value, MappingView) and isinstance(value, Iterable):
        return list(value)
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return str(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()
    if isinstance(value, memoryview):
        return value.format, value.shape, value.tobytes()
    if isinstance(value, weakref.ref):
        return value()
    if isinstance(value, CodeType):
        return _code(value)
    if isinstance(value, FunctionType):
        return _function(value)
    if isinstance(value, ModuleType):
        if _is_installed(value.__name__):
            return _public(value.__name__)
        return sorted((name, one) for name, one in vars(value).items() if name == "__getattr__" or name[:2] != "__")
    if isinstance(value, type):
        if _is_installed(str(value.__module__)):
            return value.__name__
        # From Python 3.14 on, annotations are a function, which reaches the class's line number.
        members = [(name, one) for name, one in vars(value).items() if not name.startswith("__annotate")]
        return value.__bases__, {name: one for name, one in members if callable(one) or not name.startswith("__")}
    if isinstance(value, property):
        return value.fget
    if isinstance(value, (MethodType, staticmethod, classmethod)):
        return value.__func__, getattr(value, "__self__", None)
    if type(value) is np.vectorize:
        return value.pyfunc, value.otypes, value.excluded, value.signature
    return _instance(value)


def _instance(value: Any) -> object:
    """As a pickle would have it."""
    wrapped = getattr(value, "__wrapped__", None) if inspect.getattr_static(value, "__wrapped__", None) else None
    if wrapped is not None and type(value).__module__.partition(".")[0] in _CACHES_AND_COMPILERS:
        return wrapped
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # noqa: BLE001
        # What cannot be pickled, such as a lock or an open file, counts by its type.
        return type(value), getattr(value, "__dict__", None), wrapped
    if isinstance(reduced, str):
        module = str(getattr(value, "__module__", None))
        return (_public(module), reduced) if _is_installed(module) else (reduced, wrapped)
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _function(function: FunctionType) -> object:
    module, code = str(function.__module__), function.__code__
    with contextlib.suppress(AttributeError):
        if _is_installed(module) and operator.attrgetter(function.__qualname__)(sys.modules.get(module)) is function:
            return _public(module), function.__qualname__
    closure = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):
            closure.append(cell.cell_contents)
    given = function.__defaults__, function.__kwdefaults__, vars(function), closure
    if not _is_installed_file(code.co_filename):
        return code, given, _named(code, function.__globals__)
    # A package has made it to order, as a decorator does.
    name = code if code.co_name == "<lambda>" else code.co_name
    return _public(str(function.__globals__.get("__name__"))), name, given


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


def _named(code: CodeType, scope: dict[str, Any]) -> list[object]:
    """The globals and imports that code names. A module counts whole, unless the code only picks from it."""
    values: list[Any] = []
    steps = [step for step in _steps(code) if step.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            value = scope.get(step.argval)
            for later in itertools.islice(steps, place + 1, None):
                if later.opname not in ("LOAD_ATTR", "LOAD_METHOD") or not _is_users_module(value):
                    break
                value = getattr(value, later.argval, None)
            values.append(value)
        elif step.opname == "IMPORT_NAME":
            level, names = (earlier.argval for earlier in steps[place - 2 : place])
            with contextlib.suppress(Exception):
                module = __import__(step.argval, scope, None, names, level)
                values.append([getattr(module, name) for name in names] if names else module)
    return values


def _public(module: str) -> list[str]:
    """Without the private parts, among which a package moves its code."""
    package, *parts = module.split(".")
    return [package, *(part for part in parts if not part.startswith("_"))]


def _is_users_module(value: object) -> bool:
    return isinstance(value, ModuleType) and not _is_installed(value.__name__)


def _is_installed(module: str) -> bool:
    """Whether it came with Python or with a package, and so is not the user's to edit."""
    if module == "__main__":
        return False
    if file := getattr(sys.modules.get(module), "__file__", None):
        return _is_installed_file(file)
    package = module.rpartition(".")[0]
    return module in sys.builtin_module_names or (bool(package) and _is_installed(package))


def _is_installed_file(file: str) -> bool:
    path = Path(file)
    return file.startswith("<frozen ") or bool(_PACKAGES & set(path.parts) or _INSTALLED & set(path.parents))
