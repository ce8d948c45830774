"""Estimates that cannot be true."""

import re
from dataclasses import replace

from statedep.estimators import names
from statedep.estimators.fit import Fit
from statedep.panels.panel import Panel

_CHANGE_IN_PROBABILITY = re.compile(r"ate_.*|ame(_[thd]\d+)?(\|.*)?", re.DOTALL)


def flag_impossible(fit: Fit, panel: Panel) -> Fit:
    """The fit, with a caution on each change in a probability that is outside [-1, 1] or against the lag's sign."""
    found = {}
    for name, value in fit.estimates.items():
        if abs(value) > 1 + 1e-9 and is_change_in_probability(name, panel):
            found[name] = "Impossible: a change in a probability lies between -1 and 1."
    if fit.estimates.get("ame", 0.0) * fit.estimates.get("lag", 0.0) < -1e-12 and not panel.lag_terms:
        found["ame"] = f"{found.get('ame', 'Impossible.')} It must have the sign of lag."
    return replace(fit, cautions={**fit.cautions, **found}) if found else fit


def is_change_in_probability(name: str, panel: Panel) -> bool:
    """A covariate called `t3` has the derivative `ame_t3`, which is not one."""
    if not _CHANGE_IN_PROBABILITY.fullmatch(name) or name in panel.covariates:
        return False
    return all(name != names.effect_of(variable.name) for variable in panel.variables)
