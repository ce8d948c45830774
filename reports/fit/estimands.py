"""Which of a fit's estimands answer the question, and which are nuisance."""

import re
from collections.abc import Mapping

from statedep.estimators.estimands import Estimand
from statedep.estimators.fit import Fit
from statedep.panels.panel import Panel

_NUISANCE = re.compile(
    r"intercept|sigma|pi\d+|survivor\d_s\d+|(initial\d*|first\d*|gap\d*|mean|no)_.*|.*_t\d+", re.DOTALL
)
_DYNAMICS = re.compile(r"lag\d*|lag:.*|ame", re.DOTALL)


def results(fits: Mapping[str, Fit], panel: Panel) -> list[str]:
    """The lags, `ame`, the slopes and their effects, and whatever else is not known to be nuisance."""
    slopes = [name for name in panel.covariates if name not in panel.period_dummies]
    effects = [effect(name).name for name in slopes for effect in (Estimand.marginal_effect, Estimand.discrete_effect)]
    of_periods = {
        label
        for name in panel.period_dummies
        for label in (name, Estimand.marginal_effect(name).name, Estimand.discrete_effect(name).name)
    }
    found: list[str] = []
    for fit in fits.values():
        kept = [name for name in fit.estimates if name in slopes or name in effects or not _is_nuisance(name, fit)]
        found += [name for name in kept if name not in of_periods and not _is_derivative_of_dummy(name, fit)]
        found += [] if kept else fit.estimates
    place = {name: position for position, name in enumerate([*slopes, *effects])}
    return in_order(sorted(dict.fromkeys(found), key=lambda name: place.get(name, len(place))))


def in_order(estimands: list[str]) -> list[str]:
    """The lags first, then `ame`, then the others as they were."""
    return sorted(estimands, key=lambda name: (not is_dynamic(name), name == "ame", name.startswith("lag:")))


def is_dynamic(estimand: str) -> bool:
    return bool(_DYNAMICS.fullmatch(estimand))


def listed_apart(estimand: str, fit: Fit) -> bool:
    """A Markov mixture's table of types already has these, though without their intervals."""
    return "types" in fit.details and bool(re.fullmatch(r"\w+_\d+", estimand)) and estimand not in fit.cautions


def _is_nuisance(estimand: str, fit: Fit) -> bool:
    return bool(_NUISANCE.fullmatch(estimand)) or listed_apart(estimand, fit)


def _is_derivative_of_dummy(estimand: str, fit: Fit) -> bool:
    return estimand.startswith("ame_") and Estimand.discrete_effect(estimand.removeprefix("ame_")).name in fit.estimates
