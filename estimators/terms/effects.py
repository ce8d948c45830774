"""Average effects: how the regressors move when a variable does, and what that does to a probability."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import count, groupby, takewhile
from typing import Literal, NamedTuple

import numpy as np

from statedep.estimators.estimands import AME, LAG, LATER_AME, Estimand, Kind
from statedep.estimators.inference import Estimates, average, join
from statedep.panels.arrays import Bools, Floats, Ints, sum_by
from statedep.panels.estimation import EstimationSample
from statedep.panels.histories import earlier, with_lags
from statedep.panels.panel import Panel
from statedep.panels.terms import Values

EffectsAt = Literal["own", "population"]
"""The unit effect at which a model with random effects or types takes its average effects.

`own`: each unit's own, given its outcomes. `population`: one drawn afresh, whatever those were, as Stata's `margins`
does. That is not the mean effect on the units where the past matters, or where dropout follows the outcome.
"""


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
    """The outcomes that an effect averages over, which are those `used`.

    Attributes:
        lags: how many earlier outcomes the model takes as regressors, at least 1 if the past matters at all.
        row, period: where effects are evaluated: at all of those, or at `places` outside which every effect is 0.
        counted: whether each of these is used.
        sizes: the number used in each row.
        weight: of each in the average.
    """

    def __init__(self, panel: Panel, used: Bools, lags: int, places: Ints | None = None) -> None:
        self.panel, self.used, self.lags = panel, used, lags
        self.places = np.flatnonzero(used) if places is None else places
        self.row, self.period = np.divmod(self.places, panel.periods)
        self.counted, self.sizes = used.take(self.places), used @ np.ones(panel.periods)
        self.weight: Floats = panel.mass.take(self.row) * self.counted / (panel.mass @ self.sizes)

    @cached_property
    def uneven(self) -> bool:
        """Whether some units have more of them than others, as after dropout."""
        seen, lost = self.panel.observed.any(axis=1), EstimationSample.of(self.panel).perfectly_predicted
        taking_part = seen if lost is None else seen & ((self.sizes > 0) | ~lost.any(axis=1))
        return bool(np.ptp(self.sizes[taking_part]))

    def tell_of_units(self, effect: Estimand) -> bool:
        """Whether the cells' terms, or which cells there are, may depend on outcomes and so on the unit effect."""
        return self.uneven or (self.lags > 0 and effect.kind != Kind.DYNAMIC_EFFECT)

    def spans(self, effect: Estimand) -> Iterator[tuple[Estimand, "Cells"]]:
        """The effect with these cells. With covariates `ame` may differ by period, so `LATER_AME` follows it."""
        yield effect, self
        if effect == AME and self.panel.covariates and (later := with_lags(self.used, self.lags)).any():
            yield LATER_AME.over(np.flatnonzero(later.any(axis=0))), Cells(self.panel, later, self.lags, self.places)

    def groups(self, moves: Iterable[Move]) -> Iterator[tuple[list[Move], "Cells"]]:
        """The moves with these cells, and then those of their further `spans`."""
        moves = list(moves)
        yield moves, self
        for move in moves:
            for effect, cells in list(self.spans(move.estimand))[1:]:
                yield [move._replace(estimand=effect)], cells

    def average(self, estimand: Estimand, values: Floats, gradient: Floats, own: bool = False) -> Estimates:
        """Of `values`, summed over any types. `gradient` is that of their sum times `weight`."""
        totals = sum_by(self.row, (values.sum(axis=0) if values.ndim > 1 else values) * self.counted, len(self.sizes))
        value, direct = average(self.panel, totals[:, None], self.sizes)
        return Estimates([estimand], value, gradient[None], direct, (estimand,) * own)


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


Respond = Callable[[Floats, int, Floats], Response]


class Evaluator(NamedTuple):
    """Takes effects from what a family supplies. If its types have their own slopes, a first axis is over them.

    Attributes:
        slopes, jacobian: of the columns that a Move names, and their derivatives in the parameters.
        respond: given a fixed `shift` of each cell's index, an `order` and a `weight` for each cell: the Response
            of P(y = 1) for order 0, or of its derivative in the index for order 1.
        own: the same given each unit's outcomes, where `respond` integrates over the population's unit effects.
    """

    slopes: Floats
    jacobian: Floats
    respond: Respond
    own: Respond | None = None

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
        """At each unit's own effect. Where the cells tell nothing of it, its population law gives the same mean."""
        for group, among in cells.groups(moves):
            for own, alike in groupby(group, lambda move: cells.tell_of_units(move.estimand)):
                evaluator = self._replace(respond=self.own) if own and self.own else self
                for estimand, effect in evaluator.effects(alike, among.weight):
                    yield among.average(estimand, effect.values, effect.gradient, evaluator is not self)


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
