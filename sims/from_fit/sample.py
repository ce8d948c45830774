"""A process that runs on a real panel's units: their number, lengths, gaps, covariates and weights."""

import io
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from statedep.estimators import names
from statedep.estimators.fit import Fit
from statedep.estimators.markov import chains
from statedep.estimators.numerics.links import cdf, density
from statedep.estimators.options import require
from statedep.panels.arrays import Bools, Floats, Outcomes
from statedep.panels.errors import InputError, unknown
from statedep.panels.panel import Panel
from statedep.sims.latent.model import LatentModel
from statedep.sims.latent.parts import Initial
from statedep.sims.latent.truth import coefficients
from statedep.sims.markov.process import MarkovChains
from statedep.sims.missing.pattern import Missing
from statedep.sims.missing.process import Process

SAMPLE_OPTIONS = ("given_start",)
"""The keys of a process's config that say how it runs on its `sample`."""


def pack_sample(panel: Panel) -> bytes:
    """The units as a `.npz` file. Outcomes that a model explains are left out; only first ones stay."""
    units, buffer = panel.expand(), io.BytesIO()
    y = np.where(units.has_lag, 0, units.y)
    np.savez_compressed(buffer, y=y, x=units.x, weights=units.weights, covariates=np.array(panel.covariates, dtype=str))
    return buffer.getvalue()


@dataclass(frozen=True, eq=False)
class LikeData(Process):
    """`process`, drawn on the units of a sample. With another n, units are drawn from it with replacement.

    Besides the sample's covariates, a latent-index process may use `first_outcome` and `mean_NAME`.

    Attributes:
        given_start: the outcomes that have no lag are the sample's own, as the fitted model took them.
    """

    process: Any
    y: Any
    x: Any
    weights: Any
    covariates: tuple[str, ...]
    given_start: bool = False

    @classmethod
    def load(cls, process: Any, path: str, given_start: bool = False) -> "LikeData":
        require(isinstance(process, LatentModel | MarkovChains), "'sample' needs a latent-index or Markov process.")
        try:
            with np.load(Path(path), allow_pickle=False) as file:
                arrays = file["y"], file["x"], file["weights"], tuple(file["covariates"].tolist())
                return cls(replace(process, missing=Missing()), *arrays, given_start, missing=process.missing)
        except (OSError, ValueError, KeyError, BadZipFile, EOFError) as error:
            raise InputError(
                f"Cannot read the sample {path}, which `statedep fit` writes beside the config: {error}"
            ) from None

    def complete_sample(self, n: int, t: int, rng: np.random.Generator) -> Panel:
        rows = np.arange(n) if n == len(self.y) else rng.integers(len(self.y), size=n)
        y, x = self.y[rows], self.regressors()[rows]
        drawn = (
            self._latent(y, x, rng) if isinstance(self.process, LatentModel) else self.process.outcomes(x, rng, y >= 0)
        )
        return Panel.from_array(drawn, self.x[rows], self.covariates, weights=self.weights[rows])

    def align(self, fit: Fit) -> Fit:
        return self.process.align(fit) if isinstance(self.process, MarkovChains) else fit

    def regressors(self) -> Floats:
        """The process's covariates, in its order."""
        observed = self.y >= 0
        found = {name: self.x[:, :, j] for j, name in enumerate(self.covariates)}
        found = {f"mean_{name}": (x.sum(axis=1) / observed.sum(axis=1))[:, None] for name, x in found.items()} | found
        found["first_outcome"] = np.take_along_axis(self.y, observed.argmax(axis=1)[:, None], axis=1)
        regressors = np.empty((*self.y.shape, len(self.process.covariates)))
        for j, name in enumerate(self.process.covariates):
            if name not in found:
                raise unknown("covariate of the sample", name, found)
            regressors[:, :, j] = found[name]
        return regressors

    def truth(self, t: int) -> dict[str, float]:
        """Average effects are over the sample's own covariates."""
        require(t == self.y.shape[1], f"The sample has {self.y.shape[1]} periods, so t must be that, not {t}.")
        process, x, observed = self.process, self.regressors(), self.y >= 0
        lagged = observed & np.pad(observed, ((0, 0), (1, 0)))[:, :-1]
        if isinstance(process, MarkovChains):
            shares, table = process.given(x, observed)
            enter, stay = chains.moves(table[..., chains.initial_equations(process.order) :])
            effect = self._mean(np.einsum("itk,ik->it", stay - enter, shares), lagged)
            return process.truth(t) | {"ame" if process.order == 1 else "lambda": effect}
        require(
            not process.initial.presample and not process.absorbing,
            "A sample fixes who is observed when: no presample, and not absorbing.",
        )
        values = {name: float(value) for name, value in coefficients(process, t).items()}
        if process.dynamics.first_order and not process.errors.covariance:
            main, link = replace(process, initial=Initial()), process.errors.link
            _, loadings, slopes = main.schedule(t)
            base, effect, height = main.static_index(x, np.zeros(len(x)), np.zeros(len(x), dtype=np.int64)).T, 0.0, 0.0
            for node, weight in zip(*process.heterogeneity.quadrature()[:2], strict=True):
                effect += weight * (cdf(link, base + loadings * node + process.lag) - cdf(link, base + loadings * node))
                height += weight * density(link, base + loadings * node)
            values["ame"] = self._mean(effect, lagged)
            if process.lag == 0 and process.initial == Initial() and not self.given_start:
                values |= {
                    names.effect_of(name): self._mean(height * slopes[:, j], observed)
                    for j, name in enumerate(process.covariates)
                }
        return values

    def _mean(self, values: Any, cells: Bools) -> float:
        return float(self.weights @ (values * cells).sum(axis=1) / max(self.weights @ cells.sum(axis=1), 1e-300))

    def _latent(self, given: Outcomes, x: Floats, rng: np.random.Generator) -> Outcomes:
        """Each stretch of observed periods begins with the process's initial condition."""
        model: LatentModel = self.process
        (n, periods), observed = given.shape, given >= 0
        effect, component = model.heterogeneity.draw(n, rng)
        index, errors = (
            replace(model, initial=Initial()).static_index(x, effect, component),
            model.errors.draw(n, periods, rng),
        )
        y = np.zeros((n, periods), dtype=np.int8)
        for t in range(periods):
            starts = np.flatnonzero(observed[:, t] & (~observed[:, t - 1] if t else True))
            if model.initial != Initial():
                index[t, starts] = model.static_index(
                    np.roll(x[starts], -t, axis=1), effect[starts], component[starts]
                )[0]
            y[:, t] = observed[:, t] & (index[t] + errors[t] + model.dynamics.term(model.lag, y[:, :t]) > 0)
            if self.given_start:
                y[starts, t] = given[starts, t]
        return np.where(observed, y, -1).astype(np.int8)
