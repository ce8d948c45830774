"""How likelihood kernels are compiled and cached."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_dir

from statedep.estimators.sources import source_digest

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile with numba and cache on disk. Sums keep their order; a multiply and an add may fuse."""
    return _compile(function, fastmath={"contract"})


def vector_kernel(function: F) -> F:
    """As `kernel`, and sums may be reordered so that loops vectorise. NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def inline_kernel(function: F) -> F:
    """As `kernel`, and pasted into its callers, which keeps a function argument cacheable."""
    return _compile(function, inline="always")


def _compile(function: F, **options: Any) -> F:
    # numba drops a cached kernel only when its own file changes, so an edit to a kernel that it
    # calls would go unnoticed. A folder for each digest of the imported sources closes that hole.
    config: Any = numba.config
    previous = config.CACHE_DIR
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("statedep")
    config.CACHE_DIR = str(Path(root, source_digest(function.__module__)))
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # no folder can be written: compile in every process instead
        return cast(F, numba.njit(error_model="numpy", **options)(function))
    finally:
        config.CACHE_DIR = previous


def lane_kernel(function: F) -> F:
    """As `kernel`, for the innermost steps: pasted into the machine code, without counting references.

    It cannot allocate or return an array.
    """
    return _compile(function, fastmath={"contract"}, forceinline=True, _nrt=False)
