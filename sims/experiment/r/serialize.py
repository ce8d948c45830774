"""Python's data in the format of R's `unserialize`, so that no name or value is ever parsed as code."""

import struct
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from statedep.panels.errors import InputError

_SYMBOL, _PAIR, _CHARACTERS, _LOGICAL, _INTEGER, _DOUBLE, _TEXT, _LIST, _NULL = 1, 2, 9, 10, 13, 14, 16, 19, 254
_HAS_ATTRIBUTES, _HAS_TAG, _UTF8 = 1 << 9, 1 << 10, 1 << 15
_VERSIONS = 2, 0x030500, 0x020300
"""Of the format, of the R that wrote it, and of the oldest that reads it."""


def serialized(value: Any) -> bytes:
    """A mapping becomes a named list, and a list of one kind of scalar a vector. Only arrays give integers."""
    return b"B\n" + _ints(*_VERSIONS) + _item(value)


def _item(value: Any) -> bytes:
    if value is None:
        return _ints(_NULL)
    if isinstance(value, Mapping):
        names = _ints(_PAIR | _HAS_TAG, _SYMBOL) + _characters("names") + _texts(value) + _ints(_NULL)
        return _ints(_LIST | _HAS_ATTRIBUTES, len(value)) + b"".join(map(_item, value.values())) + names
    if isinstance(value, np.ndarray):
        return _column(value)
    items = value if isinstance(value, list | tuple) else [value]
    if items and all(isinstance(item, bool) for item in items):
        return _ints(_LOGICAL, len(items), *items)
    if items and all(isinstance(item, Real) and not isinstance(item, bool) for item in items):
        return _column(np.array(items, dtype=np.float64))
    if items and all(isinstance(item, str) for item in items):
        return _texts(items)
    if items is not value:
        raise InputError(f"R can be given numbers, text, true, false, null, lists and mappings, not {value!r}.")
    return _ints(_LIST, len(items)) + b"".join(map(_item, items))


def _column(values: np.ndarray) -> bytes:
    """Identifiers that R's numbers cannot hold become text."""
    if values.dtype.kind == "f":
        return _ints(_DOUBLE, len(values)) + values.astype(np.float64).tobytes()
    if values.dtype.kind in "iu" and -(2**31) < int(values.min(initial=0)) <= int(values.max(initial=0)) < 2**31:
        return _ints(_INTEGER, len(values)) + values.astype(np.int32).tobytes()
    return _texts(values)


def _texts(items: Any) -> bytes:
    return _ints(_TEXT, len(items)) + b"".join(_characters(str(item)) for item in items)


def _characters(text: str) -> bytes:
    data = text.encode(errors="backslashreplace")
    if 0 in data:
        raise InputError(f"R's text cannot hold a NUL character, as {text[:60]!r} does.")
    return _ints(_CHARACTERS | _UTF8, len(data)) + data


def _ints(*numbers: int) -> bytes:
    return struct.pack(f"={len(numbers)}i", *numbers)
