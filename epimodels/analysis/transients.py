"""The way back to an attractor: perturbations, return times, invasion and the natural period.

The definitions are those of Rohani, Keeling and Grenfell (2002), on totals over the groups.
"""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from epimodels.analysis.settling import check_effort, check_repeats
from epimodels.engines.draws import chosen_seed, provenance, replicate_seed
from epimodels.engines.flows import REPORTED, SAMPLE_ROWS, I, R, S, compartments, stage_rates
from epimodels.engines.limits import check_memory
from epimodels.engines.ode import Batch, batches
from epimodels.engines.simulate import simulate
from epimodels.engines.start import Start, given_states, one_start, time_of
from epimodels.engines.start.resume import labelled_states
from epimodels.engines.start.steady import present_growth, steady_state
from epimodels.engines.timetable import change_years, check_clock, conditions
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import CALENDAR_FROM, INSTANT, is_dates, to_dates, to_time
from epimodels.model import (
    Model,
    has_changing_births,
    kept_matrices,
    model_attributes,
    reported_groups,
)

_SAMPLES = 4 * 365  # a year, in the search for crossings; the jumps of a calendar fall on them


def perturb(
    model: Model,
    years: float,
    *,
    at: Any,
    remove: float,
    start: Start = None,
    every: float = 1 / 52,
    seed: int | None = None,
    unlimited: bool = False,
) -> xr.Dataset:
    """Remove some of the infected at one moment, and follow both that path and the undisturbed one.

    `em.return_time` measures the cycle that follows the opposite change, an influx.

    Parameters
    ----------
    model
        Any model. It is solved without demographic chance.
    years
        How long to go on after the disturbance.
    at
        When it happens: in years, or as a date's day begins. The model runs until then from time
        0, or from the end of an earlier run. But if its births change, and there is no such run,
        a calendar date is itself the start.
    remove
        The share of E and I, from 0 to 1, that moves to R.
    start, every, seed, unlimited
        As in `em.simulate`. Both paths meet the same noise.

    Returns
    -------
    xarray.Dataset
        As from `em.simulate`, in people, from `at` on. A leading `path` is "undisturbed" or
        "perturbed". Either can be a `start`, and `em.load_model` gives the model.

    Notes
    -----
    This is the experiment in figure 4 of Rohani and others (2002).

    References
    ----------
    Rohani, P., Keeling, M. J. and Grenfell, B. T. (2002). The interplay between determinism and
    stochasticity in childhood diseases. The American Naturalist 159, 469-481.

    Examples
    --------
    >>> import epimodels as em
    >>> run = em.perturb(em.papers.rohani2002.pertussis(), years=1, at=50, remove=0.5)
    >>> round(float(run["I"].sel(path="perturbed")[0, 0] / run["I"][0, 0, 0]), 1)
    0.5
    """
    rows, time = compartments(checks.instance("model", model, Model)), time_of(start)
    coordinates = {"compartment": rows.names}
    dated = is_dates(at) or "date" in getattr(start, "coords", ())
    at, remove = checks.number("at", to_time("at", at), time), checks.number("remove", remove, 0, 1)
    years, seed = checks.positive("years", years), chosen_seed(seed)
    samples = years / checks.positive("every", every) * (reported_groups(model).max() + 1)
    check_memory(160.0 * samples, "fewer years, or a longer every", unlimited)
    if at > CALENDAR_FROM and has_changing_births(model) and not isinstance(start, xr.Dataset):
        time = at  # from the year 0, the population would have grown out of all recognition
    check_effort(model, 1, at - time + 2 * years, 0, unlimited)
    check_clock(model, at, "Give `at` as a date.")
    batch = Batch([model], *one_start(model, start, time), [replicate_seed(seed)])
    batch.burn_in_until(at)
    batch.advance(at)
    [state] = batch.states

    runs = []
    for share in (0.0, remove):
        people = state.copy()
        people[1:-1] *= 1 - share
        people[-1] += share * state[1:-1].sum(axis=0)
        moved = xr.Dataset({"state": (("compartment", "group"), people, {"time": at})}, coordinates)
        moved.coords.update({"date": to_dates(at)} if dated else {})
        moved.attrs = model_attributes(model)
        # The same seed again would replay the noise that led up to `at`.
        runs.append(simulate(model, years, every=every, start=moved, seed=seed + 1, unlimited=True))
    paths = xr.concat(runs, "path").assign_coords(path=["undisturbed", "perturbed"])
    if "state" in paths:  # either path may be edited, and start another run
        marks = np.concatenate([run["state"].attrs["checksums"] for run in runs])
        paths["state"].attrs["checksums"] = marks
    return paths.assign_attrs(provenance(seed))


