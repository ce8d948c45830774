"""A process whose panel may be incomplete: the base of ours, and the wrapper of a user's."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from statedep.estimators.options import Options
from statedep.panels.panel import Panel
from statedep.sims.missing.pattern import Missing


@dataclass(frozen=True)
class Process(Options):
    """A subclass gives the complete panel, as a sample and as exact probabilities; this hides what is `missing`."""

    missing: Missing = field(default_factory=Missing, kw_only=True)

    def complete_sample(self, n: int, t: int, rng: np.random.Generator) -> Panel:
        raise NotImplementedError

    def complete_population(self, t: int) -> Panel | None:
        return None

    def simulate(self, n: int, t: int, rng: np.random.Generator) -> Panel:
        return self.missing.hide(self.complete_sample(n, t, rng), rng)

    def population(self, t: int) -> Panel | None:
        """Every history, with its probability as its count. None where they cannot be listed."""
        if t not in self._populations:
            complete = self.complete_population(t)
            self._populations[t] = None if complete is None else self.missing.spread(complete)
        return self._populations[t]

    @cached_property
    def _populations(self) -> dict[int, Panel | None]:
        return {}


@dataclass(frozen=True)
class Incomplete(Process):
    """A user's process with missing data. Its true values stay those that the user gave."""

    process: Any

    def complete_sample(self, n: int, t: int, rng: np.random.Generator) -> Panel:
        sample: Panel = self.process.simulate(n, t, rng)
        return sample

    def complete_population(self, t: int) -> Panel | None:
        population: Panel | None = self.process.population(t)
        return population

    def truth(self, t: int) -> dict[str, float]:
        self.missing.check(t, alternatives=len(self.missing.dropout))
        return dict(self.process.truth(t))


def takes_missing(target: Any, value: Any) -> bool:
    """Whether a config's `missing` is an argument of its `_target_`, so that `with_missing` must not have it."""
    if not callable(target) or (isinstance(target, type) and issubclass(target, Process)):
        return False
    parameters = inspect.signature(target).parameters
    if "missing" in parameters:
        return True
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    ours = isinstance(value, Mapping) and any(item.name in value for item in fields(Missing))
    return takes_any and not ours


def with_missing(process: Any, config: Any) -> Any:
    """A process with the missing data that a config describes."""
    pattern = Process(missing={} if config is None else config).missing  # type: ignore[arg-type]
    if not pattern:
        return process
    # A user's subclass that draws its own samples would pass over the option.
    hides = isinstance(process, Process) and type(process).simulate is Process.simulate
    return replace(process, missing=pattern) if hides else Incomplete(process, missing=pattern)
