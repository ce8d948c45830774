"""How many Markov types a panel can identify."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from statedep.estimators.markov.identification import Identification


def identify(t: int | Sequence[int] | None = None, types: int | None = None, **model: Any) -> pd.DataFrame:
    """The most Markov types that `t` periods identify, or the fewest periods for this many `types`.

    `model` takes `order`, and for a covariate `variation`, `values`, `shares`, `index` and `covariates`.
    """
    return pd.DataFrame(Identification.from_config({"t": () if t is None else t, "types": types, **model}).rows())
