"""Which estimators and tests a fit to real data is to use."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from statedep.estimators.options import require
from statedep.panels.errors import unknown
from statedep.sims.config.build import located, make_estimator
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.overrides import Override
from statedep.sims.config.settings import Hausman
from statedep.sims.config.sweep import apply, estimator_configs, gather, require_estimators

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
