"""One writer at a time in a run directory."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile

from filelock import FileLock, Timeout

from statedep.panels.errors import InputError
from statedep.system.files import inside
from statedep.system.progress import notify

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, 524)
"""Linux passes on its own ENOTSUPP, 524, from some cluster file systems."""


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """The operating system holds the lock, so a process that is killed leaves none behind."""
    if not _has_locks(directory):
        _warn_once(directory.resolve())
        yield
        return
    try:
        held = FileLock(inside(directory, ".lock")).acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another process is writing to {directory}. Wait for it, or choose another --out.") from None
    with held:
        yield


def _has_locks(directory: Path) -> bool:
    """Tried on a file that no one else can hold. Some versions of filelock take any refusal for another process."""
    if sys.platform != "win32":
        import fcntl

        with TemporaryFile(dir=directory) as file:
            try:
                fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in _NO_LOCKS
    return True


@cache
def _warn_once(directory: Path) -> None:
    notify(
        f"Warning: the file system of {directory} has no locks, so this command goes on without one. "
        "Start no other on that directory until it ends."
    )
