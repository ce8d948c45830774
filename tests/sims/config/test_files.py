"""Config files as people save them, and those that would expand without end."""

from pathlib import Path

import pytest
import yaml
from helpers import CATALOG, write
from omegaconf import OmegaConf

from statedep import InputError
from statedep.commands.run import show_config
from statedep.sims.config.catalog import GROUPS
from statedep.sims.config.hydra_files import composed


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


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "must hold keys"), ("hausman:\n\trobust: pooled\n", "with tabs"), ("n: 5\nt: \0\n", "Line 2 has a NUL")],
)
def test_broken_configs_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        configured(text, "experiment")


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        *((f"estimators.pooled={value}", "takes options") for value in ("true", "null", "[1]", "fe_cml")),
        *((f"~{key}", f"'{key}' cannot be removed") for key in ("n", "t", "dgp", "experiment")),
        ("dgp.truth=true", "'truth' must map"),
        ("dgp.truth.lag=abc", "'truth' must map"),
        pytest.param("dgp.lag=" + "9" * 400, "'lag' must be a finite number", id="400 digits"),
    ],
)
def test_bad_overrides_exit_2_with_the_cause(cli, override, cause):
    code, _, err = cli("run", override, "--out", "study")
    assert code == 2
    assert cause in err


@pytest.mark.parametrize("override", ["estimators.pooled=true", "hausman=true"])
def test_a_fit_refuses_a_value_in_place_of_options(cli, override):
    Path("data.csv").write_text("h\n0110\n1011\n")
    code, _, err = cli("fit", "data.csv", "--history", "h", override)
    assert code == 2
    assert "options" in err


def tenfold(first, line):
    return "\n".join(["use: finmix", first, *(line(k, ", ".join([f"@{k - 1}"] * 10)) for k in range(1, 9))])


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"mine": tenfold("a0: &a0 [1]", lambda k, uses: f"a{k}: &a{k} [{uses.replace('@', '*a')}]")}, "aliases"),
        ({"mine": tenfold("a0: 1", lambda k, _: f"a{k}: " + f"${{dgp.a{k - 1}}}" * 10)}, "Interpolations expand"),
        ({"mine": "lag: " + "[" * 3000 + "]" * 3000}, "20 levels"),
        ({"mine": "a0: &a0 [1]\n" + "".join(f"a{k}: &a{k} [*a{k - 1}]\n" for k in range(1, 90))}, "20 levels"),
        ({"mine": "lag: &a [*a]"}, "circular"),
        ({"mine": "use: finmix\nlag: ${.other}\nother: ${dgp.lag}"}, "circular"),
        ({"mine": "defaults: [other]", "other": "defaults: [/dgp/mine@here]"}, "circular"),
        ({"mine": "defaults: [f0]"} | {f"f{k}": f"defaults: [f{k + 1}@a, f{k + 1}@b]" for k in range(15)}, "200 files"),
        ({"mine": "lag: [" + "1," * 200_000 + "]"}, "100,000 values"),
    ],
)
def test_a_config_that_expands_without_end_is_refused(cli, files, cause):
    write({f"dgp/{name}.yaml": text for name, text in files.items()})
    code, _, err = cli("run", "--config-dir", ".", "dgp=mine", "--cfg")
    assert code == 2
    assert cause in err
    assert cli("run", "--config-dir", ".", "dgp=finmix", "--cfg")[0] == 0


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("n=shuffle(range(1,1000000000))", "10,000 designs"),
        ("dgp.lag=shuffle(range(0,1,1e-12))", "10,000 designs"),
        pytest.param("dgp.lag=" + "[" * 2000 + "]" * 2000, "20 levels", id="deep"),
        ("'estimators=[pooled]'", "double quotes"),
    ],
)
def test_an_override_that_cannot_be_used_is_refused(cli, override, cause):
    code, _, err = cli("run", override)
    assert code == 2
    assert cause in err


def test_backslashes_in_a_sweep_survive():
    sweep = r"sweep: dgp.file=C:\data\new.csv,D:\x"
    write({"dgp/mine.yaml": "_target_: mine.read", "experiment/paths.yaml": f"dgp: mine\n{sweep}"})
    configs = yaml.safe_load_all(show_config("experiment=paths", config_dir="."))
    assert [config["dgp"]["file"] for config in configs] == [r"C:\data\new.csv", r"D:\x"]


def test_a_key_may_have_dots_of_its_own():
    write({"dgp/mine.yaml": "use: finmix\ncovariates: {log.wage: {slope: 2}}"})
    config = yaml.safe_load(show_config("dgp=mine", "dgp.covariates.log.wage.slope=3", config_dir="."))
    assert config["dgp"]["covariates"] == {"log.wage": {"slope": 3}}


def test_shipped_files_read_the_same_without_hydra():
    """Hydra takes 1e-3 for a number, for one, and plain YAML for text."""
    for group in GROUPS:
        for name, path in CATALOG.paths(group).items():
            text = path.read_text(encoding="utf-8")
            assert yaml.safe_load(text) == OmegaConf.to_container(OmegaConf.create(text)), name
    assert CATALOG.load("estimators", "re_heckman") == composed("estimators/re_heckman", {})["estimators"]
