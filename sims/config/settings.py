"""The settings of a study, and the limits on them."""

from dataclasses import dataclass, field
from typing import Literal

from statedep.estimators.fit import USUAL_LEVEL
from statedep.estimators.hausman import BENCHMARK
from statedep.estimators.options import Options, require
from statedep.panels.limits import MAX_OBSERVATIONS, MAX_PERIODS
from statedep.sims.experiment.cells import Sampling

MAX_UNITS = 10**7
MAX_REPLICATIONS = 10**7
MAX_DESIGNS = 10**4


def _require_range(name: str, value: int, low: int, high: int) -> None:
    require(low <= value <= high, f"'{name}' must be from {low} to the limit of {high:,}, not {value:,}.")


@dataclass(frozen=True)
class Hausman(Options):
    """Test every other estimator against `robust`, where that one is in the set; null for no tests."""

    robust: str | None = BENCHMARK
    estimands: tuple[str, ...] = ("lag", "ame")


@dataclass(frozen=True)
class Target(Options):
    """Add replications until `measure` has a Monte Carlo error of `mcse` or less, up to `cap`."""

    mcse: float | None = None
    measure: Literal["bias", "sd", "rmse", "coverage", "rejection"] = "bias"
    cap: int = 100_000

    def validate(self) -> None:
        require(self.mcse is None or self.mcse > 0, "'mcse' must be positive.")
        _require_range("cap", self.cap, 1, MAX_REPLICATIONS)


@dataclass(frozen=True)
class Settings(Options):
    """Everything in a config but the process and the estimators.

    Attributes:
        jobs: worker processes; -1 for every core, or none where the run is too short to gain.
        dask: `local`, or a Dask scheduler's address.
        limits: also fit on the exact history probabilities, where the process has them.
        plots: draw the figures; `overview` leaves out those by design.
        estimands: those that the terminal, the plots and `target` attend to.
        sampling: `counts` draws how many units have each history, from the exact probabilities.
        common_draws: designs that differ only in their process use the same random numbers.
        level: the confidence level of intervals. Tests have 1 minus it.
    """

    n: int = 1000
    t: int = 4
    replications: int = 1000
    seed: int = 1
    jobs: int = -1
    dask: str | None = None
    limits: bool = True
    plots: bool | Literal["overview"] = True
    estimands: tuple[str, ...] = ()
    hausman: Hausman = field(default_factory=Hausman)
    target: Target = field(default_factory=Target)
    sampling: Sampling = "units"
    common_draws: bool = False
    level: float = USUAL_LEVEL

    def validate(self) -> None:
        _require_range("n", self.n, 1, MAX_UNITS)
        _require_range("t", self.t, 1, MAX_PERIODS)
        _require_range("replications", self.replications, 1, MAX_REPLICATIONS)
        _require_range("seed", self.seed, 0, 2**63 - 1)
        require(
            0.5 <= self.level < 1, f"'level' is a confidence level from 0.5 up to 1, such as 0.9, not {self.level:g}."
        )
        require(self.jobs == -1 or 1 <= self.jobs <= 1024, f"'jobs' must be -1 or from 1 to 1,024, not {self.jobs}.")
        if self.sampling == "units":
            self.require_listable()

    def require_listable(self) -> None:
        """Refuse samples that are too large to hold unit by unit."""
        require(
            self.n * self.t <= MAX_OBSERVATIONS,
            f"n × t is {self.n * self.t:,}, past the limit of {MAX_OBSERVATIONS:,} observations a sample.",
        )
