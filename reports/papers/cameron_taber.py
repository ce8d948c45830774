"""Cameron and Taber: the Q-Q figure, and the tables that no layout can express."""

import math
from collections.abc import Iterator
from itertools import chain, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from statedep.estimators.estimands import Estimand
from statedep.estimators.mixture.information import outer_product
from statedep.panels.arrays import Floats
from statedep.panels.panel import Panel
from statedep.reports.layout.results import rate_sd
from statedep.reports.papers.scorecard.verdicts import Value, Values
from statedep.reports.papers.variants import quadrature
from statedep.reports.papers.view import Inputs, Paper, View
from statedep.reports.render.facets import pages
from statedep.reports.render.plot import Plot
from statedep.reports.study import measures
from statedep.reports.study.measures import Measure
from statedep.reports.study.plots import QQ_AXES, draw_qq
from statedep.sims.experiment.cells import Design, stream
from statedep.system.parallel import in_parallel

Row = dict[str, Value]
Rows = Iterator[tuple[str, str, Row]]
"""A table's number, a row, and its values by column."""

CORRECTIONS = {"none": "pooled", "normal": "re_normal", "nonparametric": "npmle"}
SHAPES: dict[str, dict[str, Any]] = {
    "normal": {"grid": "normal"},
    "mixture": {"grid": "shapes", "dgp": "static_mixture"},
    "exponential": {"grid": "shapes", "dgp": "static_exponential"},
}
KNOWN_FORM = {"normal": "re_normal", "binomial": "two_types"}
STANDARD_ERROR_GRIDS = {
    "normal": ("3", "normal"),
    "binomial": ("3", "binomial"),
    "normal_fixed_x": ("6C", "normal"),
    "binomial_fixed_x": ("6C", "binomial"),
}
"""Each with its table and the shape of its effect."""
SMALL = "variant_fixed_x"
"""The grid with 125 units."""
_SAMPLES = 300


def compute(inputs: Inputs) -> dict[str, pd.DataFrame]:
    """The slope's standard error at the true parameters, in each sample and from all samples together."""
    calls: list[Any] = []
    for cell in inputs.run.cells:
        grid = cell.labels["grid"] if cell.labels["paper"] == "cameron-taber" else None
        if cell.published and grid in (*STANDARD_ERROR_GRIDS, SMALL):
            process, samples = inputs.experiment.objects[cell.design.key], min(cell.replications, _SAMPLES)
            calls.append((_at_truth, (cell.design, process, samples, grid == SMALL), {}))
    is_long = any(cell.replications >= _SAMPLES for cell in inputs.run.cells)
    return {"information": pd.concat(in_parallel(calls, inputs.experiment.jobs if is_long else 1))} if calls else {}


def _at_truth(design: Design, process: Any, samples: int, few_nodes: bool) -> pd.DataFrame:
    streams = (stream(design.common_stream or design.key, replication) for replication in range(samples))
    panels = (process.simulate(design.n, design.t, rng) for rng in streams)
    matrices = np.array([_information(panel, process, few_nodes) for panel in panels])
    errors = np.sqrt(np.linalg.inv(matrices)[:, 0, 0])
    together = math.sqrt(np.linalg.inv(matrices.mean(axis=0))[0, 0])
    return pd.DataFrame({"design": design.key, "se": errors, "together": together})


def values(view: View) -> Values:
    parts = _by_points, _support, _standard_errors, _shapes, _normality
    return _cells(*(part(view) for part in parts))


def variants(view: View) -> dict[str, Values]:
    one_search = _Fits(view, "one_search", grid="variant_search")
    return {
        "infinite points at ±18": _cells(_support(view, infinity=18.0)),
        "11 nodes": _cells(_corrected("exponential", "normal", _Fits(view, "re_normal_11", grid="variant_nodes"))),
        "11 nodes, one search": _cells(_corrected("mixture", "normal", one_search)),
        "125 units": _cells(_points_rows("6A", _Fits(view, "npmle", grid=SMALL))),
        "125 units, 11 nodes": _cells(_error_rows("6C", "normal", _Fits(view, "re_normal_11", grid=SMALL))),
    }


def plots(view: View) -> Iterator[Plot]:
    rows = view.summary.of("x")
    sketches = rows["sketch"][(rows.index == view.find({"grid": "normal"})) & (rows["estimator"] == "npmle")]
    designs = [("Normal heterogeneity, AIC", {"NPMLE slope": sketch}) for sketch in sketches.dropna()]
    title = "Figure 1. Normal Q-Q plot of the estimated slope"
    return pages("cameron-taber-figure-1", title, designs, draw_qq, *QQ_AXES)


PAPER = Paper(values, plots, "Table 8", variants=variants, compute=compute)


def _information(panel: Panel, process: Any, few_nodes: bool) -> Floats:
    slopes, (means, sds, masses) = np.array(process.covariates["x"].slope), process.heterogeneity.components
    if few_nodes:
        return quadrature.outer_product(panel, np.concatenate([slopes, means, sds]))
    return outer_product(panel, slopes, means, sds, masses)


def _cells(*parts: Rows) -> Values:
    return {
        (f"Table {table}", row, column): value for table, row, cells in chain(*parts) for column, value in cells.items()
    }


