"""A real panel's units as a process sees them: when it runs, where it starts, and the regressors in each period."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from statedep.estimators.index.gaps import first_run, known_covariates
from statedep.estimators.index.initial import first_outcomes, unit_means
from statedep.panels.arrays import Bools, Floats
from statedep.panels.errors import unknown
from statedep.panels.histories import earlier
from statedep.panels.panel import Panel
from statedep.sims.latent.model import lag_term

Starts = Literal["each_stretch", "entry", "complete_entry", "first_period"]
"""Where a unit's process starts: anew after each gap; once, when the unit is first seen; the same, but in a period that
has all its covariates; or in the panel's first period."""


class Course(NamedTuple):
    """Units by periods.

    Attributes:
        running: the periods in which the process draws an outcome, seen or not.
        opening: those in which it uses its initial condition.
        given: those in which the outcome is the sample's own.
    """

    running: Bools
    opening: Bools
    given: Bools


def course(modelled: Bools, starts: Starts, depth: int, given_start: bool) -> Course:
    """A model with `depth` lags enters where it first has that many outcomes in a row."""
    if starts == "each_stretch":
        opening = modelled & ~earlier(modelled, 1)
        return Course(modelled, opening, ~modelled | (opening & given_start))
    entry = np.zeros(len(modelled), dtype=np.int64) if starts == "first_period" else first_run(modelled, depth)
    age = np.arange(modelled.shape[1]) - entry[:, None]
    return Course(age >= 0, age == 0, age < (depth if given_start else 0))


def regressors(panel: Panel, wanted: Sequence[str], through: Course, depth: int, given: int) -> Floats:
    """The `wanted` regressors, made from the panel as its estimators make them.

    Besides the covariates these are the first `depth` outcomes, the covariates' means after the `given` first
    periods, their values in those, and `no_NAME`, which marks where one is missing at the start.
    """
    x = known_covariates(panel)
    found = {name: values[:, None] for name, values in first_outcomes(panel, depth).items()}
    averaged = [name for name in panel.covariates if any(_unit_part(key) == name for key in wanted)]
    found |= {name: values[:, None] for name, values in unit_means(panel, averaged, given).items()}
    for name, values in zip(panel.covariates, np.moveaxis(x, 2, 0), strict=True):
        absent = np.isnan(values) & through.opening
        found.setdefault(f"no_{name}", absent)
        values = np.where(absent & (f"no_{name}" in wanted), 0.0, values)
        found[name] = _filled(values) * through.running
    table = np.empty((*panel.y.shape, len(wanted)))
    for j, name in enumerate(wanted):
        if name not in found and lag_term(name) not in found:
            raise unknown("covariate of the sample", name, found)
        table[:, :, j] = found[name if name in found else lag_term(name)]
    return table


def covariates_behind(wanted: Sequence[str], covariates: Sequence[str]) -> list[str]:
    """Those of a panel's covariates that `regressors` makes the wanted ones from."""
    needed = {*wanted, *map(lag_term, wanted), *map(_unit_part, wanted)}
    return [name for name in covariates if name in needed]


def _unit_part(name: str) -> str | None:
    """The covariate in `mean_x`, `first_x` or `first2_x`."""
    match = re.fullmatch(r"(?:mean|first\d?)_(.*)", name, re.DOTALL)
    return match[1] if match else None


def _filled(values: Floats) -> Floats:
    """Each unknown value is the unit's last known one; else its next; else the mean of all."""
    known = ~np.isnan(values)
    if known.all():
        return values
    latest = np.maximum.accumulate(known * np.arange(values.shape[1]), axis=1)
    nearest = np.take_along_axis(values, np.maximum(latest, known.argmax(axis=1)[:, None]), axis=1)
    return np.where(np.isnan(nearest), values[known].mean() if known.any() else 0.0, nearest)
