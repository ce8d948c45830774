"""What a worker does: draw replications and fit them."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from statedep.estimators.fit import Fit, Status
from statedep.estimators.hausman import contrast
from statedep.estimators.inference import spread
from statedep.panels.panel import Panel
from statedep.sims.experiment.cells import Member, stream
from statedep.sims.running.interrupts import interruptible
from statedep.sims.store.records import LIMIT, LIMIT_UNITS, Columns, as_columns, checksum, record
from statedep.system.progress import muted

_NO_LIMIT = Fit(status=Status.NO_INFORMATION, message="There are no exact probabilities to fit.")


@dataclass(frozen=True)
class Task:
    """Replications of one design for the `wanted` members, with all that is needed to compute them."""

    design: str
    process: Any
    n: int
    t: int
    replications: range
    wanted: tuple[Member, ...]
    estimators: Mapping[str, Any]

    def sample(self, replication: int) -> Panel | None:
        if replication != LIMIT:
            drawn: Panel = self.process.simulate(self.n, self.t, stream(self.design, replication))
            return drawn
        population = self.process.population(self.t)
        return population and replace(population, counts=population.counts * (LIMIT_UNITS / population.n_units))

    @interruptible()
    @muted()
    def compute(self) -> dict[str, Columns]:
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
                timed = fits.get(member.name) or [
                    (_contrast(member, sample, robust, efficient), 0.0)
                    for sample, (robust, _), (efficient, _) in zip(
                        samples, *(fits[n] for n in member.pair), strict=True
                    )
                ]
                rows[member.key] += [record(r, total, *fit) for r, total, fit in zip(batch, sums, timed, strict=True)]
        return {key: as_columns(records) for key, records in rows.items()}

    def _draw(self, replication: int) -> Panel | Fit:
        """A sample, or the failed fit that every member records for want of one."""
        try:
            return self.sample(replication) or _NO_LIMIT
        except Exception as error:
            return failure(error, "The DGP raised ")

    def _fit(self, estimator: Any, sample: Panel | Fit) -> tuple[Fit, float]:
        if isinstance(sample, Fit):
            return sample, 0.0
        start = time.perf_counter()
        limit = self.replications.start == LIMIT
        fit = self.aligned(_NO_LIMIT if limit and not estimator.reads_counts else attempt(estimator, sample))
        return _with_sandwich(fit, sample) if limit else fit, time.perf_counter() - start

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


def attempt(estimator: Any, panel: Panel) -> Fit:
    """A fit that cannot raise."""
    try:
        return checked(estimator.fit(panel))
    except Exception as error:
        return failure(error)


def checked(fit: Fit) -> Fit:
    """The fit, or a failed one if it claims estimates that are not finite."""
    if fit.usable and not all(map(math.isfinite, fit.estimates.values())):
        names = ", ".join(name for name, value in fit.estimates.items() if not math.isfinite(value))
        return Fit(status=Status.ERROR, message=f"The estimate of {names} is not finite.")
    return fit


def failure(error: Exception, prefix: str = "") -> Fit:
    return Fit(status=Status.ERROR, message=f"{prefix}{type(error).__name__}: {error}"[:500])
