"""Bring simulated and observed series to one form: a DataArray with `time` in years."""

from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..dates import to_years

Series: TypeAlias = xr.DataArray | pd.Series | pd.DataFrame


def on_years(series: Series, name: str = "series") -> xr.DataArray:
    """The series as floats, in order of time. The columns of a DataFrame become `group`."""
    if isinstance(series, pd.Series | pd.DataFrame):
        index = series.index  # filtering a table leaves row numbers that do not start at 0
        is_count = index.dtype.kind in "iu" and str(index.name).lower() not in ("time", "year")
        if is_count and not 1000 <= index.min() <= index.max() < 3000:
            raise ValueError(f"{name} needs an index of dates or of years; it has row numbers.")
        axes = zip(("time", "group"), series.axes)
        labels = [(dim, axis.rename(dim)) for dim, axis in axes]
        series = xr.DataArray(series.astype(object).to_numpy(na_value=np.nan), labels)
    if not isinstance(series, xr.DataArray) or "time" not in series.indexes:
        raise TypeError(
            f"{name} must be a pandas Series or DataFrame, or a DataArray along `time` such as "
            f'run["cases"]; got {type(series).__name__}.'
        )
    time = series.indexes["time"]
    if isinstance(time, pd.PeriodIndex):
        time = time.to_timestamp(how="end").normalize()
    try:
        if time.inferred_type in ("datetime64", "datetime", "date"):
            time = to_years(pd.DatetimeIndex(time).tz_localize(None))
        elif time.dtype.kind not in "iuf":
            raise TypeError
        result = series.astype(float, copy=False).assign_coords(time=np.asarray(time, float))
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold numbers, on an index of dates or of years.") from None
    time = result.indexes["time"]
    if result.isnull().all() or np.isinf(result).any():
        raise ValueError(f"{name} must hold finite numbers, with NaN for those that are missing.")
    if not (time.is_unique and np.isfinite(time).all()):
        raise ValueError(f"{name} has a time that is repeated or missing.")
    return result if time.is_monotonic_increasing else result.sortby("time")


def evenly_spaced(series: Series, name: str = "series") -> tuple[xr.DataArray, float]:
    """Like `on_years`, with NaN for absent rows and `time` last; and the interval in years."""
    result = on_years(series, name).transpose(..., "time")
    time = result["time"].to_numpy()
    if time.size < 2:
        raise ValueError(f"{name} needs at least two times.")
    steps = np.diff(time)
    # Months differ in length, and a week is a day short when the day of reporting moves.
    usual = steps[steps < 1.5 * steps.min()].mean()
    spans = np.rint(steps / usual)
    if (abs(steps / usual - spans) > 0.3).any() or spans.sum() > 10 * time.size:
        raise ValueError(f"{name} must be evenly spaced in time, such as weekly or monthly.")
    slots = np.r_[0, spans.cumsum()]
    if slots[-1] >= time.size:
        result = result.reindex(time=np.interp(np.arange(slots[-1] + 1), slots, time))
    return result, float((time[-1] - time[0]) / slots[-1])
