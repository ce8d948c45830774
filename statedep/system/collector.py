"""Keeping Python's cycle collector from going over live objects again and again."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_is_starting = False


def run_as_command() -> None:
    """For a process that does nothing but one command, and so may set the collector as it likes."""
    global _is_starting
    _is_starting = True
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # Python need not search for garbage as it ends


@contextmanager
def collector_paused(wanted: bool = True) -> Iterator[None]:
    paused = wanted and gc.isenabled()
    if paused:
        gc.disable()
    try:
        yield
    finally:
        if paused:
            gc.enable()


@contextmanager
def importing() -> Iterator[None]:
    """Importing makes many objects and no garbage. The collector never looks at those of a command's start."""
    global _is_starting
    starts, _is_starting = _is_starting, False
    with collector_paused():
        yield
        if starts:
            gc.freeze()
