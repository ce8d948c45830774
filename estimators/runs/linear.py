"""The generalised linear probability model and its Wald tests (Heckman, section V)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from statedep.estimators.fit import Fit, FitError, SpecTest, Status
from statedep.estimators.inference import chi_squared
from statedep.estimators.intervals.simulated import sign_flipped
from statedep.estimators.runs.nested import PatternTest, cluster_remark, complete_patterns, hypotheses
from statedep.estimators.terms.rank import require_full_rank, whitening
from statedep.panels.arrays import Floats, Ints, sum_by
from statedep.panels.histories import all_histories, pattern
from statedep.panels.panel import Panel

DRAWS = 1999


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
        mixing = whitening(z)
        mixing = np.eye(z.shape[1]) if mixing is None else mixing
        z = z @ mixing
        dummies = np.eye(size)[codes]
        chances = z @ np.linalg.solve((z.T * counts) @ z, (z.T * counts) @ dummies)
        kept = (chances > 0).all(axis=1)
        dropped = float(counts[~kept].sum())
        if np.linalg.matrix_rank(z[kept]) < z.shape[1]:
            raise FitError(Status.NO_INFORMATION, "Too few units have positive probabilities for every pattern.")
        beta, covariance = _gls(z[kept], dummies[kept], counts[kept, None] / chances[kept])
        by_cluster = None
        if panel.clusters is not None:
            cluster = np.unique(panel.clusters[whole][kept], return_inverse=True)[1]
            by_cluster = _by_cluster(z[kept], dummies[kept], counts[kept], chances[kept], cluster, beta, covariance)
        tests = {name: _wald(beta, covariance, group, by_cluster) for name, group in hypotheses(panel.periods).items()}
        beta = beta @ mixing.T

        def coefficients() -> dict[str, object]:
            slopes = beta[:, 1:] / scale
            return {
                "pattern": labels,
                "intercept": beta[:, 0] - slopes @ centre,
                **dict(zip(panel.covariates, slopes.T, strict=True)),
            }

        fit = Fit(
            tests=tests,
            n_informative=counts.sum() - dropped,
            message=remark,
            facts={"dropped": dropped},
            details={"coefficients": coefficients},
        )
        if panel.covariates:
            fit = fit.remarked(f"{dropped:,.0f} of {counts.sum():,.0f} units are dropped for positive definiteness.")
        return fit if by_cluster is None else fit.remarked(cluster_remark(len(by_cluster), DRAWS))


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


def _by_cluster(
    z: Floats, dummies: Floats, counts: Floats, chances: Floats, cluster: Ints, beta: Floats, covariance: Floats
) -> Floats:
    """The coefficients of all patterns but the first, as a sum over clusters: each one's error and its share."""
    residuals = counts[:, None] * (dummies - z @ beta.T) / chances
    scores = (residuals[:, 1:] - residuals[:, :1])[:, :, None] * z[:, None]
    errors = sum_by(cluster, scores.reshape(len(z), -1)) @ covariance
    return errors + np.outer(sum_by(cluster, counts) / counts.sum(), beta[1:])


def _wald(beta: Floats, covariance: Floats, group: Ints, by_cluster: Floats | None = None) -> SpecTest:
    """(5.6): within a group, each pattern's coefficients equal those of the group's first."""
    leader = np.unique(group, return_index=True)[1][group]
    contrasts = (np.eye(len(group)) - np.eye(len(group))[leader])[leader != np.arange(len(group))]
    restrictions = np.kron(contrasts[:, 1:], np.eye(beta.shape[1]))
    standardised = np.linalg.solve(np.linalg.cholesky(restrictions @ covariance @ restrictions.T), restrictions)
    test = chi_squared(float(np.sum((standardised @ beta[1:].ravel()) ** 2)), len(restrictions))
    if by_cluster is None:
        return test
    return sign_flipped(test, by_cluster @ standardised.T, DRAWS, np.random.default_rng(1))
