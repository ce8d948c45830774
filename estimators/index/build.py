"""The index of a binary panel, checked for what the sample cannot identify."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from statedep.estimators import names
from statedep.estimators.base import require_moves
from statedep.estimators.fit import FitError, Status
from statedep.estimators.index.columns import (
    INITIAL,
    MAIN,
    Auxiliary,
    Column,
    auxiliary,
    informative,
    main_columns,
    own_covariates,
    own_equation,
)
from statedep.estimators.index.gaps import Roles, assign_roles, known_covariates
from statedep.estimators.index.initial import Initial, MeanOver, first_outcomes, takes_all, unit_means
from statedep.estimators.terms.effects import moves
from statedep.estimators.terms.rank import require_full_rank, whitening
from statedep.estimators.terms.separation import require_overlap
from statedep.panels.arrays import Bools, Floats, Ints, where_marked
from statedep.panels.histories import earlier
from statedep.panels.panel import Panel


@dataclass(frozen=True, eq=False)
class Index:
    """The regressors of P(y = 1) = F(effect + regressors · parameters), without the intercept.

    Attributes:
        regressors: rows by periods by columns, centred and scaled. `lag` comes first. An unseen lag counts as 0.
        sign: rows by periods: +1 for a one, -1 for a zero, 0 where the model explains nothing.
        initial: where the outcome follows the initial-condition equation.
        main: where the outcome has its lags, if the model has any: effects average over these.
        unseen: the periods inside gaps whose outcomes the likelihood sums over.
        mixing: what nearly collinear columns were multiplied by to make them orthogonal.
        remark: how the outcomes after gaps were treated.
    """

    columns: tuple[Column, ...]
    regressors: Floats
    sign: Floats
    initial: Bools
    main: Bools
    unseen: Bools
    auxiliaries: tuple[Auxiliary, ...] = ()
    mixing: Floats | None = None
    remark: str = ""

    @cached_property
    def auxiliary(self) -> Bools:
        """Where the outcome follows an auxiliary equation."""
        return np.any([np.zeros_like(self.main), *(equation.cells for equation in self.auxiliaries)], axis=0)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @cached_property
    def to_slopes(self) -> Floats:
        """The matrix from parameters to slopes in the covariates' units; from the right, from values to regressors."""
        scaling = np.eye(len(self.columns)) / [column.scale for column in self.columns]
        return scaling if self.mixing is None else scaling @ self.mixing

    @cached_property
    def shifts(self) -> Floats:
        """What centring added to the intercept (row 0) and to the first period's (1), for each parameter."""
        centres = [[column.centre * (column.equation == name) for column in self.columns] for name in (MAIN, INITIAL)]
        return np.array(centres) @ self.to_slopes

    def lag_step(self, order: int, row: Ints, period: Ints) -> Floats:
        """What an outcome of 1, this many periods before these cells, adds to their regressors."""
        step = np.zeros((*row.shape, len(self.columns)))
        for j, column in enumerate(self.columns):
            if column.lag == order:
                step[..., j] = (column.values * column.cells)[row, period]
        return step @ self.to_slopes

    def moves(self, panel: Panel, row: Ints, period: Ints) -> Iterator[tuple[str, Floats | None, Floats]]:
        """Each effect's name, and its `low` and `high` (see `Move`) as changes in the regressors of these cells."""
        sources = list(dict.fromkeys(column.source for column in self.columns if column.source))
        if sources == ["lag"] and self.mixing is None:  # most replications, in which the general route would show
            step, now = np.eye(1, len(self.columns)), self.regressors[row, period, :1]
            yield "ame", -now * step, (1 - now) * step
            return
        flat = row * panel.periods + period
        for move in moves(panel, row, period, sources):
            if move.name == "ame" and "history" in sources:
                continue
            places = {sources[j]: place for place, j in enumerate(move.columns)}
            carriers = [j for j, column in enumerate(self.columns) if column.source in places]
            within = np.column_stack([self.columns[j].cells.take(flat) for j in carriers])
            taken, matrix = [places[str(self.columns[j].source)] for j in carriers], self.to_slopes[carriers]
            low = None if move.low is None else (move.low.take(taken, axis=1) * within).dot(matrix)
            yield move.name, low, (move.high.take(taken, axis=1) * within).dot(matrix)


