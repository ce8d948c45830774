"""Taking a run directory for an experiment: alone, and without mixing in or losing stored results."""

import errno
import platform
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from statedep.estimators.options import require
from statedep.panels.arrays import Bools
from statedep.panels.errors import InputError
from statedep.sims.experiment.cells import Cell, Experiment
from statedep.sims.experiment.describe import differences, flat_options, resolved_config
from statedep.sims.experiment.own_modules import source_digest
from statedep.sims.experiment.own_source import UNCHECKED
from statedep.sims.store import MANIFEST
from statedep.sims.store.chunks import Tables
from statedep.sims.store.directory import Run
from statedep.sims.store.lock import locked
from statedep.sims.store.older_keys import with_stored_keys
from statedep.sims.store.provenance import earlier_code_notes, not_made_today, presumed_sources
from statedep.sims.store.share import Share
from statedep.system.files import inside, write_atomically
from statedep.system.progress import notify
from statedep.system.sources import our_digest

_OURS = ("config.yaml", "summary.csv", "tests.csv", "scorecard.csv", "report.html", "estimates", "tables", "figures")


@dataclass(frozen=True)
class Findings:
    """What refitting showed, by the key of a design or a member.

    Attributes:
        differing: how today's result differs from a stored one.
        outdated: the names of members that agree, but whose stored records lack what they now report.
        irreproducible: the names of those that disagree with themselves.
        refits: by design, what today's code gives in place of results of earlier code, with which it agrees.
    """

    differing: dict[str, str] = field(default_factory=dict)
    outdated: dict[str, str] = field(default_factory=dict)
    irreproducible: dict[str, str] = field(default_factory=dict)
    refits: dict[str, Tables] = field(default_factory=dict)

    @property
    def suspects(self) -> set[str]:
        return {*self.differing, *self.outdated, *self.irreproducible}


Recheck = Callable[[Run, dict[str, Any], set[str]], Findings]
"""Refits some of a run's results with these objects, given the keys whose source files changed."""


@contextmanager
def resume(
    directory: Path,
    experiment: Experiment,
    sources: Mapping[int, str],
    recheck: Recheck,
    papers: Sequence[str] = (),
    overwrite: bool = False,
    earlier: Run | None = None,
    part: Share | None = None,
) -> Iterator[Run]:
    """The locked run directory, its manifest rewritten for `experiment`.

    `sources` has the digests of its objects' own code, by `id`. A command that resumes again and again passes the
    run that it got last as `earlier`, whose designs are then neither checked nor overwritten a second time.
    """
    with claimed(directory, part) as stored:
        cells = with_stored_keys(experiment, stored.cells) if stored else experiment.cells
        code = _source_digests(experiment.objects)
        own = {key: sources[id(thing)] for key, thing in experiment.objects.items()}
        own |= earlier.sources if earlier else {}
        paths = experiment.config_dir, str(directory.resolve())
        run = Run(directory, cells, code, _versions(), tuple(papers), *paths, own, files=experiment.files)
        run = replace(run, declared=experiment.declared, measures=tuple(experiment.measures))
        run = replace(run, measure_configs=experiment.measure_configs, plots=experiment.plots)
        run = replace(run, statedep_source=our_digest(), part=part)
        if stored:
            presumed = presumed_sources(stored, own, experiment.objects)
            run = replace(run, code=stored.code | code, sources=stored.sources | own, presumed=presumed)
            left_out = _require_same_config(stored, run, overwrite)
            checked = {cell.design.key for cell in earlier.cells} if earlier else set()
            unchecked = tuple(cell for cell in cells if cell.design.key not in checked)
            _reconcile(stored, replace(run, cells=unchecked), experiment.objects, recheck, overwrite)
            if left_out:
                notify(
                    f"{directory} holds more than this run asks for. It stays stored, but is left out of the report."
                )
        begin(run)
        yield run


@contextmanager
def claimed(directory: Path, part: Share | None = None) -> Iterator[Run | None]:
    """Lock a directory for a whole run or for one part. Yields the run that it holds, if any."""
    _create(directory)
    with locked(directory):
        for name in (MANIFEST, *_OURS, "papers"):
            inside(directory, name)
        stored = Run.open(directory) if (directory / MANIFEST).exists() else None
        if not stored:
            taken = ", ".join(name for name in _OURS if (directory / name).exists())
            require(not taken, f"{directory} holds {taken} but is not a run directory. Choose another --out.")
        elif stored.part != part:
            raise InputError(
                f"{directory} holds {stored.part or 'a whole run'}, and this is {part or 'a whole run'}. Each part "
                "needs an --out of its own, and `statedep merge` joins them in another."
            )
        yield stored


def begin(run: Run) -> None:
    """Clear what a killed command left half written, and store the manifest."""
    for scratch in inside(run.directory, "estimates").glob(".*.tmp"):
        scratch.unlink()
    run.save()
    write_atomically(run.directory / "config.yaml", resolved_config(run.cells).encode())


def _create(directory: Path) -> None:
    require(not directory.is_file(), f"{directory} is a file, not a folder.")
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise
        raise InputError(f"Cannot create {directory}: {error.strerror}. Name another folder with --out.") from None


def _source_digests(objects: dict[str, Any]) -> dict[str, str]:
    distinct = {id(thing): thing for thing in objects.values()}
    digests = {place: source_digest(thing, our_digest()) for place, thing in distinct.items()}
    return {key: digests[id(thing)] for key, thing in objects.items()}


def _versions() -> dict[str, str]:
    names = ("statedep", "numpy", "scipy", "numba", "pandas")
    return {"python": platform.python_version()} | {name: version(name) for name in names}


