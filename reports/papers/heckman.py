"""Heckman: the orderings of runs patterns, the tests on women's participation, and our own study."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations, pairwise

import pandas as pd

from statedep.estimators.runs import LinearProbability, Runs
from statedep.panels.histories import pattern
from statedep.panels.panel import Panel
from statedep.reports.papers.scorecard.verdicts import Value, Values
from statedep.reports.papers.view import Inputs, Paper, View
from statedep.reports.render.plot import Plot
from statedep.reports.study.plots import design_titles, p_value_plots
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.parts import make_process

COUNTS = {"000": 87, "001": 5, "010": 5, "100": 4, "110": 8, "101": 1, "011": 10, "111": 78}
"""Table 3's data on 198 women, with the misprinted counts of 101 and 011 put back in place."""

PREDICTED = (27.8, 25.7, 23.7, 21.8)
"""The counts that Table 3 predicts for a pattern with 0, 1, 2 and 3 ones. The paper sums its χ² from them."""
ROUNDED_SHARE = 0.48

_EXCHANGEABLE = ("110 = 011 = 101", "100 = 001 = 010")
CLAIMS = {
    "homogeneous Bernoulli": ("bernoulli", _EXCHANGEABLE),
    "heterogeneous Bernoulli": ("bernoulli_effects", _EXCHANGEABLE),
    "latent Markov": ("latent_markov", ("110 = 011 ≠ 101", "001 = 100 ≠ 010")),
    "true dependence": ("polya", ("011 > 101 > 110", "001 > 010 > 100")),
    "true dependence, correlated": ("polya_correlated", ("011 ≠ 101 ≠ 110", "001 ≠ 010 ≠ 100")),
}
MODELS = {"homogeneous": "homogeneous", "exchangeable": "random effects", "mirror": "stationary"}


def compute(inputs: Inputs) -> dict[str, pd.DataFrame]:
    cells = [*_orderings(), *_participation()]
    return {"tables": pd.DataFrame(cells, columns=["table", "row", "column", "value", "note"])}


def values(view: View) -> Values:
    stored = view.stored("tables")
    rows = () if stored is None else stored.itertuples()
    return {(row.table, row.row, row.column): Value(row.value, note=row.note) for row in rows}


def variants(view: View) -> dict[str, Values]:
    women, rounded, statistic = sum(COUNTS.values()), {}, 0.0
    for text, count in COUNTS.items():
        ones = text.count("1")
        rounded["Table 3", text, "homogeneous"] = Value(women * ROUNDED_SHARE**ones * (1 - ROUNDED_SHARE) ** (3 - ones))
        statistic += (count - PREDICTED[ones]) ** 2 / PREDICTED[ones]
    return {
        "the share of ones rounded to 0.48": rounded,
        "the printed predictions": {("Table 3", "χ²", "homogeneous"): Value(statistic)},
    }


def plots(view: View) -> Iterator[Plot]:
    return p_value_plots(view.summary, design_titles(view.summary, view.numbers), f"{view.paper}-")


PAPER = Paper(values, plots, "Table 4", variants=variants, compute=compute)


def holds(claim: str, chances: Mapping[str, float]) -> bool:
    """Whether a chain of relations between patterns' probabilities is true. A chain of ≠ is about all pairs."""
    words = claim.split()
    patterns, relations = words[::2], words[1::2]
    links = list(zip(pairwise(patterns), relations, strict=True))
    links += [(pair, "≠") for pair in combinations(patterns, 2)] if set(relations) == {"≠"} else []
    gaps = ((chances[first] - chances[second], relation) for (first, second), relation in links)
    return all({"=": abs(gap) < 1e-9, "≠": abs(gap) > 1e-6, ">": gap > 1e-6}[relation] for gap, relation in gaps)


def _orderings() -> Iterator[tuple[str, str, str, float, str]]:
    catalog = Catalog()
    for model, (dgp, claims) in CLAIMS.items():
        population = make_process(catalog.expand("dgp", {"use": dgp})).population(3)
        chances = dict(zip(map(pattern, population.y), population.counts, strict=True))
        for claim in claims:
            shown = ", ".join(f"{chances[word]:.6f}" for word in claim.split()[::2])
            yield "Table 1", f"{model}: {claim}", "holds", float(holds(claim, chances)), f"Under dgp={dgp}: {shown}."


def _participation() -> Iterator[tuple[str, str, str, float, str]]:
    from scipy.special import chdtri

    panel = Panel.from_array([list(map(int, text)) for text in COUNTS], counts=list(COUNTS.values()))
    runs, linear = Runs(p_value="asymptotic").fit(panel), LinearProbability().fit(panel)
    for row in runs.tables["patterns"].to_dict("records"):
        yield "Table 3", row["pattern"], "count", row["count"], ""
        yield from (("Table 3", row["pattern"], column, row[test], "") for test, column in MODELS.items())
    for test, column in MODELS.items():
        statistic, df, _ = runs.tests[test]
        figures = {"χ²": statistic, "degrees of freedom": df, "5% critical value": chdtri(df, 0.05)}
        yield from (("Table 3", row, column, float(value), "") for row, value in figures.items())
    for test, (statistic, df, _) in linear.tests.items():
        yield "Table 4", f"{MODELS[test]}: Wald", "intercept only", statistic, ""
        yield "Table 4", f"{MODELS[test]}: Wald", "with regressors", math.nan, ""
        for column, regressors in (("intercept only", 1), ("with regressors", 7)):
            yield "Table 4", f"{MODELS[test]}: 5% critical value", column, float(chdtri(regressors * df, 0.05)), ""