def build_index(
    panel: Panel,
    lags: int,
    initial: Initial = "exogenous",
    by_period: Sequence[str] = (),
    means: Sequence[str] = (),
    centred: bool = True,
    extra: Sequence[Column] = (),
    mean_over: MeanOver = "later",
    bridge: bool = False,
) -> Index:
    """The index of a binary panel. Fails the fit where the sample cannot identify the slopes.

    Covariates in `by_period` get a slope for each period, and so does `intercept`. Those in `means`
    also enter through their unit means. `centred` must be off where a shift is not an intercept.
    With `bridge` the outcomes after a gap follow from the last one seen; otherwise they count as first ones.
    """
    if lags:
        require_moves(panel)
    irregular = bridge and lags > 0 and bool(panel.recorded or (not panel.observed.all() and panel.gaps))
    x = known_covariates(panel, fill=irregular) if panel.covariates else panel.x
    timed = bool(by_period) or not centred
    inside = _inside(panel, x, timed) if irregular else None
    roles = assign_roles(panel, lags, initial == "tied", inside)
    if panel.decided is not None:
        roles = roles.within(~panel.decided)
    if not lags and not 0 < np.count_nonzero(panel.y[roles.usual] == 1) < np.count_nonzero(roles.usual):
        raise FitError(Status.NO_INFORMATION, "The outcome never varies.")
    if not roles.main.any():
        raise FitError(Status.NO_INFORMATION, f"No unit has {lags + 1} consecutive periods with their covariates.")

    cells, conditioned = roles.usual | roles.unseen, lags * (initial == "wooldridge")
    free = lags > 0 and initial in ("free", "heckman")
    own = roles.first == 1 if free else np.zeros(cells.shape, dtype=np.bool_)
    starts = first_outcomes(panel, conditioned) if conditioned else {}
    units = unit_means(panel, means, conditioned if mean_over == "later" else 0)
    columns = [Column(names.of_lag(j), 1.0, cells, names.of_lag(j), lag=j) for j in range(1, lags + 1)]
    columns += extra
    columns += [Column(name, value[:, None], cells) for name, value in starts.items() if name not in panel.dropped]
    if panel.covariates or by_period:
        further = list(main_columns(panel, x, cells, by_period, units))
        further = _needed(panel, further, units, takes_all(panel, means), roles.usual)
        further += own_equation(panel, INITIAL, own, own_covariates(panel, x, units, own)) if free else []
        columns += [column.standardised(centred and not by_period) for column in further]

    auxiliaries: tuple[Auxiliary, ...] = ()
    if irregular or (free and lags > 1):
        timed |= bool(panel.period_dummies) or panel.had_time_effects
        auxiliaries = tuple(_auxiliaries(panel, lags, roles, free, x, starts, units, timed))
    used = roles.usual | own
    for equation in auxiliaries:
        columns, used = columns + equation.columns, used | equation.cells
    sign = (2.0 * panel.y - 1.0) * used
    index = Index(tuple(columns), _regressors(panel, columns), sign, own, roles.main, roles.unseen, auxiliaries)
    if irregular:
        index = replace(index, remark=_remark(panel, roles, used))
    if len(columns) <= min(lags, 1):
        return index
    return _identified(panel, index, [column.name for column in columns[lags + len(extra) :]])


def _inside(panel: Panel, x: Floats, timed: bool) -> Bools:
    """Where the index is known. A period that has a parameter of its own must have outcomes to estimate it."""
    known = np.asarray(~np.isnan(x).any(axis=2))
    if timed:
        return known & panel.has_lag.any(axis=0)
    return known & panel.observed.any(axis=0) if panel.period_dummies or panel.had_time_effects else known


