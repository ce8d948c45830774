"""What a fit prints: the verdict, the estimates that have room, and the notes that matter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from statedep.estimators.estimands import AME, LAG, Kind
from statedep.estimators.fit import Fit
from statedep.reports.fit import tables
from statedep.reports.fit.estimands import results
from statedep.reports.fit.notes import Note, Rank, caution_notes
from statedep.reports.fit.specification import relied_on, tests_tables
from statedep.reports.fit.tables import SIGMA_LABEL, estimate_parts, interval_text, sigma_parts
from statedep.reports.fit.verdict import Evidence
from statedep.reports.render.screen import Screen, screen_text
from statedep.reports.render.table import Table
from statedep.reports.render.text import listed

LINES = 42
"""Tables give way until the screen is this short, or has only the coefficients of its first estimators."""
NOTE_LINES, NOTE_WIDTH = 8, 80
"""The notes take at most this many lines on a terminal of this width, and are the same on a wider one."""
_MAIN_DETAILS = ("types", "coefficients")
"""The tables that hold an estimator's results, not its nuisance."""
_EFFECTS = (Kind.MARGINAL_EFFECT, Kind.DISCRETE_EFFECT)


class _Layout(NamedTuple):
    """What follows the table of state dependence: these estimands of these fits, and then further tables."""

    estimands: Sequence[str]
    fits: Mapping[str, Fit]
    further: Sequence[Table] = ()


def fit_screen(evidence: Evidence, notes: Sequence[Note], width: int) -> Screen:
    fits = {name: fit for name, fit in evidence.fits.items() if fit.estimates}
    leading = [name for name, each in results(fits, evidence.panel).items() if each in (LAG, AME)]
    opening = [finding.brief for finding in evidence.findings if finding.brief]
    top: list[Table | str] = [*opening] if evidence.verdict else [evidence.without_verdict(), *opening]
    top += [_state_dependence(evidence, fits, leading, width)] if leading else []
    screen: Screen = ()
    for layout in _layouts(evidence, fits, leading, width):
        shown = {
            name: {tables.sigma_name(fit): SIGMA_LABEL}
            | {each: each for each in (*leading, *(layout.estimands if name in layout.fits else ()))}
            for name, fit in fits.items()
        }
        marks = caution_notes(fits, shown)
        unseen = len(caution_notes(fits)) - len(marks)
        estimates = [_estimates(layout, fits, bool(leading))] if layout.estimands else []
        *said, last = _chosen([*notes, *marks], unseen)
        has_failed = not fits and any(note.rank == Rank.FAILURE for note in notes)  # then the reason comes first
        screen = (
            [*top, *said, *layout.further, last] if has_failed else [*top, *estimates, *layout.further, *said, last]
        )
        if screen_text(screen, width).count("\n") < LINES:
            break
    return screen


def _layouts(evidence: Evidence, fits: Mapping[str, Fit], leading: Sequence[str], width: int) -> Iterator[_Layout]:
    """From the fullest to the shortest."""
    rest = {name: each for name, each in results(fits, evidence.panel).items() if name not in leading}
    tests, main = relied_on(evidence.tests), tables.detail_tables(evidence.fits, _MAIN_DETAILS)
    # The verdict speaks for the tests, unless they are all that there is, or the user asked for a bootstrap.
    wanted = len(evidence.fits) == 1 or not fits or (tests["variance"] == "bootstrap").any()
    tested = tests_tables(tests, identifiers=False) if wanted else []
    if len(evidence.fits) == 1:
        yield _Layout(list(rest), fits, [*tested, *tables.detail_tables(evidence.fits)])
    yield _Layout(list(rest), fits, [*tested, *main])
    if not fits:
        yield _Layout((), fits, tested)
        return
    yield _Layout(list(rest), fits, main)
    slopes = {each.variable for each in rest.values() if each.kind == Kind.SLOPE}
    fewer = [name for name, each in rest.items() if not (slopes and each.kind in _EFFECTS)]
    yield _Layout(fewer, fits, main)
    if fewer and leading:  # the others then still have their row in the first table
        first, _ = _estimates(_Layout(fewer, fits), fits, True).pieces(width)[0]
        yield _Layout(fewer, {name: fits[name] for name in first.header[1:]}, main)


