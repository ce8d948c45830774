from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import process, rng

from statedep import Fit, InputError, Panel
from statedep.estimators.base import Estimator
from statedep.estimators.fixed import FeCml
from statedep.estimators.hausman import contrast
from statedep.estimators.intervals.simulated import bootstrap_hausman
from statedep.estimators.mixture import Npmle, Pooled
from statedep.estimators.runs import LinearProbability, Runs


@dataclass(frozen=True)
class Share(Estimator):
    def estimate(self, panel):
        return Fit({"share": panel.mass @ panel.y[:, 0] / panel.mass.sum()})


def test_the_bootstrap_of_a_share_is_binomial_over_units_or_clusters():
    y, estimator = np.repeat([[0, 0], [1, 0]], [70, 30], axis=0), Share(interval="bootstrap", interval_draws=1999)
    copies = Panel.from_array(np.tile(y, (9, 1)), clusters=np.tile(np.arange(100), 9))
    for panel in (Panel.from_array(y), copies):
        assert estimator.fit(panel).bounds["share"] == pytest.approx((0.21, 0.39), abs=0.011)


def test_the_bootstrap_is_seeded_and_changes_only_intervals():
    panel, estimator = process("finmix").simulate(600, 5, rng()), FeCml(interval="bootstrap", interval_draws=199)
    wald, fit = FeCml().fit(panel), estimator.fit(panel)
    assert (fit.estimates, fit.se, fit.interval) == (wald.estimates, wald.se, "bootstrap")
    assert fit.intervals == estimator.fit(panel).intervals != replace(estimator, interval_seed=2).fit(panel).intervals
    assert fit.bounds["lag"] == pytest.approx(wald.bounds["lag"], abs=0.6 * wald.se["lag"])


def test_each_resample_chooses_its_own_types():
    points = set()

    @dataclass(frozen=True)
    class Watched(Npmle):
        def estimate(self, panel):
            fit = super().estimate(panel)
            points.add(fit.facts["points"])
            return fit

    Watched(interval="bootstrap", interval_draws=39).fit(process("mixnor").simulate(1000, 4, rng()))
    assert len(points) > 1


def test_resamples_that_fail_are_counted_and_mark_the_interval():
    panel = Panel.from_array([[0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 0, 0], [0, 0, 0, 0]], counts=[5, 1, 5, 40])
    fit = FeCml(interval="bootstrap", interval_draws=99).fit(panel)
    assert "resamples gave no estimate" in fit.message
    assert "too short" in fit.cautions["lag"]


def test_tests_have_no_intervals_to_resample():
    panel = process("finmix").simulate(300, 4, rng())
    assert Runs(interval="bootstrap").fit(panel).tests == Runs().fit(panel).tests


def test_the_bootstrap_of_the_hausman_test():
    null = process("nouh")

    def test(panel):
        return bootstrap_hausman(panel, FeCml(), Pooled(), ["lag"], lambda draws: null.simulate(2000, 5, draws), 199)

    panel = null.simulate(2000, 5, rng(3))
    gap, found = contrast(panel, FeCml().fit(panel), Pooled().fit(panel), ["lag"]), test(panel)["lag"]
    assert found.statistic == pytest.approx((gap.estimates["lag"] / gap.se["lag"]) ** 2)
    assert found.p_value == pytest.approx(np.mean(rng().chisquare(1, 10**5) > found.statistic), abs=0.1)
    assert test(process("mixnor").simulate(2000, 5, rng()))["lag"].p_value == 1 / 200
    with pytest.raises(InputError, match="clusters"):
        test(Panel.from_array(panel.y, clusters=np.arange(len(panel.y))))


@pytest.mark.parametrize("estimator", [Runs(draws=199), LinearProbability()])
def test_pattern_tests_keep_their_size_in_clusters(estimator):
    def p_values(name, seed):
        y = process(name).simulate(150, 3, rng(seed)).expand().y
        clustered = estimator.fit(Panel.from_array(np.tile(y, (4, 1)), clusters=np.tile(np.arange(150) // 3, 4)))
        return [test.p_value for test in clustered.tests.values()]

    null = np.array([p_values("bernoulli", seed) for seed in range(100)])
    assert np.all((null <= 0.05).mean(axis=0) < 0.05 + 3 * np.sqrt(0.0475 / 100))
    assert np.all(np.abs(null.mean(axis=0) - 0.5) < 0.1)
    assert p_values("polya", 0)[0] < 0.05
