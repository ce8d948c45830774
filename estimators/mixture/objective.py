"""A mixture of index models over one panel: its search, and the Fit at an optimum."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from statedep.estimators import names
from statedep.estimators.fit import Fit, Status
from statedep.estimators.index import Index
from statedep.estimators.index.columns import INITIAL, MAIN
from statedep.estimators.inference import Estimands, StandardErrors, infer
from statedep.estimators.mixture.bridged import Bridged, Point
from statedep.estimators.mixture.derivatives import loglik
from statedep.estimators.mixture.effects import Effect, Fitted, average_effects, sequence_probability
from statedep.estimators.mixture.likelihood import Data, directional, to_blocks, type_parameters
from statedep.estimators.mixture.search import near, search
from statedep.estimators.numerics.lanes import WIDTH, aligned
from statedep.estimators.numerics.links import Link
from statedep.estimators.numerics.maximise import Derivatives, Optimum, maximise
from statedep.estimators.predict import Predict
from statedep.panels.arrays import Bools, Floats, Ints
from statedep.panels.panel import Panel

LOADING_RANGE = (0.25, 3.0)
"""Of an auxiliary equation's loading. It is near 1, and would run off where the effect hardly varies."""


class Reporting(Protocol):
    """The options that say what a Fit holds."""

    @property
    def lags(self) -> int: ...
    @property
    def se(self) -> StandardErrors: ...
    @property
    def predict(self) -> Predict: ...


class Types(NamedTuple):
    """Each type's point, initial intercept and log mass, as `offset + basis @ parameters`."""

    offset: Floats
    basis: Floats


