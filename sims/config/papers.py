"""The experiment that replicates papers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from statedep.estimators.options import require
from statedep.sims.config.build import build
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.compose import compose
from statedep.sims.config.estimator_sets import require_estimators
from statedep.sims.config.overrides import Override
from statedep.sims.config.sweep import Point, estimator_names, sweep
from statedep.sims.experiment.cells import Cell, Experiment

_HARMLESS = {"seed", "replications", "jobs", "dask", "limits", "plots", "target", "estimands", "hausman"}
"""Overrides that leave a design comparable with the published figures."""


def paper_experiment(experiments: Mapping[str, str], overrides: Sequence[Override]) -> Experiment:
    """One experiment for all the papers. Cells that overrides left as the paper has them are `published`."""
    require(all(override.key != "experiment" for override in overrides), "A paper brings its own experiment.")
    catalog = Catalog()

    def grid(given: Sequence[Override]) -> Experiment:
        found = []
        for paper, name in experiments.items():
            own = sweep(catalog, compose(catalog, [Override("experiment", (name,)), *given]))
            found += [Point({"paper": paper} | point.labels, point.config) for point in own]
        require_estimators(given, estimator_names(found))
        return build(catalog, found)

    experiment = grid(overrides)
    harmless = [override for override in overrides if override.key.partition(".")[0] in _HARMLESS]
    original = experiment if len(harmless) == len(overrides) else grid(harmless)
    stated = {_place(cell): {member.name: member.key for member in cell.members} for cell in original.cells}

    def is_published(cell: Cell) -> bool:
        keys = stated.get(_place(cell))
        return keys is not None and all(keys.get(member.name, member.key) == member.key for member in cell.members)

    return replace(experiment, cells=tuple(replace(cell, published=is_published(cell)) for cell in experiment.cells))


def _place(cell: Cell) -> tuple[str, ...]:
    return cell.labels["paper"], cell.labels.get("grid", ""), cell.labels["dgp"], cell.design.key
