"""Replications whose process raised. Every estimator counts them as failures, through no fault of its own."""

import pandas as pd

from statedep.sims.experiment.cells import Cell


def undrawn(cell: Cell, fits: pd.DataFrame) -> dict[str, str]:
    """A sentence on them, if there are any, under the name of the process."""
    messages = fits["message"][(fits["sample"] == 0) & fits["message"].str.startswith("The DGP raised ")]
    if messages.empty:
        return {}
    name, cause = f"The DGP {cell.labels['dgp']}", messages.iloc[0].removeprefix("The DGP raised ")
    count = f"{len(messages):,} of {len(fits):,} draws on {cell.describe()}"
    return {name: f"{name} raised in {count}, which count as failed fits. {cause}"}
