"""How often each short history occurs, in the data and under each fitted model."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from statedep.panels.arrays import Floats
from statedep.panels.histories import all_histories, pattern, windows
from statedep.panels.panel import Panel
from statedep.sims.config.parts import process_on

_LONGEST = 4
_SIMULATED = 600_000
"""Unit-periods drawn from each model, which puts a share of 1% within about 2% of itself."""


def history_shares(panel: Panel, processes: Mapping[str, dict[str, Any]]) -> pd.DataFrame:
    """The share of each pattern among all stretches of up to four observed periods in a row.

    A model's shares come from simulating its process on the data's own units, with a fixed seed.
    Longer stretches than transitions are needed, since even the pooled model matches those.
    """
    length = min(_LONGEST, int(panel.stretches[2].max()))
    shares = {"observed": _shares(panel, length)}
    for name, config in processes.items():
        process, generator = process_on(panel, config), np.random.default_rng(0)
        # A large sample is simulated whole, since drawing its units anew would add the noise of their mix.
        copies = math.ceil(_SIMULATED / (config["n"] * config["t"]))
        units, rounds = (config["n"], copies) if copies <= 8 else (copies * config["n"], 1)
        draws = [_shares(process.simulate(units, config["t"], generator), length) for _ in range(rounds)]
        shares[name] = np.mean(draws, axis=0)
    return pd.DataFrame({"history": [pattern(history) for history in all_histories(length)], **shares})


def _shares(panel: Panel, length: int) -> Floats:
    row, outcomes = windows(panel.y, length)
    totals = np.bincount(outcomes @ 2 ** np.arange(length)[::-1], panel.mass[row], 2**length)
    return totals / max(totals.sum(), 1e-300)
