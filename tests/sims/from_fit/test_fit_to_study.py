"""The output of `fit`, and a fitted model as a process."""

import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import process, rng

import statedep
from statedep import InputError, Panel
from statedep.estimators.markov import MarkovMixture
from statedep.estimators.mixture import Npmle, Pooled, ReMixture, ReNormal
from statedep.estimators.serial import Probit

UNION = ["--id", "nr", "--time", "year", "--outcome", "union"]


def test_json_has_the_fixed_shape(cli, union):
    union.to_csv("union.csv")
    code, out, err = cli("fit", "union.csv", *UNION, "--json")
    report = json.loads(out)
    assert code == 0
    assert "545 units" in err
    assert (report["fe_cml"]["status"], report["fe_cml"]["n_units"]) == ("ok", 545)
    assert report["fe_cml"]["estimates"]["lag"]["estimate"] == pytest.approx(1.424646, abs=1e-6)
    hausman = {(test["test"], test["variance"]): test for test in report["re_mixture"]["tests"]}
    assert hausman["hausman_ame", "classical"]["statistic"] < 0 < hausman["hausman_ame", "influence"]["statistic"]
    assert hausman["hausman_ame", "classical"]["p_value"] is None
    assert len(report["runs"]["tests"]) == 6


def test_a_default_estimator_that_does_not_suit_is_left_out_and_a_chosen_one_is_refused(union):
    short, names = union[union["year"] < 1983], {"id": "nr", "time": "year", "outcome": "union"}
    analysis = statedep.fit(short, **names)
    assert "fe_cml" not in analysis.fits
    assert "Left out fe_cml: T is too short" in repr(analysis)
    with pytest.raises(InputError, match="T is too short"):
        statedep.fit(short, estimators="fe_cml", **names)


@pytest.fixture
def hostile(union):
    names = {"married": "<script>", "lwage": "a_b%", "hours": "=1+1", "poorhlth": r"\input{x}$&#[b]"}
    statedep.fit(
        union.rename(columns=names), id="nr", time="year", outcome="union", covariates=list(names.values()), out="fit"
    )
    return Path("fit")


