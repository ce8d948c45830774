"""Units of finitely many types, each following its own Markov chain (Browning and Carro; Graham)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, softmax

from statedep.estimators import names
from statedep.estimators.fit import Fit
from statedep.estimators.markov import chains
from statedep.estimators.markov.counts import share_features
from statedep.estimators.options import Options, require
from statedep.panels.arrays import Bools, Floats, Outcomes
from statedep.panels.errors import unknown
from statedep.panels.histories import all_histories
from statedep.panels.panel import Panel
from statedep.sims.latent.covariates import Regressor, draw_regressors
from statedep.sims.latent.distribution import require_masses
from statedep.sims.latent.population import MAX_CELLS
from statedep.sims.missing.process import Process

SPELLS = 20


@dataclass(frozen=True)
class Type(Options):
    """One chain, as probabilities of a 1.

    Attributes:
        transitions: G and H; or for order 2, pi00, pi01, pi10 and pi11, the latest outcome first.
        initial: P, and for order 2 the second period's after a 0 and after a 1. The steady state's by default.
        slopes: by covariate (or cell, as `x=1`), what it adds to the logit of each initial and transition probability.
        share_slopes: the same for the logarithm of the share, by `x@first`, `x@mean` or `x@t3`.
    """

    share: float
    transitions: tuple[float, ...]
    initial: tuple[float, ...] = ()
    slopes: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    share_slopes: Mapping[str, float] = field(default_factory=dict)

    def validate(self) -> None:
        size = len(self.transitions)
        require(size in (2, 4), f"'transitions' has 2 probabilities for order 1 and 4 for order 2, not {size}.")
        require(
            len(self.initial) in (0, size - 1), f"{size} transitions need {size - 1} initial probabilities, or none."
        )
        require(
            all(0 <= value <= 1 for value in (*self.initial, *self.transitions)), "Probabilities must be from 0 to 1."
        )
        require(np.isfinite(self.chain).all(), "A chain that never moves has no single steady state: give 'initial'.")
        require(
            all(len(row) == 2 * size - 1 for row in self.slopes.values()),
            f"Each of 'slopes' needs {2 * size - 1} values.",
        )

    @property
    def chain(self) -> Floats:
        return np.append(self.initial or chains.stationary_start(np.array(self.transitions)), self.transitions)


@dataclass(frozen=True)
class MarkovChains(Process):
    """Each unit belongs to one of the `types`, and follows that type's chain."""

    types: tuple[Type, ...]
    covariates: Mapping[str, Regressor] = field(default_factory=dict)

    def validate(self) -> None:
        require_masses([kind.share for kind in self.types], "shares")
        require(len({len(kind.transitions) for kind in self.types}) == 1, "All types must have the same order.")
        for name in (name for kind in self.types for name in (*kind.slopes, *kind.share_slopes)):
            feature = name if name in self.covariates else re.sub(r"@(first|mean|t\d+)$", "", name)
            if feature not in ("1", *self.covariates) and [
                part.rpartition("=")[0] for part in feature.split(",")
            ] != list(self.covariates):
                raise unknown("covariate or cell", feature, self.covariates)

    @property
    def order(self) -> int:
        return len(self.types[0].transitions) // 2

    @cached_property
    def table(self) -> tuple[Floats, Floats]:
        """The shares and the chains, where every covariate is 0."""
        return np.array([kind.share for kind in self.types]), np.array([kind.chain for kind in self.types])

    def given(self, x: Floats, observed: Bools) -> tuple[Floats, Floats]:
        """Shares by units and types, and probabilities by units, periods, types and equations."""
        (shares, table), covariates = self.table, tuple(self.covariates)
        used = list({name: None for kind in self.types for name in kind.slopes})
        if used:
            slopes = np.array([[kind.slopes.get(name, [0.0] * table.shape[1]) for kind in self.types] for name in used])
            table = expit(logit(table) + np.tensordot(chains.features(used, x, covariates), slopes, 1))
        if used := list({name: None for kind in self.types for name in kind.share_slopes}):
            slopes = np.array([[kind.share_slopes.get(name, 0.0) for kind in self.types] for name in used])
            shares = softmax(
                np.log(shares + 1e-300) + share_features(tuple(used), x, observed, covariates) @ slopes, axis=1
            )
        return np.broadcast_to(shares, (len(x), len(self.types))), np.broadcast_to(
            table, (*x.shape[:2], *self.table[1].shape)
        )

    def complete_sample(self, n: int, t: int, rng: np.random.Generator) -> Panel:
        x = draw_regressors(self.covariates, n, np.arange(t), rng)
        return Panel.from_array(self.outcomes(x, rng), x, tuple(self.covariates))

    def outcomes(self, x: Floats, rng: np.random.Generator, observed: Bools | None = None) -> Outcomes:
        observed = np.ones(x.shape[:2], dtype=np.bool_) if observed is None else observed
        return chains.draw(*self.given(x, observed), observed, rng)

    def complete_population(self, t: int) -> Panel | None:
        if self.covariates or 2**t > MAX_CELLS:
            return None
        y, (shares, table) = all_histories(t), self.table
        ones = table[:, chains.equations(y, self.order)]
        return Panel.from_array(y, counts=shares @ np.where(y == 1, ones, 1 - ones).prod(axis=2))

    def truth(self, t: int) -> dict[str, float]:
        """With covariates, only the coefficients; `LikeData` adds the average effect at given ones."""
        self.missing.check(t)
        return dict(self._truth)

    @cached_property
    def _truth(self) -> dict[str, float]:
        shares, table = self.table
        moving = [
            k for k in chains.canonical_order(table, self.order) if len(set(table[k]) - {0.0, 1.0}) or np.ptp(table[k])
        ]
        stayers = [k for k in range(len(table)) if k not in moving]
        if self.covariates:
            labels = chains.EQUATIONS[self.order]
            values: dict[str, float] = {}
            for number, k in enumerate(moving, start=1):
                for name, row in {"1": logit(table[k]), **self.types[k].slopes}.items():
                    values |= {
                        f"{label}_{number}:{name}": float(value) for label, value in zip(labels, row, strict=True)
                    }
            return {name: value for name, value in values.items() if np.isfinite(value)}
        values = chains.estimands(shares[moving + stayers], table[moving + stayers], self.order, SPELLS, len(moving))
        values |= {f"share_always_{table[k, 0]:.0f}": float(shares[k]) for k in stayers}
        if self.order == 1:
            values |= {names.at_horizon(n): float(shares @ (table[:, 2] - table[:, 1]) ** n) for n in range(2, 13)}
            values |= {"pi01": float(shares @ table[:, 1]), "pi11": float(shares @ table[:, 2])}
        return values

    def align(self, fit: Fit) -> Fit:
        """The fit with each type renamed after the nearest true one, or set apart if their numbers differ."""
        pattern = re.compile(rf"(share|M|L|{'|'.join(chains.EQUATIONS[2] + chains.EQUATIONS[1])})_(\d+)(:.*)?")
        found = {name: match for name in fit.estimates if (match := pattern.fullmatch(name))}
        if not found:
            return fit
        truth = self._truth
        size, true_size = (
            max(int(match[2]) for name in table if (match := pattern.fullmatch(name)))
            for table in (found, [*truth, "M_0"])
        )
        numbers = [f"{k}_of_{size}" for k in range(1, size + 1)]
        if size == true_size:
            from scipy.optimize import linear_sum_assignment  # slow to import, and needed only here

            costs = np.zeros((size, size))
            for name, match in found.items():
                targets = np.array([truth.get(f"{match[1]}_{k + 1}{match[3] or ''}", np.nan) for k in range(size)])
                costs[int(match[2]) - 1] += np.nan_to_num((fit.estimates[name] - targets) ** 2)
            numbers = [str(k + 1) for k in linear_sum_assignment(costs)[1]]
        renamed = {name: f"{match[1]}_{numbers[int(match[2]) - 1]}{match[3] or ''}" for name, match in found.items()}
        return fit.renamed(renamed)
