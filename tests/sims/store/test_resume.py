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

import pandas as pd
import pytest
from helpers import assert_same_estimates, rng, write

import statedep
from statedep import InputError
from statedep.estimators.mixture import Pooled
from statedep.sims.store import directory as store
from statedep.sims.store import writer
from statedep.sims.store.lock import locked

QUICK = {"replications": 20, "plots": False, "jobs": 1, "out": "study"}
SLOW = """
import os, time

def share(panel):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return {"ame": panel.y.mean()}
"""


def chunks(folder="study"):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("estimates/*.parquet")}


def replications():
    if not Path("study/run.json").exists():
        return 0
    run = store.Run.open("study")
    return sum(run.done(cell, cell.members[0])[0].sum() for cell in run.cells)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_run_killed_at_random_moments_ends_as_an_uninterrupted_one():
    words = ["dgp=finmix,mixnor", "estimators=[fe_cml,pooled,slow]", "replications=600", "plots=false"]
    write({"conf/estimators/slow.yaml": "_target_: slow.share", "slow.py": SLOW})
    whole = statedep.run(*words, config_dir="conf", out="whole", jobs=1)
    program = (
        "import sys, statedep.cli, statedep.sims.store.writer as w; w.SECONDS = 0.1; sys.exit(statedep.cli.main())"
    )
    command = [sys.executable, "-c", program, "run", *words, "--config-dir", "conf", "--out", "study"]
    stored = 0
    for delay, (jobs, kind) in zip(rng().random(2), [(2, signal.SIGKILL), (1, signal.SIGINT)], strict=True):
        with subprocess.Popen(
            [*command, f"jobs={jobs}"], stderr=subprocess.PIPE, text=True, env=os.environ | {"PAUSE": "0.02"}
        ) as process:
            wait_until(lambda stored=stored: replications() > stored + 20)
            time.sleep(0.3 * delay)
            process.send_signal(kind)
            _, err = process.communicate(timeout=60)  # returns only once no worker holds the pipe
        assert process.returncode == (130 if kind == signal.SIGINT else -kind)
        assert "Traceback" not in err
        stored = replications()
    assert stored < 1200
    resumed = statedep.run(*words, config_dir="conf", out="study", jobs=1)
    assert_same_estimates(whole.estimates, resumed.estimates)
    assert Path("whole/tests.csv").read_bytes() == Path("study/tests.csv").read_bytes()


def test_a_design_takes_one_file_however_often_it_is_written(monkeypatch):
    monkeypatch.setattr(writer, "SECONDS", 0)
    often = statedep.run(n=[100, 200], **QUICK)
    assert len(chunks()) == 2
    monkeypatch.setattr(writer, "FULL", 5)
    assert_same_estimates(often.estimates, statedep.run(n=[100, 200], **QUICK | {"out": "many"}).estimates)
    assert len(chunks("many")) > 4
    table = pd.read_parquet(min(chunks()))
    assert table.groupby("member")["replication"].nunique().tolist() == [21] * 5


def test_a_full_disk_loses_nothing_and_a_partial_run_reports_its_counts(cli, monkeypatch):
    words = ["run", "estimators=[pooled]", "replications=200", "jobs=1", "plots=false", "--out", "study"]
    original = store.write_atomically

    def fill_up(path, data, durable=False):
        if replications() > 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        original(path, data, durable)

    with monkeypatch.context() as patch:
        patch.setattr(writer, "SECONDS", 0)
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
    victim = min(chunks())
    victim.write_bytes(damage(victim.read_bytes()))
    assert_same_estimates(whole, statedep.run(**QUICK).estimates)
    assert "1 damaged chunk" in capsys.readouterr().err


def test_extending_computes_only_what_is_missing():
    statedep.run("estimators=[fe_cml]", **QUICK)
    before = chunks()
    larger = QUICK | {"replications": 35, "n": [1000, 200]}
    extended = statedep.run(**larger)
    assert before.items() < chunks().items()
    assert sum(len(pd.read_parquet(path)) for path in chunks()) == 2 * 5 * 36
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


def test_parts_that_were_stored_before_are_no_other_experiment():
    both = statedep.run("estimators=[fe_cml,pooled]", **QUICK).estimates
    before = chunks()
    statedep.run("estimators=[pooled]", **QUICK)
    assert_same_estimates(statedep.run("estimators=[fe_cml]", **QUICK).estimates, both[both["estimator"] == "fe_cml"])
    assert chunks() == before
    with pytest.raises(InputError, match="different experiment"):
        statedep.run("estimators=[re_mixture]", **QUICK)


@pytest.mark.skipif(os.name != "posix", reason="replaces flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_gets_one_warning(code, cli, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    status, _, err = cli("run", "estimators=[pooled]", "replications=5", "plots=false", "--out", "study")
    assert (status, err.count("has no locks"), replications()) == (0, 1, 5)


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


@pytest.mark.skipif(os.name != "posix", reason="makes symbolic links")
@pytest.mark.parametrize("name", ["estimates", "tables", "summary.csv", ".lock"])
def test_nothing_is_written_through_a_link_that_leaves_the_folder(name):
    statedep.run("estimators=[pooled]", **QUICK)
    Path("study", name).rename("outside")
    Path("study", name).symlink_to(Path("outside").resolve())
    outside = [Path("outside"), *Path("outside").rglob("*")]
    before = [path.stat().st_mtime_ns for path in outside]
    with pytest.raises(InputError, match="symbolic link"):
        statedep.run("estimators=[pooled]", **QUICK | {"replications": 30})
    assert [path.stat().st_mtime_ns for path in outside] == before


@pytest.mark.parametrize(
    ("text", "cause"),
    [("{", "damaged"), pytest.param("[" * 10**5, "damaged", id="deep"), (json.dumps({"format": 99}), "upgrade")],
)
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
