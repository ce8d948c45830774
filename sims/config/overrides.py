"""The first stage: Hydra overrides as plain data. Also how one changes a config."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override as Parsed
from hydra.core.override_parser.types import QuotedString, RangeSweep
from hydra.errors import HydraException

from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.sims.config.settings import MAX_DESIGNS
from statedep.sims.config.size_limits import check_brackets

DELETE = object()
"""The value of `~key`."""


@dataclass(frozen=True)
class Override:
    """A dotted key and its values: one, or those of a sweep."""

    key: str
    values: tuple[Any, ...]
    swept: bool = False


def parse(texts: Iterable[str]) -> list[Override]:
    """Overrides in Hydra's grammar. `+key` and `++key` mean the same as `key`."""
    parser, overrides = OverridesParser.create(), []
    for text in texts:
        require(isinstance(text, str), f"An override is text such as 'n=500', not {text!r}.")
        require("=" in text or text.startswith("~"), f"'{text}' is not an override: write key=value.")
        try:
            check_brackets(text)
            parsed = parser.parse_overrides([text])[0]
            values = _values(parsed)
        except (HydraException, ValueError, AssertionError, ArithmeticError) as error:
            reason = str(error).partition("\n")[0]
            hint = ' In Windows shells, quote with "double quotes".' if text.startswith("'") else ""
            raise InputError(f"Cannot read the override '{text[:200]}': {reason}{hint}") from None
        require(values, f"The sweep '{text}' is empty.")
        swept = parsed.is_sweep_override()
        if swept and parsed.key_or_group == "estimators":  # they all see the same samples, so they are one list
            values, swept = [values], False
        overrides.append(Override(parsed.key_or_group, tuple(values), swept))
    return overrides


def _values(parsed: Parsed) -> list[Any]:
    if parsed.is_delete():
        return [DELETE]
    if not parsed.is_sweep_override():
        return [_plain(parsed.value())]
    sweep = parsed.value()
    if isinstance(sweep, RangeSweep):  # Hydra would list all of a range before it shuffles it
        too_long = len(list(islice(sweep.range(), MAX_DESIGNS + 1))) > MAX_DESIGNS
        require(not too_long, f"it sweeps more than the limit of {MAX_DESIGNS:,} designs.")
    return [_plain(value) for value in parsed.sweep_iterator()]


def from_keywords(settings: Mapping[str, Any]) -> list[Override]:
    """Overrides from Python values. A list, range or array sweeps; a tuple is one value."""
    overrides = []
    for key, value in settings.items():
        if key == "dgp" and isinstance(value, Mapping) and not {"use", "_target_"} & set(value):
            overrides.append(Override(key, tuple(value.items()), swept=True))
        elif isinstance(value, list | range | np.ndarray) and not key.endswith(("estimators", "estimands")):
            require(0 < len(value) <= MAX_DESIGNS, f"The sweep of '{key}' needs from 1 to {MAX_DESIGNS:,} values.")
            overrides.append(Override(key, tuple(value.tolist() if isinstance(value, np.ndarray) else value), True))
        else:
            overrides.append(Override(key, (value,)))
    return overrides


def assign(config: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy of `config` with a dotted key set. A mapping merges into a mapping; a number indexes a list."""
    # A column's name may have dots of its own, so the longest key that the config has comes first.
    known = [name for name in map(str, config) if f"{key}.".startswith(f"{name}.")]
    head = max(known, key=len, default=key.partition(".")[0])
    rest = key[len(head) + 1 :]
    current, changed = config.get(head), dict(config)
    if rest and isinstance(current, list | tuple):
        items = {str(position): item for position, item in enumerate(current)}
        if rest.partition(".")[0] not in items:
            raise unknown(f"position in '{head}'", rest, items)
        changed[head] = list(assign(items, rest, value).values())
    elif rest:
        require(current is None or isinstance(current, Mapping), f"'{head}' is a value and has no key '{rest}'.")
        changed[head] = assign(current or {}, rest, value)
    elif value is DELETE:
        if head not in changed:
            raise unknown("key", head, changed)
        del changed[head]
    elif isinstance(current, Mapping) and isinstance(value, Mapping):
        changed[head] = merge(current, value)
    else:
        changed[head] = value
    return changed


def merge(config: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(config)
    for key, value in changes.items():
        merged = assign(merged, str(key), value)
    return merged


def _plain(value: Any) -> Any:
    if isinstance(value, QuotedString):
        return value.text
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value
