"""Judging stored results by drawing and fitting them again: a few, or all that the user's earlier code made."""

import math
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from statedep.estimators.fit import USABLE
from statedep.sims.experiment.cells import Cell, Member
from statedep.sims.experiment.own_code import OwnEstimator
from statedep.sims.running.runner import task_for
from statedep.sims.store.agreement import Row, allowances, disagreements, in_words
from statedep.sims.store.chunks import stack
from statedep.sims.store.directory import Run
from statedep.sims.store.provenance import from_earlier_code, stamped
from statedep.sims.store.records import LIMIT
from statedep.sims.store.resume import Findings
from statedep.system.progress import announce_compilation, progress

USUAL = (0.003, 2, 5)
"""The share of a member's stored replications that is refitted, and the least and the most of them."""
AFTER_AN_EDIT = (0.015, 4, 40)
CHEAP_SECONDS = 60.0
"""All results of earlier code are refitted if their stored times add up to less."""
OVERRUN = 2.0
"""Those times leave out the draws, and an edit may be slower. So the refits end at this multiple of that bound."""
REPEATS, REPEAT_SECONDS = 100, 1.0
"""A member that differs is tried twice more, and then up to these bounds: discrete noise repeats by chance."""

Chosen = Mapping[str, Collection[int]]
"""Replications by member key."""


def recheck(run: Run, objects: dict[str, Any], edited: set[str]) -> Findings:
    """What refitting shows about the stored results of `run.cells`. `edited` has the keys whose source changed."""
    findings = Findings()
    with threadpool_limits(1), announce_compilation():
        pending = []
        for check in _checks(run, run.cells, objects, findings):
            check.sample(edited)
            pending += [check.cell] if check.earlier() else []
        if pending and not findings.differing:
            _refit_earlier(run, pending, objects, findings)
    return findings


def _checks(run: Run, cells: Sequence[Cell], objects: dict[str, Any], findings: Findings) -> Iterator["_CellCheck"]:
    """One at a time, since each holds its cell's stored fits."""
    seen = set()
    for cell in cells:
        members = [member for member in cell.members if (cell.design.key, member.key) not in seen]
        seen |= {(cell.design.key, member.key) for member in members}
        stored = {member.key: run.fits(cell, member, range(LIMIT, 2**62)) for member in members}
        if stored := {key: fits for key, fits in stored.items() if len(fits)}:
            yield _CellCheck(run, cell, objects, stored, findings)


