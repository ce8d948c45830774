"""What makes two processes or estimators the same: their options."""

import hashlib
import inspect
import json
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from statedep.sims.experiment.own_code import OwnEstimator, OwnProcess
from statedep.sims.experiment.own_modules import is_library
from statedep.sims.experiment.r.function import RFunction


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def content(thing: Any, depth: int = 0) -> Any:
    """The options of a process or an estimator, as JSON data.

    Options at their default are left out, so a new option in a later release changes no design's
    random stream.
    """
    inner = partial(content, depth=depth + 1)
    if isinstance(thing, OwnEstimator | OwnProcess):
        return content(thing.inner)
    if isinstance(thing, RFunction):
        return {"kind": "RFunction", **inner(thing.config)}
    if isinstance(thing, np.ndarray | np.generic) and not isinstance(thing, str):
        return thing.tolist() if thing.size <= 100 and thing.dtype.kind in "biuf" else _hash(thing)
    if thing is None or isinstance(thing, bool | int | float | str):
        return thing
    if isinstance(thing, list | tuple):
        return [inner(item) for item in thing]
    if isinstance(thing, Mapping):
        return {str(key): inner(value) for key, value in thing.items()}
    if isinstance(thing, partial):
        arguments = {f"argument{j}": inner(value) for j, value in enumerate(thing.args)}
        return {**inner(thing.func), **arguments, **inner(thing.keywords)}
    if isinstance(thing, MethodType):
        return {"kind": thing.__qualname__, "self": inner(thing.__self__)}
    if hasattr(thing, "__qualname__"):
        enclosed = {name: value for name, value in _enclosed(thing) if _is_data(value)}
        return {"kind": thing.__qualname__, **inner(enclosed)}
    if depth > 8:
        return {"kind": type(thing).__name__}
    if is_dataclass(thing):
        defaults = {f.name: f.default if f.default_factory is MISSING else f.default_factory() for f in fields(thing)}
        state = {name: inner(getattr(thing, name)) for name in defaults}
        changed = {k: v for k, v in state.items() if defaults[k] is MISSING or v != inner(defaults[k])}
        return {"kind": type(thing).__name__, **changed}
    if is_library(type(thing).__module__) or not hasattr(thing, "__dict__"):
        return {"kind": type(thing).__name__, "state": _hash(thing)}
    return {"kind": type(thing).__name__, **inner({k: v for k, v in vars(thing).items() if not k.startswith("_")})}


def private_state(thing: Any) -> dict[str, Any]:
    """The arguments that an object keeps as `self._name`, which `content` passes over, unless at their defaults."""
    thing = getattr(thing, "__self__", thing)
    if is_library(type(thing).__module__) or not hasattr(thing, "__dict__"):
        return {}
    found = {}
    for name, parameter in inspect.signature(type(thing)).parameters.items():
        for attribute in {f"_{name}", f"_{type(thing).__name__}__{name}"} & vars(thing).keys():
            value = content(vars(thing)[attribute])
            if value not in (content(parameter.default), {}, []):
                found[name] = value
    return found


def _hash(thing: Any) -> str:
    import joblib  # slow to import, and shipped options never come here

    return str(joblib.hash(thing))


def _enclosed(function: Any) -> list[tuple[str, Any]]:
    if not isinstance(function, FunctionType):
        return []
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return [(name, cell.cell_contents) for name, cell in cells]


def _is_data(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_is_data, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, bool | int | float | str | np.ndarray | np.generic)
