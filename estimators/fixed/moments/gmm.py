"""Honoré and Weidner's estimator: GMM on the triplets, with fixed diagonal weights."""

import numpy as np

from statedep.estimators.fit import FitError, Status
from statedep.estimators.fixed.moments.triplets import Triplets
from statedep.estimators.fixed.within import ABSORBER, Within
from statedep.estimators.inference import differentiate, sandwich_covariance
from statedep.estimators.numerics.maximise import Derivatives, maximise
from statedep.estimators.terms.rank import require_full_rank
from statedep.panels.arrays import Floats

REACH = 8.0
"""The bounded moments flatten far out. A search that ends this far from its start has run off."""


def solve_gmm(design: Within, start: Floats) -> tuple[Floats, Floats, Floats | None]:
    """The minimum of ḡ'Wḡ with W = 1 / var(g) at the start, its influence -(G'WG)⁻¹G'W g, and any rival minimum.

    It is the lowest one that searches from the start, and from a lag 1 lower and 1 higher, end in.
    """
    panel, moments = design.panel, Triplets(design, instrumented=True)
    share, first = panel.mass / panel.mass.sum(), moments(start)
    deviation = np.sqrt(share @ (first - share @ first) ** 2)
    if not deviation.max() > 1e-9:
        raise FitError(Status.NO_INFORMATION, "No unit's history informs the moments of the lag.")
    weight = 1 / np.where(deviation > 1e-9, deviation, np.inf)

    def mean(theta: Floats) -> Floats:
        return np.asarray(share @ moments(theta) * weight)

    def objective(theta: Floats) -> Derivatives:
        value, slopes = mean(theta), differentiate(mean, theta)
        return -float(value @ value) / 2, -value @ slopes, -slopes.T @ slopes

    slopes = differentiate(mean, start)
    require_full_rank(slopes.round(9), design.coefficients, ABSORBER)
    ridge = np.linalg.pinv(slopes.T @ slopes)[0]
    aside = np.clip(ridge / ridge[0], -2, 2)
    ends = [maximise(objective, start + side * aside, start - REACH, start + REACH) for side in (0, -1, 1)]
    minima = [end for end in ends if end.converged and np.abs(end.theta - start).max() < 0.999 * REACH]
    if not minima:
        raise FitError(Status.NOT_CONVERGED, "The GMM criterion has no minimum near the random-effects estimate.")
    best = max(minima, key=lambda end: round(end.value, 10))
    slopes = differentiate(mean, best.theta)
    require_full_rank(slopes.round(9), design.coefficients, ABSORBER)
    influence = -(moments(best.theta) * weight) @ np.linalg.pinv(slopes).T / panel.mass.sum()
    # A rival is as good as the best if chance alone could make up the difference in the criterion.
    noise, error = np.count_nonzero(weight) / panel.n_units, np.sqrt(sandwich_covariance(panel, influence)[0, 0])
    apart = (end for end in minima if abs(end.theta[0] - best.theta[0]) > max(error, 0.05))
    return best.theta, influence, next((end.theta for end in apart if best.value - end.value < noise / 2), None)
