"""The commands' parameters, and what is said of an estimator's option in the wrong place."""

import ast
import re
from dataclasses import fields
from inspect import signature

import pytest

import statedep
from statedep.commands.config_keys import UNSET, with_config_keys
from statedep.panels.reading.read import read_panel
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.compose import SETTINGS
from statedep.sims.config.fit_plan import plan
from statedep.sims.config.misplaced import shipped_estimators
from statedep.sims.config.overrides import from_keywords, parse
from statedep.sims.config.targets import resolve

PANEL = statedep.Panel.from_array([[0, 1, 0, 1], [1, 0, 0, 1]])


def defaults(function):
    return {name: each.default for name, each in signature(function).parameters.items()}


def test_fit_and_read_declare_every_option_of_the_reader():
    reading = defaults(read_panel)
    assert defaults(statedep.Panel.read) == defaults(statedep.Panel.from_frame) == reading
    del reading["source"]
    assert reading.items() <= defaults(statedep.fit).items()


def test_run_declares_every_key():
    declared = {name for name, default in defaults(statedep.run).items() if default is UNSET}
    assert declared == {"dgp", "estimators", "experiment", "measures", *SETTINGS}


def test_declared_keys_keep_the_callers_order_and_an_explicit_none():
    @with_config_keys
    def command(out=None, *, n=UNSET, seed=UNSET, dask=UNSET, **settings):
        return [(override.key, override.values) for override in from_keywords(settings)]

    given = command(out="here", **{"dgp.lag": [0, 1]}, seed=[1, 2], dask=None, n=UNSET)
    assert given == [("dgp.lag", (0, 1)), ("seed", (1, 2)), ("dask", (None,))]


def test_fit_takes_dotted_keys_as_keywords():
    keys = {"estimators.fe_cml.interval": "wald", "hausman": {"robust": None}}
    panel = statedep.Panel.from_array([[0, 1, 0, 1], [0, 0, 1, 1], [1, 1, 0, 0], [1, 0, 1, 0]], counts=[5, 9, 8, 4])
    assert statedep.fit(panel, estimators=["fe_cml"])["fe_cml"].interval == "profile"
    assert statedep.fit(panel, estimators=["fe_cml"], **keys)["fe_cml"].interval == "wald"
    with pytest.raises(statedep.InputError, match=r"Unknown argument 'formla'\. Did you mean 'formula'"):
        statedep.fit(PANEL, formla="y ~ x")
    with pytest.raises(statedep.InputError, match="takes no column names"):
        statedep.fit(PANEL, id="nr")


def test_the_way_that_is_shown_sets_the_option_for_every_shipped_estimator():
    catalog = Catalog()
    for name, config in shipped_estimators().items():
        estimator = plan(catalog, from_keywords({"estimators": [name]})).estimators[name]
        for option in {item.name for item in fields(resolve(config["_target_"]))} - {"base", "covariates", "predict"}:
            value = getattr(estimator, option)
            with pytest.raises(statedep.InputError, match=f"'{option}' is an estimator's option") as raised:
                statedep.fit(PANEL, estimators=[name], **{option: value})
            shown = ast.literal_eval(re.search("pass (.*) before", str(raised.value))[1])
            assert shown.startswith(f"estimators.{name}.{option}=")
            assert parse([shown])[0].values[0] == (list(value) if isinstance(value, tuple) else value)


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        ("fit data.csv lags=2", "estimators.fe_moments.lags=2"),  # fe_cml comes first, but has no second lag
        ("fit data.csv --lags 2 estimators=[pooled]", "estimators.pooled.lags=2"),
        ("fit data.csv --interval-draws=99", "estimators.fe_cml.interval_draws=99"),
        ("fit data.csv --loadings", "estimators.re_normal.loadings=true"),
        ("fit data.csv estimators.link=probit", "estimators.re_normal.link=probit"),
        ("fit data.csv pooled.lags=0", "estimators.pooled.lags=0"),
        ("fit data.csv --estimators pooled", "write estimators=pooled"),
        ("run --types 2,3", "estimators.re_mixture.types=2,3"),
        ("run errors=ar1", "dgp.errors"),
        ("run stop=bic", "'estimators=[npmle]' estimators.npmle.stop=bic"),
        ("run estimators.npmle.stop=bic", "'estimators=[npmle]' estimators.npmle.stop=bic"),
        ("run --seed 3", "write seed=3"),
        ("run lag=1", "Did you mean 'dgp.lag'"),
        ("solve --vary n --between 1,9 --until rejection=0.8 --link probit", "estimators.re_mixture.link=probit"),
        ("replicate graham --starts 5", ".starts=5"),
    ],
)
def test_the_command_line_shows_the_place_of_an_option(cli, words, shown):
    code, _, error = cli(*words.split())
    assert code == 2
    assert shown in error


def test_run_shows_the_place_of_an_option():
    with pytest.raises(statedep.InputError, match=r"pass 'estimators\.re_mixture\.lags=2' before the keywords"):
        statedep.run(lags=2)


def test_a_fit_refuses_the_settings_of_a_study():
    with pytest.raises(statedep.InputError, match="'jobs' is a setting of studies"):
        statedep.fit(PANEL, jobs=1)
    with pytest.raises(statedep.InputError, match=r"estimators\.runs\.seed=2"):
        statedep.fit(PANEL, estimators=["runs"], seed=2)


def test_identify_suggests_the_argument_that_was_meant():
    with pytest.raises(statedep.InputError, match="Did you mean 'types'"):
        statedep.identify(typs=3)