def _state_dependence(evidence: Evidence, fits: Mapping[str, Fit], estimands: Sequence[str], width: int) -> Table:
    """A row for each estimator. It gives up a decimal, and then the standard errors, to stay in one piece."""
    panel, meanings = evidence.panel, {name: each for fit in fits.values() for name, each in fit.estimands.items()}
    title = f"State dependence in {panel.n_units:,.0f} {'weighted ' * panel.weighted}units"
    title += f", with standard errors from {panel.n_clusters:,} clusters" if panel.n_clusters else ""
    words = {LAG: "the coefficient of the last outcome", AME: "the last outcome's average marginal effect"}
    first, *second = estimands
    effect = f" and {second[0]} its average marginal effect" if second else ""
    legend = [f"{first} is {words[meanings[first]]}{effect}.", *tables.sigma_notes(fits)]
    for kind in ("profile", "bootstrap"):
        if names := [name for name, fit in fits.items() if fit.interval == kind and fit.intervals.keys() & estimands]:
            legend.append(f"The intervals of {listed(names, 3)} are {kind} intervals.")
    for digits, errors, count in ((0, True, "observations"), (-1, True, "obs."), (-1, False, "obs.")):
        columns = [("", list(fits))]
        for name in estimands:
            parts = [estimate_parts(fit, name, digits) for fit in fits.values()]
            cells = [each.in_line if errors else each.value + each.mark for each in parts]
            columns.append((f"{name} (SE)" if errors else name, cells))
            columns.append(("95% CI", [interval_text(fit, name, digits) for fit in fits.values()]))
        sigmas = [sigma_parts(fit, digits) for fit in fits.values()]
        columns.append((SIGMA_LABEL, [each.value + each.mark for each in sigmas]))
        columns.append((count, [_observations(fit) for fit in fits.values()]))
        header, *rows = zip(*((head, *cells) for head, cells in columns if any(cells)), strict=True)
        table = Table("state-dependence", title, header, rows, 1, " ".join(legend))
        if table.width <= width:
            break
    return table


def _estimates(layout: _Layout, every: Mapping[str, Fit], is_second: bool) -> Table:
    """A column for each estimator. As the only table, it also has σ and the observations."""
    fits = {name: fit for name, fit in layout.fits.items() if fit.estimates.keys() & layout.estimands or not is_second}
    rows = []
    for name in layout.estimands:
        rows.append([name, *(estimate_parts(fit, name).in_line for fit in fits.values())])
        if any(name in fit.intervals for fit in fits.values()):
            rows.append(["  95% CI", *(interval_text(fit, name) for fit in fits.values())])
    if not is_second:
        rows.append([SIGMA_LABEL, *(sigma_parts(fit).in_line for fit in fits.values())])
        rows.append(["observations", *map(_observations, fits.values())])
    title = f"{'Other estimates' if is_second else 'Estimates'} (standard errors)"
    table = Table("results", title, ["", *fits], [row for row in rows if any(row[1:])])
    if others := [name for name in every if name not in layout.fits]:
        return replace(table, title=f"{title}; --full adds {listed(others, 3)}")
    return table if is_second else replace(table, note=" ".join(tables.sigma_notes(fits)))


def _observations(fit: Fit) -> str:
    return f"{fit.n_observations:,.0f}" if fit.n_observations >= 0 else ""


def _chosen(notes: Sequence[Note], unseen_warnings: int) -> list[str]:
    """The weightiest notes that have room, and a last line that counts the others.

    Every warning gets its brief form before any gets its whole text, and nothing else is shown while one is left out.
    """
    ranked, room, texts = sorted(notes, key=lambda note: note.rank), NOTE_LINES - 1, dict[int, str]()

    def lines(text: str) -> int:
        return len(screen_text([text], NOTE_WIDTH).splitlines())

    def offer(place: int, text: str) -> None:
        if sum(map(lines, (texts | {place: text}).values())) <= room:
            texts[place] = text

    warnings = [place for place, note in enumerate(ranked) if note.is_warning]
    for place in warnings:
        offer(place, min(ranked[place].text, ranked[place].brief or ranked[place].text, key=lines))
    for place in warnings:
        offer(place, ranked[place].text)
    if all(place in texts for place in warnings):
        for place, note in enumerate(ranked):
            if note.rank in (Rank.REMARK, Rank.DATA):
                offer(place, note.text)
            if note.rank == Rank.DATA and place not in texts:  # the account of the data is told in order
                break
    left = [note for place, note in enumerate(ranked) if texts.get(place) != note.text]
    unsaid = unseen_warnings + sum(place not in texts for place in warnings)
    counts = {"warning": unsaid, "note": len(left) + unseen_warnings - unsaid}
    more = [f"{count} more {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
    last = f"The report and --full have {listed([*more, 'every estimate'])}."
    return [*(texts[place] for place in sorted(texts)), last]
