"""How many types a panel can identify (Browning and Carro, sections 3 and 5).

Equations' numbers are that paper's. Its T counts transitions. Here `periods` counts the first too: it is T + 1.
"""

import random
from collections import Counter
from dataclasses import dataclass
from functools import cache
from math import comb, prod
from typing import Literal

import numpy as np

from statedep.estimators.markov.chains import EQUATIONS, FOLLOWING
from statedep.estimators.options import Options, require
from statedep.panels.arrays import Ints

Variation = Literal["none", "constant", "varying", "common", "dummies"]
"""A covariate is absent, constant within units, varying in both, common to all units, or time dummies."""
Shares = Literal["independent", "first", "all"]
"""What type shares depend on: no covariate, its first value, or all its values."""

_PRIME = 2**31 - 1


def distinct_paths(periods: int, values: int = 1) -> int:
    """The paths with distinct probabilities: r_T of (2.14), or (A.2) with a covariate of this many values."""
    steps = periods - 1
    if values == 1:
        return steps * (steps + 1) + 2
    counts = [(steps, 0, 0, 0)]
    counts += [(steps - m, (m - q + 1) // 2, (m - q) // 2, q) for m in range(1, steps + 1) for q in range(m)]
    return 2 * values * sum(prod(comb(n + values - 1, n) for n in four) for four in counts)


@cache
def path_classes(periods: int, order: int) -> dict[tuple[int, ...], int]:
    """The number of paths with each vector of counts: zeros and ones in each equation, in turn."""
    layer: Counter[tuple[int, tuple[int, ...]]] = Counter({(0, (0,) * 2 * len(EQUATIONS[order])): 1})
    for _ in range(periods):
        grown: Counter[tuple[int, tuple[int, ...]]] = Counter()
        for (equation, counts), number in layer.items():
            for place, following in enumerate(FOLLOWING[order][equation], start=2 * equation):
                grown[following, (*counts[:place], counts[place] + 1, *counts[place + 1 :])] += number
        layer = grown
    classes: Counter[tuple[int, ...]] = Counter()
    for (_, counts), number in layer.items():
        classes[counts] += number
    return dict(classes)


def max_types(
    periods: int,
    variation: Variation = "none",
    values: int = 2,
    shares: Shares = "independent",
    index: bool = False,
    covariates: int = 1,
) -> int:
    """The most types of order 1 for which there are as many equations as parameters.

    The covariate takes `values` values and enters by cells, or through a linear `index`. A common one
    always enters through an index, and there may be several `covariates` of that kind.
    """
    paths, steps = distinct_paths(periods), periods - 1
    if variation in ("none", "dummies", "common"):
        by_type = {"none": 4, "dummies": 2 + 2 * steps, "common": 4 + 2 * covariates}  # (3.6), (5.13), (5.15)
        return paths // by_type[variation]
    constant = variation == "constant"
    known = values * (paths - 1) if constant else distinct_paths(periods, values) - values**periods
    if shares == "independent":
        by_share = 1
    elif constant or shares == "first":
        by_share = 2 if index else values
    else:
        by_share = periods + 1
    return (known + by_share) // ((6 if index else 3 * values) + by_share)  # (5.5), (5.8) to (5.10), (5.12)


@dataclass(frozen=True)
class Identification(Options):
    """A question for the calculator: lengths `t`, a number of `types`, or both; and the arguments of `max_types`."""

    t: tuple[int, ...] = ()
    types: int | None = None
    order: Literal[1, 2] = 1
    variation: Variation = "none"
    values: int = 2
    shares: Shares = "independent"
    index: bool = False
    covariates: int = 1

    def validate(self) -> None:
        require(
            all(self.order < t <= self.longest for t in self.t), f"'t' must be from {self.order + 1} to {self.longest}."
        )
        require(self.types is None or self.types >= 1, "'types' must be at least 1.")
        require(2 <= self.values <= 1000, "'values' must be from 2 to 1,000.")
        require(self.covariates >= 1, "'covariates' must be positive.")
        require(self.order == 1 or self.variation == "none", "The bounds with covariates are for order 1.")

    @property
    def longest(self) -> int:
        return 200 if self.order == 1 else 24

    def most(self, t: int) -> int:
        if self.order == 2:
            return len(path_classes(t, 2)) // 8
        return max_types(t, self.variation, self.values, self.shares, self.index, self.covariates)

    def shortest(self) -> int:
        """The fewest periods that identify `types` types, (3.7)."""
        enough = (t for t in range(self.order + 1, self.longest + 1) if self.most(t) >= (self.types or 1))
        periods = next(enough, 0)
        require(periods, f"{self.types:,} types need more than {self.longest} periods.")
        return periods

    def rows(self) -> list[dict[str, object]]:
        """By default 2 to 12 periods. The rank is given without covariates, where the matrix is small enough."""
        lengths = self.t or ([self.shortest()] if self.types else range(self.order + 1, 13))
        rows = []
        for t in lengths:
            values = self.values if self.variation == "varying" else 1
            paths = distinct_paths(t, values) if self.order == 1 else len(path_classes(t, 2))
            types = self.types or self.most(t)
            row: dict[str, object] = {"t": t, "distinct_paths": paths, "max_types": self.most(t)}
            if self.variation == "none":
                row |= {"types": types, "parameters": 4 * self.order * types - 1}
                row["rank"] = jacobian_rank(t, types, self.order) if max(paths, 4 * self.order * types) <= 700 else None
            rows.append(row | ({"identified": self.types <= self.most(t)} if self.types else {}))
        return rows


def jacobian_rank(periods: int, types: int, order: int = 1) -> int:
    """The rank of the path probabilities' Jacobian at a random point. It identifies that many parameters.

    The arithmetic is exact, modulo a large prime: in floating point the rank is lost from about ten types on.
    """
    counts, generator, columns = np.array(list(path_classes(periods, order))), random.Random(0), []
    for _ in range(types):
        ones = [generator.randrange(2, _PRIME - 1) for _ in EQUATIONS[order]]
        factors = [value for one in ones for value in (_PRIME + 1 - one, one)]
        chance = np.ones(len(counts), dtype=np.int64)
        for factor, powers in zip(factors, counts.T, strict=True):
            chance = chance * np.array([pow(factor, n, _PRIME) for n in range(periods + 1)])[powers] % _PRIME
        slopes = counts * np.array([pow(factor, -1, _PRIME) for factor in factors]) % _PRIME
        columns += [chance, *(chance * ((slopes[:, 1::2] - slopes[:, ::2]) % _PRIME).T % _PRIME)]
    return _rank(np.array(columns)) - 1  # the shares sum to 1


def _rank(matrix: Ints) -> int:
    rank = 0
    while len(matrix):
        row, matrix = matrix[0], matrix[1:]
        if row.any():
            pivot = int(row.nonzero()[0][0])
            row = row * pow(int(row[pivot]), -1, _PRIME) % _PRIME
            matrix, rank = (matrix - matrix[:, pivot, None] * row) % _PRIME, rank + 1
    return rank
