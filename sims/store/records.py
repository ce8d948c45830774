"""What is stored of each fit, as the columns of a chunk."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from statedep.estimators.fit import Fit
from statedep.panels.panel import Panel

LIMIT = -1
"""The index of the fit on exact history probabilities."""
LIMIT_UNITS = 1e9
"""The sample size that stands for infinity: penalties such as AIC's vanish beside the likelihood."""

_KINDS = {"replication": pa.int64(), "sample": pa.int64(), "status": pa.string(), "message": pa.string()}


def checksum(panel: Panel) -> int:
    """Tells whether two runs saw the same sample. Single precision forgives the last digits of x."""
    total = 0
    for array in (panel.y, panel.counts, panel.x.astype(np.float32)):
        total = zlib.crc32(array.tobytes(), total)
    return total


def record(replication: int, sample: int, fit: Fit, seconds: float) -> dict[str, Any]:
    row = {"replication": replication, "sample": sample, "status": str(fit.status), "message": fit.message}
    row["seconds"], row["loglik"] = seconds, fit.loglik
    if fit.usable:
        for (name, value), se in zip(fit.estimates.items(), fit.se.values(), strict=True):
            row["estimate/" + name], row["se/" + name] = value, se
        for name, (lower, upper) in fit.intervals.items():
            row["lower/" + name], row["upper/" + name] = lower, upper
        for name, test in fit.tests.items():
            row["statistic/" + name], row["p/" + name] = test.statistic, test.p_value
        for name, value in fit.facts.items():
            row["fact/" + name] = value
    return row


def as_table(records: Sequence[dict[str, Any]]) -> pa.Table:
    """Records as rows. A value that a record lacks is null."""
    names = {name: None for row in records for name in row}
    return pa.table(
        {name: pa.array([row.get(name) for row in records], _KINDS.get(name, pa.float64())) for name in names}
    )
