"""What `fit` was asked beyond its estimates, answered by every estimator that can, as tables and JSON."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from statedep.estimators.estimands import AME
from statedep.panels.errors import InputError
from statedep.panels.question import Wanted
from statedep.reports.fit.margins import keys_of
from statedep.reports.fit.notes import CAUTION
from statedep.reports.render.table import Table
from statedep.reports.render.text import csv_text, digits_for, label_rows, listed, number, p_text, with_error

if TYPE_CHECKING:
    from statedep.reports.render.plot import Plot

SCREEN_ROWS = 24
TITLES: dict[Wanted, str] = {
    "margins": "Mean probabilities of a 1, with 95% confidence intervals",
    "effects": "Average effects, with 95% confidence intervals",
    "long_run": "State dependence over time, with 95% confidence intervals",
}


class Replies(NamedTuple):
    """To one question: the answer of each estimator that has one, and why the others have none."""

    found: dict[str, Any]
    refusals: list[str]

    @classmethod
    def of(cls, estimators: Sequence[str], ask: Callable[[str], Any]) -> "Replies":
        found, refusals = {}, []
        for name in estimators:
            try:
                found[name] = ask(name)
            except InputError as error:
                refusals.append(str(error))
        return cls(found, list(dict.fromkeys(refusals)))

    def require_any(self) -> "Replies":
        if not self.found:
            raise InputError(" ".join(self.refusals))
        return self


@dataclass(frozen=True)
class Answers:
    frames: Mapping[Wanted, Replies] = field(default_factory=dict)
    tests: Sequence[Replies] = ()

    @property
    def found(self) -> dict[Wanted, dict[str, pd.DataFrame]]:
        return {wanted: replies.found for wanted, replies in self.frames.items() if replies.found}

    def of(self, estimator: str) -> dict[str, Any]:
        """One estimator's, as plain values."""
        found = {str(what): own[estimator].to_dict("records") for what, own in self.found.items() if estimator in own}
        tests = [own[estimator]._asdict() for own, _ in self.tests if estimator in own]
        return found | ({"wald": tests} if tests else {})

    def files(self) -> dict[str, str]:
        tidy = {wanted: pd.concat(frames, names=["estimator", None]) for wanted, frames in self.found.items()}
        return {f"{wanted}.csv": csv_text(own.reset_index(0, allow_duplicates=True)) for wanted, own in tidy.items()}

    def blocks(self, width: int | None = None) -> Iterator[Table | str]:
        """For a screen of some `width`, in brief."""
        for wanted, (frames, remarks) in self.frames.items():
            if not frames:
                yield from remarks
            else:
                yield _brief(wanted, frames, remarks, width) if width else _table(wanted, frames, remarks, False)
        if self.tests:
            yield _tests_table(self.tests)

    def plots(self) -> Iterator["Plot"]:
        for wanted, frames in self.found.items():
            from statedep.reports.fit.margin_plots import plot_margins
            from statedep.reports.render.plot import Plot

            marked = any("caution" in frame for frame in frames.values())
            yield Plot(
                wanted, TITLES[wanted] + ". An open marker has a caution" * marked, partial(plot_margins, frames)
            )


def _brief(wanted: Wanted, frames: Mapping[str, pd.DataFrame], remarks: Sequence[str], width: int) -> Table:
    """The estimators and the rows that have room; among the effects, the lag's where there is one."""
    shown = {}
    for name, frame in frames.items():
        keys, lagged = [key for key in keys_of(frame) if key != "estimand"], frame.get("estimand") == AME.name
        if len(keys) > 1 and wanted != "margins":
            where = [", ".join(map("=".join, zip(keys, row, strict=True))) for row in label_rows(frame, keys)]
            frame = pd.concat([pd.Series(where, name="at"), frame.drop(columns=keys)], axis=1)
        shown[name] = (frame[lagged] if np.any(lagged) else frame).head(SCREEN_ROWS)
    first, _ = _table(wanted, shown, (), True).pieces(width)[0]
    shown = {name: shown[name] for name in first.header[first.labels :]}
    more = [name for name in frames if name not in shown]
    more += ["further rows"] * any(len(frames[name]) > len(frame) for name, frame in shown.items())
    return _table(wanted, shown, [*remarks, *[f"The report and --full add {listed(more)}."] * bool(more)], True)


def _table(wanted: Wanted, frames: Mapping[str, pd.DataFrame], remarks: Sequence[str], brief: bool) -> Table:
    keys = list(dict.fromkeys(key for frame in frames.values() for key in keys_of(frame)))
    cells: dict[tuple[str, ...], dict[str, tuple[str, str]]] = {}
    marked: dict[str, list[str]] = {}
    for name, frame in frames.items():
        labels = label_rows(frame.reindex(columns=keys), keys)
        for label, row in zip(labels, frame.to_dict("records"), strict=True):
            digits, caution = digits_for(row["estimate"], row["se"]), row.get("caution", "")
            digits, mark = digits - (brief and digits == 4), CAUTION * bool(caution)
            interval = f"[{number(row['lower'], digits)}, {number(row['upper'], digits)}]" if row["se"] >= 0 else ""
            one_line = f"{number(row['estimate'], digits)} {interval}".strip() + mark
            two_lines = with_error(row["estimate"], row["se"], digits) + mark, interval
            cells.setdefault(tuple(label), {})[name] = (one_line, "") if brief else two_lines
            marked.setdefault(caution, []).append(name)
    rows = []
    for stub, own in cells.items():
        values, intervals = zip(*(own.get(name, ("", "")) for name in frames), strict=True)
        rows += [[*stub, *values], [*stub[:-1], *[""] * bool(keys), *intervals]][: 1 if brief else 2]
    cautions = (f"{CAUTION} {listed(list(dict.fromkeys(who)))}: {reason}" for reason, who in marked.items() if reason)
    note = " ".join(["Standard errors in parentheses." * (not brief), *cautions, *remarks])
    header = [*("" if key == "estimand" else key for key in keys), *frames]
    return Table(wanted, TITLES[wanted], header, rows, len(keys), note.strip())


def _tests_table(tests: Sequence[Replies]) -> Table:
    rows, cautions = [], []
    for name, test in (item for own, _ in tests for item in own.items()):
        p = p_text(test.p_value) + CAUTION * bool(test.caution)
        rows.append([test.restrictions, name, number(test.statistic, 2), str(test.df), p])
        cautions += [f"{CAUTION} {name}: {test.caution}"] if test.caution else []
    note = " ".join(dict.fromkeys([*cautions, *(cause for _, causes in tests for cause in causes)]))
    return Table("wald", "Wald tests", ["restrictions", "estimator", "χ²", "df", "p-value"], rows, 2, note)
