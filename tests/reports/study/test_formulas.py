"""A study's Monte Carlo errors, limits and thresholds, each against SciPy or its definition."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import differences, rng
from scipy import stats
from scipy.special import expit, logit

import statedep
from statedep import Fit, Status
from statedep.commands.root_search import Axis, search
from statedep.reports.study.goal import Goal, Reading
from statedep.reports.study.measures import Measure, Sample, performance
from statedep.reports.study.ranking import contenders, coverage_is_off
from statedep.sims.store.directory import Run

Z = stats.norm.ppf(0.975)
QUICK = {"plots": False, "jobs": 1}


def test_each_monte_carlo_error_in_a_small_study():
    size, truth = 25, 1.5
    values, errors = rng().gamma(4, 0.5, size), rng(1).uniform(0.3, 1.2, size)
    found = performance(Sample.wald(values, errors), truth)
    means = {"mean": values, "bias": values, "mae": np.abs(values - truth), "mean_se": errors, "length": 2 * Z * errors}
    means |= {"coverage": np.abs(values - truth) < Z * errors, "rejection": values > Z * errors}
    expected = {name: stats.sem(1.0 * terms) for name, terms in means.items()}

    variance, squares = stats.tvar(values), (values - truth) ** 2
    expected["rmse"] = stats.sem(squares) / (2 * np.sqrt(squares.mean()))
    # The variance of a sample variance is (μ₄ - σ⁴) / n + 2 σ⁴ / (n (n - 1)).
    of_variance = (stats.moment(values, 4) - variance**2) / size + 2 * variance**2 / (size * (size - 1))
    expected["sd"] = np.sqrt(of_variance / (4 * variance))
    low, high = np.quantile(values, stats.norm.interval(0.95, 0.5, np.sqrt(0.25 / size)))
    expected["median"] = expected["median_bias"] = (high - low) / (2 * Z)
    gradient = differences(lambda moments: moments[0] / np.sqrt(moments[1]), np.array([errors.mean(), variance]))
    expected["se_ratio"] = np.sqrt(gradient @ np.cov(errors, (values - values.mean()) ** 2) @ gradient / size)
    expected |= {"size": expected["coverage"], "relative_bias": expected["bias"] / truth}
    assert {name: found[name].mcse for name in expected} == pytest.approx(expected)


def test_the_limits_and_the_measures_that_they_imply_for_a_misspecified_logit():
    """A static pooled logit of two types estimates the logit of the mean, and takes all outcomes as independent."""
    n, t, masses, chances = 30, 4, np.array([0.3, 0.7]), expit([-1.0, 0.5])
    estimators = {"pooled": {"lags": 0}}
    study = statedep.run("dgp=finmix", "dgp.lag=0", estimators=estimators, n=n, t=t, replications=2, **QUICK)
    share = masses @ chances
    spread, between = share * (1 - share), masses @ (chances - share) ** 2
    law = stats.norm(logit(share), np.sqrt((between + (spread - between) / t) / n) / spread)
    truth, se = masses @ [-1.0, 0.5], 1 / np.sqrt(n * t * spread)
    row = study.summary.set_index("estimand").loc["intercept"]
    assert row[["truth", "limit", "limit_sd"]].tolist() == pytest.approx([truth, law.mean(), law.std()])

    bias = law.mean() - truth
    expected = {
        **{"mean": law.mean(), "bias": bias, "sd": law.std(), "rmse": np.sqrt(law.var() + bias**2)},
        **{"mae": stats.foldnorm.mean(abs(bias) / law.std(), scale=law.std())},
        **{"mean_se": se, "se_ratio": se / law.std(), "length": 2 * Z * se},
        **{
            "coverage": law.cdf(truth + Z * se) - law.cdf(truth - Z * se),
            "rejection": law.cdf(-Z * se) + law.sf(Z * se),
        },
    }
    run = Run.open(study.directory)
    found = {name: Goal(name, 0.5, "pooled", "intercept").exact(run, run.cells[0]) for name in expected}
    assert found == pytest.approx(expected)


def test_over_five_percent_of_failures_mark_a_row():
    def above(least):
        def estimator(panel):
            value = panel.x[0, 0, 0]
            return Fit({"lag": value}) if value > least else Fit(status=Status.NOT_CONVERGED)

        return estimator

    settings = {"dgp": "finmix_normal_x", "n": 10, "replications": 40, "limits": False, **QUICK}
    values = sorted(statedep.run(estimators=[above(-9)], out="all", **settings).estimates["estimate"].tolist())
    rows = statedep.run(estimators={"two": above(values[1]), "three": above(values[2])}, out="some", **settings).summary
    assert rows[["failed", "not_converged", "many_failed"]].to_numpy().tolist() == [[2, 2, False], [3, 3, True]]
    assert rows["mean"].tolist() == pytest.approx([np.mean(values[2:]), np.mean(values[3:])])


@pytest.mark.parametrize(("size", "z", "claimed"), [(20, 2.58, True), (20, 2.57, False), (19, 9.0, False)])
def test_a_winner_needs_twenty_pairs_and_the_one_percent_level(size, z, claimed):
    gaps = stats.zscore(rng().standard_normal(size), ddof=1) + z / np.sqrt(size)
    estimates = {"far": 1 + np.sqrt(9 + gaps), "near": np.full(size, -2.0)}
    assert contenders({name: values - 1.0 for name, values in estimates.items()}) == (
        ["near"] if claimed else ["near", "far"]
    )


def test_coverage_is_off_where_a_binomial_tail_is_under_half_a_percent():
    rows = [(size - missed, size) for size, missed in product([40, 104, 200, 500], range(41))]
    covered, size = np.array(rows).T
    tail = np.minimum(stats.binom.cdf(covered, size, 0.95), stats.binom.sf(covered - 1, size, 0.95))
    found = coverage_is_off(pd.DataFrame({"coverage": covered / size, "with_interval": size, "level": 0.95}))
    np.testing.assert_array_equal(found, tail < 0.005)


def test_a_goals_distance_has_the_delta_methods_error():
    rate = 60.5 / 100
    expected = (
        stats.norm.ppf(rate) - stats.norm.ppf(0.8),
        np.sqrt(rate * (1 - rate) / 99) / stats.norm.pdf(stats.norm.ppf(rate)),
    )
    assert Goal("rejection", 0.8, "any", "lag").gap(Reading(Measure(60 / 99, 0.0), 99, 120)) == pytest.approx(expected)
    assert Goal("rmse", 0.1, "any", "lag").gap(Reading(Measure(0.2, 0.01), 99, 99)) == pytest.approx((np.log(2), 0.05))


def test_a_solutions_interval_ends_where_the_line_differs_from_its_target_at_five_percent():
    asked = []

    def simulate(values, replications):
        asked.append(values)
        return [Measure(2 * (value - 0.3), 0.02 + 0.01 * abs(value)) for value in values]

    root = search(Axis(-1.0, 1.0, False), simulate, 2000)
    a, b = max(value for value in asked[-1] if value < 0.3), min(value for value in asked[-1] if value > 0.3)
    ends = np.array([root.lower, root.upper])
    errors = np.hypot((b - ends) * (0.02 + 0.01 * abs(a)), (ends - a) * (0.02 + 0.01 * abs(b))) / (b - a)
    assert root.value == pytest.approx(0.3)
    assert 2 * (ends - 0.3) / errors == pytest.approx([-Z, Z], rel=1e-3)
