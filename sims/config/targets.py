"""From a config's `_target_` to the object that it names."""

import inspect
import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import partial
from pkgutil import resolve_name
from typing import Any

from statedep.estimators.options import Options, map_leaves, require
from statedep.panels.errors import InputError, unknown
from statedep.sims.config.overrides import assign
from statedep.sims.config.size_limits import leaves_of
from statedep.sims.experiment.identity import content, private_state
from statedep.sims.experiment.own_code import as_estimator
from statedep.sims.experiment.r.function import TARGET, RFunction
from statedep.sims.running.failures import raise_if_machine

OBJECT = "_object_"
"""The key under which a config holds an object passed from Python, in place of `_target_`."""
_DIRECTIVES = ("_target_", "_partial_", "_args_", "_recursive_", "_convert_")


def object_config(thing: Any) -> dict[str, Any]:
    """A built-in object as the config that rebuilds it; any other as itself."""
    kind = type(thing)
    if kind is RFunction:
        escaped = partial(re.sub, r"(\\*)\$\{", r"\1\1\\${")  # its text is no interpolation
        return {"_target_": TARGET, **map_leaves(lambda x: escaped(x) if isinstance(x, str) else x, thing.config)}
    if _is_built_in(kind):
        return {"_target_": ".".join([*kind.__module__.split(".")[:3], kind.__name__]), **asdict(thing)}
    return {OBJECT: thing}


def foreign_targets(config: Any) -> list[str]:
    """Each `_target_` in a config, however deep, that is not one of statedep's processes or estimators."""
    names = (str(value) for key, value in leaves_of(config) if key[-1:] == ("_target_",))
    return [name for name in dict.fromkeys(names) if not (name.startswith("statedep.") and _is_built_in(resolve(name)))]


def _is_built_in(target: Any) -> bool:
    return isinstance(target, type) and issubclass(target, Options) and target.__module__.startswith("statedep.")


def resolve(name: Any) -> Any:
    require(isinstance(name, str), "The config needs a '_target_' or a 'use' key.")
    try:
        return resolve_name(name)
    except (Exception, SystemExit) as error:
        raise_if_machine(error)
        raise InputError(f"Cannot import '{name}': {type(error).__name__}: {error}") from None


def make_estimator(name: str, config: Mapping[str, Any]) -> Any:
    with located(f"estimators.{name}"):
        thing = construct(config)
        if isinstance(thing, RFunction):
            thing.load()
        return as_estimator(thing)


@contextmanager
def located(where: str) -> Iterator[None]:
    """Say where in the config an InputError arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def construct(config: Mapping[str, Any]) -> Any:
    """The object that a config names, with the other keys as its options."""
    if OBJECT in config:
        require(len(config) == 1, "An object passed from Python takes no options here: build it with them.")
        return config[OBJECT]
    target = resolve(config.get("_target_"))
    options = {key: value for key, value in config.items() if key not in ("_target_", "_partial_")}
    if isinstance(target, type) and issubclass(target, Options):
        return target.from_config(options)
    if not callable(target):
        require(not options, f"'{config['_target_']}' is an object and takes no options.")
        return target
    parameters = _parameters(target)
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for key in options.keys() - parameters.keys():
            raise unknown("key", key, parameters)
    try:
        bound = _bind(target, options)
        waits_for_data = any(map(_is_required, _parameters(bound).values()))
        return bound if waits_for_data and not isinstance(target, type) else bound()
    except (Exception, SystemExit) as error:
        raise_if_machine(error)
        raise InputError(f"Cannot build '{config['_target_']}': {error}") from None


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:  # compiled code may have no signature, and then takes whatever it is given
        return inspect.signature(lambda *arguments, **keywords: None).parameters


def _is_required(parameter: inspect.Parameter) -> bool:
    is_catch_all = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    return parameter.default is parameter.empty and not is_catch_all


def _bind(target: Callable[..., Any], config: Mapping[str, Any]) -> partial[Any]:
    """As Hydra's `instantiate`, which would also resolve interpolations a second time, in text that is now plain."""
    value = _instantiated if config.get("_recursive_", True) else lambda item: item
    keywords = {key: value(item) for key, item in config.items() if key not in _DIRECTIVES}
    return partial(target, *map(value, config.get("_args_", ())), **keywords)


def _instantiated(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_instantiated(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    if "_target_" not in value:
        return {key: _instantiated(item) for key, item in value.items()}
    bound = _bind(resolve(value["_target_"]), value)
    return bound if value.get("_partial_") else bound()


def hidden_options(config: Mapping[str, Any], thing: Any) -> dict[str, Any]:
    """The options of a user's target that leave no trace in the `content` of `thing`, which was built from them.

    These must be added to its identity. The others must not, since keys seed the samples and so may never change.
    """
    shown = content(thing)
    if OBJECT in config:
        return {name: value for name, value in private_state(thing).items() if not _occurs(value, shown)}
    if not foreign_targets(config):
        return {}
    return {key: content(value) for key, value in _options(config, shown) if not _shows(config, key, value, thing)}


def _options(config: Mapping[str, Any], shown: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """By dotted key, the options that are not at their defaults, and that `shown` does not hold under their names."""
    target = resolve(config["_target_"]) if "_target_" in config else None
    parameters = _parameters(target) if callable(target) else {}
    for name, value in config.items():
        held = shown.get(name) if isinstance(shown, dict) else None
        is_default = name in parameters and content(parameters[name].default) == content(value)
        if is_default or (name == "_target_" and not prefix) or (held is not None and held == content(value)):
            continue
        if isinstance(value, Mapping) and value:
            yield from _options(value, held, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _shows(config: Mapping[str, Any], key: str, value: Any, thing: Any) -> bool:
    """Whether an option reaches the content in another form, as with `self.rate = 1 - keep`."""
    with suppress(InputError, TypeError):
        return bool(content(construct(assign(config, key, _nudged(value)))) != content(thing))
    if key.endswith("_target_"):
        value = value.rpartition(".")[2]
    keeps_secrets = any(name.startswith("_") for name in getattr(thing, "__dict__", ["_"]))
    return _occurs(content(value), content(thing)) or not (keeps_secrets or inspect.isfunction(thing))


def _nudged(value: Any) -> Any:
    """A slightly different number, or list of them. Text has no neighbour: it may name a file."""
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value + 1 if isinstance(value, int) else value * (1 - 1e-6) or 1e-6
    if isinstance(value, list | tuple) and value:
        return [_nudged(item) for item in value]
    raise TypeError(value)


def _occurs(value: Any, shown: Any) -> bool:
    if json.dumps(value) == json.dumps(shown):
        return True
    parts = shown.values() if isinstance(shown, dict) else shown if isinstance(shown, list) else ()
    return any(_occurs(value, part) for part in parts)
