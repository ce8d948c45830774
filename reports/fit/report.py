"""The page and the files of a fit to real data."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml

from statedep.estimators.fit import Fit
from statedep.estimators.options import require
from statedep.panels.panel import Panel
from statedep.reports.fit import tables
from statedep.reports.fit.frequencies import history_shares
from statedep.reports.fit.plots import fit_plots
from statedep.reports.fit.specification import tests_table
from statedep.reports.render.folder import require_unclaimed, write_files
from statedep.reports.render.page import Section, page_files
from statedep.reports.render.table import Table
from statedep.reports.render.text import csv_text, slug
from statedep.sims.from_fit.process_config import SAMPLE, fitted_process
from statedep.sims.from_fit.sample import pack_sample
from statedep.sims.store.directory import MANIFEST

_ALWAYS_WRITTEN = ("report.html", "fit.json", "estimates.csv", "tables", "figures")


class FitReport(NamedTuple):
    """What an analysis hands to its report."""

    panel: Panel
    fits: Mapping[str, Fit]
    results: Sequence[str]
    processes: Mapping[str, dict[str, Any]]
    tests: pd.DataFrame
    findings: Sequence[str]


def require_free(folder: Path, names: Sequence[str] = _ALWAYS_WRITTEN) -> None:
    """Refuse a folder in which a fit's report would replace anything but an earlier one."""
    require(not folder.is_file(), f"{folder} is a file, not a folder.")
    require(not (folder / MANIFEST).exists(), f"{folder} holds another report. Choose another --out.")
    require_unclaimed(folder, names)


def write_fit_report(folder: Path, report: FitReport, notes: Sequence[str], given: Mapping[str, str]) -> Path:
    require_free(folder)
    files: dict[str, str | bytes] = {**given, "estimates.csv": csv_text(tables.tidy_frame(report.fits, report.results))}
    for name, fit in report.fits.items():
        long = {title: frame for title, frame in fit.tables.items() if tables.is_file_only(title, frame)}
        files |= {f"{slug(f'{name}-{title}')}.csv": csv_text(frame) for title, frame in long.items()}
    for name, config in report.processes.items():
        files[f"dgp/{name}.yaml"] = f"# The {name} fit as a process, on the data's own units.\n{config_yaml(config)}"
    shares = None
    if report.processes:
        files[f"dgp/{SAMPLE}"] = pack_sample(report.panel)
        models = {name: fit.model for name, fit in report.fits.items() if fit.model}
        shares = history_shares(report.panel, {name: fitted_process(models[name], report.panel) for name in models})
    content = page_files("statedep: fit", _sections(report, notes, shares), files)
    require_free(folder, list(content))
    write_files(folder, content)
    return folder / "report.html"


def _sections(report: FitReport, notes: Sequence[str], shares: pd.DataFrame | None) -> list[Section]:
    fits, results = report.fits, report.results
    answer = [tables.results_table(fits, results)] if results else []
    everything = [tables.estimates_table(fits, "Every estimate")]
    if results:
        everything.append(tables.paper_table(fits, results, report.panel.n_units))
    if shares is not None:
        note = "A model's shares are simulated on the data's own units."
        everything.append(Table.from_frame("histories", "Observed and fitted shares of histories", shares, 1, note))
    plots = list(fit_plots(fits, results, shares))
    warnings = [note for note in notes if note.startswith("Warning")]
    others = [note for note in notes if note not in warnings]
    return [
        Section("Results", tables=[*answer, *report.findings, *warnings, *plots[:1], *others]),
        Section("Fitted models", plots=plots[1:]),
        Section("Tests", tables=[tests_table(report.tests)] if len(report.tests) else []),
        Section("Details", folded=[*everything, *(table for _, table in tables.detail_tables(fits))]),
    ]


class _Dumper(yaml.SafeDumper):
    """Quotes every name but a plain word: the config reader takes `1e3` for a number, where PyYAML sees text."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        plain = re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.]*", text)
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=None if plain else '"')


_Dumper.add_representer(str, _Dumper.represent_text)


def config_yaml(config: Mapping[str, Any]) -> str:
    """YAML that is read back as this config, whatever the covariates are called."""
    return yaml.dump(
        _uninterpolated(config), Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )


def _uninterpolated(value: Any) -> Any:
    """`${` starts an interpolation in a value, though not in a key. Backslashes before it must be doubled too."""
    if isinstance(value, Mapping):
        return {key: _uninterpolated(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_uninterpolated(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value
