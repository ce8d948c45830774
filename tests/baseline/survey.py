"""A process whose samples have what no shipped one has: sampling weights, clusters and a formula."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statedep import Panel


@dataclass(frozen=True)
class Survey:
    """A dynamic logit with an effect for each unit and village. Its covariates are exact in binary."""

    formula: str = "y ~ 1"
    weights: str | None = None
    cluster: str | None = None
    time_effects: bool = False

    def simulate(self, n, t, rng):
        village, region = np.arange(n) % 40, rng.integers(3, size=n)
        effect = 1.2 * rng.standard_normal(n) + 0.4 * rng.standard_normal(40)[village] + 0.3 * region - 0.8
        x, d = rng.integers(-8, 9, size=(n, t)) / 8, rng.integers(2, size=(n, t))
        y, last = np.zeros((n, t), dtype=int), 0
        for period in range(t):
            index = effect + last + (0.6 + 0.3 * d[:, period]) * x[:, period] - 0.4 * d[:, period] + 0.05 * period
            y[:, period] = last = index + rng.logistic(size=n) > 0
        units = {"id": np.arange(n), "village": village, "region": region, "w": 1.0 + rng.integers(3, size=n)}
        frame = pd.DataFrame({name: np.repeat(values, t) for name, values in units.items()})
        frame = frame.assign(t=np.tile(np.arange(1, t + 1), n), y=y.ravel(), x=x.ravel(), d=d.ravel())
        return Panel.read(frame, id="id", time="t", **vars(self))

    def truth(self, t):
        return {"lag": 1.0}

    def population(self, t):
        return None
