import numpy as np
import pytest

from statedep.reports.study.changes import interval_score, of_contrast, of_estimand, of_p_values
from statedep.reports.study.measures import Sample


def sound(size, bias=0.0, seed=0):
    rng = np.random.default_rng(seed)
    return Sample.wald(bias + rng.normal(size=size), np.exp(0.05 * rng.normal(size=size)))


def first(values, value):
    return np.append(value, values[1:])


BROKEN = {
    "errors ten times too large": lambda s: Sample.wald(s.estimates, s.errors * 10),
    "errors ten times too small": lambda s: Sample.wald(s.estimates, s.errors / 10),
    "only the errors too large": lambda s: s._replace(errors=s.errors * 10),
    "only the intervals too long": lambda s: Sample.wald(s.estimates, s.errors * 10)._replace(errors=s.errors),
    "only the intervals too short": lambda s: Sample.wald(s.estimates, s.errors / 10)._replace(errors=s.errors),
    "intervals elsewhere": lambda s: s._replace(lower=s.lower + 50, upper=s.upper + 50),
    "one error absent": lambda s: s._replace(errors=first(s.errors, np.nan)),
    "one error infinite": lambda s: Sample.wald(s.estimates, first(s.errors, np.inf)),
    "one error zero": lambda s: Sample.wald(s.estimates, first(s.errors, 0.0)),
    "one error huge": lambda s: Sample.wald(s.estimates, first(s.errors, 1e6)),
    "one end infinite": lambda s: s._replace(upper=first(s.upper, np.inf)),
    "ends swapped": lambda s: s._replace(lower=s.upper, upper=s.lower),
    "one estimate absent": lambda s: Sample.wald(first(s.estimates, np.nan), s.errors),
    "one estimate huge": lambda s: Sample.wald(first(s.estimates, 1e6), s.errors),
    "one estimate overflows": lambda s: Sample.wald(first(s.estimates, 1e300), s.errors),
    "estimates elsewhere": lambda s: Sample.wald(s.estimates + 50, s.errors),
}


@pytest.mark.parametrize("damage", BROKEN)
def test_broken_results_are_worse_whatever_the_replications_the_bias_and_the_truth(damage):
    for size in (1, 2, 5, 30, 1000):
        for bias, truth in ((0.0, 0.0), (20.0, 0.0), (0.0, np.nan)):
            old = sound(size, bias)
            assert of_estimand(old, BROKEN[damage](old), truth).verdict == "worse", (size, bias, truth)


@pytest.mark.parametrize("damage", BROKEN)
def test_less_bias_does_not_make_up_for_broken_results(damage):
    assert of_estimand(sound(200, bias=1.0), sound(200), 0.0).verdict == "better"
    assert of_estimand(sound(200, bias=1.0), BROKEN[damage](sound(200)), 0.0).verdict == "worse"


def test_a_gain_does_not_make_up_for_a_loss():
    estimates, errors = sound(200)[:2]
    old, new = np.where(np.arange(200) < 100, estimates, np.nan), first(estimates, np.nan)
    assert of_estimand(Sample.wald(old, errors), Sample.wald(new, errors), 0.0).reason == "estimates lost: 1"


@pytest.mark.parametrize("size", [5, 30, 200])
def test_a_slight_change_is_seldom_called_worse(size):
    samples = [sound(size, seed=seed) for seed in range(100)]
    verdicts = [of_estimand(s, Sample.wald(s.estimates, s.errors * 1.01), 0.0).verdict for s in samples]
    assert verdicts.count("worse") <= 10


def test_real_gains_are_better_and_a_trade_off_is_unclear():
    old = sound(2000)
    assert of_estimand(old, Sample.wald(old.estimates / 3, old.errors / 3), 0.0).verdict == "better"
    assert of_estimand(Sample.wald(old.estimates, old.errors / 10), old, np.nan).verdict == "better"
    assert of_estimand(old, Sample.wald(old.estimates * 0.7 + 0.2, old.errors * 0.7), 0.0).verdict == "unclear"


def test_the_interval_score_is_the_length_and_forty_times_the_miss():
    lower, upper = np.array([-1.0, 0.5, -3.0]), np.array([2.0, 1.5, -2.0])
    assert interval_score(Sample(lower, lower, lower, upper), 0.0) == pytest.approx([3, 21, 81])


def test_p_values_that_are_lost_or_far_off_are_worse():
    old = np.linspace(0.01, 0.99, 50)
    for new in (first(old, np.nan), first(old, -1.0), first(old, 1.5), old * 0, old**0, old / 10):
        assert of_p_values(old, new).verdict == "worse"
    assert of_p_values(old, old * 0.99).verdict == "unclear"


def test_a_material_change_in_a_rejection_rate_is_worse():
    old = np.linspace(0.0005, 0.9995, 1000)
    for new, change in ((np.maximum(old, 0.06), -0.05), (np.maximum(old - 0.06, 0), 0.06)):
        found = of_p_values(old, new)
        assert (found.verdict, found.measures["rejection"].value) == ("worse", pytest.approx(change))
    many = np.linspace(0, 1, 100_000)
    assert of_p_values(many, many * 0.98).verdict == "unclear"
    contrast = sound(1000)
    assert of_contrast(contrast, Sample.wald(contrast.estimates, contrast.errors * 0.78)).verdict == "worse"


@pytest.mark.parametrize(("shift", "scale"), [(0.0004, 1), (-0.0004, 1), (0, 0.9999), (0, 1.0001)])
def test_a_change_of_no_material_size_is_neither_better_nor_worse(shift, scale):
    estimates, errors = sound(1000, bias=0.5)[:2]
    old, new = Sample.wald(estimates, errors * 0.8), Sample.wald(estimates + shift, errors * 0.8 * scale)
    assert of_estimand(old, new, 0.0).verdict == "unclear"


@pytest.mark.parametrize("truth", [0.0, np.nan])
def test_gained_results_are_judged(truth):
    whole, gap = sound(1000), np.arange(1000) < 28

    def filled(estimate=whole.estimates, error=whole.errors):
        return Sample.wald(np.where(gap, estimate, whole.estimates), np.where(gap, error, whole.errors))

    for old in (filled(np.nan, np.nan), filled(error=np.nan)):
        assert of_estimand(old, whole, truth).verdict == "better"
        for junk in (filled(1e6), filled(error=1e6), filled(error=1e-6), whole._replace(upper=filled(1e6).upper)):
            assert of_estimand(old, junk, truth).verdict == "worse"
    nothing = Sample.wald(whole.estimates * np.nan, whole.errors * np.nan)
    assert of_estimand(nothing, Sample.wald(whole.estimates + 1e6, whole.errors), truth).verdict != "better"
    p = np.random.default_rng(0).random(1000)
    assert [of_p_values(np.where(gap, np.nan, p), new).verdict for new in (p, p * ~gap)] == ["better", "worse"]
