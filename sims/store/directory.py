"""The run directory: a manifest, and the fits of each design in chunks."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from statedep.panels.arrays import Bools
from statedep.panels.errors import InputError
from statedep.sims.experiment.cells import Cell, Member
from statedep.sims.store import MANIFEST
from statedep.sims.store.chunks import Chunk, Tables, encode, find_chunks, stack
from statedep.sims.store.older_keys import mixed_up
from statedep.sims.store.records import LIMIT, OUR_SOURCE, OWN_SOURCE
from statedep.sims.store.share import Share, read_share
from statedep.system.files import Place, inside, write_atomically
from statedep.system.progress import notify

FORMAT = 3
OWN_MEASURES, PAPERS_DONE = ("_own", "measures"), ("_own", "papers")
"""The places of two tables: the user's measures, and the names of the papers whose tables have been computed."""
_EMPTY = {"replication": "int64", "sample": "int64", "status": "str", "message": "str", "seconds": "float64"}


@dataclass(frozen=True)
class Run:
    """A run directory.

    Attributes:
        code: the digest of the source files behind every design and member ever stored here.
        papers: those whose tables the report shows.
        written_at: where the directory was when `config_dir` and other paths were stored. Format 1 does not say.
        sources: the digest of the user's own code that each design and member was last run with.
        presumed: the digest that is taken for their rows which name none.
        files: what the config files behind its estimators said, before any override. Earlier releases do not say.
        declared: as the experiment's, so that a report needs no config.
        measures: the names of the user's own.
        measure_configs, plots: as the experiment's, for `merge`.
        statedep_source: the digest of statedep's code that it was last run with.
        part: the share of a job array that it computes, if it is no whole run.
        merged_from: the number of parts in the array, if `merge` wrote it last.
        damaged: the chunks found so far whose content does not match the checksum in their name.
    """

    directory: Path
    cells: tuple[Cell, ...]
    code: dict[str, str]
    versions: dict[str, str]
    papers: tuple[str, ...] = ()
    config_dir: str | None = None
    written_at: str | None = None
    sources: dict[str, str] = field(default_factory=dict)
    presumed: dict[str, str] = field(default_factory=dict)
    files: dict[str, dict[str, str]] = field(default_factory=dict)
    declared: dict[str, Any] = field(default_factory=dict)
    measures: tuple[str, ...] = ()
    measure_configs: dict[str, Any] = field(default_factory=dict)
    plots: bool | Literal["overview"] = True
    statedep_source: str = ""
    part: Share | None = None
    merged_from: int = 0
    damaged: set[Path] = field(default_factory=set)

    @classmethod
    def open(cls, directory: Place) -> Self:
        path = Path(directory, MANIFEST)
        if not path.is_file():
            raise InputError(f"{directory} is not a run directory: it has no {MANIFEST}.")
        try:
            data = json.loads(path.read_bytes())
            if data["format"] > FORMAT:
                raise InputError(f"{directory} has format {data['format']}; upgrade statedep, which reads {FORMAT}.")
            cells, papers = tuple(map(Cell.from_json, data["cells"])), tuple(data["papers"])
            if data["format"] == 1 and mixed_up(cells):
                notify(
                    f"Warning: in {directory}, different options of one _target_ share their stored results, so all "
                    "but the first of them show wrong numbers. Run its command again with --overwrite."
                )
            paths = data["config_dir"], data.get("written_at")
            known: list[Any] = [dict(data.get(name, {})) for name in ("sources", "presumed", "files", "declared")]
            known += [tuple(data.get("measures", ())), dict(data.get("measure_configs", {})), data.get("plots", True)]
            known += [data.get("statedep_source", ""), read_share(data.get("part")), int(data.get("merged_from", 0))]
            return cls(path.parent, cells, dict(data["code"]), dict(data["versions"]), papers, *paths, *known)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"{path} is damaged ({error}). Restore it, or run again into another folder.") from None

    def save(self) -> None:
        data = {
            "format": FORMAT,
            "versions": self.versions,
            "papers": self.papers,
            "config_dir": self.config_dir,
            "written_at": self.written_at,
            "code": self.code,
            "sources": self.sources,
            "presumed": self.presumed,
            "files": self.files,
            "declared": self.declared,
            "measures": self.measures,
            "measure_configs": self.measure_configs,
            "plots": self.plots,
            "statedep_source": self.statedep_source,
            "part": self.part,
            "merged_from": self.merged_from,
            "cells": [asdict(cell) for cell in self.cells],
        }
        write_atomically(inside(self.directory, MANIFEST), json.dumps(data, indent=1).encode(), durable=True)

    def done(self, cell: Cell, member: Member) -> tuple[Bools, bool]:
        """Which of the cell's replications are stored intact, and whether its limit is."""
        tables = self.tables(cell, member, ["replication"])
        numbers = np.concatenate([np.empty(0, dtype=np.int64), *(table[0].to_numpy() for table in tables)])
        return np.isin(np.arange(cell.replications), numbers), LIMIT in numbers

    def fits(self, cell: Cell, member: Member, replications: range | None = None) -> pd.DataFrame:
        """A member's stored fits in the order of their replications, which index the frame."""
        wanted = range(cell.replications) if replications is None else replications
        tables = []
        for table in self.tables(cell, member):
            numbers = table["replication"].to_numpy()
            keep = (numbers >= wanted.start) & (numbers < wanted.stop)
            if keep.any():
                rows = table.select([name for name in table.column_names if name not in (OWN_SOURCE, OUR_SOURCE)])
                tables.append(only_rows(rows, keep))
        if not tables:
            return pd.DataFrame(columns=list(_EMPTY)).astype(_EMPTY).set_index("replication")
        table = stack(tables)
        del tables
        frame = table.to_pandas(self_destruct=True, split_blocks=True).set_index("replication")
        frame = frame if frame.index.is_unique else frame[~frame.index.duplicated()]
        return frame if frame.index.is_monotonic_increasing else frame.sort_index()

    def limit(self, cell: Cell, member: Member) -> Mapping[str, Any]:
        """The member's fit on exact probabilities; empty if there is none."""
        for table in self.tables(cell, member) if cell.limits else ():
            for place in np.flatnonzero(table["replication"].to_numpy() == LIMIT):
                return {
                    name: value for name, value in table.slice(place, 1).to_pylist()[0].items() if value is not None
                }
        return {}

    @cached_property
    def chunks(self) -> dict[str, list[Chunk]]:
        """By design key. The folder is listed once, and `add` and `remove` keep this up to date."""
        return find_chunks(self.directory / "estimates")

    def add(self, design: str, tables: Tables) -> Chunk:
        name, data = encode(design, tables)
        chunk = Chunk(inside(self.directory, Path("estimates", name)))
        write_atomically(chunk.path, data)
        if chunk not in self.chunks.setdefault(design, []):
            self.chunks[design].append(chunk)
        return chunk

    def remove(self, design: str, chunk: Chunk) -> None:
        inside(self.directory, chunk.path.relative_to(self.directory)).unlink(missing_ok=True)
        self.chunks[design].remove(chunk)

    def remove_damaged(self) -> None:
        for design, chunks in self.chunks.items():
            for chunk in [chunk for chunk in chunks if chunk.path in self.damaged]:
                self.remove(design, chunk)
        self.damaged.clear()

    def forget(self, doomed: Callable[[str, str, pa.Table], Bools]) -> None:
        """Delete the rows that `doomed` marks, given a design's key, a member's key and some of its fits."""
        for design, chunks in self.chunks.items():
            for chunk in list(chunks):
                tables = chunk.read() or {}
                keep = {member: ~doomed(design, member, table) for member, table in tables.items()}
                if not all(rows.all() for rows in keep.values()):
                    if kept := {member: only_rows(tables[member], rows) for member, rows in keep.items() if rows.any()}:
                        self.add(design, kept)
                    self.remove(design, chunk)

    def tables(self, cell: Cell, member: Member, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """All that is stored of a member, chunk by chunk. A chunk may lack some of `columns`."""
        for chunk in self.chunks.get(cell.design.key, ()):
            try:
                tables = chunk.read(member.key, columns)
            except FileNotFoundError:  # a run has merged it into a larger chunk since the folder was listed
                vars(self).pop("chunks")
                yield from self.tables(cell, member, columns)
                return
            if tables is None:
                self.damaged.add(chunk.path)
            else:
                yield from tables.values()

    def save_table(self, paper: str, name: str, frame: pd.DataFrame) -> None:
        """Store what a paper computes outside the experiment, so that reports need nothing else."""
        write_atomically(inside(self.directory, f"papers/{paper}/{name}.parquet"), frame.to_parquet())

    def remove_table(self, paper: str, name: str) -> None:
        inside(self.directory, f"papers/{paper}/{name}.parquet").unlink(missing_ok=True)

    def table(self, paper: str, name: str) -> pd.DataFrame | None:
        path = self.directory / "papers" / paper / f"{name}.parquet"
        try:
            return pd.read_parquet(path) if path.is_file() else None
        except (OSError, pa.ArrowException):
            self.damaged.add(path)
            return None


def only_rows(table: pa.Table, rows: Bools) -> pa.Table:
    """These rows, without the columns that only others had, such as the limit's facts."""
    if rows.all():
        return table
    table = table.filter(rows)
    return table.select([name for name in table.column_names if table[name].null_count < len(table)])
