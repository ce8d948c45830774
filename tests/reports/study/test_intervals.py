"""A study judges the intervals that its fits carry."""

import math
from pathlib import Path

import numpy as np
import pytest

import statedep
from statedep import Fit, Status

QUICK = {"dgp": "nouh", "n": 50, "replications": 40, "plots": False, "jobs": 1, "limits": False}


def coin(panel):
    """The same for the same sample, and spread evenly enough over 0 to 3."""
    return int(panel.counts @ panel.y.sum(axis=1)) % 4


def fitted(intervals, se=0.1):
    return Fit({"lag": 1.5}, np.array([[se**2]]), intervals=intervals)


def wald(panel):
    return fitted({})


def lopsided(panel):
    return fitted({"lag": (-0.25, 1.75)})


def patchy(panel):
    cases = [Fit(status=Status.NOT_CONVERGED), fitted({}, math.nan), fitted({}), fitted({"lag": (0.5, math.inf)})]
    return cases[coin(panel)]


def test_measures_use_a_fits_own_interval():
    study = statedep.run(estimators=[wald, lopsided], out="study", **QUICK)
    rows = study.summary.set_index("estimator")
    assert rows.loc["wald", ["coverage", "rejection", "interval"]].tolist() == [0, 1, "wald"]
    assert rows.loc["lopsided", ["coverage", "rejection", "length", "interval"]].tolist() == [1, 0, 2, "own"]
    long = study.estimates.groupby("estimator")[["lower", "upper"]].mean()
    assert long.to_numpy() == pytest.approx(np.array([[-0.25, 1.75], [1.304, 1.696]]), abs=1e-3)
    assert "own" in repr(study)
    assert "0.000 (0.000)†" in repr(study)


def test_failures_are_marked_and_coverage_says_what_it_rests_on():
    study = statedep.run(estimators=[patchy], out="study", **QUICK)
    long, (row,) = study.estimates, study.summary.itertuples()
    own, plain = (long["interval"] == "own").sum(), (long["interval"] == "wald").sum()
    assert 0 < own < own + plain == row.with_interval < row.replications - row.failed
    assert (row.coverage, row.length, row.many_failed) == (own / (own + plain), math.inf, True)
    assert Path("study/tables/lag.csv").read_text(encoding="utf-8").endswith(f"own+wald,{own + plain},{row.failed}‡\n")


def test_an_estimator_that_always_fails_says_why():
    def never(panel):
        return Fit(status=Status.NO_INFORMATION, message="Nobody moves.")

    study = statedep.run(estimators=[never], out="study", **QUICK)
    assert "Every fit of never failed on dgp=nouh n=50 t=4 (no_information). Nobody moves." in repr(study)
    assert list(study.summary["estimand"]) == ["lag", "ame"]


def test_compare_sees_a_changed_interval():
    base = statedep.run(estimators={"mine": wald}, out="base", **QUICK)
    new = statedep.run(estimators={"mine": lopsided}, out="new", **QUICK)
    (row,) = statedep.compare(base, new).table.itertuples()
    assert (row.max_change, row.coverage_change, row.interval, row.verdict) == (0, 1, "wald → own", "better")
