"""Bring simulated and observed series to one form: a DataArray with `time` in years.

A time is the instant at which a count ends, by the rule of `inputs.dates.count_ends`.
"""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import (
    DAYS_A_YEAR,
    count_dates,
    count_ends,
    date_coordinate,
    shifted_ends,
)

Series: TypeAlias = xr.DataArray | pd.Series | pd.DataFrame

_SLACK = 0.3  # how far, in intervals, a date may stray: months differ, and report days move


def on_years(series: Series, name: str = "series") -> xr.DataArray:
    """The series as floats, in order of time. The columns of a DataFrame become `group`."""
    labels = _time_labels(series, name)
    try:
        time, data = count_ends(labels), series.fillna(np.nan).astype(float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold numbers, on an index of dates or of years.") from None
    if not isinstance(data, xr.DataArray):
        groups = [("group", axis.rename("group")) for axis in data.axes[1:]]
        data = xr.DataArray(data.to_numpy(), [("time", time), *groups])
    data = data.assign_coords(time=time)
    if np.isnan(data.data).all() or np.isinf(data.data).any() or np.isinf(time).any():
        raise ValueError(f"{name} must hold finite numbers, with NaN for those that are missing.")
    if (repeated := time[pd.Index(time).duplicated()]).size:
        raise ValueError(f"{name} has a time that is repeated: {_as_given(series, repeated[0])}.")
    return data if (np.diff(time) > 0).all() else data.sortby("time")


def evenly_spaced(series: Series, name: str = "series") -> tuple[xr.DataArray, float]:
    """Like `on_years`, with NaN for absent rows and `time` last; and the mean interval in years.

    The interval is that of the median step. Every step must be a whole number of intervals, and
    at least half of the rows must be there.
    """
    data = on_years(series, name).transpose(..., "time")
    time = data["time"].to_numpy()
    if time.size < 2:
        raise ValueError(f"{name} needs at least two times.")
    steps = np.diff(time)
    median = np.quantile(steps, 0.5, method="lower")
    interval = steps[abs(steps / median - 1) <= _SLACK].mean()
    spans = np.rint(steps / interval).clip(1)
    misfits = abs(steps / interval - spans) > _SLACK
    if misfits.any() or spans.sum() > 2 * time.size:
        odd = misfits.argmax() if misfits.any() else steps.argmax()
        raise ValueError(
            f"{name} must be evenly spaced in time, such as weekly or monthly, but "
            f"{_as_given(series, time[odd + 1])} is {steps[odd] * DAYS_A_YEAR:.4g} days after "
            f"{_as_given(series, time[odd])}, and the usual step is {median * DAYS_A_YEAR:.3g} "
            "days. Mend a wrong date, or give each absent time a row of NaN."
        )
    if spans.max() > 1:
        data = data.reindex(time=_with_absent_times(time, np.r_[0, spans.cumsum()].astype(int)))
    return data, float((time[-1] - time[0]) / spans.sum())


def one_series(cases: xr.DataArray) -> xr.DataArray:
    """The counts along `time` alone."""
    if others := [dim for dim in cases.dims if dim != "time" and cases.sizes[dim] > 1]:
        raise ValueError(f"cases must be one series: select or sum along {others}.")
    return cases.squeeze([dim for dim in cases.dims if dim != "time"])


def counts_of(cases: Series, name: str = "cases") -> tuple[xr.DataArray, float]:
    """`evenly_spaced`, for numbers that cannot be below zero."""
    data, step = evenly_spaced(cases, name)
    checks.number(name, data.min().item(), 0)
    return data, step


def groups_of(series: Series) -> pd.Index:
    """The labels of a series' groups, as the caller gave them."""
    return series.columns if isinstance(series, pd.DataFrame) else series.get_index("group")


def dates_of(cases: Any, times: Floats) -> dict[str, Any]:
    """A `date` coordinate for the times, if the series came with dates."""
    labels = cases.coords.get("date", cases.time) if type(cases) is xr.DataArray else cases.index
    return {} if labels.dtype.kind in "iuf" else date_coordinate(times)


def _time_labels(series: Series, name: str) -> pd.Index:
    """The dates or years of a series, as the caller gave them."""
    if isinstance(series, pd.Series | pd.DataFrame):
        index = series.index
    elif isinstance(series, xr.DataArray) and "time" in series.indexes:
        index = series.indexes["time"]
    else:
        raise TypeError(
            f"{name} must be a pandas Series or DataFrame, or a DataArray along `time` such as "
            f'run["cases"]; got {type(series).__name__}.'
        )
    may_be_rows = index.dtype.kind in "iu" and str(index.name).lower() not in ("time", "year")
    if may_be_rows and not 1500 <= index.min() <= index.max() <= 2200:
        raise ValueError(
            f"{name} needs an index of dates or of years; it has row numbers. If they are years, "
            'say so with .rename_axis("year").'
        )
    if (missing := np.flatnonzero(pd.isna(index.to_flat_index()))).size:
        raise ValueError(f"{name} has a time that is missing, in row {missing[0] + 1}.")
    return index


def _as_given(series: Series, time: float) -> str:
    """A time in the form that the caller gave: a date, a year, or a time on the clock."""
    kind = _time_labels(series, "series").dtype.kind
    return f"{time - (kind != 'f'):.7g}" if kind in "iuf" else str(count_dates(time))[:10]


def _with_absent_times(time: Floats, slots: np.ndarray) -> Floats:
    """A time for every slot. An absent month ends with its calendar month."""
    every = np.arange(slots[-1] + 1)
    before = np.searchsorted(slots, every, "right") - 1
    evenly = np.interp(every, slots, time)
    by_calendar = shifted_ends(time, before, every - slots[before])
    # Where report days wander, the calendar's steps would drift across a long gap.
    is_near = abs(by_calendar - evenly) < _SLACK * np.diff(time).min()
    return np.where(is_near & (every > slots[before]), by_calendar, evenly)
