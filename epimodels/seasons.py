"""Seasons: functions of the time of year that scale a model's `seasonal` contact.

Time is in years from 1 January, and calendar day d runs from (d - 1)/365 to d/365.
"""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import INSTANT, check_on_clock, is_dates, to_dates, to_years
from epimodels.inputs.labels import axes

__all__ = ["Season", "kot", "school_calendar", "sinusoid", "table", "vacation"]

Day = int | str | datetime.date
_ENGLISH_HOLIDAYS = ((356, 6), (100, 115), (200, 251), (300, 307))
_FORMS = "%Y-%m-%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"
_NO_YEAR = 9996  # given to text that has none; a leap year, for 29 February


@dataclass(frozen=True, repr=False)
class Season:
    """A function of time with a period of one year, for the `season` of `em.seir` or `em.Model`.

    Make one with a function of this module, such as `em.seasons.school_calendar`. Call it with
    times in years, or dates, for an array of its values, which have no units. `mean`, `low` and
    `high` describe it, and `jumps` gives the times of year at which it changes abruptly.

    Parameters
    ----------
    name
        What a model's table calls it.

    Examples
    --------
    >>> season = em.seasons.vacation(183, 365)
    >>> season([0.25, 0.75]).tolist(), round(season.mean, 2)
    ([1.0, 0.0], 0.5)
    """

    name: str
    _levels: tuple[float, ...] = (0.0,)  # held over equal parts of the year
    _harmonics: tuple[complex, ...] = ()  # the kth adds Re(c exp(2πikt))

    def __call__(self, time: ArrayLike) -> Floats:
        phase = _in_years(checks.unmasked("time", time)) % 1
        parts = len(self._levels)
        level = np.take(self._levels, (phase * parts + INSTANT).astype(int) % parts)
        wave = np.polynomial.polynomial.polyval(np.exp(2j * np.pi * phase), (0, *self._harmonics))
        return level + wave.real

    def __repr__(self) -> str:
        return f"<Season: {self.name}>"

    @cached_property
    def mean(self) -> float:
        """The mean over a year."""
        return float(np.mean(self._levels))

    @cached_property
    def low(self) -> float:
        """The lowest value."""
        return float(self(self._extremes()).min())

    @cached_property
    def high(self) -> float:
        """The highest value."""
        return float(self(self._extremes()).max())

    @property
    def jumps(self) -> Floats:
        """The times of year, from 0 up to 1, at which the value jumps."""
        return np.flatnonzero(self._levels != np.roll(self._levels, 1)) / len(self._levels)

    def centred(self) -> "Season":
        """The same shape, with a mean of zero.

        Returns
        -------
        Season
            This season less its mean.

        Examples
        --------
        >>> em.seasons.table([1, 3]).centred().high
        1.0
        """
        levels = tuple(level - self.mean for level in self._levels)
        return Season(f"{self.name}, centred", levels, self._harmonics)

    def _extremes(self) -> Floats:
        # Every smooth season here peaks with its first harmonic, and is lowest half a year on.
        peak = -np.angle(self._harmonics[0]) / (2 * np.pi) if self._harmonics else 0.0
        return np.append(self.jumps, [peak, peak + 0.5])


def _in_years(time: ArrayLike) -> Floats:
    if is_dates(time):
        return to_years(time, "time")
    try:
        years = np.asarray(time, dtype=float)
    except (OverflowError, TypeError):
        years = checks.numbers("time", time)  # which says what is wrong with it
    check_on_clock("time", float(years.max(initial=0, where=np.isfinite(years))))
    return years


def season_parts(season: Season | None) -> tuple[Floats, np.ndarray]:
    """A season as the sum of its levels and its harmonics, for the engines."""
    season = season or Season("none")
    return np.array(season._levels), np.array(season._harmonics, dtype=complex)


