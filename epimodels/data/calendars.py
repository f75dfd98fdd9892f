"""Read dates as people write them. A week, month or year is dated by its last day."""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

# English, with the German, French, Spanish and Dutch names that start differently.
_MONTHS = (
    "jan|jän|ene f[eé][bv] m[aä]r|mrz|maa|mrt a[pvb]r ma[yi]|mei jun|juin jul|juil a[ug][go]|ao[uû]"
    " sep o[ck]t nov d[eéi][cz]"
).split()
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]{{0,7}}\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?"
_CLOCK = r"(?:[T ,]+\d\d?:\d\d[\d:.]*(?: ?[ap]m)? ?(?:Z|UTC|GMT|[-+][\d:]+)?)?"
_PART = rf"(?:\d{{1,4}}(?:st|nd|rd|th)?|{_MONTH})"
_WEEK = r"(?:w|wk|kw|week)[ .]?\d\d?"
DATE = re.compile(
    rf"{_WEEKDAY}({_PART}(?:(?:[-/., ]+| of ){_PART}){{1,2}}|\d\d?{_MONTH}\d{{2,4}}){_CLOCK}"
    rf"|(\d{{4}}[-/, ]*(?:{_WEEK}(?:-\d)?|q[1-4]|m\d\d)|(?:{_WEEK}|q[1-4])[-/, ]+\d{{4}})",
    re.I,
)


def month_number(word: str) -> int:
    """The month that a name stands for, or 0."""
    return next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, word, re.I)), 0)


def _week_end(year: int, week: int, weeks: str) -> date:
    january_4 = date(year, 1, 4)  # both calendars put this day in week 1
    days_into_week = (january_4.weekday() + (weeks == "mmwr")) % 7
    end = january_4 + timedelta(7 * week - 1 - days_into_week)
    if (end - timedelta(3)).year != year:
        raise ValueError(f"{year} has no week {week} under weeks={weeks!r}; try the other calendar")
    return end


@lru_cache(maxsize=2**14)
def _one_date(text: str, dayfirst: bool, unit: str, weeks: str, first_year: int | None) -> date:
    if unit == "day" and re.fullmatch(r"\d{5}(\.\d+)?", text):  # a spreadsheet's day number
        return date(1899, 12, 30) + timedelta(int(float(text)))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)?$", lambda m: "-".join(filter(None, m.groups())), text)
    if not (match := DATE.fullmatch(text)):
        raise ValueError("it has no year, or an unknown form; choose other columns with date=")
    text = (match[1] or match[2]).lower()
    parts = re.findall(r"\d+", text)
    months = [month for word in re.findall(r"[^\W\d]+", text) if (month := month_number(word))]
    if len(parts) + len(months) < 2 or len(months) > 1 or not parts:
        raise ValueError("it is incomplete")
    written = parts.pop(0 if len(parts[0]) == 4 else -1)
    year, rest = int(written), months + [int(part) for part in parts]
    if year < 1000:
        if len(written) != 2:
            raise ValueError("it has no year")
        if first_year is None:
            raise ValueError("its century is unknown; give the earliest year as first_year=")
        year = first_year + (year - first_year) % 100
    if "w" in text or (unit == "week" and len(rest) == 1):
        end = _week_end(year, rest[0], weeks)
        return end if len(rest) == 1 else date.fromisocalendar(year, *rest)
    if len(rest) == 1:
        month = rest[0] * (3 if "q" in text else 1)
        return date(year, month, pd.Timestamp(date(year, month, 1)).days_in_month)
    return date(year, *(rest[::-1] if dayfirst and not months and text[:4] != written else rest))


def _attempt(cells: dict[int, str], *options: Any) -> tuple[list[date], list[str]]:
    dates, faults = [], []
    for line, text in cells.items():
        try:
            dates.append(_one_date(text, *options))
        except (ValueError, OverflowError) as error:
            faults.append(f"Line {line}: cannot read {text!r} as a date: {error}.")
    return dates, faults


def to_dates(
    cells: dict[int, str], unit: str, dayfirst: bool | None, weeks: str, first_year: int | None
) -> list[date]:
    """Read a column under one order of day and month. `unit` is what its name says it holds."""
    pairs = [re.fullmatch(r"\d{4}[-/ ]?(\d\d?)", text) for text in cells.values()]
    if not unit and all(p and int(p[1]) == (int(p[0][:4]) + 1) % 100 for p in pairs):
        raise ValueError("Dates such as 1950-51 span two years. Write the last day of each.")
    if unit != "month" and all(pairs) and sum(int(p[1]) > 12 for p in pairs if p) > len(pairs) / 4:
        unit = "week"
    orders = [True, False] if dayfirst is None else [dayfirst]
    readings = [_attempt(cells, order, unit, weeks, first_year) for order in orders]
    dates, faults = min(readings, key=lambda reading: len(reading[1]))
    if faults:
        raise ValueError(faults[0])
    for (line, text), one, other in zip(cells.items(), dates, readings[-1][0]):
        if one != other and not readings[-1][1]:
            raise ValueError(
                f"Line {line}: {text!r} is ambiguous, as it may be {one} or {other}. "
                "Pass dayfirst=True or dayfirst=False."
            )
    return dates


def _slots(times: np.ndarray, slack: float) -> np.ndarray:
    """Number sorted times by their usual interval, skipping the numbers of those absent."""
    steps = np.diff(times)
    usual = np.quantile(steps, 0.5, method="lower")
    if steps.min() % 7 == 0 and not (steps % steps.min()).any():
        usual = steps.min()
    spans = steps / steps[abs(steps / usual - 1) < 0.55].mean()
    whole = np.where(abs(spans - spans.round()) <= slack, spans.round(), 1)
    return np.r_[0, whole.clip(1).cumsum()]


def from_years(years: list[float]) -> list[date]:
    """Dates from decimal years. Whole years, if there are no others, end on 31 December."""
    if all(year.is_integer() for year in years):
        return [date(int(year), 12, 31) for year in years]
    times, order = np.unique(years, return_inverse=True)
    if times.size > 2 and (times.round(2) == times).all():  # two decimals blur a week by 4 days
        slots = _slots(times, 0.5)
        even = np.polyval(np.polyfit(slots, times, 1), slots)
        weekly = abs(np.diff(even).min() - 1 / 52) < 0.002  # years of 53 weeks add up to a week
        times = even if abs(even - times).max() < (0.019 if weekly else 0.006) else times
    starts = [(date(int(time), 1, 1), date(int(time) + 1, 1, 1), time % 1) for time in times]
    dates = [start + timedelta(round(share * (end - start).days)) for start, end, share in starts]
    return [dates[i] for i in order]


def with_gaps(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Sorted dates, with those that a daily, weekly, monthly or yearly series has left out."""
    if len(dates) < 3:
        return dates
    if (ends := dates.is_month_end.all()) or (dates.day == dates.day[0]).all():
        months = int(np.gcd.reduce(np.diff(dates.year * 12 + dates.month)))
        step = pd.offsets.MonthEnd(months) if ends else pd.DateOffset(months=months)
        return dates.union(pd.date_range(dates[0], dates[-1], freq=step))
    days = np.array((dates - dates[0]).days)
    slots = _slots(days, 0.3)
    return dates[0] + pd.to_timedelta(np.interp(np.arange(slots[-1] + 1), slots, days).round(), "D")
