"""Messages and the progress bar, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from numba.core import event

_muted = ContextVar("muted", default=False)


def notify(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress(total: int, label: str = "replications", wait: float = 2.0) -> Iterator[Callable[[int], None]]:
    """A function to call with each amount of work done. It shows a bar on a terminal, or a line now and then in a log.

    Work that ends within `wait` seconds shows nothing, and neither does work inside another bar's.
    """
    if _muted.get():
        yield lambda count: None
        return
    done, show = 0, None
    began = last_line = time.monotonic()
    with muted(), ExitStack() as stack:

        def advance(count: int) -> None:
            nonlocal done, last_line, show
            done, now = done + count, time.monotonic()
            if now - began < wait:
                return
            if sys.stderr.isatty():
                show = show or stack.enter_context(_bar(total, label))
                show(done)
            elif now - last_line > 15 or (count and done == total):
                last_line = now
                notify(f"{done:,} of {total:,} {label}")

        yield advance


@contextmanager
def _bar(total: int, label: str) -> Iterator[Callable[[int], None]]:
    from rich import progress as parts  # slow to import, and short work needs no bar
    from rich.console import Console

    columns = [parts.TextColumn(label), parts.BarColumn(), parts.MofNCompleteColumn()]
    columns += [parts.TimeElapsedColumn(), parts.TimeRemainingColumn()]
    with parts.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda done: bar.update(task, completed=done)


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
