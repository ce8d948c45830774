"""The folder of a fit to real data, and the files in it that are not part of the page."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from statedep.estimators.fit import Fit
from statedep.estimators.options import map_leaves, require
from statedep.panels.panel import Panel
from statedep.reports.fit import tables
from statedep.reports.render.folder import require_unclaimed
from statedep.reports.render.text import csv_text, slug
from statedep.sims.from_fit.process_config import SAMPLE
from statedep.sims.from_fit.sample import pack_sample
from statedep.sims.store import MANIFEST

_ALWAYS_WRITTEN = ("report.html", "fit.json", "estimates.csv", "tables", "figures")


def require_free(folder: Path, names: Sequence[str] = _ALWAYS_WRITTEN) -> None:
    """Refuse a folder in which a fit's report would replace anything but an earlier one."""
    require(not folder.is_file(), f"{folder} is a file, not a folder.")
    require(not (folder / MANIFEST).exists(), f"{folder} holds another report. Choose another --out.")
    require_unclaimed(folder, names)


def fit_files(
    panel: Panel, fits: Mapping[str, Fit], processes: Mapping[str, Mapping[str, Any]]
) -> dict[str, str | bytes]:
    """By name: the tables that are too long to show, and the processes with the sample that they draw on."""
    files: dict[str, str | bytes] = {}
    for name, fit in fits.items():
        long = {title: frame for title, frame in fit.tables.items() if tables.is_file_only(title, frame)}
        files |= {f"{slug(f'{name}-{title}')}.csv": csv_text(frame) for title, frame in long.items()}
    for name, config in processes.items():
        files[f"dgp/{name}.yaml"] = f"# The {name} fit as a process, on the data's own units.\n{config_yaml(config)}"
    return files | ({f"dgp/{SAMPLE}": pack_sample(panel)} if processes else {})


class _Dumper(yaml.SafeDumper):
    """Quotes every name but a plain word: the config reader takes `1e3` for a number, where PyYAML sees text."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        plain = re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.]*", text)
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=None if plain else '"')


_Dumper.add_representer(str, _Dumper.represent_text)


def config_yaml(config: Mapping[str, Any]) -> str:
    """YAML that is read back as this config, whatever the covariates are called."""
    literal = map_leaves(_uninterpolated, config)
    return yaml.dump(literal, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _uninterpolated(value: Any) -> Any:
    """`${` starts an interpolation in a value, though not in a key. Backslashes before it must be doubled too."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value
