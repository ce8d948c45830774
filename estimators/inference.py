"""From an optimum's scores and Hessian to the covariance and influence of named estimands."""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain, compress
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import chdtrc

from statedep.estimators.estimands import Estimand
from statedep.estimators.fit import Fit, FitError, Outcome, SpecTest, Status, single_fit
from statedep.estimators.numerics.by_sample import outer_sums, products, times_inverse
from statedep.panels.arrays import Bools, Floats, sum_by
from statedep.panels.errors import InputError
from statedep.panels.panel import Panel
from statedep.panels.samples import Samples

SINGULAR = 1e-10
"""An information matrix with a unit diagonal and an eigenvalue under this counts as singular."""

_NOT_IDENTIFIED = "The model is not identified here: its information matrix is singular."

StandardErrors = Literal["auto", "hessian", "opg", "sandwich"]
"""`auto` is `hessian`, or `sandwich` with sampling weights. `opg` and `sandwich` sum by unit.

With clusters, errors are always a sandwich by cluster.
"""


class Estimates(NamedTuple):
    """Estimands' values and derivatives: functions of the parameters and, for sample averages, of the data.

    For several samples, `values` and `jacobian` have a first axis over them, and `direct` has all their rows.

    Attributes:
        jacobian: estimands by parameters.
        direct: panel rows by estimands: the influence with the parameters held fixed.
        on_outcomes: the estimands whose direct influence depends on the outcomes that the likelihood explains.
    """

    estimands: Sequence[Estimand]
    values: Floats
    jacobian: Floats
    direct: Floats | None = None
    on_outcomes: tuple[Estimand, ...] = ()

    @property
    def names(self) -> list[str]:
        return [estimand.name for estimand in self.estimands]

    def select(self, kept: Bools) -> "Estimates":
        direct = None if self.direct is None else self.direct[:, kept]
        estimands = list(compress(self.estimands, kept))
        return Estimates(estimands, self.values[kept], self.jacobian[kept], direct, self.on_outcomes)


def join(data: Panel | Samples, *parts: Estimates) -> Estimates:
    """Several groups of estimates as one."""
    groups, values, jacobians, directs, on_outcomes = zip(*parts, strict=True)
    estimands, direct, first = list(chain(*groups)), None, 0
    for group, own in zip(groups, directs, strict=True):
        if own is not None:
            direct = np.zeros((len(data.counts), len(estimands))) if direct is None else direct
            direct[:, first : first + len(group)] = own
        first += len(group)
    return Estimates(estimands, np.concatenate(values, -1), np.concatenate(jacobians, -2), direct, sum(on_outcomes, ()))


