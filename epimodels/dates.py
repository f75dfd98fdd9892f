"""Dates on the model's clock: a date is its year plus the share of that year gone by."""

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epimodels.checks import Floats, number

INSTANT = 1e-9  # times closer than this, in years, are the same


def is_dates(value: Any) -> bool:
    """Whether `value` is a date or dates, not numbers."""
    array = np.asarray(value)
    if array.dtype.kind == "O" and array.size:
        return isinstance(array.flat[0], datetime.date | str)
    return array.dtype.kind in "MU"


def to_years(dates: Any, name: str = "dates") -> Floats:
    """Decimal years, in the shape of `dates`. Text must be ISO, since 1/2/1950 is ambiguous."""
    array = np.asarray(dates)
    try:
        if array.dtype.kind != "M":
            # A zone is dropped: a report belongs to its local day.
            texts = [re.sub(r"(:\d\d)(Z|[+-]\d\d:\d\d)$", r"\1", str(d)) for d in array.flat]
            if not all(re.match(r"\d{4}(-|$)", text) for text in texts):
                raise ValueError
            array = np.reshape(texts, array.shape)
        instants = array.astype("datetime64[s]")
        if np.isnat(instants).any():
            raise ValueError
    except ValueError:
        raise ValueError(f"{name} must be dates such as '1950-09-09'; got {dates!r:.60}.") from None
    year = instants.astype("datetime64[Y]")
    length = (year + 1).astype("datetime64[s]") - year
    return np.asarray(1970 + year.astype(int) + (instants - year) / length)


def to_time(name: str, value: Any) -> float:
    """One time, given in years or as a date. Far from 0 the clock would lose its precision."""
    return number(name, to_years(value, name) if is_dates(value) else value, -1e8, 1e8)


def date_coordinate(times: Floats) -> dict[str, Any]:
    """A result's `date`. It is saved as floats: 68 years of seconds overflow netCDF 3."""
    return {"date": ("time", to_dates(times), {}, {"dtype": "float64"})}


def to_dates(years: Any) -> NDArray[np.datetime64]:
    """The inverse of `to_years`, to the second."""
    whole, share = np.divmod(np.asarray(years, dtype=float), 1)
    year = (whole - 1970).astype(int).astype("datetime64[Y]")
    seconds = ((year + 1).astype("datetime64[s]") - year).astype(float)
    return year + np.rint(share * seconds).astype("timedelta64[s]")
