"""Chunks: the checksummed Parquet files that hold fits."""

import hashlib
import io
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from statedep.sims.store.records import OUR_SOURCE, OWN_SOURCE

_REPEATING = ["member", "status", "message", OWN_SOURCE, OUR_SOURCE]
_NAME = re.compile(r"([0-9a-f]{16})-[0-9a-f]{16}\.parquet")
_FORMAT_1_NAME = re.compile(r"(?:limit|\d+-\d+)-[0-9a-f]{16}\.parquet")

Tables = Mapping[str, pa.Table]
"""Fits by member key."""


@dataclass(frozen=True)
class Chunk:
    """Fits of one design, with a row group for each member.

    Attributes:
        member: in format 1, the only member that the file holds.
    """

    path: Path
    member: str | None = None

    def read(self, member: str | None = None, columns: list[str] | None = None) -> Tables | None:
        """The fits of one member or of all; None if the file does not match the checksum in its name."""
        if self.member and member not in (None, self.member):
            return {}
        data = self.path.read_bytes()
        if not self.path.stem.endswith(_checksum(data)):
            return None
        file = pq.ParquetFile(pa.BufferReader(data))
        if self.member:
            return {self.member: file.read(columns, use_threads=False)}
        members = json.loads(file.metadata.metadata[b"members"])
        return {
            key: file.read_row_group(group, columns or own, use_threads=False).replace_schema_metadata()
            for group, (key, own) in enumerate(members.items())
            if member in (None, key)
        }


def find_chunks(folder: Path) -> dict[str, list[Chunk]]:
    """The chunks in a run's `estimates` folder, by design key."""
    found: dict[str, list[Chunk]] = {}
    for path in sorted(folder.glob("*")):
        if match := _NAME.fullmatch(path.name):
            found.setdefault(match[1], []).append(Chunk(path))
        else:
            old = (file for file in sorted(path.glob("*/*.parquet")) if _FORMAT_1_NAME.fullmatch(file.name))
            found.setdefault(path.name, []).extend(Chunk(file, file.parent.name) for file in old)
    return found


def encode(design: str, tables: Tables) -> tuple[str, bytes]:
    """The name and the content of a chunk."""
    whole = stack(table.append_column("member", pa.repeat(key, len(table))) for key, table in tables.items())
    members = json.dumps({key: table.column_names for key, table in tables.items()})
    schema, buffer = whole.schema.with_metadata({"members": members}), io.BytesIO()
    ends = np.cumsum([len(table) for table in tables.values()])
    with pq.ParquetWriter(buffer, schema, use_dictionary=_REPEATING, write_statistics=False) as writer:
        for end, table in zip(ends, tables.values(), strict=True):
            writer.write_table(whole[end - len(table) : end], row_group_size=len(table))
    return f"{design}-{_checksum(buffer.getvalue())}.parquet", buffer.getvalue()


def stack(tables: Iterable[pa.Table]) -> pa.Table:
    """Tables one below the other. A column that one lacks is null there."""
    return pa.concat_tables(list(tables), promote_options="permissive")


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
