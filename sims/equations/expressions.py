"""An equation's text as a function of one period. The formulas' interpreter reads it once, and no text is run."""

import ast
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.panels.limits import MAX_PERIODS
from statedep.panels.reading.expressions import SMOOTH, STEPS, Changed, Grids, function_of
from statedep.panels.reading.formula import expression
from statedep.sims.equations.draws import LAWS, Draw

_DISTRIBUTIONS: dict[str, Callable[..., Any]] = {"logistic_cdf": lambda x: (1 + np.tanh(x / 2)) / 2, "normal_cdf": ndtr}


class Period(NamedTuple):
    """Every variable's values so far, those of earlier periods from the latest back, and the source of variates."""

    values: dict[str, Any]
    past: Sequence[Mapping[str, Any]]
    variates: Callable[[Draw], Any]


class Equation(NamedTuple):
    """One variable's definition.

    Attributes:
        label: how a message names it.
        reads: each variable that it uses, with the number of periods back.
    """

    name: str
    label: str
    function: Callable[[Period], Any]
    reads: frozenset[tuple[str, int]]
    draws: tuple[Draw, ...]

    def set(self, period: Period) -> None:
        try:
            period.values[self.name] = self.function(period)
        except (FloatingPointError, InputError) as error:
            cause = f"it has no finite value ({error})." if isinstance(error, FloatingPointError) else error
            when = f" at t={period.values['t']:.0f}" if "t" in period.values else ""
            raise InputError(f"{self.label}{when}: {cause}") from None


class Reader(Grids):
    """Gives a number where an expression is constant, and otherwise a function of a Period.

    Attributes:
        known: the variables that have their values already.
        every: those that have one by the period's end. With none there are no periods, and so no lags.
    """

    def __init__(self, parameters: Mapping[str, float], known: Collection[str], every: Collection[str]) -> None:
        super().__init__({}, {}, set())
        self.parameters, self.known, self.every = parameters, known, every
        self.used: set[str] = set()
        self._reads: set[tuple[str, int]] = set()
        self._draws: list[Draw] = []
        self._common = False

    def equation(self, name: str, label: str, text: str | float) -> Equation:
        self._reads, self._draws, label = set(), [], f"{label} = {text}"
        try:
            found = self.value(expression(str(text).strip().replace("^", "**").replace("\n", " ")), {})
        except (SyntaxError, InputError, RecursionError, MemoryError, ValueError) as error:
            cause = error if isinstance(error, InputError) else "it is not an expression, such as 0.5 * L(x) + 1."
            raise InputError(f"{label[:300]}: {cause}") from None
        return Equation(name, label[:300], _function(found), frozenset(self._reads), tuple(self._draws))

    def _column(self, name: str) -> Any:
        if name in self.parameters:
            self.used.add(name)
            return np.float64(self.parameters[name])
        if name not in self.known:
            require(name not in self.every, f"'{name}' is used before its definition. Its last value is L({name}).")
            raise unknown("name", name, [*self.parameters, *self.known])
        self._note(name, 0)
        return lambda period: period.values[name]

    def _note(self, name: str, lag: int) -> None:
        require(not self._common or name == "t", f"common() takes draws, parameters and t, not the variable '{name}'.")
        self._reads.add((name, lag))

    def _apply(self, function: Callable[..., Any], *values: Any) -> Any:
        if not any(map(callable, values)):
            require(np.isfinite(constant := function(*values)), "A constant in it is not a finite number.")
            return np.float64(constant)
        if len(values) == 1:
            return lambda period: function(values[0](period))
        left, right = values
        if callable(left) and callable(right):
            return lambda period: function(left(period), right(period))
        constant = np.array(right if callable(left) else left)  # NumPy takes it fastest as an array of no dimensions
        if callable(left):
            return lambda period: function(left(period), constant)
        return lambda period: function(constant, right(period))

    def _step(self, step: ast.AST, left: Any, right: Any) -> Any:
        function = STEPS[type(step)]
        return self._apply(lambda one, other: function(one.real, other.real).astype(np.float64), left, right)

    def _compare(self, left: ast.expr, step: ast.cmpop, right: ast.expr, changed: Changed) -> Any:
        joined = any(isinstance(getattr(side, "op", None), ast.BitAnd | ast.BitOr) for side in (left, right))
        require(not joined, "Beside & and |, put each comparison in brackets: (x > 0) & (z > 0).")
        return super()._compare(left, step, right, changed)

    def _call(self, node: ast.Call, changed: Changed) -> Any:
        name = str(function_of(node))
        if name in SMOOTH:
            return super()._call(node, changed)
        if name == "L":
            return self._lagged(node)
        if name in LAWS:
            return self._draw(name, node)
        if name not in ("common", *_DISTRIBUTIONS):
            raise unknown("function", name, [*LAWS, "L", "common", *_DISTRIBUTIONS, *SMOOTH])
        require(len(node.args) == 1 and not node.keywords, f"{name} takes one argument.")
        if name in _DISTRIBUTIONS:
            return self._apply(_DISTRIBUTIONS[name], self.value(node.args[0], {}))
        outside, self._common = self._common, True
        found, self._common = self.value(node.args[0], {}), outside
        return found

    def _lagged(self, node: ast.Call) -> Any:
        require(self.every, "A unit's variables are drawn once, and have no lags.")
        further = node.args[1:]
        lag = self.value(further[0], {}) if further else 1
        valid = len(further) <= 1 and not node.keywords and not callable(lag) and lag in range(1, MAX_PERIODS)
        require(
            node.args and isinstance(node.args[0], ast.Name) and valid, "A lag is L(v), or L(v, 2), of a variable v."
        )
        name, back, zero = ast.unparse(node.args[0]), int(lag), np.float64(0)
        if name not in self.every:
            raise unknown("variable", name, self.every)
        self._note(name, back)
        return lambda period: period.past[back - 1][name] if back <= len(period.past) else zero

    def _draw(self, name: str, node: ast.Call) -> Any:
        law = LAWS[name]
        given = dict(zip(law.arguments, node.args, strict=False)) | {str(key.arg): key.value for key in node.keywords}
        complete = given.keys() == set(law.arguments) and len(node.args) + len(node.keywords) == len(given)
        require(complete, f"Write {name}({', '.join(law.arguments)}).")
        arguments = [self.value(given[argument], {}) for argument in law.arguments]
        varying, has_df = any(map(callable, arguments)), law.arguments == ("df",)
        require(not (has_df and varying), "'df' must be a number or a parameter.")
        draw = Draw(law, tuple(arguments) if has_df else (), self._common)
        self._draws.append(draw)
        if not varying:
            law.check(*arguments)
            if arguments == [0, 1]:
                return lambda period: period.variates(draw)
            return lambda period: law.value(period.variates(draw), *arguments)
        parts = list(map(_function, arguments))

        def drawn(period: Period) -> Any:
            values = [part(period) for part in parts]
            law.check(*values)
            return law.value(period.variates(draw), *values)

        return drawn


def _function(value: Any) -> Any:
    return value if callable(value) else lambda period: value