def return_time(
    model: Model,
    displacements: ArrayLike,
    *,
    centre: Start = None,
    start: Start = None,
    burn_in: float = 1000,
    max_years: int = 50,
    unlimited: bool = False,
) -> xr.Dataset:
    """The years that one epidemic cycle takes after extra infectives join an epidemic.

    `em.natural_period` estimates this from a formula, and `em.periodic_orbit` gives the period
    of small disturbances.

    Parameters
    ----------
    model
        A model whose years repeat, as `em.periodic_orbit` explains. A growing population is
        followed by its shares, as in `em.bifurcation`.
    displacements
        People who move from R to the start of I, shared among the groups as R is. Each has its
        own run.
    centre
        A state or a sample, whose totals S* and I* mark the start of a cycle. By default, the
        equilibrium at mean contact, with any lasting change of contact but no campaign.
    start, unlimited
        As in `em.simulate`.
    burn_in, max_years
        Years to reach the attractor, and the most years to wait for a return.

    Returns
    -------
    xarray.Dataset
        On `displacement`: `years`; `returned`; and `state`, just after the move, so that one of
        them can be a `start`. If the attractor has no such moment, or a path is not back within
        `max_years`, then `returned` is False, `years` is NaN and `reason` says why.

    Notes
    -----
    A cycle begins and ends as S falls through S* with I above I*, as in equation 5 of Rohani and
    others (2002). Of such moments in the 16 years after the burn-in, the one with most infectives
    is taken.

    References
    ----------
    Rohani, P., Keeling, M. J. and Grenfell, B. T. (2002). The interplay between determinism and
    stochasticity in childhood diseases. The American Naturalist 159, 469-481.

    Examples
    --------
    >>> import epimodels as em
    >>> em.return_time(em.papers.rohani2002.pertussis(), [0, 5000])["years"].values.round(1)
    array([1. , 2.8])
    """
    rows = compartments(checks.instance("model", model, Model))
    check_repeats([model], time_of(start), "em.return_time")
    extra = checks.vector("displacements", displacements, 0)
    burn_in = checks.number("burn_in", burn_in, 0)
    max_years = checks.whole("max_years", max_years, 1)
    check_effort(model, 1, burn_in, 0, unlimited)
    check_effort(model, extra.size, max_years, max_years, unlimited)
    check_memory(
        24.0 * extra.size * rows.count * model.population.size, "fewer displacements", unlimited
    )
    state, time = one_start(model, start)
    (*_, factor, of_season), (contact, seasonal) = conditions(model, time), kept_matrices(model)
    lasting = {"contact": factor * contact, "seasonal": factor * of_season * seasonal}
    try:
        states = given_states(model.replace(interventions=(), **lasting), centre, time_of(centre))
        [middle] = rows.totals(states).sum(axis=2)
    except ValueError as error:
        raise ValueError(f"centre takes what a start takes, and only one state. {error}") from None

    years = np.full(extra.size, np.nan)
    if found := _start_of_cycle(model, state, time, burn_in, middle):
        state, time = found
        states = _displaced(state[0], extra, rows.infective.start)
        for members in batches([model] * extra.size):
            batch = Batch([model] * len(members), states[members], time, by_shares=True)
            years[members] = _first_returns(batch, middle, max_years) - time
        reason = f"No return within {max_years} years."
    else:
        states, time = np.full((extra.size, *state.shape[1:]), np.nan), np.nan
        reason = "On the attractor, S never falls through S* while I is above I*."
    return xr.Dataset(
        {
            "years": ("displacement", years, {"units": "year"}),
            "returned": ("displacement", np.isfinite(years)),
            "reason": ("displacement", np.where(np.isfinite(years), "", reason)),
            "state": labelled_states([model], states, time, "displacement"),
        },
        {"displacement": extra, "compartment": rows.names},
    )


