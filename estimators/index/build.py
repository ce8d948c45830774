"""The index of a binary panel, checked for what the sample cannot identify."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from statedep.estimators.base import require_moves
from statedep.estimators.estimands import AME, INITIAL, INTERCEPT, LAG, MAIN, Estimand, Kind
from statedep.estimators.fit import FitError, Status
from statedep.estimators.gaps import gap_remark
from statedep.estimators.index.columns import (
    Auxiliary,
    Column,
    auxiliary,
    history_columns,
    informative,
    main_columns,
    own_covariates,
    own_equation,
)
from statedep.estimators.index.initial import first_outcomes, takes_all, unit_means
from statedep.estimators.index.roles import Roles, assign_roles, known_covariates
from statedep.estimators.index.spec import IndexSpec
from statedep.estimators.terms.effects import Cells
from statedep.estimators.terms.moves import Move, moves
from statedep.estimators.terms.rank import require_full_rank, rounding_of
from statedep.estimators.terms.scaling import whitening
from statedep.estimators.terms.separation import require_overlap
from statedep.panels.arrays import Bools, Floats, Ints, where_marked
from statedep.panels.errors import InputError
from statedep.panels.estimation import EstimationSample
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
        remark: how the outcomes after gaps were treated.
        has_history: it has further functions of past outcomes, beside which `ame` has no meaning.
        mixing: what nearly collinear columns were multiplied by to make them orthogonal.
    """

    columns: tuple[Column, ...]
    regressors: Floats
    sign: Floats
    initial: Bools
    main: Bools
    unseen: Bools
    auxiliaries: tuple[Auxiliary, ...] = ()
    remark: str = ""
    has_history: bool = False
    mixing: Floats | None = None

    @cached_property
    def auxiliary(self) -> Bools:
        """Where the outcome follows an auxiliary equation."""
        return np.any([np.zeros_like(self.main), *(equation.cells for equation in self.auxiliaries)], axis=0)

    @property
    def lags(self) -> int:
        return max((column.lag for column in self.columns), default=0)

    def cells(self, panel: Panel) -> Cells:
        """Those that effects average over."""
        return Cells(panel, self.main, max(self.lags, self.has_history))

    @cached_property
    def coefficients(self) -> tuple[Estimand, ...]:
        return tuple(column.estimand for column in self.columns)

    @cached_property
    def to_slopes(self) -> Floats:
        """The matrix from parameters to slopes in the covariates' units; from the right, from values to regressors."""
        scaling = np.zeros((len(self.columns),) * 2)
        scaling.flat[:: len(scaling) + 1] = [1.0 / column.scale for column in self.columns]
        return scaling if self.mixing is None else scaling @ self.mixing

    @cached_property
    def shifts(self) -> Floats:
        """What centring added to the intercept (row 0) and to the first period's (1), for each parameter."""
        centres = [[c.centre * (c.estimand.equation == name) for c in self.columns] for name in (MAIN, INITIAL)]
        return np.array(centres) @ self.to_slopes

    def lag_step(self, order: int, row: Ints, period: Ints) -> Floats:
        """What an outcome of 1, this many periods before these cells, adds to their regressors."""
        step = np.zeros((*row.shape, len(self.columns)))
        for j, column in enumerate(self.columns):
            if column.lag == order:
                step[..., j] = (column.values * column.cells)[row, period]
        return step @ self.to_slopes

    def moves(self, panel: Panel, row: Ints, period: Ints) -> Iterator[Move]:
        """Each effect at these cells. A variable with a slope for each period moves each cell's own column."""
        carried = [column.source for column in self.columns]
        sources = list(dict.fromkeys(filter(None, carried)))
        question = EstimationSample.of(panel).question
        if question and self.has_history and any(setting.lags for setting in question.settings):
            raise InputError("Its index has further functions of past outcomes, so a lag cannot be set by itself.")
        if sources == [LAG] and not (self.has_history or question):  # most replications: this is quicker
            now = 1.0 * (panel.lagged[row, period, None] == 1)
            yield Move(AME.over(np.flatnonzero(np.bincount(period))), [0], -now, 1 - now)
            return
        flat = row * panel.periods + period
        for estimand, moved, low, high, scale in moves(panel, row, period, sources):
            if self.has_history and estimand.kind == Kind.DYNAMIC_EFFECT:
                continue
            places = {sources[j]: place for place, j in enumerate(moved)}
            carriers = {j: places[source] for j, source in enumerate(carried) if source in places}
            within = np.array([self.columns[j].cells.take(flat) for j in carriers]).reshape(-1, len(flat)).T
            taken = list(carriers.values())
            low = None if low is None else low.take(taken, axis=-1) * within
            yield Move(estimand, list(carriers), low, high.take(taken, axis=-1) * within, scale)


