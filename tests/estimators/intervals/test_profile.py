import pickle
from dataclasses import replace

import numpy as np
import pytest
from helpers import exact, process, rng
from scipy.optimize import brentq, minimize
from scipy.special import expit, xlogy

from statedep import InputError, Panel
from statedep.estimators.fit import Z95
from statedep.estimators.fixed import FeCml
from statedep.estimators.inference import Estimates
from statedep.estimators.intervals.choice import supported_interval
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.intervals.trace import Trace
from statedep.estimators.markov import MarkovHard, MarkovMixture
from statedep.estimators.mixture import Npmle, Pooled, ReMixture, ReNormal

FALL = Z95**2 / 2
ONE_CHAIN = MarkovMixture(types=1, checks=False, interval="profile")


def binomial(ones, trials, chance):
    return xlogy(ones, chance) + xlogy(trials - ones, 1 - chance)


def test_one_chain_against_binomial_likelihoods():
    """G is 1 of 30, H is 12 of 20, and the dynamic effect is their difference."""
    panel = Panel.from_array([[0, 0, 0], [1, 1, 0], [1, 1, 1], [1, 0, 0], [0, 0, 1]], counts=[12, 4, 4, 4, 1])
    fit = ONE_CHAIN.fit(panel)
    (_, up), (down, stay) = panel.transitions
    zeros, ones = panel.transitions.sum(axis=1)
    assert (up, zeros, stay, down) == (1, 30, 12, 8)

    def fall(effect):
        g = np.linspace(max(0, -effect), min(1, 1 - effect), 200_001)[1:-1]
        best = binomial(up, zeros, up / zeros) + binomial(stay, ones, stay / ones)
        return best - np.max(binomial(up, zeros, g) + binomial(stay, ones, g + effect)) - FALL

    ame = fit.estimates["ame"]
    assert fit.bounds["ame"] == pytest.approx((brentq(fall, -0.5, ame), brentq(fall, ame, 0.99)), abs=2e-4)
    falls = [binomial(up, zeros, up / zeros) - binomial(up, zeros, end) for end in fit.bounds["G_1"]]
    assert falls == pytest.approx([FALL, FALL], abs=0.01)


def test_a_probability_of_zero_has_an_interval_and_no_standard_error():
    panel = Panel.from_array([[0, 0, 0], [0, 1, 1], [0, 1, 0]], counts=[30, 6, 4])
    fit = ONE_CHAIN.fit(panel)
    assert fit.status == "boundary"
    assert np.isnan(fit.se["P_1"])
    assert np.isnan(fit.tables["types"]["P_se"][0])
    assert fit.bounds["P_1"] == (0.0, pytest.approx(1 - np.exp(-FALL / 40), rel=2e-3))


def test_two_types_against_a_constrained_search():
    panel = process("markov_types").simulate(800, 7, rng())
    estimator = MarkovMixture(checks=False, starts=4, interval="profile", interval_for="ame")
    fit, likelihood = estimator.fit(panel), estimator.estimate(panel).likelihood()
    assert list(fit.intervals) == ["ame"]
    for end in fit.bounds["ame"]:
        found = minimize(
            lambda theta: tuple(-part for part in likelihood.objective(theta)[:2]),
            likelihood.theta,
            jac=True,
            constraints={"type": "eq", "fun": lambda theta, end=end: likelihood.estimands(theta).values[0] - end},
        )
        assert fit.loglik + found.fun == pytest.approx(FALL, abs=0.01)


def test_a_profile_that_never_falls_has_no_end():
    def objective(theta):
        return -float(np.exp(-theta[0])), np.exp(-theta), -np.exp(-theta)[None]

    likelihood = Likelihood(np.array([30.0]), objective, lambda theta: Estimates(["b"], theta, np.eye(1)))
    lower, upper = (Trace("b", 0.0, 30.0, side).end(likelihood, Z95) for side in (-1, 1))
    assert (lower, upper) == (pytest.approx(-np.log(FALL), abs=1e-3), np.inf)