def invasion_orbit(
    model: Model,
    years: int,
    *,
    arrivals: int = 500,
    share: float = 1e-30,
    phase: float = 0.0,
    start: Start = None,
    unlimited: bool = False,
) -> xr.Dataset:
    """The route that an infection takes from its first arrival to the attractor.

    `em.perturb` follows a disturbance that starts on the attractor.

    Parameters
    ----------
    model
        A model with no imports, whose years repeat, as `em.periodic_orbit` explains. A growing
        population is followed by its shares, as in `em.bifurcation`.
    years
        How many yearly samples to take of each path.
    arrivals
        The number of paths. Their times of arrival are evenly spaced over one year.
    share
        The share of the susceptibles who turn infective at the arrival.
    phase
        When to sample, in years from 1 January.
    start
        What a path follows until its arrival, in any form that `em.simulate` takes. By default,
        the model's default start without infection, in which only the vaccinated are immune.
    unlimited
        As in `em.simulate`.

    Returns
    -------
    xarray.Dataset
        Total `S`, `E`, `I` and `R`, in people, on (arrival, year). `arrival` is a time in years,
        and `year` 1 is the first sample after the year of arrivals.

    Notes
    -----
    This is the construction in figure 7 of Rohani and others (2002).

    References
    ----------
    Rohani, P., Keeling, M. J. and Grenfell, B. T. (2002). The interplay between determinism and
    stochasticity in childhood diseases. The American Naturalist 159, 469-481.

    Examples
    --------
    >>> import epimodels as em
    >>> orbit = em.invasion_orbit(em.papers.rohani2002.pertussis(), years=30, arrivals=8)
    >>> orbit["I"].shape, bool(orbit["I"].min() < 1e-10)
    ((8, 30), True)
    """
    rows = compartments(checks.instance("model", model, Model))
    check_repeats([model], time_of(start), "em.invasion_orbit")
    if model.imports.any():
        raise ValueError("model has imports, so it is never free of infection.")
    years, arrivals = checks.whole("years", years, 1), checks.whole("arrivals", arrivals, 1)
    share = checks.number("share", checks.positive("share", share), 0, 1)
    phase = checks.number("phase", phase, 0, 1)
    numbers = SAMPLE_ROWS * years + rows.count * model.population.size
    check_memory(8.0 * arrivals * numbers, "fewer years or arrivals", unlimited)
    check_effort(model, arrivals, years + 50, 0, unlimited)  # an arrival costs 50 years to set up
    free_of_infection = model.replace(contact=0 * model.contact, seasonal=None)
    state, time = one_start(free_of_infection, start)
    dates = time + np.arange(arrivals) / arrivals
    states = _a_year_of_arrivals(model, state, dates, share)
    times = time + 1 + (phase - time) % 1 + np.arange(years, dtype=np.float64)
    totals = np.empty((SAMPLE_ROWS, arrivals, years))
    for members in batches([model] * arrivals):
        batch = Batch([model] * len(members), states[members], time + 1, by_shares=True)
        totals[:, members] = batch.totals(times)
    dims, units = ("arrival", "year"), {"units": "people"}
    return xr.Dataset(
        {name: (dims, total, units) for name, total in zip(REPORTED, totals)},
        {"arrival": dates, "year": np.arange(years) + 1},
    )


def natural_period(model: Model, *, age_at_infection: float | None = None) -> float:
    """About how long a small disturbance takes to swing once, when there are no seasons.

    In many groups it is only a rough guide. `em.periodic_orbit` gives the period with seasons too.

    Parameters
    ----------
    model
        Any model with no table by year. Its interventions are left out.
    age_at_infection
        The mean age at first infection, in years. By default, the susceptibles divided by the
        infections a year at the default start. In one group with lifelong immunity, that is
        1/(μ (R₀ (1 - vaccination) - 1)).

    Returns
    -------
    float
        The years between epidemics.

    Notes
    -----
    The period is 2π √(A G), where A is the age at infection and G is the latent plus the
    infectious period: equation 6 of Rohani and others (2002).

    More generally, A is how long a susceptible waits to be infected, and G is the mean time from
    one infection to those that it causes. Waning raises the force of infection, and so shortens A.
    With n infectious stages, only the share (n + 1)/2n of the infectious period counts in G. The
    formula needs A to be many times G, so it is rough where immunity lasts only a year or two.

    References
    ----------
    Rohani, P., Keeling, M. J. and Grenfell, B. T. (2002). The interplay between determinism and
    stochasticity in childhood diseases. The American Naturalist 159, 469-481.

    Examples
    --------
    >>> import epimodels as em
    >>> round(em.natural_period(em.papers.rohani2002.measles(), age_at_infection=3), 2)
    2.05
    """
    rows = compartments(checks.instance("model", model, Model))
    leaving = model.death_rate + present_growth(model, INSTANT)
    if age_at_infection is None:
        if change_years(model):
            raise ValueError(
                "model has a table by year, so its natural period changes. Use model.replace to "
                "give one year's value, or give age_at_infection."
            )
        state = steady_state(model, 0.0)
        weights = state[rows.exposed.start]
        if not weights.any():
            raise ValueError("model has no endemic state, so it has no natural period.")
        infections = weights @ (stage_rates(model)[0] + leaving)
        age = state[rows.susceptible].sum() / infections
    else:
        age, weights = checks.positive("age_at_infection", age_at_infection), model.population
    generation = _generation_time(model, np.average(leaving, weights=weights))
    return float(2 * np.pi * np.sqrt(age * generation))


