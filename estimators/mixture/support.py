"""Mixtures with finitely many free types: their parameters, growing the support, and their Fit."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from statedep.estimators.fit import Fit, Status
from statedep.estimators.inference import require_maximum
from statedep.estimators.maximise import TOLERANCE, Optimum
from statedep.estimators.mixture.effects import Effect
from statedep.estimators.mixture.likelihood import INITIAL, LOG_MASS, POINT, directional, type_parameters
from statedep.estimators.mixture.model import IndexEstimator, Mixture, Types
from statedep.panels.arrays import Bools, Floats

Starts = Literal["derivative", "diffuse", "zero"]

FAR = 40.0
"""Points and log masses stop here, where they stand for infinity."""
ROUGH = 1e-9
"""The tolerance of searches that only rank candidates."""


_GRID = np.sinh(np.linspace(-1.5, 1.5, 41)) / np.sinh(1.5)
_PAIRS = np.array([[[-0.7, -0.7, 0.7], [1.5, 1.5, 0.3]], [[-1.5, -1.5, 0.3], [0.7, 0.7, 0.7]]])


class Support(NamedTuple):
    """An optimum with its types: a row each of point, initial intercept and mass."""

    optimum: Optimum
    local: Floats
    bounded: Bools

    @property
    def value(self) -> float:
        return self.optimum.value


@cache
def free_types(count: int, own_equation: bool) -> Types:
    """Every type's coordinates are parameters. One log mass is held while the others move."""
    coordinates = [POINT, INITIAL, LOG_MASS] if own_equation else [POINT, LOG_MASS]
    basis = np.eye(3 * count).reshape(count, 3, count, 3)[:, :, :, coordinates].reshape(count, 3, -1)
    return Types(np.zeros((count, 3)), np.ascontiguousarray(basis))


@cache
def _bounds(shared: int, count: int, width: int, anchor: int) -> tuple[Floats, Floats]:
    upper = np.concatenate([np.full(shared, np.inf), np.full(count * width, FAR)])
    upper[shared + (anchor + 1) * width - 1] = 0.0
    return -upper, upper


def climb(model: Mixture, shared: Floats, local: Floats, tolerance: float = TOLERANCE) -> Support:
    """The local maximum reached from these slopes and types."""
    types, anchor = free_types(len(local), model.own_equation), int(local[:, LOG_MASS].argmax())
    start = local.copy() if model.own_equation else local[:, ::2].copy()
    start[:, -1] = np.log(start[:, -1] / start[anchor, -1])
    lower, upper = _bounds(model.shared, *start.shape, anchor)
    optimum = model.climb(types, np.concatenate([shared[: model.shared], start.ravel()]), lower, upper, tolerance)
    return Support(optimum, type_parameters(optimum.theta, *types), np.abs(optimum.theta) >= upper)


def one_type(model: Mixture, tolerance: float = TOLERANCE) -> Support:
    return climb(model, model.neutral(), np.array([[0.0, 0.0, 1.0]]), tolerance)


def two_types(model: Mixture) -> Support:
    """The better of two searches, from a large low type and from a large high one, around the mean outcome.

    At one type the directional derivative peaks at both infinities, which are poor places to start.
    """
    ones = model.panel.mass @ (model.index.sign > 0).sum(axis=1)
    centre = math.log(ones / (model.panel.mass @ (model.index.sign < 0).sum(axis=1)))
    unit = 1.0 if model.options.link == "logit" else 0.55
    starts = (_PAIRS + np.array([centre, centre, 0.0])) * np.array([unit, unit, 1.0])
    found = [climb(model, model.neutral(), start, ROUGH) for start in starts]
    return max(found, key=lambda candidate: candidate.value)


def is_degenerate(support: Support) -> bool:
    """Whether a mass vanished or two types merged, at infinity too: fewer types fit as well."""
    types = np.clip(support.local, -12.0, 12.0).tolist()
    gaps = (max(abs(a[POINT] - b[POINT]), abs(a[INITIAL] - b[INITIAL])) for k, a in enumerate(types) for b in types[:k])
    return min(row[LOG_MASS] for row in types) < 1e-8 or min(gaps, default=1.0) < 1e-3


def derivative(model: Mixture, support: Support) -> tuple[Floats, Floats]:
    """Candidate types on a grid (point by initial intercept), with the sums of `directional` for each."""
    unit = 1.0 if model.options.link == "logit" else 0.55
    slopes = support.optimum.theta[: len(model.index.columns)]
    mean, covariance = model.regressor_moments
    reach = 6.0 * unit + 2.0 * math.sqrt(abs(slopes @ covariance @ slopes))
    points = reach * _GRID - slopes @ mean
    starts = reach * _GRID[::5] if model.own_equation else np.zeros(1)
    grid = np.zeros((points.size, starts.size, 3))
    grid[:, :, POINT], grid[:, :, INITIAL] = points[:, None], starts
    data = model.data(free_types(len(support.local), model.own_equation))
    sums = directional(support.optimum.theta, data, np.concatenate([support.local, grid.reshape(-1, 3)]))
    return grid, sums[:, len(support.local) :].reshape(2, *grid.shape[:2])