def _refit_earlier(run: Run, cells: Sequence[Cell], objects: dict[str, Any], findings: Findings) -> None:
    """Sampling cannot find an edit that touches few samples, so refit all that earlier code made, if that is cheap."""
    count, seconds = np.sum([check.cost() for check in _checks(run, cells, objects, findings)], axis=0)
    if seconds >= CHEAP_SECONDS:
        return
    deadline = time.monotonic() + OVERRUN * CHEAP_SECONDS
    with progress(int(count), "refits") as advance:
        for check in _checks(run, cells, objects, findings):
            earlier = check.earlier()
            refits: dict[str, list[pa.Table]] = {}
            numbers = sorted(set().union(*earlier.values()))
            size = min(len(numbers) // 50 + 1, 2000)
            for start in range(0, len(numbers), size):
                if findings.differing or time.monotonic() > deadline:
                    break
                block = set(numbers[start : start + size])
                for key, table in check.judge({key: block & own for key, own in earlier.items()}).items():
                    refits.setdefault(key, []).append(table)
                advance(len(block))
            check.keep(refits)


@dataclass(frozen=True)
class _CellCheck:
    run: Run
    cell: Cell
    objects: dict[str, Any]
    stored: Mapping[str, pd.DataFrame]
    findings: Findings

    @property
    def members(self) -> list[Member]:
        """Those with stored fits, against which nothing has been found so far."""
        return [member for member in self.cell.members if member.key in self.stored and self._trusts(member)]

    def earlier(self) -> dict[str, set[int]]:
        """By member, the replications that earlier code made."""
        found = {member.key: set(from_earlier_code(self.run, self.cell, member).tolist()) for member in self.members}
        return {key: numbers for key, numbers in found.items() if numbers}

    def cost(self) -> tuple[int, float]:
        """How many replications earlier code made, and the seconds that their fits took."""
        earlier, seconds = self.earlier(), 0.0
        for member in self.cell.estimators:
            users = [other.key for other in self.cell.members if member.name in (other.name, *other.pair)]
            times = self.run.fits(self.cell, member, range(LIMIT, 2**62))["seconds"]
            times = times[times.index.isin(set().union(*(earlier.get(key, ()) for key in users)))]
            seconds += times.sort_values().iloc[:-1].sum()  # the slowest may have compiled kernels
        return len(set().union(*earlier.values())), seconds

    def sample(self, edited: set[str]) -> None:
        earlier, chosen = self.earlier(), {}
        was_edited = bool(edited & {self.cell.design.key, *self.stored})
        for member in self.members:
            stored = self.stored[member.key]
            chosen[member.key] = _choose(stored, member, was_edited)
            if member.key in earlier:
                chosen[member.key] |= _choose(stored.loc[sorted(earlier[member.key])], member, edited=True)
        self.judge(chosen)

    def judge(self, chosen: Chosen) -> dict[str, pa.Table]:
        """Refit these replications, and add to the findings. Returns the refits."""
        refits = self._refit([member for member in self.members if member.key in chosen], chosen)
        for member in self.cell.members:  # estimators come before their Hausman tests
            if member.key in refits and self._trusts(member):
                self._judge_member(member, _rows(refits[member.key]))
        return refits

    def keep(self, refits: Mapping[str, list[pa.Table]]) -> None:
        """Hand in the refits of the members that agreed throughout."""
        if members := [member for member in self.members if member.key in refits]:
            design, tables = self.cell.design.key, {key: stack(parts) for key, parts in refits.items()}
            kept = stamped(self.run, design, members, tables)
            self.findings.refits[design] = {**self.findings.refits.get(design, {}), **kept}

    def _trusts(self, member: Member) -> bool:
        inputs = member.content["of"] if member.pair else []
        return not self.findings.suspects & {self.cell.design.key, member.key, *inputs}

    def _refit(self, members: Sequence[Member], chosen: Chosen) -> dict[str, pa.Table]:
        """By member. Members that want the same replications share the samples and the fits."""
        by_members: dict[tuple[tuple[str, ...], bool], list[int]] = {}
        for replication in sorted({number for numbers in chosen.values() for number in numbers}):
            if wanting := tuple(member.key for member in members if replication in chosen[member.key]):
                by_members.setdefault((wanting, replication == LIMIT), []).append(replication)
        refits: dict[str, list[pa.Table]] = {}
        for (keys, _), replications in by_members.items():
            wanted = [member for member in members if member.key in keys]
            for key, table in task_for(self.cell, self.objects, wanted, replications).compute().items():
                refits.setdefault(key, []).append(table)
        return {key: stack(tables) for key, tables in refits.items()}

    def _judge_member(self, member: Member, refits: Mapping[int, Row]) -> None:
        stored = self.stored[member.key]
        old = stored.loc[list(refits)].to_dict("index")
        if not any(_differing(old, refits, {})):  # the usual case, which needs no pass over all that is stored
            return
        allowed = allowances(stored)
        differing = list(_differing(old, refits, allowed))
        if not differing:
            return
        unstable: set[str] = set()
        deadline = time.monotonic() + REPEAT_SECONDS
        for repeat in range(REPEATS):
            again = _rows(self._refit([member], {member.key: refits})[member.key])
            unstable |= {column for _, column in _differing(refits, again, allowed)}
            changes = [(number, column) for number, column in differing if column not in unstable]
            if repeat and (not changes or time.monotonic() > deadline):
                break
        process = f"the DGP {self.cell.labels['dgp']}"
        name = f"the Hausman test of {member.pair[1]}" if member.pair else member.name
        if "sample" in unstable:
            self.findings.irreproducible[self.cell.design.key] = process
        elif "status" in unstable or not changes:
            self.findings.irreproducible[member.key] = name
        elif self._is_outdated(member, changes):
            self.findings.outdated[member.key] = name
        else:
            number, column = next((change for change in changes if change[1] == "sample"), changes[0])
            key, name = (self.cell.design.key, process) if column == "sample" else (member.key, name)
            which = "the fit at N = ∞" if number == LIMIT else f"replication {number}"
            values = in_words(column, old[number], refits[number])
            self.findings.differing.setdefault(key, f"{name} changed (in {which} of {self.cell.describe()}, {values})")

    def _is_outdated(self, member: Member, changes: Sequence[tuple[int, str]]) -> bool:
        """Whether a shipped estimator agrees, but now reports more, or no longer reports a standard error of 0."""
        stored = self.stored[member.key]

        def harmless(number: int, column: str) -> bool:
            return column not in stored or (column.startswith("se/") and stored.at[number, column] < 1e-7)

        return not isinstance(self.objects.get(member.key), OwnEstimator) and all(starmap(harmless, changes))


def _rows(table: pa.Table) -> dict[int, Row]:
    rows = table.to_pylist()
    return {row["replication"]: {name: math.nan if x is None else x for name, x in row.items()} for row in rows}


def _differing(
    old: Mapping[int, Row], new: Mapping[int, Row], allowed: Mapping[str, float]
) -> Iterator[tuple[int, str]]:
    for number in sorted(new, key=lambda number: (number == LIMIT, number)):
        yield from ((number, column) for column in disagreements(old[number], new[number], allowed))


def _choose(stored: pd.DataFrame, member: Member, edited: bool) -> set[int]:
    """Evenly spaced replications, and one of each kind of failure. After an edit, the extremes and the limit too."""
    numbers, usable = stored.index.to_numpy(), stored["status"].isin(USABLE).to_numpy()
    drawn = numbers != LIMIT
    share, least, most = AFTER_AN_EDIT if edited else USUAL
    count = min(int(np.clip(share * drawn.sum(), least, most)), drawn.sum())
    chosen = set(numbers[drawn][np.linspace(0, drawn.sum() - 1, count).astype(int)])
    if not member.pair and not usable[drawn].all():
        failed = stored[drawn & ~usable]
        kinds = failed["status"] + failed["message"].str.extract(r"(\w*Error)", expand=False).fillna("")
        chosen |= set(kinds.drop_duplicates().index[:5])
    if edited and not member.pair:  # an edit to a rare branch, such as a bound, shows first in the extremes
        first = stored.filter(like="estimate/").iloc[drawn, :1].dropna()
        chosen |= {*first.idxmin(), *first.idxmax()} if first.size else set()
    if usable[~drawn].any() and (edited or not chosen):
        chosen.add(LIMIT)
    return set(map(int, chosen))
