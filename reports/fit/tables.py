"""Tables of several estimators' fits to one panel."""

import math
from collections.abc import Collection, Mapping
from typing import Literal

import pandas as pd

from statedep.estimators.estimands import LAG
from statedep.estimators.fit import Fit, Status
from statedep.panels.panel import Panel
from statedep.reports.fit.estimands import every_estimand, is_dynamic, results
from statedep.reports.render.table import Table
from statedep.reports.render.text import digits_for, listed, number, p_text

Form = Literal["estimates", "results", "paper"]
"""Of a table of estimates. Each shows the intervals that are not Wald's.

`estimates`: every one, with its interval below. `results`: only those, and among many only the lags and `ame` have
Wald's interval. `paper`: the results as journals print them, with the standard error on a line of its own.
"""

CAUTION = "†"
_SHOWN_ROWS = 40
_FILE_ONLY = ("posterior", "logits")
_FEW = 6
"""Up to this many results all get a line for their interval."""


def interval_kind(fit: Fit, estimand: str) -> str:
    """`wald`, `profile`, `bootstrap` or `own`; empty where there is no interval."""
    if any(map(math.isnan, fit.bounds[estimand])):
        return ""
    if estimand not in fit.intervals:
        return "wald"
    return "own" if fit.interval == "wald" else fit.interval


def p_value(fit: Fit, estimand: str) -> float:
    """Wald's, of the estimand being 0. NaN where it would contradict the fit's own, better interval."""
    if not fit.se[estimand] > 0:
        return math.nan
    p, (lower, upper) = math.erfc(abs(fit.estimates[estimand]) / fit.se[estimand] / math.sqrt(2)), fit.bounds[estimand]
    contradicts = estimand in fit.intervals and (p < 0.05) == (lower <= 0 <= upper)
    return math.nan if contradicts else p


def tidy_frame(fits: Mapping[str, Fit], shown: Collection[str]) -> pd.DataFrame:
    """Every estimate. Those that are not `shown` are nuisance."""
    rows = []
    for estimator, fit in fits.items():
        for name, value in fit.estimates.items():
            about = interval_kind(fit, name), p_value(fit, name), fit.cautions.get(name, ""), name not in shown
            rows.append((estimator, name, value, fit.se[name], *fit.bounds[name], *about))
    numbers = ["estimate", "se", "lower", "upper"]
    return pd.DataFrame(rows, columns=["estimator", "estimand", *numbers, "interval", "p_value", "caution", "nuisance"])


def estimates_table(fits: Mapping[str, Fit], panel: Panel, form: Form = "estimates") -> Table:
    """The estimators side by side. A fit that failed gets a sentence, not an empty column, unless all did."""
    shown = {name: fit for name, fit in fits.items() if fit.estimates} or fits
    columns, rows = list(shown.values()), []
    estimands = every_estimand(shown, panel) if form == "estimates" else results(shown, panel)
    extra_digits = 2 if form == "estimates" and len(shown) <= 3 else 0
    bracketed = {name for name in estimands if any(name in fit.intervals for fit in columns)}
    for name, estimand in estimands.items():
        parts = [_parts(fit, name, extra_digits) for fit in columns]
        if form == "paper":
            rows += [[name, *(value + mark for value, _, mark in parts)], ["", *(error for _, error, _ in parts)]]
        else:
            rows.append([name, *(f"{value} {error}".strip() + mark for value, error, mark in parts)])
        is_prominent = form == "results" and (len(estimands) <= _FEW or is_dynamic(estimand, panel))
        if form == "estimates" or is_prominent or name in bracketed:
            rows.append(["", *(interval_text(fit, name) for fit in columns)])
        if form == "results" and estimand == LAG:
            p_values = [p_text(p_value(fit, name)) if name in fit.estimates else "" for fit in columns]
            rows += [["  Wald p-value", *p_values]] if any(p_values) else []
    footer, mixed = _footer(shown, estimands)
    title, note = "Estimates", "Standard errors in parentheses, 95% intervals in brackets."
    if form == "estimates":
        note += " Likelihoods may not be comparable."
    if form == "paper":
        rows.append(["units", *(number(panel.n_units, 0) for _ in shown)])
        footer = [row for row in footer if set(row[1:]) != {Status.OK}]
        title = "Estimates by estimator"
        note = "Standard errors in parentheses." + (" 95% intervals in brackets." if bracketed else "")
    note = " ".join([note, *mixed, *caution_notes(shown, estimands)])
    return Table(form, title, ["", *shown], rows + footer, 1, note)


