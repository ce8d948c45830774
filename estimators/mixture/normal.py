"""The random-effects logit and probit with a normal intercept."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from statedep.estimators import estimands
from statedep.estimators.estimands import INTERCEPT, SIGMA
from statedep.estimators.fit import Fit, FitError, Status, single_fit
from statedep.estimators.index import IndexSpec
from statedep.estimators.index.initial import time_invariant
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.mixture.likelihood import INITIAL, LOG_MASS, POINT, Types
from statedep.estimators.mixture.model import RandomEffects
from statedep.estimators.mixture.objective import Linear, Mixture
from statedep.estimators.mixture.search import Starts
from statedep.estimators.model import Initial
from statedep.estimators.numerics.maximise import TOLERANCE, Optimum
from statedep.estimators.options import require
from statedep.estimators.terms.separation import require_maximum
from statedep.panels.arrays import Floats
from statedep.panels.errors import WarningNote
from statedep.panels.estimation import EstimationSample
from statedep.panels.panel import Panel

MAX_SIGMA = 60.0
MAX_INITIAL_SIGMA = 20.0
"""Here the effect alone decides the first outcome, and the other equation's estimates have stopped moving."""
_RUNNING_OFF = 5.0
"""An initial_sigma that passes this mostly goes on to its largest value."""
MAX_NODES = 200
ACCURACY = 1e-9
"""The quadrature error allowed in the log-likelihood, for each unit."""
_TOO_FEW_NODES = 0.05
"""The error in the whole log-likelihood beyond which a fit with the option `nodes` warns that they are too few."""
_NEAR_ZERO, _RESTART = 0.05, 0.3
"""A profile's search that would start with sigma this near 0, where it has no slope, starts from the second instead."""
UNBOUNDED = "initial_sigma has no finite value, which hardly matters to the main equation."
_OF_THE_EFFECT = (INTERCEPT, SIGMA, INTERCEPT.in_equation(estimands.INITIAL), SIGMA.in_equation(estimands.INITIAL))


