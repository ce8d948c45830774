"""An experiment: cells, each a design with its estimators, as plain data beside the live objects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from statedep.estimators.estimands import Estimand
from statedep.estimators.fit import USUAL_LEVEL
from statedep.sims.experiment.identity import digest

Sampling = Literal["units", "counts"]
"""What is drawn: each unit's history, or how many units have each history."""


@dataclass(frozen=True)
class Design:
    """What a sample is drawn from.

    Attributes:
        content: the process's options.
        config: rebuilds the process; None for an object that was passed from Python.
        slopes: the samples' covariates, but for period dummies and terms with the lag.
    """

    content: dict[str, Any]
    n: int
    t: int
    seed: int
    config: dict[str, Any] | None
    truth: dict[str, float]
    sampling: Sampling = "units"
    slopes: Sequence[str] = ()
    common_draws: bool = False

    @cached_property
    def key(self) -> str:
        return digest([self.content, *self.settings.values()])

    @property
    def settings(self) -> dict[str, Any]:
        """What decides the samples beside the process. Those at their defaults are left out, as in any key."""
        settings: dict[str, Any] = {"n": self.n, "t": self.t, "seed": self.seed}
        settings |= {} if self.sampling == "units" else {"sampling": self.sampling}
        return settings | ({"common_draws": True} if self.common_draws else {})

    @property
    def common_stream(self) -> str:
        """With `common_draws`, the key of the random numbers, which the process has no part in. Otherwise empty."""
        return digest(list(self.settings.values())) if self.common_draws else ""


def stream(design_key: str, replication: int) -> np.random.Generator:
    """A replication's random numbers: a function of the seed, the design's content and the index alone."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(int(design_key, 16), spawn_key=(replication,))))


@dataclass(frozen=True)
class Member:
    """What is computed on each sample: an estimator, a test, or the contrast of two estimators.

    Attributes:
        pair: for a Hausman contrast, the names of the robust and the efficient estimator.
        truth: its own true values, where it averages an effect over other periods than the design's.
    """

    name: str
    content: dict[str, Any]
    config: dict[str, Any] | None = None
    pair: tuple[str, ...] = ()
    truth: dict[str, float] = field(default_factory=dict)

    @property
    def interval_level(self) -> float:
        """Of the intervals that it stores."""
        return float((self.config or {}).get("interval_level", self.content.get("interval_level", USUAL_LEVEL)))

    @cached_property
    def key(self) -> str:
        return f"{self.name}-{digest(self.content)[:8]}"

    @property
    def label(self) -> str:
        """As tables name it."""
        return " vs ".join(self.pair) or self.name

    @property
    def contrasted(self) -> list[str]:
        """The estimands of a Hausman contrast."""
        return list(self.content["estimands"]) if self.pair else []


@dataclass(frozen=True)
class Cell:
    """One point of the grid.

    Attributes:
        labels: `dgp`, `n`, `t` and each swept key: the leading columns of every table.
        estimands: those that the terminal and the plots show.
        published: the design and the estimators are the paper's own, not changed by an override.
        level: the confidence level of its measures.
    """

    labels: dict[str, Any]
    design: Design
    members: tuple[Member, ...]
    replications: int
    limits: bool = True
    estimands: tuple[str, ...] = ()
    target: dict[str, Any] = field(default_factory=dict)
    published: bool = False
    level: float = USUAL_LEVEL

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Cell":
        members = tuple(Member(**{**member, "pair": tuple(member["pair"])}) for member in data["members"])
        design, estimands = (
            Design(**{"slopes": _older_slopes(data["design"]["truth"])} | data["design"]),
            tuple(data["estimands"]),
        )
        return cls(**{**data, "design": design, "members": members, "estimands": estimands})

    @property
    def estimators(self) -> tuple[Member, ...]:
        return tuple(member for member in self.members if not member.pair)

    def member(self, name: str) -> Member | None:
        return next((member for member in self.members if member.name == name), None)

    def truth(self, member: Member, estimand: str) -> float:
        """What the member's estimates are held against; NaN where that is not known."""
        return member.truth.get(estimand, self.design.truth.get(estimand, math.nan))

    def describe(self) -> str:
        return " ".join(f"{key}={value}" for key, value in self.labels.items())


def _older_slopes(truth: dict[str, float]) -> list[str]:
    """For a run that was stored without them. A slope has a true value in each period, and a dummy no effect."""
    slopes = (name for name in truth if Estimand.slope(name).at_period(0).name in truth)
    return [name for name in slopes if "=" not in name or Estimand.marginal_effect(name).name in truth]


@dataclass(frozen=True)
class Experiment:
    """Cells with the processes and estimators behind them, by design key and member key.

    Attributes:
        declared: what the user's papers, or else the experiment's own file, say of tables: as text, by name.
        measures: the user's own, as functions.
        measure_configs: what rebuilds them, but for those that were passed from Python.
        stated: the experiment as those files state it, if overrides changed it.
    """

    cells: tuple[Cell, ...]
    objects: dict[str, Any]
    jobs: int = -1
    dask: str | None = None
    plots: bool | Literal["overview"] = True
    config_dir: str | None = None
    files: dict[str, dict[str, str]] = field(default_factory=dict)
    declared: dict[str, Any] = field(default_factory=dict)
    measures: dict[str, Any] = field(default_factory=dict)
    measure_configs: dict[str, Any] = field(default_factory=dict)
    stated: "Experiment | None" = None
