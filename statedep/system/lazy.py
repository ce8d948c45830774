"""Names of a package that are imported on first use, which keeps `statedep --help` quick."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec
from typing import Any

from statedep.system.collector import importing


def attribute(package: str, name: str, homes: Mapping[str, str]) -> Any:
    """`package.name`: a name that `homes` places in one of the package's modules, or a module itself."""
    if name in homes:
        with importing():
            return getattr(import_module(f"{package}.{homes[name]}"), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
        return import_module(f"{package}.{name}")
    raise AttributeError(f"module '{package}' has no attribute '{name}'")


def defer(*submodules: str) -> None:
    """Import these only once something in them is used."""
    for name in submodules:
        if name not in sys.modules and (spec := find_spec(name)) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            package, _, own = name.rpartition(".")
            setattr(sys.modules[package], own, module)
