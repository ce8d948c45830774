"""How often each short history occurs, in the data and under each fitted model."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from statedep.estimators.model import Model
from statedep.panels.arrays import Floats, Outcomes
from statedep.panels.histories import MISSING, all_histories, pattern
from statedep.panels.panel import Panel
from statedep.reports.render.text import our_word
from statedep.sims.from_fit.process_config import fitted_process
from statedep.system.progress import working

_LONGEST = 4
_LARGE = 2000
_SIMULATED = 600_000
"""Unit-periods drawn from each model, which puts a share of 1% within about 2% of itself."""


@working("Simulating histories")
def history_shares(panel: Panel, models: Mapping[str, Model]) -> pd.DataFrame:
    """The share of each pattern among all stretches of up to four observed periods in a row: first the data's.

    A model's shares come from simulating its process on the data's own units, with a fixed seed.
    Longer stretches than transitions are needed, since even the pooled model matches those.
    """
    length = min(_LONGEST, int(panel.stretches[2].max()))
    shares = {our_word("observed", models): _shares(panel.y, panel.mass, length)}
    # A large sample is simulated whole, since drawing its units anew would add the noise of their mix.
    size = round(panel.n_units)
    copies = math.ceil(_SIMULATED / (size * panel.periods))
    units, rounds = (size, copies) if copies <= 8 or size >= _LARGE else (copies * size, 1)
    for name, model in models.items():
        process, generator = fitted_process(model, panel), np.random.default_rng(0)
        draws = [_shares(*process.outcomes(units, generator), length) for _ in range(rounds)]
        shares[name] = np.mean(draws, axis=0)
    return pd.DataFrame(shares, pd.Index(map(pattern, all_histories(length)), name=our_word("history", models)))


def _shares(y: Outcomes, mass: Floats, length: int) -> Floats:
    starts = y.shape[1] - length + 1
    codes, seen = np.zeros((len(y), starts), dtype=np.int8), np.ones((len(y), starts), dtype=np.bool_)
    for part in (y[:, step : step + starts] for step in range(length)):
        codes, seen = 2 * codes + part, seen & (part != MISSING)
    totals = np.bincount(codes[seen], np.repeat(mass, seen.sum(axis=1)), 2**length)
    return totals / max(totals.sum(), 1e-300)
