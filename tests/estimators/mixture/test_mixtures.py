"""The pooled model, finite mixtures, the NPMLE and the normal effect."""

import numpy as np
import pytest
from helpers import assert_covers, assert_influence, assert_recovers, between, exact, process, rng
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy.integrate import quad
from scipy.special import expit, ndtr

import statedep
from statedep import InputError, Panel
from statedep.estimators.fixed import FeCml
from statedep.estimators.mixture import Npmle, Pooled, ReMixture, ReNormal
from statedep.estimators.mixture.growth import Path
from statedep.estimators.mixture.objective import Mixture
from statedep.estimators.mixture.search import Ends, Starts
from statedep.estimators.mixture.support import climb
from statedep.estimators.numerics.elementary import exp, log
from statedep.estimators.numerics.lanes import WIDTH, as_lanes
from statedep.estimators.numerics.maximise import maximise
from statedep.panels.samples import Samples
from statedep.sims.latent import LatentIndex

BINARY_X = {"x": {"means": [0, 1], "sds": 0, "slope": 0.8}}


def holed(dgp, n=60, t=5):
    panel = dgp.simulate(n, t, rng()).expand()
    y = np.where(rng(1).random(panel.y.shape) < 0.1, -1, panel.y)
    return Panel.from_array(y, panel.x, panel.covariates, weights=rng(2).uniform(0.5, 2, n))


def test_the_vector_exp_and_log_are_accurate():
    @njit
    def both(table):
        lanes = as_lanes(table)
        for i in range(lanes.shape[1]):
            lanes[1, i] = exp(lanes[0, i])
            lanes[2, i] = log(lanes[1, i])

    values, powers, logs = table = rng().uniform(-300, 300, (3, 300, WIDTH))
    both(table)
    np.testing.assert_allclose(powers, np.exp(values), rtol=1e-15)
    np.testing.assert_allclose(logs, np.log(powers), rtol=1e-15, atol=1e-15)


@given(between(-1.5, 1.5), between(-2, -0.5), between(0.5, 2), between(0.2, 0.8), st.sampled_from(["logit", "probit"]))
def test_two_types_give_the_truth_on_exact_probabilities(lag, low, high, share, link):
    heterogeneity = {"means": [low, high], "masses": [share, 1 - share]}
    dgp = LatentIndex(lag, heterogeneity=heterogeneity, initial={"points": [-1, 0.5]}, errors={"link": link})
    assert_recovers(ReMixture(link=link).fit(exact(dgp, 5)), dgp.truth(5), ["lag", "ame"], 1e-7)


@pytest.mark.parametrize(
    ("dgp", "t", "estimator", "names"),
    [
        (process("nouh", covariates=BINARY_X, intercept=-0.3), 3, Pooled(), ["lag", "x", "intercept", "ame"]),
        (process("finmix"), 4, ReMixture(initial="tied"), ["lag", "ame"]),
        (process("finmix", initial={"loading": 0}), 4, ReMixture(initial="exogenous"), ["lag", "ame"]),
        (process("dynamic_binomial", covariates=BINARY_X), 4, Npmle(), ["lag", "x", "ame"]),
        (process("nouh", heterogeneity={"means": [-2, 0, 2]}), 6, Npmle(stop="bic"), ["lag", "ame"]),
        (process("birth_death", covariates=BINARY_X), 5, Npmle(lags=0), ["x"]),
        (
            process("factor", covariates={"x": {"means": [0, 1], "sds": 0}}),
            4,
            ReMixture(lags=0, by_period=["x"], loadings=True),
            ["x_t1", "x_t4", "loading_t2", "loading_t4", "ame_x"],
        ),
        (process("static_normal", covariates=BINARY_X), 4, ReNormal(lags=0), ["x", "sigma", "intercept", "ame_x"]),
        (process("static_normal", covariates=BINARY_X), 4, FeCml(lags=0), ["x"]),
        (
            process("bernoulli_effects", lag=0.5, initial={"shift": 1, "loading": 2}),
            5,
            ReNormal(link="probit", initial="heckman"),
            ["lag", "sigma", "ame"],
        ),
        (process("nouh", heterogeneity={"sds": 10}), 5, ReNormal(initial="tied"), ["lag", "sigma", "ame"]),
    ],
)
def test_exact_probabilities_give_the_truth(dgp, t, estimator, names):
    assert_recovers(estimator.fit(exact(dgp, t, 1e9)), dgp.truth(t), names, 1e-5)


