"""The replication runner: find what a run directory lacks, compute it, and store it as it comes."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, compress, pairwise
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from threadpoolctl import threadpool_limits

from statedep.sims.experiment.cells import Cell, Experiment, Member
from statedep.sims.experiment.own_source import UNCHECKED
from statedep.sims.running.cluster import cluster
from statedep.sims.running.task import Task
from statedep.sims.running.workers import CHUNK_SECONDS, LARGEST_CHUNK, Results, in_process, workers
from statedep.sims.store.directory import Run
from statedep.sims.store.provenance import stamped
from statedep.sims.store.records import LIMIT
from statedep.sims.store.share import Share, owner
from statedep.sims.store.writer import writing
from statedep.system.progress import announce_compilation, notify, progress

PILOT_SECONDS = 2.0
PILOT_BLOCK, CHEAP_SECONDS = 32, 0.004
WORKER_START_SECONDS = 1.5


def complete(run: Run, experiment: Experiment) -> None:
    """Compute every replication of `run.cells` that is not stored yet."""
    tasks = _missing(run, experiment.objects)
    if run.damaged:
        notify(f"{len(run.damaged)} damaged chunk(s) will be computed again: {min(run.damaged)}")
        run.remove_damaged()
    total = sum(len(task.replications) for task in tasks if not task.is_limit)
    with threadpool_limits(1), announce_compilation(), progress(total, wait=0) as advance, writing(run) as writer:

        def store(results: Results) -> None:
            for task, columns in results:
                writer.add(task.design, stamped(run, task.design, task.wanted, columns))
                advance(0 if task.is_limit else len(task.replications))

        if tasks and experiment.dask is not None:
            _load_computed_imports(run, tasks)
            with cluster(experiment.dask, experiment.jobs) as compute:
                store(compute(tasks))
            return
        costs: list[tuple[Task, float]] = []
        jobs = effective_n_jobs(experiment.jobs)

        def seconds() -> float:
            return sum(len(task.replications) * cost for task, cost in costs)

        def is_long() -> bool:
            return jobs > 1 and bool(costs) and (experiment.jobs != -1 or seconds() >= 2 * WORKER_START_SECONDS)

        with workers(jobs) as (start, compute):
            for result in _pilot(tasks, costs):
                store(iter([result]))
                if is_long():
                    start()  # they import while the pilot goes on
            total_seconds = seconds()
            chunks = [chunk for task, cost in costs for chunk in _split(task, cost, total_seconds, jobs)]
            store(compute(chunks) if is_long() else in_process(chunks))


def task_for(cell: Cell, objects: dict[str, Any], wanted: Sequence[Member], replications: Sequence[int]) -> Task:
    needed = {name for member in wanted for name in member.pair or [member.name]}
    estimators = {member.name: objects[member.key] for member in cell.estimators if member.name in needed}
    design, draws = cell.design, (cell.design.sampling, cell.design.common_stream)
    return Task(design.key, objects[design.key], design.n, design.t, replications, tuple(wanted), estimators, *draws)


def _missing(run: Run, objects: dict[str, Any]) -> list[Task]:
    """A task for the replications of a cell that lack the same members. Cells may share results."""
    tasks, limits, share = [], [], run.part or Share()
    planned: dict[tuple[str, str], int] = {}
    for cell in run.cells:
        lacking, without_limit = [], []
        for member in cell.members:
            stored, has_limit = run.done(cell, member)
            key = cell.design.key, member.key
            if cell.limits and not has_limit and key not in planned:
                without_limit.append(member)
            stored[: planned.get(key, 0)] = True
            planned[key] = max(planned.get(key, 0), cell.replications)
            lacking.append(~stored)
        numbers = share.replications(cell)
        table = np.array(lacking)[:, numbers.start :: numbers.step]
        edges = [0, *(np.flatnonzero((table[:, 1:] != table[:, :-1]).any(axis=0)) + 1).tolist(), len(numbers)]
        stretches: dict[tuple[bool, ...], list[range]] = {}
        for start, stop in pairwise(edges) if numbers else ():
            stretches.setdefault(tuple(table[:, start].tolist()), []).append(numbers[start:stop])
        for lacks, found in stretches.items():
            if wanted := list(compress(cell.members, lacks)):
                tasks.append(task_for(cell, objects, wanted, found[0] if len(found) == 1 else list(chain(*found))))
        if without_limit and owner(cell, LIMIT, share.parts) == share.number:
            limits.append(task_for(cell, objects, without_limit, range(LIMIT, 0)))
    return _joined(tasks) + limits


def _joined(tasks: Sequence[Task]) -> list[Task]:
    """Where cells begin with the same samples, one task draws them, and their estimators share their work."""
    by_design: dict[str, list[Task]] = {}
    for task in tasks:
        earlier = by_design.setdefault(task.design, [])
        for place, other in enumerate(earlier):
            size = min(len(task.replications), len(other.replications))
            common, estimators = task.replications[:size], {**other.estimators, **task.estimators}
            same_names = all(estimators[name] is estimator for name, estimator in other.estimators.items())
            if size and same_names and common == other.replications[:size]:
                wanted = other.wanted + task.wanted
                earlier[place] = replace(task, replications=common, wanted=wanted, estimators=estimators)
                longer = task if len(task.replications) > size else other
                task = replace(longer, replications=longer.replications[size:])
        if task.replications:
            earlier.append(task)
    return list(chain(*by_design.values()))


def _load_computed_imports(run: Run, tasks: Sequence[Task]) -> None:
    """A module that an estimator imports by a computed name can be sent only after a trial fit here, not kept."""
    untried = {key for key, source in run.sources.items() if UNCHECKED in source}
    for task in tasks:
        if members := tuple(member for member in task.wanted if member.key in untried):
            untried -= {member.key for member in members}
            estimators = {member.name: task.estimators[member.name] for member in members}
            replace(task, replications=task.replications[:1], wanted=members, estimators=estimators).compute()


def _pilot(tasks: Sequence[Task], costs: list[tuple[Task, float]]) -> Results:
    """Run each task's first replications here; put the rest, with its cost a replication, in `costs`.

    That compiles each kernel once instead of once in every worker, and tells how to size chunks.
    """
    seen: set[str] = set()
    spent, slowest = 0.0, 0.0
    for task in tasks:
        new = {member.key for member in task.wanted} - seen
        seen |= new
        cost, rest = slowest, task.replications
        if not task.is_limit and (new or spent < PILOT_SECONDS):
            # The very first loads kernels, and cheap replications cost far less together than alone.
            for size in (1, 1, PILOT_BLOCK) if new else (1, PILOT_BLOCK):
                if not rest or (size > 1 and cost > CHEAP_SECONDS):
                    break
                start, part = time.perf_counter(), replace(task, replications=rest[:size])
                results = part.compute()
                cost, rest = (time.perf_counter() - start) / len(part.replications), rest[size:]
                yield part, results
            spent, slowest = spent + cost * len(part.replications), max(slowest, cost)
        if rest:
            costs.append((replace(task, replications=rest), cost))


def _split(task: Task, cost: float, seconds: float, jobs: int) -> Iterator[Task]:
    duration = min(CHUNK_SECONDS * min(max(seconds / jobs / 300, 1.0), 10.0), max(seconds / jobs / 4, 0.01))
    size = int(np.clip(duration / max(cost, 1e-6), 1, LARGEST_CHUNK))
    for first in range(0, len(task.replications), size):
        yield replace(task, replications=task.replications[first : first + size])
