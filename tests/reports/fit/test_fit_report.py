import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import statedep
from statedep import Fit, InputError, Status
from statedep.reports.fit import plots, report

COLUMNS = {"id": "nr", "time": "year", "outcome": "union"}
FLAGS = ["--id", "nr", "--time", "year", "--outcome", "union"]


@pytest.fixture
def undrawn(monkeypatch):
    """Figures take most of the time of saving."""
    monkeypatch.setattr("statedep.reports.render.plot.Plot.render", lambda _: (b"", b"", 1.0))


def doubtful(panel):
    estimates, cautions = {"lag": 1.0, "ame": 0.5, "sigma": 2.0}, {"ame": "It rests on one unit."}
    return Fit(estimates, np.eye(3) / 100, intervals={"lag": (0.25, 3.0)}, interval="profile", cautions=cautions)


def hopeless(panel):
    return Fit(status=Status.SEPARATION, message="Nothing varies.")


def test_intervals_and_cautions_show_in_every_form(union, undrawn):
    analysis = statedep.fit(union, estimators=["pooled", doubtful, hopeless], out="fit", **COLUMNS)
    page = Path("fit/report.html").read_text(encoding="utf-8")
    for text in (repr(analysis), page, analysis.to_latex(), analysis.to_latex(paper=True)):
        assert "0.2500, 3.0000" in text
        assert "profile" in text
        assert "It rests on one unit." in " ".join(text.split())
    assert "0.5000 (0.1000)†" in repr(analysis)
    assert [line.split()[0] for line in repr(analysis).splitlines() if "[" in line] == ["pooled", "doubtful"]
    assert "hopeless: no estimate (separation). Nothing varies." in repr(analysis)
    entry = json.loads(analysis.to_json())["doubtful"]
    assert entry["estimates"]["lag"] == {"estimate": 1, "se": 0.1, "lower": 0.25, "upper": 3, "interval": "profile"}
    assert entry["estimates"]["ame"]["caution"] == "It rests on one unit."
    rows = pd.read_csv("fit/estimates.csv", keep_default_na=False).query("estimator == 'doubtful'")
    assert rows[["interval", "caution", "nuisance"]].to_numpy().tolist() == [
        ["profile", "", False],
        ["wald", "It rests on one unit.", False],
        ["wald", "", True],
    ]


def test_the_screen_gives_the_answer_and_full_gives_the_rest(union, cli, undrawn):
    union.assign(income=union["hours"] * 1000.0).to_csv("union.csv", index=False)
    words = ["fit", "union.csv", *FLAGS, "--covariates", "income", "estimators=[re_normal,pooled]"]
    out, full = cli(*words)[1], cli(*words, "--full")[1]
    rows = {line.split()[0]: line for line in reversed(out.splitlines()) if line}
    assert out.startswith("No verdict on state dependence")
    assert "e-0" in rows["income"]
    assert "sigma" not in out
    assert "sigma" in full


def test_dummies_show_their_switch_and_time_effects_stay_in_the_files(union, undrawn):
    options = {"covariates": ["married", "lwage"], "time_effects": True, "out": "fit", **COLUMNS}
    analysis = statedep.fit(union, estimators=["pooled"], **options)
    assert analysis.results == ["lag", "ame", "married", "lwage", "ate_married", "ame_lwage"]
    assert {"ame_married", "year=1985"} <= set(pd.read_csv("fit/estimates.csv").query("nuisance")["estimand"])
    shares = pd.read_csv("fit/tables/histories.csv", dtype={"history": str}).set_index("history")
    histories = union.pivot(index="nr", columns="year", values="union").to_numpy()
    ones = np.mean([histories[:, first : first + 4].all(axis=1) for first in range(5)])
    assert shares.loc["1111", "observed"] == pytest.approx(ones, abs=1e-4)
    assert 0.6 * ones < shares.loc["1111", "pooled"] < 0.9 * ones  # without heterogeneity, long spells are too rare


