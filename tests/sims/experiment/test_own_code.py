"""Users' own estimators and processes, locally, in workers and on Dask."""

import os
import signal
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_estimates

import statedep
from statedep import InputError
from statedep.api import show_config
from statedep.estimators.mixture import ReMixture
from statedep.sims.experiment.identity import code_digest
from statedep.sims.latent import LatentIndex

QUICK = {"replications": 40, "plots": False}
MODULE = """
def coin(n, t, rng, p=0.5):
    return rng.random((n, t)) < p

class Share:
    def __init__(self, most=1.0):
        self.most = most

    def fit(self, panel):
        means = panel.y.mean(axis=1)
        if means.mean() > self.most:
            raise ValueError("too many ones")
        return {"share": (means.mean(), means.std() / len(means) ** 0.5)}
"""


@pytest.fixture
def config_dir(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "estimators", raising=False)
    files = {
        "estimators.py": MODULE,
        "conf/dgp/coin.yaml": "_target_: estimators.coin\np: 0.3\ntruth:\n  share: ${dgp.p}\n",
        "conf/dgp/strong.yaml": "defaults: [mixnor, _self_]\nlag: 2\n",
        "conf/estimators/share.yaml": "_target_: estimators.Share\n",
        "conf/estimators/both.yaml": "share:\nstatic: {use: pooled, lags: 0}\n",
        "conf/estimators/listed.yml": "defaults: [fe_cml, pooled]\n",
        "conf/experiment/mine.yaml": "dgp: coin\nestimators: both\nn: 50\nsweep: dgp.p=0.2,0.4\n",
    }
    for name, text in files.items():
        Path("project", name).parent.mkdir(parents=True, exist_ok=True)
        Path("project", name).write_text(text)
    yield "project/conf"
    sys.modules.pop("estimators", None)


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
    assert "<table>" in study._repr_html_()


def test_built_in_objects_give_the_same_run_as_their_configs():
    dgp = LatentIndex(lag=1, heterogeneity={"means": [-1, 0.5], "masses": [0.3, 0.7]})
    objects = statedep.run(dgp=dgp, estimators=[ReMixture()], out="objects", **QUICK)
    assert statedep.compare(statedep.run(estimators="re_mixture", **QUICK), objects).verdict == "identical"
    statedep.assert_unchanged("objects")


def test_the_code_digest_follows_helpers_and_constants_but_not_comments():
    def digest(text):
        namespace = {"__name__": "__main__"}
        exec(text, namespace)
        return code_digest(namespace["estimator"])

    source = "SHIFT = 1\ndef helper(y): return y.mean() + SHIFT\ndef estimator(panel): return {'m': helper(panel.y)}\n"
    assert digest(source) == digest("# a comment\n" + source)
    assert len({digest(source), digest(source.replace("= 1", "= 2")), digest(source.replace("mean", "sum"))}) == 3


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_dask_equals_the_local_run_when_a_worker_is_killed(config_dir):
    distributed = pytest.importorskip("distributed")
    words = ["dgp=finmix,coin", "estimators=[fe_cml,pooled,share]", "replications=2500", "plots=false"]
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # The cluster starts before the user's module is on the path, so its workers cannot import that.
    with distributed.LocalCluster(scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options) as cluster:
        local = statedep.run(*words, config_dir=config_dir, out="local", jobs=1)
        victim, killed = next(iter(cluster.workers.values())).pid, []

        def kill():
            deadline = time.monotonic() + 120
            while len(list(Path("remote").rglob("*.parquet"))) < 22 and time.monotonic() < deadline:
                time.sleep(0.01)
            os.kill(victim, signal.SIGKILL)
            killed.append(len(list(Path("remote").rglob("*.parquet"))))

        thread = threading.Thread(target=kill)
        thread.start()
        remote = statedep.run(*words, config_dir=config_dir, out="remote", dask=cluster.scheduler_address)
        thread.join()
    assert killed[0] < len(list(Path("remote").rglob("*.parquet")))
    assert_same_estimates(local.estimates, remote.estimates)


def configured(text, group="dgp"):
    Path(group).mkdir(exist_ok=True)
    Path(group, "mine.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return show_config(f"{group}=mine", config_dir=".")


@pytest.mark.parametrize(
    "text",
    [
        "use: finmix\r\nerrors:\r\n  link: probit\r\nn: 50".encode("utf-16"),
        "\ufeffuse:\xa0finmix\nerrors:\n\xa0\xa0link: probit\nn: 50\n",
        "use: finmix\nerrors: {link: 'probit'}\nn: '50'\n",
    ],
)
def test_configs_as_editors_save_them(text):
    assert configured(text) == configured("use: finmix\nerrors:\n  link: probit\nn: 50\n")


@pytest.mark.parametrize(("text", "cause"), [("", "must hold keys"), ("hausman:\n\trobust: pooled\n", "with tabs")])
def test_broken_configs_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        configured(text, "experiment")
