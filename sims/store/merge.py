"""Joining the parts of a job array into one run directory. Nothing is fitted."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from statedep.estimators.options import require
from statedep.panels.errors import InputError
from statedep.sims.experiment.cells import Cell
from statedep.sims.experiment.own_source import UNCHECKED
from statedep.sims.store import MANIFEST
from statedep.sims.store.chunks import stack
from statedep.sims.store.directory import OWN_MEASURES, PAPERS_DONE, Run, only_rows
from statedep.sims.store.records import LIMIT
from statedep.sims.store.relocate import written_beside
from statedep.sims.store.resume import begin, claimed, difference, estimators_of
from statedep.sims.store.share import Share, owner
from statedep.sims.store.writer import FULL
from statedep.system.progress import notify, progress


@contextmanager
def merged(folders: Sequence[Path], directory: Path) -> Iterator[Run]:
    """The locked directory, once it holds the parts' fits beside those that it had. The parts are only read."""
    parts = _open_parts(folders, directory)
    first = parts[0]
    for part in parts[1:]:
        if problem := _other_split(first, part) or _other_experiment(first, part) or _other_code(first, part):
            raise InputError(
                f"{part.directory} does not belong with {first.directory}: {problem}. Leave one out, or run its "
                "command again as the others were run, which checks what it holds."
            )
    with claimed(directory) as stored:
        if stored and (problem := _left_out(stored, first) or _other_code(stored, first)):
            raise InputError(f"{directory} holds other results than the parts: {problem}. Choose another --out.")
        sources = [*parts, *filter(None, [stored])]
        run = _manifest(first, sources, directory)
        begin(run)
        by_design: dict[str, list[Cell]] = {}
        for cell in run.cells:
            by_design.setdefault(cell.design.key, []).append(cell)
        run.remove_table(*OWN_MEASURES)
        with progress(len(by_design), "designs") as advance:
            for design, cells in by_design.items():
                _join(run, design, cells, parts)
                advance(1)
        _copy_tables(run, sources)
        for path in sorted(path for part in parts for path in part.damaged):
            notify(f"Warning: {path} is damaged, and was left out. Copy it again, or run that part again.")
        yield run


def lacking_notes(run: Run) -> list[str]:
    """What a report must say of a merged run: what it lacks, and what could not be checked."""
    present, lacking = set(), set()
    for cell in run.cells:
        owners = owner(cell, np.arange(LIMIT if cell.limits else 0, cell.replications), run.merged_from)
        for member in cell.members:
            stored, has_limit = run.done(cell, member)
            stored = np.append(has_limit, stored) if cell.limits else stored
            present |= {*np.unique(owners[stored]).tolist()}
            lacking |= {*np.unique(owners[~stored]).tolist()}
    notes, whole = [], f"the parts' command without --part and with --out {run.directory}"
    if lacking:
        kinds = {"missing": lacking - present, "unfinished": lacking & present}
        which = "; ".join(f"{kind}: {_ranges(numbers)}" for kind, numbers in kinds.items() if numbers)
        notes.append(
            f"Warning: this run lacks {len(lacking)} of its {run.merged_from} parts ({which}). The tables give the "
            f"true counts. Run those parts and merge again, or run {whole}."
        )
    if set(run.papers) - set(run.declared) and run.table(*PAPERS_DONE) is None:
        notes.append(
            "Warning: the figures that the papers compute outside the simulation have no value yet. They come with "
            "part 1, once it has finished."
        )
    if any(UNCHECKED in digest for digest in run.sources.values()):
        notes.append("Warning: your code looks up names or modules as it runs, so an edit between parts may go unseen.")
    computed = run.table(*OWN_MEASURES)
    if blank := [name for name in run.measures if computed is None or name not in set(computed["measure"])]:
        notes.append(
            f"Warning: merge could not compute your own measures ({', '.join(blank)}). To add them, run {whole}. "
            "It keeps the stored fits."
        )
    return notes


def _open_parts(folders: Sequence[Path], directory: Path) -> list[Run]:
    """In the order of their numbers, so that the order in which they are given changes nothing."""
    parts = []
    for place, folder in sorted({folder.resolve(): folder for folder in folders}.items()):
        if not (folder / MANIFEST).is_file():
            notify(f"Warning: {folder} has no {MANIFEST}, so it is left out.")
        elif (part := Run.open(folder)).part:
            within = directory.resolve().is_relative_to(place)
            require(not within, f"--out would write into the part {folder}. Choose a folder of its own.")
            parts.append(part)
        else:
            require(place == directory.resolve(), f"{folder} is a whole run. Only those made with --part are merged.")
    require(parts, "There is no part to merge. Name the run directories that --part made.")
    return sorted(parts, key=lambda part: part.part or Share())


def _other_split(one: Run, other: Run) -> str:
    same = one.part and other.part and one.part.parts == other.part.parts
    return "" if same else f"it is {other.part}, and the other is {one.part}"


