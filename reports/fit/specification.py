"""The specification tests of fits to real data, and the checks of the benchmark's assumptions."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from statedep.estimators import hausman
from statedep.estimators.checks import Assumption, Check
from statedep.estimators.fit import Fit
from statedep.panels.panel import Panel
from statedep.reports.fit.tables import CAUTION
from statedep.reports.render.table import Table
from statedep.reports.render.text import number, p_text

_ASSUMPTIONS = {
    Assumption.INDEPENDENT_ERRORS: "serially independent errors",
    Assumption.COMMON_LAG: "equal state dependence for all units",
    Assumption.NO_FURTHER_LAG: "lag order",
    Assumption.STRICT_EXOGENEITY: "strict exogeneity",
    Assumption.SPECIFICATION: "specification",
}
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
            one, other = hausman.compared(first, second, estimand) or (first, second)
            tests = hausman.statistics(gap, one.se[estimand], other.se[estimand], contrast.se[estimand])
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
    if tests[tests["variance"] != ""].groupby("estimator")["test"].nunique().max() > 1:
        notes.append("The verdict divides its 5% among each model's Hausman tests.")
    if (tests["variance"] == "bootstrap").any():
        notes.append("A bootstrap p-value is the influence statistic's, in samples drawn from the model under test.")
    if tests["caution"].any():
        notes.append(f"{CAUTION} It tests an estimate that cannot be taken as it stands.")
    header = ["estimator", "test", "variance", "statistic", "d.f.", "p-value"]
    return [Table("tests", "Specification tests", header, rows, 3, " ".join(notes), sortable=True)] if rows else []


def check_name(assumption: Assumption, covariate: str | None = None) -> str:
    return _ASSUMPTIONS[assumption] + (f" of {covariate}" if covariate else "")


def checks_tables(estimator: str, checks: Sequence[Check]) -> list[Table]:
    """One table, or none without a check."""
    rows = []
    for check in checks:
        numbers = number(check.statistic, 2), number(check.df, 0), p_text(check.p_value), p_text(check.adjusted_p_value)
        rows.append([check_name(check.assumption, check.covariate), *numbers, "fails" if check.failed else "passes"])
    header = ["assumption", "statistic", "d.f.", "p-value", "adjusted", "at 5%"]
    note = "Adjusted p-values allow for the number of checks. A covariate's exogeneity is checked by its next value."
    return [Table("checks", f"Checks of {estimator}", header, rows, 1, note)] if rows else []
