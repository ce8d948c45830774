"""The number behind a table's cell, from a run's stored fits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from statedep.estimators.hausman import hausman_name
from statedep.panels.errors import InputError
from statedep.reports.layout.declaration import Selection
from statedep.reports.layout.sources import SHARES, Reported, Source, Sources, differing, reported_by
from statedep.reports.render.text import listed
from statedep.reports.study.measures import RATES, Measure, Sample, mean, performance
from statedep.reports.study.own_measures import StoredMeasures
from statedep.reports.study.rejections import hausman_tests, own_tests, size_of, stored_column
from statedep.reports.study.summary import MANY_FAILED, cautions_of, sample_of, usable
from statedep.sims.experiment.cells import Cell, Member
from statedep.sims.store.directory import Run

_MOST_KEPT = 3_000_000


class Result(NamedTuple):
    """A value with its Monte Carlo error.

    Attributes:
        used: the replications behind it, of those `tried`. A true value or a limit has none.
        rate: it is the share of independent replications in which something happened.
        note: why it is missing, or which of several it is.
    """

    value: float = math.nan
    mcse: float = math.nan
    used: int = 0
    tried: int = 0
    rate: bool = False
    source: Source | None = None
    note: str = ""

    @property
    def selected(self) -> bool:
        """So many fits give nothing to it that the rest are a selected sample."""
        return self.used > 0 and self.tried - self.used > MANY_FAILED * self.tried


def rate_sd(rate: float, size: int) -> float:
    """One replication's SD. Where none or all of `size` had the event, it is that of half an event."""
    inside = min(max(rate, 0.5 / size), 1 - 0.5 / size)
    return math.sqrt(inside * (1 - inside))


class Results:
    """Those of some of a run's cells."""

    def __init__(self, run: Run, cells: Sequence[Cell]) -> None:
        self._run, self._own = run, StoredMeasures(run)
        self._names: dict[tuple[int, str], Reported] = {}
        self._kept: dict[tuple[int, str], pd.DataFrame] = {}
        self._found: dict[tuple[object, ...], dict[str, Result]] = {}
        self.sources = Sources(cells, self._own.names, self._reported)

    def best(self, selection: Selection) -> Result:
        """For a report, which must be written whatever overrides made of the designs."""
        try:
            found = self.sources.matching(selection)
        except InputError as error:
            return Result(note=f"This run has no such result. {error}")
        rivals = [source for source in found if source.cell.published == found[0].cell.published]
        note = f"Of several results, this is the first by {listed(differing(rivals))}." if len(rivals) > 1 else ""
        return self.of(found[0])._replace(note=note)

    def of(self, source: Source) -> Result:
        cell, member, name = source[:3]
        if member is None:
            return Result(cell.design.truth[name], 0.0, source=source)
        if source.measure == "limit":
            return Result(self._run.limit(cell, member).get(f"estimate/{name}", math.nan), 0.0, source=source)
        key = source._replace(measure="").identity
        if key not in self._found:
            self._found[key] = self._measures(source, member)
        return self._found[key].get(source.measure, Result())._replace(source=source)

    def _fits(self, cell: Cell, member: Member) -> pd.DataFrame:
        """Read once for all the cells of a table, while they take little memory."""
        fits = self._kept.get((id(cell), member.key))
        if fits is None:
            fits = self._run.fits(cell, member)
            if fits.size + sum(kept.size for kept in self._kept.values()) <= _MOST_KEPT:
                self._kept[id(cell), member.key] = fits
        return fits

    def _reported(self, cell: Cell, member: Member) -> Reported:
        if (id(cell), member.key) not in self._names:
            fits = self._fits(cell, member)
            self._names[id(cell), member.key] = reported_by(fits) if usable(fits).any() else {}
        return self._names[id(cell), member.key]

    def _measures(self, source: Source, member: Member) -> dict[str, Result]:
        cell, name, fits = source.cell, source.estimand, self._fits(source.cell, member)
        if source.kind == "p":
            return {"rejection": self._rejection(source, member, fits)}
        sample = sample_of(fits, name, source.level, member.interval_level)
        if source.kind == "fact":
            sample = Sample.wald(np.where(usable(fits), stored_column(fits, f"fact/{name}"), math.nan), sample.errors)
        failed, truth = ~np.isfinite(sample.estimates), cell.truth(member, name)
        sample = sample.only(~failed)
        used = dict.fromkeys((*RATES, "length"), int(sample.has_interval.sum()))
        used |= dict.fromkeys(("mean_se", "sd_se", "se_ratio"), int(np.isfinite(sample.errors).sum()))
        used["failure_rate"] = len(fits)
        found = performance(sample, truth) | self._own.of(sample, truth)
        found |= {
            "failure_rate": mean(failed),
            "caution_rate": mean(cautions_of(fits, name)[~failed] != ""),
        }
        return {
            key: _result(measure, used.get(key, sample.estimates.size), len(fits), key in (*RATES, *SHARES))
            for key, measure in found.items()
        }

    def _rejection(self, source: Source, member: Member, fits: pd.DataFrame) -> Result:
        sides = {side.name: self._fits(source.cell, side) for side in source.cell.members if side.name in member.pair}
        for p in hausman_tests(member, fits, sides) if member.pair else own_tests(fits):
            if (hausman_name(p.subject) if member.pair else p.subject, p.variance) == (
                source.estimand,
                source.variance,
            ):
                return _result(p.rejection(size_of(source.level)), p.values.size, len(fits), p.drift is None)
        return Result()


def _result(measure: Measure, used: int, tried: int, rate: bool) -> Result:
    error = rate_sd(measure.value, used) / math.sqrt(used) if rate and measure.mcse == 0 else measure.mcse
    return Result(measure.value, error, used, tried, rate)
