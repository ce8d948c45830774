from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import statedep
from statedep import InputError
from statedep.estimators.fixed import FeCml

QUICK = {"replications": 200, "plots": False, "jobs": 1}


def shifted(panel, shift=0.0, scale=1.0, fail=False):
    fit = FeCml().fit(panel)
    if fail and fit.estimates["lag"] > 1.3:
        raise RuntimeError("too large")
    return replace(
        fit, estimates=dict(fit.estimates, lag=fit.estimates["lag"] + shift), covariance=fit.covariance * scale
    )


shifted.reads_counts = True


def study(name, **changes):
    return statedep.run(estimators={"fe_cml": partial(shifted, **changes)}, out=name, **QUICK)


def test_a_rerun_passes_and_a_planted_shift_is_caught(cli):
    study("base"), study("rerun"), study("shifted", shift=0.001)
    code, out, _ = cli("compare", "base", "rerun")
    assert (code, out.splitlines()[-1]) == (0, "Verdict: identical")
    code, out, _ = cli("compare", "base", "shifted")
    assert code == 1
    assert "Verdict: changed" in out
    table = statedep.compare("base", "shifted").table.set_index("estimand")
    assert table.loc["lag", ["max_change", "bias_change", "bias_change_mcse"]].tolist() == pytest.approx(
        [0.001, 0.001, 0]
    )
    assert table.loc["ame", "verdict"] == "identical"
    with pytest.raises(AssertionError, match="changed"):
        statedep.assert_unchanged("base", "shifted")


@pytest.mark.parametrize(
    ("change", "verdict", "reverse"),
    [
        ({"shift": 1e-9}, "within tolerance", "within tolerance"),
        ({"shift": 1e-4}, "unclear", "unclear"),
        ({"shift": 0.3}, "worse", "better"),
        ({"scale": 0.25}, "worse", "better"),
        ({"fail": True}, "worse", "better"),
    ],
)
def test_verdicts(cli, change, verdict, reverse):
    base, new = study("base"), study("new", **change)
    assert (statedep.compare(base, new).verdict, statedep.compare(new, base).verdict) == (verdict, reverse)
    assert cli("compare", "base", "new", "--only-worse")[0] == (verdict == "worse")


@pytest.mark.parametrize(
    ("change", "cause"),
    [("seed=2", "seed was 1 and is now 2"), ("n=10", "n was 1000"), ("estimators=[pooled]", "same name")],
)
def test_runs_that_cannot_be_paired_are_refused(cli, change, cause):
    for name, overrides in {"base": [], "new": [change]}.items():
        statedep.run("estimators=[fe_cml]", *overrides, out=name, **QUICK | {"replications": 3})
    code, _, err = cli("compare", "base", "new")
    assert code == 2
    assert cause in err


def test_a_changed_dgp_is_not_mistaken_for_a_changed_estimator():
    def first(n, t, rng):
        return rng.random((n, t)) < 0.5

    def second(n, t, rng):
        return rng.random((n, t)) > 0.5

    second.__qualname__ = first.__qualname__
    runs = [statedep.run(dgp=dgp, estimators="pooled", out=dgp.__name__, **QUICK) for dgp in (first, second)]
    with pytest.raises(InputError, match="samples"):
        statedep.compare(*runs)


def test_replay_returns_the_sample_its_fits_and_a_traceback(cli):
    statedep.run("n=200,300", out="study", **QUICK)
    stored = statedep.run("n=200,300", out="study", **QUICK).estimates.query("n == 300 and replication == 99")
    replay = statedep.replay("study", 99, n=300)
    assert replay.panel.n_units == 300
    assert all(replay.fits[row.estimator].estimates[row.estimand] == row.estimate for row in stored.itertuples())
    assert "Choose one" in cli("replay", "study", 99)[2]
    assert cli("replay", "study", 99, "n=300", "--save", "panel.csv")[0] == 0
    again = statedep.fit("panel.csv", id="id", time="t", outcome="y")
    assert again["fe_cml"].estimates == pytest.approx(replay.fits["fe_cml"].estimates)

    failing = study("failing", fail=True)
    failed = int(np.flatnonzero(failing.estimates.query("estimand == 'lag'")["status"] == "error")[0])
    assert 'raise RuntimeError("too large")' in failing.replay(failed).tracebacks["fe_cml"]
