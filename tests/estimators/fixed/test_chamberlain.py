import math

import numpy as np
import pytest
from helpers import assert_derivatives, assert_influence, assert_recovers, between, exact, process, rng, types
from hypothesis import given
from hypothesis import strategies as st

import statedep
from statedep import Panel
from statedep.estimators.fixed import FeCml, strata
from statedep.estimators.fixed.chamberlain import ESTIMANDS
from statedep.panels.histories import all_histories
from statedep.sims.latent import LatentIndex


@given(st.integers(1, 9), between(-3, 3))
def test_the_closed_form_equals_enumeration(periods, lag):
    y = all_histories(periods)
    pairs = (y[:, 1:] * y[:, :-1]).sum(axis=1)
    keys = np.column_stack([np.full(len(y), periods), y[:, 0], y[:, -1], y.sum(axis=1)])
    for key in np.unique(keys, axis=0):
        members = (keys == key).all(axis=1)
        weights = np.exp(lag * pairs[members])
        mean = np.average(pairs[members], weights=weights)
        expected = math.log(weights.sum()), mean, np.average((pairs[members] - mean) ** 2, weights=weights)
        assert strata.pair_moments(*key, lag) == pytest.approx(expected, abs=1e-11)
        if periods >= 3:
            alternates = (y[members, 0] != y[members, 1]) & (y[members, 1] != y[members, 2])
            weight = math.expm1(lag) * np.average(alternates, weights=weights)
            assert strata.stratum_weights(key[None], lag)[1][0, 1] == pytest.approx(weight, abs=1e-11)


def test_derivatives():
    data = np.array([[6, 0, 1, 3], [9, 1, 1, 5]]), np.array([4.0, 2.0]), np.array([3.0, 5.0])
    assert_derivatives(lambda theta: strata.loglik(theta, data), np.array([0.7]))


@given(types(), between(-2, 2), st.integers(4, 8))
def test_exact_probabilities_give_the_truth(heterogeneity, lag, t):
    dgp = LatentIndex(lag=lag, **heterogeneity)
    assert_recovers(FeCml().fit(exact(dgp, t)), dgp.truth(t), list(map(str, ESTIMANDS)))


def test_gaps_and_unequal_lengths_keep_it_consistent():
    dgp = process("mixnor")
    population = exact(dgp, 9)
    holed, short = population.y.copy(), population.y.copy()
    holed[:, 4], short[:, 3:] = -1, -1
    panel = Panel.from_array(np.vstack([holed, short, population.y]), counts=np.tile(population.counts, 3))
    assert_recovers(FeCml().fit(panel), dgp.truth(9), ["lag", "ame", "pi11", "pi01"])


def test_influence_sums_a_units_strata_and_counts_the_error_in_lag():
    y = process("finmix").simulate(400, 10, rng()).expand().y
    panel = Panel.from_array(np.where(rng(1).random(y.shape) < 0.1, -1, y), weights=rng(2).integers(1, 4, 400))
    assert_influence(FeCml(), panel)


def test_long_panels_do_not_overflow():
    fit = FeCml().fit(process("finmix").simulate(50, 1000, rng()))
    assert abs(fit.estimates["lag"] - 1) < 4 * fit.se["lag"] < 0.1


@pytest.mark.parametrize(
    ("histories", "status"),
    [
        (["0000", "1111"], "no_information"),
        (["0100", "0110", "1001"], "no_information"),
        (["0011", "1100", "0010"], "separation"),
        (["0101", "1010"], "separation"),
        (["1100", "1000", "1110"], "not_identified"),
    ],
)
def test_samples_without_an_estimate_get_a_name(histories, status):
    fit = FeCml().fit(Panel.from_array([[int(digit) for digit in history] for history in histories]))
    assert (fit.status, fit.estimates) == (status, {})


def test_the_union_panel(union):
    fit = statedep.fit(union, id="nr", time="year", outcome="union")["fe_cml"]
    assert (fit.estimates["lag"], fit.se["lag"]) == pytest.approx((1.424646, 0.159343), abs=5e-7)
    assert fit.n_informative == 131
