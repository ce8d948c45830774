"""The jackknifed likelihood and the Hessian-based errors, against a profile likelihood found by brute force."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_influence, differences, rng
from scipy.optimize import brentq, minimize
from scipy.special import expit, log_ndtr
from scipy.stats import norm

from statedep import InputError, Panel
from statedep.estimators.fixed import FeCorrected
from statedep.sims.latent import LatentIndex


def sample(n, t):
    return LatentIndex(lag=0.6, heterogeneity={"sds": 0.6}, covariates={"x": {"sds": 0.5}}).simulate(n, t, rng())


def profile(panel, link, periods, theta):
    log_cdf = log_ndtr if link == "probit" else lambda z: np.log(expit(z))
    ratio = (lambda z: np.exp(-z * z / 2 - log_ndtr(z))) if link == "probit" else lambda z: expit(-z)
    total = 0.0
    for y, x in zip(panel.y, panel.x[:, :, 0], strict=True):
        sign, index = 2.0 * y[periods] - 1, theta[0] * y[periods - 1] + theta[1] * x[periods]
        if np.ptp(sign):
            alpha = brentq(lambda a, s, i: s @ ratio(s * (i + a)), -15, 15, args=(sign, index), xtol=1e-13)
            total += log_cdf(sign * (index + alpha)).sum()
    return total


def maximum(objective):
    return minimize(lambda theta: -objective(theta), np.zeros(2), method="BFGS", jac="3-point", tol=1e-7).x


def halves(t):
    periods = np.arange(1, t)
    return [half for cut in {(t - 1) // 2, t // 2} for half in (periods[:cut], periods[cut:])]


@pytest.mark.parametrize(("link", "t"), [("probit", 9), ("logit", 10)])
def test_the_jackknifed_likelihood_is_equation_2_8(link, t):
    panel, parts = sample(30, t), halves(t)
    expected = maximum(
        lambda theta: (
            2 * profile(panel, link, np.arange(1, t), theta)
            - 2 / len(parts) * sum(profile(panel, link, half, theta) for half in parts)
        )
    )
    fit = FeCorrected(link=link, correction="jackknife_likelihood").fit(panel)
    assert [fit.estimates["lag"], fit.estimates["x"]] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("correction", ["none", "jackknife", "jackknife_likelihood"])
def test_hessian_errors_are_the_papers(correction):
    panel, parts = sample(30, 9), [np.arange(1, 9)] if correction == "none" else halves(9)
    variances = []
    for periods in parts:

        def objective(theta, periods=periods):
            return profile(panel, "probit", periods, theta)

        hessian = differences(lambda theta: differences(objective, theta, 1e-3), maximum(objective), 1e-3)
        variances.append(np.linalg.inv(-hessian).diagonal() / len(parts))
    estimator = FeCorrected(link="probit", correction=correction)
    fit = replace(estimator, se="hessian").fit(panel)
    assert [fit.se["lag"], fit.se["x"]] == pytest.approx(np.sqrt(np.mean(variances, axis=0)), rel=1e-4)


def test_the_jackknifed_likelihoods_influence_functions_with_gaps_and_weights():
    panel = sample(150, 12)
    y = np.where(rng(2).random(panel.y.shape) < 0.05, -1, panel.y)
    weighted = Panel.from_array(y, panel.x, panel.covariates, weights=rng(3).uniform(0.5, 2, len(y)))
    assert_influence(FeCorrected(link="probit", correction="jackknife_likelihood"), weighted, 1e-3)
    with pytest.raises(InputError, match="takes no sampling weights"):
        FeCorrected(se="hessian").fit(weighted)


def test_the_jackknifed_likelihoods_intervals_cover_in_a_long_panel():
    dgp, estimator = LatentIndex(lag=0.6, covariates={"x": {}}), FeCorrected(correction="jackknife_likelihood")
    fits, truth = [estimator.fit(dgp.simulate(100, 41, rng(seed))) for seed in range(1000)], dgp.truth(41)
    for name in ("lag", "x"):
        covered = [abs(fit.estimates[name] - truth[name]) < norm.ppf(0.975) * fit.se[name] for fit in fits]
        assert np.mean(covered) == pytest.approx(0.95, abs=3.5 * np.sqrt(0.0475 / 1000))


@pytest.mark.parametrize("correction", ["analytical", "jackknife"])
def test_leaving_out_the_effects_leaves_the_coefficients(correction):
    full, short = (FeCorrected(correction=correction, average_effects=on).fit(sample(80, 9)) for on in (True, False))
    assert "ame" in full.estimates
    assert short.estimates == pytest.approx({name: full.estimates[name] for name in ("lag", "x")})
    assert short.se["x"] == pytest.approx(full.se["x"])


@pytest.mark.parametrize("correction", ["none", "analytical", "jackknife", "jackknife_likelihood"])
def test_the_kind_of_error_changes_no_estimate(correction):
    usual, other = (
        FeCorrected(link="probit", correction=correction, se=se).fit(sample(80, 9)) for se in ("auto", "hessian")
    )
    assert other.estimates == pytest.approx(usual.estimates, rel=1e-9)
    assert other.se["x"] != usual.se["x"]
