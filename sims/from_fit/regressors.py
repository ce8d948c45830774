"""The regressors of a process that runs on a real panel's units."""

from collections.abc import Sequence

import numpy as np

from statedep.estimators.estimands import Estimand
from statedep.estimators.gaps import Course
from statedep.estimators.index.initial import first_outcomes, unit_means
from statedep.estimators.index.roles import known_covariates
from statedep.panels.arrays import Floats
from statedep.panels.errors import unknown
from statedep.panels.panel import Panel
from statedep.panels.terms import lag_term


def regressors(panel: Panel, wanted: Sequence[str], through: Course, depth: int, given: int) -> Floats:
    """The `wanted` regressors, made from the panel as its estimators make them.

    Besides the covariates these are the first `depth` outcomes, the covariates' means after the `given` first
    periods, their values in those, and `no_NAME`, which marks where one is missing at the start.
    """
    x = known_covariates(panel)
    averaged = [name for name in panel.covariates if _unit_parts(name).intersection(wanted)]
    made = first_outcomes(panel, depth) | unit_means(panel, averaged, given)
    found = {name: values[:, None] for each, values in made.items() for name in (each.name, each.second_name)}
    for name, values in zip(panel.covariates, np.moveaxis(x, 2, 0), strict=True):
        absent, dummy = np.isnan(values) & through.opening, Estimand.missing_dummy(name)
        marks = {dummy.name, dummy.second_name} - set(panel.covariates)
        found |= dict.fromkeys(marks, absent)
        values = np.where(absent & bool(marks.intersection(wanted)), 0.0, values)
        found[name] = _filled(values) * through.running
    table = np.empty((*panel.y.shape, len(wanted)))
    for j, name in enumerate(wanted):
        if name not in found and lag_term(name) not in found:
            raise unknown("covariate of the sample", name, found)
        table[:, :, j] = found[name if name in found else lag_term(name)]
    return table


def covariates_behind(wanted: Sequence[str], covariates: Sequence[str]) -> list[str]:
    """Those of a panel's covariates that `regressors` makes the wanted ones from."""
    needed, made = {*wanted, *map(lag_term, wanted)}, set(wanted) - set(covariates)
    return [name for name in covariates if name in needed or made & _unit_parts(name)]


def _unit_parts(covariate: str) -> set[str]:
    """A process's names for its unit mean and its first values."""
    parts = Estimand.unit_mean(covariate), *(Estimand.first_value(covariate, order) for order in (1, 2, 3))
    return {name for each in parts for name in (each.name, each.second_name)}


def _filled(values: Floats) -> Floats:
    """Each unknown value is the unit's last known one; else its next; else the mean of all."""
    known = ~np.isnan(values)
    if known.all():
        return values
    latest = np.maximum.accumulate(known * np.arange(values.shape[1]), axis=1)
    nearest = np.take_along_axis(values, np.maximum(latest, known.argmax(axis=1)[:, None]), axis=1)
    return np.where(np.isnan(nearest), values[known].mean() if known.any() else 0.0, nearest)
