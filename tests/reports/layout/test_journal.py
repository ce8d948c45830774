"""`study.table`, the further measures, `level` and users' own measures, against the replications themselves."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import write
from scipy.stats import norm

import statedep
from statedep import InputError

ESTIMATORS = ["fe_cml", "pooled"]
LAG = {"estimand": "lag"}


def squared_error(cell):
    return np.mean((cell["estimate"].to_numpy() - cell["truth"].to_numpy()) ** 2)


def centre(estimate):
    return estimate.mean()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    settings = {"n": [300, 600], "dgp.lag": [0.5, 1], "replications": 60, "jobs": 1, "plots": False}
    measures = {"mse": squared_error, "centre": centre}
    return statedep.run(out=tmp_path_factory.mktemp("study"), estimators=ESTIMATORS, measures=measures, **settings)


def replications(study, estimator, n=300, lag=0.5):
    rows = study.estimates.query("estimand == 'lag' and estimator == @estimator and n == @n and `dgp.lag` == @lag")
    return rows["estimate"].to_numpy(), rows["se"].to_numpy(), rows["truth"].to_numpy()


def test_each_cell_holds_its_own_result(study):
    frame = study.table(
        down={"dgp.lag": [1, 0.5], "n": [600, 300]},
        across={
            "measure": ["bias", "median_ae", "size", "relative_bias", "unbiased_coverage"],
            "estimator": ESTIMATORS,
        },
        at=LAG,
    ).to_frame()
    assert list(frame.index) == [(1, 600), (1, 300), (0.5, 600), (0.5, 300)]
    for (lag, n), row in frame.iterrows():
        for estimator in ESTIMATORS:
            estimates, errors, truth = replications(study, estimator, n, lag)
            reach = norm.ppf(0.975) * errors
            expected = [
                np.mean(estimates - truth),
                np.median(abs(estimates - lag)),
                np.mean(abs(estimates - lag) > reach),
            ]
            expected += [np.mean(estimates / lag - 1), np.mean(abs(estimates - estimates.mean()) <= reach)]
            assert list(row.xs(estimator, level="estimator")) == pytest.approx(expected)


def test_levels_side_by_side_and_as_a_setting(study):
    at = {"n": 300, "dgp.lag": 0.5, "estimator": "fe_cml", "measure": "coverage"} | LAG
    estimates, errors, _ = replications(study, "fe_cml")
    expected = [np.mean(abs(estimates - 0.5) <= norm.ppf(0.5 + level / 2) * errors) for level in (0.6, 0.95)]
    assert list(study.table(across={"level": [0.6, 0.95]}, at=at).to_frame().iloc[0]) == pytest.approx(expected)
    assert expected[0] < expected[1]
    narrow = statedep.run("dgp.lag=0.5", n=300, estimators=ESTIMATORS, replications=60, level=0.6, plots=False)
    assert narrow.summary.query("estimand == 'lag'")["coverage"].iloc[0] == pytest.approx(expected[0])
    assert "Coverage is of 60% Wald intervals" in " ".join(str(narrow).split())
    tests = {"estimand": "hausman_lag", "estimator": "pooled", "measure": "rejection", "n": 300, "dgp.lag": 0.5}
    rates = study.table(across={"level": [0.6, 0.95]}, at=tests).to_frame().iloc[0]
    for run, rate in zip((narrow, study), rates, strict=True):
        assert run.tests.query("test == 'hausman_lag' and variance == 'influence'")["rejection"].iloc[0] == rate


def test_profile_intervals_follow_the_level_and_are_not_passed_off_as_another():
    words = "estimators=[fe_cml]", "estimators.fe_cml.interval=profile", "replications=20", "plots=false", "level=0.6"
    study = statedep.run(*words)
    rows = study.estimates.query("estimand == 'lag'")
    assert ((rows["upper"] - rows["lower"]) / rows["se"]).mean() == pytest.approx(2 * norm.ppf(0.8), rel=0.02)
    frame = study.table(across={"level": [0.6, 0.95]}, at={"measure": "coverage"} | LAG).to_frame()
    assert list(frame.iloc[0].isna()) == [False, True]


def test_own_measures_have_the_error_of_resampling_and_need_no_code_later(study):
    row = study.summary.query("estimand == 'lag'").iloc[0]
    assert [row["mse"], row["centre"]] == pytest.approx([row["rmse"] ** 2, row["mean"]])
    assert row["centre_mcse"] == pytest.approx(row["mean_mcse"], rel=0.15)
    table = study.table(across={"measure": ["mse"]}, at={"n": 300, "dgp.lag": 0.5, "estimator": "fe_cml"} | LAG)
    assert (table.to_frame().iloc[0, 0], table.to_frame(errors=True).iloc[0, 0]) == (row["mse"], row["mse_mcse"])
    pd.testing.assert_frame_equal(statedep.report(study.directory, show=None).summary, study.summary)


def test_an_own_measure_that_raises_is_blank_with_a_warning_and_a_taken_name_is_refused(capsys):
    settings = {"estimators": ["pooled"], "replications": 3, "plots": False}
    study = statedep.run(measures={"slip": lambda cell: cell["estimat"].mean()}, **settings)
    assert study.summary["slip"].isna().all()
    assert "the measure slip is blank where it raised" in capsys.readouterr().err
    for name in ("bias", "n", "failed"):
        with pytest.raises(InputError, match="another name"):
            statedep.run(measures={name: centre}, **settings)


def test_the_printed_forms(study):
    table = study.table(
        down={"n": {300: "N = 300 & <b>", 600: r"=\input{x}"}},
        across={"measure": {"mae": "MAE", "coverage": "95%"}, "estimator": ESTIMATORS},
        at={"dgp.lag": 1} | LAG,
        digits={"coverage": 1},
        scale={"coverage": 100},
        errors="beside",
        title="Mine",
    )
    row = study.summary.query("estimand == 'lag' and n == 300 and `dgp.lag` == 1").iloc[0]
    cells = (
        f"{row['mae']:.3f} ({row['mae_mcse']:.3f})",
        f"{100 * row['coverage']:.1f} ({100 * row['coverage_mcse']:.1f})",
    )
    for text in (table.to_latex(), table.to_html(), table.to_markdown(), table.to_csv(), str(table)):
        assert all(cell in text for cell in cells)
    assert r"\multicolumn{2}{c}{MAE} & \multicolumn{2}{c}{95\%}" in table.to_latex()
    assert r"\cmidrule(lr){2-3}\cmidrule(lr){4-5}" in table.to_latex()
    assert r"\input" not in table.to_latex()
    assert '<th colspan="2" class="span">MAE</th>' in table.to_html()
    assert "<b>" not in table.to_html() + table.to_markdown()
    assert "'=" in table.to_csv()
    assert "MAE is the mean absolute error" in table.to_latex()


def test_the_note_bounds_every_error(study):
    table = study.table(
        down={"n": [300, 600]}, across={"estimator": ESTIMATORS}, at={"dgp.lag": 1, "measure": "sd"} | LAG
    )
    largest = table.to_frame(errors=True).to_numpy().max()
    assert f"at most {math.ceil(1000 * largest) / 1000:.3f} for SD" in table.to_markdown()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": None}, r"matches 2 results. Choose one by n \(300 and 600\)"),
        ({"estimand": None}, r"Choose one by estimand \(lag and ame\)"),
        ({"measure": None}, "names no measure"),
        ({"measure": "rsme"}, "Unknown measure 'rsme'. Did you mean 'rmse'"),
        ({"n": 400}, "Unknown n '400'"),
        ({"lag": 1}, "Unknown key 'lag'. Did you mean 'dgp.lag'"),
        ({"estimand": "sigma"}, "Unknown estimand of that estimator 'sigma'"),
        ({"estimand": "hausman_lag", "estimator": "pooled"}, "whose one measure is rejection"),
        ({"level": 95}, "from 0.5 up to 1"),
    ],
)
def test_a_cell_without_one_result_is_named(study, changes, message):
    at = {"n": 300, "dgp.lag": 1, "estimator": "fe_cml", "measure": "bias"} | LAG | changes
    with pytest.raises(InputError, match=message):
        study.table(at={key: value for key, value in at.items() if value is not None})


def test_a_selected_sample_is_marked():
    def flaky(panel):
        if panel.y.sum() % 2:
            raise ValueError("odd")
        return {"lag": (panel.y.mean(), 0.1)}

    study = statedep.run(estimators={"flaky": flaky}, n=20, replications=30, plots=False, jobs=1)
    table = study.table(across={"measure": ["bias", "failure_rate"]})
    assert table.printed.rows[0][1].endswith("§") and not table.printed.rows[0][2].endswith("§")
    assert table.to_frame().iloc[0, 1] == study.summary["failed"].iloc[0] / 30


def test_an_experiments_own_table_with_holes(cli):
    text = """
replications: 5
estimators: [fe_cml, pooled]
sweep: {a: dgp=finmix, b: "dgp=nouh estimators=[pooled]"}
tables:
  Main:
    at: {estimand: lag, measure: bias}
    down: {dgp: [finmix, nouh]}
    across: {estimator: [fe_cml, pooled]}
"""
    write({"conf/experiment/mine.yaml": text})
    words = "run", "experiment=mine", "plots=false", "--config-dir", "conf", "--out", "study"
    code, _, error = cli(*words)
    assert (code, Path("study").exists()) == (2, False)
    assert "mine, Main: row 'nouh', column 'fe_cml': That estimator is not run on that design" in error
    write({"conf/experiment/mine.yaml": text + "    allow_empty: true\n"})
    code, screen, _ = cli(*words)
    assert (code, screen.split()[0]) == (0, "Main")
    assert pd.read_csv("study/tables/main.csv").isna().to_numpy().tolist() == [[False] * 3, [False, True, False]]
    assert not Path("study/scorecard.csv").exists()
