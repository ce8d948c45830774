"""The figures of fits to real data."""

from collections.abc import Iterator, Mapping

import numpy as np

from statedep.estimators import names
from statedep.estimators.fit import Fit
from statedep.reports.render.facets import Curve, draw_curves, pages
from statedep.reports.render.plot import Plot


def fit_plots(fits: Mapping[str, Fit]) -> Iterator[Plot]:
    for estimator, fit in fits.items():
        for name, title, xlabel, ylabel, curves in _figures(fit):
            yield from pages(
                f"{estimator}-{name}", f"{estimator}: {title}", [("", curves)], draw_curves, xlabel, ylabel
            )


def _figures(fit: Fit) -> Iterator[tuple[str, str, str, str, dict[str, Curve]]]:
    ahead = [name for n in range(1, len(fit.estimates) + 1) if (name := names.at_horizon(n)) in fit.estimates]
    if len(ahead) > 1:
        response = Curve(
            np.arange(len(ahead)) + 1, *(np.array([found[name] for name in ahead]) for found in (fit.estimates, fit.se))
        )
        yield (
            "impulse-response",
            "impulse response, with 95% intervals",
            "periods ahead",
            "average effect",
            {"effect of a 1": response},
        )
    if (paths := fit.tables.get("paths")) is not None:
        types = {
            name.replace("_", " "): Curve(paths["period"], paths[name]) for name in paths if name.startswith("type_")
        }
        yield "types", "each type's path", "period", "chance of a 1", types
        observed = Curve(paths["period"], paths["observed"], paths["observed_se"])
        means = {"observed": observed, "fitted": Curve(paths["period"], paths["fitted"])}
        yield "means", "fitted and observed means, with 95% intervals", "period", "share of ones", means
    if (gaps := fit.tables.get("survivor_gaps")) is not None:
        structural = Curve(gaps["spell"], gaps["structural"], gaps["structural_se"])
        curves = {"structural": structural, "empirical": Curve(gaps["spell"], gaps["empirical"])}
        yield (
            "survivor-gaps",
            "starting in ones against starting in zeros",
            "ones in a row",
            "gap in the chance",
            curves,
        )
