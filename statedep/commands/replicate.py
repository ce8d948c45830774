"""Reproducing papers."""

from pathlib import Path
from typing import Any

from statedep.commands.report import Show, Study, report_run
from statedep.commands.run import completed, run_directory
from statedep.estimators.options import require
from statedep.panels.errors import unknown
from statedep.reports.papers import scorecard
from statedep.reports.papers.view import Inputs, load_paper
from statedep.sims.config.overrides import from_keywords, parse
from statedep.sims.config.papers import paper_experiment
from statedep.sims.running.interrupts import interruptible
from statedep.system.files import Place


@interruptible()
def replicate(
    *arguments: str,
    out: Place | None = None,
    data: Place | None = None,
    overwrite: bool = False,
    download: bool = False,
    full: bool = False,
    show: Show | None = None,
    **settings: Any,
) -> Study:
    """Reproduce the named papers, or all, and score our values against the published ones.

    Arguments are papers' names and overrides. `data` is the folder of data that we cannot ship, and
    `download` fetches what is not there. `full` prints every table, and `show` is as in `report`.
    """
    known = scorecard.paper_names()
    named = [argument for argument in arguments if "=" not in argument and not argument.startswith("~")]
    for name in set(named) - set(known):
        raise unknown("paper", name, known)
    require(data is None or Path(data).exists(), f"The data folder {data} does not exist.")
    papers = [name for name in known if name in named or not named]
    overrides = parse(argument for argument in arguments if argument not in named) + from_keywords(settings)
    experiment = paper_experiment({name: scorecard.about(name)["experiment"] for name in papers}, overrides)
    place = None if data is None else Path(data)
    read = {name: load_paper(name).read(place, download) for name in papers}
    directory = run_directory(out, papers[0] if len(papers) == 1 else "papers", experiment)
    with completed(directory, experiment, papers, overwrite) as stored:
        for name in papers:
            for title, frame in load_paper(name).compute(Inputs(read[name], experiment, stored)).items():
                stored.save_table(name, title, frame)
        return report_run(stored, experiment, full, show)
