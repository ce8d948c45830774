"""A panel as the counts that a mixture of Markov chains depends on."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from statedep.estimators.markov import gaps
from statedep.estimators.markov.bridges import Bridges, find_bridges, possible_states
from statedep.estimators.markov.chains import EQUATIONS, equations, features, initial_equations
from statedep.estimators.options import require
from statedep.estimators.terms.rank import independent, require_full_rank, whitening
from statedep.panels.arrays import Bools, Floats, Ints, sum_by
from statedep.panels.histories import distinct_rows
from statedep.panels.panel import Panel

Form = Literal["index", "cells"]
ShareModel = Literal["independent", "first", "mean", "all"]
MAX_LEVELS = 20
DENSE = 64


@dataclass(frozen=True, eq=False)
class Counts:
    """Ones and trials of distinct units in each cell, a cell being an equation at some value of the covariates.

    Attributes:
        ones, trials: distinct units by cells; sparse where cells are many.
        design: cells by one type's parameters: its logit in a cell is design @ parameters.
        slots: the equation and the feature that each of those parameters belongs to.
        mixing: maps the parameters to the slots' coefficients. It is not the identity if features are nearly collinear.
        feature_names: `1` and the covariates, or their cells. Further features only serve gaps and checks.
        regressors: panel rows by periods by features, centred and scaled.
        original: maps coefficients on those to coefficients on the features in their own units.
        share_regressors, share_original: the same for the type shares, by distinct units.
        place: each panel row's distinct unit.
        always: distinct units by outcomes: whether the unit is never seen with the other one.
        bridges, crossings: the ways through gaps, and how often each distinct unit takes each. Their outcomes are
            not among the trials.
    """

    order: int
    ones: Any
    trials: Any
    mass: Floats
    design: Floats
    slots: Ints
    mixing: Floats
    feature_names: tuple[str, ...]
    regressors: Floats
    original: Floats
    share_names: tuple[str, ...]
    share_regressors: Floats
    share_original: Floats
    place: Ints
    always: Bools
    course: gaps.Course
    bridges: Bridges | None
    crossings: Any

    @property
    def saturated(self) -> bool:
        """Whether each cell has a parameter of its own, and the shares are constant: then EM is in closed form."""
        return (
            self.bridges is None
            and self.design.shape[0] == self.design.shape[1]
            and self.share_names == ("1",)
            and (self.design == np.eye(len(self.design))).all()
        )


def count(
    panel: Panel,
    order: int,
    form: Form = "index",
    shares: ShareModel = "independent",
    late: int | None = None,
    course: gaps.Course = "anew",
) -> Counts:
    """With `late`, transition probabilities may shift from that period on."""
    running = gaps.running(panel, course)
    x = gaps.covariates_in(panel, running)
    assert x is not None, "`courses_through` offers no course on which a covariate is unknown."
    names = ("1", *panel.covariates) if form == "index" or not panel.covariates else _cell_names(panel, x[running])
    values, labels = features(names, x, panel.covariates), names
    if late is not None:
        second_half = np.broadcast_to((np.arange(panel.periods) >= late)[:, None], (*panel.y.shape, 1))
        values, labels = np.concatenate([values, second_half], axis=2), (*names, "the second half")
    standard, original = _standardised(values, values[panel.observed], names[0] == "1")
    if course == "own_equation":
        after = gaps.after_gap_features(panel, standard[:, :, : len(names)], order)
        standard = np.concatenate([standard, after], axis=2)

    unseen = bool((running & ~panel.observed).any())
    if unseen:
        possible = possible_states(panel.y, running, order)
        row, period, equation = np.nonzero(possible)
    else:
        row, period = np.nonzero(panel.observed)
        equation = equations(panel.y, order)[row, period]
    cells, cell = _cells(equation, standard[row, period], order)
    bridges, crossed = None, (row[:0], row[:0])
    if unseen:
        by_period = np.full(possible.shape, -1)
        by_period[row, period, equation] = cell
        bridges, crossed = find_bridges(panel.y, by_period, order)
        sure = (panel.observed & (possible.sum(axis=2) == 1))[row, period]
        row, period, cell = row[sure], period[sure], cell[sure]

    rows = len(panel.y)
    share_names, share_values = _share_features(panel, names, shares)
    share_regressors, share_original = _standardised(share_values, share_values, True)
    tables = [
        sparse.csr_array((panel.y[row, period] * 1.0, (row, cell)), shape=(rows, len(cells))),
        sparse.csr_array((np.ones(len(row)), (row, cell)), shape=(rows, len(cells))),
        sparse.csr_array((np.ones(len(crossed[0])), crossed), shape=(rows, len(bridges.cells) if bridges else 0)),
    ]
    tables, place = _by_distinct_unit(tables, merge=len(share_names) == 1)
    example = np.unique(place, return_index=True)[1]
    design, slots, mixing = _design(cells, labels, order)
    return Counts(
        order=order,
        ones=tables[0],
        trials=tables[1],
        mass=sum_by(place, panel.mass),
        design=design,
        slots=slots,
        mixing=mixing,
        feature_names=names,
        regressors=standard,
        original=original,
        share_names=share_names,
        share_regressors=share_regressors[example],
        share_original=share_original,
        place=place,
        always=np.column_stack([(panel.y[example] != other).all(axis=1) for other in (1, 0)]),
        course=course,
        bridges=bridges,
        crossings=tables[2],
    )


def _cells(equation: Ints, regressors: Floats, order: int) -> tuple[Floats, Ints]:
    """The distinct pairs of an equation and regressors, and the place of each among them."""
    if regressors.shape[1] == 1:
        size = len(EQUATIONS[order])
        return np.column_stack([np.arange(size), np.ones(size)]), equation
    # Sorted so that a cell of the saturated form has the same place as its parameter.
    cells, cell = np.unique(np.column_stack([equation, -regressors]), axis=0, return_inverse=True)
    cells[:, 1:] *= -1
    return cells, cell.ravel()  # NumPy 2.0.0 gives the places a second axis


def _by_distinct_unit(tables: list[Any], merge: bool) -> tuple[list[Any], Ints]:
    """Sparse tables of counts by panel rows, made dense and merged if they are narrow; and each row's place."""
    widths = [table.shape[1] for table in tables]
    if max(widths) > DENSE:
        return tables, np.arange(tables[0].shape[0])
    whole = np.hstack([table.toarray() for table in tables]).astype(np.int64)
    whole, place = distinct_rows(whole) if merge else (whole, np.arange(len(whole)))
    return [part * 1.0 for part in np.split(whole, np.cumsum(widths)[:-1], axis=1)], place


