"""Maximum likelihood with an intercept for each unit, and Fernández-Val's correction of its slopes and effects.

At the index η with distribution F and density f, let e be the score of η, w = f² / (F (1 - F)) its expected
information, and κ = w f' / f. Let X̃ be the regressors less their w-weighted unit means, and I = Σ w X̃ X̃'. Let
ē_t = Σ_l T / (T - l) · e_{t-l} over the `bandwidth` outcomes before. A unit's intercept is then biased by about
-Σ_t p, where p = (κ / 2 + w ē) / Σ_t w, and the corrected slopes are θ + I⁻¹ Σ p X̃.

A cell's effect D has derivatives D' and D'' in the intercept. Its corrected value is
D - (D'' / 2 + D' ē) / Σ_t w + ρ p, with ρ = Σ_t D' / Σ_t w.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import erfcx

from statedep.estimators.fit import Fit
from statedep.estimators.fixed.groups import Groups
from statedep.estimators.fixed.intercepts import Intercepts
from statedep.estimators.fixed.within import Within
from statedep.estimators.inference import Estimates, average, infer, join
from statedep.estimators.numerics.links import Link, cdf
from statedep.estimators.numerics.maximise import Derivatives, maximise
from statedep.estimators.terms.effects import Move
from statedep.panels.arrays import Bools, Floats, sum_by
from statedep.panels.estimation import EstimationSample


class Profile:
    """The log-likelihood in the slopes, with each moving unit's intercept at its best."""

    def __init__(self, design: Within, link: Link) -> None:
        self.design, self.link, self.movers = design, link, design.movers
        self.x, self.mass = design.regressors(self.movers.cells), design.panel.mass[self.movers.row]
        self.cell_mass, self.intercepts = self.movers.repeat(self.mass), Intercepts(self.movers, design.outcomes, link)
        self.theta, self.means = np.zeros(len(self.x)), np.zeros((len(self.x), len(self.mass)))

    def move_to(self, theta: Floats) -> Floats:
        """Solve for the intercepts, from where the last solution points. Returns the index without them."""
        self.intercepts.values -= (theta - self.theta) @ self.means
        self.theta, index = theta, theta @ self.x
        self.intercepts.solve(index)
        return index

    def centre(self, weight: Floats) -> tuple[Floats, Floats]:
        """The regressors less their weighted unit means, and their weighted cross-products."""
        self.means = self.movers.total(self.x * weight) / (self.movers.total(weight) + 1e-300)
        centred = self.x - self.movers.repeat(self.means)
        return centred, (centred * (weight * self.cell_mass)) @ centred.T

    def __call__(self, theta: Floats) -> Derivatives:
        self.move_to(theta)
        centred, information = self.centre(self.intercepts.curvature)
        gradient = centred @ (self.intercepts.residual * self.cell_mass)
        return float(self.mass @ self.intercepts.loglik), gradient, -information


