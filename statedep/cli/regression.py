"""`statedep compare` and `statedep replay`."""

import statedep
from statedep.cli.output import show
from statedep.cli.parser import Arguments, Commands, add_config_dir

CHANGED = 1
_TRUST = """This runs the code that the run's _target_ keys name, so replay others' runs only
as you would run their programs. Each target that is not statedep's is named before
it is imported, and none in the standard library is ever called."""


def register(commands: Commands) -> None:
    add = commands.add("compare", _compare, "pair two runs' replications; exit 1 if results changed").add_argument
    add("base", metavar="BASE")
    add("new", metavar="NEW")
    add("--tolerance", type=float, default=1e-6, help="absolute and relative, for each estimate (default 1e-6)")
    add("--only-worse", action="store_true", help="exit 1 only if a change is for the worse")
    add("--complete", action="store_true", help="exit 1 also unless all of BASE was compared")
    parser = commands.add(
        "replay", _replay, "draw one replication again and refit it", "runs/study 99 dgp=mixnor n=500", _TRUST
    )
    add = parser.add_argument
    add("directory", metavar="DIR")
    add("replication", type=int, metavar="REPLICATION", help="counted from 0")
    add("labels", nargs="*", metavar="LABEL", help="key=value, to choose one design of a sweep")
    add("--save", metavar="FILE", help="write the panel to a new CSV file")
    add_config_dir(parser)


def _compare(given: Arguments) -> int:
    comparison = statedep.compare(given.base, given.new, tolerance=given.tolerance, complete=given.complete)
    show(comparison)
    return CHANGED * (comparison.worse if given.only_worse else comparison.changed)


def _replay(given: Arguments) -> None:
    replay = statedep.replay(given.directory, given.replication, *given.labels, config_dir=given.config_dir)
    show(replay)
    if given.save and replay.panel:
        replay.panel.to_frame().to_csv(given.save, index=False, mode="x")
