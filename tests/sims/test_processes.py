"""Every process's simulation, exact probabilities and true values agree with each other."""

import numpy as np
import pytest
from helpers import CATALOG, between, process, rng
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import chisquare, multivariate_normal

from statedep import InputError
from statedep.panels.histories import all_histories
from statedep.sims.latent import LatentIndex
from statedep.sims.latent.errors import Errors

TWO_POINTS = {"means": [-1, 1], "sds": 0}


def assert_frequencies_agree(dgp, t, n=100_000):
    population, sample = dgp.population(t), dgp.simulate(n, t, rng())
    assert population.n_units == pytest.approx(1, abs=1e-9)
    rows = np.vstack([np.hstack([panel.y, panel.x.reshape(len(panel.y), -1)]) for panel in (population, sample)])
    cell = np.unique((rows @ rng(1).random(rows.shape[1])).round(11), return_inverse=True)[1]
    expected = np.bincount(cell[: len(population.y)], population.counts)
    observed = np.bincount(cell[len(population.y) :], sample.counts, len(expected))
    assert chisquare(observed, n * expected / expected.sum()).pvalue > 1e-4


@pytest.mark.parametrize("name", sorted(CATALOG.paths("dgp").keys() - {"equations"}))
def test_simulated_frequencies_agree_with_the_exact_probabilities(name):
    dgp, t = process(name), 2 if name == "probit_two_periods" else 4
    if getattr(dgp, "covariates", None):
        dgp = process(name, covariates=dict.fromkeys(dgp.covariates, TWO_POINTS))
    assert_frequencies_agree(dgp, t)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("finmix_binary_x", {"covariates.x.ar": 0.6, "covariates.x.trend": 0.25, "initial.presample": 1}),
        ("finmix_binary_x", {"covariates.x.lag": -0.8, "covariates.x.selection_periods": [-1], "trend": 0.3}),
        ("finmix_normal_x", {"covariates.x": {"permanent": 0.5, "above": 0.2, "trend": 0.2, "selection_square": 1}}),
        ("finmix_binary_x", {"covariates.x.lag": 1, "missing": {"rate": 0.3, "dropout": [0.3, 0.1]}}),
        ("finmix", {"absorbing": True, "missing": {"rate": 0.3, "dropout": [0.5, 0.1]}}),
        ("markov_second_order", {"missing": {"waves": [2], "dropout": 0.2}}),
        ("brands", {"missing": {"rate": 0.1, "dropout": [0.1, 0.5, 0.0]}}),
    ],
)
def test_they_agree_with_persistent_covariates_interactions_and_missing_data(name, changes):
    assert_frequencies_agree(process(name, **changes), 3)


@pytest.mark.parametrize(
    ("name", "lag", "ame"),
    [
        ("nouh", 1, 0.231059),
        ("finmix", -1, -0.216365),
        ("finmix", 1, 0.205898),
        ("mixnor", -1, -0.111358),
        ("mixnor", 1, 0.110803),
    ],
)
def test_true_average_effects(name, lag, ame):
    assert process(name, lag=lag).truth(4)["ame"] == pytest.approx(ame, abs=5e-7)


def test_the_true_effect_with_a_continuous_covariate_and_an_exponential_effect():
    dgp = process(
        "static_exponential", lag=1, heterogeneity={"means": 0, "sds": 2}, covariates={"x": {"selection": 0.9}}
    )
    x = rng().normal(size=(10**6, 3))
    index = 2 * (rng(1).exponential(size=10**6) - 1) + 0.9 * x.mean(axis=1) + x[:, 1]
    assert dgp.truth(3)["ame"] == pytest.approx(np.mean(expit(index + 1) - expit(index)), abs=3e-4)


def test_dynamics_follow_heckmans_index():
    dynamics = process(
        "renewal", dynamics={"higher": [0.1, 0.01], "cumulative": 1, "geometric": 16, "renewal": 100}
    ).dynamics
    expected = 7 + 0.1 + 3 + 16 * (1 / 2 + 1 / 4 + 1 / 16) + 200
    assert dynamics.term(7, np.array([[1, 0, 1, 1]], dtype=np.int8)) == pytest.approx([expected])


@given(between(-0.7, 0.7), between(-0.25, 0.25), between(-0.9, 0.9), between(0, 1.5), between(-1, 1), st.integers(2, 4))
def test_mirror_images_are_equally_likely_under_stationary_errors(first, second, moving, sigma, intercept, t):
    errors = {"link": "probit", "ar": [first, second], "ma": [moving]}
    chances = LatentIndex(intercept=intercept, errors=errors, heterogeneity={"sds": sigma}).population(t).counts
    np.testing.assert_allclose(chances, chances[all_histories(t) @ 2 ** np.arange(t)], atol=1e-8)
    responses = lfilter([1, moving], [1, -first, -second], np.eye(1, 2000)[0])
    np.testing.assert_allclose(
        Errors(**errors).matrix(3)[0, 2], responses[2:] @ responses[:-2] / (responses @ responses), atol=1e-9
    )


def test_exact_probabilities_agree_with_scipys_normal_distribution():
    dgp = process("latent_permanent", lag=0.5)
    population, covariance = dgp.population(5), dgp.errors.matrix(5) + 0.64
    for y, chance in list(zip(population.y, population.counts, strict=True))[::5]:
        sign = 2.0 * y - 1
        normal = multivariate_normal(cov=covariance * np.outer(sign, sign), seed=0)
        assert chance == pytest.approx(normal.cdf(sign * (0.5 * np.append(0, y[:-1]) - 0.2)), abs=3e-5)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("latent_markov", {"errors": {"ar": [1.0]}}, "not stationary"),
        ("latent_markov", {"errors": {"ar": [0.6, 0.5]}}, "not stationary"),
        ("latent_markov", {"errors": {"link": "logit"}}, "probit"),
        ("probit_two_periods", {"errors": {"covariance": [[1, 2], [2, 1]]}}, "not positive definite"),
        ("probit_two_periods", {}, "2 rows"),
        ("factor", {"loadings": [1, 2]}, "needs 1 or 4"),
        ("static_normal", {"covariates.x.ar": 1}, "below 1"),
        ("static_normal", {"covariates.x": {"ar": 0.5, "fixed": True}}, "drawn once"),
        ("finmix_binary_x", {"covariates.x.above": 0}, "one mean and an SD"),
        ("static_normal", {"covariates.x.selection_periods": [-5]}, "names period -5, but t=4"),
        ("finmix", {"missing.rate": 20}, "below 1"),
        ("finmix", {"missing.waves": [0]}, "from 1"),
        ("markov_types", {"missing.waves": [1981]}, "names period 1981, but t=4"),
        ("brands", {"missing.dropout": [0.1, 0.2]}, "3 outcomes need 1 or 3"),
        ("finmix", {"missing.rates": 0.1}, "rate"),
        ("brands", {"masses": [0.5, 0.5]}, "3 masses"),
        ("markov_types", {"types.0.share": 0.9}, "sum to 1.3"),
        ("markov_types", {"types.1.transitions": [0.1, 1.2]}, "from 0 to 1"),
    ],
)
def test_bad_processes_are_named(name, changes, cause):
    with pytest.raises(InputError, match=cause):
        process(name, **changes).truth(4)
