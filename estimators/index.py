"""The index model that pooled and random-effects estimators share: regressors from a panel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from statedep.estimators import names
from statedep.estimators.base import require_moves
from statedep.estimators.fit import FitError, Status
from statedep.estimators.terms.rank import require_full_rank
from statedep.panels.arrays import Bools, Floats
from statedep.panels.panel import Panel

Initial = Literal["free", "heckman", "tied", "exogenous", "wooldridge"]
"""How a dynamic model treats an outcome that has no observed lag.

`free`, also called `heckman`: it has an equation of its own. `tied`: the usual one, with a lag of 0.
`exogenous`: it is taken as given. `wooldridge`: it is given, and a regressor in the later periods.
"""


class Column(NamedTuple):
    """A regressor: `values` (rows by periods) where `cells` holds, and 0 elsewhere.

    Attributes:
        source: the covariate whose slope it carries in the main equation, if any.
        centre, scale: what was subtracted and divided by, so that a search does not depend on units.
    """

    name: str
    values: Floats | Bools
    cells: Bools
    source: str | None = None
    centre: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Index:
    """The regressors of P(y = 1) = F(effect + regressors · slopes), without the intercept.

    Attributes:
        regressors: rows by periods by columns. `lag` comes first.
        sign: rows by periods: +1 for a one, -1 for a zero, 0 where the model explains nothing.
        initial: where the outcome follows the initial-condition equation.
        main: where the outcome has its lag, if the model has one: effects average over these.
    """

    columns: tuple[Column, ...]
    regressors: Floats
    sign: Floats
    initial: Bools
    main: Bools

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)


def build_index(
    panel: Panel,
    lags: int,
    initial: Initial = "exogenous",
    by_period: Sequence[str] = (),
    means: Sequence[str] = (),
    centred: bool = True,
    extra: Sequence[Column] = (),
) -> Index:
    """The index of a binary panel. Fails the fit where the sample cannot identify the slopes.

    Covariates in `by_period` get a slope for each period, and so does `intercept`. Those in `means`
    also enter through their unit means. `centred` must be off where a shift is not an intercept.
    """
    if lags:
        require_moves(panel)
    main = panel.has_lag if lags else panel.observed
    used = main if initial in ("exogenous", "wooldridge") else panel.observed
    own = used & ~main if initial in ("free", "heckman") else np.zeros(used.shape, dtype=np.bool_)
    if not lags and not 0 < np.count_nonzero(panel.y == 1) < np.count_nonzero(used):
        raise FitError(Status.NO_INFORMATION, "The outcome never varies.")

    columns = [*([Column("lag", panel.lagged == 1, main)] if lags else []), *extra]
    if lags and initial == "wooldridge":
        first = panel.y[np.arange(len(panel.y)), panel.observed.argmax(axis=1)]
        columns.append(Column("first_outcome", first[:, None] == 1, main))
    if panel.covariates or by_period:
        raw = _covariate_columns(panel, used & ~own, own, by_period, means)
        columns += [_standardised(column, centred and not by_period) for column in raw]
    regressors = np.empty((*used.shape, len(columns)))
    for j, column in enumerate(columns):
        values = (
            column.values if (column.centre, column.scale) == (0, 1) else (column.values - column.centre) / column.scale
        )
        regressors[:, :, j] = values * column.cells
    if len(columns) > lags:
        rows = regressors[used]
        require_full_rank(rows - rows.mean(axis=0), [column.name for column in columns], "the intercept")
    return Index(tuple(columns), regressors, (2.0 * panel.y - 1.0) * used, own, main)


def _covariate_columns(
    panel: Panel, usual: Bools, own: Bools, by_period: Sequence[str], means: Sequence[str]
) -> Iterator[Column]:
    periods = [t for t in range(panel.periods) if usual[:, t].any()] if by_period else []
    slices = {t: usual & (np.arange(panel.periods) == t) for t in periods}
    for j, name in enumerate(panel.covariates):
        values = panel.x[:, :, j]
        if name in by_period:
            yield from (Column(names.at_period(name, t), values, slices[t], name) for t in periods)
        else:
            yield Column(name, values, usual, name)
        if name in means:
            mean = values.sum(axis=1) / np.maximum(panel.observed.sum(axis=1), 1)
            yield Column(f"mean_{name}", np.broadcast_to(mean[:, None], values.shape), usual)
    if "intercept" in by_period:
        yield from (Column(names.at_period("shift", t), slices[t], slices[t]) for t in periods[1:])
    if own.any():
        # A covariate that the start cannot tell from the others, such as a period dummy, is left out.
        kept = np.ones((np.count_nonzero(own), 1))
        for j, name in enumerate(panel.covariates):
            start = panel.x[:, :, j][own]
            if np.abs(start - kept @ np.linalg.lstsq(kept, start)[0]).max() > 1e-7 * np.abs(start).max():
                kept = np.column_stack([kept, (start - start.mean()) / start.std()])
                yield Column(f"initial_{name}", panel.x[:, :, j], own)


def _standardised(column: Column, centred: bool) -> Column:
    sample = column.values[column.cells].astype(np.float64)
    constant = sample.min() == sample.max()
    centre = float(sample[0] if constant else sample.mean()) if centred else 0.0
    return column._replace(centre=centre, scale=float(np.sqrt(np.mean((sample - centre) ** 2))) or 1.0)
