"""Ctrl-C that cannot be lost, or mistaken for a failed fit."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from types import FrameType
from typing import Any

_pressed = threading.Event()
_watching = threading.Lock()


@contextmanager
def interruptible() -> Iterator[None]:
    """After Ctrl-C, the block ends in KeyboardInterrupt, whatever the code inside made of it.

    numba turns an interrupt into a SystemError while a kernel returns, and users' code may catch one.
    """
    outermost = not _watching.locked()
    if not callable(signal.getsignal(signal.SIGINT)) or threading.current_thread() is not threading.main_thread():
        yield
        return
    with _watched() if outermost else nullcontext():
        try:
            yield
        except Exception:
            raise_if_interrupted()
            raise
        raise_if_interrupted()


def raise_if_interrupted() -> None:
    if _pressed.is_set():
        raise KeyboardInterrupt from None


@contextmanager
def _watched() -> Iterator[None]:
    handler: Any = signal.getsignal(signal.SIGINT)
    hook, repeats = sys.unraisablehook, []

    def remember(number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except KeyboardInterrupt:
            _pressed.set()
            raise

    def press_again(lost: Any) -> None:
        # The compiler calls back into Python, where an exception is printed and then dropped.
        if isinstance(lost.exc_value, KeyboardInterrupt):
            repeats.append(threading.Timer(0.02, _thread.interrupt_main))
            repeats[-1].start()
        elif not _pressed.is_set():  # objects that were interrupted half built complain as they are collected
            hook(lost)

    with _watching:
        try:
            sys.unraisablehook = press_again
            signal.signal(signal.SIGINT, remember)
            yield
        finally:
            for timer in repeats:
                timer.cancel()
            signal.signal(signal.SIGINT, handler)
            sys.unraisablehook = hook
            _pressed.clear()
