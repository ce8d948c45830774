"""The ketchup estimates as Aguirregabiria and Carro's public program computes them."""

from typing import NamedTuple

import numpy as np

from statedep.estimators.fixed import FeMultinomial
from statedep.panels.arrays import Floats
from statedep.panels.histories import windows
from statedep.panels.panel import Panel


class Swapped(NamedTuple):
    """By brand. The first brand's habit is fixed at 0."""

    habit_errors: Floats
    stay: Floats
    stay_errors: Floats


def swapped_estimates(panel: Panel, window: int) -> Swapped:
    """Equation (30) with its last two periods swapped, which is not consistent:

        2 P(j, j) - P(j, j, j) + Σ_{k ≠ j, l ≠ j} exp(β_kl + β_jj) P(k, l, j)

    The standard errors take each overlapping window as a unit of its own. They come from influence
    functions, to which the program's bootstrap over windows converges.
    """
    stretches = Panel.from_array(windows(panel.expand().y, window)[1])
    fit = FeMultinomial(habits="restricted").fit(stretches)
    size, mass = len(stretches.alternatives), stretches.mass
    free = [fit.position(f"habit_{label}") for label in stretches.alternatives[1:]]
    assert fit.influence is not None
    habits = np.append(0.0, np.array(list(fit.estimates.values()))[free])
    habit_influence = np.column_stack([np.zeros(len(mass)), fit.influence[:, free]])

    chosen = stretches.y[:, :, None] == np.arange(size)  # by window, period and brand
    first, second, third = chosen[:, :-2], chosen[:, 1:-1], chosen[:, 2:]
    repeated = first & second
    arrivals = (~first & ~second & third) * np.exp((repeated @ habits)[:, :, None] + habits)
    pairs = (chosen[:, :-1] & chosen[:, 1:]).mean(axis=1)
    by_window = 2 * pairs - (repeated & third).mean(axis=1) + arrivals.mean(axis=1)
    shares = mass / mass.sum()
    stay = shares @ by_window

    # A term depends on the habit of the brand that it arrives at, and on that of a brand bought twice before.
    weighted = arrivals * shares[:, None, None] / (window - 2)
    slopes = np.diag(weighted.sum(axis=(0, 1))) + np.einsum("wtk,wtj->kj", repeated, weighted)
    stay_influence = (by_window - stay) / mass.sum() + habit_influence @ slopes
    return Swapped(np.sqrt(mass @ habit_influence**2), stay, np.sqrt(mass @ stay_influence**2))
