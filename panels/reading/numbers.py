"""Numbers and missing values, as spreadsheets and statistical programs write them."""

from collections.abc import Collection
from numbers import Real

import numpy as np
import pandas as pd

from statedep.panels.arrays import Bools, Floats
from statedep.panels.errors import InputError
from statedep.panels.reading.table import Column, as_text

_MISSING = r"|na|n/a|n\.a\.?|nan|nat|null|<na>|#n/a|#null!|\.[a-z_]?|-+|–|—|\?"
_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_SHOWS = {
    ".": r"[+-]?(?:\d*|\d{1,3}(?:,\d{3})+)\.\d+(?:e[+-]?\d+)?|[+-]?\d{1,3}(?:,\d{3}){2,}",
    ",": r"[+-]?(?:\d*|\d{1,3}(?:\.\d{3})+),\d+(?:e[+-]?\d+)?|[+-]?\d{1,3}(?:\.\d{3}){2,}",
}


def texts(values: pd.Series) -> pd.Series:
    """Values as trimmed text, without the marks that make a spreadsheet keep a cell as text."""
    text = values if pd.api.types.is_string_dtype(values) else values.astype(object).map(as_text)
    text = text.astype("string[pyarrow]")
    if text.str.fullmatch(r"[\w.,+/:-]*").all():
        return text
    text = text.str.normalize("NFKC").str.replace("[\u200b\ufeff]", "", regex=True).str.strip()
    return text.str.replace(r'^="(.*)"$', r"\1", regex=True).str.replace(r"^'([^']*)'?$", r"\1", regex=True)


def is_missing(text: pd.Series, codes: Collection[str] = ()) -> Bools:
    """`codes` are the user's further missing values, such as -99."""
    lower = text.str.lower()
    coded = lower.str.replace(r"[.,]0+$", "", regex=True).isin([code.lower() for code in codes])
    return np.asarray(lower.str.fullmatch(f"(?:{_MISSING})") | coded, dtype=bool)


def _bare(text: pd.Series) -> pd.Series:
    """Without currency signs, percent signs and spaces between digits, and with a plain leading minus."""
    text = text.str.lower().str.replace("[−–]", "-", regex=True).str.replace("[$€£¥%]|[ '’]", "", regex=True)
    return text.str.replace(r"^\((.+)\)$", r"-\1", regex=True).str.replace(r"^([\d.,]+)-$", r"-\1", regex=True)


def decimal_mark(text: pd.Series) -> str | None:
    """The mark that values such as 0,5 or 1,234.5 show. 1,234 alone shows none."""
    bare = _bare(text)
    bare = bare[~bare.str.fullmatch(_EITHER)]
    shown = [mark for mark, form in _SHOWS.items() if bare.str.fullmatch(f"(?:{form})").any()]
    return shown[0] if len(shown) == 1 else None


def numbers(column: Column, decimal: str | None, hint: str | None, codes: Collection[str] = ()) -> tuple[Floats, Bools]:
    """Each distinct value as a number (NaN if it is none), and which values are text that is not a missing code.

    `decimal` is the user's choice, and `hint` is what the rest of the file shows.
    """
    values = column.values
    if values.dtype.kind in "biuf":
        found = values.to_numpy(dtype=np.float64, copy=True)
        found[np.isin(found, pd.to_numeric(pd.Series(list(codes), dtype=object), errors="coerce"))] = np.nan
        return found, np.zeros(len(found), dtype=bool)
    text = texts(values)
    typed = np.zeros(len(values), dtype=bool)
    if values.dtype == object:
        typed[:] = [isinstance(value, Real) for value in values]
    missing, bare = is_missing(text, codes), text
    if (decimal or hint) != "." or not text[~missing].str.fullmatch(_PLAIN).all():
        bare = _bare(text)
        mark = decimal or decimal_mark(text[~typed]) or hint
        doubtful = np.asarray(bare.str.fullmatch(_EITHER), dtype=bool) & ~typed
        if mark is None and doubtful.any():
            raise InputError(
                f"In the column '{column.name}', {text[doubtful].iloc[0]} could be a fraction or a whole number with a "
                "thousands separator. Settle it with --decimal . or --decimal ,"
            )
        if mark is None and bare.str.contains(",").any() and bare.str.fullmatch(f"(?:{_SHOWS['.']})").any():
            bare = bare.str.replace(r"^([^.,]*),([^.,]*)$", r"\1.\2", regex=True)  # both marks, and neither in doubt
        group = r"\." if mark == "," else ","
        grouped = bare.str.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?:[.,]\d*)?") & ~typed
        bare = bare.where(~grouped, bare.str.replace(group, "", regex=True))
        bare = bare.str.replace(",", ".") if mark == "," else bare
    numeric = np.asarray(bare.str.lower().str.fullmatch(_PLAIN), dtype=bool) & ~missing
    found = np.full(len(values), np.nan)
    found[numeric] = bare[numeric].astype("float64[pyarrow]").to_numpy(dtype=np.float64)
    found[np.asarray(text.str.endswith("%"), dtype=bool)] /= 100
    found[typed & ~missing] = values[typed & ~missing].to_numpy(dtype=np.float64)
    return found, np.isnan(found) & ~missing
