"""Running tasks on this machine: in this process, or in joblib's worker processes."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import cache
from typing import Any

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from statedep.panels.errors import StatedepError
from statedep.sims.running.parcels import Parcel, pack
from statedep.sims.running.task import Task
from statedep.sims.store.chunks import Tables
from statedep.system.parallel import quiet_restarts

CHUNK_SECONDS = 0.5
"""About how much work a worker does between two writes; ten times as much in a run of hours."""
LARGEST_CHUNK = 20_000

Results = Iterator[tuple[Task, Tables]]


def in_process(tasks: Sequence[Task]) -> Results:
    for task in tasks:
        yield task, task.compute()


@contextmanager
def workers(jobs: int) -> Iterator[tuple[Callable[[], object], Callable[[Sequence[Task]], Results]]]:
    """A function that starts them without waiting, and one that yields tasks with their results as they finish.

    BLAS gets one thread a worker.
    """

    def pool(calls: Iterable[Any]) -> Any:
        # A backlog in joblib's pool can end Ctrl-C in a traceback.
        with parallel_config("loky", inner_max_num_threads=1):
            return Parallel(jobs, return_as="generator_unordered", batch_size=1, pre_dispatch="2*n_jobs")(calls)

    @cache
    def start() -> Any:
        return pool(delayed(settle)(os.getpid()) for _ in range(jobs))

    def run(tasks: Sequence[Task]) -> Results:
        calls = (delayed(_work)(number, parcel, os.getpid()) for number, parcel in enumerate(pack(tasks)))
        try:
            list(start())
            for number, results in pool(calls):
                yield tasks[number], results
        except BrokenProcessPool as error:
            raise StatedepError(
                "A worker process died, perhaps out of memory. Finished replications are stored: "
                "run the same command to go on, with jobs=1 to see the cause."
            ) from error

    with quiet_restarts():
        try:
            yield start, run
        finally:
            if start.cache_info().currsize:
                with warnings.catch_warnings(action="ignore"):  # that nobody waited for them
                    start().close()


def _work(number: int, parcel: Parcel, parent: int) -> tuple[int, Tables]:
    task = parcel.open()
    settle(parent)
    return number, task.compute()


@cache
def settle(parent: int | None) -> None:
    """Once in a worker: one BLAS thread, and an end to it when the run that started it is killed."""
    threadpool_limits(1)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if parent is not None and parent != os.getpid() and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if os.name == "posix":
            threading.Thread(target=watch, daemon=True).start()
