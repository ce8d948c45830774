"""Named configs: the shipped ones and a user's folder, composed by Hydra."""

import copy
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.resources import files
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.panels.reading.text import decode
from statedep.sims.config.overrides import merge

SHIPPED = Path(str(files("statedep.conf")))
GROUPS = {"dgp": "DGP", "estimators": "estimator", "experiment": "experiment"}


class Catalog:
    """The configs of each group, by name. A user's file hides a shipped one of the same name."""

    def __init__(self, config_dir: str | PathLike[str] | None = None) -> None:
        self.folder = None if config_dir is None else Path(config_dir).resolve()
        self._loaded: dict[tuple[str, str], dict[str, Any]] = {}
        self._own: dict[tuple[str, str], Path] = {}
        if self.folder is not None:
            require(self.folder.is_dir(), f"The config folder {config_dir} does not exist.")
            paths = (path for group in GROUPS for path in sorted((self.folder / group).glob("*")))
            self._own = {(p.parent.name, p.stem): p for p in paths if p.suffix.lower() in (".yaml", ".yml")}

    def paths(self, group: str) -> dict[str, Path]:
        shipped = {path.stem: path for path in sorted((SHIPPED / group).glob("*.yaml"))}
        return shipped | {name: path for (kind, name), path in self._own.items() if kind == group}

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
            try:
                with self._hydra((group, name) in self._own) as overrides:
                    config: Any = OmegaConf.to_container(compose(f"{group}/{name}", overrides))
            except (HydraException, OmegaConfBaseException, YAMLError, ValueError, OSError) as error:
                reason = " ".join(str(error).partition("Config search path")[0].split())
                if re.search(r"(?m)^ *\t", _tidied(paths[name])):
                    reason = "it is indented with tabs, which YAML forbids. Use spaces."
                raise InputError(f"Cannot read {paths[name]}: {reason}") from None
            require(
                isinstance(config.get(group, {}), dict) and any(value != {} for value in config.values()),
                f"{paths[name]} must hold keys and values.",
            )
            self._loaded[group, name] = config.pop(group, {}) | (config if group == "experiment" else {}) or config
            if group == "dgp" and "sample" in self._loaded[group, name]:
                self._loaded[group, name]["sample"] = str(paths[name].parent / str(self._loaded[group, name]["sample"]))
        return copy.deepcopy(self._loaded[group, name])

    def expand(self, group: str, config: Mapping[str, Any], depth: int = 0) -> dict[str, Any]:
        """A config with `use: NAME` replaced by that config, under the other keys."""
        if "use" not in config:
            return dict(config)
        require(depth < 20, f"'use: {config['use']}' leads back to itself.")
        name = str(config["use"])
        base = self.load(group, name)
        base = self.expand(group, base[name] if list(base) == [name] else base, depth + 1)
        return merge(base, {key: value for key, value in config.items() if key != "use"})

    def add_to_path(self) -> None:
        """Let a `_target_` name a module in the config folder, beside it or in the working directory."""
        own = [str(self.folder), str(self.folder.parent)] if self.folder else []
        sys.path[:] = dict.fromkeys([*own, *sys.path, str(Path.cwd())])

    @contextmanager
    def _hydra(self, own: bool) -> Iterator[list[str]]:
        """Hydra, set up for this catalog and then put back as the caller's own program had it."""
        state = GlobalHydra.instance()
        theirs, state.hydra = state.hydra, None
        try:
            with TemporaryDirectory() as staged, warnings.catch_warnings():
                warnings.filterwarnings("ignore", message=".*_self_")
                # Hydra reads only UTF-8 files that end in .yaml, so it gets copies of the user's.
                for (group, name), path in self._own.items() if own else ():
                    Path(staged, group).mkdir(exist_ok=True)
                    Path(staged, group, f"{name}.yaml").write_text(_tidied(path), encoding="utf-8")
                with initialize_config_dir(config_dir=staged if own else str(SHIPPED), version_base="1.3"):
                    yield ["hydra.searchpath=[pkg://statedep.conf]"] if own else []
        finally:
            GlobalHydra.instance().hydra = theirs


def _tidied(path: Path) -> str:
    """A config's text, without the no-break spaces that pasting leaves in indents and after keys."""
    return re.sub(r"(?m)(?:^|:)[ \xa0-]+", lambda blank: blank[0].replace("\xa0", " "), decode(path.read_bytes()))
