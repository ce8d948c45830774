"""Taking a run directory for an experiment: alone, and without mixing in or losing stored results."""

import errno
import platform
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from statedep.estimators.options import require
from statedep.panels.errors import InputError
from statedep.sims.experiment.cells import Cell, Experiment
from statedep.sims.experiment.describe import differences, flat_options, resolved_config
from statedep.sims.experiment.own_modules import source_digest
from statedep.sims.store.directory import MANIFEST, Run
from statedep.sims.store.lock import locked
from statedep.sims.store.older_keys import with_stored_keys
from statedep.system.files import inside, write_atomically
from statedep.system.progress import notify

_OURS = ("config.yaml", "summary.csv", "tests.csv", "scorecard.csv", "report.html", "estimates", "tables", "figures")


@dataclass(frozen=True)
class Findings:
    """What refitting showed, by the key of a design or a member.

    Attributes:
        differing: how today's result differs from a stored one.
        outdated: the names of members that agree, but whose stored records lack what they now report.
        irreproducible: the names of those that disagree with themselves.
    """

    differing: dict[str, str] = field(default_factory=dict)
    outdated: dict[str, str] = field(default_factory=dict)
    irreproducible: dict[str, str] = field(default_factory=dict)


Recheck = Callable[[Run, dict[str, Any], set[str]], Findings]
"""Refits some of a run's results with these objects, given the keys whose source files changed."""


@contextmanager
def resume(
    directory: Path, experiment: Experiment, recheck: Recheck, papers: Sequence[str] = (), overwrite: bool = False
) -> Iterator[Run]:
    """The locked run directory, its manifest rewritten for `experiment`."""
    _create(directory)
    with locked(directory):
        for name in (MANIFEST, *_OURS, "papers"):
            inside(directory, name)
        stored = Run.open(directory) if (directory / MANIFEST).exists() else None
        cells = with_stored_keys(experiment, stored.cells) if stored else experiment.cells
        code = _source_digests(experiment.objects)
        run = Run(directory, cells, code, _versions(), tuple(papers), experiment.config_dir, str(directory.resolve()))
        if stored:
            _reconcile(stored, run, experiment.objects, recheck, overwrite)
            run = replace(run, code=stored.code | code)
        else:
            taken = ", ".join(name for name in _OURS if (directory / name).exists())
            require(not taken, f"{directory} holds {taken} but is not a run directory. Choose another --out.")
        for scratch in inside(directory, "estimates").glob(".*.tmp"):
            scratch.unlink()
        run.save()
        write_atomically(directory / "config.yaml", resolved_config(cells).encode())
        yield run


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
    digests = {place: source_digest(thing) for place, thing in distinct.items()}
    return {key: digests[id(thing)] for key, thing in objects.items()}


def _versions() -> dict[str, str]:
    names = ("statedep", "numpy", "scipy", "numba", "pandas")
    return {"python": platform.python_version()} | {name: version(name) for name in names}


def _reconcile(stored: Run, run: Run, objects: dict[str, Any], recheck: Recheck, overwrite: bool) -> None:
    """Refuse a changed experiment, or with `overwrite` delete the results that differ."""
    papers = {cell.labels.get("paper") for cell in run.cells}
    before = _parts(cell for cell in stored.cells if cell.labels.get("paper") in papers | {None} or None in papers)
    now = _parts(run.cells)
    dropped, added = [before[key] for key in before if key not in now], [now[key] for key in now if key not in before]
    other_config = bool(dropped and added)
    if other_config and not overwrite:
        raise _refusal(run, [_difference(dropped, added)])

    edited = {key for key, code in run.code.items() if stored.code.get(key, code) != code}
    upgraded = [
        f"{name} {old} to {run.versions.get(name)}"
        for name, old in stored.versions.items()
        if run.versions.get(name) != old
    ]
    findings = recheck(run, objects, set(run.code) if upgraded else edited)
    if findings.differing and not overwrite:
        raise _refusal(run, list(findings.differing.values()))
    # Where nothing else is to be replaced, --overwrite can mean only an edit that the refits did not reach.
    forced = edited if overwrite and not (other_config or findings.differing) else set()
    stale = {*findings.differing, *findings.outdated, *forced}
    run.forget(stale | _tests_of(stale, [*stored.cells, *run.cells]))

    fewer = any(cell.replications < before[key][0].replications for key, (cell, _) in now.items() if key in before)
    if dropped or (fewer and not run.cells[0].target) or set(stored.papers) - papers:
        notify(f"{run.directory} holds more than this run asks for. It stays stored, but is left out of the report.")
    if upgraded:
        notify(f"Versions changed since the stored results ({', '.join(upgraded)}); last digits may differ.")
    _explain(findings, _names(run.cells, edited - stale - set(findings.irreproducible)))


def _explain(findings: Findings, edited: list[str]) -> None:
    if edited:
        notify(
            f"The source code of {_listed(edited)} changed. Refitted replications agree with the stored ones, which "
            "are kept. If the change touches only rare samples, pass --overwrite."
        )
    if findings.outdated:
        names = _listed(findings.outdated.values())
        notify(f"The estimates of {names} agree, but what is reported beside them is new. They are fitted again.")
    for name in dict.fromkeys(findings.irreproducible.values()):
        notify(
            f"Warning: {name} is not reproducible: the same replication gives different results each time. The stored "
            "results are kept unchecked. If you changed the code, pass --overwrite."
        )


def _refusal(run: Run, problems: Sequence[str]) -> InputError:
    return InputError(
        f"{run.directory} holds results of a different experiment: {'; '.join(problems[:5])}. Choose another --out "
        "(`statedep compare` then shows what changed), or pass --overwrite to replace the results that differ."
    )


def _names(cells: Sequence[Cell], keys: set[str]) -> list[str]:
    names = {member.key: member.name for cell in cells for member in cell.estimators}
    names |= {cell.design.key: f"the DGP {cell.labels['dgp']}" for cell in cells}
    return [name for key, name in names.items() if key in keys]


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:5]) + (f" and {len(distinct) - 5} more" if len(distinct) > 5 else "")


def _tests_of(keys: set[str], cells: Sequence[Cell]) -> set[str]:
    """The keys of the Hausman tests that rest on any of these members."""
    return {member.key for cell in cells for member in cell.members if member.pair and keys & {*member.content["of"]}}


def _parts(cells: Iterable[Cell]) -> dict[tuple[str, str], tuple[Cell, str]]:
    return {(cell.design.key, member.key): (cell, member.name) for cell in cells for member in cell.estimators}


def _difference(dropped: list[tuple[Cell, str]], added: list[tuple[Cell, str]]) -> str:
    """What sets a stored part that is no longer asked for apart from the most similar new part."""
    old = flat_options(*dropped[0])
    changes = min((differences(old, flat_options(*part)) for part in added[:500]), key=len)
    return ", ".join(changes[:6])
