"""The processes and estimators of a stored run, rebuilt from its configs with today's code.

A run directory may come from someone else, so nothing that it names is called unannounced.
"""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from statedep.estimators.options import require
from statedep.panels.errors import InputError
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.parts import make_process
from statedep.sims.config.targets import construct, foreign_targets, make_estimator, resolve
from statedep.sims.experiment.cells import Cell, Design
from statedep.sims.experiment.identity import content
from statedep.sims.experiment.own_modules import add_to_path, search_path, source_file
from statedep.sims.experiment.r.function import TARGET
from statedep.sims.experiment.r.script import folder_with
from statedep.sims.store.directory import Run
from statedep.sims.store.relocate import whereabouts
from statedep.system.files import Place
from statedep.system.progress import notify


def rebuild(
    run: Run, cells: Sequence[Cell], known: Mapping[str, Any], config_dir: Place | None = None
) -> dict[str, Any]:
    """The cells' objects by key. `known` supplies those that are at hand, as they were passed from Python."""
    designs = {cell.design.key: cell.design for cell in cells if cell.design.key not in known}
    members = {member.key: member for cell in cells for member in cell.estimators if member.key not in known}
    configs = [design.config for design in designs.values()] + [member.config for member in members.values()]
    for name, config in zip(["The DGP"] * len(designs) + [m.name for m in members.values()], configs, strict=True):
        require(
            config is not None,
            f"{name} was passed as a Python object, which a run directory does not store. "
            "For a regression test, run it into a new `out`, and pass both runs to assert_unchanged. "
            "For a replay, call `replay` on the Study that statedep.run returns.",
        )
    folder = Catalog(config_dir).folder
    _admit(run, configs, folder)
    objects = {key: _process(run, design, folder) for key, design in designs.items()}
    return {**known, **objects, **{key: make_estimator(m.name, m.config or {}) for key, m in members.items()}}


def rebuild_measures(run: Run, config_dir: Place | None = None) -> dict[str, Any]:
    """The user's measures by name, as far as their configs are stored and their code is found."""
    measures, folder = {}, Catalog(config_dir).folder
    for name, config in run.measure_configs.items():
        try:
            _admit(run, [config], folder)
            measures[name] = construct(config)
        except InputError as error:
            notify(f"Warning: the measure {name} is left blank. {error}")
    return measures


def _admit(run: Run, configs: Sequence[Any], folder: Path | None) -> None:
    if targets := foreign_targets(configs):
        r_files: list[Any] = [each.get("file") for each in configs if each and each.get("_target_") == TARGET]
        require(all(isinstance(file, str) for file in r_files), f"{run.directory} names R code without its 'file'.")
        add_to_path(folder or _config_dir(run, targets, r_files))
        _announce(run, [target for target in targets if target != TARGET or not r_files])
        for file in dict.fromkeys(r_files):
            if home := folder_with(file, search_path()):
                notify(f"{run.directory} names code that is not statedep's: running {home / file} in R.")


def edited_configs(run: Run, config_dir: Place | None = None) -> list[Path]:
    """The config files that now say something else of the run's estimators, as far as they are found."""
    places = whereabouts(run, run.config_dir) if run.config_dir else ()
    name = PureWindowsPath(run.config_dir or "").name  # which reads either kind of slash
    catalog = Catalog(config_dir or next((place for place in places if place.name == name and place.is_dir()), None))
    stored = {member.name: member.config for cell in run.cells for member in cell.estimators}

    def is_edited(group: str, name: str) -> bool:
        if not run.files:  # an earlier release's, where an override looks like an edit
            return bool(catalog.says(group, name)) and catalog.expand(group, {"use": name}) != stored[name]
        keys = {key for key, _ in run.files[f"{group}/{name}"].items() ^ catalog.says(group, name).items()}
        config = catalog.load(group, name)
        if group == "experiment" or (len(config) > 1 and not {"use", "_target_"} & set(config)):
            return any(stored.keys() & set(key.split(".")) for key in keys)  # the file has other things too
        return bool(keys)

    edited = []
    for place in run.files or [f"estimators/{name}" for name in stored]:
        group, _, name = place.partition("/")
        if path := catalog.paths(group).get(name):
            with suppress(InputError):  # a file that can no longer be read has been edited
                if not is_edited(group, name):
                    continue
            edited.append(path)
    return edited


def _config_dir(run: Run, targets: Sequence[str], r_files: Sequence[str]) -> Path | None:
    """The folder that has the targets' modules, or the R files, in it or beside it."""
    for folder in whereabouts(run, run.config_dir) if run.config_dir else ():
        places = [str(folder), str(folder.parent)]
        found = [*(_source(target, places) for target in targets), *(folder_with(file, places) for file in r_files)]
        if folder.is_dir() and any(found):
            return folder
    return None


def _source(target: str, folders: list[str] | None = None) -> Path | None:
    """The file that defines a target, found without importing it."""
    parts = target.replace(":", ".").split(".")
    files = (source_file(".".join(parts[:length]), folders) for length in range(len(parts) - 1, 0, -1))
    return next(filter(None, files), None)


def _announce(run: Run, targets: Sequence[str]) -> None:
    """Refuse the standard library and statedep's insides, and name all other code before it is imported."""

    def refuse_if_in(module: str, target: str) -> None:
        top = module.partition(".")[0]
        require(
            top not in sys.stdlib_module_names and top != "statedep",
            f"{run.directory} names '{target}' as a _target_. A stored target is never called if it is in "
            f"{'statedep but is no process or estimator' if top == 'statedep' else 'the standard library'}.",
        )

    for target in targets:
        refuse_if_in(target.replace(":", "."), target)
    for target in targets:
        where = f" from {source}" if (source := _source(target)) else ""
        notify(f"{run.directory} names code that is not statedep's: calling {target}{where}.")
        thing = resolve(target)  # the name may lead through a module's own imports, as in mine.os.mkdir
        while isinstance(thing, partial):
            thing = thing.func
        refuse_if_in(getattr(thing, "__module__", None) or type(thing).__module__, target)


def _process(run: Run, design: Design, config_dir: Path | None) -> Any:
    config = design.config or {}
    if "sample" not in config:
        return make_process(config)
    # A sample is part of the design's content, so the right file can be told from another fit's.
    stored = str(config["sample"])
    given = [config_dir / "dgp" / Path(stored.replace("\\", "/")).name] if config_dir else []
    files = [path for path in dict.fromkeys([*given, *whereabouts(run, stored)]) if path.is_file()]
    for path in files:
        process = make_process(config | {"sample": path})
        if content(process) == design.content:
            return process
    require(files, f"Cannot find the sample {stored}. Name the folder of the fit with --config-dir.")
    return make_process(config | {"sample": files[0]})
