"""No number and no process depends on what a covariate, a level or an estimator is called."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import rng
from hypothesis import example, given, settings
from hypothesis import strategies as st

import statedep
from statedep import InputError
from statedep.sims.from_fit.process_config import fitted_process
from statedep.sims.latent import LatentIndex

COEFFICIENTS = "sigma rho renewal cumulative geometric decay intercept shift_t2 loading_t3 lag2 lag_d2 initial_sigma"
REGRESSORS = "first_outcome mean_x first_x no_x initial_x gap_lag gap_intercept gap_loading x_t2 corr_t1_t2 sd_t2"
EFFECTS = "t3 h2 ame_t3 ame_x ate_x lambda pi11 long_run share_1 G_1 survivor1_s1 1 x@first a,b=1"
OTHERS = "history six_sigma my_intercept mixing types observed Warning hausman_lag fe_cml american"
WORDS = f"{COEFFICIENTS} {REGRESSORS} {EFFECTS} {OTHERS}".split()
ESTIMATORS = {
    "pooled": {"use": "pooled"},
    "normal": {"use": "re_normal", "means": ["x"]},
    "heckman": {"use": "re_heckman"},
    "mixture": {"use": "re_mixture", "interval": "wald"},
    "probit": {"use": "probit", "errors": "independent", "cumulative": True},
    "markov": {"use": "markov_mixture", "types": 1, "starts": 1, "checks": False, "interval": "wald"},
    "corrected": {"use": "fe_corrected"},
    "moments": {"use": "fe_moments"},
}


def frame(units=250, periods=5):
    """With a gap here and there, so that auxiliary equations have coefficients too."""
    draw = rng(5)
    x, z = draw.normal(size=(units, periods)), draw.integers(2, size=(units, periods))
    effect = draw.normal(size=units)
    y = np.zeros((units, periods), dtype=int)
    for t in range(periods):
        index = effect + 0.8 * y[:, t - 1] + 0.6 * x[:, t] - 0.5 * z[:, t]
        y[:, t] = index + draw.logistic(size=units) > 0.5
    unit, time = np.indices(y.shape)
    columns = {"id": unit, "t": time, "y": y, "x": x, "plain": z}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})[draw.random(y.size) > 0.1]


def findings(analysis):
    """With each estimator's place for its name."""
    places = {name: f"#{place}" for place, name in enumerate(analysis.fits)}
    return [re.sub(r"\w+", lambda word: places.get(word[0], word[0]), sentence) for sentence in analysis.findings]


def numbers(data, estimators, covariates, **reading):
    """All that a fit gives, in an order that does not depend on names."""
    analysis = statedep.fit(
        data, id="id", time="t", outcome="y", covariates=covariates, estimators=estimators, **reading
    )
    found = {"tests": analysis.tests[["statistic", "p_value"]].to_numpy(float), "results": len(analysis.results)}
    found["findings"] = findings(analysis)
    entries = json.loads(analysis.to_json()).values()
    found["tests by estimator"] = [len(entry["tests"]) for entry in entries]
    found["nuisance"] = analysis.to_frame()["nuisance"].to_numpy()
    for place, (name, fit) in enumerate(analysis.fits.items()):
        assert fit.usable
        found |= {f"{place} estimates": fit.to_frame().to_numpy(), f"{place} cautions": len(fit.cautions)}
        found[f"{place} boundary"] = fit.status == "boundary"
        if name in analysis.processes:
            process = fitted_process(fit.model, analysis.panel)
            found[f"{place} draws"] = process.simulate(250, 5, rng()).y
            if isinstance(process.process, LatentIndex):
                found[f"{place} index"] = np.column_stack(process.process.schedule(5))
    return found


def assert_same(first, second):
    assert first.keys() == second.keys()
    assert first["findings"] == second["findings"]
    for key in first.keys() - {"findings"}:
        np.testing.assert_allclose(first[key], second[key], rtol=1e-7, atol=1e-9, err_msg=key)


DATA = frame()


@cache
def plain_numbers(name):
    return numbers(DATA, {name: ESTIMATORS[name]}, ["x", "plain"])


