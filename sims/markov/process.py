"""Units of finitely many types, each following its own Markov chain (Browning and Carro; Graham)."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, softmax

from statedep.estimators.estimands import AME, LAMBDA, PI01, PI11, Estimand, Kind
from statedep.estimators.fit import Fit
from statedep.estimators.markov import chains
from statedep.estimators.markov.features import Feature, feature_values, share_values
from statedep.estimators.options import Options, require
from statedep.panels.arrays import Bools, Floats, Outcomes
from statedep.panels.histories import MISSING
from statedep.panels.panel import Panel
from statedep.panels.terms import Values, Variable
from statedep.sims.latent.covariates import Regressor, draw_regressors, variables, why_unlisted
from statedep.sims.latent.distribution import require_masses
from statedep.sims.latent.population import MAX_CELLS, Units, every_pair
from statedep.sims.latent.units import quasi_random_units
from statedep.sims.missing.process import NoPopulationError, Process
from statedep.sims.missing.truth import Seen, Truth

SPELLS = 20


@dataclass(frozen=True)
class Type(Options):
    """One type of a `MarkovChains` process. Each probability is that of a 1.

    Parameters
    ----------
    share : float
        The type's share of the units.
    transitions : tuple of float
        G and H, after a 0 and after a 1; or for order 2, pi00, pi01, pi10 and pi11, the latest outcome first.
    initial : tuple of float, default ()
        P, in the first period, and for order 2 the second period's after a 0 and after a 1. The steady state's by
        default.
    slopes : dict, optional
        By covariate (or cell, as `x=1`), what it adds to the logit of each initial and transition probability.
    share_slopes : dict, optional
        The same for the logarithm of the share, by `x@first`, `x@mean` or `x@t3`.
    """

    share: float
    transitions: tuple[float, ...]
    initial: tuple[float, ...] = ()
    slopes: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    share_slopes: Mapping[str, float] = field(default_factory=dict)

    def validate(self) -> None:
        size, chances = len(self.transitions), (*self.initial, *self.transitions)
        first, equations = size - 1, 2 * size - 1
        require(size in (2, 4), f"'transitions' has 2 probabilities for order 1 and 4 for order 2, not {size}.")
        require(len(self.initial) in (0, first), f"{size} transitions need {first} initial probabilities, or none.")
        require(all(0 <= chance <= 1 for chance in chances), "Probabilities must be from 0 to 1.")
        require(np.isfinite(self.chain).all(), "A chain that never moves has no single steady state: give 'initial'.")
        require(set(map(len, self.slopes.values())) <= {equations}, f"Each of 'slopes' needs {equations} values.")

    @property
    def chain(self) -> Floats:
        return np.append(self.initial or chains.stationary_start(np.array(self.transitions)), self.transitions)


@dataclass(frozen=True)
class MarkovChains(Process):
    """A finite mixture of Markov chains: each unit belongs to one type, and follows that type's chain.

    It also takes `missing`, as every `Process` does.

    Parameters
    ----------
    types : tuple of Type or of dict
        The types, all of one order. Their shares sum to 1.
    covariates : dict, optional
        A `Regressor` under each name; none by default.

    References
    ----------
    - Browning, M. and J. M. Carro (2014). Dynamic binary outcome models with maximal heterogeneity. Journal of
      Econometrics 178(2), 805–823.
    - Graham, B. S. (2021). Heterogenous Markov chain models. Notes.

    Examples
    --------
    >>> import statedep
    >>> types = [{"share": 0.7, "transitions": [0.1, 0.5]}, {"share": 0.3, "transitions": [0.6, 0.8]}]
    >>> round(statedep.processes.MarkovChains(types).truth(6)["ame"], 3)
    0.34
    """

    types: tuple[Type, ...]
    covariates: Mapping[str, Regressor] = field(default_factory=dict)

    def validate(self) -> None:
        require_masses([kind.share for kind in self.types], "shares")
        require(len({len(kind.transitions) for kind in self.types}) == 1, "All types must have the same order.")
        _ = self._slopes, self._share_slopes  # reading their keys checks them

    @property
    def order(self) -> int:
        return len(self.types[0].transitions) // 2

    @cached_property
    def table(self) -> tuple[Floats, Floats]:
        """The shares and the chains, where every covariate is 0."""
        return np.array([kind.share for kind in self.types]), np.array([kind.chain for kind in self.types])

    @cached_property
    def _slopes(self) -> dict[Feature, Floats]:
        """For each feature that some type uses, its slopes by types and equations."""
        none, covariates = [0.0] * self.table[1].shape[1], list(self.covariates)
        used = dict.fromkeys(key for kind in self.types for key in kind.slopes)
        return {Feature.read(key, covariates): np.array([k.slopes.get(key, none) for k in self.types]) for key in used}

    @cached_property
    def _share_slopes(self) -> dict[Feature, list[float]]:
        used, covariates = dict.fromkeys(key for kind in self.types for key in kind.share_slopes), list(self.covariates)
        return {Feature.read(key, covariates, True): [k.share_slopes.get(key, 0.0) for k in self.types] for key in used}

    def given(self, x: Floats, observed: Bools) -> tuple[Floats, Floats]:
        """Shares by units and types, and probabilities by units, periods, types and equations."""
        shares, table = self.table
        if self._slopes:
            features = feature_values(list(self._slopes), x)
            table = expit(logit(table) + np.tensordot(features, np.array(list(self._slopes.values())), 1))
        if self._share_slopes:
            index = share_values(list(self._share_slopes), x, observed) @ np.array(list(self._share_slopes.values()))
            shares = softmax(np.log(shares + 1e-300) + index, axis=1)
        types, equations = self.table[1].shape
        return np.broadcast_to(shares, (len(x), types)), np.broadcast_to(table, (*x.shape[:2], types, equations))

    def complete_sample(self, n: int, t: int, rng: np.random.Generator) -> Panel:
        x = draw_regressors(self.covariates, n, np.arange(t), rng)
        return Panel.from_array(self.outcomes(x, rng), x, tuple(self.covariates))

    def outcomes(self, x: Floats, rng: np.random.Generator) -> Outcomes:
        observed = np.ones(x.shape[:2], dtype=np.bool_)
        return chains.draw(*self.given(x, observed), observed, rng)

    def complete_population(self, t: int) -> Panel | None:
        units = self._every_unit(t)
        if units is None:
            raise NoPopulationError(why_unlisted(self.covariates, t, MAX_CELLS))
        return Panel.from_array(units.y, units.x, tuple(self.covariates), counts=units.shares)

    def _every_unit(self, t: int) -> Units | None:
        if why_unlisted(self.covariates, t, MAX_CELLS):
            return None
        x, y, chances = every_pair(self.covariates, np.arange(t))
        shares, ones = self._chances(x, y, np.ones(y.shape, dtype=np.bool_))
        by_type = np.where(y[:, :, None] == 1, ones, 1 - ones).prod(axis=1)
        return Units(x, y, chances * (shares * by_type).sum(axis=1))

    def _chances(self, x: Floats, y: Outcomes, observed: Bools) -> tuple[Floats, Floats]:
        """Shares by units and types, and the chance of a 1 after the earlier outcomes by units, periods and types."""
        shares, table = self.given(x, observed)
        return shares, np.take_along_axis(table, chains.equations(y, self.order)[:, :, None, None], axis=3)[..., 0]

    def effects(
        self, x: Floats, y: Outcomes, observed: Bools, variables: Iterable[Variable]
    ) -> Iterator[tuple[Estimand, int, Floats]]:
        """Each effect by units and periods, at each unit's own type, with the lags that a period needs for it."""
        (prior, table), ones = self.given(x, observed), self._chances(x, y, observed)[1]
        chances = np.where(y[:, :, None] == MISSING, 1.0, np.where(y[:, :, None] == 1, ones, 1 - ones))
        shares = softmax(np.log(prior + 1e-300) + np.log(chances + 1e-300).sum(axis=1), axis=1)
        enter, stay = chains.moves(table[..., chains.initial_equations(self.order) :])
        dynamic = np.einsum("itk,ik->it", stay - enter, shares if self.missing.selective else prior)
        if self.order == 1:
            yield AME, 1, dynamic
        if self.order == 2 or not self.covariates:
            yield LAMBDA, 1, dynamic

        def chance(state: Values) -> Floats:
            moved = x.copy()
            for j, name in enumerate(self.covariates):
                moved[:, :, j] = state.get(name, x[:, :, j])
            return np.asarray(np.einsum("itk,ik->it", self._chances(moved, y, observed)[1], shares))

        equation = chains.equations(y, self.order)
        heights, by_cells = ones * (1 - ones) * shares[:, None], any(feature.cell for feature in self._slopes)
        slopes = {feature.name: values for feature, values in self._slopes.items() if not feature.constant}
        for variable in variables:
            if not by_cells:
                derivative = np.zeros(y.shape)
                for name in (name for name in variable.slopes if name in slopes):
                    derivative += variable.slopes[name] * (heights * slopes[name].T[equation]).sum(axis=2)
                yield Estimand.marginal_effect(variable.name), self.order, derivative
            if variable.high:
                yield Estimand.discrete_effect(variable.name), self.order, chance(variable.high) - chance(variable.low)

    def truth(self, t: int) -> dict[str, float]:
        self.missing.check(t)
        values = dict(self.coefficients)
        if self.covariates or self.missing.selective:
            x, y, shares = self._every_unit(t) or quasi_random_units(self.covariates, np.arange(t), self.outcomes)
            seen = Seen(self.missing, y, shares)
            for effect, lags, by_cell in self.effects(x, y, y != MISSING, variables(self.covariates)):
                values |= seen.means(effect, by_cell, lags)
        return Truth(values)

    @cached_property
    def coefficients(self) -> dict[Estimand, float]:
        """The true values that do not depend on the law of the covariates: without any, all of them."""
        shares, table = self.table
        moving = [k for k in chains.canonical_order(table, self.order) if set(table[k]) not in ({0.0}, {1.0})]
        stayers = [k for k in range(len(table)) if k not in moving]
        if self.covariates:
            labels, constant = chains.EQUATIONS[self.order], Feature.linear(list(self.covariates))[0]
            values: dict[Estimand, float] = {}
            for number, k in enumerate(moving, start=1):
                for name, row in {constant.name: logit(table[k]), **self.types[k].slopes}.items():
                    values |= {Estimand.of_type(label, number, name): row[j] for j, label in enumerate(labels)}
            return {name: value for name, value in values.items() if np.isfinite(value)}
        ranking = moving + stayers
        implied = chains.implied(shares[None, ranking], table[None, ranking], self.order, SPELLS, len(moving))
        values = {each: float(value[0]) for each, value in implied.items() if np.isfinite(value[0])}
        values |= {Estimand.of_type("share", f"always_{table[k, 0]:.0f}"): float(shares[k]) for k in stayers}
        if self.order == 1:
            values |= {Estimand.at_horizon(n): float(shares @ (table[:, 2] - table[:, 1]) ** n) for n in range(2, 13)}
            values |= {PI01: float(shares @ table[:, 1]), PI11: float(shares @ table[:, 2])}
        return values

    def align(self, fit: Fit) -> Fit:
        """The fit with each type renamed after the nearest true one, or set apart if their numbers differ."""
        truth = {each: value for each, value in self.coefficients.items() if isinstance(each.type, int)}
        meant = {name: self._by_name[name] for name in fit.estimates if name in self._by_name}
        meant |= {name: each for name, each in fit.estimands.items() if each.kind != Kind.OTHER}
        found = {name: each.type for name, each in meant.items() if isinstance(each.type, int)}
        if not found:
            return fit
        size = max(found.values())
        numbers: list[int | str] = [f"{k}_of_{size}" for k in range(1, size + 1)]
        if size == len({each.type for each in truth}):
            from scipy.optimize import linear_sum_assignment  # slow to import, and needed only here

            costs = np.zeros((size, size))
            for name, own in found.items():
                stem, variable = meant[name].stem, meant[name].variable
                targets = np.array([truth.get(Estimand.of_type(stem, k + 1, variable), np.nan) for k in range(size)])
                costs[own - 1] += np.nan_to_num((fit.estimates[name] - targets) ** 2)
            numbers = (linear_sum_assignment(costs)[1] + 1).tolist()
        moved = {name: replace(meant[name], type=numbers[k - 1]) for name, k in found.items()}
        fit = replace(fit, estimands={**fit.estimands, **moved})
        return fit.renamed({name: each.name for name, each in moved.items()})

    @cached_property
    def _by_name(self) -> dict[str, Estimand]:
        """What a user's estimator means by the name of a type's quantity."""
        from statedep.estimators.markov.estimator import MAX_TYPES  # slow to import

        parts = {(each.stem, each.variable) for each in self.coefficients if each.kind == Kind.OF_TYPE}
        every = (Estimand.of_type(stem, k + 1, variable) for stem, variable in parts for k in range(MAX_TYPES))
        return {each.name: each for each in every}
