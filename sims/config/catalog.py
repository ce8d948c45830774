"""Named configs: the shipped ones and a user's folder, composed by Hydra."""

import copy
import posixpath
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any

import yaml
from yaml import YAMLError

from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.panels.reading.text import decode, refuse_nul
from statedep.sims.config.overrides import assign, merge
from statedep.sims.config.size_limits import LOADER, MAX_BYTES, MAX_DEPTH, MAX_FILES, TOO_DEEP, check_yaml, leaves_of

SHIPPED = Path(str(files("statedep.conf")))
GROUPS = {"dgp": "DGP", "estimators": "estimator", "experiment": "experiment"}
DECLARED = ("tables", "runs")
"""The keys of an experiment's file that only reports read."""


class Catalog:
    """The configs of each group, by name. A user's file hides a shipped one of the same name."""

    def __init__(self, config_dir: str | PathLike[str] | None = None) -> None:
        self.folder = None if config_dir is None else Path(config_dir).resolve()
        self._loaded: dict[tuple[str, str], dict[str, Any]] = {}
        self._own: dict[tuple[str, str], Path] = {}
        if self.folder is not None:
            require(self.folder.is_dir(), f"The config folder {config_dir} does not exist.")
            paths = (path for group in (*GROUPS, "papers") for path in sorted((self.folder / group).glob("*")))
            self._own = {(p.parent.name, p.stem): p for p in paths if p.suffix.lower() in (".yaml", ".yml")}

    def paths(self, group: str) -> dict[str, Path]:
        return _shipped(SHIPPED / group) | {name: path for (kind, name), path in self._own.items() if kind == group}

    def own_names(self, group: str) -> list[str]:
        return [name for kind, name in self._own if kind == group]

    def describe(self, group: str, name: str) -> str:
        """A config's first comment line."""
        lines = decode(self.paths(group)[name].read_bytes()).splitlines()
        return next((line.lstrip("# ") for line in lines if line.startswith("#") and "@package" not in line), "")

    def load(self, group: str, name: str) -> dict[str, Any]:
        """A config with its defaults list composed, and interpolations still unresolved."""
        if (group, name) not in self._loaded:
            paths = self.paths(group)
            if name not in paths:
                raise unknown(GROUPS[group], name, paths)
            config = self._read(group, name, paths[name])
            require(
                isinstance(config.get(group, {}), dict) and any(value != {} for value in config.values()),
                f"{paths[name]} must hold keys and values.",
            )
            own = config.pop(group, {})
            config = own | config if group == "experiment" else own or config
            if group == "experiment":
                config = {key: value for key, value in config.items() if key not in DECLARED}
            if group == "dgp" and "sample" in config:
                config["sample"] = str(paths[name].parent / str(config["sample"])).replace("${", "\\${")
            self._loaded[group, name] = config
        return copy.deepcopy(self._loaded[group, name])

    def said(self) -> dict[str, dict[str, str]]:
        """By `group/name`, what the files loaded so far say of estimators."""
        return {f"{group}/{name}": self.says(group, name) for group, name in self._loaded if group != "dgp"}

    def says(self, group: str, name: str) -> dict[str, str]:
        """A user's file as text by dotted key, with a sweep's overrides. A shipped one follows the release."""
        leaves = leaves_of(self.load(group, name)) if (group, name) in self._own else ()
        flat = {".".join(map(str, key)): str(value) for key, value in leaves if key[0] != "measures"}
        sweep = " ".join(flat.pop(key) for key in list(flat) if group == "experiment" and key.startswith("sweep"))
        return flat | {f"sweep.{word}": "" for word in sweep.split()}

    def expand(self, group: str, config: Mapping[str, Any], depth: int = 0) -> dict[str, Any]:
        """A config with `use: NAME` replaced by that config, under the other keys."""
        if "use" not in config:
            return dict(config)
        require(depth < 20, f"'use: {config['use']}' leads back to itself.")
        name = str(config["use"])
        base = self.load(group, name)
        base = self.expand(group, base[name] if list(base) == [name] else base, depth + 1)
        return merge(base, {key: value for key, value in config.items() if key != "use"})

    def _read(self, group: str, name: str, path: Path) -> dict[str, Any]:
        """A file's keys, under its group's name or where its `@package` line says."""
        if (group, name) not in self._own:
            text = path.read_text(encoding="utf-8")
            config = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
            if "defaults" not in config:  # nothing to compose, and Hydra takes longer to start than a fit takes
                package = re.search(r"@package (\S+)", text)
                return assign({}, package[1] if package else group, config)
        from statedep.sims.config.hydra_files import composed

        with self.own_texts(group, name) as texts:
            return composed(f"{group}/{name}", texts)

    @contextmanager
    def own_texts(self, group: str, name: str) -> Iterator[dict[str, str]]:
        """The user's files that a config draws on, by `group/name`. An error in reading them names the file."""
        try:
            yield self._own_texts(group, name)
        except (YAMLError, ValueError, OSError, RecursionError) as error:
            path = self.paths(group)[name]
            reason = " ".join(str(error).split())
            if "nesting depth" in reason:  # the parser's own limit, which it can meet while it looks ahead
                reason = TOO_DEEP
            if isinstance(error, YAMLError) and re.search(r"(?m)^ *\t", _tidied(path)):
                reason = "it is indented with tabs, which YAML forbids. Use spaces."
            raise InputError(f"Cannot read {path}: {reason[:500]}") from None

    def _own_texts(self, group: str, name: str) -> dict[str, str]:
        """Each is checked against the limits on size."""
        texts: dict[str, str] = {}
        visits = count(1)

        def visit(group: str, name: str, trail: tuple[str, ...]) -> None:
            place = f"{group}/{name}"
            require(place not in trail, f"its defaults are circular: {' -> '.join([*trail, place])}.")
            within = next(visits) <= MAX_FILES and len(trail) <= MAX_DEPTH
            require(within, f"its defaults pass the limit of {MAX_FILES} files, or of {MAX_DEPTH} levels.")
            path = self._own[group, name]
            require(path.stat().st_size <= MAX_BYTES, f"{path.name} is past the limit of {MAX_BYTES:,} bytes.")
            texts[place] = _tidied(path)
            refuse_nul(texts[place].encode())
            check_yaml(texts[place])
            for folder, default in _defaults(group, texts[place]):
                # Where an interpolation chooses the file, any of the group's may be meant.
                others = [own for own in self._own if own[0] == folder and "/".join(own) not in texts]
                for own in others if "${" in default else {(folder, default)} & self._own.keys():
                    visit(*own, (*trail, place))

        if (group, name) in self._own:
            visit(group, name, ())
        return texts


@cache
def _shipped(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def _defaults(group: str, text: str) -> Iterator[tuple[str, str]]:
    """The group and the name of each file that a config's `defaults` list names."""
    config = yaml.load(text, LOADER)
    entries = config.get("defaults") if isinstance(config, dict) else None
    for entry in entries if isinstance(entries, list) else ():
        if isinstance(entry, dict):  # such as `override /dgp@package: name`, or a list of names
            places = [f"{key[0].split()[-1].partition('@')[0]}/{name}" for key, name in leaves_of(entry)]
        else:
            places = [str(entry).partition("@")[0]]
        for place in places:
            folder, _, name = posixpath.normpath(posixpath.join("/", group, place)).lstrip("/").rpartition("/")
            yield folder, name.removesuffix(".yaml")


def _tidied(path: Path) -> str:
    """A config's text, without the no-break spaces that pasting leaves in indents and after keys."""
    return re.sub(r"(?m)(?:^|:)[ \xa0-]+", lambda blank: blank[0].replace("\xa0", " "), decode(path.read_bytes()))
