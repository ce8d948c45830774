"""Aguirregabiria and Carro: the Monte Carlo study and the weights of the AME. `ketchup` has the application."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from statedep.estimators.fixed.strata import log_count, stratum_weights
from statedep.reports.papers import ketchup
from statedep.reports.papers.scorecard.formulas import LISTED_AT, Point
from statedep.reports.papers.scorecard.verdicts import Value, Values
from statedep.reports.papers.view import View
from statedep.reports.render.facets import pages
from statedep.reports.render.plot import Plot
from statedep.reports.study.measures import Measure
from statedep.reports.study.plots import draw_p_values
from statedep.reports.study.summary import estimates_of, measure

DGPS = {"nouh": "NoUH", "finmix": "FinMix", "mixnor": "MixNor"}
ESTIMATORS = {"fe_cml": "FE-CMLE", "re_mixture": "RE-MLE", "pooled": "NoUH-MLE"}
FIGURES = [("finmix", "pooled"), ("mixnor", "pooled"), ("mixnor", "re_mixture")]

read, compute, variants = ketchup.read, ketchup.compute, ketchup.variants


def values(view: View) -> Values:
    return dict([*_study(view), *_rejections(view), *_weights(), *ketchup.values(view).items()])


def plots(view: View) -> Iterator[tuple[str, Plot]]:
    for figure, ((dgp, null), lag) in enumerate(product(FIGURES, (-1, 1)), start=1):
        number, member = view.find({"dgp": dgp, "dgp.lag": lag}), f"fe_cml vs {null}"
        keys = {f"test on {name}": (number, member, f"hausman_{name}", "replications") for name in ("lag", "ame")}
        curves = {label: view.summary.p_curves[key] for label, key in keys.items() if key in view.summary.p_curves}
        heading = f"{DGPS[dgp]}({lag:+}); null: {'no heterogeneity' if null == 'pooled' else 'two types'}"
        title = f"Figure {figure}. Hausman p-values, with variances taken across replications"
        designs = [(heading, curves)] if curves else []
        for plot in pages(
            f"{view.paper}-figure-{figure}", title, designs, draw_p_values, "p-value", "share of samples"
        ):
            yield "Table 2", plot


def _study(view: View) -> Iterator[tuple[tuple[str, str, str], Value]]:
    for (dgp, label), lag in product(DGPS.items(), (-1, 1)):
        number = view.find({"dgp": dgp, "dgp.lag": lag})
        if number is None:
            continue
        cell = view.cell(number)
        truth = {
            name: Value(cell.design.truth.get(name, math.nan), comparable=cell.published) for name in ("lag", "ame")
        }
        yield ("Table 1", f"lag {lag:+}", label), truth["ame"]
        for (estimator, method), name in product(ESTIMATORS.items(), truth):
            row, fits = f"{label}({lag:+}) {method}", view.fits(number, estimator)
            yield ("Table 2", row, f"true {name}"), truth[name]
            measures, count = measure(cell, fits, name), len(estimates_of(fits, name)[0])
            for key, column in {"mean": "mean", "sd": "SD", "rmse": "RMSE"}.items():
                yield ("Table 2", row, f"{column} {name}"), view.simulated(number, measures[key], count)


def _rejections(view: View) -> Iterator[tuple[tuple[str, str, str], Value]]:
    number, tests = view.find({"dgp": "mixnor", "dgp.lag": 1}), view.summary.tests
    chosen = (
        (tests.index == number) & (tests["estimator"] == "fe_cml vs re_mixture") & (tests["variance"] == "replications")
    )
    for row in tests[chosen].itertuples():
        rate = view.simulated(number, Measure(row.rejection, row.rejection_mcse), row.replications)
        yield ("Figure 6", row.test.replace("hausman_", "test on "), "rejection at 5%"), rate


def _weights() -> Iterator[tuple[tuple[str, str, str], Value]]:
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
