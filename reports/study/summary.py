"""One pass over a run's stored fits: the summary, the tests, and small sketches to plot from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from statedep.estimators import names
from statedep.estimators.fit import USABLE, Status
from statedep.panels.arrays import Bools, Floats
from statedep.reports.study.measures import MEASURES, Measure, Sample, performance
from statedep.reports.study.ranking import contenders
from statedep.reports.study.rejections import PValues, column_names, hausman_tests, own_tests, stored_column
from statedep.sims.experiment.cells import Cell, Member
from statedep.sims.store.directory import Run
from statedep.sims.store.records import LIMIT_UNITS

LEVELS = {"rejection": 0.05, "rejection_01": 0.01, "rejection_10": 0.10}
P_GRID = np.concatenate([np.linspace(0, 0.1, 101), np.linspace(0.105, 1, 180)])
_STATUSES = [str(status) for status in Status if status != Status.OK]
_SKETCH = 200
_HIGHER_LAGS = ("lag2", "lag3")
MANY_FAILED = 0.05
"""Past this share of failed fits, those that remain are a selected sample, and tables mark the row."""


class Sketch(NamedTuple):
    """Enough of one estimand's replications to draw them, whatever their number.

    Attributes:
        quantiles: of the estimates, at evenly spaced probabilities.
        intervals: lower and upper ends, from the interval that holds the truth best to the one that misses it most.
    """

    truth: float
    mean: float
    sd: float
    quantiles: Floats
    histogram: tuple[Floats, Floats]
    intervals: Floats


@dataclass(frozen=True)
class Summary:
    """`estimates` and `tests` are indexed by the position of each row's cell in the run.

    Attributes:
        contenders: by cell and estimand, the estimator with the lowest RMSE and those level with it.
        hopeless: for each estimator that failed in every replication of a design, the first such design and why.
    """

    labels: list[str]
    estimates: pd.DataFrame
    tests: pd.DataFrame
    sketches: dict[tuple[int, str, str], Sketch]
    p_curves: dict[tuple[int, str, str, str], Floats]
    contenders: dict[tuple[int, str], list[str]]
    hopeless: dict[str, str]

    def stacked(self, columns: list[str]) -> pd.DataFrame:
        """These columns of the estimates, and below them those of the tests."""
        frames = [frame[columns] for frame in (self.estimates, self.tests) if len(frame)]
        return pd.concat(frames) if frames else self.estimates[columns]


def label_names(cells: tuple[Cell, ...]) -> list[str]:
    found = list({name: None for cell in cells for name in cell.labels})
    order = {"dgp": 0, "n": 1, "t": 2, "paper": 4, "grid": 5}
    return sorted(found, key=lambda name: order.get(name, 3))


def headline(cell: Cell, estimands: list[str]) -> list[str]:
    """The estimands that the terminal and the plots show: as configured, or the lag, `ame` and slopes."""
    truth = cell.design.truth
    slopes = [name for name in truth if f"{name}_t1" in truth and not _is_time_effect(name, [*truth, *estimands])]
    wanted = [name for name in cell.estimands or ("lag", *_HIGHER_LAGS, "ame", *slopes) if name in estimands]
    return wanted if wanted or cell.estimands else [name for name in estimands if name in truth] or estimands


def _is_time_effect(slope: str, known: list[str]) -> bool:
    """A period's dummy is named as a category's is, such as `year=1981`, but has no average effect."""
    return "=" in slope.lstrip("=") and not {names.switch_of(slope), names.effect_of(slope)} & set(known)


def measure(cell: Cell, fits: pd.DataFrame, estimand: str) -> dict[str, Measure]:
    return performance(_succeeded(fits, estimand), cell.design.truth.get(estimand, math.nan))


def sample_of(fits: pd.DataFrame, estimand: str) -> Sample:
    """An estimand in every replication. A fit that stored no interval of its own has Wald's."""
    wald = Sample.wald(*(stored_column(fits, f"{kind}/{estimand}") for kind in ("estimate", "se")))
    if f"lower/{estimand}" not in fits:
        return wald
    own = _has_own_interval(fits, estimand)
    lower, upper = (stored_column(fits, f"{kind}/{estimand}") for kind in ("lower", "upper"))
    return wald._replace(lower=np.where(own, lower, wald.lower), upper=np.where(own, upper, wald.upper))


