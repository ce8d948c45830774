"""True average effects, against plain simulation and against estimators on exact probabilities."""

import numpy as np
import pytest
from helpers import assert_recovers, exact, process, rng
from scipy.special import expit

from statedep.estimators.markov import MarkovMixture
from statedep.estimators.mixture import ReMixture
from statedep.sims.latent import LatentIndex, averages

COVARIATES = {
    "autoregressive": {"ar": 0.7, "trend": 0.3, "selection": 0.8, "means": 0.5, "sds": 1.5},
    "early mean": {"permanent": 0.3, "ar": -0.4, "selection": 1, "selection_periods": [1, 2], "lag": 0.5},
    "square": {"ar": 0.5, "selection": 1, "selection_periods": [-1], "selection_square": 1},
    "threshold": {"permanent": 0.5, "above": 0.3, "selection": 1.5, "lag": -1},
    "sticky points": {"means": [0, 1], "sds": 0, "masses": [0.3, 0.7], "ar": 0.6, "selection": -1},
    "sticky mixture": {"means": [-1, 2], "sds": [0.5, 1], "ar": 0.6, "selection": 1},
    "age": {"fixed": True, "trend": 1, "slope": 0.3, "selection": 0.2},
}


@pytest.mark.parametrize("kind", COVARIATES)
def test_effects_agree_with_a_plain_average_over_a_sample(kind):
    dgp = LatentIndex(lag=0.8, trend=-0.2, heterogeneity={"sds": 1.0}, covariates={"x": COVARIATES[kind]})
    covariate, n = dgp.covariates["x"], 100_000
    x, last = dgp.simulate(n, 4, rng()).x[:, :, 0], np.zeros((n, 4))
    chosen = [period - (period > 0) for period in covariate.selection_periods] or slice(None)
    effect = covariate.selection * x[:, chosen].mean(axis=1) + covariate.selection_square * x[:, 0] ** 2
    level = (effect + rng(1).normal(size=n))[:, None] - 0.2 * np.arange(4)
    slope, tilt = covariate.slope[0], covariate.lag or 0
    for t, error in enumerate(rng(2).logistic(size=(3, n))):
        last[:, t + 1] = level[:, t] + slope * x[:, t] + (0.8 + tilt * x[:, t]) * last[:, t] + error > 0

    def chance(x, last):
        return expit(level + slope * x + (0.8 + tilt * x) * last)[:, 1:]

    cells = {"ame": chance(x, 1) - chance(x, 0), "ame_x": (chance(x + 1e-5, last) - chance(x - 1e-5, last)) / 2e-5}
    cells["ame_t4"] = cells["ame"][:, 2:]
    if covariate.binary:
        cells["ate_x"] = chance(1, last) - chance(0, last)
    truth = dgp.truth(4)
    assert ("ate_x" in truth) == (kind in ("threshold", "sticky points"))
    for name, values in cells.items():
        assert truth[name] == pytest.approx(values.mean(), abs=4 * values.mean(axis=1).std() / n**0.5), name


@pytest.mark.parametrize("kind", ["autoregressive", "square", "threshold", "sticky points"])
@pytest.mark.parametrize("lag", [0, 1])
def test_closed_forms_agree_with_the_average_over_units(kind, lag, monkeypatch):
    covariate = {key: value for key, value in COVARIATES[kind].items() if lag or key != "lag"}
    dgp = process("finmix", lag=lag, covariates={"x": covariate}, initial={"shift": 0.4})
    closed = dgp.truth(4)
    monkeypatch.setattr(averages, "index_law", lambda *_: None)
    assert dgp.truth(4) == pytest.approx(closed, abs=1e-10 if dgp.covariates["x"].binary else 3e-5)


@pytest.mark.parametrize("kind", ["autoregressive", "sticky points"])
def test_a_covariate_keeps_its_law_and_has_the_autocorrelation_asked_for(kind):
    dgp = LatentIndex(covariates={"x": COVARIATES[kind]}, initial={"presample": 2})
    x, covariate = dgp.simulate(50_000, 3, rng()).x[:, :, 0], dgp.covariates["x"]
    assert x.mean(axis=0) == pytest.approx(covariate.mean + covariate.trend * np.arange(3), abs=0.02)
    assert x.std(axis=0) == pytest.approx([covariate.sd] * 3, rel=0.015)
    assert np.corrcoef(x.T)[0] == pytest.approx(covariate.ar ** np.arange(3), abs=0.015)


@pytest.mark.parametrize(
    "missing", [{}, {"dropout": 0.3}, {"dropout": [0.4, 0.05]}], ids=["complete", "dropout", "selective dropout"]
)
def test_a_correct_random_effects_model_has_the_true_effects(missing):
    dgp = process("finmix_binary_x", covariates={"x": {"selection": 0, "ar": 0.5, "trend": 0.4}}, missing=missing)
    assert_recovers(ReMixture().fit(exact(dgp, 4)), dgp.truth(4), ["lag", "x", "ame", "ame_x"], 1e-7)


def test_with_higher_lags_the_effect_holds_them_at_zero():
    truth = process("nouh", dynamics={"higher": [0.5, 0.25]}, trend=0.2).truth(5)
    by_period = expit(1 + 0.2 * np.arange(3, 5)) - expit(0.2 * np.arange(3, 5))
    assert [truth[name] for name in ("lag2", "lag3", "ame_t4", "ame")] == pytest.approx(
        [0.5, 0.25, by_period[0], by_period.mean()]
    )
    assert "ame_t3" not in truth
    assert "ame" not in process("polya").truth(5)


def test_state_dependence_that_differs_by_a_dummy_is_recovered_with_its_effects():
    dgp = process("finmix_binary_x", covariates={"x": {"selection": 0, "lag": -0.6}})
    assert_recovers(ReMixture().fit(exact(dgp, 4)), dgp.truth(4), ["lag", "lag:x", "ame", "ame_x", "ate_x"], 1e-7)


def test_markov_chains_with_a_covariate_have_the_effects_that_their_estimator_finds():
    changes = {"types.0.slopes": {"x": [0.3, 0.8, -0.4]}, "types.1.slopes": {"x": [0, -0.5, 0.6]}}
    dgp = process("markov_types", covariates={"x": {"means": [0, 1], "sds": 0, "ar": 0.4}}, **changes)
    fit = MarkovMixture(checks=False, starts=4).fit(exact(dgp, 4))
    assert_recovers(fit, dgp.truth(4), ["G_1:x", "ame", "ame_x", "ate_x"], 1e-6)


def test_estimators_fit_the_period_effects_of_a_process_that_shows_its_dummies():
    dgp = process("finmix", trend=0.3, time_effects=True, missing={"dropout": 0.2})
    assert_recovers(ReMixture().fit(exact(dgp, 5)), dgp.truth(5) | {"t=5": 0.9}, ["lag", "ame", "t=5"], 1e-7)
