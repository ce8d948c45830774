import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from helpers import write

import statedep
from statedep import InputError
from statedep.estimators.fit import SpecTest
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
        ({"scale": 100.0}, "worse", "better"),
        ({"scale": np.nan}, "worse", "better"),
        ({"scale": np.inf}, "worse", "better"),
        ({"scale": -1.0}, "worse", "better"),
        ({"fail": True}, "worse", "better"),
    ],
)
def test_verdicts(cli, change, verdict, reverse):
    base, new = study("base"), study("new", **change)
    assert (statedep.compare(base, new).verdict, statedep.compare(new, base).verdict) == (verdict, reverse)
    assert cli("compare", "base", "new", "--only-worse")[0] == (verdict == "worse")


FEW = QUICK | {"replications": 10}
WHOLE = ("estimators=[fe_cml,pooled]", "n=200,300")


@pytest.mark.parametrize(
    ("less", "compared"),
    [
        ("estimators=[fe_cml]", 20),
        ("n=200", 40),
        ("replications=2", 16),
        ("hausman.robust=null", 40),
        ("hausman.estimands=[lag]", 60),
    ],
)
def test_a_subset_passes_and_says_so_unless_it_must_be_complete(cli, less, compared):
    """Two designs, each with two fits and two Hausman tests in ten replications, are 80 results."""
    for name, overrides in {"base": [], "new": [less]}.items():
        statedep.run(*WHOLE, "replications=10", *overrides, out=name, plots=False, jobs=1)
    code, out, _ = cli("compare", "base", "new")
    assert code == 0
    assert f"Verdict: identical; only {compared / 0.8:g}% of the base run was compared ({compared} of 80" in out
    assert cli("compare", "base", "new", "--complete")[0] == 1
    assert cli("compare", "base", "new", "--complete", "--only-worse")[0] == 1
    assert statedep.compare("new", "base", complete=True).verdict == "identical"
    with pytest.raises(AssertionError, match="incomplete"):
        statedep.assert_unchanged("base", "new", complete=True, only_worse=True)


def test_a_damaged_chunk_is_refused_and_one_that_both_runs_lack_is_incomplete(cli):
    statedep.run(*WHOLE, out="base", **FEW)
    statedep.assert_unchanged("base", complete=True)
    chunk = min(Path("base/estimates").iterdir())
    chunk.write_bytes(chunk.read_bytes()[:-1])
    assert cli("compare", "base", "base", "--only-worse")[0] == 2
    chunk.unlink()
    comparison = statedep.compare("base", "base", complete=True)
    assert (comparison.share, comparison.verdict) == (0.5, "incomplete")


@pytest.mark.parametrize(
    ("damage", "row"),
    [
        (lambda fit: {"influence": None}, "hausman_lag"),
        (lambda fit: {"influence": fit.influence * 10}, "hausman_lag"),
        (lambda fit: {"tests": {}}, "p-value of check"),
        (lambda fit: {"estimates": {"other": 0.0}, "covariance": None, "influence": None}, "lag"),
        (lambda fit: {"estimates": dict(fit.estimates, lag=np.inf)}, "lag"),
    ],
)
def test_a_test_or_an_estimand_that_is_gone_is_worse(damage, row):
    def sound(panel):
        return replace(FeCml().fit(panel), tests={"check": SpecTest(1.0, 1, 0.3)})

    def damaged(panel):
        return replace(sound(panel), **damage(sound(panel)))

    runs = [statedep.run(estimators={"fe_cml": f, "pooled": "pooled"}, out=f.__name__, **FEW) for f in (sound, damaged)]
    assert row in statedep.compare(*runs).table.query("verdict == 'worse'")["estimand"].tolist()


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


def own(out, estimator, **settings):
    return statedep.run(estimators={"own": estimator}, out=out, n=30, **FEW | settings)


