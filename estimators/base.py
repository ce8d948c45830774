"""What the built-in estimators have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from statedep.estimators.fit import Fit, FitError, Outcome, Status
from statedep.estimators.intervals.options import IntervalOptions
from statedep.estimators.options import require
from statedep.estimators.terms.cautions import flag_impossible
from statedep.estimators.terms.dropping import complete_periods, fit_what_remains
from statedep.panels.arrays import Bools
from statedep.panels.errors import InputError
from statedep.panels.feedback import require_exogenous
from statedep.panels.panel import Panel
from statedep.panels.samples import Samples, only_outcomes

Gaps = Literal["restart", "first", "stop"]
"""What a dynamic model does with the outcome after a gap.

`restart`: it follows from the last one seen, by summing over those between or by an equation of its own.
`first`: it counts as a first outcome, which is biased. `stop`: it is left out, with all that follows.
"""


@dataclass(frozen=True)
class Estimator(IntervalOptions):
    """Options with `fit(panel) -> Fit`. A family implements `check` and `estimate`.

    A family that can fit many samples at once also has `together` and `estimate_all`, and its `estimate` is the
    case of one sample.

    Attributes:
        covariates: the covariates to use; all of the panel's by default.
    """

    covariates: tuple[str, ...] | None = None
    reads_counts: ClassVar[bool] = True

    @property
    def takes_lag_terms(self) -> bool:
        """Whether it knows that a covariate such as `lag:z` holds the last outcome."""
        return False

    def recovered(self, panel: Panel) -> Panel:
        """The panel with those outcomes restored whose missing covariates this estimator does not need."""
        return complete_periods(panel)

    def check(self, panel: Panel) -> None:
        """Raise InputError if no panel of this shape can be fitted. It must not look at outcomes."""

    def estimate(self, panel: Panel) -> Fit:
        """The fit to a panel that passed `check`. Raises FitError where this sample gives none."""
        raise NotImplementedError

    def admit(self, panel: Panel) -> Panel:
        """The panel with this estimator's covariates. Raises InputError if it cannot be fitted."""
        panel = panel.select(self.covariates)
        if not self.takes_lag_terms:
            require_no_lag_terms(panel)
        if panel.real and panel.covariates and not panel.terms:  # a reader has checked the others
            panel.remember(require_exogenous, lambda: _require_exogenous(panel))
        self.check(panel)
        return panel

    def fit(self, panel: Panel) -> Fit:
        """The fit to a panel. A sample that gives no estimate returns a named status."""
        panel = self.admit(panel)
        return self.finished(flag_impossible(fit_what_remains(panel, self.recovered, self.estimate), panel), panel)

    def together(self, samples: Samples) -> Bools:
        """Which of these samples without covariates `estimate_all` can take in one call."""
        return np.zeros(len(samples), dtype=np.bool_)

    def estimate_all(self, samples: Samples) -> list[Outcome]:
        """What `estimate` gives for each sample. A FitError that is raised may be due to any of them."""
        raise NotImplementedError

    def fit_together(self, samples: Samples) -> dict[int, Fit]:
        """By sample, what `fit` gives, for those that can be fitted in one pass. The caller fits the others."""
        if not _is_unchanged(type(self)) or self.interval != "wald" or not only_outcomes(samples.table):
            return {}
        numbers = np.flatnonzero(self.together(samples)).tolist()
        if not numbers:
            return {}
        table = self.admit(samples.table)
        try:
            outcomes = self.estimate_all(samples.take(numbers))
        except FitError:
            return {}
        fits = (
            Fit(status=found.status, message=str(found)) if isinstance(found, FitError) else found for found in outcomes
        )
        return {number: self.finished(flag_impossible(fit, table)) for number, fit in zip(numbers, fits, strict=True)}


def _is_unchanged(family: type[Estimator]) -> bool:
    """Whether a fit is the class's own `estimate_all`. A user's subclass or patch must see every sample."""
    homes = (getattr(step, "__globals__", {}).get("__name__", "") for step in (family.fit, family.estimate))
    return "estimate_all" in vars(family) and all(home.startswith("statedep.") for home in homes)


def _require_exogenous(panel: Panel) -> None:
    x = np.where(panel.observed[:, :, None], panel.x, np.nan)
    require_exogenous(panel.y, panel.counts, dict(zip(panel.covariates, np.moveaxis(x, 2, 0), strict=True)))


def require_no_lag_terms(panel: Panel) -> None:
    if panel.lag_terms:
        raise InputError(
            f"It cannot take state dependence that differs by a variable ({', '.join(panel.lag_terms)}). "
            "Leave that out of the formula, or out of this estimator's option 'covariates'."
        )


def require_periods(panel: Panel, least: int, what: str) -> None:
    require(
        panel.periods >= least,
        f"T is too short: {what} needs at least {least} periods, the first included, and there are {panel.periods}.",
    )


def require_binary(panel: Panel, what: str) -> None:
    size = len(panel.alternatives)
    if size > 2:
        raise InputError(
            f"The outcome takes {size} values ({', '.join(panel.alternatives[:8])}), but {what} needs two. "
            "Name missing codes with --missing, choose the 1 with --positive, or use estimators=[fe_multinomial]."
        )


def require_no_covariates(panel: Panel, what: str) -> None:
    require(not panel.covariates, f"{what} takes no covariates. Set its option covariates=[] to ignore them.")


def require_moves(panel: Panel) -> None:
    """Fail a dynamic binary fit unless the sample has transitions in both directions."""
    if panel.one_way:
        raise FitError(
            Status.NOT_IDENTIFIED,
            f"State dependence is not identified: no unit ever moves back in the order {', '.join(panel.one_way)}. "
            "The states may be absorbing, or the rows sorted by outcome.",
        )
    up, down = panel.transitions[0, 1] > 0, panel.transitions[1, 0] > 0
    if not (up or down):
        raise FitError(Status.NO_INFORMATION, "No unit switches between consecutive periods.")
    if not (up and down):
        move = "1 to 0" if up else "0 to 1"
        raise FitError(
            Status.NOT_IDENTIFIED,
            f"State dependence is not identified: no unit ever moves from {move}. "
            "The state may be absorbing, or the rows sorted by outcome.",
        )


def have_moves(samples: Samples) -> Bools:
    """Which samples have transitions in both directions, as `require_moves` asks."""
    y, before = samples.table.y, samples.table.lagged
    up, down = (((before == start) & (y == 1 - start)).any(axis=1) for start in (0, 1))
    return samples.have(up) & samples.have(down)


def across_gaps(panel: Panel, gaps: Gaps, estimate: Callable[[Panel], Fit]) -> Fit:
    """A dynamic random-effects fit, with a message where it stops at a gap or starts afresh after one."""
    if gaps == "restart" or panel.observed.all() or not panel.gaps:
        return estimate(panel)
    if gaps == "stop":
        return estimate(panel.until_gap()).remarked("What follows a unit's first gap is left out.")
    return estimate(panel).remarked(f"The {panel.gaps:,.0f} outcomes after a gap count as first ones, which is biased.")
