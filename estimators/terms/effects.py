"""How the regressors move when a variable does: through its squares and interactions, and with the lag."""

from collections.abc import Iterator, Sequence
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from statedep.estimators.estimands import AME, LAG, Estimand
from statedep.panels.arrays import Floats, Ints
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

    `ame` holds the earlier lags, `lag2` and so on, at 0. The others hold all lags as they were observed.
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
