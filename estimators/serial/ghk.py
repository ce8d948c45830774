"""The GHK simulator of a history's probability (Heckman, 1981, equation 3.7), with its exact derivatives."""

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
    z, hazard, shock, pull = np.empty((4, *shape))
    product, scale = np.ones(shape[1:]), (sign / factor.diagonal()[:, None])[:, :, None]
    # Neighbouring rows that agree so far, as sorted histories without covariates do, share the special functions.
    opens = np.ones((periods, rows), dtype=np.bool_)
    opens[:, 1:] = np.logical_or.accumulate((index[:, 1:] != index[:, :-1]) | (sign[:, 1:] != sign[:, :-1]))
    for t, leader in enumerate(opens.cumsum(axis=1) - 1):
        own, copies = (slice(None), slice(None)) if leader[-1] == rows - 1 else (opens[t], leader)
        level = index[t, own, None] + _combined(factor[t, :t], shock[:t, own]) if t else index[t, own, None]
        here = np.maximum(scale[t, own] * level, -37.0)
        chance, square = ndtr(here), here * here
        z[t], hazard[t] = here[copies], (np.exp(-0.5 * square) / (math.sqrt(2 * math.pi) * chance))[copies]
        product *= chance[copies]
        if t < periods - 1:
            quantile, against = ndtri(points[t] * chance), -sign[t, own, None]
            shock[t] = (against * quantile)[copies]
            pull[t] = (against * points[t] * np.exp(0.5 * (quantile * quantile - square)))[copies]
    total = np.maximum(product.sum(axis=1), 1e-300)
    product /= total[:, None]
    by_level, by_factor = np.empty(shape), np.zeros((rows, periods, periods))
    for t in range(periods - 1, -1, -1):
        by_z = product * hazard[t]
        if t < periods - 1:
            by_z += pull[t] * _combined(factor[t + 1 :, t], by_level[t + 1 :])
        np.multiply(by_z, scale[t], out=by_level[t])
        by_factor[:, t, :t] = np.einsum("rd,srd->rs", by_level[t], shock[:t])
        by_factor[:, t, t] = -np.einsum("rd,rd->r", by_z, z[t]) / factor[t, t]
    return np.log(total / shape[2]), by_level.sum(axis=2).T, by_factor


def _combined(weights: Floats, values: Floats) -> Floats:
    """The weighted sum over the first axis."""
    return np.asarray(weights.dot(values.reshape(len(weights), -1))).reshape(values.shape[1:])
