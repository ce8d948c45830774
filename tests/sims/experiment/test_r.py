"""Estimators written in R."""

import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import rng, write

import statedep
from statedep import InputError, Panel, RFunction
from statedep.sims.experiment.own_code import as_estimator
from statedep.sims.experiment.r.script import Script
from statedep.sims.running.failures import MachineError, attempt

needs_r = pytest.mark.skipif(not shutil.which("Rscript") or os.name != "posix", reason="R is not installed")
SMALL = {"dgp": "nouh", "n": 40, "replications": 6, "plots": False, "limits": False, "jobs": 1}
PANEL = Panel.from_array([[0, 1, 1], [1, 0, 1]])
RESULT = 'result <- function(estimate = 1, ...) data.frame(estimand = "lag", estimate = estimate, ...)\n'


def cases(*bodies):
    """An estimator for each body, all in one file and so in one R process."""
    write({"cases.R": RESULT + "".join(f"f{k} <- function(data) {{ {body} }}\n" for k, body in enumerate(bodies))})
    return [as_estimator(RFunction("cases.R", f"f{k}")) for k in range(len(bodies))]


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return state[:1] not in ("", "Z")


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    raise AssertionError("It never happened.")


@needs_r
def test_data_and_options_arrive_as_they_are():
    odd = 'é"); q() #`'
    y, x = rng().integers(0, 2, (30, 4)), rng(1).normal(size=(30, 4))
    frame = pd.DataFrame({"unit": np.repeat(2**60 + np.arange(30), 4), "year": np.tile(range(4), 30), "y": y.ravel()})
    frame = frame.assign(**{odd: x.ravel()}, w=np.repeat(np.arange(1, 31), 4), g=np.repeat(np.arange(30) // 3, 4))
    frame = frame.drop(index=[5, 10])
    code = """fit <- function(data, text, ...) {
      given <- list(d = TRUE, max.iter = c(1, 2.5), none = NULL, deep = list(a = c("x", "y"), b = list(1, "z")))
      stopifnot(identical(list(...), given), is.character(data$id), identical(names(data)[6], text[1]))
      data.frame(estimand = c(text, "units", "t", "wy", "clusters"), message = text[2], estimate = c(
        data[[text[1]]][7], 0, length(unique(data$id)), sum(data$t), weighted.mean(data$y, data$weight),
        length(unique(data$cluster))))
    }"""
    write({"echo.R": code})
    options = {"d": True, "max.iter": [1, 2.5], "none": None, "deep": {"a": ["x", "y"], "b": [1, "z"]}}
    echo = RFunction("echo.R", text=[odd, r"${n} \${t}"], link="probit", **options)
    columns = {"id": "unit", "time": "year", "outcome": "y", "covariates": [odd], "weights": "w", "cluster": "g"}
    analysis = statedep.fit(frame, estimators=[echo], **columns)
    fit = analysis.fits["echo"]
    assert "echo: it is weighted only if it reads the weights itself." in analysis.notes
    assert (fit.status, fit.message) == ("ok", r"${n} \${t}")
    assert fit.estimates[odd] == frame[odd].iloc[6]
    expected = [30, (frame["year"] + 1).sum(), np.average(frame["y"], weights=frame["w"]), 10]
    assert [fit.estimates[name] for name in ("units", "t", "wy", "clusters")] == pytest.approx(expected)


@needs_r
def test_a_renamed_covariate_keeps_its_slope():
    (last,) = cases("data.frame(estimand = names(data)[4], estimate = data[[4]][2], message = names(data)[4])")
    fit = last.fit(Panel.from_array([[0, 1]], [[[5.0], [7.0]]], ["t"]))
    assert (fit.estimates, fit.message) == ({"t": 7}, "t (covariate)")


@needs_r
def test_what_a_function_may_return():
    malformed = {
        'stop("no luck")': "no luck",
        "list(lag = 1)": "must return a data frame, not list",
        "result(NA)": "not finite",
        'result(factor("0.5"))': "'estimate' must hold a number",
        "result(1:2)": "a name of its own",
        "result()[0, ]": "needs rows",
        "result(std.error = 1)": "'std.error'",
        "result(lower = 0)": "both lower and upper",
        "result(lower = 2, upper = 0)": "before it begins",
        'result(status = "fine")': "status must be one of",
        "f <- function() f(); f()": "RError",
    }
    own = 'data.frame(estimand = c("a", "b"), estimate = 1/3, se = c(NA, 1), lower = c(-Inf, NA), upper = c(2, NA))'
    failed = 'data.frame(status = "separation", message = "all ones")'
    *fits, interval, status = (attempt(each, PANEL) for each in cases(*malformed, own, failed))
    for fit, cause in zip(fits, malformed.values(), strict=True):
        assert fit.status == "error" and cause in fit.message
    assert interval.estimates == {"a": 1 / 3, "b": 1 / 3} and interval.intervals == {"a": (-np.inf, 2)}
    assert np.isnan(interval.se["a"]) and interval.se["b"] == 1
    assert (status.status, status.message) == ("separation", "all ones")


@needs_r
def test_noise_leaves_results_alone(capfd):
    noisy, closing, reading = cases(
        'print("chatter"); warning("take care"); sink(tempfile()); setwd(tempdir()); result(Sys.getpid())',
        'closeAllConnections(); assign("paste", q, globalenv()); result(Sys.getpid(), se = 0 + file.exists("cases.R"))',
        'result(length(c(readLines("stdin"), readLines(stdin()))))',
    )
    fits = [noisy.fit(PANEL) for _ in range(25)] + [closing.fit(PANEL)]
    assert len({fit.estimates["lag"] for fit in fits}) == 1 and fits[-1].se == {"lag": 1}
    assert fits[0].message == "R warned: take care" and reading.fit(PANEL).estimates == {"lag": 0}
    out, error = capfd.readouterr()
    assert (out, error.count("chatter"), error.count("take care")) == ("", 25, 1)


@needs_r
def test_a_crash_fails_one_fit_and_a_failed_machine_none():
    quits, crashes, once, killed, greedy = cases(
        "q(status = 4)",
        "tools::pskill(Sys.getpid(), 11); Sys.sleep(60)",
        'if (!file.exists("once")) { file.create("once"); tools::pskill(Sys.getpid(), 9) }; result()',
        "tools::pskill(Sys.getpid(), 9)",
        "numeric(1e15)",
    )
    assert "R quit with status 4" in attempt(quits, PANEL).message
    assert "R crashed" in attempt(crashes, PANEL).message
    assert attempt(once, PANEL).estimates == {"lag": 1}
    for estimator in (greedy, killed):
        with pytest.raises(MachineError, match=r"(?i)memory"):
            attempt(estimator, PANEL)


@needs_r
@pytest.mark.parametrize(
    ("code", "options", "cause"),
    [
        ("library(absent1)", {}, "Cannot load mine.R.*absent1"),
        ("help <- function(x) absent2::f(x[, 1])\nfit <- function(data) help(data)", {}, "package 'absent2'"),
        ("suppressMessages(require(absent3, quietly = TRUE))", {}, "package 'absent3'"),
        ("fit <- function(data) { require(absent4); if (require(optional)) optional::f() }", {}, "package 'absent4'"),
        ("fit <- function(data) {", {}, "unexpected end of input"),
        ("q()", {}, "Cannot load mine.R: R quit"),
        ("fit <- function(data) 1", {"function": "system"}, "no function 'system'"),
        ("fit <- function(data, nodes) 1", {"node": 1}, "no argument 'node'"),
    ],
)
def test_what_is_missing_is_named_before_any_work(code, options, cause):
    write({"mine.R": code})
    with pytest.raises(InputError, match=cause):
        statedep.run(estimators=[RFunction("mine.R", **options)], out="out", **SMALL)
    assert not Path("out").exists()


@pytest.mark.skipif(os.name != "posix", reason="R runs only under POSIX")
def test_a_missing_file_or_r_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    write({"mine.R": ""})
    for file, cause in {"other.R": "Cannot find the R file 'other.R'", "mine.R": "R is not installed"}.items():
        with pytest.raises(InputError, match=cause):
            statedep.run(estimators=[RFunction(file)], **SMALL)


@needs_r
def test_fit_refuses_intervals_of_another_level():
    write({"mine.R": "fit <- function(data, interval_level) 1"})
    in_python = partial(lambda panel, interval_level: {}, interval_level=0.9)
    for estimator in (RFunction("mine.R", interval_level=0.9), in_python):
        with pytest.raises(InputError, match="95% intervals"):
            statedep.fit(PANEL, estimators={"mine": estimator})


def test_which_text_counts_as_code():
    def script(text):
        write({"a.R": text, "b.R": "source('a.R')"})
        return Script.read("a.R")

    assert script("x <- 1 # source(y)\n\n  y").code == script("x<-1\ny").code
    for text in ("'# 1'", "a %#% 1", 'r"(" # 1)"', "`#` + 1", '"\\" # 1"'):
        assert script(text).code != script(text.replace("1", "2")).code
    for text in ('source("b.R")', "source(\n file = 'b.R', local = TRUE)"):
        assert script(text).is_whole and len(script(text).texts) == 2
    for text in ("source(path)", "lapply(files, source)", 'base::source("b.R")', 'setwd("x"); source("b.R")'):
        assert not script(text).is_whole
    for text in ('eval(parse("b.R"))', 'f <- dget("b.R")', 'do.call("source", list("b.R"))'):
        assert not script(text).is_whole


@needs_r
def test_a_profile_that_other_machines_lack_is_not_read():
    write({".Rprofile": "options(shift = 5)\n"})
    (estimator,) = cases('result(getOption("shift", 1))')
    assert estimator.fit(PANEL).estimates == {"lag": 1}


@needs_r
def test_a_study_is_reproducible_and_notices_edits(capsys):
    code = 'source("part.R")\nfit <- function(data) { cat(Sys.getpid(), "\\n", file = "pids", append = TRUE); draw() }'
    part = RESULT + "shift <- runif(1)\ndraw <- function() { on.exit(RNGkind('Wich')); result(shift + rnorm(1)) }"
    config = "_target_: statedep.RFunction\nfile: mine.R"
    write({"mine.R": code, "part.R": part, "conf/estimators/mine.yaml": config}, "old")
    same = Panel.from_array([[0, 1, 1, 0], [1, 0, 1, 0]])
    constant = statedep.run(estimators="mine", config_dir="old/conf", **SMALL | {"dgp": lambda n, t, rng: same})
    assert constant.estimates["estimate"].nunique() == 6

    def run(project, out, **changes):
        return statedep.run(estimators="mine", config_dir=f"{project}/conf", out=f"{project}/{out}", **SMALL | changes)

    one = run("old", "one")
    assert not any(map(is_running, set(Path("old/pids").read_text().split())))
    assert run("old", "two", jobs=2).estimates["estimate"].tolist() == one.estimates["estimate"].tolist()
    pids = set(Path("old/pids").read_text().split())
    assert len(pids) > 3

    os.rename("old", "new")
    statedep.assert_unchanged("new/one", complete=True)
    assert str(statedep.replay("new/two", 5)).splitlines()[-1].startswith("The refit agrees")
    assert "new/mine.R in R" in capsys.readouterr().err
    write({"new/part.R": f"# a comment\n{part}"})
    run("new", "one", replications=7)
    assert "may have changed" not in capsys.readouterr().err
    write({"new/part.R": f"unused <- 1\n{part}"})
    run("new", "one", replications=7)
    assert "may have changed" in capsys.readouterr().err
    write({"new/part.R": part.replace("shift +", "shift -")})
    with pytest.raises(InputError, match="mine changed"):
        run("new", "one")
    wait_until(lambda: not any(map(is_running, pids)))


@needs_r
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_busy_r_ends_with_python(ending):
    write({"busy.R": 'fit <- function(data) { cat(Sys.getpid(), file = "p"); file.rename("p", "pid"); repeat {} }'})
    code = "import statedep as s; s.RFunction('busy.R').fit(s.Panel.from_array([[0, 1]]))"
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.DEVNULL) as python:
        try:
            wait_until(Path("pid").exists)
        finally:
            python.send_signal(getattr(signal, ending))
    wait_until(lambda: not is_running(Path("pid").read_text()))
