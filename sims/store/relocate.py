"""Where the files that a run names are now, after its project was copied, moved or cloned."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath

from statedep.sims.store.directory import Run


def whereabouts(run: Run, stored: str) -> Iterator[Path]:
    """The places where a stored absolute path may be, the likeliest first. A copy comes before its original."""
    path, here = _pure(stored), run.directory.resolve()
    if run.written_at is not None:
        then = _pure(run.written_at).parts
        shared = max(length for length in range(len(then) + 1) if then[:length] == path.parts[:length])
        yield Path(os.path.normpath(here.joinpath(*[".."] * (len(then) - shared), *path.parts[shared:])))
        yield Path(stored)  # the run directory has moved alone
    # Format 1 does not say where it was. Its project is the nearest folder above it that has the path's end.
    for folder in (here, *here.parents):
        if Path(stored).is_relative_to(folder):
            yield Path(stored)
        yield from _ends(folder, path)
    yield from _ends(Path.cwd(), path)


def written_beside(run: Run, directory: Path) -> str:
    """Where `directory` would be had it moved along with the run, so that it finds the run's files as the run does."""
    then, here, there = _pure(run.written_at or "/"), run.directory.resolve().parts, directory.resolve().parts
    shared = max(length for length in range(len(here) + 1) if here[:length] == there[:length])
    return str([then, *then.parents][: len(here) - shared + 1][-1].joinpath(*there[shared:]))


def _ends(folder: Path, path: PurePath) -> Iterator[Path]:
    return (folder.joinpath(*path.parts[start:]) for start in range(1, len(path.parts) + 1))


def _pure(path: str) -> PurePath:
    """A path as the system that stored it wrote it."""
    return PurePosixPath(path) if path.startswith("/") else PureWindowsPath(path)
