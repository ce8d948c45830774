"""A process's true values against closed forms, where no estimator vouches for them."""

import numpy as np
import pytest
from scipy.special import expit

from statedep.sims.latent import LatentIndex

POINTS, MASSES = np.array([-1.0, 0.5]), np.array([0.3, 0.7])
TYPES = {"means": POINTS.tolist(), "masses": MASSES.tolist()}


def assert_true(dgp, t, expected):
    truth = dgp.truth(t)
    assert {name: truth[name] for name in expected} == pytest.approx(expected)


def test_the_effect_is_on_the_first_periods_scale():
    errors, effect = {"link": "probit", "ar": [0.4]}, {**TYPES, "sds": [0.5, 2.0]}
    dgp = LatentIndex(intercept=0.3, loadings=[-2.0, 1.0, 3.0], heterogeneity=effect, errors=errors)
    variance = 0.3 * (1 + 0.25) + 0.7 * (0.25 + 4) - 0.05**2
    expected = {"intercept": 0.3 - 2 * 0.05, "sigma": 2 * np.sqrt(variance), "loading_t2": -0.5, "loading_t3": -1.5}
    expected |= {"rho": 0.4, "corr_t1_t3": (0.4**2 - 6 * variance) / np.sqrt((1 + 4 * variance) * (1 + 9 * variance))}
    assert_true(dgp, 3, expected)


def test_the_effects_of_a_chain_after_a_presample():
    dgp = LatentIndex(lag=0.8, intercept=0.2, loadings=1.5, heterogeneity=TYPES, initial={"presample": 1})
    enter, stay = expit(0.2 + 1.5 * POINTS), expit(1.0 + 1.5 * POINTS)
    steps = np.array([[1 - enter, enter], [1 - stay, stay]]).transpose(2, 0, 1)
    ahead = [MASSES @ np.linalg.matrix_power(steps, power)[:, :, 1] for power in range(6)]
    share = np.mean([ahead[power][0] for power in (3, 4, 5)])  # from a 0 before the presample, in periods 2 to 4
    expected = {"pi01": ahead[1][0], "pi11": ahead[1][1], "ate01": ahead[1][0] - share, "ate11": ahead[1][1] - share}
    assert_true(dgp, 4, expected | {"ame": ahead[1][1] - ahead[1][0], "ame_h3": ahead[3][1] - ahead[3][0]})


@pytest.mark.parametrize(
    ("dynamics", "by_spell"), [({"duration": [1.1, 1.3]}, [0.0, 0.8, 1.1]), ({"renewal": 0.25}, [0.0, 1.05, 1.3])]
)
def test_the_effects_of_a_longer_spell(dynamics, by_spell):
    none, one, two = expit(np.add.outer(by_spell, POINTS)) @ MASSES
    expected = {"ame_d01": one - none, "ame_d02": two - none, "ame_d12": two - one}
    expected |= {"lag_d2": 1.1, "lag_d3": 1.3, "lag_d4": 1.3} if "duration" in dynamics else {}
    assert_true(LatentIndex(lag=0.8, heterogeneity=TYPES, dynamics=dynamics), 5, expected)
