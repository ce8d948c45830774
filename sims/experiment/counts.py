"""`sampling=counts`: a sample as one multinomial draw over the exact probabilities, at the same cost for any N."""

from typing import Any

import numpy as np

from statedep.estimators.options import require
from statedep.panels.arrays import Floats
from statedep.panels.errors import InputError
from statedep.panels.panel import Panel
from statedep.sims.experiment.own_code import ORDER
from statedep.sims.missing.process import NoPopulationError, listed_population


def exact_probabilities(process: Any, t: int) -> Panel:
    """The process's histories with their probabilities. Raises InputError where counts cannot be drawn from them."""
    try:
        population = listed_population(process, t)
    except NoPopulationError as reason:
        raise InputError(
            f"sampling=counts needs the exact probability of every history at t={t}, but {reason}. Use sampling=units."
        ) from None
    require(population.clusters is None, "sampling=counts draws independent units, and these come in clusters.")
    return population


def draw_counts(population: Panel, n: int, rng: np.random.Generator, smooth: bool = False) -> Panel:
    """A sample of `n` units. They are given an order only if `with_units` asks for one."""
    shares = population.counts / population.n_units
    counts = _by_quantiles(n, shares, rng) if smooth else rng.multinomial(n, shares)
    sample = population.recounted(counts.astype(np.float64))
    sample.remember(ORDER, rng.random)
    return sample


def _by_quantiles(n: int, shares: Floats, rng: np.random.Generator) -> Floats:
    """Multinomial counts that move little when the shares do: units are split in halves by binomial quantiles."""
    from scipy.stats import binom  # slow to import

    depth = (len(shares) - 1).bit_length()
    padded, counts = np.pad(shares, (0, 2**depth - len(shares))), np.array([float(n)])
    for level in range(depth):
        left, right = padded.reshape(2**level, 2, -1).sum(axis=2).T
        first = binom.ppf(1 - rng.random(len(counts)), counts, left / np.maximum(left + right, 1e-300))
        counts = np.column_stack([first, counts - first]).ravel()
    return counts[: len(shares)]
