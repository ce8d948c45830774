"""Cholesky solves for the small systems inside kernels, where a LAPACK call costs more than the work."""

import math

from statedep.estimators.numerics.compiled import inner_kernel
from statedep.panels.arrays import Floats


@inner_kernel
def factorise(hessian: Floats, scale: Floats, floor: float, ridge: float, factor: Floats) -> bool:
    """Factorise floor · I + S (ridge · I - H) S from H's lower triangle. False if not positive definite."""
    for i in range(scale.size):
        for j in range(i + 1):
            total = -hessian[i, j] * scale[i] * scale[j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = total * factor[j, j]
            else:
                total += floor + ridge * scale[i] * scale[i]
                if not total > 0.0:
                    return False
                factor[i, i] = 1.0 / math.sqrt(total)  # stored inverted, which spares divisions
    return True


@inner_kernel
def substitute(factor: Floats, scale: Floats, vector: Floats) -> None:
    """Replace `vector` by S (factor factor')⁻¹ S vector."""
    size = scale.size
    for i in range(size):
        vector[i] *= scale[i]
        for k in range(i):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] *= factor[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= factor[k, i] * vector[k]
        vector[i] *= factor[i, i]
    for i in range(size):
        vector[i] *= scale[i]
