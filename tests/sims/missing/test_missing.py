"""Missing data in every kind of process."""

import numpy as np
import pytest
from helpers import assert_recovers, between, exact, process, rng
from hypothesis import given
from hypothesis import strategies as st

import statedep
from statedep.estimators.estimands import Estimand
from statedep.estimators.fixed import FeCml
from statedep.estimators.mixture import Pooled
from statedep.panels.histories import pattern
from statedep.sims.config.parts import make_process
from statedep.sims.experiment.identity import content
from statedep.sims.latent import LatentIndex
from statedep.sims.markov import MarkovChains
from statedep.sims.missing.truth import Seen


def chances(dgp, t):
    population = dgp.population(t)
    return dict(zip(map(pattern, population.y), population.counts, strict=True))


def test_exact_probabilities_of_two_periods():
    chain = {"share": 1, "initial": 0.4, "transitions": [0.3, 0.9]}
    found = chances(MarkovChains([chain], missing={"rate": 0.2, "dropout": [0.5, 0.1]}), 2)
    assert found["11"] == pytest.approx(0.4 * 0.8 * 0.9 * 0.9 * 0.8)
    assert found["0."] == pytest.approx(0.6 * 0.8 * (0.5 + 0.5 * 0.2))
    assert found[".1"] == pytest.approx(0.2 * (0.6 * 0.5 * 0.3 + 0.4 * 0.9 * 0.9) * 0.8)
    assert len(found) == 9


@given(between(0, 0.9), st.sets(st.integers(1, 4), max_size=3), between(0, 1), between(0, 1), st.integers(0, 2))
def test_the_cells_that_true_effects_weigh_are_those_of_the_population(rate, waves, after_0, after_1, lags):
    dgp = process("finmix", missing={"rate": rate, "waves": list(waves), "dropout": [after_0, after_1]})
    complete, population = process("finmix").population(4), dgp.population(4)
    seen = np.array([population.observed[:, s - lags : s + 1].all(axis=1) @ population.counts for s in range(lags, 4)])
    effect, values = Estimand.marginal_effect("x"), np.array([1.0, 10, 100, 1000])
    weights = seen if seen.any() else np.ones(4 - lags)
    assert population.n_units == pytest.approx(1)
    means = Seen(dgp.missing, complete.y, complete.counts).means(effect, values, lags)
    assert means[effect] == pytest.approx(np.average(values[lags:], weights=weights))


def test_hiding_leaves_the_other_rows_as_they_were_drawn():
    whole, part = (
        process("finmix_normal_x", missing=missing).simulate(50, 5, rng())
        for missing in ({}, {"rate": 0.3, "waves": 2})
    )
    assert not part.observed[:, 1].any()
    np.testing.assert_array_equal(part.y[part.observed], whole.y[part.observed])
    np.testing.assert_array_equal(part.x, whole.x * part.observed[:, :, None])


def test_estimators_that_stay_consistent_return_the_truth():
    dgp = process("finmix", missing={"rate": 0.2, "dropout": 0.1})
    assert_recovers(FeCml().fit(exact(dgp, 6)), process("finmix").truth(6), ["lag", "ame"])
    binary = {"means": [0, 1], "sds": 0, "ar": 0.5}
    dgp = LatentIndex(lag=1, trend=0.5, covariates={"x": binary}, missing={"waves": 3, "dropout": [0.4, 0.1]})
    assert_recovers(Pooled(by_period=["intercept"]).fit(exact(dgp, 5)), dgp.truth(5), ["lag", "ame", "ame_x"], 1e-7)


def test_one_pattern_is_one_design():
    assert content(process("finmix", missing={"rate": 0, "dropout": [0, 0]})) == content(process("finmix"))
    assert content(process("nouh", missing={"waves": [4, 2, 2]})) == content(
        LatentIndex(lag=1, missing={"waves": (2, 4)})
    )


def test_too_many_patterns_have_no_exact_probabilities():
    assert process("finmix", missing={"rate": 0.1}).population(12) is None
    assert len(process("finmix", missing={"waves": [3]}).population(12).y) == 2**11


def coin(n, t, rng):
    return rng.random((n, t)) < 0.5


def coded(n, t, rng, missing=0):
    y = coin(n, t, rng).astype(int)
    y[:, missing] = -1
    return y


def flexible(n, t, rng, **options):
    return coded(n, t, rng, **options)


@pytest.mark.parametrize(
    ("config", "unseen"),
    [
        ({"_object_": coin, "missing": {"waves": 2}}, 1),
        ({"_target_": f"{__name__}.coin", "missing": {"waves": 2}, "truth": {"lag": 0}}, 1),
        ({"_target_": f"{__name__}.coded", "missing": 2}, 2),
        ({"_target_": f"{__name__}.flexible", "missing": 2}, 2),
    ],
)
def test_a_users_process_has_missing_data_unless_the_key_is_its_own(config, unseen):
    dgp = make_process(config)
    assert np.flatnonzero(~dgp.simulate(20, 4, rng()).observed.any(axis=0)).tolist() == [unseen]
    assert dgp.truth(4) == config.get("truth", {})


def test_a_study_sweeps_the_rate_for_a_users_function():
    study = statedep.run("dgp.missing.rate=0,0.5", dgp=coin, estimators="pooled", replications=3, jobs=1, plots=False)
    errors = study.summary.query("estimand == 'lag'").set_index("dgp.missing.rate")["mean_se"]
    assert errors[0.5] == pytest.approx(2 * errors[0], rel=0.1)
