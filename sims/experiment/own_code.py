"""Users' own functions and objects, given the interface of a process or an estimator."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pkgutil import resolve_name
from typing import Any

import numpy as np
from hydra.utils import instantiate

from statedep.estimators.fit import Fit, Status
from statedep.estimators.options import Options, require
from statedep.panels.errors import InputError, unknown
from statedep.panels.panel import Panel


def construct(config: Mapping[str, Any]) -> Any:
    """The object that a config's `_target_` names, with the other keys as its options."""
    require(isinstance(config.get("_target_"), str), "The config needs a '_target_' or a 'use' key.")
    options = {key: value for key, value in config.items() if key not in ("_target_", "_partial_")}
    try:
        target = resolve_name(config["_target_"])
    except Exception as error:
        raise InputError(f"Cannot import '{config['_target_']}': {type(error).__name__}: {error}") from None
    if isinstance(target, type) and issubclass(target, Options):
        return target.from_config(options)
    if not callable(target):
        require(not options, f"'{config['_target_']}' is an object and takes no options.")
        return target
    parameters = inspect.signature(target).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for key in options.keys() - parameters.keys():
            raise unknown("key", key, parameters)
    try:
        built = instantiate({"_target_": target, "_partial_": True, **options}, _convert_="all")
        unbound = [p for p in inspect.signature(built).parameters.values() if p.default is p.empty]
        waits_for_data = any(p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in unbound)
        return built if waits_for_data and not isinstance(target, type) else built()
    except Exception as error:
        raise InputError(f"Cannot build '{config['_target_']}': {error}") from None


def name_of(thing: Any) -> str:
    """A default name for a user's function or object."""
    inner = thing.func if isinstance(thing, partial) else thing
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")


def as_estimator(thing: Any) -> Any:
    if getattr(thing, "reads_counts", False) and isinstance(thing, Options):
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


def _attribute(thing: Any, name: str, default: Any = None) -> Any:
    return getattr(thing, name, getattr(getattr(thing, "func", None), name, default))


@dataclass(frozen=True)
class OwnEstimator:
    """`inner(panel)` or `inner.fit(panel)`, returning a Fit or {estimand: estimate or (estimate, se)}.

    It gets one row for each unit unless it sets `reads_counts = True`, so that code which ignores
    `panel.counts` is still right.
    """

    inner: Any

    @property
    def reads_counts(self) -> bool:
        return bool(_attribute(self.inner, "reads_counts", False))

    def check(self, panel: Panel) -> None:
        if hasattr(self.inner, "check"):
            self.inner.check(panel)

    def fit(self, panel: Panel) -> Fit:
        result = getattr(self.inner, "fit", self.inner)(panel if self.reads_counts else panel.expand())
        fit = result if isinstance(result, Fit) else _as_fit(result)
        if not self.reads_counts and fit.influence is not None:
            assert panel.unit_rows is not None
            influence = np.empty((len(panel.y), len(fit.estimates)))
            influence[panel.unit_rows] = fit.influence
            fit = replace(fit, influence=influence)
        return replace(fit, status=Status(fit.status), estimates={str(k): float(v) for k, v in fit.estimates.items()})


def _as_fit(result: Any) -> Fit:
    if not hasattr(result, "items"):
        raise TypeError(f"An estimator returns a Fit or {{estimand: (estimate, se)}}, not {type(result).__name__}.")
    estimates, variances = {}, []
    for name, value in result.items():
        if isinstance(value, Mapping):
            value = value["estimate"], value.get("se", math.nan)
        estimates[name], se = value if np.ndim(value) else (value, math.nan)
        variances.append(se * se if se >= 0 else math.nan)
    return Fit(estimates, np.diag(variances))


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
        return {str(name): float(value) for name, value in {**own, **self.given}.items()}

    def population(self, t: int) -> Panel | None:
        return self.inner.population(t) if hasattr(self.inner, "population") else None