def test_runs_in_which_every_fit_raised_compare_nothing():
    base = own("base", lambda panel: 1 / 0)
    assert "In both runs every fit of own" in statedep.compare(base, base).notes[0]
    assert statedep.compare(base, base).verdict == "identical"
    assert statedep.compare(base, base, complete=True).verdict == "incomplete"
    with pytest.raises(InputError, match="pass both runs"):
        statedep.assert_unchanged(base)


def test_an_own_interval_that_becomes_nan_is_lost_but_may_give_way_to_walds():
    def run(out, *arms):
        return own(out, lambda panel: {"lag": (panel.y.mean(), 0.1, *(panel.y.mean() + arm for arm in arms))})

    base = run("base", -0.19, 0.2)
    assert list(statedep.compare(base, run("lost", np.nan, np.nan)).table["reason"]) == ["intervals lost: 10"]
    assert "lost" not in statedep.compare(base, run("wald")).table["reason"].item()


def test_a_changed_true_value_is_noted():
    def coin(n, t, rng):
        return rng.random((n, t)) < 0.5

    for out, coin.truth in (("base", {"lag": 0.4}), ("new", {"lag": 0.9})):
        own(out, "pooled", dgp=coin)
    assert "lag was 0.4 and is now 0.9" in statedep.compare("base", "new").notes[0]


def test_a_hausman_test_may_reject_less_once_its_estimator_is_better():
    def run(shift):
        def other(panel):
            fit = shifted(panel, shift + 0.01 * (panel.y[0, 0] - 0.5))
            return replace(fit, influence=fit.influence * 0.5)

        other.reads_counts = True
        return statedep.run(estimators={"fe_cml": "fe_cml", "other": other}, out=f"shift{shift}", **QUICK)

    biased, sound = run(0.3), run(0.0)
    assert statedep.compare(biased, sound).verdict == "better"
    table = statedep.compare(sound, biased).table.set_index("estimand")
    assert table.loc["hausman_lag", "rejection_change"] > 0.5


CONFIGS = {
    "conf/estimators/static.yaml": "use: pooled\nlags: 0\n",
    "conf/experiment/mine.yaml": "n: 50\nestimators:\n  renamed: {use: static}\n",
}


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("estimators/static.yaml", "use: pooled\nlags: 1\n"),
        ("estimators/static.yaml", "_target_: other.fit\n"),
        ("estimators/static.yaml", "use: [\n"),
        ("estimators/pooled.yaml", "_target_: other.fit\n"),
        ("experiment/mine.yaml", "n: 50\nestimators:\n  renamed: {use: static, lags: 1}\n"),
        ("experiment/mine.yaml", CONFIGS["conf/experiment/mine.yaml"] + "sweep: estimators.renamed.lags=1\n"),
    ],
)
def test_repeating_the_stored_config_does_not_vouch_for_an_edited_file(file, text):
    write(CONFIGS)
    statedep.run("experiment=mine", config_dir="conf", out="base", **FEW)
    write({f"conf/{file}": text})
    with pytest.raises(AssertionError, match=Path(file).name):
        statedep.assert_unchanged("base", complete=True)
    with pytest.warns(UserWarning, match="stored configs"):
        statedep.assert_unchanged("base")


def test_an_override_or_another_estimator_is_no_edit(recwarn):
    write(CONFIGS)
    statedep.run("experiment=mine", "estimators.renamed.lags=1", config_dir="conf", out="base", **FEW)
    write({"conf/experiment/mine.yaml": "# More\nn: 60\nestimators:\n  fe_cml:\n  renamed: {use: static}\n"})
    statedep.assert_unchanged("base", complete=True)
    assert not [warning for warning in recwarn if "stored configs" in str(warning.message)]


def test_a_run_that_did_not_record_its_files_only_warns():
    write(CONFIGS)
    statedep.run("estimators=[static]", config_dir="conf", out="base", **FEW)
    manifest = json.loads(Path("base/run.json").read_text())
    del manifest["files"]
    write({"base/run.json": json.dumps(manifest), "conf/estimators/static.yaml": "use: pooled\n"})
    with pytest.warns(UserWarning, match="static.yaml"):
        statedep.assert_unchanged("base", complete=True)
