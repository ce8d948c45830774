"""Average effects: what a move of the regressors does to a probability, on average over the outcomes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from statedep.estimators.estimands import AME, LATER_AME, OBSERVED, Estimand, Kind
from statedep.estimators.inference import Estimates, average, join
from statedep.estimators.terms.moves import Move
from statedep.estimators.terms.steady_state import ByType, steady_state
from statedep.panels.arrays import Bools, Floats, Ints, row_sums, sum_by
from statedep.panels.estimation import EstimationSample
from statedep.panels.histories import with_lags
from statedep.panels.panel import Panel

EffectsAt = Literal["own", "population"]
"""The unit effect at which a model with random effects or types takes its average effects.

`own`: each unit's own, given its outcomes. `population`: one drawn afresh, whatever those were, as Stata's `margins`
does. That is not the mean effect on the units where the past matters, or where dropout follows the outcome.
"""


class Cells:
    """The outcomes that an effect averages over, which are those `used`.

    Attributes:
        lags: how many earlier outcomes the model takes as regressors, at least 1 if the past matters at all.
        row, period: where effects are evaluated: at all of those, or at `places` outside which every effect is 0.
        counted: whether each of these is used.
        sizes: the number used in each row.
        weight: of each in the average.
        group: the question's group that they are, if any.
    """

    def __init__(
        self, panel: Panel, used: Bools, lags: int, places: Ints | None = None, group: int | None = None
    ) -> None:
        self.panel, self.used, self.lags, self.group = panel, used, lags, group
        self.question = EstimationSample.of(panel).question
        self.places = np.flatnonzero(used) if places is None else places
        self.row, self.period = np.divmod(self.places, panel.periods)
        self.counted, self.sizes = used.take(self.places), row_sums(used)
        self.weight: Floats = panel.mass.take(self.row) * self.counted / (panel.mass @ self.sizes)

    @cached_property
    def uneven(self) -> bool:
        """Whether some units have more of them than others, as after dropout."""
        if not np.count_nonzero(self.sizes != self.sizes[0]):
            return False
        seen, lost = self.panel.observed.any(axis=1), EstimationSample.of(self.panel).perfectly_predicted
        taking_part = seen if lost is None else seen & ((self.sizes > 0) | ~lost.any(axis=1))
        return bool(np.ptp(self.sizes[taking_part]))

    def tell_of_units(self, effect: Estimand) -> bool:
        """Whether the cells' terms, or which cells there are, may depend on outcomes and so on the unit effect."""
        if self.question and (self.question.informative_groups or self.question.sets_lags):
            return self.question.informative_groups or self.uneven
        return self.uneven or (self.lags > 0 and effect.kind != Kind.DYNAMIC_EFFECT)

    def spans(self, effect: Estimand) -> Iterator[tuple[Estimand, "Cells"]]:
        """The effect with these cells. With covariates `ame` may differ by period, so `LATER_AME` follows it."""
        yield effect, self
        if effect == AME and self.panel.covariates and (later := with_lags(self.used, self.lags)).any():
            yield LATER_AME.over(np.flatnonzero(later.any(axis=0))), Cells(self.panel, later, self.lags, self.places)

    def groups(self, moves: Iterable[Move]) -> Iterator[tuple[list[Move], "Cells"]]:
        """The moves with these cells, and then those of their further `spans`; or with each group of a question."""
        moves = list(moves)
        if self.question:
            groups = self.question.groups.take(self.question.cells[:, : self.panel.periods])
            for group in np.unique(groups[self.used & (groups >= 0)]).tolist():
                yield moves, Cells(self.panel, self.used & (groups == group), self.lags, self.places, group)
            return
        yield moves, self
        for move in moves:
            for effect, cells in list(self.spans(move.estimand))[1:]:
                yield [move._replace(estimand=effect)], cells

    def average(self, estimand: Estimand, values: Floats, gradient: Floats, own: bool = False) -> Estimates:
        """Of `values`, summed over any types. `gradient` is that of their sum times `weight`."""
        totals = sum_by(self.row, (values.sum(axis=0) if values.ndim > 1 else values) * self.counted, len(self.sizes))
        value, direct = average(self.panel, totals[:, None], self.sizes)
        if self.question is None:
            return Estimates([estimand], value, gradient[None], direct, (estimand,) * own)
        estimand, sampled = replace(estimand, group=self.group), not self.question.fixed_covariates
        return Estimates([estimand], value, gradient[None], direct * sampled, (estimand,) * own)

    def observed(self, parameters: int) -> Iterator[Estimates]:
        """The means from which the persistence in the data follows."""
        now, last = (1.0 * (y[self.row, self.period] == 1) for y in (self.panel.y, self.panel.lagged))
        for estimand, values in zip(OBSERVED, (now, last, now * last), strict=True):
            yield self.average(estimand, values, np.zeros(parameters))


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
        by_type: what the long run needs, given each unit's outcomes or not.
    """

    slopes: Floats
    jacobian: Floats
    respond: Respond
    own: Respond | None = None
    by_type: Callable[[bool], ByType] | None = None

    def effects(self, moves: Iterable[Move], weight: Floats, own: bool = False) -> Iterator[tuple[Estimand, Response]]:
        """Each average in each cell, as `Move` defines it."""
        respond, density = self.own if own and self.own else self.respond, None
        for move in moves:
            estimand, columns, low, high, scale = move
            slopes = self.slopes[..., columns]
            if not move.is_derivative:
                found, by_slope = self._level(move, high, weight, own)
                if low is not None:
                    before, by_slope_before = self._level(move, low, weight, own)
                    found, by_slope = Response(*map(np.subtract, found, before)), by_slope - by_slope_before
            else:
                step = slopes.dot(high.T)
                if low is None and step.min() == step.max():  # as for most variables, which then share one pass
                    found = density = density or respond(np.zeros(step.shape), 1, weight)
                    gradient = found.gradient * step.item(0)
                else:
                    found = respond(np.zeros(step.shape) if low is None else slopes.dot(low.T), 1, weight * step)
                    gradient = found.gradient
                by_slope = (weight * found.values).dot(high)
                by_slope += 0.0 if low is None else (weight * step * found.rates).dot(low)
                found = Response(found.values * step, found.rates * step, gradient, found.bends * step)
            through_slopes = by_slope.ravel() @ self.jacobian[..., columns, :].reshape(-1, found.gradient.size)
            yield (
                estimand,
                found._replace(values=scale * found.values, gradient=scale * (found.gradient + through_slopes)),
            )

    def _level(self, move: Move, change: Floats, weight: Floats, own: bool) -> tuple[Response, Floats]:
        """The probability after this change, and its weighted sum's derivative in the slopes through the change."""
        slopes = self.slopes[..., move.columns]
        if move.estimand.kind != Kind.LONG_RUN:
            found = (self.own if own and self.own else self.respond)(slopes.dot(change.T), 0, weight)
            return found, (weight * found.rates).dot(change)
        assert self.by_type
        types = self.by_type(own)
        quantity = replace(move.estimand, setting=None)
        values, rates = steady_state(types, np.atleast_2d(slopes) @ change.swapaxes(1, 2), quantity)
        by_slope, rates = ((weight * types.shares * rates) @ change).sum(axis=0), rates.sum(axis=0)
        found = Response(types.shares * values, types.shares * rates, types.gradient(weight, values, rates))
        return found, by_slope if slopes.ndim > 1 else by_slope.sum(axis=0)

    def average_effects(self, moves: Iterable[Move], cells: Cells) -> Iterator[Estimates]:
        """At each unit's own effect. Where the cells tell nothing of it, its population law gives the same mean."""
        for group, among in cells.groups(moves):
            for own, alike in groupby(group, lambda move: bool(self.own) and cells.tell_of_units(move.estimand)):
                for estimand, effect in self.effects(alike, among.weight, own):
                    yield among.average(estimand, effect.values, effect.gradient, own)
            if cells.question and cells.question.wanted == "long_run":
                yield from among.observed(self.jacobian.shape[-1])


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
