"""`replicate`, and each paper's part of the scorecard."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import DATA, needs_data

import statedep
from statedep.reports.papers.scorecard.verdicts import outcomes


def test_aguirregabiria_and_carro_at_full_size(cli):
    code, out, _ = cli("replicate", "aguirregabiria-carro", "jobs=1", "--out", "study")
    card = pd.read_csv("study/scorecard.csv")
    assert code == 0
    assert "Table 2. Monte Carlo experiments" in out
    assert "Table 7" not in out
    assert list(card.columns[:9]) == ["paper", "table", "row", "column", "published", "ours", "z", "verdict", "note"]
    assert card.query("table == 'Table 2'")["verdict"].value_counts().to_dict() == {"match": 116}
    assert card.query("table == 'Table 2'")["counted"].sum() == 80
    assert list(card.query("verdict == 'misprint'")["table"]) == ["Table 1", "Table 8"]
    assert set(card.query("verdict == 'no data'")["table"]) == {f"Table {number}" for number in (3, 4, 5, 6)}
    assert len(list(Path("study/figures").glob("*-figure-?.p*"))) == 12
    page = Path("study/report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 7
    assert page.index("data:image/png") < page.index("<table")
    assert page.index("Table 2. Monte") < page.index("Figure 1. Hausman") < page.index("Table 3. Purchase")
    assert "Quadrature gives -0.111358" in page[page.index("Table 1. True") : page.index("Table 2. Monte")]
    assert "http" not in page.replace("base64", "").split("<img")[0]
    before = {path: path.read_bytes() for path in Path("study").rglob("*") if path.is_file()}
    Path("study/report.html").unlink()
    assert cli("report", "study")[0] == 0
    assert {path: path.read_bytes() for path in before} == before


def test_a_changed_design_is_shown_but_not_scored():
    card = statedep.replicate("aguirregabiria-carro", n=2000, replications=20, plots=False).scorecard
    simulated = card.query("table == 'Table 2' and column == 'mean lag'")
    assert set(simulated["verdict"]) == {"no data"}
    assert simulated["ours"].notna().all()


def test_the_papers_that_need_no_simulation():
    study = statedep.replicate("heckman", "browning-carro", "graham", replications=2, plots=False, limits=False)
    card = study.scorecard
    assert len(str(study).splitlines()) < 15
    totals = card.groupby(["paper", "verdict"]).size()
    assert (totals["browning-carro", "misprint"], totals["heckman", "misprint"], totals["graham", "misprint"]) == (
        4,
        2,
        2,
    )
    differs = card.query("verdict == 'differs'")
    assert set(zip(differs["paper"], differs["table"], strict=True)) == {
        ("heckman", "Table 3"),
        ("heckman", "Table 4"),
        ("browning-carro", "Section 6.2"),
    }
    assert not differs["note"].str.contains("cause is not known").any()
    assert set(differs[outcomes(differs) == "explained"]["row"]) == {"000", "111", "χ²"}


def test_full_prints_every_table(cli):
    words = "replicate", "browning-carro", "replications=2", "n=100", "plots=false", "jobs=1"
    short, full = cli(*words)[1], cli(*words, "--full")[1]
    assert ["Table 5.2" in short, "Table 3.1" in short, "Table 3.1" in full] == [True, False, True]


def test_list_gives_each_papers_title_and_year():
    papers = statedep.list().query("kind == 'paper'").set_index("name")["description"]
    assert papers["graham"] == "Graham (2021), Heterogenous Markov Chain Models"
    assert papers.str.contains(r"\(\d{4}\), \w").all()


def test_cameron_and_taber_scores_every_table():
    card = statedep.replicate("cameron-taber", replications=12, plots=False).scorecard
    assert set(card["table"].str.extract(r"(\d+)")[0].astype(int)) == set(range(1, 12))
    assert set(card.query("table == 'Table 1B' and row == 'all runs' and column != 'SD'")["verdict"]) == {"match"}
    absent = card.query("verdict == 'no data'")
    assert absent["row"].str.contains("points| of ").all()
    fewer_units = card.query("table == 'Table 6C' and column == 'normal: mean of SE'")
    assert list(outcomes(fewer_units)) == ["explained", "explained"]


@needs_data
def test_the_ketchup_tables():
    card = statedep.replicate("aguirregabiria-carro", replications=2, plots=False, data=DATA, jobs=1).scorecard
    estimates = card[card["table"].isin(["Table 3", "Table 4", "Table 5"]) & ~card["column"].str.contains("s.e.")]
    assert estimates["verdict"].value_counts().to_dict() == {"match": 39}
    ours = card.query("table == 'Table 6' and column.str.endswith('ATP') and not row.str.endswith('s.e.')")["ours"]
    assert list(ours) == pytest.approx([0.6677, 0.6651, 0.1776, 0.1826, 0.1386, 0.1417, 0.0681, 0.0749], abs=5e-5)
    programmed = card[card["evidence"] == "seen in the authors' code"]
    assert outcomes(programmed).value_counts().to_dict() == {"explained": 38}
