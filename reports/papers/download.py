"""Fetching a file that we cannot ship, once, and only if it is the one that we expect."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

from platformdirs import user_cache_dir

from statedep.panels.errors import StatedepError
from statedep.system.files import write_atomically
from statedep.system.progress import notify

_TIMEOUT = 30


class Source(NamedTuple):
    """A file at a public address. The environment's `variable` may name a mirror."""

    name: str
    url: str
    size: int
    sha256: str
    variable: str

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256


def downloaded(source: Source) -> Path:
    """The file in the user's cache folder, fetched unless an intact copy is there."""
    from http.client import HTTPException  # these two are slow to import
    from urllib.request import urlopen

    path = Path(user_cache_dir("statedep"), "data", source.name)
    if path.is_file() and source.matches(path.read_bytes()):
        return path
    url = os.environ.get(source.variable) or source.url
    notify(f"Fetching {url} into {path.parent}.")
    try:
        with urlopen(url, timeout=_TIMEOUT) as response:
            content = response.read(source.size + 1)  # one byte more is enough to tell a longer file
    except (OSError, HTTPException, ValueError) as error:
        raise _failure(source, f"Cannot fetch {url}: {getattr(error, 'reason', error)}.") from None
    if not source.matches(content):
        raise _failure(source, f"What came from {url} does not have the expected SHA-256, and was not kept.")
    try:
        write_atomically(path, content)
    except OSError as error:
        raise _failure(source, f"Cannot write {path}: {error.strerror}.") from None
    return path


def _failure(source: Source, cause: str) -> StatedepError:
    return StatedepError(
        f"{cause} To get the file by hand, save {source.url} as {source.name} (SHA-256 {source.sha256}), "
        "and pass its folder with --data DIR."
    )