def interval_kind(member: Member, fits: pd.DataFrame, estimand: str) -> str:
    """Such as `wald` or `profile`, and `profile+wald` where the replications have both."""
    return "+".join(sorted(set(_interval_kinds(member, fits, estimand).tolist()) - {""}))


def _interval_kinds(member: Member, fits: pd.DataFrame, estimand: str) -> NDArray[np.str_]:
    """For each replication: `wald`, the estimator's `interval` option, `own` if it has none, or "" for no interval."""
    option = member.content.get("interval")
    own = option if option in ("profile", "bootstrap") else "own"
    kinds = np.where(_has_own_interval(fits, estimand), own, "wald")
    return np.where(sample_of(fits, estimand).has_interval, kinds, "")


def _has_own_interval(fits: pd.DataFrame, estimand: str) -> Bools:
    return ~np.isnan(stored_column(fits, f"lower/{estimand}")) & ~np.isnan(stored_column(fits, f"upper/{estimand}"))


def _succeeded(fits: pd.DataFrame, estimand: str) -> Sample:
    sample = sample_of(fits, estimand)
    return sample.only(np.isfinite(sample.estimates))


def estimates_of(fits: pd.DataFrame, estimand: str) -> tuple[Floats, Floats]:
    """An estimand's estimates and standard errors in the replications that have an estimate."""
    sample = _succeeded(fits, estimand)
    return sample.estimates, sample.errors


def summarise(run: Run) -> Summary:
    labels, rows, tests, sketches, curves, ranks = label_names(run.cells), [], [], {}, {}, {}
    hopeless: dict[str, str] = {}
    for number, cell in enumerate(run.cells):
        head = {"cell": number, **cell.labels, "requested": cell.replications}
        for_tests: dict[str, pd.DataFrame] = {}
        to_rank: dict[str, dict[str, Floats]] = {}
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
            if len(fits) and not usable(fits).any():
                hopeless.setdefault(name, f"{cell.describe()} ({fits['status'].iloc[0]}). {fits['message'].iloc[0]}")
            rows += [head | row for row in _estimand_rows(run, cell, member, fits)]
            for estimand in headline(cell, column_names(fits, "estimate")):
                by_replication = np.full(cell.replications, math.nan)
                by_replication[fits.index] = stored_column(fits, f"estimate/{estimand}")
                to_rank.setdefault(estimand, {})[name] = by_replication
                if sketch := _sketch(_succeeded(fits, estimand), cell.design.truth.get(estimand, math.nan)):
                    sketches[number, name, estimand] = sketch
            tested = {e for pair in cell.members if name in pair.pair for e in pair.content["estimands"]}
            for_tests[name] = fits[[c for c in fits.columns if c.partition("/")[2] in tested]].copy()
            del fits
        for estimand, by_estimator in to_rank.items():
            ranks[number, estimand] = contenders(by_estimator, cell.design.truth.get(estimand, math.nan))
    counts, others = ["replications", "failed"], [name for name in ["requested"] if name not in labels]
    columns = ["estimator", "estimand", "truth", *counts, *_with_errors(MEASURES), "limit", "limit_sd", *_STATUSES]
    test_columns = ["estimator", "test", "variance", *counts, "negative", *_with_errors(tuple(LEVELS))]
    estimates = pd.DataFrame(rows, columns=["cell", *labels, *columns, *others, "interval", "with_interval"])
    estimates["many_failed"] = estimates["failed"] > MANY_FAILED * estimates["replications"]
    test_frame = pd.DataFrame(tests, columns=["cell", *labels, *test_columns, *others])
    return Summary(labels, estimates.set_index("cell"), test_frame.set_index("cell"), sketches, curves, ranks, hopeless)