def test_column_names_stay_text(hostile):
    assert "<script>" not in (hostile / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in (hostile / "report.html").read_text(encoding="utf-8")
    latex = (hostile / "tables/estimates.tex").read_text(encoding="utf-8")
    assert r"a\_b\%" in latex
    assert r"\input" not in latex
    for path in hostile.rglob("*.csv"):
        assert not re.search(r'(^|,)"?=', path.read_text(encoding="utf-8"), re.MULTILINE), path
    assert "'=1+1" in set(pd.read_csv(hostile / "estimates.csv")["estimand"])
    study = statedep.run(
        config_dir=hostile, dgp="re_normal", estimators="pooled", replications=3, out="study", plots=False
    )
    assert "<script>" in set(study.summary["estimand"])
    assert "<script>" not in Path("study/report.html").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_tables_compile(hostile):
    statedep.replicate(replications=3, plots=False, limits=False, out="papers")
    tables = [*hostile.glob("tables/*.tex"), *Path("papers").glob("tables/*.tex")]
    body = "".join(rf"\input{{{path.as_posix()}}}\clearpage" for path in tables)
    Path("all.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}" + body + r"\end{document}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "all.tex"], capture_output=True)
    assert done.returncode == 0, Path("all.log").read_text(errors="replace")[-2000:]


@pytest.mark.parametrize(
    ("dgp", "estimator", "names"),
    [
        ("dynamic_binomial", Pooled(), ["lag", "x", "intercept", "ame"]),
        ("dynamic_binomial", ReMixture(), ["lag", "x", "ame"]),
        ("dynamic_binomial", Npmle(stop="bic", initial="tied"), ["lag", "x", "ame"]),
        (
            "dynamic_binomial",
            ReNormal(means=["x"], link="probit"),
            ["lag", "x", "mean_x", "first_outcome", "sigma", "ame"],
        ),
        ("dynamic_binomial", ReNormal(initial="heckman"), ["lag", "x", "sigma", "intercept", "ame"]),
        (
            "static_binomial",
            ReMixture(lags=0, by_period=["x", "intercept"], loadings=True),
            ["x_t3", "loading_t4", "ame_x"],
        ),
        ("probit_mixed", Probit(draws=16, covariates=[]), ["lag", "rho", "ame"]),
        ("stayers", MarkovMixture(checks=False, starts=4, types=1, stayers=[0]), ["ame", "G_1", "H_1", "share_1"]),
        ("markov_types", MarkovMixture(checks=False, starts=4), ["ame", "G_1", "H_2", "share_1"]),
        ("dynamic_binomial", MarkovMixture(checks=False, starts=2), ["ame", "G_1:x", "H_2:1"]),
    ],
)
def test_refitting_samples_from_a_fit_gives_that_fit_back(dgp, estimator, names):
    # Stayers must really exist: with their share on its bound at 0, estimates are biased to one side.
    movers = {"share": 0.7, "initial": 0.4, "transitions": [0.3, 0.7]}
    stayers = process("markov_types", types=[movers, {"share": 0.3, "initial": 0, "transitions": [0, 0]}])
    drawn = (stayers if dgp == "stayers" else process(dgp)).simulate(800, 6, rng()).expand()
    late, early = rng(1).integers(0, 2, (2, 800, 1))
    panel = Panel.from_array(
        np.where((np.arange(6) < late) | (np.arange(6) > 5 - early), -1, drawn.y), drawn.x, drawn.covariates
    )
    fit = statedep.fit(panel, estimators={"model": estimator}, out="fit")["model"]
    study = statedep.run(
        config_dir="fit", dgp="model", estimators={"model": estimator}, replications=20, plots=False, jobs=1
    )
    rows = study.summary.set_index("estimand").loc[names]
    # Where units differ in length, the fit weighs their posterior effects, and the process draws new ones.
    afresh = fit if isinstance(estimator, Pooled) else replace(estimator, effects_at="population").fit(panel)
    assert list(rows["truth"]) == pytest.approx([afresh.estimates[name] for name in names], abs=1e-6)
    assert (rows["bias"].abs() < 4 * rows["bias_mcse"]).all(), rows[["bias", "bias_mcse"]]
    sample = study.replay(0).panel.expand()
    np.testing.assert_array_equal(sample.observed, panel.expand().observed)
    np.testing.assert_array_equal(sample.x, panel.expand().x)


def test_a_fits_folder_can_move_and_its_process_can_be_changed(union):
    statedep.fit(union, id="nr", time="year", outcome="union", estimators="re_normal", out="here")
    settings = {"dgp": "re_normal", "estimators": "fe_cml", "replications": 10, "plots": False}
    first = statedep.run(config_dir="here", out="first", **settings)
    Path("here").rename("there")
    assert (
        statedep.compare(first, statedep.run(config_dir="there", out="second", jobs=2, **settings)).verdict
        == "identical"
    )
    changed = statedep.run("dgp.lag=0", "n=100", config_dir="there", **settings).summary
    assert changed.query("estimand == 'lag'")[["n", "t", "truth"]].to_numpy().tolist() == [[100, 8, 0]]
    with pytest.raises(InputError, match="8 periods"):
        statedep.run("t=4", config_dir="there", **settings)


@pytest.mark.parametrize("cluster", [None, "group"])
def test_a_study_from_a_clustered_fit_says_that_it_has_no_shocks_by_cluster(union, monkeypatch, cluster):
    monkeypatch.setattr("statedep.reports.render.plot.Plot.render", lambda _: (b"", b"", 1.0))
    data, names = union.assign(group=union["nr"] % 40), {"id": "nr", "time": "year", "outcome": "union"}
    statedep.fit(data, estimators=["pooled"], cluster=cluster, out="fit", **names)
    study = ["dgp=pooled", "estimators=[pooled]", "replications=20", "plots=false", "jobs=1"]
    shown = [repr(statedep.run(*study, config_dir="fit", out="study")), Path("study/report.html").read_text("utf-8")]
    if cluster:
        shown.append(repr(statedep.solve(*study, config_dir="fit", vary="n", between=(50, 52), until="sd=1")))
    for text in shown:
        assert ("no shocks by cluster" in " ".join(text.split())) == bool(cluster)
