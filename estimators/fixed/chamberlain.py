"""The dynamic fixed-effects logit without covariates, and its one-period effects."""

import math

import numpy as np

from statedep.estimators.base import require_moves
from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.fixed.strata import openings, search, summarise
from statedep.estimators.inference import Estimands, StandardErrors, average, infer, require_maximum
from statedep.estimators.maximise import Optimum
from statedep.panels.arrays import Floats, Ints, sum_by
from statedep.panels.histories import group
from statedep.panels.panel import Panel

NAMES = ("lag", "ame", "pi11", "pi01", "ate11", "ate01")

# The weight of each opening 000, ..., 111 in (ame, pi11, pi01) is _CONSTANT + exp(lag) · _SLOPE.
# (36): ame = (exp(lag) - 1)(P010 + P101).  (35): pi11 = P11 + P011 + exp(lag) P010.
_CONSTANT = np.array([[0, 0, -1, 0, 0, -1, 0, 0], [0, 0, 0, 1, 0, 0, 1, 1], [0, 0, 1, 1, 0, 1, 1, 1]]).T
_SLOPE = np.array([[0, 0, 1, 0, 0, 1, 0, 0], [0, 0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, -1, 0, 0]]).T


def fit_chamberlain(panel: Panel, se: StandardErrors) -> Fit:
    """Maximise (27) with each stretch of consecutive periods as a stratum, then average (45).

    Effects average over the units that have a stretch of three or more periods, and within a unit
    over those stretches.
    """
    require_moves(panel)
    row = panel.stretches[0]
    rows, mass = len(panel.y), panel.mass[row]
    stretches, pairs = summarise(panel.y, *panel.stretches)
    keys, place = group(stretches @ np.array([4 * (panel.periods + 1), 2, 1, 4]))
    strata = np.empty((len(keys), 4), dtype=np.int64)
    strata[place] = stretches

    optimum = Optimum(*search((strata, sum_by(place, mass), sum_by(place, mass * pairs))))
    if optimum.hessian[0, 0] == 0:
        raise FitError(
            Status.NO_INFORMATION,
            "No unit informs the conditional likelihood: that takes four consecutive periods "
            "with a switch between the inner ones.",
        )
    require_maximum(optimum, NAMES[:1])
    lag = float(optimum.theta[0])
    moments, effects, slopes = stratum_weights(strata, lag)

    long = stretches[:, 0] >= 3
    per_row = sum_by(row, long, rows)
    share = long / np.maximum(per_row, 1)[row]
    totals = np.zeros((rows, 6))
    totals[:, 1:] = sum_by(row, effects[place] * share[:, None], rows)
    values, direct = average(panel, totals, np.minimum(per_row, 1.0))
    values[0] = lag
    jacobian = np.append(1.0, (mass * share) @ slopes[place] / (mass @ share))[:, None]

    return infer(
        panel,
        Estimands(NAMES, values, jacobian, direct),
        sum_by(row, pairs - moments[place, 0], rows)[:, None],
        optimum.hessian,
        se,
        loglik=optimum.value,
        n_informative=float(panel.counts @ (sum_by(row, moments[place, 1], rows) > 0)),
    )


def stratum_weights(strata: Ints, lag: float) -> tuple[Floats, Floats, Floats]:
    """By stratum: the moments of pairs, the weights of the five effects, and their derivatives.

    A weight is the three-period formula's mean given the stratum. Those of `ame` are the paper's
    Tables 7 and 8. The ATEs (10) and (11) subtract the mean outcome after the first period.
    """
    moments, chance, slope = openings(strata, lag)
    factor = math.exp(lag)
    coefficients = _CONSTANT + factor * _SLOPE
    columns = [0, 1, 2, 1, 2]
    weights = (chance @ coefficients)[:, columns]
    weights[:, 3:] -= ((strata[:, 3] - strata[:, 1]) / np.maximum(strata[:, 0] - 1, 1))[:, None]
    return moments, weights, (slope @ coefficients + factor * chance @ _SLOPE)[:, columns]
