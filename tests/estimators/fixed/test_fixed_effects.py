"""Horizons, covariates, duration and many alternatives."""

import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from helpers import (
    assert_covers,
    assert_derivatives,
    assert_influence,
    assert_recovers,
    between,
    exact,
    process,
    rng,
    types,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logsumexp

import statedep
from statedep import InputError, Panel
from statedep.estimators.fixed import Chain, FeCml, FeDuration, FeMultinomial, solve_weights, strata
from statedep.estimators.fixed.duration import shortest_panel, window_weights
from statedep.estimators.fixed.lattice import Conditional
from statedep.estimators.fixed.recursion import BinaryHistories, loglik_given_ones
from statedep.panels.arrays import sum_by
from statedep.panels.histories import all_histories
from statedep.sims.latent import LatentIndex
from statedep.sims.multinomial import Multinomial

CHAINS = [
    Chain.duration(1),
    Chain.duration(2),
    Chain.duration(3),
    Chain.multinomial("abc"),
    Chain.multinomial("abc", "switching"),
]


@given(types(), between(-2, 2))
def test_effects_further_ahead(heterogeneity, lag):
    dgp = LatentIndex(lag=lag, **heterogeneity)
    fit = FeCml(horizons=3, overidentification=True).fit(exact(dgp, 8))
    assert_recovers(fit, dgp.truth(8), ["ame", "ame_h2", "ame_h3"])
    assert fit.tests["overidentification"][:2] == pytest.approx((0, 5), abs=1e-9)


def test_the_overidentification_test_rejects_second_order_dependence():
    panel = process("finmix", dynamics={"cumulative": 0.5}, intercept=-1).simulate(20_000, 7, rng())
    assert FeCml(overidentification=True).fit(panel).tests["overidentification"].p_value < 1e-4


@settings(max_examples=10)
@given(types(), between(-1.5, 1.5), between(-1, 1), between(-1, 1), st.integers(4, 5))
def test_covariates_that_are_correlated_with_the_effect(heterogeneity, lag, slope, selection, t):
    x = {"means": [0, 1], "sds": 0, "masses": [0.4, 0.6], "slope": slope, "selection": selection}
    dgp = LatentIndex(lag=lag, covariates={"x": x}, **heterogeneity)
    assert_recovers(
        FeCml().fit(exact(dgp, t)), dgp.truth(t), ["lag", "x", "ame", "ame_t3", "ame_t4", "ame|x=0", "ame|x=1"]
    )


@pytest.mark.parametrize("clock", [np.arange(6.0), np.arange(6) == 3, np.arange(300)[:, None] % 9 + np.arange(6)])
def test_time_dummies_and_trends_are_not_identified(clock):
    y = process("finmix").simulate(300, 6, rng()).expand().y
    fit = FeCml().fit(Panel.from_array(y, np.broadcast_to(clock, y.shape), ["clock"]))
    assert fit.status == "not_identified"
    assert "Time dummies and trends" in fit.message


def test_a_covariate_that_never_moves_is_absorbed_and_named():
    panel = process("finmix", covariates={"school": {"fixed": True}}).simulate(300, 6, rng())
    fit = FeCml().fit(panel)
    assert fit.message == "The fixed effects absorb school."
    assert fit.estimates == pytest.approx(FeCml().fit(Panel.from_array(panel.y)).estimates)
    assert FeCml(lags=0).fit(panel).status == "not_identified"


def test_the_static_recursion_equals_enumeration():
    x, chosen, seen = rng().normal(size=(5, 6, 2)), rng(1).random((5, 6)) < 0.5, rng(2).random((5, 6)) < 0.9
    edges = np.append(0, np.cumsum(seen.sum(axis=1)))
    data = BinaryHistories((x[seen],), chosen[seen], edges, np.zeros(5, dtype=bool), np.ones(5), np.empty((5, 2)))
    theta, total = np.array([0.7, -1.2]), 0
    for own, y, kept in zip(x @ theta, chosen, seen, strict=True):
        others = all_histories(kept.sum())
        total += y[kept] @ own[kept] - logsumexp(others[others.sum(axis=1) == y[kept].sum()] @ own[kept])
    assert loglik_given_ones(theta, data)[0] == pytest.approx(total)
    assert_derivatives(lambda theta: loglik_given_ones(theta, data), theta)


@pytest.mark.parametrize("chain", CHAINS)
def test_the_statistic_is_sufficient_and_the_lattice_equals_enumeration(chain):
    states = np.array([path for first in range(chain.size) for path in chain.paths(first, 6)])
    theta, conditional = rng().normal(size=len(chain.labels)), Conditional(chain, np.arange(len(states)), states)
    given_stratum = np.exp(conditional.features @ theta - conditional.moments(theta)[0][conditional.place])
    for effects in rng(1).normal(size=(3, chain.size)):
        table = np.array(chain.parameter)
        pull = np.exp(effects[list(chain.outcome)] + np.append(theta, [-np.inf, 0])[table])
        chance = (pull / pull.sum(axis=1, keepdims=True))[states[:, :-1], states[:, 1:]].prod(axis=1)
        np.testing.assert_allclose(chance / sum_by(conditional.place, chance)[conditional.place], given_stratum)
    mass = rng(2).random(len(states))
    assert_derivatives(
        lambda theta: conditional.objective(theta, sum_by(conditional.place, mass), mass @ conditional.features), theta
    )


@given(types(), between(-1.5, 1.5), between(-1.5, 1.5), st.integers(0, 3))
def test_duration_dependence(heterogeneity, first, later, presample):
    heterogeneity["initial"]["presample"] = presample
    dgp, names = (
        LatentIndex(lag=first, dynamics={"duration": later}, **heterogeneity),
        ["lag", "lag_d2", "ame_d01", "ame_d12", "ame_d02"],
    )
    assert_recovers(FeDuration().fit(exact(dgp, 6)), dgp.truth(6), names)
    if not presample:
        assert_recovers(FeDuration(initial_spell="fresh").fit(exact(dgp, 5)), dgp.truth(5), names)


def test_longer_durations_the_shortest_panel_and_a_wrong_assumption_on_the_first_spell():
    dgp = process("duration", dynamics={"duration": [1.2, 0.3]}, initial={"presample": 2})
    assert_recovers(
        FeDuration(longest=3).fit(exact(dgp, 8)), dgp.truth(8), ["lag", "lag_d2", "lag_d3", "ame_d01", "ame_d12"]
    )
    assert [shortest_panel(longest, True) for longest in (2, 3)] == [5, 6]
    with pytest.raises(InputError, match="at least 6"):
        FeDuration().fit(exact(dgp, 5))
    begun_earlier = exact(process("duration", initial={"presample": 3}), 6)
    assert abs(FeDuration(initial_spell="fresh").fit(begun_earlier).estimates["lag"] - 0.5) > 0.05


@settings(max_examples=8)
@given(between(0.1, 1.5), between(-1.5, -0.1))
def test_proposition_5_against_the_paper_and_lemma_3(first, second):
    a, b = math.exp(first), math.exp(second)
    printed = defaultdict(lambda: (0, 0))  # (51) and (76)
    printed |= dict.fromkeys(["0010", "0100"], ((a - 1) / 2, (b - a) / 2)) | dict.fromkeys(
        ["1010", "1011"], (a - 1, 1 - a / b)
    )
    printed |= {
        "0011": ((a - 1) / a, (b - a) / a),
        "0110": (0, b * (1 - b) / a + b - 1),
        "1100": (0, (b - 1) / a - 1 + 1 / b),
    }
    # Paths of one stratum have probabilities in a known ratio, so only their mean weight is determined.
    printed |= dict.fromkeys(["0011", "0101"], tuple(a / (a + 1) * np.array(printed["0011"])))
    paths, weights = window_weights(2, np.array([first, second]))
    solved = [
        solve_weights(Chain.duration(2), [first, second], lambda p, d=d: p[d + 1][1] - p[d][1], 4) for d in (0, 1)
    ]
    for path, (low, whole, high) in zip(paths.tolist(), weights, strict=True):
        assert whole == pytest.approx(low + high)
        if path[0] == 0:
            assert (low, high) == pytest.approx(printed["".join(str(min(state, 1)) for state in path)], abs=1e-12)
    # After a first spell several sets of weights can serve, so they are compared by what they average to.
    paper = np.array([printed["".join(str(min(state, 1)) for state in path)] for path in paths.tolist()])
    general = np.array([[own[path] for own in solved] for path in map(tuple, paths.tolist())])
    for effect, start in product((-1.3, 0.4), range(3)):
        ones = expit(effect + np.array([0, first, second]))
        chance = np.where(paths[:, 1:] > 0, ones[paths[:, :-1]], 1 - ones[paths[:, :-1]]).prod(axis=1) * (
            paths[:, 0] == start
        )
        np.testing.assert_allclose([chance @ weights[:, ::2], chance @ general], [np.diff(ones)] * 2, atol=1e-9)
        if start < 2:
            np.testing.assert_allclose(chance @ paper, np.diff(ones), atol=1e-9)


@pytest.mark.parametrize("periods", [3, 5, 7])
def test_lemma_3_gives_the_closed_forms(periods):
    for horizon in range(1, (periods + 1) // 2):
        solved = solve_weights(Chain.duration(), [0.8], lambda p, n=horizon: (p[1][1] - p[0][1]) ** n, periods)
        keys = np.array([(periods, path[0], path[-1], sum(path)) for path in solved])
        closed = math.expm1(0.8) ** horizon * strata.alternation(keys, np.full(len(keys), 0.8), horizon)[0][:, 0]
        np.testing.assert_allclose(list(solved.values()), closed, atol=1e-10)
    stay = solve_weights(Chain.duration(), [0.8], lambda p: p[1][1], periods)
    np.testing.assert_allclose(list(stay.values()), strata.stratum_weights(keys, 0.8)[1][:, 2], atol=1e-10)


def test_lemma_3_says_what_is_not_identified():
    assert solve_weights(Chain.duration(), [0.8], lambda p: (p[1][1] - p[0][1]) ** 3, 4) is None
    assert (
        solve_weights(Chain.duration(), [0.8], lambda p: p[0][1] / (p[0][1] + p[1][0]), 9) is None
    )  # the long-run share
    brands = Chain.multinomial("abc")
    assert solve_weights(brands, [0.3, 0.5, 0.9], lambda p: p[0][1], 4) is None
    assert solve_weights(brands, [0.3, 0.5, 0.9], lambda p: Fraction(1, 2) * p[1][1], 3)[0, 1, 2] > 0
    with pytest.raises(InputError, match="rational"):
        solve_weights(Chain.duration(), [0.8], lambda p: 0.5 * p[1][1], 3)


@given(
    st.integers(0, 10**6),
    st.integers(3, 4),
    st.sampled_from(["free", "restricted", "switching"]),
    st.sampled_from([None, 4]),
)
def test_many_alternatives(seed, size, habits, window):
    draw = rng(seed)
    beta = {"switching": draw.normal(0, 0.5, (size, size))} if habits == "switching" else {}
    beta["habits"] = draw.normal(0, 0.7, size) * (np.arange(size) >= (habits == "restricted"))
    dgp = Multinomial(
        draw.normal(size=(3, size)), draw.dirichlet(np.full(3, 5)), initial=draw.dirichlet(np.full(size, 3), 3), **beta
    )
    fit = FeMultinomial(habits=habits, window=window).fit(exact(dgp, 5))
    assert len(fit.estimates) == 4 * size + {"free": size, "restricted": size - 1, "switching": (size - 1) ** 2}[habits]
    assert_recovers(fit, dgp.truth(5), fit.estimates)


def test_two_alternatives_are_chamberlains_model():
    panel = process("finmix").simulate(500, 7, rng())
    assert FeMultinomial().fit(panel).estimates["habit_1"] == pytest.approx(FeCml().fit(panel).estimates["lag"])


@pytest.mark.parametrize(
    ("estimator", "dgp"),
    [
        (FeCml(horizons=2), "finmix"),
        (FeCml(), "finmix_binary_x"),
        (FeDuration(), "duration"),
        (FeMultinomial(window=4), "brands"),
    ],
)
def test_influence_functions_on_panels_with_gaps(estimator, dgp):
    panel = process(dgp).simulate(3000, 8, rng()).expand()
    y = np.where(rng(1).random(panel.y.shape) < 0.05, -1, panel.y)
    assert_influence(estimator, Panel.from_array(y, panel.x, panel.covariates))


def test_the_bootstrap_agrees_with_the_sandwich_and_not_on_the_workers():
    panel, estimator = process("brands").simulate(800, 7, rng()), FeMultinomial(window=5, bootstrap=400, jobs=1)
    fit = estimator.fit(panel)
    assert fit.se == pytest.approx(replace(estimator, bootstrap=0).fit(panel).se, rel=0.15)
    assert fit.se == replace(estimator, jobs=2).fit(panel).se


def test_the_bootstrap_keeps_sampling_weights():
    """Weights this uneven raise every error by about three quarters."""
    units = process("brands").simulate(4000, 7, rng()).expand()
    panel = Panel.from_array(units.y, weights=np.where(rng(1).random(4000) < 0.1, 10.0, 1.0))
    resampled, sandwich = (FeMultinomial(window=5, bootstrap=draws, jobs=1).fit(panel) for draws in (400, 0))
    assert resampled.se == pytest.approx(sandwich.se, rel=0.15)


@pytest.mark.parametrize(
    ("experiment", "estimator", "estimands"),
    [
        ("horizons", "fe_cml", ["ame_h2", "ame_h4"]),
        ("covariates", "fe_cml", ["lag", "x", "ame", "ame_t3"]),
        ("duration", "fe_duration", ["lag", "lag_d2", "ame_d01", "ame_d12"]),
        ("brands", "windows", ["habit_1", "stay_1", "ate_1", "heterogeneity_1"]),
    ],
)
def test_intervals_cover_in_the_shipped_experiments(experiment, estimator, estimands):
    study = statedep.run(experiment=experiment, estimators=estimator, replications=300, plots=False, jobs=1)
    assert_covers(study, estimator, estimands)
