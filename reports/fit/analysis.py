"""The results of fitting estimators to real data."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from statedep.estimators import hausman
from statedep.estimators.fit import Fit
from statedep.estimators.options import require
from statedep.panels.limits import MAX_OBSERVATIONS
from statedep.panels.panel import Panel
from statedep.reports.fit.plots import fit_plots
from statedep.reports.fit.tables import estimates_table, status_notes, tests_table
from statedep.reports.render.page import Section, holds_report, tables_html, write_page
from statedep.reports.render.table import Table, csv_text
from statedep.sims.config.fit_plan import Plan
from statedep.sims.from_fit.process_config import SAMPLE, process_config
from statedep.sims.from_fit.sample import pack_sample
from statedep.sims.store.directory import MANIFEST

_SHOWN_ROWS = 40
_FILE_ONLY = ("posterior", "logits")


@dataclass(frozen=True, repr=False)
class Analysis:
    """Several estimators on one panel. `analysis["fe_cml"]` is that estimator's Fit."""

    panel: Panel
    fits: dict[str, Fit]
    _plan: Plan
    _left_out: list[str]

    def __getitem__(self, estimator: str) -> Fit:
        return self.fits[estimator]

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each estimator and estimand: estimate, standard error and 95% interval."""
        return pd.concat({name: fit.to_frame() for name, fit in self.fits.items()}, names=["estimator"])

    @cached_property
    def tests(self) -> pd.DataFrame:
        """A row for each Hausman test and variance, and for each test that an estimator makes."""
        return pd.DataFrame(self._tests(), columns=["estimator", "test", "variance", "statistic", "df", "p_value"])

    @property
    def notes(self) -> list[str]:
        """What was used, dropped and assumed, and how each fit ended if not `ok`."""
        return [*self.panel.notes, *self._left_out, *status_notes(self.fits)]

    @cached_property
    def processes(self) -> dict[str, dict[str, Any]]:
        """The DGP config of each fit that describes a process. `save` writes them under `dgp/`."""
        small = self.panel.n_units * self.panel.periods <= MAX_OBSERVATIONS and np.all(self.panel.counts % 1 == 0)
        configs = {
            name: process_config(self._plan.estimators[name], fit, self.panel)
            for name, fit in self.fits.items()
            if small
        }
        return {name: config for name, config in configs.items() if config}

    def to_json(self) -> str:
        report = {}
        for name, fit in self.fits.items():
            tests = self.tests[self.tests["estimator"].str.split(" vs ").str[-1] == name]
            report[name] = {
                "status": fit.status,
                "message": fit.message,
                "loglik": fit.loglik,
                "n_units": _count(self.panel.n_units),
                "n_informative": _count(fit.n_informative),
                "estimates": fit.to_frame().to_dict("index"),
                "tests": tests.to_dict("records"),
                "facts": dict(fit.facts),
                "tables": {title: frame.to_dict("list") for title, frame in fit.tables.items() if len(frame) <= 1000},
            }
        return json.dumps(_finite(report), indent=2, allow_nan=False)

    def to_latex(self) -> str:
        return "\n".join(table.to_latex() for table in self._tables())

    def save(self, directory: str | PathLike[str]) -> Path:
        """Write `report.html`, `fit.json`, `estimates.csv`, tables, figures and DGP configs. Returns the page."""
        folder = Path(directory)
        require(not folder.is_file(), f"{folder} is a file, not a folder.")
        foreign = (folder / MANIFEST).exists() or ((folder / "report.html").exists() and not holds_report(folder))
        require(not foreign, f"{folder} holds another report. Choose another --out.")
        files: dict[str, str | bytes] = {
            "fit.json": self.to_json(),
            "estimates.csv": csv_text(self.estimates.reset_index()),
        }
        for name, fit in self.fits.items():
            files |= {
                f"{name}-{title}.csv": csv_text(frame)
                for title, frame in fit.tables.items()
                if len(frame) > _SHOWN_ROWS or title in _FILE_ONLY
            }
        for name, config in self.processes.items():
            text = yaml.safe_dump(config, sort_keys=False, default_flow_style=None, allow_unicode=True)
            files[f"dgp/{name}.yaml"] = f"# The {name} fit as a process, on the data's own units.\n" + text.replace(
                "${", "\\${"
            )
        files |= {f"dgp/{SAMPLE}": pack_sample(self.panel)} if self.processes else {}
        sections = [
            Section("Data", self.notes),
            Section("Results", tables=self._tables(), plots=list(fit_plots(self.fits))),
        ]
        write_page(folder, "statedep: fit", sections, files, jobs=1)
        return folder / "report.html"

    def _tables(self) -> list[Table]:
        tables = (
            [estimates_table(self.fits)] if any(fit.estimates or not fit.tests for fit in self.fits.values()) else []
        )
        tables += [tests_table(self.tests)] if len(self.tests) else []
        for name, fit in self.fits.items():
            short = (
                (title, frame)
                for title, frame in fit.tables.items()
                if len(frame) <= _SHOWN_ROWS and title not in _FILE_ONLY
            )
            tables += [
                Table.from_frame(f"{name}-{title}", f"{name}: {title.replace('_', ' ')}", frame)
                for title, frame in short
            ]
        return tables

    def _tests(self) -> Iterator[tuple[Any, ...]]:
        robust, estimands = self._plan.hausman.robust, self._plan.hausman.estimands
        for name, shared in hausman.pairs({name: self._plan.estimators[name] for name in self.fits}, robust, estimands):
            first, second = self.fits[str(robust)], self.fits[name]
            contrast = hausman.contrast(self.panel, first, second, shared)
            for estimand, gap in contrast.estimates.items():
                variances = {
                    "influence": contrast.se[estimand] ** 2,
                    "classical": first.se[estimand] ** 2 - second.se[estimand] ** 2,
                }
                for kind, variance in variances.items():
                    if variance and math.isfinite(variance):
                        p = float(hausman.p_value(gap, variance))
                        yield f"{robust} vs {name}", f"hausman_{estimand}", kind, gap**2 / variance, 1.0, p
        for name, fit in self.fits.items():
            yield from ((name, test, "", *outcome) for test, outcome in fit.tests.items())

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, ["\n".join(self.notes), *(table.to_text() for table in self._tables())]))

    def _repr_html_(self) -> str:
        return tables_html(self._tables(), self.notes)


def _count(value: float) -> float:
    return int(value) if float(value).is_integer() else value


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity: the first becomes null, the second text."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
