"""What a study's page and screen claim."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import rng
from hypothesis import given
from hypothesis import strategies as st

import statedep
from statedep import Fit
from statedep.reports.render.plot import Plot
from statedep.reports.render.style import estimator_styles
from statedep.reports.study.ranking import contenders, coverage_is_off, regions
from statedep.reports.study.trends import trends


def share(panel):
    return Fit({"lag": float(panel.counts @ panel.y.mean(axis=1)) / panel.n_units}, np.eye(1) / 100)


def shifted(panel):
    return Fit({"lag": share(panel).estimates["lag"] - 5}, np.eye(1) / 100)


QUICK = {"dgp": "nouh", "estimators": [share, shifted], "jobs": 1, "limits": False, "out": "study"}


def test_a_winner_needs_more_than_the_paired_error():
    noise, generator = rng().standard_normal(200), rng(1)
    assert contenders({"near": noise, "far": 1.02 * noise}) == ["near"]
    claims = [len(contenders(dict(zip("ab", generator.standard_normal((2, 200)), strict=True)))) for _ in range(500)]
    assert claims.count(1) <= 12
    assert contenders({"near": noise[:5], "far": noise[:5] + 9}) == ["near", "far"]


def test_coverage_is_off_only_beyond_its_error():
    rows = pd.DataFrame({"coverage": [0.9, 0.9, 1.0, 1.0, np.nan], "with_interval": [100, 1000, 50, 1000, 0]})
    assert coverage_is_off(rows.assign(level=0.95)).tolist() == [False, True, False, True, False]


def test_regions_say_where():
    grid = pd.DataFrame([(dgp, n) for dgp in "ab" for n in (1, 2, 3, 4)], columns=["dgp", "n"])
    grid["best"] = np.where((grid["dgp"] == "b") & (grid["n"] > 1), "fe", "re")
    found = {where: set(part["best"]) for where, part in regions(grid, ["dgp", "n"], "best", 4)}
    assert found == {"dgp=a": {"re"}, "dgp=b n=1": {"re"}, "dgp=b n≥2": {"fe"}}


@given(st.lists(st.sampled_from(["fe_cml", "pooled", "npmle", *"abcdefghijklmnop"]), unique=True))
def test_estimators_have_distinct_and_steady_styles(names):
    styles = estimator_styles(names)
    assert len({(style.color, style.linestyle) for style in styles.values()}) == len(names)
    assert styles.get("pooled", estimator_styles(["pooled"])["pooled"]) == estimator_styles(["pooled"])["pooled"]


@pytest.mark.parametrize("sizes", [(2, 5, 2), (1, 3, 1), (9, 9, 1)])
def test_every_line_against_a_key_has_a_style_of_its_own(sizes):
    levels = [["fe_cml", "pooled"], [100, 200], *map(range, sizes)]
    frame = pd.MultiIndex.from_product(levels, names=["estimator", "n", *"abc"]).to_frame(index=False)
    frame, styles = frame.assign(bias=0.0, bias_mcse=np.nan, level=0.95), estimator_styles(levels[0])
    plots = trends(frame, ["n", *"abc"], "estimator", {"bias": "bias"}, "lag", styles)
    panes = [pane for plot in plots if plot.name.startswith("lag-by-n") for pane in plot.draw.args[0]]
    curves = [[style for x, _, style in pane.lines if style.marker and list(x) == [100, 200]] for pane in panes]
    assert sum(len(set(styles)) for styles in curves) == len(frame) // 2
    assert len({pane.title for pane in panes}) == len(panes)


def test_a_large_run_prints_one_screen_before_it_draws(monkeypatch):
    events = []
    monkeypatch.setattr(Plot, "render", lambda plot: events.append(plot.name) or (b"", b"", 1.0))
    sweep = {"n": list(range(20, 50)), "replications": 20, **QUICK}
    study = statedep.run(show=events.append, plots="overview", **sweep)
    lines = repr(study).splitlines()
    assert len(lines) <= 60
    assert max(map(len, lines)) <= 120
    assert lines[3].split()[:4] == ["lag", "everywhere", "30", "share"]
    assert repr(study).startswith(events[0])
    assert events[1:] == ["overview-lag", "lag-by-n"]
    assert len(repr(statedep.report("study", full=True)).splitlines()) > 60
    assert "zip-lag-2" in events


def test_the_page_opens_on_the_overview_and_needs_no_network():
    statedep.run(n=[20, 30], replications=20, **QUICK)
    page = Path("study/report.html").read_text(encoding="utf-8")
    assert page.index('alt="lag in every design') < page.index("Which estimator is best") < page.index("Estimates of")
    assert set(re.findall(r'(?:src|href)="(#|\w+:)', page)) == {"#", "data:"}
    drawn = {path.name for path in Path("study/figures").iterdir()}
    names = ("overview-lag", "lag-by-n", "distribution-lag", "qq-lag", "zip-lag")
    assert drawn == {f"{name}.{suffix}" for name in names for suffix in ("png", "pdf")}
