"""Which exceptions fail one fit, and which stop the run because the machine failed."""

import math
from typing import Any

from statedep.estimators.fit import Fit, Status
from statedep.panels.errors import StatedepError
from statedep.panels.panel import Panel
from statedep.sims.running.interrupts import raise_if_interrupted

_OF_THE_CODE = (FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError, TimeoutError)
"""Errors of the operating system that say more about the code that met them than about the machine."""


class MachineError(StatedepError):
    """Memory, a disk or another part of the machine failed. That says nothing of a sample, so it is never stored."""


def raise_if_machine(error: BaseException) -> None:
    """Stop the run if the error, or one that caused it, is a failure of the machine."""
    cause: BaseException | None = error
    for _ in range(20):
        if isinstance(cause, MachineError):
            raise cause
        if isinstance(cause, MemoryError | OSError) and not isinstance(cause, _OF_THE_CODE):
            raise MachineError(
                f"The machine failed ({_described(cause)}). No fit is stored as failed for that, and nothing stored "
                "is lost: fix it and run the same command."
            ) from error
        cause = cause and cause.__cause__


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def attempt(estimator: Any, panel: Panel) -> Fit:
    """A fit that raises only if the machine fails."""
    try:
        return checked(estimator.fit(panel))
    except (Exception, SystemExit) as error:
        return failure(error)


def checked(fit: Fit) -> Fit:
    """The fit, or a failed one if it claims estimates that are not finite."""
    if fit.usable and not all(map(math.isfinite, fit.estimates.values())):
        names = ", ".join(name for name, value in fit.estimates.items() if not math.isfinite(value))
        return Fit(status=Status.ERROR, message=f"The estimate of {names} is not finite.")
    return fit


def failure(error: BaseException, prefix: str = "") -> Fit:
    """The fit to record for an exception."""
    raise_if_interrupted()
    raise_if_machine(error)
    return Fit(status=Status.ERROR, message=(prefix + _described(error))[:500])
