"""The model that a fit describes, in full: enough to draw from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from statedep.estimators.estimands import Estimand
from statedep.estimators.numerics.links import Link
from statedep.panels.arrays import Floats

Starts = Literal["each_stretch", "entry", "complete_entry", "first_period"]
"""Where a unit's process starts: anew after each gap; once, when the unit is first seen; the same, but in a period that
has all its covariates; or in the panel's first period."""
Initial = Literal["free", "heckman", "tied", "exogenous", "wooldridge"]
"""How a dynamic model treats a unit's first outcomes, which have no observed lag.

`free`, also called `heckman`: each has an equation of its own. `tied`: the usual one, with lags of 0.
`exogenous`: they are taken as given. `wooldridge`: they are given, and regressors in the later periods.
"""


class Mixing(NamedTuple):
    """A unit effect with finitely many values. `initial_points` replace them in the first outcome's equation."""

    points: Floats
    masses: Floats
    initial_points: Floats


@dataclass(frozen=True)
class IndexModel:
    """A logit or probit of an index with a random effect: normal, unless it has a `mixing`.

    Attributes:
        covariates: those that the estimator was given. One without a coefficient was dropped.
        later_means: the covariates' unit means leave out the first outcomes' periods.
    """

    covariates: tuple[str, ...]
    starts: Starts
    link: Link
    lags: int
    initial: Initial
    coefficients: Mapping[Estimand, float]
    mixing: Mixing | None = None
    later_means: bool = False


@dataclass(frozen=True)
class MarkovModel:
    """A mixture of Markov chains: the free types in the order of their numbers, and then the stayers.

    Attributes:
        covariates: as for an IndexModel.
        used: those of them that it did not drop.
        shares, chains: by type. With covariates they are equal shares and halves, to whose logits the slopes add.
        slopes: for each type by regressor, what that adds to the logit of each of the chain's probabilities.
        share_slopes: for each type by regressor, what that adds to the logarithm of the share.
    """

    covariates: tuple[str, ...]
    starts: Starts
    lags: int
    used: tuple[str, ...]
    shares: Floats
    chains: Floats
    slopes: tuple[Mapping[str, Floats], ...] = ()
    share_slopes: tuple[Mapping[str, float], ...] = ()


Model = IndexModel | MarkovModel
