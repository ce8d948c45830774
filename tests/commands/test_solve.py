import json
import math
from pathlib import Path

import numpy as np
import pytest
from helpers import rng
from scipy.special import ndtr

from statedep import InputError, solve
from statedep.commands.root_search import Axis, search
from statedep.reports.study.goal import Goal, Reading
from statedep.reports.study.measures import Measure

POWER = Goal("rejection", 0.8, "any", "lag")
QUICK = {"jobs": 1, "plots": False, "replications": 200, "out": "solved"}


def simulator(power, generator):
    """Rejections with a known chance. More replications extend the earlier ones, as in a run."""
    draws = {}

    def simulate(values, replications):
        for value in values:
            draws.setdefault(value, generator.random(2000) < power(value))
        rates = (draws[value][:replications].mean() for value in values)
        return [POWER.gap(Reading(Measure(rate, 0.0), replications, replications)) for rate in rates]

    return simulate


@pytest.mark.parametrize(
    ("axis", "power", "truth"),
    [
        (Axis(100, 20000, True), lambda n: ndtr(0.1 * math.sqrt(n) - 1.96), 785),
        (Axis(-3.0, 0.0, False), lambda lag: ndtr(-2 * lag - 1.96), -1.4008),
        (Axis(100, 830, True), lambda n: ndtr(0.1 * math.sqrt(n) - 1.96), 785),
    ],
)
def test_the_interval_covers_the_true_solution(axis, power, truth):
    generator = rng()
    roots = [search(axis, simulator(power, generator), 2000) for _ in range(150)]
    assert sum(root is None for root in roots) <= 3
    assert np.mean([root.lower <= truth <= root.upper for root in roots if root]) >= 0.91
    assert max(abs(power(root.value) - 0.8) for root in roots if root) < 0.03


def test_a_coarse_key_gets_its_first_value_that_suffices():
    power = {3: 0.2, 4: 0.5, 5: 0.76, 6: 0.9}
    assert search(Axis(3, 30, True), simulator(lambda t: power.get(t, 0.99), rng()), 2000) == (6, 6, 6)


@pytest.mark.parametrize("power", [0.75, 0.85])
def test_a_curve_that_never_crosses_has_no_solution(power):
    assert search(Axis(100, 1000, True), simulator(lambda n: power, rng()), 2000) is None


def test_the_exact_start_is_near_the_answer_and_a_second_search_computes_nothing():
    question = {"vary": "n", "between": (100, 5000), "until": "rejection=0.8", "estimator": "fe_cml"}
    first = solve("dgp.lag=0.5", **question, **QUICK | {"plots": True})
    assert first.lower <= first.exact <= first.upper < 2 * first.lower
    assert json.loads(Path("solved/solve.json").read_text())["value"] == first.value
    assert Path("solved/figures/curve.pdf").exists()
    stored = {path: path.read_bytes() for path in Path("solved/estimates").rglob("*.parquet")}
    assert solve("dgp.lag=0.5", **question, **QUICK).to_json() == first.to_json()
    assert {path: path.read_bytes() for path in Path("solved/estimates").rglob("*.parquet")} == stored
    with pytest.raises(InputError, match="different experiment"):
        solve("dgp.lag=0.6", **question, **QUICK)


def test_a_hausman_test_is_solved_for():
    question = {"vary": "n", "between": "200,1500", "until": {"power": 0.8}, "estimator": "fe_cml vs pooled"}
    found = solve(**question, **QUICK)
    assert found.goal.estimand == "hausman_lag"
    assert found.value == pytest.approx(found.exact, rel=0.25)


def test_a_range_without_a_solution_is_said_to_be_one(cli):
    question = ["--vary", "dgp.lag", "--between", "-0.1,0", "--until", "rejection=0.8", "--estimator", "fe_cml"]
    code, out, error = cli("solve", *question, "--json", "n=200", "replications=20", "plots=false")
    found = json.loads(out)
    assert (code, found["value"], found["lower"], found["upper"]) == (2, None, None, None)
    assert "No solution: from dgp.lag=-0.1 to 0" in error
    assert "stays below 0.8" in found["message"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"between": "5"}, "two numbers"),
        ({"between": (500, 100)}, "lower one first"),
        ({"until": "rejection"}, "a measure and its value"),
        ({"until": "rejection=80"}, "between 0 and 1"),
        ({"until": "rmsee=1"}, "rmse"),
        ({"vary": "seed"}, "not a part of the design"),
        ({"n": 100}, "cannot be set as well"),
        ({"t": [4, 5]}, "Only 'n' can vary"),
        ({"estimand": "lagg"}, "Unknown estimand"),
        ({"estimand": "hausman_lag"}, "no test hausman_lag of fe_cml"),
    ],
)
def test_a_bad_question_is_refused(changes, cause):
    question = {"vary": "n", "between": (100, 200), "until": "rejection=0.8", "estimator": "fe_cml"}
    with pytest.raises(InputError, match=cause):
        solve(**question | changes, **QUICK)
