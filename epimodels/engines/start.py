"""From what a caller gives as `start` to states, (SEIR, group), and a time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from epimodels import checks
from epimodels.checks import Floats, Ints
from epimodels.dates import is_dates, to_years
from epimodels.engines.equilibrium import default_state
from epimodels.model import Model, reported_groups

Start = xr.Dataset | Mapping[str, Any] | None
COMPARTMENTS = ("S", "E", "I", "R")


def starting_states(
    models: Sequence[Model], start: Start, start_time: Any = None
) -> tuple[Floats, float]:
    """States, (run, SEIR, group), and the time. A result gives one for each of its own runs."""
    time = 0.0
    if isinstance(start, xr.Dataset):
        states, time = _from_result(models[0], start)
    if is_dates(start_time):
        start_time = to_years(start_time, "start_time")
    time = time if start_time is None else checks.number("start_time", start_time)
    if start is None:
        states = np.array([default_state(model, time) for model in models])
    elif not isinstance(start, xr.Dataset):
        states = np.array([_from_counts(model, start) for model in models])
    return states, time


def whole_people(states: Floats) -> Ints:
    """Round each state so that its total, and each group's and compartment's, is nearly kept.

    The grand total is kept exactly, as is the size of any group that is a whole number.
    """
    sizes = np.diff(np.rint(states.sum(axis=1).cumsum(axis=1)), axis=1, prepend=0)
    # Rounding running totals lets one infective, shared over many groups, land in one of them.
    counts = np.diff(np.rint(states[:, :3].cumsum(axis=2)), axis=2, prepend=0)
    for crowded in range(3):
        counts[:, crowded] -= np.clip(counts.sum(axis=1) - sizes, 0, counts[:, crowded])
    recovered = sizes - counts.sum(axis=1)
    # Where nobody had recovered, rounding must not make anyone immune.
    counts[:, 0] += np.where(states[:, 3] < 1e-6, recovered, 0)
    return np.concatenate([counts, (sizes - counts.sum(axis=1))[:, None]], axis=1).astype(np.int64)


def _from_result(model: Model, result: xr.Dataset) -> tuple[Floats, float]:
    sample = result.isel(time=-1) if "time" in result.dims else result
    time = float(sample["time"]) if "time" in sample.coords else None
    if "state" in result and time in (None, result["state"].attrs["time"]):
        states, time = result["state"].to_numpy(), float(result["state"].attrs["time"])
    elif all(name in sample for name in COMPARTMENTS) and "group" in sample.dims:
        rows = [sample[name].transpose(..., "group").to_numpy() for name in COMPARTMENTS]
        states, columns = np.stack(rows, axis=-2), reported_groups(model)
        if states.shape[-1] == columns[-1] + 1 < columns.size:
            states = states[..., columns] / np.bincount(columns)[columns]
    else:
        raise ValueError("start must be a result that holds S, E, I and R for each group.")
    groups = model.population.size
    if states.shape[-1] != groups:
        raise ValueError(f"start has {states.shape[-1]} groups, but the model has {groups}.")
    return checks.numbers("start", states, 0).reshape(-1, 4, groups), time or 0.0


def _from_counts(model: Model, start: Any) -> Floats:
    if not isinstance(start, Mapping) or not set(start) <= set(COMPARTMENTS):
        raise ValueError(f"start must be a run, or a dict of S, E, I and R; got {start!r:.60}.")
    people = model.population
    state = np.zeros((4, people.size))
    for name, value in start.items():
        counts = checks.per_group(f'start["{name}"]', value, people.size)
        shares = 1 if np.ndim(value) else people / people.sum()
        state[COMPARTMENTS.index(name)] = counts * shares
    if "R" in start:
        # A full state sets the groups' sizes, which drift with births, deaths and ageing.
        if abs(state.sum() / people.sum() - 1) > 0.1:
            raise ValueError(
                f"start holds {state.sum():,.6g} people, in a population of {people.sum():,.6g}. "
                "Give numbers of people; leave out R to put the rest there."
            )
        return state
    state[3] = people - state.sum(axis=0)
    if (over := np.flatnonzero(state[3] < -1e-13 * people)).size:
        raise ValueError(
            f"start puts {state[:3, over[0]].sum():,.10g} people in group {over[0]}, whose "
            f"population is {people[over[0]]:,.10g}."
        )
    return np.maximum(state, 0)