class _Fits:
    """One estimator's usable fits in one cell."""

    def __init__(self, view: View, estimator: str, **labels: Any) -> None:
        self.view, self.number = view, view.find(labels)
        stored = view.fits(self.number, estimator)
        self.attempts = len(stored)
        self.frame = stored[stored["estimate/x"].notna()] if "estimate/x" in stored else stored[:0]

    def column(self, name: str, points: int | None = None) -> Floats:
        if name not in self.frame:
            return np.empty(0)
        return np.asarray((self.frame if points is None else self.frame[self.frame["fact/points"] == points])[name])

    def describe(self, sample: Floats, suffix: str = "") -> Row:
        found = {"mean": measures.mean(sample), "SD": measures.sd(sample), "median": measures.median(sample)}
        return {
            name + suffix: self.view.simulated(self.number, measure, sample.size) for name, measure in found.items()
        }

    def slope(self, points: int | None = None, total: int = 100) -> Row:
        """The slope's and its standard error's distribution, and the share of runs."""
        estimates = self.column("estimate/x", points)
        row = self.describe(estimates) | self.describe(self.column("se/x", points), " of SE")
        return row | {"runs": self.share(estimates.size, self.attempts, total)}

    def share(self, count: int, size: int, scale: float = 1.0) -> Value:
        measure = Measure(scale * count / size, scale * rate_sd(count / size, size) / size**0.5) if size else Measure()
        return self.view.simulated(self.number, measure, size)


def _by_points(view: View) -> Rows:
    in_hundreds = {"1A": "normal", "1B": "binomial", "6A": "normal_fixed_x", "6B": "binomial_fixed_x"}
    for total, grids in ((100, in_hundreds), (1000, {"7A": "normal", "7B": "half_size"})):
        for table, grid in grids.items():
            yield from _points_rows(table, _Fits(view, "npmle", grid=grid), total)
            yield table, "no correction", _Fits(view, "pooled", grid=grid).slope()


def _points_rows(table: str, fits: _Fits, total: int = 100) -> Rows:
    yield table, "all runs", fits.slope(None, total)
    yield from ((table, f"{points} points", fits.slope(points, total)) for points in range(2, 6))


def _support(view: View, infinity: float = math.inf) -> Rows:
    """Points that are infinite are put at ±`infinity`, and left out if that is not finite either."""
    for (table, grid), points in product({"2A": "normal", "2B": "binomial"}.items(), range(2, 6)):
        fits = _Fits(view, "npmle", grid=grid)
        for k in range(1, points + 1):
            stored = fits.column(f"fact/point_{k}", points)
            places = np.where(np.isinf(stored), np.copysign(infinity, stored), stored)
            finite = np.isfinite(places)
            row = fits.describe(places[finite], " point")
            if not finite.all():
                note = f"Left out: {np.sum(~finite)} of our {finite.size} runs, in which this point is infinite."
                row = {name: value._replace(note=note) for name, value in row.items()}
            yield table, f"{k} of {points}", row | fits.describe(fits.column(f"fact/mass_{k}", points), " mass")


def _standard_errors(view: View) -> Rows:
    for grid, (table, shape) in STANDARD_ERROR_GRIDS.items():
        yield from _side(table, "nonparametric", shape, _Fits(view, "npmle", grid=grid))
        yield from _error_rows(table, shape, _Fits(view, KNOWN_FORM[shape], grid=grid))


def _error_rows(table: str, shape: str, known_form: _Fits) -> Rows:
    yield from _side(table, "form known", shape, known_form)
    stored = known_form.view.stored("information")
    if stored is not None and known_form.number is not None:
        part = stored[stored["design"] == known_form.view.cell(known_form.number).design.key]
        errors = known_form.describe(part["se"].to_numpy(), " of SE")
        expected = errors["mean of SE"]._replace(value=part["together"].mean())
        yield table, "true parameters", {f"{shape}: {name}": value for name, value in errors.items()}
        yield table, "expected information", {f"{shape}: mean of SE": expected}


def _side(table: str, row: str, shape: str, fits: _Fits) -> Rows:
    """Half a row of a table that has the normal and the binomial effect side by side."""
    yield table, row, {f"{shape}: {name}": value for name, value in fits.slope().items()}


def _shapes(view: View) -> Rows:
    for (shape, labels), (correction, estimator) in product(SHAPES.items(), CORRECTIONS.items()):
        yield from _corrected(shape, correction, _Fits(view, estimator, **labels))


def _corrected(shape: str, correction: str, fits: _Fits) -> Rows:
    table = {"mixture": "5A", "exponential": "5B", "normal": "5C"}[shape]
    for x, sequence in product((0.0, 0.675, -0.675), ("1", "11", "11111")):
        name, column = Estimand.sequence(sequence).at_point({"x": x}).name, f"P({sequence})"
        found = fits.describe(fits.column(f"estimate/{name}"))
        yield table, f"x={x:g}, correction: {correction}", {column: found["mean"], f"SD of {column}": found["SD"]}
        if fits.number is not None:
            yield table, f"x={x:g}, truth", {column: fits.view.truth(fits.number, name)}


def _normality(view: View) -> Rows:
    from scipy.stats import shapiro  # slow to import

    for column, grid in {"500 units": "normal", "250 units": "half_size"}.items():
        fits = _Fits(view, "npmle", grid=grid)
        estimates, errors = fits.column("estimate/x"), fits.column("se/x")
        if fits.number is None or estimates.size < 3:
            continue
        cell = view.cell(fits.number)
        # A test's power grows with the sample, so it gets no more estimates than the paper's 1,000.
        p = Value(float(shapiro(estimates[:1000]).pvalue), p_value=True, comparable=cell.published)
        yield "8", "Shapiro-Wilk p-value", {column: p}
        for level in (1, 5, 10):
            rejected = np.abs(estimates - cell.design.truth.get("x", math.nan)) > -ndtri(level / 200) * errors
            yield "8", f"rejections at {level}%", {column: fits.share(int(rejected.sum()), rejected.size)}
