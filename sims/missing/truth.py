"""True average effects as means over the outcomes that are seen, which are those that estimators average over."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from statedep.estimators.capabilities import Capabilities
from statedep.estimators.estimands import AME, Estimand, by_name
from statedep.panels.arrays import Bools, Floats, Outcomes
from statedep.panels.histories import with_lags
from statedep.sims.missing.pattern import Missing

DEPTHS = (1, 2, 3, 4, 6)
"""How many earlier outcomes an estimator may need to count one: up to three lags, or twice as many."""


class Truth(dict[str, float]):
    """True values by name. It also knows the effects at each greater `depth`."""

    def __init__(self, values: Mapping[Estimand, float]) -> None:
        self._values = values
        super().__init__(by_name({each: value for each, value in values.items() if not each.depth}))

    def of(self, estimator: Capabilities) -> dict[str, float]:
        """Those that are different over the outcomes that this estimator averages over."""
        values = self._values
        usual = {each: value for each, value in values.items() if not each.depth}
        own = {
            each: values.get(replace(each, depth=estimator.depth(each)), value)
            for each, value in usual.items()
            if each.is_effect
        }
        before, after = by_name(usual), by_name(usual | own)
        # A value that a user has replaced holds for every estimator.
        return {
            name: after[name]
            for name in after
            if self.get(name) == before[name] and abs(after[name] - before[name]) > 1e-12
        }


class Seen:
    """The outcomes `y` of some units, which have these `shares` of the population.

    A unit's outcome counts by its chance to be seen, and only where it is `usable`. Those that are not `observed`
    cannot be lags either.
    """

    def __init__(
        self, missing: Missing, y: Outcomes, shares: Floats, usable: Bools | bool = True, observed: Bools | None = None
    ) -> None:
        self.observed = np.ones((1, y.shape[1]), dtype=np.bool_) if observed is None else observed
        self.fielded, self.complete = (
            self.observed & missing.fielded(y.shape[1]),
            np.ones(y.shape) * shares[:, None] * usable,
        )
        self.weights = self.complete * missing.present(y if missing.selective else np.zeros_like(y[:1]))

    def means(self, effect: Estimand, values: Floats, lags: int) -> dict[Estimand, float]:
        """Of `values` by units and periods: after `lags` seen outcomes, at each greater depth, and `ame` by period.

        If no outcome is seen with its lags, as when every other wave is missing, they are the complete panel's.
        """
        totals, sizes = self._sums(values, self.weights)
        found, seen = {}, self.fielded
        if not (sizes * with_lags(seen, lags)).any():
            (totals, sizes), seen = self._sums(values, self.complete), self.observed
        for depth in (0, *(depth for depth in DEPTHS if depth > lags)):
            cells = with_lags(seen, depth or lags)
            if size := (sizes * cells).sum():
                found[replace(effect, depth=depth)] = float((totals * cells).sum() / size)
        if effect == AME:
            totals, sizes = ((each * with_lags(self.observed, lags)).sum(axis=0) for each in (totals, sizes))
            found |= {AME.at_period(t): float(totals[t] / sizes[t]) for t in np.flatnonzero(sizes).tolist()}
        return found

    def _sums(self, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The weighted values and the weights, summed over the units if those are all observed alike."""
        if len(self.observed) > 1:
            return weights * values, weights
        return (weights * values).sum(axis=0), weights.sum(axis=0)
