"""Where a model settles, along one parameter or two: annual, biennial or chaotic."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from epimodels.analysis import settling
from epimodels.analysis.settling import STRETCH, WATCHED, Outcome, SweepPlan, periods, settle
from epimodels.engines.draws import chosen_seed, provenance
from epimodels.engines.flows import compartments, restaged
from epimodels.engines.limits import check_memory
from epimodels.engines.parallel import one_bar
from epimodels.engines.start import Start, clock_of, default_start, events_due, given_states
from epimodels.engines.start.resume import labelled_states
from epimodels.engines.start.steady import has_steady_state
from epimodels.engines.timetable import Events, campaigns_at, check_clock, immunised
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.model import Model

_RESULTS_OWN = ("I", "period", "lyapunov", "chaotic", "state", "year", "compartment", "group")


def bifurcation(
    build: Callable[[Any], Model],
    values: ArrayLike,
    *,
    burn_in: float,
    years: int,
    phase: ArrayLike = 0.0,
    follow: bool = False,
    start: Start = None,
    start_time: Any = None,
    lyapunov: bool = False,
    patience: int = 0,
    parameter: str | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    unlimited: bool = False,
) -> xr.Dataset:
    """Solve `build(value)` for each value, and record its infectives once a year.

    An annual cycle leaves one value, a two-year cycle two, and chaos a new one every year.
    `em.plot.bifurcation` draws the result, and `em.regime_map` sweeps two parameters.

    Parameters
    ----------
    build
        Makes a model from one value. It runs in this process, so a lambda will do.
    values
        The values of the parameter.
    burn_in, years
        Years to discard, and then whole years to record.
    phase
        When to record, in years from 1 January. A list adds a `phase` dimension to `I`, and the
        period is then that of its first entry.
    follow
        Start each value where the previous one ended, to stay on one attractor. If their
        populations differ, each group's people are scaled to match. If the infection has died out,
        the next value has its default start.
    start, start_time, seed, executor, unlimited
        As in `em.simulate`. If `start` is an earlier sweep, each value goes on from its own state
        there. Under noise, every value meets the same draws.
    lyapunov
        Also give the Lyapunov exponent over the recorded years, and say which runs are chaotic.
    patience
        A run can wander for centuries before it finds its cycle. Follow one that has not repeated
        for up to so many more years, in stretches of 400. `I` stays as recorded, and all else
        then describes the run's last 200 years. From then on the model's years must repeat, as
        `em.periodic_orbit` explains.
    parameter
        What plots call the parameter. By default, the name of the first argument of `build`.

    Returns
    -------
    xarray.Dataset
        `I`, total infectives on (value, year). `period`, the least p up to 16 and up to half of
        `years` at which log I repeats within 1e-4; 0 means that none was found, not chaos.
        `state`, the last state, so that `sweep.sel(value=...)` can be a `start`. On request,
        `lyapunov`, per year, and `chaotic`: true where no period was found and the exponent is
        above 0.05 a year.

    Notes
    -----
    A frequency-dependent model with a `birth_rate` is followed by the shares of its population:
    at least once a year, it is scaled back to the size at which it started. `I` and `state` are
    people in a population of that size, and any `imports` and `births` keep the weight that they
    have in it. So a biennial cycle in a growing country has period 2, and growth alone is not
    chaos.

    If the values differ in their stages, `state` has as many as any of them, and the people of the
    others are shared out by how far they are through each period.

    Examples
    --------
    >>> import epimodels as em
    >>> sweep = em.bifurcation(em.papers.bolker1993.seir, [1e-6, 8.5e-6], burn_in=500, years=20)
    >>> sweep["period"].values.tolist()
    [1, 2]
    """
    checks.vector("values", values)
    values, name = np.atleast_1d(values), settling.parameter_name(build, parameter)
    plan = _plan(clock_of(start, start_time), burn_in, years, phase, lyapunov, seed)
    abreast = 1 if checks.yes_or_no("follow", follow) else values.size
    start = _matched(start, {_swept_dimension(start): values})
    along = xr.Variable("value", values, {"long_name": name})
    return _sweep(build, along, phase, abreast, start, plan, patience, executor, unlimited)


def regime_map(
    build: Callable[..., Model],
    grid: Mapping[str, ArrayLike],
    *,
    burn_in: float,
    years: int,
    phase: float = 0.0,
    follow: bool = False,
    start: Start = None,
    start_time: Any = None,
    patience: int = 0,
    seed: int | None = None,
    executor: Executor | None = None,
    unlimited: bool = False,
) -> xr.Dataset:
    """Sweep two parameters, and find the cycle or the chaos that each pair of values leads to.

    This is `em.bifurcation` on a grid, and it too follows a growing population by its shares.
    `em.plot.regime_map` draws the result.

    Parameters
    ----------
    build
        Makes a model from the two parameters, passed by name.
    grid
        The values of each of the two parameters, under its name.
    burn_in, years, patience
        Years to discard, whole years to record, and years more for a run that has not repeated,
        as in `em.bifurcation`.
    phase
        When to record, in years from 1 January.
    follow
        Start each value of the first parameter where the previous one ended.
    start, start_time, seed, executor, unlimited
        As in `em.simulate`. With `follow`, `start` is that of the first value.

    Returns
    -------
    xarray.Dataset
        `I` in people, `period` in years, `lyapunov` per year, `chaotic` and `state`, as from
        `em.bifurcation`, but on two dimensions that have the parameters' names.

    Examples
    --------
    >>> import epimodels as em
    >>> def build(seasonality, r0):
    ...     return em.seir(
    ...         population=1e6, r0=r0, latent_days=8, infectious_days=5, seasonality=seasonality
    ...     )
    >>> grid = {"seasonality": [0.01, 0.1], "r0": [17, 40]}
    >>> em.regime_map(build, grid, burn_in=500, years=50)["period"].values.tolist()
    [[1, 1], [2, 1]]
    """
    if not callable(build):
        raise TypeError(f"build must be a function of two parameters; got {build!r:.60}.")
    axes, phase = _axes(grid), checks.number("phase", phase, 0, 1)
    (first, across), (second, up) = axes.items()
    plan = _plan(clock_of(start, start_time), burn_in, years, phase, True, seed)
    runs = xr.Variable("value", np.arange(across.size * up.size))
    abreast = up.size if checks.yes_or_no("follow", follow) else runs.size

    def model_of(run: int) -> Model:
        return build(**{first: across[run // up.size].item(), second: up[run % up.size].item()})

    flat = _sweep(
        model_of, runs, phase, abreast, _matched(start, axes), plan, patience, executor, unlimited
    )
    named = [(name, values, {"long_name": name}) for name, values in axes.items()]
    places = xr.DataArray(runs.data.reshape(-1, up.size), named)
    return flat.drop_vars("value").isel(value=places)


def _plan(
    begin: float, burn_in: Any, years: Any, phase: Any, lyapunov: Any, seed: Any
) -> SweepPlan:
    return SweepPlan(
        begin,
        checks.number("burn_in", burn_in, 0),
        checks.whole("years", years, 1),
        checks.vector("phase", phase, 0, 1),
        checks.yes_or_no("lyapunov", lyapunov),
        chosen_seed(seed),
    )


def _sweep(
    build: Callable[[Any], Model],
    along: xr.Variable,
    phase: ArrayLike,
    abreast: int,
    start: Start,
    plan: SweepPlan,
    patience: int,
    executor: Executor | None,
    unlimited: bool,
) -> xr.Dataset:
    """The first `abreast` values run from `start`, and each later set from the one before it."""
    values, patience = along.data.tolist(), settling.checked_patience(patience, 0, unlimited)
    years, end = plan.burn_in + plan.years, plan.end
    # Beside the infectives, a run holds its times and a copy or two.
    samples = (len(values) + 4) * plan.years * plan.phases.size
    check_memory(8.0 * samples, "fewer values or years", unlimited)
    models = settling.models_for(
        build, values, years + patience, plan.lyapunov * plan.years, unlimited
    )
    repeat = settling.check_repeats(models, end, "patience") if patience else 1
    for model in models:
        check_clock(model, plan.begin)

    states = _first_states(models[:abreast], start, plan.begin)
    run_all = settle if abreast == len(models) else _one_after_another
    infectives, states, exponents = run_all(models, states, plan, executor)
    period = periods(infectives[..., 0])
    if patience:
        unwatched, stretches = settling.stretch_years(repeat) - WATCHED, patience / STRETCH
        stretch = SweepPlan(end, unwatched, WATCHED, plan.phases[:1], plan.lyapunov)
        for runs, later in settling.wait_for_cycles(
            models, states, period, stretch, math.ceil(stretches), executor
        ):
            period[runs], exponents[runs] = periods(later.infectives[..., 0]), later.exponents

    last, rows = settling.in_common_stages(models, states)
    chosen = slice(None) if np.ndim(phase) else 0
    infectives = infectives[..., chosen]
    variables: dict[str, Any] = {
        "I": (("value", "year", "phase")[: infectives.ndim], infectives, {"units": "people"}),
        "period": ("value", period, {"units": "year"}),
        "state": labelled_states(models, last, end, "value"),
    }
    if plan.lyapunov:
        variables["lyapunov"] = ("value", exponents, {"units": "1/year"})
        variables["chaotic"] = ("value", settling.is_chaotic(period, exponents))
    labels = {"value": along, "year": np.arange(plan.years) + 1, "phase": plan.phases[chosen]}
    return xr.Dataset(
        variables, labels | {"compartment": rows.names}, provenance(plan.seed, method="ode")
    )


def _swept_dimension(start: Start) -> str:
    """It is "value", but in a slice of a regime map it has the name of the parameter."""
    if not isinstance(start, xr.Dataset) or "value" in start.dims:
        return "value"
    return next((str(dim) for dim in start.indexes if "long_name" in start[dim].attrs), "value")


def _matched(start: Start, axes: dict[str, np.ndarray]) -> Start:
    """An earlier sweep, in the order of this one's values. Any other start is left as it is."""
    if not isinstance(start, xr.Dataset):
        return start
    for name, values in axes.items():
        if name in start.indexes and not np.array_equal(index := start.indexes[name], values):
            if not (index.is_unique and np.isin(values, index).all()):
                raise ValueError(
                    f"start is a sweep that does not hold each {name} once. Select one state, or "
                    f"pass start.drop_vars({name!r}) to take its states in order."
                )
            start = start.sel({name: values})
    return start.transpose(*axes, ..., missing_dims="ignore")