class Mixture:
    """The data of one panel in the form that `likelihood` takes. Types are given with each call.

    Attributes:
        names: of the parameters that the types share: slopes, then loadings.
        places: of each period's loading among them, or -1 where it is 1.
        auxiliary_loadings: the places of the auxiliary equations' loadings, which come last.
        bridged: the rows with unseen outcomes, which the compiled likelihood leaves out.
    """

    def __init__(self, panel: Panel, index: Index, link: Link, loadings: bool = False) -> None:
        self.panel, self.index, self.link = panel, index, link
        self.own_equation = bool(index.initial.any())
        self.places = np.full(panel.periods, -1)
        self.names = index.names
        if loadings:
            free = np.flatnonzero(((index.sign != 0) & ~index.initial & ~index.auxiliary).any(axis=0))[1:]
            self.places[free] = len(self.names) + np.arange(free.size)
            self.names += tuple(names.at_period("loading", period) for period in free)
        loaded = dict(enumerate((equation for equation in index.auxiliaries if equation.loaded), len(self.names)))
        self.names += tuple(f"{equation.name}_loading" for equation in loaded.values())
        self.shared, self.auxiliary_loadings = len(self.names), list(loaded)

        arrays, self._columns = (index.regressors, index.sign, index.initial), self.places
        for place, equation in loaded.items():
            arrays = _moved_to_the_end(*arrays, equation.cells)
            self._columns = np.append(self._columns, np.full(arrays[1].shape[1] - len(self._columns), place))
        self.bridged: Bridged | None = None
        self._compiled: slice | Ints = slice(None)
        if index.unseen.any():
            by_cell, hidden = np.tile(self.places, (len(panel.y), 1)), index.unseen.any(axis=1)
            for place, equation in loaded.items():
                by_cell[equation.cells] = place
            self.bridged = Bridged(index, by_cell, np.flatnonzero(hidden), panel.mass)
            self._compiled = np.flatnonzero(~hidden)
            arrays = tuple(array[self._compiled] for array in arrays)
        self.cells, self.masses = to_blocks(*arrays, panel.mass[self._compiled])

    @property
    def optional(self) -> list[str]:
        """The parameters outside the main equation. On real data, one that runs off is dropped."""
        columns = [column.name for column in self.index.columns if column.equation != MAIN]
        return columns + [self.names[place] for place in self.auxiliary_loadings]

    @cached_property
    def regressor_moments(self) -> tuple[Floats, Floats]:
        cells = self.index.regressors[self.index.main]
        mean = cells.mean(axis=0)
        return mean, cells.T @ cells / len(cells) - np.outer(mean, mean)

    @property
    def unit(self) -> float:
        """The link's scale against the logit's."""
        return 1.0 if self.link == "logit" else 0.55

    @cached_property
    def longest(self) -> int:
        """The most outcomes that one unit has in the model."""
        return int((self.index.sign != 0).sum(axis=1).max())

    def neutral(self) -> Floats:
        """Slopes of 0 and loadings of 1."""
        return (np.arange(self.shared) >= len(self.index.columns)).astype(np.float64)

    def data(self, types: Types) -> Data:
        size = self.shared + types.basis.shape[2]
        scores = aligned(len(self.cells) * size).reshape(len(self.cells), size, WIDTH)
        return self.cells, self.masses, self._columns, self.link == "probit", types.offset, types.basis, scores

    def objective(self, theta: Floats, types: Types) -> Derivatives:
        """The whole sample's log-likelihood, gradient and Hessian."""
        return self._evaluated(theta, types)[0]

    def scores(self, theta: Floats, types: Types) -> Floats:
        """Panel rows by parameters."""
        _, blocks, others = self._evaluated(theta, types)
        compiled = blocks.transpose(0, 2, 1).reshape(-1, theta.size)
        if self.bridged is None:
            return compiled[: len(self.panel.y)]
        scores = np.empty((len(self.panel.y), theta.size))
        scores[self._compiled], scores[self.bridged.rows] = compiled[: len(scores) - len(self.bridged.rows)], others
        return scores

    def _evaluated(self, theta: Floats, types: Types) -> tuple[Derivatives, Floats, Floats | None]:
        data = self.data(types)
        value, gradient, hessian = loglik(theta, data)
        if self.bridged is None:
            return (value, gradient, hessian), data[-1], None
        more = self.bridged.loglik(Point(theta, type_parameters(theta, *types), types.basis, self.link == "probit"))
        return (value + more[0], gradient + more[1], hessian + more[2]), data[-1], more[3]

    def directional(self, theta: Floats, types: Types, local: Floats) -> Floats:
        """See `likelihood.directional`."""
        sums = directional(theta, self.data(types), local)
        if self.bridged is not None:
            sums += self.bridged.directional(Point(theta, local, types.basis, self.link == "probit"))
        return sums

    def bounded(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """These bounds on the parameters, with the auxiliary loadings kept in their range."""
        if self.auxiliary_loadings:
            lower, upper = lower.copy(), upper.copy()
            for bound in (lower, upper):
                bound[self.auxiliary_loadings] = np.clip(bound[self.auxiliary_loadings], *LOADING_RANGE)
        return lower, upper

    def climb(
        self, types: Types, start: Floats, lower: Floats, upper: Floats, tolerance: float, known: Sequence[Floats] = ()
    ) -> Optimum:
        """See `search.search`."""
        lower, upper = self.bounded(lower, upper)
        if self.bridged is None:
            rows = np.array(known).reshape(-1, start.size)
            return self._settled(Optimum(*search(start, self.data(types), lower, upper, tolerance, rows)))

        def unless_known(theta: Floats) -> Derivatives:
            if any(near(theta, other, *types) for other in known):
                return math.inf, np.zeros(theta.size), np.zeros((theta.size, theta.size))
            return self.objective(theta, types)

        return self._settled(maximise(unless_known, start, lower, upper, tolerance))

    def _settled(self, optimum: Optimum) -> Optimum:
        """Without heterogeneity an auxiliary loading trades off against its intercept, which is not running off."""
        for place in self.auxiliary_loadings:
            pair = [place, self.names.index(self.names[place].replace("_loading", "_intercept"))]
            optimum.step[pair] *= np.abs(optimum.theta[pair]) > 10
        return optimum

    def shifts(self) -> Floats:
        """What centring the regressors added to the point (row 0) and initial intercept (1), a parameter each."""
        shifts = np.zeros((2, self.shared))
        if any(column.centre for column in self.index.columns):
            shifts[:, : len(self.index.columns)] = self.index.shifts
        return shifts

    def estimands(self, types: Types, theta: Floats, options: Reporting, further: Sequence[Effect] = ()) -> Estimands:
        """The slopes, the loadings, `further` linear estimands, the effects and the predictions, at any parameters."""
        panel, index, slopes = self.panel, self.index, len(self.index.columns)
        fitted = Fitted(theta, self.places, type_parameters(theta, *types), types.basis, self.link)
        effects = [*further, *average_effects(panel, index, fitted), *self._predictions(fitted, options)]
        size = self.shared + len(effects)
        jacobian, direct = np.eye(size, theta.size), np.zeros((len(panel.y), size))
        if index.mixing is not None or any(column.scale != 1 for column in index.columns):
            jacobian[:slopes, :slopes] = index.to_slopes
        for j, effect in enumerate(effects, start=self.shared):
            jacobian[j] = effect.gradient
            if effect.direct is not None:
                direct[:, j] = effect.direct
        values = jacobian @ theta
        values[self.shared + len(further) :] = [effect.value for effect in effects[len(further) :]]
        found = Estimands([*self.names, *(effect.name for effect in effects)], values, jacobian, direct)
        if not index.auxiliaries:
            return found
        shown = np.ones(size, dtype=np.bool_)
        shown[:slopes] = [column.equation in (MAIN, INITIAL) for column in index.columns]
        shown[self.auxiliary_loadings] = False
        return found.select(shown)

    def result(
        self,
        types: Types,
        optimum: Optimum,
        options: Reporting,
        held: Bools | None = None,
        further: Sequence[Effect] = (),
        **fields: Any,
    ) -> Fit:
        """The Fit at an optimum. `fields` go to it."""
        if self.auxiliary_loadings and held is not None:
            # Where the fit is on a boundary, the effect varies too little to show them.
            held, stopped = held.copy(), np.isin(optimum.theta[self.auxiliary_loadings], LOADING_RANGE)
            held[self.auxiliary_loadings] = stopped | (fields["status"] != Status.OK)
        fit = infer(
            self.panel,
            self.estimands(types, optimum.theta, options, further),
            self.scores(optimum.theta, types),
            optimum.hessian,
            options.se,
            held,
            loglik=optimum.value,
            n_informative=float(self.panel.counts @ self.index.sign.any(axis=1)),
            **fields,
        )
        return fit.remarked(self.index.remark) if self.index.remark else fit

    def _predictions(self, fitted: Fitted, options: Reporting) -> Iterator[Effect]:
        """A dynamic model's sequences start after the first outcomes, which are 0."""
        predict, index, first = options.predict, self.index, options.lags
        for given in predict.points() if predict.sequences else ():
            for text in predict.sequences:
                outcomes = np.array([0] * first + list(map(int, text)), dtype=np.float64)
                rows, span = np.zeros((len(text), len(index.columns))), slice(first, len(outcomes))
                for j, column in enumerate(index.columns):
                    variable = column.source or re.sub(r"^(mean|first\d?)_(?!outcome\d?$)", "", column.name)
                    value = given.get(variable, float(column.lag > 0 or column.name.startswith("shift_t")))
                    rows[:, j] = (column.cells & index.main).any(axis=0)[span] * (value - column.centre)
                    rows[:, j] *= np.roll(outcomes, column.lag)[span] if column.lag else 1.0
                start = "".join(f"|y{period + 1}=0" for period in range(first))
                name, later = names.at_point(f"p{text}{start}", given, given.values()), self.places[first:]
                yield sequence_probability(fitted._replace(places=later), name, rows @ index.to_slopes, outcomes[span])


def _moved_to_the_end(regressors: Floats, sign: Floats, initial: Bools, cells: Bools) -> tuple[Any, ...]:
    """These cells in further periods, where they can have a loading of their own. Their order does not matter."""
    row, period = np.nonzero(cells)
    slot = sign.shape[1] + np.cumsum(cells, axis=1)[row, period] - 1
    padding = ((0, 0), (0, slot.max() + 1 - sign.shape[1]), (0, 0))
    arrays = [np.pad(array, padding[: array.ndim]) for array in (regressors, sign, initial)]
    for array in arrays:
        array[row, slot], array[row, period] = array[row, period], 0
    return tuple(arrays)
