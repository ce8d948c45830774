"""The page and the files of a fit to real data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from statedep.estimators.fit import Fit
from statedep.estimators.options import require
from statedep.panels.errors import WarningNote
from statedep.panels.panel import Panel
from statedep.reports.fit import estimands, tables
from statedep.reports.fit.frequencies import history_shares
from statedep.reports.fit.plots import fit_plots
from statedep.reports.fit.specification import tests_table
from statedep.reports.render.folder import require_unclaimed, write_files
from statedep.reports.render.page import Section, page_files
from statedep.reports.render.table import Table
from statedep.reports.render.text import csv_text, slug
from statedep.sims.from_fit.process_config import SAMPLE
from statedep.sims.from_fit.sample import pack_sample
from statedep.sims.store.directory import MANIFEST

_ALWAYS_WRITTEN = ("report.html", "fit.json", "estimates.csv", "tables", "figures")


def require_free(folder: Path, names: Sequence[str] = _ALWAYS_WRITTEN) -> None:
    """Refuse a folder in which a fit's report would replace anything but an earlier one."""
    require(not folder.is_file(), f"{folder} is a file, not a folder.")
    require(not (folder / MANIFEST).exists(), f"{folder} holds another report. Choose another --out.")
    require_unclaimed(folder, names)


def write_fit_report(
    folder: Path,
    panel: Panel,
    fits: Mapping[str, Fit],
    processes: Mapping[str, dict[str, Any]],
    tests: pd.DataFrame,
    findings: Sequence[str],
    notes: Sequence[str],
    given: Mapping[str, str],
) -> Path:
    """Write the `given` files, the fits' processes and long tables, and the page."""
    require_free(folder)
    files: dict[str, str | bytes] = dict(given)
    for name, fit in fits.items():
        long = {title: frame for title, frame in fit.tables.items() if tables.is_file_only(title, frame)}
        files |= {f"{slug(f'{name}-{title}')}.csv": csv_text(frame) for title, frame in long.items()}
    for name, config in processes.items():
        files[f"dgp/{name}.yaml"] = f"# The {name} fit as a process, on the data's own units.\n{config_yaml(config)}"

    results, shares = list(estimands.results(fits, panel)), None
    answer = [tables.estimates_table(fits, panel, "results")] if results else []
    details = [replace(tables.estimates_table(fits, panel), title="Every estimate")]
    details += [tables.estimates_table(fits, panel, "paper")] if results else []
    if processes:
        files[f"dgp/{SAMPLE}"] = pack_sample(panel)
        shares = history_shares(panel, {name: fit.model for name, fit in fits.items() if fit.model})
        title, note = (
            "Observed and fitted shares of histories",
            "A model's shares are simulated on the data's own units.",
        )
        details.append(Table.from_frame("histories", title, shares.reset_index(), 1, note))
    plots = list(fit_plots(fits, results, shares))
    warnings = [note for note in notes if isinstance(note, WarningNote)]
    others = [note for note in notes if not isinstance(note, WarningNote)]
    sections = [
        Section("Results", [*answer, *findings, *warnings, *plots[:1], *others]),
        Section("Fitted models", plots[1:]),
        Section("Tests", [tests_table(tests)] if len(tests) else []),
        Section("Details", folded=[*details, *(table for _, table in tables.detail_tables(fits))]),
    ]
    content = page_files("statedep: fit", sections, files)
    require_free(folder, list(content))
    write_files(folder, content)
    return folder / "report.html"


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
