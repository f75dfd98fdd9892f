"""From what a caller gives as `start` to states, (run, compartment, group), and a time.

A dict of counts is read here, and an earlier result by `resume`. With no start, `steady` gives the
model's steady state. `whole_people` rounds any of them, for a stochastic run.

Every engine begins just after the events of its first instant, so those that a start has not yet
had are applied here.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from epimodels.ageing import line_totals
from epimodels.engines import ode, timetable
from epimodels.engines.flows import REPORTED, compartments
from epimodels.engines.parallel import Tick, run_jobs
from epimodels.engines.start.resume import from_result, model_of, occasion
from epimodels.engines.start.resume import time_of as time_of
from epimodels.engines.start.steady import steady_state
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import MOMENT, to_time
from epimodels.model import Model, by_group, has_birth_rate, has_changing_births

Start = xr.Dataset | Mapping[str, Any] | None

_LONGEST_HISTORY = 500  # years, after which no trace of an earlier state is left
_SIZE_LEEWAY = 0.1  # the share by which a start may differ from the population
_WHOLE = 1e-6  # a number so close to a whole one is taken to be it


def starting_states(model: Model, start: Start, time: float) -> Floats:
    """The states at this time, after any events. A result gives one for each of its runs."""
    states = given_states(model, start, time).copy()
    events_due(model, start, time).apply(states.swapaxes(0, 1))
    return states


def one_start(model: Model, start: Start, start_time: Any = None) -> tuple[Floats, float]:
    """A lone state, (1, compartment, group), and its time."""
    states = starting_states(model, start, time := clock_of(start, start_time))
    if len(states) > 1:
        raise ValueError(f"start holds {len(states)} states: select one of them.")
    return states, time


def clock_of(start: Start, start_time: Any) -> float:
    """The time at which a run begins."""
    return time_of(start) if start_time is None else to_time("start_time", start_time)


def given_states(model: Model, start: Start, time: float) -> Floats:
    """Like `starting_states`, but before the `events_due`."""
    if start is None:
        return default_start(model, time)[None]
    if isinstance(start, xr.Dataset):
        states = from_result(model, start)
        _check_size(model, start, states.sum(axis=(1, 2)))
        return states
    return compartments(model).in_first_stages(_from_counts(model, start))[None]


def events_due(model: Model, start: Start, time: float) -> timetable.Events:
    """The events of the first instant that the `given_states` have not had."""
    if start is None:
        return timetable.Events()
    if not isinstance(start, xr.Dataset):
        return timetable.events_at(model, time)
    # A result has had its own events, but it may be a baseline from which a plan goes on.
    due = timetable.campaigns_at(model, time)
    if due and "campaigns" in _state_attrs(start):
        due = [each for each in due if occasion(each) not in _state_attrs(start)["campaigns"]]
    elif due:
        held = timetable.campaigns_at(model_of(start) or model, time_of(start))
        due = list((Counter(due) - Counter(held)).elements())
    return timetable.Events(immunised=timetable.immunised(model, time, due))


def _state_attrs(result: xr.Dataset) -> Mapping[str, Any]:
    return result["state"].attrs if "state" in result else {}


def default_start(model: Model, time: float) -> Floats:
    """The steady state from before any control began, run on to just after this time's events."""
    since = max(timetable.control_begins(model), time - _LONGEST_HISTORY)
    if since < time - MOMENT:
        return _run_through(model.replace(noise=None), since - MOMENT, time)
    if not timetable.dates(model, time - MOMENT, time).size:
        return steady_state(model, time)
    state = steady_state(model, time - MOMENT).copy()
    timetable.events_at(model, time).apply(state)
    return state


def _run_through(model: Model, begin: float, end: float) -> Floats:
    """The state that a steady one leads to, at the size that the model has at its start."""
    first = steady_state(model, begin)
    drifts = has_birth_rate(model) or (has_changing_births(model) and not model.ageing)
    if drifts and not model.frequency_dependent:  # growth that is undone must leave R0 alone
        model = model.replace(population=first.sum(axis=0), frequency_dependent=True)

    def run(tick: Tick) -> Floats:
        batch = ode.Batch([model], first[None], begin, tick=tick, by_shares=True)
        batch.advance(end)
        return batch.states[0]

    [(_, last)] = run_jobs(run, [()], end - begin)
    given, grown = (line_totals(model, state.sum(axis=0)) for state in (first, last))
    return last * np.divide(given, grown, np.ones(grown.size), where=grown > 0)


