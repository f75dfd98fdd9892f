"""Read the days, weeks, months and years that people write, and find those that a series lacks.

Each period is dated by its last day, as `epimodels.inputs.dates` has it for every count.
"""

import datetime
import re
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from epiweeks import Week

from epimodels.data.tables import refuse
from epimodels.inputs.dates import DAYS_A_YEAR, to_dates

_MONTH_NAMES = """
    january february march april may june july august september october november december
    januar februar märz april mai juni juli august september oktober november dezember
    janvier février mars avril mai juin juillet août septembre octobre novembre décembre
    enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
""".split()
_WORDS = {name[:n]: f"m{k % 12 + 1}" for k, name in enumerate(_MONTH_NAMES) for n in range(3, 11)}
_WORDS |= dict.fromkeys(["week", "wk", "kw"], "w")
_NOT_THE_DATE = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|[t ,]+\d\d?:\d\d.*"
)
# Forms of a date once it is spelt out, with the unit that each stands for.
_FORMS = {
    **dict.fromkeys(["%Y %m %d", "%d %m %Y", "%m %d %Y"], "day"),
    **dict.fromkeys(["%Y m%m %d", "%d m%m %Y", "m%m %d %Y"], "day"),
    **dict.fromkeys(["%Y %m", "%m %Y", "%Y m%m", "m%m %Y"], "month"),
    **dict.fromkeys(["%Y q%m", "q%m %Y"], "quarter"),  # numbered by its last month
    "%Y": "year",
}
_SLACK = 0.3  # how far a date may stray, in intervals: holidays move the day of a report
_CALENDARS = {"iso": "iso", "mmwr": "cdc"}
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


class Style(NamedTuple):
    """What is known about the dates of a file."""

    unit: str  # "week" or "month" if the heading says so
    weeks: str  # "" if the heading leaves the calendar in doubt
    dayfirst: bool | None
    first_year: int | None
    day_zero: str | None


@lru_cache(maxsize=2**12)
def _spelt_out(cell: str) -> str:
    """A date's parts with spaces between: "Sun 5-Jan-2020" is "5 m1 2020", and "KW 5" is "w5"."""
    text = _NOT_THE_DATE.sub("", cell.casefold()).removesuffix(".0")
    text = text.removeprefix("x")  # R writes X2019 for the heading 2019
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)?$", r"\1 \2 \3", text)
    parts = [_WORDS.get(part, part) for part in re.findall(r"\d+|[^\W\d_]+", text)]
    return re.sub(r"\b([wqm]) 0?", r"\1", " ".join(parts))


def kind_of(cell: str) -> str:
    """What a cell names: a "year", a "week", "month" or "quarter" of no year, a "date", or ""."""
    text = _spelt_out(cell)
    if re.fullmatch(r"(1[6-9]|2[01])\d\d", text):
        return "year"
    if re.fullmatch(r"[wmq]\d\d?", text):
        return {"w": "week", "m": "month", "q": "quarter"}[text[0]]
    in_parts = r"\d+ m?\d\d? \d+|[wmq]\d+ \d+( \d+)?|\d+ [wmq]\d+( \d)?|\d{4} \d\d?|\d\d? \d{4}"
    return "date" if re.fullmatch(in_parts, text) and not re.fullmatch(r"\d+[.,]\d+", cell) else ""


def last_days(cells: pd.Series, style: Style, year: int | None) -> tuple[pd.Series, str]:
    """The last day of the period in each cell, or NaT, and the unit of those periods."""
    distinct = cells.drop_duplicates()
    dates, unit = _read(distinct if year is None else _with_year(distinct, year, style), style)
    return dates.iloc[pd.factorize(cells)[0]].set_axis(cells.index), unit


def _with_year(cells: pd.Series, year: int, style: Style) -> pd.Series:
    """Add a year to each date, and the next year once a season has run from December to January."""
    in_2020 = _read(cells + " 2020", style)[0]  # which has a 29 February and a week 53
    days = in_2020.dropna()
    if days.empty:
        raise ValueError(f"year= is for dates with no year, and this file has {cells.iloc[0]!r}.")
    steps = days.diff().dt.days
    back, on = steps[steps < 0], steps[steps > 0]
    is_next_year = (in_2020 < days.iloc[0]) & (len(back) == 1 and back.min() < -182)
    if len(on) == 1 and on.max() > 182 and len(back):  # the newest row comes first
        is_next_year = (in_2020 <= days.iloc[0]) & (days.iloc[-1] > days.iloc[0])
    elif len(back) > 1 and len(on) and days.sort_values().diff().dt.days.max() > 182:
        raise ValueError("These dates may run across New Year. Sort them, or write their years.")
    return cells + is_next_year.map({False: f" {year}", True: f" {year + 1}"})


