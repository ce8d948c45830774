"""What a column means as identifiers, as an outcome or as covariates."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.errors import InputError, WarningNote, unknown
from statedep.panels.limits import MAX_ALTERNATIVES, MAX_LEVELS
from statedep.panels.reading.numbers import texts
from statedep.panels.reading.table import Column, as_text, normalise

_YES = ("1", "yes", "y", "true", "t", "ja", "oui", "si", "sí", "sim", "wahr", "vrai", "verdadero")
_NO = ("0", "no", "n", "false", "f", "nein", "nee", "non", "não", "falsch", "faux", "falso")
_TRUTH = dict.fromkeys(_YES, 1) | dict.fromkeys(_NO, 0)
_NEGATION = r"(?:non|not|no|not an?|not in|un|in)[ _-]?"


def identifiers(column: Column) -> tuple[Ints, Any]:
    """Each distinct value's unit (-1 if blank), and the units' identifiers: as numbers if nothing is lost, in order."""
    values = column.values
    if values.dtype.kind in "iu" and values.is_monotonic_increasing:
        return np.arange(len(values)), np.asarray(values)
    if values.dtype.kind not in "iu":
        values = texts(values)
        values = values.mask(values.isin(["", "."]))
        if values.dropna().str.fullmatch(r"(?:0|-?[1-9]\d{0,17})").all():
            values = values.astype("int64[pyarrow]")
    unit, ids = pd.factorize(values, sort=True)
    return unit, np.asarray(ids)


def maybe_rounded(column: Column) -> list[str]:
    """A warning if identifiers came as floats that are too large to hold every whole number."""
    values = np.asarray(column.values) if column.values.dtype.kind == "f" else np.empty(0)
    if not np.any(np.spacing(np.abs(values[np.isfinite(values)])) > 1):
        return []
    warning = WarningNote(
        f"Warning: '{column.name}' holds floating-point numbers so large that different identifiers may have been "
        "rounded to the same one. Store it as integers or as text."
    )
    return [warning]


def levels(column: Column, found: Floats, is_text: Bools) -> list[str | None]:
    """Each distinct value as a category: its text, or its number's, and None if it is missing.

    A whole number that a float could round keeps its digits.
    """
    words = texts(column.values)
    named = [
        str(word) if text or (abs(number) >= 2**53 and re.fullmatch(r"-?[1-9]\d*", word)) else as_text(number) or None
        for word, number, text in zip(words, found, is_text, strict=True)
    ]
    spelling: dict[str, str] = {}
    return [name and spelling.setdefault(normalise(name).rstrip(".,;"), name.rstrip(".,;") or name) for name in named]


def _in_order(names: Iterable[str | None]) -> list[str]:
    def key(name: str) -> tuple[float, str]:
        return float(name) if re.fullmatch(r"-?\d+\.?\d*", name) else np.inf, normalise(name)

    return sorted({name for name in names if name is not None}, key=key)


def _binary(names: list[str]) -> dict[str, int] | None:
    """The 0 and the 1 that these categories plainly stand for: yes and no, or a word and its negation."""
    words = {
        name: re.sub(r"^\W?\d\W+(?=\w)", "", normalise(name)) if re.search("[a-zA-Z]", name) else name for name in names
    }
    if all(word in _TRUTH for word in words.values()):
        return {name: _TRUTH[word] for name, word in words.items()}
    for one, zero in (names, names[::-1]) if len(names) == 2 else ():
        if re.fullmatch(_NEGATION + re.escape(words[one]), words[zero]):
            return {one: 1, zero: 0}
    return None


class Outcome(NamedTuple):
    """For each distinct value, its outcome and its place among `categories`, which `positive` may merge; or -1."""

    codes: Ints
    alternatives: tuple[str, ...]
    places: Ints
    categories: list[str]
    notes: list[str]


class Covariate(NamedTuple):
    """For each distinct value, its number or its level's (NaN if missing). Yes and no are levels, but no categories."""

    values: Floats
    levels: dict[str, float]
    categorical: bool


