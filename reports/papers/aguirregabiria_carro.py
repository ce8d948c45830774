"""Aguirregabiria and Carro: the figures, and the weights of the AME. `ketchup` has the application."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from statedep.estimators.fixed.strata import log_count, stratum_weights
from statedep.reports.papers import ketchup
from statedep.reports.papers.scorecard.formulas import LISTED_AT, Point
from statedep.reports.papers.scorecard.verdicts import Place, Value, Values
from statedep.reports.papers.view import Paper, View
from statedep.reports.render.facets import pages
from statedep.reports.render.plot import Plot
from statedep.reports.study.plots import P_VALUE_AXES, draw_p_values

DGPS = {"nouh": "NoUH", "finmix": "FinMix", "mixnor": "MixNor"}
FIGURES = [("finmix", "pooled"), ("mixnor", "pooled"), ("mixnor", "re_mixture")]


def values(view: View) -> Values:
    return dict([*_weights(), *ketchup.values(view).items()])


def plots(view: View) -> Iterator[Plot]:
    for figure, ((dgp, null), lag) in enumerate(product(FIGURES, (-1, 1)), start=1):
        tests = view.summary.tests[view.summary.tests.index == view.find({"dgp": dgp, "dgp.lag": lag})]
        tests = tests[(tests["robust"] == "fe_cml") & (tests["tested"] == null) & (tests["variance"] == "replications")]
        found = dict(zip(tests["subject"], tests["curve"], strict=True))
        curves = {f"test on {name}": found[name] for name in ("lag", "ame") if name in found}
        heading = f"{DGPS[dgp]}({lag:+}); null: {'no heterogeneity' if null == 'pooled' else 'two types'}"
        title = f"Figure {figure}. Hausman p-values, with variances taken across replications"
        designs = [(heading, curves)] if curves else []
        yield from pages(f"{view.paper}-figure-{figure}", title, designs, draw_p_values, *P_VALUE_AXES)


PAPER = Paper(values, plots, "Table 2", variants=ketchup.variants, read=ketchup.read, compute=ketchup.compute)


def _weights() -> Iterator[tuple[Place, Value]]:
    """Tables 7 and 8, from the function that `fe_cml` itself uses."""
    for first, last, periods in product((0, 1), (0, 1), range(4, 8)):
        for later in range(last, periods - 1 + last):
            stratum = (periods, first, last, first + later)
            value = Value(_weight(stratum, LISTED_AT), formula=partial(_weight, stratum), text=_formula(*stratum))
            yield (f"Table {7 + first}", f"({first},{last},{later})", f"T={periods}"), value


def _weight(stratum: tuple[int, ...], at: Point) -> float:
    return float(stratum_weights(np.array([stratum]), math.log(at["b"]))[1][0, 1])


def _formula(periods: int, first: int, last: int, ones: int) -> str:
    """(b - 1) times the share of the stratum's weight on histories that open 010 or 101."""
    top = [round(math.exp(log_count(periods - 2, first, last, ones - 1, pairs))) for pairs in range(periods)]
    bottom = [round(math.exp(log_count(periods, first, last, ones, pairs))) for pairs in range(periods)]
    if not any(top):
        return "0"
    lowest = next(power for power, count in enumerate(bottom) if count)
    above, below = _polynomial(top[lowest:]), _polynomial(bottom[lowest:])
    return f"(b-1){above}/{below}" if "b" in above else f"{'' if above == '1' else above}(b-1)/{below}"


def _polynomial(counts: list[int]) -> str:
    powers = ("", "b", "b²", "b³")
    terms = [f"{'' if count == 1 and j else count}{powers[j]}" for j, count in enumerate(counts) if count]
    return terms[0] if len(terms) == 1 else f"({'+'.join(terms)})"
