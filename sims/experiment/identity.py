"""What makes two processes or estimators the same: their options, and their code."""

import hashlib
import json
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib
import numpy as np

from statedep.sims.experiment.own_code import OwnEstimator, OwnProcess
from statedep.system.sources import source_digest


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
    if thing is None or isinstance(thing, bool | int | float | str):
        return thing
    if isinstance(thing, np.ndarray | np.generic):
        return thing.tolist() if thing.size <= 100 and thing.dtype.kind in "biuf" else joblib.hash(thing)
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
    if _is_library(type(thing).__module__) or not hasattr(thing, "__dict__"):
        return {"kind": type(thing).__name__, "state": joblib.hash(thing)}
    return {"kind": type(thing).__name__, **inner({k: v for k, v in vars(thing).items() if not k.startswith("_")})}


def code_digest(thing: Any) -> str:
    """A hash of the code that a process or an estimator runs, and of the constants that it reads."""
    return digest(sorted(set(_code(thing.inner if isinstance(thing, OwnEstimator | OwnProcess) else thing, {}))))


def own_modules(thing: Any) -> list[ModuleType]:
    """The user's modules that `thing` relies on, which a worker elsewhere cannot import."""
    seen: dict[int, Any] = {}
    list(_code(thing.inner if isinstance(thing, OwnEstimator | OwnProcess) else thing, seen))
    names = {_module_of(item) for item in seen.values()} - {"__main__"}
    return [sys.modules[name] for name in sorted(names) if name in sys.modules and not _is_library(name)]


def _code(thing: Any, seen: dict[int, Any]) -> Iterator[str]:
    if id(thing) in seen or _is_data(thing):
        return
    first = not any(isinstance(item, FunctionType | type) for item in seen.values())
    seen[id(thing)] = thing
    module, parts = _module_of(thing), []
    thing = getattr(thing, "py_func", thing)
    if isinstance(thing, list | tuple | dict):
        parts = list(thing.values() if isinstance(thing, dict) else thing)
    elif isinstance(thing, partial):
        parts = [thing.func, *thing.args, *thing.keywords.values()]
    elif isinstance(thing, MethodType | staticmethod | classmethod):
        parts = [thing.__func__, getattr(thing, "__self__", None)]
    elif isinstance(thing, property):
        parts = [thing.fget]
    elif module.partition(".")[0] == "statedep":
        yield source_digest(module)
        parts = [getattr(thing, item.name) for item in fields(thing)] if is_dataclass(type(thing)) else []
    elif _is_library(module) and not (first and isinstance(thing, FunctionType | type)):
        parts = [type(thing)] if first else [getattr(thing, "__wrapped__", None)]
    elif isinstance(thing, FunctionType):
        used = {name: thing.__globals__[name] for name in _names(thing.__code__) if name in thing.__globals__}
        used |= {**dict(_enclosed(thing)), "defaults": thing.__defaults__, "keywords": thing.__kwdefaults__}
        constants = content({name: value for name, value in used.items() if _is_data(value)})
        yield digest([_instructions(thing.__code__, thing.__doc__), constants])
        parts = list(used.values())
    elif isinstance(thing, type | ModuleType):
        members = {name: v for name, v in vars(thing).items() if name in ("__init__", "__call__", "__post_init__")}
        members |= {name: v for name, v in vars(thing).items() if not name.startswith("__")}
        yield digest(content({name: value for name, value in members.items() if _is_data(value)}))
        parts = [*members.values(), *getattr(thing, "__bases__", ())]
    else:
        parts = [type(thing), *getattr(thing, "__dict__", {}).values()]
    for part in parts:
        yield from _code(part, seen)


def _instructions(code: CodeType, docstring: str | None = None) -> list[Any]:
    def constant(value: Any) -> Any:
        if isinstance(value, CodeType):
            return _instructions(value)
        return sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)

    return [code.co_code.hex(), code.co_names, [constant(c) for c in code.co_consts if c is not docstring]]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, CodeType)))


def _enclosed(function: Any) -> list[tuple[str, Any]]:
    if not isinstance(function, FunctionType):
        return []
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return [(name, cell.cell_contents) for name, cell in cells]


def _is_data(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_is_data, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, bool | int | float | str | np.ndarray | np.generic)


def _module_of(thing: Any) -> str:
    return thing.__name__ if isinstance(thing, ModuleType) else str(getattr(thing, "__module__", None) or "builtins")


@cache
def _is_library(module: str) -> bool:
    """Whether a module is installed, or part of Python, rather than the user's own."""
    top = module.partition(".")[0]
    path = getattr(sys.modules.get(module), "__file__", None) or ""
    installed = any(path.startswith(sysconfig.get_path(kind)) for kind in ("purelib", "platlib"))
    return top != "__main__" and (
        top == "statedep" or top in sys.stdlib_module_names or installed or "site-packages" in path
    )
