"""Storing fits as they come, in few files, so that a killed run loses only seconds of work."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from statedep.sims.store.chunks import Chunk, Tables, stack
from statedep.sims.store.directory import Run

SECONDS = 2.0
"""How long fits may wait in memory."""
FULL = 50_000
"""A design's chunk is written again with each addition, until it has this many rows."""


class Writer:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._waiting: dict[str, dict[str, list[pa.Table]]] = {}
        self._growing: dict[str, Chunk] = {}
        self._written = time.monotonic()

    def add(self, design: str, results: Tables) -> None:
        for member, table in results.items():
            self._waiting.setdefault(design, {}).setdefault(member, []).append(table)
        if time.monotonic() - self._written >= SECONDS:
            self.flush()

    def flush(self) -> None:
        for design in list(self._waiting):
            parts, previous = self._waiting[design], self._growing.pop(design, None)
            earlier = (previous and previous.read()) or {}
            tables = dict(earlier)
            for member, new in parts.items():
                tables[member] = stack([earlier[member], *new] if member in earlier else new)
            chunk = self._run.add(design, tables)
            del self._waiting[design]
            if previous:
                self._run.remove(design, previous)
            if sum(map(len, tables.values())) < FULL:
                self._growing[design] = chunk
        self._written = time.monotonic()


@contextmanager
def writing(run: Run) -> Iterator[Writer]:
    """What has been added is stored however the block ends."""
    writer = Writer(run)
    try:
        yield writer
    finally:
        writer.flush()
