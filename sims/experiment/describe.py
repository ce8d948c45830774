"""An experiment's options in words: all of them, and those in which two experiments differ."""

from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from statedep.sims.experiment.cells import Cell


def resolved_config(cells: Sequence[Cell]) -> str:
    """Each cell's config, as a YAML document."""
    documents = []
    for cell in cells:
        design = cell.design
        estimators = {member.name: member.config or member.content for member in cell.estimators}
        config: dict[str, Any] = {"dgp": design.config or design.content, "estimators": estimators}
        config |= {**design.settings, "replications": cell.replications}
        documents.append(config_text(cell.labels, config | ({"target": cell.target} if cell.target else {})))
    return "---\n".join(documents)


def config_text(labels: Mapping[str, Any], config: Mapping[str, Any]) -> str:
    """A config as YAML, under a comment with its labels."""
    heading = " ".join(" ".join(f"{key}={value}" for key, value in labels.items()).splitlines())
    return f"# {heading}\n{yaml.safe_dump(dict(config), sort_keys=False, default_flow_style=None)}"


def flat_options(cell: Cell, name: str | None = None) -> dict[str, Any]:
    """A design's options, and an estimator's, by dotted key."""
    design, member = cell.design, cell.member(name or "")
    options = {**design.settings, "dgp": design.content}
    return _flatten(options | ({"estimator": name, f"estimators.{name}": member.content} if member else {}))


def differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """Each option that changed, in words."""
    changed = []
    for key in old | new:
        # A part that one side leaves at its default has no `kind` there. Its options say what changed.
        one_sided_kind = key.endswith(".kind") and not (key in old and key in new)
        if old.get(key) != new.get(key) and not one_sided_kind:
            changed.append(f"{key} was {old.get(key, 'the default')} and is now {new.get(key, 'the default')}")
    return changed


def _flatten(options: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in options.items():
        if isinstance(value, dict):
            flat |= _flatten(value, prefix if key == "_options" else f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
