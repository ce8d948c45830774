"""What is stored of each fit, as the columns of a chunk."""

import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from statedep.estimators.fit import Fit, standard_errors
from statedep.panels.arrays import Bools, Floats
from statedep.panels.panel import Panel

LIMIT = -1
"""The index of the fit on exact history probabilities."""
LIMIT_UNITS = 1e9
"""The sample size that stands for infinity: penalties such as AIC's vanish beside the likelihood."""
OWN_SOURCE, OUR_SOURCE = "source", "statedep_source"
"""The columns with the digests of the user's code and of statedep's that made a row."""


def checksum(panel: Panel) -> int:
    """Tells whether two runs saw the same sample. Single precision forgives the last digits of x."""
    total = zlib.crc32(panel.counts.tobytes(), zlib.crc32(panel.y.tobytes()))
    return zlib.crc32(panel.x.astype(np.float32).tobytes(), total) if panel.x.size else total


def as_table(
    replications: Sequence[int], sums: Sequence[int], fits: Sequence[Fit], seconds: Sequence[float]
) -> pa.Table:
    """A row for each fit, beside its sample's checksum. A value that a fit lacks is null."""
    columns = {
        "replication": pa.array(replications, pa.int64()),
        "sample": pa.array(sums, pa.int64()),
        "status": pa.array([str(fit.status) for fit in fits], pa.string()),
        "message": pa.array([fit.message for fit in fits], pa.string()),
        "seconds": pa.array(seconds, pa.float64()),
        "loglik": pa.array([fit.loglik for fit in fits], pa.float64()),
    }
    alike: dict[tuple[str | int, ...], list[int]] = {}
    cautioned: dict[str, Any] = {}
    for row, fit in enumerate(fits):
        if fit.usable:
            alike.setdefault((*fit.estimates, 0, *fit.intervals, 0, *fit.tests, 0, *fit.facts), []).append(row)
            if fit.cautions:
                cautioned |= fit.cautions
    numbers: dict[str, tuple[Floats, Bools]] = {}
    for places in alike.values():
        rows = np.array(places)
        for name, found in _numbers([fits[row] for row in places]).items():
            if name not in numbers:
                numbers[name] = np.zeros(len(fits)), np.ones(len(fits), dtype=np.bool_)
            values, absent = numbers[name]
            values[rows], absent[rows] = found, False
    columns |= {name: pa.array(values, mask=absent) for name, (values, absent) in numbers.items()}
    for name in cautioned:
        reasons = [str(fit.cautions[name]) if fit.usable and name in fit.cautions else None for fit in fits]
        columns[f"caution/{name}"] = pa.array(reasons, pa.string())
    return pa.table(columns)


def record(replication: int, sample: int, fit: Fit, seconds: float) -> dict[str, Any]:
    """One fit's row."""
    row: dict[str, Any] = as_table([replication], [sample], [fit], [seconds]).to_pylist()[0]
    return row


def stored_names(columns: Iterable[str], kind: str) -> list[str]:
    """The estimands, tests or facts that have a `kind/NAME` column."""
    return [column.removeprefix(f"{kind}/") for column in columns if column.startswith(f"{kind}/")]


def _numbers(fits: Sequence[Fit]) -> dict[str, Any]:
    """The columns of fits that have the same estimands, intervals, tests and facts."""
    first, errors = fits[0], standard_errors(fits)
    columns: dict[str, Any] = {}
    for j, name in enumerate(first.estimates):
        columns[f"estimate/{name}"], columns[f"se/{name}"] = [fit.estimates[name] for fit in fits], errors[:, j]
    for name in first.intervals:
        columns[f"lower/{name}"], columns[f"upper/{name}"] = zip(*(fit.intervals[name] for fit in fits), strict=True)
    for name in first.tests:
        columns[f"statistic/{name}"] = [fit.tests[name].statistic for fit in fits]
        columns[f"p/{name}"] = [fit.tests[name].p_value for fit in fits]
    return columns | {f"fact/{name}": [fit.facts[name] for fit in fits] for name in first.facts}
