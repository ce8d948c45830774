"""Taking a run directory for an experiment: alone, and without mixing in or losing stored results."""

import errno
import platform
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout

from statedep.estimators.options import require
from statedep.panels.errors import InputError
from statedep.sims.experiment import Cell, Experiment
from statedep.sims.progress import notify
from statedep.sims.store import MANIFEST, Run, write_atomically

_OURS = ("config.yaml", "summary.csv", "tests.csv", "scorecard.csv", "report.html", "estimates", "tables", "figures")


@contextmanager
def claim(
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


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """The operating system holds the lock, so a process that is killed leaves none behind."""
    try:
        held = FileLock(directory / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another process is writing to {directory}. Wait for it, or choose another --out.") from None
    with held:
        yield


def resolved_config(cells: Sequence[Cell]) -> str:
    """Each cell's config, as a YAML document."""
    documents = [
        f"# {cell.describe()}\n"
        + yaml.safe_dump(
            {
                "dgp": cell.design.config or cell.design.content,
                "estimators": {member.name: member.config or member.content for member in cell.estimators},
                "n": cell.design.n,
                "t": cell.design.t,
                "seed": cell.design.seed,
                "replications": cell.replications,
                **({"target": cell.target} if cell.target else {}),
            },
            sort_keys=False,
            default_flow_style=None,
        )
        for cell in cells
    ]
    return "---\n".join(documents)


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


def flat_options(cell: Cell, name: str | None = None) -> dict[str, Any]:
    """A design's options, and an estimator's, by dotted key."""
    design, member = cell.design, cell.member(name or "")
    options = {"n": design.n, "t": design.t, "seed": design.seed, "dgp": design.content}
    return _flatten(options | ({"estimator": name, f"estimators.{name}": member.content} if member else {}))


def differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    keys = [
        key
        for key in old | new
        if old.get(key) != new.get(key) and (key in old) >= key.endswith(".kind") <= (key in new)
    ]
    return [f"{key} was {old.get(key, 'the default')} and is now {new.get(key, 'the default')}" for key in keys]


def _flatten(options: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in options.items():
        flat |= _flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
