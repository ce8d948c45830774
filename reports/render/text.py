"""Numbers and names as text, for people, terminals and spreadsheets."""

import csv
import io
import math
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable
from typing import Any

import pandas as pd
from rich.cells import cell_len

SCREEN_WIDTH = 120
SCREEN_LINES = 54
"""What a command prints by default, which leaves room on a screen of 60 lines for its messages."""

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_MOST_DECIMALS = 7
_ASCII = {"─": "-", "−": "-", "–": "-", "—": "-", "∞": "inf", "→": "->", "≥": ">=", "≤": "<=", "≠": "!=", "≈": "~"}
_ASCII |= {"×": "x", "±": "+/-", "²": "^2", "³": "^3", "†": "!", "‡": "!!", "¶": "?", "…": "..."}


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return ""
    if digits > _MOST_DECIMALS:
        return f"{value:.2e}" if 0 < abs(value) < 1e-3 else number(value)
    text = f"{value:.3g}" if abs(value) >= 1e9 else f"{value:.{digits}f}"
    return text.lstrip("-") if float(text) == 0 else text


def digits_for(value: float, error: float = math.nan) -> int:
    """Decimals that suit a number: four, unless those would hide its error or the number itself, or say too much."""
    size = error if 0 < error < math.inf else abs(value)
    if not 0 < size < math.inf:
        return 4
    leading = math.floor(math.log10(size))
    if leading < -3:
        return 2 - leading
    return 4 if leading < 1 else max(3 - leading, 0)


def with_error(value: float, error: float, digits: int = 4) -> str:
    """A number with its standard error in parentheses."""
    if not math.isfinite(value + error):
        return number(value, digits)
    return f"{number(value, digits)} ({number(error, digits)})"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def p_text(p: float) -> str:
    return "<0.0001" if p < 1e-4 else number(p)


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        would_print_as_zero = 1e-12 < abs(value) < 5e-5
        return f"{value:.2e}" if would_print_as_zero else number(value)
    return "" if value is None or value is pd.NA else str(value)


def label_text(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def label_rows(frame: pd.DataFrame, columns: Iterable[str]) -> list[list[str]]:
    return [list(map(label_text, row)) for row in frame[list(columns)].astype(object).to_numpy()]


def listed(names: list[str], most: int = 6) -> str:
    """`a, b and c`, with a count for those past `most`."""
    shown = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def our_word(word: str, estimators: Iterable[str]) -> str:
    """For a word that stands among estimators' names: in parentheses, if an estimator has that name."""
    return f"({word})" if word in set(estimators) else word


def slug(text: str) -> str:
    """Text as part of a file name."""
    return re.sub(r"[^A-Za-z0-9_.]+", "-", text).strip("-.")[:120] or "x"


def legible(text: str) -> str:
    """Text that standard output can show, without control characters: `β` is `beta` where it lacks Greek."""
    if text.isascii() and text.isprintable():
        return text
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "".join(_shown_as(character, encoding) for character in text)


def terminal_width() -> int:
    """`COLUMNS`, or else the terminal's. Output that goes to a file is `SCREEN_WIDTH` wide."""
    return max(shutil.get_terminal_size((SCREEN_WIDTH, SCREEN_LINES)).columns, 60)


def paragraph(text: str, width: int | None = None, indent: int = 0) -> str:
    """Prose for a terminal. Only to keep within a given `width` is a word ever broken."""
    if width is None:
        return textwrap.fill(legible(text), SCREEN_WIDTH, break_on_hyphens=False, break_long_words=False)
    return f"\n{' ' * indent}".join(wrapped(legible(text), min(width, SCREEN_WIDTH), indent))


def wrapped(text: str, width: int, indent: int = 0) -> list[str]:
    """Lines of at most `width` cells, of which all but the first leave room for an `indent`."""
    if cell_len(text) <= width:
        return [text]
    lines = [""]
    for word in text.split():
        pieces = [word] if cell_len(word) <= width - indent else list(word)
        for place, piece in enumerate(pieces):
            longer = lines[-1] + " " * (bool(lines[-1]) and not place) + piece
            if cell_len(longer) <= width - indent * (len(lines) > 1):
                lines[-1] = longer
            else:
                lines.append(piece)
    return lines


def _shown_as(character: str, encoding: str) -> str:
    if unicodedata.category(character) == "Cc":
        return " "
    if character.encode(encoding, "ignore"):
        return character
    if character in _ASCII:
        return _ASCII[character]
    plain = unicodedata.normalize("NFKD", character)
    if letter := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)", unicodedata.name(plain[0], "")):
        name = letter[2].lower().replace("lamda", "lambda")
        return name if letter[1] == "SMALL" else name.capitalize()
    return (plain.encode("ascii", "ignore") or character.encode("ascii", "backslashreplace")).decode()


def csv_text(frame: pd.DataFrame) -> str:
    """CSV in which no text can run as a spreadsheet formula: such text gets a leading apostrophe."""
    if len(frame):
        frame = frame.copy(deep=False)
        for place in (place for place, dtype in enumerate(frame.dtypes) if dtype.kind not in "biuf"):
            frame.isetitem(place, frame.iloc[:, place].map(_guarded))
    return str(frame.rename(columns=_guarded).to_csv(index=False, lineterminator="\n"))


def csv_rows(rows: Iterable[Iterable[str]]) -> str:
    """The same for cells of text."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_guarded, row) for row in rows)
    return text.getvalue()


def _guarded(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky and not _NUMBER.fullmatch(value) else value
