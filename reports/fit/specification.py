"""The specification tests of fits to real data, and what they say in plain sentences."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from statedep.estimators import hausman
from statedep.estimators.estimands import LAG
from statedep.estimators.fit import Fit
from statedep.panels.panel import Panel
from statedep.reports.fit.tables import CAUTION, interval_kind, interval_text
from statedep.reports.render.table import Table
from statedep.reports.render.text import listed, number, p_text

LEVEL = 0.05
COLUMNS = ["estimator", "test", "variance", "statistic", "df", "p_value", "caution"]


def tests_frame(
    panel: Panel,
    fits: Mapping[str, Fit],
    robust: str | None,
    pairs: Mapping[str, tuple[str, ...]],
    bootstrap: Mapping[tuple[str, str], float],
) -> pd.DataFrame:
    """`COLUMNS`, then the `tested` estimator, and the `subject`: a Hausman test's estimand, or another's name.

    `pairs` has the estimands on which each estimator is tested against `robust`.
    """
    rows = []
    for name, shared in pairs.items():
        first, second = fits[str(robust)], fits[name]
        contrast = hausman.contrast(panel, first, second, shared)
        for estimand, gap in contrast.estimates.items():
            tests = hausman.statistics(gap, first.se[estimand], second.se[estimand], contrast.se[estimand])
            if (name, estimand) in bootstrap:
                tests["bootstrap"] = tests["influence"]._replace(p_value=np.array(bootstrap[name, estimand]))
            labels = f"{robust} vs {name}", hausman.hausman_name(estimand)
            caution = first.cautions.get(estimand) or second.cautions.get(estimand, "")
            for kind, test in tests.items():
                if test.variance and np.isfinite(test.variance):
                    rows.append((*labels, kind, float(test.value), 1.0, float(test.p_value), caution, name, estimand))
    for name, fit in fits.items():
        rows += [(name, test, "", *outcome, "", name, test) for test, outcome in fit.tests.items()]
    return pd.DataFrame(rows, columns=[*COLUMNS, "tested", "subject"])


def relied_on(tests: pd.DataFrame) -> pd.DataFrame:
    """One row a test: for Hausman's the bootstrap where there is one, and the classical one for want of any other."""
    preference = tests["variance"].map({"bootstrap": 0, "influence": 1}).fillna(2)
    by_preference = tests.loc[preference.sort_values(kind="stable").index]
    return by_preference.drop_duplicates(["estimator", "test"]).sort_index()


def tests_tables(tests: pd.DataFrame) -> list[Table]:
    """One table, or none without a test."""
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
    return [Table("tests", "Specification tests", header, rows, 3, " ".join(notes), sortable=True)] if rows else []


def findings(panel: Panel, fits: Mapping[str, Fit], tests: pd.DataFrame, robust: str | None, fixed: bool) -> list[str]:
    """What the benchmark says of state dependence, which models are rejected against it, and by their own tests.

    `fixed` says that the benchmark, `robust`, assumes nothing of the unit effects.
    """
    valid = relied_on(tests)
    valid = valid[(valid["caution"] == "") & valid["p_value"].notna()]
    contrasts, own = valid[valid["variance"] != ""], valid[valid["variance"] == ""]
    sentences = []
    if robust in fits:
        sentences += _on_the_benchmark(str(robust), fits[str(robust)], panel, len(fits) > 1)
    if len(contrasts):
        sentences.append(_on_hausman(contrasts, f"{'fixed effects' if fixed else 'the benchmark'} ({robust})"))
    for estimator, rows in own.groupby("estimator", sort=False):
        if named := [f"{row.test} ({_p(row.p_value)})" for row in rows.itertuples() if row.p_value <= LEVEL]:
            sentences.append(f"Of the tests of {estimator}, these reject at 5%: {listed(named, 4)}.")
    return sentences


def _on_the_benchmark(name: str, fit: Fit, panel: Panel, has_rivals: bool) -> list[str]:
    if not fit.usable:
        return [f"{name} has no estimate, so no model is tested against it."] if has_rivals else []
    lag = next((label for label, each in fit.estimands.items() if each == LAG), None)
    if lag is None or lag in fit.cautions or not interval_kind(fit, lag):
        return []
    (low, high), interval = fit.bounds[lag], interval_text(fit, lag)
    factors = panel.terms.lag_factors if panel.terms else {}
    varied_by = [factors[each.covariate] for each in fit.estimands.values() if each.covariate in factors]
    where = f" at 0 of {listed(varied_by)}" if varied_by else ""
    if low <= 0 <= high:
        return [f"{name} cannot tell {lag} from 0{where}: its 95% interval is {interval}."]
    sign = "positive" if low > 0 else "negative"
    return [f"{name} finds {sign} state dependence{where}: its 95% interval for {lag} is {interval}."]


def _on_hausman(contrasts: pd.DataFrame, benchmark: str) -> str:
    rejected, kept = [], []
    for name, rows in contrasts.groupby("tested", sort=False):
        lowest = rows.loc[rows["p_value"].idxmin()]
        if lowest["p_value"] <= LEVEL:
            rejected.append(f"{name} (on {lowest['subject']}, {_p(lowest['p_value'])})")
        else:
            kept.append(str(name))
    verdict = f"Against {benchmark}, the Hausman test at 5% rejects {listed(rejected) or 'no model'}."
    return f"{verdict} It does not reject {listed(kept)}, which may also be for want of power." if kept else verdict


def _p(value: float) -> str:
    text = p_text(value)
    return f"p{text}" if text.startswith("<") else f"p={text}"
