"""Taking a run directory for an experiment: alone, and without mixing in or losing stored results."""

import errno
import platform
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from statedep.estimators.options import require
from statedep.panels.errors import InputError
from statedep.sims.experiment.cells import Cell, Experiment
from statedep.sims.experiment.describe import differences, flat_options, resolved_config
from statedep.sims.store.directory import MANIFEST, Run
from statedep.sims.store.lock import locked
from statedep.system.files import write_atomically
from statedep.system.progress import notify

_OURS = ("config.yaml", "summary.csv", "tests.csv", "scorecard.csv", "report.html", "estimates", "tables", "figures")


@contextmanager
def resume(
    directory: Path, experiment: Experiment, papers: Sequence[str] = (), overwrite: bool = False
) -> Iterator[Run]:
    """The locked run directory, its manifest rewritten for `experiment`."""
    require(not directory.is_file(), f"{directory} is a file, not a folder.")
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise
        raise InputError(f"Cannot create {directory}: {error.strerror}. Name another folder with --out.") from None
    with locked(directory):
        code, versions = experiment.code, _versions()
        if (directory / MANIFEST).exists():
            code = _reconcile(Run.open(directory), experiment, versions, overwrite)
        else:
            taken = [name for name in _OURS if (directory / name).exists()]
            require(
                not taken, f"{directory} holds {', '.join(taken)} but is not a run directory. Choose another --out."
            )
        for scratch in directory.glob("**/.*.tmp"):
            scratch.unlink()
        run = Run(directory, experiment.cells, code, versions, tuple(papers), experiment.config_dir)
        run.save()
        write_atomically(directory / "config.yaml", resolved_config(experiment.cells).encode())
        yield run


def _versions() -> dict[str, str]:
    names = ("statedep", "numpy", "scipy", "numba", "pandas")
    return {"python": platform.python_version()} | {name: version(name) for name in names}


def _reconcile(stored: Run, experiment: Experiment, versions: dict[str, str], overwrite: bool) -> dict[str, str]:
    """Refuse a changed experiment unless told to overwrite; return the digests of all that stays stored."""
    stale = {key for key, code in experiment.code.items() if stored.code.get(key, code) != code}
    papers = {cell.labels.get("paper") for cell in experiment.cells}
    before = _parts([cell for cell in stored.cells if cell.labels.get("paper") in papers | {None} or None in papers])
    now = _parts(experiment.cells)
    dropped, added = [before[key] for key in before if key not in now], [now[key] for key in now if key not in before]
    problems = [_difference(dropped, added)] if dropped and added else []
    if stale:
        names = {key: f"the DGP {cell.labels['dgp']}" for cell in experiment.cells for key in [cell.design.key]}
        names |= {member.key: member.name for cell in experiment.cells for member in cell.estimators}
        problems.append(
            f"the code of {', '.join(sorted({names.get(key, 'the Hausman test') for key in stale}))} changed"
        )
    if problems and not overwrite:
        raise InputError(
            f"{stored.directory} holds results of a different experiment: {'; '.join(problems)}. Choose another --out "
            "(`statedep compare` then shows what changed), or pass --overwrite to replace the results that differ."
        )
    for key in stale:
        for folder in [*stored.directory.glob(f"estimates/{key}"), *stored.directory.glob(f"estimates/*/{key}")]:
            shutil.rmtree(folder)
    fewer = any(cell.replications < before[key][0].replications for key, (cell, _) in now.items() if key in before)
    if dropped or (fewer and not experiment.cells[0].target) or set(stored.papers) - papers:
        notify(f"{stored.directory} holds more than this run asks for. It stays stored, but is left out of the report.")
    changed = [
        f"{name} {old} → {versions.get(name)}" for name, old in stored.versions.items() if versions.get(name) != old
    ]
    if changed:
        notify(f"Versions changed since the stored results ({', '.join(changed)}); last digits may differ.")
    return stored.code | experiment.code


def _parts(cells: Sequence[Cell]) -> dict[tuple[str, str], tuple[Cell, str]]:
    return {(cell.design.key, member.key): (cell, member.name) for cell in cells for member in cell.estimators}


def _difference(dropped: list[tuple[Cell, str]], added: list[tuple[Cell, str]]) -> str:
    """What sets a stored part that is no longer asked for apart from the most similar new part."""
    old = flat_options(*dropped[0])
    changes = min((differences(old, flat_options(*part)) for part in added[:500]), key=len)
    return ", ".join(changes[:6])