def test_the_npmle_is_consistent_for_a_continuous_effect():
    """A finite support only approximates it, to within the sampling error of the billion units."""
    dgp = process("mixnor")
    fit = Npmle(stop="bic").fit(exact(dgp, 6, 1e9))
    assert abs(fit.estimates["lag"] - 1) < fit.se["lag"] < 2e-4


@pytest.mark.parametrize("estimator", [ReMixture, ReNormal])
def test_predicted_sequences_give_the_truth(estimator):
    dgp = process("static_binomial" if estimator is ReMixture else "static_normal", covariates=BINARY_X)
    model = estimator(lags=0, predict={"sequences": ["1", "101"], "at": {"x": [0.0, -0.675]}})
    truth = dgp.predictions(4, model.predict)
    assert len(truth) == 4
    assert_recovers(model.fit(exact(dgp, 4)), truth, truth, 1e-8)


@pytest.mark.parametrize(
    "estimator",
    [
        Pooled(by_period=["x"]),
        ReMixture(predict={"sequences": ["10"], "at": {"x": 1}}),
        ReMixture(lags=0, loadings=True, link="probit", predict={"sequences": ["101"], "at": {"x": 1}}),
        ReNormal(initial="heckman"),
        FeCml(lags=0),
    ],
)
def test_influence_functions(estimator):
    assert_influence(estimator, holed(process("dynamic_binomial"), 600))


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_quadrature_stays_accurate_at_a_large_sigma(link):
    panel = process("static_normal", heterogeneity={"sds": 10}, errors={"link": link}).simulate(60, 10, rng(1))
    fit, chance = ReNormal(lags=0, link=link).fit(panel), expit if link == "logit" else ndtr
    slope, mean, sigma = (fit.estimates[name] for name in ("x", "intercept", "sigma"))

    def integrand(effect, y, x):
        return chance((2 * y - 1) * (slope * x + effect)).prod() * np.exp(-(((effect - mean) / sigma) ** 2) / 2)

    parts = [
        quad(integrand, -9 * sigma, 9 * sigma, (y, x[:, 0]), points=[-5, 0, 5], epsabs=0, limit=200)[0]
        for y, x in zip(panel.y, panel.x, strict=True)
    ]
    assert sigma > 7
    assert fit.loglik == pytest.approx(np.log(np.array(parts) / sigma / np.sqrt(2 * np.pi)).sum(), abs=1e-6)


@pytest.mark.parametrize("name", ["finmix", "mixnor"])
def test_random_starts_find_nothing_better_than_the_two_type_search(name):
    generator = rng()
    for _ in range(25):
        panel = process(name, lag=generator.choice([-1, 1])).simulate(1000, 4, generator)
        fit, model = ReMixture().fit(panel), ReMixture().mixture(panel)
        starts = np.concatenate([generator.normal(0, 2, (10, 2, 2)), generator.uniform(0.1, 1, (10, 2, 1))], axis=2)
        ends = [climb(model, {0: (generator.normal(size=1), start[None])})[0] for start in starts]
        assert max(end.value for end in ends) < fit.loglik + 1e-5


@pytest.mark.parametrize(("name", "t", "lags"), [("static_normal", 10, 0), ("mixnor", 6, 1)])
def test_stopping_near_a_known_maximum_loses_no_likelihood(name, t, lags, monkeypatch):
    def likelihoods():
        return np.array([Npmle(lags=lags).fit(process(name).simulate(500, t, rng(k))).loglik for k in range(20)])

    ends, quick = [], likelihoods()

    def to_the_end(model, types, starts, tolerance):
        ends.extend(climb_all(model, types, starts, tolerance).value)
        apart = [
            climb_all(model, types, Starts(*row), tolerance)
            for row in zip(*(part[:, None] for part in starts), strict=True)
        ]
        return Ends(*map(np.concatenate, zip(*apart, strict=True)))

    climb_all = Mixture.climb_all
    monkeypatch.setattr(Mixture, "climb_all", to_the_end)
    assert (quick > likelihoods() - 1e-6).all()
    assert np.isinf(ends).mean() > 0.1


