"""`fit`: check the request, search for the best parameters, and label what was found."""

import dataclasses
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from epimodels.analysis.series import Series, dates_of
from epimodels.analysis.settling import check_effort
from epimodels.engines.draws import chosen_seed, provenance
from epimodels.engines.flows import compartments
from epimodels.engines.parallel import Tick, one_bar
from epimodels.engines.start import Start
from epimodels.inference.estimation import Estimation
from epimodels.inference.likelihood import (
    Diagnostics,
    beginning,
    check_size,
    resample,
    scores,
    warn_of_failures,
)
from epimodels.inference.observation import counts_for, r_squared
from epimodels.inference.optimiser import MOST_ROUNDS
from epimodels.inference.problem import (
    Parameters,
    Problem,
    Values,
    all_parameters,
    builder_bounds,
    built,
    reporting_at,
    usual_particles,
)
from epimodels.inference.trajectory import Matching
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats, Ints
from epimodels.model import Model, model_attributes, model_to_json, reported_labels

_USUAL_FILTERS = 1000  # in a whole fit
_KEPT_DRAWS = 400


def fit(
    build: Callable[..., Model] | Model,
    cases: Series,
    bounds: Mapping[str, Any] | None = None,
    *,
    method: Literal["particles", "likelihood", "squares"] = "particles",
    burn_in: int = 0,
    cycle: int = 1,
    start: Start = None,
    starts: int | None = None,
    seed: int | None = None,
    unlimited: bool = False,
    particles: int | None = None,
    guess: Mapping[str, float] | xr.Dataset | None = None,
    rounds: int | None = None,
    step: float | None = None,
    executor: Executor | None = None,
) -> xr.Dataset:
    """Fit a model's parameters, its starting state and a reporting rate to reported cases.

    `em.read_cases` reads the cases from a file, and `em.simulate_reports` draws reports with the
    errors that the fit assumes. `em.plot.fit` draws the result, and `em.profile` and `em.forecast`
    go on from it. A year of weekly counts takes seconds, and a decade takes minutes.

    Parameters
    ----------
    build
        Makes a model from the parameters, passed by name. With none, a model will do. A parameter
        may belong to an intervention, such as the factor of an `em.ContactChange`.
    cases
        Evenly spaced counts, each labelled by its last day or its year. NaN is a gap. A fit by
        particles needs whole numbers, and also takes a series for each group.
    bounds
        (low, high) for each parameter, or one number to fix it. It may also name the fit's own
        parameters: `susceptibles` and `infectives`, in people just before the first count;
        `reporting_rate`, from 0 to 1; and `overdispersion`. With a series for each group, each has
        its own reporting rate, named as in "reporting_rate[Hull]", and unless the groups are ages,
        its own start. A dict or Series by group then gives each its own bounds or number.
    method
        "particles" lets the epidemic go by chance, as `em.likelihood` does, and takes a count of
        mean m as negative binomial, with variance m + overdispersion m². "likelihood" has the same
        reports but a deterministic epidemic, and "squares" fits that by least squares. Those two
        are quick, but see the notes.
    burn_in, cycle
        To fit an attractor: whole years to run before the first count, and how many successive
        years to try as the first, such as 2 for a biennial cycle. As in `em.simulate`, a growing
        population has the size `population` when the burn-in begins. Particles each go through the
        burn-in by chance, and take no `cycle`.
    start, seed, unlimited
        As in `em.simulate`. An earlier run goes on from its own end to the first count. With
        `start` or `burn_in`, the starting state is not fitted.
    starts
        The most independent searches; by default 4, of which no more are run once two agree. A
        deterministic fit runs them all; by default 8.
    particles
        In each filter. The default is four for each count, from 256 to 1,000. This and the rest
        are for method="particles" only.
    guess
        Where the first search begins: values for some or all of the parameters, or an earlier fit.
    rounds
        The most rounds of each search; by default 40. A round is two filters for each free
        parameter, and eight more.
    step
        The longest step, in years, as in `em.simulate`. A longer one is quicker and less exact.
    executor
        Run the filters on a `concurrent.futures.Executor`, not on this machine's cores. The result
        is the same. `build` itself is never sent to another process.

    Returns
    -------
    xarray.Dataset
        On `parameter`: `estimate`, a 95% interval from `low` to `high`, and a `note` where that is
        missing or cut short; also the `lower_bound` and `upper_bound` of the search, and whether
        the parameter was `fixed`. On `time`: `observed` and `fitted` reports, and total `S`.
        `r_squared`, and `loss`: the negative log likelihood, or the sum of squares. `losses` is
        where each search ended. `state` is the last state, so that the result can be a `start`,
        and `em.load_model` gives the fitted model, also from a netCDF file of the result.

        A fit by particles adds whether it `converged`, its `rounds` in all, the `covariance` of the
        estimates, and the variables of `em.likelihood` that are not states. Its `fitted` reports
        are those expected from the earlier counts alone, with a 95% band from `fitted_low` to
        `fitted_high`. Its `draws` are likely sets of the parameters, with `draw_weights`.

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C, or Stop in Jupyter. In a fit by particles, the message gives the best values so
        far, to pass as `guess`. They are also the exception's `best`, as in `sys.last_value.best`.

    Notes
    -----
    A fit by particles has `converged` when two searches from independent starts end within 2 log
    units of the best point found, give or take the error of comparing them. Each is scored by
    enough filters to bring its error to 1, and one filter may vary by at most 5. Otherwise the fit
    warns, and its intervals cover those of all its searches.

    The intervals come from some hundreds of draws round the best point, each weighed by its
    likelihood. They hold the middle 95% of those draws, reach at least two standard deviations each
    way, and stop at a bound. Values within the bounds count equally beforehand: by their logarithm
    if the lower bound is above 0, and by their square root for a reporting rate. The intervals
    assume that the model is right, so give it imports and an `em.Noise`, and let their sizes be
    parameters.

    The deterministic methods are trajectory matching: every misfit counts as an error of reporting,
    and intervals come from the Fisher information. For real epidemics those are far too narrow
    (King and others 2015). So if the counts have fadeouts, or errors that last from one count to
    the next, the fit warns and gives no intervals.

    References
    ----------
    King, A. A., Domenech de Cellès, M., Magpantay, F. M. G. and Rohani, P. (2015). Avoidable errors
    in the modelling of outbreaks of emerging pathogens, with special reference to Ebola.
    Proceedings of the Royal Society B 282, 20150347. doi:10.1098/rspb.2015.0347

    Examples
    --------
    >>> def build(r0):
    ...     return em.seir(population=1e6, r0=r0, latent_days=8, infectious_days=5)
    >>> start = {"S": 9e4, "E": 160, "I": 100}
    >>> run = em.simulate(build(12), 0.25, start=start, method="exact", seed=1)
    >>> reports = em.simulate_reports(run, reporting_rate=0.4, seed=2)
    >>> bounds = {"r0": (5, 30), "reporting_rate": 0.4, "overdispersion": 0}
    >>> r0 = em.fit(build, reports, bounds, start=start, seed=3).sel(parameter="r0")
    >>> bool(10 < r0["low"] < r0["estimate"] < r0["high"] < 14)
    True
    """
    checks.one_of("method", method, ("particles", "likelihood", "squares"))
    by_chance, seed = method == "particles", chosen_seed(seed)
    burn_in, cycle = checks.whole("burn_in", burn_in), checks.whole("cycle", cycle, 1, 16)
    if cycle > 1 and (by_chance or not burn_in):
        raise ValueError('cycle needs a burn_in, and method="likelihood" or "squares".')
    extras = dict(particles=particles, guess=guess, rounds=rounds, step=step, executor=executor)
    if not by_chance and (given := [name for name, value in extras.items() if value is not None]):
        raise ValueError(f'{given[0]} applies only to method="particles".')
    usual_starts = 4 if by_chance else 8
    starts = checks.whole("starts", usual_starts if starts is None else starts, 1, 10_000)

    bounds = {} if bounds is None else checks.instance("bounds", bounds, Mapping)  # type: ignore[type-abstract]
    typical = built(build, {name: sum(pair) / 2 for name, pair in builder_bounds(bounds).items()})
    counts = counts_for(typical, cases, whole=by_chance)
    own = ["susceptibles", "infectives"] if start is None and not burn_in else []
    own += ["reporting_rate"] if method == "squares" else ["reporting_rate", "overdispersion"]
    parameters = all_parameters(bounds, own, typical, counts, by_chance)
    begin = beginning(counts, start, burn_in)
    problem = Problem(build, parameters, counts, start, begin, np.random.default_rng(seed))
    years = counts.edges[-1] - begin

    if by_chance:
        particles = usual_particles(counts) if particles is None else particles
        particles = checks.whole("particles", particles, 20)
        rounds = checks.whole("rounds", MOST_ROUNDS if rounds is None else rounds, 1)
        check_size(typical, particles, years, step, _USUAL_FILTERS, unlimited)
        problem = dataclasses.replace(problem, particles=particles, step=step, executor=executor)
        result = _by_particles(problem, cases, _checked_guess(guess, parameters), starts, rounds)
    else:
        check_effort(typical, 100 * starts * cycle, years, 0, unlimited)
        result = _by_trajectories(
            problem, cases, Matching(problem, cycle, method == "squares"), starts
        )
    return result.assign_attrs(provenance(seed, method=method), burn_in=burn_in, cycle=cycle)


