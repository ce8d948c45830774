"""Aguirregabiria and Carro's application to ketchup brands: Tables 3 to 6."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from statedep.estimators.fit import Fit
from statedep.estimators.fixed import FeMultinomial
from statedep.estimators.options import require
from statedep.panels.panel import Panel
from statedep.panels.reading.read import read_panel
from statedep.reports.papers.download import Source, downloaded
from statedep.reports.papers.scorecard.verdicts import Value, Values
from statedep.reports.papers.variants.swapped import swapped_estimates
from statedep.reports.papers.view import Inputs, View
from statedep.system.progress import notify

Cell = tuple[str, str, str, float]
"""A table, a row, a column and our value."""

BRANDS = ("Heinz", "Hunt's", "Del Monte", "Store")
RESAMPLES = 1000
SOURCE = Source(
    name="consumer_feestimation.xls",
    url="https://raw.githubusercontent.com/victoraguirregabiria/ame-fixed-effects-code-data/"
    "315eedff984f4457f8275af4ee20b09b3afc931a/data/consumer_feestimation.xls",
    size=1_292_288,
    sha256="d596269107cb8ed5f133b518792713a9dec7c358ebf638859b1e7cf412a9074d",
    variable="STATEDEP_KETCHUP_URL",
)
_FILES = {"ketchup.csv": ("household", "occasion"), SOURCE.name: ("idconsumer", "conta")}
_COLUMNS = {"stay": "ATP", "ate": "ATE", "persistence": "Pers", "heterogeneity": "UHet"}
_WINDOWS = (6, 8)
_ERRORS = {f"{brand} s.e." for brand in BRANDS} | {f"T={window} s.e." for window in _WINDOWS}
"""The rows and columns that hold standard errors."""


def read(place: Path | None, download: bool = False) -> Panel | None:
    """The data in a folder, in the authors' repository there, or in the file itself; failing that, downloaded."""
    paths = [place, *(folder / name for folder in (place, place / "data") for name in _FILES)] if place else []
    path = next(filter(Path.is_file, paths), None)
    if path is None and download:
        path = downloaded(SOURCE)
    if path is None:
        if place:
            notify(f"{place} holds neither {' nor '.join(_FILES)}, so the ketchup tables are not computed.")
        return None
    unit, time = _FILES["ketchup.csv" if path.suffix == ".csv" else SOURCE.name]
    panel = read_panel(path, id=unit, time=time, outcome="brand")
    require(len(panel.alternatives) == len(BRANDS), f"{path} has {len(panel.alternatives)} brands, not {len(BRANDS)}.")
    return panel


def compute(inputs: Inputs) -> dict[str, pd.DataFrame]:
    if inputs.data is None:
        return {}
    panel, seed, jobs = inputs.data, inputs.run.cells[0].design.seed, inputs.experiment.jobs
    stated = list(_description(panel))
    as_programmed: list[Cell] = []
    for window in _WINDOWS:
        fit = FeMultinomial(habits="restricted", window=window, bootstrap=RESAMPLES, seed=seed, jobs=jobs).fit(panel)
        require(fit.usable, f"The ketchup data give no estimate: {fit.message}")
        stated += _estimates(panel, window, fit)
        as_programmed += _as_programmed(panel, window, fit)
    frames = {"ketchup": stated, "ketchup_variants": as_programmed}
    return {name: pd.DataFrame(cells, columns=["table", "row", "column", "value"]) for name, cells in frames.items()}


def values(view: View) -> Values:
    return _stored(view, "ketchup", RESAMPLES)


def variants(view: View) -> dict[str, Values]:
    names = "periods swapped", "windows resampled", "periods swapped, windows resampled"
    return dict.fromkeys(names, _stored(view, "ketchup_variants", resamples=math.inf))


def _stored(view: View, name: str, resamples: float) -> Values:
    stored, found = view.stored(name), {}
    for table, row, column, value in () if stored is None else stored.itertuples(index=False):
        spread = value / math.sqrt(2) if {row, column} & _ERRORS else 0.0  # an SD's error from one normal draw
        found[table, row, column] = Value(value, spread / math.sqrt(resamples), spread)
    return found


def _description(panel: Panel) -> Iterator[Cell]:
    lengths = panel.expand().observed.sum(axis=1)
    for name, level in {"minimum": 0, "5%": 5, "25%": 25, "median": 50, "75%": 75, "95%": 95, "maximum": 100}.items():
        yield "Table 3", "occasions", name, float(np.percentile(lengths, level))
    moves = panel.transitions
    chances, shares = moves / moves.sum(axis=1, keepdims=True), moves.sum(axis=0) / moves.sum()
    rows = {f"from {brand}": row for brand, row in zip(BRANDS, chances, strict=True)}
    for name, row in (rows | {"market share": shares, "persistence": chances.diagonal() - shares}).items():
        yield from (("Table 4", name, brand, 100 * value) for brand, value in zip(BRANDS, row, strict=True))


def _estimates(panel: Panel, window: int, fit: Fit) -> Iterator[Cell]:
    yield "Table 5", "histories", f"T={window}", fit.facts["histories"]
    for brand, label in zip(BRANDS, panel.alternatives, strict=True):
        for suffix, found in (("", fit.estimates), (" s.e.", fit.se)):
            yield "Table 5", brand, f"T={window}{suffix}", found.get(f"habit_{label}", math.nan)
            for key, name in _COLUMNS.items():
                yield "Table 6", brand + suffix, f"T={window} {name}", found[f"{key}_{label}"]


def _as_programmed(panel: Panel, window: int, fit: Fit) -> Iterator[Cell]:
    swapped = swapped_estimates(panel, window)
    for brand, label, habit_error, stay, stay_error in zip(BRANDS, panel.alternatives, *swapped, strict=True):
        shift = stay - fit.estimates[f"stay_{label}"]
        yield "Table 5", brand, f"T={window} s.e.", habit_error
        yield "Table 6", brand, f"T={window} ATP", stay
        yield "Table 6", brand, f"T={window} ATE", fit.estimates[f"ate_{label}"] + shift
        yield "Table 6", brand, f"T={window} UHet", fit.estimates[f"heterogeneity_{label}"] - shift
        yield "Table 6", f"{brand} s.e.", f"T={window} ATP", stay_error
