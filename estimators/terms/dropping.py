"""Fitting what remains once the regressors that cannot be identified are dropped."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from statedep.estimators.estimands import INITIAL, MAIN, Estimand, Kind
from statedep.estimators.fit import Fit, FitError
from statedep.estimators.terms.estimable import with_estimable_effects
from statedep.estimators.terms.rank import Collinear
from statedep.estimators.terms.separation import Separated
from statedep.panels.arrays import Bools
from statedep.panels.errors import RoutineNote, WarningNote
from statedep.panels.estimation import EstimationSample
from statedep.panels.panel import AnyPanel

Step = Callable[[EstimationSample], EstimationSample]


def fit_what_remains(panel: EstimationSample, recovered: Step, estimate: Callable[[EstimationSample], Fit]) -> Fit:
    """`estimate(panel)`, again after each Collinear or Separated that names regressors which can go.

    Period dummies give way to their base in any panel. Other regressors go as `panel.unidentified` says.
    """
    remarks: list[str] = []
    rebased: dict[str, str] = {}
    informative: Bools | None = None
    whole = panel
    while True:
        used, rows = recovered(panel), informative
        if panel.recorded or panel.later is not None:
            seen = np.asarray(used.observed.any(axis=1))
            rows = seen if rows is None else rows & seen
        rows = None if rows is None or rows.all() else rows
        used = used if rows is None else _subset(used, rows)
        try:
            fit = estimate(used) if rows is None else _for_all_rows(estimate(used), rows)
        except FitError as failure:
            lost, remark = _to_drop(failure, used)
            if lost:
                remarks.append(remark)
                predicted = failure.predicted if isinstance(failure, Separated) else None
                rebased |= _rebased(lost, predicted, used) | _without_base(failure, lost, used)
                if predicted is not None and rows is not None:
                    predicted = _in_all_rows(predicted, rows)
                if predicted is not None and predicted.ndim == 1:
                    informative, predicted = ~predicted if informative is None else informative & ~predicted, None
                panel = panel.without([each.covariate for each in lost], predicted, lost)
                continue
            fit = Fit(status=failure.status, message=str(failure))
        fit = with_estimable_effects(fit, whole, panel, informative)
        if not remarks:
            return fit
        main = {name: each.variable for name, each in fit.estimands.items() if each.covariate or each.is_effect}
        against = {name: rebased[variable] for name, variable in main.items() if variable in rebased}
        named = set(whole.covariates) - set(panel.covariates) - set(whole.period_dummies)
        only_bases = panel.dropped <= set(map(Estimand.slope, whole.period_dummies))
        routine = only_bases and not fit.message and panel.perfectly_predicted is None and informative is None
        note = WarningNote if named else RoutineNote if routine else str
        return fit.updated(message=note(" ".join(remarks).strip())).remarked(fit.message).cautioned(against)


def complete_periods(panel: AnyPanel) -> AnyPanel:
    """For an estimator that needs every covariate: without the first periods in which no unit has them all."""
    if not panel.recorded or panel.observed[:, 0].any():
        return panel
    periods = np.arange(panel.observed.any(axis=0).argmax(), panel.periods)
    later = panel.take(np.arange(len(panel.y)), periods[None])
    return replace(later, unit_rows=panel.unit_rows, ids=panel.ids, times=panel.times[periods[0] :])


def _subset(panel: EstimationSample, rows: Bools) -> EstimationSample:
    """Some rows, with their units' identifiers."""
    taken = panel.take(np.flatnonzero(rows))
    if panel.unit_rows is None:
        return taken
    units = rows[panel.unit_rows]
    ids = None if panel.ids is None else np.asarray(panel.ids)[units]
    return replace(taken, unit_rows=(np.cumsum(rows) - 1)[panel.unit_rows[units]], ids=ids)


def _for_all_rows(fit: Fit, rows: Bools) -> Fit:
    """A fit to some rows, with no influence from the others."""
    likelihood, influence = fit.likelihood, None if fit.influence is None else _in_all_rows(fit.influence, rows)
    if likelihood is None:
        return fit.updated(influence=influence)
    return fit.updated(influence=influence, likelihood=lambda: likelihood()._replace(rows=np.flatnonzero(rows)))


def _in_all_rows(values: np.ndarray, rows: Bools) -> np.ndarray:
    whole = np.zeros((len(rows), *values.shape[1:]), dtype=values.dtype)
    whole[rows] = values
    return whole


def _to_drop(failure: FitError, panel: EstimationSample) -> tuple[list[Estimand], str]:
    """The coefficients to go on without, if any, and a remark that says why."""
    if not isinstance(failure, Collinear | Separated):
        return [], ""
    allowed = {*map(Estimand.slope, panel.covariates), *failure.optional} - panel.dropped
    if isinstance(failure, Collinear):
        lost, remark = _redundant(failure, panel, allowed)
        if panel.unidentified == "fail":
            allowed &= set(map(Estimand.slope, panel.period_dummies))
    else:
        lost = [each for each in failure.coefficients if failure.predicted is not None or each in failure.optional]
        remark = _prediction(lost, failure.predicted, panel)
        allowed = allowed if panel.unidentified == "drop" else set()
    return (lost, remark) if allowed.issuperset(lost) else ([], "")


