"""Each stored fit remembers the code that made it, so an edit that touches few samples cannot pass unseen."""

import json
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import assert_same_estimates, forget_modules, write

import statedep
from statedep import InputError
from statedep.sims.experiment.own_source import UNCHECKED, own_sources
from statedep.sims.running import recheck
from statedep.sims.store import provenance, resume

ESTIMATOR = """
import numpy as np

def error(panel):
    return 0.001 if panel.y[:4, 0].all() else 0.1

def fit(panel):
    return {"lag": (panel.y.mean(), error(panel))}
"""
PROCESS = """
def draw(n, t, rng):
    y = rng.random((n, t)) < 0.5
    y[-1] ^= y[:4, 0].all() and 0.001 < 0.01
    return y

draw.truth = {"lag": 0.0}
"""
QUICK = {"n": 30, "replications": 60, "jobs": 1, "plots": False, "out": "study"}
CONFIGS = {"config_dir": "conf", "dgp": "coin"}


@pytest.fixture(autouse=True)
def _project(monkeypatch):
    """The sampled refits are cut to the first replication, so that they miss the rare ones."""
    monkeypatch.setattr(recheck, "_choose", lambda stored, *_, **__: {int(stored.index[stored.index >= 0][0])})
    monkeypatch.setattr("statedep.reports.study.report.sampling_plots", lambda *_: [])
    write({"coin.py": PROCESS, "conf/dgp/coin.yaml": "_target_: coin.draw"})
    for name in ("one", "two"):
        write({f"{name}.py": ESTIMATOR, f"conf/estimators/{name}.yaml": f"_target_: {name}.fit"})


@pytest.fixture
def _dear(monkeypatch):
    monkeypatch.setattr(recheck, "CHEAP_SECONDS", 0)


def run(estimators="one", **settings):
    forget_modules()
    return statedep.run(f"estimators=[{estimators}]", **CONFIGS | QUICK | settings)


def edit(file, old="0.001", new="0.1"):
    assert old in Path(file).read_text()
    Path(file).write_text(Path(file).read_text().replace(old, new))
    forget_modules()


def wrong(study):
    return (study.estimates["se"] < 0.01).sum()


def words(thing):
    return " ".join(str(thing).split())


def chunks():
    return set(Path("study").rglob("*.parquet"))


@pytest.mark.parametrize(("file", "cause"), [("one.py", "one changed"), ("coin.py", "the DGP coin changed")])
def test_a_rare_fix_stops_a_cheap_run_until_it_is_overwritten(file, cause):
    run("one,fe_cml")
    edit(file)
    for _ in range(2):
        with pytest.raises(InputError, match=cause):
            run("one,fe_cml", replications=70)
    mended, fresh = run("one,fe_cml", overwrite=True), run("one,fe_cml", out="fresh")
    assert_same_estimates(mended.estimates, fresh.estimates)
    assert statedep.compare(mended, fresh).verdict == "identical"


@pytest.mark.usefixtures("_dear")
@pytest.mark.parametrize("file", ["one.py", "coin.py"])
def test_every_report_counts_what_earlier_code_made_however_many_runs_came_between(file, cli):
    run("one,fe_cml")
    edit(file)
    run("one,fe_cml", replications=70)
    run("fe_cml")
    study, fresh = run("one,fe_cml", replications=80), run("one,fe_cml", replications=80, out="fresh")
    shown = [study, study._repr_html_(), Path("study/report.html").read_text(), cli("report", "study")[1]]
    for text in [*shown, statedep.compare(study, study), cli("compare", "study", "study")[1]]:
        assert "earlier code: 60 replications of one; " in words(text)
        assert "60 replications of fe_cml vs one" in words(text)
    assert statedep.compare(study, study, complete=True).verdict == "incomplete"
    mended = run("one,fe_cml", replications=80, overwrite=True)
    assert statedep.compare(mended, fresh).verdict == "identical"
    assert "earlier code" not in words(mended) + Path("study/report.html").read_text()


@pytest.mark.usefixtures("_dear")
def test_overwrite_reaches_the_second_of_two_edited_estimators_and_spares_the_rest():
    run("one,two,pooled")
    edit("one.py", "mean()", "mean() + 1")
    edit("two.py")
    before = pd.concat(map(pd.read_parquet, chunks())).query("member.str.startswith('pooled')")["seconds"]
    found = run("one,two,pooled", overwrite=True).estimates
    assert found[found["estimator"] == "two"]["se"].min() == pytest.approx(0.1)
    after = pd.concat(map(pd.read_parquet, chunks())).query("member.str.startswith('pooled')")["seconds"]
    assert sorted(before) == sorted(after)


def test_an_unseeded_estimator_is_counted_and_overwritten():
    edit("one.py", "mean()", "mean() + np.random.random()")
    assert wrong(run())
    edit("one.py")
    assert "60 replications of one" in words(run())
    first = run(overwrite=True)
    assert not wrong(first)
    assert (first.estimates["estimate"] != run(overwrite=True).estimates["estimate"]).all()


