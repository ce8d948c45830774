"""What a worker does: draw replications and fit them."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from statedep.estimators.fit import Fit, Status
from statedep.estimators.hausman import contrast
from statedep.estimators.inference import spread
from statedep.panels.panel import Panel
from statedep.sims.experiment.cells import Member, Sampling, stream
from statedep.sims.running.failures import attempt, failure
from statedep.sims.running.interrupts import interruptible
from statedep.sims.store.chunks import Tables
from statedep.sims.store.records import LIMIT, LIMIT_UNITS, as_table, checksum, record
from statedep.system.progress import muted

_NO_LIMIT = Fit(status=Status.NO_INFORMATION, message="There are no exact probabilities to fit.")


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

    @property
    def is_limit(self) -> bool:
        return self.replications[0] == LIMIT

    def sample(self, replication: int) -> Panel | None:
        if replication != LIMIT:
            drawn: Panel = self.process.simulate(self.n, self.t, stream(self.design, replication))
            return drawn
        population = self.process.population(self.t)
        return population and replace(population, counts=population.counts * (LIMIT_UNITS / population.n_units))

    @interruptible()
    @muted()
    def compute(self) -> Tables:
        """Each wanted member's results, a row for each replication, by member key."""
        rows: dict[str, list[dict[str, Any]]] = {member.key: [] for member in self.wanted}
        # One step over several small samples runs much faster than several steps over one: the
        # processor's caches stay warm.
        size = max(1, min(32, 200_000 // (self.n * self.t)))
        for first in range(0, len(self.replications), size):
            batch = self.replications[first : first + size]
            samples = [self._draw(replication) for replication in batch]
            sums = [checksum(sample) if isinstance(sample, Panel) else 0 for sample in samples]
            fits = {
                name: [self._fit(estimator, sample) for sample in samples]
                for name, estimator in self.estimators.items()
            }
            for member in self.wanted:
                if member.pair:
                    sides = zip(samples, *(fits[name] for name in member.pair), strict=True)
                    timed = [
                        (_contrast(member, sample, first, second), 0.0) for sample, (first, _), (second, _) in sides
                    ]
                else:
                    timed = fits[member.name]
                rows[member.key] += [record(r, total, *fit) for r, total, fit in zip(batch, sums, timed, strict=True)]
        return {key: as_table(records) for key, records in rows.items()}

    def _draw(self, replication: int) -> Panel | Fit:
        """A sample, or the failed fit that every member records for want of one."""
        try:
            return self.sample(replication) or _NO_LIMIT
        except (Exception, SystemExit) as error:
            return failure(error, "The DGP raised ")

    def _fit(self, estimator: Any, sample: Panel | Fit) -> tuple[Fit, float]:
        if isinstance(sample, Fit):
            return sample, 0.0
        start = time.perf_counter()
        fit = self.aligned(_NO_LIMIT if self.is_limit and not estimator.reads_counts else attempt(estimator, sample))
        return _with_sandwich(fit, sample) if self.is_limit else fit, time.perf_counter() - start

    def aligned(self, fit: Fit) -> Fit:
        """The fit, with its types numbered as the process's are, where the process has types."""
        return self.process.align(fit) if hasattr(self.process, "align") else fit


def _with_sandwich(fit: Fit, population: Panel) -> Fit:
    """The fit, with the SDs from its influence functions: those hold for a misspecified model too."""
    if fit.influence is None:
        return fit
    deviations = np.sqrt(spread(population, fit.influence).diagonal())
    return replace(fit, facts={f"sandwich/{name}": sd for name, sd in zip(fit.estimates, deviations, strict=True)})


def _contrast(member: Member, sample: Panel | Fit, robust: Fit, efficient: Fit) -> Fit:
    return sample if isinstance(sample, Fit) else contrast(sample, robust, efficient, member.content["estimands"])
