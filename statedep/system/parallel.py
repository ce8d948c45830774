"""Calls in joblib's worker processes."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def quiet_restarts() -> Iterator[None]:
    """joblib replaces a worker that grew, as one does on loading kernels or matplotlib, and warns. No task is lost."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        yield


def in_parallel(calls: Iterable[Any], jobs: int) -> list[Any]:
    """The results of these calls, in order. Each is a function, its arguments and its keywords."""
    from joblib import Parallel  # slow to import

    with quiet_restarts():
        return list(Parallel(jobs)(calls))
