"""Average effects: how the regressors move when a variable does, and what that does to a probability."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from statedep.estimators.estimands import AME, LAG, Estimand
from statedep.estimators.inference import Estimates, average, join
from statedep.panels.arrays import Bools, Floats, Ints, sum_by
from statedep.panels.histories import earlier
from statedep.panels.panel import Panel
from statedep.panels.terms import Values


class Move(NamedTuple):
    """One effect. Arrays are cells by `columns`, in the covariates' own units.

    With index η and slopes b of those columns, a cell's effect is f(η) · high @ b for a derivative, and
    otherwise F(η + high @ b) - F(η + low @ b).

    Attributes:
        columns: the places among the labels of the regressors that move.
        low, high: what to add to them to reach the two states. For a derivative `low` is None.
    """

    estimand: Estimand
    columns: list[int]
    low: Floats | None
    high: Floats


def moves(panel: Panel, row: Ints, period: Ints, labels: Sequence[Estimand]) -> Iterator[Move]:
    """At these cells: `ame` if `lag` is among the labels, each `ame_x`, and the `ate_x` of 0/1 variables.

    A variable moves its squares and interactions too. `ame` holds the earlier lags, `lag2` and so on, at 0. The
    others hold all lags as they were observed.
    """
    places = {label: j for j, label in enumerate(labels)}
    lags = takewhile(places.__contains__, map(Estimand.lag, count(1)))
    past = {lag: earlier(panel.y == 1, lag.order)[row, period] * 1.0 for lag in lags}
    periods = tuple(np.flatnonzero(np.bincount(period)).tolist())
    last = (panel.lagged[row, period] == 1) * 1.0 if panel.lag_terms else 0.0

    def taken(values: Floats | float) -> Floats:
        if isinstance(values, float):
            return np.full(len(row), values)
        return np.broadcast_to(values, panel.y.shape)[row, period]

    def at_cells(values: Values, lag: Floats | float = last) -> dict[Estimand, Floats]:
        found = {slope: taken(values[name]) for name in values if (slope := Estimand.slope(name)) in places}
        return {slope: value * lag if slope.variable in panel.lag_terms else value for slope, value in found.items()}

    def switch(effect: Estimand, low: dict[Estimand, Floats], high: dict[Estimand, Floats]) -> Move:
        now = [past[key] if key in past else panel.x[row, period, panel.covariates.index(key.variable)] for key in high]
        states = (np.column_stack([state[key] for key in high]) - np.column_stack(now) for state in (low, high))
        return Move(effect, [places[key] for key in high], *states)

    if past:
        zeros, with_lag = np.zeros(len(row)), at_cells(panel.terms.with_lag if panel.terms else {}, 1.0)
        after_one = dict.fromkeys(past, zeros) | {LAG: zeros + 1.0} | with_lag
        yield switch(AME.over(periods), dict.fromkeys(after_one, zeros), after_one)
    variables = [variable for variable in panel.variables if Estimand.slope(next(iter(variable.slopes))) in places]
    for variable in variables:
        slopes, effect = at_cells(variable.slopes), Estimand.marginal_effect(variable.name, periods)
        yield Move(effect, [places[slope] for slope in slopes], None, np.column_stack(list(slopes.values())))
    for name, _, low, high in variables:
        if high:
            yield switch(Estimand.discrete_effect(name, periods), at_cells(low), at_cells(high))


class Cells:
    """The outcomes that an effect averages over, each in a `row` of the panel.

    Attributes:
        sizes: their number in each row. If given, it may count further ones, in which every effect is 0.
        weight: of each in the average.
    """

    def __init__(self, panel: Panel, row: Ints, sizes: Floats | None = None) -> None:
        self.panel, self.row = panel, row
        self.sizes = np.bincount(row, minlength=len(panel.y)).astype(np.float64) if sizes is None else sizes
        self.weight: Floats = panel.mass.take(row) / (panel.mass @ self.sizes)

    def average(self, estimand: Estimand, values: Floats, gradient: Floats) -> Estimates:
        """Of `values`, summed over any types. `gradient` is that of their sum times `weight`."""
        totals = sum_by(self.row, values.sum(axis=0) if values.ndim > 1 else values, len(self.sizes))
        value, direct = average(self.panel, totals[:, None], self.sizes)
        return Estimates([estimand], value, gradient[None], direct)


class Response(NamedTuple):
    """A function of each cell's index.

    Attributes:
        rates, bends: its first and second derivatives in the index. Only a bias correction needs the second.
        gradient: of the weighted sum of its values, in the parameters.
    """

    values: Floats
    rates: Floats
    gradient: Floats
    bends: Floats | float = 0.0


class Evaluator(NamedTuple):
    """Takes effects from what a family supplies. If its types have their own slopes, a first axis is over them.

    Attributes:
        slopes, jacobian: of the columns that a Move names, and their derivatives in the parameters.
        respond: given a fixed `shift` of each cell's index, an `order` and a `weight` for each cell: the Response
            of P(y = 1) for order 0, or of its derivative in the index for order 1.
    """

    slopes: Floats
    jacobian: Floats
    respond: Callable[[Floats, int, Floats], Response]

    def effects(self, moves: Iterable[Move], weight: Floats) -> Iterator[tuple[Estimand, Response]]:
        """Each effect in each cell, as `Move` defines it."""
        density = None
        for estimand, columns, low, high in moves:
            slopes = self.slopes[..., columns]
            step = slopes.dot(high.T)
            if low is not None:
                after, before = self.respond(step, 0, weight), self.respond(slopes.dot(low.T), 0, weight)
                values, rates, gradient, bends = map(np.subtract, after, before)
                by_slope = (weight * after.rates).dot(high) - (weight * before.rates).dot(low)
            else:
                if step.min() == step.max():  # as for most variables, which then share one pass over the cells
                    found = density = density or self.respond(np.zeros(step.shape), 1, weight)
                    gradient = found.gradient * step.item(0)
                else:
                    found = self.respond(np.zeros(step.shape), 1, weight * step)
                    gradient = found.gradient
                values, rates, bends = found.values * step, found.rates * step, found.bends * step
                by_slope = (weight * found.values).dot(high)
            through_slopes = by_slope.ravel() @ self.jacobian[..., columns, :].reshape(-1, gradient.size)
            yield estimand, Response(values, rates, gradient + through_slopes, bends)

    def average_effects(self, moves: Iterable[Move], cells: Cells) -> Iterator[Estimates]:
        for estimand, effect in self.effects(moves, cells.weight):
            yield cells.average(estimand, effect.values, effect.gradient)


def ame_by_period(panel: Panel, terms: Floats, covered: Bools, slopes: Floats, first: int, each: bool) -> Estimates:
    """`ame` over the `covered` cells, and with `each` in every period, from unbiased `terms` for those cells.

    Both are rows by the periods from `first` on. `slopes` are the derivatives of those periods' weighted totals.
    """
    periods, size = np.flatnonzero(covered.any(axis=0)), panel.mass @ covered
    mean, direct = average(panel, terms.sum(axis=1, keepdims=True), covered.sum(axis=1, dtype=np.float64))
    whole = Estimates([AME.over(first + periods)], mean, slopes.sum(axis=0, keepdims=True) / size.sum(), direct)
    if not each:
        return whole
    means, size = panel.mass @ terms[:, periods] / size[periods], size[periods]
    direct = (terms[:, periods] - covered[:, periods] * means) / size
    estimands = [AME.at_period(first + t) for t in periods.tolist()]
    return join(panel, whole, Estimates(estimands, means, slopes[periods] / size[:, None], direct))
