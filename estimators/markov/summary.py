"""From a maximum of a Markov mixture to its Fit: standard errors, boundaries and tables."""

import math
from itertools import compress
from typing import Any

import numpy as np

from statedep.estimators.estimands import Estimand, listed
from statedep.estimators.fit import Fit, Status
from statedep.estimators.inference import Estimates, StandardErrors, differentiate, infer
from statedep.estimators.intervals.doubts import without_zero_errors
from statedep.estimators.markov import gaps
from statedep.estimators.markov.chains import EQUATIONS, initial_equations
from statedep.estimators.markov.likelihood import Model
from statedep.estimators.markov.results import Columns, Fitted
from statedep.estimators.numerics.maximise import Optimum
from statedep.panels.arrays import Bools

_BOUNDARY = "A probability or a share is on a boundary. It has no standard error, and the others take it as known."
_UNDETERMINED = "Not determined: it depends on the ratio of two probabilities that are both estimated as 0."
_INFINITE_SLOPE = "Not determined: it is built from an infinite coefficient, and depends on where the search stopped."


def to_fit(fitted: Fitted, optimum: Optimum, held: Bools, se: StandardErrors, hard: bool = False, **fields: Any) -> Fit:
    """The Fit, with the tables of types, paths, survivor gaps and posterior probabilities."""
    panel, model, theta = fitted.panel, fitted.model, fitted.theta
    found, estimands = model.evaluate(theta, hard), fitted.estimands(theta)
    coefficients = {} if fitted.plain else fitted.coefficients(theta)
    drifting = np.abs(estimands.jacobian @ optimum.step) > 0.02
    infinite = drifting & [each in coefficients for each in estimands.estimands]
    lost, estimands = list(compress(estimands.estimands, infinite)), estimands.select(~infinite)

    def inferred(asked: Estimates, **fields: Any) -> Fit:
        return infer(panel, asked, found.scores[model.counts.place], found.hessian, se, held, **fields)

    seen = float(panel.counts @ panel.observed.any(axis=1))
    fields["n_observations"] = float(panel.counts @ panel.observed.sum(axis=1))
    fit = inferred(estimands, loglik=optimum.value, n_informative=seen, model=fitted.described(), **fields)
    if held.any():
        # What follows from a probability of 0, such as a long-run share, is as near to 0 as that is.
        least = min(1e-3 / panel.n_units, 1e-6) if fitted.plain else 0.0
        fit = without_zero_errors(fit.updated(status=Status.BOUNDARY, message=_BOUNDARY), least)
        if fitted.plain:
            ratios = np.abs(estimands.jacobian[:, held & (np.abs(theta) > 10)]).sum(axis=1) > 1e-3
            fit = fit.updated(cautions=dict.fromkeys(np.array(estimands.names)[ratios].tolist(), _UNDETERMINED))
        fit = fit.remarked(f"Infinite, and left out: {listed(lost)}." if lost else "")
    fit = fit.cautioned({name: _INFINITE_SLOPE for name in _derivatives_with(lost, fitted) if name in fit.estimates})

    def survivors() -> Columns:
        values, slopes = fitted.survivor_gaps(theta), differentiate(fitted.survivor_gaps, theta)
        asked = Estimates([Estimand(str(s)) for s in range(values.size)], values, slopes)
        return {
            "spell": np.arange(values.size) + 1,
            "structural": values,
            "structural_se": list(inferred(asked).se.values()),
            "empirical": fitted.empirical_gaps(values.size),
        }

    details: dict[str, Any] = {"logits": {"name": list(map(str, coefficients)), "value": list(coefficients.values())}}
    if fitted.plain:
        details = {"types": lambda: _types(fit, fitted, held), "survivor_gaps": survivors}
    details |= {"paths": fitted.paths, "posterior": lambda: fitted.posterior(found.posterior)}
    return fit.updated(details={**details, **fit.details}).remarked(gaps.remark(panel, model.counts.plan))


def _derivatives_with(coefficients: list[Estimand], fitted: Fitted) -> list[str]:
    """The names of the effects that have one of these as a factor. Only the transitions' slopes enter any."""
    order = fitted.model.counts.order
    covariates = {each.variable for each in coefficients if each.stem in EQUATIONS[order][initial_equations(order) :]}
    variables = (variable for variable in fitted.panel.variables if covariates & variable.slopes.keys())
    return [Estimand.marginal_effect(variable.name).name for variable in variables]


def _types(fit: Fit, fitted: Fitted, held: Bools) -> Columns:
    """A row for each type, M being its dynamic effect and L its long-run share, with what is on a boundary."""
    model = fitted.model
    labels, numbers = EQUATIONS[model.counts.order], range(1, model.types + 1)
    table: Columns = {"type": [*map(str, numbers), *(f"always {y}" for y in model.stayers)]}
    for name in ("share", *labels, "M", "L"):
        keys = [Estimand.of_type(name, k).name for k in (*numbers, *(f"always_{y}" for y in model.stayers))]
        table[name] = [fit.estimates.get(key, math.nan) for key in keys]
        table[f"{name}_se"] = [fit.se.get(key, math.nan) for key in keys]
    edges = held[: model.types * model.width].reshape(model.types, -1)[fitted.ranking[: model.types]]
    flags = [" ".join(np.array(labels[model.first :])[row]) for row in edges] + [""] * len(model.stayers)
    return table | ({"boundary": flags} if edges.any() else {})


def held_parameters(model: Model, optimum: Optimum) -> Bools:
    """The parameters at a bound, and one for each direction in which the likelihood rises for ever."""
    (lower, upper), hessian = model.limits, optimum.hessian
    bounded = (optimum.theta <= lower) | (optimum.theta >= upper)
    held = bounded | optimum.drifting if np.abs(optimum.theta[optimum.drifting]).max(initial=0) > 4 else bounded
    for j in np.flatnonzero(held & ~bounded):
        free = ~held
        explained = hessian[j, free] @ np.linalg.lstsq(hessian[np.ix_(free, free)], hessian[free, j])[0]
        held[j] = explained - hessian[j, j] < 1e-8 * model.counts.mass.sum()
    return held
