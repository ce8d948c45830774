"""One pass over a run's stored fits: the summary, the tests, and small sketches to plot from."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from statedep.estimators.fit import USABLE, USUAL_LEVEL, Status
from statedep.estimators.hausman import hausman_name
from statedep.panels.arrays import Floats
from statedep.reports.study.measures import FURTHER, MEASURES, Measure, Sample, as_columns, performance
from statedep.reports.study.own_measures import StoredMeasures
from statedep.reports.study.ranking import contenders
from statedep.reports.study.rejections import PValues, hausman_tests, own_tests, size_of, stored_column
from statedep.reports.study.undrawn import undrawn
from statedep.sims.experiment.cells import Cell, Member
from statedep.sims.store.directory import Run
from statedep.sims.store.records import LIMIT_UNITS, stored_names

LEVELS = {"rejection": 0.05, "rejection_01": 0.01, "rejection_10": 0.10}
P_GRID = np.concatenate([np.linspace(0, 0.1, 101), np.linspace(0.105, 1, 180)])
STATUSES = [str(status) for status in Status if status != Status.OK]
_INTERNAL, _INTERNAL_OF_TESTS = (
    ["interval_kinds", "sketch", "no_limit", "other_level"],
    ["robust", "tested", "subject", "curve"],
)
RESERVED = (
    *("cell", "estimator", "estimand", "replications", "requested", "failed", "many_failed", "level", "limit_sd"),
    *("interval", "with_interval", "cautioned", "caution", *STATUSES, *_INTERNAL),
)
"""The columns of the estimates, but for measures and the designs' labels."""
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
        estimates: `summary.csv`, with each row's `interval_kinds` as a set, a headline estimand's `sketch`,
            and under `no_limit` why its N = ∞ columns are blank. `other_level`: its own intervals have another.
        tests: `tests.csv`, with the `tested` estimator, any `robust` one, the test's `subject` as in `PValues`, and
            the `curve` of its p-values' distribution function over `P_GRID`.
        contenders: by cell and estimand, the estimator with the lowest RMSE and those level with it.
        hopeless: for each estimator that failed in every replication of a design, a sentence on the first such design.
        exported: the frames as users get them, by the name of their file.
    """

    labels: list[str]
    estimates: pd.DataFrame
    tests: pd.DataFrame
    contenders: dict[tuple[int, str], list[str]]
    hopeless: list[str]
    exported: dict[str, pd.DataFrame]

    def of(self, estimand: str) -> pd.DataFrame:
        return self.estimates[self.estimates["estimand"] == estimand]

    @cached_property
    def level(self) -> float:
        """The study's confidence level."""
        return float(next(iter(self.stacked(["level"])["level"]), USUAL_LEVEL))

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
    usual = ("lag", *_HIGHER_LAGS, "ame", *(name for name in cell.design.slopes if name in truth))
    wanted = [name for name in dict.fromkeys(cell.estimands or usual) if name in estimands]
    return wanted if wanted or cell.estimands else [name for name in estimands if name in truth] or estimands


def measure(cell: Cell, member: Member, fits: pd.DataFrame, estimand: str) -> dict[str, Measure]:
    return performance(succeeded(cell, member, fits, estimand), cell.truth(member, estimand))


def _as_stored(fits: pd.DataFrame, estimand: str) -> Sample:
    return Sample(*(stored_column(fits, f"{kind}/{estimand}") for kind in ("estimate", "se", "lower", "upper")))


def sample_of(
    fits: pd.DataFrame, estimand: str, level: float = USUAL_LEVEL, stored_level: float = USUAL_LEVEL
) -> Sample:
    """An estimand in every replication. A fit that stored no interval has Wald's, and one at another level none."""
    stored = _as_stored(fits, estimand)
    own = (
        stored
        if stored_level == level
        else stored._replace(lower=stored.lower * math.nan, upper=stored.upper * math.nan)
    )
    return Sample(*np.where(stored.has_interval, own, Sample.wald(stored.estimates, stored.errors, level)))


def interval_kinds(member: Member, fits: pd.DataFrame, estimand: str) -> NDArray[np.str_]:
    """For each replication: `wald`, the estimator's `interval` option, `own` if it has none, or "" for no interval."""
    option = member.content.get("interval")
    own = option if option in ("profile", "bootstrap") else "own"
    kinds = np.where(_as_stored(fits, estimand).has_interval, own, "wald")
    return np.where(sample_of(fits, estimand).has_interval, kinds, "")


