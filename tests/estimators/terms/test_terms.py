"""Clusters, effects through terms, and dropped regressors, as every family gets them."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, assert_influence, needs_data, process, rng
from scipy.special import expit

from statedep import Fit, InputError, Panel
from statedep.estimators import hausman
from statedep.estimators.fixed import FeCml
from statedep.estimators.inference import sandwich_covariance
from statedep.estimators.markov import MarkovMixture
from statedep.estimators.mixture import Pooled, ReMixture, ReNormal
from statedep.estimators.serial import Probit
from statedep.estimators.terms.cautions import flag_impossible


@pytest.fixture(scope="module")
def data():
    frame = process("dynamic_binomial").simulate(300, 5, rng()).to_frame()
    unit = frame["id"]
    return frame.assign(born=1940 + unit % 50, group=np.array(["a", "b", "c"])[unit % 3], site=unit % 40)


def real(frame, formula, **reading):
    return replace(Panel.read(frame, id="id", time="t", formula=formula, **reading), real=True)


def test_effects_are_carried_through_every_term(data):
    panel = real(data, "y ~ x*group + I(x**2) + lag:x + lag:group")
    found, rows = Pooled().fit(panel).estimates, data.assign(lag=data.groupby("id")["y"].shift()).dropna()

    def chance(**changes):
        x, lag, group = (rows.assign(**changes)[name] for name in ("x", "lag", "group"))
        index = found["intercept"] + found["lag"] * lag + found["x"] * x + found["I(x ** 2)"] * x**2
        for name in ("group=b", "group=c"):
            index += (group == name[-1]) * (found[name] + found[f"x:{name}"] * x + found[f"lag:{name}"] * lag)
        return expit(index + found["lag:x"] * lag * x).mean()

    assert found["ame"] == pytest.approx(chance(lag=1) - chance(lag=0))
    assert found["ate_group=c"] == pytest.approx(chance(group="c") - chance(group="a"))
    assert found["ame_x"] == pytest.approx((chance(x=rows["x"] + 1e-5) - chance(x=rows["x"] - 1e-5)) / 2e-5)
    assert_influence(Pooled(), panel)


def test_the_probit_has_the_same_effects_by_either_route(data):
    panel = real(data, "y ~ x*group + lag:x")
    by_ghk = Probit(errors="independent").fit(panel)
    by_mixture = ReMixture(types=1, link="probit", initial="tied").fit(panel)
    for name in ("lag:x", "intercept", "ame", "ame_x", "ate_group=b"):
        assert by_ghk.estimates[name] == pytest.approx(by_mixture.estimates[name], abs=1e-5)
        assert by_ghk.se[name] == pytest.approx(by_mixture.se[name], abs=1e-5)


@pytest.mark.parametrize("estimator", [Pooled(lags=0), FeCml(), MarkovMixture()])
def test_an_estimator_that_cannot_take_a_term_says_so(data, estimator):
    with pytest.raises(InputError, match="lag:x"):
        estimator.fit(real(data, "y ~ x + lag:x"))


def test_an_array_of_earlier_outcomes_is_refused_on_real_data(data):
    y = data["y"].to_numpy().reshape(300, 5)
    with pytest.raises(InputError, match="lags=2"):
        Pooled().fit(replace(Panel.from_array(y, np.roll(y, 2, axis=1)), real=True))


def test_copies_of_a_unit_in_its_cluster_add_nothing():
    """Three copies of each unit, clustered, are the sample itself with the factor G / (G - 1)."""
    y = process("finmix").simulate(400, 5, rng()).expand().y
    single, copies = Panel.from_array(y), Panel.from_array(np.tile(y, (3, 1)), clusters=np.tile(np.arange(400), 3))

    def errors(panel):
        robust, efficient = FeCml(se="sandwich").fit(panel), ReNormal(se="sandwich").fit(panel)
        tested = hausman.contrast(panel, robust, efficient, ["lag", "ame"])
        return np.array([fit.se[name] for fit in (robust, efficient, tested) for name in ("lag", "ame")])

    np.testing.assert_allclose(errors(copies), errors(single) * np.sqrt(400 / 399), rtol=1e-6)


def test_time_effects_are_the_same_however_they_are_written(data):
    own = data.join(pd.get_dummies(data["t"], prefix="d", dtype=int))
    fits = [
        Pooled().fit(replace(panel, real=False))
        for panel in (real(data, "y ~ x", time_effects=True), real(own, "y ~ x + d_1 + d_2 + d_3 + d_4 + d_5"))
    ]
    assert fits[0].message == "The time effects leave out t=2."
    assert [fits[0].estimates[f"t={t}"] for t in (3, 4, 5)] == pytest.approx(
        [fits[1].estimates[f"d_{t}"] for t in (3, 4, 5)]
    )
    assert "t=2" in Pooled(lags=0).fit(real(data, "y ~ x", time_effects=True)).estimates


@pytest.mark.parametrize("estimator", [Pooled(), ReNormal(), ReMixture(), Probit(errors="independent")])
@pytest.mark.parametrize("lone", ["z", "_"])
def test_what_cannot_be_identified_is_dropped_by_name_on_real_data_only(data, estimator, lone):
    """One unit that is always 0 is alone in its category, which is the last level or the base."""
    rare = data["id"] == 1
    frame = data.assign(y=data["y"] * ~rare, group=data["group"].mask(rare, lone), twice=2 * data["x"] + 1)
    panel = real(frame, "y ~ x + twice + group")
    fit, rest = estimator.fit(panel), estimator.fit(real(frame[~rare], "y ~ x + group"))
    assert "Dropped twice: collinear with x." in fit.message
    assert f"Dropped group={'z' if lone == 'z' else 'c'}" in fit.message
    assert "of 1 unit(s) predicted perfectly" in fit.message
    for name in ("lag", "x", "ame"):
        assert (fit.estimates[name], fit.se[name]) == pytest.approx((rest.estimates[name], rest.se[name]), abs=2e-5)
    assert (
        ("Against group=c" in fit.cautions.get("group=b", "")) == ("ate_group=b" not in fit.estimates) == (lone == "_")
    )
    assert "ame_twice" not in fit.estimates
    assert estimator.fit(replace(panel, real=False)).status == "not_identified"
    assert estimator.fit(replace(panel, real=False).select(["x", *panel.covariates[2:]])).status == "separation"


def test_a_regressor_that_predicts_everything_leaves_nothing_to_fit(data):
    fit = Pooled().fit(real(data.assign(w=data["y"] + data["x"] / 100), "y ~ w"))
    assert (fit.status, fit.message) == ("separation", "Separation: every outcome is predicted perfectly, by w.")


def test_a_cubic_in_birth_year_equals_the_centred_one(data):
    raw, centred = (
        ReNormal().fit(real(data, f"y ~ {terms}")) for terms in ("born + I(born^2) + I(born^3)", "poly(born, 3)")
    )
    for name in ("lag", "ame", "ame_born"):
        assert (raw.estimates[name], raw.se[name]) == pytest.approx(
            (centred.estimates[name], centred.se[name]), rel=1e-5
        )


def test_a_missing_covariate_costs_only_its_own_equation(data):
    frame = data.assign(x=data["x"].mask((data["t"] == 1) | (rng(1).random(len(data)) < 0.1)))
    rows = frame.assign(last=frame.groupby("id")["y"].shift()).dropna()
    static = Pooled(lags=0).fit(Panel.from_array(rows[["y"]], rows[["last", "x"]].to_numpy()[:, None]))
    panel = real(frame, "y ~ x")
    assert Pooled().fit(panel).estimates["lag"] == pytest.approx(static.estimates["x1"])
    assert FeCml(covariates=()).fit(panel).estimates == pytest.approx(FeCml().fit(real(data, "y ~ 1")).estimates)


def test_a_file_sorted_by_any_number_of_categories_gives_no_estimate(data):
    frame = data.assign(y=np.sort(rng().integers(0, 4, (300, 5)), axis=1).ravel())
    panel = real(frame, "y ~ 1", positive=2)
    assert "sorted by outcome" in panel.notes[-1]
    assert Pooled().fit(panel).status == "not_identified"


def test_impossible_estimates_are_flagged():
    panel = Panel.from_array([[0, 1, 1, 0]], [[[0.5, 1], [2.0, 0], [1, 0], [0, 1]]], ["t3", "x"])
    estimates = {"lag": -0.1, "ame": 0.2, "ame_t4": 3.8, "ame_t3": 3.8, "ate_x": -1.2, "ame_h2": 0.9}
    assert set(flag_impossible(Fit(estimates), panel).cautions) == {"ame", "ame_t4", "ate_x"}


@needs_data
@pytest.mark.parametrize(
    ("entry", "formula", "size"),
    [
        ("wagepan/pooled_cluster_static", "married*black + exper + I(exper^2)", 250),
        ("wagepan/pooled_cluster_dynamic", "married*black + exper + I(exper^2)", 250),
        ("psid/pooled_cluster_dynamic", "lag*KID1 + KID2 + KID3 + linch + AGE + I(AGE^2)", 100),
    ],
)
def test_clustered_logits_agree_with_r(entry, formula, size):
    r = next(item for item in json.loads((DATA / "peers.json").read_text()) if item["id"] == entry)
    frame = pd.read_csv(DATA / r["data"]).assign(group=lambda rows: rows["id"] // size)
    frame = frame.assign(t=frame["year"]) if "year" in frame else frame.assign(linch=np.log(frame["INCH"] / 1000))
    panel = real(frame, f"y ~ {formula}", time_effects=True, cluster="group")
    estimator = Pooled(lags=int("dynamic" in entry))
    fit = estimator.fit(panel)
    spelling = {"(Intercept)": "intercept", "ylag": "lag", "^": " ** ", "factor(year)": "t=", "factor(t)": "t="}
    for theirs, value in r["estimates"].items():
        ours = theirs
        for old, new in spelling.items():
            ours = ours.replace(old, new)
        assert (fit.estimates[ours], fit.se[ours]) == pytest.approx((value, r["se"][theirs]), abs=1e-6)
    effects = {
        theirs: next(name for name in (f"ate_{theirs}", f"ame_{theirs}", "ame") if name in fit.estimates)
        for theirs in r["ape"]["estimates"]
    }
    # R's errors take the regressors as fixed. Ours add the error from averaging over them, which is taken out here.
    likelihood = estimator.estimate(panel.select([n for n in panel.covariates if n in fit.estimates])).likelihood()
    found = likelihood.estimands(likelihood.theta)
    direct = found.direct[:, [found.names.index(name) for name in fit.estimates]]
    fixed = np.sqrt(sandwich_covariance(panel, fit.influence - direct).diagonal())
    for theirs, ours in effects.items():
        expected = r["ape"]["estimates"][theirs], r["ape"]["se"][theirs]
        assert (fit.estimates[ours], fixed[fit.position(ours)]) == pytest.approx(expected, abs=1e-6)


def test_a_panel_keeps_its_released_attributes():
    y = rng().integers(2, size=(200, 4))
    panel = Panel.from_array(y, np.repeat(rng(1).normal(size=(200, 4, 1)), 2, axis=2), ["a", "b"])
    assert (panel.dropped, panel.decided, panel.had_time_effects, panel.real_covariates) == (set(), None, False, False)
    assert panel.without(["a"]).covariates == ("b",)
    assert [Pooled().fit(replace(panel, real_covariates=on)).usable for on in (False, True)] == [False, True]


def test_more_columns_than_can_be_searched_still_end_in_separation():
    x, y = rng().normal(size=(40, 3, 60)), rng(1).integers(2, size=(40, 3))
    fit = Pooled().fit(Panel.from_array(y, x), unidentified="drop")
    assert "every outcome is predicted perfectly" in fit.message
