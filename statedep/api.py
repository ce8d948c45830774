"""The commands, as functions."""

from collections.abc import Sequence
from inspect import signature
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from statedep.estimators.markov.identification import Identification
from statedep.estimators.options import require
from statedep.panels.errors import unknown
from statedep.panels.panel import Panel
from statedep.panels.reading.read import read_panel
from statedep.reports import refit, scorecard
from statedep.reports.analysis import Analysis
from statedep.reports.compare import Comparison, compare_runs
from statedep.reports.papers.view import Inputs, paper_module
from statedep.reports.precision import run_to_target
from statedep.reports.study import Study, write_report
from statedep.reports.table import slug
from statedep.sims import fitting
from statedep.sims.build import build
from statedep.sims.catalog import GROUPS, Catalog
from statedep.sims.claim import claim, locked, resolved_config
from statedep.sims.experiment import Experiment
from statedep.sims.grid import points
from statedep.sims.identity import digest
from statedep.sims.interrupts import interruptible
from statedep.sims.overrides import from_keywords, parse
from statedep.sims.papers import paper_experiment
from statedep.sims.revive import revive
from statedep.sims.runner import complete
from statedep.sims.store import Run

Place = str | PathLike[str]


@interruptible()
def run(
    *overrides: str, out: Place | None = None, config_dir: Place | None = None, overwrite: bool = False, **settings: Any
) -> Study:
    """Run a Monte Carlo study, or the part of it that `out` does not hold yet, and write its report.

    Overrides are Hydra's, such as `"dgp.lag=-1,1"`. Keywords set the same keys, and a list sweeps.
    `dgp` and `estimators` also take your own functions and objects, alone, in a list or by name.
    """
    experiment = _experiment(overrides, config_dir, settings)
    with claim(_directory(out, experiment.cells[0].labels["dgp"], experiment), experiment, (), overwrite) as stored:
        return _report(run_to_target(stored, experiment), experiment)


@interruptible()
def replicate(
    *arguments: str, out: Place | None = None, data: Place | None = None, overwrite: bool = False, **settings: Any
) -> Study:
    """Reproduce the named papers, or all, and score our values against the published ones.

    Arguments are papers' names and overrides. `data` is the folder of data that we cannot ship.
    """
    known = scorecard.paper_names()
    named = [argument for argument in arguments if "=" not in argument and not argument.startswith("~")]
    for name in set(named) - set(known):
        raise unknown("paper", name, known)
    require(data is None or Path(data).exists(), f"The data folder {data} does not exist.")
    papers = [name for name in known if name in named or not named]
    overrides = parse(argument for argument in arguments if argument not in named) + from_keywords(settings)
    experiment = paper_experiment({name: scorecard.about(name)["experiment"] for name in papers}, overrides)
    modules = {name: paper_module(name) for name in papers}
    read = {name: module.read(data and Path(data)) for name, module in modules.items() if hasattr(module, "read")}
    with claim(
        _directory(out, papers[0] if len(papers) == 1 else "papers", experiment), experiment, papers, overwrite
    ) as stored:
        stored = run_to_target(stored, experiment)
        for name, module in modules.items():
            inputs = Inputs(read.get(name), experiment, stored)
            for title, frame in module.compute(inputs).items() if hasattr(module, "compute") else ():
                stored.save_table(name, title, frame)
        return _report(stored, experiment)


def report(directory: Place) -> Study:
    """Write a run directory's tables, figures and page again, from what it holds."""
    stored = Run.open(directory)
    with locked(stored.directory):
        return write_report(stored)


def compare(base: Place | Study, new: Place | Study, *, tolerance: float = 1e-6) -> Comparison:
    """Pair two runs' replications, and say what changed and whether for the better."""
    return compare_runs(_open(base), _open(new), tolerance)


