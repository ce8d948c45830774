"""Where a curve crosses 0, when each point of it can only be simulated.

A scan finds a crossing, and false position closes in on it. The answer is the line through the last two
points. They lie about five Monte Carlo errors to either side: near enough for the curve to be straight,
and far enough apart for its slope to be known.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from statedep.estimators.fit import Z95
from statedep.reports.study.measures import Measure

Simulate = Callable[[Sequence[float], int], list[Measure]]
"""The curve at these values, from this many replications each."""

_SCAN_POINTS, _SCAN_REPLICATIONS, _ROUNDS = 9, 50, 14


@dataclass(frozen=True)
class Axis:
    """The range of a key. Steps are taken on its logarithm where it spans a factor of four."""

    low: float
    high: float
    whole: bool

    @property
    def logarithmic(self) -> bool:
        return self.low > 0 and self.high >= 4 * self.low

    def place(self, value: float) -> float:
        return math.log(value) if self.logarithmic else value

    def value(self, place: float) -> float:
        if place <= self.place(self.low) or place >= self.place(self.high):
            return self.low if place <= self.place(self.low) else self.high
        return math.exp(place) if self.logarithmic else place

    def rounded(self, place: float) -> float:
        """A value to simulate. It seeds the samples, so it must not depend on a processor's last digits."""
        value = self.value(place)
        if self.whole:
            return round(value)
        size = value if self.logarithmic else self.high - self.low
        return min(max(round(value, 4 - math.floor(math.log10(size))) + 0.0, self.low), self.high)

    def grid(self) -> list[float]:
        places = np.linspace(self.place(self.low), self.place(self.high), _SCAN_POINTS)
        return list(dict.fromkeys(self.rounded(float(place)) for place in places))

    def around(self, place: float, half: float) -> tuple[float, float]:
        """Two values to simulate, one on each side of a place."""
        first, second = self.rounded(place - half), self.rounded(place + half)
        if not self.whole:
            return first, second
        below = min(math.floor(self.value(place)), round(self.high) - 1)
        first, second = min(first, below), max(second, below + 1)
        return (below, below + 1) if self.skips_one(first, second) else (first, second)

    def skips_one(self, first: float, second: float) -> bool:
        """A single whole number between two is better simulated than interpolated."""
        return self.whole and second - first == 2


class Root(NamedTuple):
    """A crossing with its 95% interval. On a whole-number axis, each is the first whole number past it."""

    value: float
    lower: float
    upper: float


class Crossing(NamedTuple):
    first: float
    second: float
    rising: bool


def crossings(values: Sequence[float], gaps: Sequence[float]) -> list[Crossing]:
    """Each pair of neighbours between which the sign changes, passing over values that have no gap."""
    known = [(value, gap) for value, gap in zip(values, gaps, strict=True) if not math.isnan(gap)]
    return [Crossing(a, b, gap_b >= 0) for (a, gap_a), (b, gap_b) in pairwise(known) if (gap_a >= 0) != (gap_b >= 0)]


def exact_start(axis: Axis, exact: Sequence[float]) -> tuple[float, Crossing] | None:
    """Where the exact curve, given on the axis's grid, first crosses, and two values around that."""
    gaps = dict(zip(axis.grid(), exact, strict=True))
    for first, second, rising in crossings(list(gaps), exact):
        width = axis.place(second) - axis.place(first)
        place = axis.place(first) + width * gaps[first] / (gaps[first] - gaps[second])
        return axis.value(place), Crossing(*axis.around(place, width / 4), rising)
    return None


