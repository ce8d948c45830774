"""The random draws that an equation can make. Each is a function of its arguments and of one standard variate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.options import require


class Law(NamedTuple):
    """A family of distributions.

    Attributes:
        standard: the variate's name in `scipy.stats`.
        method: and among the methods of NumPy's generator.
        value: the draw, from the variate and the arguments.
        allowed: whether the arguments are possible, as `rule` says in words.
    """

    arguments: tuple[str, ...]
    standard: str
    method: str
    value: Callable[..., Any]
    allowed: Callable[..., Any]
    rule: str

    def check(self, *arguments: Any) -> None:
        require(np.all(self.allowed(*map(np.real, arguments))), f"{self.rule}.")


def _location_scale(location: str, scale: str, standard: str, method: str) -> Law:
    rule = f"'{scale}' cannot be negative"
    return Law((location, scale), standard, method, lambda z, a, b: a + b * z, lambda a, b: b >= 0, rule)


def _of_degrees(standard: str, method: str) -> Law:
    return Law(("df",), standard, method, lambda z, df: z, lambda df: df > 0, "'df' must be positive")


LAWS = {
    "normal": _location_scale("mean", "sd", "norm", "standard_normal"),
    "logistic": _location_scale("location", "scale", "logistic", "logistic"),
    "gumbel": _location_scale("location", "scale", "gumbel_r", "gumbel"),
    "uniform": Law(
        ("low", "high"), "uniform", "random", lambda u, a, b: a + (b - a) * u, np.less_equal, "'low' is above 'high'"
    ),
    "bernoulli": Law(
        ("p",),
        "uniform",
        "random",
        lambda u, p: 1.0 * (u < p.real),
        lambda p: abs(p - 0.5) <= 0.5,
        "'p' is not in [0, 1]",
    ),
    "exponential": Law(
        ("mean",), "expon", "standard_exponential", np.multiply, lambda mean: mean >= 0, "'mean' cannot be negative"
    ),
    "student": _of_degrees("t", "standard_t"),
    "chi2": _of_degrees("chi2", "chisquare"),
}


@dataclass(frozen=True, eq=False)
class Draw:
    """One place in the equations where a variate is drawn.

    Attributes:
        df: its degrees of freedom, if it has any.
        common: one value serves all units.
    """

    law: Law
    df: tuple[float, ...]
    common: bool

    def variates(self, rng: np.random.Generator, size: int | None) -> Any:
        return getattr(rng, self.law.method)(*self.df, size=size)

    @cached_property
    def distribution(self) -> Any:
        from scipy import stats  # slow to import, and only true values need it

        return getattr(stats, self.law.standard)(*self.df)


def sampler(n: int, rng: np.random.Generator) -> Callable[[Draw], Any]:
    """The variates of one sample. No parameter changes which random numbers another draw gets."""
    own: dict[Draw, np.random.Generator] = {}

    def variates(draw: Draw) -> Any:
        if draw.df and draw not in own:  # how many numbers these use up depends on df
            own[draw] = np.random.default_rng(rng.integers(2**63))
        return draw.variates(own.get(draw, rng), None if draw.common else n)

    return variates
