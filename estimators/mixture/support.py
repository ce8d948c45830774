"""Mixtures with finitely many free types: their parameters, their search and their Fit."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from statedep.estimators.estimands import INTERCEPT
from statedep.estimators.fit import FitError, Outcome, Status
from statedep.estimators.mixture.likelihood import INITIAL, LOG_MASS, POINT, Types
from statedep.estimators.mixture.model import IndexEstimator
from statedep.estimators.mixture.objective import Linear, Mixture
from statedep.estimators.mixture.search import Starts
from statedep.estimators.numerics.maximise import TOLERANCE, Optimum
from statedep.estimators.terms.separation import require_maximum
from statedep.panels.arrays import Bools, Floats

FAR = 40.0
"""Points and log masses stop here, where they stand for infinity."""
ROUGH = 1e-8
"""The tolerance of searches that only rank candidates."""

Start = tuple[Floats, Floats]
"""Parameters that begin with the slopes and loadings, and for each search the types with their masses."""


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
def _bounds(slopes: int, loadings: int, count: int, width: int) -> tuple[Floats, Floats]:
    """A row for each type that may anchor the log masses."""
    upper = np.hstack([np.full((count, slopes + loadings), np.inf), np.full((count, count * width), FAR)])
    np.fill_diagonal(upper[:, slopes + loadings + width - 1 :: width], 0.0)
    lower = -upper
    if count == 1:  # one type needs no bound, and cannot show how the effect loads on the periods
        lower[0, slopes + loadings], upper[0, slopes + loadings] = -np.inf, np.inf
        lower[0, slopes : slopes + loadings] = upper[0, slopes : slopes + loadings] = 1.0
    return lower, upper


def search_space(model: Mixture, shared: Floats, local: Floats) -> tuple[Types, Floats, Floats, Floats]:
    """Free types as many as `local`, the parameters at these slopes and types, and their lower and upper bounds.

    Log masses are relative to the largest. For several searches, `shared` and `local` have a first axis over them.
    """
    count, slopes, masses = local.shape[-2], len(model.index.columns), local[..., LOG_MASS]
    own = local[..., : 2 + model.own_equation].copy()
    own[..., -1] = np.log(masses / np.maximum.reduce(masses, axis=-1, keepdims=True))
    theta = np.concatenate([shared[..., : model.shared], own.reshape(*local.shape[:-2], -1)], axis=-1)
    lower, upper = _bounds(slopes, model.shared - slopes, count, own.shape[-1])
    anchor = masses.argmax(axis=-1)
    return free_types(count, model.own_equation), theta, lower.take(anchor, axis=0), upper.take(anchor, axis=0)


def climb(model: Mixture, starts: Mapping[int, Start], tolerance: float = TOLERANCE) -> dict[int, Support]:
    """By sample, the highest of the local maxima that are reached from its starts, if it has any."""
    by_count: dict[int, list[int]] = {}
    for sample, (_, local) in starts.items():
        if len(local):
            by_count.setdefault(local.shape[1], []).append(sample)
    best = {}
    for samples in by_count.values():
        sizes = [len(starts[sample][1]) for sample in samples]
        shared = np.array([starts[sample][0][: model.shared] for sample in samples]).repeat(sizes, axis=0)
        local = np.concatenate([starts[sample][1] for sample in samples])
        types, theta, lower, upper = search_space(model, shared, local)
        ends = model.climb_all(types, Starts(np.array(samples).repeat(sizes), theta, lower, upper), tolerance)
        heights, first = [value if value < np.inf else -np.inf for value in ends.value.tolist()], 0
        for sample, size in zip(samples, sizes, strict=True):
            row = first if size == 1 else max(range(first, first + size), key=heights.__getitem__)
            best[sample], first = Support(ends.optimum(row), ends.local[row], upper[row]), first + size
    return best


def one_type(model: Mixture, tolerance: float = TOLERANCE) -> list[Support]:
    """Each sample's fit without heterogeneity."""
    number, slopes = len(model.samples), len(model.index.columns)
    bounds = _bounds(slopes, model.shared - slopes, 1, 2 + model.own_equation)
    lower, upper = (bound.repeat(number, axis=0) for bound in bounds)
    starts = Starts(np.arange(number), np.zeros(lower.shape), lower, upper)
    ends = model.climb_all(free_types(1, model.own_equation), starts, tolerance)
    return [Support(ends.optimum(row), ends.local[row], upper[row]) for row in range(number)]


