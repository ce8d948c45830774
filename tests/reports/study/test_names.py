"""A report does not depend on what estimators and their tests are called."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import statedep
from statedep import Fit
from statedep.estimators.fit import SpecTest
from statedep.reports.render.plot import Plot
from statedep.reports.study.plots import design_titles, p_value_plots, response_plots
from statedep.reports.study.summary import summarise
from statedep.reports.study.trends import study_trends
from statedep.sims.store.directory import Run

QUICK = {"replications": 20, "jobs": 1, "plots": False, "limits": False}


def estimator(estimates, tests=()):
    def fit(panel):
        share = float(panel.counts @ panel.y.mean(axis=1)) / panel.n_units
        found = Fit({name: value + share for name, value in estimates.items()}, np.eye(len(estimates)) / 100)
        return replace(found, tests={name: SpecTest(1.0, 1, p) for name, p in tests})

    return fit


def legend(plot: Plot):
    return plot.draw.args[1]


@pytest.mark.parametrize("names", [("hausman_x", "limit"), ("truth", "paper"), ("vs", "hausman_lag")])
def test_renaming_estimators_changes_no_number_and_no_markup(names):
    studies = []
    for robust, tested in (names, ("first", "second")):
        settings = {"estimators": {robust: "fe_cml", tested: "pooled"}, "hausman.robust": robust, "out": robust}
        studies.append(statedep.run(n=[200, 300], **settings, **QUICK))
    odd, plain = studies
    assert set(odd.tests["estimator"]) == {" vs ".join(names)}
    for frames in ((odd.summary, plain.summary), (odd.tests, plain.tests)):
        pd.testing.assert_frame_equal(*(frame.drop(columns="estimator") for frame in frames))
    page = odd._repr_html_().replace(" vs ".join(names), "first vs second")
    assert [line.partition(">")[0] for line in page.splitlines()] == [
        line.partition(">")[0] for line in plain._repr_html_().splitlines()
    ]


def test_a_hausman_test_finds_its_estimators_in_the_stored_pair():
    """A config refuses this name, so it is put into the run."""
    run = Run.open(statedep.run(n=[200, 300], estimators=["fe_cml", "pooled"], **QUICK).directory)

    def renamed(member):
        new = replace(member, pair=("fe_cml", "a vs b")) if member.pair else member
        new = replace(new, name="a vs b") if member.name == "pooled" else new
        vars(new)["key"] = member.key
        return new

    cells = tuple(replace(cell, members=tuple(map(renamed, cell.members))) for cell in run.cells)
    summary = summarise(replace(run, cells=cells))
    (p_values,) = p_value_plots(summary, design_titles(summary))
    trends = {plot.name: plot.draw.args[4] for plot in study_trends(summary, ["lag"])}
    colour = trends["lag-by-n"]["a vs b"].color
    assert legend(p_values)["lag, influence variance"].color == colour
    assert trends["tests-by-n"]["fe_cml vs a vs b: hausman_lag"].color == colour


def test_own_tests_keep_their_columns_whatever_they_are_called():
    tests = {"hausman_lag": 0.01, "estimator": 0.5, "n": 0.01, "across": 0.5}
    statedep.run(n=[20, 30], estimators={"mine": estimator({"lag": 0}, tests.items())}, out="study", **QUICK)
    header, row, _ = Path("study/tables/tests.csv").read_text().splitlines()
    assert header.split(",") == ["n", "estimator", *tests]
    assert [cell.split()[0] for cell in row.split(",")] == ["20", "mine", "1.000", "0.000", "1.000", "0.000"]


def test_an_impulse_response_keeps_an_estimator_called_truth_and_its_horizons():
    study = statedep.run(estimators={"truth": estimator({"ame": 0, "ame_h4": 0})}, **QUICK)
    summary = summarise(Run.open(study.directory))
    (plot,) = response_plots(summary, Run.open(study.directory).cells, design_titles(summary))
    ((_, curves),) = plot.draw.args[0]
    assert list(legend(plot)) == ["truth", "(truth)"]
    assert list(curves["truth"].x) == [1, 4]
    assert list(curves["truth"].y) == list(study.summary["mean"])


def test_a_tie_is_no_win_for_an_estimator_called_unclear():
    twins = dict.fromkeys(("unclear", "twin"), estimator({"lag": 0}))
    statedep.run(n=[20, 30], estimators=twins, out="study", **QUICK)
    assert list(pd.read_csv("study/tables/best.csv")["lowest RMSE"]) == ["(unclear)"]
