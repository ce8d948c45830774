"""A paper's figures as people paste them, turned into plain text that keeps their digits."""

import re
from collections.abc import Mapping
from typing import Any

from statedep.estimators.options import require

BLANK, BOUNDS = "~", ("<", ">")
_BLANKS = {"", "~", "null", "none", "-", "--", "---", ".", "...", "…", "na", "n/a", "n.a.", "nan"}
_FIGURE = re.compile(r"[<>]?-?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?")
_DASHES = str.maketrans(dict.fromkeys("−–—‐‑‒﹣－", "-") | {"·": ".", "$": None})
_LATEX_RULES = re.compile(r"\\\\(\[.*?\])?|\\(hline|toprule|midrule|bottomrule|addlinespace)\b")


def pasted_rows(published: Any) -> list[list[str]]:
    """From a block of lines, or from rows that are each a line or a list."""
    if isinstance(published, str):
        published = [line for line in _LATEX_RULES.sub("\n", published).splitlines() if line.strip()]
    rows = published.values() if isinstance(published, Mapping) else published
    return [_split(row) if isinstance(row, str) else [str(figure) for figure in row] for row in rows]


def plain_figure(pasted: str) -> str:
    """Such as `-.618` for `$−.618$`. Brackets, stars and a percent sign are dropped."""
    text = re.sub(
        r"^[(\[]|(\\?%)?[)\]]?(\^\{?)?[*†‡]*\}?$|\s", "", pasted.translate(_DASHES).strip().lower()
    ).removeprefix("+")
    if text in _BLANKS:
        return BLANK
    require(
        _FIGURE.fullmatch(text),
        f"'{pasted.strip()}' is not a figure. Write a number with a decimal point, or ~ for none.",
    )
    return text


def _split(line: str) -> list[str]:
    """Only `&` and tabs can leave a cell empty."""
    line = re.sub(r"(−|\$-\$|[<>]) +(?=[\d.])", r"\1", _LATEX_RULES.sub("", line))  # a true minus is never a blank
    return (
        re.split("[&\t]" if "&" not in line else "&", line)
        if re.search("[&\t]", line)
        else re.split(r",?\s+", line.strip())
    )
