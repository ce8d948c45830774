"""The tables of a study's summary."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from statedep.reports.render.table import Table
from statedep.reports.render.text import digits_for, label_rows, label_text, listed, number, percent, with_error
from statedep.reports.study.ranking import coverage_is_off
from statedep.reports.study.summary import MANY_FAILED, STATUSES, many_cautioned, many_failed

OFF, FAILING, CAUTIONED = "†", "‡", "¶"
"""The marks of coverage that is off, and of a row in which many fits failed or carry a caution."""
_Column = tuple[str, list[str]]
"""A heading and its cells. Headings may repeat, since a user's test can have any name."""


def varying(frame: pd.DataFrame, labels: list[str]) -> tuple[list[str], str]:
    """The labels that tell a frame's rows apart, and the others as text for a title."""
    present = [name for name in labels if name != "paper" and frame[name].notna().any()]
    keys = [name for name in present if frame[name].nunique(dropna=False) > 1]
    others = [name for name in keys if name != "grid"]
    if "grid" in keys and len(frame[others].drop_duplicates()) == frame.index.nunique() and others:
        keys = others
    constant = (name for name in present if frame[name].nunique(dropna=False) == 1 and name != "grid")
    return keys, ", ".join(f"{name}={label_text(frame[name].iloc[0])}" for name in constant)


def estimand_table(frame: pd.DataFrame, labels: list[str], estimand: str, prefix: str = "") -> Table:
    """Bias and RMSE, with the limit beside the mean where the process has exact probabilities."""
    frame = frame[frame["estimand"] == estimand]
    digits, off = max(digits_for(frame["sd"].dropna().median() * 10), 4), coverage_is_off(frame)
    coverage = _paired(frame, "coverage", 3)
    columns = {
        "truth": _plain(frame, "truth", digits),
        "N=∞": _plain(frame, "limit", digits),
        "mean": _plain(frame, "mean", digits),
        "bias": _paired(frame, "bias", digits),
        "SD": _paired(frame, "sd", digits),
        "N=∞ SD": _plain(frame, "limit_sd", digits),
        "RMSE": _paired(frame, "rmse", digits),
        "mean SE": _plain(frame, "mean_se", digits),
        "coverage": [text + OFF if is_off else text for text, is_off in zip(coverage, off, strict=True)],
    }
    note = "Monte Carlo standard errors in parentheses."
    level = percent(frame["level"].max())
    if frame["interval"].isin(["", "wald"]).all():
        note += f" Coverage is of {level} Wald intervals."
    else:
        columns["interval"] = list(frame["interval"])
        note += f" Coverage is of {level} intervals."
    if names := list(frame["estimator"][frame["other_level"]].unique()):
        note += f" It is blank for {listed(names)}, whose own intervals have another level."
    lacking = (frame["with_interval"] > 0) & (frame["with_interval"] < frame["replications"] - frame["failed"])
    if lacking.any():
        columns["with interval"] = list(frame["with_interval"].map(str))
        note += " It rests on the fits that have one."
    if off.any():
        note += f" {OFF} Off at the 1% level."
    if frame["many_failed"].any():
        note += f" {FAILING} Over {MANY_FAILED:.0%} of fits failed, so the measures describe a selected sample."
    if (doubted := many_cautioned(frame)).any():
        columns["cautioned"] = list(frame["cautioned"].map(str) + doubted.map({True: CAUTIONED, False: ""}))
        note = " ".join([note, *caution_notes(frame)])
    if frame["limit"].notna().any():
        note += " N=∞ is the fit on exact probabilities, and its SD is the asymptotic one at this n."
    for reason, rows in list(frame[frame["no_limit"] != ""].groupby("no_limit", sort=False))[:3]:
        whose = "" if len(rows) == len(frame) else f" for {listed(list(rows['estimator'].unique()))}"
        note += f" N=∞ is blank{whose}: {str(reason).rstrip('.')}."
    table = _table(prefix + estimand, f"Estimates of {estimand}", frame, labels, list(columns.items()), note)
    return replace(table, spare=("N=∞ SD", "mean SE", "mean", "N=∞", "SD"))


