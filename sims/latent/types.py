"""Drawing a first-order logit with a few types of unit, from a table of its transition probabilities."""

from typing import NamedTuple

import numpy as np

from statedep.estimators.numerics.compiled import plain_kernel
from statedep.panels.arrays import Floats, Outcomes


class Types(NamedTuple):
    """A logistic error rises with the uniform number that it is made from, so that number decides the outcome.

    Attributes:
        edges: the cumulative masses, without the last.
        zero: the probability of a 0, by period, type and last outcome.
    """

    edges: Floats
    zero: Floats

    def draw(self, n: int, rng: np.random.Generator) -> Outcomes:
        """The outcomes of `LatentModel.draw`, from the same random numbers."""
        kinds = len(self.edges) + 1
        uniforms, y = rng.random((len(self.zero) + (kinds > 1), n)), np.zeros((len(self.zero) + 1, n), dtype=np.int8)
        _outcomes(uniforms, self.edges, self.zero, y)
        return y[1:].T


@plain_kernel
def _outcomes(uniforms: Floats, edges: Floats, zero: Floats, y: Outcomes) -> None:
    """Writes `y`, periods by units, after its row of zeros. With several types, the first uniforms choose them."""
    first = len(uniforms) - len(zero)
    for kind in range(len(edges) + 1):
        least, most = edges[kind - 1] if kind else 0.0, edges[kind] if kind < len(edges) else 1.0
        for t in range(len(zero)):
            after_zero, after_one = zero[t, kind, 0], zero[t, kind, 1]
            chosen, drawn, last, now = uniforms[0], uniforms[first + t], y[t], y[t + 1]
            for i in range(len(now)):  # without a branch, so that it vectorises
                one = (last[i] & (drawn[i] >= after_one)) | (~last[i] & (drawn[i] >= after_zero))
                now[i] |= one & (chosen[i] >= least) & (chosen[i] < most)
