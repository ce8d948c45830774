"""A digest of the user's own code behind a process or an estimator, which no upgrade of statedep changes.

Files alone would miss a notebook's cells, and a module that was edited after it was imported. So the digest also
follows what the live functions refer to. Of a script only that counts, since its text has the study's settings too.
What code looks up while it runs cannot be followed, and its digest says so.
"""

import ast
import dis
import gc
import hashlib
import os
import sys
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cached_property, lru_cache, partial, partialmethod, singledispatchmethod
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from statedep.estimators.options import Options
from statedep.sims.experiment.own_code import OwnEstimator, OwnProcess
from statedep.sims.experiment.own_modules import is_library, source_files
from statedep.sims.experiment.r.function import RFunction
from statedep.system.sources import text_digest

UNCHECKED = "?"
"""Ends the digest of code that may change while the digest does not."""
_LOOKUPS = (globals, eval, exec, __import__, import_module)
_LOADERS = {"__import__", "import_module", "exec_module", "run_path", "run_module"}
_HOLDERS: dict[type, tuple[str, ...]] = {
    OwnEstimator: ("inner",),
    OwnProcess: ("inner",),
    partial: ("func", "args", "keywords"),
    MethodType: ("__func__", "__self__"),
    classmethod: ("__func__",),
    staticmethod: ("__func__",),
    property: ("fget",),
    cached_property: ("func",),
    partialmethod: ("func", "args", "keywords"),
    singledispatchmethod: ("dispatcher",),
    np.vectorize: ("pyfunc", "otypes"),
}
_BEFORE_RUNNING: dict[str, str] = {}
"""For a digest as a run left it, the one that the run began with: filling a cache or a counter is no edit."""


@contextmanager
def own_sources(things: Iterable[Any]) -> Iterator[dict[int, str]]:
    """By `id`, the digests of the objects that the block runs. One with no code of the user's has ""."""
    distinct = {id(thing): thing for thing in things}
    found = {place: _Walk().digest(thing) for place, thing in distinct.items()}
    found = {place: _BEFORE_RUNNING.get(digest, digest) for place, digest in found.items()}
    try:
        yield found
    finally:
        _BEFORE_RUNNING.update({_Walk().digest(distinct[place]): digest for place, digest in found.items() if digest})


