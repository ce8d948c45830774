"""Users' own functions and objects, given the interface of a process or an estimator."""

import hashlib
import inspect
import math
import zlib
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from statedep.estimators.base import Estimator, require_no_lag_terms
from statedep.estimators.capabilities import Capabilities
from statedep.estimators.fit import USUAL_LEVEL, Fit, Status
from statedep.estimators.options import Options, require
from statedep.estimators.terms.cautions import flag_impossible
from statedep.estimators.terms.dropping import complete_periods, fit_what_remains
from statedep.panels.estimation import EstimationSample
from statedep.panels.panel import Panel
from statedep.sims.missing.truth import Truth

ORDER = "the seed of the units' order"
_REPLICATION = "the stream and the index of the replication"


def name_of(thing: Any) -> str:
    """A default name for a user's function or object."""
    inner = thing.func if isinstance(thing, partial) else thing
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")


def as_estimator(thing: Any) -> Any:
    if isinstance(thing, Estimator) and thing.reads_counts:
        return thing
    require(not isinstance(thing, type), f"{name_of(thing)} is a class: pass an instance, {name_of(thing)}().")
    require(callable(getattr(thing, "fit", thing)), f"{thing!r} is neither a function nor an object with fit(panel).")
    return OwnEstimator(thing)


def as_process(thing: Any, truth: Mapping[str, float] | None = None) -> Any:
    if isinstance(thing, Options) and hasattr(thing, "population") and truth is None:
        return thing
    require(not isinstance(thing, type), f"{name_of(thing)} is a class: pass an instance, {name_of(thing)}().")
    require(
        callable(getattr(thing, "simulate", thing)),
        f"{thing!r} is neither a function nor an object with simulate(n, t, rng).",
    )
    return OwnProcess(thing, dict(truth or {}))


def of_replication(panel: Panel, origin: tuple[str, int] | None) -> Panel:
    """The panel, knowing which replication it is. A process may return the same panel every time."""
    known = panel.remember(_REPLICATION, lambda: origin)
    return panel if known == origin else of_replication(replace(panel), origin)


def with_units(panel: Panel) -> Panel:
    """Drawn counts with their units in a random order, as code that splits a sample expects. Other panels stay."""
    seed: float | None = panel.remember(ORDER, lambda: None)
    if seed is None:
        return panel
    rows = np.repeat(np.arange(len(panel.y)), panel.counts.astype(np.int64))
    return replace(panel, unit_rows=np.random.default_rng(int(seed * 2**53)).permutation(rows))


def seed_for(panel: Panel) -> int:
    """For an estimator's own random numbers: from the replication, or outside a study from the outcomes."""
    origin = panel.remember(_REPLICATION, lambda: None) or zlib.crc32(panel.y.tobytes())
    return int(hashlib.sha256(str(origin).encode()).hexdigest(), 16) % 2**31


def _attribute(thing: Any, name: str, default: Any = None) -> Any:
    return getattr(thing, name, getattr(getattr(thing, "func", None), name, default))