def _generation_time(model: Model, leaving: float) -> float:
    """The mean years from one infection to those that it causes, if people leave at this rate."""
    onset, onward = stage_rates(model)
    latent, stages = model.latent_stages / (onset + leaving), np.arange(model.infectious_stages)
    # An infection caused in a stage comes, on average, a whole stay after that stage began.
    stays = np.average(stages + 1, weights=(onward / (onward + leaving)) ** stages)
    return float(latent + stays / (onward + leaving))


def _start_of_cycle(
    model: Model, state: Floats, time: float, burn_in: float, middle: Floats
) -> tuple[Floats, float] | None:
    """The state and the time at which the attractor's largest epidemic passes S*, if it does."""
    batch = Batch([model], state, time, by_shares=True)
    batch.burn_in_until(time + burn_in)
    batch.advance(time + burn_in)
    state, time = batch.states, batch.time
    times, totals = _totals(batch, 16)
    moments, infectives = _crossings(times, totals[:, 0], middle)
    if not moments.size:
        # An attractor that is the centre itself can be displaced at any time.
        return (state, time) if np.allclose(totals[:R, 0].T, middle[:R], rtol=1e-6) else None
    batch = Batch([model], state, time, by_shares=True)
    batch.advance(moments[np.argmax(infectives > (1 - 1e-6) * infectives.max())])
    return batch.states, batch.time


def _displaced(state: Floats, displacements: Floats, row: int) -> Floats:
    """For each displacement, the state with so many people moved from R to this row."""
    recovered, states = state[-1], np.array([state] * displacements.size)
    checks.number("displacements", displacements.max(), 0, recovered.sum())
    moved = np.outer(displacements, recovered / (recovered.sum() or 1))
    states[:, row] += moved
    states[:, -1] = np.maximum(recovered - moved, 0)
    return states


def _a_year_of_arrivals(model: Model, state: Floats, dates: Floats, share: float) -> Floats:
    """For each date of arrival, the state a year after the first date."""
    waiting, invaded = (Batch([model], state, dates[0], by_shares=True) for _ in range(2))
    states = np.empty((dates.size, *state.shape[1:]))
    for k, date in enumerate(dates):
        waiting.advance(date)
        people = waiting.states
        arriving = share * people[:, 0]
        people[:, 0] -= arriving
        people[:, compartments(model).infective.start] += arriving
        invaded.time, invaded.states = date, people
        invaded.advance(dates[0] + 1)
        states[k] = invaded.states[0]
    return states


def _totals(batch: Batch, years: int) -> tuple[Floats, Floats]:
    """Advance, and give times from now on and the totals at them: (SEIR and cases, run, time)."""
    grid = (np.floor(batch.time * _SAMPLES + 1e-3) + np.arange(years * _SAMPLES + 1)) / _SAMPLES
    grid[0] = batch.time
    return grid, batch.totals(grid)


def _crossings(times: Floats, totals: Floats, middle: Floats) -> tuple[Floats, Floats]:
    """When one path's S falls through S* with I above I*, and its I then."""
    gap = totals[S] - middle[S]
    k = np.flatnonzero((gap[:-1] > 0) & (gap[1:] <= 0))
    moments = times[k] + (times[k + 1] - times[k]) * gap[k] / (gap[k] - gap[k + 1])
    infectives = np.interp(moments, times, totals[I])
    is_above = infectives > middle[I] * (1 + 1e-6)  # by more than the solver's own jitter
    return moments[is_above], infectives[is_above]


def _first_returns(batch: Batch, middle: Floats, max_years: int) -> Floats:
    # The paths start on S* only to rounding, so a crossing at once is not a return.
    returns, earliest = np.full(len(batch.states), np.nan), batch.time + 1 / _SAMPLES
    for _ in range(max_years):
        times, totals = _totals(batch, 1)
        for run in np.flatnonzero(np.isnan(returns)):
            moments = _crossings(times, totals[:, run], middle)[0]
            returns[run] = next(iter(moments[moments > earliest]), np.nan)
        if np.isfinite(returns).all():
            break
    return returns
