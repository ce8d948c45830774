"""Writing files so that nothing is half written."""

import os
from pathlib import Path

Place = str | os.PathLike[str]


def write_atomically(path: Path, data: bytes, durable: bool = False) -> None:
    """Readers see the old file or the whole new one. `durable` also survives a power cut."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with scratch.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
