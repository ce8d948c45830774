"""Which results a table's cell names. It needs no replications, so a table can be checked before its run."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from statedep.estimators.hausman import hausman_name
from statedep.estimators.options import require
from statedep.panels.errors import InputError, unknown
from statedep.reports.layout.declaration import Selection
from statedep.reports.render.text import label_text, listed
from statedep.reports.study.measures import AGAINST_TRUTH, FURTHER, MEASURES
from statedep.reports.study.summary import headline
from statedep.sims.experiment.cells import Cell, Member
from statedep.sims.store.records import stored_names

SHARES = ("failure_rate", "caution_rate")
BUILT_IN = (*MEASURES, *FURTHER, "truth", "limit", *SHARES)
VARIANCES = ("influence", "classical", "replications")
_NOT_OF_DESIGNS = ("estimator", "estimand", "measure", "level", "variance")

Reported = Mapping[str, str]
"""The names that an estimator reports, each with its kind: `estimate`, `p` for a test, or `fact`."""


class Source(NamedTuple):
    """One result. A true value has no member, and `kind` is as in `Reported`."""

    cell: Cell
    member: Member | None
    estimand: str
    kind: str
    measure: str
    level: float
    variance: str = ""

    @property
    def labels(self) -> dict[str, Any]:
        own = {"estimand": self.estimand, "measure": self.measure, "level": self.level, "variance": self.variance}
        return self.cell.labels | {"estimator": self.member.label if self.member else ""} | own

    @property
    def identity(self) -> tuple[Any, ...]:
        """Equal for results that are one number, as where two grids share a design."""
        if self.member is None:
            return self.estimand, self.cell.design.truth[self.estimand]
        return self.cell.design.key, self.cell.replications, self.member.key, *self[2:]


def reported_by(fits: pd.DataFrame) -> Reported:
    numbers = fits.select_dtypes("number")
    return {name: kind for kind in ("fact", "p", "estimate") for name in stored_names(numbers, kind)}


def same(first: Any, second: Any) -> bool:
    """A file's text against a label: `1` is `1.0`, and `true` is True."""
    try:
        return float(first) == float(second)
    except (TypeError, ValueError):
        plain = [str(value).replace(" ", "") for value in (first, second)]
        is_word = any(isinstance(value, bool) or value is None for value in (first, second))
        return plain[0] == plain[1] or (is_word and plain[0].lower() == plain[1].lower())


