"""The tables of a study's summary."""

from collections.abc import Iterator

import pandas as pd

from statedep.reports.summary import Summary, headline
from statedep.reports.table import Table, label_text, number, with_error
from statedep.sims.experiment import Cell

_FAILURES = ["not_converged", "separation", "no_information", "not_identified", "error"]


def varying(frame: pd.DataFrame, labels: list[str]) -> tuple[list[str], str]:
    """The labels that tell a frame's rows apart, and the others as text for a title."""
    present = [name for name in labels if name != "paper" and frame[name].notna().any()]
    keys = [name for name in present if frame[name].nunique(dropna=False) > 1]
    others = [name for name in keys if name != "grid"]
    if "grid" in keys and len(frame[others].drop_duplicates()) == frame.index.nunique() and others:
        keys = others
    constant = (name for name in present if frame[name].nunique(dropna=False) == 1 and name != "grid")
    return keys, ", ".join(f"{name}={label_text(frame[name].iloc[0])}" for name in constant)


def leading(summary: Summary, cells: tuple[Cell, ...], numbers: list[int]) -> list[str]:
    """The headline estimands of these cells."""
    frame = summary.estimates
    found = (headline(cells[j], list(frame["estimand"][frame.index == j].unique())) for j in numbers)
    return list(dict.fromkeys(name for names in found for name in names))


def estimand_table(frame: pd.DataFrame, labels: list[str], estimand: str, prefix: str = "") -> Table:
    """Bias and RMSE, with the limit beside the mean where the process has exact probabilities."""
    frame = frame[frame["estimand"] == estimand]
    keys, fixed = varying(frame, labels)
    columns = {
        "truth": frame["truth"].map(number),
        "N=∞": frame["limit"].map(number),
        "mean": frame["mean"].map(number),
        "bias": _paired(frame, "bias"),
        "SD": _paired(frame, "sd"),
        "N=∞ SD": frame["limit_sd"].map(number),
        "RMSE": _paired(frame, "rmse"),
        "mean SE": frame["mean_se"].map(number),
        "coverage": _paired(frame, "coverage", 3),
    }
    note = "Monte Carlo standard errors in parentheses. Coverage is of 95% intervals."
    if frame["limit"].notna().any():
        note += " N=∞ is the fit on exact probabilities, and its SD is the asymptotic one at this n."
    return _table(f"{prefix}{estimand}", f"Estimates of {estimand}", frame, [*keys, "estimator"], fixed, columns, note)


def test_table(frame: pd.DataFrame, labels: list[str], prefix: str = "") -> Table:
    """Rejection rates at 5%. The three variances of a Hausman test stand side by side."""
    keys, fixed = varying(frame, labels)
    rows = frame.reset_index().drop_duplicates(["cell", "estimator", "test"]).set_index("cell")
    columns = {}
    for variance, part in frame.groupby("variance", sort=False):
        aligned = rows[["estimator", "test"]].reset_index().merge(part.reset_index(), how="left").set_index("cell")
        columns[f"{variance} variance" if variance else "rejection"] = _paired(aligned, "rejection", 3)
        if variance and aligned["negative"].any():
            columns[f"negative ({variance})"] = aligned["negative"].map(lambda count: number(count, 0))
    note = "Rejection rates at 5%, with Monte Carlo standard errors in parentheses."
    if frame["negative"].any():
        note += (
            " Negative counts the replications whose difference of variances is not positive: the classical test"
            " then does not reject, and the test across replications uses the robust estimator's variance alone."
        )
    return _table(f"{prefix}tests", "Specification tests", rows, [*keys, "estimator", "test"], fixed, columns, note)


def status_tables(frame: pd.DataFrame, labels: list[str], prefix: str = "") -> Iterator[Table]:
    """How fits ended, where any did not end `ok`."""
    fits = frame.reset_index().drop_duplicates(["cell", "estimator"]).set_index("cell")
    keys, _ = varying(fits, labels)
    shown = [status for status in ("boundary", *_FAILURES) if fits[status].any()]
    if shown:
        fits = fits[fits[shown].any(axis=1)]
        columns = ["replications", *shown]
        rows = [[*map(label_text, row)] for row in fits[[*keys, "estimator", *columns]].astype(object).to_numpy()]
        note = "Boundary fits count in the measures, and the others as failed. `statedep replay` refits any of them."
        yield Table(
            f"{prefix}statuses", "Fits that did not end ok", [*keys, "estimator", *columns], rows, len(keys) + 1, note
        )


def _paired(frame: pd.DataFrame, name: str, digits: int = 4) -> list[str]:
    return [with_error(value, error, digits) for value, error in zip(frame[name], frame[f"{name}_mcse"], strict=True)]


def _table(
    name: str, title: str, frame: pd.DataFrame, keys: list[str], fixed: str, columns: dict[str, list[str]], note: str
) -> Table:
    counts = frame["replications"].unique()
    if len(counts) > 1:
        columns["replications"] = list(frame["replications"].map(str))
    else:
        fixed = ", ".join(filter(None, [fixed, f"{counts[0]:,} replications"]))
    if frame["failed"].any():
        columns["failed"] = list(frame["failed"].map(str))
    filled = {key: list(frame[key].map(label_text)) for key in keys}
    filled |= {label: list(values) for label, values in columns.items() if any(values)}
    rows = list(zip(*filled.values(), strict=True))
    return Table(name, f"{title} ({fixed})" if fixed else title, list(filled), rows, len(keys), note)
