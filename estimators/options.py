"""Frozen option sets that check their values against their annotations."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, dataclass, fields
from functools import cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, Self, Union, get_args, get_origin, get_type_hints

import numpy as np

from statedep.panels.errors import InputError, unknown

_RENAMED = {("gaps", "restart"): "continue"}
"""Older names of options' values. Both names give a stored run the same key."""


@dataclass(frozen=True)
class Options:
    """Base of estimators, processes and their parts.

    Values are converted to the annotated type (a list to a tuple, a mapping to nested options,
    one value to a tuple of one), so equal options compare equal however they were written.
    """

    def __post_init__(self) -> None:
        for name, annotation in _annotations(type(self)).items():
            object.__setattr__(self, name, _convert(name, getattr(self, name), annotation))
        self.validate()

    def validate(self) -> None:
        """Raise InputError for values of the right type that make no sense."""

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        """Options from a config mapping, with a suggestion for a misspelt key."""
        known = _annotations(cls)
        for key in config:
            if key not in known:
                raise unknown("key", key, known)
        for item in fields(cls):
            if item.default is MISSING and item.default_factory is MISSING and item.name not in config:
                raise InputError(f"The key '{item.name}' is required.")
        return cls(**config)


def require(condition: object, message: str) -> None:
    """Raise InputError with `message` unless `condition` holds."""
    if not condition:
        raise InputError(message)


def _read_annotations(cls: type[Options]) -> dict[str, Any]:
    hints = get_type_hints(cls)
    return {item.name: hints[item.name] for item in fields(cls)}


_annotations: Callable[..., dict[str, Any]] = cache(_read_annotations)


def _convert(name: str, value: Any, annotation: Any) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation is Any:
        return value
    if origin in (Union, UnionType):
        return _convert_either(name, value, arguments)
    if origin is Literal:
        if isinstance(value, str) and value not in arguments:
            value = _RENAMED.get((name, value), value)
        if value not in arguments:
            raise unknown(name, value, arguments)
        return arguments[arguments.index(value)]
    if origin is tuple:
        listed = isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)
        return tuple(_convert(name, item, arguments[0]) for item in (value if listed else [value]))
    if origin in (Mapping, dict):
        require(isinstance(value, Mapping), f"'{name}' must be a mapping, not {value!r}.")
        return {str(key): _convert(f"{name}.{key}", item, arguments[1]) for key, item in value.items()}
    if issubclass(annotation, Options) and isinstance(value, Mapping):
        try:
            return annotation.from_config(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return _convert_scalar(name, value, annotation)


def _convert_either(name: str, value: Any, annotations: tuple[Any, ...]) -> Any:
    if value is None and NoneType in annotations:
        return None
    errors = []
    for annotation in annotations:
        try:
            return _convert(name, value, annotation)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _convert_scalar(name: str, value: Any, annotation: type) -> Any:
    if annotation in (float, int) and isinstance(value, str):
        with suppress(ValueError):  # a number in quotes
            value = int(value) if value.isdecimal() else float(value)
    number = False
    with suppress(OverflowError):  # a whole number too large for a float
        number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if annotation is float:
        require(number, f"'{name}' must be a finite number, not {value!r}.")
        return float(value) + 0.0  # adding zero turns -0.0 into 0.0
    if annotation is int:
        whole = number and (isinstance(value, Integral) or float(value).is_integer())
        require(whole, f"'{name}' must be a whole number, not {value!r}.")
        return int(value)
    kind = {bool: "true or false", str: "text"}.get(annotation, "a mapping of options")
    require(isinstance(value, annotation), f"'{name}' must be {kind}, not {value!r}.")
    return value


def map_leaves(function: Callable[[Any], Any], value: Any) -> Any:
    """Nested mappings and sequences as dicts and lists, with `function` applied to everything else in them."""
    if isinstance(value, Mapping):
        return {key: map_leaves(function, item) for key, item in value.items()}
    return [map_leaves(function, item) for item in value] if isinstance(value, list | tuple) else function(value)
