"""Checks of a Markov mixture that need no estimate of it: the saturated likelihoods and their test."""

import math

import numpy as np
from scipy.special import xlogy

from statedep.estimators.fit import SpecTest
from statedep.estimators.markov.chains import EQUATIONS, equations
from statedep.estimators.markov.identification import path_classes
from statedep.estimators.runs.uniformity import uniform_within
from statedep.panels.arrays import sum_by
from statedep.panels.histories import distinct_rows
from statedep.panels.panel import Panel

LONGEST = {1: 50, 2: 30}
DRAWS = 499


class PathCounts:
    """A balanced panel's paths, in classes that any mixture makes equally likely (Browning and Carro, Lemma 2.1)."""

    def __init__(self, panel: Panel, order: int) -> None:
        y, place = distinct_rows(panel.y)  # rows repeat where covariates were set aside
        places = 2 * equations(y, order) + y
        table = np.stack([(places == code).sum(axis=1) for code in range(2 * len(EQUATIONS[order]))], axis=1)
        seen, self.group = distinct_rows(table)
        self.classes = path_classes(panel.periods, order)
        self.counts = sum_by(place, panel.counts)
        self.sizes = np.array([float(self.classes[tuple(row)]) for row in seen.tolist()])

    @staticmethod
    def applies(panel: Panel, order: int) -> bool:
        alike = not (panel.covariates or panel.weighted) and panel.clusters is None
        return bool(panel.observed.all()) and alike and panel.periods <= LONGEST[order]

    def saturated(self) -> dict[str, list[float]]:
        """A table of Browning and Carro's likelihoods (4.5) and (4.7), and the number of distinct probabilities."""
        units, totals = self.counts.sum(), sum_by(self.group, self.counts)
        free, restricted = xlogy(self.counts, self.counts / units), xlogy(totals, totals / self.sizes / units)
        return {"saturated": [free.sum()], "restricted": [restricted.sum()], "distinct_paths": [len(self.classes)]}

    def test(self, seed: int) -> SpecTest:
        """The likelihood ratio of the two. Long panels are sparse, and then its p-value is simulated."""
        test = uniform_within(self.counts, self.group, self.sizes, "auto", DRAWS, np.random.default_rng(seed))[1]
        return test if test.df else test._replace(p_value=math.nan)
