"""The working distribution of the effect: it makes the moments efficient, and need not be right."""

import math
from typing import NamedTuple

import numpy as np

from statedep.estimators.fixed.groups import Groups
from statedep.estimators.fixed.within import Within
from statedep.estimators.numerics.compiled import kernel
from statedep.estimators.numerics.maximise import Derivatives, maximise
from statedep.panels.arrays import Floats, Ints

NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
MASSES = _WEIGHTS / _WEIGHTS.sum()
SIGMA = 0.5, 4.0
"""Its limits. Below them too little is spread over the histories, and above them the nodes lie too far apart."""
PENALTY = 1e-5
"""For each unit of mass, on the squared parameters: it keeps them finite under separation or collinearity."""
PIECE, CHUNK = 8, 1024


class Working(NamedTuple):
    """effect ~ N(a unit's own mean + slopes · (the lags with which a stretch starts - ½), sigma²).

    Attributes:
        theta: the random-effects estimate of the index, where the search for a root starts.
    """

    theta: Floats
    by_row: Floats
    slopes: Floats
    sigma: float

    def mean(self, design: Within, first: Ints) -> Floats:
        """For stretches that start in these cells."""
        return np.asarray(self.by_row[first // design.panel.periods] + _first_lags(design, first) @ self.slopes)

    @property
    def factors(self) -> Floats:
        """What the effect multiplies the odds by at each node."""
        return np.exp(self.sigma * NODES)


def fit_working(design: Within) -> Working:
    """Maximum likelihood given the first lags and the covariates' means. Long histories count as several short ones."""
    panel, size = design.panel, len(design.coefficients)
    pieces = Groups.of(design.used).cut(PIECE)
    row, (cells, seen) = pieces.row, pieces.padded()
    mass, traits = panel.mass[row], _traits(design)
    constants = np.hstack([_first_lags(design, cells[:, 0]), traits[row]])
    # Sigma acts as the index of one more period.
    x = np.zeros((len(row), cells.shape[1] + 1, size + constants.shape[1] + 1))
    x[:, :-1, :size] = np.moveaxis(design.regressors(cells) - design.halfway[:, row, None], 0, 2)
    x[:, :-1, size:-1], x[:, -1, -1] = constants[:, None], 1.0
    sign, penalty = (2.0 * panel.y.ravel()[cells] - 1.0) * seen, PENALTY * mass.sum()

    def objective(theta: Floats) -> Derivatives:
        value = float(-penalty * theta @ theta / 2)
        gradient, hessian = -penalty * theta, -penalty * np.eye(theta.size)
        for first in range(0, len(row), CHUNK):
            part = slice(first, first + CHUNK)
            flat = x[part].reshape(-1, theta.size)
            values, slopes, curvatures = _loglik((flat @ theta).reshape(-1, x.shape[1]), sign[part], NODES, MASSES)
            value += float(mass[part] @ values)
            gradient += (slopes * mass[part, None]).ravel() @ flat
            hessian += flat.T @ (curvatures * mass[part, None, None] @ x[part]).reshape(flat.shape)
        return value, gradient, hessian

    start = np.append(np.zeros(x.shape[2] - 1), 1.0)
    lower, upper = np.full(start.size, -np.inf), np.full(start.size, np.inf)
    lower[-1], upper[-1] = SIGMA
    theta = maximise(objective, start, lower, upper, tolerance=1e-9).theta
    slopes, rest = np.split(theta[size:-1], [design.lags])
    return Working(theta[:size], traits @ rest, slopes, float(theta[-1]))


def _first_lags(design: Within, first: Ints) -> Floats:
    return np.column_stack([design.earlier(first, order) - 0.5 for order in range(1, design.lags + 1)])


def _traits(design: Within) -> Floats:
    """For each row, 1 and the standardised means of the regressors that differ between units."""
    mass = design.panel.mass * design.used.any(axis=1)
    means = design.means.T - design.means @ mass / mass.sum()
    spread = np.sqrt(mass @ means**2 / mass.sum())
    differs = spread > 1e-6
    return np.column_stack([np.ones(len(mass)), means[:, differs] / spread[differs]])


@kernel
def _loglik(index: Floats, sign: Floats, nodes: Floats, masses: Floats) -> tuple[Floats, Floats, Floats]:
    """For each piece, ln Σ_nodes mass Π_t L(sign (index + sigma node)), and its derivatives in `index`.

    The last column of `index` is sigma. A sign of 0 pads.
    """
    pieces, last = sign.shape
    value, gradient, hessian = np.empty(pieces), np.zeros((pieces, last + 1)), np.zeros((pieces, last + 1, last + 1))
    factors, against, residual = np.empty((2, len(nodes))), np.empty(last), np.empty(last + 1)
    for j in range(len(nodes)):
        factors[0, j], factors[1, j] = math.exp(index[0, last] * nodes[j]), math.exp(-index[0, last] * nodes[j])
    for i in range(pieces):
        for t in range(last):
            against[t] = abs(sign[i, t]) * math.exp(min(-sign[i, t] * index[i, t], 50.0))
        total = 1e-300
        for j in range(len(nodes)):
            joint, residual[last] = masses[j], 0.0
            for t in range(last):
                chance = 1.0 / (1.0 + against[t] * factors[1 if sign[i, t] > 0 else 0, j])
                joint *= chance
                residual[t] = sign[i, t] * (1.0 - chance)
                residual[last] += residual[t] * nodes[j]
            total += joint
            for t in range(last + 1):
                gradient[i, t] += joint * residual[t]
                for s in range(t + 1):
                    hessian[i, t, s] += joint * residual[t] * residual[s]
            for t in range(last):
                curvature = joint * abs(residual[t]) * (1.0 - abs(residual[t]))
                hessian[i, t, t] -= curvature
                hessian[i, last, t] -= curvature * nodes[j]
                hessian[i, last, last] -= curvature * nodes[j] * nodes[j]
        value[i] = math.log(total)
        for t in range(last + 1):
            gradient[i, t] /= total
            for s in range(t + 1):
                hessian[i, t, s] = hessian[i, s, t] = hessian[i, t, s] / total - gradient[i, t] * gradient[i, s]
    return value, gradient, hessian
