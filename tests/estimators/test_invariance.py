"""What must not change a fit, for every shipped estimator."""

import re

import numpy as np
import pytest
from helpers import CATALOG, ROOT, process, rng
from hypothesis import given, settings
from hypothesis import strategies as st

from statedep import InputError, Panel
from statedep.sims.config.targets import make_estimator

SHIPPED = sorted(path.stem for path in (ROOT / "conf" / "estimators").glob("*.yaml") if "_target_" in path.read_text())
QUICK = {
    "probit": {"draws": 16},
    "markov_mixture": {"starts": 4, "checks": False},
    "runs": {"p_value": "asymptotic"},
}
PERIODS = {"fe_duration": 7, "linear_probability": 3, "probit": 3}
NO_COVARIATES = ("fe_duration", "fe_multinomial", "markov_hard")
# Spells of ones are not spells of zeros, and the probit's first period counts as following a 0.
ASYMMETRIC = ("fe_duration", "probit")
each_estimator = pytest.mark.parametrize("name", SHIPPED)
seeds = st.integers(0, 10**6)
few = settings(max_examples=2)


def estimator(name, **options):
    return make_estimator(name, CATALOG.expand("estimators", {"use": name}) | QUICK.get(name, {}) | options)


def sample(name, seed, covariate=True):
    """Outcomes and covariates, a row for each unit."""
    covariates = {"x": {"slope": 0.7}} if covariate and name not in NO_COVARIATES else {}
    dgp = process("finmix", covariates=covariates, heterogeneity={"means": [-1.5, 1.0], "masses": [0.5, 0.5]})
    panel = dgp.simulate(300, PERIODS.get(name, 6), rng(seed)).expand()
    return panel.y, panel.x


def assert_same(first, second, names=None, factors=None):
    """The same estimates, standard errors and tests, but for the second's `factors`."""
    assert (first.usable, set(first.tests)) == (second.usable, set(second.tests))
    assert names or set(first.estimates) == set(second.estimates)
    for name in first.estimates.keys() & (names or first.estimates.keys()):
        factor, error = (factors or {}).get(name, 1.0), np.nan_to_num(first.se[name], nan=1.0)
        assert second.estimates[name] / factor == pytest.approx(first.estimates[name], abs=1e-3 * error + 1e-9), name
        assert second.se[name] / abs(factor) == pytest.approx(first.se[name], rel=5e-3, abs=1e-7, nan_ok=True), name
    for name, test in first.tests.items():
        assert second.tests[name].statistic == pytest.approx(test.statistic, rel=1e-4, abs=1e-6), name


@each_estimator
def test_the_samples_can_be_fitted_with_any_interval_option(name):
    fit = estimator(name, interval="wald").fit(Panel.from_array(*sample(name, 0)))
    assert fit.usable, fit.message
    assert fit.estimates or fit.tests
    assert estimator(name, interval="bootstrap").interval == "bootstrap"


@each_estimator
def test_a_likelihood_is_profiled_or_refused(name):
    panel = Panel.from_array(*sample(name, 0))
    wald = estimator(name).fit(panel)
    if not estimator(name).has_likelihood:
        with pytest.raises(InputError, match="needs a likelihood"):
            estimator(name, interval="profile").fit(panel)
        return
    first = next(iter(wald.estimates))
    fit = estimator(name, interval="profile", interval_for=first).fit(panel)
    assert fit.estimates == wald.estimates
    assert fit.intervals[first] == pytest.approx(wald.bounds[first], abs=1.5 * wald.se[first])


@each_estimator
@few
@given(seeds)
def test_the_order_of_rows_and_the_ids(name, seed):
    frame = Panel.from_array(*sample(name, seed)).to_frame()
    shuffled = frame.sample(frac=1, random_state=seed)
    shuffled["id"] = [f"unit {label}" for label in rng(seed).permutation(301)[shuffled["id"]]]
    columns = {"id": "id", "time": "t", "outcome": "y", "covariates": list(frame.columns[3:])}
    assert_same(*(estimator(name).fit(Panel.from_frame(data, **columns)) for data in (frame, shuffled)))


@pytest.mark.parametrize("name", [name for name in SHIPPED if name not in NO_COVARIATES])
@few
@given(seeds, st.sampled_from([-1e4, 1e-3, 250.0]))
def test_the_scale_of_a_covariate(name, seed, scale):
    y, x = sample(name, seed)
    fit, scaled = (estimator(name).fit(Panel.from_array(y, values)) for values in (x, scale * x))
    assert_same(fit, scaled, factors={each: 1 / scale for each in fit.estimates if re.search(r"(^|[_:])x($|_)", each)})


@each_estimator
@few
@given(seeds)
def test_counts_against_duplicate_rows(name, seed):
    (y, x), counts = sample(name, seed), rng(seed).integers(1, 4, 300)
    duplicates = Panel.from_array(y.repeat(counts, axis=0), x.repeat(counts, axis=0))
    assert_same(estimator(name).fit(duplicates), estimator(name).fit(Panel.from_array(y, x, counts=counts)))


@pytest.mark.parametrize("name", [name for name in SHIPPED if name not in ASYMMETRIC])
@settings(max_examples=3)
@given(seeds, st.booleans())
def test_swapping_zero_and_one(name, seed, covariate):
    y, x = sample(name, seed, covariate or (name.startswith("fe_") and name != "fe_cml"))
    fit, swapped = (estimator(name).fit(Panel.from_array(outcomes, x)) for outcomes in (y, 1 - y))
    assert_same(fit, swapped, {"lag", "ame", "x", "ame_x", "sigma", "effect_sd"}, {"x": -1, "ame_x": -1})


def test_swapping_in_a_probit_whose_first_period_is_free():
    y, x = sample("probit", 0)
    fits = (estimator("probit", initial="free", errors="independent").fit(Panel.from_array(z, x)) for z in (y, 1 - y))
    assert_same(*fits, {"lag", "ame", "x"}, {"x": -1})


@settings(max_examples=25)
@given(seeds, st.integers(4, 7))
def test_swapping_in_hard_assignment_with_its_many_maxima(seed, periods):
    y = process("markov_types").simulate(60, periods, rng(seed)).expand().y
    assert_same(*(estimator("markov_hard").fit(Panel.from_array(outcomes)) for outcomes in (y, 1 - y)), {"ame"})
