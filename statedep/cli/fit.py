"""`statedep fit`."""

import shlex
import sys
from pathlib import Path

import statedep
from statedep.cli.output import show
from statedep.cli.parser import Arguments, Commands, add_config_dir
from statedep.cli.reading import add_reading_options
from statedep.system.lazy import defer


def register(commands: Commands) -> None:
    parser = commands.add("fit", _fit, "fit estimators to your data", "union.csv --id nr --time year --outcome union")
    parser.keys = "of_fit"
    add = parser.add_argument
    add("file", metavar="FILE")
    add("overrides", nargs="*", metavar="OVERRIDE", help="estimators=[...] and their options")
    parser.set_defaults(reading=[option.dest for option in add_reading_options(add)])
    add("--unidentified", default="drop", metavar="drop|fail", help="for collinear or perfectly predicting regressors")
    add("--at", action="append", metavar="NAME=A,B", help="mean probabilities and effects at these values; repeat it")
    add("--by", action="append", default=[], metavar="COL", help="the same for each group; repeat it")
    add("--long-run", action="store_true", help="entry and exit rates, the steady state, spells and long-run effects")
    add("--wald", action="append", default=[], metavar="TEST", help='a joint test, such as "a = b" or time_effects')
    add("--json", action="store_true", help="print JSON")
    add("--full", action="store_true", help="also print nuisance parameters, effects by period and every table")
    add(
        "--out",
        metavar="DIR",
        help="for HTML, LaTeX, figures and DGP configs (default: runs/fit-NAME, none with --json)",
    )
    add_config_dir(parser)


def _fit(given: Arguments) -> None:
    defer("numpy.f2py", "numpy.testing")  # which are slow, and which SciPy imports without using them
    if (given.json and not given.out) or "matplotlib" in sys.modules:
        _report(given)
        return
    from statedep.reports.render.aside import second_process

    with second_process():
        _report(given)


def _report(given: Arguments) -> None:
    from statedep.reports.render.text import legible

    if given.out:
        from statedep.reports.fit.report import require_free

        require_free(Path(given.out))
    reading = {name: value for name in given.reading if (value := getattr(given, name)) not in (None, False)}
    options = {
        name: getattr(given, name) for name in ("config_dir", "full", "unidentified", "at", "by", "wald", "long_run")
    }
    analysis = statedep.fit(given.file, *given.overrides, **options, **reading)
    show(analysis.to_json() if given.json else analysis)
    if given.json:
        show("\n".join(map(legible, analysis.notes)), file=sys.stderr)
    if given.json and not given.out:
        return
    try:
        page = analysis.save(given.out or Path("runs", f"fit-{Path(given.file).stem}"))
    except OSError as error:
        if given.out:
            raise
        print(f"No report was written ({error}). Choose a folder with --out.", file=sys.stderr)
        return
    print(f"Report: {page}", file=sys.stderr)
    if not (given.at or given.by or given.wald or given.long_run):
        print("To ask more of these fits: --at, --by, --long-run, --wald", file=sys.stderr)
    for name in list(analysis.processes)[:1]:
        words = ["statedep", "run", "--config-dir", str(page.parent), f"dgp={name}", *analysis.study_overrides]
        print(f"To simulate from a fit: {shlex.join(words)}", file=sys.stderr)
