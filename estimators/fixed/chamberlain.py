"""The dynamic fixed-effects logit without covariates, and its average effects."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from statedep.estimators.base import require_moves
from statedep.estimators.estimands import AME, ATE01, ATE11, LAG, PI01, PI11, Estimand
from statedep.estimators.fit import Fit, FitError, Outcome, SpecTest, Status, with_likelihood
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
        strata, owners: the strata of one sample after those of another, and the sample of each.
    """

    def __init__(self, data: Panel | Samples, window: int | None = None) -> None:
        self.samples = samples = Samples.of(data)
        row, start, length = samples.table.stretches
        cut = length if window is None else np.minimum(length, window)
        statistics, pairs, keys = summarise(samples.table.y, row, start, cut)
        # A sample's row has the stretches of its row in the table.
        number = np.bincount(row, minlength=len(samples.table.y))[samples.rows]
        self.row = np.repeat(np.arange(len(number)), number)
        first = np.searchsorted(row, samples.rows) - (np.cumsum(number) - number)
        stretch = first[self.row] + np.arange(len(self.row))
        self.length, self.pairs = length[stretch], pairs[stretch]

        kinds, kind = group(keys)
        found, self.place = group(samples.owners[self.row] * len(kinds) + kind[stretch])
        self.owners = found // len(kinds)
        self.strata: Ints = np.empty((len(found), 4), dtype=np.int64)
        self.strata[self.place] = statistics[stretch]

    def by_row(self, values: Floats | Bools) -> Floats:
        """The sums over each row's stretches."""
        return sum_by(self.row, values, len(self.samples.rows))

    def likelihoods(self) -> list[tuple[Ints, Floats, Floats]]:
        """Each sample's data for `loglik`."""
        mass = self.samples.mass[self.row]
        masses, pairs = sum_by(self.place, mass), sum_by(self.place, mass * self.pairs)
        edges = np.searchsorted(self.owners, np.arange(len(self.samples) + 1)).tolist()
        return [(self.strata[first:stop], masses[first:stop], pairs[first:stop]) for first, stop in pairwise(edges)]

    def mean(
        self, weights: Floats, slopes: Floats, least: int, members: Bools | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Each sample's mean of the strata's weights, its derivative in `lag`, and its direct influence.

        It is over the units with a stretch of `least` periods, and within a unit over such stretches.
        """
        samples = self.samples
        long = self.length >= least if members is None else (self.length >= least) & members[self.row]
        number = self.by_row(long)
        counted = np.minimum(number, 1)
        size = samples.totals(samples.mass * counted)[:, None]
        if not size.all():
            raise FitError(Status.NO_INFORMATION, f"No unit is observed for {least} periods in a row.")
        share = (long / np.maximum(number, 1)[self.row])[:, None]
        totals, rises = (self.by_row(by_stratum[self.place] * share) for by_stratum in (weights, slopes))
        values, slope = (samples.totals(samples.mass[:, None] * by_row) / size for by_row in (totals, rises))
        direct = (totals - counted[:, None] * values[samples.owners]) / size[samples.owners]
        return values, slope[:, :, None], direct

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
    if np.ndim(lag):
        return estimands
    return estimands._replace(values=estimands.values[0], jacobian=estimands.jacobian[0])


def fit_chamberlain(samples: Samples, se: StandardErrors, horizons: int, overidentification: bool) -> list[Outcome]:
    """Aguirregabiria and Carro's likelihood (equation 27) over stretches of periods, and their averages (45)."""
    require_moves(samples.table)
    stretches = Stretches(samples)
    data = stretches.likelihoods()
    optima = [Optimum(*search(sample)) for sample in data]
    failures = [_failure(optimum) for optimum in optima]
    if all(failures):
        return [failure for failure in failures if failure]
    lags = np.array([0.0 if failure else optimum.theta[0] for optimum, failure in zip(optima, failures, strict=True)])
    moments, estimands = stretches.at(lags, horizons)
    scores = stretches.by_row(stretches.pairs - moments[stretches.place, 0])[:, None]
    informative = samples.totals(samples.counts * (stretches.by_row(moments[stretches.place, 1]) > 0)).tolist()
    fields = [
        {"loglik": optimum.value, "n_informative": units} for optimum, units in zip(optima, informative, strict=True)
    ]
    hessians = np.array([optimum.hessian for optimum in optima])
    fits = infer_all(samples, estimands, scores, hessians, se, None, fields)
    outcomes = [failure or fit for failure, fit in zip(failures, fits, strict=True)]
    for b, outcome in enumerate(outcomes):
        if overidentification and isinstance(outcome, Fit):
            test = _window_test(samples[b], lags[b], scores[samples.spans[b]] / -hessians[b])
            outcomes[b] = replace(outcome, tests={"overidentification": test})

    def likelihood() -> Likelihood:
        return Likelihood(lags, partial(loglik, data=data[0]), lambda theta: stretches.at(theta[0], horizons)[1])

    return with_likelihood(outcomes, likelihood)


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