def _other_experiment(one: Run, other: Run) -> str:
    """Parts may differ in their numbers of replications, as they do while an array is being extended."""

    def said(run: Run) -> dict[str, Any]:
        return {
            "designs or estimators": estimators_of(run.cells).keys(),
            "papers, tables or measures": (run.papers, run.declared, run.measures, run.measure_configs),
            "labels or Hausman tests": set(map(_identity, run.cells)),
            "level, limits or estimands": {_identity(c): (c.level, c.limits, c.estimands) for c in run.cells},
        }

    ours, theirs = said(one), said(other)
    problem = difference(one.cells, other.cells) or next(
        (f"it has other {x}" for x in ours if ours[x] != theirs[x]), ""
    )
    return problem or _other_truth(one, other)


def _other_truth(one: Run, other: Run) -> str:
    """A stated true value is no part of a design's key. Computed ones may differ in the last digits across nodes."""
    truths = {_identity(cell): cell.design.truth for cell in one.cells}
    for cell in other.cells:
        ours, theirs = truths[_identity(cell)], cell.design.truth
        for name in ours | theirs if ours != theirs else ():
            if not np.isclose(ours.get(name, np.nan), theirs.get(name, np.nan), rtol=1e-6, equal_nan=True):
                return f"it has another true value of {name} for {cell.describe()}"
    return ""


def _left_out(stored: Run, part: Run) -> str:
    kept = estimators_of(stored.cells).keys() <= estimators_of(part.cells).keys()
    return "" if kept else difference(stored.cells, part.cells) or "it has designs or estimators that they lack"


def _other_code(one: Run, other: Run) -> str:
    """By the code that each was last run with, which has then checked what it held."""
    for cell in other.cells:
        names = {cell.design.key: f"the DGP {cell.labels['dgp']}"} | {m.key: m.name for m in cell.estimators}
        for key, name in names.items():
            if key in one.sources and one.sources[key] != other.sources.get(key):
                return f"your code behind {name} differs"
    for name, version in one.versions.items():
        if other.versions.get(name) != version:
            return f"one was run with {name} {version}, and the other with {other.versions.get(name)}"
    return "" if one.statedep_source == other.statedep_source else "they were run with different code of statedep's"


def _identity(cell: Cell) -> tuple[str, ...]:
    return cell.design.key, *sorted(map(str, cell.labels.items())), *sorted(member.key for member in cell.members)


def _manifest(first: Run, sources: Sequence[Run], directory: Path) -> Run:
    """The first part's, with the most replications that any source asks for."""
    most: dict[tuple[str, ...], int] = {}
    for cell in (cell for source in sources for cell in source.cells):
        most[_identity(cell)] = max(most.get(_identity(cell), 0), cell.replications)
    cells = tuple(replace(cell, replications=most[_identity(cell)]) for cell in first.cells)
    digests: dict[str, Any] = {
        name: getattr(sources[-1], name) | getattr(first, name) for name in ("code", "sources", "presumed")
    }
    run = replace(first, directory=directory, cells=cells, written_at=written_beside(first, directory), **digests)
    return replace(run, part=None, merged_from=(first.part or Share()).parts, damaged=set())


def _join(run: Run, design: str, cells: Sequence[Cell], parts: Sequence[Run]) -> None:
    """Write a design's chunks anew. A part's fit replaces an earlier merge's copy."""
    found: dict[str, list[pa.Table]] = {}
    for key, member in {member.key: member for cell in cells for member in cell.members}.items():
        found[key] = [table for part in parts for table in part.tables(cells[0], member)]
    before = list(run.chunks.get(design, ()))
    for chunk in before:
        for key, table in (chunk.read() or {}).items():
            found.setdefault(key, []).append(table)
    blocks: dict[int, dict[str, pa.Table]] = {}
    for key in list(found):
        if tables := found.pop(key):
            table = stack(tables)
            table = table.take(np.unique(table["replication"].to_numpy(), return_index=True)[1])
            places = np.arange(len(table)) // max(FULL // len(cells[0].members), 1)
            for place in range(places[-1] + 1):
                blocks.setdefault(place, {})[key] = only_rows(table, places == place)
    after = {run.add(design, block) for block in blocks.values()}
    for chunk in set(before) - after:
        run.remove(design, chunk)


def _copy_tables(run: Run, sources: Sequence[Run]) -> None:
    """What the papers computed, from the source with the most replications."""
    frames: dict[tuple[str, str], Any] = {}
    for source in sorted(sources, key=lambda source: -sum(cell.replications for cell in source.cells)):
        places = [(path.parent.name, path.stem) for path in source.directory.glob("papers/*/*.parquet")]
        found = {place: source.table(*place) for place in places if place[0] in run.papers or place == PAPERS_DONE}
        if all(frame is not None for frame in found.values()):
            frames = found | frames
    for place, frame in frames.items():
        run.save_table(*place, frame)


def _ranges(numbers: Iterable[int]) -> str:
    """As `sbatch --array` takes them: 2,5-7."""
    spans: list[list[int]] = []
    for number in sorted(numbers):
        if spans and spans[-1][-1] == number - 1:
            spans[-1][1:] = [number]
        else:
            spans.append([number])
    return ",".join("-".join(map(str, span)) for span in spans)