def build_index(panel: EstimationSample, spec: IndexSpec) -> Index:
    """The index of a binary panel. Fails the fit where the sample cannot identify the slopes."""
    lags = spec.lags
    if lags:
        require_moves(panel)
    continues = spec.gaps == "continue" and lags > 0
    irregular = continues and bool(panel.recorded or (not panel.observed.all() and panel.gaps))
    x = known_covariates(panel, fill=irregular) if panel.covariates else panel.x
    timed = bool(spec.by_period) or spec.loadings
    roles = assign_roles(panel, lags, spec.initial == "tied", _inside(panel, x, timed) if irregular else None)
    if panel.perfectly_predicted is not None:
        roles = roles.within(~panel.perfectly_predicted)
    if not lags and not 0 < np.count_nonzero(panel.y[roles.usual] == 1) < np.count_nonzero(roles.usual):
        raise FitError(Status.NO_INFORMATION, "The outcome never varies.")
    if not np.count_nonzero(roles.main):
        raise FitError(Status.NO_INFORMATION, f"No unit has {lags + 1} consecutive periods with their covariates.")

    cells = roles.usual | roles.unseen
    own = roles.first == 1 if spec.free_start else np.zeros(cells.shape, dtype=np.bool_)
    starts = {key: value[:, None] for key, value in first_outcomes(panel, spec.conditioned).items()}
    units = unit_means(panel, spec.means, spec.conditioned if spec.mean_over == "later" else 0)
    columns = [Column(Estimand.lag(j), 1.0, cells, lag=j) for j in range(1, lags + 1)]
    columns += history_columns(panel, spec.history, spec.decay)
    columns += [Column(key, value, cells) for key, value in starts.items() if key not in panel.dropped]
    if panel.covariates or spec.by_period:
        further = list(main_columns(panel, x, cells, spec.by_period, units))
        further = _needed(panel, further, takes_all(panel, spec.means), roles.usual)
        columns += [column.standardised(not timed) for column in further]
        if (irregular or spec.free_start) and panel.period_dummies and not timed:
            # The first of them mostly has to go, which is best seen before the other equations are built.
            _require_full_rank(panel, where_marked(_regressors(panel, columns), roles.usual), columns, spec)
        if spec.free_start:
            further = own_equation(panel, INITIAL, own, own_covariates(panel, x, units, own))
            columns += [column.standardised(not timed) for column in further]

    used, auxiliaries = roles.usual | own, []
    if irregular or (spec.free_start and lags > 1):
        for name, among in _without_lags(roles, spec).items():
            terms = starts | own_covariates(panel, x, units, among)
            terms = {key: values for key, values in terms.items() if key.covariate not in panel.period_dummies}
            if equation := auxiliary(panel, name, among, lags, terms, timed or panel.time_effects):
                auxiliaries.append(equation)
                columns, used = columns + equation.columns, used | equation.cells
    resumed = roles.resumed > 0
    remark = gap_remark(panel, roles.unseen, resumed & used, resumed & ~used) if irregular else ""
    sign, regressors, history = (2.0 * panel.y - 1.0) * used, _regressors(panel, columns), bool(spec.history)
    index = Index(tuple(columns), regressors, sign, own, roles.main, roles.unseen, tuple(auxiliaries), remark, history)
    if len(columns) <= min(lags, 1):
        return index
    return _identified(panel, index, spec)


