"""The intervals for fixed-effects averages that are not Wald's, and the jackknife, each from its definition."""

from itertools import product

import numpy as np
import pytest
from helpers import differences, exact, process, rng
from scipy import stats

from statedep import Panel
from statedep.estimators.fixed import FeCml, FeCorrected, FeMoments
from statedep.sims.latent import LatentIndex

Z = stats.norm.ppf(0.975)
HISTORIES = np.array(list(product((0, 1), repeat=4)))


def effect_given_the_statistic(history, lag):
    """(e^lag - 1) P(010 or 101 | the first, the last and the sum): its only unbiased estimate from those."""
    same_ends = (HISTORIES[:, [0, 3]] == history[[0, 3]]).all(axis=1)
    rivals = HISTORIES[same_ends & (HISTORIES.sum(axis=1) == history.sum())]
    chances = np.exp(lag * (rivals[:, 1:] * rivals[:, :-1]).sum(axis=1))
    return np.expm1(lag) * np.average(np.diff(rivals[:, :3]).all(axis=1), weights=chances)


@pytest.mark.parametrize(("n", "carried"), [(2000, True), (200, True), (60, False)])
def test_the_moments_interval_for_ame_follows_the_effect_along_the_coefficients(n, carried):
    """With four periods and a lag for each of two groups, the effect is known in closed form at any coefficients."""
    group = {"means": [0, 1], "sds": 0, "fixed": True, "slope": 0.3, "lag": 0.6}
    panel = exact(LatentIndex(lag=0.7, intercept=-0.5, heterogeneity={"sds": 1}, covariates={"z": group}), 4, n)
    fit, z = FeMoments(method="gmm").fit(panel), panel.x[:, 0, 0]

    def effect(theta):
        terms = [effect_given_the_statistic(y, lag) for y, lag in zip(panel.y, theta[0] + theta[1] * z, strict=True)]
        return np.average(terms, weights=panel.counts)

    place = list(fit.estimates).index
    theta, se = np.array([fit.estimates["lag"], fit.estimates["lag:z"]]), fit.se["ame"]
    # The coefficients' expected error, given that the effect's is at the end of Wald's interval.
    step = fit.covariance[place("ame"), [place("lag"), place("lag:z")]] / se**2 * (Z * se)
    wald = effect(theta) + np.array([-Z, Z]) * se
    bend = [effect(theta + way) - effect(theta) - differences(effect, theta) @ way for way in (-step, step)]
    arms = np.abs(wald + bend - effect(theta)) / (Z * se)
    assert all((arms > 0.5) & (arms < 2)) == carried
    assert min(bend) > 1e-3
    assert fit.bounds["ame"] == pytest.approx(wald + bend if carried else wald, abs=1e-5)


@pytest.mark.parametrize("n", [300, 3e4, 1e6, 1e8])
def test_a_bounded_effect_has_the_interval_of_a_folded_normal(n):
    dgp = LatentIndex(heterogeneity={"sds": 1}, covariates={"x": {"means": [0, 1, 2], "sds": 0, "slope": 0.7}})
    fit = FeCml(lags=0).fit(exact(dgp, 2, n))
    lower, upper = fit.tables["bounds"].set_index(["effect", "period"]).loc["ame_x", "all"]
    middle, half, se = (lower + upper) / 2, (upper - lower) / 2, fit.se["ame_x"]
    reach = stats.foldnorm.ppf(0.95, half / se, scale=se)
    assert (np.array(fit.bounds["ame_x"]) - middle) / se == pytest.approx([-reach / se, reach / se], abs=1e-6)
    assert ("ame_x" in fit.cautions) == (half > se / 4)


@pytest.mark.parametrize("outcomes", [12, 13])
def test_the_jackknife_is_twice_the_estimate_less_its_halves(outcomes):
    y = process("finmix").simulate(300, outcomes + 1, rng()).expand().y

    def plain(first, last):
        """From the outcomes after period `first`, up to `last`, times their share of all."""
        estimates = FeCorrected(correction="none").fit(Panel.from_array(y[:, first : last + 1])).estimates
        return np.array([estimates["lag"], estimates["ame"]]) * (last - first) / outcomes

    halves = [plain(0, cut) + plain(cut, outcomes) for cut in (outcomes // 2, (outcomes + 1) // 2)]
    found = FeCorrected(correction="jackknife").fit(Panel.from_array(y)).estimates
    assert [found["lag"], found["ame"]] == pytest.approx(2 * plain(0, outcomes) - np.mean(halves, axis=0), abs=1e-7)
