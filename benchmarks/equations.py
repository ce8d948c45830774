"""A draw from equations, beside the same lines in plain NumPy."""

import math
import statistics
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measure import Row

from statedep import Panel
from statedep.sims.equations import Equations


def _plain(n: int, t: int, presample: int, rng: np.random.Generator) -> Panel:
    alpha, x, y = rng.normal(0, 1, n), np.zeros(n), np.zeros(n, dtype=np.bool_)
    outcomes, covariate = np.empty((n, t), dtype=np.int8), np.empty((n, t))
    for period in range(-presample, t):
        x = 0.5 * x - math.sqrt(2 / 3) * alpha + rng.normal(0, 1, n)
        y = alpha + 0.5 * y + 0.5 * x + rng.normal(0, 1, n) > 0
        if period >= 0:
            outcomes[:, period], covariate[:, period] = y, x
    return Panel.from_array(outcomes, covariate)


def _cpu_seconds(calls: list[Callable[[], object]], repeats: int) -> list[float]:
    """The median for each call. They take turns, so that a drifting machine slows all alike."""
    rounds = [[timeit.timeit(call, timer=time.process_time, number=1) for call in calls] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def equations(_: Path) -> Iterator[Row]:
    for n, t, presample in ((100, 7, 0), (100, 7, 50), (500, 7, 50), (100_000, 7, 0)):
        process = Equations(
            parameters={"lag": 0.5, "slope": 0.5},
            unit={"alpha": "normal(0, 1)"},
            period={"x": "0.5 * L(x) - sqrt(2/3) * alpha + normal(0, 1)"},
            index="alpha + lag * L(y) + slope * x",
            errors="normal(0, 1)",
            covariates=("x",),
            presample=presample,
        )
        rng, repeats = np.random.default_rng(0), 20 if n > 1000 else 1000
        ours, theirs = _cpu_seconds(
            [partial(process.simulate, n, t, rng), partial(_plain, n, t, presample, rng)], repeats
        )
        work = f"A Panel from equations, {n:,} × {t} after a presample of {presample}"
        yield Row(work, f"{ours / theirs:.2f} times plain NumPy", f"{1e3 * ours:.2f} ms against {1e3 * theirs:.2f} ms")
