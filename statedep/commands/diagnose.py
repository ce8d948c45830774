"""Remarks on a finished run whose tables would leave its user guessing."""

from collections.abc import Iterator, Mapping
from typing import Any

from statedep.estimators.fit import Status
from statedep.reports.study.rejections import column_names
from statedep.reports.study.summary import headline
from statedep.sims.experiment.cells import Cell
from statedep.sims.experiment.own_code import OwnEstimator, OwnProcess
from statedep.sims.missing.process import Incomplete
from statedep.sims.store.directory import Run


def diagnose(run: Run, objects: Mapping[str, Any]) -> list[str]:
    """Where a user's own code always raised, or returned nothing that the tables show. One remark for each."""
    remarks: dict[str, str] = {}
    for cell in run.cells:
        keys = [cell.design.key, *(member.key for member in cell.estimators)]
        if any(isinstance(objects.get(key), OwnEstimator | OwnProcess | Incomplete) for key in keys):
            for subject, remark in _remarks(run, cell):
                remarks.setdefault(subject, remark)
    return list(remarks.values())


def _remarks(run: Run, cell: Cell) -> Iterator[tuple[str, str]]:
    fits = {member.name: run.fits(cell, member) for member in cell.estimators}
    returned = {name: column_names(frame, "estimate") for name, frame in fits.items()}
    shown = headline(cell, [estimand for estimands in returned.values() for estimand in estimands])
    for name, frame in fits.items():
        if len(frame) and (frame["status"] == Status.ERROR).all():
            first, message = frame.index[0], frame["message"].iloc[0]
            subject = "the run" if message.startswith("The DGP raised") else name
            yield (
                subject,
                f"Every fit of {subject} failed on {cell.describe()}. The first: {message}\n"
                f"For the traceback: statedep replay {run.directory} {first}",
            )
        elif returned[name] and not set(returned[name]) & set(shown):
            own = returned[name][:10]
            yield (
                name,
                f"{name} returned {', '.join(own)}, and the tables show {', '.join(shown) or 'none of them'}. "
                f'summary.csv has all. To show them, add "estimands=[{",".join(own)}]".',
            )
