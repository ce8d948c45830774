"""Checking the arrays that a Panel is made from."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from statedep.panels.arrays import Floats, Ints, Outcomes
from statedep.panels.errors import InputError
from statedep.panels.histories import MISSING
from statedep.panels.limits import MAX_ALTERNATIVES


def checked_outcomes(y: ArrayLike) -> Outcomes:
    values = np.asarray(y)
    if values.ndim != 2 or values.size == 0 or values.dtype.kind not in "biuf":
        raise InputError("Outcomes must be a non-empty numeric array of units by periods.")
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), MISSING, values)
    whole = values.dtype.kind != "f" or bool(np.all(values == np.round(values)))
    if not whole or values.min() < MISSING or values.max() >= MAX_ALTERNATIVES:
        raise InputError(
            f"Outcomes must be whole numbers from 0 to {MAX_ALTERNATIVES - 1}, with -1 or NaN where they are missing."
        )
    return values.astype(np.int8, order="C")


def checked_covariates(
    x: ArrayLike | None, names: Sequence[str], y: Outcomes, incomplete: bool
) -> tuple[Floats, tuple[str, ...]]:
    values = np.zeros((*y.shape, 0)) if x is None else np.array(x, dtype=np.float64, order="C")
    if values.ndim == 2:
        values = values[:, :, None]
    if values.ndim != 3 or values.shape[:2] != y.shape:
        raise InputError(f"Covariates have shape {values.shape}, but outcomes have {y.shape}.")
    size = values.shape[2]
    labels = tuple(names) or (("x",) if size == 1 else tuple(f"x{j + 1}" for j in range(size)))
    if len(labels) != size or len(set(labels)) != size:
        raise InputError(f"{size} covariates need {size} distinct names, not {list(labels)}.")
    if size and not incomplete:
        values[y == MISSING] = 0.0
        if not np.isfinite(values).all():
            name = labels[np.flatnonzero(~np.isfinite(values).all(axis=(0, 1)))[0]]
            raise InputError(f"Covariate '{name}' is missing or infinite in an observed period.")
    return values, labels


def checked_amounts(name: str, values: ArrayLike | None, rows: int) -> Floats:
    if values is None:
        return np.ones(rows)
    array = np.array(values, dtype=np.float64)
    if array.shape != (rows,) or not np.all(np.isfinite(array) & (array >= 0)):
        raise InputError(f"The {name} must be {rows} finite numbers, none negative.")
    return array


def checked_clusters(labels: ArrayLike, rows: int) -> Ints:
    """Each row's cluster, numbered from 0."""
    array = np.asarray(labels)
    if array.shape != (rows,):
        raise InputError(f"The clusters must be {rows} labels, one for each row.")
    return np.unique(array, return_inverse=True)[1]
