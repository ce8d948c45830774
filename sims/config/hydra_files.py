"""A config file and those that its `defaults` list names, composed by Hydra."""

import copy
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from statedep.panels.errors import InputError


def composed(place: str, texts: Mapping[str, str]) -> dict[str, Any]:
    """The config at `group/name`, with interpolations unresolved. `texts` are the user's files, by their places."""
    may_vary = any("${" in text for text in texts.values())  # the environment can choose among the defaults
    return copy.deepcopy((_composed.__wrapped__ if may_vary else _composed)(place, tuple(texts.items())))


@lru_cache(maxsize=256)
def _composed(place: str, texts: tuple[tuple[str, str], ...]) -> dict[str, Any]:
    """Hydra takes a tenth of a second, which would be most of a small run that a program repeats."""
    try:
        with _hydra(dict(texts)):
            config: Any = OmegaConf.to_container(
                compose(place, ["hydra.searchpath=[pkg://statedep.conf]"] if texts else [])
            )
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(str(error).partition("Config search path")[0]) from None
    return dict(config)


@contextmanager
def _hydra(texts: Mapping[str, str]) -> Iterator[None]:
    """Hydra, set up for these files and the shipped ones, and then put back as the caller's own program had it."""
    state = GlobalHydra.instance()
    theirs, state.hydra = state.hydra, None
    try:
        with TemporaryDirectory() as staged, warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*_self_")
            # Hydra reads only UTF-8 files that end in .yaml, so it gets copies of the user's.
            for place, text in texts.items():
                Path(staged, place).parent.mkdir(exist_ok=True)
                Path(staged, f"{place}.yaml").write_text(text, encoding="utf-8")
            folder = staged if texts else str(files("statedep.conf"))
            with initialize_config_dir(config_dir=folder, version_base="1.3"):
                yield
    finally:
        GlobalHydra.instance().hydra = theirs
