"""The GHK simulator of a history's probability (Heckman, 3.7), with its exact derivatives."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from statedep.panels.arrays import Floats

_BLOCK = 8192


def ghk(index: Floats, sign: Floats, factor: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's ln P(sign_t (index_t + error_t) > 0 for all t), and its derivatives in `index` and `factor`.

    The errors are `factor` (lower triangular) times standard normals. `points` are fixed draws from the
    unit cube, so the result is smooth in the parameters. A sign of 0 marks periods after a row's last.
    """
    step = max(_BLOCK // len(points), 1)
    blocks = [_block(index[j : j + step].T, sign[j : j + step].T, factor, points.T) for j in range(0, len(index), step)]
    value, by_index, by_factor = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    return value + math.log(2) * (sign == 0).sum(axis=1), by_index, by_factor


def _block(index: Floats, sign: Floats, factor: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Arrays are periods by rows by draws. The derivatives come from running the recursion backwards."""
    periods, rows = index.shape
    shape = periods, rows, points.shape[1]
    z, hazard, shock, pull = np.empty(shape), np.empty(shape), np.zeros(shape), np.zeros(shape)
    product, scale = np.ones(shape[1:]), (sign / factor.diagonal()[:, None])[:, :, None]
    for t in range(periods):
        level = index[t, :, None] + np.tensordot(factor[t, :t], shock[:t], 1) if t else index[t, :, None]
        z[t] = here = np.maximum(scale[t] * level, -37.0)
        chance, square = ndtr(here), here * here
        hazard[t] = np.exp(-0.5 * square) / (math.sqrt(2 * math.pi) * chance)
        product *= chance
        if t < periods - 1:
            quantile = ndtri(points[t] * chance)
            shock[t] = -sign[t, :, None] * quantile
            pull[t] = -sign[t, :, None] * points[t] * np.exp(0.5 * (quantile * quantile - square))
    total = np.maximum(product.sum(axis=1), 1e-300)
    product /= total[:, None]
    by_level, by_factor = np.empty(shape), np.zeros((rows, periods, periods))
    for t in range(periods - 1, -1, -1):
        by_z = product * hazard[t] + pull[t] * np.tensordot(factor[t + 1 :, t], by_level[t + 1 :], 1)
        by_level[t] = by_z * scale[t]
        by_factor[:, t, :t] = np.einsum("rd,srd->rs", by_level[t], shock[:t])
        by_factor[:, t, t] = -np.einsum("rd,rd->r", by_z, z[t]) / factor[t, t]
    return np.log(total / shape[2]), by_level.sum(axis=2).T, by_factor
