"""One pass over a run's stored fits: the summary, the tests, and small sketches to plot from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from statedep.estimators.fit import USABLE, Status
from statedep.panels.arrays import Floats
from statedep.reports.study.measures import MEASURES, Measure, performance
from statedep.reports.study.rejections import PValues, column_names, hausman_tests, own_tests
from statedep.sims.experiment.cells import Cell, Member
from statedep.sims.store.directory import Run
from statedep.sims.store.records import LIMIT_UNITS

LEVELS = {"rejection": 0.05, "rejection_01": 0.01, "rejection_10": 0.10}
P_GRID = np.concatenate([np.linspace(0, 0.1, 101), np.linspace(0.105, 1, 180)])
_STATUSES = [str(status) for status in Status if status != Status.OK]
_SKETCH = 200


class Sketch(NamedTuple):
    """Enough of one estimand's replications to draw them, whatever their number.

    Attributes:
        quantiles: of the estimates, at evenly spaced probabilities.
        intervals: estimates and standard errors, from the least to the most distant from the truth.
    """

    truth: float
    mean: float
    sd: float
    quantiles: Floats
    histogram: tuple[Floats, Floats]
    intervals: Floats


@dataclass(frozen=True)
class Summary:
    """`estimates` and `tests` are indexed by the position of each row's cell in the run."""

    labels: list[str]
    estimates: pd.DataFrame
    tests: pd.DataFrame
    sketches: dict[tuple[int, str, str], Sketch]
    p_curves: dict[tuple[int, str, str, str], Floats]


def label_names(cells: tuple[Cell, ...]) -> list[str]:
    names = list({name: None for cell in cells for name in cell.labels})
    order = {"dgp": 0, "n": 1, "t": 2, "paper": 4, "grid": 5}
    return sorted(names, key=lambda name: order.get(name, 3))


def headline(cell: Cell, estimands: list[str]) -> list[str]:
    """The estimands that the terminal and the plots show: as configured, or the lag, `ame` and slopes."""
    truth = cell.design.truth
    slopes = [name for name in truth if f"{name}_t1" in truth]
    wanted = [name for name in cell.estimands or ("lag", "ame", *slopes) if name in estimands]
    return wanted if wanted or cell.estimands else [name for name in estimands if name in truth] or estimands


def measure(cell: Cell, fits: pd.DataFrame, estimand: str) -> dict[str, Measure]:
    estimates, errors = estimates_of(fits, estimand)
    return performance(estimates, errors, cell.design.truth.get(estimand, math.nan))


def estimates_of(fits: pd.DataFrame, estimand: str) -> tuple[Floats, Floats]:
    """An estimand's estimates and standard errors in the replications that have an estimate."""
    if f"estimate/{estimand}" not in fits:
        return np.empty(0), np.empty(0)
    estimates, errors = fits[f"estimate/{estimand}"].to_numpy(), fits[f"se/{estimand}"].to_numpy()
    return estimates[np.isfinite(estimates)], errors[np.isfinite(estimates)]


def summarise(run: Run) -> Summary:
    labels, rows, tests, sketches, curves = label_names(run.cells), [], [], {}, {}
    for number, cell in enumerate(run.cells):
        head = {"cell": number, **cell.labels, "requested": cell.replications}
        for_tests: dict[str, pd.DataFrame] = {}
        for member in cell.members:
            fits = run.fits(cell, member)
            found = hausman_tests(member, fits, for_tests) if member.pair else own_tests(fits)
            name = " vs ".join(member.pair) or member.name
            for p in found:
                tests.append(head | {"estimator": name} | _test_row(p, len(fits)))
                curves[number, name, p.test, p.variance] = np.searchsorted(np.sort(p.values), P_GRID, "right") / len(
                    p.values
                )
            if member.pair:
                continue
            rows += [head | row for row in _estimand_rows(run, cell, member, fits)]
            for estimand in headline(cell, column_names(fits, "estimate")):
                if sketch := _sketch(*estimates_of(fits, estimand), cell.design.truth.get(estimand, math.nan)):
                    sketches[number, name, estimand] = sketch
            tested = {e for pair in cell.members if name in pair.pair for e in pair.content["estimands"]}
            for_tests[name] = fits[[c for c in fits.columns if c.partition("/")[2] in tested]].copy()
            del fits
    counts, others = ["replications", "failed"], [name for name in ["requested"] if name not in labels]
    columns = ["estimator", "estimand", "truth", *counts, *_with_errors(MEASURES), "limit", "limit_sd", *_STATUSES]
    test_columns = ["estimator", "test", "variance", *counts, "negative", *_with_errors(tuple(LEVELS))]
    frames = (
        pd.DataFrame(records, columns=["cell", *labels, *names, *others]).set_index("cell")
        for records, names in ((rows, columns), (tests, test_columns))
    )
    return Summary(labels, next(frames), next(frames), sketches, curves)


