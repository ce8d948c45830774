"""The scorecard as tables: its totals, and each paper's tables with our values above the published ones."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from statedep.reports.papers.scorecard.published import Published
from statedep.reports.papers.scorecard.verdicts import NO_VALUE, SHARPNESS, THRESHOLD, Value, Values, outcomes
from statedep.reports.render.table import Table
from statedep.reports.render.text import number, slug

MARKS = {"misprint": "*", "explained": "‡", "open": "†"}
_LEGEND = {
    "misprint": "We match the corrected value of a misprint.",
    "explained": "Differs from the paper, and a variant gives its figure.",
    "open": "Differs from the paper, and is open.",
}


def count(scorecard: pd.DataFrame) -> dict[str, int]:
    """The counted figures by verdict, with `sharp` a part of `match`, and `differs` split in two."""
    counted = scorecard[scorecard["counted"]]
    found = Counter(counted["verdict"]) | Counter(outcomes(counted))
    found["sharp"] = int((counted["sharp"] & (counted["verdict"] == "match")).sum())
    sizes = {name: found[name] for name in ("match", "sharp", "misprint", "differs", "explained", "open", "no data")}
    return sizes | {"total": len(counted), "not counted": len(scorecard) - len(counted)}


def totals(scorecard: pd.DataFrame) -> Table:
    parts = dict(iter(scorecard.groupby("paper", sort=False)))
    if len(parts) > 1:
        parts["all"] = scorecard
    frame = pd.DataFrame([{"paper": paper} | count(rows) for paper, rows in parts.items()])
    note = (
        f"A figure matches if |z| ≤ {THRESHOLD}, counting both sides' Monte Carlo error and the paper's rounding. "
        f"A match is sharp if an error of {SHARPNESS:.0%} would end it. A figure that differs is explained if a "
        "variant of the stated design gives it, and else open. Repeated figures and our own inputs are not counted."
    )
    return Table.from_frame("scorecard", "Published figures by verdict", frame, 1, note)


def side_by_side(paper: str, table: Published, ours: Values, scorecard: pd.DataFrame) -> Table:
    """Each row as we have it, as the paper prints it, and as a variant has it where the first two differ."""
    scored = scorecard[scorecard["table"] == table.name]
    scored = scored.assign(outcome=outcomes(scored))
    judged = {(record["row"], record["column"]): record for record in scored.to_dict("records")}
    rows: list[list[str]] = []
    reasons = {}
    for row, figures in table.rows.items():
        cells = []
        for position, column in enumerate(table.columns, start=2):
            value, record = ours.get((table.name, row, column), NO_VALUE), judged.get((row, column))
            cells.append(_texts(value, record) if record else (_shown(value, ""), "", ""))
            if record and value.known and (record["verdict"] != "match" or figures[column].note or value.note):
                reasons[len(rows), position] = _reason(record)
        lines = zip(("ours", "paper", "variant"), zip(*cells, strict=True), strict=True)
        rows += [[row, side, *line] for side, line in lines if any(line)]
    quoted = {j for j, (_, side, *_) in enumerate(rows) if side != "ours"}

    present = set(scored["outcome"])
    notes = [table.note, *(f"{MARKS[outcome]} {text}" for outcome, text in _LEGEND.items() if outcome in present)]
    if any(not ours.get((table.name, *place), NO_VALUE).comparable for place in judged):
        notes.append("An override changed the design, so some of the paper's figures do not apply.")
    lacking = (place for place, record in judged.items() if record["verdict"] == "no data")
    notes += dict.fromkeys(table.rows[row][column].absent for row, column in lacking)
    name, title = slug(f"{paper}-{table.name}").lower(), ". ".join(filter(None, [table.name, table.title]))
    header = [table.stub, "", *table.columns]
    return Table(name, title, header, rows, 2, " ".join(filter(None, notes)), reasons, quoted=quoted, heads=table.heads)


def explanations(scorecard: pd.DataFrame) -> Iterator[tuple[str, str, str, list[str]]]:
    """Each verdict other than `match`: where it occurs, its note, and the cells that it applies to."""
    for (verdict, note), rows in scorecard[scorecard["verdict"] != "match"].groupby(["verdict", "note"], sort=False):
        cells = [f"{cell.table}: {cell.row}, {cell.column}" for cell in rows.itertuples()]
        where = cells[0] if len(cells) == 1 else f"{', '.join(rows['table'].unique())}: {len(cells)} figures"
        yield str(verdict), where, str(note), cells


def _texts(ours: Value, judged: Mapping[str, Any]) -> tuple[str, str, str]:
    printed = judged["printed"]
    variant = Value(judged["variant_ours"] if judged["verdict"] == "differs" else math.nan)
    return _shown(ours, printed) + MARKS.get(judged["outcome"], ""), printed, _shown(variant, printed)


def _shown(ours: Value, printed: str) -> str:
    """With the printed figure's decimals, and one at least unless it is whole."""
    whole = float(ours.value).is_integer()
    if re.fullmatch(r"<?-?[\d.]+", printed):
        digits = max(len(printed.partition(".")[2]), 0 if whole else 1)
    else:
        digits = 0 if whole else 4
    return ours.text or number(ours.value, digits)


def _reason(judged: Mapping[str, Any]) -> str:
    if judged["verdict"] != "differs" or not judged["variant"]:
        return str(judged["note"])
    value, z = _shown(Value(judged["variant_ours"]), judged["printed"]), number(judged["variant_z"], 1)
    return f"{judged['note']} Variant: {judged['variant']}, {judged['evidence']}. It gives {value} (z = {z})."
