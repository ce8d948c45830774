"""Mixtures with finitely many free types: their parameters, their search and their Fit."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.inference import require_maximum
from statedep.estimators.mixture.effects import Effect
from statedep.estimators.mixture.likelihood import INITIAL, LOG_MASS, POINT, type_parameters
from statedep.estimators.mixture.objective import Mixture, Reporting, Types
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.maximise import TOLERANCE, Optimum
from statedep.panels.arrays import Bools, Floats

FAR = 40.0
"""Points and log masses stop here, where they stand for infinity."""
ROUGH = 1e-8
"""The tolerance of searches that only rank candidates."""


class Support(NamedTuple):
    """An optimum with its types: a row each of point, initial intercept and mass."""

    optimum: Optimum
    local: Floats
    upper: Floats

    @property
    def value(self) -> float:
        return self.optimum.value

    @property
    def held(self) -> Bools:
        """Of the types' parameters: the log mass that anchors the others, and any that ran to infinity."""
        size = np.abs(self.optimum.theta)
        return (size >= self.upper) | (self.optimum.drifting & (size > 4) & (self.upper <= FAR))


@cache
def free_types(count: int, own_equation: bool) -> Types:
    """Every type's coordinates are parameters. One log mass is held while the others move."""
    coordinates = [POINT, INITIAL, LOG_MASS] if own_equation else [POINT, LOG_MASS]
    basis = np.eye(3 * count).reshape(count, 3, count, 3)[:, :, :, coordinates].reshape(count, 3, -1)
    return Types(np.zeros((count, 3)), np.ascontiguousarray(basis))


@cache
def _bounds(slopes: int, loadings: int, count: int, width: int, anchor: int) -> tuple[Floats, Floats]:
    upper = np.concatenate([np.full(slopes + loadings, np.inf), np.full(count * width, FAR)])
    upper[slopes + loadings + (anchor + 1) * width - 1] = 0.0
    lower = -upper
    if count == 1:  # one type needs no bound, and cannot show how the effect loads on the periods
        lower[slopes + loadings], upper[slopes + loadings] = -np.inf, np.inf
        lower[slopes : slopes + loadings] = upper[slopes : slopes + loadings] = 1.0
    return lower, upper


@kernel
def _parameters(shared: Floats, count: int, local: Floats, own_equation: bool) -> tuple[Floats, int]:
    """The first `count` of `shared`, then the types with log masses relative to the largest; and which that is."""
    width, anchor = 2 + own_equation, 0
    for k in range(len(local)):
        anchor = k if local[k, LOG_MASS] > local[anchor, LOG_MASS] else anchor
    theta = np.empty(count + width * len(local))
    for j in range(count):
        theta[j] = shared[j]
    for k in range(len(local)):
        for d in range(width - 1):
            theta[count + width * k + d] = local[k, d]
        theta[count + width * (k + 1) - 1] = math.log(local[k, LOG_MASS] / local[anchor, LOG_MASS])
    return theta, anchor


def search_space(model: Mixture, shared: Floats, local: Floats) -> tuple[Types, Floats, Floats, Floats]:
    """Free types as many as `local`, the parameters at these slopes and types, and their lower and upper bounds."""
    types, slopes = free_types(len(local), model.own_equation), len(model.index.columns)
    theta, anchor = _parameters(shared, model.shared, local, model.own_equation)
    return types, theta, *_bounds(slopes, model.shared - slopes, len(local), 2 + model.own_equation, anchor)


def climb(
    model: Mixture, shared: Floats, local: Floats, tolerance: float = TOLERANCE, known: Sequence[Floats] = ()
) -> Support:
    """The local maximum reached from these slopes and types. Its value is +inf if it is one of the `known`."""
    types, theta, lower, upper = search_space(model, shared, local)
    optimum = model.climb(types, theta, lower, upper, tolerance, known)
    return Support(optimum, type_parameters(optimum.theta, *types), upper)


def one_type(model: Mixture, tolerance: float = TOLERANCE) -> Support:
    return climb(model, model.neutral(), np.array([[0.0, 0.0, 1.0]]), tolerance)


def pruned(local: Floats) -> Floats:
    """The types without vanished masses, and with those that met, at infinity too, as one."""
    kept: list[list[float]] = []
    for row in local.tolist():
        place = [min(max(value, -14.0), 14.0) for value in row[:LOG_MASS]]
        for other in kept:
            if all(abs(a - min(max(b, -14.0), 14.0)) < 5e-3 for a, b in zip(place, other, strict=False)):
                other[LOG_MASS] += row[LOG_MASS]
                break
        else:
            kept += [row] if row[LOG_MASS] > 1e-8 else []
    return np.array(kept)


def intercept_of(model: Mixture, theta: Floats) -> Effect:
    """A single type's point, in the covariates' own units."""
    gradient = np.zeros(theta.size)
    gradient[: model.shared], gradient[model.shared] = -model.shifts()[POINT], 1.0
    return Effect("intercept", float(gradient @ theta), gradient)


def support_fit(
    model: Mixture,
    support: Support,
    options: Reporting,
    wanted: int,
    intercept: bool = False,
    likelihood: Callable[[], Any] | None = None,
) -> Fit:
    """The Fit at a support. It is on a boundary if it has fewer types than `wanted`, or one at infinity."""
    optimum, count, held = support.optimum, len(support.local), support.held
    if np.abs(optimum.theta[model.shared :]).max() >= FAR:
        # A slope that runs off takes the points with it, and then stalls at their bound.
        optimum = optimum._replace(step=np.where(np.abs(optimum.theta) > 10, 1.0, optimum.step))
    require_maximum(optimum, (*model.names, "the intercept") if count == 1 else model.names, model.optional)
    if count == 1 and model.places.max() >= 0:
        raise FitError(Status.NOT_IDENTIFIED, "The loadings are not identified: there is no heterogeneity to load.")
    further, remarks = [intercept_of(model, optimum.theta)] if intercept else [], []
    if count < wanted:
        remarks.append(f"Only {count} of the {wanted} types can be told apart; more do not raise the likelihood.")
    if np.count_nonzero(held[model.shared :]) > 1:
        remarks.append("A type's probability is 0 or 1; standard errors take it as known.")
    return model.result(
        free_types(count, model.own_equation),
        optimum,
        options,
        held,
        further,
        status=Status.BOUNDARY if remarks else Status.OK,
        message=" ".join(remarks),
        likelihood=likelihood,
        details={"mixing": lambda: mixing(model, support)} if wanted > 1 or model.own_equation else {},
    )


def mixing(model: Mixture, support: Support) -> dict[str, Floats]:
    """The types in the covariates' own units, from the lowest point up. ±inf where one ran off."""
    local = support.local.copy()
    gone = support.held[model.shared :].reshape(len(local), -1)
    local[:, :LOG_MASS] -= model.shifts() @ support.optimum.theta[: model.shared]
    for d in range(gone.shape[1] - 1):
        local[gone[:, d], d] = np.copysign(np.inf, support.local[gone[:, d], d])
    local = local[np.argsort(local[:, POINT])]
    columns = {"point": local[:, POINT], "mass": local[:, LOG_MASS]}
    return columns | ({"initial_point": local[:, INITIAL]} if model.own_equation else {})
