"""The files in `conf/papers`: each paper's tables as printed, and our remarks on their cells."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import yaml

from statedep.sims.config.catalog import SHIPPED

BLANK = "~"


@dataclass(frozen=True)
class Figure:
    """One cell of a paper's table. All but the first two attributes are keys of a remark.

    Attributes:
        printed: as text, so that its digits tell how it was rounded.
        sd: for a mean, the SD that the paper prints beside it.
        runs: the paper's replications behind it.
        corrected: the right value of a misprint, with the proof in `why`.
        differs: what is known of why our value differs, if it does.
        absent: the data that it needs, if we lack them.
        note: a remark that holds whatever the verdict.
        uncounted: why it is no test of our code, and so stays out of the totals.
        variant: the departure from the paper's text that should give it, and `evidence` how that is known.
    """

    printed: str
    sd: str = ""
    runs: int = 1
    corrected: str = ""
    why: str = ""
    differs: str = ""
    absent: str = ""
    note: str = ""
    uncounted: str = ""
    variant: str = ""
    evidence: str = ""

    @property
    def target(self) -> str:
        """What our value is compared with."""
        return self.corrected or self.printed


@dataclass(frozen=True)
class Published:
    """A paper's table. `rows` holds each row's figures by column, and leaves out the blank cells."""

    name: str
    title: str
    stub: str
    note: str
    columns: Sequence[str]
    rows: Mapping[str, Mapping[str, Figure]]

    def cells(self) -> Iterator[tuple[str, str, Figure]]:
        """Each figure after its row and its column, in reading order."""
        return ((row, column, figure) for row, figures in self.rows.items() for column, figure in figures.items())


def paper_names() -> list[str]:
    return sorted((path.stem for path in (SHIPPED / "papers").glob("*.yaml")), key=lambda name: about(name)["order"])


def about(paper: str) -> dict[str, Any]:
    """A paper's authors, year, title and experiment, without its figures."""
    return dict(yaml.safe_load(_text(paper).partition("\ntables:")[0]))


def published_tables(paper: str) -> list[Published]:
    content = yaml.load(_text(paper), getattr(yaml, "CBaseLoader", yaml.BaseLoader))  # it keeps numbers as text
    tables = []
    for name, table in content["tables"].items():
        rows = {row: _figures(table, row, table.get("runs", content.get("runs", "1"))) for row in table["rows"]}
        stub, note = table.get("stub", ""), table.get("note", "")
        tables.append(Published(name, table["title"], stub, note, table["columns"], rows))
    return tables


def _text(paper: str) -> str:
    return (SHIPPED / "papers" / f"{paper}.yaml").read_text(encoding="utf-8")


def _figures(table: Mapping[str, Any], row: str, runs: str) -> dict[str, Figure]:
    cells: dict[str, str] = dict(zip(table["columns"], table["rows"][row], strict=True))
    figures = {}
    for column, printed in cells.items():
        if printed != BLANK:
            # A row that states its runs rests on that many, but the number itself is a share of them all.
            behind = runs if column == "runs" else cells.get("runs", runs)
            remarks = _remarks(table, row, column)
            figures[column] = Figure(printed, runs=int(remarks.pop("runs", None) or behind), **remarks)
    return {column: replace(figure, sd=_sd_beside(column, figures)) for column, figure in figures.items()}


def _remarks(table: Mapping[str, Any], row: str, column: str) -> dict[str, Any]:
    """The keys of the remarks whose `row` and `column` patterns occur in the cell's labels. A later one wins."""
    merged: dict[str, Any] = {}
    for remark in table.get("remarks", []):
        if re.search(remark.get("row", ""), row) and re.search(remark.get("column", ""), column):
            merged |= {key: value for key, value in remark.items() if key not in ("row", "column")}
    return merged


def _sd_beside(column: str, figures: Mapping[str, Figure]) -> str:
    """`mean of SE` has its SD in the column `SD of SE`, and `P(1)` in `SD of P(1)`."""
    name = column.replace("mean", "SD") if "mean" in column else f"SD of {column}"
    return figures[name].target if name in figures else ""