def test_the_observed_shares_of_histories_count_sampling_weights(union, undrawn):
    union = union.assign(weight=1.0 + 4 * union.groupby("nr")["union"].transform("first"))
    statedep.fit(union, estimators=["pooled"], weights="weight", out="fit", **COLUMNS)
    histories = union.groupby("nr").agg(text=("union", lambda y: "".join(map(str, y))), weight=("weight", "first"))
    totals = pd.concat(histories.groupby(histories["text"].str[t : t + 4])["weight"].sum() for t in range(5))
    expected = totals.groupby(level=0).sum() / totals.sum()
    shown = pd.read_csv("fit/tables/histories.csv", dtype={"history": str}, index_col="history")["observed"]
    assert shown.to_dict() == pytest.approx(expected.to_dict(), abs=1e-4)


def test_sentences_name_the_rejected_models(union):
    analysis = statedep.fit(union, estimators=["fe_cml", "re_normal", "pooled"], **COLUMNS)
    assert analysis.findings[0].startswith("State dependence is in doubt: the model of fe_cml fails the check of spec")
    (second,) = (sentence for sentence in analysis.findings if "Hausman" in sentence)
    assert (analysis.verdict.rejected, analysis.verdict.not_rejected) == (("pooled",), ("re_normal",))
    assert "rejects pooled (on " in second
    assert "does not reject re_normal" in second


@pytest.mark.parametrize("word", ["lag2", "sigma", "pi11", "first_outcome", "h2", "x_t3"])
def test_a_covariate_is_shown_as_one_whatever_its_name(union, word):
    def shown(name):
        estimators = {"pooled": {"use": "pooled"}, "normal": {"use": "re_normal", "covariates": ["married"]}}
        data = union.rename(columns={"lwage": name})
        analysis = statedep.fit(data, estimators=estimators, covariates=["married", name], **COLUMNS)
        assert analysis.results == ["lag", "ame", "married", name, "ate_married", f"ame_{name}"]
        (effect,) = plots.fit_plots(analysis.fits, [])
        (pane,), *_, legend = effect.draw.args
        assert list(legend) == ["normal, given the first outcome"]
        return [line.split() for line in repr(analysis).splitlines() if "──" not in line], pane.xlim

    (plain, reach), (renamed, same) = shown("plain"), shown(word)
    assert renamed == [[cell.replace("plain", word) for cell in line] for line in plain]
    assert same == pytest.approx(reach)


def test_an_impulse_response_is_drawn_at_its_own_horizons(union):
    analysis = statedep.fit(union, estimators={"mine": lambda _: {"ame_h5": 0.1, "ame": 0.4}}, **COLUMNS)
    (plot,) = plots.own_plots(analysis.fits)
    ((_, curves),) = plot.draw.args[0]
    assert [(list(curve.x), list(curve.y)) for curve in curves.values()] == [([1, 5], [0.4, 0.1])]


def test_no_estimator_replaces_a_column_of_the_history_shares(union):
    def shares(*names):
        estimators = dict(zip(names, ["pooled", "re_normal"], strict=True))
        statedep.fit(union, estimators=estimators, out="fit", **COLUMNS)
        return pd.read_csv("fit/tables/histories.csv", dtype=str)

    plain, odd = shares("a", "b"), shares("observed", "history")
    assert list(odd) == ["(history)", "(observed)", "observed", "history"]
    assert odd.to_numpy().tolist() == plain.to_numpy().tolist()


def test_warnings_of_reading_come_first_and_an_estimator_is_none(union):
    data = union.assign(nr=union["nr"] * 1e17, group=union["nr"] % 3)
    panel = pickle.loads(pickle.dumps(statedep.Panel.from_frame(data, cluster="group", **COLUMNS)))
    estimators = {"Warning": lambda _: Fit({"lag": 1.0}, message="a remark")}
    lines = repr(statedep.fit(panel, estimators=estimators, full=True)).splitlines()
    starts = ["Warning: 'nr' holds", "Warning: with fewer", "Warning: a remark", "Used "]
    assert [start for line in lines for start in starts if line.startswith(start)] == starts


