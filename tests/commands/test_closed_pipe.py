"""A reader that leaves early, as `head` does, changes neither a command's files nor its exit code."""

import os
import sys
from pathlib import Path

import pytest
from helpers import process, rng

import statedep
from statedep.cli import main


@pytest.fixture
def unread(monkeypatch):
    def command(*words):
        reader, writer = os.pipe()
        os.close(reader)
        with open(writer, "w") as pipe, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", pipe)
            return main(words)

    return command


def test_a_fit_still_writes_its_report(unread):
    process("finmix").simulate(300, 4, rng()).to_frame().to_csv("panel.csv", index=False)
    columns = ["--id", "id", "--time", "t", "--outcome", "y"]
    assert unread("fit", "panel.csv", *columns, "--out", "fit", "estimators=[pooled]") == 0
    assert Path("fit/report.html").exists()


def test_a_comparison_still_fails(unread):
    for link in ("logit", "probit"):
        statedep.run("estimators=[pooled]", f"estimators.pooled.link={link}", replications=5, plots=False, out=link)
    assert unread("compare", "logit", "logit") == 0
    assert unread("compare", "logit", "probit") == 1
