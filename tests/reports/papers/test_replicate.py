"""The scorecard, and each paper's part of it."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, ROOT, needs_data

import statedep
from statedep import Panel
from statedep.estimators.fixed import FeMultinomial
from statedep.panels.histories import windows
from statedep.reports.papers import ketchup
from statedep.reports.papers.scorecard import Value, judge

RUNS = [{"runs": "100"}]


@pytest.mark.parametrize(
    ("printed", "ours", "remarks", "verdict"),
    [
        ("0.25", Value(0.2549), RUNS, "match"),
        ("0.25", Value(0.27), RUNS, "differs"),
        ("0.250", Value(0.298, 0.01, 0.1), RUNS, "match"),
        ("0.250", Value(0.3, 0.01, 0.1), RUNS, "differs"),
        ("0.250", Value(0.3, 0.01, 0.1), [{"runs": "4"}], "match"),
        ("14", Value(15), RUNS, "differs"),
        ("544", Value(554), [*RUNS, {"corrected": "554"}], "misprint"),
        ("544", Value(560), [*RUNS, {"corrected": "554"}], "differs"),
        ("<0.50", Value(0.51, 0.02), RUNS, "differs"),
        (".87", Value(0.2, p_value=True), RUNS, "match"),
        (".87", Value(1e-5, p_value=True), RUNS, "differs"),
        ("2(b-1)/(3+b)", Value(0, formula=lambda at: 2 * (at["b"] - 1) / (3 + at["b"])), RUNS, "match"),
        ("2(b-1)/(3+b)", Value(0, formula=lambda at: 2 * (at["b"] - 1) / (3 + 3 * at["b"])), RUNS, "differs"),
        ("0.25", Value(math.nan), RUNS, "no data"),
        ("0.25", Value(0.25, comparable=False), RUNS, "no data"),
    ],
)
def test_verdicts(printed, ours, remarks, verdict):
    judged = judge(printed, ours, remarks)
    assert judged["verdict"] == verdict
    assert bool(judged["note"]) == (verdict != "match")


def test_only_the_scorecard_reads_the_published_figures():
    readers = [
        path.name
        for folder in ("statedep", "reports", "sims", "estimators")
        for path in (ROOT / folder).rglob("*.py")
        if 'SHIPPED / "papers"' in path.read_text(encoding="utf-8")
    ]
    assert readers == ["scorecard.py"]


def test_aguirregabiria_and_carro_at_full_size(cli):
    code, out, _ = cli("replicate", "aguirregabiria-carro", "jobs=1", "--out", "study")
    card = pd.read_csv("study/scorecard.csv")
    assert code == 0
    assert "Table 2. Monte Carlo experiments" in out
    assert list(card.columns[:9]) == ["paper", "table", "row", "column", "published", "ours", "z", "verdict", "note"]
    assert card.query("table == 'Table 2'")["verdict"].value_counts().to_dict() == {"match": 116}
    assert list(card.query("verdict == 'misprint'")["table"]) == ["Table 1", "Table 8"]
    assert set(card.query("verdict == 'no data'")["table"]) == {f"Table {number}" for number in (3, 4, 5, 6)}
    assert len(list(Path("study/figures").glob("*-figure-?.p*"))) == 12
    page = Path("study/report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 6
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
    card = statedep.replicate(
        "heckman", "browning-carro", "graham", replications=2, plots=False, limits=False
    ).scorecard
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


def test_cameron_and_taber_scores_every_table():
    card = statedep.replicate("cameron-taber", replications=12, plots=False).scorecard
    assert set(card["table"].str.extract(r"(\d+)")[0].astype(int)) == set(range(1, 12))
    assert set(card.query("table == 'Table 1B' and row == 'all runs' and column != 'SD'")["verdict"]) == {"match"}
    absent = card.query("verdict == 'no data'")
    assert absent["row"].str.contains("points| of ").all()


@needs_data
def test_the_ketchup_tables():
    card = statedep.replicate("aguirregabiria-carro", replications=2, plots=False, data=DATA, jobs=1).scorecard
    estimates = card[card["table"].isin(["Table 3", "Table 4", "Table 5"]) & ~card["column"].str.contains("s.e.")]
    assert estimates["verdict"].value_counts().to_dict() == {"match": 39}
    ours = card.query("table == 'Table 6' and column.str.endswith('ATP') and not row.str.endswith('s.e.')")["ours"]
    assert list(ours) == pytest.approx([0.6677, 0.6651, 0.1776, 0.1826, 0.1386, 0.1417, 0.0681, 0.0749], abs=5e-5)


@needs_data
@pytest.mark.parametrize(
    ("window", "printed", "errors"),
    [
        (6, [0.6744, 0.1752, 0.1324, 0.0736], [0.0590, 0.0718, 0.1166]),
        (8, [0.6708, 0.1788, 0.1345, 0.0805], [0.0570, 0.0722, 0.1106]),
    ],
)
def test_why_the_printed_ketchup_figures_differ(window, printed, errors):
    y = windows(ketchup.read(DATA).expand().y, window)[1]
    fit = FeMultinomial(habits="restricted").fit(Panel.from_array(y))
    assert [fit.se[f"habit_{j}"] for j in (1, 2, 3)] == pytest.approx(errors, rel=0.15)  # each window as a unit

    beta = np.diag([0, *(fit.estimates[f"habit_{j}"] for j in (1, 2, 3))])
    (first, second, third), pairs, swapped = windows(y, 3)[1].T, windows(y, 2)[1], []
    for j in range(4):
        weight = np.exp(beta[first, second] + beta[j, j]) * ((first != j) & (second != j) & (third == j))
        swapped.append(
            2 * np.mean((pairs == j).all(axis=1)) - np.mean((first == j) & (second == j) & (third == j)) + weight.mean()
        )
    assert swapped == pytest.approx(printed, abs=1e-4)


@needs_data
def test_the_authors_own_spreadsheet_is_accepted():
    import xlwt

    book, data = xlwt.Workbook(), pd.read_csv(DATA / "ketchup.csv")
    sheet = book.add_sheet("Sheet1")
    for i, row in enumerate([["idconsumer", "conta", "week", "brand"], *data.to_numpy().tolist()]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    Path("data").mkdir()
    book.save("data/consumer_feestimation.xls")
    np.testing.assert_array_equal(ketchup.read(Path()).expand().y, ketchup.read(DATA).expand().y)
