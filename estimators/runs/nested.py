"""The nested runs tests (Heckman, section IV)."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np
from scipy.special import xlogy

from statedep.estimators.base import Estimator, require_binary, require_periods
from statedep.estimators.fit import Fit, FitError, SpecTest, Status
from statedep.estimators.inference import chi_squared
from statedep.estimators.intervals.simulated import sign_flipped, simulated
from statedep.estimators.options import require
from statedep.estimators.runs.uniformity import PValue, is_sparse, uniform_within
from statedep.panels.arrays import Bools, Floats, Ints, sum_by
from statedep.panels.errors import RoutineNote
from statedep.panels.histories import all_histories, pattern
from statedep.panels.panel import AnyPanel, Panel

_NULLS = {"homogeneous": "independent trials", "exchangeable": "exchangeability", "mirror": "time reversibility"}


@dataclass(frozen=True)
class PatternTest(Estimator):
    """A test that lists all 2^T patterns, on the units that are observed in every period."""

    longest: ClassVar[int] = 12
    takes_hausman = False

    def check(self, panel: Panel) -> None:
        require_binary(panel, "a pattern test")
        require_periods(panel, 2, "a pattern test")
        require(
            panel.periods <= self.longest,
            f"T is too long: {panel.periods} periods have 2^{panel.periods} patterns, "
            f"and this test takes {self.longest} at most.",
        )
        require(not panel.weighted, "Runs tests count units, and take no sampling weights.")


def complete_patterns(panel: Panel) -> tuple[Bools, Ints, str]:
    """The rows without a missing period, their patterns' numbers, and a remark on the others."""
    return panel.remember(complete_patterns, lambda: _complete_patterns(panel))


def _complete_patterns(panel: Panel) -> tuple[Bools, Ints, str]:
    whole = np.asarray(panel.observed.all(axis=1))
    if not whole.any():
        raise FitError(Status.NO_INFORMATION, "No unit is observed in every period.")
    left_out = panel.counts[~whole].sum()
    remark = f"{left_out:,.0f} units with a missing period are left out." if left_out else ""
    return whole, panel.y[whole].astype(np.int64) @ 2 ** np.arange(panel.periods)[::-1], remark


def pattern_names(periods: int) -> list[str]:
    return list(map(pattern, all_histories(periods)))


def cluster_remark(clusters: int, draws: int) -> str:
    return f"P-values allow for the {clusters:,} clusters, by {draws:,} draws of a sign for each."


@cache
def hypotheses(periods: int) -> dict[str, Ints]:
    """For each pattern, the group within which a hypothesis makes patterns equally likely."""
    y = all_histories(periods).astype(np.int64)
    mirrored = np.minimum(np.arange(len(y)), y @ 2 ** np.arange(periods))
    return {"exchangeable": y.sum(axis=1), "mirror": np.unique(mirrored, return_inverse=True)[1]}


