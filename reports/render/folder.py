"""A report's files in a folder that may also hold the user's own."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from statedep.panels.errors import InputError
from statedep.system.files import inside, write_atomically

_INDEX = ".report-files"
"""The names that the last report wrote, one a line."""


def write_files(directory: Path, content: Mapping[str, bytes]) -> None:
    """Replace the earlier report by this one. Every path is checked before any is touched."""
    index = inside(directory, _INDEX)
    paths = {name: inside(directory, name) for name in content}
    for name in written(directory) - set(content):
        # A name that now leads out of the folder, or is a folder, is no longer ours.
        with suppress(InputError):
            if (stale := inside(directory, name)).is_file():
                stale.unlink()
    write_atomically(index, "\n".join(content).encode())
    for name, path in paths.items():
        write_atomically(path, content[name])


def written(directory: Path) -> set[str]:
    index = directory / _INDEX
    return set(index.read_text(encoding="utf-8", errors="replace").splitlines()) if index.is_file() else set()


def require_unclaimed(directory: Path, names: Iterable[str]) -> None:
    """Refuse to write these paths over a file, or into a folder, that no earlier report made."""
    earlier = written(directory)
    earlier_folders = {PurePosixPath(name).parts[0] for name in earlier if "/" in name}
    taken = set()
    for name in set(names) - earlier - earlier_folders:
        top = PurePosixPath(name).parts[0]
        claimed = name if top in earlier_folders else top
        if os.path.lexists(directory / claimed):
            taken.add(claimed)
    if taken:
        raise InputError(
            f"{directory} holds {', '.join(sorted(taken))}, which no earlier report wrote. Choose another --out."
        )
