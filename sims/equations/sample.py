"""Large fixed samples that stand for the population, and the check that no series in them explodes."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.numerics.cubature import sobol
from statedep.panels.arrays import Floats
from statedep.panels.errors import InputError
from statedep.sims.equations.draws import Draw
from statedep.sims.equations.expressions import Equation, Period
from statedep.sims.equations.program import Program

DIMENSIONS = 64
"""So many variates come from Sobol points: the unit's own, and then those of the latest periods."""
GROWTH, FURTHER, FASTER_THAN_CUBIC = 50.0, 300, 12.0
"""A series explodes if it grows this many times, and in the second half of so many further periods by this factor."""


class Recorded(NamedTuple):
    """A period's values, those before it, the variates that it drew, and its equations."""

    values: dict[str, Any]
    past: Sequence[Any]
    variates: dict[Draw, Any]
    equations: Sequence[Equation]


def observed_periods(program: Program, times: range, n: int, batch: int) -> list[Recorded]:
    """Those from t = 1 on. Batches are independent, and each unit has its own common shocks, so means cover those."""
    rng = np.random.default_rng(batch)
    stages = [program.unit, *(program.later if t > times[0] else program.first for t in times)]
    draws = [[draw for equation in equations for draw in equation.draws] for equations in stages]
    # A quantile with degrees of freedom is too slow to compute in every period.
    ranked = [(s, draw) for s in (0, *range(len(times), 0, -1)) for draw in draws[s] if not (s and draw.df)]
    points = (sobol(DIMENSIONS, n).T * 2**30).astype(np.int64) ^ rng.integers(2**30, size=(DIMENSIONS, 1))
    columns = dict(zip(ranked, (points + 0.5) / 2**30, strict=False))
    found: list[Recorded] = []
    stage, drawn = 1, dict[Draw, Floats]()

    def variates(draw: Draw) -> Floats:
        uniform = columns.get((0 if draw in draws[0] else stage, draw))
        drawn[draw] = draw.variates(rng, n) if uniform is None else draw.distribution.ppf(uniform)
        return drawn[draw]

    for period in program.run(times, variates):
        if period.values["t"] > 0:
            found.append(Recorded(period.values, tuple(period.past), dict(drawn), stages[stage]))
        stage += 1
    return found


def require_stable(program: Program, times: range) -> None:
    """Trends and random walks may grow, and so may anything that grows little within the periods that are run."""
    rng = np.random.default_rng(0)
    periods = program.run([*times, *[times[-1]] * FURTHER], lambda draw: draw.variates(rng, 200))
    sizes = list(_sizes(program, periods, len(times)))
    first = [next((size for size in series if size), np.inf) for series in zip(*sizes, strict=True)]
    grown = [j for j, size in enumerate(sizes[-1]) if size > GROWTH * first[j]]
    later = deque([sizes[-1]], maxlen=FURTHER // 2)
    with suppress(InputError):  # an overflow ends the run, and so may an argument that the real periods keep possible
        later.extend(_sizes(program, periods, FURTHER if grown else 0))
    for j in grown:
        if later[-1][j] > min(FASTER_THAN_CUBIC * later[0][j], 1e100):
            growth = f"from about {first[j]:.2g} to {sizes[-1][j]:.2g} at t={times[-1]}"
            raise InputError(f"{program.later[j].label}: it explodes, {growth}.")


def _sizes(program: Program, periods: Iterator[Period], count: int) -> Iterator[list[float]]:
    """Of each variable in the next periods: a quantile, which heavy tails do not disturb."""
    for _, period in zip(range(count), periods, strict=False):
        values = (np.sort(np.abs(period.values[equation.name]), axis=None) for equation in program.later)
        yield [float(each[len(each) * 9 // 10]) for each in values]
