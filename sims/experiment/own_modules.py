"""The user's own Python modules: where they are found, and which of them a process or an estimator draws on."""

import ast
import importlib
import inspect
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from statedep.system.sources import text_digest

_INSTALLED = tuple({sysconfig.get_path(kind) for kind in ("purelib", "platlib")})
_STANDARD = sysconfig.get_path("stdlib")
_CONFIG_FOLDERS: list[str] = []


def add_to_path(config_dir: Path | None) -> None:
    """Let a `_target_` name a module in the config folder, beside it or in the working directory."""
    folders = [str(config_dir), str(config_dir.parent)] if config_dir else []
    _CONFIG_FOLDERS[:] = folders
    sys.path[:] = dict.fromkeys([*folders, *sys.path, str(Path.cwd())])
    importlib.invalidate_caches()
    # Python would go on using a module of the same name that it has imported from another copy of the project.
    for name, module in loaded_modules().items() if folders else ():
        here = source_file(name, folders)
        if here and not (Path(str(module.__file__)).exists() and here.samefile(str(module.__file__))):
            del sys.modules[name]
            sys.modules.pop(name.rpartition(".")[0], None)  # its package, which may have no file of its own


def search_path() -> list[str]:
    """Where a user's file may lie. Python's path comes last, since it keeps the folders of earlier runs."""
    return [*_CONFIG_FOLDERS, str(Path.cwd()), *sys.path]


def is_library(module: str) -> bool:
    """Whether a module is installed, or part of Python, rather than the user's own."""
    top = module.partition(".")[0]
    path = str(getattr(sys.modules.get(module), "__file__", None) or "")
    return top != "__main__" and (top == "statedep" or top in sys.stdlib_module_names or _is_installed(path))


def _is_installed(path: str) -> bool:
    return path.startswith((*_INSTALLED, _STANDARD)) or "site-packages" in path or "dist-packages" in path


def loaded_modules() -> dict[str, ModuleType]:
    """The user's modules that have been imported from source files, by name."""
    found = {}
    for name, module in list(sys.modules.items()):
        path = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if str(path).endswith(".py") and not name.startswith("__") and not is_library(name):
            found[name] = module
    return found


def source_file(module: str, folders: list[str] | None = None) -> Path | None:
    """The file that importing a module would run, found without running anything."""
    spec = None
    for part in module.split("."):
        if spec is not None:
            folders = list(spec.submodule_search_locations or ())
        spec = PathFinder.find_spec(part, folders)
        if spec is None:
            return None
    return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None


def source_digest(thing: Any, ours: str) -> str:
    """A hash of the source files behind a process or an estimator, with statedep's. It sets how many are refitted."""
    own = _own_parts(thing)
    if not own:
        return ours
    texts = [path.read_bytes() for path in source_files(modules_of(thing)).values()]
    for part in own:
        with suppress(OSError, TypeError):  # a notebook's cell has no file, but may have its source on record
            texts.append(inspect.getsource(part).encode())
    return text_digest([ours.encode(), *sorted(texts)])


def modules_of(thing: Any) -> set[str]:
    """The user's modules that define a process or an estimator, or the objects that it holds."""
    return {part.__module__ for part in _own_parts(thing)}


def _own_parts(thing: Any) -> list[Any]:
    return [part for part in _parts(thing, 0) if not is_library(part.__module__)]


def _parts(thing: Any, depth: int) -> Iterator[Any]:
    """The functions and classes that an object is made of."""
    if isinstance(thing, partial):
        held = [thing.func, *thing.args, *thing.keywords.values()]
    elif inspect.isroutine(thing) or isinstance(thing, type):
        yield from [thing] if isinstance(getattr(thing, "__module__", None), str) else []
        held = []
    else:
        yield type(thing)
        held = list(getattr(thing, "__dict__", {}).values()) if not isinstance(thing, ModuleType) else []
    for item in held if depth < 4 else ():
        yield from _parts(item, depth + 1)


def source_files(modules: Iterable[str]) -> dict[str, Path]:
    """By name, these modules' files and those of the user's modules that they import, inside functions too."""
    found: dict[str, Path] = {}
    waiting, seen = list(modules), set()
    while waiting:
        name = waiting.pop()
        if not name or name in seen or is_library(name):
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        loaded = getattr(sys.modules.get(name), "__file__", None)
        path = Path(loaded) if loaded else source_file(name)
        if path and path.suffix == ".py" and path.is_file() and not _is_installed(str(path)):
            found[name] = path
            waiting.extend(_imports(name, path))
    return found


def _imports(module: str, path: Path) -> Iterator[str]:
    package = module.split(".") if path.name == "__init__.py" else module.split(".")[:-1]
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                start = package[: len(package) - node.level + 1] if node.level else []
                parent = [*start, node.module] if node.module else start
                yield from (".".join([*parent, alias.name]) for alias in node.names)
