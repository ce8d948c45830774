"""What a worker does: draw replications and fit them."""

import gc
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from statedep.estimators.base import Estimator
from statedep.estimators.fit import Fit, Status
from statedep.estimators.hausman import contrast, contrasts
from statedep.estimators.inference import sandwich_covariance
from statedep.panels.panel import Panel
from statedep.panels.samples import Samples
from statedep.sims.experiment.cells import Member, Sampling, stream
from statedep.sims.experiment.counts import draw_counts, exact_probabilities
from statedep.sims.experiment.own_code import of_replication
from statedep.sims.experiment.own_modules import modules_of
from statedep.sims.experiment.r.session import LINGER_SECONDS, r_kept
from statedep.sims.missing.process import NoPopulationError, listed_population
from statedep.sims.running.failures import attempt, checked, failure
from statedep.sims.running.interrupts import interruptible
from statedep.sims.store.chunks import Tables, stack
from statedep.sims.store.records import LIMIT, LIMIT_UNITS, as_table, checksum
from statedep.system.collector import collector_paused
from statedep.system.progress import muted

BATCH_SAMPLES = 500
BATCH_NUMBERS = 500_000
"""A batch ends at so many samples, or once they hold so many numbers."""

_NEEDS_UNITS = Fit(status=Status.NO_INFORMATION, message="the estimator does not set reads_counts")


