"""A process that runs on a real panel's units: their number, lengths, gaps, covariates, weights and clusters."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal
from zipfile import BadZipFile

import numpy as np

from statedep.estimators.estimands import Estimand
from statedep.estimators.fit import Fit
from statedep.estimators.gaps import Course, GapPlan
from statedep.estimators.markov import chains
from statedep.estimators.model import Starts
from statedep.estimators.options import require
from statedep.panels.arrays import Bools, Floats, Ints, Outcomes
from statedep.panels.errors import InputError, unknown
from statedep.panels.estimation import EstimationSample
from statedep.panels.histories import MISSING, with_lags
from statedep.panels.panel import Panel
from statedep.panels.terms import Terms
from statedep.sims.from_fit.regressors import covariates_behind, regressors
from statedep.sims.latent.effects import Effects, Own
from statedep.sims.latent.model import Drawn, LatentModel
from statedep.sims.latent.parts import Initial
from statedep.sims.latent.truth import coefficients
from statedep.sims.latent.units import CELLS, quasi_random
from statedep.sims.markov.process import MarkovChains
from statedep.sims.missing.pattern import Missing
from statedep.sims.missing.process import NoPopulationError, Process
from statedep.sims.missing.truth import Seen, Truth

SAMPLE_OPTIONS = ("given_start", "starts", "mean_over", "dropped", "decided")
"""The keys of a process's config that say how it runs on its `sample`."""
MOST_LAGS = 3


def sample_arrays(panel: Panel) -> dict[str, Any]:
    """The units as plain arrays. Of the outcomes, only those stay that a model may take as given."""
    return panel.remember(sample_arrays, lambda: _sample_arrays(panel))


def _sample_arrays(panel: Panel) -> dict[str, Any]:
    units = panel.expand().with_all_outcomes()
    x = (units.recorded.x if units.recorded else units.x).copy()
    for name in units.lag_terms:
        x[:, :, units.covariates.index(name)] *= 0.0  # it holds outcomes; a missing value stays NaN
    y = units.y if units.recorded else _first_outcomes(units.y, MOST_LAGS)  # missing covariates can move a start
    arrays = {"y": y, "x": x, "weights": units.weights}
    arrays |= {"covariates": np.array(units.covariates, dtype=str)} | (units.terms.pack() if units.terms else {})
    arrays |= {} if units.clusters is None else {"clusters": units.clusters}
    return arrays | ({"incomplete": np.array(True)} if units.recorded else {})


def pack_sample(panel: Panel) -> bytes:
    """The units as a `.npz` file."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **sample_arrays(panel))
    return buffer.getvalue()


def cluster_notes(processes: Iterable[Mapping[str, Any]]) -> list[str]:
    """A warning if any of these processes, each given by a design's `content`, runs on a sample with clusters."""
    note = (
        "Warning: the fit was clustered, but its process simulates no shocks by cluster. If the data have any, "
        "precision and power are overstated here, most of all for a covariate that varies by cluster, "
        "and more units are needed."
    )
    clustered = any(
        each.get("kind") == LikeData.__name__ and "clusters" in each.get("further", ()) for each in processes
    )
    return [note] if clustered else []


def _first_outcomes(y: Outcomes, depth: int) -> Outcomes:
    """The first `depth` outcomes of each stretch of observed periods, and 0 for the others."""
    return np.where(with_lags(y != MISSING, depth), 0, y)


