"""Experiments that come with tables: those of papers, and a user's own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from statedep.estimators.options import require
from statedep.sims.config.build import build
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.compose import compose
from statedep.sims.config.estimator_sets import require_estimators
from statedep.sims.config.overrides import Override
from statedep.sims.config.sweep import Point, estimator_names, sweep
from statedep.sims.experiment.cells import Cell, Experiment

_HARMLESS = {
    *("seed", "replications", "jobs", "dask", "limits", "plots", "target", "estimands", "hausman"),
    *("common_draws", "measures", "experiment"),
}
"""Overrides that leave a design comparable with the published figures."""


def paper_experiment(
    experiments: Mapping[str, str],
    overrides: Sequence[Override],
    catalog: Catalog | None = None,
    declared: Mapping[str, Any] | None = None,
) -> Experiment:
    """One experiment for all the papers. `declared` has those of them that are the user's own."""
    require(all(override.key != "experiment" for override in overrides), "A paper brings its own experiment.")
    configs, own = catalog or Catalog(), dict(declared or {})
    # A user's file may hide one that a shipped paper draws on, which changes its design as an override does.
    may_hide = configs.folder is not None and not own.keys() >= set(experiments)

    def grid(given: Sequence[Override], shipped: Catalog = configs) -> Experiment:
        found = []
        for paper, name in experiments.items():
            source, measures = configs if paper in own else shipped, own.get(paper, {}).get("measures") or {}
            require(isinstance(measures, Mapping), f"{paper}: 'measures' takes each measure under its name.")
            first = [
                Override("experiment", (name,)),
                *(Override(f"measures.{key}", (measures[key],)) for key in measures),
            ]
            points = sweep(source, compose(source, [*first, *given]))
            found += [Point({"paper": paper} | point.labels, point.config) for point in points]
        require_estimators(given, estimator_names(found))
        return build(configs, found)

    return against_stated(
        replace(grid(overrides), declared=own), overrides, lambda given: grid(given, Catalog()), may_hide
    )


def against_stated(
    experiment: Experiment,
    overrides: Sequence[Override],
    grid: Callable[[Sequence[Override]], Experiment],
    other_files: bool = False,
) -> Experiment:
    """The experiment beside the one that its files state. Cells that overrides left as they were are `published`."""
    harmless = [override for override in overrides if override.key.partition(".")[0] in _HARMLESS]
    original = experiment if len(harmless) == len(overrides) and not other_files else grid(harmless)
    stated: dict[tuple[Any, ...], dict[str, set[str]]] = {}
    for cell in original.cells:
        for member in cell.members:
            stated.setdefault(_place(cell), {}).setdefault(member.name, set()).add(member.key)

    def is_published(cell: Cell) -> bool:
        keys = stated.get(_place(cell))
        return keys is not None and all(member.key in keys.get(member.name, {member.key}) for member in cell.members)

    cells = tuple(replace(cell, published=is_published(cell)) for cell in experiment.cells)
    return replace(experiment, cells=cells, stated=None if original is experiment else original)


def _place(cell: Cell) -> tuple[Any, ...]:
    return *(cell.labels.get(key) for key in ("paper", "grid", "dgp")), cell.design.key, cell.level
