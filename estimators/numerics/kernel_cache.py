"""Compiled kernels on disk. A full disk or a damaged file costs one compilation.

This extends numba's private classes. Where a release lacks them, its public cache is used, which checks nothing.
"""

import os
import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_dir


def cached(function: Callable[..., Any], digest: str, options: dict[str, Any]) -> Any:
    """The function for numba to compile, with its machine code kept in a folder for this digest of its sources."""
    with suppress(ImportError, AttributeError):
        dispatcher: Any = numba.njit(**options)(function)
        dispatcher._cache = _Cache(dispatcher._cache, function, digest)
        return dispatcher
    with suppress(RuntimeError), _folder(digest):  # unless no folder can be written
        return numba.njit(cache=True, **options)(function)
    return numba.njit(**options)(function)


@contextmanager
def _folder(digest: str) -> Iterator[str]:
    folder = str(Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("statedep"), digest))
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, folder
    try:
        yield folder
    finally:
        config.CACHE_DIR = previous


class _Cache:
    """A kernel's files, looked for when it is first used. All else is left to the empty cache that this replaces."""

    def __init__(self, empty: Any, function: Callable[..., Any], digest: str) -> None:
        from numba.core.caching import FunctionCache
        from numba.core.runtime import rtsys
        from numba.core.serialize import dumps

        self._empty, self._function, self._digest = empty, function, digest
        self._open, self._dumps = FunctionCache, dumps
        # numba's `load_overload` would first import the whole compiler, which takes longer than a small fit.
        self._initialize, self._load = rtsys.initialize, FunctionCache._load_overload

    def __getattr__(self, name: str) -> Any:
        return getattr(self._empty, name)

    @cached_property
    def _files(self) -> Any:
        with suppress(RuntimeError), _folder(self._digest) as folder:  # unless no folder can be written
            files: Any = self._open(self._function)
            with suppress(AttributeError):
                files._cache_file = _Checked(files._cache_file, self._dumps)
            if files.cache_path.startswith(folder):  # not a folder that numba fell back on
                return files
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._initialize(context)
        return self._files and self._load(self._files, signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            if self._files:
                self._files.save_overload(signature, compiled)


class _Checked:
    """numba's index and data files, with each entry's key and checksum stored beside it.

    Damaged machine code would crash or give wrong numbers. So would a whole entry under another's key, which two
    processes that write the index at once can leave.
    """

    def __init__(self, files: Any, dumps: Callable[[Any], bytes]) -> None:
        self._files, self._dumps = files, dumps

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            checksum, entry = self._files.load(repr(key))
            if zlib.crc32(entry) == checksum:
                version, own_key, data = pickle.loads(entry)
                return data if (version, own_key) == (numba.__version__, key) else None
        return None

    def save(self, key: Any, data: Any) -> None:
        entry = self._dumps((numba.__version__, key, data))
        stored = repr(key), (zlib.crc32(entry), entry)
        try:
            self._files.save(*stored)
        except Exception:  # the index is damaged, so start a new one
            self._files.flush()
            self._files.save(*stored)
