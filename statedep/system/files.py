"""Writing files so that nothing is half written, and nothing lands outside its folder."""

import os
from pathlib import Path

from statedep.panels.errors import InputError

Place = str | os.PathLike[str]


def inside(folder: Path, name: str | Path) -> Path:
    """The path of `name` in a folder that we write to. Refused if a symbolic link on the way leaves the folder."""
    path = folder / name
    if not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder)):
        raise InputError(f"{path} leads out of {folder}, through a symbolic link. Remove it, or choose another --out.")
    return path


def write_atomically(path: Path, data: bytes, durable: bool = False) -> None:
    """Readers see the old file or the whole new one. `durable` also survives a power cut."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        scratch.unlink(missing_ok=True)  # it could be a link, which opening would follow
        with scratch.open("xb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
