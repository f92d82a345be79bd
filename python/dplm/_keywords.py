"""Keywords as flags and a run file. The library alone knows the keys and reads their values."""

import os
import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any

import tomli_w

from . import _native

Flags = list[tuple[str, str]]

# The system limits the length of a command line.
_LONGEST_FLAG = 4096


def split(keywords: Mapping[str, object]) -> tuple[str, Flags]:
    """A run file for the keywords that no flag can hold, and flags for the others."""
    flag_keys = _native.flag_keys()
    run_file, flags = {}, []
    for key, given in keywords.items():
        if given is None:
            continue
        # `from` is a reserved word.
        key = "from" if key == "from_" else key
        if key == "from" and isinstance(given, (str, bytes, os.PathLike)):
            given = path_argument(given)
        elif key == "from_point" and isinstance(given, Mapping):
            given = state_points(given)
        value = _plain(key, given)
        items = value if isinstance(value, list) else [value]
        is_flat = items and not any(isinstance(item, (list, dict)) for item in items)
        if key in flag_keys and is_flat and len(text := ",".join(map(_text, items))) <= _LONGEST_FLAG:
            flags.append((key, text))
        else:
            run_file[key] = value
    return tomli_w.dumps(run_file), flags


def one_value(key: str, given: object) -> str:
    """A single value as a flag would have it."""
    value = _plain(key, given)
    if isinstance(value, (str, int, float)):
        return _text(value)
    raise ValueError(f"{key}: takes one value")


def state_points(choice: Mapping[str, object]) -> str:
    """The text that chooses the state points with these values, such as `temperature=0.2,0.3,size=40`."""
    fields = []
    for key, given in choice.items():
        if given is not None:
            value = _plain(key, given)
            items = value if isinstance(value, list) else [value]
            # Commas part the values, so one that is a list itself, as walls are, takes plus signs.
            fields.append(f"{key}={','.join(one_value(key, item).replace(',', '+') for item in items)}")
    return ",".join(fields)


def path_argument(path: str | bytes | os.PathLike[str]) -> str:
    """A path with `~` expanded, which cannot be taken for a flag."""
    text = os.path.expanduser(os.fsdecode(path))
    return f"./{text}" if text.startswith("-") else text


def without_line(message: str, run_file: str) -> str:
    """Drops the mention of a run file that the user never saw."""
    return re.sub(rf"{re.escape(run_file)}, line \d+: ", "", message).replace(f"{run_file}: ", "the keywords: ")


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
    # A list stays refused, since whoever writes size=[20, 40] may mean a scan.
    if key == "size" and isinstance(value, tuple):
        return "x".join(one_value(key, side) for side in value)
    if isinstance(value, Mapping):
        if key == "scan" and isinstance(sizes := value.get("size"), (list, tuple)):
            value = {**value, "size": [_plain("size", size) for size in sizes]}
        return {str(name): _plain(key, item) for name, item in value.items() if item is not None}
    if isinstance(value, Iterable) and not isinstance(value, (bytes, bytearray)):
        return [_plain(key, item) for item in value]
    raise ValueError(f"{key}: takes numbers, text, lists or dictionaries, not {type(value).__name__}")
