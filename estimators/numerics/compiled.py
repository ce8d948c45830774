"""How likelihood kernels are compiled and cached."""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pickle import UnpicklingError
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from platformdirs import user_cache_dir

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
    """As `kernel`, and pasted into its callers, which keeps a function argument cacheable."""
    return _compile(function, inline="always")


def lane_kernel(function: F) -> F:
    """As `kernel`, for the innermost steps: pasted into the machine code, without counting references.

    It cannot allocate or return an array.
    """
    return _compile(function, fastmath={"contract"}, forceinline=True, _nrt=False)


class _OptionalCache(FunctionCache):
    """A full disk or a damaged file costs a compilation, and nothing else."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError, EOFError, UnpicklingError):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(signature, compiled)


def _compile(function: F, **options: Any) -> F:
    dispatcher: Any = numba.njit(error_model="numpy", **options)(function)
    # numba drops a cached kernel only when its own file changes, so an edit to a kernel that it
    # calls would go unnoticed. A folder for each digest of the kernels' sources closes that hole.
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("statedep")
    folder = str(Path(root, _digest(function.__module__)))
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, folder
    with suppress(RuntimeError):  # no folder can be written: compile in every process instead
        cache = _OptionalCache(function)
        if cache.cache_path.startswith(folder):  # not one that numba fell back on
            dispatcher._cache = cache
    config.CACHE_DIR = previous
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
