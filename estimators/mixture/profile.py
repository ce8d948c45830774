"""A mixture's likelihood, as profile intervals need it."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from statedep.estimators.estimands import Estimand
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.mixture.growth import Path, candidates
from statedep.estimators.mixture.likelihood import LOG_MASS, POINT, Types, type_parameters
from statedep.estimators.mixture.objective import Mixture
from statedep.estimators.mixture.support import Support, intercept_of, pruned, search_space
from statedep.estimators.predict import Predict
from statedep.panels.arrays import Floats

LEAST_GAIN = 0.01
"""The support counts as free once a further point adds less than this to the log-likelihood."""
_TRACE = -20.0
"""The log mass at which a type changes nothing, but still shows what it would change."""


def support_likelihood(model: Mixture, support: Support, predict: Predict, most: int) -> Likelihood:
    """From this support. Along a profile it may grow to `most` types."""
    return _likelihood(model, support.optimum.theta, support.local, predict, most)


def free_likelihood(path: Path, support: Support, predict: Predict, most: int) -> Likelihood:
    """The likelihood over all supports, whichever the fit stopped at: stopping early is why Wald's interval misses."""
    widest = support
    while len(widest.local) < most and (grown := path.at(len(widest.local) + 1, [0]).get(0)):
        if grown.value < widest.value + LEAST_GAIN or len(grown.local) <= len(widest.local):
            break
        widest = grown
    wider = support_likelihood(path.model, widest, predict, most)
    return support_likelihood(path.model, support, predict, most)._replace(wider=wider)


def _likelihood(model: Mixture, shared: Floats, local: Floats, predict: Predict, most: int) -> Likelihood:
    types, theta, lower, upper = search_space(model, shared, local)

    def rivals(at: Floats, estimand: Estimand, pull: float) -> Iterator[Likelihood]:
        kept = pruned(type_parameters(at, *types))
        if len(kept) < most:
            reward = None if estimand in model.coefficients else _reward(model, at, kept, predict, estimand, pull)
            for start in candidates(model, search_space(model, at, kept)[1], kept, reward):
                yield _likelihood(model, at, start, predict, most)

    def loosened(at: Floats) -> Floats:
        """A support that may grow gets its types back from infinity through the rivals."""
        far = (np.arange(at.size) >= model.shared) & (np.abs(at) > 12) & (1 < len(local) == most)
        return np.where(far, np.copysign(7.0, at), at)

    estimands = partial(model.estimands, types, predict=predict, further=intercept_of(model) if most == 1 else {})
    objective = partial(model.objective, types=types)
    return Likelihood(theta, objective, estimands, *model.bounded(lower, upper), loosened, rivals)


def _reward(
    model: Mixture, theta: Floats, local: Floats, predict: Predict, estimand: Estimand, pull: float
) -> Callable[[Floats], Floats]:
    """By point: `pull` times the estimand's change for a unit of mass moved to a new type there."""

    def reward(points: Floats) -> Floats:
        old, new = len(local), len(points)
        offset, basis = np.zeros((old + new, 3)), np.zeros((old + new, 3, new))
        offset[:old], offset[old:, POINT], basis[old:, LOG_MASS] = local, points, np.eye(new)
        offset[:old, LOG_MASS] = np.log(local[:, LOG_MASS])
        traced = np.append(theta[: model.shared], np.full(new, _TRACE))
        found = model.estimands(Types(offset, basis), traced, predict, {})
        return np.asarray(pull * found.jacobian[found.estimands.index(estimand), model.shared :] / np.exp(_TRACE))

    return reward
