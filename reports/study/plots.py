"""The plots of a study that have a panel for each design."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from statedep.estimators.estimands import Estimand
from statedep.panels.arrays import Floats
from statedep.panels.limits import MAX_PERIODS
from statedep.reports.render.facets import Curve, draw_curves, pages
from statedep.reports.render.pane import Pane
from statedep.reports.render.plot import Plot
from statedep.reports.render.style import COLOURS, DASHES, GUIDE, Style, estimator_styles
from statedep.reports.render.text import label_rows, our_word, percent
from statedep.reports.study.summary import P_GRID, Sketch, Summary, kinds_text
from statedep.reports.study.tables import varying
from statedep.sims.experiment.cells import Cell

QQ_AXES, P_VALUE_AXES = ("normal quantile", "standardised estimate"), ("p-value", "share of samples")
_HORIZONS = {Estimand.at_horizon(periods).name: periods for periods in range(1, MAX_PERIODS)}
_VARIANCES = {"influence": "-", "classical": "--", "replications": ":"}


def styles_of(summary: Summary) -> dict[str, Style]:
    """Each estimator's style, for every figure of the run."""
    return estimator_styles([*summary.estimates["estimator"], *summary.tests["tested"]])


def sampling_plots(summary: Summary, estimand: str, titles: Mapping[int, str]) -> Iterator[Plot]:
    rows = summary.of(estimand)
    designs = [
        (titles[cell], dict(zip(own["estimator"], own["sketch"], strict=True)))
        for cell, own in rows[rows["sketch"].notna()].groupby(level=0)
    ]
    with_intervals = ((title, {k: s for k, s in sketches.items() if s.intervals.size}) for title, sketches in designs)
    zips = [(title, sketches) for title, sketches in with_intervals if sketches]
    kind = kinds_text(set().union(*rows["interval_kinds"]), ", ").replace("wald", "Wald")
    styles = styles_of(summary)
    solid = {name: style._replace(linestyle="-", linewidth=1.0) for name, style in styles.items()}

    title = f"Sampling distributions of {estimand}; the vertical line is the truth"
    yield from pages(f"distribution-{estimand}", title, designs, _distribution, estimand, "density", solid, True)
    title = f"Normal Q-Q plots of {estimand}"
    yield from pages(f"qq-{estimand}", title, designs, draw_qq, *QQ_AXES, styles, True)
    title = f"Zip plots of {percent(summary.level)} intervals ({kind}) for {estimand}; "
    title, draw = title + "grey ones miss, and should start at the line", partial(_zip, summary.level)
    yield from pages(f"zip-{estimand}", title, zips, draw, "estimate − truth, by estimator", "centile", solid, True)


def response_plots(summary: Summary, cells: Sequence[Cell], titles: Mapping[int, str]) -> Iterator[Plot]:
    """Impulse responses, where an estimator reports effects more than one period ahead."""
    frame, truth, designs = summary.estimates, our_word("truth", summary.estimates["estimator"]), []
    for cell, rows in frame[frame["estimand"].isin(_HORIZONS)].groupby(level=0):
        curves: dict[str, Curve] = {}
        of_columns = [Estimand.marginal_effect(x).name for x in cells[int(cell)].design.slopes]
        rows = rows[~rows["estimand"].isin(of_columns)]
        for name, own in rows.groupby("estimator", sort=False):
            if len(own) > 1:
                ahead = own["estimand"].map(_HORIZONS).to_numpy()
                curves[str(name)] = Curve.with_errors(ahead, own["mean"].to_numpy(), own["sd"].to_numpy())
                curves[truth] = Curve(ahead, own["truth"].to_numpy())
        designs += [(titles[int(cell)], curves)] if curves else []
    title = "Impulse response: the mean estimate, within 1.96 of its SDs across samples"
    styles = styles_of(summary) | {truth: Style(linestyle="--")}
    return pages("impulse-response", title, designs, draw_curves, "periods ahead", "average effect", styles, True)


def design_titles(summary: Summary, cells: Sequence[int] | None = None) -> dict[int, str]:
    frame = summary.stacked(summary.labels)
    frame = frame[~frame.index.duplicated() & (True if cells is None else frame.index.isin(cells))]
    keys = varying(frame, summary.labels)[0] or ["dgp"]
    return dict(zip(frame.index, described(frame, keys), strict=True))


def described(frame: pd.DataFrame, keys: list[str]) -> list[str]:
    """Each row's values of these keys, such as `finmix, lag=1`."""
    prefixes = ["" if key in ("dgp", "grid") else f"{key.removeprefix('dgp.')}=" for key in keys]
    return [
        ", ".join(prefix + text for prefix, text in zip(prefixes, row, strict=True) if text)
        for row in label_rows(frame, keys)
    ]


