"""A paper's file: its tables as printed, and the remarks on their cells."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import product
from typing import Any

import yaml

from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.reports.layout.declaration import KEYS, Layout, Selection, padded, selection_of
from statedep.reports.layout.sources import same
from statedep.reports.papers.scorecard.pasted import BLANK, BOUNDS, pasted_rows, plain_figure
from statedep.sims.config.catalog import SHIPPED
from statedep.sims.config.declarations import as_text
from statedep.sims.config.targets import located

_TABLE_KEYS = (*KEYS, "published", "remarks", "runs", "columns", "stub")
_SD_OF = {"mean": "sd", "bias": "sd", "mean_se": "sd_se"}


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
        variant_at: where the variant's result is, as changes to the cell's own keys.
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
    variant_at: Selection = field(default_factory=dict)

    @property
    def target(self) -> str:
        """What our value is compared with."""
        return self.corrected or self.printed


@dataclass(frozen=True)
class Published:
    """A paper's table. `rows` holds each row's figures by column, and leaves out the blank cells.

    Attributes:
        layout: which result belongs in each cell. Without one, the paper's module says.
        heads: each column's heads, from the outermost on, where some span several.
    """

    name: str
    title: str
    stub: str
    note: str
    columns: Sequence[str]
    rows: Mapping[str, Mapping[str, Figure]]
    layout: Layout | None = None
    heads: Sequence[Sequence[str]] = ()

    def cells(self) -> Iterator[tuple[str, str, Figure]]:
        """Each figure after its row and its column, in reading order."""
        return ((row, column, figure) for row, figures in self.rows.items() for column, figure in figures.items())


def paper_names() -> list[str]:
    """Those that we ship."""
    return sorted((path.stem for path in (SHIPPED / "papers").glob("*.yaml")), key=lambda name: about(name)["order"])


def about(paper: str) -> dict[str, Any]:
    """A shipped paper's authors, year, title and experiment, without its figures."""
    return dict(yaml.safe_load(_text(paper).partition("\ntables:")[0]))


def declaration(paper: str, declared: Mapping[str, Any]) -> dict[str, Any]:
    """All that a paper's file says, as text. A user's is among `declared`, and a shipped one follows the release."""
    return dict(declared[paper] if paper in declared else as_text(_text(paper)))


def published_tables(paper: str, declared: Mapping[str, Any] | None = None) -> list[Published]:
    """A table that has no published figures has no `rows`."""
    content, tables = declaration(paper, declared or {}), []
    for name, table in content["tables"].items():
        with located(f"{paper}, {name}"):
            require(isinstance(table, Mapping), "A table takes keys, such as down and across.")
            for key in table.keys() - set(_TABLE_KEYS):
                raise unknown("key", key, _TABLE_KEYS)
            by_module = paper not in (declared or {}) and "across" not in table
            tables.append(_table(name, table, None if by_module else Layout.read(name, table), content.get("runs")))
    return tables


def _text(paper: str) -> str:
    return (SHIPPED / "papers" / f"{paper}.yaml").read_text(encoding="utf-8")


def _table(name: str, table: Mapping[str, Any], layout: Layout | None, runs: str | None) -> Published:
    texts = [str(table.get(key, "")) for key in ("title", "stub", "note")]
    if "published" not in table:
        require("remarks" not in table, "It has remarks, but no published figures.")
        return Published(name, texts[0], texts[1], texts[2], (), {}, layout)
    rows, columns, printed = _printed(table, layout)
    selections = {(rows[i], columns[j]): selection for i, j, selection in layout.cells()} if layout else {}
    remarks: dict[tuple[str, str], dict[str, Any]] = {place: {} for place in product(rows, columns)}
    require(isinstance(table.get("remarks", []), list), "'remarks' takes a list.")
    for number, remark in enumerate(table.get("remarks", []), start=1):
        with located(f"remark {number}"):
            said = _said(remark, plain=layout is not None)
            places = [place for place in remarks if _applies(remark, *place, selections.get(place, {}))]
            require(places, "It applies to no cell.")
            for place in places:
                remarks[place] |= said

    figures = {}
    for (row, column), text in printed.items():
        if text != BLANK:
            # A row that states its runs rests on that many, but the number itself is a share of them all.
            stated = printed.get((row, "runs")) if column != "runs" and not layout else None
            behind = (
                remarks[row, column].pop("runs", None) or stated or table.get("runs", runs if layout else runs or 1)
            )
            figures[row, column] = Figure(text, runs=_count(behind), **remarks[row, column])
    beside = _sds_by_measure(layout, selections) if layout else {place: _sd_by_name(*place) for place in figures}
    by_row: dict[str, dict[str, Figure]] = {row: {} for row in rows}
    for (row, column), figure in figures.items():
        sd = figures.get(beside.get((row, column), ("", "")))
        by_row[row][column] = replace(figure, sd=sd.target if sd and not sd.target.startswith(BOUNDS) else "")
    heads = padded(layout.across, "alone") if layout and "columns" not in table else ()
    return Published(name, texts[0], texts[1], texts[2], columns, by_row, layout, heads)


