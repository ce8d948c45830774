"""Tables of several estimators' fits to one panel."""

import math
import re
from collections.abc import Mapping

import pandas as pd

from statedep.estimators.fit import Z95, Fit, Status
from statedep.reports.render.table import Table, number, with_error


def estimates_table(fits: Mapping[str, Fit]) -> Table:
    """The estimators side by side: each estimate with its standard error, and its interval below."""
    shown = {name: fit for name, fit in fits.items() if fit.estimates or not fit.tests}
    estimands = dict.fromkeys(name for fit in shown.values() for name in fit.estimates if not _listed_apart(name, fit))
    digits = 6 if len(shown) <= 3 else 4
    rows = []
    for estimand in sorted(estimands, key=lambda name: {"lag": 0, "ame": 1}.get(name, 2)):
        pairs = [(fit.estimates.get(estimand, math.nan), fit.se.get(estimand, math.nan)) for fit in shown.values()]
        rows.append([estimand, *(with_error(value, se, digits) for value, se in pairs)])
        bounds = ((number(value - Z95 * se), number(value + Z95 * se)) for value, se in pairs)
        rows.append(["", *(f"[{low}, {high}]" if low else "" for low, high in bounds)])
    rows.append(["log-likelihood", *(number(fit.loglik, 3) for fit in shown.values())])
    rows.append(["informative units", *(number(fit.n_informative, 0) for fit in shown.values())])
    rows.append(["status", *(fit.status.replace("_", " ") for fit in shown.values())])
    note = "Standard errors in parentheses, 95% intervals in brackets. Likelihoods may not be comparable."
    return Table("estimates", "Estimates", ["", *shown], rows, 1, note)


def _listed_apart(estimand: str, fit: Fit) -> bool:
    """A Markov mixture's table of types already has these."""
    return "types" in fit.details and bool(re.fullmatch(r"\w+_\d+", estimand))


def tests_table(tests: pd.DataFrame) -> Table:
    rows = [
        [
            row.estimator,
            row.test,
            row.variance,
            number(row.statistic, 2),
            number(row.df, 0),
            number(row.p_value) or "negative",
        ]
        for row in tests.itertuples()
    ]
    note = (
        "Rely on the Hausman test with the influence variance, which cannot be negative; "
        "the classical one assumes that the second estimator is efficient."
    )
    header = ["estimator", "test", "variance", "statistic", "d.f.", "p-value"]
    return Table("tests", "Specification tests", header, rows, 3, note * bool(tests["variance"].any()))


def status_notes(fits: Mapping[str, Fit]) -> list[str]:
    return [
        f"{name}: {fit.message or fit.status}" for name, fit in fits.items() if fit.message or fit.status != Status.OK
    ]
