"""Covariates that are made of earlier outcomes. An estimator would take them as exogenous, and be wrong."""

from collections.abc import Mapping

import numpy as np

from statedep.panels.arrays import Bools, Floats, Outcomes
from statedep.panels.errors import InputError
from statedep.panels.histories import MISSING, earlier

_REACH = 6
"""How many periods back an outcome is looked for."""
_COINCIDENCES = 15.0
"""A covariate is switched off by an outcome if chance would have had it on this often, and it never is."""


def require_exogenous(y: Outcomes, counts: Floats, columns: Mapping[str, Floats]) -> None:
    """Refuse a column (rows by periods, NaN where missing) that is an earlier outcome, a product or a running sum."""
    observed, size = y != MISSING, max(int(y.max()) + 1, 2)
    for name, values in columns.items():
        if any(_accumulates(outcomes, counts, values) for outcomes in (y[:, :-1], y[:, 1:])):
            raise InputError(
                f"The covariate '{name}' is a running sum of the outcomes, which an estimator would take as exogenous. "
                "Leave it out. For the effect of experience, fit 'estimators=[probit]' "
                "estimators.probit.cumulative=true estimators.probit.errors=random."
            )
    for order in range(1, min(_REACH + 1, y.shape[1])):
        paired, past = observed & earlier(observed, order), earlier(y, order)
        sides = [past == outcome for outcome in range(size)]
        sides += [~side for side in sides] if size > 2 else []
        for name, values in columns.items():
            for side in sides:
                if not _constant(values[:200][(paired & side)[:200]]):  # most columns are cleared at a glance
                    continue
                cells = paired & ~np.isnan(values)
                off, on = cells & side, cells & ~side
                if not (off.any() and on.any() and _constant(values[off])) or _constant_within_units(values):
                    continue
                if _constant(values[cells]):
                    continue
                if _constant(values[on]) and _both_common(counts, off, on):
                    raise InputError(_advice(name, order, None))
                factor = next((other for other in columns if _times(values, columns[other], off, on)), None)
                if factor or _switched_off(y, cells & (values != values[off][0]), off, cells, counts):
                    raise InputError(_advice(name, order, factor or ""))


def _accumulates(outcomes: Outcomes, counts: Floats, values: Floats) -> bool:
    """Whether a column's change to the next period is one amount where `outcomes` is 1, and another where it is 0."""
    for rows in (slice(200), slice(None)):  # most columns are cleared at a glance
        with np.errstate(invalid="ignore", over="ignore"):
            change = np.diff(values[rows], axis=1).round(4)
        zero, one = ((outcomes[rows] == outcome) & np.isfinite(change) for outcome in (0, 1))
        if not (_constant(change[zero]) and _constant(change[one])):
            return False
    return not _constant(change[zero | one]) and _both_common(counts, zero, one, least=10)


def _constant(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(np.all(known == known[:1]))


def _constant_within_units(values: Floats) -> bool:
    """As the first outcome is, which a model may well hold."""
    return not np.any(np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1))


def _both_common(counts: Floats, off: Bools, on: Bools, least: int = 3) -> bool:
    """Not counting the periods in which all units agree, where a period dummy would do as well."""
    mixed = off.any(axis=0) & on.any(axis=0)
    return all(counts @ cells[:, mixed].sum(axis=1) >= least for cells in (off, on))


def _times(values: Floats, other: Floats, off: Bools, on: Bools) -> bool:
    """Whether `values` are `other` where `on` holds, and 0 where `off` does although `other` is not."""
    if values[off][0] != 0 or min(np.count_nonzero(np.abs(other[cells]) > 0) for cells in (off, on)) < 5:
        return False
    mixed = (on & (values != 0)).any(axis=0)
    return np.allclose(values[on], other[on], rtol=1e-6, atol=0) and bool((off & (np.abs(other) > 0))[:, mixed].any())


def _switched_off(y: Outcomes, active: Bools, off: Bools, cells: Bools, counts: Floats) -> bool:
    """Whether the two would often meet by chance, both within units and within periods."""
    # An early state that rules out the outcome, such as being at school, rules out the earlier ones as well.
    if np.ptp(y[active]) == 0 or np.count_nonzero(active.any(axis=0)) < 2:
        return False
    by_unit = counts @ (active.sum(axis=1) * off.sum(axis=1) / np.maximum(cells.sum(axis=1), 1))
    by_period = np.sum((counts @ active) * (counts @ off) / np.maximum(counts @ cells, 1e-300))
    return bool(min(by_unit, by_period) > _COINCIDENCES)


def _advice(name: str, order: int, factor: str | None) -> str:
    """`factor` is the column that multiplies the outcome: None if there is none, and empty if it is not known."""
    what = "the last outcome" if order == 1 else f"the outcome {order} periods before"
    if factor is not None:
        what += f" times '{factor}'" if factor else " times another variable, say z, or else is made of the outcomes"
    start = f"The covariate '{name}' is {what}, which an estimator would take as exogenous. Leave it out"
    if order > 1:
        estimator = "re_normal" if order <= 3 else "probit"
        return (
            f"{start}, and ask for lags={order}, as in 'estimators=[{estimator}]' estimators.{estimator}.lags={order}."
        )
    if factor is None:
        return f"{start}: the dynamic estimators have it already, as 'lag' (lags=1)."
    z = factor or "z"
    return f"{start}, and write lag:{z} in a formula, as in --formula 'y ~ {z} + lag:{z}'."


def one_way_order(y: Outcomes | np.ndarray, counts: Floats) -> list[int]:
    """The outcomes in the one order in which units pass through them, if many move and none ever moves back."""
    row, period = np.nonzero((y[:, 1:] != y[:, :-1]) & (y[:, 1:] != MISSING) & (y[:, :-1] != MISSING))
    if counts[row].sum() < 10:
        return []
    size = int(y.max()) + 1
    moves = np.zeros((size, size), dtype=np.bool_)
    moves[y[row, period], y[row, period + 1]] = True
    order: list[int] = []
    left = list(range(size))
    while sources := [outcome for outcome in left if not moves[left, outcome].any()]:
        order, left = order + sources, [outcome for outcome in left if outcome not in sources]
    return [] if left else order
