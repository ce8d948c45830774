"""Which estimators and tests a fit to real data is to use."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from statedep.estimators.options import require
from statedep.panels.errors import unknown
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.compose import SETTINGS
from statedep.sims.config.estimator_sets import estimator_configs, require_estimators
from statedep.sims.config.misplaced import refuse_option, takers
from statedep.sims.config.overrides import DELETE, Override
from statedep.sims.config.settings import Hausman
from statedep.sims.config.sweep import apply
from statedep.sims.config.targets import located, make_estimator
from statedep.sims.experiment.own_modules import add_to_path

DEFAULT_ESTIMATORS = ("fe_cml", "fe_moments", "re_normal", "re_heckman", "re_mixture", "pooled", "runs")
"""Of these, `fe_moments` and `re_heckman` are fitted only where the data call for them."""


@dataclass(frozen=True)
class FitHausman(Hausman):
    """`bootstrap` is the number of samples from each fitted model that give a further p-value; 0 for none."""

    bootstrap: int = 0
    seed: int = 1

    def validate(self) -> None:
        require(0 <= self.bootstrap <= 10**6, "'bootstrap' must be from 0 to 1,000,000.")
        require(self.seed >= 0, "'seed' cannot be negative.")


class Plan(NamedTuple):
    """The estimators to fit. Those of the default set are left out where they do not suit the data.

    Attributes:
        chosen: the user named the estimators.
        given: each dotted key that the user set, with its value.
        configs: the estimators' configs, before those keys changed them.
    """

    estimators: dict[str, Any]
    hausman: FitHausman
    chosen: bool
    given: dict[str, Any]
    configs: dict[str, dict[str, Any]]

    def sets(self, key: str) -> bool:
        """Whether the user set this key, or one under it."""
        for given, value in self.given.items():
            head, _, last = key.rpartition(".")
            if f"{given}.".startswith(f"{key}.") or (given == head and isinstance(value, dict) and last in value):
                return value is not DELETE
        return False


def plan(catalog: Catalog, overrides: Sequence[Override]) -> Plan:
    given = {}
    for override in overrides:
        if override.key.partition(".")[0] not in ("estimators", "hausman"):
            refuse_misplaced(catalog, override, overrides)
            raise unknown("key", override.key.partition(".")[0], ["estimators", "hausman"])
        require(not override.swept, f"A fit takes one value of '{override.key}', not a sweep.")
        given[override.key] = override.values[0]
    chosen = "estimators" in given
    configs = estimator_configs(catalog, given.pop("estimators", DEFAULT_ESTIMATORS), {})
    require_estimators(overrides, configs)
    config = apply({"estimators": configs, "hausman": asdict(FitHausman())}, given)
    add_to_path(catalog.folder)
    estimators = {name: make_estimator(name, options) for name, options in config["estimators"].items()}
    hausman = config.get("hausman") or {}
    require(isinstance(hausman, dict), f"'hausman' must be a mapping of options, not {hausman!r}.")
    with located("hausman"):
        return Plan(estimators, FitHausman.from_config(hausman), chosen, given, configs)


def refuse_misplaced(catalog: Catalog, stray: Override, overrides: Sequence[Override]) -> None:
    """Raise InputError if `stray` is a study's setting, or an estimator's option. `overrides` choose those."""
    choices = [DEFAULT_ESTIMATORS, *(override.values[0] for override in overrides if override.key == "estimators")]
    chosen = estimator_configs(catalog, choices[-1], {})
    require(
        stray.key not in SETTINGS or takers(stray.key, chosen),
        f"'{stray.key}' is a setting of studies, which `run` takes. A fit has none of that name: leave it out.",
    )
    refuse_option(stray, chosen)
