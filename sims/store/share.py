"""The fixed share of a study that one task of a job array computes."""

import re
from typing import Any, NamedTuple

from statedep.panels.errors import InputError
from statedep.sims.experiment.cells import Cell

MAX_PARTS = 10**6


class Share(NamedTuple):
    """Part `number` of `parts`, counted from 1. Each design deals its limit and its replications in turn."""

    number: int = 1
    parts: int = 1

    def __str__(self) -> str:
        return f"part {self.number} of {self.parts}"

    def replications(self, cell: Cell) -> range:
        return range((self.number - owner(cell, 0, self.parts)) % self.parts, cell.replications, self.parts)


def owner(cell: Cell, replications: Any, parts: int) -> Any:
    """The part that computes each replication. The design alone sets who begins, so a longer study moves none."""
    return (int(cell.design.key, 16) % parts + replications) % parts + 1


def read_share(given: str | tuple[int, int] | None) -> Share | None:
    if given is None:
        return None
    text = "/".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]) <= MAX_PARTS:
        raise InputError(
            f"--part takes K/N, such as 3/7, with K from 1 to N and N at most {MAX_PARTS:,}, not '{text}'."
        )
    return Share(int(match[1]), int(match[2]))