def test_stopping_rules_share_one_path_without_affecting_each_other():
    def sample():
        return process("static_normal").simulate(500, 10, rng(2))

    rules = [Npmle(lags=0, stop="bic"), Npmle(lags=0), Npmle(lags=0, stop="gain", gain=1e-4)]
    panel = sample()
    together = [rule.fit(panel) for rule in rules[::-1]][::-1]
    assert [fit.estimates for fit in together] == [rule.fit(sample()).estimates for rule in rules]
    assert Path.of(Samples.of(panel), rules[0]) is Path.of(Samples.of(panel), rules[2])
    for fit, least in zip(together[:2], (np.log(500), 2), strict=True):
        gains = fit.tables["path"]["gain"].to_numpy()[1:]
        assert (gains[:-1] > least).all()
        assert gains[-1] <= least
        assert fit.facts["points"] == len(fit.tables["mixing"]) == len(gains)
    assert together[2].facts["largest_derivative"] < 0.05 < together[0].facts["largest_derivative"]


def test_points_at_infinity_and_surplus_types_are_boundaries():
    panel = process("static_binomial").simulate(300, 8, rng())
    y = panel.y.copy()
    y[:90] = 1
    fit = Npmle(lags=0).fit(Panel.from_array(y, panel.x))
    assert (fit.status, fit.tables["mixing"]["point"].iloc[-1]) == ("boundary", np.inf)
    assert 0 < fit.se["x"] < 0.1
    surplus = ReMixture(types=4).fit(exact(process("finmix"), 6))
    assert (surplus.status, len(surplus.tables["mixing"])) == ("boundary", 2)
    assert surplus.estimates["lag"] == pytest.approx(1)
    assert ReNormal(lags=0).fit(Panel.from_array([[0, 1, 0, 1], [1, 0, 1, 0], [1, 1, 0, 1]])).status == "boundary"


def test_long_panels_do_not_underflow():
    panel = process("static_binomial").simulate(40, 1000, rng())
    for estimator in (ReMixture(lags=0), ReNormal(lags=0), FeCml(lags=0)):
        fit = estimator.fit(panel)
        assert abs(fit.estimates["x"] - 1) < 4 * fit.se["x"] < 0.1


@pytest.mark.parametrize(
    "estimator", [Pooled(lags=0), ReMixture(lags=0), ReNormal(lags=0), Npmle(lags=0), FeCml(lags=0)]
)
def test_units_of_measurement_separation_and_collinearity(estimator):
    panel = process("static_normal").simulate(200, 5, rng())
    plain, rescaled = (estimator.fit(Panel.from_array(panel.y, x)) for x in (panel.x, 1e6 * panel.x + 1e9))
    assert 1e6 * rescaled.estimates["x"] == pytest.approx(plain.estimates["x"], rel=1e-6)
    assert estimator.fit(Panel.from_array(panel.x[:, :, 0] > 0, panel.x)).status == "separation"
    fit = estimator.fit(
        Panel.from_array(panel.y, np.dstack([panel.x, rng(1).random(panel.y.shape), 2 * panel.x]), "abc")
    )
    assert (fit.status, fit.message) == ("not_identified", "Not identified: a, c are collinear.")


@pytest.mark.parametrize(
    ("estimator", "t", "cause"),
    [
        (Npmle(lags=0), 1, "Proposition 2"),
        (ReMixture(lags=0, loadings=True), 2, "Proposition 5"),
        (ReMixture(lags=0, types=3), 4, "5 periods"),
    ],
)
def test_models_that_are_not_identified_are_refused(estimator, t, cause):
    with pytest.raises(InputError, match=cause):
        estimator.fit(process("finmix").simulate(50, t, rng()))


def test_intervals_cover():
    estimators = {
        "normal": ReNormal(lags=0),
        "opg": ReNormal(lags=0, se="opg"),
        "npmle": Npmle(lags=0, se="sandwich"),
        "fe": FeCml(lags=0),
    }
    study = statedep.run(dgp="static_normal", estimators=estimators, n=300, t=6, replications=300, plots=False, jobs=1)
    assert_covers(study, "normal", ["x", "sigma", "intercept", "ame_x"])
    for name in ("opg", "npmle", "fe"):
        assert_covers(study, name, ["x"])
    assert_covers(
        statedep.run(estimators="re_mixture", n=2000, replications=500, plots=False, jobs=1),
        "re_mixture",
        ["lag", "ame"],
    )


def test_a_flat_but_finite_maximum_does_not_count_as_running_off():
    def tail(slope):
        return lambda at: (-1e3 - np.exp(-at[0]) - slope * at[0], np.exp(-at) - slope, -np.exp(-at)[None])

    for start in np.linspace(0, 1, 21):
        flat, open_ended = (maximise(tail(slope), np.array([start])) for slope in (1e-6, 0.0))
        assert flat.theta[0] == pytest.approx(-np.log(1e-6), abs=1e-3)
        assert (flat.drifting[0], open_ended.drifting[0]) == (False, True)
