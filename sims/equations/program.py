"""A process's equations in their order, and the run through its periods."""

import keyword
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.sims.equations.draws import Draw
from statedep.sims.equations.expressions import Equation, Period, Reader

Texts = Mapping[str, str | float]
OUTCOME, INDEX, ERRORS, REPORTED = "y", "index", "errors", "reported"
_RESERVED = ("t", OUTCOME, INDEX, ERRORS, REPORTED)


class Program(NamedTuple):
    """The equations, read and checked.

    Attributes:
        first, later: the equations of the very first period and of the others, each ending in what is reported.
        memory: the longest lag.
    """

    unit: Sequence[Equation]
    first: Sequence[Equation]
    later: Sequence[Equation]
    memory: int

    @classmethod
    def read(cls, parameters: Mapping[str, float], unit: Texts, period: Texts, own: Texts, start: Texts) -> "Program":
        """`own` has the index, the errors and what is reported. Raises InputError with the equation's name."""
        names = [*parameters, *unit, *period]
        for name in names:
            usable = name.isidentifier() and name.isascii() and not keyword.iskeyword(name) and name not in _RESERVED
            require(usable, f"'{name}' cannot name a parameter or a variable. Choose another word.")
            require(names.count(name) == 1, f"'{name}' is defined twice.")
        texts = {
            **period,
            INDEX: own[INDEX],
            ERRORS: own[ERRORS],
            OUTCOME: "index + errors > 0",
            REPORTED: own[REPORTED],
        }
        for name in start.keys() - texts.keys():
            raise unknown("variable in 'start'", name, texts)
        used: set[str] = set()

        def in_order(texts: Texts, prefixes: Mapping[str, str], known: list[str], every: list[str]) -> list[Equation]:
            reader, found = Reader(parameters, known, every), []
            for name, text in texts.items():
                found.append(reader.equation(name, prefixes.get(name, "") + name, text))
                known.append(name)
            used.update(reader.used)
            return found

        every, prefixes = ["t", *unit, *texts], dict.fromkeys(period, "period.")
        once = in_order(unit, dict.fromkeys(unit, "unit."), [], [])
        later = in_order(texts, prefixes, ["t", *unit], every)
        first = in_order(texts | dict(start), prefixes | dict.fromkeys(start, "start."), ["t", *unit], every)
        for name in parameters.keys() - used:
            raise InputError(f"No equation uses the parameter '{name}'. They use: {', '.join(sorted(used)) or 'none'}.")
        first = [_binary(each) if each.name in start and each.name == OUTCOME else each for each in first]
        if own[REPORTED] != OUTCOME or REPORTED in start:
            first[-1], later[-1] = _binary(first[-1]), _binary(later[-1])
        return cls(once, first, later, max(lag for each in (*first, *later) for _, lag in each.reads))

    def run(self, times: Iterable[int], variates: Callable[[Draw], Any]) -> Iterator[Period]:
        """Each period in turn, for all units at once. Run it where floating-point errors are `RAISED`."""
        units, past, equations = Period({}, (), variates), deque[Mapping[str, Any]](maxlen=self.memory), self.first
        for equation in self.unit:
            equation.set(units)
        for t in times:
            period = Period(units.values | {"t": np.float64(t)}, past, variates)
            for equation in equations:
                equation.set(period)
            yield period
            past.appendleft(period.values)
            equations = self.later


RAISED: dict[str, Any] = {"all": "raise", "under": "ignore"}


def _binary(equation: Equation) -> Equation:
    def checked(period: Period) -> Any:
        values = equation.function(period)
        require(np.all((values == 0) | (values == 1)), "an outcome must be 0 or 1. Write a comparison or bernoulli(p).")
        return values

    return equation._replace(function=checked)
