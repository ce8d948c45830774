from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from helpers import assert_derivatives, assert_influence, assert_recovers, differences, exact, process, rng

from statedep import InputError, Panel
from statedep.estimators.gaps import GapPlan
from statedep.estimators.markov import MarkovHard, MarkovMixture, chains
from statedep.estimators.markov.counts import count
from statedep.estimators.markov.features import feature_values
from statedep.estimators.markov.likelihood import Model
from statedep.estimators.markov.results import Fitted
from statedep.sims.markov import MarkovChains

QUICK = {"checks": False, "starts": 4}
TRAIT = {"x": {"means": [0, 1], "sds": 0, "fixed": True}}


def with_slopes(covariates, **options):
    first = {"share": 0.6, "initial": 0.2, "transitions": [0.1, 0.5], "slopes": {"x": [0.3, 0.5, -0.4]}}
    return MarkovChains([first, {"share": 0.4, "initial": 0.7, "transitions": [0.5, 0.85]}], covariates, **options)


@pytest.mark.parametrize(
    ("order", "covariates", "starts", "options"),
    [
        (1, {}, "entry", {"stayers": (0,)}),
        (2, {}, "first_period", {"stationary": True}),
        (2, {"x": {"fixed": True}}, "first_period", {}),
    ],
)
def test_the_likelihood_sums_over_every_unseen_outcome(order, covariates, starts, options):
    panel = process("markov_types", covariates=covariates, missing={"rate": 0.35}).simulate(60, 7, rng())
    panel = panel.take(np.flatnonzero(panel.observed.any(axis=1)))
    model = Model(count(panel, order, plan=GapPlan(starts)), 2, **options)
    theta = rng(1).normal(0, 0.7, model.size)
    fitted, total = Fitted(panel, model, theta, 0), 0.0
    chances = fitted.chances(theta, fitted.ranking)
    for y, seen, table, mass in zip(panel.y, panel.observed, chances, panel.mass, strict=True):
        y = y[seen.argmax() if starts == "entry" else 0 :]
        paths = np.array(list(product(*((0, 1) if outcome < 0 else (outcome,) for outcome in y))))
        ones = table[seen.argmax() if covariates else 0][:, chains.equations(paths, order)]
        total += mass * np.log(fitted.shares(theta)[0] @ np.where(paths, ones, 1 - ones).prod(axis=2).sum(axis=1))
    assert model.evaluate(theta).value == pytest.approx(total, rel=1e-12)
    assert_derivatives(model.objective, theta)


@pytest.mark.parametrize(
    ("name", "t", "order", "missing"),
    [
        ("markov_types", 6, 1, {"rate": 0.2}),
        ("markov_types", 7, 1, {"waves": [3, 6], "dropout": 0.1}),
        ("markov_second_order", 8, 2, {"waves": [5]}),
    ],
)
def test_exact_probabilities_with_gaps_give_back_the_parameters(name, t, order, missing):
    dgp = process(name, missing=missing)
    fit = MarkovMixture(order=order, starts=4).fit(exact(dgp, t))
    assert_recovers(fit, dgp.truth(t), fit.estimates, 1e-5)
    assert "sums over" in fit.message
    assert fit.tests["stability"].p_value > 0.999


def test_a_unit_that_is_never_seen_may_be_any_stayer():
    dgp = process("markov_types", missing={"rate": 0.4}, **{"types.1": {"initial": 1, "transitions": [1, 1]}})
    fit = MarkovMixture(types=1, stayers=[1], **QUICK).fit(exact(dgp, 4))
    assert_recovers(fit, dgp.truth(4), fit.estimates, 1e-6)


def test_chains_that_begin_late_are_not_run_from_the_first_period():
    dgp = process("markov_types", missing={"waves": [3]})
    early, late = exact(dgp, 7), exact(dgp, 5)
    y = np.vstack([early.y, np.pad(late.y, ((0, 0), (2, 0)), constant_values=-1)])
    fit = MarkovMixture(**QUICK).fit(Panel.from_array(y, counts=np.append(early.counts, late.counts)))
    assert_recovers(fit, dgp.truth(7), fit.estimates, 1e-6)


def test_the_other_treatments_of_gaps():
    dgp = process("markov_types", missing={"waves": [5]})
    first, stop = (MarkovMixture(gaps=gaps, **QUICK).fit(exact(dgp, 8)) for gaps in ("first", "stop"))
    assert abs(first.estimates["P_1"] - 0.2) > 0.01
    assert_recovers(stop, dgp.truth(8), stop.estimates, 1e-6)


def test_a_covariate_that_is_unknown_in_gaps_gives_an_equation_of_its_own():
    dgp = with_slopes({"x": {"means": [0, 1], "sds": 0}}, missing={"rate": 0.15})
    fit = MarkovMixture(**QUICK).fit(dgp.simulate(4000, 8, rng()))
    assert "equation of their own" in fit.message
    for name in ("G_1:1", "G_1:x", "H_1:x", "H_2:1"):
        assert abs(fit.estimates[name] - (dgp.truth(8)[name])) < 3 * fit.se[name]
    assert "left out" in MarkovMixture(types=1, **QUICK).fit(dgp.simulate(40, 8, rng())).message