def _remark(panel: Panel, roles: Roles, used: Bools) -> str:
    resumed = roles.resumed > 0
    parts = {
        "The likelihood sums over {} unseen outcomes inside gaps.": roles.unseen,
        "{} outcomes that follow a gap or lack a covariate have an equation of their own.": resumed & used,
        "{} outcomes that follow a gap or lack a covariate are taken as given.": resumed & ~used,
    }
    return " ".join(
        text.format(f"{panel.counts @ cells.sum(axis=1):,.0f}") for text, cells in parts.items() if cells.any()
    )


def _needed(panel: Panel, columns: list[Column], units: dict[str, Floats], every: bool, cells: Bools) -> list[Column]:
    """Without those that were dropped, and those that the user did not name and that add nothing."""
    columns = [column for column in columns if column.name not in panel.dropped]
    offered = [c for c in columns if c.name in units and not c.source and (every or c.name.startswith("first"))]
    given = [column for column in columns if all(column is not other for other in offered)]
    kept = given + informative([column for column in given if not column.lag], offered, cells)
    return [column for column in columns if any(column is other for other in kept)]


def _auxiliaries(
    panel: Panel,
    lags: int,
    roles: Roles,
    free: bool,
    x: Floats,
    starts: dict[str, Floats],
    units: dict[str, Floats],
    timed: bool,
) -> Iterator[Auxiliary]:
    """The equations of the outcomes after a gap, and of the second and third outcomes of a `free` start."""
    parts = {f"initial{place}": roles.first == place for place in range(2, lags + 1) if free}
    parts |= {f"gap{place}".removesuffix("1"): roles.resumed == place for place in range(1, lags + 1)}
    for name, cells in parts.items():
        if cells.any():
            terms = {key: value[:, None] for key, value in starts.items()} | own_covariates(panel, x, units, cells)
            terms = {key: values for key, values in terms.items() if key not in panel.period_dummies}
            if equation := auxiliary(panel, name, cells, lags, terms, timed):
                yield equation


def _regressors(panel: Panel, columns: Sequence[Column]) -> Floats:
    regressors = np.empty((*panel.y.shape, len(columns)))
    for j, column in enumerate(columns):
        cells = column.cells & (earlier(panel.y, column.lag) == 1) if column.lag else column.cells
        np.multiply((column.values - column.centre) / column.scale, cells, out=regressors[:, :, j])
    return regressors


def _identified(panel: Panel, index: Index, optional: list[str]) -> Index:
    """The index, once the sample is seen to identify it, with nearly collinear columns made orthogonal."""
    used, labels = index.sign != 0, list(index.names)
    rows = where_marked(index.regressors, used)
    require_full_rank(rows - rows.mean(axis=0), labels, "the intercept", optional)
    if panel.real and (panel.covariates or index.auxiliaries):
        _require_overlap(panel, index, optional)
    mixing = whitening(rows) if panel.covariates else None
    return index if mixing is None else replace(index, regressors=index.regressors @ mixing, mixing=mixing)


def _require_overlap(panel: Panel, index: Index, optional: list[str]) -> None:
    starts = index.sign[index.initial]
    varied = starts.size > 0 and starts.min() < starts.max()  # a start that never varies is a boundary, not a fault
    row, period = np.nonzero((index.sign != 0) & (varied | ~index.initial))
    own = index.initial[row, period]
    kept = [j for j, column in enumerate(index.columns) if varied or column.equation != INITIAL]
    intercepts = {"the intercept": ~own, "initial_intercept": own} if varied else {"the intercept": ~own}
    signed = np.column_stack([*intercepts.values(), index.regressors[row, period][:, kept]])
    labels = [*intercepts, *(index.names[j] for j in kept)]
    signed *= index.sign[row, period, None]
    require_overlap(panel, signed, labels, row, period, [*optional, "initial_intercept"])
