"""Cameron and Taber: the eleven tables and the Q-Q figure."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from statedep.estimators import names
from statedep.estimators.mixture.information import outer_product
from statedep.panels.arrays import Floats
from statedep.reports.papers.scorecard import Value, Values
from statedep.reports.papers.view import Inputs, View
from statedep.reports.render.facets import pages
from statedep.reports.render.plot import Plot
from statedep.reports.study import measures
from statedep.reports.study.measures import Measure
from statedep.reports.study.plots import draw_qq
from statedep.sims.experiment.cells import stream

Row = dict[str, Value]
Rows = Iterator[tuple[str, str, Row]]
"""A table, a row, and its values by column."""

CORRECTIONS = {"none": "pooled", "normal": "re_normal", "nonparametric": "npmle"}
SHAPES: dict[str, dict[str, Any]] = {
    "normal": {"grid": "normal"},
    "mixture": {"grid": "shapes", "dgp": "static_mixture"},
    "exponential": {"grid": "shapes", "dgp": "static_exponential"},
}
KNOWN_FORM = {"normal": "re_normal", "binomial": "two_types"}
STANDARD_ERROR_GRIDS = ("normal", "binomial", "normal_fixed_x", "binomial_fixed_x")


def compute(inputs: Inputs) -> dict[str, pd.DataFrame]:
    """The slope's standard error at the true parameters, in each sample and from all samples together."""
    frames = []
    for cell in inputs.run.cells:
        if cell.published and cell.labels["paper"] == "cameron-taber" and cell.labels["grid"] in STANDARD_ERROR_GRIDS:
            design, process = cell.design, inputs.experiment.objects[cell.design.key]
            slopes = np.array(process.covariates["x"].slope)
            samples = (
                process.simulate(design.n, design.t, stream(design.key, r)) for r in range(min(cell.replications, 300))
            )
            matrices = np.array([outer_product(panel, slopes, *process.heterogeneity.components) for panel in samples])
            errors = np.sqrt(np.linalg.inv(matrices)[:, 0, 0])
            together = math.sqrt(np.linalg.inv(matrices.mean(axis=0))[0, 0])
            frames.append(pd.DataFrame({"design": design.key, "se": errors, "together": together}))
    return {"information": pd.concat(frames)} if frames else {}


def values(view: View) -> Values:
    parts = _by_points(view), _support(view), _standard_errors(view), _shapes(view), _normality(view), _variants(view)
    return {
        (table, row, column): value for part in parts for table, row, cells in part for column, value in cells.items()
    }


def plots(view: View) -> Iterator[Plot]:
    sketch = view.summary.sketches.get((view.find({"grid": "normal"}) or 0, "npmle", "x"))
    designs = [("Normal heterogeneity, AIC", {"NPMLE slope": sketch})] if sketch else []
    title = "Figure 1. Normal Q-Q plot of the estimated slope"
    return pages("cameron-taber-figure-1", title, designs, draw_qq, "normal quantile", "standardised estimate")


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
        """The slope's and its standard error's distribution, the mean number of points, and the share of runs."""
        estimates = self.column("estimate/x", points)
        row = self.describe(estimates) | self.describe(self.column("se/x", points), " of SE")
        row["points"] = self.describe(self.column("fact/points"))["mean"]
        return row | {"runs": self.share(estimates.size, self.attempts, total)}

    def share(self, count: int, size: int, scale: float = 1.0) -> Value:
        """Its error is that of half an event where there is none, or none missing."""
        rate = min(max(count, 0.5), size - 0.5) / size if size else math.nan
        measure = Measure(scale * count / size, scale * math.sqrt(rate * (1 - rate) / size)) if size else Measure()
        return self.view.simulated(self.number, measure, size)


def _by_points(view: View) -> Rows:
    grids = {
        "1A": "normal",
        "1B": "binomial",
        "6A": "normal_fixed_x",
        "6B": "binomial_fixed_x",
        "7A": "normal",
        "7B": "half_size",
    }
    for panel, grid in grids.items():
        fits, total = _Fits(view, "npmle", grid=grid), 1000 if "7" in panel else 100
        yield f"Table {panel}", "all runs", fits.slope(None, total)
        yield from ((f"Table {panel}", f"{points} points", fits.slope(points, total)) for points in range(2, 6))
        yield f"Table {panel}", "no correction", _Fits(view, "pooled", grid=grid).slope()