@dataclass(frozen=True)
class ReNormal(RandomEffects):
    """The random-effects logit or probit with a normal intercept, by maximum likelihood: `re_normal`, `re_heckman`.

    The unit effect is `intercept + sigma · z`, with z standard normal. The integral over z is a trapezoid sum, whose
    step shrinks until the grid halfway between the nodes gives the same likelihood. Unlike Gauss–Hermite quadrature, it
    follows the one-sided integrand of a unit that never moves, however large sigma is. It also takes the options of
    `RandomEffects`, `IndexEstimator` and `Estimator`.

    Parameters
    ----------
    initial : str, default "wooldridge"
        The initial condition, as in `RandomEffects` but with another default. `re_heckman` has "heckman".
    nodes : int, optional
        Use this many Gauss–Hermite nodes instead, as much published work did.

    References
    ----------
    - Heckman, J. J. (1981). The incidental parameters problem and the problem of initial conditions in estimating a
      discrete time-discrete data stochastic process. In C. F. Manski and D. McFadden (eds.), Structural Analysis of
      Discrete Data with Econometric Applications, 179–195. MIT Press.
    - Wooldridge, J. M. (2005). Simple solutions to the initial conditions problem in dynamic, nonlinear panel data
      models with unobserved heterogeneity. Journal of Applied Econometrics 20(1), 39–54.

    Examples
    --------
    >>> import statedep, wooldridge
    >>> panel = statedep.Panel.read(wooldridge.data("wagepan"), id="nr", time="year", formula="union ~ married")
    >>> fit = statedep.estimators.ReNormal(link="probit", means="all").fit(panel)
    >>> fit.params[["lag", "sigma"]].round(2).to_dict()
    {'lag': 0.88, 'sigma': 1.1}
    """

    initial: Initial = "wooldridge"
    nodes: int | None = None

    def validate(self) -> None:
        require(self.nodes is None or 2 <= self.nodes <= MAX_NODES, f"'nodes' must be from 2 to {MAX_NODES}.")

    def suits(self, panel: Panel) -> bool:
        """Heckman's equation is worth its cost where Wooldridge's condition would attenuate a slope."""
        return self.initial != "heckman" or bool(time_invariant(panel))

    def integrate(self, panel: EstimationSample, spec: IndexSpec | None = None) -> Fit:
        model = self.mixture(panel, spec)
        types, optimum = _search(model, self.nodes)
        theta, first = optimum.theta, model.shared
        require_maximum(optimum, (*model.coefficients, INTERCEPT), model.optional)
        flat = abs(theta[first + 1]) < 1e-3
        held = np.zeros(theta.size, dtype=np.bool_)
        held[first + 1 :: 2] = flat
        rows = np.eye(theta.size)[first:]
        rows[::2, :first] = -model.shifts()[: len(rows) // 2]
        rows[1::2] *= math.copysign(1.0, theta[first + 1])
        further = dict(zip(_OF_THE_EFFECT, rows, strict=False))
        message = "sigma is 0, as in the pooled model; standard errors take it as known." if flat else ""
        if unbounded := model.own_equation and abs(theta[-1]) >= MAX_INITIAL_SIGMA * model.unit:
            held[-1], message = True, f"{message} {UNBOUNDED}".strip()
        status = Status.BOUNDARY if flat or unbounded else Status.OK
        likelihood = partial(self._likelihood, model, types, theta, further)
        fields = {"status": status, "message": message, "facts": {"nodes": len(types.offset)}, "likelihood": likelihood}
        estimates = model.estimands(types, theta, self.predict, further)
        fit = single_fit(model.results([0], types, optimum, estimates, self.se, held, [fields]))
        fit = without_initial_scale(fit) if unbounded else fit
        if self.nodes is None:
            return fit
        error = optimum.value - model.value(theta, nodes(_step(model, theta), model.own_equation))
        off = f"With {self.nodes} nodes the log-likelihood is off by {error:.2g}; leave 'nodes' out for the exact one."
        return fit.remarked(WarningNote(off)) if abs(error) > _TOO_FEW_NODES else fit

    def _likelihood(self, model: Mixture, types: Types, theta: Floats, further: Linear) -> Likelihood:
        """It is even in sigma, so sigma keeps its sign, and at 0 it has no slope."""
        if self.nodes is None:  # a profile reaches larger values of sigma than the fit's own grid was made for
            types = nodes(min(0.6 * _step(model, theta), 0.3), model.own_equation)
        place = model.shared + 1
        sign, lower, upper = np.copysign(1.0, theta[place]), np.full(theta.size, -np.inf), np.full(theta.size, np.inf)
        (lower if sign > 0 else upper)[place] = 0.0

        def loosened(at: Floats) -> Floats:
            stuck = (np.arange(at.size) == place) & (np.abs(at) < _NEAR_ZERO)
            return np.where(stuck, _RESTART * sign * model.unit, at)

        estimands = partial(model.estimands, types, predict=self.predict, further=further)
        objective = partial(model.objective, types=types)
        return Likelihood(theta, objective, estimands, *model.bounded(lower, upper), loosened)


def nodes(step: float, own_equation: bool, shifted: bool = False) -> Types:
    """Types on a grid of z. The parameters are intercept and sigma, then the same for the first period."""
    half = math.ceil((8.0 if shifted else 7.0) / step)
    z = step * np.arange(0.5 * shifted - half, half + 0.25)
    return on_a_line(z, z * z / -2, own_equation)


def on_a_line(z: Floats, log_masses: Floats, own_equation: bool) -> Types:
    offset, basis = np.zeros((z.size, 3)), np.zeros((z.size, 3, 4 if own_equation else 2))
    offset[:, LOG_MASS] = log_masses
    for coordinate in (POINT, INITIAL)[: 1 + own_equation]:
        basis[:, coordinate, 2 * coordinate], basis[:, coordinate, 2 * coordinate + 1] = 1.0, z
    return Types(offset, basis)


def _step(model: Mixture, theta: Floats) -> float:
    """About the SD of the narrowest posterior of z, and no more than the link's poles allow."""
    sizes = np.abs(theta).tolist()
    loading = max([1.0, *sizes[len(model.index.columns) : model.shared]])
    sigma = min(max(sizes[model.shared + 1 :: 2]) * loading, MAX_SIGMA) / model.unit
    return float(min(1 / math.sqrt(1.5 + sigma**2 * model.longest / 4), 0.8 / max(sigma, 1e-3)))


def without_initial_scale(fit: Fit) -> Fit:
    """The fit, with a caution on the first period's coefficients, which grow with its unbounded sigma."""
    names = [name for name, each in fit.estimands.items() if each.equation == estimands.INITIAL]
    return fit.cautioned(dict.fromkeys(names, "Only its ratio to initial_sigma is determined."))


def _require_finite_sigma(model: Mixture, theta: Floats, bound: Floats) -> None:
    if abs(theta[model.shared + 1]) >= bound[model.shared + 1]:
        raise FitError(Status.SEPARATION, "Separation: sigma runs to infinity, since almost no unit's outcome varies.")


def _search(model: Mixture, count: int | None) -> tuple[Types, Optimum]:
    """On `count` Gauss–Hermite nodes, or else on grids that follow sigma until they are fine enough."""
    theta = np.concatenate([model.neutral(), [0.0, 1.5 * model.unit] * (1 + model.own_equation)])
    bound = np.full(theta.size, np.inf)
    sigmas = slice(model.shared + 1, None, 2)
    bound[sigmas] = [MAX_SIGMA * model.unit, MAX_INITIAL_SIGMA * model.unit][: 1 + model.own_equation]
    if count is not None:
        z, masses = np.polynomial.hermite_e.hermegauss(count)
        types = on_a_line(z, np.log(masses), model.own_equation)
        optimum = model.climb(types, theta, -bound, bound, TOLERANCE)
        _require_finite_sigma(model, optimum.theta, bound)
        return types, optimum
    step, refine, may_jump = 1.5 * _step(model, theta), 1.0, model.own_equation
    for attempt in range(12):
        jumped = None
        if may_jump and attempt > 1 and _RUNNING_OFF * model.unit < abs(theta[-1]) < bound[-1]:
            jumped, may_jump = _at_largest_initial_sigma(model, theta, bound), False
        if jumped:
            step, types, optimum = jumped
        else:
            types = nodes(step, model.own_equation)
            near = bound.copy()  # far beyond the sigma that a grid was made for, its errors pass for likelihood
            near[sigmas] = np.minimum(bound[sigmas], 3 * max(*map(abs, theta[sigmas].tolist()), 2 * model.unit))
            optimum = model.climb(types, theta, -near, near, TOLERANCE if attempt else 1e-3)
        theta = optimum.theta
        if optimum.value > -1e-6 or (attempt and not optimum.converged):
            return types, optimum
        if attempt:
            _require_finite_sigma(model, theta, bound)
        if attempt and step <= 1.25 * refine * _step(model, theta):
            check = model.value(theta, nodes(step, model.own_equation, shifted=True))
            if abs(check - optimum.value) <= 2 * ACCURACY * model.panel.n_units:
                return types, optimum
            refine *= 0.7
        step = refine * _step(model, theta)
    raise FitError(Status.NOT_CONVERGED, "The quadrature did not settle.")


def _at_largest_initial_sigma(model: Mixture, theta: Floats, bound: Floats) -> tuple[float, Types, Optimum] | None:
    """The maximum there, with its grid, if the likelihood is still rising and is higher than at `theta`.

    The first period's coefficients grow with the SD of its whole error. Newton's steps creep along that ridge.
    """
    noise, to_slopes = math.pi / math.sqrt(3) * model.unit, model.index.to_slopes
    growth, slopes = math.hypot(bound[-1], noise) / math.hypot(theta[-1], noise), len(to_slopes)
    factors = [growth if each.equation == estimands.INITIAL else 1.0 for each in model.index.coefficients]
    start, lower, upper = theta.copy(), -bound, bound.copy()
    start[:slopes], start[-2] = np.linalg.solve(to_slopes, to_slopes @ theta[:slopes] * factors), growth * theta[-2]
    start[-1] = lower[-1] = upper[-1] = math.copysign(bound[-1], theta[-1])
    types = nodes(step := 1.1 * _step(model, start), True)
    ends = model.climb_all(types, Starts(np.zeros(1, dtype=np.int64), start[None], lower[None], upper[None]), TOLERANCE)
    optimum, rising = ends.optimum(0), ends.gradient[0, -1] * theta[-1] > 0
    return (step, types, optimum) if optimum.settled and rising and optimum.value > model.value(theta, types) else None
