"""The pseudo-likelihood, the bias corrections, static bounds, matching, and how all of them treat real regressors."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from helpers import assert_derivatives, assert_influence, assert_recovers, between, exact, process, rng, types
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from statedep import Panel
from statedep.estimators.fixed import FeCml, FeCorrected, FeMoments, FePseudo
from statedep.estimators.fixed.groups import Groups
from statedep.estimators.fixed.intercepts import Profile
from statedep.estimators.fixed.matching import _logit
from statedep.estimators.fixed.pairs import find_pairs
from statedep.estimators.fixed.pseudo import pseudo_histories
from statedep.estimators.fixed.recursion import loglik_given_ones
from statedep.estimators.fixed.within import Within
from statedep.estimators.numerics.links import cdf
from statedep.panels.estimation import EstimationSample
from statedep.panels.histories import all_histories
from statedep.sims.latent import LatentIndex

BINARY = {"means": [0, 1], "sds": 0, "masses": [0.4, 0.6], "slope": 0.8, "selection": -0.7}
FAMILY = [FeMoments(), FePseudo(), FeCorrected(), FeCml(lags=0)]


def sample(n=200, t=6, **changes):
    return LatentIndex(lag=0.8, heterogeneity={"sds": 1}, covariates={"x": changes}).simulate(n, t, rng())


def dynamic_design(panel):
    return Within.of(panel, 1, panel.has_lag, Groups.of(panel.has_lag).moving(panel))


def test_the_pseudo_likelihood_equals_enumeration():
    design, theta = dynamic_design(sample(8)), np.array([0.7, -0.4])
    statistics, total = rng(1).normal(size=(3, 2, len(design.movers.cells))), 0
    for row, index in zip(design.movers.row, (theta @ statistics).reshape(3, -1, 5).transpose(1, 0, 2), strict=True):
        own = design.panel.y[row]
        y = np.vstack([own, *(h for h in all_histories(6) if h[0] == own[0] and h.sum() == own.sum())])
        values = y[:, 1:] @ index[0] + y[:, :-1] @ index[1] + y[:, 1:] * y[:, :-1] @ index[2]
        total += values[0] - logsumexp(values[1:])
    histories = pseudo_histories(design, statistics)
    assert loglik_given_ones(theta, histories)[0] == pytest.approx(total)
    assert_derivatives(lambda theta: loglik_given_ones(theta, histories), theta)


def test_the_pseudo_likelihood_is_exact_without_dependence_and_close_with_it():
    for lag, tolerance in ((0, 1e-8), (1, 0.06)):
        dgp = LatentIndex(lag=lag, covariates={"x": {**BINARY, "selection": 0}}, heterogeneity={"sds": 1})
        assert_recovers(FePseudo().fit(exact(dgp, 5)), dgp.truth(5), ["lag", "x"], tolerance)


@pytest.mark.parametrize(
    ("estimator", "lag"),
    [(FePseudo(), 0.3), (FeCorrected(link="probit", correction="jackknife"), 0.3), (FeCml(lags=0), None)],
)
def test_influence_functions(estimator, lag):
    assert_influence(estimator, sample(150, 12 if isinstance(estimator, FeCorrected) else 5, lag=lag, sds=0.4), 1e-3)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_the_profile_likelihood_has_its_derivatives(link):
    assert_derivatives(Profile(dynamic_design(sample(30)), link), np.array([0.5, -0.3]))


@pytest.mark.parametrize(
    ("link", "options", "expected"),
    [
        ("logit", {"correction": "none"}, (0.54, 0.095)),
        ("logit", {}, (0.91, 0.181)),
        ("logit", {"bandwidth": 2}, (0.95, 0.189)),
        ("logit", {"correction": "jackknife"}, (1.05, 0.186)),
        ("probit", {}, (0.87, 0.212)),
        ("probit", {"correction": "jackknife"}, (1.00, 0.230)),
    ],
)
def test_the_limits_of_the_corrections_from_a_stationary_start(link, options, expected):
    """The expected values come from a separate enumeration of these 13 periods."""
    nodes, masses = np.polynomial.hermite_e.hermegauss(15)
    y, (enter, stay) = all_histories(13), (cdf(link, nodes - 0.5 + lag) for lag in (0, 1))
    moves = np.stack([((y[:, :-1] == a) & (y[:, 1:] == b)).sum(axis=1) for a in (0, 1) for b in (0, 1)], axis=1)
    start = np.where(y[:, :1], enter, 1 - stay) / (1 + enter - stay)
    chances = (start * (np.array([1 - enter, enter, 1 - stay, stay]) ** moves[:, :, None]).prod(axis=1)) @ masses
    fit = FeCorrected(link=link, **options).fit(Panel.from_array(y, counts=1e6 * chances))
    assert fit.estimates["lag"] == pytest.approx(expected[0], abs=0.005)
    assert fit.estimates["ame"] == pytest.approx(expected[1], abs=0.0005)
    assert "lag" in fit.cautions


@pytest.mark.parametrize(("n", "t", "marked"), [(80, 80, False), (300, 60, True)])
def test_a_long_panel_is_marked_only_with_many_units(n, t, marked):
    dgp = process("two_lags", heterogeneity={"means": 0, "masses": 1}, covariates={"x": {"selection_square": 0}})
    fit, truth = FeCorrected(lags=2).fit(dgp.simulate(n, t, rng())), dgp.truth(t)
    assert not fit.message and bool(fit.cautions) == marked
    for name in ("lag", "lag2", "x", "ame"):
        assert abs(fit.estimates[name] - truth[name]) < 3 * fit.se[name], name


@settings(max_examples=10)
@given(types(), between(-1, 1), st.integers(2, 5))
def test_the_bounds_contain_the_static_effects(heterogeneity, slope, t):
    dgp = LatentIndex(covariates={"x": {**BINARY, "slope": slope}}, heterogeneity=heterogeneity["heterogeneity"])
    fit, truth = FeCml(lags=0).fit(exact(dgp, t)), dgp.truth(t)
    bounds = fit.tables["bounds"].query("period == 'all'").set_index("effect")
    for name in ("ame_x", "ate_x"):
        lower, upper = bounds.loc[name, ["lower", "upper"]]
        assert fit.bounds[name][0] < lower - 1e-9 <= truth[name] <= upper + 1e-9 < fit.bounds[name][1]
        assert upper - lower < 0.2 / 2**t


def test_an_index_that_varies_much_is_bounded_from_short_pieces():
    dgp = process("honore_kyriazidou", lag=0)
    fit = FeCml(lags=0).fit(dgp.simulate(500, 10, rng()))
    assert "pieces" in fit.message and "ame_x" in fit.cautions
    assert fit.bounds["ame_x"][0] < dgp.truth(10)["ame_x"] < fit.bounds["ame_x"][1] < 1


@pytest.mark.parametrize("widths", [(0, 0), (0, 0.8), (1.5, 0.8)])
def test_pairs_by_kind_equal_all_pairs(widths):
    y = np.where(rng().random((6, 30)) < 0.1, -1, rng(1).integers(2, size=(6, 30)))
    panel, widths = Panel.from_array(y, rng(2).integers(3, size=(6, 30, 2)) / 2), np.array(widths)
    x, theta, expected = panel.x, rng(3).normal(size=3), np.zeros(6)
    for i, (t, s) in ((i, pair) for i in range(6) for pair in combinations(range(1, 29), 2)):
        if y[i, t] != y[i, s] and min(*y[i, t - 1 : t + 2], *y[i, s - 1 : s + 2]) >= 0:
            kernel = np.maximum(1 - ((x[i, t + 1] - x[i, s + 1]) / np.maximum(widths, 1e-9)) ** 2, 0).prod()
            lag = y[i, t - 1] - y[i, s + 1] + (y[i, t + 1] - y[i, s - 1] if s > t + 1 else 0)
            expected[i] += kernel * np.expm1((2 * y[i, t] - 1) * theta @ [lag, *(x[i, t] - x[i, s])])
    pairs = find_pairs(panel, widths)
    np.testing.assert_allclose(np.bincount(pairs.row, pairs.weight * np.expm1(pairs.contrast @ theta)), expected)


def test_the_pairs_likelihood_has_its_value_and_derivatives():
    contrast, mass, theta = rng().normal(size=(3, 37)), rng(1).random(37), np.array([0.4, -1.0, 2.0])
    assert_derivatives(_logit(contrast, mass), theta)
    for each in (contrast, 40 * np.sign(theta)[:, None] + contrast):  # the second are all but certain
        expected = -mass @ np.logaddexp(0, -theta @ each)
        assert _logit(each, mass)(theta)[0] == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("estimator", [*FAMILY, FeCml()], ids=lambda estimator: type(estimator).__name__)
def test_real_data_lose_only_the_regressors_that_cannot_be_fitted(estimator):
    panel = sample(means=[0, 1], sds=0).expand()
    y, rare = panel.y.copy(), np.zeros(panel.y.shape)
    y[0], rare[0, 2] = [0, 0, 1, 0, 0, 0], 1
    columns = panel.x[:, :, 0], 1 - 2 * panel.x[:, :, 0], rare, np.arange(200)[:, None] + 0 * rare
    whole = Panel.from_array(y, np.stack(columns, axis=2), ["x", "twin", "rare", "trait"])
    assert not estimator.fit(whole).usable
    fit = estimator.fit(replace(whole, real=True))
    assert all(name in fit.message for name in ("twin", "rare", "trait"))
    rest = estimator.fit(Panel.from_array(y[1:], panel.x[1:])).estimates
    if isinstance(estimator, FeMoments):  # the first unit has no move left, but counts in the working model
        assert_recovers(fit, rest, {"lag", "x"}, 1e-3)
        rest = estimator.fit(EstimationSample.of(Panel.from_array(y, panel.x)).without([], rare == 1)).estimates
    assert_recovers(fit, rest, rest.keys() & {"lag", "x"}, 1e-6)
    assert len(fit.influence) == 200


@pytest.mark.parametrize("estimator", [*FAMILY[:3], FeCml()], ids=lambda estimator: type(estimator).__name__)
def test_a_covariate_that_the_first_period_lacks_costs_no_outcome(estimator):
    panel = sample(means=[0, 1], sds=0)
    x = panel.x.copy()
    x[:, 0] = np.nan
    fit, full = estimator.fit(Panel.from_array(panel.y, x, incomplete=True)), estimator.fit(panel)
    assert fit.n_informative == full.n_informative
    # Only the pseudo-likelihood's first step would have used it.
    assert fit.estimates["lag"] == pytest.approx(full.estimates["lag"], abs=0.05 if estimator == FePseudo() else 1e-7)


@pytest.mark.parametrize("estimator", FAMILY, ids=lambda estimator: type(estimator).__name__)
def test_a_cubic_in_the_year_fits_as_a_centred_one_does(estimator):
    panel, year = sample(), rng(1).integers(1950, 1980, (200, 1)) + np.arange(6.0)
    raw, centred = (Panel.from_array(panel.y, v[:, :, None] ** np.arange(1, 4)) for v in (year, (year - 1967) / 10))
    first, second = (estimator.fit(one).estimates for one in (raw, centred))
    assert 1e3 * first["x3"] == pytest.approx(second["x3"], rel=2e-3)
    assert first.get("lag", 0) == pytest.approx(second.get("lag", 0), abs=1e-3)


@pytest.mark.parametrize("estimator", FAMILY, ids=lambda estimator: type(estimator).__name__)
@pytest.mark.parametrize("period", [1, 3])
def test_a_period_without_ones_goes_alone(estimator, period):
    y = sample(t=8).y * (np.arange(8) != period)
    dummies = np.broadcast_to(np.eye(8)[:, 1:], (200, 8, 7))
    fit = estimator.fit(replace(Panel.from_array(y, dummies), real=True))
    assert fit.usable, fit.message
    assert "200 outcome(s)" in fit.message
    assert fit.n_informative > 100