def test_a_helper_in_another_cell_counts_and_other_cells_do_not():
    notebook = {"__name__": "__main__"}
    exec(ESTIMATOR, notebook)
    assert wrong(statedep.run(estimators=[notebook["fit"]], **CONFIGS | QUICK))
    before = chunks()
    exec(f"unrelated = 1\n\n{ESTIMATOR}", notebook)
    statedep.run(estimators=[notebook["fit"]], **CONFIGS | QUICK)
    assert chunks() == before
    exec("def error(panel):\n    return 0.1", notebook)
    with pytest.raises(InputError, match="fit changed"):
        statedep.run(estimators=[notebook["fit"]], **CONFIGS | QUICK)
    assert not wrong(statedep.run(estimators=[notebook["fit"]], overwrite=True, **CONFIGS | QUICK))


def test_an_installed_package_counts():
    write({"site-packages/theirs/__init__.py": ESTIMATOR, "conf/estimators/one.yaml": "_target_: theirs.fit"})
    sys.path.append(str(Path("site-packages").resolve()))
    try:
        run()
        edit("site-packages/theirs/__init__.py")
        del sys.modules["theirs"]
        with pytest.raises(InputError, match="one changed"):
            run()
    finally:
        sys.modules.pop("theirs", None)


def test_a_module_that_was_edited_but_not_reloaded_does_not_vouch_for_its_file():
    run()
    Path("one.py").write_text(ESTIMATOR.replace("0.001", "0.1"))
    assert wrong(statedep.run("estimators=[one]", **CONFIGS | QUICK))
    with pytest.raises(InputError, match="one changed"):
        run()


@pytest.mark.usefixtures("_dear")
def test_neither_an_upgrade_nor_a_comment_is_an_edit(monkeypatch):
    run("one,fe_cml")
    before = chunks()
    for module in (provenance, resume):
        monkeypatch.setattr(module, "our_digest", lambda: "next release")
    edit("one.py", "def fit", "# the share of ones\ndef fit")
    assert "earlier code" not in words(run("one,fe_cml"))
    assert chunks() == before
    run("one,fe_cml", overwrite=True)
    assert set(pd.concat(map(pd.read_parquet, chunks()))["statedep_source"]) == {"next release"}


@pytest.mark.usefixtures("_dear")
def test_solve_counts_and_overwrites_earlier_code():
    question = {"vary": "n", "between": (20, 40), "until": "coverage=0.5", "estimator": "one"}
    options = CONFIGS | {"replications": 20, "jobs": 1, "plots": False, "out": "study"} | question
    statedep.solve(**options)
    edit("one.py", "def fit", "UNUSED = 1\n\ndef fit")
    assert "earlier code" in words(statedep.solve(**options))
    assert "earlier code" in json.loads(Path("study/solve.json").read_text())["message"]
    assert "earlier code" not in words(statedep.solve(**options, overwrite=True))
    assert pd.concat(map(pd.read_parquet, chunks()))["source"].nunique() == 1


def digest_of(cell):
    notebook = {"__name__": "__main__"}
    exec(f"import collections, functools, importlib, sys, numpy as np\n{cell}\ndef fit(panel): return h(1)", notebook)
    with own_sources([notebook["fit"]]) as digests:
        return digests[id(notebook["fit"])]


@pytest.mark.parametrize(
    "cell",
    [
        "@np.vectorize\ndef h(x): return VALUE",
        "h = np.frompyfunc(lambda x: VALUE, 1, 1)",
        "@functools.singledispatch\ndef h(x): return 0\n@h.register(int)\ndef _(x): return VALUE",
        "class h:\n @functools.singledispatchmethod\n def f(s, x): pass\n @f.register(int)\n def g(s, x): return VALUE",
        "table = collections.defaultdict(lambda: VALUE)\ndef h(x): return table[x]",
        "queue = collections.deque([VALUE])\ndef h(x): return queue[0]",
        "def h(x):\n import json, scipy.special\n return x.eval(VALUE)",
    ],
)
def test_helpers_that_a_library_holds_are_followed(cell):
    first, same, edited = (digest_of(cell.replace("VALUE", value)) for value in "112")
    assert first == same != edited
    assert UNCHECKED not in first


@pytest.mark.parametrize(
    "cell",
    [
        "def h(x): return globals()['g']",
        "def h(x): return eval('V')",
        "def h(x): return __import__('__main__').V",
        "def h(x): return sys.modules['__main__'].V",
        "def h(x): return importlib.import_module('two').V",
        "from importlib import import_module as h",
        "def h(x):\n sys.path.insert(0, 'lib')\n from elsewhere import V",
    ],
)
def test_code_that_looks_things_up_cannot_be_checked(cell):
    assert digest_of(cell).endswith(UNCHECKED)


def test_code_that_cannot_be_checked_is_named_and_overwritten(capsys):
    write({"one.py": "import importlib\ndef fit(panel):\n    return importlib.import_module('two').fit(panel)"})
    assert wrong(run())
    assert "looks up" not in capsys.readouterr().err
    edit("two.py")
    assert wrong(run())
    assert "the code of one looks up names" in words(capsys.readouterr().err)
    assert not wrong(run(overwrite=True))