def long_estimates(run: Run) -> pd.DataFrame:
    """A row for each replication, estimator and estimand; a failed fit has rows with its status."""
    frames = []
    for cell in run.cells:
        for member in cell.estimators:
            fits = run.fits(cell, member).reset_index()
            for estimand in _estimands(cell, fits):
                sample = sample_of(fits, estimand)
                part = {"estimator": member.name, "estimand": estimand, "replication": fits["replication"]}
                part |= {"estimate": sample.estimates, "se": sample.errors}
                part |= {"status": fits["status"], "message": fits["message"]}
                part |= {
                    "lower": sample.lower,
                    "upper": sample.upper,
                    "interval": _interval_kinds(member, fits, estimand),
                }
                frames.append(pd.DataFrame(cell.labels | part))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _with_errors(measures: tuple[str, ...]) -> list[str]:
    return [name + suffix for name in measures for suffix in ("", "_mcse")]


def _flat(measures: dict[str, Measure]) -> dict[str, float]:
    return dict(zip(_with_errors(tuple(measures)), (part for pair in measures.values() for part in pair), strict=True))


def _estimands(cell: Cell, fits: pd.DataFrame) -> list[str]:
    """An estimator that never succeeded still gets rows, so that its failures are counted."""
    found = column_names(fits, "estimate")
    if found or column_names(fits, "p"):
        return found
    return headline(cell, [name for name in cell.design.truth if name not in _HIGHER_LAGS]) or ["none"]


def _estimand_rows(run: Run, cell: Cell, member: Member, fits: pd.DataFrame) -> Iterator[dict[str, Any]]:
    counts, limit = fits["status"].value_counts(), run.limit(cell, member)
    statuses = {status: int(counts.get(status, 0)) for status in _STATUSES}
    for estimand in _estimands(cell, fits):
        sample, truth = _succeeded(fits, estimand), cell.design.truth.get(estimand, math.nan)
        yield {
            "estimator": member.name,
            "estimand": estimand,
            "truth": truth,
            "replications": len(fits),
            "failed": len(fits) - len(sample.estimates),
            **_flat(performance(sample, truth)),
            "limit": limit.get(f"estimate/{estimand}", math.nan),
            "limit_sd": limit.get(f"fact/sandwich/{estimand}", math.nan) * math.sqrt(LIMIT_UNITS / cell.design.n),
            **statuses,
            "interval": interval_kind(member, fits, estimand),
            "with_interval": int(sample.has_interval.sum()),
        }


def _test_row(p: PValues, replications: int) -> dict[str, Any]:
    counts = {"replications": replications, "failed": replications - len(p.values), "negative": p.negative}
    rates = {name: p.rejection(level) for name, level in LEVELS.items()}
    return {"test": p.test, "variance": p.variance, **counts, **_flat(rates)}


def _sketch(sample: Sample, truth: float) -> Sketch | None:
    estimates = sample.estimates
    if estimates.size < 2 or estimates.min() == estimates.max():
        return None
    size = min(estimates.size, _SKETCH)
    quantiles = np.quantile(estimates, (np.arange(size) + 0.5) / size, method="hazen")
    counts, edges = np.histogram(estimates, np.linspace(quantiles[0], quantiles[-1] + 1e-9, 5 + round(size**0.55)))
    intervals = _ranked_intervals(sample.only(sample.has_interval), truth, size)
    histogram = counts / np.diff(edges) / estimates.size, edges
    return Sketch(truth, float(estimates.mean()), float(estimates.std(ddof=1)), quantiles, histogram, intervals)


def _ranked_intervals(sample: Sample, truth: float, size: int) -> Floats:
    """Ranked by the error over the arm that points to the truth, which is |z| / 1.96 for Wald's interval."""
    if not (sample.estimates.size and math.isfinite(truth)):
        return np.empty((2, 0))
    error = sample.estimates - truth
    arm = np.where(error > 0, sample.estimates - sample.lower, sample.upper - sample.estimates)
    distance = np.divide(np.abs(error), arm, out=np.full(error.size, np.inf), where=arm > 0)
    order = np.lexsort((distance, ~sample.covers(truth)))
    picks = order[((np.arange(size) + 0.5) / size * order.size).astype(int)]
    return np.array([sample.lower[picks], sample.upper[picks]])


def usable(fits: pd.DataFrame) -> pd.Series:
    return fits["status"].isin([str(status) for status in USABLE])
