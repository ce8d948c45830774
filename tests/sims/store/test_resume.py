"""A run directory never loses work, and never mixes in results of something else."""

import errno
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import assert_same_estimates, rng

import statedep
from statedep import InputError
from statedep.estimators.mixture import Pooled
from statedep.sims.store import directory as store
from statedep.sims.store.lock import locked

QUICK = {"replications": 20, "plots": False, "jobs": 1, "out": "study"}


def chunks(folder="study"):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("estimates/*/*/*.parquet")}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_run_killed_at_random_moments_ends_as_an_uninterrupted_one():
    words = ["dgp=finmix,mixnor", "replications=5000", "plots=false"]
    whole = statedep.run(*words, out="whole", jobs=1)
    command = [sys.executable, "-m", "statedep", "run", *words, "--out", "study"]
    for delay, (jobs, kind) in zip(
        rng().random(3), [(1, signal.SIGKILL), (2, signal.SIGKILL), (1, signal.SIGINT)], strict=True
    ):
        before = len(chunks())
        process = subprocess.Popen(
            [*command, f"jobs={jobs}"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        wait_until(lambda before=before: len(chunks()) > before + 25)
        time.sleep(0.3 * delay)
        process.send_signal(kind)
        _, err = process.communicate(timeout=60)  # returns only once no worker holds the pipes
        assert process.returncode == (130 if kind == signal.SIGINT else -kind)
        assert "Traceback" not in err
    kept = chunks()
    resumed = statedep.run(*words, out="study", jobs=1)
    assert kept.items() < chunks().items()
    assert_same_estimates(whole.estimates, resumed.estimates)
    assert Path("whole/tests.csv").read_bytes() == Path("study/tests.csv").read_bytes()


def test_a_full_disk_loses_nothing_and_a_partial_run_reports_its_counts(cli, monkeypatch):
    words = ["run", "estimators=[pooled]", "replications=200", "jobs=1", "plots=false", "--out", "study"]
    original = store.write_atomically

    def fill_up(path, data, durable=False):
        if len(chunks()) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        original(path, data, durable)

    with monkeypatch.context() as patch:
        patch.setattr(store, "write_atomically", fill_up)
        code, _, err = cli(*words)
    assert code == 3
    assert "No space left" in err
    partial = statedep.report("study")
    assert 2 < partial.summary["replications"].max() == partial.estimates["replication"].nunique() < 200
    assert "fewer replications" in repr(partial)
    assert cli(*words)[0] == cli(*words[:-1], "whole")[0] == 0
    assert statedep.compare("whole", "study").verdict == "identical"


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-20], lambda data: b"", lambda data: data[:60] + b"?" + data[61:]]
)
def test_a_damaged_chunk_is_found_and_recomputed(damage, capsys):
    whole = statedep.run(**QUICK).estimates
    victim = next(path for path in sorted(chunks()) if path.name.startswith("00000002") and "pooled" in str(path))
    victim.write_bytes(damage(victim.read_bytes()))
    assert_same_estimates(whole, statedep.run(**QUICK).estimates)
    assert "1 damaged chunk" in capsys.readouterr().err


def test_extending_computes_only_what_is_missing():
    statedep.run("estimators=[fe_cml]", **QUICK)
    before = chunks()
    larger = QUICK | {"replications": 35, "n": [1000, 200]}
    extended = statedep.run(**larger)
    assert before.items() < chunks().items()
    folder = next(iter(before)).parent
    spans = sorted(tuple(map(int, path.name.split("-")[:2])) for path in folder.glob("0*.parquet"))
    assert sum(stop - start for start, stop in spans) == 35
    fresh = statedep.run(**larger | {"out": "fresh"})
    assert_same_estimates(extended.estimates, fresh.estimates)
    assert_same_estimates(extended.tests, fresh.tests)
    everything = chunks()
    assert statedep.run(**QUICK).summary["replications"].max() == 20
    assert chunks() == everything


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("dgp.lag=2", "dgp.lag was 1.0 and is now 2.0"),
        ("seed=2", "seed was 1 and is now 2"),
        ("estimators.re_mixture.initial=tied", "estimators.re_mixture.initial was the default and is now tied"),
    ],
)
def test_another_config_is_refused_with_the_difference(change, cause):
    statedep.run(**QUICK)
    before = {path: path.read_bytes() for path in Path("study").rglob("*") if path.is_file()}
    with pytest.raises(InputError, match=f"{cause}.*--overwrite"):
        statedep.run(change, **QUICK)
    assert {path: path.read_bytes() for path in before} == before
    assert_same_estimates(
        statedep.run(change, overwrite=True, **QUICK).summary, statedep.run(change, **QUICK | {"out": "new"}).summary
    )


def test_changed_code_is_refused_until_told_to_overwrite():
    def first(panel):
        return {"share": panel.y.mean()}

    def second(panel):
        return {"share": panel.y.mean() + 1}

    second.__qualname__ = first.__qualname__
    statedep.run(estimators={"mine": first, "pooled": "pooled"}, **QUICK)
    pooled = {path: time for path, time in chunks().items() if "pooled" in path.parent.name}
    with pytest.raises(InputError, match="the code of mine changed"):
        statedep.run(estimators={"mine": second, "pooled": "pooled"}, **QUICK)
    study = statedep.run(estimators={"mine": second, "pooled": "pooled"}, overwrite=True, **QUICK)
    assert study.estimates.query("estimator == 'mine'")["estimate"].min() > 1
    assert pooled.items() < chunks().items()


def test_a_second_process_is_turned_away():
    statedep.run(**QUICK)
    with locked(Path("study")):
        command = [sys.executable, "-m", "statedep", "run", "replications=40", "--out", "study"]
        second = subprocess.run(command, capture_output=True, text=True)
    assert second.returncode == 2
    assert "Another process" in second.stderr


def test_the_users_own_files_are_left_alone():
    Path("study").mkdir()
    Path("study/summary.csv").write_text("mine")
    with pytest.raises(InputError, match="not a run directory"):
        statedep.run(**QUICK)
    Path("study/summary.csv").unlink()
    statedep.run(**QUICK)
    Path("study/tables/mine.tex").write_text("mine")
    statedep.run("estimators=[pooled]", **QUICK)
    assert Path("study/tables/mine.tex").exists()
    assert not Path("study/tables/pi11.tex").exists()


@pytest.mark.parametrize(("text", "cause"), [("{", "damaged"), (json.dumps({"format": 99}), "upgrade")])
def test_an_unreadable_manifest_is_named(cli, text, cause):
    Path("run.json").write_text(text)
    code, _, err = cli("report", ".")
    assert code == 2
    assert cause in err


@pytest.mark.parametrize("disguised", [True, False], ids=["as another error", "swallowed"])
def test_ctrl_c_inside_a_fit_stops_the_run_and_is_not_stored(disguised, monkeypatch):
    """numba reports it as a SystemError, and users' code may catch it."""
    original, calls = Pooled.estimate, itertools.count()

    def estimate(self, panel):
        if next(calls) == 10:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                if disguised:
                    raise SystemError("returned a result with an exception set") from None
                return statedep.Fit({"lag": 99.0})
        return original(self, panel)

    monkeypatch.setattr(Pooled, "estimate", estimate)
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        statedep.run(estimators=["pooled"], **QUICK)
    assert signal.getsignal(signal.SIGINT) is handler
    resumed = statedep.run(estimators=["pooled"], **QUICK)
    whole = statedep.run(estimators=["pooled"], **QUICK | {"out": "whole"})
    assert_same_estimates(whole.estimates, resumed.estimates)
