"""The true values of a process from equations, by changing one variable in a period and computing it again.

The unit's own variables, the past, the other covariates and the period's variates stay as they were.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from statedep.estimators.estimands import AME, Estimand
from statedep.panels.arrays import Floats
from statedep.panels.errors import InputError
from statedep.sims.equations.draws import Draw
from statedep.sims.equations.expressions import Equation, Period
from statedep.sims.equations.program import ERRORS, INDEX, OUTCOME, REPORTED, Program
from statedep.sims.equations.sample import Recorded, observed_periods, require_stable
from statedep.sims.missing.pattern import Missing
from statedep.sims.missing.truth import Seen, Truth
from statedep.system.progress import notify

ACCURACY = 2e-4
"""Batches are added until 3.5 standard errors of every effect are within this, or this share of one above 1."""
LEAST_BATCHES, MANY_BATCHES, MOST_CELLS = 12, 200, 3 * 10**8
_STEP = 1e-20
"""The imaginary part that carries a derivative."""
_TAIL = 1e-9


class Population:
    """The units of a process, over `t` observed periods.

    Attributes:
        lags: the longest lag of the outcome that reaches the index or the errors other than through a covariate.
        follows_reports: they use reported outcomes, so that "the last outcome" may be either of two.
        usual: the observed periods, counting from 0, that have those lags and the usual equation.
    """

    def __init__(self, program: Program, covariates: Sequence[str], presample: int, t: int) -> None:
        self.program, self.covariates, self.times = program, covariates, range(1 - presample, t + 1)
        self.n = 2**13 if len(self.times) <= 100 else 2**11
        reads = [read for step in self._steps(program.later) for read in step.reads]
        self.lags = max((lag for name, lag in reads if name in (OUTCOME, REPORTED)), default=0)
        self.follows_reports = any(name == REPORTED for name, _ in reads)
        own = {
            first.name for first, later in zip(program.first, program.later, strict=True) if first.label != later.label
        }
        self.usual = range(max(self.lags, bool(own & {OUTCOME, INDEX, ERRORS} and not presample)), t)
        require_stable(program, self.times)
        self.probe = observed_periods(program, self.times, self.n, 0)

    def truth(self, missing: Missing | None) -> Truth:
        """Without `missing`, only the coefficients."""
        read = {name for step in self._steps(self.program.later) for name, lag in step.reads if not lag}
        for name in (name for name in self.covariates if name not in read):
            notify(
                f"Warning: the index does not use the covariate '{name}' in its own period, so its coefficient and "
                f"effects are 0 unless `truth` gives them. If that is meant, add 0 * {name} to the index."
            )
        if self.follows_reports:
            notify(
                "Warning: with L(reported) in the index, `lag` and `ame` have no true values unless `truth` gives them."
            )
        if not self.usual:
            return Truth({})
        return Truth(dict(self._coefficients()) | ({} if missing is None else self._effects(missing)))

    def _steps(self, equations: Sequence[Equation]) -> list[Equation]:
        """Those between the covariates and the index and errors, from the last back."""
        steps, needed = [], {INDEX, ERRORS}
        for equation in reversed(equations):
            if equation.name in needed and equation.name not in self.covariates:
                steps.append(equation)
                needed |= {name for name, lag in equation.reads if not lag}
        return steps

    def again(self, period: Recorded, everything: bool = False) -> Mapping[str, Any]:
        """The period's values, with the index and the errors computed anew."""
        fresh = Period(dict(period.values), period.past, period.variates.__getitem__)
        for step in period.equations if everything else reversed(self._steps(period.equations)):
            step.set(fresh)
        return fresh.values

    def _coefficients(self) -> Iterator[tuple[Estimand, float]]:
        """Where every change in a variable moves the index in the same proportion, for all units and periods."""
        periods = [self.probe[t] for t in self.usual]
        orders = 0 if self.follows_reports else 1 if self._remembers_outcomes() else max(self.lags, 3)
        for order in range(1, orders + 1):
            states = [[self.again(_after(period, {order: y}))[INDEX] for y in (0.0, 1.0)] for period in periods]
            changes = np.array([np.broadcast_to(high - low, self.n) for low, high in states])
            yield from _slope(Estimand.lag(order), np.ones(changes.shape), changes)
        for name in self.covariates:
            x = np.array([np.broadcast_to(period.values[name], self.n) for period in periods])
            other, changes = np.random.default_rng(0).permutation(x.ravel()).reshape(x.shape), np.empty(x.shape)
            with suppress(InputError):  # another unit's value is impossible for this one, as under a logarithm
                for j, period in enumerate(periods):
                    changes[j] = self.again(_at(period, name, other[j]))[INDEX] - period.values[INDEX]
                yield from _slope(Estimand.slope(name), other - x, changes)
                for j, t in enumerate(self.usual):
                    yield from _slope(Estimand.slope(name).at_period(t), other[j] - x[j], changes[j])

    def _remembers_outcomes(self) -> bool:
        """Whether earlier outcomes reach the index through another variable's lag, and so have no coefficient."""
        carriers, equations = {OUTCOME}, [each for each in self.program.later if each.name not in self.covariates]
        for _ in equations:
            carriers |= {each.name for each in equations if any(name in carriers for name, _ in each.reads)}
        reads = (read for step in self._steps(self.program.later) for read in step.reads)
        return any(lag and name in carriers - {OUTCOME} for name, lag in reads)

    def _effects(self, missing: Missing) -> dict[Estimand, float]:
        if len(self._error_draws) < len(self.usual):
            notify(
                "Warning: these equations have no true average effects. That takes a continuous draw that moves "
                "index + errors in one direction, and no covariate. Give the values as the process's `truth`."
            )
            return {}
        batches: list[dict[Estimand, float]] = []
        while True:
            periods = observed_periods(self.program, self.times, self.n, len(batches)) if batches else self.probe
            batches.append(dict(self._means(periods, missing)))
            if not batches[0]:
                return {}
            if len(batches) >= LEAST_BATCHES and len(batches) % 4 == 0:
                table = np.array([[batch.get(each, np.nan) for each in batches[0]] for batch in batches])
                means, errors = table.mean(axis=0), table.std(axis=0, ddof=1) / np.sqrt(len(batches))
                vague = (3.5 * errors > ACCURACY * np.maximum(np.abs(means), 1)) & [
                    not each.depth for each in batches[0]
                ]
                worst = int((errors * vague).argmax())
                if not vague.any() or len(batches) * self.n * len(self.times) > MOST_CELLS:
                    break
                if len(batches) == MANY_BATCHES:
                    notify(f"The true {list(batches[0])[worst]} converges slowly, and may take minutes.")
        if vague.any():
            notify(f"Warning: the true {list(batches[0])[worst]} has a simulation error of {errors[worst]:.1g}.")
        return dict(zip(batches[0], means.tolist(), strict=True))

    def _means(self, periods: list[Recorded], missing: Missing) -> Iterator[tuple[Estimand, float]]:
        """Over the cells that estimators average over: those that are seen together with their lags."""
        y = np.array([np.broadcast_to(period.values[REPORTED], self.n) for period in periods], dtype=np.int8).T
        effects: dict[Estimand, Floats] = {}
        for t in self.usual:
            for estimand, by_unit in self._by_unit(periods[t]):
                effects.setdefault(estimand, np.zeros(y.shape[::-1]))[t] = by_unit
        seen = Seen(missing, y, np.ones(self.n), np.isin(np.arange(len(periods)), self.usual))
        for estimand, cells in effects.items():
            yield from seen.means(estimand, cells.T, max(self.lags, estimand == AME)).items()

    def _by_unit(self, period: Recorded) -> Iterator[tuple[Estimand, Any]]:
        """`ame` holds the earlier lags at 0, as the estimators' does."""
        zeros, chance = dict.fromkeys(range(1, self.lags + 1), 0.0), self._chance
        if not self.follows_reports:
            yield AME, chance(_after(period, zeros | {1: 1.0})) - chance(_after(period, zeros)) if zeros else 0.0
        yield from zip(map(Estimand.marginal_effect, self._continuous), self._derivatives(period), strict=False)
        for name in self._binary:
            low, high = (chance(_at(period, name, np.float64(value))) for value in (0, 1))
            yield Estimand.discrete_effect(name), high - low

    @cached_property
    def _binary(self) -> list[str]:
        return [x for x in self.covariates if all(np.isin(period.values[x], (0, 1)).all() for period in self.probe)]

    @cached_property
    def _continuous(self) -> list[str]:
        """The covariates in which index + errors has no jump. A mean of derivatives would miss one."""
        return [x for x in self.covariates if not any(self._jumps(self.probe[t], x) for t in self.usual)]

    def _jumps(self, period: Recorded, name: str) -> bool:
        """Halve the way between two units' values, keeping the half that changes more. Only a jump does not shrink."""

        def latent(x: Floats) -> Any:
            values = self.again(_at(period, name, x))
            return values[INDEX] + values[ERRORS]

        seen = np.concatenate([np.broadcast_to(each.values[name], self.n) for each in self.probe])
        low, high = period.values[name], np.random.default_rng(0).choice(seen, self.n)
        with suppress(InputError):  # another unit's value is impossible for this one
            bottom, top = latent(low), latent(high)
            whole = np.abs(top - bottom)
            for _ in range(40):
                between = latent(middle := (low + high) / 2)
                first = np.abs(between - bottom) > np.abs(top - between)
                low, bottom = np.where(first, low, middle), np.where(first, bottom, between)
                high, top = np.where(first, middle, high), np.where(first, between, top)
            return bool(np.any(np.abs(top - bottom) > 1e-3 * whole + 1e-9 * (1 + np.abs(top))))
        return False

    @cached_property
    def _error_draws(self) -> dict[int, tuple[Draw, bool]]:
        """By period, the draw to integrate out, and whether index + errors is linear in its variate.

        It must move that sum in one direction for each unit, and move no covariate. Then effects are smooth.
        """
        found = {}
        for t in self.usual:
            period = self.probe[t]
            for draw in (draw for step in self._steps(period.equations) for draw in step.draws):
                with suppress(InputError):
                    points = draw.distribution.ppf([_TAIL, *np.linspace(0.01, 0.99, 9), 1 - _TAIL])
                    slopes = np.diff([self._latent(period, draw, np.full(self.n, z)) for z in points], axis=0)
                    slopes /= np.diff(points)[:, None]
                    moved = self.again(_with_variates(period, draw, period.variates[draw][::-1]), everything=True)
                    apart = all(np.array_equal(moved[name], period.values[name]) for name in self.covariates)
                    if apart and np.all(slopes * slopes[0] > 0):
                        found[t] = draw, bool(np.allclose(slopes, slopes[5], rtol=1e-6, atol=0))
                        break
        return found

    def _latent(self, period: Recorded, draw: Draw, variates: Any) -> Any:
        values = self.again(_with_variates(period, draw, variates))
        return values[INDEX] + values[ERRORS]

    def _root(self, period: Recorded) -> tuple[Draw, Floats, Any]:
        """The error's draw, the variate at which index + errors is 0, and that sum's slope in it there."""
        draw, linear = self._error_draws[int(period.values["t"]) - 1]
        if linear:
            low, high = (self._latent(period, draw, np.float64(z)) for z in (0.25, 0.75))
            return draw, 0.25 - 0.5 * low / (high - low), 2 * (high - low)
        low, high = (np.full(self.n, z) for z in draw.distribution.ppf([_TAIL, 1 - _TAIL]))
        bottom, top = (self._latent(period, draw, z) for z in (low, high))
        for _ in range(24):
            middle = (low + high) / 2
            beyond = (self._latent(period, draw, middle) > 0) == (top > bottom)
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        root = np.where(bottom * top < 0, middle, np.where((bottom > 0) == (top > bottom), -np.inf, np.inf))
        return draw, root, np.imag(self._latent(period, draw, middle + 1j * _STEP)) / _STEP

    def _chance(self, period: Recorded) -> Floats:
        """P(y = 1), given all but the error."""
        draw, root, slope = self._root(period)
        with np.errstate(all="ignore"):  # far in a tail
            return np.asarray(np.where(slope > 0, 1, 0) - np.sign(slope) * draw.distribution.cdf(root))

    def _derivatives(self, period: Recorded) -> Iterator[Floats]:
        """Of that in each covariate."""
        draw, root, slope = self._root(period)
        with np.errstate(all="ignore"):
            density = np.nan_to_num(draw.distribution.pdf(root)) / np.abs(slope)
        at = np.where(density > 0, root, period.variates[draw])
        for name in self._continuous:
            moved = _at(period, name, period.values[name] + 1j * _STEP)
            yield density * np.imag(self._latent(moved, draw, at)) / _STEP


def _with_variates(period: Recorded, draw: Draw, variates: Any) -> Recorded:
    return period._replace(variates=period.variates | {draw: variates})


def _at(period: Recorded, name: str, values: Any) -> Recorded:
    return period._replace(values=period.values | {name: values})


def _after(period: Recorded, outcomes: Mapping[int, float]) -> Recorded:
    """With these outcomes so many periods before."""
    changed = ({OUTCOME: np.float64(outcomes[k])} if k in outcomes else {} for k in range(1, len(period.past) + 1))
    return period._replace(past=[{**values, **change} for values, change in zip(period.past, changed, strict=True)])


def _slope(estimand: Estimand, moves: Floats, changes: Floats) -> Iterator[tuple[Estimand, float]]:
    """The estimand with its value, if the changes are proportional to the moves."""
    if moves.any():
        slope = np.sum(moves * changes) / np.sum(moves**2)
        if np.allclose(changes, slope * moves, rtol=0, atol=1e-9 * max(np.abs(changes).max(), 1)):
            yield estimand, float(f"{slope:.10g}") if np.abs(changes).max() > 1e-12 else 0.0
