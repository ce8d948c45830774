"""The dynamic fixed-effects logit with covariates (Honoré and Kyriazidou, 2000), and its effects."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.special import expit

from statedep.estimators.estimands import AME, LAG, Estimand
from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.fixed.chamberlain import Stretches
from statedep.estimators.fixed.pairs import BLOCK, find_pairs
from statedep.estimators.inference import Estimates, join
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.numerics.compiled import plain_kernel
from statedep.estimators.numerics.elementary import exp, log
from statedep.estimators.numerics.lanes import WIDTH, as_lanes, choose, zeros
from statedep.estimators.numerics.maximise import Derivatives, maximise
from statedep.estimators.terms.effects import ame_by_period
from statedep.estimators.terms.rank import rounding_of
from statedep.estimators.terms.scaling import search_basis
from statedep.estimators.terms.separation import require_maximum, require_overlap
from statedep.panels.arrays import Bools, Floats, sum_by
from statedep.panels.estimation import EstimationSample
from statedep.panels.panel import Panel

DISCRETE = 10
"""A covariate with at most this many values is matched exactly."""
LEAST_UNITS = 30
"""The effect at a constant x is reported where at least this many units keep that x."""


def fit_matching(panel: EstimationSample, exact: Sequence[str] | None, bandwidth: float) -> Fit:
    _refuse_clocks(panel)
    values = panel.x[panel.observed & panel.known]
    if exact is None:
        discrete = np.array([len(np.unique(column)) <= DISCRETE for column in values.T])
    else:
        discrete = np.array([name in exact for name in panel.covariates])
    widths = _widths(panel, discrete, bandwidth)
    pairs = find_pairs(panel, widths)
    if not len(pairs.row):
        raise FitError(Status.NO_INFORMATION, "No unit switches between two periods whose following covariates match.")
    labels = (LAG, *map(Estimand.slope, panel.covariates))
    basis = search_basis(pairs.contrast, labels, "matching", rounding_of(panel, labels))
    contrast = basis.T @ pairs.contrast.T
    objective = _logit(contrast, pairs.weight * panel.mass[pairs.row])
    optimum = maximise(objective, np.zeros(len(labels)))
    if optimum.drifting.any() or not optimum.converged:
        require_overlap(panel, pairs.contrast, labels, pairs.row)
    require_maximum(optimum, labels)

    period_effects = _period_effects(panel)

    def estimands(point: Floats, wanted: Estimand | None = None) -> Estimates:
        theta, all_of_them = basis @ point, wanted != AME
        parts = [Estimates(labels, theta, np.eye(theta.size)), period_effects(theta, all_of_them)]
        found = join(panel, *parts, *(_constant_effects(panel, theta) if all_of_them and discrete.all() else ()))
        return found._replace(jacobian=found.jacobian @ basis)

    misses = pairs.weight * expit(-optimum.theta @ contrast)
    scores = np.column_stack([sum_by(pairs.row, column * misses, len(panel.y)) for column in contrast])
    smoothed = [f"{name} within {width:.3g}" for name, width in zip(panel.covariates, widths, strict=True) if width]
    by_row = sum_by(pairs.row, pairs.number, len(panel.y))
    number, units = round(float(panel.counts @ by_row)), panel.counts[by_row > 0].sum()
    details = {"matching": {"pairs": [number], "kernel": [", ".join(smoothed) or "none: all exact"]}}
    likelihood = Likelihood(optimum.theta, objective, estimands, alone=estimands)
    return likelihood.fit(panel, optimum, scores, "sandwich", n_informative=units, details=details)


def _logit(contrast: Floats, mass: Floats) -> Callable[[Floats], Derivatives]:
    """Σ mass ln Λ(theta · contrast), for columns by pairs."""
    size = len(contrast)
    table, sums = zeros((size + 1, -(-len(mass) // WIDTH)), (size + 1, size + 1))
    flat = table.reshape(size + 1, -1)[:, : len(mass)]
    flat[:-1], flat[-1] = contrast, mass

    def objective(theta: Floats) -> Derivatives:
        sums[:] = 0.0
        _add_pairs(theta, table, sums)
        found = sums.sum(axis=2)
        return float(found[-1, -1]), found[-1, :-1], found[:-1, :-1] + np.tril(found[:-1, :-1], -1).T

    return objective


@plain_kernel
def _add_pairs(theta: Floats, table: Floats, room: Floats) -> None:
    """`room` gets the Hessian's lower triangle, and in a last row the gradient and the value."""
    x, sums, size = as_lanes(table), as_lanes(room), len(theta)
    for i in range(x.shape[1]):
        index, mass = 0.0 * x[0, i], x[size, i]
        for k in range(size):
            index += theta[k] * x[k, i]
        small = exp(choose(index, 0.0 - index, index))
        large = 1.0 / (1.0 + small)
        # The last term is what rounding takes from a logarithm near 0.
        sums[size, size] += mass * (choose(index, 0.0, index) - log(1.0 + small) + (1.0 + small - 1.0 - small) * large)
        miss, curvature = mass * choose(index, small * large, large), mass * small * large * large
        for k in range(size):
            sums[size, k] += miss * x[k, i]
            for m in range(k + 1):
                sums[k, m] -= curvature * x[k, i] * x[m, i]


