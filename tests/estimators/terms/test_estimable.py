"""Effects that the data cannot tell are left out, and the others do not depend on how a model is written."""

from itertools import product

import numpy as np
import pytest
from helpers import process, rng
from scipy.special import expit

from statedep import Panel
from statedep.estimators.fixed import FeCorrected
from statedep.estimators.markov import MarkovMixture
from statedep.estimators.mixture import Pooled, ReNormal


@pytest.fixture(scope="module")
def data():
    frame = process("dynamic_binomial").simulate(400, 6, rng()).to_frame()
    unit, draw = frame["id"], rng(1)
    arm = np.array(["A", "B", "control"])[unit % 3]
    dose = np.where(
        arm == "control", draw.choice(["low", "mid"], len(frame)), draw.choice(["low", "mid", "high"], len(frame))
    )
    return frame.assign(arm=arm, dose=dose, kids=draw.integers(4, size=len(frame)), state=unit % 6, d=unit % 2)


def read(frame, formula, **reading):
    return Panel.read(frame, id="id", time="t", formula=formula, **reading)


def effects(fit):
    assert fit.usable, fit.message
    return {name: value for name, value in fit.estimates.items() if fit.estimands[name].is_effect}


@pytest.mark.parametrize(
    "estimator",
    [Pooled(), ReNormal(nodes=8), FeCorrected(), MarkovMixture(types=1, checks=False, starts=1)],
    ids=lambda estimator: type(estimator).__name__,
)
def test_no_effect_goes_through_an_empty_cell_whatever_the_base(data, estimator):
    found = []
    for arm, dose in product(("control", "B"), ("low", "high")):
        fit = estimator.fit(read(data, "y ~ x + arm*dose", base={"arm": arm, "dose": dose}, time_effects=True), "drop")
        own = effects(fit)
        assert not {"ate_dose=high", "ame_dose=high", "ate_arm=control"} & own.keys()
        assert ("ate_dose=mid" in own) == (dose == "low")
        assert "ate_arm=A" not in own or arm == "B"
        assert "No average effect of" in fit.message
        found.append(own)
    for own in found:
        assert [own["ame"], own["ame_x"]] == pytest.approx([found[0]["ame"], found[0]["ame_x"]], abs=1e-6)
    assert found[2]["ate_dose=mid"] == pytest.approx(found[0]["ate_dose=mid"], abs=1e-6)


def test_a_cell_that_predicts_perfectly_or_never_follows_a_one_is_empty_too(data):
    failing = data.assign(y=data["y"] * ~((data["d"] == 1) & (data["dose"] == "high")))
    assert effects(Pooled().fit(read(failing, "y ~ x + d*dose"), "drop")).keys() == {"ame", "ame_x"}
    after_one = data.groupby("id")["y"].shift() == 1
    never = data.assign(dose=data["dose"].mask(after_one & (data["dose"] == "high"), "low"))
    assert "ame" not in effects(Pooled().fit(read(never, "y ~ x + lag*dose"), "drop"))


def test_a_category_cannot_change_while_one_within_it_stays(data):
    assert effects(Pooled().fit(read(data, "y ~ x + arm + C(state)"), "drop")).keys() == {"ame", "ame_x"}


def test_what_fixed_effects_or_time_effects_absorb_costs_no_other_effect(data):
    assert effects(FeCorrected().fit(read(data, "y ~ x*d + x:arm + arm"), "drop")).keys() == {"ame", "ame_x"}
    assert "ame_x" in effects(Pooled().fit(read(data, "y ~ x*C(t)"), "drop"))
    assert "ame_x" in effects(Pooled(lags=2).fit(read(data, "y ~ x*t", time_effects=True), "drop"))


@pytest.mark.parametrize(
    ("terms", "variables"),
    [
        ("I(kids > 0)", ["kids > 0"]),
        ("I(kids > 0)*d", ["kids > 0", "d"]),
        ("kids + I(kids > 0)", []),
        ("kids + I(kids == 2)", []),
        ("kids + C(kids > 1)", []),
        ("kids + I(kids // 2)", []),
        ("I(kids > 0) + I(kids > 2)", []),
        ("kids + I(kids > 1):x", ["x"]),
        ("kids + I(L(kids) > 0)", ["kids", "L(kids) > 0"]),
        ("kids + I((kids > 1) * (kids - 1))", ["kids"]),
        ("x + I(x > 0):x", ["x"]),
    ],
)
def test_a_threshold_does_not_move_without_its_variable(data, terms, variables):
    panel = read(data, f"y ~ {terms}")
    assert [variable.name for variable in panel.variables] == variables
    assert variables or any("has no average effect" in note for note in panel.notes)


def test_a_dummy_moves_the_threshold_that_it_is_in(data):
    found = Pooled(lags=0).fit(read(data, "y ~ d + I(kids + d > 2)")).estimates

    def chance(d):
        return expit(found["intercept"] + found["d"] * d + found["I(kids + d > 2)"] * (data["kids"] + d > 2)).mean()

    assert found["ate_d"] == pytest.approx(chance(1) - chance(0))
