"""Dates on the model's clock, where a time is its year plus the share of that year gone by.

A date names a whole day. A start or an intervention begins as that day begins: see `to_years`.
A count ends as its day ends: see `count_ends`. Each count covers the time since the one before,
and the first covers the usual interval of its series: see `count_edges`.
"""

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epimodels.inputs.checks import Floats, Ints, number, unmasked

Dates = NDArray[np.datetime64]

DAYS_A_YEAR = 365.25  # on average, for the interval between dated counts
INSTANT = 1e-9  # times closer than this, in years, are the same
MOMENT = 5 * INSTANT  # so long before an event, it has not happened yet, and all earlier ones have
CALENDAR_FROM = 1000  # a later time is a year of the calendar, and an earlier one counts from 0
_CLOCK_LIMIT = 1e7  # years from 0, beyond which a float cannot tell one instant from the next
_DAY = np.timedelta64(1, "D")


def is_dates(value: Any) -> bool:
    """Whether `value` is a date or dates, not numbers."""
    try:
        array = np.asarray(value)
    except ValueError:  # a ragged list, which the check of numbers refuses by name
        return False
    if array.dtype.kind == "O" and array.size:
        first = array.flat[0]
        # xarray loads dates before 1678 or after 2261 as cftime's.
        return isinstance(first, datetime.date | str) or type(first).__module__.startswith("cftime")
    return array.dtype.kind in "MU"


def to_years(dates: Any, name: str = "dates") -> Floats:
    """The times at which these dates begin, in the shape of `dates`."""
    instants = _parsed(dates, name).astype("datetime64[s]")
    year = instants.astype("datetime64[Y]")
    return np.asarray(1970 + year.astype(int) + (instants - year) / _length(year))


def to_dates(years: Any) -> Dates:
    """The inverse of `to_years`, to the second."""
    whole, share = np.divmod(np.asarray(years, dtype=float), 1)
    year = (whole - 1970).astype(int).astype("datetime64[Y]")
    return year + np.rint(share * _length(year).astype(float)).astype("timedelta64[s]")


def to_time(name: str, value: Any) -> float:
    """One time, given in years or as a date."""
    time = number(name, to_years(value, name) if is_dates(value) else value)
    check_on_clock(name, time)
    return time


def check_on_clock(name: str, time: float) -> None:
    """Refuse a number that is a date in disguise, such as 202401, or too far from 0."""
    year, month_or_week = divmod(time, 100)
    if abs(time) > _CLOCK_LIMIT or (1800 <= year <= 2200 and month_or_week in range(1, 54)):
        fault = "looks like a date" if time > 0 and time % 1 == 0 else "is too far from 0"
        raise ValueError(
            f"{name} is {time:.15g}, which {fault}. Times are in years, within "
            f"{_CLOCK_LIMIT:,.0f} of 0: give one such as 2024.5, or a date such as '2024-07-01'."
        )


def count_ends(labels: Any, name: str = "dates") -> Floats:
    """The times at which counts with these labels end.

    A date stands for its whole day, a pandas period for its whole span, and an integer for that
    calendar year. A float is a time on the clock already.
    """
    if hasattr(labels, "to_timestamp"):
        labels = labels.to_timestamp(how="end")
    if not is_dates(labels):
        times = np.asarray(labels)
        return times.astype(float) + (times.dtype.kind in "iu")
    dates = _parsed(labels, name)
    # "1950-03" stays a month, and a time of day is dropped.
    spans: Any = dates if dates.dtype in ("M8[Y]", "M8[M]") else dates.astype("datetime64[D]")
    unit: Any = np.datetime_data(spans.dtype)
    return to_years(spans + np.timedelta64(1, unit))


def count_dates(ends: Any) -> Dates:
    """The last days of counts that end at these times, or at the nearest midnights to them."""
    days = (to_dates(ends) - np.timedelta64(12, "h")).astype("datetime64[D]")
    return days.astype("datetime64[s]")


def count_edges(ends: Floats) -> Floats:
    """When the first of two or more counts begins, and then when each ends."""
    return np.append(shifted_ends(ends, 0, np.array([-1])), ends)


def later_ends(ends: Floats, count: int) -> Floats:
    """When each of the next `count` counts of a series will end."""
    return shifted_ends(ends, -1, np.arange(1, count + 1))


def date_coordinate(ends: Floats) -> dict[str, Any]:
    """A result's `date`, with an encoding that netCDF 3 can hold and xarray can load."""
    # 68 years of seconds overflow the file's integers, and 292 from the origin overflow xarray's.
    encoding = {"dtype": "float64", "units": "seconds since 1970-01-01"}
    return {"date": ("time", count_dates(ends), {}, encoding)}


def shifted_ends(ends: Floats, index: int | Ints, intervals: Ints) -> Floats:
    """Some of a series' ends, moved by whole intervals: calendar months, days or else years."""
    instants = to_dates(ends)
    days, months = instants.astype("datetime64[D]"), instants.astype("datetime64[M]")
    if ends[0] < CALENDAR_FROM or (instants != days).any():
        return ends[index] + intervals * _usual_step(ends)
    if np.ptp(into_month := days - months) < _DAY:
        return to_years(months[index] + intervals * _usual_step(months) + into_month[index])
    return to_years(days[index] + intervals * _usual_step(days))


def _usual_step(times: np.ndarray) -> Any:
    """The median step, which an absent row or a moved day of reporting does not change."""
    return np.sort(np.diff(times))[(times.size - 2) // 2]


def _parsed(dates: Any, name: str) -> Dates:
    """NumPy's dates. Text must be ISO, since 1/2/1950 is ambiguous."""
    array = np.asarray(unmasked(name, dates))
    try:
        if array.dtype.kind != "M":
            # A zone is dropped: a report belongs to its local day.
            texts = [re.sub(r"(:\d\d)(Z|[+-]\d\d:\d\d)$", r"\1", str(d)) for d in array.flat]
            if not all(re.match(r"\d{4}(-|$)", text) for text in texts):
                raise ValueError
            array = np.array(texts, "datetime64").reshape(array.shape)
        if np.isnat(array).any():
            raise ValueError
    except ValueError:
        raise ValueError(f"{name} must be dates such as '1950-09-09'; got {dates!r:.60}.") from None
    return array


def _length(year: Any) -> Any:
    return (year + np.timedelta64(1, "Y")).astype("datetime64[s]") - year
