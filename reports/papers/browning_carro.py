"""Browning and Carro: the identification tables, and a recovery study on their estimated types."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from statedep.estimators.markov.chains import equations
from statedep.estimators.markov.identification import Identification, distinct_paths, max_types
from statedep.panels.histories import all_histories, pattern
from statedep.reports.papers.scorecard.formulas import LISTED_AT, Point
from statedep.reports.papers.scorecard.verdicts import Value, Values
from statedep.reports.papers.view import View
from statedep.reports.render.facets import Curve, draw_curves, pages
from statedep.reports.render.plot import Plot
from statedep.reports.render.table import Table
from statedep.reports.render.text import number, with_error
from statedep.sims.config.parts import make_process
from statedep.sims.experiment.cells import Cell
from statedep.sims.markov.process import MarkovChains, Type

Cells = Iterator[tuple[tuple[str, str, str], Value]]
SCHEMES: dict[str, dict[str, Any]] = {
    "no covariates": {},
    "constant x, free shares": {"variation": "constant", "shares": "first"},
    "constant x, 10 values, independent shares": {"variation": "constant", "values": 10},
    "constant x, 10 values, index": {"variation": "constant", "values": 10, "shares": "first", "index": True},
    "time dummies": {"variation": "dummies"},
    "2 common x, index": {"variation": "common", "covariates": 2},
    "varying x, 2 values, independent shares": {"variation": "varying"},
    "varying x, 4 values, independent shares": {"variation": "varying", "values": 4},
    "varying x, 4 values, index": {"variation": "varying", "values": 4, "shares": "all", "index": True},
    "varying x, 6 values, index": {"variation": "varying", "values": 6, "shares": "all", "index": True},
}
FIRST_AGE = 25


def values(view: View) -> Values:
    return dict([*_paths(), *_bounds(), *_implied(view)])


def plots(view: View) -> Iterator[tuple[str, Plot]]:
    """Figure 6.1's left panel: each type's chance of unemployment, by p_t = G + (H - G) p_{t-1} from p_0 = P."""
    for cell, process in _first_order_process(view):
        ages, curves = FIRST_AGE + np.arange(cell.design.t), {}
        for group, (share, (start, g, h)) in enumerate(zip(*process.table, strict=True), start=1):
            chances = [start]
            for _ in ages[1:]:
                chances.append(g + (h - g) * chances[-1])
            curves[f"group {group} ({share:.0%})"] = Curve(ages, np.array(chances))
        title = "Figure 6.1, left panel. The chance of unemployment in each group"
        designs = [("From Table 6.3" if cell.published else "From the overridden types", curves)]
        for plot in pages("browning-carro-figure-6.1", title, designs, draw_curves, "age", "probability"):
            yield "Table 6.3", plot


def tables(view: View) -> list[Table]:
    frame = view.summary.estimates
    frame = frame[
        frame.index.isin(view.numbers[:1]) & frame["truth"].notna() & ~frame["estimand"].str.match("L_|surv|lambda")
    ]
    rows = [
        [
            row.estimand,
            number(row.truth),
            with_error(row.mean, row.mean_mcse),
            number(row.sd),
            number(row.mean_se),
            number(row.coverage, 2),
        ]
        for row in frame.itertuples()
    ]
    note = (
        "These samples are simulated from Table 6.3's estimates; they are not the Danish register. "
        "Types are numbered by their long-run share L. Monte Carlo standard errors in parentheses."
    )
    title = f"Recovery of five types from simulated data ({frame['replications'].max()} replications)"
    return (
        [Table("browning-carro-recovery", title, ["", "truth", "mean", "SD", "mean SE", "coverage"], rows, 1, note)]
        if rows
        else []
    )


def _paths() -> Cells:
    histories = all_histories(3)
    for position, (y, governed) in enumerate(zip(histories, equations(histories, 1), strict=True)):
        for move in ("00", "01", "10", "11"):
            yield (
                ("Table 2.1", pattern(y), f"n{move}"),
                Value(float(np.sum((governed == 1 + int(move[0])) & (y == int(move[1]))))),
            )
        text = "".join(
            name if one else f"(1-{name})" for name, one in zip(np.array(list("PGH"))[governed], y, strict=True)
        )
        chance = partial(_chance, position)
        yield ("Table 2.1", pattern(y), "probability"), Value(chance(LISTED_AT), formula=chance, text=text)


def _chance(position: int, at: Point) -> float:
    population = MarkovChains((Type(1.0, (at["G"], at["H"]), (at["P"],)),)).population(3)
    assert population is not None
    return float(population.counts[position])


def _bounds() -> Cells:
    for types in (1, 2, 3, 4, 5, 6, 8, 14, 25, 50, 100, 138):
        periods = Identification(types=types).shortest()
        found = {
            "distinct paths": distinct_paths(periods),
            "fewest periods": periods,
            "periods by the 2013 bound": 2 * types,
        }
        yield from ((("Table 3.1", row, f"S={types}"), Value(value)) for row, value in found.items())
    for steps in (*range(2, 9), 23):
        yield from (
            (("Table 5.1", f"{size} values", f"T={steps}"), Value(distinct_paths(steps + 1, size)))
            for size in (2, 4, 6)
        )
        for row, scheme in SCHEMES.items():
            if steps < 9 or scheme.get("variation") != "varying":
                yield ("Table 5.2", row, f"T={steps}"), Value(max_types(steps + 1, **scheme))


def _first_order_process(view: View) -> Iterator[tuple[Cell, MarkovChains]]:
    """The paper's cell with its types, unless an override put another kind of process there."""
    for cell in map(view.cell, view.numbers[:1]):
        process = make_process(cell.design.config or {})
        if isinstance(process, MarkovChains) and process.order == 1:
            yield cell, process


def _implied(view: View) -> Cells:
    for cell, process in _first_order_process(view):
        shares, chains = process.table
        never = float(shares @ ((1 - chains[:, 0]) * (1 - chains[:, 1]) ** (cell.design.t - 1)))
        sampling = 100 * math.sqrt(never * (1 - never) / cell.design.n)
        found = {
            "never unemployed, %": Value(100 * never, spread=sampling),
            "correlation of G and H": Value(cell.design.truth.get("corr_gh", math.nan)),
        }
        for row, value in found.items():
            yield ("Section 6.2", row, "implied"), value._replace(comparable=cell.published)
