"""Mixtures of Markov chains with 1, 2, ... types: choosing among them, and checking one."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from statedep.estimators.fit import FitError, SpecTest
from statedep.estimators.inference import chi_squared, sandwich_covariance
from statedep.estimators.intervals.simulated import simulated
from statedep.estimators.markov import gaps
from statedep.estimators.markov.chains import draw
from statedep.estimators.markov.checks import PathCounts
from statedep.estimators.markov.counts import Counts, count
from statedep.estimators.markov.likelihood import Model
from statedep.estimators.markov.results import Columns, Fitted
from statedep.estimators.markov.search import best_of, climb
from statedep.estimators.numerics.maximise import Optimum
from statedep.panels.arrays import Bools, Floats
from statedep.panels.histories import MISSING
from statedep.panels.panel import Panel


class Rung(NamedTuple):
    model: Model
    optimum: Optimum
    reached: int


class Ladder:
    """The best fit for each number of types up to `most`, found when it is first asked for."""

    def __init__(
        self, panel: Panel, model: Model, starts: int, seed: int, most: int, recount: Callable[..., Counts]
    ) -> None:
        self.panel, self.model, self.starts, self.seed, self.most = panel, model, starts, seed, most
        self.recount, self.order = recount, model.counts.order
        self.plain = model.counts if model.counts.saturated else count(panel.select(()), self.order)
        self.has_paths = PathCounts.applies(panel, self.order)
        self._rungs: dict[int, Rung] = {}
        self._p_values: dict[int, float] = {}

    def at(self, types: int) -> Rung:
        if types not in self._rungs:
            model = replace(self.model, types=types)
            self._rungs[types] = Rung(model, *best_of(model, self.plain, self.starts, self.seed))
        return self._rungs[types]

    def criteria(self, types: int) -> dict[str, float]:
        model, optimum, _ = self.at(types)
        penalties = {"aic": 2, "bic": math.log(self.panel.n_units)}
        return {name: model.size * penalty - 2 * optimum.value for name, penalty in penalties.items()}

    def choose(self, rule: str, most: int, resamples: int) -> int:
        """The criterion's minimum, looking two types past it; or the first number that a 5% bootstrap test accepts."""
        best = 1
        for types in range(2, min(most, self.most) + 1):
            if rule == "bootstrap":
                self._p_values[best] = self._bootstrap(best, resamples)
                better = self._p_values[best] <= 0.05
            else:
                better = self.criteria(types)[rule] < self.criteria(best)[rule]
            best = types if better else best
            if types - best >= (1 if rule == "bootstrap" else 2):
                break
        return best

    def table(self, longest: int) -> Columns:
        """By number of types; `lr` is against the restricted saturated model (Browning and Carro, Table 6.2)."""
        sizes = list(range(1, min(max([longest, *self._rungs]), self.most) + 1))
        rungs = [self.at(types) for types in sizes]
        table: Columns = {"types": sizes, "parameters": [rung.model.size for rung in rungs]}
        table["loglik"] = np.array([rung.optimum.value for rung in rungs])
        table |= {name: [self.criteria(types)[name] for types in sizes] for name in ("aic", "bic")}
        if self.has_paths:
            _, (restricted,), (classes,) = self.saturated().values()
            table |= {"lr": 2 * (restricted - table["loglik"]), "df": classes - 1 - np.array(table["parameters"])}
        table |= {"bootstrap_p": [self._p_values.get(types, math.nan) for types in sizes]} if self._p_values else {}
        return table | {"starts_at_best": [f"{rung.reached} of {self.starts}" for rung in rungs]}

    def saturated(self) -> Columns:
        return PathCounts(self.panel, self.order).saturated()

    def checks(self, types: int) -> dict[str, SpecTest]:
        tests = {"markov": PathCounts(self.panel, self.order).test(self.seed)} if self.has_paths else {}
        if self.panel.periods >= self.order + 3:
            tests |= self._stability(types)
        return {name: test for name, test in tests.items() if test.df}

    def _stability(self, types: int) -> dict[str, SpecTest]:
        """The likelihood ratio for a shift of all transitions' logits halfway (Browning and Carro, section 6.2).

        Both sides are fitted with free initial probabilities and without bounds, so that they are nested.
        """
        model, optimum, _ = self.at(types)
        own, odds = model.split(optimum.theta)
        free = replace(model, stationary=False, bounds=(0.0, 1.0))
        null = climb(free, np.append(np.clip(model.coefficients(own), -8, 8), odds[1:]), 1e-10)
        late = self.panel.periods - (self.panel.periods - self.order) // 2
        try:
            wider = replace(free, counts=self.recount(self.panel, late=late))
        except FitError:  # the covariates already allow the shift
            return {}
        old = wider.counts.slots[:, 1] != len(model.counts.features)
        if old.sum() != free.width:  # the shift takes the place of a coefficient after gaps
            return {}
        own, odds = free.split(null.theta)
        start = np.zeros((types, wider.width))
        start[:, old] = np.clip(own, -8, 8) @ model.counts.mixing.T
        shifted = climb(wider, np.append(np.linalg.solve(wider.counts.mixing, start.T).T, odds[1:]), 1e-10)
        ratio = 2 * (shifted.value - null.value)
        if self.panel.weighted or self.panel.clusters is not None:
            shifts = np.append(np.tile(~old, types), np.zeros(odds[1:].size, dtype=np.bool_))
            ratio /= _design_effect(self.panel, wider, shifted.theta, shifts)
        return {"stability": chi_squared(ratio, wider.size - free.size)}

    def _bootstrap(self, types: int, resamples: int) -> float:
        """The p-value of `types` against one more, from samples of the fit with the data's covariates and gaps."""
        units, (model, optimum, _) = self.panel.expand(), self.at(types)
        fitted = Fitted(units, replace(model, counts=self.recount(units)), optimum.theta, 0)
        chances = fitted.chances(optimum.theta, fitted.ranking)
        chances = np.broadcast_to(chances, (*units.y.shape, *chances.shape[2:]))
        shares = fitted.shares(optimum.theta)[fitted.model.counts.place]
        running, rng = gaps.running(units, model.counts.plan), np.random.default_rng([self.seed, types, 1])
        gains = np.full(resamples, np.inf)  # a sample that cannot be fitted counts against the extra type
        for number in range(resamples):
            y = np.where(units.observed, draw(shares, chances, running, rng), np.int8(MISSING))
            sample = replace(units, y=y, recorded=units.recorded and units.recorded._replace(y=y))
            with suppress(FitError):
                drawn = replace(model, counts=self.recount(sample))
                ladder = Ladder(sample, drawn, self.starts, self.seed, self.most, self.recount)
                gains[number] = ladder.at(types + 1).optimum.value - ladder.at(types).optimum.value
        gain = self.at(types + 1).optimum.value - optimum.value
        return simulated(SpecTest(gain - 1e-6, math.nan, math.nan), gains).p_value


def _design_effect(panel: Panel, model: Model, theta: Floats, tested: Bools) -> float:
    """The mean factor by which weights and clusters raise the variance of the tested parameters (Rao and Scott)."""
    found = model.evaluate(theta)
    inverse = np.linalg.pinv(-found.hessian, 1e-9, hermitian=True)
    sandwich = sandwich_covariance(panel, found.scores[model.counts.place] @ inverse[:, tested])
    implied = inverse[np.ix_(tested, tested)]
    rank = np.linalg.matrix_rank(implied, 1e-9 * np.abs(implied).max(), hermitian=True)
    return float(np.trace(np.linalg.pinv(implied, 1e-9, hermitian=True) @ sandwich) / max(rank, 1)) or math.nan