def _read(cells: pd.Series, style: Style) -> tuple[pd.Series, str]:
    """Read every cell in the one form that fits most of them."""
    places = 3 if style.unit else 1  # under "week" or "month", 2020.04 is week or month 4
    if cells.str.fullmatch(rf"\d{{4}}[.,](?!0+$)\d{{{places},}}").any():
        years = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
        return _from_decimal_years(years.where(years.between(1000, 3000))), "day"
    if (is_day_number := cells.str.fullmatch(r"[1-6]\d{4}(\.\d+)?")).mean() >= 0.5:
        refuse(cells, is_day_number & (not style.day_zero), "is a day number. Format it as a date.")
        days = pd.to_timedelta(cells.where(is_day_number).astype(float) // 1, "D")
        return pd.Timestamp(str(style.day_zero)) + days, "day"

    texts = _with_century(cells, style.first_year)
    texts = texts.str.replace(r"q(\d)", lambda quarter: f"q{3 * int(quarter[1])}", regex=True)
    readings = [(pd.to_datetime(texts.map(partial(_week_end, style=style))), "week")]
    ruled_out = {True: "%m %d %Y", False: "%d %m %Y", None: ""}[style.dayfirst]
    for form, unit in _FORMS.items():
        if form != ruled_out and (unit == "day" or style.unit != "week"):
            dates = pd.to_datetime(texts, format=form, errors="coerce")
            to_end = pd.offsets.MonthEnd(12 if unit == "year" else 1)
            readings.append((dates if unit == "day" else dates + to_end, unit))
    dates, unit = max(readings, key=lambda reading: reading[0].count())
    for rival in (rival for rival, _ in readings if rival.count() == dates.count() > 0):
        differs = (rival - dates).abs() > pd.Timedelta(0)
        refuse(cells, differs, "is ambiguous. Pass dayfirst=True or dayfirst=False.")
    if unit == "month" and ((dates.dt.year + 1) % 100 == dates.dt.month).sum() == dates.count() > 1:
        refuse(cells, dates.notna(), "seems to span two years. Write the last day of each.")
    return dates, unit


def _with_century(cells: pd.Series, first_year: int | None) -> pd.Series:
    """The cells spelt out. In one with no full year, the last two digits are the year."""

    def full_year(digits: re.Match[str]) -> str:
        return str(first_year + (int(digits[0]) - first_year) % 100) if first_year else digits[0]

    texts = cells.map(_spelt_out)
    short = r"[wmq]?\d\d?( [wmq]?\d\d?){0,2}"
    completed = texts.str.replace(r"\b\d\d$", full_year, regex=True)
    texts = texts.mask(texts.str.fullmatch(short), completed)
    if (is_short := texts.str.fullmatch(short)).mean() >= 0.5:
        cure = "If its year has two digits, pass first_year=. If it has no year, pass year=."
        refuse(cells, is_short, f"is not a whole date. {cure} For another column, pass date=.")
    return texts


def _week_end(text: str, style: Style) -> datetime.date | None:
    year_first = re.sub(r"^(\w{1,3}) (\d{4})$", r"\2 \1", text)
    letter = "w?" if style.unit == "week" else "w"
    if not (parts := re.fullmatch(rf"(\d{{4}}) {letter}(\d\d?)", year_first)):
        return None
    if not style.weeks:
        raise ValueError("Epidemiological weeks may be weeks='mmwr' or weeks='iso'. Pass one.")
    try:
        return Week(int(parts[1]), int(parts[2]), _CALENDARS[style.weeks]).enddate()
    except ValueError:  # the calendar has no such week
        return None


def _from_decimal_years(years: pd.Series) -> pd.Series:
    times = np.unique(years.dropna())
    steps = np.diff(times) * DAYS_A_YEAR / 7
    if times.size > 2 and (times.round(2) == times).all() and np.median(steps) < 2:
        # Two decimals blur a week by four days, so number the weeks and space them evenly.
        weeks = np.append(0, steps.round().cumsum())
        line = np.polyfit(weeks, times, 1)
        if abs(np.polyval(line, weeks) - times).max() > 0.019 or abs(52 * line[0] - 1) > 0.3:
            raise ValueError("These decimal years are not even weeks. Write more decimals.")
        years = years.map(dict(zip(times, np.polyval(line, weeks))))
    dates = pd.Series(to_dates(years.fillna(2000)), years.index)
    return dates.dt.round("D").where(years.notna())


def interval(dates: pd.DatetimeIndex, unit: str, sparse: bool) -> pd.DateOffset | None:
    """The step between sorted dates, if they have one.

    A `sparse` table leaves out the rows with no case, so its long steps are no sign of a long
    interval.
    """
    steps = np.diff((dates - dates[0]).days)
    at_ends = dates.is_month_end.all()
    share_a_day = steps.size and unit != "week" and (at_ends or dates.day.nunique() == 1)
    if unit in _MONTHS_IN or share_a_day:
        months = int(np.gcd.reduce(np.diff(dates.year * 12 + dates.month)))
        if unit in _MONTHS_IN and (not months or (sparse and months % 12)):
            months = _MONTHS_IN[unit]
        return pd.DateOffset(months=months, day=31 if at_ends else dates[0].day)
    usual = pd.Series(steps).mode()[0] if steps.size else 0
    is_usual = abs(steps - usual) <= _SLACK * usual
    is_regular = (is_usual.all() and unit != "week") if sparse else 2 * is_usual.sum() >= steps.size
    if is_usual.sum() >= 2 and is_regular:
        return pd.DateOffset(days=round(steps[is_usual].mean()))
    if unit == "week" or usual == 7 or (sparse and usual and not (steps % 7).any()):
        return pd.DateOffset(days=7)
    return pd.DateOffset(days=1) if sparse else None


def with_gaps(dates: pd.DatetimeIndex, step: pd.DateOffset | None) -> pd.DatetimeIndex:
    """Sorted dates, with those that a regular series has left out. Others stay as they are."""
    if step is None:
        return dates
    if "months" in step.kwds:
        return dates.union(pd.date_range(dates[0], dates[-1], freq=step))
    days = np.array((dates - dates[0]).days)
    spans = np.diff(days) / step.kwds["days"]
    spans = np.where(abs(spans - spans.round()) > _SLACK, 1, spans.round().clip(1))
    slots = np.append(0, spans.cumsum())
    return dates[0] + pd.to_timedelta(np.interp(np.arange(slots[-1] + 1), slots, days).round(), "D")
