"""Runs that were stored before all of a `_target_`'s options counted in its key."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from statedep.sims.experiment.cells import Cell, Design, Experiment, Member
from statedep.sims.experiment.identity import digest

Part = TypeVar("Part", Design, Member)


def mixed_up(cells: Sequence[Cell]) -> set[str]:
    """The keys that different configs of a user's code shared. What is stored under one is the first config's."""
    configs: dict[str, set[str]] = {}
    for part in _parts(cells):
        if part.config and not str(part.config.get("_target_")).startswith("statedep."):
            configs.setdefault(part.key, set()).add(digest(part.config | {"truth": None}))
    return {key for key, found in configs.items() if len(found) > 1}


def with_stored_keys(experiment: Experiment, stored: Sequence[Cell]) -> tuple[Cell, ...]:
    """The experiment's cells, where a part that is stored under its older key keeps that key, and so its samples.

    `experiment.objects` gains those keys.
    """
    unusable = mixed_up(stored)
    configs = {part.key: part.config for part in _parts(stored) if part.key not in unusable}

    def kept(part: Part) -> Part:
        older = replace(part, content={key: value for key, value in part.content.items() if key != "_options"})
        if part.key in configs or part.config is None or configs.get(older.key) != part.config:
            return part
        experiment.objects[older.key] = experiment.objects[part.key]
        return older

    def rekeyed(cell: Cell) -> Cell:
        members = {member.name: kept(member) for member in cell.estimators}
        for member in cell.members:
            if member.pair:
                keys = [members[name].key for name in member.pair]
                members[member.name] = replace(member, content=member.content | {"of": keys})
        return replace(cell, design=kept(cell.design), members=tuple(members.values()))

    return tuple(map(rekeyed, experiment.cells))


def _parts(cells: Sequence[Cell]) -> Iterable[Design | Member]:
    for cell in cells:
        yield cell.design
        yield from cell.estimators
