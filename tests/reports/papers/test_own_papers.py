"""A user's paper, from one YAML file."""

import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, write
from hypothesis import given
from hypothesis import strategies as st

import statedep
from statedep import InputError
from statedep.reports.papers.scorecard.pasted import pasted_rows, plain_figure
from statedep.reports.papers.scorecard.published import published_tables
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.declarations import own_paper

EXAMPLE = ROOT / "examples" / "dhaene-jochmans"
MODULE = """
import numpy as np
from statedep import Panel

def coins(n, t, rng, p=0.3):
    return Panel.from_array((rng.random((n, t)) < p).astype(int))

def share(panel):
    return {"p": (panel.y.mean(), np.sqrt(0.21 / panel.y.size))}

def far(panel):
    return {"p": (panel.y.mean() + 1, 0.01)}

def spread(estimate, times=1):
    return times * estimate.std(ddof=1)
"""
EXPERIMENT = """
dgp: {_target_: own_paper.coins, truth: {p: 0.3}}
t: 2
replications: 200
estimators: {share: {_target_: own_paper.share}, far: {_target_: own_paper.far}}
sweep: n=50,200
"""
PAPER = """
authors: Nobody
experiment: coins
runs: 10,000
measures: {twice: {_target_: own_paper.spread, times: 2}}
tables:
  Table 1:
    at: {estimand: p}
    down: {n: {50: small, 200: large}}
    across:
      - {estimator: share, measure: [bias, twice, coverage]}
      - {estimator: far, measure: {coverage: far}}
    published: |
      −.000 & .0917 & .950 & .000 \\\\
      ~     & .0458 & .950 & .000
"""
"""A mean of 100 or 400 coins has the SD .0458 or .0229."""


@pytest.fixture
def replicate(cli):
    write({"conf/own_paper.py": MODULE, "conf/experiment/coins.yaml": EXPERIMENT})

    def run(paper=PAPER, *words):
        write({"conf/papers/mine.yaml": paper})
        return cli("replicate", "mine", "plots=false", "jobs=1", "--config-dir", "conf", "--out", "study", *words)

    return run


def card():
    return pd.read_csv("study/scorecard.csv", dtype={"printed": str})


def test_it_is_scored_checked_edited_and_reported_without_its_files(replicate, cli):
    assert replicate(PAPER, "--check")[0] == 0
    assert list(card()["printed"]) == ["-.000", ".0917", ".950", ".000", ".0458", ".950", ".000"]
    assert list(card()["row"]) == ["small"] * 4 + ["large"] * 3
    assert set(card()["verdict"]) == {"match"}
    assert card()["sharp"][2]
    assert "Nobody" in cli("list", "--config-dir", "conf")[1]

    stored = {path: path.read_bytes() for path in Path("study/estimates").iterdir()}
    wrong = PAPER.replace(".0458", ".0658")
    assert replicate(wrong)[0] == 0
    code, out, _ = replicate(wrong, "--check")
    assert code == 1
    assert "1 of 7 figures differ" in out
    with pytest.raises(AssertionError, match="large  twice"):
        statedep.replicate("mine", config_dir="conf", out="study", plots=False, check=True)
    remark = "    remarks: [{at: {n: %s, measure: twice}, differs: Not known.}]\n"
    assert [replicate(wrong + remark % n, "--check")[0] for n in (50, 200)] == [1, 0]
    assert {path: path.read_bytes() for path in Path("study/estimates").iterdir()} == stored

    before = card()
    shutil.rmtree("conf")
    assert cli("report", "study")[0] == 0
    pd.testing.assert_frame_equal(card(), before)
    assert Path("study/tables/mine-table-1-ours.tex").is_file()


def test_a_rate_of_zero_has_a_monte_carlo_error(replicate):
    assert replicate(PAPER.replace(".000 \\\\", ".010").replace(".950 & .000", ".950 & .100"))[0] == 0
    assert list(card().query("column == 'far'")["verdict"]) == ["match", "differs"]


@pytest.mark.parametrize("override", ["level=0.9", "t=3", "dgp.p=0.31"])
def test_a_changed_design_is_not_scored_and_fails_the_check(replicate, override):
    assert replicate(PAPER, override, "replications=5", "--check")[0] == 1
    assert set(card()["verdict"]) == {"no data"}


