"""A failure of the machine stops a run and is never stored; a crash never exits 1."""

import errno
import os
import subprocess
import sys
import time

import pytest
from helpers import assert_same_estimates, write

from statedep.estimators.mixture import Pooled
from statedep.reports.study.summary import long_estimates
from statedep.sims.running.interrupts import interruptible
from statedep.sims.store.directory import Run

WORDS = ["run", "estimators=[pooled]", "replications=20", "jobs=1", "plots=false", "--out"]


def stored(directory):
    return long_estimates(Run.open(directory))


def wrapped():
    error = RuntimeError("could not fit")
    error.__cause__ = MemoryError()
    return error


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOSPC, "No space left on device"), wrapped()])
def test_a_failure_of_the_machine_exits_3_and_resumes(error, cli, monkeypatch):
    estimate, calls = Pooled.estimate, []

    def failing(self, panel):
        calls.append(1)
        if len(calls) > 10:
            raise error
        return estimate(self, panel)

    with monkeypatch.context() as patch:
        patch.setattr(Pooled, "estimate", failing)
        code, _, err = cli(*WORDS, "study")
    assert (code, "The machine failed" in err) == (3, True)
    assert set(stored("study")["status"]) == {"ok"}
    assert cli(*WORDS, "study")[0] == cli(*WORDS, "whole")[0] == 0
    assert_same_estimates(stored("study"), stored("whole"))


def test_ctrl_c_that_a_callback_drops_comes_again(capsys):
    class Dropping:
        def __del__(self):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), interruptible():
        Dropping()
        for _ in range(1000):
            time.sleep(0.01)
    assert capsys.readouterr().err == ""


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_during_compilation_exits_130_without_a_traceback(tmp_path):
    command, cold = [sys.executable, "-m", "statedep", *WORDS, "study"], {"NUMBA_CACHE_DIR": str(tmp_path / "cold")}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | cold) as process:
        assert "Compiling" in process.stderr.readline()
        time.sleep(0.5)
        process.send_signal(2)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130


def test_no_crash_exits_1(cli, monkeypatch):
    write({"estimators/quits.yaml": "_target_: quits.fit", "quits.py": "import sys\nsys.exit(1)"})
    assert cli("run", "--config-dir", ".", "estimators=[quits]")[0] == 2
    for error in (ZeroDivisionError(), MemoryError(), SystemExit(1)):

        def crash(*_, error=error, **__):
            raise error

        monkeypatch.setattr("statedep.commands.compare.compare", crash)
        assert cli("compare", "a", "b")[0] == 3
