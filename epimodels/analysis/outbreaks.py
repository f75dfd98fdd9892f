"""The early growth of an outbreak: its rate, and the susceptibility that would give it."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from epimodels import checks
from epimodels.analysis.series import Series, evenly_spaced, on_years
from epimodels.checks import Floats
from epimodels.model import Model, mean_contact


def growth_rate(cases: Series, *, cumulative: bool = False) -> xr.Dataset:
    """The exponential growth `rate` of new cases, per year, with a 95% interval `low` to `high`.

    Pass the early part of an outbreak: evenly spaced counts, each dated at the end of its
    interval, or `cumulative` totals on any dates, of which only the increases are used. NaN is a
    gap. The likelihood is Poisson, and its profile interval is widened by the `dispersion`, the
    variance over the mean. The result also has the `observed` and `fitted` counts.

    Examples
    --------
    >>> doubling = xr.DataArray([10, 20, 40, 80], {"time": [0.1, 0.2, 0.3, 0.4]})
    >>> round(float(em.growth_rate(doubling)["rate"]), 2)
    6.93
    """
    series, step = (on_years(cases, "cases"), 0.0) if cumulative else evenly_spaced(cases, "cases")
    if series.size > series["time"].size:
        raise ValueError("cases must be one series: select or sum the others.")
    series = series.squeeze([d for d in series.dims if d != "time"]).dropna("time")
    observed = series.diff("time") if cumulative else series
    counts, end = observed.to_numpy(), observed["time"].to_numpy()
    if counts.size < 3 or counts.min() < 0 or np.count_nonzero(counts) < 2:
        raise ValueError("cases needs three counts of new cases, none negative and two above 0.")
    span = np.diff(series["time"]) if cumulative else step

    def fitted(rate: float) -> Floats:
        logs = rate * (end - end[0]) + np.log(span * special.exprel(-rate * span))
        return counts.sum() * special.softmax(logs) + 1e-300

    def deviance(rate: float) -> float:
        return 2 * special.kl_div(counts, fitted(rate)).sum()

    far = 300 / (np.ptp(end) + np.max(span))
    rate = optimize.minimize_scalar(deviance, bounds=(-far, far), method="bounded").x
    dispersion = max(1, ((counts - fitted(rate)) ** 2 / fitted(rate)).sum() / (counts.size - 2))
    limit = deviance(rate) + dispersion * stats.f.ppf(0.95, 1, counts.size - 2)
    low, high = (
        optimize.brentq(lambda r: deviance(r) - limit, rate, x)
        if deviance(x) > limit
        else x * np.inf
        for x in (-far, far)
    )
    numbers = {"rate": rate, "low": low, "high": high, "dispersion": dispersion}
    return xr.Dataset(numbers | {"observed": observed, "fitted": ("time", fitted(rate))})


def susceptibility(
    model: Model, cases: ArrayLike, rate: float, *, susceptibles: ArrayLike, latent: bool = True
) -> Floats:
    """The factor on each row of contact that gives an outbreak these `cases` and this growth.

    `cases` (their shares will do) and `susceptibles` are people in each mixing class, and `rate`
    is per year. At mean contact, the factor is (1 + r/σ)(γ + r) e_i / (S_i Σ_j contact_ij e_j).
    `latent=False` drops the first bracket, as for SIR, and the model then grows too slowly.

    Examples
    --------
    >>> town = em.seir(population=1e6, r0=10, latent_days=8, infectious_days=5)
    >>> em.susceptibility(town, [1], 0.0, susceptibles=[2e5]).round(2).tolist()
    [0.5]
    """
    contact = mean_contact(checks.instance("model", model, Model))
    rate = checks.number("rate", rate, -0.999 * min(model.latent_rate, model.recovery_rate))
    found = checks.per_group("cases", cases, len(contact))
    exposure = checks.per_group("susceptibles", susceptibles, len(contact)) * (contact @ found)
    if (lacking := np.flatnonzero(exposure == 0)).size:
        raise ValueError(f"Class {lacking[0]} has no susceptibles, or no contact with cases.")
    return (1 + latent * rate / model.latent_rate) * (model.recovery_rate + rate) * found / exposure
