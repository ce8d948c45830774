"""The checks behind a fit's verdict, and what the verdict then says."""

import json
import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import rng
from scipy.special import expit

import statedep
from statedep import Panel
from statedep.estimators.checks import Assumption, Check, jointly
from statedep.estimators.fixed import FeMoments
from statedep.estimators.fixed.moments.specification import _second_lag_scores
from statedep.panels.histories import all_histories
from statedep.sims.equations import Equations

NAMES = {"id": "id", "time": "t"}


def simulated(n=600, t=6, lag=1.0, lag2=0.0, slope=0.7, feedback=0.0, trend=0.0):
    draw = rng()
    x, z, y = draw.normal(size=(n, t)), draw.normal(size=(n, t)), np.zeros((n, t + 2))
    effect = np.where(draw.random(n) < 0.3, 0.5, -1.5) + 0.4 * x[:, 0] ** 2
    for s in range(t):
        x[:, s] += feedback * y[:, s + 1]
        index = effect + lag * y[:, s + 1] + lag2 * y[:, s] + slope * x[:, s] + trend * (s - t / 2)
        y[:, s + 2] = index + draw.logistic(size=n) > 0
    unit, period = np.indices(x.shape)
    columns = {"id": unit, "t": period, "y": y[:, 2:], "x": x, "z": z, "age": period + unit % 7 + 20}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def advised(sentence):
    return shlex.split(re.search(r"'estimators=.*(?=\.$)", sentence)[0])


def population(lag2=0.0):
    """Exact counts over six periods with time effects, a gap for some, and two effects that depend on x."""
    y, paths = all_histories(6), rng().normal(size=(6, 6))
    past = np.pad(y, [(0, 0), (2, 0)])
    counts = []
    for x in paths:
        index = 0.8 * past[:, 1:-1] + lag2 * past[:, :-2] + 0.6 * x + 0.2 * np.sin(np.arange(6))
        counts.append(sum(expit((2 * y - 1) * (index + effect)).prod(axis=1) for effect in (x[3] - 2, x[5] ** 2)))
    x, seen = np.repeat(paths, len(y), axis=0), np.tile(y, (len(paths), 1))
    seen[: len(y), 1] = -1
    x = np.concatenate([x[:, :, None], np.broadcast_to(np.eye(6)[:, 2:], (len(x), 6, 4))], axis=2)
    weights = np.repeat(np.arange(1.0, 7.0), len(y))
    return Panel.from_array(seen, x, ["x", "a", "b", "c", "d"], counts=1e4 * np.hstack(counts), weights=weights)


def test_every_check_is_zero_in_a_true_population_and_finds_a_second_lag():
    checks = FeMoments().fit(population()).checks
    assert [(check.assumption, check.covariate) for check in checks] == [
        (Assumption.NO_FURTHER_LAG, None),
        (Assumption.STRICT_EXOGENEITY, "x"),
        (Assumption.SPECIFICATION, None),
    ]
    assert max(check.statistic for check in checks) < 1e-4
    assert FeMoments().fit(population(lag2=0.5)).checks[0].statistic > 50


@pytest.mark.parametrize("gap", [None, 1])
def test_the_score_of_a_second_lag_has_mean_zero_in_any_chain(gap):
    y = all_histories(7)
    chance = np.array([[0.85, 0.15], [0.3, 0.7]])[y[:, :-1], y[:, 1:]].prod(axis=1) * np.where(y[:, 0], 0.2, 0.8)
    panel = Panel.from_array(np.where(np.arange(7) == gap, -1, y), counts=chance)
    scores = _second_lag_scores(panel)
    assert panel.mass @ scores == pytest.approx(0, abs=1e-12)
    assert panel.mass @ scores**2 > 0.01


@pytest.mark.parametrize(("formula", "estimator"), [("y ~ x", "fe_moments"), ("y ~ 1", "fe_cml")])
def test_copies_of_a_unit_in_one_cluster_add_no_evidence(formula, estimator):
    data = simulated(n=200).assign(group=lambda rows: rows["id"])
    copies = pd.concat([data, data.assign(id=data["id"] + 200)])
    once, twice = (
        statedep.fit(frame, formula=formula, cluster="group", estimators=[estimator], **NAMES).verdict.checks
        for frame in (data, copies)
    )
    assert len(once) > 1
    assert [check.statistic for check in twice] == pytest.approx([check.statistic for check in once], rel=0.02)


def test_the_checks_share_the_level():
    lead = Check(Assumption.STRICT_EXOGENEITY, 0.0, 1, 0.02, "x")
    checks = jointly([Check(Assumption.NO_FURTHER_LAG, 0.0, 1, 0.02), lead, replace(lead, covariate="z")])
    assert [(check.adjusted_p_value, check.failed) for check in checks] == [(0.04, True), (0.08, False), (0.08, False)]


