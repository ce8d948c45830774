"""Outer bounds on the static logit's average effects (Davezies, D'Haultfœuille and Laage).

Let u be P(y = 1) at the index v* of interest, w_s = exp(v_s - v*), and Ω(u) = Π_s (1 + u (w_s - 1)) over T periods.
Given a unit's number of ones S, u^j / Ω(u) has an unbiased estimate for each j up to T. An effect is u or
u (1 - u), which times Ω(u) is a polynomial of degree T + 1 with some leading coefficient λ. Its last power is
replaced by Chebyshev's approximation, whose error is at most 1 / (2 · 4^T).

With C_s the coefficient of a^s in Π_s (1 + a w_s), the unbiased part sums to Σ_m (-1)^(m - 1) C_{S-m} / C_S for u,
and to the same with each term times m for u (1 - u).
"""

import math
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.special import chndtrix

from statedep.estimators.fit import Fit
from statedep.estimators.fixed.groups import Groups
from statedep.estimators.fixed.within import Within
from statedep.estimators.inference import Estimands, average, spread
from statedep.panels.arrays import Floats, sum_by

LONGEST = 10
"""Longer histories are cut into pieces. The bounds have all but met by then, and only the noise would grow."""
SHORTER, VAGUE = (5, 3, 2), 0.25
"""The lengths to try next, while the `vagueness` is over this."""
LARGEST_INDEX = 25.0
STEP = 1e-7


def bound_effects(design: Within, theta: Floats) -> "Bounds":
    """The bounds from whole histories or, if those say little, from shorter pieces.

    Where the index varies much within units, the terms grow exponentially with the length of a history.
    """
    best, periods = Bounds(design, theta, LONGEST), design.used.sum(axis=1).max()
    for longest in SHORTER:
        if longest < periods and best.vagueness > VAGUE:
            best = min(best, Bounds(design, theta, longest), key=lambda bounds: bounds.vagueness)
    return best


