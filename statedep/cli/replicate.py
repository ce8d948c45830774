"""`statedep replicate`."""

from pathlib import Path

import statedep
from statedep.cli.parser import Arguments, Commands, add_run_directory


def register(commands: Commands) -> None:
    text = "reproduce papers and score them against the published figures"
    parser = commands.add("replicate", _replicate, text, "heckman seed=2")
    add = parser.add_argument
    add("arguments", nargs="*", metavar="PAPER|OVERRIDE", help="papers by name (all by default), and key=value")
    add("--data", metavar="DIR", type=Path, help="the folder with ketchup.csv, which cannot be shipped")
    add_run_directory(parser)


def _replicate(given: Arguments) -> None:
    print(statedep.replicate(*given.arguments, out=given.out, data=given.data, overwrite=given.overwrite))
