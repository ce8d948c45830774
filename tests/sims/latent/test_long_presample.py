import numpy as np
import pytest
from helpers import process

import statedep
from statedep import InputError
from statedep.estimators.fixed import FeCorrected
from statedep.sims.latent import LatentIndex, population

POINTS = {"means": [0, 1], "sds": 0, "masses": [0.3, 0.7]}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"dynamics.higher": [0.4, -0.3], "trend": 0.2, "initial.points": [-2, 1]},
        {"covariates.x": POINTS | {"lag": 0.5, "selection": 1, "trend": 0.1}, "initial.slopes.x": -1},
        {"covariates.x": POINTS | {"fixed": True, "trend": 0.2}, "absorbing": True},
        {"covariates.x": {"above": 0.3, "trend": 0.2}, "loadings": [1, 0.5, 2]},
    ],
)
def test_summing_over_the_presample_agrees_with_listing_it(changes, monkeypatch):
    def shares():
        panel = process("finmix", **{"initial.presample": 3} | changes).population(3)
        rows = np.hstack([panel.y, panel.x.reshape(len(panel.y), -1)]).round(9)
        distinct, place = np.unique(rows, axis=0, return_inverse=True)
        return np.column_stack([distinct, np.bincount(place.ravel(), panel.counts)])

    listed = shares()
    monkeypatch.setattr(population, "every_unit", lambda model, t: None)
    np.testing.assert_allclose(shares(), listed, atol=1e-13)


@pytest.mark.parametrize(("periods", "bias"), [(4, -1.574), (5, -1.208), (6, -0.984), (8, -0.720), (10, -0.568)])
def test_the_limits_of_dhaene_and_jochmans_table_9(periods, bias):
    dgp = LatentIndex(lag=1, heterogeneity={"sds": 1}, initial={"presample": 50})
    fit = FeCorrected(correction="none").fit(dgp.population(periods + 1))
    assert fit.estimates["lag"] - 1 == pytest.approx(bias, abs=0.001)


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        (["dgp=finmix_normal_x"], "the covariate x is continuous"),
        (["t=14"], "14 periods have more than 8,192 histories"),
        (["dgp=latent_markov", "dgp.initial.presample=20"], "the errors are correlated"),
        (["dgp=polya", "dgp.initial.presample=20", "dgp.dynamics.cumulative=0.02"], "beyond a few lags"),
        (["dgp=markov_types", "t=14"], "more than 8,192"),
        (["limits=false"], "limits=false"),
    ],
)
def test_a_blank_limit_has_its_reason(overrides, reason):
    study = statedep.run(*overrides, estimators=["pooled"], estimands=["lag"], replications=2, jobs=1, plots=False)
    assert reason in " ".join(repr(study).split())


def test_an_error_suggests_no_shape_that_is_refused():
    with pytest.raises(InputError, match="use: equations") as error:
        process("finmix_normal_x", **{"covariates.x.shape": "uniform"})
    assert "exponential" not in str(error.value)
