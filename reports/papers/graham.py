"""Graham: his closed forms against direct calculation, and hard assignment against EM.

A, B, C and D stand for his pi00, pi01, pi10 and pi11.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from statedep.panels.arrays import Floats
from statedep.reports.papers.scorecard.formulas import LISTED_AT, Formula, Point
from statedep.reports.papers.scorecard.verdicts import Value, Values
from statedep.reports.papers.view import Paper, View
from statedep.reports.render.plot import Plot
from statedep.reports.study.plots import styles_of
from statedep.reports.study.trends import trends


def values(view: View) -> Values:
    direct: dict[str, Formula] = {
        "(7) limiting state dependence": _dependence,
        "(6) three ones from 11": partial(_spell, 3, 3),
    }
    for state, (last, before) in enumerate(product((0, 1), repeat=2)):
        direct[f"(2) steady-state chance of {last}{before}"] = partial(_steady, state)
        direct[f"(8) three ones from {last}{before}"] = partial(_spell, state, 3)
    return {
        ("Closed forms", row, "value"): Value(formula(LISTED_AT), formula=formula) for row, formula in direct.items()
    }


def plots(view: View) -> Iterator[Plot]:
    summary, measures = view.summary, {"bias": "bias", "rmse": "RMSE", "coverage": "coverage"}
    for estimand in ("lambda", "pi11_1"):
        rows = summary.of(estimand)
        own = rows[rows.index.isin(view.numbers)]
        for plot in trends(own, summary.labels, "estimator", measures, estimand, styles_of(summary)):
            yield replace(plot, name=f"{view.paper}-{plot.name}")


PAPER = Paper(values, plots, "Closed forms")


def transition_matrix(at: Point) -> Floats:
    """Graham's (1), over the states (y_t, y_{t-1})."""
    matrix = np.zeros((4, 4))
    for state, letter in enumerate("ABCD"):
        matrix[state, state // 2], matrix[state, 2 + state // 2] = 1 - at[letter], at[letter]
    return matrix


def _steady(state: int, at: Point) -> float:
    equations = np.vstack([(transition_matrix(at).T - np.eye(4))[1:], np.ones(4)])
    return float(np.linalg.solve(equations, np.eye(4)[3])[state])


def _dependence(at: Point) -> float:
    """Definition (4): P(1 | 1) - P(1 | 0) in the steady state."""
    p00, p01, p10, p11 = (_steady(state, at) for state in range(4))
    return p11 / (p01 + p11) - p10 / (p00 + p10)


def _spell(state: int, length: int, at: Point) -> float:
    return float(np.linalg.matrix_power(transition_matrix(at) * [0, 0, 1, 1], length)[state].sum())
