"""A table of text, and how it is written for a terminal, CSV, Markdown and LaTeX."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, groupby, zip_longest
from operator import itemgetter

import pandas as pd
from rich.cells import cell_len

from statedep.reports.render.latex import latex, needs_unicode_engine
from statedep.reports.render.text import (
    SCREEN_LINES,
    SCREEN_WIDTH,
    cell_text,
    csv_rows,
    legible,
    paragraph,
    slug,
    wrapped,
)

_NARROWEST, _ROOMY = 16, 28
"""Names are wrapped down to the first width if that keeps a table in one piece, and else to the second."""


@dataclass(frozen=True)
class Table:
    """Text in rows. The first `labels` columns name a row, and the others are numbers.

    A page shades a cell that ends in `*`, `†` or `‡`.

    Attributes:
        name: of the files that it is written to.
        reasons: by row and column, what a page shows when the reader opens that cell.
        sortable: each row stands alone, so a page may filter and sort them.
        prose: the columns after the labels hold words, and are set flush left.
        quoted: the rows that hold others' figures for comparison, which a page sets in grey.
        spare: the headings of the columns that it gives up, in this order, until it is narrow enough for a screen.
        heads: for each column after the labels, the parts of its heading, from the outermost on. Neighbours share
            the parts that they have in common, where the format has spanning heads.
        caption: the title for LaTeX, which numbers a table itself, where that is another.
    """

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    note: str = ""
    reasons: Mapping[tuple[int, int], str] = field(default_factory=dict)
    sortable: bool = False
    prose: bool = False
    quoted: Collection[int] = ()
    spare: Sequence[str] = ()
    heads: Sequence[Sequence[str]] = ()
    caption: str = ""

    @classmethod
    def from_frame(cls, name: str, title: str, frame: pd.DataFrame, labels: int = 0, note: str = "") -> "Table":
        rows = [[cell_text(value) for value in row] for row in frame.astype(object).to_numpy()]
        return cls(name, title, [str(column) for column in frame.columns], rows, labels, note, sortable=True)

    def flush_left(self, column: int) -> bool:
        return self.prose or column < self.labels

    def shown(self) -> list[tuple[bool, list[str]]]:
        """Rows without the labels that repeat the row above, and whether each starts a group."""
        shown: list[tuple[bool, list[str]]] = []
        previous = [""] * len(self.header)
        for row in self.rows:
            same = next((j for j in range(self.labels - 1) if row[j] != previous[j]), max(self.labels - 1, 0))
            shown.append((bool(shown) and same < self.labels - 1, [""] * same + list(row[same:])))
            previous = list(row)
        return shown

    @property
    def lowest_heads(self) -> list[str]:
        return [*self.header[: self.labels], *(parts[-1] for parts in self.heads)] if self.heads else list(self.header)

    def spanning_heads(self) -> list[list[tuple[str, range]]]:
        """The rows above the lowest heads: each head with its columns, the first being a blank above the labels."""
        rows = []
        for depth in range(1, len(self.heads[0]) if self.heads else 0):
            row = [("", range(self.labels))]
            for parts, group in groupby(self.heads, itemgetter(slice(depth))):
                row.append((parts[-1], range(row[-1][1].stop, row[-1][1].stop + len(list(group)))))
            rows.append(row)
        return rows

    def narrowed(self) -> "Table":
        table = self
        for heading in self.spare if len(self.rows) <= SCREEN_LINES else ():  # a longer table fits no screen anyway
            if max(map(cell_len, table._lines())) > SCREEN_WIDTH:
                kept = [j for j, other in enumerate(table.header) if other != heading]
                header, *rows = ([row[j] for j in kept] for row in (table.header, *table.rows))
                table = replace(table, header=header, rows=rows)
        return table

    def _cells(self) -> list[list[str]]:
        return [[legible(text) for text in row] for row in (self.lowest_heads, *(row for _, row in self.shown()))]

    def _widths(self, names: int | None = None) -> list[int]:
        """Of the columns, if labels and headings are wrapped at `names` cells. No number is as long as a name."""
        widths = []
        for j, column in enumerate(zip(*self._cells(), strict=True)):
            whole, body = max(map(cell_len, column)), max(map(cell_len, column[1:]), default=0)
            widths.append(min(whole, max(names or whole, 0 if self.flush_left(j) else min(body, _ROOMY))))
        return widths

    @property
    def width(self) -> int:
        return sum(self._widths()) + 2 * len(self.header) - 2

    def pieces(self, width: int) -> list[tuple["Table", int]]:
        """Tables within `width` that share the columns and repeat the labels, each with its names' width."""
        for names in range(min(width, max([_NARROWEST, *self._widths()])), _NARROWEST - 1, -1):
            if self.heads or sum(self._widths(names)) + 2 * len(self.header) - 2 <= width:
                return [(self, names)]
        stub = list(range(max(self.labels, 1)))
        names = min(_ROOMY, (width - _ROOMY) // len(stub) - 2)
        widths, groups = self._widths(names), [stub.copy()]
        for j in range(len(stub), len(widths)):
            if groups[-1] != stub and sum(widths[k] + 2 for k in groups[-1]) + widths[j] > width:
                groups.append(stub.copy())
            groups[-1].append(j)
        cut = ([[row[j] for j in group] for row in (self.header, *self.rows)] for group in groups)
        return [
            (replace(self, header=header, rows=[row for row in rows if any(row[len(stub) :])]), names)
            for header, *rows in cut
        ]

    def _lines(self, names: int | None = None) -> list[str]:
        """The header, a rule and the rows, in aligned columns."""
        widths = self._widths(names)
        spanning = [[(legible(text), columns) for text, columns in row] for row in self.spanning_heads()]

        def width(columns: range) -> int:
            return sum(widths[j] + 2 for j in columns) - 2

        for text, columns in chain(*spanning):
            widths[columns[-1]] += max(cell_len(text) - width(columns), 0)

        def padded(column: int, text: str) -> str:
            space = " " * (widths[column] - cell_len(text))
            return text + space if self.flush_left(column) else space + text

        def lines(row: list[str]) -> list[str]:
            parts = zip_longest(*map(wrapped, row, widths), fillvalue="")
            return ["  ".join(padded(j, text) for j, text in enumerate(part)).rstrip() for part in parts] or [""]

        header, *body = map(lines, self._cells())
        rule = legible("─")
        above = (
            "  ".join(f"{text:{rule if text else ' '}^{width(columns)}}" for text, columns in row) for row in spanning
        )
        return [*above, *header, rule * width(range(len(widths))), *chain(*body)]

    def to_text(self, width: int | None = None) -> str:
        """As wide as it needs to be, or in `pieces` that are within `width`. A number is never cut."""
        pieces = [self._lines()] if width is None else [table._lines(names) for table, names in self.pieces(width)]
        body = "\n\n".join("\n".join(filter(None, lines)) for lines in pieces)
        return "\n".join(filter(None, [paragraph(self.title, width), body, paragraph(self.note, width)]))

    def to_markdown(self) -> str:
        rule = [":--" if self.flush_left(j) else "--:" for j in range(len(self.header))]
        rows = [map(_markdown, self.header), rule, *(map(_markdown, row) for _, row in self.shown())]
        body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return (
            "\n\n".join(filter(None, [self.title and f"**{_markdown(self.title)}**", body, _markdown(self.note)]))
            + "\n"
        )

    def to_latex(self) -> str:
        """A float that needs `booktabs` and `graphicx`, and shrinks to the line if it is wider."""
        lines = []
        for heads in self.spanning_heads():
            lines.append(
                " & ".join(rf"\multicolumn{{{len(span)}}}{{c}}{{{latex(text)}}}" for text, span in heads) + r" \\"
            )
            lines.append("".join(rf"\cmidrule(lr){{{span.start + 1}-{span.stop}}}" for text, span in heads if text))
        lines += [" & ".join(map(latex, self.lowest_heads)) + r" \\", r"\midrule"]
        for starts_group, row in self.shown():
            space = r"\addlinespace " if starts_group else ""
            lines.append(space + " & ".join(map(latex, row)) + r" \\")
        layout = "".join("l" if self.flush_left(j) else "r" for j in range(len(self.header)))
        source = "\n".join(
            [
                r"\begin{table}[htbp]",
                r"\centering\small",
                rf"\caption{{{latex(self.caption or self.title)}}}\label{{tab:{slug(self.name)}}}",
                r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                rf"\begin{{tabular}}{{{layout}}}",
                r"\toprule",
                *lines,
                r"\bottomrule",
                r"\end{tabular}}",
                *([rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {latex(self.note)}}}"] if self.note else []),
                r"\end{table}",
            ]
        )
        needs = r"% Needs \usepackage{booktabs,graphicx}"
        if needs_unicode_engine(source):
            needs += ", and XeLaTeX or LuaLaTeX with fontspec and a font that has these characters"
        return f"{needs}\n{source}\n"

    def to_csv(self) -> str:
        return csv_rows([self.header, *self.rows])


def _markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*|\[\]$~]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9]))", r"\\\1", re.sub(r"[\r\n]", " ", text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
