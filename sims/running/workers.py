"""Running tasks through joblib: in this process, in worker processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from statedep.panels.errors import InputError, StatedepError
from statedep.sims.running.parcels import Parcel, pack
from statedep.sims.running.task import Task
from statedep.sims.store.chunks import Tables
from statedep.system.parallel import quiet_restarts

Results = Iterator[tuple[Task, Tables]]


def in_process(tasks: Sequence[Task]) -> Results:
    for task in tasks:
        yield task, task.compute()


@contextmanager
def workers(jobs: int, dask: str | None) -> Iterator[Callable[[Sequence[Task]], Results]]:
    """A function that yields tasks with their results as they finish. BLAS gets one thread a worker."""
    with ExitStack() as stack:
        if dask is not None:
            stack.enter_context(_dask_client(dask, jobs))
            stack.enter_context(parallel_config("dask", wait_for_workers_timeout=600))
        else:
            stack.enter_context(parallel_config("loky", inner_max_num_threads=1))
            stack.enter_context(quiet_restarts())
        parent = None if dask else os.getpid()

        def run(tasks: Sequence[Task]) -> Results:
            # Dask's workers may join late. A backlog in joblib's own pool can end Ctrl-C in a traceback.
            ahead = "all" if dask else "2*n_jobs"
            pool = Parallel(-1 if dask else jobs, return_as="generator_unordered", batch_size=1, pre_dispatch=ahead)
            calls = (delayed(_work)(number, parcel, parent) for number, parcel in enumerate(pack(tasks)))
            try:
                for number, results in pool(calls):
                    yield tasks[number], results
            except BrokenProcessPool as error:
                raise StatedepError(
                    "A worker process died, perhaps out of memory. Finished replications are stored: "
                    "run the same command to go on, with jobs=1 to see the cause."
                ) from error

        yield run


def _work(number: int, parcel: Parcel, parent: int | None) -> tuple[int, Tables]:
    task = parcel.open()
    _settle(parent)
    return number, task.compute()


@cache
def _settle(parent: int | None) -> None:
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


@contextmanager
def _dask_client(address: str, jobs: int) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('The key dask needs Dask. In the statedep folder, run: pip install ".[dask]"') from None
    try:
        if address == "local":
            client = Client(n_workers=None if jobs == -1 else jobs, threads_per_worker=1, dashboard_address=None)
        else:
            client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at '{address}': {error}") from None
    with client:
        yield client