def kinds_text(kinds: Iterable[str], between: str = "+") -> str:
    """Such as `wald` or `profile`, and `profile+wald` where there are both."""
    return between.join(sorted(set(kinds) - {""}))


def succeeded(cell: Cell, member: Member, fits: pd.DataFrame, estimand: str) -> Sample:
    sample = sample_of(fits, estimand, cell.level, member.interval_level)
    return sample.only(np.isfinite(sample.estimates))


def summarise(run: Run) -> Summary:
    rows, tests, ranks = [], [], {}
    own = StoredMeasures(run)
    hopeless: dict[str, str] = {}
    for number, cell in enumerate(run.cells):
        head = {"cell": number, **cell.labels, "requested": cell.replications, "level": cell.level}
        sides: dict[str, pd.DataFrame] = {}
        to_rank: dict[str, dict[str, Floats]] = {}
        for member in cell.members:
            name, fits = member.name, run.fits(cell, member)
            found = hausman_tests(member, fits, sides) if member.pair else own_tests(fits)
            tests += [head | _test_row(member, p, len(fits), cell.level) for p in found]
            if member.pair:
                continue
            hopeless = undrawn(cell, fits) | hopeless
            if len(fits) and not usable(fits).any():
                status, message = fits[["status", "message"]].iloc[0]
                hopeless.setdefault(
                    name, f"Every fit of {name} failed on {cell.describe()} ({status}). {message}".strip()
                )
            shown = headline(cell, stored_names(fits, "estimate"))
            rows += [head | row for row in _estimand_rows(run, cell, member, fits, shown, own)]
            for estimand in shown:
                by_replication = fits[f"estimate/{estimand}"].reindex(range(cell.replications))
                errors = by_replication.to_numpy(dtype=np.float64) - cell.truth(member, estimand)
                to_rank.setdefault(estimand, {})[name] = errors
            # Only what the Hausman tests need stays in memory.
            tested = {estimand for test in cell.members if name in test.pair for estimand in test.contrasted}
            sides[name] = fits.filter([f"{kind}/{each}" for each in tested for kind in ("estimate", "se")]).copy()
            del fits
        for estimand, by_estimator in to_rank.items():
            ranks[number, estimand] = contenders(by_estimator)

    labels = label_names(run.cells)
    counts, requested = ["replications", "failed"], [] if "requested" in labels else ["requested"]
    measures, rates = (as_columns(dict.fromkeys(group, Measure())) for group in (MEASURES, LEVELS))
    columns = ["estimator", "estimand", "truth", *counts, *measures, "limit", "limit_sd", *STATUSES, *requested]
    estimates = pd.DataFrame(rows, columns=["cell", *labels, *columns, "interval", "with_interval", *_INTERNAL])
    estimates["many_failed"] = many_failed(estimates)
    further = [
        *as_columns(dict.fromkeys(FURTHER, Measure())),
        "level",
        *as_columns(dict.fromkeys(own.names, Measure())),
        "cautioned",
        "caution",
    ]
    estimates[further] = pd.DataFrame(rows, columns=further)
    columns = ["estimator", "test", "variance", *counts, "negative", *rates, *requested, "level"]
    test_frame = pd.DataFrame(tests, columns=["cell", *labels, *columns, *_INTERNAL_OF_TESTS])
    exported = {
        "summary.csv": estimates.drop(columns=["cell", *_INTERNAL]),
        "tests.csv": test_frame.drop(columns=["cell", *_INTERNAL_OF_TESTS]),
    }
    return Summary(labels, _by_cell(estimates), _by_cell(test_frame), ranks, list(hopeless.values()), exported)


def _by_cell(rows: pd.DataFrame) -> pd.DataFrame:
    """With text as objects: the report takes many small slices, and each costs far more with Arrow's strings."""
    text = [name for name, dtype in rows.dtypes.items() if isinstance(dtype, pd.StringDtype)]
    return rows.astype(dict.fromkeys(text, object)).set_index("cell").copy()


def many_failed(rows: pd.DataFrame) -> pd.Series:
    return rows["failed"] > MANY_FAILED * rows["replications"]


