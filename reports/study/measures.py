"""Performance measures over replications, each with its Monte Carlo standard error."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from statedep.estimators.fit import USUAL_LEVEL, Z95, critical_value
from statedep.panels.arrays import Bools, Floats


class Measure(NamedTuple):
    value: float = math.nan
    mcse: float = math.nan


MEASURES = (
    *("mean", "bias", "median", "median_bias", "sd", "rmse", "mae"),
    *("mean_se", "se_ratio", "coverage", "length", "rejection"),
)
FURTHER = ("median_ae", "size", "relative_bias", "unbiased_coverage", "sd_se")
"""Those that stand last in `summary.csv`."""
RATES = ("coverage", "rejection", "size", "unbiased_coverage")
AGAINST_TRUTH = ("bias", "median_bias", "rmse", "mae", "coverage", "median_ae", "size", "relative_bias")
WORDS = {
    **{"median_bias": "median bias", "sd": "SD", "rmse": "RMSE", "mae": "mean absolute error", "mean_se": "mean SE"},
    **{"se_ratio": "SE/SD", "median_ae": "median absolute error", "relative_bias": "relative bias"},
    **{"unbiased_coverage": "coverage of the mean", "sd_se": "SD of SE"},
}
"""What a reader sees, where that is not the measure's name."""


def as_columns(measures: Mapping[str, Measure]) -> dict[str, float]:
    """Each value under its name, followed by its error under `NAME_mcse`."""
    return {name + end: part for name, pair in measures.items() for end, part in zip(("", "_mcse"), pair, strict=True)}


class Sample(NamedTuple):
    """One estimand over replications. NaN stands for what a fit lacks."""

    estimates: Floats
    errors: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def wald(cls, estimates: Floats, errors: Floats, level: float = USUAL_LEVEL) -> "Sample":
        reach = critical_value(level) * errors
        return cls(estimates, errors, estimates - reach, estimates + reach)

    @property
    def has_interval(self) -> Bools:
        return ~np.isnan(self.lower) & ~np.isnan(self.upper)

    @property
    def lengths(self) -> Floats:
        return self.upper - self.lower

    def only(self, kept: Bools) -> "Sample":
        return Sample(*(values[kept] for values in self))

    def covers(self, value: float) -> Bools:
        return (self.lower <= value) & (value <= self.upper)


def mean(values: Floats | Bools) -> Measure:
    """Also a rate, when the values are true or false."""
    if values.size < 2:
        return Measure(float(values[0])) if values.size else Measure()
    return Measure(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(values.size))


def sd(values: Floats) -> Measure:
    """The error uses the fourth moment, so it holds for estimates that are not normal."""
    size = values.size
    if size < 2:
        return Measure()
    variance = float(values.var(ddof=1))
    fourth = float(np.mean(np.square(np.square(values - values.mean()))))
    spread = max(fourth - (size - 3) / (size - 1) * variance**2, 0.0) / size
    return Measure(math.sqrt(variance), math.sqrt(spread / variance) / 2 if variance else 0.0)


def median(values: Floats) -> Measure:
    """The error comes from the order statistics that bound a 95% interval for the median."""
    if values.size < 2:
        return mean(values)
    half = min(Z95 / 2 / math.sqrt(values.size), 0.5)
    low, middle, high = np.quantile(values, [0.5 - half, 0.5, 0.5 + half])
    return Measure(float(middle), float(high - low) / (4 * half * math.sqrt(values.size)))


def root_mean_square(values: Floats) -> Measure:
    square = mean(values**2)
    root = math.sqrt(square.value) if values.size else math.nan
    return Measure(root, square.mcse / (2 * root) if root else 0.0)


def performance(sample: Sample, truth: float) -> dict[str, Measure]:
    """Every measure. Those that need a standard error or an interval use the replications that have one.

    `rejection` is of the hypothesis that the estimand is 0: how often the interval leaves 0 out.
    """
    estimates = sample.estimates
    with_se, with_interval = sample.only(np.isfinite(sample.errors)), sample.only(sample.has_interval)
    centre, middle, lengths = mean(estimates), median(estimates), with_interval.lengths
    found = {"mean": centre, "median": middle, "sd": sd(estimates), "mean_se": mean(with_se.errors)}
    found |= {
        "length": mean(lengths) if np.isfinite(lengths).all() else Measure(math.inf),
        "rejection": mean(~with_interval.covers(0.0)),
        "se_ratio": _ratio(with_se.estimates, with_se.errors),
        "unbiased_coverage": _coverage_of(with_interval, centre.value),
        "sd_se": sd(with_se.errors),
    }
    if math.isfinite(truth):
        found["bias"] = Measure(centre.value - truth, centre.mcse)
        found["median_bias"] = Measure(middle.value - truth, middle.mcse)
        found["rmse"], found["mae"] = root_mean_square(estimates - truth), mean(np.abs(estimates - truth))
        found["coverage"] = mean(with_interval.covers(truth))
        found["size"], found["median_ae"] = mean(~with_interval.covers(truth)), median(np.abs(estimates - truth))
        found["relative_bias"] = mean(estimates / truth - 1) if truth else Measure()
    return {name: found.get(name, Measure()) for name in (*MEASURES, *FURTHER)}


def _coverage_of(sample: Sample, centre: float) -> Measure:
    """Of the mean estimate. The error allows for the mean's own, through the coverage's slope in it."""
    covered, step = sample.covers(centre), sd(sample.estimates).value / 3
    if not step > 0:
        return mean(covered)
    slope = (sample.covers(centre + step).mean() - sample.covers(centre - step).mean()) / (2 * step)
    return Measure(float(covered.mean()), mean(covered + slope * sample.estimates).mcse)


def _ratio(estimates: Floats, errors: Floats) -> Measure:
    """The mean standard error over the SD of the estimates, by the delta method."""
    deviation = sd(estimates).value
    if not deviation > 0:
        return Measure()
    ratio = float(errors.mean()) / deviation
    return Measure(ratio, mean(errors / deviation - ratio / 2 * ((estimates - estimates.mean()) / deviation) ** 2).mcse)
