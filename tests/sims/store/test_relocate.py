"""A project works after it is copied or moved, also one that the first release wrote."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, forget_modules

import statedep
from statedep.sims.running import recheck

STORED, THEN = ROOT / "tests" / "stored" / "project-1", "/home/user/project"
OWN = ("dgp=sticky", "dgp.keep=0.6", "estimators=[scaled,fe_cml,pooled]", "estimators.scaled.scale=2", "n=200")
FROM_FIT = ("dgp=re_normal", "estimators=[fe_cml,re_normal]")
# The first release did not record its config files, so its override of `scale` looks like an edit.
pytestmark = pytest.mark.filterwarnings("ignore:.*was repeated with its stored configs")


@pytest.fixture(params=[1, 2], ids=["format 1", "today's format"])
def project(request):
    """The stored project, as if it had been made here."""
    folder = Path(shutil.copytree(STORED, "project")).resolve()
    for manifest in folder.glob("runs/*/run.json"):
        manifest.write_text(manifest.read_text().replace(THEN, json.dumps(str(folder))[1:-1]))
    if request.param == 2:
        extend(folder, 4)
    return folder


def extend(folder, replications):
    options = {"replications": replications, "plots": False, "jobs": 1}
    own = statedep.run(*OWN, config_dir=folder / "conf", out=folder / "runs/own", **options)
    return own, statedep.run(*FROM_FIT, config_dir=folder / "fit", out=folder / "runs/from-fit", **options)


def test_a_copy_uses_its_own_code(project):
    statedep.assert_unchanged(project / "runs/own")
    copy = Path(shutil.copytree(project, "elsewhere/copy"))
    (copy / "mine.py").write_text((copy / "mine.py").read_text().replace("self._scale *", "3 * self._scale *"))
    with pytest.raises(AssertionError, match="results differ"):
        statedep.assert_unchanged(copy / "runs/own")
    assert "scaled: the fit differs" in repr(statedep.replay(copy / "runs/own", 0))
    statedep.assert_unchanged(project / "runs/own")


def test_a_moved_project_reports_replays_compares_and_extends(project, monkeypatch):
    monkeypatch.setattr("statedep.reports.study.report.sampling_plots", lambda *_: [])  # slow, and tested elsewhere
    forget_modules()
    moved = Path(shutil.move(project, "moved"))
    for name in ("own", "from-fit"):
        then = pd.read_csv(moved / "runs" / name / "summary.csv")
        now = statedep.report(moved / "runs" / name).summary
        pd.testing.assert_series_equal(now["mean"], then["mean"], rtol=1e-9)
        assert "differs" not in repr(statedep.replay(moved / "runs" / name, 1))
        statedep.assert_unchanged(moved / "runs" / name)
    for name, study in zip(("own", "from-fit"), extend(moved, 6), strict=True):
        assert set(study.summary["replications"]) == {6}
        assert not statedep.compare(STORED / "runs" / name, study).changed


def test_a_run_that_moved_alone_still_finds_its_project(project):
    shutil.move(project / "runs", "elsewhere")
    statedep.assert_unchanged("elsewhere/own")
    statedep.assert_unchanged("elsewhere/from-fit")


def rewritten(folder, run="format-2"):
    """The stored chunks that extending a run does not leave as they are."""
    chunks = list((folder / "runs" / run).rglob("*.parquet"))
    study = statedep.run(*OWN, config_dir=folder / "conf", out=folder / "runs" / run, replications=9, plots=False)
    assert set(study.summary["replications"]) == {9}
    assert not statedep.compare(STORED / "runs" / run, study).changed
    return [path for path in chunks if not path.exists()], repr(study)


@pytest.mark.parametrize("run", ["own", "format-2"])
def test_runs_of_earlier_releases_open_whole_and_extend(run, monkeypatch):
    monkeypatch.setattr("statedep.reports.study.report.sampling_plots", lambda *_: [])
    folder = Path(shutil.copytree(STORED, "project"))
    then, now = pd.read_csv(folder / "runs" / run / "summary.csv"), statedep.report(folder / "runs" / run)
    columns = ["replications", "mean", "sd"]
    pd.testing.assert_frame_equal(now.summary[columns], then[columns], rtol=1e-9)
    assert "Warning" not in repr(now)
    assert "earlier code" not in rewritten(folder, run)[1]


@pytest.mark.parametrize("project", [1], indirect=True)
@pytest.mark.parametrize("doubt", [None, "touched", "copied"])
def test_an_upgrade_alone_keeps_results_that_name_no_source(project, doubt, monkeypatch):
    os.utime(project / "mine.py", (0, 0) if doubt != "touched" else (2**31 - 1, 2**31 - 1))
    folder = Path(shutil.copytree(project, "copy")) if doubt == "copied" else project
    if doubt:
        monkeypatch.setattr(recheck, "CHEAP_SECONDS", 0)
    for _ in range(2):
        lost, text = rewritten(folder)
        assert (lost, "6 replications of scaled" in " ".join(text.split())) == ([], bool(doubt))


def test_a_sweep_that_the_first_release_mixed_up_is_named_and_can_be_mended(capsys):
    folder = Path(shutil.copytree(STORED, "project"))
    assert statedep.report(folder / "runs/mixed").summary["mean"].nunique() == 1
    assert "wrong numbers" in capsys.readouterr().err
    words = ("dgp=sticky", "estimators=[scaled]", "estimators.scaled.scale=100,1", "replications=3", "plots=false")
    study = statedep.run(*words, config_dir=folder / "conf", out=folder / "runs/mixed", overwrite=True)
    large, small = study.summary["mean"]
    assert large == pytest.approx(100 * small)
