"""`forecast`: run a fit's particles on, under its weighted draws of the parameters."""

from concurrent.futures import Executor
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from epimodels.analysis.series import Series
from epimodels.engines.draws import chosen_seed, provenance
from epimodels.engines.flows import compartments
from epimodels.engines.limits import check_memory
from epimodels.engines.parallel import Tick, one_bar, run_jobs
from epimodels.inference.estimation import denoised
from epimodels.inference.fit import check_by_particles
from epimodels.inference.likelihood import Filter, check_size, effective_size, resample, run_filters
from epimodels.inference.observation import Counts, counts_for
from epimodels.inference.problem import Parameters, reporting_at
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import DAYS_A_YEAR, count_ends, date_coordinate, later_ends
from epimodels.inputs.labels import texts
from epimodels.model import Model, model_from_json, reported_labels

_MOST_YEARS = 1000
_FEWEST_DRAWS = 10
_FAILURE = 3.0  # log units below the worst draw that explains the count


def forecast(
    fit: xr.Dataset,
    years: float,
    *,
    cases: Series | None = None,
    replicates: int = 1000,
    seed: int | None = None,
    executor: Executor | None = None,
) -> xr.Dataset:
    """The reports to expect after the last count of a fit by particles.

    Each future starts from one of the filter's particles, under one of the fit's weighted draws of
    the parameters. So they differ in four ways: in the parameters, in the unseen state of the
    epidemic, in its luck from then on, and in the errors of reporting. `em.plot.forecast` draws the
    result.

    Parameters
    ----------
    fit
        A result of `em.fit` with method="particles", which may have been loaded from a file.
    years
        How far to look ahead. The forecast has the same interval as the counts.
    cases
        Reports that go on past those of the fit, such as the same file a few weeks later. The
        particles follow the new counts, and each set of parameters is weighed by how well it
        explains them. The forecast begins after the last. It warns if so few sets are left that
        it is time to fit again, and refuses a count that none can explain.
    replicates
        How many futures to draw.
    seed, executor
        As in `em.simulate`.

    Returns
    -------
    xarray.Dataset
        On (replicate, time): `reports`, and the true `cases` and `S` in people. On `time`: the
        `median` of the reports, and their 95% band from `low` to `high`. If the fit had a series
        for each group, so do all of these. `effective_draws` is about how many sets of parameters
        the futures rest on.

    Notes
    -----
    The band assumes that the model is right, and stays so. Its births, vaccination and
    interventions go on as the builder gave them, and a table by year keeps its last value.

    Examples
    --------
    >>> town = em.seir(population=1e6, r0=12, latent_days=8, infectious_days=5)
    >>> start = {"S": 9e4, "E": 160, "I": 100}
    >>> run = em.simulate(town, 0.25, start=start, method="exact", seed=1)
    >>> reports = em.simulate_reports(run, reporting_rate=0.4, seed=2)
    >>> fit = em.fit(town, reports, {"overdispersion": 0}, start=start, seed=3)
    >>> dict(em.forecast(fit, years=0.25, seed=4)["reports"].sizes)
    {'replicate': 1000, 'time': 13}
    """
    check_by_particles(fit)
    years = checks.number("years", years, 0, _MOST_YEARS)
    replicates, seed = checks.whole("replicates", replicates, 1), chosen_seed(seed)
    draws, observed = _Draws(fit, np.random.default_rng(seed)), fit["observed"]
    if "draw_weights" not in fit and "date" in fit.coords:
        # A fit stored by release 0.1 has each count's time at the beginning of its last day.
        observed = observed.assign_coords(time=count_ends(fit["date"].values))
    counts = counts_for(draws.models[0], observed, whole=False)
    newer = _newer(counts, counts if cases is None else counts_for(draws.models[0], cases))

    ends, interval = np.append(counts.edges[1:], newer.edges[1:]), np.diff(counts.edges).mean()
    if (length := int(years / interval + 0.5)) < 1:
        raise ValueError(
            f"years must cover an interval of the counts, {interval:.3g}; got {years}."
        )
    size = 48.0 * replicates * length * counts.values.shape[1]
    check_memory(size, "fewer years or replicates", None)
    check_size(draws.models[0], replicates, years, fit.attrs.get("step"))
    times = later_ends(ends, length)

    with one_bar(1, "Forecasting"):
        if newer.values.size:
            draws.reweigh(newer, executor)
        ahead = counts._replace(edges=np.append(ends[-1], times))
        futures = draws.futures(ahead, replicates, executor)
    result = _labelled(fit, futures, times).assign(effective_draws=effective_size(draws.weights))
    return result.assign_attrs(provenance(seed))