def average(panel: Panel, totals: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The ratio of the weighted sums of `totals` (rows by estimands) and `sizes`, and its influence."""
    size = panel.mass @ sizes
    values = panel.mass @ totals / size
    return values, (totals - sizes[:, None] * values) / size


def sandwich_covariance(panel: Panel, influence: Floats) -> Floats:
    """The covariance that influence functions imply. With G clusters it sums by cluster, times G / (G - 1)."""
    if panel.clusters is None:
        return (influence.T * panel.variance_mass) @ influence
    totals, size = sum_by(panel.clusters, influence * panel.mass[:, None]), panel.n_clusters
    return totals.T @ totals * (size / (size - 1) if size > 1 else np.nan)


def sandwich_covariances(samples: Samples, influence: Floats) -> Floats:
    """Each sample's `sandwich_covariance`."""
    if samples.table.clusters is None:
        return outer_sums(influence, samples.variance_mass, samples.edges)
    return np.array([sandwich_covariance(samples[b], influence[span]) for b, span in enumerate(samples.spans)])


def differentiate(function: Callable[[Floats], Floats], point: Floats, step: float = 1e-5) -> Floats:
    """Central differences, with the last axis for the parameters. For cheap, smooth functions of scaled ones."""
    slopes = [(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(point.size)]
    return np.stack(slopes, axis=-1) if slopes else np.empty((*function(point).shape, 0))


def wald(panel: Panel, values: Floats, influence: Floats) -> SpecTest:
    """The test that `values` are 0 in the population, with as many degrees of freedom as their rank."""
    roots, vectors = np.linalg.eigh(sandwich_covariance(panel, influence))
    kept = roots > SINGULAR * roots.max()
    statistic = float(np.sum((values @ vectors[:, kept]) ** 2 / roots[kept]))
    return chi_squared(statistic, int(kept.sum()))


def chi_squared(statistic: float, df: int) -> SpecTest:
    statistic = max(statistic, 0.0)  # rounding can leave a perfect fit just below 0
    return SpecTest(statistic, df, float(chdtrc(df, statistic)) if df else np.nan)


def infer(
    panel: Panel,
    estimates: Estimates,
    scores: Floats,
    hessian: Floats,
    se: StandardErrors = "auto",
    held: Bools | None = None,
    **fields: Any,
) -> Fit:
    """`infer_all` for one sample. `fields` go to the Fit."""
    return single_fit(infer_all(Samples.of(panel), estimates, scores, hessian, se, held, [fields]))


def infer_all(
    samples: Samples,
    estimates: Estimates,
    scores: Floats,
    hessians: Floats,
    se: StandardErrors,
    held: Bools | None,
    fields: Sequence[Mapping[str, Any]],
) -> list[Outcome]:
    """Each sample's Fit for estimands of an M-estimator, by the delta method, with that sample's further `fields`.

    `scores` has one unit's score in each of the samples' rows, and a Hessian is a whole sample's. Parameters
    that are `held` lie on a boundary and count as known. With one sample, arrays may leave out the axis over samples.
    """
    names = estimates.names
    estimands = dict(zip(names, estimates.estimands, strict=True))
    if len(estimands) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"A covariate is called '{twice}', which is also an estimand's name. Rename it.")
    influence, covariances, regular = _delta(samples, estimates, scores, hessians, se, held)
    values = estimates.values.reshape(len(samples), len(names)).tolist()
    return [
        Fit(dict(zip(names, values[b], strict=True)), covariances[b], influence[span], estimands=estimands, **fields[b])
        if identified or not names
        else FitError(Status.NOT_IDENTIFIED, _NOT_IDENTIFIED)
        for b, (span, identified) in enumerate(zip(samples.spans, regular.tolist(), strict=True))
    ]


def _delta(
    samples: Samples, estimates: Estimates, scores: Floats, hessians: Floats, se: StandardErrors, held: Bools | None
) -> tuple[Floats, Floats, Bools]:
    """The rows' influence, each sample's covariance, and whether its information matrix is regular.

    With the Jacobian J, the Hessian H, and a row's score s, direct influence d, count n and sampling weight w:

        influence   ψ = d + J (-H)⁻¹ s
        sandwich    Σ n w² ψ ψ'
        hessian     J (-H)⁻¹ J' + Σ n w² d d'
        opg         J (Σ n w s s')⁻¹ J' + Σ n w² d d'

    The last two trust the model, under which the score is uncorrelated with any function of what the likelihood
    conditions on. For the estimands `on_outcomes`, which only a single sample has, the projection of d on the score
    first moves into J: with C = Σ n w d s', J becomes J + C and d becomes d - C (-H)⁻¹ s. That leaves ψ as it is.
    """
    number, count, size = len(samples), len(estimates.estimands), scores.shape[1]
    free = ~(np.zeros(number * size, dtype=np.bool_) if held is None else held).reshape(number, size)
    jacobians = np.where(free[:, None], estimates.jacobian.reshape(number, count, size), 0.0)

    direct, hessians = estimates.direct, hessians.reshape(number, size, size)
    if direct is not None and estimates.on_outcomes:
        moved = direct * [each in estimates.on_outcomes for each in estimates.estimands]
        shared = (moved.T * samples.mass) @ scores * free[:, None]
        jacobians += shared
        direct = direct - products(scores, times_inverse(shared, hessians, free, SINGULAR)[0], samples.edges)

    bread, regular = times_inverse(jacobians, hessians, free, SINGULAR)
    influence = products(scores, bread, samples.edges)
    if direct is not None:
        influence += direct
    sandwich = samples.weighted if se == "auto" else [se == "sandwich"] * number
    if samples.table.clusters is not None or all(sandwich):
        return influence, sandwich_covariances(samples, influence), regular

    if se == "opg":
        bread, invertible = times_inverse(jacobians, -outer_sums(scores, samples.mass, samples.edges), free, SINGULAR)
        regular &= invertible
    covariances = products(jacobians.reshape(number * count, size), bread, np.arange(number + 1) * count)
    covariances = covariances.reshape(number, count, count)
    if direct is not None:
        covariances += sandwich_covariances(samples, direct)
    if any(sandwich):
        covariances[sandwich] = sandwich_covariances(samples, influence)[sandwich]
    return influence, covariances, regular
