"""Maximum likelihood with an intercept for each unit, and Fernández-Val's correction of its slopes and effects.

At the index η with distribution F and density f, let e be the score of η, w = f² / (F (1 - F)) its expected
information, and κ = w f' / f. Let X̃ be the regressors less their w-weighted unit means, and I = Σ w X̃ X̃'. Let
ē_t = Σ_l T / (T - l) · e_{t-l} over the `bandwidth` outcomes before. A unit's intercept is then biased by about
-Σ_t p, where p = (κ / 2 + w ē) / Σ_t w, and the corrected slopes are θ + I⁻¹ Σ p X̃.

With time effects, each period's has a variance V = 1 / Σ_i w, and `two_way` adds κ V / 2 to p (Fernández-Val and
Weidner 2016).

A cell's effect D has derivatives D' and D'' in the intercept. Its corrected value is
D - (D'' / 2 + D' ē) / Σ_t w - D'' V / 2 + ρ p, with ρ = Σ_t D' / Σ_t w.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import erfcx

from statedep.estimators.estimands import LATER_AME
from statedep.estimators.fit import Fit
from statedep.estimators.fixed.groups import Groups
from statedep.estimators.fixed.intercepts import Profile
from statedep.estimators.fixed.within import Within
from statedep.estimators.inference import StandardErrors, infer, join
from statedep.estimators.numerics.links import Link, cdf_derivatives
from statedep.estimators.numerics.maximise import Optimum, maximise
from statedep.estimators.terms.effects import Cells, Evaluator, Response
from statedep.panels.arrays import Bools, Floats, Ints, sum_by
from statedep.panels.estimation import EstimationSample


class Expansion:
    """The terms of the corrections at some slopes, for each of the movers' cells. They hold until the profile moves.

    With `observed`, w is the curvature itself, which differs for the probit and gives exact derivatives.
    `periods` numbers each cell's time effect, for the two-way correction.
    """

    def __init__(
        self, profile: Profile, theta: Floats, bandwidth: int | None, observed: bool, periods: Ints | None = None
    ) -> None:
        self.profile, self.theta, self.bandwidth, movers = profile, theta, bandwidth, profile.movers
        self.index = profile.move_to(theta) + movers.repeat(profile.intercepts)
        self.residual, self.weight = profile.residual, profile.curvature
        if profile.link == "probit" and not observed:
            other = math.sqrt(2 / math.pi) / erfcx(profile.sign * self.index / math.sqrt(2))
            self.weight = np.abs(self.residual) * other
        self.centred, self.information = profile.centre(self.weight)
        self.precision = movers.total(self.weight) + 1e-300
        self.period_variance: Floats | float = 0.0
        if periods is not None:
            squared = movers.repeat(profile.variance_mass)
            spread, total = (np.bincount(periods, self.weight * mass)[periods] for mass in (squared, profile.cell_mass))
            self.period_variance = spread / (total**2 + 1e-300)

    @cached_property
    def earlier(self) -> Floats:
        """ē. Across a gap, the outcomes before are the last ones used."""
        movers, total = self.profile.movers, np.zeros(len(self.index))
        for distance in range(1, min(self.bandwidth or 0, int(movers.sizes.max()) - 1) + 1):
            factor = movers.repeat(movers.sizes / np.maximum(movers.sizes - distance, 1)) * (movers.place >= distance)
            total[distance:] += factor[distance:] * self.residual[:-distance]
        return total

    @cached_property
    def pull(self) -> Floats:
        """p."""
        bend = -self.index if self.profile.link == "probit" else -np.tanh(self.index / 2)
        of_units = (bend / 2 + self.earlier) / self.profile.movers.repeat(self.precision)
        return np.asarray(self.weight * (of_units + bend / 2 * self.period_variance))

    def corrected_slopes(self) -> Floats:
        return self.theta + np.linalg.solve(self.information, self.centred @ (self.pull * self.profile.cell_mass))

    def respond(self, shift: Floats, order: int, weight: Floats) -> Response:
        """See `Evaluator`."""
        values, rates, bends = cdf_derivatives(self.profile.link, self.index + shift, order)
        return Response(values, rates, self.centred @ (rates * weight), bends)

    def corrected_effect(self, effect: Response) -> Floats:
        """In each cell; uncorrected if `bandwidth` is None."""
        if self.bandwidth is None:
            return effect.values
        movers = self.profile.movers
        bias = effect.bends / 2 + effect.rates * (self.earlier - movers.repeat(movers.total(self.pull)))
        return np.asarray(
            effect.values - bias / movers.repeat(self.precision) - effect.bends / 2 * self.period_variance
        )

    def sample_error(self, effect: Response, cells: Cells) -> float:
        """Of an average effect over the sample's own units and covariates: only the outcomes are random."""
        movers, panel = self.profile.movers, cells.panel
        ratio = movers.repeat(movers.total(effect.rates) / self.precision) / (panel.mass @ cells.sizes)
        terms = (np.linalg.solve(self.information, effect.gradient) @ self.centred + ratio) * self.residual
        return math.sqrt(terms**2 @ panel.variance_mass[cells.row])


