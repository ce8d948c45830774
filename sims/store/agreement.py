"""Whether a refit agrees with a stored fit, allowing for the small differences between processors."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from statedep.sims.store.records import LIMIT

RELATIVE = 1e-6
RELATIVE_IN_ERRORS = 1e-4
OF_THE_SPREAD = 1e-3
"""Where a likelihood is flat, processors differ by more than rounding, but by far less than samples do."""

_NAMES = {
    "estimate": "{}",
    "se": "the standard error of {}",
    "lower": "the lower limit of {}",
    "upper": "the upper limit of {}",
    "p": "the p-value of {}",
    "loglik": "the log-likelihood",
}

Row = Mapping[str, Any]


def allowances(stored: pd.DataFrame) -> dict[str, float]:
    """For each column, a difference that is negligible beside its spread over the stored replications."""
    columns = [name for name in stored.columns if name.partition("/")[0] in _NAMES]
    found = {}
    for name, values in zip(columns, stored[columns].to_numpy(dtype=np.float64).T, strict=True):
        values = np.sort(values[np.isfinite(values)])
        if values.size:
            quartile = values.size // 4
            found[name] = OF_THE_SPREAD * (values[-1 - quartile] - values[quartile])
    return found


def disagreements(old: Row, new: Row, allowed: Mapping[str, float]) -> list[str]:
    """The columns in which two records of one replication differ. Messages and times do not count."""
    # The checksum of exact probabilities depends on their last bits.
    for column in ("status",) if new["replication"] == LIMIT else ("sample", "status"):
        if old[column] != new[column]:
            return [column]
    columns = [column for column in {**old, **new} if column.partition("/")[0] in _NAMES]
    differing = []
    for column in sorted(columns, key=lambda column: list(_NAMES).index(column.partition("/")[0])):
        before, after = old.get(column, math.nan), new.get(column, math.nan)
        relative = RELATIVE if column.startswith(("estimate", "loglik")) else RELATIVE_IN_ERRORS
        close = math.isclose(before, after, rel_tol=relative, abs_tol=allowed.get(column, 0.0) + 1e-12)
        if not close and not (math.isnan(before) and math.isnan(after)):
            differing.append(column)
    return differing


def in_words(column: str, old: Row, new: Row) -> str:
    """The two values of a column that differs."""
    if column == "sample":
        return f"the sample's checksum was {old[column]:08x} and is now {new[column]:08x}"
    if column == "status":
        before, after = (f"{row['status']} ({row['message']})".removesuffix(" ()") for row in (old, new))
        return f"the status was {before} and is now {after}"
    kind, _, name = column.partition("/")
    before, after = (f"{row.get(column, math.nan):.9g}".replace("nan", "absent") for row in (old, new))
    return f"{_NAMES[kind].format(name)} was {before} and is now {after}"
