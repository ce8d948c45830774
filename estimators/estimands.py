"""What an estimate is of. Estimators and processes make these values, and names are only their labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from functools import cache, lru_cache
from itertools import combinations

from statedep.panels.panel import Panel

MAIN, INITIAL = "main", "initial"
"""The equation of the outcomes that have their lags, and that of a unit's first outcome."""


class Kind(StrEnum):
    """The coefficients come first, and then what follows from them."""

    LAG = auto()
    HISTORY = auto()
    """Of any other function of past outcomes, such as a spell's length."""
    SLOPE = auto()
    UNIT_MEAN = auto()
    FIRST_VALUE = auto()
    """Of a covariate's value in one of the first periods."""
    MISSING_DUMMY = auto()
    FIRST_OUTCOME = auto()
    TIME_EFFECT = auto()
    INTERCEPT = auto()
    SIGMA = auto()
    LOADING = auto()
    AUTOCORRELATION = auto()
    ERROR_COVARIANCE = auto()
    OF_TYPE = auto()
    """A share, a probability or a coefficient of one type in a Markov mixture."""
    DYNAMIC_EFFECT = auto()
    """The change in a probability that past outcomes cause."""
    MARGINAL_EFFECT = auto()
    """A probability's derivative in a variable."""
    DISCRETE_EFFECT = auto()
    """The change in a probability as a 0/1 variable goes from 0 to 1, or a category from its base to a level."""
    PROBABILITY = auto()
    """A mean probability of a 1, at chosen or at observed values."""
    LONG_RUN = auto()
    """A mean probability in the steady state, or a variable's effect on that."""
    TRANSITION = auto()
    OTHER = auto()


_ON_PROBABILITIES = (Kind.DYNAMIC_EFFECT, Kind.MARGINAL_EFFECT, Kind.DISCRETE_EFFECT, Kind.PROBABILITY, Kind.LONG_RUN)


