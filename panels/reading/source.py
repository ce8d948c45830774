"""The variables that a panel was read from, and the covariates that they give at chosen values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from statedep.panels.arrays import Bools, Floats
from statedep.panels.errors import InputError
from statedep.panels.reading.expressions import Grids, level_named
from statedep.panels.reading.formula import Term
from statedep.panels.reading.table import as_text
from statedep.panels.terms import Terms, Values, Variable

if TYPE_CHECKING:
    from statedep.panels.reading.regressors import Regressors


@dataclass(frozen=True, eq=False)
class FormulaSource:
    """See `panels.terms.Source`.

    Attributes:
        seen: where the outcome is observed. It and the grids cover the whole table, of which the panel is a `part`.
        time: the name of the time column, and `periods` the place of each of its labels.
        dummies: the time effects' covariates, each with its period.
        no_effect: the category that gets no effects.
        labels: for the 0/1 columns that have value labels, the number of each.
    """

    terms: Sequence[Term]
    grids: Grids
    bases: Mapping[str, str]
    seen: Bools
    time: str
    periods: Mapping[str, float]
    dummies: Mapping[str, int]
    no_effect: str
    labels: Mapping[str, Mapping[str, float]]
    part: tuple[Any, slice] = (slice(None), slice(None))

    @cached_property
    def _regressors(self) -> "Regressors":
        from statedep.panels.reading.regressors import Regressors

        return Regressors(self.terms, self.grids, self.bases, self.seen)

    @property
    def names(self) -> list[str]:
        return list(
            dict.fromkeys([*self.grids.columns, *self._regressors.variables, *[self.time] * bool(self.dummies)])
        )

    def values(self, name: str) -> tuple[Floats, Mapping[str, float]]:
        if name == self.time and name not in self.grids.columns:
            grid, levels = np.arange(self.seen.shape[1], dtype=np.float64), self.periods
        else:
            grid, levels = self._regressors.values(name)
        return np.broadcast_to(grid, self.seen.shape)[self.part[0], self.part[1].start :], self.labels.get(
            name
        ) or levels

    def at(self, chosen: Mapping[str, object], steady: bool, effects: bool) -> tuple[Values, tuple[Variable, ...]]:
        known = {*self.grids.columns, *self._regressors.variables}
        numbers = {name: self._number(name, value) for name, value in chosen.items() if name in known}
        made = self._regressors.at(numbers, steady)
        changed: dict[str, Any] = made.changed_columns()
        for name, value in chosen.items():
            if name == self.time and self.dummies:
                period = self.periods[level_named(name, value, self.periods)]
                changed |= {dummy: float(own == period) for dummy, own in self.dummies.items()}
        terms = Terms(made.terms(self.no_effect).variables if effects else (), changed).map(lambda x: x[self.part])
        return terms.with_lag, terms.variables

    def covariates_of(self, name: str, steady: bool) -> set[str]:
        return {*self._regressors.at({}, steady).columns_of(name), *(self.dummies if name == self.time else ())}

    def _number(self, name: str, value: Any) -> np.float64:
        levels = self.values(name)[1]
        value = int(value) if isinstance(value, bool | np.bool_) and "True" not in levels else value
        is_dummy = as_text(value) in ("0", "1") and (name in self.labels or not self._regressors.is_category(name))
        return np.float64(
            levels[level_named(name, value, levels)] if levels and not is_dummy else as_number(name, value)
        )


def as_number(name: str, value: Any) -> float:
    try:
        if np.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"'{name}' holds numbers, so it cannot be set to '{value}'.")
