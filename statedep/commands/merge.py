"""Joining the parts of a job array."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from statedep.commands.report import Show, Study, report_run
from statedep.sims.config.rebuild import rebuild_measures
from statedep.sims.experiment.cells import Experiment
from statedep.sims.running.interrupts import interruptible
from statedep.sims.store.merge import merged
from statedep.system.files import Place


@interruptible()
def merge(
    *parts: Place | Study | Iterable[Place | Study],
    out: Place,
    config_dir: Place | None = None,
    full: bool = False,
    show: Show | None = None,
) -> Study:
    """Join the directories that `run(part=...)` or `replicate(part=...)` made into the run `out`, and report it.

    The parts are only read. Those that are missing are named, and a later call adds them. Your own measures are
    called, and `config_dir` says where they are if the project has moved. `full` and `show` are as in `run`.
    """
    given = [part for each in parts for part in ([each] if isinstance(each, str | PathLike | Study) else each)]
    with merged([part.directory if isinstance(part, Study) else Path(part) for part in given], Path(out)) as run:
        experiment = Experiment(run.cells, {}, plots=run.plots, measures=rebuild_measures(run, config_dir))
        return report_run(run, experiment, full, show)
