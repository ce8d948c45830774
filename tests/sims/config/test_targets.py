"""A target's options belong to its identity, and a stored target is not called blindly."""

import json
from pathlib import Path

import pytest
from helpers import write

import statedep
from statedep import InputError
from statedep.commands.run import experiment_from

QUICK = {"replications": 3, "plots": False, "jobs": 1, "n": 200, "config_dir": "conf"}
MODULE = """
import os

class Coin:
    def simulate(self, n, t, rng):
        return rng.random((n, t)) < self.chance()

class Private(Coin):
    def __init__(self, p=0.5):
        self._p = p
    def chance(self):
        return self._p

class Renamed(Private):
    def __init__(self, p=0.5):
        self._p, self.decoy = p, 0.1

class Nested(Coin):
    def __init__(self, p):
        self.inner = p
    def chance(self):
        return self.inner.chance()

class Public(Coin):
    def __init__(self, p):
        self.p, self._cache = p, {}
    def chance(self):
        return self.p

class Derived(Coin):
    def __init__(self, p):
        self.q, self._calls = 1 - p, 0
    def chance(self):
        return 1 - self.q

def closure(p):
    inner = Private(p)
    return lambda n, t, rng: inner.simulate(n, t, rng)

class Scaled:
    def __init__(self, scale=1.0):
        self._scale = scale
    def fit(self, panel):
        return {"ame": self._scale * panel.y.mean()}
"""


@pytest.fixture(autouse=True)
def _project():
    write({"mine.py": MODULE, "other.py": MODULE.replace("return self._p", "return 1 - self._p")})
    write({"estimators/scaled.yaml": "_target_: mine.Scaled", "dgp/coin.yaml": "_target_: mine.Private"}, "conf")


def means(*overrides, **settings):
    return statedep.run("estimators=[scaled]", *overrides, **QUICK | settings).summary["mean"].tolist()


def design(*overrides):
    return experiment_from(["dgp=coin", *overrides], "conf", {}).cells[0].design


@pytest.mark.parametrize(
    ("fixed", "key"),
    [
        (["dgp._target_=mine.Private"], "dgp.p"),
        (["dgp._target_=mine.Renamed"], "dgp.p"),
        (["dgp._target_=mine.closure"], "dgp.p"),
        (["dgp._target_=mine.Nested", "dgp.p._target_=mine.Private"], "dgp.p.p"),
    ],
)
def test_options_that_an_object_hides_still_count(fixed, key):
    assert means("dgp=coin", *fixed, f"{key}=0.1,0.8") == pytest.approx([0.1, 0.8], abs=0.03)
    assert design(*fixed, f"{key}=0.1").key != design(*fixed, f"{key}=0.8").key


def test_an_estimators_hidden_option_counts():
    small, large = means("estimators.scaled.scale=1,100")
    assert large == pytest.approx(100 * small)


def test_namesakes_and_python_objects_are_told_apart():
    assert means("dgp=coin", "dgp.p=0.1", "dgp._target_=mine.Private,other.Private") == pytest.approx(
        [0.1, 0.9], abs=0.03
    )
    import mine

    assert means(dgp=[mine.Private(0.1), mine.Private(0.8)]) == pytest.approx([0.1, 0.8], abs=0.03)
    functions = {"low": lambda n, t, rng: rng.random((n, t)) < 0.1, "high": lambda n, t, rng: rng.random((n, t)) < 0.8}
    assert means(dgp=functions) == pytest.approx([0.1, 0.8], abs=0.03)
    with pytest.raises(InputError, match="distinct names"):
        means(dgp=list(functions.values()))


def test_keys_that_told_configs_apart_are_as_they_were():
    assert design("dgp._target_=mine.Public", "dgp.p=0.25").content == {"kind": "Public", "p": 0.25}
    assert design("dgp._target_=mine.Derived", "dgp.p=0.25").content == {"kind": "Derived", "q": 0.75}
    assert design("dgp.p=0.5").content == design().content == {"kind": "Private"}


@pytest.mark.parametrize(
    "config",
    [
        {"_target_": "os.mkdir", "path": "made"},
        {"_target_": "mine.os.mkdir", "path": "made"},
        {"_target_": "statedep.system.files.os.mkdir", "path": "made"},
        {"_target_": "statedep.run", "out": "made"},
        {"_target_": "mine.Scaled", "scale": [{"_target_": "os:makedirs", "_args_": ["made"]}]},
    ],
)
def test_a_stored_target_in_the_standard_library_is_never_called(cli, config):
    means(out="study")
    manifest = json.loads(Path("study/run.json").read_text())
    manifest["cells"][0]["members"][0]["config"] = config
    Path("study/run.json").write_text(json.dumps(manifest))
    code, _, err = cli("replay", "study", 0)
    assert (code, "never called" in err) == (2, True)
    with pytest.raises(InputError, match="never called"):
        statedep.assert_unchanged("study")
    assert not Path("made").exists()


def test_any_other_stored_target_is_named_and_cfg_calls_none(cli):
    means(out="study")
    _, out, err = cli("replay", "study", 0)
    assert f"calling mine.Scaled from {Path('mine.py').resolve()}" in err
    assert "agrees with the stored result" in out
    write({"conf/dgp/maker.yaml": "{_target_: os.mkdir, path: made}", "conf/loud.py": "open('made', 'w')"})
    assert cli("run", "--config-dir", "conf", "dgp=maker", "--cfg")[0] == 0
    assert "loud.f" in cli("run", "--config-dir", "conf", "dgp=coin", "dgp._target_=loud.f", "--cfg")[1]
    assert not Path("made").exists()