def detail_tables(fits: Mapping[str, Fit], only: Collection[str] | None = None) -> list[Table]:
    """What else each estimator found, where that is short enough to read. `only` has the estimators' own titles."""
    return [
        Table.from_frame(f"{name}-{title}", f"{name}: {title.replace('_', ' ')}", frame)
        for name, fit in fits.items()
        for title, frame in fit.tables.items()
        if not is_file_only(title, frame) and (only is None or title in only)
    ]


def is_file_only(title: str, frame: pd.DataFrame) -> bool:
    return len(frame) > _SHOWN_ROWS or title in _FILE_ONLY


def status_notes(fits: Mapping[str, Fit]) -> list[str]:
    """How each fit ended, if not simply `ok`. Estimators that say the same share a line."""
    said: dict[str, list[str]] = {}
    for name, fit in fits.items():
        if not fit.usable:
            said.setdefault(f"no estimate ({fit.status}). {fit.message}".strip(), []).append(name)
        elif fit.message or fit.status != Status.OK:
            said.setdefault(fit.message or fit.status, []).append(name)
    return [f"{', '.join(estimators)}: {text}" for text, estimators in said.items()]


def caution_notes(fits: Mapping[str, Fit], estimands: Collection[str] | None = None) -> list[str]:
    """Each reason once, with the estimates that it concerns."""
    concerned: dict[str, dict[str, list[str]]] = {}
    for estimator, fit in fits.items():
        for name, reason in fit.cautions.items():
            if name in fit.estimates and (estimands is None or name in estimands):
                concerned.setdefault(reason, {}).setdefault(estimator, []).append(name)
    return [
        f"{CAUTION} {'; '.join(f'{listed(names)} of {estimator}' for estimator, names in whose.items())}: {reason}"
        for reason, whose in concerned.items()
    ]


def _parts(fit: Fit, estimand: str, extra_digits: int) -> tuple[str, str, str]:
    """The estimate, its standard error in parentheses, and its mark. Each is empty where there is none."""
    if estimand not in fit.estimates:
        return "", "", ""
    value, error = fit.estimates[estimand], fit.se[estimand]
    digits = digits_for(value, error)
    digits += extra_digits if digits == 4 else 0
    mark = CAUTION if estimand in fit.cautions else ""
    return number(value, digits), f"({number(error, digits)})" if math.isfinite(error) else "", mark


def interval_text(fit: Fit, estimand: str) -> str:
    if estimand not in fit.estimates or not interval_kind(fit, estimand):
        return ""
    low, high = (number(end, digits_for(fit.estimates[estimand], fit.se[estimand])) for end in fit.bounds[estimand])
    return f"[{low}, {high}]"


def _footer(fits: Mapping[str, Fit], estimands: Collection[str]) -> tuple[list[list[str]], list[str]]:
    """The rows on whole fits, and notes: which intervals are which, in a column that has two kinds."""
    kinds, notes = [], []
    for estimator, fit in fits.items():
        found = {name: interval_kind(fit, name) for name in estimands if name in fit.estimates}
        kinds.append(", ".join(dict.fromkeys(filter(None, found.values()))).replace("wald", "Wald"))
        if (own := [name for name in found if name in fit.intervals]) and "wald" in found.values():
            notes.append(f"{estimator} has {found[own[0]]} intervals for {listed(own)}.")
    rows = [
        ["intervals", *kinds],
        ["log-likelihood", *(number(fit.loglik, 3) for fit in fits.values())],
        ["observations", *(number(fit.n_observations, 0) for fit in fits.values())],
        ["informative units", *(number(fit.n_informative, 0) for fit in fits.values())],
        ["status", *(fit.status.replace("_", " ") for fit in fits.values())],
    ]
    return [row for row in rows if any(row[1:])], notes
