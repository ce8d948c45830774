from collections import Counter

import numpy as np
import pytest
from helpers import rng
from hypothesis import given
from hypothesis import strategies as st

from statedep import InputError, Panel
from statedep.panels.histories import experience, pattern, spell_lengths


@given(st.integers(0, 999), st.sampled_from([1, 3, 9, 30, 70]), st.integers(2, 4), st.booleans())
def test_collapsing_keeps_every_unit(seed, periods, alternatives, weighted):
    y = rng(seed).integers(-1, alternatives, (20, periods))[rng(seed).integers(0, 20, 60)]
    weights = rng(seed).integers(1, 4, 60) if weighted else np.ones(60)
    panel = Panel.from_array(y, weights=weights)
    assert len(panel.y) == len(Counter(zip(map(bytes, y), weights, strict=True)))
    assert np.array_equal(panel.expand().y, y)
    assert np.allclose(panel.expand().weights, weights / weights.mean())


def test_a_lag_never_crosses_a_gap():
    panel = Panel.from_array([[1, 1, np.nan, 0, 1, np.nan, 1]])
    assert pattern(panel.y[0]) == "11.01.1"
    assert panel.has_lag[0].tolist() == [False, True, False, False, True, False, False]
    assert [part.tolist() for part in panel.stretches] == [[0, 0, 0], [0, 3, 6], [2, 2, 1]]
    assert panel.transitions.tolist() == [[0, 1], [0, 1]]


def test_history_terms():
    y = np.array([[1, 1, 0, 1, 1]], dtype=np.int8)
    assert spell_lengths(y).tolist() == [[0, 1, 2, 0, 1]]
    assert experience(y).tolist() == [[0, 1, 2, 2, 3]]
    assert experience(y, 0.5).tolist() == [[0, 0.5, 0.75, 0.375, 0.6875]]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"y": [0, 1]}, "units by periods"),
        ({"y": [[0, 0.5]]}, "whole numbers"),
        ({"y": [[0, 1]], "x": [[1.0, np.nan]]}, "'x' is missing"),
        ({"y": [[0, 1]], "x": [[1.0]]}, "shape"),
        ({"y": [[0, 1]], "counts": [-1]}, "negative"),
        ({"y": [[0, 1]], "weights": [0]}, "zero"),
    ],
)
def test_bad_arrays_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Panel.from_array(**arguments)


def test_a_frame_keeps_covariates_apart_from_its_own_columns():
    names = ["t", "y", "id", "weight", "cluster", "t (covariate)"]
    y, x = rng().integers(0, 2, (4, 3)), rng().normal(size=(4, 3, 6))
    frame, plain = (Panel.from_array(y, x, each, weights=[1, 2, 3, 4]).to_frame() for each in (names, list("abcdef")))
    apart = ["t (covariate) (covariate)", "y (covariate)", "id (covariate)", "weight (covariate)"]
    assert list(frame) == ["id", "t", "y", "weight", *apart, "cluster", "t (covariate)"]
    assert np.array_equal(frame, plain)