def search(axis: Axis, simulate: Simulate, replications: int, start: Crossing | None = None) -> Root | None:
    """The first crossing from the low end, or None. The last two points get `replications` each."""
    pilot = min(max(replications // 8, _SCAN_REPLICATIONS), replications)
    if start and (root := _refine(axis, simulate, start, pilot, replications)):
        return root
    for crossing in islice(_scan(axis, simulate, pilot, replications), 3):
        if root := _refine(axis, simulate, crossing, pilot, replications):
            return root
    return None


def _scan(axis: Axis, simulate: Simulate, pilot: int, final: int) -> Iterator[Crossing]:
    """Points too near 0 to tell their sign get more replications, and all that there are before none is declared."""
    grid = axis.grid()
    gaps = dict(zip(grid, simulate(grid, min(_SCAN_REPLICATIONS, final)), strict=True))
    for replications in (pilot, final):
        near = [value for value, gap in gaps.items() if abs(gap.value) < 3 * gap.mcse]
        gaps |= dict(zip(near, simulate(near, replications), strict=True))
        yield from crossings(grid, [gap.value for gap in gaps.values()])


def _refine(axis: Axis, simulate: Simulate, start: Crossing, pilot: int, final: int) -> Root | None:
    pair, sign, replications, root = (start.first, start.second), 1 if start.rising else -1, pilot, None
    for _ in range(_ROUNDS):
        first, second = (Measure(sign * gap.value, gap.mcse) for gap in simulate(pair, replications))
        a, b = map(axis.place, pair)
        if math.isnan(first.mcse + second.mcse):
            # Too few fits succeed at one end, so move that end in.
            middle = axis.rounded((a + b) / 2)
            if middle in pair:
                return root
            pair = (middle, pair[1]) if math.isnan(first.mcse) else (pair[0], middle)
        elif first.value >= 0 or second.value < 0:
            further = _further(axis, pair, downwards=first.value >= 0)
            if further is None and replications == final:
                return None
            pair, replications = (further, replications) if further else (pair, final)
        else:
            rise, error = second.value - first.value, math.hypot(first.mcse, second.mcse) / math.sqrt(2)
            if replications == final:
                root = _root(axis, a, b, first, second)
            place, is_straight = a - (b - a) * first.value / rise, rise <= 14 * error
            error_next = error * math.sqrt(replications / final) if is_straight else error
            closer = axis.around(place, max(5 * error_next / rise, 0.02) * (b - a))
            is_stuck = closer == pair or closer[0] == closer[1]
            is_well_spaced = 5 * error <= rise <= 18 * error and not axis.skips_one(*pair)
            if replications == final and (is_well_spaced or is_stuck):
                return root
            if is_straight or is_stuck:
                replications = final
            pair = closer if closer[0] < closer[1] else pair
    return root


def _further(axis: Axis, pair: tuple[float, float], downwards: bool) -> tuple[float, float] | None:
    """The next pair on one side, twice as wide; None at the end of the range."""
    a, b = map(axis.place, pair)
    if downwards:
        lower = axis.rounded(a - 2 * (b - a))
        return (lower, pair[0]) if lower < pair[0] else None
    upper = axis.rounded(b + 2 * (b - a))
    return (pair[1], upper) if upper > pair[1] else None


def _root(axis: Axis, a: float, b: float, first: Measure, second: Measure) -> Root:
    """Fieller's interval: the shares w of the way from a to b at which the line could be 0,

        ((1 − w) first + w second)² ≤ 1.96² ((1 − w)² first.mcse² + w² second.mcse²).

    It is the whole range if the line could be flat.
    """
    rise, noise_a, noise_b = second.value - first.value, (Z95 * first.mcse) ** 2, (Z95 * second.mcse) ** 2
    square, linear, constant = rise**2 - noise_a - noise_b, first.value * rise + noise_a, first.value**2 - noise_a
    shares = [-first.value / rise, -math.inf, math.inf]
    if square > 0:
        reach = math.sqrt(max(linear**2 - square * constant, 0.0))
        shares[1:] = (-linear - reach) / square, (-linear + reach) / square
    values = [axis.value(a + share * (b - a)) for share in shares]
    return Root(*(math.ceil(value - 1e-9) for value in values)) if axis.whole else Root(*values)
