"""The projected score and Honoré and Weidner's moments."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_influence, assert_recovers, between, differences, exact, process, rng, types
from hypothesis import given, settings
from scipy.special import expit

from statedep import InputError, Panel
from statedep.estimators.fixed import FeCml, FeMoments
from statedep.estimators.fixed.groups import Groups, explained
from statedep.estimators.fixed.moments import working
from statedep.estimators.fixed.moments.projection import Projector
from statedep.estimators.fixed.moments.roots import Equations
from statedep.estimators.fixed.moments.tree import tree
from statedep.estimators.fixed.moments.triplets import Triplets
from statedep.estimators.fixed.moments.windows import Windows
from statedep.estimators.fixed.within import Within
from statedep.estimators.numerics.lanes import WIDTH
from statedep.panels.errors import WarningNote
from statedep.panels.estimation import EstimationSample
from statedep.panels.histories import all_histories
from statedep.sims.latent import LatentIndex

BINARY = {"means": [0, 1], "sds": 0, "masses": [0.4, 0.6], "slope": 0.8, "selection": -0.7}
EFFECTS = {
    "normal": {"means": -0.5, "sds": 1.2},
    "two points": {"means": [-2, 1.5], "masses": [0.7, 0.3]},
    "exponential": {"means": -1, "sds": 1, "shape": "exponential"},
}
NORMAL = {"covariates": {"x": {"slope": 0.8, "selection": 0.5}}, "heterogeneity": {"sds": 1.2}}


def with_x(**changes):
    return LatentIndex(**{"lag": 1.0, "covariates": {"x": BINARY}, "heterogeneity": EFFECTS["two points"], **changes})


def project_every_history(shape, index):
    histories, project = np.arange(len(shape.cell)), Projector(shape, np.exp(working.NODES), working.MASSES)
    return project(np.tile(index, (len(histories), 1)), histories, 1e300)


def cells_of(shape):
    """Histories by periods."""
    periods = len(shape.first) - 1
    return shape.cell[(2**periods + np.arange(2**periods))[:, None] >> np.arange(periods, 0, -1)]


@pytest.mark.parametrize(("periods", "lags"), [(3, 1), (8, 1), (6, 2), (6, 3)])
def test_the_projection_has_its_means_for_every_effect(periods, lags):
    shape, histories = tree(periods, lags), all_histories(periods)
    index = rng().normal(size=shape.first[-1])
    found = project_every_history(shape, index)
    for effect in (-4.0, 0.3, 3.0):
        chance = expit((2 * histories - 1) * (index[cells_of(shape)] + effect)).prod(axis=1)
        np.testing.assert_allclose(chance @ np.column_stack([found.scores, found.echoes]), 0, atol=1e-7)
        after = expit(index[shape.first[lags:-1] + np.arange(2)[:, None]] + effect)
        np.testing.assert_allclose(chance @ found.effects[:, lags:], after[1] - after[0], atol=1e-6)
    assert np.abs(found.scores).max() > 0.1


@pytest.mark.parametrize(("periods", "lags"), [(3, 1), (8, 1), (5, 2)])
def test_the_projected_score_is_the_working_score_less_its_least_squares_fit(periods, lags):
    shape, signs = tree(periods, lags), 2 * all_histories(periods)[:, :, None] - 1
    index = 2 * rng().normal(size=shape.first[-1])

    def chances(index, effects):
        return expit(signs * (index[cells_of(shape)][:, :, None] + effects)).prod(axis=1)

    root = np.sqrt(chances(index, working.NODES) @ working.MASSES)[:, None]
    scores = root * differences(lambda point: np.log(chances(point, working.NODES) @ working.MASSES), index)
    spanned = np.linalg.svd(chances(index, np.linspace(-9, 9, 200)) / root)[0][:, : len(index) + 1]
    expected = (scores - spanned @ (spanned.T @ scores)) / root
    np.testing.assert_allclose(project_every_history(shape, index).scores, expected, atol=1e-5)


@pytest.mark.parametrize("periods", [3, 8])
def test_the_normal_equations_serve_an_ordinary_window(periods):
    """Were they wrong, the reflections would take over, and only the time would show it."""
    shape = tree(periods, 1)
    project = Projector(shape, np.exp(working.NODES), working.MASSES)
    project((np.arange(shape.first[-1]) % 2 + rng().normal(0, 0.1, shape.first[-1]))[None], np.array([5]), 0.0)
    reflected, *_, squares = project.room[8:]
    assert squares.any() and not reflected.any()


@pytest.mark.parametrize(
    ("index", "history", "sigma", "expected"),
    [
        ([30, -30, 20.65098, -19.06437, 30], 5, 2.07383, [6.878e-5, 0, -0.209925, 0.209856, 0]),
        ([30, -9.82153, -11.8331, 10.56637, 8.55479], 3, 4, [-1, 0.74418, -0.68625, 0.2499, 0.69382]),
    ],
)
def test_the_score_of_a_history_that_is_all_but_impossible(index, history, sigma, expected):
    """Steps of a standard error reach such points in small samples. These values were found with 120 digits."""
    project = Projector(tree(3, 1), np.exp(sigma * working.NODES), working.MASSES)
    np.testing.assert_allclose(project(np.array([index]), np.array([history]), 0.0).scores[0], expected, atol=2e-5)


def test_the_working_likelihood_has_its_value_and_derivatives():
    x, constants = rng().normal(size=(2, 2, 4, WIDTH)), rng(1).normal(size=(2, 3, WIDTH))
    sign, mass = rng(2).integers(-1, 2, (2, 4, WIDTH)).astype(float), rng(3).random((2, WIDTH))
    at, point = working._Likelihood(x, constants, sign, mass), np.array([0.3, -1.0, 0.6, 0.2, -0.5, 1.4])
    index = np.einsum("k,bktw->btw", point[:2], x) + (point[2:5] @ constants)[:, None]
    chances = np.where(sign[..., None], expit(sign[..., None] * (index[..., None] + 1.4 * working.NODES)), 1.0)
    assert at(point)[0] == pytest.approx(np.sum(mass * np.log(chances.prod(axis=1) @ working.MASSES)))
    np.testing.assert_allclose(at(point)[1], differences(lambda theta: at(theta)[0], point), atol=1e-7)
    np.testing.assert_allclose(at(point)[2], differences(lambda theta: at(theta)[1], point), atol=1e-7)


def test_the_triplets_have_their_derivatives_with_gaps_weights_and_a_lag_that_differs():
    dgp = with_x(missing={"waves": [4]}, covariates={"x": {"slope": 0.8, "lag": 0.5}})
    panel = FeMoments().admit(replace(dgp.simulate(60, 12, rng()), weights=rng(1).random(60)))
    used = explained(panel, 1)
    triplets = Triplets(Within.of(panel, 1, used, Groups.of(used).moving(panel)), instrumented=False)
    theta = np.array([0.9, -0.4, 0.7])
    expected = differences(lambda point: panel.mass @ triplets(point), theta)
    np.testing.assert_allclose(triplets.with_slopes(theta)[1], expected, atol=1e-7)
    assert np.abs(expected).min() > 1e-3


@pytest.mark.parametrize("method", ["projected", "gmm"])
@pytest.mark.parametrize("effect", EFFECTS)
def test_the_truth_under_unlike_distributions_of_the_effect(effect, method):
    dgp = with_x(heterogeneity=EFFECTS[effect], trend=0.2, time_effects=True)
    fit = FeMoments(method=method).fit(exact(dgp, 4))
    assert_recovers(fit, {**dgp.truth(4), "t=4": 0.4}, ["lag", "x", "t=4", "ame_t3", "ame_t4"], 1e-6)
    assert fit.tests["specification"].statistic < 1e-4
    assert not fit.cautions


@settings(max_examples=5)
@given(types(), between(-1.5, 1.5))
def test_the_truth_with_windows_and_a_lag_that_differs_by_a_variable(heterogeneity, lag):
    dgp = LatentIndex(lag=lag, covariates={"x": {**BINARY, "lag": 0.5}}, **heterogeneity)
    assert_recovers(FeMoments(window=3).fit(exact(dgp, 5)), dgp.truth(5), ["lag", "x", "lag:x", "ame"], 1e-5)


@pytest.mark.parametrize(("higher", "covariates", "t"), [([0.5], {"x": BINARY}, 6), ([0.5, -0.3], {}, 9)])
def test_the_truth_with_more_lags(higher, covariates, t):
    dgp = with_x(dynamics={"higher": higher}, covariates=covariates)
    names = ["lag", "lag2", "ame", *(covariates or ["lag3"])]
    assert_recovers(FeMoments(lags=len(higher) + 1).fit(exact(dgp, t)), dgp.truth(t), names, 1e-5)


def test_without_covariates_it_is_chamberlains_estimator():
    panel = process("mixnor").simulate(400, 6, rng()).expand()
    theirs = FeCml(se="sandwich").fit(panel)
    assert_recovers(FeMoments().fit(panel), theirs.estimates, ["lag", "ame"], 1e-12)
    # The general route gives the same, here for each group of a lag that differs between two copies.
    y, z = np.tile(panel.y, (2, 1)), np.repeat([0.0, 1.0], len(panel.y))[:, None] * np.ones(6)
    doubled = LatentIndex(covariates={"z": {"lag": 0}}).as_panel(y, z[:, :, None])
    assert_recovers(FeMoments().fit(doubled), {**theirs.estimates, "lag:z": 0}, ["lag", "lag:z", "ame"], 1e-7)


@pytest.mark.parametrize("method", ["projected", "gmm"])
def test_triplets_bridge_runs_that_are_too_short(method):
    panel = exact(process("finmix", lag=1, missing={"waves": [3, 6]}), 8)
    assert not FeCml().fit(panel).usable
    fit = FeMoments(method=method).fit(panel)
    assert fit.estimates == pytest.approx({"lag": 1}, abs=1e-6)
    assert "no ame" in fit.message


@pytest.mark.parametrize("method", ["projected", "gmm"])
def test_the_truth_with_a_gap_between_unlike_runs(method):
    dgp = with_x(missing={"waves": [4]}, covariates={"x": {**BINARY, "lag": 0.5}})
    assert_recovers(FeMoments(method=method).fit(exact(dgp, 6)), dgp.truth(6), ["lag", "x", "lag:x", "ame"], 1e-6)


@pytest.mark.parametrize("method", ["projected", "gmm"])
def test_influence_functions(method):
    assert_influence(FeMoments(method=method), exact(with_x(), 4), 2e-3)


def test_counts_weights_and_clusters_mean_what_repeated_units_do():
    panel, counts = process("honore_kyriazidou").simulate(300, 5, rng()), rng(1).integers(1, 4, 300)
    counted = FeMoments().fit(Panel.from_array(panel.y, panel.x, counts=counts))
    rows = np.repeat(np.arange(300), counts)
    repeated, clustered = (
        FeMoments().fit(Panel.from_array(panel.y[rows], panel.x[rows], clusters=c)) for c in (None, rows)
    )
    weighted = FeMoments().fit(Panel.from_array(panel.y, panel.x, weights=counts))
    assert counted.estimates == pytest.approx(repeated.estimates, abs=1e-6)
    assert counted.se == pytest.approx(repeated.se, abs=1e-6)
    assert weighted.estimates["lag"] == pytest.approx(clustered.estimates["lag"], abs=1e-6)
    assert weighted.se["lag"] == pytest.approx(clustered.se["lag"], rel=0.01)


def test_the_cap_on_weights_keeps_the_effect_and_removes_its_tails():
    dgp = process("honore_kyriazidou")
    fits = [FeMoments().fit(dgp.simulate(1000, 4, rng(seed))) for seed in range(20)]
    errors = np.array([fit.estimates["ame"] for fit in fits]) - dgp.truth(4)["ame"]
    assert abs(errors.mean()) < 3 * 0.05 / np.sqrt(20)
    assert max(fit.se["ame"] for fit in fits) < 0.08


@pytest.mark.parametrize(("lags", "higher"), [(1, [1.0]), (2, [0.3, 1.2])])
def test_the_specification_test_rejects_a_missing_lag(lags, higher):
    panel = exact(with_x(dynamics={"higher": higher}, covariates={}), 8, 1e5)
    assert FeMoments(lags=lags).fit(panel).tests["specification"].p_value < 1e-4


@pytest.mark.parametrize(("lags", "higher", "t"), [(1, [], 5), (2, [0.5], 6)])
def test_the_specification_statistic_has_its_degrees_of_freedom_as_its_mean(lags, higher, t):
    """Near the population it is a quadratic form, so its mean follows from adding one unit of each history."""
    panel = exact(with_x(dynamics={"higher": higher}, covariates={}), t, 1e5)
    samples = (replace(panel, counts=panel.counts + unit) for unit in np.eye(len(panel.y)))
    statistics, dfs, _ = np.array([FeMoments(lags=lags).fit(sample).tests["specification"] for sample in samples]).T
    np.testing.assert_allclose(panel.counts @ statistics, dfs, rtol=0.01)


@pytest.mark.parametrize("method", ["projected", "gmm"])
def test_a_second_root_is_reported(method):
    y = np.pad(all_histories(3), ((0, 0), (1, 0)))
    index = (0.5 * y[:, :-1] + 0.8 * np.arange(-1, 2))[:, :, None] + working.NODES - 0.5
    chances = expit((2 * y[:, 1:, None] - 1) * index).prod(axis=1) @ working.MASSES
    fit = FeMoments(method=method).fit(Panel.from_array(y, np.tile(np.arange(4.0), (8, 1)), counts=1e5 * chances))
    assert fit.estimates["lag"] == pytest.approx(0.5, abs=1e-6)
    assert "second root, with a lag of 1.13" in fit.cautions["lag"]
    assert isinstance(fit.message, WarningNote)


@pytest.mark.parametrize("second", [1.0, 50.0])
def test_thinned_equations_settle_only_that_there_is_no_second_root(second):
    panel, calls = FeMoments().admit(process("finmix").simulate(4000, 8, rng()).expand()), []
    used, noise = explained(panel, 1), np.tile([[-1.0], [1.0]], (2000, 1))

    def scores(theta):
        return noise - theta * (1 - theta / second)

    design = Within.of(panel, 1, used, Groups.of(used).moving(panel))
    equations = Equations(design, lambda theta: calls.append(theta) or scores(theta), np.zeros(1))
    rival = equations.rival(equations.start, [], lambda theta: scores(theta) + 0.3)
    assert (rival.theta == pytest.approx(1) and len(calls) > 1) if second == 1 else (rival is None and len(calls) == 1)


def test_thinned_windows_stand_for_all():
    panel = FeMoments().admit(exact(with_x(covariates={}), 13))
    used = explained(panel, 1)
    design = Within.of(panel, 1, used, Groups.of(used).moving(panel))
    windows = Windows(design, working.fit_working(design), 5)
    for lag in (0.5, 1.0, 2.0):
        whole, thinned = (panel.mass @ part.scores(np.array([lag])) for part in (windows.moving, windows.thinned))
        assert thinned == pytest.approx(whole, rel=0.02, abs=1e-3)


def test_a_root_that_the_order_of_the_units_can_move_is_reported():
    dgp = LatentIndex(lag=0.5, covariates={"x": {"slope": 0.8, "lag": 0.3}}, heterogeneity={"sds": 1.2})
    rough, smooth = (dgp.simulate(100, 7, rng(seed)) for seed in (55, 1))
    for order in (np.arange(100), rng(1).permutation(100)):
        assert isinstance(message := FeMoments(lags=2).fit(rough.take(order)).message, WarningNote)
        assert "order of the units" in message
    first, second = (FeMoments(lags=2).fit(panel) for panel in (smooth, smooth.take(order)))
    assert not first.message
    assert first.estimates == pytest.approx(second.estimates, abs=1e-5)


def test_one_lag_near_zero_can_make_the_moments_rough_too():
    dgp = process("honore_kyriazidou", lag=0.0)
    rough, smooth = (FeMoments().fit(dgp.simulate(100, 4, rng(seed))) for seed in (485, 1))
    assert "order of the units" in rough.message
    assert not smooth.message


def fit_dropping(panel):
    return FeMoments().fit(replace(EstimationSample.of(panel), unidentified="drop"))


def test_a_sparse_dummy_that_runs_off_is_dropped():
    random = np.random.default_rng(26)
    plain = with_x(**NORMAL).simulate(200, 5, random)
    panel = Panel.from_array(plain.y, np.dstack([plain.x, random.random((200, 5)) < 0.006]), covariates=["x", "d"])
    assert FeMoments().fit(panel).status == "separation"
    fit = fit_dropping(panel)
    assert fit.message == "Dropped d: no finite value."
    assert fit.estimates == pytest.approx(FeMoments().fit(plain).estimates)


def test_too_few_units_are_not_taken_for_collinearity():
    fit = fit_dropping(with_x(**NORMAL, time_effects=True).simulate(5, 12, rng()))
    assert fit.status == "no_information"
    assert "Too few units" in fit.message
    assert "collinear" not in fit.message


def test_what_it_cannot_fit():
    with pytest.raises(InputError, match="at least 6 periods"):
        FeMoments(lags=2).fit(exact(with_x(), 4))
    with pytest.raises(InputError, match="one lag"):
        FeMoments(lags=2, method="gmm")
    panel = process("honore_kyriazidou").simulate(50, 4, rng())
    assert FeMoments().fit(panel.keep(np.arange(4) < 3)).status == "no_information"
    twice = replace(panel, x=np.tile(panel.x, 2), covariates=("x", "w"))
    assert FeMoments().fit(twice).status == "not_identified"
