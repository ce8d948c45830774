"""From a panel's moment conditions to their root, its errors and its checks."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from statedep.estimators.checks import Assumption, jointly
from statedep.estimators.estimands import AME
from statedep.estimators.fit import Fit, FitError, critical_value
from statedep.estimators.fixed.groups import Groups
from statedep.estimators.fixed.moments.bridges import Bridges
from statedep.estimators.fixed.moments.gmm import solve_gmm
from statedep.estimators.fixed.moments.roots import Equations, wide_slopes
from statedep.estimators.fixed.moments.specification import (
    check_scores,
    check_triplets,
    leads,
    specification_test,
)
from statedep.estimators.fixed.moments.windows import Sums, Windows
from statedep.estimators.fixed.moments.working import fit_working
from statedep.estimators.fixed.within import Within
from statedep.estimators.inference import differentiate, infer, join, sandwich_covariance
from statedep.estimators.terms.effects import ame_by_period
from statedep.panels.arrays import Floats, Ints
from statedep.panels.errors import WarningNote

MOST_PERIODS = 20
"""The effect is also reported by period, if there are no more than this."""
LAST_STEP = 1e-6
"""A search seldom goes on after a step this short."""
_ROUGH = (
    "The moment conditions are rough in this sample and may have several roots close together. Rounding, such as "
    "from the order of the units, can then change the estimates and their standard errors."
)


class Solution(NamedTuple):
    """The parameters, each row's influence on them, the derivatives of `Moments.totals`, and any second root."""

    theta: Floats
    influence: Floats
    slopes: Floats
    rival: Floats | None
    rough: bool = False


