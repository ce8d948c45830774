"""Messages and the progress bar, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

_console = Console(stderr=True, soft_wrap=True, markup=False, highlight=False)
_muted = ContextVar("muted", default=False)


def notify(message: str) -> None:
    _console.print(message)


@contextmanager
def progress(total: int, label: str = "replications", wait: float = 2.0) -> Iterator[Callable[[int], None]]:
    """A function to call with each amount of work done. It shows a bar on a terminal, or a line now and then in a log.

    Work that ends within `wait` seconds shows nothing, and neither does work inside another bar's.
    """
    if _muted.get():
        yield lambda count: None
        return
    columns = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=_console, transient=True)
    task, done = bar.add_task("", total=total), 0
    began = last_line = time.monotonic()

    def advance(count: int) -> None:
        nonlocal done, last_line
        done, now = done + count, time.monotonic()
        if now - began < wait:
            return
        if _console.is_terminal:
            bar.update(task, completed=done)
            bar.start()
        elif now - last_line > 15 or (count and done == total):
            last_line = now
            notify(f"{done:,} of {total:,} {label}")

    try:
        with muted():
            yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def muted() -> Iterator[None]:
    """No progress is shown for the work inside."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not _CompileNotice.said:
            _CompileNotice.said = True
            notify("Compiling kernels. Each is compiled the first time that a command needs it, and then kept.")

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announce_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _CompileNotice()):
        yield