def _printed(
    table: Mapping[str, Any], layout: Layout | None
) -> tuple[list[str], list[str], dict[tuple[str, str], str]]:
    """The names of the rows and the columns, and each cell's text. `published` and `columns` may give the names."""
    published = table["published"]
    down, across = ([line.name for line in lines] for lines in (layout.down, layout.across)) if layout else ([], [])
    rows, columns = list(published) if isinstance(published, Mapping) else down, list(table.get("columns", across))
    if layout and isinstance(published, list) and len(down) == 1 < len(published) and isinstance(published[0], str):
        published = [published]
    lines = pasted_rows(published)
    if layout:
        require(len(lines) == len(down), f"It has {len(lines)} rows of figures, and 'down' gives {len(down)}.")
        require(len(columns) == len(across), f"It names {len(columns)} columns, and 'across' gives {len(across)}.")
        for own in (down, [", ".join(text) for text in padded(layout.down, "text")]):
            require(rows == own or sorted(rows) != sorted(own), f"Its rows must follow 'down': {'; '.join(own)}.")
    for names in (rows, columns):
        twice = next((name for j, name in enumerate(names) if name in names[:j]), None)
        require(twice is None, f"Two rows or columns are called '{twice}'. Give them labels that differ.")
    for i, j, selection in layout.cells() if layout else ():
        measure = selection.get("measure", ("rejection",))[0]
        if layout and j < len(lines[i]) and "%" in lines[i][j] and layout.factor(measure) != 100:
            raise InputError(f"{lines[i][j].strip()} is a percentage. Add `scale: {{{measure}: 100}}`.")
    printed: dict[tuple[str, str], str] = {}
    for row, line in zip(rows, lines, strict=True):
        with located(f"row '{row}'"):
            hint = " Leave out the row's own labels." if len(line) > len(columns) else " Write ~ for a blank cell."
            require(len(line) == len(columns), f"It has {len(line)} figures for {len(columns)} columns.{hint}")
            printed |= {
                (row, key): plain_figure(text) if layout else text for key, text in zip(columns, line, strict=True)
            }
    return rows, columns, printed


def _count(runs: Any) -> int:
    require(runs is not None, "Published figures need 'runs', the paper's number of replications, for their error.")
    digits = re.sub(r"[,_ ](?=\d{3})", "", str(runs))
    require(digits.isdecimal() and int(digits) > 0, f"'runs' must be a whole number of replications, not {runs!r}.")
    return int(digits)


def _said(remark: Any, plain: bool) -> dict[str, Any]:
    """A remark's keys, but for those that say where it applies."""
    require(isinstance(remark, Mapping), "It takes keys, such as at and differs.")
    known = [item.name for item in fields(Figure)[2:]]
    for key in remark.keys() - {*known, "row", "column", "at"}:
        raise unknown("key", key, [*known, "row", "column", "at"])
    said: dict[str, Any] = {key: value for key, value in remark.items() if key in known}
    for key, value in said.items():
        require(key == "variant_at" or isinstance(value, str), f"'{key}' takes text. Put it in quotes.")
    if "variant_at" in said:
        said["variant_at"] = selection_of(said["variant_at"])
    return said | ({"corrected": plain_figure(said["corrected"])} if plain and "corrected" in said else {})


def _applies(remark: Mapping[str, Any], row: str, column: str, selection: Selection) -> bool:
    """Whether the cell has one of each key's values in `at`, and its labels hold the patterns `row` and `column`."""
    try:
        found = re.search(str(remark.get("row", "")), row) and re.search(str(remark.get("column", "")), column)
    except re.error as error:
        raise InputError(f"'row' and 'column' are regular expressions: {error}.") from None
    wanted = selection_of(remark.get("at", {})).items()
    return bool(found) and all(
        any(same(*pair) for pair in product(selection.get(key, ()), values)) for key, values in wanted
    )


def _sds_by_measure(layout: Layout, selections: Mapping[tuple[str, str], Selection]) -> dict[Any, tuple[str, str]]:
    """For each cell that holds a mean, the cell that holds its SD on the same scale."""

    def key(selection: Selection, measure: str) -> str:
        return str(sorted((selection | {"measure": (measure, layout.factor(selection["measure"][0]))}).items()))

    measured = {place: selection for place, selection in selections.items() if "measure" in selection}
    places = {key(selection, selection["measure"][0]): place for place, selection in measured.items()}
    wanted = {place: key(selection, _SD_OF.get(selection["measure"][0], "")) for place, selection in measured.items()}
    return {place: places[sd] for place, sd in wanted.items() if sd in places}


def _sd_by_name(row: str, column: str) -> tuple[str, str]:
    """`mean of SE` has its SD in the column `SD of SE`, and `P(1)` in `SD of P(1)`."""
    return row, column.replace("mean", "SD") if "mean" in column else f"SD of {column}"
