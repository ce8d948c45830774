"""Digests of source code."""

import hashlib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from pathlib import Path


def text_digest(texts: Iterable[bytes]) -> str:
    """A hash that does not depend on the line ends that a checkout uses."""
    return hashlib.sha256(b"\0".join(texts).replace(b"\r\n", b"\n")).hexdigest()[:16]


@cache
def our_digest() -> str:
    """Of all of statedep that takes part in drawing a sample or fitting it."""
    folders = (Path(str(files(f"statedep.{name}"))) for name in ("panels", "estimators", "sims"))
    paths = (path for folder in folders for kind in ("*.py", "*.R") for path in folder.rglob(kind))
    return text_digest(sorted(path.read_bytes() for path in paths))
