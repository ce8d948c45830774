"""Which code made each stored fit. Every row says so itself, until it is computed again."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from statedep.panels.arrays import Bools
from statedep.sims.experiment.cells import Cell, Member
from statedep.sims.experiment.own_modules import modules_of, source_digest, source_files
from statedep.sims.experiment.own_source import UNCHECKED
from statedep.sims.store.chunks import Tables
from statedep.sims.store.directory import Run
from statedep.sims.store.records import LIMIT, OUR_SOURCE, OWN_SOURCE
from statedep.system.sources import our_digest

_LAST_WITHOUT_SOURCES = "cd9507a0e9ea48e7"
"""`our_digest` in the last release whose rows do not name their source."""


def stamped(run: Run, design: str, members: Iterable[Member], tables: Tables) -> Tables:
    """Fits that today's code has just made, with the columns that say so."""
    marked = {}
    for member in members:
        table = tables[member.key]
        for column, digest in ((OWN_SOURCE, _source(run.sources, design, member)), (OUR_SOURCE, our_digest())):
            table = table.append_column(column, pa.repeat(digest, len(table)))
        marked[member.key] = table
    return marked


def not_made_today(run: Run, design: str, member: Member, table: pa.Table) -> Bools:
    """The rows that are not known to come from today's code, the user's and statedep's."""
    source = _source(run.sources, design, member)
    own = _differs(table, OWN_SOURCE, source, absent="?") | (UNCHECKED in source)
    return own | _differs(table, OUR_SOURCE, our_digest(), absent="?")


def from_earlier_code(run: Run, cell: Cell, member: Member) -> NDArray[np.int64]:
    """The stored replications, and the limit, that other code of the user's made than the run was last given."""
    found = [np.empty(0, dtype=np.int64)]
    if latest := _source(run.sources, cell.design.key, member):
        presumed = _source(run.presumed, cell.design.key, member)
        for table in run.tables(cell, member, ["replication", OWN_SOURCE]):
            found.append(table["replication"].to_numpy()[_differs(table, OWN_SOURCE, latest, presumed)])
    return np.unique(np.concatenate(found))


def earlier_code_notes(run: Run) -> list[str]:
    """What a report must say of the results in it that come from earlier code."""
    counts: dict[str, dict[str, int]] = {}
    for cell in sorted(run.cells, key=lambda cell: cell.replications):  # cells may share results
        for member in cell.members:
            numbers = from_earlier_code(run, cell, member)
            count = int(((numbers != LIMIT) & (numbers < cell.replications)).sum())
            if count or (cell.limits and LIMIT in numbers):
                counts.setdefault(" vs ".join(member.pair) or member.name, {})[cell.design.key] = count
    parts = []
    for name, designs in counts.items():
        total = sum(designs.values())
        where = f" in {len(designs)} designs" if len(designs) > 1 else ""
        parts.append(f"{total:,} replications of {name}{where}" if total else f"the fit of {name} at N = ∞{where}")
    note = (
        f"Warning: some results come from earlier code: {'; '.join(parts)}. Your source has changed since, or the "
        "release that stored them did not record it, and not all could be checked. --overwrite recomputes them."
    )
    return [note] if parts else []


def presumed_sources(stored: Run, sources: Mapping[str, str], objects: Mapping[str, Any]) -> dict[str, str]:
    """Today's digests of the parts that show no sign of an edit since a release stored rows without a source.

    That release replaced its digest with every run, so the files must also be older than the results. The times of
    a copy say nothing.
    """
    presumed = dict(stored.presumed)
    in_place = stored.written_at == str(stored.directory.resolve())
    for key in sources.keys() - stored.sources.keys() if in_place else ():
        if sources[key] and stored.code.get(key) == source_digest(objects[key], _LAST_WITHOUT_SOURCES):
            edited = [path.stat().st_mtime for path in source_files(modules_of(objects[key])).values()]
            written = [chunk.path.stat().st_mtime for chunks in stored.chunks.values() for chunk in chunks]
            if edited and written and max(edited) <= min(written):
                presumed[key] = sources[key]
    return presumed


def _source(digests: Mapping[str, str], design: str, member: Member) -> str:
    """The digests of the process and of the estimator, or of both estimators of a Hausman test."""
    parts = [digests.get(key, "") for key in (design, *(member.content["of"] if member.pair else [member.key]))]
    return "-".join(parts) if any(parts) else ""


def _differs(table: pa.Table, column: str, digest: str, absent: str) -> Bools:
    if column not in table.column_names:
        return np.full(len(table), absent != digest)
    return np.asarray(pc.not_equal(table[column].fill_null(absent), digest), dtype=np.bool_)
