"""Marks where a bias or a lack of clusters matters and nowhere else; and regressors that only seem to inform."""

import numpy as np
import pandas as pd
import pytest
from helpers import rng

import statedep
from statedep import Panel
from statedep.estimators.fixed import FeCml, FeCorrected, FeMoments
from statedep.estimators.mixture import Pooled, ReNormal


def simulated(n, t, intercept=-0.5, lag=1.0, persistence=0.0, shocks=0.0, seed=0):
    """A logit with a slope of 1 and a standard normal effect, after 20 unseen periods."""
    draws = rng(seed)
    effect, x, y, frames = intercept + draws.normal(size=n), draws.normal(size=n), np.zeros(n), []
    for period in range(-19, t + 1):
        x = persistence * x + np.sqrt(1 - persistence**2) * draws.normal(size=n)
        y = 1 * (effect + lag * y + x + shocks * draws.normal() + draws.logistic(size=n) > 0)
        frames.append(pd.DataFrame({"id": np.arange(n), "t": period, "y": y, "x": x}))
    return pd.concat(frames[20:], ignore_index=True)


def read(frame, formula="y ~ x", **options):
    return Panel.from_frame(frame, id="id", time="t", formula=formula, **options)


def test_a_persistent_covariate_is_marked_under_wooldridges_start_unless_it_has_its_mean():
    panel = read(simulated(4000, 4, persistence=0.9))
    plain, with_means = ReNormal().fit(panel), ReNormal(means=["x"]).fit(panel)
    assert plain.estimates["x"] < 1 - 2 * plain.se["x"]
    assert {"x", "ame_x"} <= set(plain.cautions)
    assert not with_means.cautions


def test_covariates_that_do_not_persist_or_do_not_matter_are_not_marked():
    frame = simulated(2000, 5)
    frame["z"], frame["w"] = rng(1).normal(size=2000)[frame["id"]], rng(2).uniform(0.5, 2, 2000)[frame["id"]]
    assert not ReNormal().fit(read(frame, "y ~ x + z", weights="w", time_effects=True)).cautions


@pytest.mark.parametrize("correction", ["analytical", "jackknife_likelihood", "none"])
@pytest.mark.parametrize("link", ["logit", "probit"])
def test_the_bias_that_remains_with_rare_outcomes_is_marked(correction, link):
    fit = FeCorrected(correction=correction, link=link).fit(read(simulated(2000, 17, intercept=-4)))
    assert "lag" in fit.cautions and ("ame" in fit.cautions) == ("ame" in fit.estimates)


def test_the_mark_follows_the_number_of_units():
    frame = simulated(5000, 21)
    many, few = (FeCorrected().fit(read(frame[frame["id"] < n])) for n in (5000, 30))
    assert many.estimates["lag"] < 1 - many.se["lag"] and "lag" in many.cautions
    assert not few.cautions


def test_time_effects_of_few_units_are_corrected_or_marked():
    panels = [read(simulated(20, 60, shocks=0.5, seed=seed), time_effects=True) for seed in range(8)]
    both, one = ([FeCorrected(two_way=way).fit(panel, "drop") for panel in panels] for way in (True, False))
    assert np.mean([fit.estimates["x"] for fit in both]) == pytest.approx(1, abs=0.08)  # 2.5 Monte Carlo errors
    assert all(a.estimates["x"] < b.estimates["x"] - 0.04 for a, b in zip(both, one, strict=True))
    assert all("x" in fit.cautions for fit in one) and not any("x" in fit.cautions for fit in both)


def test_a_study_stores_and_shows_the_cautions():
    study = statedep.run(dgp="honore_kyriazidou", t=4, estimators=["fe_corrected", "pooled"], replications=3, out="r")
    for found in (study, statedep.report("r")):
        rows = found.summary[found.summary["estimand"] == "x"]
        assert rows["cautioned"].tolist() == [3, 0]
        assert "3¶" in repr(found) and "¶ fe_corrected: Likely biased" in " ".join(repr(found).split())
    assert study.estimates.query("estimand == 'lag'")["caution"].astype(bool).tolist() == [True] * 3 + [False] * 3
    rates = study.table(
        down={"estimator": ["fe_corrected", "pooled"]}, across={"measure": ["caution_rate"]}, at={"estimand": "lag"}
    )
    assert rates.to_frame().to_numpy().tolist() == [[1], [0]]


@pytest.mark.parametrize("estimator", [Pooled(), ReNormal(), FeCorrected()])
@pytest.mark.parametrize("treated", [1, 3, 20])
def test_a_coefficient_that_rests_on_few_clusters_is_marked(estimator, treated):
    frame = simulated(1200, 6).assign(state=lambda d: d["id"] % 40)
    frame["policy"] = 1 * ((frame["state"] < treated) & (frame["t"] > 3))
    fit = estimator.fit(read(frame, "y ~ x + policy", cluster="state", time_effects=True))
    few = {name for name, reason in fit.cautions.items() if "few clusters" in reason}
    assert few == (set() if treated == 20 else {"policy", "ame_policy", "ate_policy"})