def p_value_plots(summary: Summary, titles: Mapping[int, str], prefix: str = "") -> Iterator[Plot]:
    """A figure for each Hausman contrast, with a line for each variance, and then for each estimator's own tests."""
    tests, estimators = summary.tests[summary.tests.index.isin(titles)], styles_of(summary)
    contrasts, own = tests[tests["variance"] != ""], tests[tests["variance"] == ""]
    labels = [f"{row.subject}, {row.variance} variance" for row in contrasts.itertuples()]
    for part, remark in (
        (contrasts.assign(label=labels), ". A curve that ends below 1 has negative variances"),
        (own.assign(label=own["subject"]), ""),
    ):
        for member, rows in part.groupby("estimator", sort=False):
            by_design = rows.groupby(level=0)
            designs = [(titles[cell], dict(zip(one["label"], one["curve"], strict=True))) for cell, one in by_design]
            name, title = f"{prefix}p-values-{member}", f"Distribution of p-values: {member}{remark}"
            yield from pages(name, title, designs, draw_p_values, *P_VALUE_AXES, _test_styles(rows, estimators), True)


def _test_styles(rows: pd.DataFrame, estimators: Mapping[str, Style]) -> dict[str, Style]:
    """The tested estimator's colour comes first, then black, then colours that stand for no estimator."""
    used, first = {style.color for style in estimators.values()}, estimators[rows["tested"].iloc[0]].color
    colours = list(dict.fromkeys([first, "#000000", *sorted(COLOURS, key=used.__contains__)]))
    styles, positions = {}, pd.factorize(rows["subject"])[0]
    for label, variance, position in zip(rows["label"], rows["variance"], positions, strict=True):
        rounds, place = divmod(position, len(colours))
        styles[label] = Style(colours[place], _VARIANCES.get(variance, DASHES[(place + rounds) % len(DASHES)]))
    return styles


def _distribution(pane: Pane, sketches: Mapping[str, Sketch], styles: Mapping[str, Style]) -> None:
    for name, sketch in sketches.items():
        heights, edges = sketch.histogram
        pane.line(np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1), styles[name])
        pane.uprights[sketch.truth] = Style(linewidth=0.8)
    pane.ylim = 0, None


def draw_qq(pane: Pane, sketches: Mapping[str, Sketch], styles: Mapping[str, Style]) -> None:
    pane.line([-2.8, 2.8], [-2.8, 2.8], Style(linewidth=0.8))
    for name, sketch in sketches.items():
        normal = ndtri((np.arange(sketch.quantiles.size) + 0.5) / sketch.quantiles.size)
        pane.line(normal, (sketch.quantiles - sketch.mean) / sketch.sd, styles[name])


def _zip(level: float, pane: Pane, sketches: Mapping[str, Sketch], styles: Mapping[str, Style]) -> None:
    """The estimators stand side by side, each around its own zero and on its own scale."""
    for place, (name, sketch) in enumerate(sketches.items()):
        ends = sketch.intervals - sketch.truth
        reach = np.abs(ends[np.isfinite(ends) & (ends != 0)])
        scale = 0.47 / np.quantile(reach, 0.99) if reach.size else 1.0
        height = (np.arange(ends.shape[1]) + 0.5) / ends.shape[1] * 100
        low, high = place + np.clip(scale * ends, -0.49, 0.49)
        covers = (ends[0] <= 0) & (ends[1] >= 0)
        for chosen, colour in ((covers, styles[name].color), (~covers, "#999999")):
            pane.segments((low[chosen], high[chosen]), (height[chosen],) * 2, Style(colour, linewidth=0.6))
        pane.line([place, place], [0, 100], Style("black", linewidth=0.6))
    pane.line([-0.5, len(sketches)], [100 * level] * 2, Style("black", linewidth=0.6))
    pane.xlim, pane.ylim = (-0.5, len(sketches) - 0.5), (0, 100)
    pane.xticks = dict.fromkeys(range(len(sketches)), "0")


def draw_p_values(pane: Pane, curves: Mapping[str, Floats], styles: Mapping[str, Style]) -> None:
    pane.line([0, 1], [0, 1], GUIDE)
    pane.uprights[0.05] = GUIDE._replace(linestyle=":")
    for name, curve in curves.items():
        pane.line(P_GRID, np.append(0.0, curve[1:]), styles[name])
    pane.xlim, pane.ylim = (-0.02, 1), (0, 1.02)
