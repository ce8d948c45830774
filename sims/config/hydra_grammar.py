"""One override in Hydra's grammar, as plain data."""

from functools import cache
from itertools import islice
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString, RangeSweep
from hydra.errors import HydraException

from statedep.estimators.options import require
from statedep.panels.errors import InputError
from statedep.sims.config.settings import MAX_DESIGNS
from statedep.sims.config.size_limits import check_brackets

_parser = cache(OverridesParser.create)


def read_override(text: str) -> tuple[str, list[Any] | None, bool]:
    """The key, its values (None for `~key`), and whether they are a sweep."""
    try:
        check_brackets(text)
        parsed = _parser().parse_overrides([text])[0]
        if parsed.is_delete():
            return parsed.key_or_group, None, False
        if not parsed.is_sweep_override():
            return parsed.key_or_group, [_plain(parsed.value())], False
        if isinstance(sweep := parsed.value(), RangeSweep):  # Hydra would list all of a range before it shuffles it
            too_long = len(list(islice(sweep.range(), MAX_DESIGNS + 1))) > MAX_DESIGNS
            require(not too_long, f"it sweeps more than the limit of {MAX_DESIGNS:,} designs.")
        return parsed.key_or_group, [_plain(value) for value in parsed.sweep_iterator()], True
    except (HydraException, ValueError, AssertionError, ArithmeticError) as error:
        reason = str(error).partition("\n")[0]
        hint = ' In Windows shells, quote with "double quotes".' if text.startswith("'") else ""
        raise InputError(f"Cannot read the override '{text[:200]}': {reason}{hint}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, QuotedString):
        return value.text
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value