def _cell_names(panel: Panel, values: Floats) -> tuple[str, ...]:
    levels = np.unique(values, axis=0)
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


def _design(cells: Floats, labels: tuple[str, ...], order: int) -> tuple[Floats, Ints, Floats]:
    """The design, the slots and the mixing. The labelled features must vary in every transition's equation.

    Initial equations drop what does not vary in them, such as a covariate common to all units (5.14).
    """
    slots, mixings = [], []
    for equation, name in enumerate(EQUATIONS[order]):
        own = cells[cells[:, 0] == equation, 1:]
        if equation >= initial_equations(order) and len(labels) > 1:
            labelled = own[:, : len(labels)] if len(own) else np.zeros((1, len(labels)))
            shown = ["the intercept" if label == "1" else label for label in labels]
            require_full_rank(labelled, shown, f"the equation of {name}")
        kept = independent(np.where(np.abs(own) > 1e-12, own, 0.0))
        mixing = whitening(own[:, kept])
        slots += [(equation, j) for j in kept]
        mixings.append(np.eye(len(kept)) if mixing is None else mixing)
    table, mixing = np.array(slots), block_diag(*mixings)
    return ((cells[:, :1] == table[:, 0]) * cells[:, 1 + table[:, 1]]) @ mixing, table, mixing


def share_features(names: tuple[str, ...], x: Floats, observed: Bools, covariates: tuple[str, ...]) -> Floats:
    """Rows by the type shares' regressors: `1`, or a feature `@first`, `@mean` or at a period such as `@t3`."""
    columns = []
    for name in names:
        feature, _, when = name.rpartition("@")
        values = features([feature or "1"], x, covariates)[:, :, 0]
        if when == "mean":
            columns.append((values * observed).sum(axis=1) / np.maximum(observed.sum(axis=1), 1))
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
    kept = independent(_standardised(values, values, True)[0])
    return tuple(labels[j] for j in kept), values[:, kept]