class Bounds:
    """Each effect's bounds, as a midpoint and a half-width. Arrays over cells are periods by pieces of history."""

    def __init__(self, design: Within, theta: Floats, longest: int) -> None:
        panel, self.design, self.theta, self.longest = design.panel, design, theta, longest
        self.row, cells, seen = Groups.of(design.used).pieces(longest)
        self.cells, self.seen = np.ascontiguousarray(cells.T), np.ascontiguousarray(seen.T)
        self.y, self.moves = design.earlier(self.cells, 0) * self.seen, design.moves(self.cells.ravel())
        self.ones, length = self.y.sum(axis=0).astype(np.int64), self.seen.sum(axis=0)
        self.remainder, self.error = _chebyshev()[:, length, self.ones]
        self.terms, self.errors = self._terms(theta)
        sizes = sum_by(self.row, length, len(panel.y))
        self.share = panel.mass[self.row] / (panel.mass @ sizes)
        self.values, self.direct = average(panel, sum_by(self.row, self.terms.sum(axis=1).T, len(sizes)), sizes)
        self.half_widths: Floats = self.errors.sum(axis=1) @ self.share

    @cached_property
    def vagueness(self) -> float:
        """The largest half-width plus two errors at known slopes, as a share of the most that an effect can be."""
        slopes = self.design.basis @ self.theta
        most = [np.abs(move.high @ slopes[move.columns]).mean() / 4 if move.low is None else 1.0 for move in self.moves]
        errors = np.sqrt(spread(self.design.panel, self.direct).diagonal())
        return float(np.max((self.half_widths + 2 * errors) / np.maximum(most, 1e-300), initial=0.0))

    @cached_property
    def midpoints(self) -> Estimands:
        jacobian = np.zeros((len(self.moves), self.theta.size))
        for j, step in enumerate(STEP * np.eye(self.theta.size) if self.moves else ()):
            jacobian[:, j] = (self._terms(self.theta + step)[0] - self.terms).sum(axis=1) @ self.share / STEP
        return Estimands([move.name for move in self.moves], self.values, jacobian, self.direct)

    def _terms(self, theta: Floats) -> tuple[Floats, Floats]:
        """Effects by periods by pieces: each cell's term in the midpoint, and the most that its mean can be off by."""
        index, slopes = (theta @ self.design.values)[self.cells], self.design.basis @ theta
        odds = np.exp(np.clip(index - index.mean(axis=0), -LARGEST_INDEX, LARGEST_INDEX))
        sums = np.zeros((len(odds) + 2, odds.shape[1]))  # the last row stays 0, for the powers below 0
        sums[0] = 1.0
        for own in odds * self.seen:
            sums[1:-1] += own * sums[:-2]
        below = np.take_along_axis(sums, np.maximum(self.ones - np.arange(len(odds) + 1)[:, None], -1), axis=0)
        density, found = self._approximate(odds, below, None), np.zeros((2, len(self.moves), *odds.shape))
        for j, move in enumerate(self.moves):
            high = (move.high @ slopes[move.columns]).reshape(odds.shape)
            if move.low is None:
                found[:, j] = density[0] * high, density[1] * np.abs(high)
                continue
            for sign, change in ((-1, move.low), (1, move.high)):
                shift = np.clip(change @ slopes[move.columns], -LARGEST_INDEX, LARGEST_INDEX).reshape(odds.shape)
                term, error = self._approximate(odds, below, odds * np.exp(shift))
                counterfactual = change.any(axis=1).reshape(odds.shape)
                found[:, j] += sign * np.where(counterfactual, term, self.y), error * counterfactual
        found *= self.seen
        return found[0], found[1]

    def _approximate(self, odds: Floats, below: Floats, target: Floats | None) -> tuple[Floats, Floats]:
        """The term and error of u at the odds `target`, or without one of u (1 - u) at each cell's own odds."""
        own = target is None
        target = odds if target is None else target
        unbiased, leading, inverse = np.zeros_like(odds), np.full_like(odds, -1.0 if own else 1.0), 1 / target
        for power in range(len(odds), 0, -1):
            unbiased = target * (below[power] / below[0] * (power if own else 1) - unbiased)
        for period, (other, seen) in enumerate(zip(odds, self.seen, strict=True)):
            factor = other * seen * inverse + (1.0 - 2.0 * seen)
            if own:
                factor[period] = 1.0
            leading *= factor
        leading *= np.exp(self.ones * np.log(target)) / below[0]
        return unbiased - leading * self.remainder, np.abs(leading) * self.error

    def widen(self, fit: Fit) -> Fit:
        """The fit of the midpoints, with intervals that cover every value between the bounds."""
        assert fit.covariance is not None and fit.influence is not None
        if not self.moves:
            return fit
        first, covariance = self.theta.size, fit.covariance.copy()
        # A dummy's effect uses the outcomes themselves, so it is correlated with the score and needs the sandwich.
        robust = spread(self.design.panel, fit.influence)
        covariance[first:], covariance[:, first:] = robust[first:], robust[:, first:]
        fit, intervals, cautions = replace(fit, covariance=covariance), {}, {}
        for name, half in zip(self.midpoints.names, self.half_widths.tolist(), strict=True):
            value, reach = fit.estimates[name], _reach(half, fit.se[name])
            intervals[name] = value - reach, value + reach
            if half > fit.se[name] / 4:
                cautions[name] = f"Only bounded: this is the middle of {value - half:.3g} to {value + half:.3g}."
        if self.longest < LONGEST:
            fit = fit.remarked(
                f"The effects are bounded from pieces of {self.longest} periods, which is less noisy here."
            )
        return replace(fit, intervals=intervals, cautions=cautions, details={"bounds": self._table()})

    def _table(self) -> dict[str, Any]:
        """The bounds over all periods, and in each."""
        period, share = self.cells.ravel() % self.design.panel.periods, (self.seen * self.share).ravel()
        size = sum_by(period, share)
        periods = np.flatnonzero(size)

        def means(terms: Floats) -> Floats:
            totals = np.stack([sum_by(period, own.ravel() * share)[periods] for own in terms])
            return np.column_stack([totals.sum(axis=1), totals / size[periods]]).ravel()

        middle, half, labels = means(self.terms), means(self.errors), ["all", *(str(t + 1) for t in periods)]
        return {
            "effect": [name for name in self.midpoints.names for _ in labels],
            "period": labels * len(self.moves),
            "lower": middle - half,
            "upper": middle + half,
        }


def _reach(half_width: float, se: float) -> float:
    """The 95% point of |N(half_width, se²)|."""
    if not half_width < 8 * se:
        return half_width + 1.6448536269514722 * se
    return se * math.sqrt(chndtrix(0.95, 1, max(half_width / se, 1e-6) ** 2))


@cache
def _chebyshev() -> Floats:
    """By T and S, times C_S: the estimate of the monic Chebyshev polynomial's lower powers, and of its size."""
    table = np.zeros((2, LONGEST + 1, LONGEST + 1))
    for periods in range(1, LONGEST + 1):
        powers = np.polynomial.Chebyshev.basis(periods + 1, [0, 1]).convert(kind=np.polynomial.Polynomial).coef
        for ones in range(periods + 1):
            lower = sum(powers[j] * math.comb(periods - j, ones - j) for j in range(ones + 1))
            table[:, periods, ones] = lower / powers[-1], math.comb(periods, ones) / powers[-1]
    return table
