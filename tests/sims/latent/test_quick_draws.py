"""The short cut to a sample of a few types gives the very numbers of the general way."""

import numpy as np
import pytest

from statedep.processes import LatentIndex

TYPES = {"means": [-1.0, 3.0, 0.5, -50.0], "masses": [0.3, 0.0, 0.6, 0.1]}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lag": -1, "heterogeneity": TYPES},
        {"lag": 60, "heterogeneity": {"means": [-1, 1]}, "trend": 0.2, "absorbing": True},
        {"lag": 1, "heterogeneity": TYPES, "loadings": [1, 2, 0, -1], "intercept": [0, 1, -1, 2], "time_effects": True},
        {"lag": 2, "heterogeneity": TYPES, "initial": {"presample": 3, "shift": 1, "points": [2, 1, 0, -1]}},
    ],
)
def test_types_are_drawn_as_from_their_errors(options):
    process, quick, general = LatentIndex(**options), np.random.default_rng(1), np.random.default_rng(1)
    sample = process.simulate(20_001, 4, quick)
    assert process._types[4]
    drawn = process.draw(np.empty((20_001, len(process.times(4)), 0)), general)
    assert np.array_equal(sample.expand().y, process.observe(drawn.y))
    assert quick.random() == general.random()