class _Draws:
    """A fit's sets of parameters, each with its weight, its model and its particles."""

    def __init__(self, fit: xr.Dataset, random: np.random.Generator) -> None:
        self._fit, self._random = fit, random
        self._values = [row.to_series().to_dict() for row in fit["draws"].transpose("draw", ...)]
        self._states = list(
            fit["draw_states"].transpose("draw", "particle", "compartment", ...).values
        )
        self.models: list[Model] = [model_from_json(text) for text in fit["draw_models"].values]
        model = self.models[0]
        order = {"compartment": compartments(model).names, "group": reported_labels(model)}
        for dim in order.keys() & fit.coords.keys():
            if texts(np.ravel(fit[dim])) != texts(order[dim]):
                raise ValueError(
                    f"fit has been cut or reordered along {dim}. Pass the whole of it."
                )
        self.weights = np.asarray(fit.get("draw_weights", np.ones(len(self.models))))

    def reweigh(self, counts: Counts, executor: Executor | None) -> None:
        """Take the particles through new counts, and weigh each draw by their likelihood."""
        particles, count = self._fit.attrs["particles"], len(self.models)
        again = [int(self.weights.argmax())] * 8  # to measure the filter's noise
        filters = [self._filter(k, counts, particles) for k in [*range(count), *again]]
        found = run_filters(filters, executor)
        self._states = [each.states for each in found[:count]]
        conditional = np.ma.masked_invalid([each.conditional for each in found])
        if failed := (conditional.count(axis=0) == 0).sum():
            raise ValueError(
                f"No particle can explain {failed} of the new counts. The infection may have died "
                "out in every particle: give the model imports, and fit again. If a count is a "
                "mistake, set it to NaN."
            )
        # A draw whose few particles all fail at a count is unlikely, but not ruled out.
        logs = conditional.filled(conditional.min(axis=0) - _FAILURE).sum(axis=1)

        points = np.array(list(map(Parameters.of_fit(self._fit).point, self._values)))
        standard = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[0] * count**0.5
        logs = denoised(standard, logs[:count], 0.0, logs[count:].std(ddof=1))
        self.weights = special.softmax(logs + np.log(self.weights))
        if (left := effective_size(self.weights)) < min(_FEWEST_DRAWS, count / 2):
            checks.warn(
                f"Only about {left:.0f} of the fit's {count} sets of parameters explain the new "
                "counts, so the band may be too narrow. Fit again, to all the counts."
            )

    def futures(self, ahead: Counts, replicates: int, executor: Executor | None) -> Floats:
        """(reports, cases or S, replicate, time, series), with the replicates in random order."""
        shares = np.bincount(resample(self.weights, replicates, self._random))
        jobs = [(self._filter(k, ahead, share),) for k, share in enumerate(shares) if share]
        finished = dict(run_jobs(_unfiltered, jobs, len(jobs), executor))
        futures = np.concatenate([finished[index] for index in range(len(jobs))], axis=1)
        return futures[:, self._random.permutation(replicates)]

    def _filter(self, draw: int, counts: Counts, particles: int) -> Filter:
        reporting = reporting_at(self._values[draw], counts)
        states, seed = self._states[draw].astype(np.int64), int(self._random.integers(2**63))
        step = self._fit.attrs.get("step")
        return Filter(self.models[draw], states, counts.edges[0], reporting, particles, step, seed)


def _unfiltered(runs: Filter, tick: Tick) -> Floats:
    """The reports, cases and S of particles that run freely."""
    random, counts, samples = np.random.default_rng(runs.seed), runs.reporting.counts, []
    with runs.ensemble(tick, one_thread=True) as ensemble:
        for _ in counts.edges:
            states = ensemble.advance()
            samples.append(
                [runs.reporting.draw(states, random), *counts.by_series(states[[-1, 0]])]
            )
    return np.moveaxis(np.array(samples[1:]), 0, 2)


def _newer(fitted: Counts, given: Counts) -> Counts:
    """Those of the given counts that follow the fitted ones, with NaN for any gap between."""
    if given.names != fitted.names:
        raise ValueError("cases must have the same series as the fit had.")
    last, interval = fitted.edges[-1], np.diff(fitted.edges).mean()
    places = (given.edges[1:] - last) / interval
    if places[-1] < -0.5:
        raise ValueError("cases ends before the fit does, so it has nothing to add.")
    is_new = places > 0.5
    first = places[is_new][0] if is_new.any() else 1
    is_in_step = abs(np.diff(given.edges).mean() / interval - 1) < 0.2
    if not is_in_step or abs(first - round(first)) > 0.25 or first * interval > _MOST_YEARS:
        raise ValueError(
            f"cases must go on at the fit's interval of {interval * DAYS_A_YEAR:.2g} days from its "
            "last count, on the same clock."
        )
    gap = later_ends(fitted.edges[1:], round(first) - 1)
    values = np.vstack([np.full((gap.size, given.values.shape[1]), np.nan), given.values[is_new]])
    return given._replace(values=values, edges=np.r_[last, gap, given.edges[1:][is_new]])


def _labelled(fit: xr.Dataset, futures: Floats, times: Floats) -> xr.Dataset:
    dims = ("replicate", "time", "group")
    variables: dict[str, Any] = {
        name: (dims, values, {"units": "reports" if name == "reports" else "people"})
        for name, values in zip(("reports", "cases", "S"), futures)
    }
    bands = np.quantile(futures[0], [0.5, 0.025, 0.975], axis=0, method="inverted_cdf")
    for name, values in zip(("median", "low", "high"), bands):
        variables[name] = dims[1:], values, {"units": "reports"}
    result = xr.Dataset(variables, {"time": ("time", times, {"units": "year"})})
    if "date" in fit.coords:
        result.coords.update(date_coordinate(times))
    if "group" in fit["observed"].dims:
        return result.assign_coords(group=fit["group"])
    return result.squeeze("group")
