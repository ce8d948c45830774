"""Likelihoods that are flat in a parameter, or have a second maximum."""

import numpy as np
import pytest
from helpers import rng

from statedep import Panel
from statedep.estimators.mixture import ReNormal


def test_a_first_outcome_that_the_effect_decides_costs_no_other_estimate():
    statuses = set()
    for seed in range(4):
        draws = rng(seed)
        effect, x = draws.normal(size=600), draws.normal(size=(600, 4))
        y = [effect + 0.5 * x[:, 0] > 0]
        for t in range(1, 4):
            y.append(effect - 0.5 + y[-1] + x[:, t] + draws.logistic(size=600) > 0)
        fit = ReNormal(initial="heckman").fit(Panel.from_array(np.transpose(y).astype(int), x), "drop")
        statuses.add(fit.status)
        for name in ("lag", "x"):
            assert fit.estimates[name] == pytest.approx(1, abs=3 * fit.se[name])
        assert ("initial_x" in fit.cautions, "lag" in fit.cautions) == (fit.status == "boundary", False)
    assert "boundary" in statuses
