"""The estimators of a mixture of Markov chains."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from statedep.estimators.base import (
    Estimator,
    Gaps,
    across_gaps,
    require_binary,
    require_moves,
    require_no_covariates,
    require_periods,
)
from statedep.estimators.fit import Fit, FitError, Status
from statedep.estimators.inference import StandardErrors, differentiate, infer, require_maximum
from statedep.estimators.markov import search
from statedep.estimators.markov.chains import EQUATIONS
from statedep.estimators.markov.counts import Form, ShareModel, count
from statedep.estimators.markov.identification import distinct_paths, path_classes
from statedep.estimators.markov.likelihood import Model
from statedep.estimators.markov.results import Columns, Fitted
from statedep.estimators.markov.selection import Ladder
from statedep.estimators.numerics.maximise import Optimum
from statedep.estimators.options import require
from statedep.panels.arrays import Bools
from statedep.panels.panel import Panel

MAX_TYPES = 30


@dataclass(frozen=True)
class MarkovOptions(Estimator):
    """What both estimators take.

    Attributes:
        stayers: further types that are always 0 or always 1, by that outcome. They have no dynamic effect.
        bounds: on every probability of the free types; Browning and Carro use 0.01 and 0.99.
        spells: report the average survivor functions up to this length.
    """

    order: Literal[1, 2] = 1
    stayers: tuple[Literal[0, 1], ...] = ()
    bounds: tuple[float, ...] = (0.0, 1.0)
    least_share: float = 0.0
    starts: int = 20
    seed: int = 1
    spells: int = 2
    se: StandardErrors = "auto"
    gaps: Gaps = "restart"

    def validate(self) -> None:
        require(
            len(self.bounds) == 2 and 0 <= self.bounds[0] < self.bounds[1] <= 1,
            "'bounds' is a lower and a higher probability.",
        )
        require(len(set(self.stayers)) == len(self.stayers), "'stayers' lists an outcome twice.")
        require(
            1 <= self.starts <= 10_000 and self.seed >= 0, "'starts' must be from 1 to 10,000, and 'seed' not negative."
        )
        require(
            0 <= self.spells <= 100 and self.least_share >= 0,
            "'spells' must be from 0 to 100, and 'least_share' not negative.",
        )

    def require_identified(self, panel: Panel, types: int, most: int) -> None:
        require_binary(panel, "a Markov mixture")
        require_periods(panel, self.order + 1, "a Markov mixture")
        require(1 <= types <= MAX_TYPES, f"'types' must be from 1 to {MAX_TYPES}, not {types}.")
        require((types + len(self.stayers)) * self.least_share < 1, "'least_share' leaves the shares no room.")
        require(
            types <= most,
            f"{panel.periods} periods identify at most {most} type(s) of this model, not {types}. "
            "See `statedep identify`.",
        )

    def result(self, fitted: Fitted, optimum: Optimum, held: Bools, hard: bool = False, **fields: Any) -> Fit:
        """The Fit, with the tables of types, paths, survivor gaps and posterior probabilities."""
        panel, model, theta = fitted.panel, fitted.model, fitted.theta
        found, estimands = model.evaluate(theta, hard), fitted.estimands()
        infinite = (np.abs(estimands.jacobian @ optimum.step) > 0.02) & [":" in name for name in estimands.names]
        lost, estimands = ", ".join(np.array(estimands.names)[infinite]), estimands.select(~infinite)
        scores = found.scores[model.counts.place]
        fit = infer(
            panel,
            estimands,
            scores,
            found.hessian,
            self.se,
            held,
            loglik=optimum.value,
            n_informative=panel.n_units,
            **fields,
        )

        def survivors() -> Columns:
            gaps = fitted.survivor_gaps(theta)
            asked = estimands._replace(
                names=list(map(str, range(gaps.size))), values=gaps, jacobian=differentiate(fitted.survivor_gaps, theta)
            )
            errors = list(infer(panel, asked, scores, found.hessian, self.se, held).se.values())
            return {
                "spell": np.arange(gaps.size) + 1,
                "structural": gaps,
                "structural_se": errors,
                "empirical": fitted.empirical_gaps(gaps.size),
            }

        details = (
            {"types": lambda: _types(fit, fitted, held), "survivor_gaps": survivors}
            if fitted.plain
            else {
                "logits": lambda: dict(
                    zip(("name", "value"), zip(*fitted.coefficients(theta).items(), strict=True), strict=True)
                )
            }
        )
        details |= {"paths": fitted.paths, "posterior": lambda: fitted.posterior(found.posterior)}
        if held.any():
            message = "A probability or a share is on a boundary; standard errors take it as known."
            fit = replace(
                fit, status=Status.BOUNDARY, message=message + f" Infinite, and left out: {lost}." * bool(lost)
            )
        return replace(fit, details={**details, **fit.details})


@dataclass(frozen=True)
class MarkovMixture(MarkovOptions):
    """Maximum likelihood, by EM from seeded starts and then Newton.

    Attributes:
        types: a number, or the rule that chooses one up to `most_types`.
        initial: each type's own probabilities in the first periods, or those of its steady state.
        form: covariates enter each type's logits linearly, (5.11) and (5.14), or by cells (5.6).
        shares: which of the covariates' values the type shares depend on.
        checks: test the Markov restrictions, and that transitions are the same in the panel's second half.
    """

    types: int | Literal["aic", "bic", "bootstrap"] = 2
    most_types: int = 8
    resamples: int = 99
    initial: Literal["free", "stationary"] = "free"
    form: Form = "index"
    shares: ShareModel = "independent"
    checks: bool = True

    def check(self, panel: Panel) -> None:
        self.require_identified(panel, self.types if isinstance(self.types, int) else 1, self.bound(panel))
        require(
            1 <= self.most_types <= MAX_TYPES and self.resamples >= 19,
            "'most_types' must be from 1 to 30, and 'resamples' at least 19.",
        )
        require(
            self.shares == "independent" or panel.covariates,
            "The shares can depend only on covariates, and there are none.",
        )
        require(
            self.initial == "free" or not panel.covariates,
            "A chain with covariates has no steady state: use initial=free.",
        )
        require(
            self.bounds == (0, 1) or self.form == "cells" or not panel.covariates,
            "With covariates, 'bounds' needs form=cells.",
        )
        require(
            self.types != "bootstrap" or not panel.weighted, "The bootstrap takes no sampling weights. Use types=bic."
        )

    def bound(self, panel: Panel) -> int:
        """The most types for which there are no more parameters than distinct equations, as in (3.6)."""
        if panel.periods > 12:
            return MAX_TYPES
        known = (distinct_paths(panel.periods) if self.order == 1 else len(path_classes(panel.periods, 2))) - 1
        own = len(EQUATIONS[self.order]) if self.initial == "free" else 2**self.order
        if panel.covariates:
            paths = len(np.unique(panel.x.reshape(len(panel.x), -1)[:5000], axis=0))
            moving = np.any(np.diff(panel.x, axis=1)[panel.has_lag[:, 1:]])
            levels = (
                len(np.unique(panel.x[panel.observed][:5000], axis=0))
                if self.form == "cells"
                else 1 + len(panel.covariates)
            )
            known, own = (
                paths * (2**panel.periods - 1 if moving else known),
                own - 2**self.order + 2**self.order * levels,
            )
        return min((known + 1 - len(self.stayers)) // (own + 1), MAX_TYPES)

    def estimate(self, panel: Panel) -> Fit:
        return across_gaps(panel, self.gaps, self._estimate)

    def _estimate(self, panel: Panel) -> Fit:
        require_moves(panel)
        model = Model(
            count(panel, self.order, self.form, self.shares),
            1,
            self.stayers,
            self.initial == "stationary",
            self.bounds,
            self.least_share,
        )
        room = math.ceil(1 / self.least_share) - 1 - len(self.stayers) if self.least_share else MAX_TYPES
        ladder = Ladder(panel, model, self.starts, self.seed, min(self.bound(panel), room), self.form, self.shares)
        types = (
            self.types if isinstance(self.types, int) else ladder.choose(self.types, self.most_types, self.resamples)
        )
        model, optimum, reached = ladder.at(types)
        fields: dict[str, Any] = {
            "facts": {"types": types, "starts_at_best": reached},
            "details": {"fit_by_types": lambda: ladder.table(max(types + 1, 4))} | ladder.saturated_table(),
        }
        theta, held = optimum.theta, _held(model, optimum)
        try:
            require_maximum(optimum, ())
            if model.shares(model.split(theta)[1])[1][:, :types].max(axis=0).min() < 1e-7:
                raise FitError(Status.NOT_IDENTIFIED, "A type's share vanishes.")
            tests = ladder.checks(types) if self.checks else {}
            return self.result(Fitted(panel, model, theta, self.spells), optimum, held, tests=tests, **fields)
        except FitError as failure:
            advice = f"{failure} Try fewer than {types} types, or the options 'stayers' and 'bounds'."
            return Fit(status=failure.status, message=advice, loglik=optimum.value, **fields)


@dataclass(frozen=True)
class MarkovHard(MarkovOptions):
    """Graham's joint fixed effects: each unit's type is a parameter, which is consistent only as T grows.

    The standard errors take the assignment as known, so they too need a long panel.
    """

    types: int = 2
    takes_hausman: ClassVar[bool] = False

    def check(self, panel: Panel) -> None:
        require_no_covariates(panel, "Hard assignment")
        self.require_identified(panel, self.types, MarkovMixture(order=self.order, stayers=self.stayers).bound(panel))

    def estimate(self, panel: Panel) -> Fit:
        return across_gaps(panel, self.gaps, self._estimate)

    def _estimate(self, panel: Panel) -> Fit:
        require_moves(panel)
        model = Model(count(panel, self.order), self.types, self.stayers, False, self.bounds, self.least_share)
        state = search.random_states(model, self.starts, np.random.default_rng([self.seed, self.types]), hard=True)
        best = int(state.values.argmax())
        theta = search.parameters(model, model.counts, state.chances[best], state.shares[best])
        members = model.counts.mass[:, None] * model.evaluate(theta, hard=True).posterior[:, : self.types]
        if not (model.counts.trials.T @ members).all():
            raise FitError(Status.NOT_IDENTIFIED, "A type has no units, or none that visit one of the states.")
        lower, upper = model.limits
        held = (theta <= lower + 1e-3) | (theta >= upper - 1e-3)
        facts = {"starts_at_best": int(np.sum(state.values > state.values[best] - search.SAME))}
        optimum = Optimum(theta, float(state.values[best]), np.empty(0), np.zeros(theta.size), True)
        return self.result(Fitted(panel, model, theta, self.spells), optimum, held, hard=True, facts=facts)


def _types(fit: Fit, fitted: Fitted, held: Bools) -> Columns:
    """A row for each type, M being its dynamic effect and L its long-run share, with what is on a boundary."""
    model = fitted.model
    labels, numbers = EQUATIONS[model.counts.order], range(1, model.types + 1)
    table: Columns = {"type": [*map(str, numbers), *(f"always {y}" for y in model.stayers)]}
    for name in ("share", *labels, "M", "L"):
        keys = [*(f"{name}_{k}" for k in numbers), *(f"{name}_always_{y}" for y in model.stayers)]
        table |= {
            name: [fit.estimates.get(key, math.nan) for key in keys],
            f"{name}_se": [fit.se.get(key, math.nan) for key in keys],
        }
    edges = held[: model.types * model.width].reshape(model.types, -1)[fitted.ranking[: model.types]]
    flags = [" ".join(np.array(labels[model.first :])[row]) for row in edges] + [""] * len(model.stayers)
    return table | ({"boundary": flags} if edges.any() else {})


def _held(model: Model, optimum: Optimum) -> Bools:
    """The parameters at a bound, and one for each direction in which the likelihood rises for ever."""
    lower, upper = model.limits
    bounded = (optimum.theta <= lower) | (optimum.theta >= upper)
    held = bounded | optimum.drifting if np.abs(optimum.theta[optimum.drifting]).max(initial=0) > 4 else bounded
    for j in np.flatnonzero(held & ~bounded):
        free = ~held
        explained = (
            optimum.hessian[j, free] @ np.linalg.lstsq(optimum.hessian[np.ix_(free, free)], optimum.hessian[free, j])[0]
        )
        held[j] = explained - optimum.hessian[j, j] < 1e-8 * model.counts.mass.sum()
    return held
