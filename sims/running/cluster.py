"""Running tasks on a Dask cluster, whose workers may come and go."""

import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from statedep.panels.errors import InputError, StatedepError
from statedep.sims.running.parcels import Parcel, pack
from statedep.sims.running.task import Task
from statedep.sims.running.workers import CHUNK_SECONDS, LARGEST_CHUNK, Results, settle
from statedep.sims.store.chunks import Tables
from statedep.system.progress import notify
from statedep.system.sources import our_digest

WORKER_WAIT_SECONDS = 600.0
SILENCE_SECONDS = 30.0
"""A scheduler that does not answer for so long is taken for lost."""
_LOOK_SECONDS = 0.5
_GROWTH = 16
"""A task's chunks begin with one replication, and grow by at most this factor."""
_GO_ON = "Finished replications are stored, and the same command goes on from them."


@contextmanager
def cluster(address: str, jobs: int) -> Iterator[Callable[[Sequence[Task]], Results]]:
    """A function that yields pieces of tasks with their results as they finish. All are computed by workers."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('The key dask needs Dask. In the statedep folder, run: pip install ".[dask]"') from None
    try:
        if address == "local":
            client = Client(n_workers=None if jobs == -1 else jobs, threads_per_worker=1, dashboard_address=None)
        else:
            client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at '{address}': {error}") from None

    def run(tasks: Sequence[Task]) -> Results:
        try:
            yield from _results(client, tasks)
        except KilledWorker as error:
            raise StatedepError(
                f"Dask's workers died each time that they ran one task, perhaps out of memory. The last was "
                f"{error.last_worker.address}, whose log has the cause. {_GO_ON}"
            ) from error
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise StatedepError(f"The Dask scheduler at '{address}' was lost. {_GO_ON}") from error

    with _no_tracebacks_once_lost(client), client:
        yield run


@contextmanager
def _no_tracebacks_once_lost(client: Any) -> Iterator[None]:
    """A client that is closed while it tries to reconnect logs some, which would bury our message."""

    def is_news(record: logging.LogRecord) -> bool:
        return client.status == "running" or not record.exc_info

    logger = logging.getLogger("distributed.client")
    logger.addFilter(is_news)
    try:
        yield
    finally:
        logger.removeFilter(is_news)


class _Backlog:
    """What is left of each task, handed out in chunks that are sized by the time which the last one took.

    A task whose chunks are still growing waits its turn after each. The others are finished one after another,
    so that few of the run's files grow at once.
    """

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.left = OrderedDict(enumerate(task.replications for task in tasks))
        self._sizes, self._growing = [1] * len(tasks), [True] * len(tasks)

    def take(self) -> tuple[int, Sequence[int]]:
        number, left = self.left.popitem(last=False)
        size = self._sizes[number]
        if left[size:]:
            self.left[number] = left[size:]
            self.left.move_to_end(number, last=self._growing[number])
        return number, left[:size]

    def resize(self, number: int, last: int, factor: float) -> None:
        self._sizes[number] = int(min(max(last * min(factor, _GROWTH), 1), LARGEST_CHUNK))
        self._growing[number] = factor > _GROWTH and self._sizes[number] < LARGEST_CHUNK
        if number in self.left:
            self.left.move_to_end(number, last=False)


def _results(client: Any, tasks: Sequence[Task]) -> Results:
    """Keep two chunks out for each thread of the cluster, so that a worker which joins late finds work."""
    parcels = pack([replace(task, replications=()) for task in tasks])
    backlog, call, threads = _Backlog(tasks), _guarded_call(), _thread_counts(client)
    running: dict[Any, tuple[int, Sequence[int]]] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    while backlog.left or running:
        count = next(threads)
        while backlog.left and len(running) < 2 * count:
            number, chunk = backlog.take()
            future = client.submit(call, our_digest(), cloudpickle.dumps((_work, parcels[number], chunk)), pure=False)
            running[future] = number, chunk
            future.add_done_callback(finished.put)
        try:
            future = finished.get(timeout=_LOOK_SECONDS)
            outcome = future.result(timeout=SILENCE_SECONDS)
        except Empty:
            continue
        except TimeoutError:  # the result has died with its worker, and Dask computes it again
            future.add_done_callback(finished.put)
            continue
        if isinstance(outcome, str):
            raise StatedepError(f"{outcome} {_GO_ON}")
        (number, chunk), (tables, seconds) = running.pop(future), outcome
        duration = CHUNK_SECONDS * min(max(count / 16, 1), 10)  # so that this process keeps up with a large cluster
        backlog.resize(number, len(chunk), duration / max(seconds, 1e-6))
        yield replace(tasks[number], replications=chunk), tables


def _thread_counts(client: Any) -> Iterator[int]:
    """How many tasks the cluster can run at once, as the scheduler last said. It may be none for a while."""
    staffed, said = time.monotonic(), False
    while True:
        count, asked = sum(client.nthreads(callback_timeout=SILENCE_SECONDS).values()), time.monotonic()
        if count:
            staffed, said = asked, False
        elif not said:
            said = True
            notify(f"Waiting for a worker to join the Dask scheduler, for up to {WORKER_WAIT_SECONDS:g} seconds.")
        elif asked - staffed > WORKER_WAIT_SECONDS:
            raise StatedepError(f"The Dask scheduler has had no worker for {WORKER_WAIT_SECONDS:g} seconds. {_GO_ON}")
        yield count
        while time.monotonic() < asked + _LOOK_SECONDS:
            yield count


def _guarded_call() -> Callable[[str, bytes], Any]:
    """A nested function travels by value. So a worker with another statedep, or none, can run it and say so.

    It returns the call's result, or as text what is wrong with the worker.
    """

    def statedep(version: str, call: bytes) -> Any:
        import pickle
        import socket

        worker = f"A Dask worker on {socket.gethostname()}"
        remedy = "Install the same version everywhere, and start the workers again."
        try:
            from statedep.system.sources import our_digest
        except ImportError as error:
            return f"{worker} has a different version of statedep, or none ({error}). {remedy}"
        if our_digest() != version:
            return f"{worker} has a different version of statedep's code. {remedy}"
        try:
            function, *arguments = pickle.loads(call)
            return function(*arguments)
        except (ImportError, OSError) as error:
            return f"{worker} cannot run the study ({type(error).__name__}: {error})."

    return statedep


def _work(parcel: Parcel, replications: Sequence[int]) -> tuple[Tables, float]:
    task = replace(parcel.open(), replications=replications)
    settle(None)
    start = time.perf_counter()
    return task.compute(), time.perf_counter() - start
