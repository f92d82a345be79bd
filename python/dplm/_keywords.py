"""Keywords as flags and a run file. The library alone knows the keys and reads their values."""

import os
import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any

import tomli_w

from . import _native

Flags = list[tuple[str, str]]


def split(keywords: Mapping[str, object]) -> tuple[str, Flags]:
    """A run file for the keywords that no flag can hold, and flags for the others."""
    flag_keys = _native.flag_keys()
    run_file, flags = {}, []
    for key, given in keywords.items():
        if given is None:
            continue
        # `from` is a reserved word.
        key = "from" if key == "from_" else key
        value = _plain(key, given)
        items = value if isinstance(value, list) else [value]
        if key in flag_keys and items and not any(isinstance(item, (list, dict)) for item in items):
            flags.append((key, ",".join(map(_text, items))))
        else:
            run_file[key] = value
    return tomli_w.dumps(run_file), flags


def one_value(key: str, given: object) -> str:
    """A single value as a flag would have it."""
    value = _plain(key, given)
    if isinstance(value, (str, int, float)):
        return _text(value)
    raise ValueError(f"{key}: takes one value")


def without_line(message: str, run_file: str) -> str:
    """Drops the mention of a run file that the user never saw."""
    return re.sub(rf"{re.escape(run_file)}, line \d+: ", "", message)


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _plain(key: str, value: Any) -> Any:
    """The value in the types that TOML has."""
    # NumPy's arrays and numbers, and a coordinate of xarray.
    if hasattr(value, "__array__"):
        array = value.__array__()
        # A float32 of 0.3 is meant as 0.3, not as 0.30000001192.
        value = (array.astype(str).astype(float) if array.dtype.kind == "f" else array).tolist()
    if isinstance(value, (str, int, float)):
        return value
    if isinstance(value, timedelta):
        return f"{value // timedelta(milliseconds=1)}ms"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(name): _plain(key, item) for name, item in value.items() if item is not None}
    if isinstance(value, Iterable) and not isinstance(value, (bytes, bytearray)):
        return [_plain(key, item) for item in value]
    raise ValueError(f"{key}: takes numbers, text, lists or dictionaries, not {type(value).__name__}")
