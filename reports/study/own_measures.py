"""The user's own measures. A run computes and stores them, so that a report calls no code of the user's."""

import hashlib
import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from statedep.reports.study.measures import Measure, Sample
from statedep.sims.store.directory import OWN_MEASURES, Run

RESAMPLES = 200
COLUMNS = ["sample", "measure", "value", "mcse"]


def sample_key(sample: Sample, truth: float) -> str:
    """What a stored value is of, so that none outlives the fits behind it."""
    return hashlib.sha256(np.nan_to_num(np.append(sample, truth), nan=-1e300).tobytes()).hexdigest()[:16]


def resampled(function: Callable[..., Any], sample: Sample, truth: float) -> Measure:
    """A function of one cell's estimates, with its SD over resamples of the replications.

    It gets a frame with `estimate`, `se`, `lower`, `upper` and `truth`, or those of them that its parameters name.
    """
    columns = dict(zip(("estimate", "se", "lower", "upper"), sample, strict=True))
    frame = pd.DataFrame(np.column_stack([*sample, np.full(sample.estimates.size, truth)]), columns=[*columns, "truth"])
    named = [name for name in inspect.signature(function).parameters if name in frame]

    def value(rows: Any) -> float:
        if not named:
            return float(function(frame.take(rows).reset_index(drop=True)))
        return float(function(**{name: columns[name][rows] if name in columns else truth for name in named}))

    size = len(frame)
    whole = value(np.arange(size)) if size else math.nan
    if size < 2 or not math.isfinite(whole):
        return Measure(whole)
    rng = np.random.default_rng(0)
    draws = np.array([value(rng.integers(size, size=size)) for _ in range(RESAMPLES)])
    return Measure(whole, float(draws.std(ddof=1)) if np.isfinite(draws).all() else math.nan)


class StoredMeasures:
    """Those of a run's last command."""

    def __init__(self, run: Run) -> None:
        self.names = run.measures
        frame = run.table(*OWN_MEASURES) if self.names else None
        rows = () if frame is None else frame[COLUMNS].itertuples(index=False)
        self._found = {(sample, name): Measure(value, mcse) for sample, name, value, mcse in rows}

    def of(self, sample: Sample, truth: float) -> dict[str, Measure]:
        key = sample_key(sample, truth) if self.names else ""
        return {name: self._found.get((key, name), Measure()) for name in self.names}
