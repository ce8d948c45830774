"""The specification tests of fits to real data, and what they say in plain sentences."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from statedep.estimators import hausman
from statedep.estimators.fit import Fit
from statedep.panels.panel import Panel
from statedep.reports.fit.tables import CAUTION, interval_kind, interval_text
from statedep.reports.render.table import Table
from statedep.reports.render.text import listed, number, p_text

LEVEL = 0.05
_COLUMNS = ["estimator", "test", "variance", "statistic", "df", "p_value", "caution"]


def tests_frame(
    panel: Panel,
    fits: Mapping[str, Fit],
    robust: str | None,
    pairs: Mapping[str, tuple[str, ...]],
    bootstrap: Mapping[tuple[str, str], float],
) -> pd.DataFrame:
    """`pairs` has the estimands on which each estimator is tested against `robust`."""
    rows = [
        row for name, shared in pairs.items() for row in _hausman(panel, fits, str(robust), name, shared, bootstrap)
    ]
    rows += [(name, test, "", *outcome, "") for name, fit in fits.items() for test, outcome in fit.tests.items()]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _hausman(
    panel: Panel,
    fits: Mapping[str, Fit],
    robust: str,
    name: str,
    shared: tuple[str, ...],
    bootstrap: Mapping[tuple[str, str], float],
) -> Iterator[tuple[Any, ...]]:
    first, second = fits[robust], fits[name]
    contrast = hausman.contrast(panel, first, second, shared)
    for estimand, gap in contrast.estimates.items():
        variances = {
            "influence": contrast.se[estimand] ** 2,
            "classical": first.se[estimand] ** 2 - second.se[estimand] ** 2,
        }
        p_values = {kind: float(hausman.p_value(gap, variance)) for kind, variance in variances.items()}
        if (name, estimand) in bootstrap:
            variances["bootstrap"], p_values["bootstrap"] = variances["influence"], bootstrap[name, estimand]
        caution = first.cautions.get(estimand) or second.cautions.get(estimand, "")
        for kind, variance in variances.items():
            if variance and math.isfinite(variance):
                statistic = gap**2 / variance
                yield f"{robust} vs {name}", f"hausman_{estimand}", kind, statistic, 1.0, p_values[kind], caution


def relied_on(tests: pd.DataFrame) -> pd.DataFrame:
    """One row a test: for Hausman's the bootstrap where there is one, and the classical one for want of any other."""
    preference = tests["variance"].map({"bootstrap": 0, "influence": 1}).fillna(2)
    by_preference = tests.loc[preference.sort_values(kind="stable").index]
    return by_preference.drop_duplicates(["estimator", "test"]).sort_index()


def tests_table(tests: pd.DataFrame) -> Table:
    rows = []
    for row in tests.itertuples():
        p = p_text(row.p_value) or ("negative" if row.variance else "")
        numbers = [number(row.statistic, 2), number(row.df, 0), p + CAUTION if row.caution else p]
        rows.append([row.estimator, row.test, row.variance, *numbers])
    notes = []
    if (tests["variance"] == "classical").any():
        notes.append(
            "Rely on the Hausman test with the influence variance, which cannot be negative; "
            "the classical one assumes that the second estimator is efficient."
        )
    if (tests["variance"] == "bootstrap").any():
        notes.append("A bootstrap p-value is the influence statistic's, in samples drawn from the model under test.")
    if tests["caution"].any():
        notes.append(f"{CAUTION} It tests an estimate that cannot be taken as it stands.")
    header = ["estimator", "test", "variance", "statistic", "d.f.", "p-value"]
    return Table("tests", "Specification tests", header, rows, 3, " ".join(notes), sortable=True)


def findings(fits: Mapping[str, Fit], tests: pd.DataFrame, robust: str | None) -> list[str]:
    """What the benchmark says of state dependence, which models are rejected against it, and by their own tests."""
    valid = relied_on(tests)
    valid = valid[(valid["caution"] == "") & valid["p_value"].notna()]
    contrasts, own = valid[valid["variance"] != ""], valid[valid["variance"] == ""]
    sentences = []
    if robust in fits:
        sentences += _on_the_benchmark(str(robust), fits[str(robust)], len(fits) > 1)
    if len(contrasts):
        sentences.append(_on_hausman(contrasts, str(robust)))
    for estimator, rows in own.groupby("estimator", sort=False):
        rejected = rows[rows["p_value"] <= LEVEL]
        if len(rejected):
            named = [f"{row.test} ({_p(row.p_value)})" for row in rejected.itertuples()]
            sentences.append(f"Of the tests of {estimator}, these reject at 5%: {listed(named, 4)}.")
    return sentences


def _on_the_benchmark(name: str, fit: Fit, has_rivals: bool) -> list[str]:
    if not fit.usable:
        return [f"{name} has no estimate, so no model is tested against it."] if has_rivals else []
    if "lag" not in fit.estimates or "lag" in fit.cautions or not interval_kind(fit, "lag"):
        return []
    low, high = fit.bounds["lag"]
    varied_by = [term.removeprefix("lag:") for term in fit.estimates if term.startswith("lag:")]
    where = f" at 0 of {listed(varied_by)}" if varied_by else ""
    if low <= 0 <= high:
        return [f"{name} cannot tell lag from 0{where}: its 95% interval is {interval_text(fit, 'lag')}."]
    sign = "positive" if low > 0 else "negative"
    return [f"{name} finds {sign} state dependence{where}: its 95% interval for lag is {interval_text(fit, 'lag')}."]


def _on_hausman(contrasts: pd.DataFrame, robust: str) -> str:
    rejected, kept = [], []
    for pair, rows in contrasts.groupby("estimator", sort=False):
        lowest = rows.loc[rows["p_value"].idxmin()]
        name, estimand = str(pair).rpartition(" vs ")[2], lowest["test"].removeprefix("hausman_")
        if lowest["p_value"] <= LEVEL:
            rejected.append(f"{name} (on {estimand}, {_p(lowest['p_value'])})")
        else:
            kept.append(name)
    opening = f"Against {'fixed effects' if robust.startswith('fe_') else 'the benchmark'} ({robust}),"
    sentences = [f"{opening} the Hausman test at 5% rejects {listed(rejected) or 'no model'}."]
    if kept:
        sentences.append(f"It does not reject {listed(kept)}, which may also be for want of power.")
    return " ".join(sentences)


def _p(value: float) -> str:
    text = p_text(value)
    return f"p{text}" if text.startswith("<") else f"p={text}"