def _redundant(failure: Collinear, panel: EstimationSample, allowed: set[Estimand]) -> tuple[list[Estimand], str]:
    """Time effects outrank the covariates that they absorb, and the earliest is their base, in interactions too."""
    dummies = set(map(Estimand.slope, panel.period_dummies))

    def rank(label: Estimand) -> tuple[int, int]:
        if label.covariate in panel.one_period:
            return 1 if label in dummies else 3, -panel.one_period[label.covariate]
        return 2 if label in allowed else 0, 0

    dependent = failure.dependent(sorted(failure.labels, key=rank))
    bases = [label for label in failure.labels if label in dependent and label in dummies]
    remarks = [f"The time effects leave out {_listed(bases)}."] if bases else []
    if absorbed := [label for label in failure.absorbed if label not in dummies]:
        remarks.append(f"Dropped {_listed(absorbed)}: absorbed by {failure.absorber}.")
    for label, others in dependent.items():
        if label not in dummies and label not in absorbed:
            causes = dict.fromkeys("the time effects" if other in dummies else other for other in others)
            remarks.append(f"Dropped {_in_words(label)}: collinear with {_listed(list(causes))}.")
    return list(dependent), " ".join(remarks)


def _prediction(lost: list[Estimand], predicted: Bools | None, panel: EstimationSample) -> str:
    dropped = f"Dropped {_listed(lost)}"
    if predicted is None:
        return f"{dropped}: no finite value."
    if predicted.ndim == 1:
        return f"{dropped}, with the {panel.counts @ predicted:,.0f} unit(s) predicted perfectly."
    outcomes, units = panel.counts @ predicted.sum(axis=1), panel.counts @ predicted.any(axis=1)
    remark = f"{dropped}, with the {outcomes:,.0f} outcome(s) of {units:,.0f} unit(s) predicted perfectly."
    bases = _new_bases(lost, predicted, panel)
    return f"{remark} Those are the base's, so {_listed(bases)} takes its place." if bases else remark


def _new_bases(lost: list[Estimand], predicted: Bools | None, panel: EstimationSample) -> list[str]:
    """The dummies that were dropped in place of a base whose outcomes are all predicted."""
    if predicted is None:
        return []
    named = [Estimand.slope(name) in lost for name in panel.covariates]
    x = np.where(_informative(predicted, panel)[:, :, None], panel.x[:, :, named], np.nan)
    least = np.fmin.reduce(x, axis=1, keepdims=True) if predicted.ndim == 1 else 0.0  # with fixed effects, it must vary
    remaining = np.asarray((np.abs(x - least) > 0).any(axis=(0, 1)))
    return list(compress(compress(panel.covariates, named), remaining))


def _informative(predicted: Bools, panel: EstimationSample) -> Bools:
    """The outcomes that are left. Where whole units are predicted, as with fixed effects, those of units that move."""
    if predicted.ndim > 1:
        return panel.has_lag & ~predicted
    ones = (panel.has_lag & (panel.y == 1)).sum(axis=1)
    return np.asarray(panel.has_lag & (~predicted & (ones > 0) & (ones < panel.has_lag.sum(axis=1)))[:, None])


def _rebased(lost: list[Estimand], predicted: Bools | None, panel: EstimationSample) -> dict[str, str]:
    """A caution for each other level of such a dummy's category: one that is 1 only where that dummy is 0."""
    cautions: dict[str, str] = {}
    for base in _new_bases(lost, predicted, panel):
        assert predicted is not None
        x = panel.x[_informative(predicted, panel)]
        own = x[:, panel.covariates.index(base)]
        caution = f"Against {base}: the outcomes of the base are predicted perfectly. Choose one with --base."
        cautions |= dict.fromkeys(compress(panel.covariates, np.isin(x, (0, 1)).all(axis=0) & (own @ x == 0)), caution)
    return cautions


def _without_base(failure: FitError, lost: list[Estimand], panel: EstimationSample) -> dict[str, str]:
    """A caution for the levels that a dropped one is collinear with, as all are once their base informs nothing."""
    if not isinstance(failure, Collinear):
        return {}
    levels = {each.name: each.low for each in panel.variables if each.name not in panel.period_dummies}
    return {
        other.covariate: f"Against {label}: the data do not inform a contrast with the base. Choose one with --base."
        for label, others in failure.dependent(sorted(failure.labels, key=lost.__contains__)).items()
        for other in others
        if other.covariate in levels.get(label.covariate, ()) and label.covariate in levels.get(other.covariate, ())
    }


def _listed(labels: Sequence[object]) -> str:
    return ", ".join(map(_in_words, labels[:12])) + (f" and {len(labels) - 12} more" if len(labels) > 12 else "")


def _in_words(label: object) -> str:
    """A regressor that the estimator made itself has a name that the user has never seen."""
    if not isinstance(label, Estimand) or (label.equation == MAIN and label.kind != Kind.MISSING_DUMMY):
        return str(label)
    what = f"the dummy for missing {label.variable}" if label.kind == Kind.MISSING_DUMMY else label.in_equation(MAIN)
    where = {MAIN: "", INITIAL: " in the initial condition"}.get(label.equation, " in an auxiliary equation")
    return f"{what}{where}"
