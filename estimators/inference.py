"""From an optimum's scores and Hessian to the covariance and influence of named estimands."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import chdtrc

from statedep.estimators.fit import Fit, FitError, SpecTest, Status
from statedep.estimators.numerics.cholesky import factorise, substitute
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.maximise import Optimum
from statedep.estimators.terms.separation import Separated
from statedep.panels.arrays import Bools, Floats, Ints, sum_by
from statedep.panels.errors import InputError
from statedep.panels.panel import Panel

SINGULAR = 1e-10
"""An information matrix with a unit diagonal and an eigenvalue under this counts as singular."""

StandardErrors = Literal["auto", "hessian", "opg", "sandwich"]
"""`auto` is `hessian`, or `sandwich` with sampling weights. `opg` and `sandwich` sum by unit.

With clusters, errors are always a sandwich by cluster.
"""


class Estimands(NamedTuple):
    """Functions of the parameters and, for sample averages, of the data.

    Attributes:
        jacobian: estimands by parameters.
        direct: panel rows by estimands: the influence with the parameters held fixed.
    """

    names: Sequence[str]
    values: Floats
    jacobian: Floats
    direct: Floats | None = None

    def select(self, kept: Bools) -> "Estimands":
        names = [name for name, keep in zip(self.names, kept, strict=True) if keep]
        return Estimands(
            names, self.values[kept], self.jacobian[kept], None if self.direct is None else self.direct[:, kept]
        )


def join(panel: Panel, *parts: Estimands) -> Estimands:
    """Several groups of estimands as one."""
    names = [name for part in parts for name in part.names]
    direct, first = np.zeros((len(panel.y), len(names))), 0
    for part in parts:
        if part.direct is not None:
            direct[:, first : first + len(part.names)] = part.direct
        first += len(part.names)
    values = np.concatenate([part.values for part in parts])
    return Estimands(names, values, np.concatenate([part.jacobian for part in parts]), direct)


def average(panel: Panel, totals: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The ratio of the weighted sums of `totals` (rows by estimands) and `sizes`, and its influence."""
    size = panel.mass @ sizes
    values = panel.mass @ totals / size
    return values, (totals - sizes[:, None] * values) / size


def spread(panel: Panel, influence: Floats) -> Floats:
    """The covariance that influence functions imply. With G clusters it sums by cluster, times G / (G - 1)."""
    if panel.clusters is None:
        return (influence.T * panel.variance_mass) @ influence
    totals, size = sum_by(panel.clusters, influence * panel.mass[:, None]), panel.n_clusters
    return totals.T @ totals * (size / (size - 1) if size > 1 else np.nan)