def candidates(model: Mixture, support: Support, starts: Starts = "derivative") -> Iterator[tuple[Floats, Floats]]:
    """Slopes and types from which to search for a mixture with one more type."""
    shared, local = support.optimum.theta, support.local.copy()
    count = len(local)
    if starts != "derivative":  # Cameron and Taber, Table 11: evenly spaced, with the same mean and variance
        local[:, :LOG_MASS] = np.clip(local[:, :LOG_MASS], -8.0, 8.0)
        mean = local[:, LOG_MASS] @ local
        deviation = np.sqrt(local[:, LOG_MASS] @ (local - mean) ** 2) if count > 1 else 1.0
        spread = mean + np.outer(np.linspace(-1, 1, count + 1), deviation * np.ones(3)) * np.sqrt(
            3 * count / (count + 2)
        )
        spread[:, LOG_MASS] = 1 / (count + 1)
        yield shared if starts == "diffuse" else model.neutral(), spread
        return

    grid, (slope, curvature) = derivative(model, support)
    # A type at infinity feels no pull, so it is brought within reach and may leave again.
    local[:, :LOG_MASS] = np.clip(local[:, :LOG_MASS], grid[0, 0, :LOG_MASS] - 2, grid[-1, -1, :LOG_MASS] + 2)
    rise = np.maximum(slope, 0.0)
    padded = np.pad(rise, 1) if rise.shape[1] > 1 else np.concatenate([[[0.0]], rise, [[0.0]]])
    inner = slice(1, -1) if rise.shape[1] > 1 else slice(None)
    peak = (rise > 1e-9 * model.panel.n_units) & (rise >= padded[:-2, inner]) & (rise > padded[2:, inner])
    if rise.shape[1] > 1:
        peak &= (rise >= padded[1:-1, :-2]) & (rise > padded[1:-1, 2:])
    for i, j in zip(*np.nonzero(peak), strict=True):
        mass = min(max(slope[i, j] / curvature[i, j], 0.02 if count == 1 else 1e-6), 0.3)
        grown = np.concatenate([local, grid[i, j][None]])
        grown[:, LOG_MASS] *= 1 - mass
        grown[-1, LOG_MASS] = mass
        yield shared, grown


def grow(model: Mixture, support: Support, starts: Starts = "derivative") -> Support | None:
    """The best mixture with one more type; None if no further type raises the likelihood."""
    found = [climb(model, shared, local, ROUGH) for shared, local in candidates(model, support, starts)]
    floor = support.value + 10 * ROUGH * (1 + abs(support.value))
    better = [candidate for candidate in found if candidate.value > floor]
    return max(better, key=lambda candidate: candidate.value, default=None)


def support_fit(
    model: Mixture, support: Support, options: IndexEstimator, tables: Mapping[str, Any] | None = None, **fields: Any
) -> Fit:
    """The Fit at a support. Intercepts that ran to infinity are held there, and the status says so."""
    optimum, count = support.optimum, len(support.local)
    theta = optimum.theta
    require_maximum(optimum, (*model.names, "the intercept") if count == 1 else model.names)
    held = support.bounded | (optimum.drifting & (np.abs(theta) > 4))
    held[: model.shared] = False
    boundary = np.count_nonzero(held) > 1
    further = []
    if count == 1:
        gradient = np.zeros(theta.size)
        gradient[: model.shared], gradient[model.shared] = -model.shifts()[POINT], 1.0
        further.append(Effect("intercept", float(gradient @ theta), gradient))

    def details() -> Mapping[str, Any]:
        import pandas as pd

        frames = {name: pd.DataFrame(columns) for name, columns in (tables or {}).items()}
        return {"mixing": pd.DataFrame(mixing(model, support))} | frames if count > 1 or tables else {}

    if boundary:
        fields |= {
            "status": Status.BOUNDARY,
            "message": "A type's probability is 0 or 1; standard errors take it as known.",
        }
    return model.result(
        free_types(count, model.own_equation), optimum, options, held, further, details=details, **fields
    )


def mixing(model: Mixture, support: Support) -> dict[str, Floats]:
    """The types in the covariates' own units, from the lowest point up. ±inf where one ran off."""
    optimum, local = support.optimum, support.local.copy()
    gone = (support.bounded | (optimum.drifting & (np.abs(optimum.theta) > 4)))[model.shared :].reshape(len(local), -1)
    local[:, :LOG_MASS] -= model.shifts() @ optimum.theta[: model.shared]
    for d in range(gone.shape[1] - 1):
        local[gone[:, d], d] = np.copysign(np.inf, support.local[gone[:, d], d])
    local = local[np.argsort(local[:, POINT])]
    columns = {"point": local[:, POINT], "mass": local[:, LOG_MASS]}
    return columns | ({"initial_point": local[:, INITIAL]} if model.own_equation else {})
