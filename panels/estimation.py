"""The estimation sample: a panel, with what an estimator may drop from it and what it has dropped."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, fields, replace
from typing import Literal, Self, get_args

from statedep.panels.arrays import Bools, Ints
from statedep.panels.errors import InputError, unknown
from statedep.panels.panel import Panel
from statedep.panels.question import Question

Unidentified = Literal["fail", "drop_collinear", "drop"]
"""What becomes of a fit with regressors that the sample cannot identify.

`fail`: it ends with a status, which a study counts. `drop`: it goes on without those that are collinear or predict
perfectly. `drop_collinear`: it goes on without the former, as in a study on the covariates of real data.
"""
_DATA = [item.name for item in fields(Panel) if item.init]


@dataclass(frozen=True, eq=False, repr=False)
class EstimationSample(Panel):
    """What an estimator works on.

    Attributes:
        dropped: the coefficients that it has left out, of covariates and of regressors that it makes itself.
        perfectly_predicted: the outcomes that those regressors predicted. They serve only as lags.
        had_time_effects: a period dummy is among them.
        question: what is asked of the fit in place of its average effects.
    """

    unidentified: Unidentified = "fail"
    dropped: frozenset[Hashable] = frozenset()
    perfectly_predicted: Bools | None = None
    had_time_effects: bool = False
    question: Question | None = None

    @classmethod
    def of(cls, panel: Panel, unidentified: Unidentified | None = None) -> "EstimationSample":
        """A panel's one sample for this choice, through which estimators share work. A sample keeps its choice."""
        if isinstance(panel, EstimationSample):
            if unidentified in (None, panel.unidentified):
                return panel
        elif not isinstance(panel, Panel):
            raise InputError(f"An estimator fits a Panel, not a {type(panel).__name__}. See statedep.Panel.read.")
        elif unidentified is None and vars(panel).keys() & {"real", "real_covariates"}:
            unidentified = "drop" if "real" in vars(panel) else "drop_collinear"
        choice = unidentified or "fail"
        if choice not in get_args(Unidentified):
            raise unknown("value of 'unidentified'", choice, get_args(Unidentified))
        return panel.remember((cls, choice), lambda: cls._over(panel, choice))

    @classmethod
    def _over(cls, panel: Panel, choice: Unidentified) -> Self:
        """Every replication makes one, and setting a frozen dataclass's fields one by one is slow."""
        sample, own = object.__new__(cls), vars(panel)
        vars(sample).update({name: own[name] for name in _DATA}, unidentified=choice, _memo={})
        return sample

    @property
    def explainable(self) -> Bools:
        """The observed outcomes that no dropped regressor predicts."""
        return self.observed if self.perfectly_predicted is None else self.observed & ~self.perfectly_predicted

    @property
    def time_effects(self) -> bool:
        return self.had_time_effects or bool(self.period_dummies)

    @property
    def only_outcomes(self) -> bool:
        """Whether it has no covariates, and keeps no trace of any."""
        return not (self.covariates or self.dropped) and self.recorded is self.later is self.perfectly_predicted is None

    decided = property(lambda self: self.perfectly_predicted)

    def without(
        self, regressors: Collection[str], cells: Bools | None = None, coefficients: Collection[Hashable] = ()
    ) -> Self:
        """After these coefficients are dropped, with their covariates and the outcomes that they predict."""
        if self.perfectly_predicted is not None:
            cells = self.perfectly_predicted if cells is None else cells | self.perfectly_predicted
        kept = super().without(regressors)
        timed = self.had_time_effects or any(name in self.period_dummies for name in regressors)
        return replace(kept, dropped=self.dropped | {*coefficients}, perfectly_predicted=cells, had_time_effects=timed)

    def take(self, rows: Ints, periods: Ints | None = None) -> Self:
        taken, cells, asked = super().take(rows, periods), self.perfectly_predicted, self.question
        if cells is None and asked is None:
            return taken
        place = rows if periods is None else (rows[:, None], periods)
        asked = asked and replace(asked, cells=asked.cells[place])
        return replace(taken, perfectly_predicted=None if cells is None else cells[place], question=asked)
