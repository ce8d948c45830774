"""With `common_draws`: how measures change between neighbouring designs, with paired Monte Carlo errors."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from statedep.panels.arrays import Bools, Floats
from statedep.reports.render.table import Table
from statedep.reports.render.text import digits_for, label_rows, with_error
from statedep.reports.study.measures import Measure, Sample, as_columns
from statedep.reports.study.summary import label_names, sample_of
from statedep.reports.study.tables import varying
from statedep.sims.experiment.cells import Cell, Member
from statedep.sims.store.directory import Run
from statedep.sims.store.records import stored_names

MEASURES = {
    "mean": "mean",
    "bias": "bias",
    "sd": "SD",
    "rmse": "RMSE",
    "coverage": "coverage",
    "rejection": "rejection",
}
Linearised = tuple[float, Floats]
"""A measure, and what each replication adds to its error."""


def differences(run: Run) -> pd.DataFrame:
    """A row for each pair of neighbours, estimator and estimand: the later design's measures less the earlier one's."""
    rows = []
    for key, before, after in _neighbours(run.cells):
        step = {"key": key, "from": before.labels[key], "to": after.labels[key]}
        for member in before.estimators:
            if partner := after.member(member.name):
                head = {**before.labels, key: None, **step, "estimator": member.name}
                rows += [head | row for row in _rows(run, (before, member), (after, partner))]
    measures = as_columns(dict.fromkeys(MEASURES, Measure()))
    return pd.DataFrame(
        rows, columns=[*label_names(run.cells), "key", "from", "to", "estimator", "estimand", *measures]
    )


def _neighbours(cells: Sequence[Cell]) -> Iterator[tuple[str, Cell, Cell]]:
    """Designs with the same random numbers that differ in one swept key, by one step of it."""
    for key in label_names(tuple(cells)):
        lines: dict[str, dict[str, Cell]] = {}
        for cell in cells:
            if cell.design.common_stream and key in cell.labels:
                rest = cell.design.common_stream, {**cell.labels, key: None}
                lines.setdefault(repr(rest), {}).setdefault(cell.design.key, cell)
        for line in (list(line.values()) for line in lines.values()):
            numeric = all(isinstance(cell.labels[key], int | float) for cell in line)
            ordered = sorted(line, key=lambda cell: cell.labels[key]) if numeric else line
            yield from ((key, before, after) for before, after in pairwise(ordered))


def _rows(run: Run, *sides: tuple[Cell, Member]) -> Iterator[dict[str, Any]]:
    size = max(cell.replications for cell, _ in sides)
    fits = [run.fits(cell, member).reindex(range(size)) for cell, member in sides]
    for estimand in stored_names(fits[0], "estimate"):
        old, new = (
            _linearised(sample_of(own, estimand, cell.level, member.interval_level), cell.truth(member, estimand))
            for own, (cell, member) in zip(fits, sides, strict=True)
        )
        found = {name: _change(old[name], new[name]) for name in MEASURES}
        if math.isfinite(found["mean"].value):
            yield {"estimand": estimand, **as_columns(found)}


def _change(old: Linearised, new: Linearised) -> Measure:
    return Measure(new[0] - old[0], float(np.linalg.norm(new[1] - old[1])))


def _linearised(sample: Sample, truth: float) -> dict[str, Linearised]:
    """As `performance` defines them, each over the replications that have what it needs."""
    estimates, fitted = sample.estimates, np.isfinite(sample.estimates)
    with_interval, count = fitted & sample.has_interval, fitted.sum()
    centre = _mean(estimates, fitted)
    return {
        "mean": centre,
        "bias": _mean(estimates - truth, fitted),
        "sd": _root(_mean((estimates - centre[0]) ** 2 * count / max(count - 1, 1), fitted)),
        "rmse": _root(_mean((estimates - truth) ** 2, fitted)),
        "coverage": _mean(sample.covers(truth) + 0 * truth, with_interval),
        "rejection": _mean(~sample.covers(0.0) * 1.0, with_interval),
    }


def _mean(values: NDArray[Any], among: Bools) -> Linearised:
    if (count := int(among.sum())) < 2:
        return math.nan, np.full(len(values), math.nan)
    mean = float(values[among].mean())
    return mean, np.where(among, values - mean, 0.0) / math.sqrt(count * (count - 1))


def _root(square: Linearised) -> Linearised:
    root = math.sqrt(square[0])
    return root, square[1] / (2 * root or 1.0)


def difference_tables(frame: pd.DataFrame, estimands: Sequence[str]) -> Iterator[Table]:
    labels = list(frame.columns[: list(frame.columns).index("key")])
    for (estimand, key), rows in frame[frame["estimand"].isin(estimands)].groupby(["estimand", "key"], sort=False):
        keys, fixed = varying(rows, labels)
        keys += ["from", "to", "estimator"]
        shown = [name for name in MEASURES if rows[name].notna().any()]
        digits = max(digits_for(rows["mean_mcse"].median() * 100), 4)
        cells = ([with_error(a, b, digits) for a, b in rows[[name, f"{name}_mcse"]].to_numpy()] for name in shown)
        body = [[*front, *back] for front, *back in zip(label_rows(rows, keys), *cells, strict=True)]
        title = f"Changes in the estimates of {estimand} with {key}" + (f" ({fixed})" if fixed else "")
        note = "Paired Monte Carlo standard errors in parentheses: the designs use the same random numbers."
        header = [*keys, *(MEASURES[name] for name in shown)]
        yield Table(
            f"{estimand}-changes-{key}", title, header, body, len(keys), note, sortable=True, spare=("SD", "mean")
        )
