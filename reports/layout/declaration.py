"""A table's declaration: which result stands in each cell, and how it is printed."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, Self

from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.reports.render.text import label_text
from statedep.reports.study.measures import WORDS

KEYS = ("title", "note", "at", "down", "across", "digits", "scale", "errors", "allow_empty")
ERRORS = ("note", "beside", "none")
MAX_CELLS = 100_000

Selection = dict[str, tuple[Any, ...]]
"""For each key, the values of which a result must have one."""


class Head(NamedTuple):
    """One key's value at the head of a row or a column, with the user's `label` for it, if any."""

    key: str
    value: Any
    label: str | None = None

    @property
    def text(self) -> str:
        """For a column that its key heads."""
        plain = WORDS.get(self.value, self.value) if self.key == "measure" else self.value
        return label_text(plain) if self.label is None else self.label

    @property
    def alone(self) -> str:
        """For a place where nothing else names its key."""
        speaks = self.label is not None or self.key in ("estimator", "estimand", "measure", "dgp", "grid")
        return self.text if speaks else f"{self.key}={self.text}"


class Line(NamedTuple):
    """A row or a column."""

    selection: Selection
    heads: tuple[Head, ...]

    @property
    def name(self) -> str:
        return ", ".join(head.alone for head in self.heads if head.alone) or "value"


@dataclass(frozen=True)
class Layout:
    """`digits` and `scale` are by measure, with the rest under None."""

    name: str
    title: str
    note: str
    at: Selection
    down: list[Line]
    across: list[Line]
    digits: dict[str | None, float]
    scale: dict[str | None, float]
    errors: str
    allow_empty: bool

    @classmethod
    def read(cls, name: str, given: Mapping[str, Any]) -> Self:
        """From Python's values, or from a file's, which are all text."""
        down, across = (_lines(axis, given.get(axis) or {}) for axis in ("down", "across"))
        require(len(down) * len(across) <= MAX_CELLS, f"It has more than the limit of {MAX_CELLS:,} cells.")
        on_rows, on_columns = ({key for line in lines for key in line.selection} for lines in (down, across))
        require(on_rows.isdisjoint(on_columns), f"{', '.join(on_rows & on_columns)} runs both down and across.")
        digits, scale = _by_measure("digits", given.get("digits"), 3), _by_measure("scale", given.get("scale"), 1)
        require(all(each in range(8) for each in digits.values()), "'digits' takes whole numbers from 0 to 7.")
        require(all(0 < each < 1e12 for each in scale.values()), "'scale' takes positive numbers, such as 100.")
        errors = str(given.get("errors") or ERRORS[0])
        if errors not in ERRORS:
            raise unknown("place for errors", errors, ERRORS)
        title, note = (str(given.get(key) or "") for key in ("title", "note"))
        allow_empty = str(given.get("allow_empty")).lower() in ("true", "yes")
        return cls(
            name, title, note, selection_of(given.get("at") or {}), down, across, digits, scale, errors, allow_empty
        )

    @property
    def heading(self) -> str:
        return ". ".join(filter(None, [self.name, self.title]))

    def cells(self) -> Iterator[tuple[int, int, Selection]]:
        """Each cell's row, column and selection, in reading order."""
        for (i, row), (j, column) in product(enumerate(self.down), enumerate(self.across)):
            yield i, j, self.at | row.selection | column.selection

    def factor(self, measure: str) -> float:
        return self.scale.get(measure, self.scale[None])


def selection_of(given: Any) -> Selection:
    require(isinstance(given, Mapping), f"'at' takes keys and values, such as {{estimand: lag}}, not {given!r}.")
    return {str(key): _any_of(value) for key, value in given.items()}


def padded(lines: list[Line], part: str) -> list[tuple[str, ...]]:
    """The `text` or `alone` of each line's heads, with blanks where a line has fewer than others."""
    depth = max(1, *(len(line.heads) for line in lines))
    return [(*(getattr(head, part) for head in line.heads), *[""] * (depth - len(line.heads))) for line in lines]


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _any_of(value: Any) -> tuple[Any, ...]:
    values = tuple(value) if _is_list(value) else (value,)
    require(values and not any(map(_is_list, values)), f"{value!r} is neither a value nor a list of values.")
    return values


def _lines(axis: str, given: Any) -> list[Line]:
    """A block's keys cross, the first outermost, and a list of blocks follow one another."""
    lines = []
    for block in given if isinstance(given, list | tuple) else [given]:
        require(isinstance(block, Mapping), f"'{axis}' takes keys with their values, such as {{t: [7, 9]}}.")
        listed = {str(key): values for key, values in block.items() if _is_list(values)}
        fixed = selection_of({key: value for key, value in block.items() if str(key) not in listed})
        for choice in product(*(_choices(key, values) for key, values in listed.items())):
            lines.append(Line(fixed | {head.key: values for head, values in choice}, tuple(head for head, _ in choice)))
            require(len(lines) <= MAX_CELLS, f"It has more than the limit of {MAX_CELLS:,} cells.")
        if not listed:  # nothing else would tell this line from the others
            lines[-1] = Line(fixed, tuple(Head(key, values[0]) for key, values in fixed.items()))
    return lines


def _choices(key: str, values: Any) -> list[tuple[Head, tuple[Any, ...]]]:
    pairs = values.items() if isinstance(values, Mapping) else ((value, None) for value in values)
    choices = [(_any_of(value), None if label is None else str(label)) for value, label in pairs]
    require(choices, f"'{key}' has no values.")
    return [(Head(key, admitted[0], label), admitted) for admitted, label in choices]


def _by_measure(key: str, given: Any, default: float) -> dict[str | None, float]:
    pairs: Mapping[Any, Any] = given if isinstance(given, Mapping) else {} if given is None else {None: given}
    try:
        return {None: default} | {measure: float(value) for measure, value in pairs.items()}
    except (TypeError, ValueError):
        raise InputError(f"'{key}' takes a number, or one for each measure, not {given!r}.") from None
