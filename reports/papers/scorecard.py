"""Our values against a paper's published figures. Only this module reads those figures."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import pandas as pd
import yaml
from scipy.special import ndtri

from statedep.reports.render.table import Table, number, slug
from statedep.sims.config.catalog import SHIPPED

COLUMNS = ["paper", "table", "row", "column", "published", "ours", "z", "verdict", "note", "printed"]
VERDICTS = ("match", "misprint", "differs", "no data")
MARKS = {"misprint": "*", "differs": "†"}
THRESHOLD = 3.5
LISTED_AT = {"b": math.e, "P": 0.2, "G": 0.3, "H": 0.6, "A": 0.1, "B": 0.25, "C": 0.45, "D": 0.7}
"""Where the scorecard evaluates a formula, so that its columns hold numbers."""


class Value(NamedTuple):
    """Our value for one cell of a paper's table.

    Attributes:
        error: the Monte Carlo error of our value.
        spread: the error that one run would have, from which the paper's follows by its number of runs.
        p_value: the value is a p-value, so z compares normal quantiles.
        comparable: false where the run's design is not the paper's.
        formula: for a cell that is a function of the variables in `LISTED_AT`, with `text` as its written form.
    """

    value: float
    error: float = 0.0
    spread: float = 0.0
    note: str = ""
    comparable: bool = True
    formula: Callable[[Mapping[str, float]], float] | None = None
    text: str = ""
    p_value: bool = False


Values = Mapping[tuple[str, str, str], Value]
"""By table, row and column."""


def paper_names() -> list[str]:
    return sorted((path.stem for path in (SHIPPED / "papers").glob("*.yaml")), key=lambda name: about(name)["order"])


def about(paper: str) -> dict[str, Any]:
    """A paper's title, order and experiment, without its figures."""
    return dict(yaml.safe_load(_text(paper).partition("\ntables:")[0]))


def _text(paper: str) -> str:
    return (SHIPPED / "papers" / f"{paper}.yaml").read_text(encoding="utf-8")