def _first_states(models: Sequence[Model], start: Start, time: float) -> list[Floats]:
    """A state for each model, whatever its stages."""
    states, given = [], {}
    for k, model in enumerate(models):
        # A start is slow to read, so models that would read it alike share one reading.
        groups = model.population.tobytes(), model.names, model._labels, model.reported_as
        alike = k if start is None else (compartments(model), groups)
        if alike not in given:
            given[alike] = given_states(model, start, time)
        if (count := len(given[alike])) not in (1, len(models)):
            raise ValueError(f"start holds {count} states; give one, or one for each value.")
        states.append(given[alike][k % count].copy())
        if model.ageing or model.interventions:
            events_due(model, start, time).apply(states[-1])
    return states


def _one_after_another(
    models: Sequence[Model], states: Sequence[Floats], plan: SweepPlan, executor: Executor | None
) -> Outcome:
    """Like `settle`, with states for the first few models. Each later few follow on from those."""
    abreast, outcomes = len(states), []
    with one_bar(len(models) // abreast, "Sweeping") as tick:
        for first in range(0, len(models), abreast):
            row, before = models[first : first + abreast], models[max(first - abreast, 0) :]
            states = list(map(partial(_handed_on, plan), states, before, row)) if first else states
            outcomes.append(settle(row, states, plan, executor))
            states = outcomes[-1].states
            tick(1)
    infectives, ends, exponents = zip(*outcomes, strict=True)
    states = [state for row_of_ends in ends for state in row_of_ends]
    return Outcome(np.concatenate(infectives), states, np.concatenate(exponents))


def _handed_on(plan: SweepPlan, state: Floats, old: Model, new: Model) -> Floats:
    """One model's last state as the next one's first, in its stages and at its groups' sizes."""
    if not state[1:-1].any() and has_steady_state(new, plan.begin):
        return default_start(new, plan.begin)  # or the infection could never come back
    people = old.population
    factors = np.divide(new.population, people, np.ones(people.size), where=people > 0)
    state = factors * restaged(state, compartments(old), compartments(new))
    due = [c for c in campaigns_at(new, plan.begin) if c not in campaigns_at(new, plan.end)]
    Events(immunised=immunised(new, plan.begin, due)).apply(state)
    return state


def _axes(grid: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    if not isinstance(grid, Mapping) or len(grid) != 2:
        raise ValueError('grid must name two parameters, as in {"r0": [10, 20], "b1": [0, 0.1]}.')
    for name, values in grid.items():
        if name in (*_RESULTS_OWN, "phase", "value"):
            raise ValueError(f"grid names {name!r}, which the result needs: rename it in build.")
        numbers = checks.vector(f"grid[{name!r}]", values)
        if np.unique(numbers).size < numbers.size:
            raise ValueError(f"grid[{name!r}] gives a value twice.")
    return {name: np.atleast_1d(values) for name, values in grid.items()}
