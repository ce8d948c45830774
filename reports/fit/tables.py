"""Tables of several estimators' fits to one panel."""

import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from statedep.estimators.fit import Fit, Status
from statedep.reports.fit.estimands import in_order, is_dynamic, listed_apart
from statedep.reports.render.table import Table
from statedep.reports.render.text import digits_for, listed, number, p_text, with_error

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


def tidy_frame(fits: Mapping[str, Fit], results: Sequence[str]) -> pd.DataFrame:
    rows = [
        (
            *(estimator, name, value, fit.se[name], *fit.bounds[name]),
            *(interval_kind(fit, name), p_value(fit, name), fit.cautions.get(name, ""), name not in results),
        )
        for estimator, fit in fits.items()
        for name, value in fit.estimates.items()
    ]
    columns = [
        "estimator",
        "estimand",
        "estimate",
        "se",
        "lower",
        "upper",
        "interval",
        "p_value",
        "caution",
        "nuisance",
    ]
    return pd.DataFrame(rows, columns=columns)


def results_table(fits: Mapping[str, Fit], results: Sequence[str]) -> Table:
    """The results side by side. Among many, only the lags and `ame` have their interval, unless it is not Wald's."""
    shown, rows = _with_estimates(fits), []
    for name in results:
        rows.append([name, *(_estimate(fit, name) for fit in shown.values())])
        if len(results) <= _FEW or is_dynamic(name) or any(name in fit.intervals for fit in shown.values()):
            rows.append(["", *(interval_text(fit, name) for fit in shown.values())])
        p_values = [p_text(p_value(fit, name)) if name in fit.estimates else "" for fit in shown.values()]
        if name == "lag" and any(p_values):
            rows.append(["  Wald p-value", *p_values])
    note = "Standard errors in parentheses, 95% intervals in brackets." + _further_notes(shown, results)
    return Table("results", "Estimates", ["", *shown], rows + _footer(shown, results), 1, note)


def estimates_table(fits: Mapping[str, Fit], title: str = "Estimates") -> Table:
    """Every estimate with its standard error, and its interval below."""
    shown, rows = _with_estimates(fits), []
    every = (
        name for fit in shown.values() for name in fit.estimates if name in fit.intervals or not listed_apart(name, fit)
    )
    estimands = in_order(list(dict.fromkeys(every)))
    extra_digits = 2 if len(shown) <= 3 else 0
    for name in estimands:
        rows.append([name, *(_estimate(fit, name, extra_digits) for fit in shown.values())])
        rows.append(["", *(interval_text(fit, name) for fit in shown.values())])
    note = "Standard errors in parentheses, 95% intervals in brackets. Likelihoods may not be comparable."
    note += _further_notes(shown, estimands)
    return Table("estimates", title, ["", *shown], rows + _footer(shown, estimands), 1, note)


def paper_table(fits: Mapping[str, Fit], results: Sequence[str], units: float) -> Table:
    """As journals print estimates: the standard error on a line of its own, and an interval if it is not Wald's."""
    shown, rows = _with_estimates(fits), []
    for name in results:
        parts = [_parts(fit, name) for fit in shown.values()]
        rows.append([name, *(value + _mark(fit, name) for (value, _), fit in zip(parts, shown.values(), strict=True))])
        rows.append(["", *(f"({error})" if error else "" for _, error in parts)])
        if any(name in fit.intervals for fit in shown.values()):
            rows.append(["", *(interval_text(fit, name) for fit in shown.values())])
    rows.append(["units", *(number(units, 0) for _ in shown)])
    footer = [row for row in _footer(shown, results) if row[0] != "status" or set(row[1:]) != {"ok"}]
    note = "Standard errors in parentheses."
    if any(name in fit.intervals for name in results for fit in shown.values()):
        note += " 95% intervals in brackets."
    return Table(
        "paper", "Estimates by estimator", ["", *shown], rows + footer, 1, note + _further_notes(shown, results)
    )


def detail_tables(fits: Mapping[str, Fit]) -> Iterator[tuple[str, Table]]:
    """What else each estimator found, where that is short enough to read, under the estimator's own name for it."""
    for name, fit in fits.items():
        for title, frame in fit.tables.items():
            if not is_file_only(title, frame):
                yield title, Table.from_frame(f"{name}-{title}", f"{name}: {title.replace('_', ' ')}", frame)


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


def caution_notes(fits: Mapping[str, Fit], estimands: Sequence[str] | None = None) -> list[str]:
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


def _with_estimates(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    """A fit that failed gets a sentence, not an empty column, unless all did."""
    return {name: fit for name, fit in fits.items() if fit.estimates} or dict(fits)


def _digits(fit: Fit, estimand: str) -> int:
    return digits_for(fit.estimates[estimand], fit.se[estimand])


def _mark(fit: Fit, estimand: str) -> str:
    return CAUTION if estimand in fit.cautions and estimand in fit.estimates else ""


def _parts(fit: Fit, estimand: str) -> tuple[str, str]:
    if estimand not in fit.estimates:
        return "", ""
    digits = _digits(fit, estimand)
    return number(fit.estimates[estimand], digits), number(fit.se[estimand], digits)


def _estimate(fit: Fit, estimand: str, extra_digits: int = 0) -> str:
    if estimand not in fit.estimates:
        return ""
    digits = _digits(fit, estimand)
    digits += extra_digits if digits == 4 else 0
    return with_error(fit.estimates[estimand], fit.se[estimand], digits) + _mark(fit, estimand)


def interval_text(fit: Fit, estimand: str) -> str:
    if estimand not in fit.estimates or not interval_kind(fit, estimand):
        return ""
    low, high = (number(end, _digits(fit, estimand)) for end in fit.bounds[estimand])
    return f"[{low}, {high}]"


def _footer(fits: Mapping[str, Fit], estimands: Sequence[str]) -> list[list[str]]:
    def kinds(fit: Fit) -> str:
        found = (interval_kind(fit, name) for name in estimands if name in fit.estimates)
        return ", ".join(dict.fromkeys(filter(None, found))).replace("wald", "Wald")

    rows = [
        ["intervals", *map(kinds, fits.values())],
        ["log-likelihood", *(number(fit.loglik, 3) for fit in fits.values())],
        ["informative units", *(number(fit.n_informative, 0) for fit in fits.values())],
        ["status", *(fit.status.replace("_", " ") for fit in fits.values())],
    ]
    return [row for row in rows if any(row[1:])]


def _further_notes(fits: Mapping[str, Fit], estimands: Sequence[str]) -> str:
    """Which intervals are which, in a column that has two kinds, and the cautions."""
    notes = []
    for estimator, fit in fits.items():
        own = [name for name in estimands if name in fit.intervals and name in fit.estimates]
        if own and any(interval_kind(fit, name) == "wald" for name in estimands if name in fit.estimates):
            notes.append(f"{estimator} has {interval_kind(fit, own[0])} intervals for {listed(own)}.")
    return "".join(f" {note}" for note in (*notes, *caution_notes(fits, estimands)))
