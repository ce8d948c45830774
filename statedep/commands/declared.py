"""A user's tables and measures: checked before a run, and the measures computed after it."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.reports.layout.sources import BUILT_IN, Reported, Sources, reported_by
from statedep.reports.papers.scorecard.laid_out import check_layout
from statedep.reports.papers.scorecard.published import Published, published_tables
from statedep.reports.study.own_measures import COLUMNS, resampled, sample_key
from statedep.reports.study.summary import RESERVED, succeeded, usable
from statedep.sims.config.targets import located
from statedep.sims.experiment.cells import Cell, Experiment, Member
from statedep.sims.running.failures import failure
from statedep.sims.running.runner import task_for
from statedep.sims.store import MANIFEST
from statedep.sims.store.directory import OWN_MEASURES, Run
from statedep.sims.store.records import stored_names
from statedep.system.progress import notify

_MOST_TRIALS = 10


def check_declared(experiment: Experiment, directory: Path) -> None:
    """Refuse a table that fits neither the experiment nor the one that its files state, before any replication."""
    labels = {name for cell in experiment.cells for name in cell.labels}
    for name in experiment.measures:
        require(re.fullmatch(r"\w{1,60}", name), f"The measure '{name}' may hold only letters, digits and _.")
        taken = name in (*BUILT_IN, *RESERVED, *labels) or name.endswith("_mcse")
        require(not taken, f"'{name}' is one of our measures or columns. Give yours another name.")
    stored = Run.open(directory) if experiment.declared and (directory / MANIFEST).is_file() else None
    # An estimator need not report every name in every sample, so a table is refused only after more trials.
    attempts = [
        (each, _trial_names(each, stored if trials == 1 else None, trials))
        for trials in (1, _MOST_TRIALS)
        for each in filter(None, (experiment, experiment.stated))
    ]
    for paper, facts in experiment.declared.items():
        tables = published_tables(paper, experiment.declared)
        if facts.get("main", "") not in ("", *facts["tables"]):
            raise unknown("main table", facts["main"], facts["tables"])
        for table in tables:
            with located(f"{paper}, {table.name}"):
                _check_any([partial(_check, paper, table, *attempt) for attempt in attempts])


def _check_any(checks: list[Callable[[], None]]) -> None:
    """The last one's error stands, which is against the files as they are written."""
    for check in checks[:-1]:
        with suppress(InputError):
            return check()
    return checks[-1]()


def _check(paper: str, table: Published, experiment: Experiment, names: Callable[[Cell, Member], Reported]) -> None:
    cells = [cell for cell in experiment.cells if cell.labels.get("paper", paper) == paper]
    check_layout(table, Sources(cells, list(experiment.measures), names))


def _trial_names(experiment: Experiment, stored: Run | None, trials: int) -> Callable[[Cell, Member], Reported]:
    """What an estimator reports: in its stored fits, or else in trial fits that are not kept."""
    found: dict[tuple[str, str], Reported] = {}

    def names(cell: Cell, member: Member) -> Reported:
        key = cell.design.key, member.key
        if key not in found:
            fits = stored.fits(cell, member) if stored else pd.DataFrame()
            for replications in (range(trials), range(trials, _MOST_TRIALS)):
                if replications and not (len(fits) and usable(fits).any()):
                    fits = task_for(cell, experiment.objects, [member], replications).compute()[member.key].to_pandas()
            found[key] = reported_by(fits) if usable(fits).any() else {}
        return found[key]

    return names


def store_own_measures(run: Run, experiment: Experiment) -> None:
    """They are computed afresh by each command, so an edit to one shows at once and refits nothing."""
    rows = []
    warnings: dict[str, str] = {}
    for cell in run.cells if experiment.measures else ():
        for member in cell.estimators:
            fits = run.fits(cell, member)
            for estimand in stored_names(fits, "estimate"):
                sample, truth = succeeded(cell, member, fits, estimand), cell.truth(member, estimand)
                for name, function in experiment.measures.items():
                    try:
                        rows.append((sample_key(sample, truth), name, *resampled(function, sample, truth)))
                    except (Exception, SystemExit) as error:
                        where = f"{estimand} of {member.name} on {cell.describe()}: {failure(error).message}"
                        warnings.setdefault(
                            name, f"Warning: the measure {name} is blank where it raised. First for {where}"
                        )
    for warning in warnings.values():
        notify(warning)
    if experiment.measures:
        run.save_table(*OWN_MEASURES, pd.DataFrame(rows, columns=COLUMNS))
