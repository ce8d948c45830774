"""What a user's files declare beside the experiment: papers, and tables. Every value stays text, as it was written."""

from collections.abc import Mapping
from typing import Any

import yaml

from statedep.estimators.options import require
from statedep.panels.errors import unknown
from statedep.sims.config.catalog import DECLARED, Catalog

_PAPER_KEYS = (
    *DECLARED,
    "experiment",
    "measures",
    "authors",
    "year",
    "title",
    "about",
    "figures",
    "main",
    "own_study",
    "order",
)


class _TextLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """It keeps `.050` as it is, and refuses a key that occurs twice."""

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        if not hasattr(node, "checked"):  # a merged mapping comes here again, with the keys that it overrides
            node.checked, keys = True, [key.value for key, _ in node.value]
            for position, key in enumerate(keys):
                require(key not in keys[:position], f"the key '{key}' occurs twice.")
        super().flatten_mapping(node)


for _kind in ("null", "bool", "int", "float", "timestamp", "value", "binary"):
    _TextLoader.add_constructor(f"tag:yaml.org,2002:{_kind}", yaml.SafeLoader.construct_scalar)


def as_text(text: str) -> Any:
    return yaml.load(text, _TextLoader)


def experiment_tables(catalog: Catalog, name: str) -> dict[str, Any]:
    """The `tables` and `runs` of a user's experiment, or of the nearest one that its `defaults` name."""
    with catalog.own_texts("experiment", name) as texts:
        files = [as_text(text) or {} for place, text in reversed(texts.items()) if place.startswith("experiment/")]
        declared = {key: file[key] for file in files for key in DECLARED if key in file}
        require(isinstance(declared.get("tables") or {}, Mapping), "'tables' takes each table under its name.")
    return declared if declared.get("tables") else {}


def own_paper(catalog: Catalog, name: str) -> dict[str, Any]:
    """A user's paper. Only its `measures`, which are configs, have numbers for numbers."""
    with catalog.own_texts("papers", name) as texts:
        paper = as_text(text := texts[f"papers/{name}"])
        require(isinstance(paper, dict), "it must hold keys and values.")
        for key in paper.keys() - set(_PAPER_KEYS):
            raise unknown("key", key, _PAPER_KEYS)
        require(isinstance(paper.get("experiment"), str), "it needs 'experiment', the name of a file in experiment/.")
        require(isinstance(paper.get("tables") or {}, Mapping), "'tables' takes each table under its name.")
        return dict(paper) | ({"measures": yaml.safe_load(text)["measures"]} if "measures" in paper else {})