def caution_notes(frame: pd.DataFrame) -> list[str]:
    """For each estimator whose fits often carry a caution, the commonest in its first such row."""
    first = frame[many_cautioned(frame)].drop_duplicates("estimator")
    by_reason = first.groupby("caution", sort=False)["estimator"]
    return [f"{CAUTIONED} {listed(list(names))}: {reason}" for reason, names in by_reason]


def test_tables(frame: pd.DataFrame, labels: list[str], prefix: str = "") -> Iterator[Table]:
    """Rejection rates: a Hausman test's three variances side by side, and other tests side by side."""
    note = f"Rejection rates at {percent(1 - frame['level'].max())}, with Monte Carlo standard errors in parentheses."
    if len(part := frame[frame["variance"] != ""]):
        part = part.assign(test=part["subject"], heading=part["variance"].replace("replications", "across"))
        variances = (
            " The variance of the difference is taken across replications, from each sample's two variances"
            " (classical), or from influence functions. Where it is negative, the classical test does not reject,"
            " and the test across replications uses the robust estimator's variance alone."
        )
        table = _rejection_table(f"{prefix}hausman", "Hausman tests", part, labels, note + variances, "test")
        yield replace(table, spare=("negative (across)", "negative (classical)", "across"))
    if len(part := frame[frame["variance"] == ""]):
        yield _rejection_table(f"{prefix}tests", "Specification tests", part.assign(heading=part["test"]), labels, note)


def _rejection_table(name: str, title: str, tests: pd.DataFrame, labels: list[str], note: str, *down: str) -> Table:
    """A row for each design, estimator and value of `down`, and a column for each `heading`."""
    rows, columns = tests.reset_index().drop_duplicates(["cell", "estimator", *down]).set_index("cell"), []
    rows["failed"] = tests.reset_index().groupby(["cell", "estimator", *down], sort=False)["failed"].max().to_numpy()
    for heading, own in tests.groupby("heading", sort=False):
        aligned = rows[["estimator", *down]].reset_index().merge(own.reset_index(), how="left")
        columns.append((str(heading), _paired(aligned, "rejection", 3)))
        if aligned["negative"].any():
            columns.append((f"negative ({heading})", _plain(aligned, "negative", 0)))
    if many_failed(rows).any():
        note += f" {FAILING} Over {MANY_FAILED:.0%} of samples could not be tested, and are left out."
    return _table(name, title, rows, labels, columns, note, *down)


def status_tables(frame: pd.DataFrame, labels: list[str], prefix: str = "") -> Iterator[Table]:
    """How fits ended, where any did not end `ok`."""
    fits = frame.reset_index().drop_duplicates(["cell", "estimator"]).set_index("cell")
    keys, _ = varying(fits, labels)
    shown = [status for status in STATUSES if fits[status].any()]
    if shown:
        header = [*keys, "estimator", "replications", *shown]
        rows = label_rows(fits[fits[shown].any(axis=1)], header)
        note = "Boundary fits count in the measures, and the others as failed. `statedep replay` refits any of them."
        yield Table(f"{prefix}statuses", "Fits that did not end ok", header, rows, len(keys) + 1, note, sortable=True)


def _plain(frame: pd.DataFrame, name: str, digits: int) -> list[str]:
    return [number(value, digits) for value in frame[name]]


def _paired(frame: pd.DataFrame, name: str, digits: int = 4) -> list[str]:
    return [with_error(value, error, digits) for value, error in zip(frame[name], frame[f"{name}_mcse"], strict=True)]


def _table(
    name: str, title: str, frame: pd.DataFrame, labels: list[str], columns: list[_Column], note: str, *down: str
) -> Table:
    keys, fixed = varying(frame, labels)
    keys += ["estimator", *down]
    counts = frame["replications"].unique()
    if len(counts) > 1:
        columns.append(("replications", list(frame["replications"].map(str))))
    else:
        fixed = ", ".join(filter(None, [fixed, f"{counts[0]:,} replications"]))
    if frame["failed"].any():
        columns.append(("failed", list(frame["failed"].map(str) + many_failed(frame).map({True: FAILING, False: ""}))))
    filled = [(key, list(frame[key].map(label_text))) for key in keys] + [pair for pair in columns if any(pair[1])]
    header, cells = zip(*filled, strict=True)
    rows = list(zip(*cells, strict=True))
    return Table(name, f"{title} ({fixed})" if fixed else title, header, rows, len(keys), note, sortable=True)