def _inside(panel: EstimationSample, x: Floats, timed: bool) -> Bools:
    """Where the index is known. A period that has a parameter of its own must have outcomes to estimate it."""
    known = np.asarray(~np.isnan(x).any(axis=2))
    if timed:
        return known & panel.has_lag.any(axis=0)
    return known & panel.observed.any(axis=0) if panel.time_effects else known


def _needed(panel: EstimationSample, columns: list[Column], every: bool, cells: Bools) -> list[Column]:
    """Without those that were dropped, and those that the user did not name and that add nothing."""
    unnamed = (Kind.FIRST_VALUE, Kind.UNIT_MEAN) if every else (Kind.FIRST_VALUE,)
    columns = [column for column in columns if column.estimand not in panel.dropped]
    given = [column for column in columns if column.estimand.kind not in unnamed and not column.lag]
    useful = {c.estimand for c in informative(given, [c for c in columns if c.estimand.kind in unnamed], cells)}
    return [column for column in columns if column.estimand.kind not in unnamed or column.estimand in useful]


def _without_lags(roles: Roles, spec: IndexSpec) -> dict[str, Bools]:
    """By auxiliary equation: the second and third outcomes of a `free` start, and the outcomes after a gap."""
    parts = {f"initial{place}": roles.first == place for place in range(2, spec.lags + 1) if spec.free_start}
    parts |= {f"gap{place if place > 1 else ''}": roles.resumed == place for place in range(1, spec.lags + 1)}
    return {name: cells for name, cells in parts.items() if cells.any()}


def _regressors(panel: Panel, columns: Sequence[Column]) -> Floats:
    regressors = np.zeros((*panel.y.shape, len(columns)))
    for j, column in enumerate(columns):
        cells = column.cells & (earlier(panel.y, column.lag) == 1) if column.lag else column.cells
        np.copyto(regressors[:, :, j], (column.values - column.centre) / column.scale, where=cells)
    return regressors


def _require_full_rank(panel: EstimationSample, rows: Floats, columns: Sequence[Column], spec: IndexSpec) -> None:
    labels = [column.estimand for column in columns]
    rounding = rounding_of(panel, labels) / [column.scale for column in columns]
    centred = rows - np.ones(len(rows)).dot(rows) / len(rows)
    require_full_rank(centred, labels, "the intercept", labels[spec.lags + len(spec.history) :], rounding)


def _identified(panel: EstimationSample, index: Index, spec: IndexSpec) -> Index:
    """The index, once the sample is seen to identify it, with nearly collinear columns made orthogonal."""
    rows = where_marked(index.regressors, index.sign != 0)
    _require_full_rank(panel, rows, index.columns, spec)
    if panel.unidentified == "drop" and (panel.covariates or index.auxiliaries):
        _require_overlap(panel, index, index.coefficients[spec.lags + len(spec.history) :])
    mixing = whitening(rows) if panel.covariates else None
    return index if mixing is None else replace(index, regressors=index.regressors @ mixing, mixing=mixing)


def _require_overlap(panel: EstimationSample, index: Index, optional: Sequence[Estimand]) -> None:
    starts = index.sign[index.initial]
    varied = starts.size > 0 and starts.min() < starts.max()  # a start that never varies is a boundary, not a fault
    row, period = np.nonzero((index.sign != 0) & (varied | ~index.initial))
    own = index.initial[row, period]
    kept = [j for j, each in enumerate(index.coefficients) if varied or each.equation != INITIAL]
    intercepts = {INTERCEPT: ~own, INTERCEPT.in_equation(INITIAL): own} if varied else {INTERCEPT: ~own}
    regressors = index.regressors[row, period]
    regressors = regressors if len(kept) == len(index.columns) else regressors[:, kept]
    signed = np.column_stack([*intercepts.values(), regressors])
    labels = [*intercepts, *(index.coefficients[j] for j in kept)]
    signed *= index.sign[row, period, None]
    require_overlap(panel, signed, labels, row, period, [*optional, INTERCEPT.in_equation(INITIAL)])
