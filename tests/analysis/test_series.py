import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from epimodels.analysis.series import evenly_spaced, on_years

DATES = pd.date_range("1950-01-31", periods=3, freq="ME")


@pytest.mark.parametrize(
    "index", [DATES, DATES.date, DATES.to_period("M"), DATES.tz_localize("Europe/London")]
)
@pytest.mark.parametrize("dtype", [float, "Int64"])
def test_every_kind_of_date_becomes_years(index, dtype):
    result = on_years(pd.Series([1, None, 3], index, dtype=dtype))
    assert_allclose(result["time"], 1950 + np.array([30, 58, 89]) / 365, rtol=0, atol=1e-9)
    assert_allclose(result, [1, np.nan, 3])


def test_a_long_gap_in_monthly_reports_gets_its_months_back():
    months = pd.date_range("1930-01-31", periods=240, freq="ME")
    result, step = evenly_spaced(pd.Series(1, months.delete(slice(50, 110))))
    assert (result.size, result.isnull().sum()) == (240, 60)
    assert step == pytest.approx(1 / 12, rel=1e-3)


def test_a_move_from_saturday_to_friday_is_still_weekly():
    dates = pd.to_datetime(["1968-12-28", "1969-01-04", "1969-01-10", "1969-01-17"])
    assert evenly_spaced(pd.Series(1, dates))[0].notnull().all()


@pytest.mark.parametrize(
    ("series", "reason"),
    [
        ([1, 2, 3], "got list"),
        (xr.Dataset({"cases": ("time", [1, 2])}, {"time": [1, 2]}), r'run\["cases"\]'),
        (pd.Series([1, 2, 3]), "row numbers"),
        (pd.Series([1, 2], ["a", "b"]), "dates or of years"),
        (pd.Series(["x", "y"], [1.0, 2.0]), "numbers"),
        (pd.Series([1, np.inf], [1.0, 2.0]), "finite"),
        (pd.Series([np.nan, np.nan], [1.0, 2.0]), "finite"),
        (pd.Series([1, 2], [1.0, 1.0]), "repeated"),
        (pd.Series([1], [1.0]), "two times"),
        (pd.Series(1, [0, 1, 2, 4.5]), "evenly"),
        (pd.Series(1, [0, 1e-9, 1, 2]), "evenly"),
    ],
)
def test_what_is_not_a_series_is_refused_by_name(series, reason):
    with pytest.raises((TypeError, ValueError), match=f"reports .*{reason}"):
        evenly_spaced(series, "reports")
