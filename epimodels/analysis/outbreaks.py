"""What reports say without a fit: an outbreak's growth, who is susceptible, and how many are."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import optimize, special

from epimodels.analysis.series import (
    Series,
    counts_of,
    dates_of,
    evenly_spaced,
    on_years,
    one_series,
)
from epimodels.inputs import checks
from epimodels.inputs.by_year import values_at, yearly
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import count_edges
from epimodels.model import Model, class_labels, effect_of_stages, mean_contact


def growth_rate(cases: Series, *, cumulative: bool = False) -> xr.Dataset:
    """Estimate how fast new cases grow in the early part of an outbreak.

    Parameters
    ----------
    cases : Series or DataArray
        One series of new cases, evenly spaced, each at the date or year that ends its interval.
        NaN is a gap. `em.read_cases` gives such a series. A month counts for its own days.
    cumulative : bool
        The numbers are running totals, on any dates. Only their increases are used.

    Returns
    -------
    xarray.Dataset
        The exponential growth `rate`, per year, with a 95% interval from `low` to `high`.
        `dispersion` is the variance of the counts over their mean, and at least 1. On `time`, in
        years, are the `observed` and `fitted` new cases.

    Notes
    -----
    The rate maximises a Poisson likelihood for the new cases (Ma 2020). The interval comes from
    the profile of that likelihood, widened by the dispersion. `em.scale_to_growth` makes a model
    grow at this rate, and `em.susceptibility` also matches the ages of the cases.

    References
    ----------
    Ma, J. (2020). Estimating epidemic exponential growth rate and basic reproduction number.
    Infectious Disease Modelling 5, 129-141. doi:10.1016/j.idm.2019.12.009

    Examples
    --------
    >>> import epimodels as em
    >>> import xarray as xr
    >>> doubling = xr.DataArray([10, 20, 40, 80], {"time": [0.1, 0.2, 0.3, 0.4]})
    >>> round(float(em.growth_rate(doubling)["rate"]), 2)
    6.93
    """
    cumulative = checks.yes_or_no("cumulative", cumulative)
    series = on_years(cases, "cases") if cumulative else evenly_spaced(cases, "cases")[0]
    series = one_series(series)
    times, is_seen = series["time"].to_numpy(), series.notnull().to_numpy()
    series = series[is_seen]
    observed = series.diff("time") if cumulative else series
    counts, end = observed.to_numpy(), observed["time"].to_numpy()
    if counts.size < 3 or counts.min() < 0 or np.count_nonzero(counts) < 2:
        raise ValueError("cases needs three counts of new cases, none negative and two above 0.")
    span = np.diff(series["time"]) if cumulative else np.diff(count_edges(times))[is_seen]

    def fitted(rate: float) -> Floats:
        logs = rate * (end - end[0]) + np.log(span * special.exprel(-rate * span))
        return counts.sum() * special.softmax(logs) + 1e-300

    def deviance(rate: float) -> float:
        return 2 * special.kl_div(counts, fitted(rate)).sum()

    far = 300 / (np.ptp(end) + np.max(span))
    rate = optimize.minimize_scalar(deviance, bounds=(-far, far), method="bounded").x
    dispersion = max(1, ((counts - fitted(rate)) ** 2 / fitted(rate)).sum() / (counts.size - 2))
    limit = deviance(rate) + dispersion * special.fdtri(1, counts.size - 2, 0.95)
    low, high = (
        optimize.brentq(lambda r: deviance(r) - limit, rate, x)
        if deviance(x) > limit
        else x * np.inf
        for x in (-far, far)
    )
    numbers = {"rate": rate, "low": low, "high": high, "dispersion": dispersion}
    return xr.Dataset(numbers | {"observed": observed, "fitted": ("time", fitted(rate))})


def reconstruct_susceptibles(cases: Series, births: float | Mapping[int, float]) -> xr.Dataset:
    """Infer the rise and fall of susceptibles, and the reporting rate, from reports and births.

    Parameters
    ----------
    cases : Series or DataArray
        Reports as for `em.fit`, over several epidemics.
    births : float, dict or Series
        Unvaccinated births a year: one number, or a table by year as in `em.Model`.

    Returns
    -------
    xarray.Dataset
        `deviation`, on `time` in years, is the number of susceptible people above or below their
        mean, which stays unknown. `reporting_rate` is the share of cases that were reported.

    Notes
    -----
    If everyone is infected in the end, the running total of births is that of reports over the
    reporting rate, plus the susceptibles. So a straight line fitted to one total against the other
    gives a constant rate, and leaves the deviation (Finkenstädt & Grenfell 2000).

    A gap is bridged by a straight line, so the level after a long one is in doubt; `deviation` is
    NaN within it. `em.simulate_reports` makes reports on which to try the method.

    References
    ----------
    Finkenstädt, B. F. & Grenfell, B. T. (2000). Time series modelling of childhood diseases: a
    dynamical systems approach. Applied Statistics 49(2), 187-205.

    Examples
    --------
    >>> london = em.data.districts().sel(group="London")
    >>> found = em.reconstruct_susceptibles(london["cases"], london["births"])
    >>> round(float(found["reporting_rate"]), 1)
    0.5
    """
    counts, step = counts_of(cases)
    series = one_series(counts)
    time, seen = series["time"].to_numpy(), series.notnull().to_numpy()
    years = np.arange(time[0] // 1 - step // 1 - 1, time[-1] + 1)
    [a_year] = values_at(years, yearly("births", births, 1))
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


def susceptibility(
    model: Model, cases: ArrayLike, rate: float, *, susceptibles: ArrayLike, latent: bool = True
) -> Floats:
    """Find how susceptible each class must be for an outbreak to have these cases and growth.

    Parameters
    ----------
    model : Model
        It gives the contacts, at their yearly mean, and the latent and infectious periods.
    cases : list, dict or Series
        Cases in each mixing class; their shares will do. Labels are matched to the model's.
    rate : float
        The growth rate, per year, as from `em.growth_rate`.
    susceptibles : list, dict or Series
        Susceptible people in each mixing class. Labels are matched to the model's.
    latent : bool
        False leaves out the latent period, as for an SIR model. The model then grows too slowly.

    Returns
    -------
    numpy.ndarray
        The factor, without units, by which to multiply each row of the model's contact. It is 1
        for a class that nobody can infect, such as the one that `maternal_months` adds in
        `em.from_contacts`. That class comes first, is labelled "protected", and has 0 cases.

    Notes
    -----
    With cases e, susceptibles S and rate r, the factor for class i is
    (1 + r/σ)(γ + r) e_i / (S_i Σ_j contact_ij e_j). It makes e the leading eigenvector of the
    model's early growth, and r the eigenvalue. ``latent=False`` drops the first bracket, which
    leaves equation 9 of the Swansea report. To match the growth alone, use `em.scale_to_growth`.

    With m latent and n infectious stages, the two brackets become (1 + r/mσ)^m and
    r / (1 - (1 + r/nγ)^-n).

    References
    ----------
    Broadfoot, K. and Keeling, M. Measles Epidemics in Vaccinated Populations. University of
    Warwick. This is the Swansea report, which `em.papers.swansea` follows.

    Examples
    --------
    >>> import epimodels as em
    >>> town = em.seir(population=1e6, r0=10, latent_days=8, infectious_days=5)
    >>> em.susceptibility(town, [1], 0.0, susceptibles=[2e5]).round(2).tolist()
    [0.5]
    """
    contact = mean_contact(checks.instance("model", model, Model))
    rate = checks.number("rate", rate, -0.999 * min(model.latent_rate, model.recovery_rate))
    latent, classes = checks.yes_or_no("latent", latent), class_labels(model)
    found = classes.per_group("cases", cases)
    exposure = classes.per_group("susceptibles", susceptibles) * (contact @ found)
    is_protected = (contact.sum(axis=1) == 0) & (found == 0)
    if (lacking := np.flatnonzero((exposure == 0) & ~is_protected)).size:
        raise ValueError(f"Class {lacking[0]} has no susceptibles, or no contact with cases.")
    needed = (1 + latent * rate / model.latent_rate) * (model.recovery_rate + rate)
    stages = model.latent_stages if latent else 1, model.infectious_stages
    needed /= effect_of_stages(model.latent_rate, model.recovery_rate, *stages, rate)
    return np.divide(needed * found, exposure, np.ones(found.size), where=~is_protected)
