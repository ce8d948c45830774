"""Finding collinear regressors."""

from collections.abc import Collection, Sequence

import numpy as np

from statedep.estimators.estimands import Estimand, listed
from statedep.estimators.fit import FitError, Status
from statedep.panels.arrays import Floats

COLLINEAR = 1e-7
"""A column is collinear if the others leave less than this share of its length."""


class Collinear(FitError):
    """Some of the labelled columns add nothing to the others.

    Attributes:
        factor: a small matrix whose columns have the same angles; of length 1, or 0 where `absorber` took one.
        optional: labels that can be dropped although they are not covariates.
    """

    def __init__(
        self, factor: Floats, labels: Sequence[Estimand], absorber: str, optional: Collection[Estimand]
    ) -> None:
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
        factor = self.factor[:, [self.labels.index(name) for name in order]]
        kept = independent(factor)
        others = [j for j in range(len(order)) if j not in kept]
        shares = np.abs(np.linalg.lstsq(factor[:, kept], factor[:, others])[0]).T
        return {
            order[j]: [order[m] for m, size in zip(kept, share, strict=True) if size > 1e-5]
            for j, share in zip(others, shares, strict=True)
        }


def independent(columns: Floats) -> list[int]:
    """The columns that add something to those before them."""
    if len(columns) > columns.shape[1] > 0:
        columns = np.asarray(np.linalg.qr(columns, mode="r"))
    kept, basis = [], np.empty((len(columns), 0))
    for j, column in enumerate(columns.T):
        rest = column - basis @ (column @ basis)
        rest -= basis @ (rest @ basis)  # a second pass removes the first one's rounding error
        if (length := np.linalg.norm(rest)) > COLLINEAR * np.linalg.norm(column):
            kept.append(j)
            basis = np.column_stack([basis, rest / length])
    return kept


def require_full_rank(
    columns: Floats, labels: Sequence[Estimand], absorber: str, optional: Collection[Estimand] = ()
) -> None:
    """Raise Collinear if a scaled column is zero (`absorber` took it) or some are collinear."""
    gram = columns.T @ columns
    size = np.sqrt(gram.diagonal())
    size[size <= 1e-9 * np.sqrt(len(columns))] = np.inf
    if not len(size) or least_eigenvalue(gram / size / size[:, None]) > 1e-9:
        return
    factor = np.array(np.linalg.qr(columns / size, mode="r"))  # the Gram matrix has too few digits to tell
    factor[:, np.isinf(size)] = 0.0
    if len(independent(factor)) < len(labels):
        raise Collinear(factor, labels, absorber, optional)


def least_eigenvalue(matrix: Floats) -> float:
    return float(matrix[0, 0] if len(matrix) == 1 else np.linalg.eigvalsh(matrix)[0])
