"""The figures of fits to real data."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

from statedep.estimators.estimands import SIGMA, Estimand
from statedep.estimators.fit import Fit
from statedep.estimators.model import MarkovModel
from statedep.panels.limits import MAX_PERIODS
from statedep.reports.fit.figures import Interval, forest, histories
from statedep.reports.fit.notes import CAUTION
from statedep.reports.render.facets import Curve, draw_curves, draw_panes, pages
from statedep.reports.render.pane import Pane
from statedep.reports.render.plot import Plot
from statedep.reports.render.style import Style, estimator_styles

_MOST_IN_FOREST = 12
_HORIZONS = {Estimand.at_horizon(periods): periods for periods in range(1, MAX_PERIODS)}
_FAR = 12.0
"""A type beyond this never moves, wherever the search left it."""


def fit_plots(fits: Mapping[str, Fit], results: Sequence[str]) -> Iterator[Plot]:
    """The estimates, and the fitted heterogeneity."""
    styles = estimator_styles(fits)
    if results:
        title = "Estimates with their 95% confidence intervals"
        if len(results) > _MOST_IN_FOREST:
            title += f" (the first {_MOST_IN_FOREST} of {len(results)})"
        if any(name in fit.cautions for name in results[:_MOST_IN_FOREST] for fit in fits.values()):
            title += f". {CAUTION} marks one that cannot be taken as it stands"
        rows = {name: styles[name] for name, fit in fits.items() if fit.estimates.keys() & results[:_MOST_IN_FOREST]}
        panels = {estimand: dict(_intervals(fits, estimand)) for estimand in results[:_MOST_IN_FOREST]}
        yield Plot("forest", title, partial(forest, panels, rows))
    yield from _effect_plot(fits, styles)


def histories_plot(fits: Mapping[str, Fit], shares: pd.DataFrame) -> Plot:
    title = f"Observed and fitted shares of histories, over every {len(shares.index[0])} periods in a row"
    columns = {name: shares[name].to_numpy() for name in shares}
    return Plot("histories", title, partial(histories, list(shares.index), columns, estimator_styles(fits)))


def own_plots(fits: Mapping[str, Fit]) -> Iterator[Plot]:
    """Those that only some estimators have."""
    for estimator, fit in fits.items():
        for name, title, x, y, curves in _figures(fit):
            yield from pages(f"{estimator}-{name}", f"{estimator}: {title}", [("", curves)], draw_curves, x, y)


def _intervals(fits: Mapping[str, Fit], estimand: str) -> Iterator[tuple[str, Interval]]:
    for name, fit in fits.items():
        if estimand in fit.estimates:
            yield name, Interval(fit.estimates[estimand], *fit.bounds[estimand], CAUTION * (estimand in fit.cautions))


def _effect_plot(fits: Mapping[str, Fit], styles: Mapping[str, Style]) -> Iterator[Plot]:
    """Distribution functions, on which a normal effect and a few types can be compared. Each is centred.

    The location says little: it moves with the covariates, and with how the first outcome is treated.
    """
    steps, normals = {}, {}
    for name, fit in fits.items():
        types = fit.tables.get("mixing")
        if types is not None and {"point", "mass"} <= set(types):
            points, masses = types.sort_values("point")[["point", "mass"]].to_numpy(dtype=np.float64).T
            near = np.abs(points - points[masses.argmax()]) < _FAR
            steps[name] = np.clip(points - np.average(points[near], weights=masses[near]), -_FAR, _FAR), masses
        elif SIGMA in fit.by_estimand:
            normals[name] = max(fit.by_estimand[SIGMA], 1e-6)
    if not (steps or normals):
        return
    reach = max([1.0, *(3 * sd for sd in normals.values()), *(1.1 * np.abs(x).max() for x, _ in steps.values())])
    pane, legend = Pane(xlim=(-reach, reach), ylim=(-0.02, 1.02)), {}
    for name in (name for name in fits if name in steps or name in normals):
        if name in steps:
            x = np.concatenate([[-reach], np.repeat(steps[name][0], 2), [reach]])
            y = np.repeat(np.append(0.0, np.cumsum(steps[name][1])), 2)
        else:
            x = np.linspace(-reach, reach, 301)
            y = ndtr(x / normals[name])
        label = f"{name}, given the first outcome" if Estimand.first_outcome(1) in fits[name].by_estimand else name
        legend[label] = styles[name]._replace(marker="")
        pane.line(x, y, legend[label])
    draw = partial(draw_panes, [pane], 1, "effect, less its mean", "share of units below", legend)
    yield Plot("effect", "The fitted distribution of the unobserved heterogeneity", draw)


def _figures(fit: Fit) -> Iterator[tuple[str, str, str, str, dict[str, Curve]]]:
    """One estimator's own figures: name, title, the labels of the axes, and curves."""
    ahead = {_HORIZONS[each]: name for name, each in fit.estimands.items() if each in _HORIZONS}
    if len(ahead) > 1:
        estimates, lower, upper = np.array([(fit.estimates[ahead[h]], *fit.bounds[ahead[h]]) for h in sorted(ahead)]).T
        response = Curve(sorted(ahead), estimates, (lower, upper))
        title = "impulse response, with 95% confidence intervals"
        yield "impulse-response", title, "periods ahead", "average effect", {"effect of a 1": response}
    if isinstance(fit.model, MarkovModel) and (paths := fit.tables.get("paths")) is not None:
        of_types = paths.columns.drop(["period", "fitted", "observed", "observed_se"])
        types = {f"type {k}": Curve(paths["period"], paths[name]) for k, name in enumerate(of_types, start=1)}
        yield "types", "each type's path", "period", "probability of a 1", types
        observed = Curve.with_errors(paths["period"], paths["observed"], paths["observed_se"])
        means = {"observed": observed, "fitted": Curve(paths["period"], paths["fitted"])}
        yield "means", "fitted and observed means, with 95% confidence intervals", "period", "share of ones", means
    if (gaps := fit.tables.get("survivor_gaps")) is not None:
        structural = Curve.with_errors(gaps["spell"], gaps["structural"], gaps["structural_se"])
        curves = {"structural": structural, "empirical": Curve(gaps["spell"], gaps["empirical"])}
        title = "starting in ones against starting in zeros"
        yield "survivor-gaps", title, "spell duration", "gap in the survivor function", curves
