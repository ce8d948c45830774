"""Stored results are kept only if refitting some of them gives the same."""

from pathlib import Path

import pytest
from helpers import assert_same_estimates, forget_modules, write

import statedep
from statedep import InputError
from statedep.estimators.mixture import Pooled

PROJECT = {
    "conf/dgp/coin.yaml": "_target_: mine.coin",
    "conf/estimators/own.yaml": "_target_: mine.estimate",
    "helper.py": "def shift():\n    return 0.25\n",
    "offset.txt": "0.5",
    "mine.py": """
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit as link

@dataclass
class Settings:
    power: int = 1

rounded = partial(round, ndigits=9)

def coin(n, t, rng):
    return rng.random((n, t)) < 0.4

def estimate(panel):
    from helper import shift

    share = panel.y.mean() ** Settings().power
    if panel.y[:5].sum() > 12:
        raise ValueError("too many")
    value = link(share + shift() + float(open("offset.txt").read()))
    return {"lag": (rounded(min(value, 9.0)), 0.1)}
""",
}
POPULATION = """
def population(t):
    import itertools, statedep

    histories = np.array(list(itertools.product((0, 1), repeat=t)))
    chances = np.where(histories, 0.4, 0.6).prod(axis=1)
    return statedep.Panel.from_array(histories, counts=chances)

coin.population = population

def estimate"""


def run(*words, replications=60, **settings):
    forget_modules()
    options = {"config_dir": "conf", "out": "study", "n": 50, "jobs": 1, "plots": False, "replications": replications}
    return statedep.run("dgp=coin", "estimators=[own,fe_cml]", *words, **options | settings)


def edit(file, old, new):
    assert old in Path(file).read_text()
    Path(file).write_text(Path(file).read_text().replace(old, new))


def stored():
    return {path: path.read_bytes() for path in Path("study").rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def _project():
    write(PROJECT)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("helper.py", "0.25", "0.26"), r"own changed .*lag was 0\.7\d+ and is now 0\.7\d+"),
        (("offset.txt", "0.5", "0.501"), "own changed"),
        (("mine.py", "int = 1", "int = 2"), "own changed"),
        (("mine.py", "expit as", "ndtr as"), "own changed"),
        (("mine.py", "ndigits=9", "ndigits=2"), "own changed"),
        (("mine.py", "9.0", "0.77"), "own changed"),
        (("mine.py", "0.1)}", "0.2)}"), "the standard error of lag was 0.1 and is now 0.2"),
        (("mine.py", "0.1)}", '0.1), "ame": 0}'), "ame was absent and is now 0"),
        (("mine.py", "> 12", "> 20"), r"the status was error \(ValueError: too many\) and is now ok"),
        (("mine.py", "< 0.4", "< 0.5"), "the DGP coin changed"),
    ],
)
def test_an_edit_that_changes_results_is_refused_until_told_to_overwrite(change, cause):
    run()
    edit(*change)
    before = stored()
    with pytest.raises(InputError, match=f"{cause}.*--overwrite"):
        run(replications=70)
    assert stored() == before
    assert statedep.compare(run(overwrite=True), run(out="fresh")).verdict == "identical"
    assert Path("study/tests.csv").read_bytes() == Path("fresh/tests.csv").read_bytes()


@pytest.mark.parametrize("change", [("mine.py", "too many", "too many ones"), ("helper.py", "0.25", "0.25 + 1e-7")])
def test_a_harmless_edit_goes_on_with_a_note(change, capsys):
    first = run().estimates
    edit(*change)
    extended = run(replications=70).estimates
    assert "The source code behind own" in capsys.readouterr().err
    assert extended[extended["replication"] < 60]["estimate"].tolist() == pytest.approx(
        first["estimate"].tolist(), abs=1e-6, nan_ok=True
    )
    assert_same_estimates(extended, run(replications=70, out="fresh").estimates)
    run(replications=70)
    assert "source code" not in capsys.readouterr().err


def test_overwrite_replaces_an_edit_that_the_refits_do_not_reach():
    run()
    edit("mine.py", "too many", "too many ones")
    assert "ValueError: too many ones" in set(run(overwrite=True).estimates["message"])


def test_what_disagrees_with_itself_is_named_and_may_be_resumed(capsys):
    edit("mine.py", "0.1)}", "np.random.random())}")
    run()
    assert run(replications=70).summary["replications"].min() == 70
    assert "own is not reproducible" in capsys.readouterr().err
    edit("helper.py", "0.25", "0.5")
    with pytest.raises(InputError, match="own changed"):
        run()


def test_a_shipped_estimator_that_reports_more_is_refitted(monkeypatch, capsys):
    options = {"estimators": ["pooled"], "replications": 10, "plots": False, "out": "study"}
    with monkeypatch.context() as patch:
        fit = Pooled.fit

        def lag_only(self, panel):
            whole = fit(self, panel)
            return statedep.Fit({"lag": whole.estimates["lag"]}, whole.covariance[:1, :1], loglik=whole.loglik)

        patch.setattr(Pooled, "fit", lag_only)
        statedep.run(**options)
    assert statedep.run(**options | {"replications": 12}).summary["failed"].max() == 0
    assert "what is reported beside them is new" in capsys.readouterr().err


def test_the_check_refits_under_a_fiftieth_of_a_usual_run():
    calls = []

    def counting(panel):
        calls.append(1)
        return {"lag": panel.y.mean()}

    for _ in range(2):
        calls.clear()
        statedep.run(estimators=[counting], n=20, jobs=1, plots=False, out="study")
    assert 0 < len(calls) < 20


def test_the_last_bits_of_exact_probabilities_do_not_count():
    edit("mine.py", "def estimate", POPULATION)
    run()
    edit("mine.py", "counts=chances", "counts=chances * (1 + 1e-14 * np.arange(16))")
    assert run(replications=70).summary["limit"].notna().any()


def test_rare_noise_is_not_mistaken_for_a_change(capsys, monkeypatch):
    monkeypatch.setattr("statedep.sims.running.recheck.REPEAT_SECONDS", float("inf"))

    def noisy(panel):
        """Off in the stored run, and then in every twentieth fit."""
        with Path("calls").open("a") as calls:
            calls.write(".")
        count = Path("calls").stat().st_size
        return {"lag": (panel.y.mean() + (count <= 10 or count % 20 == 0), 0.1)}

    for _ in range(2):
        statedep.run(estimators=[noisy], n=30, replications=10, jobs=1, plots=False, out="study")
    assert "noisy is not reproducible" in " ".join(capsys.readouterr().err.split())
