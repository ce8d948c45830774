"""Specification tests over replications: p-values, and rejection rates with their errors."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from statedep.estimators.hausman import SIDES, p_value, statistics
from statedep.panels.arrays import Floats
from statedep.reports.study.measures import Measure, mean
from statedep.sims.experiment.cells import Member
from statedep.sims.store.records import stored_names

RELIED_ON = ("", "influence")
"""The values of `variance` where only one result of each test is shown."""


class PValues(NamedTuple):
    """One test's p-values in the replications where it could be tried; NaN for a negative variance.

    Attributes:
        subject: the name of an estimator's own test, or the estimand of a Hausman test.
        variance: what a Hausman test uses: `replications`, `classical` or `influence`.
        negative: the replications whose difference of variances is not positive.
        drift: where the variance is taken across replications, each one's influence on its logarithm.
    """

    subject: str
    variance: str
    values: Floats
    negative: int = 0
    drift: Floats | None = None

    def rejection(self, level: float) -> Measure:
        """A replication with a negative variance counts as no rejection."""
        rejected = (self.values < level).astype(np.float64)
        if self.drift is None or rejected.size < 2:
            return mean(rejected)
        # All replications share one estimated variance, whose error moves the critical value.
        size, critical = -ndtri(self.values / 2), -ndtri(level / 2)
        crowding = np.mean((size > critical * math.exp(-0.1)) & (size <= critical * math.exp(0.1))) / 0.2
        # Near a variance of 0 this linear term explodes, and no rate can have an SD above one half.
        return Measure(float(rejected.mean()), min(mean(rejected - crowding * self.drift / 2).mcse, 0.5))


def size_of(level: float) -> float:
    """The size of the tests that go with a confidence level."""
    return round(1 - level, 12)


def stored_column(fits: pd.DataFrame, name: str) -> Floats:
    """NaN throughout where no fit stored it."""
    return fits[name].to_numpy(dtype=np.float64) if name in fits else np.full(len(fits), math.nan)


def own_tests(fits: pd.DataFrame) -> Iterator[PValues]:
    for name in stored_names(fits, "p"):
        yield PValues(name, "", fits[f"p/{name}"].dropna().to_numpy())


def hausman_tests(member: Member, contrasts: pd.DataFrame, fits: Mapping[str, pd.DataFrame]) -> Iterator[PValues]:
    """The test of each estimand under the three variances of the difference."""
    sides = [fits[side].reindex(index=contrasts.index) for side in member.pair]
    for label, side in zip(SIDES, sides, strict=True):
        for column in stored_names(contrasts, f"fact/{label}"):
            side[column] = contrasts[f"fact/{label}/{column}"].combine_first(side[column])
    for name in stored_names(contrasts, "estimate"):
        robust, efficient = (stored_column(side, f"estimate/{name}") for side in sides)
        usable = ~np.isnan(robust + efficient + stored_column(contrasts, f"estimate/{name}"))
        robust, efficient = robust[usable], efficient[usable]
        difference = robust - efficient
        if difference.size > 1:
            squares = (robust - robust.mean()) ** 2 - (efficient - efficient.mean()) ** 2
            negative = squares.mean() <= 0
            squares = (robust - robust.mean()) ** 2 if negative else squares
            if squares.mean() > 0:
                values = p_value(difference, squares.sum() / (squares.size - 1))
                yield PValues(name, "replications", values, int(negative) * values.size, squares / squares.mean())
        errors = (stored_column(frame, f"se/{name}")[usable] for frame in (*sides, contrasts))
        for kind, test in sorted(statistics(difference, *errors).items()):
            if (known := np.isfinite(test.variance)).any():
                yield PValues(name, kind, test.p_value[known], int(np.sum(test.variance <= 0)))
