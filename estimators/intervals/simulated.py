"""P-values from simulated statistics: the parametric bootstrap of the Hausman test, and sign flips for clusters."""

from collections.abc import Callable, Sequence

import numpy as np

from statedep.estimators.fit import Fit, SpecTest
from statedep.estimators.hausman import contrast, statistic
from statedep.estimators.intervals.bootstrap import Fitter, attempted
from statedep.estimators.options import require
from statedep.panels.arrays import Floats
from statedep.panels.panel import Panel
from statedep.system.progress import progress

LEAST_SAMPLES = 19
"""With fewer, no p-value can reach 5%."""


def simulated(observed: SpecTest, draws: Floats) -> SpecTest:
    """The p-value counts the sample itself among the draws, which keeps the test's size exact or below."""
    return observed._replace(p_value=(1 + np.count_nonzero(draws >= observed.statistic - 1e-9)) / (1 + draws.size))


def sign_flipped(observed: SpecTest, parts: Floats, draws: int, rng: np.random.Generator) -> SpecTest:
    """A test whose statistic is the squared length of a sum of `parts`, a row for each independent cluster.

    Under the null each part has a mean of 0, so the sums with random signs show the statistic's distribution.
    """
    blocks = np.array_split(np.arange(draws), 1 + draws * max(parts.shape) // 10**7)
    sums = (rng.choice([-1.0, 1.0], (len(block), len(parts))) @ parts for block in blocks)
    return simulated(observed, np.concatenate([np.sum(total**2, axis=1) for total in sums]))


def bootstrap_hausman(
    panel: Panel,
    robust: Fitter,
    efficient: Fitter,
    estimands: Sequence[str],
    draw: Callable[[np.random.Generator], Panel],
    samples: int = 199,
    seed: int = 1,
) -> dict[str, SpecTest]:
    """By estimand, the influence Hausman test with its p-value from samples of the efficient estimator's fit.

    `draw` simulates that fit for the panel's own units. Samples on which either estimator fails are left out,
    since the test is only made where both succeed. An estimand for which most fail has no test.
    """
    require(samples >= LEAST_SAMPLES, f"The bootstrap of the Hausman test needs at least {LEAST_SAMPLES} samples.")
    require(
        panel.clusters is None and not panel.weighted,
        "The bootstrap of the Hausman test draws independent units, and takes no clusters or sampling weights.",
    )
    first, second = robust.for_resamples().fit, efficient.for_resamples().fit

    def statistics(sample: Panel) -> dict[str, float]:
        one = attempted(first, sample)
        other = one and attempted(second, sample)
        gaps = contrast(sample, one, other, estimands) if one and other else Fit()
        return {
            name: float(statistic(gaps.estimates[name], np.square(se)).value) for name, se in gaps.se.items() if se > 0
        }

    observed, drawn = statistics(panel), []
    if not observed:
        return {}
    with progress(samples, "samples for the Hausman test") as advance:
        for number in range(samples):
            drawn.append(statistics(draw(np.random.default_rng([seed, number]))))
            advance(1)
    tests = {}
    for name, value in observed.items():
        null = np.array([found[name] for found in drawn if name in found])
        if null.size >= max(LEAST_SAMPLES, samples / 2):
            tests[name] = simulated(SpecTest(value, 1, np.nan), null)
    return tests
