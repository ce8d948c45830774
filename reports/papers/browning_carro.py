"""Browning and Carro: the identification tables, and a recovery study on their estimated types."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from statedep.estimators.estimands import Estimand
from statedep.estimators.markov.chains import equations
from statedep.estimators.markov.identification import Identification, distinct_paths, max_types
from statedep.panels.histories import all_histories, pattern
from statedep.reports.papers.scorecard.formulas import LISTED_AT, Point
from statedep.reports.papers.scorecard.verdicts import Place, Value, Values
from statedep.reports.papers.view import Paper, View
from statedep.reports.render.facets import Curve, draw_curves, pages
from statedep.reports.render.plot import Plot
from statedep.reports.render.table import Table
from statedep.reports.render.text import number, with_error
from statedep.sims.config.parts import make_process
from statedep.sims.experiment.cells import Cell
from statedep.sims.markov.process import MarkovChains, Type

Cells = Iterator[tuple[Place, Value]]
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


def plots(view: View) -> Iterator[Plot]:
    """Figure 6.1's left panel: each type's chance of unemployment, by p_t = G + (H - G) p_{t-1} from p_0 = P."""
    for cell, process in _first_order_process(view):
        ages, curves = FIRST_AGE + np.arange(cell.design.t), {}
        for group, (share, (start, g, h)) in enumerate(zip(*process.table, strict=True), start=1):
            decay = (h - g) ** np.arange(ages.size)
            curves[f"group {group} ({share:.0%})"] = Curve(ages, start * decay + g * (decay.cumsum() - decay))
        title = "Figure 6.1, left panel. The chance of unemployment in each group"
        designs = [("From Table 6.3" if cell.published else "From the overridden types", curves)]
        yield from pages("browning-carro-figure-6.1", title, designs, draw_curves, "age", "probability")


def tables(view: View) -> Iterator[Table]:
    frame = view.summary.estimates
    frame = frame[frame.index.isin(view.numbers[:1]) & frame["truth"].notna()]
    shown = [Estimand.of_type(name, k).name for name in ("share", "P", "G", "H", "M") for k in range(1, 31)]
    frame, rows = frame[frame["estimand"].isin(["ame", "long_run", "effect_sd", "corr_gh", *shown])], []
    for row in frame.itertuples():
        spread = number(row.sd), number(row.mean_se), number(row.coverage, 2)
        rows.append([row.estimand, number(row.truth), with_error(row.mean, row.mean_mcse), *spread])
    note = (
        "These samples are simulated from Table 6.3's estimates; they are not the Danish register. "
        "Types are numbered by their long-run share L. Monte Carlo standard errors in parentheses."
    )
    title = f"Recovery of five types from simulated data ({frame['replications'].max()} replications)"
    if rows:
        yield Table("browning-carro-recovery", title, ["", "truth", "mean", "SD", "mean SE", "coverage"], rows, 1, note)


PAPER = Paper(values, plots, "Table 6.3", tables=tables)


def _paths() -> Cells:
    histories = all_histories(3)
    for position, (y, governed) in enumerate(zip(histories, equations(histories, 1), strict=True)):
        for before, after in product((0, 1), repeat=2):
            moves = np.sum((governed == 1 + before) & (y == after))
            yield ("Table 2.1", pattern(y), f"n{before}{after}"), Value(float(moves))
        text = "".join("PGH"[j] if one else f"(1-{'PGH'[j]})" for j, one in zip(governed, y, strict=True))
        chance = partial(_chance, position)
        yield ("Table 2.1", pattern(y), "probability"), Value(chance(LISTED_AT), formula=chance, text=text)


def _chance(position: int, at: Point) -> float:
    population = MarkovChains((Type(1.0, (at["G"], at["H"]), (at["P"],)),)).population(3)
    assert population is not None
    return float(population.counts[position])


def _bounds() -> Cells:
    for types in (1, 2, 3, 4, 5, 6, 8, 14, 25, 50, 100, 138):
        periods = Identification(types=types).shortest()
        yield ("Table 3.1", "distinct paths", f"S={types}"), Value(distinct_paths(periods))
        yield ("Table 3.1", "fewest periods", f"S={types}"), Value(periods)
        yield ("Table 3.1", "periods by the 2013 bound", f"S={types}"), Value(2 * types)
    for steps in (*range(2, 9), 23):
        for size in (2, 4, 6):
            yield ("Table 5.1", f"{size} values", f"T={steps}"), Value(distinct_paths(steps + 1, size))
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
        share = Value(100 * never, spread=sampling, comparable=cell.published)
        yield ("Section 6.2", "never unemployed, %", "implied"), share
        yield ("Section 6.2", "correlation of G and H", "implied"), view.truth(view.numbers[0], "corr_gh")