@pytest.mark.parametrize("name", ESTIMATORS)
@settings(max_examples=4)
@given(word=st.sampled_from(WORDS))
@example(word="history")
@example(word="sigma")
@example(word="rho")
@example(word="renewal")
@example(word="shift_t2")
@example(word="loading_t3")
@example(word="six_sigma")
@example(word="1")
@example(word="pi11")
@example(word="ate_x")
def test_a_covariates_name_changes_nothing(name, word):
    estimators = {name: ESTIMATORS[name]}
    try:
        renamed = numbers(DATA.rename(columns={"plain": word}), estimators, ["x", word])
    except InputError as error:  # only where the fit itself has a second estimand of that name
        assert "also an estimand's name" in str(error)
        plain = statedep.fit(DATA, id="id", time="t", outcome="y", covariates=["x", "plain"], estimators=estimators)
        names = [each.replace("plain", word) for each in plain[name].estimates]
        assert len(set(names)) < len(names)
    else:
        assert_same(plain_numbers(name), renamed)


@pytest.mark.parametrize("word", ["first_outcome", "mean_x", "sigma"])
def test_a_column_that_the_estimator_leaves_out_is_kept_apart(word):
    estimators = {"normal": ESTIMATORS["normal"] | {"covariates": ["x"]}}
    renamed = DATA.rename(columns={"plain": word})
    assert_same(numbers(DATA, estimators, ["x", "plain"]), numbers(renamed, estimators, ["x", word]))
    fit = statedep.fit(renamed, id="id", time="t", outcome="y", covariates=["x", word], estimators=estimators)["normal"]
    assert word not in fit.estimates and f"{word} (model)" in fit.estimates


@settings(max_examples=2)
@given(st.sampled_from(WORDS))
def test_a_levels_name_changes_nothing(word):
    estimators = {name: ESTIMATORS[name] for name in ("pooled", "heckman", "markov", "corrected")}
    coded = [DATA.assign(kind=np.where(DATA["plain"], label, "base")) for label in ("other", word)]
    assert_same(*(numbers(data, estimators, ["x", "kind"], base={"kind": "base"}) for data in coded))


SHIPPED = ["fe_cml", "fe_moments", "pooled", "re_normal"]
ALIASES = st.permutations([*SHIPPED, "fe", "observed", "history", "hausman_lag", "Warning"]).map(
    lambda names: names[:4]
)


@settings(max_examples=4)
@given(ALIASES, st.sampled_from([[], ["plain"]]))
@example(["fe", "fe_cml", "re_normal", "pooled"], [])
@example(["Warning", "hausman_lag", "history", "observed"], ["plain"])
def test_an_estimators_name_changes_no_fit(aliases, covariates):
    plain, aliased = (numbers(DATA, dict(zip(names, SHIPPED, strict=True)), covariates) for names in (SHIPPED, aliases))
    assert len(plain["tests"]) >= 8
    assert plain["findings"][1].startswith("Against fixed effects (#")
    assert_same(plain, aliased)


def test_an_estimators_name_changes_no_study():
    def study(out, names):
        estimators = dict(zip(names, ["fe_cml", "pooled"], strict=True))
        return statedep.run(estimators=estimators, n=200, t=5, replications=20, jobs=1, plots=False, out=out)

    plain, aliased = study("plain", ["fe_cml", "pooled"]), study("aliased", ["fe", "fe_cml"])
    assert set(aliased.tests["estimator"]) == {"fe vs fe_cml"}
    np.testing.assert_array_equal(plain.tests["rejection"], aliased.tests["rejection"])


@pytest.mark.parametrize("word", ["sigma", "rho", "intercept", "renewal", "lag2", "loading_t3", "t3"])
def test_a_covariates_true_value_is_its_own(word):
    plain, renamed = (
        LatentIndex(lag=0.5, heterogeneity={"sds": 1.5}, covariates={name: {"slope": 0.7}}).truth(4)
        for name in ("plain", word)
    )
    assert renamed[word] == 0.7
    assert renamed[f"ame_{word}"] == plain["ame_plain"]
    assert sorted(renamed.values()) == sorted(plain.values())
