"""Regressors that predict some outcomes perfectly, alone or together."""

from collections.abc import Collection, Sequence
from itertools import compress

import numpy as np

from statedep.estimators.estimands import Estimand, Kind, listed
from statedep.estimators.fit import FitError, Status
from statedep.estimators.numerics.maximise import Optimum
from statedep.estimators.terms.rank import independent
from statedep.estimators.terms.scaling import scale_of, whitening
from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.estimation import EstimationSample

_MARGIN = 1e-6
_BATCH = 500


class Separated(FitError):
    """The likelihood has no maximum at finite values of the `coefficients`.

    Attributes:
        predicted: the rows, or the cells (rows by periods), that they predict; None if that is not known.
        optional: coefficients that can be dropped although they are not covariates, or with nothing `predicted`.
    """

    def __init__(
        self, coefficients: Sequence[Estimand], predicted: Bools | None, optional: Collection[Estimand] = ()
    ) -> None:
        self.coefficients, self.predicted, self.optional = list(coefficients), predicted, optional
        super().__init__(
            Status.SEPARATION, f"Separation: the likelihood has no maximum at a finite value of {listed(coefficients)}."
        )


def require_maximum(optimum: Optimum, leading: Sequence[Estimand], optional: Collection[Estimand] = ()) -> None:
    """Fail the fit unless the search converged with its `leading` parameters finite.

    The `optional` ones can be dropped if they run off.
    """
    if optimum.settled and optimum.value <= -1e-6:
        return
    if optimum.value > -1e-6:  # every outcome is predicted with certainty
        gone = np.ones(optimum.theta.size, dtype=np.bool_)
    else:
        gone = optimum.drifting if optimum.converged else np.abs(optimum.theta) > 50
    if running := list(compress(leading, gone)):
        raise Separated(running, None, [each for each in running if each in optional and optimum.value <= -1e-6])
    if not optimum.converged:
        raise FitError(Status.NOT_CONVERGED, "The search for the maximum did not converge.")


def require_overlap(
    panel: EstimationSample,
    signed: Floats,
    labels: Sequence[Estimand],
    row: Ints,
    period: Ints | None = None,
    optional: Collection[Estimand] = (),
) -> None:
    """With `unidentified=drop`, raise Separated if some b has `signed @ b` never negative and sometimes positive.

    `signed` has full rank, and a row for each comparison that the likelihood wants positive: regressors times
    ±1 for the outcome, or the contrast of two histories. Each comes from a panel's `row`, whose units are then
    dropped; with `period`, only that outcome is. Of columns that predict together, the later ones are named.
    """
    if panel.unidentified != "drop" or not signed.size:
        return
    scaled = signed / scale_of(signed)
    certain = _certain(scaled)
    if not certain.any():
        return
    if certain.all():
        needed = list(range(len(labels)))
        for j in reversed(needed.copy()) if len(needed) <= 50 else ():  # each costs a linear program
            others = [m for m in needed if m != j]
            needed = others if others and _certain(scaled[:, others]).all() else needed
        named = listed(labels[j] for j in needed if labels[j].kind != Kind.INTERCEPT)
        raise FitError(Status.SEPARATION, f"Separation: every outcome is predicted perfectly, by {named}.")
    kept = independent(scaled[~certain])
    predicted = np.zeros(len(panel.y) if period is None else panel.y.shape, dtype=np.bool_)
    predicted[row[certain] if period is None else (row[certain], period[certain])] = True
    if infinite := [label for j, label in enumerate(labels) if j not in kept]:
        raise Separated(infinite, predicted, optional)


def _certain(signed: Floats) -> Bools:
    """The comparisons that some slopes make positive while making none negative."""
    mixing = whitening(signed)
    regular, certain = signed if mixing is None else signed @ mixing, np.zeros(len(signed), dtype=np.bool_)
    while len(regular) and (direction := _direction(regular)) is not None:
        certain[~certain] = positive = regular @ direction > _MARGIN
        regular = regular[~positive]
    return certain


def _direction(signed: Floats) -> Floats | None:
    """Slopes that separate, by a linear programme that takes in the constraints as they are broken."""
    from scipy.optimize import linprog

    active, goal = signed[:: max(len(signed) // _BATCH, 1)], -signed.mean(axis=0)
    goal /= np.abs(goal).max() or 1.0
    for _ in range(100):
        found = linprog(goal, -active, np.zeros(len(active)), bounds=(-1, 1), options={"presolve": False})
        if not found.success:
            return None
        margins = signed @ found.x
        broken = np.flatnonzero(margins < -_MARGIN)
        if not broken.size:
            return np.asarray(found.x) if margins.max() > 1e3 * _MARGIN else None
        active = np.vstack([active, signed[broken[np.argsort(margins[broken])[:_BATCH]]]])
    return None
