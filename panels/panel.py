"""The Panel: what every process returns and every estimator reads."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from statedep.panels.arrays import Bools, Floats, Ints, Outcomes, sum_by
from statedep.panels.errors import InputError, unknown
from statedep.panels.histories import MISSING, distinct_rows
from statedep.panels.limits import MAX_ALTERNATIVES

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Discrete outcomes of many units on a common grid of periods.

    A row stands for `counts` units with the same data. Without covariates the rows are the
    distinct histories, so a fit costs the same for any number of units.

    Attributes:
        y: rows by periods. Outcomes are 0, 1, ...; -1 marks a period that is not observed.
        x: rows by periods by covariates; 0 where the outcome is not observed.
        covariates: the names along the last axis of `x`.
        counts: the number of units in each row. Population probabilities make it fractional.
        weights: the sampling weight of each unit in a row, with mean 1 over units.
        alternatives: the label of each outcome.
        unit_rows: the row of each unit, in the order in which the units were given.
        ids: the units' identifiers in that order, where the data had any.
        times: the label of each period, where the data had any.
        notes: what reading the data used, dropped and assumed.
    """

    y: Outcomes
    x: Floats
    covariates: tuple[str, ...]
    counts: Floats
    weights: Floats
    alternatives: tuple[str, ...] = ("0", "1")
    unit_rows: Ints | None = None
    ids: Any = None
    times: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False)

    # Reading builds on the Panel, so the package's __init__ supplies these.
    read: ClassVar[Callable[..., Panel]]
    from_frame: ClassVar[Callable[..., Panel]]

    def __post_init__(self) -> None:
        # Every estimator in a replication reads the same arrays.
        for array in (self.y, self.x, self.counts, self.weights):
            array.flags.writeable = False

    @classmethod
    def from_array(
        cls,
        y: ArrayLike,
        x: ArrayLike | None = None,
        covariates: Sequence[str] = (),
        *,
        counts: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        alternatives: Sequence[str] = (),
    ) -> Panel:
        """A panel from outcomes (units by periods; -1 or NaN where missing) and covariates."""
        outcomes = _outcomes(y)
        values, names = _covariates(x, covariates, outcomes)
        number = _per_row("counts", counts, len(outcomes))
        weight = _per_row("weights", weights, len(outcomes))
        if counts is not None or weights is not None:
            used = (number > 0) & (weight > 0)
            if not used.any():
                raise InputError("Every unit has a count or a weight of zero.")
            outcomes, values, number, weight = outcomes[used], values[used], number[used], weight[used]
            weight *= 1.0 if weights is None else number.sum() / (number @ weight)
        size = max(int(outcomes.max()) + 1, 2)
        if alternatives and len(alternatives) < size:
            raise InputError(f"The outcome takes {size} values but has {len(alternatives)} labels.")
        labels = tuple(alternatives) or tuple(map(str, range(size)))
        return cls(outcomes, values, names, number, weight, labels, np.arange(len(outcomes)))._merged()

    def _merged(self) -> Panel:
        """The same units, with equal rows merged where no covariates tell them apart."""
        if self.covariates:
            return self
        y, place = distinct_rows(self.y)
        weights = np.full(len(y), self.weights[0])
        if self.weighted:
            levels, level = np.unique(self.weights, return_inverse=True)
            found, place = np.unique(place * len(levels) + level, return_inverse=True)
            y, weights = y[found // len(levels)], levels[found % len(levels)]
        return replace(
            self,
            y=y,
            x=np.zeros((*y.shape, 0)),
            counts=sum_by(place, self.counts),
            weights=weights,
            unit_rows=None if self.unit_rows is None else place[self.unit_rows],
        )

    @property
    def periods(self) -> int:
        """The length of the grid of periods."""
        return int(self.y.shape[1])

    @cached_property
    def n_units(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def mass(self) -> Floats:
        """What each row weighs in a likelihood or a mean: its count times its sampling weight."""
        return self.counts * self.weights

    @cached_property
    def variance_mass(self) -> Floats:
        """What each row weighs in a variance: its count times its squared sampling weight."""
        return self.mass * self.weights

    @cached_property
    def weighted(self) -> bool:
        return bool((self.weights != self.weights[0]).any())

    @cached_property
    def observed(self) -> Bools:
        return self.y != MISSING

    @cached_property
    def lagged(self) -> Outcomes:
        """The previous period's outcome; -1 in the first period and after a gap."""
        previous = np.full_like(self.y, MISSING)
        previous[:, 1:] = self.y[:, :-1]
        return previous

    @cached_property
    def has_lag(self) -> Bools:
        """Where both the outcome and the one before it are observed."""
        return self.observed & (self.lagged != MISSING)

    @cached_property
    def stretches(self) -> tuple[Ints, Ints, Ints]:
        """The row, first period and length of each run of consecutive observed periods."""
        ends = self.observed.copy()
        ends[:, :-1] &= ~self.observed[:, 1:]
        row, first = np.nonzero(self.observed & ~self.has_lag)
        return row, first, np.nonzero(ends)[1] - first + 1

    @cached_property
    def transitions(self) -> Floats:
        """The weighted number of moves from each alternative (row) to each (column)."""
        size = len(self.alternatives)
        row, period = np.nonzero(self.has_lag)
        moves = self.lagged[row, period].astype(np.int64) * size + self.y[row, period]
        return sum_by(moves, self.mass[row], size * size).reshape(size, size)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, once for each key: how estimators share work on one sample."""
        if key not in self._memo:
            self._memo[key] = compute()
        result: T = self._memo[key]
        return result

    def select(self, covariates: Sequence[str] | None) -> Panel:
        """The panel with only these covariates (all for None). Its rows stay the same."""
        if covariates is None or tuple(covariates) == self.covariates:
            return self
        for name in covariates:
            if name not in self.covariates:
                raise unknown("covariate", name, self.covariates)
        columns = [self.covariates.index(name) for name in covariates]
        return self.remember(
            tuple(columns), lambda: replace(self, x=self.x[:, :, columns], covariates=tuple(covariates))
        )

    def until_gap(self) -> Panel:
        """The panel without what follows each unit's first gap. Its rows stay the same."""
        kept = self.observed & (np.cumsum(self.observed & ~self.has_lag, axis=1) == 1)
        return replace(self, y=np.where(kept, self.y, MISSING).astype(np.int8), x=self.x * kept[:, :, None])

    @cached_property
    def gaps(self) -> float:
        """The number of times that a unit is observed again after a missing period."""
        return float(self.counts @ np.maximum((self.observed & ~self.has_lag).sum(axis=1) - 1, 0))

    def expand(self) -> Panel:
        """The panel with one row for each unit."""
        if np.any(self.counts != np.round(self.counts)):
            raise InputError("A panel with fractional counts has no single units to list.")
        rows = self.unit_rows
        if rows is None or len(rows) != self.n_units:
            rows = np.repeat(np.arange(len(self.y)), self.counts.astype(np.int64))
        return replace(
            self,
            y=self.y[rows],
            x=self.x[rows],
            counts=np.ones(len(rows)),
            weights=self.weights[rows],
            unit_rows=np.arange(len(rows)),
        )

    def to_frame(self) -> pd.DataFrame:
        """The long form, a row for each unit and observed period: `id`, `t`, `y`, covariates."""
        import pandas as pd

        units = self.expand()
        row, period = np.nonzero(units.observed)
        columns = {
            "id": row + 1 if self.ids is None else np.asarray(self.ids)[row],
            "t": period + 1,
            "y": units.y[row, period],
        }
        if self.weighted:
            columns["weight"] = units.weights[row]
        covariates = pd.DataFrame(units.x[row, period], columns=list(self.covariates))
        return pd.concat([pd.DataFrame(columns), covariates], axis=1)

    def __repr__(self) -> str:
        names = f", covariates {', '.join(self.covariates)}" if self.covariates else ""
        return f"Panel({self.n_units:,.0f} units in {len(self.y):,} rows, {self.periods} periods{names})"


def _outcomes(y: ArrayLike) -> Outcomes:
    values = np.asarray(y)
    if values.ndim != 2 or values.size == 0 or values.dtype.kind not in "biuf":
        raise InputError("Outcomes must be a non-empty numeric array of units by periods.")
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), MISSING, values)
    whole = values.dtype.kind != "f" or bool(np.all(values == np.round(values)))
    if not whole or values.min() < MISSING or values.max() >= MAX_ALTERNATIVES:
        raise InputError(
            f"Outcomes must be whole numbers from 0 to {MAX_ALTERNATIVES - 1}, with -1 or NaN where they are missing."
        )
    return values.astype(np.int8, order="C")


