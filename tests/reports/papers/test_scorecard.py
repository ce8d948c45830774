"""Verdicts, counts and variants in the scorecard."""

import math

import pandas as pd
import pytest
from check_papers import CELL, RECORD, guarded, lost
from helpers import ROOT, between
from hypothesis import given

from statedep.reports.papers.scorecard import paper_names
from statedep.reports.papers.scorecard.published import Figure, Published, published_tables
from statedep.reports.papers.scorecard.tables import count, side_by_side
from statedep.reports.papers.scorecard.verdicts import Value, judge, score

FIGURES = {
    (paper, table.name, row, column): figure
    for paper in paper_names()
    for table in published_tables(paper)
    for row, figures in table.rows.items()
    for column, figure in figures.items()
}
VARIANT = {"variant": "smaller", "evidence": "fitted after looking", "differs": "A cause."}


@pytest.mark.parametrize(
    ("figure", "ours", "verdict", "sharp"),
    [
        (Figure("0.25"), Value(0.2549), "match", True),
        (Figure("0.25"), Value(0.27), "differs", False),
        (Figure(".002"), Value(0.0021), "match", False),
        (Figure("0.250", runs=100), Value(0.298, 0.01, 0.1), "match", False),
        (Figure("0.250", runs=100), Value(0.3, 0.01, 0.1), "differs", False),
        (Figure("0.250", runs=4), Value(0.3, 0.01, 0.1), "match", False),
        (Figure("0.250", runs=100), Value(0.251, 0.005, 0.1), "match", True),
        (Figure("14"), Value(15), "differs", False),
        (Figure("0"), Value(0), "match", True),
        (Figure("544", corrected="554"), Value(554), "misprint", True),
        (Figure("544", corrected="554"), Value(560), "differs", False),
        (Figure("<0.50"), Value(0.51, 0.02), "differs", False),
        (Figure("<0.001"), Value(-0.2, 0.02), "differs", False),
        (Figure(">.99"), Value(0.98, 0.002), "differs", False),
        (Figure(".87"), Value(0.2, p_value=True), "match", False),
        (Figure(".87"), Value(0.95, p_value=True), "match", False),
        (Figure(".87"), Value(1e-5, p_value=True), "differs", False),
        (Figure("2(b-1)/(3+b)"), Value(0, formula=lambda at: 2 * (at["b"] - 1) / (3 + at["b"])), "match", True),
        (Figure("2(b-1)/(3+b)"), Value(0, formula=lambda at: 2 * (at["b"] - 1) / (3 + 3 * at["b"])), "differs", False),
        (Figure("0.25"), Value(math.nan), "no data", False),
        (Figure("0.25"), Value(0.25, comparable=False), "no data", False),
    ],
)
def test_verdicts(figure, ours, verdict, sharp):
    judged = judge(figure, ours)
    assert (judged["verdict"], judged["sharp"]) == (verdict, sharp)
    assert bool(judged["note"]) == (verdict != "match")


def test_a_printed_sd_gives_the_papers_monte_carlo_error():
    figure = FIGURES["cameron-taber", "Table 2A", "1 of 4", "mean point"]
    assert judge(figure, Value(-3.44, 0.0, 0.62))["z"] == pytest.approx(0.81 / (2.92 / math.sqrt(92)), rel=0.005)
    assert FIGURES["cameron-taber", "Table 5A", "x=0, correction: normal", "P(11)"].sd == ".142"
    assert FIGURES["cameron-taber", "Table 9A", "BIC", "binomial: mean of SE"].sd == ".002"
    assert FIGURES["cameron-taber", "Table 1A", "all runs", "SD"].sd == ""


def test_a_match_that_rests_on_a_doubtful_sd_says_so():
    notes = [judge(Figure(mean, sd="5.8", runs=2000), Value(-0.2, 0.003, 0.058))["note"] for mean in ("-.150", "-.201")]
    assert ["only by the paper's SD" in note for note in notes] == [True, False]


