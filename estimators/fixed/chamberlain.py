"""The dynamic fixed-effects logit without covariates, and its average effects."""

import math
from dataclasses import replace

import numpy as np

from statedep.estimators import names
from statedep.estimators.base import require_moves
from statedep.estimators.fit import Fit, FitError, SpecTest, Status
from statedep.estimators.fixed.strata import alternation, loglik, search, stratum_weights, summarise
from statedep.estimators.inference import Estimands, StandardErrors, average, infer, join, require_maximum, wald
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.numerics.maximise import Optimum
from statedep.panels.arrays import Bools, Floats, Ints, sum_by
from statedep.panels.histories import group
from statedep.panels.panel import Panel

NAMES = ("lag", "ame", "pi11", "pi01", "ate11", "ate01")
LONGEST_WINDOW = 10


class Stretches:
    """A panel's runs of consecutive periods, each in its stratum; cut to the first `window` periods if given."""

    def __init__(self, panel: Panel, window: int | None = None) -> None:
        self.panel = panel
        self.row, start, self.length = panel.stretches
        cut = self.length if window is None else np.minimum(self.length, window)
        statistics, self.pairs, keys = summarise(panel.y, self.row, start, cut)
        found, self.place = group(keys)
        self.strata: Ints = np.empty((len(found), 4), dtype=np.int64)
        self.strata[self.place] = statistics

    def reaches(self, least: int) -> Bools:
        return sum_by(self.row, self.length >= least, len(self.panel.y)) > 0

    def mean(
        self, weights: Floats, slopes: Floats, least: int, members: Bools | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """The mean of the strata's weights, its derivative in `lag`, and its direct influence.

        It is over the units with a stretch of `least` periods, and within a unit over such stretches.
        """
        panel, rows = self.panel, len(self.panel.y)
        long = self.length >= least if members is None else (self.length >= least) & members[self.row]
        number = sum_by(self.row, long, rows)
        if not number.any():
            raise FitError(Status.NO_INFORMATION, f"No unit is observed for {least} periods in a row.")
        share = long / np.maximum(number, 1)[self.row]
        values, direct = average(
            panel, sum_by(self.row, weights[self.place] * share[:, None], rows), np.minimum(number, 1)
        )
        mass = panel.mass[self.row] * share
        return values, (mass @ slopes[self.place] / mass.sum())[:, None], direct

    def horizon_effect(self, lag: float, horizon: int, members: Bools | None = None) -> Estimands:
        """(40): (exp(lag) - 1)^n times the chance, given the stratum, that the first 2n + 1 outcomes alternate."""
        chance, slope = alternation(self.strata, lag, horizon)
        factor = math.expm1(lag)
        slopes = factor ** (horizon - 1) * (factor * slope + horizon * math.exp(lag) * chance)
        return Estimands(
            [names.at_horizon(horizon)], *self.mean(factor**horizon * chance, slopes, 2 * horizon + 1, members)
        )

    def at(self, lag: float, horizons: int) -> tuple[Floats, Estimands]:
        """Each stratum's mean and variance of pairs, and all the estimands."""
        moments, weights, slopes = stratum_weights(self.strata, lag)
        estimands = Estimands(NAMES, *self.mean(weights, slopes, 3))
        estimands.values[0], estimands.jacobian[0] = lag, 1.0
        if horizons > 1:
            estimands = join(self.panel, estimands, *(self.horizon_effect(lag, n) for n in range(2, horizons + 1)))
        return moments, estimands


def fit_chamberlain(panel: Panel, se: StandardErrors, horizons: int = 1, overidentification: bool = False) -> Fit:
    """Maximise (27) with each stretch of consecutive periods as a stratum, then average as in (45)."""
    require_moves(panel)
    stretches, rows = Stretches(panel), len(panel.y)
    row, place, mass = stretches.row, stretches.place, panel.mass[stretches.row]
    data = stretches.strata, sum_by(place, mass), sum_by(place, mass * stretches.pairs)
    optimum = Optimum(*search(data))
    if optimum.hessian[0, 0] == 0:
        raise FitError(
            Status.NO_INFORMATION,
            "No unit informs the conditional likelihood: that takes four consecutive periods "
            "with a switch between the inner ones.",
        )
    require_maximum(optimum, NAMES[:1])
    lag = float(optimum.theta[0])
    moments, estimands = stretches.at(lag, horizons)
    scores = sum_by(row, stretches.pairs - moments[place, 0], rows)[:, None]
    informative = float(panel.counts @ (sum_by(row, moments[place, 1], rows) > 0))
    fit = infer(
        panel,
        estimands,
        scores,
        optimum.hessian,
        se,
        loglik=optimum.value,
        n_informative=informative,
        likelihood=lambda: Likelihood(
            optimum.theta, lambda theta: loglik(theta, data), lambda theta: stretches.at(theta[0], horizons)[1]
        ),
    )
    if overidentification:
        fit = replace(fit, tests={"overidentification": _window_test(panel, lag, scores / -optimum.hessian)})
    return fit


def _window_test(panel: Panel, lag: float, influence: Floats) -> SpecTest:
    """Wald's test that the first 3, 4, ... periods give the same `ame` (section 3.5).

    The common factor exp(lag) - 1 is left out, or the test would degenerate where there is no dependence.
    """
    longest, means, influences = min(int(panel.stretches[2].max()), LONGEST_WINDOW), [], []
    for window in range(3, longest + 1):
        stretches = Stretches(panel, window)
        value, slope, direct = stretches.mean(*alternation(stretches.strata, lag, 1), longest)
        means.append(value[0])
        influences.append(direct + influence * slope)
    return wald(panel, np.diff(means), np.diff(np.hstack(influences), axis=1))
