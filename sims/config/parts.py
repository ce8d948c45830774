"""Processes and estimators, each built once from its config, with the content that identifies it."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from statedep.estimators.options import require
from statedep.panels.errors import InputError
from statedep.sims.config.targets import (
    OBJECT,
    construct,
    foreign_targets,
    hidden_options,
    located,
    make_estimator,
    resolve,
)
from statedep.sims.experiment.identity import content, digest
from statedep.sims.experiment.own_code import OwnEstimator, OwnProcess, as_process
from statedep.sims.from_fit.sample import SAMPLE_OPTIONS, LikeData
from statedep.sims.missing.process import Incomplete, Process, takes_missing, with_missing


def make_process(config: Mapping[str, Any]) -> Any:
    try:
        list(map(float, dict(config.get("truth") or {}).values()))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"'truth' must map estimands to numbers, not {config['truth']!r}.") from None
    options = _own_keys(config)
    process, missing = construct(options), None if "missing" in options else config.get("missing")
    if "sample" in config:
        about_sample = {key: config[key] for key in SAMPLE_OPTIONS if key in config}
        process = LikeData.load(process, str(config["sample"]), **about_sample)
    if isinstance(process, Process):
        return as_process(with_missing(process, missing), config.get("truth"))
    return with_missing(as_process(process, config.get("truth")), missing)


def _own_keys(config: Mapping[str, Any]) -> dict[str, Any]:
    """A process's config without the keys that any process may have, and that are not its target's options."""
    options = {key: value for key, value in config.items() if key not in ("truth", "sample", *SAMPLE_OPTIONS)}
    if "missing" in options:
        target = None if OBJECT in options else resolve(options.get("_target_"))
        if not takes_missing(target, options["missing"]):
            del options["missing"]
    return options


@dataclass(eq=False)
class Part:
    """A process or an estimator.

    Attributes:
        options: the config of its target.
        stored: its whole config as JSON data, or None if that holds Python objects.
        content: what its key is a hash of.
    """

    name: str
    thing: Any
    options: Mapping[str, Any]
    stored: dict[str, Any] | None
    content: dict[str, Any]

    @property
    def inner(self) -> Any:
        """What the target made, without our wrappers."""
        thing = self.thing.process if isinstance(self.thing, Incomplete) else self.thing
        return thing.inner if isinstance(thing, OwnEstimator | OwnProcess) else thing


class Parts:
    """The distinct processes and estimators of an experiment."""

    def __init__(self) -> None:
        self._built: dict[tuple[str, str, str], Part] = {}

    def process(self, name: str, config: Mapping[str, Any]) -> Part:
        with located(f"dgp {name}"):
            return self._part("dgp", name, config, _own_keys(config), lambda: make_process(config))

    def estimator(self, name: str, config: Mapping[str, Any]) -> Part:
        return self._part(f"estimators.{name}", name, config, config, lambda: make_estimator(name, config))

    def _part(
        self, role: str, name: str, config: Mapping[str, Any], options: Mapping[str, Any], make: Callable[[], Any]
    ) -> Part:
        which = role, name, json.dumps(config, default=id, skipkeys=True)
        if which not in self._built:
            thing = make()
            part = self._built[which] = Part(name, thing, options, _as_json(config), content(thing))
            if hidden := hidden_options(options, part.inner):
                part.content = part.content | {"_options": hidden}
        return self._built[which]

    def tell_apart(self) -> None:
        """Add to the content of users' parts that differ and would still share a key, such as namesakes."""
        sharing: dict[tuple[str, str], list[Part]] = {}
        for (role, _, _), part in self._built.items():
            if OBJECT in part.options or foreign_targets(part.options):
                sharing.setdefault((role, digest(part.content)), []).append(part)
        for parts in sharing.values():
            if len(parts) > 1 and len({_pickled(part.inner) for part in parts}) > 1:
                meanings: dict[str, Any] = {}
                for part in parts:
                    part.content = part.content | {"_options": _in_full(part)}
                    require(
                        meanings.setdefault(digest(part.content), _pickled(part.inner)) == _pickled(part.inner),
                        f"Two different functions or objects are both called {part.name}. Give them distinct names.",
                    )


def _in_full(part: Part) -> dict[str, Any]:
    if OBJECT in part.options:
        return {"name": part.name, **content(getattr(part.inner, "__dict__", {}))}
    return dict(content(part.options))


def _pickled(thing: Any) -> bytes | int:
    """Equal for objects that are the same in every respect."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception:
        return id(thing)


def _as_json(config: Mapping[str, Any]) -> dict[str, Any] | None:
    try:
        return dict(json.loads(json.dumps(config)))
    except (TypeError, ValueError):
        return None
