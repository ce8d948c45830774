"""From an experiment's config and overrides to the config of each point of its grid."""

import math
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from itertools import product
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from statedep.estimators.options import Options, require
from statedep.panels.errors import InputError, unknown
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.overrides import DELETE, Override, assign, parse
from statedep.sims.config.settings import MAX_DESIGNS, Settings
from statedep.sims.experiment.own_code import name_of

DEFAULTS = {"dgp": "finmix", "n": None, "t": None, "estimators": ["fe_cml", "re_mixture", "pooled"]}
SETTINGS = [item.name for item in fields(Settings)]
OBJECT = "_object_"
"""The key under which a config holds an object passed from Python, in place of `_target_`."""


@dataclass(frozen=True)
class Point:
    """Labels, and a config with `dgp`, `estimators` (by name) and the settings."""

    labels: dict[str, Any]
    config: dict[str, Any]


def points(catalog: Catalog, overrides: Sequence[Override], strict: bool = True) -> list[Point]:
    """Every combination of the sweeps. Later layers win: defaults, experiment, its grid, overrides.

    `strict` refuses options for an estimator that no point has.
    """
    given = {override.key: gather(override) for override in overrides}
    chosen = given.pop("experiment", None)
    require(chosen is None or not chosen.swept, "Run one experiment at a time.")
    experiment = catalog.load("experiment", str(chosen.values[0])) if chosen else {}
    sweep = experiment.pop("sweep", None) or None
    grids = sweep if isinstance(sweep, Mapping) else {None: sweep}
    base = {key: Override(key, (value,)) for key, value in (DEFAULTS | experiment).items()}
    defined = experiment["estimators"] if isinstance(experiment.get("estimators"), Mapping) else {}

    layers = {}
    for grid, text in grids.items():
        layers[grid] = base | {override.key: gather(override) for override in parse(_words(text))} | given
    size = sum(math.prod(len(override.values) for override in layer.values()) for layer in layers.values())
    require(size <= MAX_DESIGNS, f"The grid has more than the limit of {MAX_DESIGNS:,} designs.")

    found = []
    for grid, layer in layers.items():
        _check_keys(layer)
        for values in product(*(override.values for override in layer.values())):
            chosen_values = dict(zip(layer, values, strict=True))
            name, config = _compose(catalog, chosen_values, defined)
            labels = {} if grid is None else {"grid": str(grid)}
            labels |= {"dgp": name, "n": config["n"], "t": config["t"]}
            labels |= {k: _label(v) for k, v in chosen_values.items() if layer[k].swept and k not in labels}
            found.append(Point({"requested" if k == "replications" else k: v for k, v in labels.items()}, config))
    if strict:
        require_estimators(given.values(), [name for point in found for name in point.config["estimators"]])
    return found


def _words(grid: Any) -> list[Any]:
    """A grid's overrides, from a line or a list of them. A grid left empty has none."""
    if not isinstance(grid, str):
        return [] if grid is None else grid if isinstance(grid, list) else [grid]
    try:
        return shlex.split(grid.replace("\xa0", " "))
    except ValueError as error:
        raise InputError(f"Cannot read the sweep '{grid}': {error}.") from None


def require_estimators(overrides: Iterable[Override], names: Sequence[str]) -> None:
    """Refuse options for an estimator that is not among `names`."""
    for override in overrides:
        head, _, rest = override.key.partition(".")
        if head == "estimators" and rest and rest.partition(".")[0] not in names and override.values[0] is not DELETE:
            raise unknown("estimator in this run", rest.partition(".")[0], names)