def cautions_of(fits: pd.DataFrame, estimand: str) -> NDArray[np.object_]:
    """For each replication: why its estimate cannot be taken as it stands, or ""."""
    name = f"caution/{estimand}"
    return fits[name].to_numpy(dtype=object, na_value="") if name in fits else np.full(len(fits), "", dtype=object)


def many_cautioned(rows: pd.DataFrame) -> pd.Series:
    return rows["cautioned"] > MANY_FAILED * (rows["replications"] - rows["failed"])


def long_estimates(run: Run) -> pd.DataFrame:
    """A row for each replication, estimator and estimand; a failed fit has rows with its status."""
    frames = []
    for cell in run.cells:
        for member in cell.estimators:
            fits = run.fits(cell, member).reset_index()
            for estimand in _estimands(cell, fits):
                estimate, se, lower, upper = sample_of(fits, estimand, cell.level, member.interval_level)
                part = {"estimator": member.name, "estimand": estimand, "replication": fits["replication"]}
                part |= {"estimate": estimate, "se": se, "status": fits["status"], "message": fits["message"]}
                part |= {"lower": lower, "upper": upper, "interval": interval_kinds(member, fits, estimand)}
                part |= {"truth": cell.truth(member, estimand), "caution": cautions_of(fits, estimand)}
                frames.append(pd.DataFrame(cell.labels | part))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _estimands(cell: Cell, fits: pd.DataFrame) -> list[str]:
    """An estimator that never succeeded still gets rows, so that its failures are counted."""
    found = stored_names(fits, "estimate")
    if found or stored_names(fits, "p"):
        return found
    return headline(cell, [name for name in cell.design.truth if name not in _HIGHER_LAGS]) or ["none"]


def _estimand_rows(
    run: Run, cell: Cell, member: Member, fits: pd.DataFrame, shown: list[str], own: StoredMeasures
) -> Iterator[dict[str, Any]]:
    counts, limit = fits["status"].value_counts(), run.limit(cell, member)
    statuses = {status: int(counts.get(status, 0)) for status in STATUSES}
    for estimand in _estimands(cell, fits):
        sample, truth = succeeded(cell, member, fits, estimand), cell.truth(member, estimand)
        kinds = set(interval_kinds(member, fits, estimand).tolist())
        cautions = Counter(filter(None, cautions_of(fits, estimand).tolist()))
        yield {
            "estimator": member.name,
            "estimand": estimand,
            "truth": truth,
            "replications": len(fits),
            "failed": len(fits) - len(sample.estimates),
            **as_columns(performance(sample, truth) | own.of(sample, truth)),
            "limit": limit.get(f"estimate/{estimand}", math.nan),
            "limit_sd": limit.get(f"fact/sandwich/{estimand}", math.nan) * math.sqrt(LIMIT_UNITS / cell.design.n),
            **statuses,
            "interval": kinds_text(kinds),
            "with_interval": int(sample.has_interval.sum()),
            "cautioned": cautions.total(),
            "caution": max(cautions, key=cautions.__getitem__, default=""),
            "interval_kinds": kinds,
            "other_level": member.interval_level != cell.level and bool(_as_stored(fits, estimand).has_interval.any()),
            "no_limit": "" if math.isfinite(limit.get(f"estimate/{estimand}", math.nan)) else _no_limit(cell, limit),
            "sketch": _sketch(sample, truth) if estimand in shown else None,
        }


def _no_limit(cell: Cell, limit: Mapping[str, Any]) -> str:
    if not limit:
        return "it is not computed yet" if cell.limits else "the run has limits=false"
    return "the fit there has no such estimate" if limit["status"] in USABLE else limit["message"] or limit["status"]


def _test_row(member: Member, p: PValues, replications: int, confidence: float) -> dict[str, Any]:
    robust, tested = member.pair or ("", member.name)
    return {
        "estimator": member.label,
        "test": hausman_name(p.subject) if member.pair else p.subject,
        "variance": p.variance,
        "replications": replications,
        "failed": replications - len(p.values),
        "negative": p.negative,
        **as_columns(
            {name: p.rejection(level) for name, level in (LEVELS | {"rejection": size_of(confidence)}).items()}
        ),
        "robust": robust,
        "tested": tested,
        "subject": p.subject,
        "curve": np.searchsorted(np.sort(p.values), P_GRID, "right") / len(p.values),
    }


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
