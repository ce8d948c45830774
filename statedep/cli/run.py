"""`statedep run`, `statedep merge` and `statedep report`."""

from typing import Any

import statedep
from statedep.cli.output import show
from statedep.cli.parser import Arguments, Commands, add_config_dir, add_part, add_run_directory

_FULL = "print every table, however long"


def register(commands: Commands) -> None:
    example = "dgp=finmix,mixnor dgp.lag=-1,1 n=500,1000 'estimators=[fe_cml,pooled]' replications=1000"
    parser = commands.add("run", _run, "run, resume or extend a Monte Carlo study", example)
    add = parser.add_argument
    add("overrides", nargs="*", metavar="OVERRIDE", help="key=value; a,b and range(...) sweep")
    add("--cfg", action="store_true", help="print the resolved config and run nothing")
    add("--full", action="store_true", help=_FULL)
    add_part(parser)
    add_run_directory(parser)
    add_config_dir(parser)
    parser = commands.add("merge", _merge, "join the parts of a job array into one run", "parts/* --out study")
    add = parser.add_argument
    add("parts", nargs="+", metavar="PART_DIR", help="run directories that were made with --part")
    add("--out", required=True, metavar="DIR", help="the merged run directory, new or from an earlier merge")
    add("--full", action="store_true", help=_FULL)
    add_config_dir(parser)
    parser = commands.add("report", _report, "write a run's report again")
    parser.add_argument("directory", metavar="DIR")
    parser.add_argument("--full", action="store_true", help=_FULL)


def print_results(text: str) -> None:
    show(text, end="\n\n")


def print_closing(study: Any) -> None:
    from statedep.commands.report import closing_line

    show(closing_line(study))


def _run(given: Arguments) -> None:
    from statedep.commands.run import show_config

    if given.cfg:
        print(show_config(*given.overrides, config_dir=given.config_dir), end="")
    else:
        options = {name: getattr(given, name) for name in ("out", "config_dir", "overwrite", "part", "full")}
        print_closing(statedep.run(*given.overrides, show=print_results, **options))


def _merge(given: Arguments) -> None:
    options = {name: getattr(given, name) for name in ("out", "config_dir", "full")}
    print_closing(statedep.merge(*given.parts, show=print_results, **options))


def _report(given: Arguments) -> None:
    print_closing(statedep.report(given.directory, full=given.full, show=print_results))