@dataclass(frozen=True)
class Task:
    """Replications of one design for the `wanted` members, with all that is needed to compute them."""

    design: str
    process: Any
    n: int
    t: int
    replications: Sequence[int]
    wanted: tuple[Member, ...]
    estimators: Mapping[str, Any]
    sampling: Sampling = "units"
    common_stream: str = ""

    @property
    def is_limit(self) -> bool:
        return self.replications[0] == LIMIT

    def sample(self, replication: int, rng: np.random.Generator | None = None) -> Panel:
        """`rng` is the replication's stream, if that has been made already."""
        if replication == LIMIT:
            population = listed_population(self.process, self.t)
            return replace(population, counts=population.counts * (LIMIT_UNITS / population.n_units))
        origin = self.common_stream or self.design, int(replication)
        rng = rng or stream(*origin)
        if self.sampling == "counts":
            return of_replication(draw_counts(self._population, self.n, rng, smooth=bool(self.common_stream)), origin)
        return of_replication(self.process.simulate(self.n, self.t, rng), origin)

    @cached_property
    def _population(self) -> Panel:
        return exact_probabilities(self.process, self.t)

    @interruptible()
    @muted()
    @r_kept(LINGER_SECONDS)
    def compute(self) -> Tables:
        """Each wanted member's results, a row for each replication, by member key."""
        batches, shipped = [], not any(map(modules_of, (self.process, *self.estimators.values())))
        # Collecting once a batch saves an eighth of the time. Nothing bounds what a user's code leaves behind.
        with collector_paused(shipped):
            for drawn in self._batches():
                batches.append(self._compute(drawn))
                drawn.clear()
                gc.collect(0)
        return {member.key: stack(batch[member.key] for batch in batches) for member in self.wanted}

    def _batches(self) -> Iterator[dict[int, Panel | Fit]]:
        """What was drawn, by replication."""
        drawn, size = {}, 0
        for replication, rng in zip(self.replications, self._streams(), strict=True):
            drawn[replication] = sample = self._draw(replication, rng)
            if isinstance(sample, Panel):
                size += sample.y.size + sample.x.size + (0 if sample.unit_rows is None else len(sample.unit_rows))
            if len(drawn) == BATCH_SAMPLES or size >= BATCH_NUMBERS:
                yield drawn
                drawn, size = {}, 0
        if drawn:
            yield drawn

    def _streams(self) -> Iterator[np.random.Generator | None]:
        """Made many at a time, which costs a third as much as making each between two draws."""
        key, numbers = self.common_stream or self.design, self.replications
        for first in range(0, len(numbers), BATCH_SAMPLES):
            yield from [None if r == LIMIT else stream(key, int(r)) for r in numbers[first : first + BATCH_SAMPLES]]

    def _compute(self, drawn: Mapping[int, Panel | Fit]) -> Tables:
        panels = [sample for sample in drawn.values() if isinstance(sample, Panel)]
        samples = Samples.gathered(panels) if len(panels) > 1 else None
        results = {name: self._fits(estimator, panels, samples) for name, estimator in self.estimators.items()}
        sums = [checksum(sample) if isinstance(sample, Panel) else 0 for sample in drawn.values()]
        tables = {}
        for member in self.wanted:
            if member.pair:
                robust, efficient = (results[name][0] for name in member.pair)
                fits, seconds = _contrasts(member, panels, samples, robust, efficient), [0.0] * len(panels)
            else:
                fits, seconds = list(results[member.name][0]), list(results[member.name][1])
            for place, sample in enumerate(drawn.values()):
                if isinstance(sample, Fit):
                    fits.insert(place, sample)
                    seconds.insert(place, 0.0)
            tables[member.key] = as_table(list(drawn), sums, fits, seconds)
        return tables

    def _draw(self, replication: int, rng: np.random.Generator | None) -> Panel | Fit:
        """A sample, or the failed fit that every member records for want of one."""
        try:
            return self.sample(replication, rng)
        except NoPopulationError as reason:
            return Fit(status=Status.NO_INFORMATION, message=str(reason))
        except (Exception, SystemExit) as error:
            return failure(error, "The DGP raised ")

    def _fits(self, estimator: Any, panels: Sequence[Panel], samples: Samples | None) -> tuple[list[Fit], list[float]]:
        """Each panel's fit and the seconds that it took. Those fitted together share the time equally."""
        start = time.perf_counter()
        together = {} if samples is None else _together(estimator, samples)
        share = (time.perf_counter() - start) / max(len(together), 1)
        fits, seconds = [], []
        for number, panel in enumerate(panels):
            start = time.perf_counter()
            fits.append(self.aligned(checked(together[number])) if number in together else self._fit(estimator, panel))
            seconds.append(share if number in together else time.perf_counter() - start)
        return fits, seconds

    def _fit(self, estimator: Any, panel: Panel) -> Fit:
        if not self.is_limit:
            return self.aligned(attempt(estimator, panel))
        return (
            _with_sandwich(self.aligned(attempt(estimator, panel)), panel) if estimator.reads_counts else _NEEDS_UNITS
        )

    def aligned(self, fit: Fit) -> Fit:
        """The fit, with its types numbered as the process's are, where the process has types."""
        return self.process.align(fit) if hasattr(self.process, "align") else fit


def _with_sandwich(fit: Fit, population: Panel) -> Fit:
    """The fit, with the SDs from its influence functions: those hold for a misspecified model too."""
    if fit.influence is None:
        return fit
    deviations = np.sqrt(sandwich_covariance(population, fit.influence).diagonal())
    return replace(fit, facts={f"sandwich/{name}": sd for name, sd in zip(fit.estimates, deviations, strict=True)})


def _together(estimator: Any, samples: Samples) -> dict[int, Fit]:
    """An exception leaves every sample to be fitted alone, so that only the one that causes it records it."""
    try:
        return estimator.fit_together(samples) if isinstance(estimator, Estimator) else {}
    except Exception as error:
        failure(error)  # stops the run if it was interrupted, or if the machine failed
        return {}


def _contrasts(
    member: Member, panels: Sequence[Panel], samples: Samples | None, robust: list[Fit], efficient: list[Fit]
) -> list[Fit]:
    estimands = member.content["estimands"]
    if samples is None:
        return [contrast(*sides, estimands) for sides in zip(panels, robust, efficient, strict=True)]
    return contrasts(samples, robust, efficient, estimands)
