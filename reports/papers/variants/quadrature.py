"""The static random-effects logit on too few nodes, as Cameron and Taber seem to have fitted it."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import expit

from statedep.estimators.base import Estimator, require_binary
from statedep.estimators.estimands import Estimand
from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.options import require
from statedep.estimators.predict import Predict
from statedep.panels.arrays import Floats
from statedep.panels.panel import Panel

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


@dataclass(frozen=True)
class OneSearch(Estimator):
    """One BFGS search from slope, intercept and sigma all at 1, with outer-product standard errors.

    Where sigma is large, so few nodes give the likelihood several local maxima. Which of them a
    sample ends at depends on the search, and that is what spreads out the paper's predictions.
    """

    predict: Predict = field(default_factory=Predict)

    def check(self, panel: Panel) -> None:
        require_binary(panel, "this variant")
        require(panel.covariates == ("x",), "This variant needs Cameron and Taber's one covariate, x.")

    def estimate(self, panel: Panel) -> Fit:
        from scipy.optimize import minimize  # slow to import

        found = minimize(partial(_mean_loss, panel), np.ones(3), jac=True, method="BFGS")
        if not found.success:
            raise FitError(Status.NOT_CONVERGED, found.message)
        slope, intercept, sigma = found.x
        estimates = {"x": slope}
        for at in self.predict.points():
            one = expit(slope * at.get("x", 0.0) + intercept + sigma * NODES)
            for sequence in self.predict.sequences:
                chance = WEIGHTS @ (one ** sequence.count("1") * (1 - one) ** sequence.count("0"))
                estimates[Estimand.sequence(sequence).at_point(at).name] = chance
        covariance = np.full((len(estimates), len(estimates)), math.nan)
        covariance[0, 0] = np.linalg.inv(outer_product(panel, found.x))[0, 0]
        return Fit(estimates, covariance, loglik=-found.fun * panel.mass.sum())


def outer_product(panel: Panel, theta: Floats) -> Floats:
    """The sum of the units' score products at (slope, intercept, sigma)."""
    scores = unit_terms(panel, theta)[1]
    return np.asarray((scores * panel.mass) @ scores.T)


def unit_terms(panel: Panel, theta: Floats) -> tuple[Floats, Floats]:
    """Each row's log Σ_k w_k Π_t Λ(±(slope · x_t + intercept + sigma · z_k)), and its scores, a parameter a row."""
    slope, intercept, sigma = theta
    seen = panel.observed.T[:, None]
    x = np.where(seen, panel.x[:, :, 0].T[:, None], 0.0)  # by period, node and row
    sign = np.where(seen, 2.0 * panel.y.T[:, None] - 1.0, 0.0)
    index = sign * (slope * x + (intercept + sigma * NODES)[:, None])
    small = np.exp(-np.abs(index)) * seen  # Λ is written in terms of this, which cannot overflow
    by_node = np.minimum(index, 0).sum(axis=0) - np.log((1 + small).prod(axis=0)) + np.log(WEIGHTS)[:, None]
    top = by_node.max(axis=0)
    joint = np.exp(by_node - top)
    total = joint.sum(axis=0)
    residuals = sign * np.where(index > 0, small, 1.0) / (1 + small) * (joint / total)
    per_node = residuals.sum(axis=0)
    return top + np.log(total), np.array([(residuals * x).sum(axis=(0, 1)), per_node.sum(axis=0), NODES @ per_node])


def _mean_loss(panel: Panel, theta: Floats) -> tuple[float, Floats]:
    values, scores = unit_terms(panel, theta)
    shares = panel.mass / panel.mass.sum()
    return -float(values @ shares), -scores @ shares