def assert_unchanged(
    base: Place | Study,
    new: Place | Study | None = None,
    *,
    tolerance: float = 1e-6,
    only_worse: bool = False,
    config_dir: Place | None = None,
) -> None:
    """Fail a test if results changed. Without `new`, the base run is repeated with today's code."""
    __tracebackhide__ = True
    stored = _open(base)
    with TemporaryDirectory() as scratch:
        again = Run(Path(scratch), stored.cells, {}, {}) if new is None else _open(new)
        if new is None:
            objects = {
                key: thing for cell in stored.cells for key, thing in revive(stored, cell, {}, config_dir).items()
            }
            complete(again, Experiment(stored.cells, objects, {}))
        comparison = compare_runs(stored, again, tolerance)
    if comparison.worse or (comparison.changed and not only_worse):
        raise AssertionError(f"The results differ from {stored.directory}.\n{comparison}")


@interruptible()
def replay(
    directory: Place, replication: int, *selection: str, config_dir: Place | None = None, **labels: Any
) -> refit.Replay:
    """Draw one replication again and refit it. In a sweep, labels such as `"n=500"` choose the design."""
    return refit.replay(Run.open(directory), replication, selection, labels, {}, config_dir)


def fit(
    data: Place | pd.DataFrame | Panel,
    *overrides: str,
    estimators: Any = None,
    config_dir: Place | None = None,
    out: Place | None = None,
    **reading: Any,
) -> Analysis:
    """Fit estimators to a file, a DataFrame or a Panel. `out` is a folder to write the report to.

    `reading` names the columns (`id`, `time`, `outcome`, `covariates`) and settles what is ambiguous.
    """
    chosen = from_keywords({} if estimators is None else {"estimators": estimators})
    plan = fitting.plan(Catalog(config_dir), parse(overrides) + chosen)
    require(not (reading and isinstance(data, Panel)), "A Panel has been read already, and takes no column names.")
    for key in reading.keys() - signature(read_panel).parameters.keys():
        raise unknown("argument", key, signature(read_panel).parameters)
    panel = data if isinstance(data, Panel) else read_panel(data, **reading)
    fits, left_out = fitting.fit_all(plan, panel)
    analysis = Analysis(panel, fits, plan, left_out)
    if out is not None:
        analysis.save(out)
    return analysis


def identify(t: int | Sequence[int] | None = None, types: int | None = None, **model: Any) -> pd.DataFrame:
    """The most Markov types that `t` periods identify, or the fewest periods for this many `types`.

    `model` takes `order`, and for a covariate `variation`, `values`, `shares`, `index` and `covariates`.
    """
    return pd.DataFrame(Identification.from_config({"t": () if t is None else t, "types": types, **model}).rows())


def catalogue(config_dir: Place | None = None) -> pd.DataFrame:
    """The papers, experiments, DGPs and estimators that can be named, each with a line about it."""
    catalog = Catalog(config_dir)
    rows = [("paper", name, scorecard.about(name)["title"]) for name in scorecard.paper_names()]
    rows += [(group, name, catalog.describe(group, name)) for group in GROUPS for name in catalog.paths(group)]
    return pd.DataFrame(rows, columns=["kind", "name", "description"])


def show_config(*overrides: str, config_dir: Place | None = None) -> str:
    """Each design's resolved config, as `run` would use it."""
    return resolved_config(_experiment(overrides, config_dir, {}).cells)


def _experiment(overrides: Sequence[str], config_dir: Place | None, settings: dict[str, Any]) -> Experiment:
    catalog = Catalog(config_dir)
    return build(catalog, points(catalog, parse(overrides) + from_keywords(settings)))


def _directory(out: Place | None, name: str, experiment: Experiment) -> Path:
    """By default a folder named after the designs and estimators, so the same command resumes."""
    keys = sorted({f"{cell.design.key} {member.key}" for cell in experiment.cells for member in cell.estimators})
    return Path("runs", f"{slug(name)}-{digest(keys)[:8]}") if out is None else Path(out)


def _report(stored: Run, experiment: Experiment) -> Study:
    return write_report(stored, experiment.jobs if experiment.plots else None, experiment.objects)


def _open(place: Place | Study) -> Run:
    return Run.open(place.directory if isinstance(place, Study) else place)
