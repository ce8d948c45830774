"""Drawing figures in a second process, which imports matplotlib while this one is still at other work."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from typing import Any

from statedep.reports.render.plot import Plot, Rendered

_start = ContextVar[Callable[[Plot], Future[Rendered | None]] | None]("start", default=None)


def drawn_aside(plot: Plot) -> Plot:
    """The plot, whose rendering has begun if this is inside `second_process`."""
    start = _start.get()
    return replace(plot, elsewhere=start(plot).result) if start else plot


@contextmanager
def second_process() -> Iterator[None]:
    """Whatever goes wrong with it, a plot is rendered here instead, where its error shows."""
    process, pipe = None, subprocess.PIPE
    if (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1) > 1:
        with suppress(OSError):
            words, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
            process = subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=quiet, env=environment)
    if process is None:
        yield
        return
    with ThreadPoolExecutor(1) as thread:
        token = _start.set(lambda plot: thread.submit(_ask, process, plot))
        try:
            yield
        finally:
            _start.reset(token)
            process.kill()
            thread.shutdown(cancel_futures=True)
            process.communicate()


def _ask(process: Any, plot: Plot) -> Rendered | None:
    try:
        process.stdin.write(pickle.dumps(plot))
        process.stdin.flush()
        rendered: Rendered = pickle.load(process.stdout)
        return rendered
    except Exception:
        process.kill()  # a later answer could be taken for another plot's
        return None


def _serve() -> None:
    from statedep.reports.render.facets import draw_panes
    from statedep.reports.render.pane import Pane
    from statedep.system.collector import importing, run_as_command

    run_as_command()
    with importing():
        Plot("", "", partial(draw_panes, [Pane()], 1, "", "", {})).render()  # loads the backends and the font
    while True:  # until the pipe closes
        pickle.dump(pickle.load(sys.stdin.buffer).render(), sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    _serve()