def check_by_particles(fit: Any) -> None:
    """Refuse anything but the whole result of a fit by particles."""
    if not isinstance(fit, xr.Dataset) or "estimate" not in fit:
        raise TypeError(f"fit must be a result of em.fit; got {fit!r:.60}.")
    if "draws" not in fit or "particles" not in fit.attrs:
        raise ValueError('fit must be the whole result of em.fit with method="particles".')
    if fit["time"].to_numpy().ravel()[-1] != fit["state"].attrs.get("time"):
        raise ValueError("fit has lost its last counts. To leave them out, fit again without them.")


def _checked_guess(guess: Any, parameters: Parameters) -> Values:
    if isinstance(guess, xr.Dataset) and "estimate" in guess:
        earlier = guess["estimate"].to_series()
        return {
            name: float(np.clip(earlier[name], *parameters.bounds[name]))
            for name in parameters.free
            if name in earlier
        }
    if not isinstance(guess, Mapping | pd.Series | None):
        raise TypeError(f"guess must be a dict of values, or an earlier fit; got {guess!r:.60}.")
    values = {}
    for name, value in ({} if guess is None else guess).items():
        if name not in parameters.bounds:
            raise ValueError(f"guess names {name!r}, which is not among {list(parameters.bounds)}.")
        values[name] = checks.number(f"guess[{name!r}]", value, *parameters.bounds[name])
    return values