class _Walk:
    """Visits all that an object refers to, as far as the libraries."""

    def __init__(self) -> None:
        self._modules: set[str] = set()
        self._installed: set[Path] = set()
        self._r_code: list[str] = []
        self._dynamic = False

    def digest(self, thing: Any) -> str:
        waiting, words = deque([thing]), []
        seen: dict[int, tuple[int, Any]] = {}
        while waiting:
            thing = waiting.popleft()
            with suppress(Exception):  # an object that cannot be looked into is no reason to stop a run
                if (word := _value(thing)) is not None:
                    words.append(word)
                elif id(thing) in seen:
                    words.append(f"as {seen[id(thing)][0]}")
                else:
                    if not isinstance(thing, tuple | frozenset):  # whether equal constants are one object is chance
                        seen[id(thing)] = len(seen), thing
                    held = self._held(thing)
                    words.append(f"holds {len(held)}")
                    waiting.extend(held)
        if not (self._modules or self._installed or self._r_code):
            return ""
        texts = [_parsed(path.read_bytes())[0] for path in source_files(self._modules - {"__main__"}).values()]
        texts += [text_digest([path.read_bytes()]) for path in self._installed]
        digest = text_digest(text.encode(errors="replace") for text in [*words, *sorted(texts), *self._r_code])
        return digest + UNCHECKED * self._dynamic

    def _held(self, thing: Any) -> list[Any]:
        self._dynamic |= any(thing is lookup for lookup in (*_LOOKUPS, sys.modules))
        if isinstance(thing, OwnEstimator | OwnProcess | Options):
            self._installed.update(_installed_files(getattr(thing, "inner", thing)))
        if isinstance(thing, RFunction):
            self._r_code += thing.script.code
            self._dynamic |= not thing.script.is_whole
            return [type(thing), thing.config]
        for kind, names in _HOLDERS.items():
            if isinstance(thing, kind):
                return [getattr(thing, name) for name in names]
        if isinstance(thing, FunctionType) and self._is_own(thing.__globals__.get("__name__")):
            return self._of_function(thing)
        if isinstance(thing, ModuleType):
            self._is_own(thing.__name__)
            return [thing.__name__]
        if isinstance(thing, type):
            return _of_class(thing) if self._is_own(thing.__module__) else [thing.__name__]
        if is_dataclass(thing):
            return [type(thing), *((f.name, getattr(thing, f.name, None)) for f in fields(thing) if _is_set(thing, f))]
        state = dict(getattr(thing, "__dict__", {}))
        if self._is_own(type(thing).__module__):
            state |= {name: getattr(thing, name, None) for name in getattr(thing, "__slots__", ())}
            return [type(thing), *_items(thing), *state.items()]
        if callable(thing) and isinstance(getattr(thing, "__name__", None), str):
            # A library's function, which may decorate the user's or dispatch to them.
            inner = [
                *gc.get_referents(thing, *getattr(thing, "__closure__", None) or ()),
                *_items(state.get("registry")),
            ]
            return [thing.__name__, state.get("__wrapped__"), *filter(_leads_to_own, inner)]
        options = [item for item in state.items() if not item[0].startswith("_") and _is_plain(item[1])]
        return [type(thing), *_items(thing), *options]

    def _is_own(self, module: str | None) -> bool:
        """Whether a module is the user's, in which case its file counts."""
        own = not is_library(module or "__main__")
        self._modules |= {module or "__main__"} if own else set()
        return own

    def _of_function(self, function: FunctionType) -> list[Any]:
        code, scope = function.__code__, function.__globals__
        file = Path(str(scope.get("__file__")))
        is_module = scope.get("__name__") != "__main__" and file.suffix == ".py" and file.is_file()
        # Bytecode differs between versions of Python, so it counts only where no file's text stands for it.
        on_file = is_module and _bytecode(code) in _parsed(file.read_bytes())[1]
        held: list[Any] = [function.__name__ if on_file else _bytecode(code)]
        held += [function.__defaults__, function.__kwdefaults__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not assigned yet
                held.append(cell.cell_contents)
        steps = [step for part in _nested(code) for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        held += [*(scope[name] for name in sorted(read & scope.keys())), *_imported(steps, scope)]
        names = {name for part in _nested(code) for name in part.co_names if not name.startswith("__")}
        self._dynamic |= _is_dynamic(steps, read - scope.keys())
        modules: list[ModuleType] = []
        for item in held:  # grows, so that `package.module.name` is followed
            if isinstance(item, ModuleType) and item not in modules and self._is_own(item.__name__):
                modules.append(item)
                held.extend(vars(item)[name] for name in sorted(names & vars(item).keys()))
        return [*held, *vars(function).items()]


def _leads_to_own(thing: Any) -> bool:
    """Whether it is a function of the user's, or a pair of a type and one."""
    function = thing[-1] if isinstance(thing, tuple) and thing else thing
    return isinstance(function, FunctionType) and not is_library(function.__globals__.get("__name__") or "builtins")


def _is_dynamic(steps: list[dis.Instruction], built_in: set[str]) -> bool:
    """Whether a function looks up names or modules as it runs, or imports one that cannot be found before it does."""
    names = {step.argval for step in steps if step.opcode in dis.hasname}
    imports = {b.argval for a, b in zip(steps, steps[2:], strict=False) if b.opname == "IMPORT_NAME" and not a.argval}
    lost = [top for top in {name.partition(".")[0] for name in imports} - sys.modules.keys() if not find_spec(top)]
    lookups = built_in & {lookup.__name__ for lookup in _LOOKUPS}
    return bool(lost or lookups or names & _LOADERS or names >= {"sys", "modules"})


def _installed_files(thing: Any) -> list[Path]:
    """Those of the package that defines a process or an estimator, if the user has installed it."""
    top = str(getattr(thing.func if isinstance(thing, partial) else thing, "__module__", "")).partition(".")[0]
    if top == "statedep" or top in sys.stdlib_module_names or top not in sys.modules or not is_library(top):
        return []
    folders = getattr(sys.modules[top], "__path__", ())
    return [file for folder in folders for file in Path(folder).rglob("*.py")] or [Path(str(sys.modules[top].__file__))]


def _of_class(kind: type) -> list[Any]:
    """What its author wrote, without what Python adds."""

    def is_written(name: str, value: Any) -> bool:
        code = getattr(getattr(value, "__wrapped__", value), "__code__", None)
        return not code.co_qualname.startswith("__create_fn__") if code else not name.startswith("__")

    factories = [f.default_factory for f in fields(kind)] if is_dataclass(kind) else []
    own = [factory for factory in factories if not is_library(getattr(factory, "__module__", None) or "builtins")]
    return [kind.__name__, *kind.__bases__, *own, *(item for item in vars(kind).items() if is_written(*item))]


def _is_set(thing: Any, field: Field[Any]) -> bool:
    """Options at their default do not count, so that a later release may add some."""
    value = getattr(thing, field.name, None)
    with suppress(ValueError, TypeError):  # arrays
        return bool(value != (field.default if field.default_factory is MISSING else field.default_factory()))
    return True


def _imported(steps: list[dis.Instruction], scope: dict[str, Any]) -> Iterator[ModuleType]:
    """The user's modules that a function imports when it is called."""
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            wanted = names.argval or ()
            if (
                level.argval
                or step.argval == "__main__"
                or source_files([step.argval, *(f"{step.argval}.{name}" for name in wanted)])
            ):
                with suppress(Exception, SystemExit):  # the fits will say why
                    yield __import__(step.argval, scope, None, wanted, level.argval)


def _value(thing: Any) -> str | None:
    """Plain data as text, without what depends on the machine: the last digits, and where the project lies."""
    if isinstance(thing, str | Path):
        return repr(os.path.basename(thing) if os.path.isabs(thing) else str(thing))
    if isinstance(thing, float | np.floating):
        return f"{thing:.12g}"
    if thing is None or isinstance(thing, int | complex | bytes | range | slice | np.generic):
        return str(thing)
    if isinstance(thing, np.ndarray) and thing.dtype.kind != "O":
        with np.errstate(all="ignore"):
            rounded = thing.astype(np.float32) if thing.dtype.kind == "f" else thing
        return f"{thing.shape} {hashlib.sha256(rounded.tobytes()).hexdigest()}"
    return None


def _items(thing: Any) -> list[Any]:
    if isinstance(thing, defaultdict):
        return [thing.default_factory, *thing.items()]
    if isinstance(thing, dict | pd.DataFrame) or (isinstance(thing, Mapping) and thing is not os.environ):
        return list(thing.items())
    if isinstance(thing, pd.Series):
        return [thing.index.to_numpy(), thing.to_numpy()]
    if isinstance(thing, set | frozenset):
        return sorted(thing, key=repr)
    if isinstance(thing, np.ndarray):
        return list(thing.flat)
    return list(thing) if isinstance(thing, list | tuple | deque) else []


def _is_plain(thing: Any) -> bool:
    return _value(thing) is not None or isinstance(thing, tuple | list | dict | partial | FunctionType)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _bytecode(code: CodeType) -> str:
    """What code does, without where it stands."""
    constants = [
        _bytecode(item) if isinstance(item, CodeType) else _items(item) if isinstance(item, frozenset) else item
        for item in code.co_consts
    ]
    return repr((code.co_code, code.co_names, code.co_varnames, constants))


@lru_cache(maxsize=256)
def _parsed(text: bytes) -> tuple[str, set[str]]:
    """A module's source without its comments and layout, and the bytecode of each of its functions."""
    try:
        code = compile(text, "", "exec", dont_inherit=True)
        return ast.unparse(ast.parse(text)), set(map(_bytecode, _nested(code)))
    except (SyntaxError, ValueError, RecursionError):
        return text.decode(errors="replace"), set()
