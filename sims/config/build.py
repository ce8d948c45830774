"""From grid points to an experiment whose every part has been built and checked."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from statedep.estimators import hausman
from statedep.estimators.options import require
from statedep.panels.errors import InputError
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.settings import Settings
from statedep.sims.config.sweep import OBJECT, SETTINGS, Point
from statedep.sims.experiment.cells import Cell, Design, Experiment, Member
from statedep.sims.experiment.identity import code_digest, content, digest
from statedep.sims.experiment.own_code import OwnProcess, as_estimator, as_process, construct
from statedep.sims.from_fit.sample import LikeData
from statedep.system.sources import source_digest


def build(catalog: Catalog, grid: Sequence[Point]) -> Experiment:
    """The experiment for these points. Bad input is refused here, before any work."""
    catalog.add_to_path()
    every = [Settings.from_config({key: p.config[key] for key in SETTINGS if key in p.config}) for p in grid]
    builder = _Builder()
    cells = {}
    for point, settings in zip(grid, every, strict=True):
        cell = builder.cell(point, settings)
        cells[cell.design.key, cell.describe(), *(member.key for member in cell.members)] = cell
    folder = None if catalog.folder is None else str(catalog.folder)
    first = every[0] if every else Settings()
    return Experiment(tuple(cells.values()), builder.objects, builder.code, first.jobs, first.dask, first.plots, folder)


def make_process(config: Mapping[str, Any]) -> Any:
    """`truth`, `sample` and `given_start` are keys of any process's config, not options of the process."""
    process = _make({key: value for key, value in config.items() if key not in ("truth", "sample", "given_start")})
    if "sample" in config:
        process = LikeData.load(process, str(config["sample"]), config.get("given_start", False))
    return as_process(process, config.get("truth"))


def make_estimator(name: str, config: Mapping[str, Any]) -> Any:
    with located(f"estimators.{name}"):
        return as_estimator(_make(config))


@contextmanager
def located(where: str) -> Iterator[None]:
    """Say where in the config an InputError arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _make(config: Mapping[str, Any]) -> Any:
    if OBJECT not in config:
        return construct(config)
    require(len(config) == 1, "An object passed from Python takes no options here: build it with them.")
    return config[OBJECT]


def _stored(config: Mapping[str, Any]) -> dict[str, Any] | None:
    """A config as JSON data, or None if it holds Python objects."""
    try:
        return dict(json.loads(json.dumps(config)))
    except (TypeError, ValueError):
        return None


class _Builder:
    """Builds each distinct process and estimator once."""

    def __init__(self) -> None:
        self.objects: dict[str, Any] = {}
        self.code: dict[str, str] = {}
        self._truths: dict[tuple[str, int], dict[str, float]] = {}
        self._checked: set[tuple[str, int, str]] = set()

    def cell(self, point: Point, settings: Settings) -> Cell:
        with located(f"dgp {point.labels['dgp']}"):
            design = self._design(point.config["dgp"], settings)
        estimators = {name: make_estimator(name, config) for name, config in point.config["estimators"].items()}
        require(estimators, "The list of estimators is empty.")
        members = {
            name: Member(name, content(estimator), _stored(point.config["estimators"][name]))
            for name, estimator in estimators.items()
        }
        for name, member in members.items():
            self._register(member.key, estimators[name])
            self._check(design, member)
            process, predict = self.objects[design.key], getattr(estimators[name], "predict", None)
            if predict and predict.sequences and hasattr(process, "predictions"):
                design = replace(design, truth=design.truth | process.predictions(design.t, predict))
        robust = settings.hausman.robust
        for name, estimands in hausman.pairs(estimators, robust, settings.hausman.estimands):
            keys = [members[str(robust)].key, members[name].key]
            pair = Member(f"{robust}.{name}", {"of": keys, "estimands": list(estimands)}, pair=(str(robust), name))
            members[pair.name] = pair
            self.code[pair.key] = digest([source_digest(hausman.__name__), *(self.code[key] for key in keys)])
        labels = point.labels | {"n": settings.n, "t": settings.t}
        target = asdict(settings.target) if settings.target.mcse else {}
        return Cell(
            labels, design, tuple(members.values()), settings.replications, settings.limits, settings.estimands, target
        )

    def _design(self, config: Mapping[str, Any], settings: Settings) -> Design:
        process = make_process(config)
        options = content(process)
        which = digest([options, config.get("truth")]), settings.t
        if which not in self._truths:
            try:
                self._truths[which] = process.truth(settings.t)
            except Exception as error:
                if not isinstance(process, OwnProcess):
                    raise
                raise InputError(f"Its truth raised {type(error).__name__}: {error}") from error
        design = Design(options, settings.n, settings.t, settings.seed, _stored(config), self._truths[which])
        self._register(design.key, process)
        return design

    def _register(self, key: str, thing: Any) -> None:
        code = code_digest(thing)
        require(
            self.code.setdefault(key, code) == code,
            "Two functions with the same name and options have different code. Give them distinct names.",
        )
        self.objects.setdefault(key, thing)

    def _check(self, design: Design, member: Member) -> None:
        """Let the estimator refuse the shape of the design's samples."""
        which = digest(design.content), design.t, member.key
        if which in self._checked:
            return
        self._checked.add(which)
        panel = None
        with suppress(Exception):  # a user's process that raises fails replications, not the run
            panel = self.objects[design.key].simulate(min(design.n, 100), design.t, np.random.default_rng(0))
        if panel is not None:
            estimator = self.objects[member.key]
            with located(f"{member.name} at t={design.t}"):
                estimator.check(panel.select(getattr(estimator, "covariates", None)))