@pytest.mark.parametrize("design", ["plain", "weights", "clusters"])
def test_in_a_large_sample_the_profile_is_walds_interval(design):
    """So it allows for the average over units in `ame`, and for a sandwich."""
    panel = exact(process("finmix"), 5, 1e7)
    if design == "weights":
        panel = Panel.from_array(panel.y, counts=panel.counts, weights=rng().uniform(0.2, 3, len(panel.y)))
    if design == "clusters":
        counts = np.concatenate([panel.counts * rng(g).uniform(0.99, 1.01, len(panel.y)) for g in range(40)])
        panel = Panel.from_array(np.tile(panel.y, (40, 1)), counts=counts, clusters=np.arange(len(counts)) // 32)
    for estimator in (FeCml(), replace(ONE_CHAIN, interval="wald")):
        wald, profile = estimator.fit(panel), replace(estimator, interval="profile").fit(panel)
        assert (profile.estimates, profile.se, profile.interval) == (wald.estimates, wald.se, "profile")
        assert set(profile.intervals) == set(wald.estimates) - {"share_1"}
        for name, ends in profile.intervals.items():
            assert ends == pytest.approx(wald.bounds[name], abs=0.02 * wald.se[name]), name


def test_the_effect_follows_the_skew_of_the_odds_and_stays_possible():
    fit = FeCml(interval="profile").fit(process("mixnor", lag=2).simulate(250, 4, rng(1)))
    assert fit.estimates["ame"] - Z95 * fit.se["ame"] < 0 < fit.bounds["ame"][0]
    assert fit.bounds["ame"][1] == 1
    assert "Barely identified" in fit.message
    assert pickle.loads(pickle.dumps(fit)).intervals == fit.intervals


def test_a_population_keeps_walds_intervals():
    for interval in ("profile", "bootstrap"):
        assert not FeCml(interval=interval).fit(exact(process("finmix"), 4, 1e9)).intervals


def test_refusals():
    with pytest.raises(InputError, match="needs a likelihood"):
        MarkovHard(interval="profile")
    with pytest.raises(InputError, match="ame"):
        FeCml(interval="profile", interval_for="amee").fit(process("finmix").simulate(500, 5, rng()))
    with pytest.raises(InputError, match="interval_draws"):
        FeCml(interval_draws=5)


def test_the_interval_that_a_real_panel_gets():
    small, large = (process("markov_types", covariates={"x": {}}).simulate(n, 6, rng()) for n in (200, 8000))
    markov = MarkovMixture(types=1, checks=False)
    fit = markov.fit(small)
    assert supported_interval(markov, small, fit) == {"interval": "profile"}
    assert supported_interval(markov, large, fit) == {"interval": "profile", "interval_for": ["ame"]}
    assert supported_interval(replace(markov, interval="bootstrap"), small, fit) == {}
    assert supported_interval(Pooled(), small, Pooled().fit(small)) == {}


@pytest.mark.parametrize(
    "estimator", [Pooled(), ReNormal(), ReMixture(), Npmle(stop="fixed", points=2), ReNormal(se="sandwich")]
)
def test_index_models_in_a_large_sample(estimator):
    panel = exact(process("finmix"), 5, 1e7)
    wald, profile = estimator.fit(panel), replace(estimator, interval="profile").fit(panel)
    for name in wald.estimates:
        assert profile.intervals[name] == pytest.approx(wald.bounds[name], abs=0.02 * wald.se[name]), name


def test_a_sigma_of_zero_has_an_interval():
    fit = ReNormal(interval="profile").fit(exact(process("nouh"), 5, 500))
    assert fit.status == "boundary"
    assert np.isnan(fit.se["sigma"])
    assert fit.bounds["sigma"][0] == 0
    assert 0.2 < fit.bounds["sigma"][1] < 1.5


def test_the_support_is_free_wherever_the_estimate_stopped():
    """Against mixtures on a fine grid, whose masses EM finds at each end of the interval."""
    panel = process("mixnor", lag=1).simulate(1000, 4, rng(2))
    early, late = (Npmle(stop=stop, interval="profile", interval_for="lag").fit(panel) for stop in ("bic", "gain"))
    assert early.facts["points"] < late.facts["points"]
    assert early.bounds["lag"][0] == pytest.approx(late.bounds["lag"][0], abs=0.005)

    def best(lag):
        index = np.linspace(-12, 12, 241)[:, None, None] + lag * panel.y[:, :-1]
        later = expit(np.where(panel.y[:, 1:], index, -index)).prod(axis=2)
        chances = np.vstack([later * (panel.y[:, 0] == first) for first in (0, 1)])
        masses = np.full(len(chances), 1 / len(chances))
        for _ in range(10_000):
            masses *= chances @ (panel.counts / (masses @ chances)) / panel.n_units
        return panel.counts @ np.log(masses @ chances)

    top = best(late.estimates["lag"])
    assert [top - best(end) for end in late.bounds["lag"]] == pytest.approx([FALL, FALL], abs=0.06)


def test_a_barely_identified_mixture_says_so_and_is_searched_widely():
    """In this sample one type's pi00 is 0 and its pi01 is 1, which leaves lambda a ratio of zeros."""
    panel = process("markov_second_order").simulate(500, 6, rng([7, 9]))
    fit = MarkovMixture(order=2, starts=4, checks=False, interval="profile", interval_for="lambda").fit(panel)
    assert "Barely identified" in fit.message
    assert "Not determined" in fit.cautions["lambda"]
    assert np.ptp(fit.bounds["lambda"]) > 10 * fit.se["lambda"]


@pytest.mark.parametrize("interval", ["profile", "bootstrap"])
def test_units_that_a_fit_leaves_out(interval):
    panel = process("finmix_normal_x").simulate(300, 5, rng())
    x = np.where(np.arange(300)[:, None, None] < 20, np.nan, panel.x)
    estimator = Pooled(lags=0, interval=interval, interval_for="ame_x", interval_draws=199)
    fit = estimator.fit(Panel.from_array(panel.y, x, incomplete=True))
    without = estimator.fit(Panel.from_array(panel.y[20:], x[20:]))
    error = (0.01 if interval == "profile" else 0.8) * without.se["ame_x"]
    assert fit.intervals["ame_x"] == pytest.approx(without.intervals["ame_x"], abs=error)


def test_an_end_never_passes_the_estimands_own_limit():
    """At a probability of 0 the log-likelihood has fallen by just under what the interval allows."""

    def objective(theta):
        p, scale = expit(theta[0]), 0.99 * FALL / 0.25
        slope, gap = p * (1 - p), p - 0.5
        bend = -2 * scale * (slope**2 + gap * slope * (1 - 2 * p))
        return -scale * gap**2, np.array([-2 * scale * gap * slope]), np.array([[bend]])

    def estimands(theta):
        return Estimates(["p"], expit(theta), (expit(theta) * expit(-theta))[None])

    likelihood = Likelihood(np.zeros(1), objective, estimands)
    assert [Trace("p", 0.0, 0.5, unit).end(likelihood, Z95) for unit in (-0.25, 0.25)] == [0, 1]
