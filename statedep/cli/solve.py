"""`statedep solve`."""

import argparse
import re
import sys

import statedep
from statedep.cli.output import show
from statedep.cli.parser import Arguments, Commands, add_config_dir, add_run_directory

NO_SOLUTION = 2


def register(commands: Commands) -> None:
    example = "--vary n --between 100,20000 --until rejection=0.8 --estimator fe_cml --estimand lag dgp.lag=0.5"
    text = "find the n, t or effect at which power, or another measure, reaches a value"
    parser = commands.add("solve", _solve, text, example, "It exits with 2 if the range holds no solution.")
    # argparse would take the range -2,0 for an option.
    parser._negative_number_matcher = re.compile(r"-[\d.]")
    add = parser.add_argument
    add("overrides", nargs="*", metavar="OVERRIDE", help="the rest of the design, as for run")
    add("--vary", required=True, metavar="KEY", help="a numeric key, such as n, t or dgp.lag")
    add("--between", required=True, metavar="LOW,HIGH", help="the range to search")
    add("--until", required=True, metavar="MEASURE=VALUE", help="such as rejection=0.8, rmse=0.05 or coverage=0.9")
    add("--estimator", metavar="NAME", help="default: the first of the run's estimators")
    add("--estimand", default="lag", metavar="NAME", help="an estimand, or a test such as hausman_lag (default: lag)")
    add("--json", action="store_true", help="print JSON")
    add("--part", help=argparse.SUPPRESS)  # refused with its reason
    add_run_directory(parser)
    add_config_dir(parser)


def _solve(given: Arguments) -> int:
    from statedep.reports.render.text import paragraph

    names: tuple[str, ...] = ("vary", "between", "until", "estimator", "estimand", "out", "config_dir", "overwrite")
    names += ("part",) if given.part is not None else ()
    solution = statedep.solve(*given.overrides, **{name: getattr(given, name) for name in names})
    show(solution.to_json() if given.json else solution)
    if solution.value is not None:
        return 0
    print(paragraph(f"statedep: {solution.message}"), file=sys.stderr)
    return NO_SOLUTION
