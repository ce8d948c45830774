"""The values that R's survival, stats, lme4 and flexmix give on real panels."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, needs_data, reference

from statedep.estimators.fixed import FeCml
from statedep.estimators.mixture import Npmle, Pooled, ReMixture, ReNormal
from statedep.panels.reading.read import read_panel

pytestmark = needs_data
PANELS = ["psid", "toenail", "catsup"]
NAMES = {"ylag": "lag", "(Intercept)": "intercept", "yinit": "first_outcome"}


@cache
def frame(name):
    data = pd.read_csv(DATA / f"{name}.csv")
    if name == "psid":
        data["linch"] = np.log(data["INCH"] / 1000)
    if name == "toenail":
        data["terb_time"] = data["terbinafine"] * data["time"]
    return data


def panel(entry, coefficients=(), rows="t > 0"):
    data = frame(entry.partition("/")[0]).query(rows)
    return read_panel(
        data, id="id", time="t", outcome="y", covariates=[name for name in coefficients if name not in NAMES]
    )


def ours(values, like):
    return {name: values[NAMES.get(name, name)] for name in like}


@pytest.mark.parametrize("entry", [*(f"{name}/chamberlain" for name in PANELS), "catsup/chamberlain_first8"])
def test_chamberlain(entry):
    r, fit = reference(entry), FeCml().fit(panel(entry, rows="t <= 8" if "first8" in entry else "t > 0"))
    assert (fit.estimates["lag"], fit.se["lag"], fit.loglik) == pytest.approx(
        (r["gamma"], r["se"], r["loglik"]), abs=1e-6
    )


@pytest.mark.parametrize(
    "entry",
    [f"{name}/{model}" for name in PANELS for model in ("pooled", "pooled_nocov", "static_clogit")],
)
def test_pooled_and_static_conditional_logits(entry):
    r = reference(entry)
    fit = (Pooled() if "pooled" in entry else FeCml(lags=0)).fit(panel(entry, r["coef"]))
    assert ours(fit.estimates, r["coef"]) == pytest.approx(r["coef"], abs=1e-6)
    assert ours(fit.se, r["se"]) == pytest.approx(r["se"], abs=1e-6)
    assert fit.loglik == pytest.approx(r["loglik"], abs=1e-6)


@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize(
    "model",
    ["toenail/re_static", "psid/re_static", "psid/re_dynamic_yinit"],
)
def test_normal_random_effects(model, link):
    r, static = reference(f"{model}_{link}"), "static" in model
    fit = ReNormal(lags=int(not static), link=link).fit(panel(model, r["coef"]))
    coarse = static and link == "logit"  # where glmer's 25 nodes are known to be off by up to 0.02
    assert fit.loglik == pytest.approx(r["loglik"], abs=0.02 if coarse else 3e-4)
    assert ours(fit.estimates, r["coef"]) == pytest.approx(r["coef"], abs=0.01 if coarse else 1e-3)
    assert ours(fit.se, r["se"]) == pytest.approx(r["se"], rel=0.01)
    assert fit.estimates["sigma"] == pytest.approx(r["sigma"], abs=0.01 if coarse else 1e-3)


@pytest.mark.parametrize("size", [2, 3, 4])
@pytest.mark.parametrize("model", ["toenail/mix_static", "psid/mix_static"])
def test_finite_mixtures(model, size):
    r = reference(f"{model}_K{size}")
    fit = ReMixture(types=size, lags=int("dynamic" in model), initial="wooldridge").fit(panel(model, r["slopes"]))
    assert fit.loglik > r["loglik"] - 1e-3
    if fit.loglik < r["loglik"] + 1e-3:
        assert ours(fit.estimates, r["slopes"]) == pytest.approx(r["slopes"], abs=2e-3)


@pytest.mark.parametrize("sample", [1, 2, 3])
def test_the_npmle_path_reaches_the_best_known_likelihoods(sample):
    entry = f"static_normal_{sample}/best_known_mixture"
    data = panel(entry, ["x"])
    for size, r in reference(entry).items():
        fit = Npmle(lags=0, stop="fixed", points=int(size)).fit(data)
        assert fit.loglik > r["loglik"] - 1e-3
        assert fit.estimates["x"] == pytest.approx(r["x"], abs=2e-3)
