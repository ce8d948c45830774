"""Estimates that cannot be true."""

from statedep.estimators.estimands import AME, LAG
from statedep.estimators.fit import Fit
from statedep.panels.panel import Panel


def flag_impossible(fit: Fit, panel: Panel) -> Fit:
    """The fit, with a caution on each change in a probability that is outside [-1, 1] or against the lag's sign."""
    fit, found, values = fit.typed(panel), {}, fit.estimates
    for name, value in values.items():
        if abs(value) > 1 + 1e-9 and fit.estimands[name].is_change_in_probability:
            found[name] = "Impossible: a change in a probability lies between -1 and 1."
    opposed = values.get(AME.name, 0.0) * values.get(LAG.name, 0.0) < -1e-12
    if opposed and fit.has(AME) and fit.has(LAG) and not panel.lag_terms:
        found[AME.name] = f"{found.get(AME.name, 'Impossible.')} It must have the sign of lag."
    return fit.cautioned(found)