def test_hard_assignment_follows_gaps():
    dgp = process("markov_types", missing={"rate": 0.2})
    fit = MarkovHard(starts=4).fit(dgp.simulate(400, 150, rng()))
    assert "sums over" in fit.message
    assert_recovers(fit, dgp.truth(150), ["G_1", "H_1", "G_2", "H_2"], 0.02)


@pytest.mark.parametrize(("order", "form"), [(1, "index"), (2, "index"), (1, "cells")])
def test_effects_against_their_definitions(order, form):
    panel = with_slopes({"x": {"means": [0, 1], "sds": 0}}).simulate(200, 6, rng())
    model = Model(count(panel, order, form, "mean"), 2, (0,))
    theta = rng(1).normal(0, 0.7, model.size)
    fitted = Fitted(panel, model, theta, 0)
    found = fitted.estimands(theta)
    np.testing.assert_allclose(found.jacobian, differences(lambda at: fitted.estimands(at).values, theta), atol=1e-7)

    def by_type(x):
        regressors = feature_values(model.counts.features, x) @ model.counts.original
        moved = replace(fitted, model=replace(model, counts=replace(model.counts, regressors=regressors)))
        table = moved.chances(theta, fitted.ranking)
        return np.take_along_axis(table, chains.equations(panel.y, order)[:, :, None, None], axis=3)[..., 0]

    joint = fitted.shares(theta) * np.where(panel.y[:, :, None], by_type(panel.x), 1 - by_type(panel.x)).prod(axis=1)

    def mean_chance(x):
        return np.mean((by_type(x)[:, order:] * joint[:, None]).sum(axis=2) / joint.sum(axis=1, keepdims=True))

    values = dict(zip(found.names, found.values, strict=True))
    assert values["ate_x"] == pytest.approx(mean_chance(panel.x * 0 + 1) - mean_chance(panel.x * 0))
    if form == "index":
        assert values["ame_x"] == pytest.approx((mean_chance(panel.x + 1e-5) - mean_chance(panel.x - 1e-5)) / 2e-5)


def test_influence_functions_with_gaps():
    assert_influence(MarkovMixture(**QUICK), with_slopes(TRAIT, missing={"waves": [4]}).simulate(600, 8, rng()))


def test_real_data_lose_what_is_collinear_and_keep_a_cubic():
    y = process("markov_types").simulate(400, 5, rng()).expand().y
    born = np.broadcast_to(rng(1).integers(1940, 1990, (400, 1)), y.shape) * 1.0
    waves = [np.broadcast_to(np.arange(5) == t, y.shape) for t in range(1, 5)]
    names = ["born", "born2", "born3", "twice", "t2", "t3", "t4", "t5"]

    def fit(age, unidentified="drop"):
        panel = Panel.from_array(y, np.stack([age, age**2, age**3, 2 * age, *waves], axis=2), names)
        return MarkovMixture(types=1).fit(panel, unidentified)

    raw, centred = fit(born), fit((born - 1965) / 10)
    assert "Dropped twice: collinear with born" in raw.message
    assert "leave out t2" in raw.message
    assert (raw.estimates["ame"], raw.se["ame"]) == pytest.approx((centred.estimates["ame"], centred.se["ame"]), 1e-5)
    assert fit(born, "fail").status == "not_identified"


def test_clusters_of_copies_change_no_error_and_no_test():
    y = process("markov_types").simulate(400, 7, rng()).expand().y
    once = MarkovMixture(se="sandwich", starts=4).fit(Panel.from_array(y))
    copies = Panel.from_array(np.tile(y, (3, 1)), clusters=np.tile(np.arange(400), 3))
    thrice = MarkovMixture(starts=4).fit(copies)
    assert thrice.se["ame"] == pytest.approx(once.se["ame"] * np.sqrt(400 / 399), rel=1e-5)
    assert list(thrice.tests) == ["stability"]
    assert thrice.tests["stability"].statistic == pytest.approx(once.tests["stability"].statistic, rel=0.3)
    with pytest.raises(InputError, match="clusters"):
        MarkovMixture(types="bootstrap").fit(copies)


def test_dependence_that_differs_by_a_variable_is_refused():
    panel = process("finmix", covariates={"z": {"lag": 0.5}}).simulate(50, 5, rng())
    with pytest.raises(InputError, match="lag:z"):
        MarkovMixture().fit(panel)


@pytest.mark.parametrize(("first_period", "marked"), [(False, {"ame_x"}), (True, set())])
def test_a_derivative_with_an_infinite_slope_is_marked(first_period, marked):
    draws = rng()
    x = np.dstack([draws.choice(3, (400, 6), p=[0.8, 0.1, 0.1]), draws.normal(size=(400, 6))])
    y = draws.random((400, 6)) < 0.4
    for t in [0] if first_period else range(1, 6):
        y[:, t] |= (x[:, t, 0] > 0) & (first_period | y[:, t - 1])
    fit = MarkovMixture(types=1, **QUICK).fit(Panel.from_array(y, x, ["x", "w"]))
    assert f"Infinite, and left out: {'P' if first_period else 'H'}_1:x." in fit.message
    assert set(fit.cautions) == marked
