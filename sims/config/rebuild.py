"""The processes and estimators of a stored run, rebuilt from its configs with today's code."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from statedep.estimators.options import require
from statedep.sims.config.build import make_estimator, make_process
from statedep.sims.config.catalog import Catalog
from statedep.sims.experiment.cells import Cell
from statedep.sims.store.directory import Run


def rebuild(
    run: Run, cell: Cell, known: Mapping[str, Any], config_dir: str | PathLike[str] | None = None
) -> dict[str, Any]:
    """A cell's objects by key. `known` supplies those that were passed from Python."""
    Catalog(config_dir or run.existing_config_dir).add_to_path()
    objects = {}
    parts = {cell.design.key: (None, cell.design.config)} | {m.key: (m.name, m.config) for m in cell.estimators}
    for key, (name, config) in parts.items():
        require(
            key in known or config is not None,
            f"{name or 'The DGP'} was passed as a Python object, which a run directory does not store. "
            "Call statedep.run again with it (nothing is recomputed), and use the Study that it returns.",
        )
        if key in known:
            objects[key] = known[key]
        elif config is not None:
            objects[key] = make_process(config) if name is None else make_estimator(name, config)
    return objects
