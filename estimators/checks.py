"""The assumptions on which an estimate of state dependence rests, and the checks of them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum

LEVEL = 0.05


class Assumption(StrEnum):
    INDEPENDENT_ERRORS = "serially_independent_errors"
    COMMON_LAG = "common_state_dependence"
    NO_FURTHER_LAG = "no_further_lag"
    STRICT_EXOGENEITY = "strict_exogeneity"
    SPECIFICATION = "specification"


@dataclass(frozen=True)
class Check:
    """A chi-squared test of one assumption, valid for any distribution of the unit effects.

    Attributes:
        covariate: the one whose lead is tested, in a check of strict exogeneity.
        adjusted_p_value: allows for the number of checks, so that a true model fails any in at most 5% of samples.
    """

    assumption: Assumption
    statistic: float
    df: float
    p_value: float
    covariate: str | None = None
    adjusted_p_value: float = 1.0

    @property
    def failed(self) -> bool:
        return self.adjusted_p_value <= LEVEL


def jointly(checks: Iterable[Check]) -> tuple[Check, ...]:
    """Bonferroni's adjustment. Each assumption has an equal share of the level, which its checks divide."""
    found = list(checks)
    sizes = Counter(check.assumption for check in found)
    return tuple(
        replace(check, adjusted_p_value=min(check.p_value * len(sizes) * sizes[check.assumption], 1.0))
        for check in found
    )
