import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import epimodels as em

YEARS = 1950 + np.arange(20 * 52) / 52


def wave(years, period=2.0):
    return 100 + 30 * np.cos(2 * np.pi * np.asarray(years) / period)


def test_a_sinusoid_puts_its_variance_at_its_frequency():
    power = em.spectrum(pd.Series(wave(YEARS), YEARS))
    assert power.idxmax().item() == pytest.approx(0.5)
    assert power.max().item() / 20 == pytest.approx(30**2 / 2)
    assert_allclose(power["period"] * power["frequency"], 1)


def test_area_is_the_variance_of_each_replicate_and_group():
    noise = np.random.default_rng(1).normal(size=(3, YEARS.size, 2))
    run = xr.DataArray(noise, {"time": YEARS, "group": ["a", "b"]}, ("replicate", "time", "group"))
    power = em.spectrum(run)
    assert power.dims == ("replicate", "group", "frequency")
    assert_allclose(power.sum("frequency") / 20, run.var("time"))


@pytest.mark.parametrize("freq", ["7D", "ME", "MS", "14D"])
def test_dates_give_cycles_a_year(freq):
    dates = pd.date_range("1950-01-01", "1969-12-31", freq=freq)
    series = pd.Series(wave((dates - dates[0]).days / 365.25), dates)
    assert em.spectrum(series).idxmax().item() == pytest.approx(0.5, rel=2e-3)


def test_smoothing_shares_a_peak_between_three_frequencies():
    series = pd.Series(wave(YEARS), YEARS)
    smoothed = em.spectrum(series, smooth=3).sel(frequency=slice(0.39, 0.61))
    assert_allclose(smoothed / em.spectrum(series).max(), [0, 1 / 3, 1 / 3, 1 / 3, 0], atol=1e-9)


@pytest.mark.parametrize("analysis", [em.spectrum, em.spectrogram])
def test_gaps_are_refused_or_bridged_whether_nan_or_absent(analysis):
    whole = pd.Series(wave(YEARS), YEARS)
    lost = YEARS[[100, 101, 102, 700]]
    for series in (whole.drop(lost), whole.mask(whole.index.isin(lost))):
        with pytest.raises(ValueError, match=r'lacks 4 of.*gaps="interpolate"'):
            analysis(series)
        assert_allclose(analysis(series, gaps="interpolate"), analysis(whole), atol=2)


def test_a_missing_first_or_last_week_can_be_bridged():
    series = pd.Series(wave(YEARS), YEARS)
    series.iloc[[0, -1]] = np.nan
    assert em.spectrum(series, gaps="interpolate").idxmax().item() == pytest.approx(0.5)


def test_spectrogram_follows_a_change_of_period():
    years = 1940 + np.arange(40 * 52) / 52
    power = em.spectrogram(pd.Series(wave(years, np.where(years < 1960, 1, 2.5)), years), every=1)
    assert power.dims == ("frequency", "time")
    assert_allclose(power["time"][[0, -1]], [1945, 1975], atol=0.02)
    peaks = power.idxmax("frequency")
    assert_allclose(peaks.sel(time=slice(0, 1955)), 1)
    assert_allclose(peaks.sel(time=slice(1965, 2000)), 0.4)


@pytest.mark.parametrize(
    ("analysis", "keyword", "value"),
    [
        (em.spectrum, "smooth", 2),
        (em.spectrum, "smooth", 9999),
        (em.spectrum, "gaps", "zero"),
        (em.spectrogram, "window", 21),
        (em.spectrogram, "every", 0),
        (em.spectrogram, "max_frequency", 0),
    ],
)
def test_a_bad_keyword_is_named(analysis, keyword, value):
    with pytest.raises(ValueError, match=keyword):
        analysis(pd.Series(wave(YEARS), YEARS), **{keyword: value})