def maximum(panel: EstimationSample, link: Link, lags: int, used: Bools) -> tuple[Within, Profile, Optimum]:
    """The uncorrected maximum on the `used` cells. A sample's corrections share it, each with its own profile."""

    def search() -> tuple[Within, Profile, Optimum]:
        design = Within.of(panel, lags, used, Groups.of(used).moving(panel))
        profile = Profile(design, link)
        optimum = maximise(profile, np.zeros(len(design.coefficients)), tolerance=1e-11)
        design.require_maximum(optimum, lags_too=True)
        return design, profile, optimum

    design, profile, optimum = panel.remember((maximum, link, lags, used.tobytes()), search)
    return design, profile.copy(), optimum


def time_effects(design: Within) -> Ints | None:
    """Which time effect each of the movers' cells has. Periods without a dummy share the base's."""
    dummies, period = list(design.panel.period_dummies.values()), design.movers.cells % design.panel.periods
    return np.where(np.isin(period, dummies), period + 1, 0) if dummies else None


def fit_intercepts(
    panel: EstimationSample,
    link: Link,
    lags: int,
    used: Bools,
    bandwidth: int | None,
    se: StandardErrors,
    effects: bool,
    two_way: bool = False,
) -> Fit:
    """The fit to the `used` cells, corrected unless `bandwidth` is None. `auto` takes the expected information."""
    design, profile, optimum = maximum(panel, link, lags, used)
    periods = time_effects(design) if two_way else None
    at = Expansion(profile, optimum.theta, bandwidth, se == "sandwich", periods)
    if bandwidth is not None:
        at = Expansion(profile, at.corrected_slopes(), bandwidth, se == "sandwich", periods)
    movers, slopes, parts, errors = design.movers, design.slopes(at.theta), [], {}
    evaluator = Evaluator(slopes.values, slopes.jacobian, at.respond)
    for moves, cells in Cells(panel, used, lags, movers.cells).groups(design.moves(movers.cells) if effects else []):
        for estimand, effect in evaluator.effects(moves, cells.weight):
            parts.append(cells.average(estimand, at.corrected_effect(effect), effect.gradient))
            if estimand != LATER_AME:
                errors[estimand.name] = at.sample_error(effect, cells)
    table = {"effect": list(errors), "se in this sample": list(errors.values())}
    scores = sum_by(movers.row, movers.total(at.centred * at.residual).T, len(panel.y))
    information = profile.centre(profile.curvature)[1] if se == "hessian" else at.information
    fit = infer(panel, join(panel, slopes, *parts), scores, -information, se)
    details = {"effects": table} if parts and se != "sandwich" and panel.clusters is None else {}
    return replace(fit, loglik=optimum.value, n_informative=design.n_informative, details=details)
