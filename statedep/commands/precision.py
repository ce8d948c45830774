"""Running each design until its Monte Carlo error reaches a target."""

import math
from dataclasses import replace

from statedep.reports.study.rejections import own_tests, size_of
from statedep.reports.study.summary import headline, measure
from statedep.sims.experiment.cells import Cell, Experiment
from statedep.sims.running.runner import complete
from statedep.sims.store.directory import Run
from statedep.sims.store.records import stored_names
from statedep.system.progress import notify


def run_to_target(run: Run, experiment: Experiment) -> Run:
    """Complete the run, then add replications in rounds where a cell has a target.

    Each round's size depends only on the replications before it, so a resumed run ends at the
    same number as an uninterrupted one.
    """
    while True:
        complete(run, experiment)
        errors = [_largest_error(run, cell) if cell.target else 0.0 for cell in run.cells]
        cells = tuple(map(_extended, run.cells, errors))
        if cells == run.cells:
            break
        run = replace(run, cells=cells)
        run.save()
    for cell, error in zip(run.cells, errors, strict=True):
        if cell.target and error > cell.target["mcse"]:
            notify(f"{cell.describe()}: stopped at the cap with a Monte Carlo error of {error:.2g}, above the target.")
    return run


def _largest_error(run: Run, cell: Cell) -> float:
    errors = [math.inf] if cell.replications < 20 else []  # too few to trust an estimate of the error
    for member in cell.estimators:
        fits = run.fits(cell, member)
        estimands = headline(cell, stored_names(fits, "estimate"))
        errors += [measure(cell, member, fits, name)[cell.target["measure"]].mcse for name in estimands]
        errors += [
            p.rejection(size_of(cell.level)).mcse for p in own_tests(fits) if cell.target["measure"] == "rejection"
        ]
    return max((error for error in errors if not math.isnan(error)), default=0.0)


def _extended(cell: Cell, error: float) -> Cell:
    if not cell.target or error <= cell.target["mcse"]:
        return cell
    needed = (
        20 if math.isinf(error) else math.ceil(cell.replications * min(1.05 * (error / cell.target["mcse"]) ** 2, 10))
    )
    return replace(cell, replications=max(cell.replications, min(needed, cell.target["cap"])))