def sinusoid(peak: float = 0.0) -> Season:
    """A smooth wave, cos 2π(t - peak). It is the default season of `em.seir`.

    Parameters
    ----------
    peak
        In years from 1 January; 0.25 gives a sine.

    Returns
    -------
    Season
        It runs from -1 to 1, with a mean of 0.

    Examples
    --------
    >>> float(em.seasons.sinusoid(peak=0.25)(0.25))
    1.0
    """
    return _sinusoid(checks.number("peak", peak) % 1)


@lru_cache(maxsize=16)
def _sinusoid(peak: float) -> Season:
    return Season(f"sinusoid, peak at {peak:g}", _harmonics=(np.exp(-2j * np.pi * peak).item(),))


@lru_cache
def kot() -> Season:
    """A broad winter high and a sharp summer dip, between `em.seasons.sinusoid` and a calendar.

    Returns
    -------
    Season
        It runs from 0 at midyear to 1 on 1 January.

    Notes
    -----
    It is 2.71739 ((2.02 + 1.5 cos 2πt) / (1.5 + cos 2πt) - 1.04): equation 15 of Bolker (1993),
    after Kot and others.

    References
    ----------
    Bolker, B. (1993). Chaos and complexity in measles models: a comparative numerical study. IMA
    Journal of Mathematics Applied in Medicine and Biology 10, 83-95.

    Examples
    --------
    >>> round(em.seasons.kot().mean, 3)
    0.691
    """
    cosine = np.cos(2 * np.pi * np.arange(128) / 128)
    series = np.fft.rfft(2.71739 * ((2.02 + 1.5 * cosine) / (1.5 + cosine) - 1.04)).real / 128
    # Each harmonic is 0.38 of the last, so 40 of them are exact in double precision.
    return Season("Kot", (float(series[0]),), tuple((2 * series[1:41]).tolist()))


def table(values: ArrayLike) -> Season:
    """A season from values that each hold for an equal part of the year.

    For terms and holidays, use `em.seasons.school_calendar`.

    Parameters
    ----------
    values
        In order from 1 January, such as 365 for days or 26 for fortnights. They have no units.

    Returns
    -------
    Season
        It steps from each value to the next, the same every year.

    Examples
    --------
    >>> em.seasons.table([1.2, 1.0, 0.6, 1.2]).jumps.tolist()
    [0.25, 0.5, 0.75]
    """
    levels = checks.vector("values", values)
    for index in axes(values):
        if hasattr(index, "year") or re.match(r"\d{4}-\d\d", str(index[0])):
            _check_one_year(index)
        elif not _in_months(index).is_monotonic_increasing:
            raise ValueError("values must run from January, but their labels are out of order.")
    return Season(f"table of {levels.size} values", tuple(levels.tolist()))


def school_calendar(
    holidays: Iterable[tuple[Day, Day]] = _ENGLISH_HOLIDAYS,
    *,
    days_off: int = 0,
    first_day: Day = 252,
) -> Season:
    """Terms and holidays, the same every year. `em.seasons.vacation` has just one holiday.

    Parameters
    ----------
    holidays
        The first and last day of each holiday in one year, both included; one may run across New
        Year. A day is a number from 1 to 365, a date, or text such as "2024-12-21" or "21 Dec".
        A dated holiday returns every year too, so a single closure needs `em.ContactChange`.
        The default is the English calendar of Keeling and Rohani (2008).
    days_off
        School is also shut on the last so many days of every week.
    first_day
        The day that starts the school year, from which the weeks are counted.

    Returns
    -------
    Season
        1 on school days and 0 on the others.

    Examples
    --------
    >>> season = em.seasons.school_calendar([("21 Dec", "5 Jan"), ("20 Jul", "3 Sep")])
    >>> round(365 * season.mean)
    303
    """
    day = np.arange(1, 366)
    weekday = (day - _day_number("first_day", first_day)) % 365 % 7
    is_open = weekday < 7 - checks.whole("days_off", days_off, 0, 6)
    pairs: Any = np.asarray(holidays) if hasattr(holidays, "iloc") else holidays
    dated: list[datetime.date] = []
    for holiday in pairs if np.iterable(pairs) else [pairs]:
        if isinstance(holiday, str) or not hasattr(holiday, "__len__") or len(holiday) != 2:
            raise ValueError(f"holidays must be pairs of a first and a last day; got {holiday!r}.")
        first, last = (_day_number("holidays", end) for end in holiday)
        dated += _dates("holidays", holiday)
        if (last - first) % 365 > 300:
            raise ValueError(
                f"holidays: {holiday!r} lasts most of a year. Give its first day first."
            )
        is_open &= (day - first) % 365 > (last - first) % 365
    if dated and (max(dated) - min(dated)).days > 366:
        raise ValueError(
            f"holidays run from {min(dated)} to {max(dated)}, but a calendar is the same every "
            "year. Give one year's holidays, and em.ContactChange for any single closure."
        )
    return Season(f"school calendar, {is_open.sum()} days open", tuple((1.0 * is_open).tolist()))


