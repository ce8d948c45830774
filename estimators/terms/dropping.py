"""Fitting what remains once the regressors that cannot be identified are dropped."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from statedep.estimators.fit import Fit, FitError
from statedep.estimators.names import effect_of, switch_of
from statedep.estimators.terms.rank import Collinear
from statedep.estimators.terms.separation import Separated
from statedep.panels.arrays import Bools
from statedep.panels.panel import Panel


def fit_what_remains(panel: Panel, recovered: Callable[[Panel], Panel], estimate: Callable[[Panel], Fit]) -> Fit:
    """`estimate(panel)`, again after each Collinear or Separated that names regressors which can go.

    Period dummies give way to their base in any panel. Other regressors go only on real data, so that a study
    counts such a sample as failed.
    """
    remarks: list[str] = []
    bases: list[str] = []
    undecided: Bools | None = None
    while True:
        used, rows = recovered(panel), undecided
        if panel.recorded or panel.later is not None:
            seen = np.asarray(used.observed.any(axis=1))
            rows = seen if rows is None else rows & seen
        rows = None if rows is None or rows.all() else rows
        used = used if rows is None else _subset(used, rows)
        try:
            fit = estimate(used) if rows is None else _for_all_rows(estimate(used), rows)
        except FitError as failure:
            names, remark = _to_drop(failure, used)
            if names:
                remarks.append(remark)
                decided = failure.decided if isinstance(failure, Separated) else None
                bases += _new_bases(names, decided, used)
                if decided is not None and rows is not None:
                    decided = _in_all_rows(decided, rows)
                if decided is not None and decided.ndim == 1:
                    undecided, decided = ~decided if undecided is None else undecided & ~decided, None
                panel = panel.without(names, decided)
                continue
            fit = Fit(status=failure.status, message=str(failure))
        if not remarks:
            return fit
        cautions = {**fit.cautions, **{name: text for base in bases for name, text in _against(base, fit, panel)}}
        return replace(fit, message=" ".join([*remarks, fit.message]).strip(), cautions=cautions)


def complete_periods(panel: Panel) -> Panel:
    """For an estimator that needs every covariate: without the first periods in which no unit has them all."""
    if not panel.recorded or panel.observed[:, 0].any():
        return panel
    periods = np.arange(panel.observed.any(axis=0).argmax(), panel.periods)
    later = panel.take(np.arange(len(panel.y)), periods[None])
    return replace(later, unit_rows=panel.unit_rows, ids=panel.ids, times=panel.times[periods[0] :])


def _subset(panel: Panel, rows: Bools) -> Panel:
    """Some rows, with their units' identifiers."""
    taken = panel.take(np.flatnonzero(rows))
    if panel.unit_rows is None:
        return taken
    units = rows[panel.unit_rows]
    ids = None if panel.ids is None else np.asarray(panel.ids)[units]
    return replace(taken, unit_rows=(np.cumsum(rows) - 1)[panel.unit_rows[units]], ids=ids)


def _for_all_rows(fit: Fit, rows: Bools) -> Fit:
    """A fit to some rows, with no influence from the others."""
    offered, influence = fit.likelihood, None if fit.influence is None else _in_all_rows(fit.influence, rows)
    if offered is None:
        return replace(fit, influence=influence)
    return replace(fit, influence=influence, likelihood=lambda: offered()._replace(rows=np.flatnonzero(rows)))


def _in_all_rows(values: np.ndarray, rows: Bools) -> np.ndarray:
    spread = np.zeros((len(rows), *values.shape[1:]), dtype=values.dtype)
    spread[rows] = values
    return spread


def _to_drop(failure: FitError, panel: Panel) -> tuple[list[str], str]:
    """The regressors to go on without, if any, and a remark that says why."""
    if not isinstance(failure, Collinear | Separated):
        return [], ""
    allowed = {*panel.covariates, *failure.optional} - panel.dropped
    if isinstance(failure, Collinear):
        names, remark = _redundant(failure, panel, allowed)
        if not (panel.real or panel.real_covariates):
            allowed &= panel.period_dummies.keys()
    else:
        names = [name for name in failure.names if failure.decided is not None or name in failure.optional]
        remark = _prediction(names, failure.decided, panel)
        allowed = allowed if panel.real else set()
    return (names, remark) if allowed.issuperset(names) else ([], "")


def _redundant(failure: Collinear, panel: Panel, allowed: set[str]) -> tuple[list[str], str]:
    """Time effects outrank the covariates that they absorb, and the earliest is their base, in interactions too."""
    dummies = panel.period_dummies

    def rank(name: str) -> tuple[int, int]:
        if name in panel.one_period:
            return 1 if name in dummies else 3, -panel.one_period[name]
        return 2 if name in allowed else 0, 0

    dependent = failure.dependent(sorted(failure.labels, key=rank))
    bases = [name for name in failure.labels if name in dependent and name in dummies]
    remarks = [f"The time effects leave out {_listed(bases)}."] if bases else []
    if absorbed := [name for name in failure.absorbed if name not in dummies]:
        remarks.append(f"Dropped {_listed(absorbed)}: absorbed by {failure.absorber}.")
    for name, others in dependent.items():
        if name not in dummies and name not in absorbed:
            causes = dict.fromkeys("the time effects" if other in dummies else other for other in others)
            remarks.append(f"Dropped {name}: collinear with {_listed(list(causes))}.")
    return list(dependent), " ".join(remarks)


def _prediction(names: list[str], decided: Bools | None, panel: Panel) -> str:
    if decided is None:
        return f"Dropped {_listed(names)}: no finite value."
    if decided.ndim == 1:
        return f"Dropped {_listed(names)}, with the {panel.counts @ decided:,.0f} unit(s) predicted perfectly."
    lost = f"{panel.counts @ decided.sum(axis=1):,.0f} outcome(s) of {panel.counts @ decided.any(axis=1):,.0f} unit(s)"
    remark = f"Dropped {_listed(names)}, with the {lost} predicted perfectly."
    bases = _new_bases(names, decided, panel)
    return f"{remark} In the rest, {_listed(bases)} is part of the base." if bases else remark


def _new_bases(dropped: list[str], decided: Bools | None, panel: Panel) -> list[str]:
    """The dummies that were dropped in place of a base whose outcomes are all decided."""
    if decided is None or decided.ndim == 1:
        return []
    remaining = np.asarray(panel.x[panel.has_lag & ~decided].any(axis=0))
    return [name for name, left in zip(panel.covariates, remaining, strict=True) if left and name in dropped]


def _against(base: str, fit: Fit, panel: Panel) -> Iterator[tuple[str, str]]:
    """A caution for the slope and effects of each other level of that category."""
    category, equals, _ = base.partition("=")
    for level in panel.covariates:
        if equals and level.startswith(category + equals):
            for name in {level, effect_of(level), switch_of(level)} & fit.estimates.keys():
                yield name, f"Against {base}: the outcomes of the base are predicted perfectly. Choose one with --base."


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