def estimator_configs(catalog: Catalog, choice: Any, defined: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Configs by name, from a name, a set's name, an object, or a list or mapping of those."""
    configs: dict[str, dict[str, Any]] = {}
    for name, config in _entries(catalog, choice, defined, 0):
        require(
            re.fullmatch(r"\w[\w-]{0,59}", name, re.ASCII),
            f"The estimator name '{name}' may hold only letters, digits, _ and -, at most 60 of them.",
        )
        require(configs.setdefault(name, config) == config, f"Two different estimators are called '{name}'.")
    require(configs, "The list of estimators is empty.")
    return configs


def _entries(catalog: Catalog, choice: Any, defined: Mapping[str, Any], depth: int) -> Iterator[tuple[str, Any]]:
    require(depth < 20, "A set of estimators contains itself.")
    if isinstance(choice, list | tuple):
        for item in choice:
            yield from _entries(catalog, item, defined, depth + 1)
    elif isinstance(choice, Mapping):
        for name, entry in choice.items():
            if isinstance(entry, str):
                entry = {"use": entry}
            if entry is None or isinstance(entry, Mapping):
                entry = entry or {}
                named = entry if {"use", "_target_"} & set(entry) else {"use": name, **entry}
                yield str(name), catalog.expand("estimators", named)
            else:
                yield str(name), _object_config(entry)
    elif isinstance(choice, str):
        if choice not in defined and choice not in catalog.paths("estimators"):
            raise unknown("estimator", choice, [*defined, *catalog.paths("estimators")])
        config = {choice: defined[choice]} if choice in defined else catalog.load("estimators", choice)
        yield from _entries(catalog, {choice: config} if {"use", "_target_"} & set(config) else config, {}, depth + 1)
    else:
        require(choice is not None and choice is not DELETE, "The list of estimators is empty.")
        own = _object_config(choice)
        yield name_of(choice) if OBJECT in own else re.sub(r"(?<=.)([A-Z])", r"_\1", name_of(choice)).lower(), own


def _object_config(thing: Any) -> dict[str, Any]:
    """A built-in object as the config that rebuilds it; any other as itself."""
    kind = type(thing)
    if isinstance(thing, Options) and kind.__module__.startswith("statedep."):
        return {"_target_": ".".join([*kind.__module__.split(".")[:3], kind.__name__]), **asdict(thing)}
    return {OBJECT: thing}


def _compose(catalog: Catalog, values: Mapping[str, Any], defined: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    choice = values["dgp"]
    name, choice = choice if isinstance(choice, tuple) else (None, choice)
    if isinstance(choice, str | int | float) or choice is None:
        choice = {"use": choice}
    if isinstance(choice, Mapping):
        name = name or choice.get("use") or str(choice.get("_target_")).rpartition(".")[2]
        process = catalog.expand("dgp", choice)
    else:
        name, process = name or name_of(choice), _object_config(choice)
    # A process's config may bring its own n and t, which stand unless the experiment or an override sets them.
    sizes = {key: process.pop(key) for key in ("n", "t") if key in process}
    config = {"dgp": process, "estimators": estimator_configs(catalog, values["estimators"], defined)}
    given = {
        key: value for key, value in values.items() if key not in config and not (key in ("n", "t") and value is None)
    }
    config = apply(config | asdict(Settings()) | sizes, given)
    return str(name), config


def apply(config: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A config with dotted keys set and interpolations resolved. Keys of absent estimators are passed over."""
    for key, value in values.items():
        if not key.startswith("estimators.") or key.split(".")[1] in config["estimators"]:
            try:
                config = assign(config, key, value)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
    if "${" not in repr(config):
        return config
    try:
        resolved: Any = OmegaConf.to_container(OmegaConf.create(config, flags={"allow_objects": True}), resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(str(error).partition("\n")[0]) from None
    return dict(resolved)


def gather(override: Override) -> Override:
    """A sweep over estimators is one list, since they all see the same samples."""
    if override.key == "estimators" and override.swept:
        return Override("estimators", (list(override.values),))
    return override


def _check_keys(layer: Mapping[str, Override]) -> None:
    known = ["dgp", "estimators", "experiment", *SETTINGS]
    for key, override in layer.items():
        head = str(key).partition(".")[0]
        if head not in known:
            raise unknown("key", head, [*known, "dgp.lag"])
        require(
            not (override.swept and head in ("jobs", "dask", "plots")),
            f"'{key}' cannot be swept: it changes no result.",
        )


def _label(value: Any) -> Any:
    return value if isinstance(value, bool | int | float | str) else str(value).replace(" ", "")
