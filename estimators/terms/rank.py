"""Finding collinear regressors."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from statedep.estimators.estimands import Estimand, Kind, listed
from statedep.estimators.fit import FitError, Status
from statedep.panels.arrays import Floats
from statedep.panels.panel import Panel

COLLINEAR = 1e-7
"""A column is collinear if the others leave less than this share of its length."""
_MOST_ROUNDING = 1e-3
"""Variation beyond this share of a covariate's SD is real, however few decimals it has."""
_DECIMALS = 10.0 ** np.arange(7)[:, None]


class Collinear(FitError):
    """Some of the labelled columns add nothing to the others.

    Attributes:
        factor: a small matrix whose columns have the same angles; of length 1, or 0 where `absorber` took one.
        optional: labels that can be dropped although they are not covariates.
        rounding: the length of each column's rounding error.
    """

    def __init__(
        self,
        factor: Floats,
        labels: Sequence[Estimand],
        absorber: str,
        optional: Collection[Estimand],
        rounding: Floats,
    ) -> None:
        self.rounding = rounding
        self.factor, self.labels, self.absorber, self.optional = factor, list(labels), absorber, optional
        self.absorbed = [name for name, column in zip(labels, factor.T, strict=True) if not column.any()]
        if self.absorbed:
            cause = f"{absorber} absorbs {listed(self.absorbed)}"
        else:
            involved = {name for found in self.dependent(labels).items() for name in (found[0], *found[1])}
            cause = f"{listed(name for name in labels if name in involved)} are collinear"
        super().__init__(Status.NOT_IDENTIFIED, f"Not identified: {cause}.")

    def dependent(self, order: Sequence[Estimand]) -> dict[Estimand, list[Estimand]]:
        """Each label that those before it in `order` account for, with the ones that do."""
        places = [self.labels.index(name) for name in order]
        factor, least = self.factor[:, places], max(1e-5, 10 * self.rounding.max())
        kept = independent(factor, self.rounding[places])
        others = [j for j in range(len(order)) if j not in kept]
        shares = np.abs(np.linalg.lstsq(factor[:, kept], factor[:, others])[0]).T
        return {
            order[j]: [order[m] for m, size in zip(kept, share, strict=True) if size > least]
            for j, share in zip(others, shares, strict=True)
        }


def independent(columns: Floats, rounding: Floats | None = None) -> list[int]:
    """The columns that add something to those before them, beyond `rounding` errors of these lengths."""
    if len(columns) > columns.shape[1] > 0:
        columns = np.asarray(np.linalg.qr(columns, mode="r"))
    kept: list[int] = []
    basis, inverse = np.empty((len(columns), 0)), np.zeros((columns.shape[1],) * 2)  # basis = kept columns @ inverse
    for j, column in enumerate(columns.T):
        along, size = column @ basis, len(kept)
        rest = column - basis @ along
        rest -= basis @ (rest @ basis)  # a second pass removes the first one's rounding error
        least, shares = COLLINEAR * np.linalg.norm(column), inverse[:size, :size] @ along
        if rounding is not None:
            least = max(least, rounding[j] + rounding[kept] @ np.abs(shares))
        if (length := np.linalg.norm(rest)) > least:
            kept.append(j)
            basis, inverse[: size + 1, size] = np.column_stack([basis, rest / length]), np.append(-shares, 1) / length
    return kept


def require_full_rank(
    columns: Floats,
    labels: Sequence[Estimand],
    absorber: str,
    optional: Collection[Estimand] = (),
    rounding: Floats | float = 0.0,
) -> None:
    """Raise Collinear if a scaled column is zero (`absorber` took it) or some are collinear, but for `rounding`."""
    gram = columns.T @ columns
    size, errors = np.sqrt(gram.diagonal()), rounding * np.sqrt(len(columns))
    size[size <= np.maximum(1e-9 * np.sqrt(len(columns)), errors)] = np.inf
    errors = errors / size
    if not len(size) or least_eigenvalue(gram / size / size[:, None]) > max(1e-9, errors.sum() ** 2):
        return
    factor = np.array(np.linalg.qr(columns / size, mode="r"))  # the Gram matrix has too few digits to tell
    factor[:, np.isinf(size)] = 0.0
    if len(independent(factor, errors)) < len(labels):
        raise Collinear(factor, labels, absorber, optional, errors)


def rounding_of(panel: Panel, labels: Sequence[Estimand]) -> Floats:
    """How far rounding may have moved the values that each of these coefficients multiplies."""

    def by_covariate() -> dict[str, float]:
        rows = slice(None, None, max(len(panel.x) // 200, 1))
        x = panel.x[rows][panel.observed[rows] & panel.known[rows]]
        return {name: _rounding(values) for name, values in zip(panel.covariates, x.T, strict=True) if len(x)}

    found = panel.remember(rounding_of, by_covariate) if panel.covariates else {}
    return np.array([0.0 if label.kind == Kind.MISSING_DUMMY else found.get(label.variable, 0.0) for label in labels])


def _rounding(values: Floats) -> float:
    """Whole numbers are exact. Others are trusted to their last decimal, and to the single precision of many files."""
    if np.abs(values - values.round()).max() < 1e-6:
        return 0.0
    for part in (values[:8], values):  # a few values already show that most covariates have all their decimals
        steps = (part - part[0]) * _DECIMALS  # differences keep their decimals under centring
        if not (whole := np.abs(steps - steps.round()).max(axis=1) < 1e-6).any():
            break
    error = max(
        1.2e-7 * np.sqrt(values @ values / len(values)), 0.6 * 0.1 ** whole.argmax() * (whole.any() and not whole[0])
    )
    return float(min(error, _MOST_ROUNDING * values.std()))


def least_eigenvalue(matrix: Floats) -> float:
    if len(matrix) > 2:
        return float(np.linalg.eigvalsh(matrix)[0])
    first, last, across = matrix.item(0), matrix.item(-1), matrix.item(0, -1) * (len(matrix) - 1)
    return float((first + last) / 2 - math.hypot((first - last) / 2, across))