def long_estimates(run: Run) -> pd.DataFrame:
    """A row for each replication, estimator and estimand; a failed fit has rows with its status."""
    frames = []
    for cell in run.cells:
        for member in cell.estimators:
            fits = run.fits(cell, member).reset_index()
            for estimand in _estimands(cell, fits):
                values = {kind: fits.get(f"{kind}/{estimand}", math.nan) for kind in ("estimate", "se")}
                part = {"estimator": member.name, "estimand": estimand, "replication": fits["replication"], **values}
                frames.append(pd.DataFrame(cell.labels | part | {name: fits[name] for name in ("status", "message")}))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _with_errors(names: tuple[str, ...]) -> list[str]:
    return [name + suffix for name in names for suffix in ("", "_mcse")]


def _flat(measures: dict[str, Measure]) -> dict[str, float]:
    return dict(zip(_with_errors(tuple(measures)), (part for pair in measures.values() for part in pair), strict=True))


def _estimands(cell: Cell, fits: pd.DataFrame) -> list[str]:
    """An estimator that never succeeded still gets rows, so that its failures are counted."""
    found = column_names(fits, "estimate")
    return found if found or column_names(fits, "p") else headline(cell, list(cell.design.truth)) or ["none"]


def _estimand_rows(run: Run, cell: Cell, member: Member, fits: pd.DataFrame) -> Iterator[dict[str, Any]]:
    counts, limit = fits["status"].value_counts(), run.limit(cell, member)
    statuses = {status: int(counts.get(status, 0)) for status in _STATUSES}
    for estimand in _estimands(cell, fits):
        yield {
            "estimator": member.name,
            "estimand": estimand,
            "truth": cell.design.truth.get(estimand, math.nan),
            "replications": len(fits),
            "failed": len(fits) - len(estimates_of(fits, estimand)[0]),
            **_flat(measure(cell, fits, estimand)),
            "limit": limit.get(f"estimate/{estimand}", math.nan),
            "limit_sd": limit.get(f"fact/sandwich/{estimand}", math.nan) * math.sqrt(LIMIT_UNITS / cell.design.n),
            **statuses,
        }


def _test_row(p: PValues, replications: int) -> dict[str, Any]:
    counts = {"replications": replications, "failed": replications - len(p.values), "negative": p.negative}
    rates = {name: p.rejection(level) for name, level in LEVELS.items()}
    return {"test": p.test, "variance": p.variance, **counts, **_flat(rates)}


def _sketch(estimates: Floats, errors: Floats, truth: float) -> Sketch | None:
    if estimates.size < 2 or estimates.min() == estimates.max():
        return None
    size = min(estimates.size, _SKETCH)
    quantiles = np.quantile(estimates, (np.arange(size) + 0.5) / size, method="hazen")
    counts, edges = np.histogram(estimates, np.linspace(quantiles[0], quantiles[-1] + 1e-9, 5 + round(size**0.55)))
    known = errors > 0
    order = np.argsort(np.abs(estimates[known] - truth) / errors[known])
    picks = (
        order[((np.arange(size) + 0.5) / size * order.size).astype(int)] if order.size and math.isfinite(truth) else []
    )
    intervals = np.array([estimates[known][picks], errors[known][picks]])
    histogram = counts / np.diff(edges) / estimates.size, edges
    return Sketch(truth, float(estimates.mean()), float(estimates.std(ddof=1)), quantiles, histogram, intervals)


def usable(fits: pd.DataFrame) -> pd.Series:
    return fits["status"].isin([str(status) for status in USABLE])
