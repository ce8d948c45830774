"""`sampling=counts`: a sample as one multinomial draw over the exact probabilities, at the same cost for any N."""

from dataclasses import replace
from typing import Any

import numpy as np

from statedep.estimators.options import require
from statedep.panels.errors import InputError
from statedep.panels.panel import Panel

_ORDER = "the seed of the units' order"


def exact_probabilities(process: Any, t: int) -> Panel:
    """The process's histories with their probabilities. Raises InputError where counts cannot be drawn from them."""
    population: Panel | None = process.population(t)
    if population is None:
        raise InputError(
            f"sampling=counts needs the exact probability of every history, and at t={t} this process has none: "
            "its covariates are continuous, its histories are too many to list, or it has no population(t). "
            "Use sampling=units."
        )
    require(population.clusters is None, "sampling=counts draws independent units, and these come in clusters.")
    return population


def draw_counts(population: Panel, n: int, rng: np.random.Generator) -> Panel:
    """A sample of `n` units. They are given an order only if `with_units` asks for one."""
    sample = population.recounted(rng.multinomial(n, population.counts / population.n_units).astype(np.float64))
    sample.remember(_ORDER, rng.random)
    return sample


def with_units(panel: Panel) -> Panel:
    """Drawn counts with their units in a random order, as code that splits a sample expects. Other panels stay."""
    seed: float | None = panel.remember(_ORDER, lambda: None)
    if seed is None:
        return panel
    rows = np.repeat(np.arange(len(panel.y)), panel.counts.astype(np.int64))
    return replace(panel, unit_rows=np.random.default_rng(int(seed * 2**53)).permutation(rows))
