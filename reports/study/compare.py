"""Two runs, paired on their common random numbers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from statedep.estimators.options import require
from statedep.panels.arrays import Floats
from statedep.panels.errors import InputError
from statedep.reports.render.page import tables_html
from statedep.reports.render.screen import screen_text
from statedep.reports.render.table import Table
from statedep.reports.render.text import label_text, number, with_error
from statedep.reports.study.measures import Measure, Sample, mean
from statedep.reports.study.rejections import column_names, stored_column
from statedep.reports.study.summary import interval_kind, label_names, sample_of, usable
from statedep.reports.study.tables import varying
from statedep.sims.experiment.cells import Cell
from statedep.sims.experiment.describe import differences, flat_options
from statedep.sims.store.directory import Run

VERDICTS = ("identical", "within tolerance", "better", "unclear", "worse")
"""From the least to the most alarming. The last three are changes."""
EVIDENCE = 3.0
"""How many Monte Carlo errors a paired change needs to count as better or worse."""


@dataclass(frozen=True, repr=False)
class Comparison:
    """How one run differs from another.

    Attributes:
        table: a row for each design, estimator and estimand. Changes are new minus base.
        notes: what could not be paired.
    """

    table: pd.DataFrame
    notes: list[str]
    _labels: list[str]

    @property
    def verdict(self) -> str:
        """The most alarming verdict of any row."""
        return str(max(self.table["verdict"], key=VERDICTS.index))

    @property
    def changed(self) -> bool:
        return VERDICTS.index(self.verdict) > 1

    @property
    def worse(self) -> bool:
        return self.verdict == "worse"

    def _table(self) -> Table:
        frame = self.table
        keys = [*varying(frame, self._labels)[0], "estimator", "estimand"]
        if not frame["interval"].isin(["", "wald"]).all():
            keys.append("interval")
        rows = [
            [
                *(label_text(row[key]) for key in keys),
                str(row["paired"]),
                *("" if math.isnan(row[name]) else f"{row[name]:.2g}" for name in ("max_change", "max_se_change")),
                *(
                    with_error(row[f"{name}_change"], row[f"{name}_change_mcse"])
                    for name in ("bias", "rmse", "coverage")
                ),
                f"{row['failed_change']:+}",
                number(row["time_ratio"], 2),
                _spelt(row["verdict"]),
            ]
            for row in frame.to_dict("records")
        ]
        header = [
            *keys,
            "paired",
            "largest",
            "largest in SE",
            "bias",
            "RMSE",
            "coverage",
            "failures",
            "time ×",
            "verdict",
        ]
        note = "Changes are new minus base, with Monte Carlo standard errors in parentheses."
        return Table("comparison", "Changes between the runs", header, rows, len(keys), note)

    def __repr__(self) -> str:
        return screen_text([self._table(), *self.notes, f"Verdict: {_spelt(self.verdict)}"])

    def _repr_html_(self) -> str:
        return tables_html([self._table()], [f"Verdict: {_spelt(self.verdict)}", *self.notes])


def _spelt(verdict: str) -> str:
    return f"changed ({verdict})" if VERDICTS.index(verdict) > 1 else verdict


def compare_runs(base: Run, new: Run, tolerance: float) -> Comparison:
    require(tolerance >= 0, "The tolerance must not be negative.")
    rows, notes, paired = [], [], set()
    by_design: dict[str, list[Cell]] = {}
    for cell in new.cells:
        by_design.setdefault(cell.design.key, []).append(cell)
    for position, cell in enumerate(base.cells):
        for member in cell.estimators:
            others = [other for other in by_design.get(cell.design.key, []) if other.member(member.name)]
            if not others:
                notes.append(f"Only in the base run: {member.name} on {cell.describe()}.")
                continue
            other = max(others, key=lambda other: (other.labels == cell.labels, member in other.members))
            partner = other.member(member.name)
            assert partner is not None
            paired.add((other.design.key, partner.key))
            before, after = base.fits(cell, member), new.fits(other, partner)
            if len(before) != len(after):
                notes.append(f"{member.name} on {cell.describe()} has {len(before)} and {len(after)} replications.")
            head = {"cell": position, **cell.labels, "estimator": member.name}
            before, after = before.align(after, join="inner", axis=0)
            for row in _rows(cell, before, after, tolerance):
                kinds = [interval_kind(*side, row["estimand"]) for side in ((member, before), (partner, after))]
                rows.append(head | row | {"interval": " → ".join(dict.fromkeys(filter(None, kinds)))})
    unpaired = ((cell, m) for cell in new.cells for m in cell.estimators if (cell.design.key, m.key) not in paired)
    notes += [f"Only in the new run: {member.name} on {cell.describe()}." for cell, member in unpaired]
    if base.damaged or new.damaged:
        raise InputError(f"{min(base.damaged | new.damaged)} is damaged. Run its command again to recompute it.")
    if not rows:
        raise InputError(f"The runs cannot be paired: {_obstacle(base, new)}.")
    return Comparison(pd.DataFrame(rows).set_index("cell"), notes, label_names(base.cells))


def _obstacle(base: Run, new: Run) -> str:
    changes = min((differences(flat_options(base.cells[0]), flat_options(cell)) for cell in new.cells), key=len)
    if not {cell.design.key for cell in base.cells} & {cell.design.key for cell in new.cells}:
        return f"they share no design, so their samples differ ({', '.join(changes[:6])})"
    return "they share no replication of an estimator with the same name"


def _rows(cell: Cell, before: pd.DataFrame, after: pd.DataFrame, tolerance: float) -> Iterator[dict[str, Any]]:
    if not len(before):
        return
    require(
        np.all((before["sample"] == after["sample"]) | (before["sample"] == 0) | (after["sample"] == 0)),
        f"The runs cannot be paired: the samples of {cell.describe()} differ, so the DGP's code or NumPy has changed.",
    )
    seconds = before["seconds"].median(), after["seconds"].median()
    shared = {"paired": len(before), "time_ratio": seconds[1] / seconds[0] if seconds[0] else math.nan}
    same_status = bool((before["status"] == after["status"]).all())
    columns = [
        f"{kind}/{name}" for kind in ("estimate", "p") for fits in (before, after) for name in column_names(fits, kind)
    ]
    for column in dict.fromkeys(columns) or ["estimate/none"]:
        kind, _, name = column.partition("/")
        old, now = _values(before, column), _values(after, column)
        truth = cell.design.truth.get(name, math.nan) if kind == "estimate" else math.nan
        row = _changes(old, now, truth, tolerance, same_status)
        if not np.isfinite(old[0]).any() and usable(before).any():
            continue  # a new estimand changes none of the old results
        yield {"estimand": name if kind == "estimate" else f"p-value of {name}", **shared, **row}


def _values(fits: pd.DataFrame, column: str) -> Floats:
    """The four rows of a Sample. A p-value stands as an estimate without an error."""
    kind, _, name = column.partition("/")
    if kind == "estimate":
        return np.array(sample_of(fits, name))
    values = stored_column(fits, column)
    return np.array(Sample.wald(values, np.full(len(fits), math.nan)))


def _changes(old: Floats, new: Floats, truth: float, tolerance: float, same_status: bool) -> dict[str, Any]:
    """`old` and `new` hold estimates, standard errors and the ends of intervals, with NaN for a failed fit."""
    both = np.isfinite(old[0]) & np.isfinite(new[0])
    lost, found = int(np.sum(np.isfinite(old[0]) & ~both)), int(np.sum(np.isfinite(new[0]) & ~both))
    first, second = Sample(*old[:, both]), Sample(*new[:, both])
    a, b = first.estimates, second.estimates
    changes, signs = {"bias": mean(b - a), "rmse": Measure(), "coverage": Measure()}, [lost - found]
    if math.isfinite(truth) and a.size > 1:
        a, b = a - truth, b - truth
        roots = [max(math.sqrt(np.mean(errors**2)), 1e-300) for errors in (a, b)]
        changes["rmse"] = Measure(roots[1] - roots[0], mean(b**2 / (2 * roots[1]) - a**2 / (2 * roots[0])).mcse)
        signs += [_sign(changes["rmse"]), _further(a, b)]
        if (has_interval := first.has_interval & second.has_interval).any():
            covered = [np.where(sample.covers(truth), 0.05, -0.95)[has_interval] for sample in (first, second)]
            changes["coverage"] = mean(covered[1] - covered[0])
            signs.append(_further(*covered))
    if same_status and np.array_equal(old, new, equal_nan=True):
        verdict = "identical"
    elif same_status and _close(old, new, tolerance):
        verdict = "within tolerance"
    else:
        worse, better = max(signs) > 0, min(signs) < 0
        verdict = "unclear" if worse == better else "worse" if worse else "better"
    largest = [
        np.max(gaps[np.isfinite(gaps)], initial=0.0) if np.isfinite(gaps).any() else math.nan
        for gaps in np.abs(new[:2] - old[:2])
    ]
    flat = {
        f"{name}_change{suffix}": part
        for name, m in changes.items()
        for suffix, part in zip(("", "_mcse"), m, strict=True)
    }
    return {
        "max_change": largest[0],
        "max_se_change": largest[1],
        **flat,
        "failed_change": lost - found,
        "verdict": verdict,
    }


def _close(old: Floats, new: Floats, tolerance: float) -> bool:
    """An end of Wald's interval moves with the estimate and with 1.96 standard errors, so ends get more room."""
    room = tolerance * np.array([1.0, 1.0, 3.0, 3.0])[:, None]
    size = np.abs(np.nan_to_num(old, posinf=0.0, neginf=0.0))
    size[2:] = size.max(axis=0)
    return bool(np.isclose(new, old, rtol=0.0, atol=room * (1 + size), equal_nan=True).all())


def _sign(change: Measure) -> int:
    return int(np.sign(change.value)) if abs(change.value) > max(EVIDENCE * change.mcse, 1e-12) else 0


def _further(old: Floats, new: Floats) -> int:
    """+1 if the mean clearly moved away from 0, and -1 if clearly towards it."""
    return _sign(mean(new - old)) * _sign(mean(new + old))
