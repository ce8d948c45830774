"""A panel as the counts that a mixture of Markov chains depends on."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse

from statedep.estimators.index import require_full_rank
from statedep.estimators.markov.chains import EQUATIONS, equations, features, initial_equations
from statedep.estimators.options import require
from statedep.panels.arrays import Floats, Ints, sum_by
from statedep.panels.histories import distinct_rows
from statedep.panels.panel import Panel

Form = Literal["index", "cells"]
ShareModel = Literal["independent", "first", "mean", "all"]
MAX_LEVELS = 20


@dataclass(frozen=True, eq=False)
class Counts:
    """Ones and trials of distinct units in each cell, a cell being an equation at some value of the covariates.

    Attributes:
        ones, trials: distinct units by cells; sparse where cells are many.
        design: cells by one type's parameters: its logit in a cell is design @ parameters.
        slots: the equation and the feature that each of those parameters belongs to.
        regressors: panel rows by periods by features, centred and scaled.
        original: maps coefficients on those to coefficients on the features in their own units.
        share_regressors, share_original: the same for the type shares, by distinct units.
        place: each panel row's distinct unit.
    """

    order: int
    ones: Any
    trials: Any
    mass: Floats
    design: Floats
    slots: Ints
    feature_names: tuple[str, ...]
    regressors: Floats
    original: Floats
    share_names: tuple[str, ...]
    share_regressors: Floats
    share_original: Floats
    place: Ints

    @property
    def saturated(self) -> bool:
        """Whether each cell has a parameter of its own, and the shares are constant: then EM is in closed form."""
        return (
            self.design.shape[0] == self.design.shape[1]
            and self.share_names == ("1",)
            and (self.design == np.eye(len(self.design))).all()
        )


def count(
    panel: Panel, order: int, form: Form = "index", shares: ShareModel = "independent", late: int | None = None
) -> Counts:
    """With `late`, transition probabilities may shift from that period on."""
    names = ("1", *panel.covariates) if form == "index" or not panel.covariates else _cell_names(panel)
    values = features(names, panel.x, panel.covariates)
    if late is not None:
        names = (*names, "late")
        values = np.concatenate(
            [values, np.broadcast_to((np.arange(panel.periods) >= late)[:, None], (*panel.y.shape, 1))], axis=2
        )
    standard, original = _standardised(values, values[panel.observed], names[0] == "1")
    row, period = np.nonzero(panel.observed)
    keys = np.column_stack([equations(panel.y, order)[row, period], standard[row, period]])
    if len(names) == 1:
        cells, cell = (
            np.column_stack([np.arange(len(EQUATIONS[order])), np.ones(len(EQUATIONS[order]))]),
            keys[:, 0].astype(np.int64),
        )
    else:
        cells, cell = np.unique(keys * np.append(1, -np.ones(len(names))), axis=0, return_inverse=True)
        cell = cell.ravel()  # NumPy 2.0.0 gives it a second axis
        cells[:, 1:] *= -1  # sorted so that a cell of the saturated form has the same place as its parameter
    design, slots = _design(cells.astype(np.float64), names, order)
    share_names, share_values = _share_features(panel, names[: len(names) - (late is not None)], shares)
    share_regressors, share_original = _standardised(share_values, share_values, True)

    shape, place = (len(panel.y), len(cells)), np.arange(len(panel.y))
    ones, trials = (
        sparse.csr_array((data, (row, cell)), shape=shape) for data in (panel.y[row, period] * 1.0, np.ones(len(row)))
    )
    if len(cells) <= 64:
        ones, trials = ones.toarray(), trials.toarray()
        if len(share_names) == 1:
            table, place = distinct_rows(np.hstack([ones, trials]).astype(np.int64))
            ones, trials, share_regressors = (
                table[:, : len(cells)] * 1.0,
                table[:, len(cells) :] * 1.0,
                np.ones((len(table), 1)),
            )
    mass = sum_by(place, panel.mass)
    return Counts(
        order,
        ones,
        trials,
        mass,
        design,
        slots,
        names,
        standard,
        original,
        share_names,
        share_regressors,
        share_original,
        place,
    )


def _cell_names(panel: Panel) -> tuple[str, ...]:
    levels = np.unique(panel.x[panel.observed], axis=0)
    require(
        len(levels) <= MAX_LEVELS,
        f"The covariates take {len(levels):,} values; form=cells allows {MAX_LEVELS}. Use form=index.",
    )
    return tuple(
        ",".join(f"{name}={value + 0.0:.12g}" for name, value in zip(panel.covariates, level, strict=True))
        for level in levels
    )


def _standardised(values: Floats, sample: Floats, has_intercept: bool) -> tuple[Floats, Floats]:
    """Features centred and scaled if the first is an intercept, and the map of their coefficients back."""
    original = np.eye(values.shape[-1])
    if has_intercept and len(original) > 1:
        scale = np.where(np.ptp(sample[:, 1:], axis=0) > 0, sample[:, 1:].std(axis=0), 1.0)
        original[1:, 1:], original[0, 1:] = np.diag(1 / scale), -sample[:, 1:].mean(axis=0) / scale
        # The product keeps equal features equal, which a matrix product does not promise.
        return values * original.diagonal() + np.append(0.0, original[0, 1:]), original
    return values, original


def _independent(columns: Floats) -> list[int]:
    """The columns that add to the rank of those before them."""
    gram, kept = columns.T @ columns, list[int]()
    for j in range(len(gram)):
        explained = gram[j, kept] @ np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, j])
        kept += [j] if gram[j, j] - explained > 1e-9 * max(gram[j, j], 1e-3) else []
    return kept


def _design(cells: Floats, names: tuple[str, ...], order: int) -> tuple[Floats, Ints]:
    """Initial equations drop what does not vary in them, such as a covariate common to all units (5.14)."""
    slots = []
    for equation in range(len(EQUATIONS[order])):
        own = cells[cells[:, 0] == equation, 1:]
        if equation >= initial_equations(order) and len(names) > 1:
            require_full_rank(
                own if len(own) else np.zeros((1, len(names))), names, f"the equation of {EQUATIONS[order][equation]}"
            )
        slots += [(equation, j) for j in _independent(own)]
    table = np.array(slots)
    return (cells[:, :1] == table[:, 0]) * cells[:, 1 + table[:, 1]], table


def share_features(names: tuple[str, ...], x: Floats, observed: Any, covariates: tuple[str, ...]) -> Floats:
    """Rows by the type shares' regressors: `1`, or a feature `@first`, `@mean` or at a period such as `@t3`."""
    columns = []
    for name in names:
        feature, _, when = name.rpartition("@")
        values = features([feature or "1"], x, covariates)[:, :, 0]
        if when == "mean":
            columns.append((values * observed).sum(axis=1) / observed.sum(axis=1))
        else:
            columns.append(
                values[np.arange(len(x)), int(when[1:]) - 1 if when.startswith("t") else observed.argmax(axis=1)]
            )
    return np.column_stack(columns)


def _share_features(panel: Panel, names: tuple[str, ...], shares: ShareModel) -> tuple[tuple[str, ...], Floats]:
    if shares == "independent":
        return ("1",), np.ones((len(panel.y), 1))
    require(shares != "all" or panel.observed.all(), "shares=all needs every unit in every period. Use shares=mean.")
    times = [f"t{period + 1}" for period in range(panel.periods)] if shares == "all" else [shares]
    labels = ("1", *(f"{name}@{when}" for name in names[1:] for when in times))
    values = share_features(labels, panel.x, panel.observed, panel.covariates)
    kept = _independent(_standardised(values, values, True)[0])
    return tuple(labels[j] for j in kept), values[:, kept]