def score(paper: str, ours: Values) -> tuple[pd.DataFrame, list[Table]]:
    """The scorecard's rows, and the paper's tables with our values above the published ones."""
    records, tables = [], []
    # The base loader keeps every figure as text, so its printed digits tell how it was rounded.
    published = yaml.load(_text(paper), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    for name, table in published["tables"].items():
        rows, verdicts = [], set()
        for row, figures in table["rows"].items():
            above, below = [], []
            for column, printed in zip(table["columns"], figures, strict=True):
                value = ours.get((name, row, column), Value(math.nan))
                judged = {} if printed == "~" else judge(printed, value, _remarks(table, row, column, published))
                records += [{"paper": paper, "table": name, "row": row, "column": column, **judged}] * bool(judged)
                verdicts.add(judged.get("verdict"))
                shown = value.text or number(value.value, _shown_digits(printed, value))
                above.append(shown + MARKS.get(judged.get("verdict", ""), ""))
                below.append("" if printed == "~" else printed)
            rows += [[row, "ours", *above]] * any(above) + [[row, "paper", *below]]
        legend = [f"{MARKS['misprint']} We match the corrected value of a misprint."] * ("misprint" in verdicts)
        legend += [f"{MARKS['differs']} Differs from the paper; the scorecard says why."] * ("differs" in verdicts)
        legend += [
            remark["absent"] for remark in table.get("remarks", []) if "absent" in remark and "no data" in verdicts
        ]
        note = " ".join(filter(None, [table.get("note"), *legend]))
        header = [table.get("stub", ""), "", *table["columns"]]
        tables.append(Table(slug(f"{paper}-{name}").lower(), f"{name}. {table['title']}", header, rows, 2, note))
    return pd.DataFrame(records, columns=COLUMNS), tables


def judge(printed: str, ours: Value, remarks: list[dict[str, str]]) -> dict[str, Any]:
    """One cell's published number, z, verdict and note."""
    runs = int([remark["runs"] for remark in remarks if "runs" in remark][-1])
    published, z, agrees = _distance(printed, ours, runs)
    verdict, notes = "match" if agrees else "differs", [ours.note]
    corrections = [remark for remark in remarks if "corrected" in remark]
    if math.isnan(ours.value) or not ours.comparable:
        verdict, z = "no data", math.nan
        reasons = [remark["absent"] for remark in remarks if "absent" in remark]
        notes += (
            reasons or [""]
            if ours.comparable
            else ["An override changed the design, so the paper's figure does not apply."]
        )
    elif corrections:
        _, z, agrees = _distance(corrections[0]["corrected"], ours, runs)
        verdict = "misprint" if agrees else "differs"
        notes += [f"Should be {corrections[0]['corrected']}; z is against that.", corrections[0].get("why", "")]
    if verdict == "differs":
        notes += [remark["differs"] for remark in remarks if "differs" in remark] or ["The cause is not known."]
    if verdict == "no data" and not any(notes):
        notes.append("This run has no replications for it.")
    note = " ".join(filter(None, notes))
    return {"published": published, "ours": ours.value, "z": z, "verdict": verdict, "note": note, "printed": printed}


def totals(scorecard: pd.DataFrame) -> Table:
    counts = pd.crosstab(scorecard["paper"], scorecard["verdict"])
    counts = counts.reindex(index=scorecard["paper"].unique(), columns=list(VERDICTS), fill_value=0)
    if len(counts) > 1:
        counts.loc["all"] = counts.sum()
    frame = counts.assign(total=counts.sum(axis=1)).rename_axis("paper").reset_index()
    note = f"A figure matches if |z| ≤ {THRESHOLD}, counting both sides' Monte Carlo error and the paper's rounding."
    return Table.from_frame("scorecard", "Published figures by verdict", frame, 1, note)


def explanations(scorecard: pd.DataFrame) -> Iterator[tuple[str, str, str, list[str]]]:
    """Each verdict other than `match`: where it occurs, its note, and the cells that it applies to."""
    for (verdict, note), rows in scorecard[scorecard["verdict"] != "match"].groupby(["verdict", "note"], sort=False):
        cells = [f"{cell.table}: {cell.row}, {cell.column}" for cell in rows.itertuples()]
        where = cells[0] if len(cells) == 1 else f"{', '.join(rows['table'].unique())}: {len(cells)} figures"
        yield str(verdict), where, str(note), cells


def _remarks(table: dict[str, Any], row: str, column: str, paper: dict[str, Any]) -> list[dict[str, str]]:
    """The number of runs behind the cell, then the remarks whose `row` and `column` patterns occur in its labels."""
    runs = table.get("runs", paper.get("runs", "1"))
    if "runs" in table["columns"] and column != "runs":
        runs = table["rows"][row][table["columns"].index("runs")]
    remarks = table.get("remarks", [])
    return [
        {"runs": runs},
        *(r for r in remarks if re.search(r.get("row", ""), row) and re.search(r.get("column", ""), column)),
    ]


def _distance(printed: str, ours: Value, runs: int) -> tuple[float, float, bool]:
    """The printed number, z, and whether the two agree."""
    if printed.startswith("<"):  # a bound is no estimate, so it has no z: it holds or it does not
        return float(printed[1:]), math.nan, ours.value < float(printed[1:])
    if ours.formula or set(printed) & set(LISTED_AT):
        tree = ast.parse(_as_python(printed), mode="eval").body
        # Two different ratios of small polynomials cannot agree at this many unrelated points.
        points = [{name: value * math.sin(j * value) ** 2 for name, value in LISTED_AT.items()} for j in range(1, 17)]
        same = ours.formula is not None and all(abs(_evaluate(tree, at) - ours.formula(at)) < 1e-10 for at in points)
        return _evaluate(tree, LISTED_AT), 0.0 if same else math.nan, same
    if ours.p_value:
        z = float(ndtri(ours.value) - ndtri(float(printed))) / math.sqrt(2)
        return float(printed), z, abs(z) <= THRESHOLD
    published, unit = float(printed), 10.0 ** int(Decimal(printed).as_tuple().exponent)
    gap, noise = ours.value - published, ours.error**2 + ours.spread**2 / runs
    z = gap / math.sqrt(noise + unit**2 / 12)
    exact_count = not noise and "." not in printed  # off by one is not rounding
    return published, z, abs(gap) <= unit / 2 * (1 + 1e-9) or (abs(z) <= THRESHOLD and not exact_count)


def _shown_digits(printed: str, ours: Value) -> int:
    if printed == "~" or not re.fullmatch(r"<?-?[\d.]+", printed):
        return 0 if float(ours.value).is_integer() else 4
    digits = len(printed.partition(".")[2])
    return digits + (digits == 0 and not float(ours.value).is_integer())


def _as_python(formula: str) -> str:
    return re.sub(r"(?<=[\w)²])(?=[A-Za-z(])", "*", formula).replace("²", "**2").replace("³", "**3")


def _evaluate(node: ast.expr, at: Mapping[str, float]) -> float:
    if isinstance(node, ast.BinOp):
        kinds = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
        return float(kinds.get(type(node.op), operator.pow)(_evaluate(node.left, at), _evaluate(node.right, at)))
    return at[node.id] if isinstance(node, ast.Name) else float(ast.literal_eval(node))
