"""Every estimator, every process and every test means the same by an average effect."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_influence, assert_recovers, exact, process, rng
from scipy.special import expit

import statedep
from statedep.estimators import hausman
from statedep.estimators.fixed import FeCorrected, FeMoments
from statedep.estimators.markov import MarkovMixture
from statedep.estimators.mixture import Pooled, ReMixture, ReNormal
from statedep.estimators.serial import Probit
from statedep.sims.equations import Equations
from statedep.sims.latent import LatentIndex
from statedep.sims.store.directory import Run

BINARY = {"x": {"means": [0, 1], "sds": 0}}
EFFECTS = ["ame", "ame_x", "ate_x"]
SELECTIVE = {"dropout": [0.4, 0.05]}
TREND = {"lag": 1, "trend": 0.5, "time_effects": True, "heterogeneity": {"sds": 1.0}}


@pytest.mark.parametrize("missing", [{}, SELECTIVE], ids=["complete", "selective dropout"])
@pytest.mark.parametrize("rho", [0, 0.6])
def test_a_latent_index_and_its_equations_have_the_same_effects(missing, rho):
    errors = {"link": "probit", "ar": [rho]}
    ours = LatentIndex(lag=1, trend=-0.2, heterogeneity={"sds": 1.0}, errors=errors, covariates=BINARY, missing=missing)
    written = Equations(
        unit={"alpha": "normal(0, 1)"},
        period={"x": "bernoulli(0.5)"},
        index="alpha + L(y) + x - 0.2 * (t - 1)",
        errors=f"{rho} * L(errors) + normal(0, sqrt(1 - {rho}^2))",
        start={"errors": "normal(0, 1)"},
        covariates=["x"],
        missing=missing,
    )
    first, second = ours.truth(4), written.truth(4)
    for name in (*EFFECTS, "ame_t4"):
        assert first[name] == pytest.approx(second[name], abs=4e-4), name
    assert first.of(FeMoments())["ame"] == pytest.approx(second.of(FeMoments())["ame"], abs=4e-4)


def test_under_selective_dropout_ame_is_that_of_the_units_who_stay():
    dgp = LatentIndex(lag=1, heterogeneity={"means": [-2, 0.5]}, missing=SELECTIVE)
    points = np.array([-2, 0.5])
    stays = 0.6 + 0.35 * expit(points)
    assert dgp.truth(2)["ame"] == pytest.approx(np.average(expit(points + 1) - expit(points), weights=stays))
    assert_recovers(ReMixture().fit(exact(dgp, 5)), dgp.truth(5), ["lag", "ame"], 1e-7)
    whole = replace(dgp, missing={}).truth(5)
    assert_recovers(ReMixture(effects_at="population").fit(exact(dgp, 5)), whole, ["ame"], 1e-7)
    chains = process("markov_types", missing=SELECTIVE)
    assert_recovers(
        MarkovMixture(checks=False, starts=4).fit(exact(chains, 5)), chains.truth(5), ["ame", "lambda"], 1e-6
    )


@pytest.mark.parametrize(
    ("estimator", "changes", "tolerance"),
    [
        (ReNormal(initial="heckman"), {}, 1e-6),
        (ReNormal(initial="tied"), {"missing": SELECTIVE}, 1e-6),
        (ReNormal(initial="tied", link="probit"), {"errors": {"link": "probit"}}, 1e-6),
        (Probit(errors="random"), {"errors": {"link": "probit"}}, 1e-5),
        (Probit(errors="combined"), {"errors": {"link": "probit", "ar": [0.5]}}, 1e-3),
    ],
)
def test_random_effects_find_the_effects_at_each_units_own(estimator, changes, tolerance):
    dgp = LatentIndex(lag=1.5, heterogeneity={"means": -1, "sds": 1.5}, covariates=BINARY, **changes)
    assert_recovers(estimator.fit(exact(dgp, 4)), dgp.truth(4), EFFECTS, tolerance)


def test_the_option_draws_the_unit_effect_afresh():
    points = np.array([-2.0, 1.0])
    panel = exact(LatentIndex(lag=1.5, heterogeneity={"means": points.tolist()}, covariates=BINARY), 4)
    chance = expit((1.5 * panel.lagged + panel.x[:, :, 0])[:, 1:, None] + points)
    expected = np.average((chance * (1 - chance)).mean(axis=(1, 2)), weights=panel.counts)
    assert ReMixture(effects_at="population").fit(panel).estimates["ame_x"] == pytest.approx(expected, abs=1e-7)
    assert ReMixture().fit(panel).estimates["ame_x"] < expected - 0.01


@pytest.mark.parametrize(
    "estimator",
    [
        ReNormal(initial="heckman", nodes=12),
        ReNormal(link="probit", lags=2, nodes=12),
        ReMixture(lags=0, loadings=True),
        Probit(errors="ar1", draws=16),
        MarkovMixture(checks=False, starts=2, types=1, stayers=[0]),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_influence_functions_carry_the_posterior_through_gaps_and_weights(estimator):
    covariates = {"x": {}, "z": {**BINARY["x"], "fixed": True}}
    dgp = LatentIndex(
        lag=1, heterogeneity={"means": [-4, 0.5], "sds": 1.0}, covariates=covariates, missing={"rate": 0.1}
    )
    panel = replace(dgp.simulate(500, 6, rng()), weights=rng(2).uniform(0.5, 2, 500))
    assert_influence(estimator, panel, 2e-3)
    assert_influence(replace(estimator, covariates=("z",)) if estimator.lags else estimator, panel, 2e-3)


@pytest.mark.parametrize(
    ("estimator", "changes"),
    [
        (ReNormal(initial="heckman"), {}),
        (ReNormal(initial="heckman"), {"missing": {"dropout": 0.2}}),
        (Pooled(), {"missing": {"rate": 0.2}, "heterogeneity": {}}),
        (Pooled(), {"missing": {"waves": 2}, "heterogeneity": {}}),
    ],
    ids=["complete", "dropout", "gaps", "a wave"],
)
def test_ame_is_compared_over_the_same_periods(estimator, changes):
    dgp = LatentIndex(**TREND | changes)
    panel, truth = exact(dgp, 6), dgp.truth(6)
    fixed, other = FeMoments().fit(panel), estimator.fit(panel, "drop")
    assert_recovers(fixed, truth.of(FeMoments()), ["ame"], 1e-6)
    assert_recovers(other, truth, ["ame"], 1e-6)
    assert fixed.estimates["ame"] < truth["ame"] - 0.005
    for pair in ((fixed, other), (other, fixed)):
        assert hausman.contrast(panel, *pair, ["ame"]).estimates["ame"] == pytest.approx(0, abs=1e-6)


def test_a_study_holds_each_estimator_against_the_truth_over_its_own_periods():
    estimators = {"fe": FeMoments(), "re": ReNormal(initial="tied"), "two": ReNormal(initial="tied", lags=2)}
    dgp, settings = LatentIndex(**TREND), {"n": 400, "t": 5, "replications": 2, "jobs": 1, "plots": False}
    study = statedep.run("hausman.robust=fe", dgp=dgp, estimators=estimators, out="run", **settings)
    by_period = [dgp.truth(5)[f"ame_t{t}"] for t in range(2, 6)]
    rows = study.summary.query("estimand == 'ame'").set_index("estimator").loc[list(estimators)]
    assert list(rows["truth"]) == pytest.approx([np.mean(by_period[first:]) for first in (1, 0, 1)])
    assert list(rows["limit"]) == pytest.approx(list(rows["truth"]), abs=1e-6)
    (stored,) = Run.open(study.directory).cells
    assert [stored.truth(member, "ame") for member in stored.estimators] == list(rows["truth"])
    assert {"fe vs re", "fe vs two"} <= set(study.tests.query("test == 'hausman_ame'")["estimator"])


def test_a_dynamic_estimator_of_a_static_process_leaves_out_the_first_period():
    dgp = LatentIndex(trend=0.8, time_effects=True, heterogeneity={"means": [-1, 1]}, covariates=BINARY)
    truth, estimator = dgp.truth(4), ReMixture()
    assert_recovers(estimator.fit(exact(dgp, 4)), truth.of(estimator), ["ame_x", "ate_x"], 1e-6)
    assert not truth.of(ReMixture(lags=0))


def test_unit_intercepts_aim_at_the_same_effect():
    dgp = LatentIndex(lag=2, heterogeneity={"means": -1, "sds": 2.0}, initial={"presample": 20}, covariates={"x": {}})
    fit = FeCorrected().fit(dgp.simulate(2000, 40, rng()))
    assert fit.estimates["ame_x"] == pytest.approx(dgp.truth(40)["ame_x"], abs=3 * fit.se["ame_x"])


def test_an_index_that_follows_reported_outcomes_has_no_true_state_dependence(capsys):
    dgp = Equations(
        period={"x": "normal(0, 1)"},
        index="L(reported) + x",
        errors="logistic(0, 1)",
        reported="y * bernoulli(0.9)",
        covariates=["x"],
    )
    truth = dgp.truth(3)
    assert {"x", "ame_x"} <= truth.keys()
    assert not {"lag", "ame", "ame_t2"} & truth.keys()
    assert "L(reported)" in capsys.readouterr().err
