"""Tests of the model by moments that the estimate does not set to 0."""

import numpy as np

from statedep.estimators.fit import SpecTest
from statedep.estimators.fixed.moments.triplets import Triplets
from statedep.estimators.fixed.within import Within
from statedep.estimators.inference import differentiate, sandwich_covariance, wald
from statedep.panels.arrays import Floats
from statedep.panels.panel import Panel

USED_UP = 0.02
"""A combination of the moments that keeps less than this share of its variance is all but 0 by construction."""


def check_triplets(design: Within, theta: Floats, influence: Floats) -> dict[str, SpecTest]:
    """The four triplet moments whose instrument is a constant."""
    panel, triplets = design.panel, Triplets(design, instrumented=False)
    slopes = differentiate(lambda point: panel.mass @ triplets(point), theta)
    return check_moments(panel, triplets(theta), slopes, influence)


def check_moments(panel: Panel, moments: Floats, slopes: Floats, influence: Floats) -> dict[str, SpecTest]:
    """Wald's test that further moments have mean 0, in the directions that the estimate has not used up."""
    variance, totals = sandwich_covariance(panel, moments), panel.mass @ moments
    if not np.isfinite(variance).all() or np.abs(moments).max() < 1e-7:
        return {}
    roots, vectors = np.linalg.eigh(variance)
    varies = roots > 1e-10 * roots.max()
    whiten = vectors[:, varies] / np.sqrt(roots[varies])
    adjusted = (moments + influence @ slopes.T) @ whiten
    left, directions = np.linalg.eigh(sandwich_covariance(panel, adjusted))
    free = directions[:, left > USED_UP]
    return {"specification": wald(panel, totals @ whiten @ free, adjusted @ free)} if free.size else {}