def _require_same_config(stored: Run, run: Run, overwrite: bool) -> bool:
    """Refuse an experiment that has new designs or estimators in place of stored ones. Returns whether it omits any."""
    papers = {cell.labels.get("paper") for cell in run.cells}
    before = estimators_of(
        cell for cell in stored.cells if cell.labels.get("paper") in papers | {None} or None in papers
    )
    now = estimators_of(run.cells)
    dropped = [before[keys] for keys in before if keys not in now]
    added = [now[keys] for keys in now if keys not in before and not stored.code.keys() >= set(keys)]
    if dropped and added and not overwrite:
        raise _refusal(run, [_difference(dropped, added)])
    fewer = any(cell.replications < before[key][0].replications for key, (cell, _) in now.items() if key in before)
    return bool(dropped or (fewer and not run.cells[0].target) or set(stored.papers) - papers)


def _reconcile(stored: Run, run: Run, objects: dict[str, Any], recheck: Recheck, overwrite: bool) -> None:
    """Refuse results that today's code does not give. With `overwrite`, delete all that it may not have made."""
    asked = {(cell.design.key, member.key): member for cell in run.cells for member in cell.members}

    def of_other_code(design: str, member: str, table: pa.Table) -> Bools:
        if (design, member) in asked:
            return not_made_today(run, design, asked[design, member], table)
        return np.zeros(len(table), dtype=np.bool_)

    if overwrite:
        run.forget(of_other_code)
    edited = {key for key, code in run.code.items() if stored.code.get(key, code) != code}
    upgraded = [
        f"{name} {old} to {run.versions.get(name)}"
        for name, old in stored.versions.items()
        if run.versions.get(name) != old
    ]
    findings = recheck(run, objects, set(run.code) if upgraded else edited)
    if findings.differing and not overwrite:
        raise _refusal(run, list(findings.differing.values()))
    cells = [*stored.cells, *run.cells]
    wrong = _with_tests({*findings.differing, *findings.outdated}, cells)
    unstable = _with_tests(set(findings.irreproducible) if overwrite else set(), cells)

    def replaced(design: str, member: str, table: pa.Table) -> Bools:
        if wrong & {design, member} or ((design, member) in asked and unstable & {design, member}):
            return np.ones(len(table), dtype=np.bool_)
        refits = findings.refits.get(design, {})
        return np.isin(table["replication"], refits[member]["replication"] if member in refits else [])

    if wrong or unstable or findings.refits:
        run.forget(replaced)
    for design, tables in findings.refits.items():
        run.add(design, tables)
    if upgraded and not overwrite:
        notify(f"Versions changed since the stored results ({', '.join(upgraded)}); last digits may differ.")
    _explain(run, findings, overwrite)
    unchecked = {key for key in stored.code if UNCHECKED in run.sources.get(key, "")}
    processes = [f"the DGP {cell.labels['dgp']}" for cell in run.cells if cell.design.key in unchecked]
    if not overwrite and (names := _listed([*processes, *_names(run.cells, unchecked)])):
        notify(
            f"Warning: the code of {names} looks up names or modules as it runs, so an edit there may go unseen. "
            "The stored results are kept; --overwrite computes them again."
        )


def _explain(run: Run, findings: Findings, overwrite: bool) -> None:
    if findings.refits:
        names = _listed(_names(run.cells, {key for tables in findings.refits.values() for key in tables}))
        notify(f"The source code behind {names} may have changed. Refits agree, and replace the stored results.")
    for note in earlier_code_notes(run):
        notify(note)
    if findings.outdated:
        names = _listed(findings.outdated.values())
        notify(f"The estimates of {names} agree, but what is reported beside them is new. They are fitted again.")
    for name in dict.fromkeys(findings.irreproducible.values()):
        outcome = "computed again" if overwrite else "kept unchecked; --overwrite computes them again"
        notify(
            f"Warning: {name} is not reproducible: the same replication gives different results each time. The stored "
            f"results are {outcome}."
        )


def _refusal(run: Run, problems: Sequence[str]) -> InputError:
    return InputError(
        f"{run.directory} holds results of a different experiment: {'; '.join(problems[:5])}. Choose another --out "
        "(`statedep compare` then shows what changed), or pass --overwrite to recompute what today's code did not make."
    )


def _names(cells: Sequence[Cell], keys: set[str]) -> list[str]:
    return [" vs ".join(member.pair) or member.name for cell in cells for member in cell.members if member.key in keys]


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:5]) + (f" and {len(distinct) - 5} more" if len(distinct) > 5 else "")


def _with_tests(keys: set[str], cells: Sequence[Cell]) -> set[str]:
    """These keys, and those of the Hausman tests that rest on any of them."""
    tests = (member for cell in cells for member in cell.members if member.pair)
    return keys | {member.key for member in tests if keys & {*member.content["of"]}}


def estimators_of(cells: Iterable[Cell]) -> dict[tuple[str, str], tuple[Cell, str]]:
    return {(cell.design.key, member.key): (cell, member.name) for cell in cells for member in cell.estimators}


def difference(old: Iterable[Cell], new: Iterable[Cell]) -> str:
    """In words, an option that one experiment has in place of the other's. Empty if either holds all of the other."""
    before, now = estimators_of(old), estimators_of(new)
    dropped, added = [before[key] for key in before if key not in now], [now[key] for key in now if key not in before]
    return _difference(dropped, added) if dropped and added else ""


def _difference(dropped: list[tuple[Cell, str]], added: list[tuple[Cell, str]]) -> str:
    """What sets a stored part that is no longer asked for apart from the most similar new part."""
    old = flat_options(*dropped[0])
    changes = min((differences(old, flat_options(*part)) for part in added[:500]), key=len)
    return ", ".join(changes[:6])
