"""The generalised linear probability model and its Wald tests (Heckman, section V)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from statedep.estimators.fit import Fit, FitError, SpecTest, Status
from statedep.estimators.index import require_full_rank
from statedep.estimators.inference import chi_squared
from statedep.estimators.runs.nested import PatternTest, complete_patterns, hypotheses
from statedep.panels.arrays import Floats, Ints
from statedep.panels.histories import all_histories, pattern
from statedep.panels.panel import Panel


@dataclass(frozen=True)
class LinearProbability(PatternTest):
    """Each pattern's probability is linear in the unit's mean covariates; GLS across patterns, (5.3).

    It tests `exchangeable` and `mirror` given the covariates. A unit whose first-round probabilities
    are not all positive has no positive definite weight matrix (5.2), and is dropped.
    """

    longest: ClassVar[int] = 6

    def estimate(self, panel: Panel) -> Fit:
        whole, codes, remark = complete_patterns(panel)
        counts, means, size = panel.counts[whole], panel.x[whole].mean(axis=1), 2**panel.periods
        labels = list(map(pattern, all_histories(panel.periods)))
        absent = [labels[code] for code in np.setdiff1d(np.arange(size), codes)]
        if absent:
            raise FitError(Status.NO_INFORMATION, f"GLS needs every pattern, and no unit has {', '.join(absent[:8])}.")
        centre, scale = means.mean(axis=0), np.where(np.ptp(means, axis=0) > 1e-12, means.std(axis=0), np.inf)
        z = np.column_stack([np.ones(len(means)), (means - centre) / scale])
        require_full_rank(z[:, 1:], panel.covariates, "the intercept")
        dummies = np.eye(size)[codes]
        chances = z @ np.linalg.solve((z.T * counts) @ z, (z.T * counts) @ dummies)
        kept = (chances > 0).all(axis=1)
        dropped = float(counts[~kept].sum())
        if np.linalg.matrix_rank(z[kept]) < z.shape[1]:
            raise FitError(Status.NO_INFORMATION, "Too few units have positive probabilities for every pattern.")
        beta, covariance = _gls(z[kept], dummies[kept], counts[kept, None] / chances[kept])
        tests = {name: _wald(beta, covariance, group) for name, group in hypotheses(panel.periods).items()}

        def coefficients() -> dict[str, object]:
            slopes = beta[:, 1:] / scale
            return {
                "pattern": labels,
                "intercept": beta[:, 0] - slopes @ centre,
                **dict(zip(panel.covariates, slopes.T, strict=True)),
            }

        said = f"{dropped:,.0f} of {counts.sum():,.0f} units are dropped for positive definiteness." * bool(
            panel.covariates
        )
        return Fit(
            tests=tests,
            n_informative=counts.sum() - dropped,
            message=f"{remark} {said}".strip(),
            facts={"dropped": dropped},
            details={"coefficients": coefficients},
        )


def _gls(z: Floats, dummies: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Coefficients by pattern, and their covariance (5.4). The first pattern's follow from adding up."""
    size, width = dummies.shape[1], z.shape[1]
    blocks = np.einsum("ij,ia,ib->jab", weights, z, z)
    information = np.kron(np.ones((size - 1, size - 1)), blocks[0])
    for j in range(size - 1):
        information[j * width : (j + 1) * width, j * width : (j + 1) * width] += blocks[j + 1]
    moments = (weights[:, 1:] * dummies[:, 1:] + weights[:, :1] * (1 - dummies[:, :1])).T @ z
    covariance = np.linalg.inv(information)
    beta = (covariance @ moments.ravel()).reshape(size - 1, width)
    return np.vstack([np.eye(1, width) - beta.sum(axis=0), beta]), covariance


def _wald(beta: Floats, covariance: Floats, group: Ints) -> SpecTest:
    """(5.6): within a group, each pattern's coefficients equal those of the group's first."""
    leader = np.unique(group, return_index=True)[1][group]
    contrasts = (np.eye(len(group)) - np.eye(len(group))[leader])[leader != np.arange(len(group))]
    restrictions = np.kron(contrasts[:, 1:], np.eye(beta.shape[1]))
    gaps = restrictions @ beta[1:].ravel()
    return chi_squared(float(gaps @ np.linalg.solve(restrictions @ covariance @ restrictions.T, gaps)), gaps.size)