@dataclass(frozen=True)
class Runs(PatternTest):
    """Heckman's runs tests of three nested null hypotheses without state dependence (section IV): `runs`.

    `homogeneous`: independent trials with one probability. `exchangeable`: the order of outcomes does not matter, as
    with time-invariant unobserved heterogeneity. `mirror`: a history is as likely as its reverse, as with any
    stationary normal error. Each has Pearson's statistic and, without clusters, the likelihood ratio, ending in `_lr`.
    The tests use complete histories of at most 12 periods, and ignore covariates. It also takes the options of
    `Estimator`.

    Parameters
    ----------
    p_value : str, default "auto"
        "asymptotic" or "simulated". "auto" simulates where expected counts are small.
    draws : int, default 1999
        The number of simulated samples.
    seed : int, default 1
        Their seed.

    References
    ----------
    - Heckman, J. J. (1978). Simple statistical models for discrete panel data developed and applied to test the
      hypothesis of true state dependence against the hypothesis of spurious state dependence. Annales de l'INSEE 30–31.

    Examples
    --------
    >>> import pandas as pd, statedep
    >>> counts = {"000": 87, "001": 5, "010": 5, "100": 4, "110": 8, "011": 10, "101": 1, "111": 78}
    >>> data = pd.DataFrame(counts.items(), columns=["history", "women"])
    >>> panel = statedep.Panel.read(data, history="history", counts="women")
    >>> fit = statedep.estimators.Runs().fit(panel)
    >>> round(fit.tests["exchangeable"].statistic, 2)
    7.2
    """

    p_value: PValue = "auto"
    draws: int = 1999
    seed: int = 1
    takes_lag_terms = True  # as it ignores every covariate

    def validate(self) -> None:
        require(19 <= self.draws <= 20_000, "'draws' must be from 19 to 20,000.")
        require(self.seed >= 0, "'seed' cannot be negative.")

    def recovered(self, panel: AnyPanel) -> AnyPanel:
        return panel.select(())

    def estimate(self, panel: Panel) -> Fit:
        whole, codes, remark = complete_patterns(panel)
        counts, groups = sum_by(codes, panel.counts[whole], 2**panel.periods), hypotheses(panel.periods)
        ones = groups["exchangeable"]
        if not 0 < counts @ ones < counts.sum() * panel.periods:
            raise FitError(Status.NO_INFORMATION, "The outcome never varies.")
        rng = _generator([self.seed, *map(round, counts[:64].tolist())])
        if panel.clusters is None:
            tests, method = self._independent(counts, groups, rng)
        else:
            cluster = np.unique(panel.clusters[whole], return_inverse=True)[1]
            table = np.zeros((cluster.max() + 1, counts.size))
            np.add.at(table, (cluster, codes), panel.counts[whole])
            expected = _expected(counts, groups)
            tests = {name: self._clustered(table, expected[name], groups.get(name), ones, rng) for name in expected}
            method = cluster_remark(int(cluster.max()) + 1, self.draws)

        def patterns() -> dict[str, object]:
            return {"pattern": pattern_names(panel.periods), "count": counts, **_expected(counts, groups)}

        fit = Fit(tests=tests, n_informative=counts.sum(), message=remark, details={"patterns": patterns})
        return fit.remarked(method) if remark else fit.updated(message=RoutineNote(method))

    def _independent(
        self, counts: Floats, groups: dict[str, Ints], rng: np.random.Generator
    ) -> tuple[dict[str, SpecTest], str]:
        """The tests for independent units, and a remark on those whose p-values are simulated."""
        found = {"homogeneous": self._homogeneous(counts, groups["exchangeable"], rng)}
        for name, group in groups.items():
            sizes = np.bincount(group).astype(np.float64)
            found[name] = uniform_within(counts, group, sizes, self.p_value, self.draws, rng)
        tests: dict[str, SpecTest] = {}
        for name, (pearson, ratio, _) in found.items():
            tests |= {name: pearson, f"{name}_lr": ratio}
        drawn = [_NULLS[name] for name, (_, _, is_simulated) in found.items() if is_simulated]
        which = "" if len(drawn) == len(found) else f" of the tests of {' and '.join(drawn)}"
        return tests, f"P-values{which} are simulated, from {self.draws:,} draws." if drawn else ""

    def _clustered(
        self, table: Floats, expected: Floats, group: Ints | None, ones: Ints, rng: np.random.Generator
    ) -> SpecTest:
        """Pearson's test from counts by cluster and pattern. Without `group`, the null is `homogeneous`.

        A cluster's part is its standardised counts, less their projection on what the null leaves free.
        """
        seen = expected > 0
        root = np.sqrt(expected[seen])
        free = np.column_stack([np.ones(ones.size), ones]) if group is None else np.eye(group.max() + 1)[group]
        free = free[seen][:, free[seen].any(axis=0)] * root[:, None]
        basis = np.linalg.qr(free)[0] if group is None else free / np.linalg.norm(free, axis=0)
        parts = table[:, seen] / root
        parts -= parts @ basis @ basis.T
        test = chi_squared(float(np.sum(parts.sum(axis=0) ** 2)), int(seen.sum()) - basis.shape[1])
        return sign_flipped(test, parts, self.draws, rng) if test.df else test

    def _homogeneous(self, counts: Floats, ones: Ints, rng: np.random.Generator) -> tuple[SpecTest, SpecTest, bool]:
        """Its simulated p-value is a parametric bootstrap, which estimates the probability anew in each draw."""
        expected = _bernoulli(counts, ones)
        pearson, ratio = (chi_squared(float(value), counts.size - 2) for value in _distances(counts, expected))
        if self.p_value == "asymptotic" or (self.p_value == "auto" and not is_sparse(expected, np.ones(counts.size))):
            return pearson, ratio, False
        samples = rng.multinomial(round(counts.sum()), expected / expected.sum(), self.draws).astype(np.float64)
        null = _distances(samples, _bernoulli(samples, ones))
        return simulated(pearson, null[0]), simulated(ratio, null[1]), True


def _expected(counts: Floats, groups: dict[str, Ints]) -> dict[str, Floats]:
    """The expected counts under each null."""
    even = {name: (sum_by(group, counts) / np.bincount(group))[group] for name, group in groups.items()}
    return {"homogeneous": _bernoulli(counts, groups["exchangeable"]), **even}


def _generator(seeds: list[int]) -> np.random.Generator:
    """NumPy makes the same stream from an array as from a list, in a fifth of the time."""
    return np.random.default_rng(np.array(seeds, dtype=np.uint32) if max(seeds) < 2**32 else seeds)


def _bernoulli(counts: Floats, ones: Ints) -> Floats:
    """The expected counts at the sample's share of ones. Patterns are along the last axis."""
    units, periods = counts.sum(axis=-1, keepdims=True), ones.max()
    share, number = (counts @ ones)[..., None] / (units * periods), np.arange(periods + 1)
    return np.asarray((units * share**number * (1 - share) ** (periods - number))[..., ones])


def _distances(counts: Floats, expected: Floats) -> tuple[Floats, Floats]:
    expected = np.maximum(expected, 1e-300)
    return ((counts - expected) ** 2 / expected).sum(axis=-1), 2 * xlogy(counts, counts / expected).sum(axis=-1)