class Expansion:
    """The terms of the corrections at some slopes, for each of the movers' cells. They hold until the profile moves.

    With `observed`, w is the curvature itself, which differs for the probit and gives exact derivatives.
    """

    def __init__(self, profile: Profile, theta: Floats, bandwidth: int | None, observed: bool) -> None:
        self.profile, self.theta, self.bandwidth, movers = profile, theta, bandwidth, profile.movers
        self.index = profile.move_to(theta) + movers.repeat(profile.intercepts.values)
        self.residual, self.weight = profile.intercepts.residual, profile.intercepts.curvature
        if profile.link == "probit" and not observed:
            other = math.sqrt(2 / math.pi) / erfcx(profile.intercepts.sign * self.index / math.sqrt(2))
            self.weight = np.abs(self.residual) * other
        self.centred, self.information = profile.centre(self.weight)
        self.precision = movers.total(self.weight) + 1e-300

    @cached_property
    def own(self) -> tuple[Floats, Floats, Floats]:
        return _derivatives(self.profile.link, self.index)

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
        return np.asarray(self.weight * (bend / 2 + self.earlier) / self.profile.movers.repeat(self.precision))

    def corrected(self) -> Floats:
        return self.theta + np.linalg.solve(self.information, self.centred @ (self.pull * self.profile.cell_mass))

    def effect(self, move: Move) -> tuple[Floats, Floats, Floats]:
        """Each mover's sum of the effect, corrected unless `bandwidth` is None; the total's derivative; and ρ."""
        profile, design, movers = self.profile, self.profile.design, self.profile.movers
        slopes, mass = (design.basis @ self.theta)[move.columns], profile.cell_mass
        if move.low is None:
            slope = move.high @ slopes
            value, first, second = (part * slope for part in self.own)
            direct = (self.own[0] * mass) @ move.high
        else:
            low, high = (self.index + change @ slopes for change in (move.low, move.high))
            at_low, at_high = _derivatives(profile.link, low), _derivatives(profile.link, high)
            value = cdf(profile.link, high) - cdf(profile.link, low)
            first, second = at_high[0] - at_low[0], at_high[1] - at_low[1]
            direct = (at_high[0] * mass) @ move.high - (at_low[0] * mass) @ move.low
        totals, ratio = movers.total(value), movers.total(first) / self.precision
        if self.bandwidth is not None:
            totals += ratio * movers.total(self.pull) - movers.total(second / 2 + first * self.earlier) / self.precision
        return totals, self.centred @ (first * mass) + direct @ design.basis[move.columns], ratio

    def sample_error(self, derivative: Floats, ratio: Floats) -> float:
        """Of an effect's total over the sample's own units and covariates: only the outcomes are random."""
        movers = self.profile.movers
        terms = (np.linalg.solve(self.information, derivative) @ self.centred + movers.repeat(ratio)) * self.residual
        return math.sqrt(terms**2 @ movers.repeat(self.profile.design.panel.variance_mass[movers.row]))


def _derivatives(link: Link, index: Floats) -> tuple[Floats, Floats, Floats]:
    """The density and its first two derivatives."""
    if link == "probit":
        square = index**2
        density = np.exp(-square / 2) / math.sqrt(2 * math.pi)
        return density, -index * density, (square - 1) * density
    small = np.exp(-np.abs(index))
    density = small / (1 + small) ** 2
    return density, -np.tanh(index / 2) * density, (1 - 6 * density) * density


def fit_intercepts(
    panel: EstimationSample, link: Link, lags: int, used: Bools, bandwidth: int | None, exact: bool = False
) -> Fit:
    """The fit to the `used` cells, corrected unless `bandwidth` is None. `exact` asks for exact influence functions."""
    design = Within.of(panel, lags, used, Groups.of(used).moving(panel))
    profile, rows = Profile(design, link), len(panel.y)
    optimum = maximise(profile, np.zeros(len(design.coefficients)), tolerance=1e-11)
    design.require_maximum(optimum, lags_too=True)
    at = Expansion(profile, optimum.theta, bandwidth, exact)
    if bandwidth is not None:
        at = Expansion(profile, at.corrected(), bandwidth, exact)
    movers, sizes = design.movers, used.sum(axis=1, dtype=np.float64)
    parts, errors = [], []
    for move in design.moves(movers.cells):
        totals, derivative, ratio = at.effect(move)
        value, direct = average(panel, sum_by(movers.row, totals, rows)[:, None], sizes)
        parts.append(Estimates([move.estimand], value, derivative[None] / (panel.mass @ sizes), direct))
        errors.append(at.sample_error(derivative, ratio) / (panel.mass @ sizes))
    table = {"effect": [part.names[0] for part in parts], "se in this sample": errors}
    return infer(
        panel,
        join(panel, design.slopes(at.theta), *parts),
        sum_by(movers.row, movers.total(at.centred * at.residual).T, rows),
        -at.information,
        "sandwich" if exact else "auto",
        loglik=optimum.value,
        n_informative=design.n_informative,
        details={"effects": table} if parts and not exact and panel.clusters is None else {},
    )
