"""The logistic and normal distributions, as the link of a binary index model."""

import math
from typing import Literal

import numpy as np
from scipy.special import expit, ndtr

from statedep.estimators.numerics.compiled import inner_kernel
from statedep.panels.arrays import Floats

Link = Literal["logit", "probit"]


def cdf(link: Link, index: Floats) -> Floats:
    return np.asarray(expit(index) if link == "logit" else ndtr(index))


def density(link: Link, index: Floats) -> Floats:
    if link == "logit":
        return np.asarray(expit(index) * expit(-index))
    return np.asarray(np.exp(-0.5 * index**2) / math.sqrt(2 * math.pi))


def cdf_derivatives(link: Link, index: Floats, order: int) -> tuple[Floats, Floats, Floats]:
    """The distribution function (order 0) or the density (order 1), and its next two derivatives."""
    if link == "probit":
        height, bend = density(link, index), -index
    else:
        small = np.exp(-np.abs(index))
        height, bend = small / (1 + small) ** 2, -np.tanh(index / 2)
    if order:
        return height, bend * height, (index**2 - 1 if link == "probit" else 1 - 6 * height) * height
    return cdf(link, index), height, bend * height


@inner_kernel
def normal_terms(z: float) -> tuple[float, float]:
    """Φ(z) and the ratio φ(z) / Φ(z), which stays accurate where Φ underflows."""
    if z > 9.0:
        return 1.0, 0.0
    chance = 0.5 * math.erfc(-z / math.sqrt(2.0))
    if z < -30.0:
        u = 1.0 / (z * z)
        return chance, -z / (1.0 - u * (1.0 - 3.0 * u * (1.0 - 5.0 * u * (1.0 - 7.0 * u))))
    return chance, math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi) / chance
