"""Refusing a process that gives no sample at all, before anything is stored or replaced."""

import traceback
from collections.abc import Sequence
from typing import Any

from statedep.panels.errors import InputError
from statedep.sims.experiment.cells import Cell
from statedep.sims.experiment.own_modules import is_library
from statedep.sims.running.failures import failure
from statedep.sims.running.runner import task_for

TRIES = 20, 200
"""The least and the most draws that are tried. A process that raises in only some replications fails those."""


def require_samples(cells: Sequence[Cell], objects: dict[str, Any]) -> None:
    for cell in {cell.design.key: cell for cell in cells}.values():
        task = task_for(cell, objects, (), range(min(max(cell.replications, TRIES[0]), TRIES[1])))
        for replication in task.replications:
            try:
                task.sample(replication)
                break
            except (Exception, SystemExit) as error:
                message = failure(error).message
                if replication == task.replications[-1]:
                    raise InputError(
                        f"The DGP {cell.labels['dgp']} raised in each of {replication + 1} draws for "
                        f"{cell.describe()}. The last{_place(error)}: {message}"
                    ) from error


def _place(error: BaseException) -> str:
    """The last line of the user's own code that the error passed through."""
    steps = traceback.walk_tb(error.__traceback__)
    own = [(frame, line) for frame, line in steps if not is_library(frame.f_globals.get("__name__", "__main__"))]
    return f", at line {own[-1][1]} of {own[-1][0].f_code.co_filename}" if own else ""