def _steps(panel: Panel) -> Bools:
    """Where the covariates are known both in a period and in the next."""
    known = panel.observed & panel.known
    return known[:, :-1] & known[:, 1:]


def _widths(panel: Panel, discrete: Bools, bandwidth: float) -> Floats:
    """Of the kernel, 0 for an exact match. They shrink as units^(-1 / (k + 3)) for k smoothed covariates.

    That is faster than is best for the mean squared error, so that the bias vanishes from the intervals.
    """
    moved = _steps(panel)
    mass = panel.mass[np.nonzero(moved)[0]]
    deviation = np.sqrt(mass @ np.diff(panel.x, axis=1)[moved] ** 2 / mass.sum())
    return np.where(discrete, 0.0, bandwidth * deviation * panel.n_units ** (-1 / (np.count_nonzero(~discrete) + 3)))


def _refuse_clocks(panel: Panel) -> None:
    """Fail where a covariate moves in step for all units, so that its next values never match."""
    clocks, moved = [], _steps(panel)
    for j, name in enumerate(panel.covariates):
        steps = np.diff(panel.x[:, :, j], axis=1)
        ranges = steps.max(axis=0, where=moved, initial=-np.inf) - steps.min(axis=0, where=moved, initial=np.inf)
        if ranges.max() <= 1e-9 * np.abs(steps[moved]).max(initial=0.0) or np.all(steps[moved] > 0):
            clocks.append(name)
    if clocks:
        listed = ", ".join(clocks[:4]) + (f" and {len(clocks) - 4} more" if len(clocks) > 4 else "")
        raise FitError(
            Status.NOT_IDENTIFIED,
            f"Time dummies and trends are not identified in the dynamic conditional logit: {listed}. "
            "Use fe_moments, or leave them out with the option 'covariates'.",
        )


def _period_effects(panel: Panel) -> Callable[[Floats, bool], Estimates]:
    """`ame` over the periods from the third on, and if asked in each (Aguirregabiria and Carro, Proposition 4).

    With d = (x_t - x_{t-1}) · slopes, the last three outcomes weigh exp(-d) - 1 for 001, exp(d) - 1
    for 110, exp(lag + d) - 1 for 010 and exp(lag - d) - 1 for 101. The paper's (49) misprints 010.
    """
    y, usable = panel.y, panel.has_lag[:, 1:-1] & panel.has_lag[:, 2:]
    moves = usable & (y[:, 1:-1] != y[:, 2:])
    exponent = np.concatenate(
        [(y[:, :-2] != y[:, 1:-1])[:, :, None], (panel.x[:, 2:] - panel.x[:, 1:-1]) * (2.0 * y[:, 1:-1, None] - 1)],
        axis=2,
    )
    exponent *= moves[:, :, None]
    exponent = np.ascontiguousarray(np.moveaxis(exponent, 2, 0))

    def effects(theta: Floats, each: bool) -> Estimates:
        weight = np.expm1(np.tensordot(theta, exponent, 1))
        slopes = np.einsum("it,kit->tk", panel.mass[:, None] * (weight + 1), exponent)
        return ame_by_period(panel, weight, usable, slopes, 2, each and panel.periods <= BLOCK)

    return effects


def _constant_effects(panel: Panel, theta: Floats) -> Iterator[Estimates]:
    """Aguirregabiria and Carro's AME(x), (15) and (36): for units whose x never moves the model has no covariates."""
    known = panel.observed & panel.known
    first = panel.x[np.arange(len(panel.y)), known.argmax(axis=1)]
    stretches = Stretches(panel)
    still = ((panel.x == first[:, None]).all(axis=2) | ~known).all(axis=1) & (
        stretches.by_row(stretches.length >= 3) > 0
    )
    for point in np.unique(first[still], axis=0)[:64]:
        members = still & (first == point).all(axis=1)
        if panel.counts @ members >= LEAST_UNITS:
            effect = stretches.horizon_effect(theta[0], 1, members)
            jacobian = np.pad(effect.jacobian, ((0, 0), (0, theta.size - 1)))
            at = dict(zip(panel.covariates, point, strict=True))
            yield effect._replace(estimands=[AME.at_point(at)], jacobian=jacobian)
