"""The dynamic fixed-effects logit without covariates, and its average effects."""

from functools import partial

import numpy as np

from statedep.estimators.base import require_moves
from statedep.estimators.estimands import AME, ATE01, ATE11, LAG, PI01, PI11, Estimand
from statedep.estimators.fit import Fit, FitError, Outcome, SpecTest, Status
from statedep.estimators.fixed.strata import alternation, loglik, search, stratum_weights, summarise
from statedep.estimators.inference import Estimates, StandardErrors, infer_all, join, wald
from statedep.estimators.intervals.likelihood import Likelihood
from statedep.estimators.numerics.maximise import Optimum
from statedep.estimators.terms.separation import require_maximum
from statedep.panels.arrays import Bools, Floats, Ints, sum_by
from statedep.panels.histories import group
from statedep.panels.panel import Panel
from statedep.panels.samples import Samples

ESTIMANDS = (LAG, AME, PI11, PI01, ATE11, ATE01)
LONGEST_WINDOW = 10
_NO_INFORMATION = (
    "No unit informs the conditional likelihood: that takes four consecutive periods "
    "with a switch between the inner ones."
)


class Stretches:
    """The samples' runs of consecutive periods, each in its stratum; cut to the first `window` periods if given.

    A `lag` has a value for each sample. For a single sample it may be a number, and results then lack that axis.

    Attributes:
        row, place: each stretch's row among all those of the samples, and its stratum.
        strata, owners, edges: the strata of one sample after another's, the sample of each, and where those begin.
    """

    def __init__(self, data: Panel | Samples, window: int | None = None) -> None:
        self.samples = samples = Samples.of(data)
        self.row, start, self.length = samples.table.stretches
        cut = self.length if window is None else np.minimum(self.length, window)
        statistics, self.pairs, keys = summarise(samples.table.y, self.row, start, cut)
        kinds, self.place = group(keys)
        self.strata: Ints = np.empty((len(kinds), 4), dtype=np.int64)
        self.strata[self.place] = statistics
        self.owners, self.edges = np.zeros(len(kinds), dtype=np.int64), np.array([0, len(kinds)])
        if samples.counts is not samples.table.counts:
            self._share_out()
        self._shares = dict[int, tuple[Floats, Floats]]()

    def _share_out(self) -> None:
        """A sample's row has the stretches of its row in the table."""
        samples, kinds = self.samples, len(self.strata)
        number = np.bincount(self.row, minlength=len(samples.table.y))[samples.rows]
        first = np.searchsorted(self.row, samples.rows) - (np.cumsum(number) - number)
        self.row = np.repeat(np.arange(len(number)), number)
        stretch = first[self.row] + np.arange(len(self.row))
        self.length, self.pairs = self.length[stretch], self.pairs[stretch]
        found, self.place = group(samples.owners[self.row] * kinds + self.place[stretch])
        self.owners, self.strata = found // kinds, self.strata[found % kinds]
        self.edges = np.searchsorted(self.owners, np.arange(len(samples) + 1))

    def by_row(self, values: Floats | Bools) -> Floats:
        """The sums over each row's stretches."""
        return sum_by(self.row, values, len(self.samples.rows))

    def _shares_of(self, long: Bools, least: int) -> tuple[Floats, Floats]:
        """In a mean over the `long` stretches: the share of each for a unit of mass, and that of each stratum."""
        samples, number = self.samples, self.by_row(long)
        size = samples.totals(samples.mass * (number > 0))
        if not size.all():
            raise FitError(Status.NO_INFORMATION, f"No unit is observed for {least} periods in a row.")
        share = long / (np.maximum(number, 1) * size[samples.owners])[self.row]
        return share[:, None], sum_by(self.place, samples.mass[self.row] * share)[:, None]

    def mean(
        self, weights: Floats, slopes: Floats, least: int, members: Bools | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Each sample's mean of the strata's weights, its derivative in `lag`, and its direct influence.

        It is over the units with a stretch of `least` periods, and within a unit over such stretches.
        """
        if members is not None:
            share, by_stratum = self._shares_of((self.length >= least) & members[self.row], least)
        else:  # a profile asks again and again
            share, by_stratum = self._shares[least] = self._shares.get(least) or self._shares_of(
                self.length >= least, least
            )
        values = np.add.reduceat(weights * by_stratum, self.edges[:-1])
        slope = np.add.reduceat(slopes * by_stratum, self.edges[:-1])
        return values, slope[:, :, None], self.by_row((weights - values[self.owners])[self.place] * share)

    def horizon_effect(self, lag: Floats | float, horizon: int, members: Bools | None = None) -> Estimates:
        """(exp(lag) - 1)^n times the chance, given the stratum, that the first 2n + 1 outcomes alternate.

        This is Aguirregabiria and Carro's equation 40.
        """
        lags = np.ravel(lag)[self.owners]
        chance, slope = alternation(self.strata, lags, horizon)
        factor = np.expm1(lags)[:, None]
        slopes = factor ** (horizon - 1) * (factor * slope + horizon * np.exp(lags)[:, None] * chance)
        found = self.mean(factor**horizon * chance, slopes, 2 * horizon + 1, members)
        return _shaped_like(lag, Estimates([Estimand.at_horizon(horizon)], *found))

    def at(self, lag: Floats | float, horizons: int) -> tuple[Floats, Estimates]:
        """Each stratum's mean and variance of pairs, and all the estimands."""
        moments, weights, slopes = stratum_weights(self.strata, np.ravel(lag)[self.owners])
        values, jacobian, direct = self.mean(weights, slopes, 3)
        values[:, 0], jacobian[:, 0] = lag, 1.0
        estimands = _shaped_like(lag, Estimates(ESTIMANDS, values, jacobian, direct))
        if horizons > 1:
            estimands = join(self.samples, estimands, *(self.horizon_effect(lag, n) for n in range(2, horizons + 1)))
        return moments, estimands


def _shaped_like(lag: Floats | float, estimands: Estimates) -> Estimates:
    if isinstance(lag, np.ndarray):
        return estimands
    return Estimates(estimands.estimands, estimands.values[0], estimands.jacobian[0], estimands.direct)


def fit_chamberlain(samples: Samples, se: StandardErrors, horizons: int, overidentification: bool) -> list[Outcome]:
    """Aguirregabiria and Carro's likelihood (equation 27) over stretches of periods, and their averages (45)."""
    require_moves(samples.table)
    stretches = Stretches(samples)
    mass = samples.mass[stretches.row]
    data = stretches.strata, sum_by(stretches.place, mass), sum_by(stretches.place, mass * stretches.pairs)
    found = search(data, stretches.edges)
    values, hessians = found[:, 1].tolist(), found[:, 2:3, None].copy()
    optima = map(Optimum, found[:, :1], values, hessians, found[:, 3:4], found[:, 4].tolist())
    failures = list(map(_failure, optima))
    if all(failures):
        return [failure for failure in failures if failure]
    lags = np.where([failure is None for failure in failures], found[:, 0], 0.0)
    moments, estimands = stretches.at(lags, horizons)
    scores = stretches.by_row(stretches.pairs - moments[stretches.place, 0])[:, None]
    informative = samples.totals(samples.counts * (stretches.by_row(moments[stretches.place, 1]) > 0)).tolist()

    def likelihood() -> Likelihood:
        return Likelihood(lags, partial(loglik, data=data), lambda theta: stretches.at(theta[0], horizons)[1])

    shared = {"likelihood": likelihood} if len(samples) == 1 else {}  # profiles are made one sample at a time
    fields = [{"loglik": value, "n_informative": n, **shared} for value, n in zip(values, informative, strict=True)]
    fits = infer_all(samples, estimands, scores, hessians, se, None, fields)
    outcomes = [failure or fit for failure, fit in zip(failures, fits, strict=True)]
    for b, outcome in enumerate(outcomes):
        if overidentification and isinstance(outcome, Fit):
            test = _window_test(samples[b], lags[b], scores[samples.spans[b]] / -hessians[b])
            outcomes[b] = outcome.updated(tests={"overidentification": test})
    return outcomes


def _failure(optimum: Optimum) -> FitError | None:
    if optimum.hessian[0, 0] == 0:
        return FitError(Status.NO_INFORMATION, _NO_INFORMATION)
    try:
        require_maximum(optimum, [LAG])
    except FitError as failure:
        return failure
    return None


def _window_test(panel: Panel, lag: float, influence: Floats) -> SpecTest:
    """Wald's test that the first 3, 4, ... periods give the same `ame` (Aguirregabiria and Carro, section 3.5).

    The common factor exp(lag) - 1 is left out, or the test would degenerate where there is no dependence.
    """
    longest, means, influences = min(int(panel.stretches[2].max()), LONGEST_WINDOW), [], []
    for window in range(3, longest + 1):
        stretches = Stretches(panel, window)
        lags = np.full(len(stretches.strata), lag)
        value, slope, direct = stretches.mean(*alternation(stretches.strata, lags, 1), longest)
        means.append(value.item())
        influences.append(direct + influence * slope.item())
    return wald(panel, np.diff(means), np.diff(np.hstack(influences), axis=1))
