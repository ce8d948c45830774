"""The values that R's cquad, bife and MarginalFElogit give on real panels."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, needs_data

from statedep import Panel
from statedep.estimators.fixed import FeCml, FeCorrected, FeMoments, FePseudo
from statedep.estimators.fixed.bounds import bound_effects
from statedep.estimators.fixed.groups import Groups
from statedep.estimators.fixed.static import maximise_static
from statedep.estimators.fixed.within import Within

pytestmark = needs_data
ENTRIES = json.loads((DATA / "peers.json").read_text()) if DATA.is_dir() else []
LAGS = ("y_lag", "ylag")


def entries(kind):
    found = [entry for entry in ENTRIES if f"/{kind}" in entry["id"]]
    return pytest.mark.parametrize("entry", found, ids=[entry["id"] for entry in found])


@cache
def frame(name):
    data = pd.read_csv(DATA / name)
    for t in range(2, 10):
        data[f"t{t}"] = 1.0 * (data["t"] == t)
    if "INCH" in data:
        data = data.assign(linch=np.log(data["INCH"] / 1000), logINCH=np.log(data["INCH"]), AGE2=data["AGE"] ** 2)
    if "terbinafine" in data:
        data["terb_time"] = data["terbinafine"] * data["time"]
    data["run"] = (data.groupby("id")["t"].diff() != 1).cumsum()
    return data.assign(runs=data.groupby("id")["run"].transform("nunique"))


def panel(entry, unit="id"):
    data, (_, _, first) = frame(entry["data"]), entry["id"].partition("_first")
    data = data[data["t"] <= int(first or 99)]
    data = data[data["runs"] == 1] if "gapfree" in entry["id"] else data
    return Panel.read(data, id=unit, time="t", outcome="y", covariates=[n for n in entry["estimates"] if n not in LAGS])


def assert_agree(ours, theirs, tolerance=1e-6):
    found = {name: ours["lag" if name in LAGS else name] for name in theirs}
    assert found == pytest.approx(theirs, abs=tolerance)


@entries("cquad_pseudo")
def test_the_pseudo_likelihood(entry):
    fit = FePseudo().fit(panel(entry))
    assert_agree(fit.estimates, entry["estimates"])
    assert fit.loglik == pytest.approx(entry["loglik"], abs=1e-6)
    # cquad's own two-step errors lack a transpose, and it sums the scores by run.
    errors = entry["own_check"]["se_two_step"] if "own_check" in entry else entry["se"]
    assert_agree(FePseudo().fit(panel(entry, "run")).se, errors)


@entries("bife")
def test_the_analytical_correction(entry):
    options = {"link": "probit" if "probit" in entry["id"] else "logit", "lags": int("dynamic" in entry["id"])}
    options["two_way"] = False  # bife takes time dummies for ordinary regressors
    plain, corrected = (FeCorrected(**options, correction=kind).fit(panel(entry)) for kind in ("none", "analytical"))
    tolerance = 2e-4 if "caution" in entry else 5e-6  # there bife's own search cycles
    assert plain.loglik == pytest.approx(entry["loglik"], abs=tolerance)
    for fit, theirs in ((plain, entry), (corrected, entry["corrected"])):
        assert_agree(fit.estimates, theirs["estimates"], tolerance)
        assert_agree(fit.se, theirs["se"], tolerance)
    # bife divides the effects' bias by the movers' outcomes alone, and everything else by all outcomes.
    effects = (entry["ape"]["estimates"], entry["ape_derived"]["common_denominator"])
    for fit, values, errors in zip((plain, corrected), effects, (entry["ape"], entry["ape_corrected"]), strict=True):
        in_sample = fit.tables["effects"].set_index("effect")["se in this sample"]
        for name, value in values.items():
            effect = "ame" if name in LAGS else f"{'ate' if name in entry['ape_discrete_for'] else 'ame'}_{name}"
            if effect in fit.estimates or not name[1:].isdigit():  # period dummies need have no effect
                ours = fit.estimates[effect], in_sample[effect]
                assert ours == pytest.approx((value, errors["se"][name]), abs=tolerance), effect


@entries("bounds_outer")
def test_outer_bounds(entry):
    sample = panel(entry)
    fit = FeCml(lags=0).fit(sample)
    design = Within.of(sample, 0, sample.observed, Groups.of(sample.observed).moving(sample))
    optimum, scores = maximise_static(design)
    midpoints = bound_effects(design, optimum.theta).midpoints
    bounds = fit.tables["bounds"].set_index(["effect", "period"])
    for name, theirs in entry["effects"].items():
        effect = f"{theirs['kind'].lower()}_{name}"
        for key in theirs.keys() - {"kind"}:
            period = "all" if key == "average" else key.removeprefix("T_")
            assert list(bounds.loc[effect, period]) == pytest.approx(theirs[key]["bounds"], abs=1e-6)
        # Their errors take the slopes' influence from the outer product of the scores, and ours from the Hessian.
        place = midpoints.names.index(effect)
        influence = midpoints.direct[:, place] + scores @ np.linalg.solve(scores.T @ scores, midpoints.jacobian[place])
        assert np.linalg.norm(influence) == pytest.approx(theirs["average"]["own_se"], rel=2e-3)


def test_participation_with_age_and_income():
    columns = ["KID1", "KID2", "KID3", "logINCH", "AGE", "AGE2"]
    fit = FeMoments().fit(Panel.read(frame("psid.csv"), id="id", time="t", outcome="y", covariates=columns))
    assert (fit.estimates["lag"], fit.se["lag"]) == pytest.approx((2.018, 0.104), abs=1e-3)
    assert (fit.estimates["ame"], fit.se["ame"]) == pytest.approx((0.219, 0.017), abs=1e-3)
