"""Limits on what a config may expand to. They are checked before Hydra, which would run out of time or memory."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from statedep.estimators.options import require

MAX_BYTES = 2 * 10**6
MAX_DEPTH = 20
MAX_VALUES = 100_000
MAX_COPIES = 10_000
"""The most values that aliases may add to a file, or interpolations to a config."""
MAX_FILES = 200
"""The most files that `defaults` lists may draw into one config."""

LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_REFERENCE = re.compile(r"\$\{\s*(\.*)([\w.\[\]-]+)\s*\}")
TOO_DEEP = f"it is nested past the limit of {MAX_DEPTH} levels."

Key = tuple[str, ...]


def check_yaml(text: str) -> None:
    """Refuse YAML that is too large or too deep once its aliases are expanded, without expanding them."""
    anchors: dict[str | None, tuple[int, int]] = {}  # the size and the height of each finished node
    unfinished: list[tuple[str | None, int]] = []  # the anchor of each enclosing node, and the count at its start
    heights, values, copies = [0], 0, 0
    for event in yaml.parse(text, LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor, values))
            heights.append(0)
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, start), height = unfinished.pop(), heights.pop() + 1
            anchors[anchor], heights[-1] = (values - start, height), max(heights[-1], height)
        elif isinstance(event, yaml.AliasEvent):
            require(event.anchor not in dict(unfinished), f"the alias *{event.anchor} is circular: it contains itself.")
            size, height = anchors.get(event.anchor, (1, 0))
            values, copies, heights[-1] = values + size, copies + size, max(heights[-1], height)
        elif isinstance(event, yaml.ScalarEvent):
            anchors[event.anchor] = (1 + len(event.value) // 100, 0)
            values += 1
        require(len(unfinished) + heights[-1] <= MAX_DEPTH, TOO_DEEP)
        require(copies <= MAX_COPIES, f"its aliases expand past the limit of {MAX_COPIES:,} values.")
        require(values <= MAX_VALUES, f"it has more than the limit of {MAX_VALUES:,} values.")


def check_brackets(text: str) -> None:
    """Refuse an override that is nested too deep."""
    depth = 0
    for bracket in re.findall(r"[][(){}]", text):
        depth += 1 if bracket in "[({" else -1
        require(depth <= MAX_DEPTH, TOO_DEEP)


def check_interpolations(config: Mapping[str, Any]) -> None:
    """Refuse `${key}` references that lead in a circle, or that copy too many values."""
    leaves = dict(leaves_of(config))
    under: dict[Key, list[Key]] = {}
    for leaf in leaves:
        for length in range(1, len(leaf) + 1):
            under.setdefault(leaf[:length], []).append(leaf)
    copies = 0

    def follow(leaf: Key, trail: tuple[Key, ...]) -> None:
        nonlocal copies
        require(leaf not in trail, f"The interpolation in '{'.'.join(leaf)}' is circular: it leads back to itself.")
        require(len(trail) <= MAX_DEPTH, f"Interpolations are chained past the limit of {MAX_DEPTH} steps.")
        for dots, name in _REFERENCE.findall(leaves[leaf]) if isinstance(leaves[leaf], str) else ():
            start = leaf[: -len(dots)] if dots else ()
            for source in under.get((*start, *re.findall(r"[\w-]+", name)), ()):
                copies += 1 + len(str(leaves[source])) // 100
                require(copies <= MAX_COPIES, f"Interpolations expand past the limit of {MAX_COPIES:,} values.")
                follow(source, (*trail, leaf))

    for leaf in leaves:
        follow(leaf, ())


def leaves_of(value: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Each single value in a config, with the keys and positions that lead to it."""
    if not isinstance(value, Mapping | list | tuple):
        yield key, value
        return
    for name, item in value.items() if isinstance(value, Mapping) else enumerate(value):
        yield from leaves_of(item, (*key, str(name)))
