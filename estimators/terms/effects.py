"""How the regressors move when a variable does: through its squares and interactions, and with the lag."""

from collections.abc import Iterator, Sequence
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from statedep.estimators import names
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

    name: str
    columns: list[int]
    low: Floats | None
    high: Floats


def moves(panel: Panel, row: Ints, period: Ints, labels: Sequence[str]) -> Iterator[Move]:
    """At these cells: `ame` if `lag` is among the labels, each `ame_x`, and the `ate_x` of 0/1 variables.

    `ame` holds the earlier lags, `lag2` and so on, at 0. The others hold all lags as they were observed.
    """
    places = {name: j for j, name in enumerate(labels)}
    orders = takewhile(lambda order: names.of_lag(order) in places.keys() - panel.covariates, count(1))
    past = {names.of_lag(order): earlier(panel.y == 1, order)[row, period] * 1.0 for order in orders}
    last = (panel.lagged[row, period] == 1) * 1.0 if panel.lag_terms else 0.0

    def taken(values: Floats | float) -> Floats:
        if isinstance(values, float):
            return np.full(len(row), values)
        return np.broadcast_to(values, panel.y.shape)[row, period]

    def at_cells(values: Values, lag: Floats | float = last) -> dict[str, Floats]:
        found = {name: taken(values[name]) for name in values if name in places}
        return {name: value * lag if name in panel.lag_terms else value for name, value in found.items()}

    def switch(effect: str, low: dict[str, Floats], high: dict[str, Floats]) -> Move:
        now = [past[name] if name in past else panel.x[row, period, panel.covariates.index(name)] for name in high]
        states = (np.column_stack([state[name] for name in high]) - np.column_stack(now) for state in (low, high))
        return Move(effect, [places[name] for name in high], *states)

    if past:
        factors = {**dict.fromkeys(past, 0.0), "lag": 1.0, **(panel.terms.with_lag if panel.terms else {})}
        yield switch("ame", dict.fromkeys(factors, np.zeros(len(row))), at_cells(factors, 1.0))
    variables = [variable for variable in panel.variables if next(iter(variable.slopes)) in places]
    for variable in variables:
        slopes = at_cells(variable.slopes)
        columns = [places[name] for name in slopes]
        yield Move(names.effect_of(variable.name), columns, None, np.column_stack(list(slopes.values())))
    for variable in variables:
        if variable.high:
            yield switch(names.switch_of(variable.name), at_cells(variable.low), at_cells(variable.high))
