"""A fitted mixture of Markov chains: its estimands and its tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from statedep.estimators.inference import Estimands, average, differentiate
from statedep.estimators.markov import chains
from statedep.estimators.markov.likelihood import Model
from statedep.panels.arrays import Floats, Ints
from statedep.panels.histories import spell_lengths
from statedep.panels.panel import Panel

Columns = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Fitted:
    """Everything here lists the free types in canonical order, and then the stayers."""

    panel: Panel
    model: Model
    theta: Floats
    spells: int

    @property
    def plain(self) -> bool:
        return len(self.model.counts.feature_names) == 1

    @cached_property
    def ranking(self) -> Ints:
        model = self.model
        averages = self.panel.mass @ self.chances(self.theta, np.arange(model.classes)).mean(axis=1).swapaxes(0, 1)
        free = chains.canonical_order(averages[: model.types] / self.panel.mass.sum(), model.counts.order)
        return np.append(free, np.arange(model.types, model.classes))

    def logits(self, theta: Floats) -> Floats:
        """Free types by equations by features: the coefficients on the standardised features."""
        counts = self.model.counts
        table = np.zeros((self.model.types, len(chains.EQUATIONS[counts.order]), len(counts.feature_names)))
        table[:, counts.slots[:, 0], counts.slots[:, 1]] = self.model.coefficients(self.model.split(theta)[0])
        return table

    def chances(self, theta: Floats, ranking: Ints, rows: slice = slice(None)) -> Floats:
        """Panel rows by periods by classes by equations."""
        regressors = self.model.counts.regressors[rows, : 1 if self.plain else None]
        free = expit(np.tensordot(regressors, self.logits(theta), (2, 2)))
        fixed = np.broadcast_to(
            np.array(self.model.stayers, dtype=float)[:, None],
            (*free.shape[:2], len(self.model.stayers), free.shape[3]),
        )
        return np.concatenate([free, fixed], axis=2)[:, :, ranking]

    def shares(self, theta: Floats) -> Floats:
        """Distinct units by classes."""
        return self.model.shares(self.model.split(theta)[1])[1][:, self.ranking]

    def mixture(self, theta: Floats) -> tuple[Floats, Floats]:
        """Without covariates: the shares, and a chain for each."""
        return self.shares(theta)[0], self.chances(theta, self.ranking, slice(1))[0, 0]

    def estimands(self) -> Estimands:
        if self.plain:
            order, labels = self.model.counts.order, list[str]()

            def implied(theta: Floats) -> Floats:
                found = chains.estimands(*self.mixture(theta), order, self.spells, self.model.types)
                found |= {
                    f"share_always_{y}": share
                    for y, share in zip(self.model.stayers, self.shares(theta)[0, self.model.types :], strict=True)
                }
                labels.extend([] if labels else found)
                return np.array([found.get(name, np.nan) for name in labels])

            return Estimands(labels, implied(self.theta), differentiate(implied, self.theta))

        values, direct = self._averages(self.theta)
        labels = [
            "ame" if self.model.counts.order == 1 else "lambda",
            *(f"share_{k + 1}" for k in range(self.model.types)),
        ]
        coefficients = self.coefficients(self.theta)
        jacobian = differentiate(
            lambda theta: np.append(self._averages(theta)[0], list(self.coefficients(theta).values())), self.theta
        )
        values = np.append(values, list(coefficients.values()))
        return Estimands([*labels, *coefficients], values, jacobian, np.pad(direct, ((0, 0), (0, len(coefficients)))))

    def coefficients(self, theta: Floats) -> dict[str, float]:
        """Logit coefficients in the covariates' own units, such as `G_2:x`, and the shares' against type 1."""
        model, counts = self.model, self.model.counts
        table, labels = self.logits(theta) @ counts.original.T, chains.EQUATIONS[counts.order]
        found: dict[str, float] = {}
        for k, kind in enumerate(self.ranking[: model.types], start=1):
            found |= {f"{labels[e]}_{k}:{counts.feature_names[j]}": table[kind, e, j] for e, j in counts.slots}
        odds = (model.split(theta)[1] @ counts.share_original.T)[self.ranking]
        for k, row in enumerate(odds[1:] - odds[0], start=2):
            found |= {f"share_{k}:{name}": value for name, value in zip(counts.share_names, row, strict=True)}
        return found

    def _averages(self, theta: Floats) -> tuple[Floats, Floats]:
        """The dynamic effect at each unit's own covariates, and the free types' shares, over the sample."""
        panel, order = self.panel, self.model.counts.order
        enter, stay = chains.moves(self.chances(theta, self.ranking)[..., chains.initial_equations(order) :])
        shares = self.shares(theta)[self.model.counts.place]
        effects = np.einsum("itk,ik,it->i", stay - enter, shares, panel.has_lag)
        parts = (
            average(panel, effects[:, None], panel.has_lag.sum(axis=1) * 1.0),
            average(panel, shares[:, : self.model.types], np.ones(len(shares))),
        )
        return np.concatenate([values for values, _ in parts]), np.hstack([direct for _, direct in parts])

    def paths(self) -> Columns:
        """By period: each type's chance of a 1, their mixture, and the observed mean."""
        panel = self.panel
        chances = self.chances(self.theta, self.ranking)
        means = chains.mean_paths(
            np.broadcast_to(chances, (*panel.y.shape, *chances.shape[2:])), panel.observed, self.model.counts.order
        )
        seen = np.flatnonzero(panel.observed.any(axis=0))
        weight = (panel.mass[:, None] * panel.observed)[:, seen]
        shares = weight[:, :, None] * self.shares(self.theta)[self.model.counts.place, None]
        ones, observed = (
            (means[:, seen] * shares).sum(axis=0),
            (weight * panel.y[:, seen]).sum(axis=0) / weight.sum(axis=0),
        )
        types = {f"type_{k + 1}": ones[:, k] / shares[:, :, k].sum(axis=0) for k in range(self.model.types)}
        error = np.sqrt(panel.weights @ (weight * (panel.y[:, seen] - observed) ** 2)) / weight.sum(axis=0)
        return {
            "period": seen + 1,
            **types,
            "fitted": ones.sum(axis=1) / weight.sum(axis=0),
            "observed": observed,
            "observed_se": error,
        }

    def survivor_gaps(self, theta: Floats) -> Floats:
        """The chance of s ones in a row from a state of ones, less that from a state of zeros, averaged over types."""
        order, (shares, table) = self.model.counts.order, self.mixture(theta)
        transitions, spells = table[:, chains.initial_equations(order) :], min(self.panel.periods - order, 20)
        return shares @ (chains.survivor(transitions, 2**order - 1, spells) - chains.survivor(transitions, 0, spells))

    def empirical_gaps(self, spells: int) -> Floats:
        """The same among the units that begin in those states, which also differ in type."""
        panel, order = self.panel, self.model.counts.order
        ahead, gaps = spell_lengths(np.pad(panel.y[:, order:][:, ::-1], ((0, 0), (0, 1))))[:, -1], np.zeros(spells)
        for s in range(1, spells + 1):
            for outcome, sign in ((1, 1), (0, -1)):
                mass = (
                    panel.mass
                    * (panel.y[:, :order] == outcome).all(axis=1)
                    * panel.observed[:, order : order + s].all(axis=1)
                )
                gaps[s - 1] += sign * (mass @ (ahead >= s)) / mass.sum() if mass.any() else np.nan
        return gaps

    def posterior(self, posterior: Floats) -> Columns:
        panel, table = self.panel, posterior[self.model.counts.place][:, self.ranking]
        labels = [*(f"type_{k + 1}" for k in range(self.model.types)), *(f"always_{y}" for y in self.model.stayers)]
        rows = np.arange(len(table)) if panel.unit_rows is None else panel.unit_rows
        return {
            "id": np.arange(len(rows)) + 1 if panel.ids is None else panel.ids,
            **dict(zip(labels, table[rows].T, strict=True)),
        }
