"""The config of the process that a fitted model describes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from statedep.estimators import names
from statedep.estimators.fit import Fit
from statedep.estimators.markov.chains import EQUATIONS, initial_equations
from statedep.estimators.markov.estimator import MarkovOptions
from statedep.estimators.mixture.model import IndexEstimator
from statedep.estimators.mixture.support import FAR
from statedep.estimators.serial.probit import Probit
from statedep.panels.panel import Panel

SAMPLE = "sample.npz"
Config = dict[str, Any]


def process_config(estimator: Any, fit: Fit, panel: Panel) -> Config | None:
    """None for a fit that describes no process, such as one with fixed effects. `SAMPLE` lies beside the config."""
    if not fit.usable or not isinstance(estimator, IndexEstimator | Probit | MarkovOptions):
        return None
    covariates = panel.select(estimator.covariates).covariates
    if isinstance(estimator, MarkovOptions):
        config = _markov(estimator, fit, covariates)
    else:
        config = _latent(estimator, fit, covariates, panel.periods)
        if isinstance(estimator, Probit):
            if estimator.errors == "unrestricted" and not panel.observed[:, 0].all():
                return None  # its correlations are in each unit's own time, and a process's are in the panel's
            config |= _serial(estimator, fit.estimates, panel.periods)
    return _rounded(config) | {"sample": SAMPLE, "n": round(panel.n_units), "t": panel.periods}


def _rounded(config: Config) -> Config:
    """To seven digits. A process's values seed its samples, and a fit's last digits depend on the processor."""

    def short(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: short(item) for key, item in value.items()}
        if isinstance(value, list):
            return [short(item) for item in value]
        return float(f"{value:.7g}") if isinstance(value, float) else value

    result: Config = short(config)
    if masses := result.get("heterogeneity", {}).get("masses"):
        masses[:] = _summing_to_one(masses)
    if types := result.get("types"):
        for kind, share in zip(types, _summing_to_one([kind["share"] for kind in types]), strict=True):
            kind["share"] = share
    return result


def _summing_to_one(masses: list[float]) -> list[float]:
    largest = masses.index(max(masses))
    return [round(mass + 1 - sum(masses), 12) if k == largest else mass for k, mass in enumerate(masses)]


def _latent(estimator: IndexEstimator | Probit, fit: Fit, covariates: tuple[str, ...], periods: int) -> Config:
    found, start = fit.estimates, getattr(estimator, "initial", "exogenous") if estimator.lags else "tied"

    def by_period(name: str, default: float) -> list[float]:
        values = [found.get(names.at_period(name, t), default) for t in range(periods)]
        return values if len(set(values)) > 1 else values[:1]

    regressors = [
        *covariates,
        *(f"mean_{name}" for name in getattr(estimator, "means", ())),
        *["first_outcome"] * (start == "wooldridge"),
    ]
    config: Config = {
        "_target_": "statedep.sims.latent.LatentIndex",
        "lag": found.get("lag", 0.0),
        "errors": {"link": estimator.link},
    }
    config["covariates"] = {
        name: {"slope": found[name] if name in found else by_period(name, 0.0)} for name in regressors
    }
    config |= {"intercept": by_period("shift", 0.0), "loadings": by_period("loading", 1.0)}
    initial: Config = {"slopes": {name: found.get(f"initial_{name}", 0.0) for name in regressors}}
    if "mixing" in fit.details:
        types = fit.tables["mixing"].clip(-FAR, FAR)
        config["heterogeneity"] = {"means": types["point"].tolist(), "masses": types["mass"].tolist()}
        initial["points"] = types["initial_point"].tolist() if "initial_point" in types else []
    else:
        mean, sigma = found["intercept"], found.get("sigma", 0.0)
        config["heterogeneity"] = {"means": [mean], "sds": [sigma]}
        loading = found.get("initial_sigma", sigma) / sigma if sigma > 1e-3 else 1.0
        initial |= {"loading": loading, "shift": found.get("initial_intercept", mean) - loading * mean}
    if start in ("free", "heckman"):
        config["initial"] = initial
    return config | ({"given_start": True} if start in ("exogenous", "wooldridge") else {})


def _serial(estimator: Probit, found: Mapping[str, float], periods: int) -> Config:
    dynamics: Config = {name: found[name] for name in ("cumulative", "geometric", "decay", "renewal") if name in found}
    dynamics |= {"decay": estimator.decay} if estimator.decay else {}
    dynamics["higher"] = [found[f"lag{order}"] for order in range(2, estimator.lags + 1)]
    errors: Config = {"link": "probit", "ar": [found["rho"]] if "rho" in found else []}
    if estimator.errors == "unrestricted":
        scale = np.array([found.get(names.at_period("sd", t), 1.0) for t in range(periods)])
        matrix = [
            [found.get(names.correlation(min(r, s), max(r, s)), 1.0) for r in range(periods)] for s in range(periods)
        ]
        errors["covariance"] = (np.array(matrix) * np.outer(scale, scale)).tolist()
    return {"dynamics": dynamics, "errors": errors}


def _markov(estimator: MarkovOptions, fit: Fit, covariates: tuple[str, ...]) -> Config:
    labels, first, found = EQUATIONS[estimator.order], initial_equations(estimator.order), fit.estimates
    free = sum(name.removeprefix("share_").isdigit() for name in found)
    types: list[Config] = []
    for k, stays in enumerate([None] * free + list(estimator.stayers), start=1):
        chain = [found.get(f"{label}_{k}", 0.5) if stays is None else float(stays) for label in labels]
        share = (
            1 / (free + len(estimator.stayers))
            if covariates
            else found[f"share_{k}" if stays is None else f"share_always_{stays}"]
        )
        types.append({"share": share, "initial": chain[:first], "transitions": chain[first:]})
    # With covariates each probability above is a half, whose logit is 0, and the coefficients carry everything.
    for name, value in fit.tables["logits"].itertuples(index=False) if covariates else ():
        head, _, feature = name.partition(":")
        label, _, k = head.rpartition("_")
        if label == "share":
            types[int(k) - 1].setdefault("share_slopes", {})[feature] = value
        else:
            types[int(k) - 1].setdefault("slopes", {}).setdefault(feature, [0.0] * len(labels))[labels.index(label)] = (
                value
            )
    return {
        "_target_": "statedep.sims.markov.MarkovChains",
        "types": types,
        "covariates": {name: {} for name in covariates},
    }