@dataclass(frozen=True)
class Estimand:
    """A quantity to estimate. A covariate called `sigma` and the effect's SD have one name, and are two estimands.

    Attributes:
        stem: the name, without what the equation, the type and the period add to it.
        variable: the covariate or variable that it belongs to, if any.
        equation: MAIN, INITIAL, or that of the outcomes after a gap.
        order: of a lag; or which of the first periods a value comes from, counting from 1.
        type: its number in a Markov mixture, or a label for one that has no number.
        period: the one period that it is specific to, counting from 0.
        periods: those that an effect averages over; none where the model makes it the same in all. Estimators
            that average over different ones still have the same estimand.
        depth: of a true effect, how many seen outcomes must precede one that it averages over. 0 is the usual number.
        setting, group: where it answers a question, the numbers of the chosen values and of the group.
    """

    stem: str
    kind: Kind = Kind.OTHER
    variable: str = ""
    equation: str = MAIN
    order: int = 0
    type: int | str | None = None
    period: int | None = None
    periods: tuple[int, ...] = field(default=(), compare=False)
    depth: int = 0
    setting: int | None = None
    group: int | None = None
    name: str = field(init=False, compare=False)

    def __post_init__(self) -> None:
        name = self.stem if self.equation == MAIN else f"{self.equation}_{self.stem}"
        if self.type is not None:
            name += f"_{self.type}:{self.variable}" if self.variable else f"_{self.type}"
        if self.setting is not None or self.group is not None:
            name += f"|{self.setting}|{self.group}"
        object.__setattr__(self, "name", name if self.period is None else f"{name}_t{self.period + 1}")

    def __hash__(self) -> int:
        return hash(self.name)

    def __str__(self) -> str:
        return self.name

    @staticmethod
    @cache
    def lag(order: int) -> Estimand:
        return Estimand(_numbered("lag", order), Kind.LAG, order=order)

    @staticmethod
    @cache
    def slope(covariate: str) -> Estimand:
        return Estimand(covariate, Kind.SLOPE, covariate)

    @staticmethod
    def unit_mean(covariate: str) -> Estimand:
        return Estimand(f"mean_{covariate}", Kind.UNIT_MEAN, covariate)

    @staticmethod
    def first_value(covariate: str, order: int) -> Estimand:
        return Estimand(f"{_numbered('first', order)}_{covariate}", Kind.FIRST_VALUE, covariate, order=order)

    @staticmethod
    @cache
    def first_outcome(order: int) -> Estimand:
        return Estimand(_numbered("first_outcome", order), Kind.FIRST_OUTCOME, order=order)

    @staticmethod
    def missing_dummy(covariate: str) -> Estimand:
        return Estimand(f"no_{covariate}", Kind.MISSING_DUMMY, covariate)

    @staticmethod
    def after_spell(length: int) -> Estimand:
        """The lag coefficient after a spell of this many ones."""
        return LAG if length == 1 else Estimand(f"lag_d{length}", Kind.HISTORY)

    @staticmethod
    def correlation(first: int, second: int) -> Estimand:
        return Estimand(f"corr_t{first + 1}", Kind.ERROR_COVARIANCE, period=second)

    @staticmethod
    def at_horizon(horizon: int) -> Estimand:
        return AME if horizon == 1 else Estimand(f"ame_h{horizon}", Kind.DYNAMIC_EFFECT)

    @staticmethod
    def spell_effect(before: int, after: int) -> Estimand:
        return Estimand(f"ame_d{before}{after}", Kind.DYNAMIC_EFFECT)

    @staticmethod
    def marginal_effect(variable: str, periods: tuple[int, ...] = ()) -> Estimand:
        return Estimand(f"ame_{variable}", Kind.MARGINAL_EFFECT, variable, periods=periods)

    @staticmethod
    def discrete_effect(variable: str, periods: tuple[int, ...] = ()) -> Estimand:
        return Estimand(f"ate_{variable}", Kind.DISCRETE_EFFECT, variable, periods=periods)

    @staticmethod
    def long_run_effect(variable: str) -> Estimand:
        return Estimand(f"long_run_effect_{variable}", Kind.LONG_RUN, variable)

    @staticmethod
    def sequence(outcomes: str, after_zeros: int = 0) -> Estimand:
        """The probability of these first outcomes, or of those that follow so many zeros."""
        return Estimand(f"p{outcomes}" + "".join(f"|y{period + 1}=0" for period in range(after_zeros)))

    @staticmethod
    @cache
    def of_type(quantity: str, label: int | str, regressor: str = "") -> Estimand:
        return Estimand(quantity, Kind.OF_TYPE, regressor, type=label)

    def at_period(self, period: int) -> Estimand:
        """`x_t3` is `x` in the third period."""
        return replace(self, period=int(period), periods=(int(period),) if self.is_effect else ())

    def at_point(self, covariates: Mapping[str, float]) -> Estimand:
        """`ame|x=1` is `ame` among units whose x stays at 1."""
        return replace(self, stem=self.stem + "".join(f"|{x}={value + 0.0:.10g}" for x, value in covariates.items()))

    def in_equation(self, equation: str) -> Estimand:
        return replace(self, equation=equation)

    def over(self, periods: Iterable[int]) -> Estimand:
        estimand = object.__new__(Estimand)  # the name stays, and `replace` would take longer than a small effect
        vars(estimand).update(vars(self), periods=tuple(map(int, periods)))
        return estimand

    @property
    def second_name(self) -> str:
        """What it is called where a column has taken its name."""
        return f"{self.name} (model)"

    @property
    def covariate(self) -> str:
        """The covariate whose one slope this is in the main equation; empty for anything else."""
        return self.variable if self.kind == Kind.SLOPE and self.equation == MAIN and self.period is None else ""

    @property
    def is_effect(self) -> bool:
        """Whether it is on the scale of probabilities, and so the same for a logit and a probit."""
        return self.kind in _ON_PROBABILITIES

    @property
    def is_change_in_probability(self) -> bool:
        return self.kind in (Kind.DYNAMIC_EFFECT, Kind.DISCRETE_EFFECT)


