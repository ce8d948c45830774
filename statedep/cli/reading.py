"""The flags that say how to read a panel. Each is a keyword of `Panel.read`."""

import argparse
from collections.abc import Callable
from typing import Any


def add_reading_options(add: Callable[..., Any]) -> list[argparse.Action]:
    return [
        add("--id", metavar="A[,B]", help="the unit; several columns may make it"),
        add("--time", metavar="COL", help="the period; leave it out for a wide table"),
        add("--outcome", metavar="COL", help="the outcome; in a wide table its columns' stem, or a list of them"),
        add("--covariates", metavar="A,B", help="text and labelled ones become dummies"),
        add("--formula", metavar="TEXT", help="as in 'y ~ x + log(w) + C(region) + I(age**2) + L(x) + lag:female'"),
        add("--time-effects", action="store_true", help="a dummy for each period"),
        add("--cluster", metavar="COL", help="groups of units that are not independent"),
        add("--base", metavar="COL=LEVEL", action="append", help="a category's base; by default the first in order"),
        add("--categorical", metavar="A,B", help="covariates whose numbers are categories"),
        add("--history", metavar="COL", help="whole histories such as 0110, in place of --time and --outcome"),
        add("--counts", metavar="COL", help="how many units each row stands for"),
        add("--weights", metavar="COL", help="sampling weights, the same in all of a unit's rows"),
        add("--positive", metavar="VALUE", help="the outcome's value that counts as 1"),
        add("--missing", metavar="A,B", help="further codes for a missing value, as in --missing=-99"),
        add(
            "--period",
            metavar="STEP",
            help="year, quarter, month, week, day, a number, rank, or order (of a unit's rows)",
        ),
        add("--dates", metavar="ORDER", help="dmy or mdy, where dates could be either"),
        add("--decimal", metavar="MARK", help=". or , where numbers could be either"),
        add("--sheet", metavar="NAME", help="of a workbook"),
        add("--encoding", metavar="NAME", help="of a text file that is neither Unicode nor Windows-1252"),
    ]
