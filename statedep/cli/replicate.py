"""`statedep replicate`."""

from pathlib import Path

import statedep
from statedep.cli.output import show
from statedep.cli.parser import Arguments, Commands, add_config_dir, add_part, add_run_directory
from statedep.cli.run import print_closing, print_results


def register(commands: Commands) -> None:
    text = "reproduce papers and score them against the published figures"
    parser = commands.add("replicate", _replicate, text, "heckman seed=2")
    add = parser.add_argument
    add("arguments", nargs="*", metavar="PAPER|OVERRIDE", help="papers by name (all by default), and key=value")
    add("--data", metavar="DIR", type=Path, help="the folder with the ketchup data, which cannot be shipped")
    add("--download", action="store_true", help="fetch the ketchup data from the authors' repository, and cache them")
    add("--full", action="store_true", help="print every table")
    add(
        "--check",
        action="store_true",
        help="exit 1 if a figure differs, or has no value, with no remark that expects it",
    )
    add_part(parser)
    add_run_directory(parser)
    add_config_dir(parser)


def _replicate(given: Arguments) -> int:
    from statedep.commands.replicate import check_failures

    flags = {name: getattr(given, name) for name in ("out", "data", "config_dir", "overwrite", "download", "full")}
    if given.part is not None:
        flags |= {"part": given.part, "check": given.check}  # which refuses the two together
    study = statedep.replicate(*given.arguments, **flags, show=print_results)
    print_closing(study)
    failures = check_failures(study) if given.check else ""
    if given.check:
        show(f"\n{failures}" if failures else "Check passed: a remark expects every difference.")
    return 1 if failures else 0