def test_one_treated_unit_that_is_its_own_cluster_is_marked():
    frame = simulated(40, 40, intercept=0).assign(policy=lambda d: 1 * (d["id"] == 0))
    assert set(Pooled().fit(read(frame, "y ~ x + policy", cluster="id")).cautions) >= {"policy"}


@pytest.mark.parametrize(
    "stored",
    [
        np.float32,
        lambda age: age.round(5),
        lambda age: age.round(5) - np.pi,
        lambda age: np.float32(age) / np.float64(7),
    ],
)
def test_a_column_of_which_only_rounding_is_left_is_dropped(stored):
    frame = simulated(400, 6)
    first = rng(1).uniform(20, 60, 400)[frame["id"]]
    frame["age"], frame["cohort"] = np.float64(stored(first + frame["t"].to_numpy())), np.float64(stored(2000 - first))
    frame["born"] = np.float64(stored(frame["t"].to_numpy() + 0.0)) - frame["age"]
    cases = [
        (FeCorrected(), "age + x", "x"),
        (FeCml(lags=0), "x + born", "x"),
        (Pooled(), "cohort + age + x", "cohort + x"),
    ]
    for estimator, given, left in cases:
        fit, rest = (estimator.fit(read(frame, f"y ~ {terms}", time_effects=True), "drop") for terms in (given, left))
        assert "Dropped" in fit.message
        assert fit.estimates == pytest.approx(rest.estimates, abs=1e-6)


def test_small_but_real_variation_is_kept():
    frame = simulated(400, 6)
    frame["age"] = np.float32(rng(1).uniform(20, 60, 400)[frame["id"]] + frame["t"] + 0.01 * frame["x"])
    fit = FeCml(lags=0).fit(read(frame, "y ~ age", time_effects=True), "drop")
    assert abs(fit.estimates["age"] - 100) < 20


@pytest.mark.parametrize("estimator", [FeMoments(), FeCml(), FeCml(lags=0), FeCorrected()])
def test_a_level_that_predicts_perfectly_takes_only_its_outcomes_whatever_its_name(estimator):
    frame = simulated(1000, 6)
    frame["status"] = rng(1).choice(["absent", "b", "c"], len(frame), p=[0.1, 0.7, 0.2])
    frame.loc[frame["status"] == "absent", "y"] = 0
    base, last = (estimator.fit(read(frame.replace({"absent": name}), "y ~ x + status"), "drop") for name in "az")
    shared = set(base.estimates) & set(last.estimates)
    assert {name: base.estimates[name] for name in shared} == pytest.approx(
        {name: last.estimates[name] for name in shared}, abs=1e-5
    )
    assert base.estimates["status=b"] == pytest.approx(-last.estimates["status=c"], abs=1e-5)
    assert "Against status=c" in base.cautions["status=b"]
    assert abs(last.estimates["status=c"]) < 3 * last.se["status=c"]


@pytest.mark.parametrize("lone", ["a", "z"])
def test_a_base_that_predicts_perfectly_only_within_units_is_named(lone):
    frame = simulated(300, 6).sort_values(["id", "t"], ignore_index=True)
    frame["status"] = rng(1).choice(["b", "c"], len(frame))
    frame.loc[frame["id"] < 2, "y"] = [1, 1, 0, 1, 0, 1] + [1] * 6
    frame.loc[[2, 8], "status"] = lone
    fit = FeCorrected().fit(read(frame, "y ~ x + status"), "drop")
    assert "1 unit(s) predicted perfectly" in fit.message
    assert any("Against status=c" in reason for reason in fit.cautions.values()) == (lone == "a")


@pytest.mark.parametrize("estimator", [ReNormal(), FeCorrected()], ids=lambda estimator: type(estimator).__name__)
@pytest.mark.parametrize("cause", ["predicts, with gaps", "only in the first period"])
def test_a_contrast_with_a_base_that_informs_nothing_is_marked(estimator, cause):
    frame = simulated(400, 6)
    frame["status"] = rng(1).choice(["a", "b", "c"], len(frame))
    if cause == "predicts, with gaps":
        frame = frame.assign(y=frame["y"].where(frame["status"] != "a", 1))[rng(2).random(len(frame)) > 0.1]
    else:
        frame.loc[(frame["status"] == "a") & (frame["t"] > frame["t"].min()), "status"] = "b"
    fit = estimator.fit(read(frame, "y ~ x + status"), "drop")
    assert "Against status=c" in fit.cautions["status=b"]


@pytest.mark.parametrize("estimator", [Pooled(), ReNormal()], ids=["pooled", "normal"])
@pytest.mark.parametrize(("n", "t"), [(12, 60), (200, 8)])
def test_time_effects_of_few_units_mark_the_other_likelihoods(estimator, n, t):
    fit = estimator.fit(read(simulated(n, t, shocks=0.3), time_effects=True), "drop")
    assert ("each time effect rests on few units" in fit.cautions.get("x", "")) == (n == 12)
