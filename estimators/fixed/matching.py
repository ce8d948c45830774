"""The dynamic fixed-effects logit with covariates (Honoré and Kyriazidou, 2000), and its effects."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from statedep.estimators import names
from statedep.estimators.base import require_moves
from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.fixed.chamberlain import Stretches
from statedep.estimators.index import require_full_rank
from statedep.estimators.inference import Estimands, average, infer, join, require_maximum
from statedep.estimators.numerics.maximise import Derivatives, maximise
from statedep.panels.arrays import Bools, Floats, Ints, sum_by
from statedep.panels.panel import Panel

DISCRETE = 10
"""A covariate with at most this many values is matched exactly."""
LEAST_UNITS = 30
"""The effect at a constant x is reported where at least this many units keep that x."""


class Pairs(NamedTuple):
    """Two periods of a unit with different outcomes: the log-odds of their order is contrast · theta."""

    row: Ints
    contrast: Floats
    weight: Floats


def fit_matching(panel: Panel, exact: Sequence[str] | None, bandwidth: float) -> Fit:
    require_moves(panel)
    _refuse_clocks(panel)
    values = panel.x[panel.observed]
    discrete = np.array(
        [
            len(np.unique(v)) <= DISCRETE if exact is None else n in exact
            for n, v in zip(panel.covariates, values.T, strict=True)
        ]
    )
    pairs, widths = find_pairs(panel, discrete, bandwidth)
    if not len(pairs.row):
        raise FitError(Status.NO_INFORMATION, "No unit switches between two periods whose following covariates match.")
    labels = ("lag", *panel.covariates)
    scale = np.sqrt(np.mean(pairs.contrast**2, axis=0))
    contrast, mass = pairs.contrast / np.where(scale > 0, scale, 1.0), pairs.weight * panel.mass[pairs.row]
    require_full_rank(contrast, labels, "matching")

    def objective(theta: Floats) -> Derivatives:
        index = contrast @ theta
        miss = expit(-index)
        return (
            mass @ log_expit(index),
            (mass * miss) @ contrast,
            -(contrast.T * (mass * miss * expit(index))) @ contrast,
        )

    optimum = maximise(objective, np.zeros(len(labels)))
    require_maximum(optimum, labels)
    theta = optimum.theta / scale
    scores = sum_by(pairs.row, contrast * (pairs.weight * expit(-contrast @ optimum.theta))[:, None], len(panel.y))
    parts = [Estimands(labels, theta, np.eye(theta.size)), _period_effects(panel, theta)]
    estimands = join(panel, *parts, *(_constant_effects(panel, theta) if discrete.all() else ()))
    kernel = ", ".join(
        f"{name} within {width:.3g}" for name, width in zip(panel.covariates, widths, strict=True) if width
    )
    return infer(
        panel,
        estimands._replace(jacobian=estimands.jacobian / scale),
        scores,
        optimum.hessian,
        "sandwich",
        loglik=optimum.value,
        n_informative=panel.counts[np.unique(pairs.row)].sum(),
        details={
            "matching": {"pairs": [round(panel.counts[pairs.row].sum())], "kernel": [kernel or "none: all exact"]}
        },
    )


def find_pairs(panel: Panel, discrete: Bools, bandwidth: float) -> tuple[Pairs, Floats]:
    """Every t < s with observed neighbours and y_t ≠ y_s, weighted by how near x_{t+1} is to x_{s+1}.

    The kernel is Epanechnikov's. Its width shrinks as units^(-1 / (k + 3)) for k smoothed covariates,
    faster than is best for the mean squared error, so that the bias vanishes from the intervals.
    """
    y, x, row = panel.y.astype(np.float64), panel.x, np.nonzero(panel.has_lag)[0]
    steps = (x[:, 1:] - x[:, :-1])[panel.has_lag[:, 1:]]
    deviation = np.sqrt(panel.mass[row] @ steps**2 / panel.mass[row].sum())
    widths = np.where(discrete, 0.0, bandwidth * deviation * panel.n_units ** (-1 / (np.count_nonzero(~discrete) + 3)))
    inner, found = panel.has_lag[:, :-1] & panel.has_lag[:, 1:], []
    for t, s in combinations(range(1, panel.periods - 1), 2):
        rows = np.flatnonzero(inner[:, t] & inner[:, s] & (y[:, t] != y[:, s]))
        distance = x[rows, t + 1] - x[rows, s + 1]
        near = np.where(widths > 0, 1 - (distance / np.where(widths > 0, widths, 1.0)) ** 2, distance == 0)
        weight = np.maximum(near, 0.0).prod(axis=1)
        rows, weight = rows[weight > 0], weight[weight > 0]
        lag = y[rows, t - 1] - y[rows, s + 1] + (y[rows, t + 1] - y[rows, s - 1]) * (s > t + 1)
        contrast = np.column_stack([lag, x[rows, t] - x[rows, s]]) * (2 * y[rows, t, None] - 1)
        useful = contrast.any(axis=1)
        found.append((rows[useful], contrast[useful], weight[useful]))
    return Pairs(*map(np.concatenate, zip(*found, strict=True))), widths


def _refuse_clocks(panel: Panel) -> None:
    """Fail where a covariate moves in step for all units, so that its next values never match."""
    clocks, moved = [], panel.has_lag[:, 1:]
    for j, name in enumerate(panel.covariates):
        steps = np.diff(panel.x[:, :, j], axis=1)
        spread = max((np.ptp(steps[moved[:, t], t]) for t in range(steps.shape[1]) if moved[:, t].any()), default=0.0)
        if spread <= 1e-9 * np.abs(steps[moved]).max() or np.all(steps[moved] > 0):
            clocks.append(name)
    if clocks:
        raise FitError(
            Status.NOT_IDENTIFIED,
            f"Time dummies and trends are not identified in the dynamic conditional logit: {', '.join(clocks)}. "
            "Leave them out with the option 'covariates', or use a random-effects estimator.",
        )


def _period_effects(panel: Panel, theta: Floats) -> Estimands:
    """Proposition 4: `ame` in each period from the third on, and over all of them.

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
    weight = np.expm1(exponent @ theta)
    slopes = np.einsum("i,it,itk->tk", panel.mass, weight + 1, exponent)
    periods, size = np.flatnonzero(usable.any(axis=0)), panel.mass @ usable
    parts = [average(panel, weight.sum(axis=1, keepdims=True), usable.sum(axis=1, dtype=np.float64))]
    parts += [average(panel, weight[:, t, None], usable[:, t].astype(np.float64)) for t in periods]
    values, direct = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    jacobian = np.vstack([slopes.sum(axis=0) / size.sum(), slopes[periods] / size[periods, None]])
    return Estimands(["ame", *(names.at_period("ame", int(t) + 2) for t in periods)], values, jacobian, direct)


def _constant_effects(panel: Panel, theta: Floats) -> Iterator[Estimands]:
    """AME(x) of (15) and (36): among units whose x never moves, the model has no covariates."""
    first = panel.x[np.arange(len(panel.y)), panel.observed.argmax(axis=1)]
    stretches = Stretches(panel)
    still = ((panel.x == first[:, None]).all(axis=2) | ~panel.observed).all(axis=1) & stretches.reaches(3)
    for point in np.unique(first[still], axis=0)[:64]:
        members = still & (first == point).all(axis=1)
        if panel.counts @ members >= LEAST_UNITS:
            effect = stretches.horizon_effect(theta[0], 1, members)
            jacobian = np.pad(effect.jacobian, ((0, 0), (0, theta.size - 1)))
            yield effect._replace(names=[names.at_point("ame", panel.covariates, point)], jacobian=jacobian)