@dataclass(frozen=True)
class Sources:
    """A study's results, by what tells them apart. `reported` is empty for an estimator that has no successful fit."""

    cells: Sequence[Cell]
    own_measures: Sequence[str]
    reported: Callable[[Cell, Member], Reported]

    def one(self, selection: Selection) -> Source:
        found = self.matching(selection)
        if len(found) > 1:
            raise InputError(f"It matches {len(found)} results. Choose one by {listed(differing(found))}.")
        return found[0]

    def require_known(self, selection: Selection) -> None:
        """Refuse a key or a value that no result has, which is a slip even in a cell that may stay empty."""
        require("measure" in selection, "It names no measure. Add one, such as `measure: bias`.")
        members = [member for cell in self.cells for member in cell.members]
        known: dict[str, Sequence[Any]] = {"measure": [*BUILT_IN, *self.own_measures], "variance": VARIANCES}
        known["estimator"] = list(dict.fromkeys(member.label for member in members))
        for key, values in selection.items():
            if key not in _NOT_OF_DESIGNS:
                known[key] = [value for cell in self.cells for value in _label(cell, key)]
                if not known[key]:
                    raise unknown(
                        "key", key, [*_NOT_OF_DESIGNS, *(name for cell in self.cells for name in cell.labels)]
                    )
            for value in values if key in known else ():
                if not _among(known[key], (value,)):
                    raise unknown(key, value, known[key])

    def matching(self, selection: Selection) -> list[Source]:
        """The distinct results, those of a paper's own designs first. The error says why there is none."""
        of_design = {key: values for key, values in selection.items() if key not in _NOT_OF_DESIGNS}
        cells = [cell for cell in self.cells if all(_among(_label(cell, key), of_design[key]) for key in of_design)]
        cells.sort(key=lambda cell: not cell.published)
        found: dict[tuple[Any, ...], Source] = {}
        for cell in cells:
            for source in self._in_cell(cell, selection):
                found.setdefault(source.identity, source)
        if found:
            return [self._meaningful(source) for source in found.values()]
        self.require_known(selection)
        require(cells, "No design has these labels together.")
        estimands = selection.get("estimand", ("of the study",))
        require("truth" not in selection["measure"], f"The design has no true value of {estimands[0]}.")
        members = [(cell, member) for cell in cells for member in _members(cell, selection)]
        require(members, "That estimator is not run on that design.")
        raise unknown("estimand of that estimator", estimands[0], (n for each in members for n in self._names(*each)))

    def _names(self, cell: Cell, member: Member) -> Reported:
        return {hausman_name(name): "p" for name in member.contrasted} if member.pair else self.reported(cell, member)

    def _in_cell(self, cell: Cell, selection: Selection) -> Iterator[Source]:
        wanted, truth = [str(name) for name in selection.get("estimand", ())], cell.design.truth
        for measure, level in product(selection.get("measure", ()), map(_level, selection.get("level", [cell.level]))):
            if measure == "truth":
                names = wanted or headline(cell, list(truth))
                yield from (Source(cell, None, name, "", measure, level) for name in names if name in truth)
                continue
            for member in _members(cell, selection):
                kinds = self._names(cell, member) or dict.fromkeys(wanted or headline(cell, list(truth)), "")
                estimates = [name for name, kind in kinds.items() if kind in ("estimate", "")]
                usual = headline(cell, estimates) or [name for name, kind in kinds.items() if kind == "p"]
                variances = selection.get("variance", VARIANCES[:1]) if member.pair else ("",)
                for name, variance in product(wanted or usual, variances):
                    if name in kinds:
                        yield Source(cell, member, name, kinds[name], measure, level, variance)

    def _meaningful(self, source: Source) -> Source:
        name, measure = source.estimand, source.measure
        if measure not in (*BUILT_IN, *self.own_measures):
            raise unknown("measure", measure, (*BUILT_IN, *self.own_measures))
        if source.variance not in ("", *VARIANCES):
            raise unknown("variance", source.variance, VARIANCES)
        require(source.kind != "p" or measure == "rejection", f"{name} is a test, whose one measure is rejection.")
        truth = source.cell.design.truth.get(name, math.nan)
        require(
            measure not in AGAINST_TRUTH or not source.kind or math.isfinite(truth),
            f"{measure} needs the true value of {name}, which the process does not give. Set dgp.truth.{name}.",
        )
        require(measure != "relative_bias" or truth != 0, f"{name} has no relative bias: its true value is 0.")
        return source


def differing(found: Sequence[Source]) -> list[str]:
    """The keys that tell these results apart, each with some of its values."""
    keys = dict.fromkeys(key for source in found for key in source.labels)
    values = {key: list(dict.fromkeys(label_text(source.labels.get(key)) for source in found)) for key in keys}
    return [f"{key} ({listed([*filter(None, each)], 4)})" for key, each in values.items() if len(each) > 1]


def _members(cell: Cell, selection: Selection) -> list[Member]:
    """A Hausman test goes by its label, or by the estimator that it tests where the estimand names the test."""

    def names(member: Member) -> list[str]:
        return [member.label, *(member.pair[1:] if "estimand" in selection else ())]

    if "estimator" in selection:
        return [member for member in cell.members if set(names(member)) & set(map(str, selection["estimator"]))]
    return list(cell.members if "estimand" in selection else cell.estimators)


def _among(values: Iterable[Any], admitted: Sequence[Any]) -> bool:
    return any(same(value, other) for value in values for other in admitted)


def _label(cell: Cell, key: str) -> list[Any]:
    """The design's value, if it has one. An option of its process counts even where it is not swept."""
    if key in cell.labels:
        return [cell.labels[key]]
    value: Any = {"dgp": cell.design.config or cell.design.content, "seed": cell.design.seed}
    for part in key.split("."):
        if not isinstance(value, Mapping) or part not in value:
            return []
        value = value[part]
    return [value]


def _level(given: Any) -> float:
    try:
        level = float(given)
    except (TypeError, ValueError):
        level = math.nan
    require(0.5 <= level < 1, f"'level' is a confidence level from 0.5 up to 1, such as 0.9, not {given}.")
    return level
