"""From a time column to consecutive period numbers."""

import re
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

from statedep.panels.arrays import Floats, Ints
from statedep.panels.errors import InputError
from statedep.panels.reading.numbers import texts
from statedep.panels.reading.table import Column

UNITS = ("year", "quarter", "month", "week", "day")
_ADVICE = (
    "Say what a period is with --period: year, quarter, month, week, day, a step such as 2, "
    "rank (each distinct time is the next period) or order (each of a unit's rows is)."
)
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[ _./:-]?(?P<kind>[qmh])[ _]?(?P<part>\d\d?)")
_YEAR_LAST = re.compile(r"(?P<kind>[qmh])[ _]?(?P<part>\d\d?)[ _./-]+(?P<year>\d{4})")
_SERIAL_ORIGINS = (datetime(1899, 12, 30), datetime(1960, 1, 1), datetime(1970, 1, 1))


def periods(column: Column, values: Floats, period: str | float | None, dates: str | None) -> tuple[Ints, str]:
    """Each distinct value's period, from 0, and how the step was read. `values` are those that are numbers."""
    if np.isfinite(values).all():
        calendar = _coded_dates(values) if period is None or period in UNITS else None
        if calendar is None and period in UNITS and period != "year":
            raise InputError(f"--period {period} needs dates, but '{column.name}' holds plain numbers.")
        return _from_dates(column.name, calendar, period) if calendar else _from_numbers(column.name, values, period)

    text = [value.lower() for value in texts(column.values)]
    numbered = [re.fullmatch(r"(\D*?)[ _-]?(\d+)(?:st|nd|rd|th)?(\D*)", value) for value in text]
    if all(numbered) and len({(match[1], match[3]) for match in numbered if match}) == 1:  # wave 1, wave 2, ...
        return _from_numbers(column.name, np.array([float(match[2]) for match in numbered if match]), period)
    spans = (re.fullmatch(r"(\d{4})[/–-](\d\d|\d{4})", value) for value in text)
    if all(span and (int(span[1]) + 1) % 100 == int(span[2]) % 100 for span in spans):  # 1998/99
        return _from_numbers(column.name, np.array([float(value[:4]) for value in text]), period)

    readings, failure = [], None
    for order in [dates] if dates else ["mdy", "dmy"]:
        try:
            readings.append([_date(*cell, order == "dmy") for cell in zip(column.values, text, strict=True)])
        except (ValueError, OverflowError) as error:
            failure = error
    if not readings:
        raise InputError(f"The column '{column.name}' holds neither numbers nor dates: {failure}")
    if readings[0] != readings[-1]:
        outcomes = [_attempt(column.name, calendar, period) for calendar in readings]
        if outcomes[0] != outcomes[1] or outcomes[0] is None:
            example = next(own for own, first, second in zip(text, *readings, strict=True) if first != second)
            raise InputError(
                f"In '{column.name}', {example} could have the day or the month first. "
                "Settle it with --dates dmy or --dates mdy."
            )
    return _from_dates(column.name, readings[0], period)


def _attempt(name: str, calendar: list[datetime], period: str | float | None) -> list[int] | None:
    try:
        return list(_from_dates(name, calendar, period)[0])
    except InputError:
        return None


def _date(value: Any, text: str, day_first: bool) -> datetime:
    """Raises ValueError where the text is no date with the day and the month in this order."""
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, date):
        return pd.Timestamp(value).tz_localize(None).to_pydatetime()
    if match := _YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text):
        return datetime(int(match["year"]), (int(match["part"]) - 1) * {"m": 1, "q": 3, "h": 6}[match["kind"]] + 1, 1)
    if match := re.fullmatch(r"(\d{4})-?w(\d\d?)", text):
        return datetime.fromisocalendar(int(match[1]), int(match[2]), 1)
    if match := re.fullmatch(r"([a-z]{3,9})[ '-]+(\d\d)", text):  # a spreadsheet's Jan-20
        text = f"1 {match[1]} {match[2]}"
    short = re.match(r"(\d\d?)[./-](\d\d?)[./-]\d{2,4}\b", text)
    if not re.search(r"\d\D+\d|[a-z]{3}\D*\d", text):
        raise ValueError(f"'{text}' is not a date.")
    found = parser.parse(text, default=datetime(1, 1, 1), dayfirst=day_first and bool(short), ignoretz=True)
    if found.year == 1 or (short and found.day != int(short[1 if day_first else 2])):
        raise ValueError(f"'{text}' is not a date.")
    return found


def _coded_dates(values: Floats) -> list[datetime] | None:
    """Whole numbers that spell dates: 202003, 20200331, 20201 for a quarter, or a program's count of days."""
    if np.any(values != np.round(values)) or not len(values):
        return None
    codes = values.astype(np.int64).tolist()
    for divisor, last, months in ((10, 4, 3), (100, 12, 1)):
        if all(1900 <= code // divisor <= 2100 and 1 <= code % divisor <= last for code in codes):
            return [datetime(code // divisor, (code % divisor - 1) * months + 1, 1) for code in codes]
    try:
        if all(18000101 <= code <= 22001231 for code in codes):
            return [datetime.strptime(str(code), "%Y%m%d") for code in codes]
    except ValueError:
        return None
    steps = np.diff(np.unique(values))
    like_months = len(steps) > 1 and steps.min() >= 28 and np.any(steps % steps.min()) and np.abs(values).max() < 10**5
    for origin in _SERIAL_ORIGINS if like_months else ():
        calendar = [origin + timedelta(code) for code in codes]
        if _monthly(calendar):
            return calendar
    return None


def _monthly(calendar: list[datetime]) -> bool:
    """Whether all dates are the same day of their months, a short month's last day standing for a later one."""
    latest = max(day.day for day in calendar)
    same_day = all(day.day == latest or (day + timedelta(1)).day == 1 for day in calendar)
    return same_day and len({day.time() for day in calendar}) == 1


def _from_dates(name: str, calendar: list[datetime], period: str | float | None) -> tuple[Ints, str]:
    days = np.array([day.toordinal() + (day - datetime.combine(day, time())) / timedelta(1) for day in calendar])
    months = np.array([12 * day.year + day.month - 1 for day in calendar])
    if period in UNITS:
        found = (months // 12, months // 3, months, (days - 1) // 7, days // 1)[UNITS.index(period)]
        return (found - found.min()).astype(np.int64), f"a {period}"
    if period is None and _monthly(calendar):
        return _from_numbers(name, months.astype(np.float64), None, " month(s)")
    return _from_numbers(name, days, period, " day(s)")


def _from_numbers(name: str, values: Floats, period: str | float | None, unit: str = "") -> tuple[Ints, str]:
    distinct, ranks = np.unique(values, return_inverse=True)
    if period in ("rank", "order") or len(distinct) == 1:
        return ranks, "the next row of the unit" if period == "order" else "the next distinct time"
    gaps, whole = np.diff(distinct), np.all(distinct == np.round(distinct))
    step = 1.0 if period == "year" else float(period or gaps.min())
    if period is None and not whole:
        step = np.ptp(distinct) / round(np.ptp(distinct) / np.median(gaps[gaps < 1.5 * step]))
    steps = (values - distinct[0]) / step
    tolerance = 1e-9 if whole else 0.1  # fractions of a year come rounded
    if np.abs(steps - np.round(steps)).max() > tolerance or (period is None and steps.max() + 1 > 3 * len(distinct)):
        raise InputError(f"The times in '{name}' are not evenly spaced. {_ADVICE}")
    return np.round(steps).astype(np.int64), f"{step:.4g}{unit}"
