"""Specification tests and information criteria, against SciPy and statsmodels."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import exact, process, rng
from scipy import stats

from statedep import Panel
from statedep.estimators.fixed import FeCml
from statedep.estimators.markov import MarkovMixture
from statedep.estimators.mixture import Npmle
from statedep.estimators.runs import LinearProbability, Runs

HISTORIES = np.array(list(product((0, 1), repeat=4)))
COUNTS = np.array([61, 42, 55, 38, 47, 52, 33, 49, 58, 41, 36, 54, 45, 39, 60, 66])
PANEL = Panel.from_array(HISTORIES, counts=COUNTS)
GROUPS = {
    "exchangeable": HISTORIES.sum(axis=1),
    "mirror": np.minimum(HISTORIES @ [8, 4, 2, 1], HISTORIES @ [1, 2, 4, 8]),
}


def evened(counts, *keys):
    """The counts if those with the same keys were equal, and the number of such groups."""
    groups = pd.Series(counts).groupby(list(keys))
    return groups.transform("mean").to_numpy(), groups.ngroups


def goodness_of_fit(counts, expected, free, form):
    """The statistic, its degrees of freedom and its p-value, where the null leaves `free` numbers to the data."""
    statistic, p = stats.power_divergence(counts, expected, ddof=free - 1, lambda_=form)
    return statistic, len(counts) - free, p


def test_the_runs_tests():
    chances = stats.bernoulli.pmf(HISTORIES, np.average(HISTORIES.mean(axis=1), weights=COUNTS)).prod(axis=1)
    nulls = {"homogeneous": (COUNTS.sum() * chances, 2)} | {name: evened(COUNTS, key) for name, key in GROUPS.items()}
    tests = Runs().fit(PANEL).tests
    y = np.repeat(HISTORIES, COUNTS, axis=0)
    clustered = Runs(draws=9999).fit(Panel.from_array(y, clusters=np.arange(len(y)))).tests
    for name, (expected, free) in nulls.items():
        pearson = goodness_of_fit(COUNTS, expected, free, "pearson")
        assert tests[name] == pytest.approx(pearson)
        assert tests[f"{name}_lr"] == pytest.approx(goodness_of_fit(COUNTS, expected, free, "log-likelihood"))
        assert clustered[name][:2] == pytest.approx(pearson[:2])
        assert clustered[name].p_value == pytest.approx(pearson[2], abs=0.02)


def test_simulated_runs_tests_agree_with_the_asymptotic_ones_in_full_cells():
    simulated, asymptotic = (Runs(p_value=kind, draws=9999).fit(PANEL).tests for kind in ("simulated", "asymptotic"))
    for name, test in asymptotic.items():
        error = np.sqrt(test.p_value * (1 - test.p_value) / 9999)
        assert simulated[name].p_value == pytest.approx(test.p_value, abs=4 * error), name


@pytest.mark.parametrize(("each", "simulated"), [(4, True), (5, False)])
def test_expected_counts_under_five_get_a_simulated_p_value(each, simulated):
    fit = Runs().fit(Panel.from_array(HISTORIES, counts=np.full(16, each)))
    assert ("simulated" in fit.message) == simulated


def test_the_linear_model_without_covariates_gives_neymans_test():
    tests = LinearProbability().fit(PANEL).tests
    for name, key in GROUPS.items():
        # Neyman's minimum chi-squared fits each group's harmonic mean.
        inverse, free = evened(1 / COUNTS, key)
        expected = COUNTS.sum() / inverse / np.sum(1 / inverse)
        assert tests[name] == pytest.approx(goodness_of_fit(COUNTS, expected, free, "neyman"))


def test_the_checks_of_one_markov_chain():
    y = process("nouh").simulate(3000, 5, rng()).expand().y
    fit = MarkovMixture(types=1, starts=1).fit(Panel.from_array(y))
    paths, counts = np.unique(y, axis=0, return_counts=True)
    moves = [((paths[:, :-1] == a) & (paths[:, 1:] == b)).sum(axis=1) for a in (0, 1) for b in (0, 1)]
    expected, classes = evened(counts, paths[:, 0], *moves)
    assert len(paths) == 32
    assert fit.tests["markov"] == pytest.approx(goodness_of_fit(counts, expected, classes, "log-likelihood"))

    states, late = np.eye(2)[y[:, :-1].ravel()], np.tile([0, 0, 1, 1], len(y))[:, None]
    same, shifted = (
        sm.Logit(y[:, 1:].ravel(), x).fit(disp=0).llf for x in (states, np.hstack([states, states * late]))
    )
    ratio = 2 * (shifted - same)
    assert fit.tests["stability"] == pytest.approx((ratio, 2, stats.chi2.sf(ratio, 2)), rel=1e-5)

    loglik, restricted = same + stats.bernoulli.logpmf(y[:, 0], y[:, 0].mean()).sum(), counts @ np.log(expected / 3000)
    row = fit.tables["fit_by_types"].iloc[0]
    assert row[["loglik", "lr", "df"]].tolist() == pytest.approx([loglik, 2 * (restricted - loglik), classes - 1 - 3])


def assert_criteria(table, parameters, units):
    assert table["aic"].tolist() == pytest.approx(list(2 * parameters - 2 * table["loglik"]), abs=1e-8)
    assert table["bic"].tolist() == pytest.approx(list(np.log(units) * parameters - 2 * table["loglik"]), abs=1e-8)


@pytest.mark.parametrize("rule", ["aic", "bic"])
@pytest.mark.parametrize("margin", [0.97, 1.03])
@pytest.mark.parametrize(
    ("dgp", "estimator", "table", "size", "each", "others"),
    [
        (
            "markov_types",
            lambda rule: MarkovMixture(types=rule, starts=3, checks=False),
            "fit_by_types",
            "types",
            4,
            -1,
        ),
        ("finmix", lambda rule: Npmle(stop=rule, initial="free"), "path", "points", 3, 0),
        ("finmix", lambda rule: Npmle(stop=rule, initial="tied"), "path", "points", 2, 0),
    ],
    ids=["chains", "free start", "tied start"],
)
def test_a_second_type_is_taken_just_when_it_lowers_the_criterion(
    dgp, estimator, table, size, each, others, rule, margin
):
    """On exact probabilities the gain from a second type grows in proportion to the number of units."""
    population = process(dgp).population(4)

    def fit(units):
        return estimator(rule).fit(Panel.from_array(population.y, counts=units * population.counts))

    gain, units = np.diff(fit(1e4).tables[table]["loglik"])[0] / 1e4, 1e4
    for _ in range(20):
        units = margin * each * {"aic": 1, "bic": np.log(units) / 2}[rule] / gain
    found = fit(units)
    assert found.facts[size] == (2 if margin > 1 else 1)
    assert_criteria(found.tables[table], each * found.tables[table][size] + others, units)


def test_the_mixing_distribution_has_the_populations_mean_and_variance():
    facts = Npmle().fit(exact(process("finmix"), 5)).facts
    law = stats.rv_discrete(values=([-2, 1], [0.3, 0.7]))  # twice the effect
    assert (facts["mean"], facts["variance"]) == pytest.approx((law.mean() / 2, law.var() / 4), abs=1e-5)


@pytest.mark.parametrize("t", [4, 7])
def test_the_overidentification_test_has_a_degree_of_freedom_for_each_further_window(t):
    test = FeCml(overidentification=True).fit(process("finmix").simulate(1000, t, rng())).tests["overidentification"]
    assert test[1:] == pytest.approx((t - 3, stats.chi2.sf(test.statistic, t - 3)))