def _covariates(x: ArrayLike | None, names: Sequence[str], y: Outcomes) -> tuple[Floats, tuple[str, ...]]:
    values = np.zeros((*y.shape, 0)) if x is None else np.array(x, dtype=np.float64, order="C")
    if values.ndim == 2:
        values = values[:, :, None]
    if values.ndim != 3 or values.shape[:2] != y.shape:
        raise InputError(f"Covariates have shape {values.shape}, but outcomes have {y.shape}.")
    size = values.shape[2]
    labels = tuple(names) or (("x",) if size == 1 else tuple(f"x{j + 1}" for j in range(size)))
    if len(labels) != size or len(set(labels)) != size:
        raise InputError(f"{size} covariates need {size} distinct names, not {list(labels)}.")
    if size:
        values[y == MISSING] = 0.0
        if not np.isfinite(values).all():
            name = labels[np.flatnonzero(~np.isfinite(values).all(axis=(0, 1)))[0]]
            raise InputError(f"Covariate '{name}' is missing or infinite in an observed period.")
    return values, labels


def _per_row(name: str, values: ArrayLike | None, rows: int) -> Floats:
    if values is None:
        return np.ones(rows)
    array = np.array(values, dtype=np.float64)
    if array.shape != (rows,) or not np.all(np.isfinite(array) & (array >= 0)):
        raise InputError(f"The {name} must be {rows} finite numbers, none negative.")
    return array
