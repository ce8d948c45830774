"""How likelihood kernels are compiled and cached."""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from pickle import UnpicklingError
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from platformdirs import user_cache_dir

from statedep.system.collector import collector_paused

F = TypeVar("F", bound=Callable[..., Any])
_DIGESTS: dict[str, str] = {}
"""Of each module that has defined a kernel so far."""


def kernel(function: F) -> F:
    """Compile with numba and cache on disk. Sums keep their order; a multiply and an add may fuse."""
    return _compile(function, fastmath={"contract"})


def vector_kernel(function: F) -> F:
    """As `kernel`, and sums may be reordered so that loops vectorise. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def inline_kernel(function: F) -> F:
    """As `kernel`, and pasted into its callers. It is compiled only there, and a function argument stays cacheable."""
    return _compile(function, inline="always")


def plain_kernel(function: F) -> F:
    """As `kernel`, without counting references. It cannot allocate or return an array, so it writes into some."""
    return _compile(function, fastmath={"contract"}, _nrt=False)


def inner_kernel(function: F) -> F:
    """As `plain_kernel`, for other kernels alone. A way in from Python would take as long again to compile."""
    return _compile(function, fastmath={"contract"}, _nrt=False, no_cpython_wrapper=True)


def lane_kernel(function: F) -> F:
    """As `inner_kernel`, for the innermost steps: pasted into the machine code."""
    return _compile(function, fastmath={"contract"}, forceinline=True, _nrt=False, no_cpython_wrapper=True)


def watch(module: str) -> None:
    """Let an edit to a module that defines no kernel recompile the kernels that import from it."""
    _digest(module)


class _Cache(NullCache):
    """A kernel's files on disk, looked for when it is first used. A full disk or a damaged file costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # numba drops a cached kernel only when its own file changes, so an edit to a kernel that it
        # calls would go unnoticed. A folder for each digest of the kernels' sources closes that hole.
        self._function, self._digest = function, _digest(function.__module__)

    @cached_property
    def _files(self) -> Any:
        folder = str(Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("statedep"), self._digest))
        config: Any = numba.config
        previous, config.CACHE_DIR = config.CACHE_DIR, folder
        try:
            files = FunctionCache(self._function)
        except RuntimeError:  # no folder can be written
            return None
        finally:
            config.CACHE_DIR = previous
        return files if files.cache_path.startswith(folder) else None  # not a folder that numba fell back on

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own method would first import the whole compiler, which takes longer than a small fit.
        rtsys.initialize(context)
        with suppress(OSError, EOFError, UnpicklingError):
            return self._files and self._files._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            if self._files:
                self._files.save_overload(signature, compiled)


def _compile(function: F, **options: Any) -> F:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = _Cache(function)
    dispatcher.compile = collector_paused()(dispatcher.compile)
    return cast(F, dispatcher)


def _digest(module: str) -> str:
    """A hash of a module's source, and of the kernels and constants that it has imported."""
    if module not in _DIGESTS:
        namespace = vars(sys.modules[module])
        parts = {Path(file).read_text(encoding="utf-8") for file in (namespace["__file__"], __file__)}
        for name, value in namespace.items():
            if isinstance(value, int | float | tuple):
                parts.add(f"{name}={value!r}")
            elif isinstance(value, np.ndarray):
                parts.add(f"{name}={value.tolist()}")
            else:
                home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
                parts.add(_DIGESTS.get(home, ""))
        _DIGESTS[module] = hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()[:16]
    return _DIGESTS[module]
