"""Between cases and reports: thin a run into reports, and infer susceptibles from reports."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from epimodels import checks
from epimodels.analysis.fitting import dates_of, one_series
from epimodels.analysis.series import Series
from epimodels.engines.simulate import chosen_seed, provenance
from epimodels.model import yearly


def simulate_reports(
    run: xr.Dataset | xr.DataArray,
    *,
    reporting_rate: float,
    overdispersion: float = 0.0,
    seed: int | None = None,
) -> xr.DataArray:
    """Draw reports from a run, or from its `cases`, with the errors that `fit` assumes.

    A count has mean m = reporting_rate × cases and variance m + overdispersion m²: negative
    binomial, or Poisson at 0. It can thus exceed the cases. NaN stays NaN.

    Examples
    --------
    >>> run = em.simulate(em.seir(population=1e6, r0=17, latent_days=8, infectious_days=5), 50)
    >>> reports = em.simulate_reports(run, reporting_rate=0.5, overdispersion=0.1, seed=1)
    >>> round(float(reports.sum() / run["cases"].sum()), 1)
    0.5
    """
    cases = run.get("cases") if isinstance(run, xr.Dataset) else run
    if not isinstance(cases, xr.DataArray) or (cases < 0).any() or np.isinf(cases).any():
        raise ValueError("run must be a run with `cases`, or a DataArray of counts from 0 up.")
    means = checks.number("reporting_rate", reporting_rate, 0, 1) * cases.fillna(0).to_numpy()
    spread, seed = checks.number("overdispersion", overdispersion, 0), chosen_seed(seed)
    random = np.random.default_rng(seed)
    if spread > 1e-12:
        means = means * random.gamma(1 / spread, spread, means.shape)
    attrs = provenance(seed, units="reports")
    counts = np.where(cases.isnull(), np.nan, random.poisson(means))
    return xr.DataArray(counts, cases.coords, cases.dims, "reports", attrs)


def reconstruct_susceptibles(cases: Series, births: float | Mapping[int, float]) -> xr.Dataset:
    """The rise and fall of susceptibles, and the reporting rate, from reports and births alone.

    If everyone is infected in the end, the running total of births is that of reports over the
    `reporting_rate`, plus the susceptibles. So a regression of one total on the other gives a
    constant rate, and leaves `deviation`: people above or below their mean, which stays unknown.

    Parameters
    ----------
    cases
        As in `fit`, over several epidemics. A gap is bridged by a straight line, so the level
        after a long one is in doubt; `deviation` is NaN within it.
    births
        Unvaccinated births a year: one number, or a table by year as in `Model`.

    Examples
    --------
    >>> london = em.data.districts().sel(group="London")
    >>> found = em.reconstruct_susceptibles(london["cases"], london["births"])
    >>> round(float(found["reporting_rate"]), 1)
    0.5
    """
    series, step = one_series(cases)
    time, seen = series["time"].to_numpy(), series.notnull().to_numpy()
    table, years = (
        yearly("births", births, 1),
        np.arange(time[0] // 1 - step // 1 - 1, time[-1] + 1),
    )
    table = table if isinstance(table, Mapping) else {0: table}
    rows = (np.searchsorted(list(table), years, "right") - 1).clip(0)
    a_year = np.ravel(list(table.values()))[rows]
    born = np.interp(time, years, a_year.cumsum() - a_year)
    reported = np.interp(time, time[seen], series[seen]).cumsum()
    if seen.sum() < 3 or not np.ptp(born[seen]) or not np.ptp(reported[seen]):
        raise ValueError("cases and births must both be above 0, over at least three counts.")
    slope, level = np.polyfit(reported[seen], born[seen], 1)
    deviation = np.where(seen, born - level - slope * reported, np.nan)
    return xr.Dataset(
        {"deviation": ("time", deviation, {"units": "people"}), "reporting_rate": 1 / slope},
        {"time": time} | dates_of(cases, time),
    )
