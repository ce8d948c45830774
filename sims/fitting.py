"""Fitting configured estimators to one panel of real data."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from statedep.estimators.fit import Fit
from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.panels.panel import Panel
from statedep.sims.adapters import OwnEstimator
from statedep.sims.build import located, make_estimator
from statedep.sims.catalog import Catalog
from statedep.sims.grid import apply, estimator_configs, gather, require_estimators
from statedep.sims.interrupts import interruptible
from statedep.sims.overrides import Override
from statedep.sims.progress import announce_compilation
from statedep.sims.replication import attempt, checked
from statedep.sims.settings import Hausman

DEFAULT_ESTIMATORS = ("fe_cml", "re_normal", "re_mixture", "pooled", "runs")


class Plan(NamedTuple):
    """The estimators to fit. Those of the default set are left out where they do not suit the data."""

    estimators: dict[str, Any]
    hausman: Hausman
    chosen: bool


def plan(catalog: Catalog, overrides: Sequence[Override]) -> Plan:
    given = {}
    for override in map(gather, overrides):
        if override.key.partition(".")[0] not in ("estimators", "hausman"):
            raise unknown("key", override.key.partition(".")[0], ["estimators", "hausman"])
        require(not override.swept, f"A fit takes one value of '{override.key}', not a sweep.")
        given[override.key] = override.values[0]
    chosen = "estimators" in given
    configs = estimator_configs(catalog, given.pop("estimators", DEFAULT_ESTIMATORS), {})
    require_estimators(overrides, list(configs))
    config = apply({"estimators": configs, "hausman": asdict(Hausman())}, given)
    catalog.add_to_path()
    estimators = {name: make_estimator(name, options) for name, options in config["estimators"].items()}
    with located("hausman"):
        return Plan(estimators, Hausman.from_config(config["hausman"] or {}), chosen)


def fit_all(todo: Plan, panel: Panel) -> tuple[dict[str, Fit], list[str]]:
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