@dataclass(frozen=True)
class OwnEstimator(Capabilities):
    """`inner(panel)` or `inner.fit(panel)`, returning a Fit or {estimand: estimate or (estimate, se)}.

    It gets one row for each unit unless it sets `reads_counts = True`, so that code which ignores
    `panel.counts` is still right. It may also declare `link`, `robust_to_effects` and `takes_hausman`.
    """

    inner: Any

    def __post_init__(self) -> None:
        declared = {"reads_counts": False, "takes_hausman": True}
        vars(self).update({name: bool(_attribute(self.inner, name, usual)) for name, usual in declared.items()})
        vars(self)["robust_to_effects"] = _attribute(self.inner, "robust_to_effects")
        vars(self)["link"] = "probit" if _attribute(self.inner, "link") == "probit" else "logit"
        level = self.inner.keywords.get("interval_level") if isinstance(self.inner, partial) else None
        vars(self)["interval_level"] = level or _attribute(self.inner, "interval_level", USUAL_LEVEL)

    def admit(self, panel: Panel) -> Panel:
        if not _attribute(self.inner, "takes_lag_terms", False):
            require_no_lag_terms(panel)
        if hasattr(self.inner, "check"):
            self.inner.check(panel)
        return panel

    def fit(self, panel: Panel) -> Fit:
        sample = EstimationSample.of(panel if self.reads_counts else with_units(panel))
        estimate = partial(self._estimate, panel.remember(_REPLICATION, lambda: None))
        return flag_impossible(fit_what_remains(sample, complete_periods, estimate), panel).of_panel(panel)

    def _estimate(self, origin: tuple[str, int] | None, panel: Panel) -> Fit:
        given = panel if self.reads_counts else of_replication(panel.expand(), origin)
        result = getattr(self.inner, "fit", self.inner)(given)
        fit = result if isinstance(result, Fit) else as_fit(result)
        if not self.reads_counts and fit.influence is not None:
            rows = panel.unit_rows
            if rows is None or len(rows) != panel.n_units:  # the rows came with counts
                rows = np.repeat(np.arange(len(panel.y)), panel.counts.astype(np.int64))
            influence = np.empty((len(panel.y), len(fit.estimates)))
            influence[rows] = fit.influence
            fit = replace(fit, influence=influence)
        return _tidied(fit)


def as_fit(result: Any) -> Fit:
    if not hasattr(result, "items"):
        raise TypeError(f"An estimator returns a Fit or {{estimand: (estimate, se)}}, not {type(result).__name__}.")
    estimates, variances, intervals = {}, [], {}
    for name, value in result.items():
        if not hasattr(value, "items"):
            parts = list(value) if np.ndim(value) else [value]
            if len(parts) not in (1, 2, 4):
                raise TypeError(f"'{name}' must be an estimate, (estimate, se) or (estimate, se, lower, upper).")
            value = dict(zip(("estimate", "se", "lower", "upper"), parts, strict=False))
        estimates[name], se = value["estimate"], value.get("se", math.nan)
        variances.append(se * se if se >= 0 else math.nan)
        if "lower" in value or "upper" in value:
            intervals[name] = value["lower"], value["upper"]
    return Fit(estimates, np.diag(variances), intervals=intervals)


def _tidied(fit: Fit) -> Fit:
    """A user's Fit with plain names and numbers."""
    intervals = {str(name): (float(lower), float(upper)) for name, (lower, upper) in fit.intervals.items()}
    for name, (lower, upper) in intervals.items():
        if lower > upper:
            raise ValueError(f"The interval of '{name}' ends at {upper}, before it begins at {lower}.")
    return replace(
        fit,
        status=Status(fit.status),
        estimates={str(name): float(value) for name, value in fit.estimates.items()},
        covariance=None if fit.covariance is None else np.atleast_2d(np.asarray(fit.covariance, dtype=np.float64)),
        intervals=intervals,
        interval="own" if intervals and fit.interval == "wald" else fit.interval,
    )


@dataclass(frozen=True)
class OwnProcess:
    """`inner(n, t, rng)` or `inner.simulate(n, t, rng)`, returning a Panel, outcomes, or (outcomes, x).

    True values come from `given`, or from `inner.truth`: a mapping, or a function of t.
    """

    inner: Any
    given: Mapping[str, float] = field(default_factory=dict)

    def simulate(self, n: int, t: int, rng: np.random.Generator) -> Panel:
        drawn = getattr(self.inner, "simulate", self.inner)(n, t, rng)
        if isinstance(drawn, Panel):
            return drawn
        return Panel.from_array(*drawn) if isinstance(drawn, tuple) else Panel.from_array(drawn)

    def truth(self, t: int) -> dict[str, float]:
        own = _attribute(self.inner, "truth", {})
        if callable(own):
            own = own(t) if inspect.signature(own).parameters else own()
        values = copy(own) if isinstance(own, Truth) else dict[str, float]()
        values.update({str(name): float(value) for name, value in {**own, **self.given}.items()})
        return values

    def population(self, t: int) -> Panel | None:
        population = _attribute(self.inner, "population")
        return population(t) if population else None