class Moments:
    """A panel's estimating functions and effects at any parameters. `tick` is called for each pass over the data."""

    def __init__(self, design: Within, window: int, bridged: Ints, tick: Callable[[], None]) -> None:
        self.design, self.working, self.tick = design, fit_working(design), tick
        self.leads, self.longest = leads(design), min(window, int(Groups.runs(design.used).sizes.max()))
        self.windows = Windows(design, self.working, window, list(self.leads.values()))
        self.bridges = Bridges(design, self.working, bridged) if bridged.size else None
        self._visited, self._root = np.full_like(self.working.theta, np.inf), dict[bytes, Sums]()

    def scores(self, theta: Floats) -> Floats:
        """For a search. One whose steps have become tiny is about to end, so there all the sums are found and kept."""
        ending, self._visited = np.abs(theta - self._visited).max() < LAST_STEP, theta
        if not ending:
            self.tick()
            return self._bridged(theta, self.windows.moving.scores(theta))
        self._root = {theta.tobytes(): (found := self.sums(theta))}
        return found.scores

    def sums(self, theta: Floats) -> Sums:
        if kept := self._root.get(theta.tobytes()):
            return kept
        self.tick()
        found = self.windows(theta)
        return found._replace(scores=self._bridged(theta, found.scores))

    def _bridged(self, theta: Floats, scores: Floats) -> Floats:
        return scores + self.bridges(theta) if self.bridges else scores

    def totals(self, theta: Floats) -> Floats:
        """Of the scores, of each period's effect, and last of the scores of what the model leaves out."""
        return np.concatenate([self.design.panel.mass @ part for part in self.sums(theta)])

    def solve_projected(self) -> Solution:
        design = self.design
        equations = Equations(design, self.scores, self.working.theta)
        root = equations.solve()
        suspects = _suspects(design, root.theta) if may_have_multiple_roots(design) else []
        thinned = self.windows.thinned
        rival = equations.rival(root, suspects, (lambda at: self._bridged(at, thinned.scores(at))) if thinned else None)
        slopes = wide_slopes(self.totals, root.theta, equations.steps(root.scores))
        influence = -root.scores @ np.linalg.inv(slopes[: root.theta.size]).T
        return Solution(root.theta, influence, slopes, None if rival is None else rival.theta, equations.rough())

    def solve_gmm(self) -> Solution:
        theta, influence, rival = solve_gmm(self.design, self.working.theta)
        return Solution(theta, influence, differentiate(self.totals, theta, 1e-3), rival)

    def fit(self, solution: Solution, level: float | None) -> Fit:
        """With a `level`, `ame` gets an interval of its own."""
        (theta, influence, slopes, rival, rough), design, panel = solution, self.design, self.design.panel
        found, covered = self.sums(theta), self.windows.covers.reshape(panel.y.shape) > 0
        rises, of_omitted = np.split(slopes[theta.size :], [panel.periods])
        each = bool(panel.covariates) and panel.periods <= MOST_PERIODS
        effects = [ame_by_period(panel, found.effects, covered, rises, 0, each)] if covered.any() else []
        triplets = check_triplets(design, theta, influence) if design.lags == 1 else []
        checks = [*check_scores(panel, found.omitted, influence @ of_omitted.T, list(self.leads)), *triplets]
        tests = specification_test(checks, design.lags)
        if self.longest <= design.lags + 2:  # the fewest outcomes that identify the model hide one lag more
            checks = [check for check in checks if check.assumption != Assumption.NO_FURTHER_LAG]
        informs = np.abs(influence).max(axis=1) > 1e-9 * np.abs(influence).max()
        estimands, units = join(panel, design.slopes(theta), *effects), float(panel.counts @ informs)
        fit = infer(panel, estimands, influence, -np.eye(theta.size), "sandwich", n_informative=units, tests=tests)
        fit = replace(fit, checks=jointly(checks))
        if not effects:
            fit = fit.remarked(f"There is no ame: that takes {2 * design.lags + 1} periods in a row.")
        elif level and fit.se[AME.name] > 0:
            fit = replace(fit, level=level)
            interval = self._ame_interval(fit, solution, effects[0].jacobian[0], (panel.mass @ covered).sum())
            fit = replace(fit, intervals={AME.name: interval})
        if rough:
            fit = fit.remarked(WarningNote(_ROUGH))
        if rival is not None:
            caution = f"The moment conditions have a second root, with a lag of {(design.basis @ rival)[0]:.3g}."
            return replace(fit, cautions=dict.fromkeys(fit.estimates, caution)).remarked(WarningNote(caution))
        if may_have_multiple_roots(design):
            doubt = "With four periods and covariates that move alike for all units, a second root may exist."
            return fit.remarked(WarningNote(doubt))
        return fit

    def _ame_interval(self, fit: Fit, solution: Solution, slopes: Floats, size: float) -> tuple[float, float]:
        """It evaluates `ame` at the coefficients' confidence limits, where Wald's interval takes its tangent.

        The effect is convex in the lag, so a low estimate comes with too small an error. `slopes` are its
        derivatives in the parameters, and `size` is the mass of the cells that it averages over.
        """
        assert fit.influence is not None
        panel, value, se = self.design.panel, fit.estimates[AME.name], fit.se[AME.name]
        both = np.column_stack([solution.influence, fit.influence[:, fit.position(AME.name)]])
        z = critical_value(fit.level)
        step, reach = z * sandwich_covariance(panel, both)[-1, :-1] / se, z * se
        low, high = ((panel.mass @ self.sums(solution.theta + h).effects).sum() / size for h in (-step, step))
        rest = reach - slopes @ step
        lower, upper = float(low - rest), float(high + rest)
        # Where the parameters are barely identified, such steps leave the range in which the effect rises with them.
        regular = all(reach / 2 < distance < 2 * reach for distance in (value - lower, upper - value))
        return (lower, upper) if regular else fit.bounds[AME.name]


def may_have_multiple_roots(design: Within) -> bool:
    """Whether there are three outcomes, and regressors that move alike for all units: false roots are known there."""
    movers, changing = design.movers, design.order == 0
    if not changing.any() or movers.sizes.max() > 3:
        return False
    paths = np.diff(design.values[changing][:, movers.cells.reshape(-1, 3)], axis=2)
    return bool(np.ptp(paths, axis=1).max() < 1e-9)


def _suspects(design: Within, theta: Floats) -> list[Floats]:
    """Where the triplets' moments vanish too. The projected score is then a mix of those, so it shares their roots."""
    try:
        best, _, rival = solve_gmm(design, theta)
    except FitError:
        return []
    return [best] if rival is None else [best, rival]
