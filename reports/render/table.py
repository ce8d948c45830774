"""A table of text, and how it is written for a terminal, CSV, Markdown and LaTeX."""

import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "\n": " ",
}
_MATHS = {"<": "<", ">": ">", "|": "|", "−": "-", "²": "^2", "³": "^3", "†": r"^\dagger", "∞": r"\infty", "±": r"\pm"}
_MATHS |= {"χ": r"\chi", "λ": r"\lambda", "→": r"\to", "≥": r"\geq", "≤": r"\leq", "≠": r"\neq", "×": r"\times"}
_LATEX |= {character: f"${command}$" for character, command in _MATHS.items()}


@dataclass(frozen=True)
class Table:
    """Text in rows. The first `labels` columns name a row, and the others are numbers.

    Attributes:
        name: of the files that it is written to.
    """

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    note: str = ""

    @classmethod
    def from_frame(cls, name: str, title: str, frame: pd.DataFrame, labels: int = 0, note: str = "") -> "Table":
        rows = [[cell_text(value) for value in row] for row in frame.astype(object).to_numpy()]
        return cls(name, title, [str(column) for column in frame.columns], rows, labels, note)

    def shown(self) -> list[tuple[bool, list[str]]]:
        """Rows without the labels that repeat the row above, and whether each starts a group."""
        shown: list[tuple[bool, list[str]]] = []
        previous = [""] * len(self.header)
        for row in self.rows:
            same = next((j for j in range(self.labels - 1) if row[j] != previous[j]), max(self.labels - 1, 0))
            shown.append((bool(shown) and same < self.labels - 1, [""] * same + list(row[same:])))
            previous = list(row)
        return shown

    def to_text(self) -> str:
        """As wide as it needs to be: a number is never cut to fit a terminal."""
        table = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for j, name in enumerate(self.header):
            table.add_column(Text(name), justify="left" if j < self.labels else "right", no_wrap=True)
        for _, row in self.shown():
            table.add_row(*map(Text, row))
        buffer = io.StringIO()
        Console(file=buffer, width=10_000, color_system=None, force_jupyter=False).print(table)
        lines = [line.rstrip() for line in buffer.getvalue().splitlines()]
        return "\n".join([self.title, *lines, *filter(None, [self.note])])

    def to_markdown(self) -> str:
        rule = [":--" if j < self.labels else "--:" for j in range(len(self.header))]
        rows = [map(_markdown, self.header), rule, *(map(_markdown, row) for _, row in self.shown())]
        body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return "\n\n".join(filter(None, [f"**{_markdown(self.title)}**", body, _markdown(self.note)])) + "\n"

    def to_latex(self) -> str:
        """A float that needs `booktabs` and `graphicx`, and shrinks to the line if it is wider."""
        lines = [" & ".join(map(_latex, self.header)) + r" \\", r"\midrule"]
        lines += [r"\addlinespace " * starts + " & ".join(map(_latex, row)) + r" \\" for starts, row in self.shown()]
        layout = "l" * self.labels + "r" * (len(self.header) - self.labels)
        return "\n".join(
            [
                r"% Needs \usepackage{booktabs,graphicx}",
                r"\begin{table}[htbp]",
                r"\centering\small",
                rf"\caption{{{_latex(self.title)}}}\label{{tab:{slug(self.name)}}}",
                r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                rf"\begin{{tabular}}{{{layout}}}",
                r"\toprule",
                *lines,
                r"\bottomrule",
                r"\end{tabular}}",
                *([rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {_latex(self.note)}}}"] if self.note else []),
                r"\end{table}",
                "",
            ]
        )

    def to_csv(self) -> str:
        return csv_text(pd.DataFrame(list(self.rows), columns=list(self.header)))


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return ""
    text = f"{value:.3g}" if abs(value) >= 1e9 else f"{value:.{digits}f}"
    return text.lstrip("-") if float(text) == 0 else text


def with_error(value: float, error: float, digits: int = 4) -> str:
    """A number with its standard error in parentheses."""
    return (
        f"{number(value, digits)} ({number(error, digits)})" if math.isfinite(value + error) else number(value, digits)
    )


def cell_text(value: Any) -> str:
    return number(value) if isinstance(value, float) else "" if value is None or value is pd.NA else str(value)


def label_text(value: Any) -> str:
    return "" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)


def slug(text: str) -> str:
    """Text as part of a file name."""
    return re.sub(r"[^A-Za-z0-9_.]+", "-", text).strip("-.")[:120] or "x"


def csv_text(frame: pd.DataFrame) -> str:
    """CSV in which no text can run as a spreadsheet formula: such text gets a leading apostrophe."""

    def guard(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if risky and not _NUMBER.fullmatch(value) else value

    safe = (
        frame.apply(lambda column: column if column.dtype.kind in "biuf" else column.map(guard))
        if len(frame)
        else frame
    )
    return str(safe.rename(columns=guard).to_csv(index=False, lineterminator="\n"))


def _markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*|\[\]$~]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9]))", r"\\\1", text.replace("\n", " "))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex(text: str) -> str:
    signed = re.sub(r"(?<![A-Za-z])-(?=[\d.])", "−", text)
    return "".join(_LATEX.get(character, character) for character in signed)
