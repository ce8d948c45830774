"""The config of the process that a fitted model describes."""

from collections.abc import Mapping
from dataclasses import replace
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
from statedep.sims.from_fit.sample import SAMPLE_OPTIONS, LikeData, sample_arrays
from statedep.sims.latent.model import lag_term
from statedep.sims.latent.process import LatentIndex
from statedep.sims.markov.process import MarkovChains

SAMPLE = "sample.npz"
Config = dict[str, Any]


def process_config(estimator: Any, fit: Fit, panel: Panel) -> Config | None:
    """None for a fit that describes no process, such as one with fixed effects. `SAMPLE` lies beside the config."""
    if not fit.usable or not isinstance(estimator, IndexEstimator | Probit | MarkovOptions):
        return None
    panel = replace(panel, later=None).select(estimator.covariates)  # the sample has only the panel's own periods
    if isinstance(estimator, MarkovOptions):
        config = _markov(estimator, fit, panel.covariates)
    else:
        config = _latent(estimator, fit, panel)
        if isinstance(estimator, Probit):
            if estimator.errors == "unrestricted" and not panel.observed[:, 0].all():
                return None  # its correlations are in each unit's own time, and a process's are in the panel's
            config |= _serial(estimator, fit.estimates, panel.periods)
    config = _rounded(config) | _starts(estimator, fit, panel) | _left_out(estimator, config["covariates"], panel)
    return config | {"sample": SAMPLE, "n": round(panel.n_units), "t": panel.periods}


def fitted_process(estimator: Any, fit: Fit, panel: Panel) -> LikeData | None:
    """The process of `process_config`, without the files."""
    config = process_config(estimator, fit, panel)
    if config is None:
        return None
    options = {key: config.pop(key) for key in SAMPLE_OPTIONS if key in config}
    kind = MarkovChains if isinstance(estimator, MarkovOptions) else LatentIndex
    process = kind.from_config({key: config[key] for key in config.keys() - {"_target_", "sample", "n", "t"}})
    return LikeData.on_arrays(process, sample_arrays(panel), **options)


def _starts(estimator: Any, fit: Fit, panel: Panel) -> Config:
    """The process runs on through gaps, unless the estimator took what follows one for a new start."""
    if fit.facts.get("from_start"):
        return {"starts": "first_period"}
    if panel.recorded:
        uses_incomplete_starts = estimator.recovered(panel).observed.sum() > panel.observed.sum()
        return {"starts": "entry" if uses_incomplete_starts else "complete_entry"}
    runs_on = panel.gaps and getattr(estimator, "gaps", None) != "first"
    return {"starts": "entry"} if runs_on or getattr(estimator, "lags", 1) > 1 else {}


def _left_out(estimator: Any, used: Mapping[str, Any], panel: Panel) -> Config:
    """The covariates that the fit dropped, which would fail every fit in a study, and the outcomes that they decide.

    The base of the time effects stays, since another estimator may have another.
    """
    kept = {*used, *(lag_term(name) for name, covariate in used.items() if "lag" in covariate)}
    explained = panel.has_lag if getattr(estimator, "lags", 1) else panel.observed
    dropped: list[str] = []
    decided: dict[str, float] = {}
    for name in (name for name in panel.covariates if name not in kept):
        values, outcomes = panel.x[:, :, panel.covariates.index(name)][explained], panel.y[explained]
        levels = np.unique(values)
        certain = [float(level) for level in levels[:2] if np.ptp(outcomes[values == level]) == 0]
        if len(levels) == 2 and certain and name not in panel.lag_terms:
            decided[name] = certain[0]
        if name in decided or name not in panel.period_dummies:
            dropped.append(name)
    return {key: value for key, value in {"dropped": dropped, "decided": decided}.items() if value}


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


def _latent(estimator: IndexEstimator | Probit, fit: Fit, panel: Panel) -> Config:
    found, start = fit.estimates, getattr(estimator, "initial", "exogenous") if estimator.lags else "tied"

    def by_period(name: str, default: float) -> list[float]:
        values = [found.get(names.at_period(name, t), default) for t in range(panel.periods)]
        return values if len(set(values)) > 1 else values[:1]

    sloped_by_period = getattr(estimator, "by_period", ())
    covariates: Config = {}
    for name in _regressor_names(panel):
        if name in found:
            covariates[name] = {"slope": found[name]}
        elif name in sloped_by_period and any(by_period(name, 0.0)):
            covariates[name] = {"slope": by_period(name, 0.0)}
        elif f"initial_{name}" in found:
            covariates[name] = {"slope": 0.0}
    for term in (term for term in panel.lag_terms if term in found):
        covariates.setdefault(term.removeprefix(lag_term("")), {"slope": 0.0})["lag"] = found[term]
    config: Config = {
        "_target_": "statedep.sims.latent.LatentIndex",
        "lag": found.get("lag", 0.0),
        "errors": {"link": estimator.link},
        "covariates": covariates,
        "intercept": by_period("shift", 0.0),
        "loadings": by_period("loading", 1.0),
    }
    if estimator.lags > 1:
        config["dynamics"] = {"higher": [found[names.of_lag(order)] for order in range(2, estimator.lags + 1)]}
    if start == "wooldridge" and getattr(estimator, "means", ()) and getattr(estimator, "mean_over", "") == "later":
        config["mean_over"] = "later"
    initial: Config = {"slopes": {name: found.get(f"initial_{name}", 0.0) for name in covariates}}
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
    if start in ("exogenous", "wooldridge"):
        config["given_start"] = True
    return config


def _regressor_names(panel: Panel) -> list[str]:
    """Every regressor that an estimator may have made from the panel, but for the terms with the lag."""
    own = [name for name in panel.covariates if name not in panel.lag_terms]
    made = [f"{kind}_{name}" for kind in ("mean", "first", "first2", "first3", "no") for name in own]
    return list(dict.fromkeys([*own, *made, "first_outcome", "first_outcome2", "first_outcome3"]))


def _serial(estimator: Probit, found: Mapping[str, float], periods: int) -> Config:
    dynamics: Config = {name: found[name] for name in ("cumulative", "geometric", "decay", "renewal") if name in found}
    dynamics |= {"decay": estimator.decay} if estimator.decay else {}
    dynamics["higher"] = [found[names.of_lag(order)] for order in range(2, estimator.lags + 1)]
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
    logits = dict(fit.tables["logits"].itertuples(index=False)) if "logits" in fit.details else {}
    features = {name.partition(":")[2] for name in logits if not name.startswith("share")}
    if "1" in features:  # the fit has a slope for each covariate that it did not drop; cells name them all
        covariates = tuple(name for name in covariates if name in features)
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
    for name, value in logits.items() if covariates else ():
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
