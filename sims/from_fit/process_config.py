"""The config of the process that a fitted model describes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from statedep.estimators.estimands import (
    ERROR_SD,
    INITIAL,
    INTERCEPT,
    LAG,
    LOADING,
    MAIN,
    RHO,
    SHIFT,
    SIGMA,
    Estimand,
    Kind,
    distinct_name,
)
from statedep.estimators.markov.chains import initial_equations
from statedep.estimators.mixture.support import FAR
from statedep.estimators.model import IndexModel, MarkovModel, Model
from statedep.estimators.options import map_leaves
from statedep.panels.panel import Panel
from statedep.panels.terms import lag_term
from statedep.sims.from_fit.sample import SAMPLE_OPTIONS, LikeData, sample_arrays
from statedep.sims.latent.process import LatentIndex
from statedep.sims.markov.process import MarkovChains

SAMPLE = "sample.npz"
Config = dict[str, Any]
_REGRESSORS = (Kind.SLOPE, Kind.UNIT_MEAN, Kind.FIRST_VALUE, Kind.MISSING_DUMMY, Kind.FIRST_OUTCOME)


def process_config(model: Model, panel: Panel) -> Config:
    """For the model of a fit to this panel. `SAMPLE` lies beside the config."""
    columns = {name: Estimand.slope(name) for name in panel.covariates}
    panel = replace(panel, later=None).select(model.covariates)  # the sample has only the panel's own periods
    config = _rounded(_latent(model, panel, columns) if isinstance(model, IndexModel) else _markov(model))
    config |= {} if model.starts == "each_stretch" else {"starts": model.starts}
    config |= _left_out(model, config["covariates"], panel)
    return config | {"sample": SAMPLE, "n": round(panel.n_units), "t": panel.periods}


def fitted_process(model: Model, panel: Panel) -> LikeData:
    """The process of `process_config`, without the files."""
    config = process_config(model, panel)
    options = {key: config.pop(key) for key in SAMPLE_OPTIONS if key in config}
    kind = LatentIndex if isinstance(model, IndexModel) else MarkovChains
    process = kind.from_config({key: config[key] for key in config.keys() - {"_target_", "sample", "n", "t"}})
    return LikeData.on_arrays(process, sample_arrays(panel), **options)


def _left_out(model: Model, used: Mapping[str, Any], panel: Panel) -> Config:
    """The covariates that the fit dropped, which would fail every fit in a study, and the outcomes that they decide.

    The base of the time effects stays, since another estimator may have another.
    """
    kept = {*used, *(lag_term(name) for name, covariate in used.items() if "lag" in covariate)}
    explained = panel.has_lag if model.lags else panel.observed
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
    result: Config = map_leaves(lambda value: float(f"{value:.7g}") if isinstance(value, float) else value, config)
    if masses := result.get("heterogeneity", {}).get("masses"):
        masses[:] = _summing_to_one(masses)
    if types := result.get("types"):
        for kind, share in zip(types, _summing_to_one([kind["share"] for kind in types]), strict=True):
            kind["share"] = share
    return result


def _summing_to_one(masses: list[float]) -> list[float]:
    largest = masses.index(max(masses))
    return [round(mass + 1 - sum(masses), 12) if k == largest else mass for k, mass in enumerate(masses)]


def _latent(model: IndexModel, panel: Panel, columns: Mapping[str, Estimand]) -> Config:
    found = model.coefficients

    def by_period(estimand: Estimand, default: float) -> list[float]:
        values = [found.get(estimand.at_period(t), default) for t in range(panel.periods)]
        return values if len(set(values)) > 1 else values[:1]

    regressors = {distinct_name(each, columns): each for each in _regressors(model, panel)}
    covariates = {name: {"slope": found.get(each) or by_period(each, 0.0)} for name, each in regressors.items()}
    for term, factor in panel.terms.lag_factors.items() if panel.terms else ():
        if Estimand.slope(term) in found:
            covariates.setdefault(factor, {"slope": 0.0})["lag"] = found[Estimand.slope(term)]
    config: Config = {
        "_target_": "statedep.sims.latent.LatentIndex",
        "lag": found.get(LAG, 0.0),
        "errors": _errors(model, panel.periods),
        "covariates": covariates,
        "intercept": by_period(SHIFT, 0.0),
        "loadings": by_period(LOADING, 1.0),
    }
    dynamics: Config = {each.name: value for each, value in found.items() if each.kind == Kind.HISTORY}
    dynamics |= {"higher": [found[Estimand.lag(j)] for j in range(2, model.lags + 1)]} if model.lags > 1 else {}
    config |= {"dynamics": dynamics} if dynamics else {}
    config |= {"mean_over": "later"} if model.later_means else {}

    slopes = {name: found.get(each.in_equation(INITIAL), 0.0) for name, each in regressors.items()}
    initial: Config = {"slopes": dict.fromkeys(covariates, 0.0) | slopes}
    if model.mixing:
        points, masses, initial["points"] = (part.clip(-FAR, FAR).tolist() for part in model.mixing)
        config["heterogeneity"] = {"means": points, "masses": masses}
    else:
        mean, sigma = found[INTERCEPT], found.get(SIGMA, 0.0)
        config["heterogeneity"] = {"means": [mean], "sds": [sigma]}
        loading = found.get(SIGMA.in_equation(INITIAL), sigma) / sigma if sigma > 1e-3 else 1.0
        initial |= {"loading": loading, "shift": found.get(INTERCEPT.in_equation(INITIAL), mean) - loading * mean}
    if model.initial in ("free", "heckman"):
        config["initial"] = initial
    if model.initial in ("exogenous", "wooldridge"):
        config["given_start"] = True
    return config


def _regressors(model: IndexModel, panel: Panel) -> list[Estimand]:
    """Each that has a coefficient in some equation or period, but for the terms with the lag. Covariates come first."""
    found = {replace(each, equation=MAIN, period=None) for each in model.coefficients if each.kind in _REGRESSORS}
    places = {name: j for j, name in enumerate(("", *panel.covariates))}
    own = (each for each in found if each.variable not in panel.lag_terms)
    return sorted(own, key=lambda each: (_REGRESSORS.index(each.kind), each.order, places[each.variable]))


def _errors(model: IndexModel, periods: int) -> Config:
    found, steps = model.coefficients, range(periods)
    errors: Config = {"link": model.link} | ({"ar": [found[RHO]]} if RHO in found else {})
    if Estimand.correlation(0, 1) in found:
        scale = np.array([found.get(ERROR_SD.at_period(t), 1.0) for t in steps])
        matrix = [[found.get(Estimand.correlation(min(r, s), max(r, s)), 1.0) for r in steps] for s in steps]
        errors["covariance"] = (np.array(matrix) * np.outer(scale, scale)).tolist()
    return errors


def _markov(model: MarkovModel) -> Config:
    first, chains = initial_equations(model.lags), zip(model.shares.tolist(), model.chains.tolist(), strict=True)
    types = [{"share": share, "initial": chain[:first], "transitions": chain[first:]} for share, chain in chains]
    for kind, slopes, share_slopes in zip(types, model.slopes, model.share_slopes, strict=False):
        kind |= {"slopes": {name: row.tolist() for name, row in slopes.items()}} if slopes else {}
        kind |= {"share_slopes": dict(share_slopes)} if share_slopes else {}
    return {"_target_": "statedep.sims.markov.MarkovChains", "types": types, "covariates": {x: {} for x in model.used}}
