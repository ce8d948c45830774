"""The last stage: from the points of a grid to an experiment whose every part has been built and checked."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from statedep.estimators import hausman
from statedep.estimators.estimands import vocabulary
from statedep.estimators.fit import USUAL_LEVEL
from statedep.estimators.options import require
from statedep.panels.errors import InputError
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.parts import Part, Parts
from statedep.sims.config.settings import Settings
from statedep.sims.config.sweep import Point
from statedep.sims.config.targets import OBJECT, construct, located
from statedep.sims.experiment.cells import Cell, Design, Experiment, Member
from statedep.sims.experiment.counts import exact_probabilities
from statedep.sims.experiment.own_modules import add_to_path, modules_of
from statedep.sims.missing.truth import Truth
from statedep.sims.running.failures import raise_if_machine
from statedep.system.progress import progress


def build(catalog: Catalog, points: Sequence[Point]) -> Experiment:
    """The experiment for these points. Bad input is refused here, before any work."""
    add_to_path(catalog.folder)
    every = [point.settings for point in points]
    first = every[0] if every else Settings()
    parts, built, level = Parts(), [], first.level
    require(
        all(each.level == level for each in every),
        "A study has one 'level'. A table can show several, and papers that differ in it run one by one.",
    )
    for point in points:
        estimators = {
            name: _at_level(parts, name, config, level) for name, config in point.config["estimators"].items()
        }
        require(estimators, "The list of estimators is empty.")
        built.append((parts.process(point.labels["dgp"], point.config["dgp"]), estimators))
    parts.tell_apart()
    builder, cells = _Builder(), {}
    with progress(len(points), "designs' true values", wait=5) as advance:
        for point, settings, (process, estimators) in zip(points, every, built, strict=True):
            cell = builder.cell(point.labels, settings, process, estimators)
            cells[cell.design.key, cell.describe(), *(member.key for member in cell.members)] = cell
            advance(1)
    folder = None if catalog.folder is None else str(catalog.folder)
    how = first.jobs, first.dask, first.plots, folder, catalog.said()
    measures, configs = _measures(points)
    return Experiment(tuple(cells.values()), builder.objects, *how, measures=measures, measure_configs=configs)


def _measures(points: Sequence[Point]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The user's own, from configs, dotted names or functions; and the configs that can be stored."""
    configs: dict[str, Any] = {}
    for given in (point.config.get("measures") or {} for point in points):
        require(isinstance(given, Mapping), "'measures' takes each under its name: {NAME: {_target_: mine.function}}.")
        for name, config in given.items():
            require(configs.setdefault(str(name), config) == config, f"Two different measures are called '{name}'.")
    functions, storable = {}, {}
    for name, config in configs.items():
        with located(f"measures.{name}"):
            config = {"_target_": config} if isinstance(config, str) else config
            functions[name] = construct(config) if isinstance(config, Mapping) else config
            require(callable(functions[name]), "It must be a function of one cell's estimates.")
        with suppress(TypeError):
            storable[name] = json.loads(json.dumps(config))
    return functions, storable


def _at_level(parts: Parts, name: str, config: Mapping[str, Any], level: float) -> Part:
    """Only an estimator that finds intervals of its own is told the level, so the others' stored fits serve for any."""
    part = parts.estimator(name, config)
    told = level != USUAL_LEVEL and part.thing.makes_intervals and OBJECT not in config
    return parts.estimator(name, {**config, "interval_level": level}) if told else part


def _check_counts(process: Part, estimators: Mapping[str, Part], settings: Settings) -> None:
    with located(f"dgp {process.name}"):
        exact_probabilities(process.thing, settings.t)
    for name, part in estimators.items():
        if not part.thing.reads_counts:
            with located(f"{name} takes a row for each unit, since it does not set reads_counts"):
                settings.require_listable()


class _Builder:
    """Makes cells, and gathers their processes and estimators by key."""

    def __init__(self) -> None:
        self.objects: dict[str, Any] = {}
        self._truths: dict[tuple[int, int], dict[str, float]] = {}
        self._samples: dict[tuple[int, int], Any] = {}
        self._checked: set[tuple[int, int, int]] = set()

    def cell(self, labels: Mapping[str, Any], settings: Settings, process: Part, parts: Mapping[str, Part]) -> Cell:
        truth = self._truth(process, settings.t)
        if settings.sampling == "counts":
            _check_counts(process, parts, settings)
        own = truth.of if isinstance(truth, Truth) else lambda _: {}
        members = {name: Member(name, part.content, part.stored, truth=own(part.thing)) for name, part in parts.items()}
        for name, part in parts.items():
            self.objects.setdefault(members[name].key, part.thing)
            self._check(process, part, settings)
            predict = getattr(part.thing, "predict", None)
            if predict and predict.sequences and hasattr(process.thing, "predictions"):
                truth = truth | process.thing.predictions(settings.t, predict)
        sample = self._samples[id(process), settings.t]
        slopes = (
            [x for x in sample.covariates if x not in {*sample.period_dummies, *sample.lag_terms}] if sample else []
        )
        sizes = settings.n, settings.t, settings.seed
        design = Design(
            process.content, *sizes, process.stored, dict(truth), settings.sampling, slopes, settings.common_draws
        )
        self.objects.setdefault(design.key, process.thing)

        estimators = {name: part.thing for name, part in parts.items()}
        robust, meanings = hausman.benchmark(estimators, settings.hausman.robust), vocabulary(sample)
        for name, estimands in hausman.pairs(estimators, robust, settings.hausman.estimands, meanings):
            keys = [members[str(robust)].key, members[name].key]
            pair = Member(f"{robust}.{name}", {"of": keys, "estimands": list(estimands)}, pair=(str(robust), name))
            members[pair.name] = pair
        return Cell(
            {**labels, "n": settings.n, "t": settings.t},
            design,
            tuple(members.values()),
            settings.replications,
            settings.limits,
            settings.estimands,
            asdict(settings.target) if settings.target.mcse else {},
            level=settings.level,
        )

    def _truth(self, process: Part, t: int) -> dict[str, float]:
        if (id(process), t) not in self._truths:
            with located(f"dgp {process.name}"):
                try:
                    self._truths[id(process), t] = process.thing.truth(t)
                except Exception as error:
                    raise_if_machine(error)
                    if isinstance(error, InputError) or not modules_of(process.thing):
                        raise
                    raise InputError(f"Its truth raised {type(error).__name__}: {error}") from error
        return self._truths[id(process), t]

    def _check(self, process: Part, estimator: Part, settings: Settings) -> None:
        """Let the estimator refuse the shape of the process's samples."""
        shape = id(process), settings.t
        if shape not in self._samples:
            self._samples = {shape: None}
            with suppress(Exception, SystemExit):  # a user's process that raises fails replications, not the run
                rng = np.random.default_rng(0)
                self._samples[shape] = process.thing.simulate(min(settings.n, 100), settings.t, rng)
        panel = self._samples[shape]
        if panel is not None and (*shape, id(estimator)) not in self._checked:
            self._checked.add((*shape, id(estimator)))
            with located(f"{estimator.name} at t={settings.t}"):
                estimator.thing.admit(panel)
