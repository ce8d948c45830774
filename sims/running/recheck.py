"""Judging stored results by drawing and fitting a few of their replications again."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from statedep.estimators.fit import USABLE
from statedep.sims.experiment.cells import Cell, Member
from statedep.sims.experiment.own_code import OwnEstimator
from statedep.sims.running.runner import task_for
from statedep.sims.store.agreement import Row, allowances, disagreements, in_words
from statedep.sims.store.directory import Run
from statedep.sims.store.records import LIMIT
from statedep.sims.store.resume import Findings
from statedep.system.progress import announce_compilation

USUAL = (0.003, 2, 5)
"""The share of a member's stored replications that is refitted, and the least and the most of them."""
AFTER_AN_EDIT = (0.015, 4, 40)


def recheck(run: Run, objects: dict[str, Any], edited: set[str]) -> Findings:
    """What refitting shows about the stored results of `run.cells`. `edited` has the keys whose source changed."""
    findings, seen = Findings(), set()
    with threadpool_limits(1), announce_compilation():
        for cell in run.cells:
            members = [member for member in cell.members if (cell.design.key, member.key) not in seen]
            seen |= {(cell.design.key, member.key) for member in members}
            stored = {member.name: run.fits(cell, member, range(LIMIT, 2**62)) for member in members}
            stored = {name: fits for name, fits in stored.items() if len(fits)}
            if stored:
                was_edited = bool(edited & {cell.design.key, *(member.key for member in members)})
                _CellCheck(cell, objects, stored, findings).judge(was_edited)
    return findings


@dataclass(frozen=True)
class _CellCheck:
    cell: Cell
    objects: dict[str, Any]
    stored: Mapping[str, pd.DataFrame]
    findings: Findings

    def judge(self, edited: bool) -> None:
        members = [member for member in self.cell.members if member.name in self.stored]
        chosen = {member.name: _choose(self.stored[member.name], member, edited) for member in members}
        refits = self._refit(members, chosen)
        for member in members:  # estimators come before their Hausman tests
            suspects = {*self.findings.differing, *self.findings.outdated, *self.findings.irreproducible}
            inputs = member.content["of"] if member.pair else []
            if not suspects & {self.cell.design.key, *inputs}:
                self._judge_member(member, refits[member.name])

    def _refit(self, members: Sequence[Member], chosen: Mapping[str, Sequence[int]]) -> dict[str, dict[int, Row]]:
        """By member and replication. Members that want the same replications share the samples and the fits."""
        by_members: dict[tuple[tuple[str, ...], bool], list[int]] = {}
        for replication in sorted({number for numbers in chosen.values() for number in numbers}):
            wanting = tuple(member.name for member in members if replication in chosen[member.name])
            by_members.setdefault((wanting, replication == LIMIT), []).append(replication)
        refits: dict[str, dict[int, Row]] = {member.name: {} for member in members}
        for (names, _), replications in by_members.items():
            wanted = [member for member in members if member.name in names]
            tables = task_for(self.cell, self.objects, wanted, replications).compute()
            for member in wanted:
                for row in tables[member.key].to_pylist():
                    values = {name: math.nan if value is None else value for name, value in row.items()}
                    refits[member.name][row["replication"]] = values
        return refits

    def _judge_member(self, member: Member, refits: Mapping[int, Row]) -> None:
        stored = self.stored[member.name]
        old = stored.loc[list(refits)].to_dict("index")
        if not any(_differing(old, refits, {})):  # the usual case, which needs no pass over all that is stored
            return
        allowed = allowances(stored)
        differing = list(_differing(old, refits, allowed))
        if not differing:
            return
        # A few discrete results may repeat by chance, so a member that differs is tried twice more.
        repeats = (self._refit([member], {member.name: list(refits)})[member.name] for _ in range(2))
        unstable = {column for again in repeats for _, column in _differing(refits, again, allowed)}
        changes = [(number, column) for number, column in differing if column not in unstable]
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
        stored = self.stored[member.name]

        def harmless(number: int, column: str) -> bool:
            return column not in stored or (column.startswith("se/") and stored.at[number, column] < 1e-7)

        return not isinstance(self.objects.get(member.key), OwnEstimator) and all(starmap(harmless, changes))


def _differing(
    old: Mapping[int, Row], new: Mapping[int, Row], allowed: Mapping[str, float]
) -> Iterator[tuple[int, str]]:
    for number in sorted(new, key=lambda number: (number == LIMIT, number)):
        yield from ((number, column) for column in disagreements(old[number], new[number], allowed))


def _choose(stored: pd.DataFrame, member: Member, edited: bool) -> list[int]:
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
    return sorted(map(int, chosen))