@dataclass(frozen=True, eq=False)
class LikeData(Process):
    """`process`, drawn on the units of a sample. With another n, units are drawn from it with replacement.

    Attributes:
        given_start: the outcomes that it starts with are the sample's own, as the fitted model took them.
        mean_over: with `later`, a regressor `mean_NAME` leaves out the periods of those outcomes.
        dropped: covariates of the sample that the drawn panels leave out.
        decided: by covariate, the value at which it predicted the outcome perfectly. Those outcomes are not drawn.
        further: the sample's other arrays: clusters, terms, and whether covariates have missing values.
    """

    process: Any
    y: Any
    x: Any
    weights: Any
    covariates: tuple[str, ...]
    given_start: bool = False
    _: KW_ONLY
    starts: Starts = "each_stretch"
    mean_over: Literal["all", "later"] = "all"
    dropped: tuple[str, ...] = ()
    decided: Mapping[str, float] = field(default_factory=dict)
    further: Mapping[str, Any] = field(default_factory=dict)

    def validate(self) -> None:
        for name in (*self.dropped, *self.decided):
            if name not in self.covariates:
                raise unknown("covariate of the sample", name, self.covariates)
        require(self.starts != "first_period" or not self.given_start, "'given_start' needs a start that is observed.")

    @classmethod
    def load(cls, process: Any, path: str, given_start: bool = False, **options: Any) -> "LikeData":
        require(isinstance(process, LatentModel | MarkovChains), "'sample' needs a latent-index or Markov process.")
        try:
            with np.load(Path(path), allow_pickle=False) as file:
                arrays = {name: file[name] for name in {*file, "y", "x", "weights", "covariates"}}
        except (OSError, ValueError, KeyError, BadZipFile, EOFError) as error:
            raise InputError(
                f"Cannot read the sample {path}, which `statedep fit` writes beside the config: {error}"
            ) from None
        return cls.on_arrays(process, arrays, given_start=given_start, **options)

    @classmethod
    def on_arrays(cls, process: LatentModel | MarkovChains, arrays: Mapping[str, Any], **options: Any) -> "LikeData":
        further = dict(arrays)
        y, x, weights, covariates = (further.pop(name) for name in ("y", "x", "weights", "covariates"))
        complete = replace(process, missing=Missing())
        if "incomplete" not in further:
            y = _first_outcomes(y, _depth(process))  # the others are no part of the design, nor of its key
        return cls(complete, y, x, weights, covariates.tolist(), further=further, missing=process.missing, **options)

    def complete_sample(self, n: int, t: int, rng: np.random.Generator) -> Panel:
        rows = self._rows(n, rng)
        y = np.where(self._observed[rows], self._draw(rows, rng)[0], MISSING)
        return EstimationSample.of(self._panel(y, rows, self._shown), "drop_collinear")

    def outcomes(self, n: int, rng: np.random.Generator) -> tuple[Outcomes, Floats]:
        """The outcomes and weights of a complete sample, without the cost of its covariates."""
        rows = slice(None) if n == len(self.y) else self._rows(n, rng)
        return np.where(self._complete[rows], self._draw(rows, rng)[0], MISSING), self.weights[rows]

    def _rows(self, n: int, rng: np.random.Generator) -> Ints:
        return np.arange(n) if n == len(self.y) else rng.integers(len(self.y), size=n)

    def complete_population(self, t: int) -> Panel:
        raise NoPopulationError("a process from a fit has no exact probabilities")

    def align(self, fit: Fit) -> Fit:
        return self.process.align(fit) if isinstance(self.process, MarkovChains) else fit

    def truth(self, t: int) -> dict[str, float]:
        """Average effects are over the sample's own covariates."""
        require(t == self.y.shape[1], f"The sample has {self.y.shape[1]} periods, so t must be that, not {t}.")
        self.missing.check(t)
        process = self.process
        if isinstance(process, MarkovChains):
            return Truth(process.coefficients | self._average_effects())
        require(not process.time_effects, "A sample has the terms of its fit. For dummies, fit with --time-effects.")
        require(
            not process.initial.presample and not process.absorbing,
            "A sample fixes who is observed when: no presample, and not absorbing.",
        )
        return Truth(coefficients(process, t) | ({} if process.errors.covariance else self._average_effects()))

    def _average_effects(self) -> dict[Estimand, float]:
        """A covariate's effect depends on past outcomes, so each unit is drawn many times, always alike."""
        process, units = replace(self.process, missing=self.missing), self._units
        copies = max(CELLS // self.y.size, 1) if process.covariates or self.missing.selective else 1
        rows = np.repeat(np.arange(len(self.y)), copies)
        y, drawn = quasi_random(lambda n, rng: self._draw(np.resize(rows, n), rng), len(rows), self.y.shape[1])
        x, observed = self._regressors[rows], units.observed[rows]
        variables = Terms(units.variables).map(lambda array: array[rows]).variables
        if drawn is None:
            running = np.where(self._course.running[rows], y, MISSING)
            effects: Iterable[tuple[Estimand, int, Floats]] = process.effects(x, running, observed, variables)
        else:
            static = process.static and process.initial == Initial() and not self.given_start
            main = Effects(replace(process, initial=Initial()), x, y, partial(Own.of, drawn))
            effects = main.every(variables, 1 + len(process.dynamics.higher), static)
        seen = Seen(self.missing, np.where(observed, y, MISSING), self.weights[rows], units.known[rows], observed)
        return {each: mean for effect, lags, cells in effects for each, mean in seen.means(effect, cells, lags).items()}

    def _panel(self, y: Outcomes, rows: Ints, covariates: list[str]) -> Panel:
        """These units with other outcomes, and only the named covariates."""
        terms = self._terms and self._terms.select(covariates).map(lambda array: array[rows])
        return Panel.from_array(
            y,
            self.x[rows][:, :, [self.covariates.index(name) for name in covariates]],
            covariates,
            weights=self.weights[rows],
            clusters=self.further["clusters"][rows] if "clusters" in self.further else None,
            terms=terms if covariates else None,
            incomplete="incomplete" in self.further,
        )

    @cached_property
    def _terms(self) -> Terms | None:
        return Terms.unpack(self.further)

    @cached_property
    def _shown(self) -> list[str]:
        return [name for name in self.covariates if name not in self.dropped]

    @cached_property
    def _observed(self) -> Bools:
        observed: Bools = self.y != MISSING
        for name, value in self.decided.items():
            observed &= self.x[:, :, self.covariates.index(name)] != value
        return observed

    @cached_property
    def _complete(self) -> Bools:
        """The observed periods that lack no covariate."""
        shown = [name in self._shown for name in self.covariates]
        return np.asarray(self._observed & np.isfinite(self.x).all(axis=2, where=shown))

    @cached_property
    def _units(self) -> Panel:
        """The outcomes and covariates that the fitted model used, a row for each unit."""
        used = covariates_behind(list(self.process.covariates), self._shown)
        y = np.where(self._observed, self.y, MISSING)
        units = self._panel(y, np.arange(len(y)), used).expand()
        return units if self.starts == "complete_entry" else units.with_all_outcomes(_depth(self.process))

    @cached_property
    def _course(self) -> Course:
        process = self.process
        tied = isinstance(process, LatentModel) and process.initial == Initial() and not self.given_start
        return GapPlan(self.starts).course(self._units.observed, 1 if tied else _depth(process), self.given_start)

    @cached_property
    def _regressors(self) -> Floats:
        """The process's covariates, in its order."""
        depth = 1 if self.starts == "each_stretch" else _depth(self.process)
        given = depth if self.mean_over == "later" else 0
        return regressors(self._units, list(self.process.covariates), self._course, depth, given)

    def _draw(self, rows: Ints | slice, rng: np.random.Generator) -> tuple[Outcomes, Drawn | None]:
        """These units' outcomes, also those inside gaps where the process runs on; and a latent index's draws."""
        x, through = self._regressors[rows], Course(*(part[rows] for part in self._course))
        if isinstance(self.process, MarkovChains):
            y = chains.draw(*self.process.given(x, self._units.observed[rows]), through.running, rng)
            return np.where(through.running, y, self.y[rows]), None
        drawn = self.process.draw(x, rng, through, self.y[rows])
        return np.where(through.running, drawn.y, self.y[rows]), drawn


def _depth(process: LatentModel | MarkovChains) -> int:
    """How many first outcomes the process may take as given."""
    return 1 + len(process.dynamics.higher) if isinstance(process, LatentModel) else 1
