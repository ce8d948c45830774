"""What R 4.2.2 gives on the union panel, which comes from PyPI, so that these comparisons run everywhere.

Each term has its estimate and its model-based standard error.
"""

import pytest

from statedep.estimators.fixed import FeCml
from statedep.estimators.mixture import Pooled, ReMixture, ReNormal
from statedep.panels.reading.read import read_panel

# survival 3.5-3 (clogit, exact) and stats (glm): the estimator, the log-likelihood and the terms.
LOGITS = {
    "chamberlain": (FeCml(), -376.6113538, {"lag": (1.4246461, 0.1593427)}),
    "static": (FeCml(lags=0), -740.3078722, {"married": (0.1485506, 0.1526385)}),
    "static with years": (
        FeCml(lags=0),
        -732.4448744,
        {
            "married": (0.2983268, 0.1708112),
            "d81": (-0.0617548, 0.2061185),
            "d82": (0.0009274, 0.2069901),
            "d83": (-0.1551868, 0.2117482),
            "d84": (-0.1078468, 0.2137133),
            "d85": (-0.4423383, 0.2189339),
            "d86": (-0.6087851, 0.2222082),
            "d87": (-0.0154577, 0.2180398),
        },
    ),
    "pooled": (Pooled(), -1406.9978656, {"intercept": (-2.3283211, 0.0653473), "lag": (3.3101459, 0.0987262)}),
    "pooled with married": (
        Pooled(),
        -1404.1353701,
        {"intercept": (-2.4440899, 0.0827995), "lag": (3.3131143, 0.0989483), "married": (0.2346711, 0.0981817)},
    ),
}
# lme4 1.1-31 (glmer with 25 nodes): the log-likelihood, sigma and the terms.
NORMAL = {
    "static logit": (-1670.78168, 3.07131, {"intercept": (-2.54705, 0.18580), "married": (0.19300, 0.14481)}),
    "static probit": (-1672.63608, 1.72383, {"intercept": (-1.42019, 0.10201), "married": (0.09746, 0.08127)}),
    "wooldridge logit": (
        -1287.14594,
        1.98220,
        {
            "intercept": (-3.23855, 0.26868),
            "married": (0.31179, 0.20112),
            "lag": (1.52429, 0.15890),
            "first_outcome": (2.71372, 0.30381),
            "marr81": (0.11178, 0.39586),
            "marr82": (-0.20599, 0.46881),
            "marr83": (-0.15377, 0.47578),
            "marr84": (0.01476, 0.51277),
            "marr85": (0.70866, 0.48257),
            "marr86": (0.21284, 0.48468),
            "marr87": (-0.78126, 0.37938),
            "d82": (0.04359, 0.20706),
            "d83": (-0.14437, 0.21198),
            "d84": (-0.06973, 0.21453),
            "d85": (-0.46852, 0.22171),
            "d86": (-0.55243, 0.22485),
            "d87": (0.15056, 0.21673),
        },
    ),
    "wooldridge probit": (
        -1288.09107,
        1.09324,
        {
            "intercept": (-1.80153, 0.14466),
            "married": (0.16722, 0.11068),
            "lag": (0.89280, 0.09248),
            "first_outcome": (1.49063, 0.16636),
            "marr81": (0.06318, 0.21623),
            "marr82": (-0.12297, 0.25545),
            "marr83": (-0.07197, 0.25843),
            "marr84": (-0.00019, 0.27845),
            "marr85": (0.38269, 0.26255),
            "marr86": (0.12109, 0.26359),
            "marr87": (-0.42108, 0.20656),
            "d82": (0.02755, 0.11372),
            "d83": (-0.08900, 0.11755),
            "d84": (-0.04963, 0.11913),
            "d85": (-0.26637, 0.12254),
            "d86": (-0.31585, 0.12449),
            "d87": (0.07396, 0.11895),
        },
    ),
}
# flexmix 2.3-18, started from the best of 25 searches: lags, types, the log-likelihood and the slopes.
MIXTURES = [
    (0, 2, -1716.30540, {"married": -0.02417}),
    (0, 3, -1673.20237, {"married": 0.21410}),
    (0, 4, -1669.96295, {"married": 0.21177}),
    (1, 2, -1307.78445, {"married": 0.31317, "lag": 1.79616, "first_outcome": 1.97724}),
    (1, 3, -1297.78973, {"married": 0.25168, "lag": 1.54246, "first_outcome": 2.51909}),
    (1, 4, -1296.73083, {"married": 0.22121, "lag": 1.50656, "first_outcome": 2.61327}),
]


def panel(union, terms):
    married = union.pivot(index="nr", columns="year", values="married")
    data = union.assign(**{f"marr{year - 1900}": union["nr"].map(married[year]) for year in range(1981, 1988)})
    return read_panel(data, id="nr", time="year", outcome="union", covariates=[name for name in terms if name in data])


def assert_terms(fit, terms, estimate, error):
    for name, (value, se) in terms.items():
        assert fit.estimates[name] == pytest.approx(value, abs=estimate), name
        assert fit.se[name] == pytest.approx(se, **error), name


@pytest.mark.parametrize("model", LOGITS)
def test_conditional_and_pooled_logits(union, model):
    estimator, loglik, terms = LOGITS[model]
    fit = estimator.fit(panel(union, terms))
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    assert_terms(fit, terms, 1e-6, {"abs": 1e-6})


@pytest.mark.parametrize("model", NORMAL)
def test_normal_random_effects(union, model):
    loglik, sigma, terms = NORMAL[model]
    fit = ReNormal(lags=int("lag" in terms), link=model.split()[1]).fit(panel(union, terms))
    coarse = model == "static logit"  # where glmer's 25 nodes are known to be off by up to 0.02
    tolerance = 0.01 if coarse else 1e-3
    assert fit.loglik == pytest.approx(loglik, abs=0.02 if coarse else 3e-4)
    assert fit.estimates["sigma"] == pytest.approx(sigma, abs=tolerance)
    assert_terms(fit, terms, tolerance, {"rel": 0.01})


@pytest.mark.parametrize(("lags", "types", "loglik", "slopes"), MIXTURES)
def test_finite_mixtures(union, lags, types, loglik, slopes):
    fit = ReMixture(types=types, lags=lags, initial="wooldridge").fit(panel(union, slopes))
    assert fit.loglik > loglik - 1e-3
    if fit.loglik < loglik + 1e-3:  # a higher maximum than R's would have other slopes
        assert {name: fit.estimates[name] for name in slopes} == pytest.approx(slopes, abs=2e-3)
