"""Aguirregabiria and Carro's application to ketchup brands: Tables 3 to 6."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from statedep.estimators.fixed.multinomial import EFFECTS, FeMultinomial
from statedep.estimators.options import require
from statedep.panels.panel import Panel
from statedep.panels.reading.read import read_panel
from statedep.reports.papers.scorecard import Value
from statedep.reports.papers.view import Inputs, View

BRANDS = ("Heinz", "Hunt's", "Del Monte", "Store")
RESAMPLES = 1000
_FILES = {"ketchup.csv": ("household", "occasion"), "consumer_feestimation.xls": ("idconsumer", "conta")}
_COLUMNS = dict(zip(EFFECTS, ("ATP", "ATE", "Pers", "UHet"), strict=True))


def read(place: Path | None) -> Panel | None:
    """The data in a folder, in the authors' repository there, or in the file itself."""
    if place is None:
        return None
    paths = [place] if place.is_file() else [folder / name for folder in (place, place / "data") for name in _FILES]
    for path in filter(Path.is_file, paths):
        unit, time = _FILES.get(
            path.name, _FILES["ketchup.csv" if path.suffix == ".csv" else "consumer_feestimation.xls"]
        )
        panel = read_panel(path, id=unit, time=time, outcome="brand")
        require(
            len(panel.alternatives) == len(BRANDS), f"{path} has {len(panel.alternatives)} brands, not {len(BRANDS)}."
        )
        return panel
    return None


def compute(inputs: Inputs) -> dict[str, pd.DataFrame]:
    if inputs.data is None:
        return {}
    seed = inputs.run.cells[0].design.seed
    cells = [*_description(inputs.data), *_estimates(inputs.data, seed, inputs.experiment.jobs)]
    return {"ketchup": pd.DataFrame(cells, columns=["table", "row", "column", "value"])}


def values(view: View) -> Iterator[tuple[tuple[str, str, str], Value]]:
    stored = view.stored("ketchup")
    for table, row, column, value in () if stored is None else stored.itertuples(index=False):
        spread = value / math.sqrt(2) if "s.e." in row + column else 0.0  # an SD's error from one normal draw
        yield (table, row, column), Value(value, spread / math.sqrt(RESAMPLES), spread)


def _description(panel: Panel) -> Iterator[tuple[str, str, str, float]]:
    lengths = panel.expand().observed.sum(axis=1)
    for name, level in {"minimum": 0, "5%": 5, "25%": 25, "median": 50, "75%": 75, "95%": 95, "maximum": 100}.items():
        yield "Table 3", "occasions", name, float(np.percentile(lengths, level))
    moves = panel.transitions
    chances, shares = moves / moves.sum(axis=1, keepdims=True), moves.sum(axis=0) / moves.sum()
    rows = {f"from {brand}": row for brand, row in zip(BRANDS, chances, strict=True)}
    for name, row in (rows | {"market share": shares, "persistence": chances.diagonal() - shares}).items():
        yield from (("Table 4", name, brand, 100 * value) for brand, value in zip(BRANDS, row, strict=True))


def _estimates(panel: Panel, seed: int, jobs: int) -> Iterator[tuple[str, str, str, float]]:
    for window in (6, 8):
        fit = FeMultinomial(habits="restricted", window=window, bootstrap=RESAMPLES, seed=seed, jobs=jobs).fit(panel)
        require(fit.usable, f"The ketchup data give no estimate: {fit.message}")
        yield "Table 5", "histories", f"T={window}", fit.facts["histories"]
        for brand, label in zip(BRANDS, panel.alternatives, strict=True):
            for suffix, found in (("", fit.estimates), (" s.e.", fit.se)):
                yield "Table 5", brand, f"T={window}{suffix}", found.get(f"habit_{label}", math.nan)
                yield from (
                    ("Table 6", brand + suffix, f"T={window} {name}", found[f"{key}_{label}"])
                    for key, name in _COLUMNS.items()
                )
