"""Tasks packed with the user's own code, so that workers need no shared disk."""

import os
import socket
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Any

import cloudpickle

from statedep.panels.errors import InputError, StatedepError
from statedep.sims.experiment.own_modules import loaded_modules, modules_of, source_files
from statedep.sims.running.task import Task
from statedep.system.sources import our_digest

Sources = Mapping[str, tuple[str, bytes]]
"""The path and the text of each module, by name."""


@dataclass(frozen=True)
class Parcel:
    """A pickled task. Its functions travel by value, and `sources` serve the imports that they make when called."""

    task: bytes
    sources: Sources
    version: str
    sender: tuple[str, int]

    def open(self) -> Task:
        if self.version != our_digest():
            raise StatedepError("A worker has a different version of statedep's code. Install the same one everywhere.")
        if self.sender != _this_process():
            _IMPORTER.serve(self.sources)
        task: Task = cloudpickle.loads(self.task)
        return task


def pack(tasks: Sequence[Task]) -> list[Parcel]:
    things = {id(thing): thing for task in tasks for thing in (task.process, *task.estimators.values())}
    used = {name for thing in things.values() for name in modules_of(thing)}
    # What is loaded by now includes the modules that the first replications imported by a computed name.
    loaded = loaded_modules() if used else {}
    files = source_files([*used, *loaded])
    sources = {name: (str(path), path.read_bytes()) for name, path in files.items() if name != "__main__"}
    by_value = [module for name, module in loaded.items() if name == module.__name__]
    by_value = [module for module in by_value if module.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return [Parcel(cloudpickle.dumps(task), sources, our_digest(), _this_process()) for task in tasks]
    except Exception as error:
        raise InputError(f"A DGP or an estimator cannot be sent to workers ({error}). Run with jobs=1.") from error
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)


def _this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


class _Importer(SourceLoader):
    """Imports the sender's modules in a worker, ahead of any that the worker's own disk has."""

    def __init__(self) -> None:
        self.sources: Sources = {}

    def serve(self, sources: Sources) -> None:
        if sources != self.sources:  # a worker may outlive a run, and the user may edit a module before the next
            for name in {*self.sources, *sources}:
                sys.modules.pop(name, None)
            self.sources = sources
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in self.sources:
            return spec_from_file_location(name, self.get_filename(name), loader=self)
        if any(module.startswith(f"{name}.") for module in self.sources):  # a folder without __init__.py
            return ModuleSpec(name, None, is_package=True)
        return None

    def get_filename(self, name: str) -> str:
        return self.sources[name][0]

    def get_data(self, path: str) -> bytes:
        texts = dict(self.sources.values())
        return texts[path] if path in texts else Path(path).read_bytes()


_IMPORTER = _Importer()
