"""Job arrays: the parts of a study, and their merge."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import assert_same_estimates, forget_modules, write

import statedep
from statedep import InputError
from statedep.sims.store.directory import Run
from statedep.sims.store.writer import Writer

QUICK = ("jobs=1", "plots=false")
SMALL = ("estimators=pooled", "replications=10", *QUICK)
OWN = ("estimators=share", "estimands=[share]", "dgp.truth.share=0.5", "replications=6", *QUICK)
MODULE = """
def share(panel):
    return {"share": (panel.y.mean(), 0.1)}

def spread(estimate, factor=1):
    return factor * (estimate.max() - estimate.min())
"""


def in_parts(count, *words, numbers=None, command=statedep.run, **options):
    numbers = numbers or range(1, count + 1)
    return [command(*words, part=(number, count), out=f"parts/{number}", **options) for number in numbers]


def said(study):
    return " ".join(repr(study).split())


def files(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path(folder).rglob("*") if path.is_file()}


def assert_as_whole(merged, whole):
    assert statedep.compare(whole, merged, complete=True).verdict == "identical"
    assert_same_estimates(whole.estimates, merged.estimates)
    pd.testing.assert_frame_equal(whole.summary, merged.summary)
    pd.testing.assert_frame_equal(whole.tests, merged.tests)
    assert "Warning" not in repr(merged)


@pytest.fixture
def project():
    write({"conf/ours.py": MODULE, "conf/estimators/share.yaml": "_target_: ours.share\n"})
    return {"config_dir": "conf"}


def test_seven_parts_of_a_sweep_are_the_whole_in_any_order(cli):
    words = ("dgp.lag=-1,1", "estimators=[fe_cml,pooled]", "replications=17", "common_draws=true", *QUICK)
    whole = statedep.run(*words, out="whole")
    for number in range(1, 8):
        assert cli("run", *words, "--part", f"{number}/7", "--out", f"parts/{number}")[0] == 0
    before = files("parts")
    for order in ("1234567", "5273164"):
        assert cli("merge", *(f"parts/{number}" for number in order), "--out", order)[0] == 0
        code, out, _ = cli("compare", "whole", order, "--complete")
        assert (code, out.split()[-1]) == (0, "identical")
    assert_as_whole(statedep.merge(Path("parts").iterdir(), out="5273164"), whole)
    assert files("parts") == before
    assert not Path("1234567/figures").exists()


@pytest.mark.parametrize(("replications", "sizes"), [(10, [2, 2, 3, 3]), (2, [0, 0, 1, 1])])
def test_one_design_is_dealt_evenly(replications, sizes):
    words = ("estimators=pooled", f"replications={replications}", *QUICK)
    parts = in_parts(4, *words)
    assert sorted(part.estimates["replication"].nunique() for part in parts) == sizes
    assert_as_whole(statedep.merge(parts, out="merged"), statedep.run(*words))


def test_parts_are_merged_as_they_arrive_and_count_once():
    first, third = in_parts(5, *SMALL, numbers=[1, 3])
    shutil.copytree("parts/3", "copy")
    study = statedep.merge(first, third, third, "copy", "parts/4", out="merged")
    assert "lacks 3 of its 5 parts (missing: 2,4-5)" in said(study)
    assert set(study.summary["replications"]) == {4}
    assert "missing: 2,4-5" in Path("merged/report.html").read_text(encoding="utf-8")
    shutil.rmtree("parts")
    study = statedep.merge(in_parts(5, *SMALL, numbers=[2, 4, 5]), out="merged")
    assert_as_whole(study, statedep.run(*SMALL))


def test_an_interrupted_part_is_named_and_resumes(monkeypatch):
    add, stored = Writer.add, []

    def add_and_stop(self, design, tables):
        add(self, design, tables)
        stored.extend(next(iter(tables.values()))["replication"].to_pylist())
        if len(stored) == 2:
            raise KeyboardInterrupt

    in_parts(2, *SMALL, "limits=false", numbers=[1])
    monkeypatch.setattr(Writer, "add", add_and_stop)
    with pytest.raises(KeyboardInterrupt):
        in_parts(2, *SMALL, "limits=false", numbers=[2])
    assert "(unfinished: 2)" in said(statedep.merge("parts/1", "parts/2", out="merged"))
    in_parts(2, *SMALL, "limits=false", numbers=[2])
    assert len(stored) == len(set(stored)) == 5
    assert_as_whole(statedep.merge("parts/1", "parts/2", out="merged"), statedep.run(*SMALL, "limits=false"))


def test_a_damaged_chunk_is_left_out(capsys):
    parts = in_parts(2, *SMALL)
    next(Path("parts/1/estimates").iterdir()).write_bytes(b"half a copy")
    assert "(missing: 1)" in said(statedep.merge(parts, out="merged"))
    assert "is damaged" in capsys.readouterr().err


def test_an_array_and_a_merged_run_can_be_extended():
    longer = ("estimators=[pooled,fe_cml]", "replications=15", *QUICK)
    whole = statedep.run(*longer)
    statedep.merge(in_parts(3, *SMALL, numbers=[1, 2]), out="merged")
    shutil.copytree("merged", "resumed")
    assert_as_whole(statedep.run(*longer, out="resumed"), whole)
    assert_as_whole(statedep.merge(in_parts(3, *longer), out="merged"), whole)
    run = Run.open("merged")
    assert [sum(map(len, run.tables(run.cells[0], member))) for member in run.cells[0].members] == [16] * 3


@pytest.mark.parametrize(
    ("change", "part", "reason"),
    [
        ("seed=2", "2/2", "seed"),
        ("estimators.pooled.link=probit", "2/2", "link"),
        ("t=4,5", "2/2", "other designs"),
        ("level=0.9", "2/2", "other level"),
        ("n=1000", "2/3", "it is part 2 of 3"),
    ],
)
def test_parts_of_another_experiment_are_refused(change, part, reason):
    parts = [*in_parts(2, *SMALL, numbers=[1]), statedep.run(*SMALL, change, part=part, out="other")]
    with pytest.raises(InputError, match=f"other does not belong with .*{reason}"):
        statedep.merge(parts, out="merged")
    assert not Path("merged").exists()


def test_parts_of_other_code_are_refused_until_they_are_checked(project):
    in_parts(2, *OWN, numbers=[1], **project)
    statedep.merge("parts/1", out="early")
    write({"conf/ours.py": MODULE.replace("panel.y.mean()", "panel.y.mean() + 1")})
    forget_modules()
    in_parts(2, *OWN, numbers=[2], **project)
    with pytest.raises(InputError, match="your code behind share differs"):
        statedep.merge("parts/1", "parts/2", out="merged")
    with pytest.raises(InputError, match="share changed"):
        in_parts(2, *OWN, numbers=[1], **project)
    parts = in_parts(2, *OWN, overwrite=True, **project)
    with pytest.raises(InputError, match="early holds other results"):
        statedep.merge(parts, out="early")
    assert_as_whole(statedep.merge(parts, out="merged"), statedep.run(*OWN, **project))
    other = statedep.run(*OWN, "dgp.truth.share=0.6", part="2/2", **project)
    with pytest.raises(InputError, match="another true value of share"):
        statedep.merge("parts/1", other, out="merged")


def test_a_paper_keeps_its_tables_and_measures_after_a_move(project):
    experiment = "estimators: share\nreplications: 6\nmeasures: {spread: {_target_: ours.spread, factor: 2}}\n"
    table = "{at: {estimand: share}, down: {t: [4]}, across: {measure: [mean, spread]}, published: [[.5, .1]]}"
    paper = f"experiment: mine\nruns: 6\ntables:\n  Main: {table}\n"
    write({"conf/experiment/mine.yaml": experiment, "conf/papers/ours.yaml": paper})
    whole = statedep.replicate(*QUICK, **project)
    in_parts(2, *QUICK, command=statedep.replicate, **project)
    forget_modules()
    for folder in ("conf", "parts"):
        shutil.move(folder, f"home/{folder}")
    merged = statedep.merge("home/parts/1", "home/parts/2", out="home/merged")
    assert merged.scorecard["ours"].notna().all()
    pd.testing.assert_frame_equal(whole.scorecard, merged.scorecard)
    assert_as_whole(merged, whole)
    statedep.assert_unchanged(merged)


def test_a_measure_passed_from_python_waits_for_the_whole_command():
    measures = {"top": lambda estimate: estimate.max()}
    merged = statedep.merge(in_parts(2, *SMALL, measures=measures), out="merged")
    assert "could not compute your own measures (top)" in said(merged)
    assert statedep.run(*SMALL, measures=measures, out="merged").summary["top"].notna().all()


def test_what_a_paper_computes_outside_the_simulation_comes_with_part_one():
    first, second = in_parts(2, "heckman", "replications=1", "limits=false", *QUICK, command=statedep.replicate)
    early, merged = statedep.merge(second, out="merged"), statedep.merge(first, out="merged")
    assert "They come with part 1" in said(early)
    assert "Warning" not in said(merged)
    assert merged.scorecard["ours"].count() > early.scorecard["ours"].count()
    pd.testing.assert_frame_equal(*(Run.open(folder).table("heckman", "tables") for folder in ("parts/1", "merged")))


def test_parts_and_whole_runs_keep_to_their_own_folders():
    part, whole = statedep.run(*SMALL, part="1/2"), statedep.run(*SMALL)
    with pytest.raises(InputError, match="holds part 1 of 2, and this is part 2 of 2"):
        statedep.run(*SMALL, part="2/2", out=part.directory)
    with pytest.raises(InputError, match="holds a whole run"):
        statedep.run(*SMALL, part="2/2", out=whole.directory)
    with pytest.raises(InputError, match="would write into the part"):
        statedep.merge(part, out=part.directory)
    with pytest.raises(InputError, match="is a whole run"):
        statedep.merge(part, whole, out="merged")


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["run", "--part", "0/7"], "K from 1 to N"),
        (["run", "--part", "3"], "takes K/N"),
        (["run", "target.mcse=0.01", "--part", "1/2"], "target.mcse cannot be split"),
        (["solve", "--vary", "n", "--between", "50,99", "--until", "rmse<=1", "--part", "1/2"], "cannot be split"),
        (["replicate", "heckman", "--check", "--part", "1/2"], "judges a whole run"),
        (["merge", "nowhere"], "no part to merge"),
    ],
)
def test_what_cannot_be_split_is_refused(cli, words, reason):
    code, _, error = cli(*words, "--out", "study")
    assert (code, reason in error, Path("study").exists()) == (2, True, False), error
