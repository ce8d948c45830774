"""Honoré and Weidner's moment functions of three periods t < s < r, which need not be adjacent."""

from typing import Any

import numpy as np

from statedep.estimators.fixed.groups import Groups
from statedep.estimators.fixed.within import Within
from statedep.estimators.numerics.compiled import kernel
from statedep.panels.arrays import Floats, Ints, Outcomes, sum_by

SPAN = 8
"""A triplet lies within this many usable periods, so that the cost is linear in a panel's length."""


def moment(yt: Any, ys: Any, yr: Any, ut: Any, us: Any, ur: Any) -> Any:
    """A function of the outcomes and their odds, with mean 0 given the effect and all that precedes t.

    A second one comes from swapping 0 and 1, which also inverts the odds.
    """
    return (1 - yt) * ys * ut * (yr / ur + (1 - yr) / us) - yt * (1 - ys) + yt * ys * (1 - yr) * (ur / us - 1)


_moment = kernel(moment)


class Triplets:
    """Each row's sums over its triplets of the two functions, bounded by a divisor and times their instruments.

    Those are 1 and, if `instrumented`, the regressors' changes from t to s and from s to r, and what multiplies
    the lag. Each comes once for a lag of 0 in period t, and once for a lag of 1.
    """

    def __init__(self, design: Within, instrumented: bool, span: int = SPAN) -> None:
        self.design, self.span, self.units = design, span, Groups.of(design.used).moving(design.panel)
        self.changing = design.values[(design.order == 0) & instrumented]
        self.level = design.values[(design.order == 1) & instrumented][1:]

    def __call__(self, theta: Floats) -> Floats:
        units, y = self.units, self.design.panel.y
        odds, instruments = self.design.odds(theta), (self.changing, self.level)
        sums = np.zeros((len(units.row), 2, 2, 1 + 2 * len(self.changing) + len(self.level)))
        for swapped, (outcomes, its_odds) in enumerate(((y, odds), (1 - y, 1 / odds[::-1]))):
            _sum(units.edges, units.cells, outcomes.flatten(), its_odds, instruments, self.span, swapped, sums)
        return sum_by(units.row, sums.reshape(len(sums), -1), len(y))


@kernel
def _sum(
    edges: Ints, cells: Ints, y: Outcomes, odds: Floats, instruments: Any, span: int, swapped: int, sums: Floats
) -> None:
    changing, level = instruments
    size = len(changing)
    for i in range(len(sums)):
        end, count = edges[i + 1], 0
        for a in range(edges[i], end):
            count += (min(end - a, span) - 1) * (min(end - a, span) - 2) // 2
        for a in range(edges[i], end):
            for b in range(a + 1, min(a + span, end)):
                for c in range(b + 1, min(a + span, end)):
                    t, s, r = cells[a], cells[b], cells[c]
                    lag = y[t - 1]
                    ut, us, ur = odds[lag, t], odds[y[s - 1], s], odds[y[r - 1], r]
                    value = _moment(1.0 * y[t], 1.0 * y[s], 1.0 * y[r], ut, us, ur)
                    if value == 0.0:
                        continue
                    # The divisor must not depend on outcomes from t on, so it averages over a lag outside the triplet.
                    s_own, r_own = 1.0 if s == t + 1 else 0.5, 1.0 if r == s + 1 else 0.5
                    s_zero, s_one, r_zero, r_one = odds[0, s], odds[1, s], odds[0, r], odds[1, r]
                    early = s_own / s_zero + (1 - s_own) / s_one + r_own / r_one + (1 - r_own) / r_zero
                    late = (r_own * r_one + (1 - r_own) * r_zero) * (s_own / s_one + (1 - s_own) / s_zero)
                    value *= (end - edges[i] - 1) / count / (1 + ut * early + late)
                    sums[i, swapped, lag, 0] += value
                    for k in range(size):
                        sums[i, swapped, lag, 1 + k] += value * (changing[k, t] - changing[k, s])
                        sums[i, swapped, lag, 1 + size + k] += value * (changing[k, s] - changing[k, r])
                    for k in range(len(level)):
                        sums[i, swapped, lag, 1 + 2 * size + k] += value * level[k, t]
