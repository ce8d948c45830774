"""The notes on fits, ranked by how much each should change what a reader believes."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum, auto
from itertools import groupby
from typing import Any, NamedTuple

from statedep.estimators.base import Estimator
from statedep.estimators.capabilities import Capabilities
from statedep.estimators.estimands import AME, MAIN, Estimand, Kind
from statedep.estimators.fit import Fit, Status
from statedep.panels.errors import RoutineNote, WarningNote
from statedep.panels.panel import Panel
from statedep.reports.render.text import listed

CAUTION = "†"


class Rank(IntEnum):
    """The weightiest first. A `REMARK` is an estimator's message of no known kind, and `DATA` is from reading."""

    FAILURE = auto()
    WARNING = auto()
    MARK = auto()
    REMARK = auto()
    DATA = auto()
    ROUTINE = auto()


class Note(NamedTuple):
    """`brief` stands in for the text where that has no room."""

    rank: Rank
    text: str
    brief: str = ""

    @property
    def is_warning(self) -> bool:
        return self.rank <= Rank.MARK


def of_text(texts: Iterable[str], usual: Rank) -> list[Note]:
    return [Note(_rank(text, usual), text) for text in texts]


def _rank(text: str, usual: Rank) -> Rank:
    return Rank.WARNING if isinstance(text, WarningNote) else Rank.ROUTINE if isinstance(text, RoutineNote) else usual


def fit_notes(fits: Mapping[str, Fit]) -> list[Note]:
    """How each fit ended, if not simply `ok`. Estimators that say the same share a note."""
    said: dict[Note, list[str]] = {}
    for name, fit in fits.items():
        if not fit.usable:
            failure = f"no estimate ({fit.status.replace('_', ' ')})."
            note = Note(Rank.FAILURE, f"{failure} {fit.message}".strip(), failure)
        elif fit.weakly_identified or fit.status != Status.OK:
            doubt = "barely identified." if fit.weakly_identified else "the estimate is on a boundary."
            note = Note(Rank.WARNING, fit.message or doubt, doubt)
        elif fit.message:
            note = Note(_rank(fit.message, Rank.REMARK), fit.message)
        else:
            continue
        said.setdefault(note, []).append(name)
    return [
        Note(rank, f"{', '.join(names)}: {text}", brief and f"{', '.join(names)}: {brief}")
        for (rank, text, brief), names in said.items()
    ]


def caution_notes(fits: Mapping[str, Fit], shown: Mapping[str, Mapping[str, str]] | None = None) -> list[Note]:
    """Each reason once, with the estimates that it concerns. `shown` has their labels, by estimator; all by default."""
    concerned: dict[str, dict[str, list[str]]] = {}
    for estimator, fit in fits.items():
        labels = {name: name for name in fit.estimates} if shown is None else shown.get(estimator, {})
        for name, reason in fit.cautions.items():
            if name in fit.estimates and name in labels:
                label = "auxiliary coefficients" if _is_auxiliary(fit.estimands.get(name)) else labels[name]
                concerned.setdefault(reason, {}).setdefault(estimator, []).append(label)
    notes = []
    for reason, whose in concerned.items():
        alike: dict[str, list[str]] = {}
        for estimator, names in whose.items():
            alike.setdefault(listed(list(dict.fromkeys(names))), []).append(estimator)
        subjects = "; ".join(f"{names} of {listed(estimators)}" for names, estimators in alike.items())
        brief = f"{CAUTION} {listed(list(whose), 3)}: {reason}"
        notes.append(Note(Rank.MARK, f"{CAUTION} {subjects}: {reason}", brief))
    return notes


def _is_auxiliary(estimand: Estimand | None) -> bool:
    return estimand is not None and (estimand.equation != MAIN or estimand.kind == Kind.MISSING_DUMMY)


def period_notes(fits: Mapping[str, Fit], estimators: Mapping[str, Capabilities], panel: Panel) -> list[Note]:
    """Which periods each `ame` averages over, if they are not the same for all."""
    spans: dict[str, list[str]] = {}
    for name, fit in fits.items():
        periods = next((each.periods for each in fit.estimands.values() if each == AME), ())
        if periods and isinstance(estimator := estimators[name], Estimator):
            used = estimator.recovered(estimator.admit(panel))  # it counts from the first period that it keeps
            span = _span(periods, panel.times[panel.periods - used.periods :] or range(1, used.periods + 1))
            if not used.observed[:, 0].all() and _counts_own_periods(estimator):
                span = f"each unit's own periods {_span(periods, range(1, used.periods + 1))}"
            spans.setdefault(span, []).append(name)
    whose = "; ".join(f"{span} in {listed(names, len(names))}" for span, names in spans.items())
    text = f"The average marginal effects of the lag (ame) are over different periods: {whose}."
    return [Note(Rank.ROUTINE, text)] if len(spans) > 1 else []


def _counts_own_periods(estimator: Estimator) -> bool:
    """Whether it counts from each unit's first period. No estimator is a probit before that has been imported."""
    module = sys.modules.get("statedep.estimators.serial.probit")
    return module is not None and isinstance(estimator, module.Probit)


def _span(periods: Sequence[int], times: Sequence[Any]) -> str:
    """`1981 to 1984, 1986`."""
    runs = ([t for _, t in run] for _, run in groupby(enumerate(periods), lambda item: item[1] - item[0]))
    return ", ".join(f"{times[run[0]]}" + f" to {times[run[-1]]}" * (len(run) > 1) for run in runs)