def _by_trajectories(
    problem: Problem, cases: Series, matching: Matching, starts: int
) -> xr.Dataset:
    if problem.counts.names:
        raise ValueError('cases must be one series, unless method="particles": add up its groups.')
    table, fitted, run = matching.fit(starts)
    times = problem.counts.edges[1:]
    result = table.assign_coords({"time": times} | dates_of(cases, times))
    return _with_run(result, problem, {"fitted": fitted[:, None]}, run.susceptibles, run.last_state)


def _by_particles(
    problem: Problem, cases: Series, guess: Values, starts: int, rounds: int
) -> xr.Dataset:
    estimation = Estimation(problem)
    try:
        with one_bar(1, "Fitting") as tick:
            table, sample = estimation.run(guess, starts, rounds, tick)
            result = _with_filter(table, problem, cases, tick)
    except KeyboardInterrupt as stop:
        best = vars(stop)["best"] = estimation.best_so_far() or guess
        stop.add_note(f"To go on from the best values so far, pass guess={best}")
        raise

    # Resampling leaves out the many draws that are too light for any forecast to use.
    resampled = resample(sample.weights, _KEPT_DRAWS, problem.random)
    kept, copies = np.unique(resampled, return_counts=True)
    draws = [problem.parameters.values(point) for point in sample.points[kept]]
    models = [model_to_json(built(problem.build, values)) for values in draws]
    states = [estimation.states[index] for index in kept]
    return result.assign(
        draws=(("draw", "parameter"), [list(values.values()) for values in draws]),
        draw_weights=("draw", copies / _KEPT_DRAWS),
        draw_models=("draw", np.array(models, object)),
        draw_states=(("draw", "particle", *result["state"].dims), states),
    ).assign_attrs(
        {"particles": problem.particles, "has_start": int(problem.start is not None)}
        | ({"step": problem.step} if problem.step else {})
    )


def _with_filter(table: xr.Dataset, problem: Problem, cases: Series, tick: Tick) -> xr.Dataset:
    """Add what a large filter finds at the estimates, and what it expected of each count."""
    values, diagnostics, expected = table["estimate"].to_series().to_dict(), Diagnostics(), []
    reporting = reporting_at(values, problem.counts)

    def watch(states: Floats, weights: Floats, parents: Ints) -> None:
        band = np.quantile(reporting.draw(states, problem.random), [0.025, 0.975], axis=0)
        expected.append([reporting.means(states).mean(axis=0), *band])
        diagnostics(states, weights, parents)

    large = problem.filter_at(values)._replace(reporting=reporting, particles=4 * problem.particles)
    found = large.run(tick, watch)
    result = table.merge(scores(found.conditional, diagnostics, problem.counts, cases))
    warn_of_failures(result, least=0)
    curves = dict(zip(("fitted", "fitted_low", "fitted_high"), np.swapaxes(expected, 0, 1)))
    susceptibles = np.array(diagnostics.means)[:, 0].sum(axis=1)
    result["loss"] = -result["log_likelihood"]
    return _with_run(result, problem, curves, susceptibles, found.states.mean(axis=0))


def _with_run(
    result: xr.Dataset,
    problem: Problem,
    curves: dict[str, Floats],
    susceptibles: Floats,
    last_state: Floats,
) -> xr.Dataset:
    """Add the fitted model and its run. Each of the `curves` is (time, series)."""
    counts, model = problem.counts, built(problem.build, result["estimate"].to_series().to_dict())
    dims = ("time", "group") if counts.names else ("time",)
    for name, curve in ({"observed": counts.values} | curves).items():
        result[name] = dims, curve if counts.names else curve[:, 0], {"units": "reports"}
    if counts.names:
        result.coords["group"] = reported_labels(model)
    groups = "cohort" if 0 < len(counts.names) < model.population.size else "group"
    result["S"] = "time", susceptibles, {"units": "people"}
    result["r_squared"] = r_squared(counts.values, curves["fitted"])
    result["state"] = ("compartment", groups), last_state, {"time": counts.edges[-1]}
    result.coords["compartment"] = compartments(model).names
    return result.assign_attrs(model_attributes(model))
