"""`profile`: the best likelihood that can be had with one parameter held at each of some values."""

import dataclasses
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import interpolate, stats

from epimodels.engines.draws import chosen_seed, provenance
from epimodels.engines.parallel import one_bar
from epimodels.engines.start import Start
from epimodels.inference.fit import check_by_particles
from epimodels.inference.likelihood import beginning
from epimodels.inference.observation import counts_for
from epimodels.inference.optimiser import MOST_ROUNDS, Search
from epimodels.inference.problem import Parameters, Problem, Score, Values, built
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.model import Model

_CHI_SQUARED = stats.chi2.ppf(0.95, 1)


def profile(
    build: Callable[..., Model] | Model,
    fit: xr.Dataset,
    parameter: str,
    values: ArrayLike | None = None,
    *,
    start: Start = None,
    seed: int | None = None,
    executor: Executor | None = None,
) -> xr.Dataset:
    """Hold one parameter at each of some values, and fit all the others again.

    A value that costs little likelihood is one that the reports cannot rule out. This is slower
    than the interval of `em.fit`, but does not assume that the likelihood has a symmetric top.
    `em.plot.profile` draws the result.

    Parameters
    ----------
    build, start
        As they were given to `em.fit`.
    fit
        A result of `em.fit` with method="particles". It supplies the counts, the bounds, the
        number of particles and the step.
    parameter
        The name of one of its free parameters.
    values
        At least two, within that parameter's bounds. By default, six across the fit's interval
        and beyond. The fit's estimate is added, and so are further values on each side, until the
        reports rule one out or it reaches the bound.
    seed, executor
        As in `em.fit`.

    Returns
    -------
    xarray.Dataset
        On `value`: `log_likelihood`, the mean of eight filters or more, its `monte_carlo_error`,
        whether the search `converged` by coming to rest, and the `estimate` of every parameter.
        The 95% interval runs from `low` to `high`, either of which may be a bound.

    Notes
    -----
    The interval is that of the Monte Carlo adjusted profile (Ionides and others 2017). It holds the
    values at which a smooth curve through the points is near its top. Without noise, near means
    within 1.92 log units. That is widened for the error with which the noise lets the top be found.

    References
    ----------
    Ionides, E. L., Bretó, C., Park, J., Smith, R. A. and King, A. A. (2017). Monte Carlo profile
    confidence intervals for dynamic systems. Journal of the Royal Society Interface 14, 20170126.

    Examples
    --------
    >>> def build(r0):
    ...     return em.seir(population=1e6, r0=r0, latent_days=8, infectious_days=5)
    >>> start = {"S": 9e4, "E": 160, "I": 100}
    >>> run = em.simulate(build(12), 0.25, start=start, method="exact", seed=1)
    >>> reports = em.simulate_reports(run, reporting_rate=0.4, seed=2)
    >>> bounds = {"r0": (5, 30), "reporting_rate": 0.4, "overdispersion": 0}
    >>> fit = em.fit(build, reports, bounds, start=start, seed=3)
    >>> found = em.profile(build, fit, "r0", start=start, seed=4)
    >>> bool(10 < found["low"] < found["high"] < 14)
    True
    """
    check_by_particles(fit)
    if (start is not None) != bool(fit.attrs["has_start"]):
        raise ValueError(f"The fit had {'a' if start is None else 'no'} start. Give the same here.")
    parameters, seed = Parameters.of_fit(fit), chosen_seed(seed)
    checks.one_of("parameter", parameter, parameters.free)
    best = fit["estimate"].to_series().to_dict()
    counts = counts_for(built(build, best), fit["observed"], whole=False)
    begin, random = beginning(counts, start, fit.attrs["burn_in"]), np.random.default_rng(seed)
    settings = fit.attrs["particles"], fit.attrs.get("step"), executor
    problem = Problem(build, parameters, counts, start, begin, random, *settings)

    with one_bar(1, "Profiling"):
        points = _Profile(problem, fit, parameter).points(values)
    result = xr.Dataset(
        {
            "log_likelihood": ("value", [point.score.log_likelihood for point in points]),
            "monte_carlo_error": ("value", [point.score.error for point in points]),
            "converged": ("value", [point.has_settled for point in points]),
            "estimate": (("value", "parameter"), [list(each.values.values()) for each in points]),
        },
        {"parameter": list(parameters.bounds)},
        provenance(seed),
    )
    result.coords["value"] = (
        "value",
        [p.values[parameter] for p in points],
        {"long_name": parameter},
    )
    fine, smooth, level = mcap(result)
    result["low"], result["high"] = fine[smooth >= level][[0, -1]]
    return result


class _Point(NamedTuple):
    """One point of a profile."""

    values: Values
    score: Score
    has_settled: bool