def _check_size(model: Model, result: xr.Dataset, sizes: Floats) -> None:
    """Refuse the run of a larger or smaller town. The model's own may have grown or shrunk."""
    size = model.population.sum()
    if np.abs(sizes - size).min() <= _SIZE_LEEWAY * size + 6 * size**0.5:
        return
    own = model_of(result)
    if (
        given := own.population.sum() if own else _state_attrs(result).get("population")
    ) is not None:
        is_same_town = np.abs(given - size).min() <= _SIZE_LEEWAY * size
    else:
        is_same_town = has_birth_rate(model) or bool(timetable.change_years(model))
    if not is_same_town:
        raise ValueError(
            f"start holds {sizes.mean():,.0f} people, in a population of {size:,.0f}. Start from "
            "a run of a model of this size, or from a dict of S, E and I."
        )


def _from_counts(model: Model, start: Any) -> Floats:
    """(SEIR, group), from a dict."""
    if not isinstance(start, Mapping) or not set(start) <= set(REPORTED):
        raise ValueError(f"start must be a run, or a dict of S, E, I and R; got {start!r:.60}.")
    people = model.population
    totals = np.zeros((len(REPORTED), people.size))
    for name, given in start.items():
        value = by_group(f'start["{name}"]', given, model)
        counts = checks.per_group(f'start["{name}"]', value, people.size)
        is_total = np.ndim(value) == 0
        totals[REPORTED.index(name)] = counts * (people / people.sum()) if is_total else counts
    if "S" not in start and "R" not in start:
        rest = max(people.sum() - totals.sum(), 0)
        raise ValueError(
            'start needs "S", since whoever is left is immune. If everyone else is susceptible, '
            f'add "S": {rest:.15g}.'
        )
    if "R" not in start:
        return _with_the_rest_immune(totals, people)
    # A full state sets the groups' sizes, which drift with births, deaths and ageing.
    if abs(totals.sum() / people.sum() - 1) > _SIZE_LEEWAY:
        raise ValueError(
            f"start holds {totals.sum():,.6g} people, in a population of {people.sum():,.6g}. "
            "Give numbers of people; leave out R to put the rest there."
        )
    return totals


def _with_the_rest_immune(totals: Floats, people: Floats) -> Floats:
    placed = totals.sum(axis=0)
    if (crowded := np.flatnonzero(people - placed < -1e-13 * people)).size:
        group = crowded[0]
        raise ValueError(
            f"start puts {placed[group]:,.10g} people in group {group}, whose "
            f"population is {people[group]:,.10g}."
        )
    return np.vstack([totals[:-1], np.maximum(people - placed, 0)])


def whole_people(states: Floats) -> Ints:
    """Round each state so that its total, and each group's and compartment's, is nearly kept.

    The grand total is kept exactly, as is any of these that is a whole number.
    """
    checks.number("The population of a stochastic run", states.sum(axis=(1, 2)).max(), 0, 1e15)
    sizes = _keeping_totals(states.sum(axis=1))
    counts = _all_but_recovered(states)
    for row in range(counts.shape[1]):
        too_many = counts.sum(axis=1) - sizes
        counts[:, row] -= np.clip(too_many, 0, counts[:, row])
    # Where nobody had recovered, rounding must not make anyone immune.
    counts[:, 0] += np.where(states[:, -1] < _WHOLE, sizes - counts.sum(axis=1), 0)
    recovered = sizes - counts.sum(axis=1)
    people = np.concatenate([counts, recovered[:, None]], axis=1)
    for rounded, state in zip(people, states, strict=True):
        _restore_totals(rounded, state.sum(axis=1))
    return people.astype(np.int64)


def _keeping_totals(people: Floats) -> Floats:
    """Round the running totals, so that one infective, shared over many places, lands in one."""
    return np.diff(np.rint(people.cumsum(axis=-1)), prepend=0)


def _all_but_recovered(states: Floats) -> Floats:
    counts = _keeping_totals(states[:, :-1])
    if states.shape[1] > len(REPORTED):  # a few infected people may be shared over many stages
        infected = states[:, 1:-1]
        counts[:, 1:] = _keeping_totals(infected.reshape(len(states), -1)).reshape(infected.shape)
    return counts


def _restore_totals(state: Floats, totals: Floats) -> None:
    """Those whom a crowded group pushed out of a compartment return to it in another group."""
    if np.abs(totals - totals.round()).max() >= _WHOLE:
        return
    excess = state.sum(axis=1) - totals.round()
    while excess.min() < 0 < excess.max():
        source, target = excess.argmax(), excess.argmin()
        state[[source, target], state[source].argmax()] += -1, 1
        excess[[source, target]] += -1, 1
