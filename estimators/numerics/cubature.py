"""Fixed point sets for integrals over the unit cube."""

from functools import cache

import numpy as np

from statedep.panels.arrays import Floats


@cache
def sobol(dimensions: int, size: int) -> Floats:
    """The same scrambled Sobol points on every call. `size` is a power of two."""
    from scipy.stats import qmc  # slow to import

    return np.asarray(qmc.Sobol(max(dimensions, 1), seed=0).random(size) + 2.0**-31)


@cache
def cube_rule(dimensions: int) -> tuple[Floats, Floats]:
    """Points and weights: a Gauss product rule up to three dimensions, 2^16 Sobol points beyond."""
    if not 0 < dimensions <= 3:
        size = 2**16 if dimensions else 1
        return sobol(dimensions, size), np.full(size, 1 / size)
    nodes, weights = np.polynomial.legendre.leggauss(40 if dimensions == 3 else 80)
    u = (nodes + 1) / 2
    # A map that is flat at both ends tames the singularities of the normal quantile there.
    line, weights = u**4 * (35 - 84 * u + 70 * u**2 - 20 * u**3), weights * 70 * (u * (1 - u)) ** 3
    grid = np.indices((len(u),) * dimensions).reshape(dimensions, -1).T
    return line[grid], weights[grid].prod(axis=1)
