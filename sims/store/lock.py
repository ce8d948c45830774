"""One writer at a time in a run directory."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from statedep.panels.errors import InputError
from statedep.system.files import inside


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """The operating system holds the lock, so a process that is killed leaves none behind."""
    try:
        held = FileLock(inside(directory, ".lock")).acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another process is writing to {directory}. Wait for it, or choose another --out.") from None
    with held:
        yield
