"""How many Markov types a panel can identify."""

from collections.abc import Sequence
from inspect import signature
from typing import Any, Literal, Never

import pandas as pd

from statedep.estimators.markov.identification import Identification, Shares, Variation
from statedep.panels.errors import unknown


def identify(
    t: int | Sequence[int] | None = None,
    types: int | None = None,
    *,
    order: Literal[1, 2] = 1,
    variation: Variation = "none",
    values: int = 2,
    shares: Shares = "independent",
    index: bool = False,
    covariates: int = 1,
    **misspelt: Never,
) -> pd.DataFrame:
    """The most types of Markov chain that `t` periods identify, or the fewest periods for this many `types`.

    The bounds compare parameters with equations, as in Browning and Carro's (3.6) and (3.7) and, with a covariate,
    their section 5. With a covariate they are necessary, but may not be sufficient.

    Parameters
    ----------
    t : int or list of int, optional
        Observed periods, the first included. By default up to 12, or the fewest for `types`.
    types : int, optional
        The number of types.
    order : int, default 1
        Of the chains: 1 or 2.
    variation : str, default "none"
        The covariate: "none", "constant" (time-invariant), "varying", "common" (to all units) or "dummies" (time
        effects).
    values : int, default 2
        The number of values that it takes.
    shares : str, default "independent"
        The type shares are "independent" of it, or depend on its "first" value or on "all".
    index : bool, default False
        It enters through a linear index, not by cells.
    covariates : int, default 1
        The number of common covariates.
    **misspelt
        Any other keyword raises an InputError that suggests the nearest.

    Returns
    -------
    pandas.DataFrame
        For each `t`, the `distinct_paths` and `max_types`. Without a covariate, also the number of `parameters` and the
        exact `rank` of their Jacobian.

    References
    ----------
    - Browning, M. and J. M. Carro (2014). Dynamic binary outcome models with maximal heterogeneity. Journal of
      Econometrics 178(2), 805–823.

    Examples
    --------
    >>> import statedep
    >>> statedep.identify(t=[4, 8])[["t", "max_types"]]
       t  max_types
    0  4          3
    1  8         14
    """
    for name in misspelt:
        raise unknown("argument", name, list(signature(identify).parameters)[:-1])
    lengths: Any = () if t is None else t
    return pd.DataFrame(Identification(lengths, types, order, variation, values, shares, index, covariates).rows())