class _Profile:
    """Searches that go outward from a fit's estimate, each from where the last one ended."""

    def __init__(self, problem: Problem, fit: xr.Dataset, name: str) -> None:
        self._problem, self._name, parameters = problem, name, problem.parameters
        self._best = fit["estimate"].to_series().to_dict()
        self._place, free = parameters.free.index(name), parameters.free
        slopes = parameters.jacobian(parameters.point(self._best))
        covariance = fit["covariance"].sel(parameter=free, other_parameter=free).to_numpy()
        if not np.isfinite(covariance).all():  # as in some fits that release 0.1 stored
            raise ValueError("fit was stopped early. Carry it on first, by passing it as guess.")
        self._covariance = covariance / np.outer(slopes, slopes)

    def points(self, values: ArrayLike | None) -> list[_Point]:
        """The profile at these values and any more that its interval needs, in rising order."""
        name, estimate = self._name, self._best[self._name]
        bounds = self._problem.parameters.bounds[name]
        error = math.sqrt(self._covariance[self._place, self._place])
        if values is None:
            values = [self._beyond(estimate, k * error) for k in (-3, -2, -1, 1, 2, 3)]
        if (held := np.unique(checks.vector("values", values, *bounds))).size < 2:
            raise ValueError(f"values needs at least two different numbers; got {values!r:.60}.")

        found = [first := self._searched(self._best, estimate)]
        sides = held[held < estimate][::-1], held[held > estimate]
        for side, bound, stride in zip(sides, bounds, (-error, error)):
            last = first
            for value in side.tolist():
                found.append(last := self._searched(last.values, value))
            while last.values[name] != bound and _is_likely(last, found):
                stride *= 1.5
                value = self._beyond(last.values[name], stride)
                found.append(last := self._searched(last.values, value))
        if not _is_likely(first, found):
            top = max(found, key=lambda point: point.score)
            checks.warn(
                f"The likelihood is clearly higher at {name} = {top.values[name]:g}, so the fit "
                "was not at the top. Fit again, with the profile's estimate there as guess."
            )
        return sorted(found, key=lambda point: point.values[name])

    def _beyond(self, value: float, way: float) -> float:
        """The value that lies so far on in the unit box."""
        parameters = self._problem.parameters
        return parameters.values(parameters.point(self._best | {self._name: value}) + way)[
            self._name
        ]

    def _searched(self, nearest: Values, value: float) -> _Point:
        """Begin where the fit's covariance expects the other parameters to be."""
        parameters, place = self._problem.parameters, self._place
        point = parameters.point(nearest)
        way = parameters.point(nearest | {self._name: value})[place] - point[place]
        point += way * self._covariance[place] / self._covariance[place, place]
        point = np.delete(point, place).clip(0, 1)
        held = Parameters(parameters.bounds | {self._name: (value, value)})
        problem, has_settled = dataclasses.replace(self._problem, parameters=held), True
        if held.free:
            information = np.delete(np.delete(np.linalg.inv(self._covariance), place, 0), place, 1)
            search = Search(point, problem.random, information)
            has_settled, point = search.run(problem.conditional, MOST_ROUNDS), search.point
        return _Point(held.values(point), problem.score(point), has_settled)


def _is_likely(point: _Point, found: list[_Point]) -> bool:
    """Whether a point may be inside the interval, however noise has widened that."""
    top = max(each.score for each in found)
    margin = _CHI_SQUARED / 2 + 4 * max(top.error, point.score.error)
    return top.log_likelihood - point.score.log_likelihood < margin


def mcap(profile: xr.Dataset) -> tuple[Floats, Floats, float]:
    """The Monte Carlo adjusted profile: a smooth curve through noisy log likelihoods.

    `em.profile` takes its interval from this, and `em.plot.profile` draws it. The cut-off lies 1.92
    below the top of the curve, and further by as much as the noise leaves the top in doubt.

    Parameters
    ----------
    profile
        `log_likelihood` and its `monte_carlo_error`, on `value`, as `em.profile` gives them.

    Returns
    -------
    tuple
        Finely spaced values of the parameter, the curve at each, and the cut-off, in log units.
        The 95% interval is where the curve is above the cut-off.

    Examples
    --------
    >>> import pandas as pd
    >>> values = pd.Index([-3, -2, -1, 0, 1, 2, 3], name="value")
    >>> exact = pd.DataFrame({"log_likelihood": -(values**2) / 2, "monte_carlo_error": 0}, values)
    >>> fine, curve, cut_off = em.mcap(exact.to_xarray())
    >>> fine[curve > cut_off][[0, -1]].round(2).tolist()
    [-1.96, 1.96]
    """
    profile = profile.sortby("value")
    values, logs = profile["value"].to_numpy(), profile["log_likelihood"].to_numpy()
    # As in the search, a value that stays above zero goes by its logarithm.
    stretch, spaced = (np.log, np.geomspace) if values[0] > 0 else (np.asarray, np.linspace)
    fine = spaced(values[0], values[-1], 1001)
    # A few filters give only a rough error for one point, so all are given the typical one.
    error, degree = float(profile["monte_carlo_error"].median()), min(2, values.size - 1)
    spline = interpolate.splrep(
        stretch(values), logs, k=degree, s=values.size * error**2, full_output=True
    )[0]
    smooth = interpolate.splev(stretch(fine), spline)

    # A parabola, fitted with most weight near the top, says how well the top is located.
    ways = stretch(values) - stretch(fine[smooth.argmax()])
    weights = (1 - np.abs(ways / (1.5 * np.abs(ways).max())) ** 3) ** 3
    solver = np.linalg.pinv(np.vander(ways, 3) * np.sqrt(weights)[:, None]) * np.sqrt(weights)
    curvature, slope_variance = -solver[0] @ logs, error**2 * np.square(solver[1]).sum()
    widening = _CHI_SQUARED * slope_variance / (4 * curvature) if curvature > 0 else math.inf
    # A flat profile, or one that rises to a bound, has no top to locate. There the level need only
    # allow for the error of a difference between two points.
    widening = min(widening, 2 * math.sqrt(2) * error)
    return fine, smooth, smooth.max() - _CHI_SQUARED / 2 - widening
