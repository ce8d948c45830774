"""The transitory errors of the latent-index process."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from statedep.estimators.numerics.compiled import plain_kernel
from statedep.estimators.numerics.links import Link
from statedep.estimators.options import Options, require
from statedep.panels.arrays import Floats


@dataclass(frozen=True)
class Errors(Options):
    """The transitory errors of a `LatentIndex`. Normal ones may be serially correlated.

    e_t = Σ ar_j e_{t-j} + u_t + Σ ma_j u_{t-j} (Heckman, 1978, equation 3.16), started from its stationary distribution
    and scaled to variance 1.

    Parameters
    ----------
    link : str, default "logit"
        "logit" for standard logistic errors, or "probit" for standard normal ones.
    ar : tuple of float, default ()
        The autoregressive coefficients.
    ma : tuple of float, default ()
        The moving-average coefficients.
    covariance : tuple of tuple of float, default ()
        A full matrix instead, with a row for each period, the presample included.
    """

    link: Link = "logit"
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    covariance: tuple[tuple[float, ...], ...] = ()

    def validate(self) -> None:
        require(self.independent or self.link == "probit", "Correlated errors need link: probit.")
        require(not (self.covariance and (self.ar or self.ma)), "Give 'covariance' or 'ar' and 'ma', not both.")
        largest = max(np.abs(np.roots([1.0, *(-value for value in self.ar)])), default=0.0)
        require(
            largest < 1 - 1e-7,
            f"The AR coefficients {list(self.ar)} are not stationary: "
            "their polynomial has a root on or inside the unit circle.",
        )
        if self.covariance:
            require({len(row) for row in self.covariance} == {len(self.covariance)}, "'covariance' must be square.")
            matrix = np.array(self.covariance)
            require(np.allclose(matrix, matrix.T, rtol=0, atol=1e-12), "'covariance' must be symmetric.")
            least = np.linalg.eigvalsh(matrix)[0]
            require(least > 1e-10, f"'covariance' is not positive definite: it has the eigenvalue {least:.3g}.")

    @property
    def independent(self) -> bool:
        return not (any(self.ar) or any(self.ma) or self.covariance)

    def matrix(self, periods: int) -> Floats:
        """The covariance of normal errors over this many periods."""
        from scipy.linalg import solve_discrete_lyapunov, toeplitz  # slow to import

        if self.covariance:
            return np.array(self.covariance)
        size = max(len(self.ar), len(self.ma) + 1)
        step, shock = np.eye(size, k=1), np.zeros(size)
        step[: len(self.ar), 0] = self.ar
        shock[: len(self.ma) + 1] = (1.0, *self.ma)
        moment = solve_discrete_lyapunov(step, np.outer(shock, shock))[:, 0]
        autocovariances = []
        for _ in range(periods):
            autocovariances.append(moment[0])
            moment = step @ moment
        return np.asarray(toeplitz(autocovariances) / autocovariances[0])

    def given_earlier(self, errors: Floats) -> tuple[Floats, Floats]:
        """Each normal error's mean given the unit's earlier ones, periods by units, and its SD in each period."""
        factor = _factor(self, len(errors))
        return np.tril(factor, -1) @ np.linalg.solve(factor, errors), factor.diagonal()

    def draw(self, n: int, periods: int, rng: np.random.Generator) -> Floats:
        """Errors, periods by units."""
        if self.link == "logit":
            odds = np.ascontiguousarray(rng.random((periods, n)))  # or `reshape` would hand the kernel a copy
            _to_odds(odds.reshape(-1))
            return np.log(odds, out=odds)
        noise = rng.standard_normal((periods, n))
        return noise if self.independent else _factor(self, periods) @ noise


@plain_kernel
def _to_odds(uniforms: Floats) -> None:
    for i in range(len(uniforms)):
        chance = uniforms[i] + 2.0**-54  # never 0, but the largest draw rounds up to 1
        uniforms[i] = chance / max(1.0 - chance, 2.0**-53)


@lru_cache(maxsize=16)
def _factor(errors: Errors, periods: int) -> Floats:
    return np.asarray(np.linalg.cholesky(errors.matrix(periods)), dtype=np.float64)
