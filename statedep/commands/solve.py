"""Solving for a design: the value of a key at which a measure reaches a target."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from statedep.commands.config_keys import UNSET, with_config_keys
from statedep.commands.root_search import Axis, exact_start, search
from statedep.commands.run import completed, experiment_from, run_directory
from statedep.estimators.hausman import BENCHMARK, hausman_name
from statedep.estimators.options import require
from statedep.panels.errors import InputError
from statedep.reports.study.goal import Goal, Reading
from statedep.reports.study.measures import Measure
from statedep.reports.study.report import write_report
from statedep.reports.study.solution import Solution
from statedep.reports.study.summary import summarise
from statedep.sims.config.overrides import from_keywords, parse
from statedep.sims.experiment.cells import Cell, Experiment
from statedep.sims.experiment.r.session import r_kept
from statedep.sims.from_fit.sample import cluster_notes
from statedep.sims.running.interrupts import interruptible
from statedep.sims.store import MANIFEST
from statedep.sims.store.directory import Run
from statedep.sims.store.lock import locked
from statedep.sims.store.provenance import earlier_code_notes
from statedep.system.files import Place

REPLICATIONS = 4000
"""For each of the last two points, which gives a power of 80% to within about one point."""
_LEAST_REPLICATIONS = 20
_PROBE = 2
"""Replications of a design that is run for its exact limit."""
_NO_DESIGN = ("replications", "seed", "jobs", "dask", "plots", "limits", "target", "estimands", "hausman", "experiment")


@interruptible()
@r_kept()
@with_config_keys
def solve(
    *overrides: str,
    vary: str,
    between: str | Sequence[float],
    until: str | Mapping[str, float],
    estimator: str | None = None,
    estimand: str = "lag",
    dgp: Any = UNSET,
    estimators: Any = UNSET,
    experiment: str = UNSET,
    n: int = UNSET,
    t: int = UNSET,
    replications: int = UNSET,
    seed: int = UNSET,
    level: float = UNSET,
    hausman: Mapping[str, Any] = UNSET,
    sampling: Literal["units", "counts"] = UNSET,
    limits: bool = UNSET,
    plots: bool | Literal["overview"] = UNSET,
    jobs: int = UNSET,
    dask: str | None = UNSET,
    out: Place | None = None,
    config_dir: Place | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Solution:
    """Find the design at which a measure reaches a value, such as the sample size for a power of 80%.

    Parameters
    ----------
    *overrides : str
        The rest of the design, as in `run` but with one value for each key.
    vary : str
        The numeric key to solve for, such as "n", "t" or "dgp.lag".
    between : pair of float, or str
        The range to search.
    until : str or dict
        A measure and its value, such as "rejection=0.8" or `{"rmse": 0.05}`.
    estimator : str, optional
        Whose measure it is; by default the first of `estimators`. "fe_cml vs pooled" names a Hausman test.
    estimand : str, default "lag"
        An estimand, or a test such as "hausman_lag".
    dgp, estimators, experiment, n, t, seed, level, hausman, sampling, limits, plots, jobs, dask : optional
        As in `run`.
    replications : int, default 4000
        For each of the last two points of the search.
    out, config_dir, overwrite : optional
        As in `run`.
    **settings
        Dotted keys, as in `run`.

    Returns
    -------
    Solution
        The `value`, with a confidence interval for its Monte Carlo error.

    Examples
    --------
    >>> import statedep
    >>> design = {"estimator": "fe_cml", "replications": 100, "plots": False, "jobs": 1}
    >>> solution = statedep.solve("dgp.lag=0.5", vary="n", between=(100, 5000), until="rejection=0.8", **design)
    >>> solution.lower < 745 < solution.upper
    True
    """
    given = {override.key: override.values[0] for override in parse(overrides) + from_keywords(settings)}
    require(
        "part" not in given,
        "solve cannot be split with --part: each design that it tries depends on the results before it. Use dask.",
    )
    require(vary.partition(".")[0] not in _NO_DESIGN, f"'{vary}' is not a part of the design, so it cannot be varied.")
    require(vary not in given, f"'{vary}' is varied, so it cannot be set as well.")
    estimator, tested, defaults = _subject(estimator, estimand, given)
    designs = _Designs([f"replications={REPLICATIONS}", *defaults, *overrides], config_dir, settings, vary)
    axis = designs.axis(between)
    grid = axis.grid()
    first = designs.experiment(grid).cells[0]
    require(first.replications >= _LEAST_REPLICATIONS, f"Solving needs at least {_LEAST_REPLICATIONS} replications.")
    require(not first.design.common_draws, "solve needs independent designs for its interval. Leave out common_draws.")
    goal = Goal.read(until, estimator or first.estimators[0].name, hausman_name(tested) if tested else estimand, tested)
    directory = run_directory(out, f"solve-{first.labels['dgp']}", designs.experiment(grid, goal))

    trials = _Trials(designs, goal, directory, overwrite)
    trials.adopt_stored()
    run = trials.run(grid, _PROBE)
    goal.check(run, [trials.cell(point) for point in grid])
    exact = [goal.straightened(goal.exact(run, trials.cell(point))) for point in grid]
    guess, start = exact_start(axis, exact) or (None, None)
    value, lower, upper = search(axis, trials.gaps, first.replications, start) or (None, None, None)

    if guess is not None and axis.whole:
        guess = math.ceil(guess)
    curve, notes = trials.curve(grid), earlier_code_notes(trials.run([], 0)) + cluster_notes([first.design.content])
    solution = Solution(vary, goal, value, lower, upper, guess, curve, directory, axis.logarithmic, notes)
    trials.report(solution)
    return solution


def _subject(estimator: str | None, estimand: str, given: Mapping[str, Any]) -> tuple[str | None, str, list[str]]:
    """The estimator, the estimand of its Hausman test if one is meant, and the overrides that these need.

    A Hausman test is `re_mixture` with `hausman_lag`, or `fe_cml vs re_mixture` with `lag`, as tables name it.
    """
    bare = estimand.removeprefix(hausman_name(""))
    if estimator is None:
        require(bare == estimand, "Name the estimator that the Hausman test is of.")
        return None, "", []
    require(isinstance(estimator, str), "'estimator' is a name. Pass your own function or object in 'estimators'.")
    robust, _, estimator = (part.strip() for part in estimator.rpartition(" vs "))
    names, tested, defaults = [estimator], "", []
    if robust or bare != estimand:
        robust, tested = robust or given.get("hausman.robust") or BENCHMARK, bare
        names = [robust, estimator]
        defaults = [f"hausman.robust={robust}"]
        defaults += [] if tested in ("lag", "ame") else [f"hausman.estimands=['{tested}']"]
    if not {"estimators", "experiment"} & set(given):
        defaults.append(f"estimators=[{','.join(dict.fromkeys(names))}]")
    return estimator, tested, defaults


@dataclass(frozen=True)
class _Designs:
    """One design for each value of the key `vary`."""

    overrides: Sequence[str]
    config_dir: Place | None
    settings: Mapping[str, Any]
    vary: str

    def experiment(self, values: Sequence[float], goal: Goal | None = None) -> Experiment:
        """With a goal, the cells hold only the members that it needs."""
        experiment = experiment_from(self.overrides, self.config_dir, {**self.settings, self.vary: list(values)})
        require(len(experiment.cells) == len(values), f"Only '{self.vary}' can vary. Give every other key one value.")
        if goal is None:
            return experiment
        cells = tuple(replace(cell, members=goal.members(cell), target={}) for cell in experiment.cells)
        return replace(experiment, cells=cells)

    def axis(self, between: str | Sequence[float]) -> Axis:
        try:
            low, high = map(float, between.split(",") if isinstance(between, str) else between)
        except (ValueError, TypeError):
            raise InputError(f"'between' is two numbers, such as 100,20000, not {between!r}.") from None
        require(-math.inf < low < high < math.inf, "'between' needs two finite numbers, the lower one first.")
        if low.is_integer() and high.is_integer() and not self._takes(low + 0.5):
            return Axis(int(low), int(high), whole=True)
        return Axis(low, high, whole=False)

    def _takes(self, value: float) -> bool:
        try:
            self.experiment([value])
        except InputError:
            return False
        return True


@dataclass
class _Trials:
    """The values tried so far, as one run that grows.

    The search sees only as many replications as it asks for. So a resumed search takes the same steps, and
    finds them stored.
    """

    designs: _Designs
    goal: Goal
    directory: Path
    overwrite: bool
    sizes: dict[float, int] = field(default_factory=dict)
    readings: dict[float, Reading] = field(default_factory=dict)
    latest: tuple[Run, Experiment] | None = None

    def adopt_stored(self) -> None:
        """Keep the designs of an earlier search in the run, so that they are checked like any stored result."""
        if not (self.directory / MANIFEST).exists():
            return
        key = self.designs.vary
        stored = {cell.labels[key]: cell for cell in Run.open(self.directory).cells if key in cell.labels}
        with suppress(InputError):  # the values of some other study need not suit this one
            cells = self.designs.experiment(list(stored), self.goal).cells
            for (value, before), now in zip(stored.items(), cells, strict=True):
                if before.design.key == now.design.key:
                    self.sizes[value] = before.replications

    def run(self, values: Sequence[float], replications: int) -> Run:
        wanted = self.sizes | {value: max(self.sizes.get(value, 0), replications) for value in values}
        if self.latest is None or wanted != self.sizes:
            self.sizes = dict(sorted(wanted.items()))
            experiment = self.designs.experiment(list(self.sizes), self.goal)
            cells = zip(experiment.cells, self.sizes.values(), strict=True)
            experiment = replace(experiment, cells=tuple(replace(cell, replications=size) for cell, size in cells))
            earlier = self.latest[0] if self.latest else None
            with completed(self.directory, experiment, overwrite=self.overwrite, earlier=earlier) as run:
                self.latest = run, experiment
        return self.latest[0]

    def cell(self, value: float) -> Cell:
        assert self.latest is not None
        return self.latest[0].cells[list(self.sizes).index(value)]

    def gaps(self, values: Sequence[float], replications: int) -> list[Measure]:
        run, gaps = self.run(values, replications), []
        for value in values:
            reading = self.goal.simulated(run, replace(self.cell(value), replications=replications))
            if value not in self.readings or self.readings[value].replications < replications:
                self.readings[value] = reading
            gaps.append(self.goal.gap(reading))
        return gaps

    def curve(self, grid: Sequence[float]) -> pd.DataFrame:
        run, rows = self.run([], 0), []
        for value in sorted({*grid, *self.readings}):
            reading = self.readings.get(value, Reading(Measure(), 0, 0))
            exact = self.goal.exact(run, self.cell(value))
            rows.append((value, *reading.measure, reading.replications, reading.used, exact))
        return pd.DataFrame(rows, columns=["value", "measure", "mcse", "replications", "used", "exact"])

    def report(self, solution: Solution) -> None:
        assert self.latest is not None
        run, experiment = self.latest
        with locked(self.directory):
            write_report(run, summarise(run), solution.contents(), experiment.plots, jobs=1)
