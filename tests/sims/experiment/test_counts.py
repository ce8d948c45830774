"""Samples drawn as counts from the exact probabilities."""

import numpy as np
import pytest
from helpers import assert_same_estimates, process, rng
from scipy.stats import chisquare

import statedep
from statedep import Fit, InputError
from statedep.sims.experiment.counts import draw_counts
from statedep.sims.experiment.own_code import with_units

QUICK = {"jobs": 1, "plots": False, "sampling": "counts"}


def test_counts_follow_the_probabilities_and_units_come_in_a_random_order():
    population = process("finmix").population(3)
    sample = draw_counts(population, 10**7, rng())
    assert sample.n_units == 10**7
    assert chisquare(sample.counts, 10**7 * population.counts).pvalue > 0.001
    draw = rng(1)
    firsts = [with_units(draw_counts(population, 3, draw)).unit_rows for _ in range(600)]
    assert abs(np.mean([rows[0] - rows[-1] for rows in firsts])) < 0.3  # in the table's order it is below -1


def test_it_is_a_design_of_its_own_that_resumes_and_replays():
    options = {**QUICK, "n": 10**7, "t": 6, "estimators": ["fe_cml", "re_mixture"]}
    statedep.run("dgp.missing.dropout=0.1", replications=3, out="grown", **options)
    grown, whole = (
        statedep.run("dgp.missing.dropout=0.1", replications=8, out=out, **options) for out in ("grown", "whole")
    )
    assert_same_estimates(grown.estimates, whole.estimates)
    assert (whole.estimates.query("estimand == 'lag'")["estimate"] - 1).abs().max() < 0.01
    assert "agrees" in repr(statedep.replay("whole", 5))
    statedep.assert_unchanged("whole")
    statedep.run(n=100, replications=2, out="small", **QUICK)
    with pytest.raises(InputError, match="sampling was counts"):
        statedep.run(n=100, replications=2, out="small", jobs=1, plots=False)


def test_own_estimators_get_units():
    def halves(panel):
        sides = np.where(np.arange(len(panel.y)) < len(panel.y) / 2, 2.0, -2.0) / len(panel.y)
        return {"gap": sides @ panel.y[:, 0]}

    def mean(panel):
        ones = panel.y.max(axis=1)
        return Fit({"lag": ones.mean()}, np.eye(1), (ones - ones.mean())[:, None] / len(ones))

    estimators = {"halves": halves, "mean": mean, "fe_cml": "fe_cml"}
    found = statedep.run("dgp.missing.rate=0.1", estimators=estimators, n=2000, replications=4, **QUICK).estimates
    assert set(found["status"]) == {"ok"}
    assert found.query("estimand == 'gap'")["estimate"].abs().max() < 0.2
    with pytest.raises(InputError, match="halves takes a row for each unit"):
        statedep.run(estimators={"halves": halves}, n=10**7, t=6, **QUICK)


def test_it_is_refused_where_there_are_no_exact_probabilities():
    with pytest.raises(InputError, match=r"static_normal.*exact probability"):
        statedep.run(dgp="static_normal", estimators="pooled", **QUICK)
