"""The verdict on each published figure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import pandas as pd
from scipy.special import ndtri

from statedep.reports.papers.scorecard.formulas import LISTED_AT, Formula, evaluate, is_same
from statedep.reports.papers.scorecard.pasted import BOUNDS
from statedep.reports.papers.scorecard.published import Figure, Published

COLUMNS = [
    *("paper", "table", "row", "column", "published", "ours", "z", "verdict", "note", "printed"),
    *("counted", "sharp", "variant", "variant_ours", "variant_z", "evidence"),
]
THRESHOLD = 3.5
SHARPNESS = 0.2
"""An agreement is sharp if this relative error in our value, up or down, would end it."""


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
    formula: Formula | None = None
    text: str = ""
    p_value: bool = False

    @property
    def known(self) -> bool:
        return self.comparable and not math.isnan(self.value)


Place = tuple[str, str, str]
"""A table, a row and a column."""
Values = Mapping[Place, Value]

NO_VALUE = Value(math.nan)


class Comparison(NamedTuple):
    """`exact` is for formulas and counts, where any error at all would show."""

    z: float
    agrees: bool
    exact: bool = False


def score(paper: str, tables: Sequence[Published], ours: Values, variants: Mapping[str, Values]) -> pd.DataFrame:
    """The scorecard's rows for one paper."""
    records = []
    for table in tables:
        for row, column, figure in table.cells():
            place = table.name, row, column
            variant = variants.get(figure.variant, {}).get(place, NO_VALUE) if figure.variant else NO_VALUE
            labels = {"paper": paper, "table": table.name, "row": row, "column": column}
            records.append(labels | judge(figure, ours.get(place, NO_VALUE), variant))
    return pd.DataFrame(records, columns=COLUMNS)


def judge(figure: Figure, ours: Value, variant: Value = NO_VALUE) -> dict[str, Any]:
    """One row of the scorecard. The variant's value is recorded, and has no say in the verdict."""
    z, sharp, verdict = math.nan, False, "no data"
    if ours.known:
        z, agrees, exact = compare(figure, ours)
        verdict = "misprint" if figure.corrected else "match"
        verdict = verdict if agrees else "differs"
        wrong = (ours._replace(value=ours.value * factor) for factor in (1 - SHARPNESS, 1 + SHARPNESS))
        sharp = agrees and (exact or not any(compare(figure, value).agrees for value in wrong))
    return {
        "published": _as_number(figure.printed),
        "ours": ours.value,
        "z": z,
        "verdict": verdict,
        "note": _note(figure, ours, variant, verdict),
        "printed": figure.printed,
        "counted": not figure.uncounted,
        "sharp": sharp,
        "variant": figure.variant if variant.known else "",
        "variant_ours": variant.value if variant.known else math.nan,
        "variant_z": compare(figure, variant).z if variant.known else math.nan,
        "evidence": figure.evidence if variant.known else "",
    }


def compare(figure: Figure, ours: Value) -> Comparison:
    """z counts our Monte Carlo error, the paper's, and its rounding."""
    target = figure.target
    if target.startswith(BOUNDS):  # no estimate, so it has no z. A bias of "<.001" is small, not negative.
        bound = _as_number(target)
        size = abs(ours.value) if bound > 0 else ours.value
        return Comparison(math.nan, size < bound if target[0] == "<" else ours.value > bound)
    if ours.formula:
        same = is_same(target, ours.formula)
        return Comparison(0.0 if same else math.nan, same, exact=True)
    if ours.p_value:
        z = float(ndtri(ours.value) - ndtri(float(target))) / math.sqrt(2)
        return Comparison(z, abs(z) <= THRESHOLD)
    gap, unit = ours.value - float(target), _last_digit(target)
    noise = ours.error**2 + _papers_spread(figure, ours) ** 2 / figure.runs
    z = gap / math.sqrt(noise + unit**2 / 12)
    rounds_to_it = abs(gap) <= unit / 2 * (1 + 1e-9)
    if not noise and "." not in target:  # a count that is off by one is not rounding
        return Comparison(z, rounds_to_it, exact=not gap)
    return Comparison(z, rounds_to_it or abs(z) <= THRESHOLD)


def outcomes(scorecard: pd.DataFrame) -> pd.Series:
    """The verdicts, with `differs` split into `explained`, where a variant agrees, and `open`."""
    differs, variant_agrees = scorecard["verdict"] == "differs", scorecard["variant_z"].abs() <= THRESHOLD
    return scorecard["verdict"].mask(differs, "open").mask(differs & variant_agrees, "explained")


def _papers_spread(figure: Figure, ours: Value) -> float:
    """The SD that the paper prints. It often has one digit, so ours says where it lies within its rounding."""
    if not figure.sd:
        return ours.spread
    printed, half_unit = float(figure.sd), _last_digit(figure.sd) / 2
    return min(max(ours.spread, printed - half_unit), printed + half_unit)


def _note(figure: Figure, ours: Value, variant: Value, verdict: str) -> str:
    notes = [ours.note]
    if not ours.comparable:
        notes.append("An override changed the design, so the paper's figure does not apply.")
    elif verdict == "no data":
        notes.append(figure.absent or ("" if ours.note else "This run has no replications for it."))
    else:
        if figure.corrected:
            notes += [f"Should be {figure.corrected}; z is against that.", figure.why]
        if verdict == "differs":
            explained = figure.variant and variant.known and compare(figure, variant).agrees
            notes.append(figure.differs or ("The variant gives it." if explained else "The cause is not known."))
            if figure.variant and not variant.known:
                notes.append("This run has no value for that variant.")
            elif figure.variant and not explained:
                notes.append("The variant does not give this figure, which stays open.")
        elif _papers_spread(figure, ours) > 2 * ours.spread > 0 and not compare(replace(figure, sd=""), ours).agrees:
            notes.append("It agrees only by the paper's SD, which is over twice ours.")
        notes.append(figure.note)
    if figure.uncounted:
        notes.append(f"Not counted: {figure.uncounted}.")
    return " ".join(filter(None, notes))


def _as_number(printed: str) -> float:
    is_formula = set(printed) & set(LISTED_AT)
    return evaluate(printed, LISTED_AT) if is_formula else float(printed.lstrip("<>"))


def _last_digit(printed: str) -> float:
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)