def differentiate(function: Callable[[Floats], Floats], point: Floats, step: float = 1e-5) -> Floats:
    """Central differences, with the last axis for the parameters. For cheap, smooth functions of scaled ones."""
    return np.stack(
        [(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(point.size)], axis=-1
    )


def wald(panel: Panel, values: Floats, influence: Floats) -> SpecTest:
    """The test that `values` are 0 in the population, with as many degrees of freedom as their rank."""
    roots, vectors = np.linalg.eigh(spread(panel, influence))
    kept = roots > SINGULAR * roots.max()
    statistic = float(np.sum((values @ vectors[:, kept]) ** 2 / roots[kept]))
    return chi_squared(statistic, int(kept.sum()))


def chi_squared(statistic: float, df: int) -> SpecTest:
    statistic = max(statistic, 0.0)  # rounding can leave a perfect fit just below 0
    return SpecTest(statistic, df, float(chdtrc(df, statistic)) if df else np.nan)


def require_maximum(optimum: Optimum, names: Sequence[str], optional: Collection[str] = ()) -> None:
    """Fail the fit unless the search converged with its leading parameters, `names`, finite.

    On real data the `optional` ones are dropped if they run off.
    """
    if optimum.value > -1e-6:  # every outcome is predicted with certainty
        gone = np.ones(optimum.theta.size, dtype=np.bool_)
    else:
        gone = optimum.drifting if optimum.converged else np.abs(optimum.theta) > 50
    if running := [name for name, runs_off in zip(names, gone, strict=False) if runs_off]:
        spare = [name for name in running if name in optional and optimum.value <= -1e-6]
        raise Separated(running, None, spare)
    if not optimum.converged:
        raise FitError(Status.NOT_CONVERGED, "The search for the maximum did not converge.")


def infer(
    panel: Panel,
    estimands: Estimands,
    scores: Floats,
    hessian: Floats,
    se: StandardErrors = "auto",
    held: Bools | None = None,
    **fields: Any,
) -> Fit:
    """The Fit for estimands of an M-estimator, by the delta method.

    `scores` has one unit's score in each panel row, and `hessian` is the whole sample's. Parameters
    that are `held` lie on a boundary and count as known. `hessian` and `opg` errors trust the model,
    under which the score is uncorrelated with any function of what the likelihood conditions on;
    other `direct` terms need `sandwich`. `fields` go to the Fit.
    """
    names, values, jacobian, direct = estimands
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"A covariate is called '{twice}', which is also an estimand's name. Rename it.")
    kind = ("sandwich" if panel.weighted else "hessian") if se == "auto" else se
    kind = kind if panel.clusters is None else "sandwich"
    influence = np.zeros((len(scores), len(names))) if direct is None else direct.copy()
    free = np.arange(len(hessian)) if held is None else np.flatnonzero(~held)
    scores, hessian, jacobian = map(np.ascontiguousarray, (scores, hessian, jacobian))
    opg, sandwich = kind == "opg", kind == "sandwich"
    covariance = _delta(scores, hessian, jacobian, free, panel.mass, panel.variance_mass, opg, sandwich, influence)
    if len(covariance) < len(names):
        raise FitError(Status.NOT_IDENTIFIED, "The model is not identified here: its information matrix is singular.")
    if panel.clusters is not None:
        covariance = spread(panel, influence)
    return Fit(dict(zip(names, values.tolist(), strict=True)), covariance, influence, **fields)


@kernel
def _delta(
    scores: Floats,
    hessian: Floats,
    jacobian: Floats,
    free: Ints,
    mass: Floats,
    variance_mass: Floats,
    opg: bool,
    sandwich: bool,
    influence: Floats,
) -> Floats:
    """The covariance, or an empty matrix if singular. Adds the parameters' part to `influence`."""
    rows, size, count = len(scores), free.size, len(jacobian)
    information, factor, scale = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    solved, covariance = np.zeros((2, count, size)), np.zeros((count, count))
    for outer in range(1 + opg):
        for j in range(size):
            for m in range(j + 1):
                information[j, m] = 0.0 if outer else hessian[free[j], free[m]]
                for i in range(rows * outer):
                    information[j, m] -= mass[i] * scores[i, free[j]] * scores[i, free[m]]
            scale[j] = 1.0 / np.sqrt(-information[j, j])
        regular = factorise(information, scale, -SINGULAR, 0.0, factor)
        if not (regular and factorise(information, scale, 0.0, 0.0, factor)):
            return np.zeros((0, 0))
        for e in range(count):
            for j in range(size):
                solved[outer, e, j] = jacobian[e, free[j]]
            substitute(factor, scale, solved[outer, e])
    for i in range(rows):
        for e in range(count):
            for j in range(size * sandwich):
                influence[i, e] += scores[i, free[j]] * solved[0, e, j]
        for e in range(count):
            for f in range(count):
                covariance[e, f] += variance_mass[i] * influence[i, e] * influence[i, f]
        for e in range(0 if sandwich else count):
            for j in range(size):
                influence[i, e] += scores[i, free[j]] * solved[0, e, j]
    for e in range(0 if sandwich else count):
        for f in range(count):
            for j in range(size):
                covariance[e, f] += jacobian[e, free[j]] * solved[int(opg), f, j]
    return covariance
