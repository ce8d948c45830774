"""The bootstrap over units."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from statedep.estimators.fit import Fit
from statedep.panels.arrays import Floats
from statedep.panels.panel import Panel


def resampled_counts(panel: Panel, seed: int, number: int) -> Floats:
    """How many units of each row one resample has."""
    rng = np.random.default_rng([seed, number])
    return rng.multinomial(round(panel.n_units), panel.counts / panel.n_units).astype(np.float64)


def percentile_intervals(
    fit: Fit, panel: Panel, attempt: Callable[[Panel], Fit], names: Sequence[str], draws: int, seed: int
) -> Fit:
    """The fit with the 2.5% and 97.5% points of the resamples' estimates."""
    values = np.empty((draws, len(names)))
    for number in range(draws):
        counts = resampled_counts(panel, seed, number)
        rows = counts > 0
        sample = replace(
            panel, y=panel.y[rows], x=panel.x[rows], counts=counts[rows], weights=panel.weights[rows], unit_rows=None
        )
        estimates = attempt(sample).estimates
        values[number] = [estimates.get(name, np.nan) for name in names]
    lower, upper = np.nanquantile(values, [0.025, 0.975], axis=0, method="weibull").tolist()
    return replace(fit, intervals=dict(zip(names, zip(lower, upper, strict=True), strict=True)), interval="bootstrap")