def _support(view: View) -> Rows:
    for (panel, grid), points in product({"2A": "normal", "2B": "binomial"}.items(), range(2, 6)):
        fits = _Fits(view, "npmle", grid=grid)
        for k in range(1, points + 1):
            places = fits.column(f"fact/point_{k}", points)
            finite = np.isfinite(places)
            note = f"Left out: {np.sum(~finite)} of our {finite.size} runs, in which this point is infinite." * (
                not finite.all()
            )
            row = {
                name: value._replace(note=note or value.note)
                for name, value in fits.describe(places[finite], " point").items()
            }
            yield (
                f"Table {panel}",
                f"{k} of {points}",
                row | fits.describe(fits.column(f"fact/mass_{k}", points), " mass"),
            )


def _standard_errors(view: View) -> Rows:
    stored = view.stored("information")
    for grid in STANDARD_ERROR_GRIDS:
        shape, table = grid.partition("_")[0], "Table 6C" if "fixed" in grid else "Table 3"
        known = _Fits(view, KNOWN_FORM[shape], grid=grid)
        rows = {"nonparametric": _Fits(view, "npmle", grid=grid).slope(), "form known": known.slope()}
        if stored is not None and known.number is not None:
            part = stored[stored["design"] == view.cell(known.number).design.key]
            rows["true parameters"] = known.describe(part["se"].to_numpy(), " of SE")
            rows["expected information"] = {
                "mean of SE": rows["true parameters"]["mean of SE"]._replace(value=part["together"].mean())
            }
        yield from (
            (table, row, {f"{shape}: {name}": value for name, value in cells.items()}) for row, cells in rows.items()
        )


def _shapes(view: View) -> Rows:
    for (shape, labels), (correction, estimator) in product(SHAPES.items(), CORRECTIONS.items()):
        fits = _Fits(view, estimator, **labels)
        yield "Table 4", f"{shape} effect, correction: {correction}", fits.slope()
        table = f"Table 5{'CAB'[list(SHAPES).index(shape)]}"
        for x, sequence in product((0.0, 0.675, -0.675), ("1", "11", "11111")):
            name = names.at_point(f"p{sequence}", ["x"], [x])
            found = fits.describe(fits.column(f"estimate/{name}"))
            yield (
                table,
                f"x={x:g}, correction: {correction}",
                {f"P({sequence})": found["mean"], f"SD of P({sequence})": found["SD"]},
            )
            if fits.number is not None:
                cell = view.cell(fits.number)
                truth = Value(cell.design.truth.get(name, math.nan), comparable=cell.published)
                yield table, f"x={x:g}, truth", {f"P({sequence})": truth}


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
        yield "Table 8", "Shapiro-Wilk p-value", {column: p}
        for level in (1, 5, 10):
            rejected = np.abs(estimates - cell.design.truth.get("x", math.nan)) > -ndtri(level / 200) * errors
            yield "Table 8", f"rejections at {level}%", {column: fits.share(int(rejected.sum()), rejected.size)}


def _variants(view: View) -> Rows:
    for shape in KNOWN_FORM:
        search = "normal_search" if shape == "normal" else shape
        chosen: dict[tuple[str, str], tuple[str, dict[str, Any]]] = {
            ("9A", "BIC"): ("npmle_bic", {"grid": shape}),
            ("9A", "AIC"): ("npmle", {"grid": shape}),
            ("9A", "gain of 0.01"): ("npmle_gain", {"grid": search}),
            ("9B", "BIC"): ("npmle_bic", {"grid": f"{shape}_fixed_x"}),
            ("9B", "AIC"): ("npmle", {"grid": f"{shape}_fixed_x"}),
            ("9B", "gain of 0.01"): ("npmle_gain", {"grid": f"{shape}_fixed_x"}),
            ("11", "basic model"): ("npmle", {"grid": shape}),
            ("11", "diffuse starts"): ("npmle_diffuse", {"grid": search}),
            ("11", "zero starts"): ("npmle_zero", {"grid": search}),
            ("11", "Var(x) = 0.25"): ("npmle", {"grid": "narrow_x", "dgp": f"static_{shape}"}),
            ("11", "share of ones 0.85"): ("npmle", {"grid": f"{shape}_frequent"}),
        }
        for (table, row), (estimator, labels) in chosen.items():
            cells = _Fits(view, estimator, **labels).slope()
            yield f"Table {table}", row, {f"{shape}: {name}": value for name, value in cells.items()}
    for n in (125, 250, 500, 2000, 5000):
        labels = {"grid": {250: "half_size", 500: "normal"}.get(n, "sizes"), "n": n}
        yield "Table 10", f"{n} units", _Fits(view, "npmle", **labels).slope()
