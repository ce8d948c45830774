"""Fitting estimators to real data."""

from inspect import signature
from typing import Any

import pandas as pd

from statedep.estimators.fit import Fit
from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.panels.panel import Panel
from statedep.panels.reading.read import read_panel
from statedep.reports.fit.analysis import Analysis
from statedep.sims.config import fit_plan
from statedep.sims.config.build import located
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.overrides import from_keywords, parse
from statedep.sims.experiment.own_code import OwnEstimator
from statedep.sims.running.interrupts import interruptible
from statedep.sims.running.task import attempt, checked
from statedep.system.files import Place
from statedep.system.progress import announce_compilation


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
    plan = fit_plan.plan(Catalog(config_dir), parse(overrides) + chosen)
    require(not (reading and isinstance(data, Panel)), "A Panel has been read already, and takes no column names.")
    for key in reading.keys() - signature(read_panel).parameters.keys():
        raise unknown("argument", key, signature(read_panel).parameters)
    panel = data if isinstance(data, Panel) else read_panel(data, **reading)
    fits, left_out = _fit_all(plan, panel)
    analysis = Analysis(panel, fits, plan, left_out)
    if out is not None:
        analysis.save(out)
    return analysis


def _fit_all(todo: fit_plan.Plan, panel: Panel) -> tuple[dict[str, Fit], list[str]]:
    """The fits, and a note for each estimator that was left out."""
    suitable, notes = {}, []
    for name, estimator in todo.estimators.items():
        try:
            with located(name):
                estimator.check(panel.select(getattr(estimator, "covariates", None)))
            suitable[name] = estimator
        except InputError as error:
            if todo.chosen:
                raise
            notes.append(f"Left out {error}")
    require(suitable, "".join(notes[:1]).removeprefix("Left out "))
    with interruptible(), announce_compilation():
        fits = {
            name: attempt(estimator, panel) if isinstance(estimator, OwnEstimator) else checked(estimator.fit(panel))
            for name, estimator in suitable.items()
        }
    return fits, notes
