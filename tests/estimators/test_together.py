"""Samples that are fitted together, against the same samples one at a time."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import process, rng
from hypothesis import given, settings
from hypothesis import strategies as st

from statedep import Panel
from statedep.estimators.fixed import FeCml
from statedep.estimators.hausman import contrast, contrasts
from statedep.estimators.intervals.bootstrap import refits, resampled_counts
from statedep.estimators.mixture import Npmle, Pooled, ReMixture
from statedep.panels.samples import Samples

ESTIMATORS = [
    FeCml(),
    FeCml(se="opg", horizons=2, overidentification=True),
    Pooled(),
    Pooled(lags=0, link="probit", se="sandwich"),
    ReMixture(),
    ReMixture(types=3, initial="tied"),
    ReMixture(initial="exogenous", link="probit", se="opg"),
    Npmle(),
    Npmle(lags=0, stop="gain", starts="diffuse"),
]
PATTERNS = [{}, {"dropout": 0.2}, {"rate": 0.01}]


def bits(fit):
    arrays = [None if array is None else array.tobytes() for array in (fit.covariance, fit.influence)]
    numbers = fit.estimates, fit.loglik, fit.n_informative, fit.tests, fit.facts
    return fit.status, fit.message, fit.cautions, fit.likelihood, repr(numbers), arrays


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda estimator: type(estimator).__name__)
@settings(max_examples=6)
@given(
    st.lists(st.tuples(st.sampled_from([2, 6, 25, 300]), st.sampled_from(PATTERNS)), min_size=1, max_size=5),
    st.sampled_from([5, 6, 18]),
    st.integers(0, 1000),
)
def test_no_result_depends_on_its_batch(estimator, designs, t, seed):
    draw = rng(seed)
    panels = [process("mixnor", missing=missing).simulate(n, t, draw) for n, missing in [*designs, (60, {})]]
    together = estimator.fit_together(Samples.gathered(panels))
    if isinstance(estimator, ReMixture | Npmle) and not together:  # units that differ in length need their posteriors
        assert any(missing for _, missing in designs)
        estimator = replace(estimator, effects_at="population")
        together = estimator.fit_together(Samples.gathered(panels))
    # A sample in which no unit is seen for long enough sends all back.
    if isinstance(estimator, FeCml):
        assert together or estimator.horizons > 1
    else:
        assert together or any(panel.observed.sum(axis=1).max() < 2 + estimator.lags for panel in panels)
    for number, fit in together.items():
        assert bits(fit) == bits(estimator.fit(panels[number]))


def test_failures_and_contrasts_stay_with_their_samples():
    panels = [process("finmix").simulate(n, 4, rng(n)) for n in range(2, 60)]
    samples, sides = Samples.gathered(panels), []
    for estimator in (FeCml(), ReMixture()):
        together, alone = estimator.fit_together(samples), [estimator.fit(panel) for panel in panels]
        assert len({fit.status for fit in together.values()}) >= 3
        assert all(bits(fit) == bits(alone[number]) for number, fit in together.items())
        sides.append(alone)
    tests = contrasts(samples, *sides, ["lag", "ame"])
    assert 10 < sum(test.usable for test in tests) < len(tests)
    for test, *one in zip(tests, panels, *sides, strict=True):
        assert bits(test) == bits(contrast(*one, ["lag", "ame"]))


@pytest.mark.parametrize("estimator", [FeCml(), Pooled(), ReMixture()], ids=lambda estimator: type(estimator).__name__)
def test_resamples_with_weights_and_clusters(estimator):
    y = process("finmix").simulate(200, 6, rng()).expand().y
    panel = Panel.from_array(y, weights=rng(1).choice([1, 3], 200), clusters=np.arange(200) // 4)
    counts = np.array([resampled_counts(panel, 7, number) for number in range(5)])
    assert len(estimator.fit_together(Samples.recounted(panel, counts))) == 5
    for fit, row in zip(refits(panel, estimator, 5, 7), counts, strict=True):
        assert bits(fit) == bits(estimator.fit(panel.recounted(row)))


def test_a_subclass_is_never_passed_over():
    @dataclass(frozen=True)
    class Halved(Pooled):
        def estimate(self, panel):
            fit = super().estimate(panel)
            return replace(fit, estimates={name: value / 2 for name, value in fit.estimates.items()})

    samples = Samples.gathered([process("finmix").simulate(100, 4, rng(seed)) for seed in range(3)])
    assert (len(Pooled().fit_together(samples)), Halved().fit_together(samples)) == (3, {})
