"""Hausman tests of an efficient estimator against a robust one (Aguirregabiria and Carro, equations 52 and 53)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from statedep.estimators.capabilities import Capabilities
from statedep.estimators.estimands import Estimand
from statedep.estimators.fit import Fit
from statedep.estimators.inference import sandwich_covariances
from statedep.panels.arrays import Floats
from statedep.panels.panel import Panel
from statedep.panels.samples import Samples

BENCHMARK = "fe_cml"
"""The default of `hausman.robust`."""
SIDES = ("robust", "efficient")
"""Under these a contrast's facts hold the estimate and the error of a side that gave its `later` fit."""


def contrast(panel: Panel, robust: Fit, efficient: Fit, estimands: Sequence[str]) -> Fit:
    """`contrasts` for one sample."""
    return contrasts(Samples.of(panel), [robust], [efficient], estimands)[0]


def contrasts(samples: Samples, robust: Sequence[Fit], efficient: Sequence[Fit], estimands: Sequence[str]) -> list[Fit]:
    """For each sample, the differences robust - efficient, with the covariance from their influence functions.

    That covariance cannot be negative, and does not assume that either estimator is efficient.
    """
    found: dict[int, Fit] = {}
    alike: dict[tuple[Any, ...], list[int]] = {}
    for number, (first, second) in enumerate(zip(robust, efficient, strict=True)):
        if first.usable and second.usable:
            alike.setdefault((_layout(first), _layout(second)), []).append(number)
        else:
            failed = second if first.usable else first
            found[number] = Fit(status=failed.status, message=failed.message)
    for numbers in alike.values():
        sides = [robust[number] for number in numbers], [efficient[number] for number in numbers]
        found.update(zip(numbers, _alike_contrasts(samples.take(numbers), sides, estimands), strict=True))
    return [found[number] for number in range(len(samples))]


def _layout(fit: Fit) -> tuple[Any, ...]:
    """Equal for fits that estimate the same things. Those that were fitted together share their `estimands`."""
    return *fit.estimates, id(fit.estimands or None), fit.influence is None, fit.later and _layout(fit.later)


def _alike_contrasts(samples: Samples, sides: Sequence[Sequence[Any]], estimands: Sequence[str]) -> list[Fit]:
    """`sides` are the robust and the efficient fits, each of one layout."""
    first, second = (fits[0] for fits in sides)
    has_influence = first.influence is not None and second.influence is not None
    gaps: list[dict[str, float]] = [{} for _ in sides[0]]
    facts: list[dict[str, float]] = [{} for _ in sides[0]]
    influences = []
    for name in dict.fromkeys(estimands):
        if not (pair := compared(first, second, name)):
            continue
        ours, theirs = (
            fits if one is fits[0] else [fit.later for fit in fits] for one, fits in zip(pair, sides, strict=True)
        )
        for gap, one, other in zip(gaps, ours, theirs, strict=True):
            gap[name] = one.estimates[name] - other.estimates[name]
        for side, fits, whole in zip(SIDES, (ours, theirs), sides, strict=True):
            for fact, fit in zip(facts, fits, strict=True) if fits is not whole else ():
                fact |= {f"{side}/estimate/{name}": fit.estimates[name], f"{side}/se/{name}": fit.se[name]}
        if has_influence:
            influences.append(_influence(ours, name) - _influence(theirs, name))
    covariances: Any = sandwich_covariances(samples, np.column_stack(influences)) if influences else [None] * len(gaps)
    return [Fit(gap, covariance, facts=fact) for gap, covariance, fact in zip(gaps, covariances, facts, strict=True)]


def compared(robust: Fit, efficient: Fit, name: str) -> tuple[Fit, Fit] | None:
    """The two fits, or their `later` ones, that estimate this over the same periods; None if there are none.

    Fits may count periods from different starts, but all go on to the last, so their numbers tell.
    """
    for one, other in ((robust, efficient), (robust, efficient.later), (robust.later, efficient)):
        if one and other and name in one.estimates and name in other.estimates:
            spans = {len(fit.estimands[name].periods) for fit in (one, other) if name in fit.estimands}
            if len(spans - {0}) <= 1:
                return one, other
    return None


def _influence(fits: Sequence[Fit], name: str) -> Floats:
    """The influence on this estimand, for all the fits' rows."""
    return np.concatenate([fit.influence for fit in fits if fit.influence is not None])[:, fits[0].position(name)]


class Statistic(NamedTuple):
    """Differences squared over their `variance`, and the p-values of that. Neither means anything where it is 0."""

    variance: Floats
    value: Floats
    p_value: Floats


@np.errstate(divide="ignore", invalid="ignore")
def statistic(difference: ArrayLike, variance: Floats) -> Statistic:
    return Statistic(variance, np.square(difference) / variance, p_value(difference, variance))


def statistics(difference: ArrayLike, robust: ArrayLike, efficient: ArrayLike, own: ArrayLike) -> dict[str, Statistic]:
    """The test under each variance that one sample gives, from the standard errors of two fits and of their contrast.

    The `classical` variance assumes that the second estimator is efficient, and can be negative.
    """
    variances = {"influence": np.square(own), "classical": np.square(robust) - np.square(efficient)}
    return {kind: statistic(difference, variance) for kind, variance in variances.items()}


def p_value(difference: ArrayLike, variance: ArrayLike) -> Floats:
    """The chi-squared p-value of difference² / variance; NaN where the variance is not positive."""
    positive = np.where(np.asarray(variance) > 0, variance, math.nan)
    return np.asarray(chdtrc(1, np.square(difference) / positive))


def hausman_name(estimand: str) -> str:
    """What tables call the test of this estimand."""
    return f"hausman_{estimand}"


def benchmark(estimators: Mapping[str, Any], asked: str | None) -> str | None:
    """The name of the estimator to test the others against. The default means the conditional logit by any name."""
    named = estimators.get(BENCHMARK)
    if asked != BENCHMARK or (named and (named.benchmark_rank == 1 or named.robust_to_effects is None)):
        return asked
    usual = [name for name, estimator in estimators.items() if estimator.benchmark_rank == 1]
    if usual:
        return max(usual, key=lambda name: (estimators[name].lags, estimators[name] == type(estimators[name])()))
    return None if named and not named.robust_to_effects else asked


def pairs(
    estimators: Mapping[str, Capabilities],
    robust: str | None,
    estimands: Sequence[str],
    meanings: Mapping[str, Estimand],
) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each estimator to test against the `robust` one, with the estimands on a common scale."""
    if robust is None or robust not in estimators:
        return
    effects = tuple(name for name in estimands if name in meanings and meanings[name].is_effect)
    for name, estimator in estimators.items():
        shared = tuple(estimands) if estimator.link == estimators[robust].link else effects
        if name != robust and shared and estimator.takes_hausman:
            yield name, shared