def outcomes(column: Column, found: Floats, is_text: Bools, positive: str | None) -> Outcome:
    if np.unique(found).size > MAX_ALTERNATIVES or is_text.sum() > 10 * MAX_ALTERNATIVES:
        raise InputError(f"The outcome '{column.name}' takes too many values to be discrete.")
    names = levels(column, found, is_text)
    labels = {as_text(float(code)): label for code, label in column.labels.items() if not isinstance(code, str)}
    seen = _in_order(names)
    label = {name: labels.get(name, name) for name in seen}
    shown = list(label.values())
    if not seen:
        raise InputError(f"The outcome '{column.name}' is missing in every row.")
    if positive is None:
        by_label = _binary(shown)
        coding = _binary(seen) or (by_label and {name: by_label[label[name]] for name in seen})
    else:
        coding = {name: int(normalise(positive) in (normalise(name), normalise(label[name]))) for name in seen}
        if not any(coding.values()):
            raise unknown(f"value of '{column.name}'", positive, shown)
    alternatives: tuple[str, ...] = ("0", "1")
    if not coding:
        if len(seen) <= 2:
            raise InputError(
                f"The outcome '{column.name}' is coded {' and '.join(shown)}, and either could be the 1. "
                f"Say which with --positive, as in --positive {shown[-1]}."
            )
        coding, alternatives = {name: place for place, name in enumerate(seen)}, tuple(shown)
    plain = len(alternatives) > 2 or all(name == str(code) for name, code in coding.items())
    ones, zeros = (", ".join(label[name] for name in seen if coding[name] == side) or "none" for side in (1, 0))
    notes = [] if plain else [f"The outcome '{column.name}' is 1 for {ones} and 0 for {zeros}."]
    places = np.array([-1 if name is None else seen.index(name) for name in names])
    codes = np.array([-1 if name is None else coding[name] for name in names])
    return Outcome(codes, alternatives, places, shown, notes)


def covariate(name: str, column: Column, found: Floats, is_text: Bools, categorical: bool, based: bool) -> Covariate:
    """`categorical`: the user calls its numbers categories. `based`: the user chose a base, even of yes and no."""
    numbers = found[~np.isnan(found)]
    labelled = column.labels and set(numbers) <= set(column.labels) and not set(numbers) <= {0, 1}
    if not (is_text.any() or categorical or based or labelled or (column.categorical and not set(numbers) <= {0, 1})):
        return Covariate(np.where(np.isinf(found), np.nan, found), {}, False)
    if len(found) > 10 * MAX_LEVELS and not len(numbers):
        raise InputError(f"The covariate '{name}' has more than the limit of {MAX_LEVELS} categories.")
    names = list(map(column.labels.get, found, levels(column, found, is_text)))
    seen = _in_order(names)
    coding = _binary(seen)
    if coding and set(map(normalise, seen)) & set(_TRUTH) and not based:
        return _coded(names, {level: float(coding[level]) for level in seen}, False)
    if is_text.any() and len(numbers) and not (categorical or column.categorical):
        raise InputError(
            f"The covariate '{name}' holds numbers, and also '{texts(column.values)[is_text].iloc[0]}'. If that means "
            f"missing, pass it to --missing. If the values are categories, pass --categorical {name}."
        )
    if len(seen) > MAX_LEVELS:
        raise InputError(f"The covariate '{name}' has {len(seen):,} categories, more than the limit of {MAX_LEVELS}.")
    return _coded(names, {level: float(place) for place, level in enumerate(seen)}, True)


def _coded(names: list[str | None], levels: dict[str, float], categorical: bool) -> Covariate:
    values = np.array([np.nan if name is None else levels[name] for name in names], dtype=np.float64)
    return Covariate(values, levels, categorical)


def combined(name: str, columns: list[Column]) -> Column:
    """One column of identifiers from several, such as `2/17`. A row that lacks any has none."""
    parts = []
    for column in columns:
        unit, ids = identifiers(column)
        escaped = np.array([str(one).replace("\\", "\\\\").replace("/", "\\/") for one in ids], dtype=object)
        parts.append(pd.Series(np.append(escaped, np.array([None]))[column.spread(unit, -1)], dtype="string[pyarrow]"))
    return Column.of(name, parts[0].str.cat(parts[1:], sep="/"))
