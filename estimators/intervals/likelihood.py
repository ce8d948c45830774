"""What a family offers so that its estimands can be profiled."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.estimands import Estimand
from statedep.estimators.fit import Fit
from statedep.estimators.inference import Estimates, StandardErrors, infer
from statedep.estimators.numerics.maximise import Derivatives, Optimum
from statedep.panels.arrays import Floats, Ints
from statedep.panels.panel import Panel


class Likelihood(NamedTuple):
    """A log-likelihood and the estimands, both at any parameters. A Fit holds a function that returns one.

    Attributes:
        theta: the maximum.
        objective: the whole sample's value, gradient and Hessian, as `maximise` takes them.
        estimands: named as in the Fit, with `direct` terms for those that also average over the sample.
        lower, upper: the parameters' bounds.
        loosened: moves parameters off a boundary, where they have no gradient and a search would leave them.
        rivals: given parameters that maximise loglik + pull · estimand, the estimand and the pull: other starts
            or larger models that may do better, each with its start as `theta`.
        alone: like `estimands` given one of them, where leaving out the others saves time.
        rows: those of the panel that the fit used, if not all.
        wider: the model to profile, at its maximum, where that is not the fitted one.
    """

    theta: Floats
    objective: Callable[[Floats], Derivatives]
    estimands: Callable[[Floats], Estimates]
    lower: Floats | float = -np.inf
    upper: Floats | float = np.inf
    loosened: Callable[[Floats], Floats] = np.copy
    rivals: Callable[[Floats, Estimand, float], Iterable["Likelihood"]] | None = None
    alone: Callable[[Floats, Estimand], Estimates] | None = None
    rows: Ints | None = None
    wider: "Likelihood | None" = None

    def fit(self, panel: Panel, optimum: Optimum, scores: Floats, se: StandardErrors, **fields: Any) -> Fit:
        """`infer` at the `optimum` that gave `theta`, for a Fit that can be profiled."""
        fields |= {"loglik": optimum.value, "likelihood": lambda: self}
        return infer(panel, self.estimands(self.theta), scores, optimum.hessian, se, **fields)
