import math

import numpy as np
import pytest
from helpers import rng

from statedep.estimators.hausman import p_value
from statedep.reports.study.measures import FURTHER, MEASURES, Sample, performance
from statedep.reports.study.rejections import PValues


def test_measures_on_a_small_sample():
    found = performance(Sample.wald(np.array([0.0, 1.0, 5.0]), np.array([1.0, 0.25, 2.0])), 1.0)
    expected = {"mean": 2, "bias": 1, "median": 1, "median_bias": 0, "sd": math.sqrt(7), "rmse": math.sqrt(17 / 3)}
    expected |= {"mae": 5 / 3, "mean_se": 13 / 12, "se_ratio": 13 / 12 / math.sqrt(7), "coverage": 2 / 3}
    expected |= {"length": 2 * 1.959964 * 13 / 12, "rejection": 2 / 3, "median_ae": 1, "size": 1 / 3}
    expected |= {"relative_bias": 1, "unbiased_coverage": 1 / 3, "sd_se": np.std([1, 0.25, 2], ddof=1)}
    assert {name: measure.value for name, measure in found.items()} == pytest.approx(expected)


def test_monte_carlo_errors_are_the_spread_over_repeated_studies():
    generator = rng()
    draws = (generator.gamma(4, 0.5, 400) for _ in range(1500))
    studies = [performance(Sample.wald(draw, 0.6 + 0.1 * draw), 1.8) for draw in draws]
    for name in (*MEASURES, *FURTHER):
        values, errors = np.array([study[name] for study in studies]).T
        assert errors.mean() == pytest.approx(values.std(), rel=0.08), name


def repeated_rejection_rates(bias):
    """Each study's rate and its Monte Carlo error, where the variance is taken across its 1,000 replications."""
    generator, rates = rng(), []
    for _ in range(600):
        efficient, extra = generator.standard_normal((2, 1000))
        robust = efficient + extra + bias
        squares = (robust - robust.mean()) ** 2 - (efficient - efficient.mean()) ** 2
        p = PValues("test", "replications", p_value(robust - efficient, squares.mean()), 0, squares / squares.mean())
        rates.append(p.rejection(0.05))
    return np.array(rates).T


def test_a_shared_variance_adds_to_the_error_of_a_rejection_rate():
    values, errors = repeated_rejection_rates(bias=2)
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)
    assert errors.mean() > 1.5 * math.sqrt(0.25 / 1000)


def test_under_the_null_large_differences_raise_the_shared_variance_and_offset_their_own_rejections():
    values, errors = repeated_rejection_rates(bias=0)
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)


def test_a_negative_variance_has_no_p_value():
    assert np.isnan(p_value([1.0, 1.0], [-0.1, 0.0])).all()
    assert p_value(1.959964, 1.0) == pytest.approx(0.05)
