"""The bootstrap over units or clusters. A resample is the same rows with other counts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np

from statedep.estimators.fit import Fit, FitError, Status
from statedep.panels.arrays import Floats
from statedep.panels.errors import InputError
from statedep.panels.panel import Panel
from statedep.panels.samples import Samples
from statedep.system.parallel import in_parallel
from statedep.system.progress import progress

LEAST_DRAWS = 39
"""The fewest values whose smallest and largest hold a further one with a probability of 95%."""
TOLERATED = 0.05
"""The share of resamples that may fail before an interval is marked: the failures are often its tails."""
_BATCH_CELLS = 500_000
_SERIAL_DRAWS = 200
"""So few resamples do not repay the start of worker processes."""


class Fitter(Protocol):
    def fit(self, panel: Panel) -> Fit: ...
    def fit_together(self, samples: Samples) -> dict[int, Fit]: ...
    def for_resamples(self) -> "Fitter": ...


def resampled_counts(panel: Panel, seed: int, number: int) -> Floats:
    """How many units of each row one resample has. Clusters are drawn whole."""
    rng = np.random.default_rng([seed, number])
    if panel.clusters is None:
        return rng.multinomial(round(panel.n_units), panel.counts / panel.counts.sum()).astype(np.float64)
    labels, place = np.unique(panel.clusters, return_inverse=True)
    return panel.counts * rng.multinomial(len(labels), np.full(len(labels), 1 / len(labels)))[place]


def _batches(panel: Panel, draws: int, seed: int, cells: int) -> Iterator[Floats]:
    """The resamples' counts, a row for each, in batches that stay small if one resample takes this many cells."""
    size = int(np.clip(_BATCH_CELLS // cells, 1, 100))
    for first in range(0, draws, size):
        yield np.array([resampled_counts(panel, seed, number) for number in range(first, min(first + size, draws))])


def attempted(estimate: Callable[[Panel], Fit], sample: Panel) -> Fit | None:
    """The fit to a drawn sample, if it has one. A sample may lack what the data had, such as a covariate's value."""
    try:
        fit = estimate(sample)
    except InputError:
        return None
    return fit if fit.usable else None


def refits(panel: Panel, estimator: Fitter, draws: int, seed: int) -> Iterator[Fit | None]:
    """The fit to each resample, if it has one."""
    for counts in _batches(panel, draws, seed, panel.y.size):
        together = {} if panel.covariates else estimator.fit_together(Samples.recounted(panel, counts))
        for number, row in enumerate(counts):
            fit = together.get(number) or attempted(estimator.fit, panel.recounted(row))
            yield fit if fit and fit.usable else None


def percentile_intervals(fit: Fit, panel: Panel, estimator: Fitter, names: Sequence[str], draws: int, seed: int) -> Fit:
    """The fit with the outer percentiles of the estimates from resamples, each fitted from the beginning."""
    values = np.full((draws, len(names)), np.nan)
    with progress(draws, "resamples") as advance:
        for number, again in enumerate(refits(panel, estimator, draws, seed)):
            if again:
                values[number] = [again.estimates.get(name, np.nan) for name in names]
            advance(1)

    intervals, cautions, tail = dict(fit.intervals), dict(fit.cautions), round((1 - fit.level) / 2, 12)
    for name, column in zip(names, values.T, strict=True):
        found = column[np.isfinite(column)]
        share = f"{draws - found.size} of {draws} resamples gave no estimate"
        if found.size < min(LEAST_DRAWS, 0.9 * draws) or found.size < draws / 2:
            cautions.setdefault(name, f"{share}, so this interval is Wald's.")
            continue
        lower, upper = np.quantile(found, [tail, 1 - tail], method="weibull").tolist()
        intervals[name] = (lower, upper)
        if found.size < (1 - TOLERATED) * draws:
            cautions.setdefault(name, f"{share}, so this interval may be too short.")
    fit = fit.updated(intervals=intervals, interval="bootstrap", cautions=cautions)
    failed = np.isnan(values).all(axis=1).sum()
    return fit.remarked(f"{failed} of {draws} resamples gave no estimate and are left out.") if failed else fit


def bootstrap_covariance(
    fit: Fit, panel: Panel, estimates: Callable[[Floats], Floats], draws: int, seed: int, jobs: int
) -> Fit:
    """The fit with the covariance over resamples of `estimates`, a function of the masses of the panel's rows."""
    batches = _batches(panel, draws, seed, len(panel.y))
    calls = ((_finite_estimates, (estimates, counts * panel.weights), dict[str, None]()) for counts in batches)
    found = [values for batch in in_parallel(calls, jobs if draws > _SERIAL_DRAWS else 1) for values in batch]
    if len(found) < 2:
        raise FitError(Status.NO_INFORMATION, "Almost no bootstrap resample gives an estimate.")
    remark = f"{draws - len(found)} of {draws} bootstrap resamples gave no estimate and are left out."
    return fit.updated(covariance=np.cov(np.array(found).T)).remarked(remark if len(found) < draws else "")


def _finite_estimates(estimates: Callable[[Floats], Floats], masses: Floats) -> list[Floats]:
    found = []
    for mass in masses:
        with suppress(FitError):
            found.append(estimates(mass))
    return [values for values in found if np.isfinite(values).all()]
