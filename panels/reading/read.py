"""Reading a panel from a long table."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd

from statedep.panels.errors import InputError, unknown
from statedep.panels.panel import Panel


def read_panel(
    source: str | PathLike[str] | pd.DataFrame,
    *,
    id: str,
    time: str,
    outcome: str,
    covariates: Sequence[str] = (),
) -> Panel:
    """A panel from a DataFrame or a CSV file with a row for each unit and period."""
    try:
        frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {source}: {error}") from error
    for name in (id, time, outcome, *covariates):
        if name not in frame.columns:
            raise unknown("column", name, frame.columns)
    if frame.duplicated([id, time]).any():
        raise InputError(f"Some rows share their '{id}' and '{time}'.")
    unit, ids = pd.factorize(frame[id], sort=True)
    first = int(frame[time].min())
    period = frame[time].to_numpy(dtype=np.int64) - first
    y = np.full((len(ids), period.max() + 1), np.nan)
    y[unit, period] = frame[outcome]
    x = np.zeros((*y.shape, len(covariates)))
    x[unit, period] = frame[list(covariates)]
    panel = Panel.from_array(y, x, covariates)
    return replace(panel, ids=np.asarray(ids), times=tuple(range(first, first + panel.periods)))