@pytest.mark.parametrize(
    "name", ["estimates.csv", "fit.json", "report.html", "tables/a.tex", "dgp/a.yaml", "figures/a"]
)
def test_the_users_files_are_never_replaced(union, undrawn, name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("mine")
    with pytest.raises(InputError, match=f"holds {name.partition('/')[0]}"):
        statedep.fit(union, estimators=["pooled"], out=".", **COLUMNS)
    assert [path for path in Path().rglob("*") if path.is_file()] == [Path(name)]


def test_an_earlier_report_is_replaced_around_the_users_files(union, undrawn):
    statedep.fit(union, estimators=["pooled"], out=".", **COLUMNS)
    Path("dgp/re_mixture.yaml").write_text("mine")
    statedep.fit(union, estimators=["re_normal"], out=".", **COLUMNS)
    assert not Path("dgp/pooled.yaml").exists()
    with pytest.raises(InputError, match=r"dgp/re_mixture\.yaml"):
        statedep.fit(union, estimators=["re_mixture"], out=".", **COLUMNS)
    assert Path("dgp/re_mixture.yaml").read_text() == "mine"


def test_nothing_goes_through_a_link_that_leaves_the_folder(union, undrawn):
    analysis = statedep.fit(union, estimators=["pooled"], out="fit", **COLUMNS)
    Path("fit/dgp").rename("elsewhere")
    Path("fit/dgp").symlink_to("../elsewhere")
    Path("elsewhere/pooled.yaml").write_text("mine")
    Path("fit/fit.json").write_text("untouched")
    with pytest.raises(InputError, match="symbolic link"):
        analysis.save("fit")
    assert Path("fit/fit.json").read_text() == "untouched"
    statedep.fit(union, estimators=["fe_cml"], out="fit", **COLUMNS)
    assert Path("elsewhere/pooled.yaml").read_text() == "mine"


def test_awkward_names_survive_fit_then_run(union, undrawn):
    names = {"married": "1e3", "lwage": "yes", "exper": "a.b", "poorhlth": "${oc.env:HOME}", "rur": "β: \\${x"}
    data = union.rename(columns=names)
    analysis = statedep.fit(data, estimators=["pooled"], covariates=list(names.values()), out="fit", **COLUMNS)
    study = statedep.run(config_dir="fit", dgp="pooled", estimators="pooled", replications=2, plots=False, out="study")
    truth = study.summary.set_index("estimand")["truth"]
    for name in names.values():
        assert truth[name] == pytest.approx(analysis["pooled"].estimates[name], rel=1e-6)


def test_a_value_is_not_interpolated():
    from omegaconf import OmegaConf

    config = {"names": ["${a}", "\\${a}", "1e3", "no", "a\xa0b"]}
    assert OmegaConf.to_container(OmegaConf.create(report.config_yaml(config)), resolve=True) == config


def test_each_estimator_counts_its_own_observations_and_a_note_names_the_whole_term(union):
    data = union.assign(married=union["married"].mask(union.index % 11 == 0))
    estimators = {"pooled": "pooled", "fe": "fe_pseudo", "all": {"use": "re_heckman", "covariates": []}}
    analysis = statedep.fit(data, formula="union ~ I(married == 1)", estimators=estimators, id="nr", time="year")
    known = data["married"].notna()
    assert analysis["pooled"].n_observations == (known & (data["year"] > 1980)).sum()
    after_one_that_is_kept = known.shift(fill_value=False) | (data["year"] == 1981)
    assert analysis["fe"].n_observations == (known & (data["year"] > 1980) & after_one_that_is_kept).sum()
    assert json.loads(analysis.to_json())["all"]["n_observations"] == len(data)
    rows = {line.split()[0]: line.split()[-1] for line in repr(analysis).splitlines() if "[" in line}
    assert rows == {name: f"{fit.n_observations:,.0f}" for name, fit in analysis.fits.items()}
    assert any("'I(married == 1)' is missing" in note for note in analysis.notes)


def test_a_covariate_that_is_missing_in_alternate_waves_is_named_as_the_cause(union):
    data = union.assign(lwage=union["lwage"].where(union["year"] % 2 == 0))
    analysis = statedep.fit(data, covariates="lwage", estimators=["fe_moments", "probit", "pooled"], **COLUMNS)
    for name in ("fe_moments", "probit"):
        assert analysis[name].status == Status.NO_INFORMATION
        assert "lack lwage" in analysis[name].message
    assert any("for every unit in 1981, 1983, 1985, 1987" in note for note in analysis.notes)
