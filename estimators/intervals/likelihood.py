"""What a family offers so that its estimands can be profiled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from statedep.estimators.inference import Estimands
from statedep.estimators.numerics.maximise import Derivatives
from statedep.panels.arrays import Floats


class Likelihood(NamedTuple):
    """A log-likelihood and the estimands, both at any parameters. A Fit holds a function that returns one.

    Attributes:
        theta: the maximum.
        objective: the whole sample's value, gradient and Hessian, as `maximise` takes them.
        estimands: named as in the Fit, with `direct` terms for those that also average over the sample.
        lower, upper: the parameters' bounds.
    """

    theta: Floats
    objective: Callable[[Floats], Derivatives]
    estimands: Callable[[Floats], Estimands]
    lower: Floats | float = -np.inf
    upper: Floats | float = np.inf
