"""What `fit` decides for its user: which estimators suit the data, the tests' benchmark, and the intervals."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from statedep.commands.compile_ahead import compiling_ahead
from statedep.estimators.fit import Fit
from statedep.estimators.index.initial import traits
from statedep.estimators.intervals.choice import supported_interval
from statedep.estimators.mixture.model import IndexEstimator
from statedep.estimators.options import require
from statedep.panels.errors import InputError
from statedep.panels.panel import Panel
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.fit_plan import Plan
from statedep.sims.config.overrides import DELETE
from statedep.sims.config.targets import located
from statedep.sims.experiment.own_code import OwnEstimator
from statedep.sims.running.failures import attempt, checked


def fit_suitable(plan: Plan, panel: Panel) -> tuple[dict[str, Fit], list[str]]:
    """The fits, and a note for each default estimator that cannot take these data."""
    refusals = {}
    for name, estimator in plan.estimators.items():
        try:
            with located(name):
                estimator.admit(panel)
        except InputError as error:
            if plan.chosen:
                raise
            refusals[name] = str(error)
    require(len(refusals) < len(plan.estimators), next(iter(refusals.values()), ""))
    fits: dict[str, Fit] = {}
    notes = []
    mixtures = {name for name, estimator in plan.estimators.items() if isinstance(estimator, IndexEstimator)}
    with compiling_ahead(bool(mixtures - refusals.keys())) as wait_for_kernels:
        for name, estimator in plan.estimators.items():
            if not (plan.chosen or plan.sets(f"estimators.{name}") or _called_for(name, plan, panel, fits)):
                continue
            if name in refusals:
                notes.append(f"Left out {refusals[name]}")
                continue
            if name in mixtures:
                wait_for_kernels()
            fits[name] = _fit(estimator, panel)
            if isinstance(estimator, OwnEstimator) and panel.clusters is not None:
                notes.append(f"{name}: its standard errors are clustered only if it reads panel.clusters itself.")
    return fits, notes


def _fit(estimator: Any, panel: Panel) -> Fit:
    return attempt(estimator, panel) if isinstance(estimator, OwnEstimator) else checked(estimator.fit(panel))


def _called_for(name: str, plan: Plan, panel: Panel, fits: Mapping[str, Fit]) -> bool:
    if name == "fe_moments":
        return plan.hausman.robust == name or _needs_moments(panel, fits)
    return bool(traits(panel)) if name == "re_heckman" else True


def _needs_moments(panel: Panel, fits: Mapping[str, Fit]) -> bool:
    """Whether `fe_cml` has no estimate, or has to match covariates that vary over time."""
    if "fe_cml" not in fits or not fits["fe_cml"].usable:
        return True
    seen = panel.observed[:, :, None]
    highest, lowest = np.where(seen, panel.x, -np.inf).max(axis=1), np.where(seen, panel.x, np.inf).min(axis=1)
    return bool((highest > lowest).any())


def benchmark(plan: Plan, panel: Panel, fits: Mapping[str, Fit]) -> str | None:
    """The estimator that the Hausman tests hold the others against."""
    has_moments = "fe_moments" in fits and fits["fe_moments"].usable
    if has_moments and not plan.sets("hausman.robust") and _needs_moments(panel, fits):
        return "fe_moments"
    return plan.hausman.robust


def with_better_intervals(plan: Plan, panel: Panel, fits: Mapping[str, Fit]) -> tuple[dict[str, Fit], dict[str, Any]]:
    """The fits with the intervals that the evidence supports, and the dotted keys that ask for those."""
    better = dict(fits)
    keys: dict[str, Any] = {}
    for name, fit in fits.items():
        estimator = plan.estimators[name]
        options = {} if plan.sets(f"estimators.{name}.interval") else supported_interval(estimator, panel, fit)
        if options and (again := _fit(replace(estimator, **options), panel)).usable:
            better[name] = again
            keys |= {f"estimators.{name}.{key}": value for key, value in options.items()}
    return better, keys


def study_overrides(plan: Plan, fits: Mapping[str, Fit], intervals: Mapping[str, Any]) -> list[str]:
    """Overrides with which a study fits its samples as these data were: the shipped estimators, and their options."""
    shipped = Catalog().paths("estimators")
    names = [name for name, fit in fits.items() if fit.estimates and name in shipped]
    keys: dict[str, Any] = {"estimators": names} if names else {}
    for key, value in {**plan.given, **intervals}.items():
        if key.startswith("estimators.") and key.split(".")[1] in names and value is not DELETE:
            keys[key] = value
    if plan.hausman.robust != "fe_cml":
        keys["hausman.robust"] = plan.hausman.robust
    return [f"{key}={_spelt(value)}" for key, value in keys.items()]


def _spelt(value: Any) -> str:
    """A value in Hydra's grammar."""
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_spelt(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_spelt, value))}]"
    plain = isinstance(value, str) and value.isidentifier() and value.isascii()
    return value if plain else json.dumps(value, ensure_ascii=False)
