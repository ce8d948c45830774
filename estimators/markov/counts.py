"""A panel as the counts that a mixture of Markov chains depends on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from statedep.estimators.estimands import Estimand
from statedep.estimators.gaps import GapPlan
from statedep.estimators.markov import gaps
from statedep.estimators.markov.bridges import Bridges, find_bridges, possible_states
from statedep.estimators.markov.chains import EQUATIONS, equations, initial_equations
from statedep.estimators.markov.features import Feature, feature_values, share_values
from statedep.estimators.options import require
from statedep.estimators.terms.rank import independent, require_full_rank
from statedep.estimators.terms.scaling import centre_of, scale_of, whitening, with_intercept
from statedep.panels.arrays import Bools, Floats, Ints, sum_by
from statedep.panels.histories import distinct_rows
from statedep.panels.panel import Panel

Form = Literal["index", "cells"]
ShareModel = Literal["independent", "first", "mean", "all"]
MAX_LEVELS = 20
DENSE = 64
_EACH_STRETCH = GapPlan()


@dataclass(frozen=True, eq=False)
class Counts:
    """Ones and trials of distinct units in each cell, a cell being an equation at some value of the covariates.

    Attributes:
        ones, trials: distinct units by cells; sparse where cells are many.
        design: cells by one type's parameters: its logit in a cell is design @ parameters.
        slots: the equation and the feature that each of those parameters belongs to.
        mixing: maps the parameters to the slots' coefficients. It is not the identity if features are nearly collinear.
        features: the constant and the covariates, or their cells. Further regressors only serve gaps and checks.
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
    features: tuple[Feature, ...]
    regressors: Floats
    original: Floats
    share_features: tuple[Feature, ...]
    share_regressors: Floats
    share_original: Floats
    place: Ints
    always: Bools
    plan: GapPlan
    bridges: Bridges | None
    crossings: Any

    @property
    def saturated(self) -> bool:
        """Whether each cell has a parameter of its own, and the shares are constant: then EM is in closed form."""
        rows, columns = self.design.shape
        plain = self.bridges is None and len(self.share_features) == 1
        return plain and rows == columns and np.array_equal(self.design, np.eye(rows))


def count(
    panel: Panel,
    order: int,
    form: Form = "index",
    shares: ShareModel = "independent",
    late: int | None = None,
    plan: GapPlan = _EACH_STRETCH,
) -> Counts:
    """With `late`, transition probabilities may shift from that period on."""
    running = gaps.running(panel, plan)
    x = gaps.covariates_in(panel, running)
    assert x is not None, "`plans_for` offers no plan on which a covariate is unknown."
    linear = form == "index" or not panel.covariates
    features = Feature.linear(panel.covariates) if linear else _cell_features(panel, x[running])
    values, labels = feature_values(features, x), [feature.coefficient for feature in features]
    if late is not None:
        second_half = np.broadcast_to((np.arange(panel.periods) >= late)[:, None], (*panel.y.shape, 1))
        values, labels = np.concatenate([values, second_half], axis=2), [*labels, Estimand("the second half")]
    standard, original = _standardised(values, values[panel.observed]) if linear else (values, np.eye(len(labels)))
    if plan.own_equation:
        after = gaps.after_gap_features(panel, standard[:, :, : len(features)], order)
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
    share_features, by_unit = _share_features(panel, features, shares)
    share_regressors, share_original = _standardised(by_unit, by_unit)
    tables = [
        sparse.csr_array((panel.y[row, period] * 1.0, (row, cell)), shape=(rows, len(cells))),
        sparse.csr_array((np.ones(len(row)), (row, cell)), shape=(rows, len(cells))),
        sparse.csr_array((np.ones(len(crossed[0])), crossed), shape=(rows, len(bridges.cells) if bridges else 0)),
    ]
    tables, place = _by_distinct_unit(tables, merge=len(share_features) == 1)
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
        features=features,
        regressors=standard,
        original=original,
        share_features=share_features,
        share_regressors=share_regressors[example],
        share_original=share_original,
        place=place,
        always=np.column_stack([(panel.y[example] != other).all(axis=1) for other in (1, 0)]),
        plan=plan,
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


def _cell_features(panel: Panel, values: Floats) -> tuple[Feature, ...]:
    levels = np.unique(values, axis=0)
    require(
        len(levels) <= MAX_LEVELS,
        f"The covariates take {len(levels):,} values; form=cells allows {MAX_LEVELS}. Use form=index.",
    )
    return tuple(Feature.of_cell(panel.covariates, level) for level in levels.tolist())


def _standardised(values: Floats, sample: Floats) -> tuple[Floats, Floats]:
    """Features after the intercept centred and scaled as in `sample`, and the map of their coefficients back."""
    if sample.shape[1] == 1:
        return values, np.eye(1)
    centre = centre_of(sample[:, 1:])
    original = with_intercept(centre, np.diag(1 / scale_of(sample[:, 1:] - centre)))
    # The product keeps equal features equal, which a matrix product does not promise.
    return (values - np.append(0.0, centre)) * original.diagonal(), original


def _design(cells: Floats, labels: list[Estimand], order: int) -> tuple[Floats, Ints, Floats]:
    """The design, the slots and the mixing. The labelled features must vary in every transition's equation.

    Initial equations drop what does not vary in them, such as a covariate common to all units
    (Browning and Carro, equation 5.14).
    """
    slots, mixings = [], []
    for equation, name in enumerate(EQUATIONS[order]):
        own = cells[cells[:, 0] == equation, 1:]
        if equation >= initial_equations(order) and len(labels) > 1:
            labelled = own[:, : len(labels)] if len(own) else np.zeros((1, len(labels)))
            require_full_rank(labelled, labels, f"the equation of {name}")
        kept = independent(np.where(np.abs(own) > 1e-12, own, 0.0))
        mixing = whitening(own[:, kept])
        slots += [(equation, j) for j in kept]
        mixings.append(np.eye(len(kept)) if mixing is None else mixing)
    table, mixing = np.array(slots), block_diag(*mixings)
    return ((cells[:, :1] == table[:, 0]) * cells[:, 1 + table[:, 1]]) @ mixing, table, mixing


def _share_features(
    panel: Panel, features: tuple[Feature, ...], shares: ShareModel
) -> tuple[tuple[Feature, ...], Floats]:
    constant = Feature.linear(panel.covariates)[0]
    if shares == "independent":
        return (constant,), np.ones((len(panel.y), 1))
    require(shares != "all" or panel.observed.all(), "shares=all needs every unit in every period. Use shares=mean.")
    times: Iterable[Any] = range(panel.periods) if shares == "all" else [shares]
    candidates = (constant, *(feature.at(when) for feature in features[1:] for when in times))
    values = share_values(candidates, panel.x, panel.observed)
    kept = independent(_standardised(values, values)[0])
    return tuple(candidates[j] for j in kept), values[:, kept]