def test_an_sd_that_rounds_to_zero_is_not_taken_as_zero():
    ours = Value(0.0153, 0.0, 0.0004)
    assert judge(Figure("0.0152", sd=".000"), ours)["z"] == judge(Figure("0.0152"), ours)["z"]


@given(between(0.5, 1.5), between(0.5, 1.5), between(0, 0.1))
def test_a_variant_never_changes_a_verdict(ours, variant, error):
    figure = Figure("1.00", **VARIANT)
    alone, beside = judge(figure, Value(ours, error)), judge(figure, Value(ours, error), Value(variant, error))
    assert [alone[key] for key in ("verdict", "z", "sharp")] == [beside[key] for key in ("verdict", "z", "sharp")]
    assert (alone["variant"], beside["variant"], beside["variant_ours"]) == ("", "smaller", variant)


def example(sharp=1.0, variant=1.0):
    figures = {
        "sharp": Figure("1.00"),
        "blunt": Figure(".001"),
        "echo": Figure("1.00", uncounted="it is an input"),
        "explained": Figure("1.00", **VARIANT),
        "missed": Figure("1.00", **VARIANT),
        "unknown": Figure("1.00"),
    }
    table = Published("T", "Title", "", "", list(figures), {"r": figures})
    values = dict(zip(figures, [sharp, 0.001, 1.0, 2.0, 2.0, 2.0], strict=True))
    ours = {("T", "r", column): Value(value) for column, value in values.items()}
    variants = {"smaller": {("T", "r", "explained"): Value(variant), ("T", "r", "missed"): Value(1.5)}}
    return table, ours, score("p", [table], ours, variants)


def test_totals_leave_out_echoes_and_split_the_differences():
    assert count(example()[2]) == {
        **{"match": 2, "sharp": 1, "misprint": 0, "differs": 3, "explained": 1, "open": 2},
        **{"no data": 0, "total": 5, "not counted": 1},
    }


def test_a_differing_cell_carries_its_variant_and_its_reason():
    table = side_by_side("p", *example())
    assert table.rows[0] == ["r", "ours", "1.00", "0.001", "1.00", "2.00‡", "2.00†", "2.00†"]
    assert table.rows[2] == ["r", "variant", "", "", "", "1.00", "1.50", ""]
    assert table.reasons[0, 5] == "A cause. Variant: smaller, fitted after looking. It gives 1.00 (z = 0.0)."
    assert "stays open" in table.reasons[0, 6]
    assert set(table.reasons) == {(0, 5), (0, 6), (0, 7)}


def test_the_guard_notices_what_is_lost():
    card = example()[2]
    recorded = guarded(card)
    assert list(recorded["column"]) == ["sharp", "explained"]
    assert lost(recorded, card).empty
    assert list(lost(recorded, example(sharp=1.2)[2])["now"]) == ["open"]
    assert list(lost(recorded, example(sharp=math.nan)[2])["now"]) == ["no data"]
    assert list(lost(recorded, example(variant=1.2)[2])["column"]) == ["explained"]
    assert list(lost(recorded, card[1:])["column"]) == ["sharp"]


def test_the_guard_lists_figures_that_exist():
    recorded = pd.read_csv(RECORD, dtype=str)
    assert set(recorded["paper"]) == set(paper_names())
    assert set(recorded[CELL].itertuples(index=False, name=None)) <= set(FIGURES)


def test_every_variant_says_how_it_is_known():
    kinds = {"seen in the authors' code", "confirmed on other cells", "fitted after looking"}
    assert {figure.evidence for figure in FIGURES.values() if figure.variant} == kinds
    assert all(figure.differs for figure in FIGURES.values() if figure.variant)


def test_only_the_scorecard_reads_the_published_figures():
    readers = [
        path.name
        for folder in ("statedep", "reports", "sims", "estimators")
        for path in (ROOT / folder).rglob("*.py")
        if 'SHIPPED / "papers"' in path.read_text(encoding="utf-8")
    ]
    assert readers == ["published.py"]