def pruned(local: Floats) -> Floats:
    """The types without vanished masses, and with those that met, at infinity too, as one."""
    kept: list[list[float]] = []
    for row in local.tolist():
        for other in kept:
            if _have_met(row[POINT], other[POINT]) and _have_met(row[INITIAL], other[INITIAL]):
                other[LOG_MASS] += row[LOG_MASS]
                break
        else:
            if row[LOG_MASS] > 1e-8:
                kept.append(row)
    return local if len(kept) == len(local) else np.array(kept)


def _have_met(one: float, other: float) -> bool:
    low, high = (one, other) if one < other else (other, one)
    return high - low < 5e-3 or low > 14.0 - 5e-3 or high < 5e-3 - 14.0


def intercept_of(model: Mixture) -> Linear:
    """A single type's point, in the covariates' own units."""
    return {INTERCEPT: np.concatenate([-model.shifts()[POINT], [1.0] + [0.0] * (1 + model.own_equation)])}


def support_fits(
    model: Mixture, supports: Sequence[Support], options: IndexEstimator, wanted: list[int], intercept: bool = False
) -> list[Outcome]:
    """Each sample's Fit at its support. It is on a boundary if it has fewer types than `wanted`, or one at infinity."""
    outcomes: dict[int, Outcome] = {}
    by_count: dict[int, list[int]] = {}
    for sample, support in enumerate(supports):
        try:
            _require_identified(model, support)
        except FitError as failure:
            outcomes[sample] = failure
        else:
            by_count.setdefault(len(support.local), []).append(sample)
    for count, samples in by_count.items():
        stacked = _stacked([supports[sample] for sample in samples])
        held, fields = stacked.held, []
        for sample, own in zip(samples, held.reshape(len(samples), -1).tolist(), strict=True):
            message = _boundary(count, wanted[sample], sum(own[model.shared :]) > 1)
            shown = wanted[sample] > 1 or model.own_equation
            details = {"mixing": partial(mixing, model, supports[sample])} if shown else {}
            fields.append({"status": Status.BOUNDARY if message else Status.OK, "message": message, "details": details})
        types, further = free_types(count, model.own_equation), intercept_of(model) if intercept else {}
        estimates = model.estimands(types, stacked.optimum.theta, options.predict, further)
        found = model.results(samples, types, stacked.optimum, estimates, options.se, held, fields)
        outcomes.update(zip(samples, found, strict=True))
    return [outcomes[sample] for sample in range(len(supports))]


def _require_identified(model: Mixture, support: Support) -> None:
    optimum, alone = support.optimum, len(support.local) == 1
    if max(map(abs, optimum.theta.tolist()[model.shared :])) >= FAR:
        # A slope that runs off takes the points with it, and then stalls at their bound.
        optimum = optimum._replace(step=np.where(np.abs(optimum.theta) > 10, 1.0, optimum.step))
    require_maximum(optimum, (*model.coefficients, INTERCEPT) if alone else model.coefficients, model.optional)
    if alone and model.has_loadings:
        raise FitError(
            Status.NOT_IDENTIFIED, "The loadings are not identified: the fit finds no unobserved heterogeneity."
        )


def _stacked(supports: Sequence[Support]) -> Support:
    """Supports of as many types, with a first axis over them. One stays as it is."""
    if len(supports) == 1:
        return supports[0]
    optima, local, upper = zip(*supports, strict=True)
    return Support(Optimum._make(map(np.array, zip(*optima, strict=True))), np.array(local), np.array(upper))


@cache
def _boundary(count: int, wanted: int, ran_off: bool) -> str:
    remarks = []
    if count < wanted:
        remarks.append(f"Only {count} of the {wanted} types are distinct; more do not raise the likelihood.")
    if ran_off:
        remarks.append("A type's probability is 0 or 1; standard errors take it as known.")
    return " ".join(remarks)


def mixing(model: Mixture, support: Support) -> dict[str, Floats]:
    """The types in the covariates' own units, from the lowest point up. ±inf where one ran off."""
    local, width = support.local.copy(), 1 + model.own_equation
    gone = support.held[model.shared :].reshape(len(local), -1)[:, :width]
    local[:, :LOG_MASS] -= model.shifts().dot(support.optimum.theta[: model.shared])
    np.copysign(np.inf, support.local[:, :width], out=local[:, :width], where=gone)
    local = local.take(local[:, POINT].argsort(), axis=0)
    columns = {"point": local[:, POINT], "mass": local[:, LOG_MASS]}
    return columns | ({"initial_point": local[:, INITIAL]} if model.own_equation else {})