def test_a_part_of_the_grid_is_scored(replicate):
    assert replicate(PAPER, "n=50")[0] == 0
    assert list(card()["verdict"]) == ["match"] * 4 + ["no data"] * 3


def test_a_file_that_hides_a_shipped_design_is_no_replication():
    write({"conf/dgp/nouh.yaml": "use: mixnor"})
    study = statedep.replicate("aguirregabiria-carro", config_dir="conf", replications=3, plots=False)
    verdicts = study.scorecard.query("table == 'Table 1'").groupby("column")["verdict"].agg(set)
    assert (verdicts["NoUH"], verdicts["FinMix"]) == ({"no data"}, {"match"})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("~     & ", "", "row 'large': It has 3 figures for 4 columns"),
        ("200: large", "200: large, 100: other", "2 rows of figures, and 'down' gives 3"),
        ("200: large", "100: large", "Unknown n '100'"),
        ("200: large", "200: small", "Two rows or columns are called 'small'"),
        ("estimator: far, ", "", "matches 2 results. Choose one by estimator (share and far)"),
        ("estimand: p", "estimand: q", "Unknown estimand of that estimator 'q'"),
        ("[bias,", "[bais,", "Unknown measure 'bais'"),
        (".0917", "0,0917", "'0,0917' is not a figure"),
        (".0458 & .950", ".0458 & 95.0", "add `scale: {coverage: 100}`"),
        ("runs: 10,000", "", "need 'runs'"),
        ("runs:", "rusn:", "Unknown key 'rusn'"),
        ("    at:", "    remarks: [{at: {n: 7}, differs: x}]\n    at:", "remark 1: It applies to no cell"),
        ("tables:", "tables:\n  Table 1: {}", "the key 'Table 1' occurs twice"),
        ("own_paper.spread", "own_paper.gone", "measures.twice: Cannot import"),
    ],
)
def test_slips_are_named_before_anything_is_stored(replicate, old, new, message):
    assert old in PAPER
    code, _, error = replicate(PAPER.replace(old, new))
    assert (code, Path("study").exists()) == (2, False)
    assert message in error


@given(
    st.lists(st.sampled_from(["-.618", ".050", "0.10", "-1.000", "12", "~"]), min_size=2, max_size=5),
    st.sampled_from([" ", "   ", "\t", " & ", "&", ", ", "\xa0"]),
    st.sampled_from(["-", "−", "–", "$-$"]),
    st.sampled_from(["\n", "\r\n", " \\\\\n\\hline\n"]),
)
def test_pasted_figures_keep_their_digits(figures, between, minus, end):
    line = between.join(figure.replace("-", minus) for figure in figures) + end
    assert [list(map(plain_figure, row)) for row in pasted_rows(line * 2)] == [figures] * 2


def test_a_true_minus_is_no_blank_and_a_percentage_needs_its_scale():
    assert list(map(plain_figure, pasted_rows("− .196 - .058$^{**}$ > .99")[0])) == ["-.196", "~", ".058", ">.99"]
    table = {"across": {"measure": ["coverage"]}, "down": {"n": ["50"]}, "published": "1%", "runs": "100"}
    with pytest.raises(InputError, match="1% is a percentage"):
        published_tables("mine", {"mine": {"tables": {"T": table}}})


def test_what_stands_around_a_figure_is_dropped():
    pasted = ["(.053)", "+0.10", "95.0\\%", ".12**", "—", "", "1.2E-3"]
    assert list(map(plain_figure, pasted)) == [".053", "0.10", "95.0", ".12", "~", "~", "1.2e-3"]
    with pytest.raises(InputError):
        plain_figure("-.1 (.2)")


def test_the_example_has_its_figures_and_its_baseline_holds(tmp_path):
    paper = own_paper(Catalog(EXAMPLE), "dhaene-jochmans")
    tables = published_tables("dhaene-jochmans", {"dhaene-jochmans": paper})
    assert [len(list(table.cells())) for table in tables] == [24, 384, 24, 384]
    runpy.run_path(str(EXAMPLE / "test_baseline.py"))["test_the_results_are_unchanged"](tmp_path)
    part = statedep.replicate(config_dir=EXAMPLE, t=[7, 8], replications=2, plots=False, jobs=1).scorecard
    assert set(part.query("verdict != 'no data'")["table"]) == {table.name for table in tables}
