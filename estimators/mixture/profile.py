"""A mixture's likelihood, as profile intervals need it."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from statedep.estimators.estimands import Estimand
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.mixture.growth import Path, candidates
from statedep.estimators.mixture.likelihood import LOG_MASS, POINT, Types, type_parameters
from statedep.estimators.mixture.objective import Linear, Mixture, Reporting
from statedep.estimators.mixture.support import Support, intercept_of, pruned, search_space
from statedep.panels.arrays import Floats

LEAST_GAIN = 0.01
"""The support counts as free once a further point adds less than this to the log-likelihood."""
_TRACE = -20.0
"""The log mass at which a type changes nothing, but still shows what it would change."""


def normal_likelihood(model: Mixture, types: Types, theta: Floats, options: Reporting, further: Linear) -> Likelihood:
    """On these nodes. The likelihood is even in sigma, so sigma keeps its sign, and at 0 it has no slope."""
    place = model.shared + 1
    sign, lower, upper = np.copysign(1.0, theta[place]), np.full(theta.size, -np.inf), np.full(theta.size, np.inf)
    (lower if sign > 0 else upper)[place] = 0.0

    def loosened(at: Floats) -> Floats:
        return np.where((np.arange(at.size) == place) & (np.abs(at) < 0.05), 0.3 * sign * model.unit, at)

    estimands = partial(model.estimands, types, options=options, further=further)
    return Likelihood(theta, partial(model.objective, types=types), estimands, *model.bounded(lower, upper), loosened)


def support_likelihood(model: Mixture, support: Support, options: Reporting, most: int) -> Likelihood:
    """From this support. Along a profile it may grow to `most` types."""
    return _likelihood(model, support.optimum.theta, support.local, options, most)


def free_likelihood(path: Path, support: Support, options: Reporting, most: int) -> Likelihood:
    """The likelihood over all supports, whichever the fit stopped at: stopping early is why Wald's interval misses."""
    widest = support
    while len(widest.local) < most and (grown := path.at(len(widest.local) + 1, [0]).get(0)):
        if grown.value < widest.value + LEAST_GAIN or len(grown.local) <= len(widest.local):
            break
        widest = grown
    wider = support_likelihood(path.model, widest, options, most)
    return support_likelihood(path.model, support, options, most)._replace(wider=wider)


def _likelihood(model: Mixture, shared: Floats, local: Floats, options: Reporting, most: int) -> Likelihood:
    types, theta, lower, upper = search_space(model, shared, local)

    def rivals(at: Floats, estimand: Estimand, pull: float) -> Iterator[Likelihood]:
        kept = pruned(type_parameters(at, *types))
        if len(kept) < most:
            reward = None if estimand in model.coefficients else _reward(model, at, kept, options, estimand, pull)
            for start in candidates(model, search_space(model, at, kept)[1], kept, reward):
                yield _likelihood(model, at, start, options, most)

    def loosened(at: Floats) -> Floats:
        """A support that may grow gets its types back from infinity through the rivals."""
        far = (np.arange(at.size) >= model.shared) & (np.abs(at) > 12) & (1 < len(local) == most)
        return np.where(far, np.copysign(7.0, at), at)

    further = intercept_of(model) if most == 1 else {}
    estimands = partial(model.estimands, types, options=options, further=further)
    return Likelihood(
        theta, partial(model.objective, types=types), estimands, *model.bounded(lower, upper), loosened, rivals
    )


def _reward(
    model: Mixture, theta: Floats, local: Floats, options: Reporting, estimand: Estimand, pull: float
) -> Callable[[Floats], Floats]:
    """By point: `pull` times the estimand's change for a unit of mass moved to a new type there."""

    def reward(points: Floats) -> Floats:
        old, new = len(local), len(points)
        offset, basis = np.zeros((old + new, 3)), np.zeros((old + new, 3, new))
        offset[:old], offset[old:, POINT], basis[old:, LOG_MASS] = local, points, np.eye(new)
        offset[:old, LOG_MASS] = np.log(local[:, LOG_MASS])
        traced = np.append(theta[: model.shared], np.full(new, _TRACE))
        found = model.estimands(Types(offset, basis), traced, options, {})
        return np.asarray(pull * found.jacobian[found.estimands.index(estimand), model.shared :] / np.exp(_TRACE))

    return reward
