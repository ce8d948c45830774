"""Remarks on estimators of which a study's tables would show nothing, and leave their user guessing."""

from collections.abc import Sequence

from statedep.reports.study.summary import Summary
from statedep.sims.store.directory import Run

_MOST = 5


def diagnose(run: Run, summary: Summary, shown: Sequence[str]) -> list[str]:
    """For each estimator that never gave an estimate, its first failure; for one with none of `shown`, what it gave."""
    remarks = []
    for name, rows in summary.estimates.groupby("estimator", sort=False):
        estimated = rows[rows["failed"] < rows["replications"]]
        returned = list(estimated["estimand"].unique())
        if not returned and rows["replications"].any():
            remarks.append(_first_failure(run, int(rows["replications"].idxmax()), str(name)))
        elif returned and not set(returned) & set(shown) and name not in set(summary.tests["estimator"]):
            remarks.append(
                f"{name} returned {', '.join(returned[:10])}, and the tables show {', '.join(shown) or 'nothing'}. "
                f'summary.csv has all. To show them, add "estimands=[{",".join(returned[:10])}]".'
            )
    return remarks[:_MOST]


def _first_failure(run: Run, number: int, name: str) -> str:
    cell = run.cells[number]
    first = run.fits(cell, next(member for member in cell.estimators if member.name == name)).iloc[0]
    if first["status"] != "error":
        return f"No fit of {name} gave an estimate. The first ended {first['status']}. {first['message']}".strip()
    labels = f" {cell.describe()}" if len(run.cells) > 1 else ""
    return (
        f"Every fit of {name} failed. The first: {first['message']}\n"
        f"For its traceback: statedep replay {run.directory} {first.name}{labels}"
    )
