"""Users' own estimators and processes, locally, in workers and on Dask."""

import os
import signal
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import assert_same_estimates, forget_modules, write

import statedep
from statedep import InputError
from statedep.estimators.mixture import ReMixture
from statedep.sims.latent import LatentIndex
from statedep.sims.store.writer import Writer

QUICK = {"replications": 40, "plots": False}
MODULE = """
def coin(n, t, rng, p=0.5):
    return rng.random((n, t)) < p

class Share:
    def __init__(self, most=1.0):
        self.most = most

    def fit(self, panel):
        from tools.moments import mean

        means = panel.y.mean(axis=1)
        if means.mean() > self.most:
            raise ValueError("too many ones")
        return {"share": (mean(means), means.std() / len(means) ** 0.5)}
"""


@pytest.fixture
def config_dir():
    files = {
        "ours.py": MODULE,
        "tools/moments.py": "def mean(values):\n    return values.mean()\n",
        "conf/dgp/coin.yaml": "_target_: ours.coin\np: 0.3\ntruth:\n  share: ${dgp.p}\n",
        "conf/dgp/strong.yaml": "defaults: [mixnor, _self_]\nlag: 2\n",
        "conf/estimators/share.yaml": "_target_: ours.Share\n",
        "conf/estimators/both.yaml": "share:\nstatic: {use: pooled, lags: 0}\n",
        "conf/estimators/listed.yml": "defaults: [fe_cml, pooled]\n",
        "conf/experiment/mine.yaml": "dgp: coin\nestimators: both\nn: 50\nsweep: dgp.p=0.2,0.4\n",
    }
    write(files, "project")
    return "project/conf"


def test_targets_in_a_config_folder_run_in_workers(config_dir):
    one, two = (statedep.run("experiment=mine", config_dir=config_dir, out=f"jobs{j}", jobs=j, **QUICK) for j in (1, 2))
    assert_same_estimates(one.estimates, two.estimates)
    shares = two.summary.query("estimand == 'share'")
    assert list(shares["truth"]) == [0.2, 0.4]
    assert (shares["bias"].abs() < 3.5 * shares["bias_mcse"]).all()
    statedep.assert_unchanged("jobs2")


def test_configs_build_on_the_shipped_ones(config_dir):
    summary = statedep.run("dgp=strong", "estimators=listed", config_dir=config_dir, **QUICK).summary.query(
        "estimand == 'lag'"
    )
    assert summary[["estimator", "truth"]].to_numpy().tolist() == [["fe_cml", 2], ["pooled", 2]]


def test_an_exception_fails_the_fit_and_not_the_run(config_dir, cli):
    study = statedep.run(
        "dgp=coin", "estimators=both", "estimators.share.most=0.3", config_dir=config_dir, out="study", **QUICK
    )
    rows = study.estimates.query("estimator == 'share' and status == 'error'")
    assert 0 < len(rows) == study.summary["error"].max() < 40
    assert set(rows["message"]) == {"ValueError: too many ones"}
    assert 'raise ValueError("too many ones")' in cli("replay", "study", rows["replication"].iloc[0])[1]
    with pytest.raises(InputError, match="Did you mean 'most'"):
        statedep.run("estimators=share", "estimators.share.mots=1", config_dir=config_dir)


def test_functions_and_objects_from_python():
    @dataclass
    class Fragile:
        p: float

        def simulate(self, n, t, rng):
            if rng.random() < 0.2:
                raise RuntimeError("bad draw")
            return statedep.Panel.from_array(rng.random((n, t)) < self.p)

        def truth(self, t):
            return {"units": 1000}

    estimators = {
        "count": lambda panel: {"units": len(panel.y)},
        "broken": lambda panel: {"lag": np.nan},
        "odd": lambda panel: 1,
    }
    study = statedep.run(dgp={"fragile": Fragile(0.4)}, estimators=estimators, jobs=2, **QUICK)
    rows = study.summary.set_index("estimator")
    assert rows["bias"]["count"] == 0
    assert 0 < rows["failed"]["count"] < 20
    assert rows["failed"]["broken"] == rows["failed"]["odd"] == 40
    assert f"The DGP fragile raised in {rows['failed']['count']} of 40 draws" in " ".join(repr(study).split())
    assert "<table>" in study._repr_html_()


def test_built_in_objects_give_the_same_run_as_their_configs():
    dgp = LatentIndex(lag=1, heterogeneity={"means": [-1, 0.5], "masses": [0.3, 0.7]})
    objects = statedep.run(dgp=dgp, estimators=[ReMixture()], out="objects", **QUICK)
    assert statedep.compare(statedep.run(estimators="re_mixture", **QUICK), objects).verdict == "identical"
    statedep.assert_unchanged("objects")


def test_workers_that_outlive_a_run_see_an_edited_helper(config_dir):
    words = {"config_dir": config_dir, "jobs": 2, **QUICK}
    before = statedep.run("experiment=mine", out="before", **words).estimates.query("estimator == 'share'")
    write({"project/tools/moments.py": "def mean(values):\n    return values.mean() + 1\n"})
    forget_modules()
    after = statedep.run("experiment=mine", out="after", **words).estimates.query("estimator == 'share'")
    np.testing.assert_allclose(after["estimate"], before["estimate"] + 1)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_dask_equals_the_local_run_when_a_worker_is_killed(config_dir, monkeypatch):
    distributed = pytest.importorskip("distributed")
    words = ["dgp=finmix,coin", "estimators=[fe_cml,pooled,share]", "replications=400", "plots=false"]
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # The cluster starts before the user's modules are on the path, so its workers cannot import them.
    with distributed.LocalCluster(scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options) as cluster:
        local = statedep.run(*words, config_dir=config_dir, out="local", jobs=1)
        victim, add, results = next(iter(cluster.workers.values())).pid, Writer.add, []

        def add_and_kill(self, design, tables):
            results.append(add(self, design, tables))
            if len(results) == 5:
                os.kill(victim, signal.SIGKILL)

        monkeypatch.setattr(Writer, "add", add_and_kill)
        remote = statedep.run(*words, config_dir=config_dir, out="remote", dask=cluster.scheduler_address)
    assert len(results) > 8
    assert_same_estimates(local.estimates, remote.estimates)


def test_an_estimator_that_always_raises_or_shows_nothing_is_explained():
    def broken(panel):
        return panel.outcomes

    study = statedep.run(estimators={"broken": broken, "odd": lambda panel: {"gamma": 1.0}, "pooled": None}, **QUICK)
    said = " ".join(repr(study).split())
    assert "object has no attribute 'outcomes'" in said
    assert "odd returned gamma, and the tables show lag, ame" in said


def test_an_estimator_may_return_a_status_or_its_own_interval():
    def wide(panel):
        return {"lag": (panel.y.mean(), 1e-6, 0.0, 2.0)}

    def failing(panel):
        return statedep.Fit(status="not_converged", message="Too flat.")

    rows = statedep.run(estimators=[wide, failing], **QUICK).summary.query("estimand == 'lag'").set_index("estimator")
    assert rows.loc["wide", ["coverage", "length"]].tolist() == [1, 2]
    assert rows.loc["failing", "not_converged"] == 40


def test_missing_data_apply_to_a_users_process(config_dir):
    study = statedep.run("dgp=coin", "dgp.missing.rate=0.25", "estimators=[pooled]", config_dir=config_dir, **QUICK)
    assert study.replay(0).panel.expand().observed.mean() == pytest.approx(0.75, abs=0.03)
