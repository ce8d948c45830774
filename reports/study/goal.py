"""A measure that is to reach a value: as simulated in a design, and as the exact limit predicts it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from statedep.estimators.fit import critical_value
from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.reports.study.measures import AGAINST_TRUTH, FURTHER, MEASURES, RATES, WORDS, Measure
from statedep.reports.study.rejections import RELIED_ON, hausman_tests, own_tests, size_of
from statedep.reports.study.summary import measure, succeeded
from statedep.sims.experiment.cells import Cell, Member
from statedep.sims.store.directory import Run
from statedep.sims.store.records import LIMIT_UNITS, stored_names

_POSITIVE = ("sd", "rmse", "mae", "mean_se", "se_ratio", "length", "median_ae", "sd_se")


class Reading(NamedTuple):
    """A measure in one design, from the `used` of its replications that gave what it needs."""

    measure: Measure
    used: int
    replications: int


@dataclass(frozen=True)
class Goal:
    """`measure` of `estimand` is to be `target`. The estimand may be a test, whose measure is `rejection`.

    Attributes:
        contrasted: where `estimand` names a Hausman test, the estimand that it tests.
    """

    measure: str
    target: float
    estimator: str
    estimand: str
    contrasted: str = ""

    @classmethod
    def read(cls, until: str | Mapping[str, float], estimator: str, estimand: str, contrasted: str) -> "Goal":
        try:
            ((name, value),) = until.items() if isinstance(until, Mapping) else [until.split("=")]
            name, target = "rejection" if name.strip() == "power" else name.strip(), float(value)
        except (ValueError, TypeError, AttributeError):
            raise InputError(f"'until' is a measure and its value, such as rejection=0.8, not {until!r}.") from None
        if name not in (*MEASURES, *FURTHER):
            raise unknown("measure", name, (*MEASURES, *FURTHER))
        require(math.isfinite(target), f"The value of {name} must be finite.")
        require(name not in RATES or 0 < target < 1, f"{name} is a share, so its value must lie between 0 and 1.")
        require(name not in _POSITIVE or target > 0, f"The value of {name} must be positive.")
        require(name == "rejection" or not contrasted, "A test has only the measure 'rejection'.")
        return cls(name, target, estimator, estimand, contrasted)

    @property
    def _subject(self) -> str:
        """The name under which the measured member stores it."""
        return self.contrasted or self.estimand

    def members(self, cell: Cell) -> tuple[Member, ...]:
        """Those of a cell that the goal needs. The last is the one that is measured."""
        own = cell.member(self.estimator)
        if own is None:
            raise unknown("estimator in this run", self.estimator, [member.name for member in cell.estimators])
        if not self.contrasted:
            return (own,)
        for test in cell.members:
            if test.pair[1:] == (self.estimator,) and self.contrasted in test.contrasted:
                return *(member for member in cell.estimators if member.name in test.pair), test
        raise InputError(
            f"This run has no test {self.estimand} of {self.estimator}. Name the estimator under test, such as "
            "re_mixture. The benchmark, hausman.robust, must be among the estimators, and on the same scale."
        )

    def check(self, run: Run, cells: list[Cell]) -> None:
        """Refuse an estimand that the fits do not have, or a measure that it cannot have."""
        frames = [run.fits(cell, cell.members[-1]) for cell in cells]
        estimands = {name for fits in frames for name in stored_names(fits, "estimate")}
        tests = {name for fits in frames for name in stored_names(fits, "p")}
        if (estimands or tests) and self._subject not in estimands | tests:
            raise unknown(f"estimand or test of {self.estimator}", self.estimand, sorted(estimands | tests))
        require(self.measure == "rejection" or self.estimand not in tests, "A test has only the measure 'rejection'.")
        require(
            self.measure not in AGAINST_TRUTH or any(self.estimand in cell.design.truth for cell in cells),
            f"The process defines no true {self.estimand}, which {self.measure} needs.",
        )

    def simulated(self, run: Run, cell: Cell) -> Reading:
        """As in `summary.csv` or `tests.csv`; a Hausman test has the influence variance."""
        member = cell.members[-1]
        fits = run.fits(cell, member)
        sides = {side.name: run.fits(cell, side) for side in cell.estimators if side.name in member.pair}
        for p in hausman_tests(member, fits, sides) if member.pair else own_tests(fits):
            if p.subject == self._subject and p.variance in RELIED_ON:
                return Reading(p.rejection(size_of(cell.level)), len(p.values), len(fits))
        sample = succeeded(cell, member, fits, self.estimand)
        used = sample.has_interval if self.measure in (*RATES, "length") else np.isfinite(sample.estimates)
        return Reading(measure(cell, member, fits, self.estimand)[self.measure], int(used.sum()), len(fits))

    def exact(self, run: Run, cell: Cell) -> float:
        """The measure if the estimate were normal around its N = ∞ limit, with its asymptotic SD at this n."""
        limit = run.limit(cell, cell.members[-1])
        name, scale = self._subject, math.sqrt(LIMIT_UNITS / cell.design.n)
        centre, se = limit.get(f"estimate/{name}", math.nan), limit.get(f"se/{name}", math.nan) * scale
        sandwich = limit.get(f"fact/sandwich/{name}", math.nan) * scale
        sd = sandwich if sandwich > 0 else se
        if not sd > 0:
            return math.nan
        z, bias = critical_value(cell.level), centre - cell.truth(cell.members[-1], name)

        def within(distance: float) -> float:
            return float(ndtr((z * se - distance) / sd) - ndtr((-z * se - distance) / sd))

        folded = sd * math.sqrt(2 / math.pi) * math.exp(-((bias / sd) ** 2) / 2) + bias * math.erf(bias / sd / 2**0.5)
        found = {"mean": centre, "median": centre, "bias": bias, "median_bias": bias, "sd": sd, "mae": folded}
        found |= {"rmse": math.hypot(bias, sd), "mean_se": se, "se_ratio": se / sd, "length": 2 * z * se}
        found |= {"coverage": within(bias), "size": 1 - within(bias), "rejection": 1 - within(centre)}
        return float(found.get(self.measure, math.nan))

    def straightened(self, value: float) -> float:
        """The distance from the target, on a scale where curves are nearly straight: probits, or logarithms."""
        if self.measure in RATES:
            return float(ndtri(np.clip(value, 1e-9, 1 - 1e-9)) - ndtri(self.target))
        if self.measure in _POSITIVE:
            return math.log(value / self.target) if 0 < value < math.inf else math.nan
        return value - self.target

    def gap(self, reading: Reading) -> Measure:
        """A simulated measure on that scale, with its error by the delta method."""
        value, error = reading.measure
        if reading.used < 2 or not math.isfinite(value):
            return Measure()
        if self.measure in RATES:
            value = (value * reading.used + 0.5) / (reading.used + 1)  # a rate of 0 or 1 still has an error
            density = math.exp(-(ndtri(value) ** 2) / 2) / math.sqrt(2 * math.pi)
            error = math.sqrt(value * (1 - value) / reading.used) / density
        elif self.measure in _POSITIVE:
            error = error / value if value > 0 else math.nan
        return Measure(self.straightened(value), error)

    def describe(self) -> str:
        what = (
            "rejection rate for"
            if self.measure == "rejection"
            else f"{WORDS[self.measure] if self.measure == 'mae' else self.measure} of"
        )
        return f"the {what} {self.estimand} of {self.estimator}"
