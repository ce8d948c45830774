"""Today's code against results that are stored in the repository."""

import shutil
from pathlib import Path

import baseline_numbers
import pandas as pd
import pytest

import statedep
from statedep.sims.config.catalog import Catalog
from statedep.sims.store.directory import Run

HERE = Path(__file__).parent


def test_no_estimator_has_changed():
    statedep.assert_unchanged(HERE / "baseline" / "run", config_dir=HERE / "baseline")


@pytest.mark.parametrize("case", baseline_numbers.CASES)
def test_no_fit_to_real_data_and_no_hausman_test_has_changed(case):
    today, stored = baseline_numbers.numbers(case), baseline_numbers.stored(case)
    assert today.to_dict() == pytest.approx(stored.to_dict(), rel=1e-6, abs=1e-6)


def test_the_baseline_has_estimates_or_tests_from_every_shipped_estimator():
    run, catalog = Run.open(HERE / "baseline" / "run"), Catalog()
    members = [(cell, member) for cell in run.cells for member in cell.estimators]
    assert all((run.fits(cell, member)["status"] == "ok").any() for cell, member in members)
    configs = (catalog.load("estimators", name).get(name) for name in catalog.paths("estimators"))
    assert {member.config["_target_"] for _, member in members} == {config["_target_"] for config in configs if config}


def test_a_run_directory_of_format_1_opens_whole():
    """That folder stands for what users have stored. It is never written again."""
    shutil.copytree(HERE / "stored" / "format-1", "old")
    then = pd.read_csv("old/summary.csv")
    statedep.report("old")
    pd.testing.assert_frame_equal(pd.read_csv("old/summary.csv")[then.columns], then, check_exact=False, rtol=1e-9)
    assert statedep.replay("old", 1).panel.n_units == 200