def vacation(first: Day = 182, last: Day = 268) -> Season:
    """One holiday a year. For several, use `em.seasons.school_calendar`.

    Parameters
    ----------
    first, last
        Its first and last days, both included: numbers from 1 to 365, dates, or text such as
        "1 July".

    Returns
    -------
    Season
        0 during the holiday, and 1 for the rest of the year.

    Examples
    --------
    >>> round(365 * (1 - em.seasons.vacation("1 July", "25 September").mean))
    87
    """
    _dates("vacation", (first, last))
    return school_calendar([(_day_number("first", first), _day_number("last", last))])


def _in_months(index: pd.Index) -> pd.Index:
    """Labels that are numbers, or the numbers of the months that they name."""
    if index.dtype.kind in "iuf":
        return index
    return pd.to_datetime(index.map(str).str[:3], format="%b", errors="coerce").dropna().month


def _check_one_year(index: Any) -> None:
    """Refuse a table whose dates do not run through one year from 1 January."""
    times = to_years(index.to_timestamp() if hasattr(index, "to_timestamp") else index, "values")
    middles = (np.arange(times.size) + 0.5) / times.size
    # A value may be dated at either end of its part, and a climatology may mix its years.
    gaps = (times - middles + 0.5) % 1 - 0.5
    if np.abs(gaps).max() > 0.5 / times.size + 7 / 365:
        raise ValueError(
            f"values are dated {index[0]} to {index[-1]}, but a season is one year from 1 January. "
            "Give one year's values, in order from January."
        )


def _dates(name: str, holiday: Any) -> list[datetime.date]:
    """Those ends of a holiday that have a year. It may not last a year, as it then repeats."""
    days = (_as_date(name, end) for end in holiday)
    dates = [day for day in days if day and day.year != _NO_YEAR]
    if len(dates) == 2 and abs(dates[1] - dates[0]).days >= 365:
        shut, reopened = min(dates), np.datetime64(max(dates)) + 1
        raise ValueError(
            f"{name}: {dates[0]} to {dates[1]} is a year or more, but a calendar is the same "
            "every year. For one long closure, leave it out of the calendar, and give the model "
            f'interventions=em.ContactChange("{shut}", "{reopened}", 0, seasonal_only=True).'
        )
    return dates


def _day_number(name: str, day: Any) -> int:
    """The day's place in a year of 365 days, in which 29 February counts as the 28th."""
    if (date := _as_date(name, day)) is None:
        return checks.whole(name, day, 1, 365)
    in_month = min(date.day, 28) if date.month == 2 else date.day
    return datetime.date(2001, date.month, in_month).timetuple().tm_yday


def _as_date(name: str, day: Any) -> datetime.date | None:
    """The date that a day names, or None if it is not text or a date."""
    if not isinstance(day, str):
        return pd.Timestamp(to_dates(to_years(day, name))[()]).date() if is_dates(day) else None
    text = re.sub(r",|(?<=[Ss]ep)t\b", "", day.strip())
    for dated, form in product((text, f"{text} {_NO_YEAR}"), _FORMS):
        with suppress(ValueError):
            return datetime.datetime.strptime(dated, form).date()
    raise ValueError(f"{name} needs days such as 355, '21 Dec' or '2024-12-21'; got {day!r}.")