def _numbered(stem: str, number: int) -> str:
    return stem if number == 1 else f"{stem}{number}"


LAG = Estimand.lag(1)
AME, LAMBDA = Estimand("ame", Kind.DYNAMIC_EFFECT), Estimand("lambda", Kind.DYNAMIC_EFFECT)
LATER_AME = Estimand("ame (later periods)", Kind.DYNAMIC_EFFECT)
"""`ame` over the outcomes for which fixed effects identify it: those whose lags have their own lags."""
INTERCEPT, SHIFT = Estimand("intercept", Kind.INTERCEPT), Estimand("shift", Kind.TIME_EFFECT)
SIGMA, LOADING = Estimand("sigma", Kind.SIGMA), Estimand("loading", Kind.LOADING)
RHO, ERROR_SD = Estimand("rho", Kind.AUTOCORRELATION), Estimand("sd", Kind.ERROR_COVARIANCE)
CUMULATIVE, GEOMETRIC, DECAY, RENEWAL = (
    Estimand(name, Kind.HISTORY) for name in ("cumulative", "geometric", "decay", "renewal")
)
PI11, PI01 = Estimand("pi11", Kind.TRANSITION), Estimand("pi01", Kind.TRANSITION)
ATE11, ATE01 = Estimand("ate11"), Estimand("ate01")
PROBABILITY = Estimand("probability", Kind.PROBABILITY)
LONG_RUN, SPELLS, ENTRY, STAY = (Estimand(name, Kind.LONG_RUN) for name in ("ones", "spells", "entry", "stay"))
"""In the steady state: the chances of a 1, of a spell of ones beginning, and of a 1 given a 0 and given a 1."""
OBSERVED = tuple(Estimand(f"observed_{name}", Kind.PROBABILITY) for name in ("now", "last", "both"))
"""The shares in the data of outcomes that are 1, that follow a 1, and that do both."""


def listed(estimands: Iterable[Estimand]) -> str:
    return ", ".join(map(str, estimands))


def vocabulary(panel: Panel | None) -> Mapping[str, Estimand]:
    """What each name means on this panel, where only a name is given. A column's name means that column."""
    if panel is None:
        return _vocabulary((), (), 1)
    variables = tuple(variable.name for variable in panel.terms.variables) if panel.terms else panel.covariates
    return _vocabulary(panel.covariates, variables, panel.periods)


@lru_cache(64)
def _vocabulary(covariates: tuple[str, ...], variables: tuple[str, ...], periods: int) -> dict[str, Estimand]:
    known = [*map(Estimand.lag, (1, 2, 3)), LAMBDA, INTERCEPT, SIGMA, PI11, PI01, Estimand.first_outcome(1)]
    known += [each for t in range(periods) for each in (AME.at_period(t), Estimand.at_horizon(t + 1))]
    known += [Estimand.spell_effect(*change) for change in combinations(range(3), 2)]
    known += [*map(Estimand.marginal_effect, variables), *map(Estimand.discrete_effect, variables)]
    return {estimand.name: estimand for estimand in (*known, *map(Estimand.slope, covariates))}


def distinct_name(estimand: Estimand, meanings: Mapping[str, Estimand]) -> str:
    """Its name, unless that means a column or a column's effect among `meanings`."""
    other = meanings.get(estimand.name, estimand)
    return estimand.second_name if other.variable and other != estimand else estimand.name


def by_name(values: Mapping[Estimand, float]) -> dict[str, float]:
    """The values under `distinct_name`s."""
    columns = sorted((each for each in values if each.variable), key=lambda each: bool(each.covariate))
    meanings = {estimand.name: estimand for estimand in columns}
    return {distinct_name(estimand, meanings): float(value) for estimand, value in values.items()}