def test_a_true_model_passes_and_states_what_it_assumes():
    analysis = statedep.fit(simulated(trend=0.3), formula="y ~ x + I(age**2)", time_effects=True, **NAMES)
    verdict = analysis.verdict
    assert (verdict.estimator, verdict.state_dependence) == ("fe_moments", "positive")
    assert [check.covariate for check in verdict.checks] == [None, "x", None]
    assert verdict.unchecked == (Assumption.INDEPENDENT_ERRORS, Assumption.COMMON_LAG)
    assert "pooled" in verdict.rejected
    report = json.loads(analysis.to_json())
    assert [name for name, entry in report.items() if entry["verdict"]] == ["fe_moments"]
    assert [sentence for entry in report.values() for sentence in entry["findings"]] == analysis.findings
    stored = report["fe_moments"]["verdict"]
    assert stored["unchecked"] == ["serially_independent_errors", "common_state_dependence"]
    assert [(check["p_value"], check["failed"]) for check in stored["checks"]] == [
        (check.p_value, False) for check in verdict.checks
    ]


@pytest.mark.parametrize(("formula", "slope"), [("y ~ x", 0.7), ("y ~ 1", 0.0)])
def test_a_second_lag_puts_the_verdict_in_doubt_and_the_advice_mends_it(formula, slope):
    data = simulated(n=1500, lag=0.0, lag2=1.0, slope=slope)
    analysis = statedep.fit(data, formula=formula, **NAMES)
    assert analysis.verdict.state_dependence == "in_doubt"
    assert analysis.verdict.failed_checks[0].assumption == Assumption.NO_FURTHER_LAG
    assert analysis.findings[0].startswith("State dependence is in doubt")
    advice = next(sentence for sentence in analysis.findings if "lags=2" in sentence)
    again = statedep.fit(data, *advised(advice), formula=formula, **NAMES)
    assert again.verdict.state_dependence == "not_found"
    assert "for lag2 [0." in again.findings[0]


def test_feedback_names_its_covariate():
    analysis = statedep.fit(simulated(feedback=0.8), formula="y ~ z + x", estimators=["fe_moments"], **NAMES)
    assert [check.covariate for check in analysis.verdict.failed_checks if check.covariate] == ["x"]
    assert "strict exogeneity of x" in analysis.findings[0]
    assert any("without x" in sentence for sentence in analysis.findings)


def test_a_trend_that_is_left_out_fails_the_specification():
    analysis = statedep.fit(simulated(slope=0.0, trend=0.4), outcome="y", estimators=["fe_cml"], **NAMES)
    assert analysis.verdict.failed_checks[0].assumption == Assumption.SPECIFICATION
    assert "--time-effects" in analysis.findings[1]


@pytest.mark.parametrize(
    ("t", "formula", "estimator"),
    [(4, "y ~ 1", "fe_cml"), (4, "y ~ x", "fe_moments"), (6, "y ~ x", {"use": "fe_moments", "lags": 2})],
)
def test_what_a_short_panel_cannot_check_is_said(t, formula, estimator):
    verdict = statedep.fit(simulated(t=t), formula=formula, estimators={"fe": estimator}, **NAMES).verdict
    assert verdict.unchecked[:3] == (Assumption.INDEPENDENT_ERRORS, Assumption.COMMON_LAG, Assumption.NO_FURTHER_LAG)


def test_a_marked_model_is_still_rejected_and_the_advice_mends_it():
    process = Equations(
        unit={"alpha": "normal(0, 1)"},
        period={"x": "0.6 * alpha + normal(0, 1)"},
        index="alpha + L(y) + x",
        errors="logistic(0, 1)",
        covariates=("x",),
        presample=10,
    )
    panel, estimators = process.simulate(2000, 6, rng()), ["fe_moments", "re_normal"]
    analysis = statedep.fit(panel, estimators=estimators)
    assert "'means'" in analysis["re_normal"].cautions["lag"]
    assert analysis.verdict.rejected == ("re_normal",)
    assert "means=[all]" in analysis.findings[1]
    assert not statedep.fit(panel, "estimators.re_normal.means=[all]", estimators=estimators).verdict.rejected


@pytest.mark.parametrize("estimator", ["fe_cml", "pooled"])
def test_the_probit_that_is_advised_has_a_unit_effect_and_serial_correlation(estimator):
    data = simulated(n=300, t=4, slope=0.0)
    findings = statedep.fit(data, outcome="y", estimators=[estimator], **NAMES).findings
    assert "serially independent errors" in findings[-1]
    again = statedep.fit(data, *advised(findings[-1]), "estimators.probit.draws=32", outcome="y", **NAMES)
    assert {"sigma", "rho"} <= again["probit"].estimates.keys()
    assert not again.findings
