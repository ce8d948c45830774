"""A process from a fit gives the data the probability that the fit gave them."""

import numpy as np
import pytest
from helpers import process

import statedep
from statedep import Panel
from statedep.estimators.markov import MarkovMixture
from statedep.estimators.mixture import ReMixture, ReNormal
from statedep.estimators.serial import Probit
from statedep.sims.config.parts import make_process
from statedep.sims.latent import LatentIndex

NORMAL = {"lag": 0.8, "heterogeneity": {"means": -0.6, "sds": 1.4}}
START = {"loading": 0.5, "shift": 0.7}
LOADINGS = [1.0, 1.3, 0.8, 1.5, 0.6]


def fitted(dgp, estimator, t=5):
    """The fit to the population in whole units, its process's options, and the log-likelihood under that process."""
    population = dgp.population(t)
    counts = np.round(1e5 * population.counts)
    analysis = statedep.fit(Panel.from_array(population.y, counts=counts), estimators={"model": estimator})
    config = {key: value for key, value in analysis.processes["model"].items() if key not in ("sample", "n", "t")}
    config.pop("starts", None)
    implied = make_process(config).population(t)
    np.testing.assert_array_equal(implied.y, population.y)
    return analysis["model"], config, counts @ np.log(implied.counts)


def test_the_first_periods_loading_and_shift_are_the_populations():
    _, config, _ = fitted(LatentIndex(**NORMAL, initial=START), ReNormal(initial="heckman"))
    assert {name: config["initial"][name] for name in START} == pytest.approx(START, abs=0.005)


def test_each_periods_loading_is_the_populations():
    _, config, _ = fitted(LatentIndex(**NORMAL, loadings=LOADINGS), ReNormal(initial="tied", loadings=True))
    assert config["loadings"] == pytest.approx(LOADINGS, abs=0.005)


def test_unrestricted_errors_with_free_variances_have_the_populations_covariance():
    covariance = [[1.0, 0.6, 0.2], [0.6, 2.25, 0.5], [0.2, 0.5, 0.64]]
    binary = {"means": [0, 1], "sds": 0, "masses": [0.5, 0.5]}
    dgp = LatentIndex(lag=0, errors={"link": "probit", "covariance": covariance}, covariates={"x": binary})
    population = dgp.population(3)
    panel = Panel.from_array(population.y, population.x, ["x"], counts=np.round(1e5 * population.counts))
    analysis = statedep.fit(panel, estimators={"model": Probit(lags=0, errors="unrestricted", variances=True)})
    np.testing.assert_allclose(analysis.processes["model"]["errors"]["covariance"], covariance, atol=0.005)


@pytest.mark.parametrize(
    ("dgp", "estimator"),
    [
        (LatentIndex(**NORMAL, initial=START), ReNormal(initial="heckman")),
        (LatentIndex(**NORMAL, initial=START), ReNormal(initial="heckman", link="probit", by_period=["intercept"])),
        (LatentIndex(**NORMAL, initial=START, loadings=LOADINGS), ReNormal(initial="heckman", loadings=True)),
        (LatentIndex(**NORMAL, initial=START), ReMixture(initial="free")),
        (LatentIndex(**NORMAL, loadings=LOADINGS), ReMixture(initial="tied", loadings=True)),
        (LatentIndex(**NORMAL, dynamics={"higher": [0.4]}), ReNormal(initial="tied", lags=2)),
        (LatentIndex(**NORMAL, initial=START), Probit(errors="random", initial="free")),
        (process("markov_types"), MarkovMixture(starts=3, checks=False)),
    ],
    ids=["heckman", "shifts", "loadings", "types", "loaded types", "two lags", "probit", "chains"],
)
def test_the_process_has_the_fits_likelihood(dgp, estimator):
    fit, _, loglik = fitted(dgp, estimator)
    assert loglik == pytest.approx(fit.loglik, abs=0.01)
