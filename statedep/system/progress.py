"""Messages and the progress bar, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

_console = Console(stderr=True, soft_wrap=True, markup=False, highlight=False)


def notify(message: str) -> None:
    _console.print(message)


@contextmanager
def progress(total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal or in a notebook; a line now and then in a log."""
    columns = TextColumn("replications"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    live = _console.is_terminal
    with Progress(*columns, console=_console, disable=not live, transient=True) as bar:
        task, done, last = bar.add_task("", total=total), 0, time.monotonic()

        def advance(count: int) -> None:
            nonlocal done, last
            done += count
            bar.update(task, completed=done)
            if not live and (time.monotonic() - last > 15 or (count and done == total)):
                last = time.monotonic()
                notify(f"{done:,} of {total:,} replications")

        yield advance


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not _CompileNotice.said:
            _CompileNotice.said = True
            notify("Compiling the likelihood kernels. This happens once; later runs start at once.")

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announce_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _CompileNotice()):
        yield
