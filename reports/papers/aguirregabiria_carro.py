"""Aguirregabiria and Carro: the Monte Carlo study and the weights of the AME. `ketchup` has the application."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from statedep.estimators.fixed.strata import log_count, stratum_weights
from statedep.reports.papers import ketchup
from statedep.reports.papers.scorecard.formulas import LISTED_AT, Point
from statedep.reports.papers.scorecard.verdicts import Place, Value, Values
from statedep.reports.papers.view import Paper, View
from statedep.reports.render.facets import pages
from statedep.reports.render.plot import Plot
from statedep.reports.study.measures import Measure
from statedep.reports.study.plots import P_VALUE_AXES, draw_p_values
from statedep.reports.study.summary import measure, sample_of

DGPS = {"nouh": "NoUH", "finmix": "FinMix", "mixnor": "MixNor"}
ESTIMATORS = {"fe_cml": "FE-CMLE", "re_mixture": "RE-MLE", "pooled": "NoUH-MLE"}
FIGURES = [("finmix", "pooled"), ("mixnor", "pooled"), ("mixnor", "re_mixture")]


def values(view: View) -> Values:
    return dict([*_study(view), *_rejections(view), *_weights(), *ketchup.values(view).items()])


def plots(view: View) -> Iterator[Plot]:
    for figure, ((dgp, null), lag) in enumerate(product(FIGURES, (-1, 1)), start=1):
        tests = _hausman_tests(view, view.find({"dgp": dgp, "dgp.lag": lag}), null)
        found = dict(zip(tests["subject"], tests["curve"], strict=True))
        curves = {f"test on {name}": found[name] for name in ("lag", "ame") if name in found}
        heading = f"{DGPS[dgp]}({lag:+}); null: {'no heterogeneity' if null == 'pooled' else 'two types'}"
        title = f"Figure {figure}. Hausman p-values, with variances taken across replications"
        designs = [(heading, curves)] if curves else []
        yield from pages(f"{view.paper}-figure-{figure}", title, designs, draw_p_values, *P_VALUE_AXES)


PAPER = Paper(values, plots, "Table 2", variants=ketchup.variants, read=ketchup.read, compute=ketchup.compute)


def _hausman_tests(view: View, number: int | None, null: str) -> pd.DataFrame:
    """The paper's form: against `fe_cml`, with variances taken across replications."""
    tests = view.summary.tests[view.summary.tests.index == number]
    return tests[(tests["robust"] == "fe_cml") & (tests["tested"] == null) & (tests["variance"] == "replications")]


def _study(view: View) -> Iterator[tuple[Place, Value]]:
    for (dgp, label), lag in product(DGPS.items(), (-1, 1)):
        number = view.find({"dgp": dgp, "dgp.lag": lag})
        if number is None:
            continue
        truth = {name: view.truth(number, name) for name in ("lag", "ame")}
        yield ("Table 1", f"lag {lag:+}", label), truth["ame"]
        for (estimator, method), name in product(ESTIMATORS.items(), truth):
            row, fits = f"{label}({lag:+}) {method}", view.fits(number, estimator)
            yield ("Table 2", row, f"true {name}"), truth[name]
            measures, count = measure(view.cell(number), fits, name), np.isfinite(sample_of(fits, name).estimates).sum()
            for key, column in {"mean": "mean", "sd": "SD", "rmse": "RMSE"}.items():
                yield ("Table 2", row, f"{column} {name}"), view.simulated(number, measures[key], count)


def _rejections(view: View) -> Iterator[tuple[Place, Value]]:
    number = view.find({"dgp": "mixnor", "dgp.lag": 1})
    for row in _hausman_tests(view, number, "re_mixture").itertuples():
        rate = view.simulated(number, Measure(row.rejection, row.rejection_mcse), row.replications)
        yield ("Figure 6", f"test on {row.subject}", "rejection at 5%"), rate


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
