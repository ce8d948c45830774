"""The run directory: a manifest, and each member's replications in checksummed Parquet chunks."""

import hashlib
import io
import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from statedep.panels.arrays import Bools
from statedep.panels.errors import InputError
from statedep.sims.experiment.cells import Cell, Member
from statedep.sims.store.records import LIMIT, Columns
from statedep.system.files import write_atomically

FORMAT = 1
MANIFEST = "run.json"
_CHUNK = re.compile(r"(?:limit|(\d+)-(\d+))-([0-9a-f]{16})\.parquet")
_EMPTY = {"replication": "int64", "sample": "int64", "status": "str", "message": "str", "seconds": "float64"}


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@dataclass(frozen=True)
class Run:
    """A run directory.

    Attributes:
        code: the digest of the code behind every design and member ever stored here.
        papers: those whose tables the report shows.
        damaged: the chunks found so far whose content does not match the checksum in their name.
    """

    directory: Path
    cells: tuple[Cell, ...]
    code: dict[str, str]
    versions: dict[str, str]
    papers: tuple[str, ...] = ()
    config_dir: str | None = None
    damaged: set[Path] = field(default_factory=set)

    @classmethod
    def open(cls, directory: str | PathLike[str]) -> Self:
        path = Path(directory, MANIFEST)
        if not path.is_file():
            raise InputError(f"{directory} is not a run directory: it has no {MANIFEST}.")
        try:
            data = json.loads(path.read_bytes())
            if data["format"] > FORMAT:
                raise InputError(f"{directory} has format {data['format']}; upgrade statedep, which reads {FORMAT}.")
            cells = tuple(map(Cell.from_json, data["cells"]))
            return cls(path.parent, cells, data["code"], data["versions"], tuple(data["papers"]), data["config_dir"])
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error}). Restore it, or run again into another folder.") from None

    @property
    def existing_config_dir(self) -> str | None:
        return self.config_dir if self.config_dir and Path(self.config_dir).is_dir() else None

    def save(self) -> None:
        head = {"format": FORMAT, "versions": self.versions, "papers": self.papers, "config_dir": self.config_dir}
        data = head | {"code": self.code, "cells": [asdict(cell) for cell in self.cells]}
        write_atomically(self.directory / MANIFEST, json.dumps(data, indent=1).encode(), durable=True)

    def folder(self, design: str, member: str) -> Path:
        return self.directory / "estimates" / design / member

    def add(self, design: str, member: str, replications: range, columns: Columns) -> None:
        buffer = io.BytesIO()
        pq.write_table(pa.table(columns), buffer, use_dictionary=["status", "message"], write_statistics=False)
        data = buffer.getvalue()
        span = "limit" if replications.start == LIMIT else f"{replications.start:08}-{replications.stop:08}"
        write_atomically(self.folder(design, member) / f"{span}-{_checksum(data)}.parquet", data)

    def done(self, cell: Cell, member: Member) -> tuple[Bools, bool]:
        """Which of the cell's replications are stored intact, and whether its limit is."""
        stored, limit = np.zeros(cell.replications, dtype=bool), False
        for span, _ in self._chunks(cell, member, range(LIMIT, cell.replications)):
            limit = limit or span.start == LIMIT
            stored[max(span.start, 0) : span.stop] = True
        return stored, limit

    def fits(self, cell: Cell, member: Member, replications: range | None = None) -> pd.DataFrame:
        """A member's stored fits in the order of their replications, which index the frame."""
        wanted = range(cell.replications) if replications is None else replications
        chunks = self._chunks(cell, member, wanted)
        tables = [pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False) for _, data in chunks]
        if not tables:
            return pd.DataFrame(columns=list(_EMPTY)).astype(_EMPTY).set_index("replication")
        table = pa.concat_tables(tables, promote_options="default")
        del tables
        frame = table.to_pandas(self_destruct=True, split_blocks=True).set_index("replication")
        keep = (frame.index >= wanted.start) & (frame.index < wanted.stop) & ~frame.index.duplicated()
        frame = frame if keep.all() else frame[keep]
        return frame if frame.index.is_monotonic_increasing else frame.sort_index()

    def limit(self, cell: Cell, member: Member) -> Mapping[str, Any]:
        """The member's fit on exact probabilities; empty if there is none."""
        frame = self.fits(cell, member, range(LIMIT, 0) if cell.limits else range(0))
        return frame.iloc[0].to_dict() if len(frame) else {}

    def _chunks(self, cell: Cell, member: Member, wanted: range) -> Iterator[tuple[range, bytes]]:
        folder = self.folder(cell.design.key, member.key)
        for name in sorted(os.listdir(folder)) if folder.is_dir() else ():
            if match := _CHUNK.fullmatch(name):
                span = range(int(match[1]), int(match[2])) if match[1] else range(LIMIT, 0)
                if span.start < wanted.stop and wanted.start < span.stop:
                    data = (folder / name).read_bytes()
                    if _checksum(data) == match[3]:
                        yield span, data
                    else:
                        self.damaged.add(folder / name)

    def save_table(self, paper: str, name: str, frame: pd.DataFrame) -> None:
        """Store what a paper computes outside the experiment, so that reports need nothing else."""
        write_atomically(self.directory / "papers" / paper / f"{name}.parquet", frame.to_parquet())

    def table(self, paper: str, name: str) -> pd.DataFrame | None:
        path = self.directory / "papers" / paper / f"{name}.parquet"
        try:
            return pd.read_parquet(path) if path.is_file() else None
        except (OSError, pa.ArrowException):
            self.damaged.add(path)
            return None
