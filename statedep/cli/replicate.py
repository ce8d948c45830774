"""`statedep replicate`."""

from pathlib import Path

import statedep
from statedep.cli.parser import Arguments, Commands, add_run_directory
from statedep.cli.run import print_results


def register(commands: Commands) -> None:
    text = "reproduce papers and score them against the published figures"
    parser = commands.add("replicate", _replicate, text, "heckman seed=2")
    add = parser.add_argument
    add("arguments", nargs="*", metavar="PAPER|OVERRIDE", help="papers by name (all by default), and key=value")
    add("--data", metavar="DIR", type=Path, help="the folder with the ketchup data, which cannot be shipped")
    add("--download", action="store_true", help="fetch the ketchup data from the authors' repository, and cache them")
    add("--full", action="store_true", help="print every table")
    add_run_directory(parser)


def _replicate(given: Arguments) -> None:
    flags = {name: getattr(given, name) for name in ("out", "data", "overwrite", "download", "full")}
    study = statedep.replicate(*given.arguments, **flags, show=print_results)
    print(f"Report: {study.directory / 'report.html'}")
