"""From what a caller gives as `start` to states, (SEIR, group), and a time."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from epimodels import checks
from epimodels.checks import Floats, Ints
from epimodels.dates import to_time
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
        if len(states) == 1:
            _warn_if_resized(models[0], states.sum())
    time = time if start_time is None else to_time("start_time", start_time)
    if start is None:
        states = np.array([default_state(model, time) for model in models])
    elif not isinstance(start, xr.Dataset):
        states = np.array([_from_counts(model, start) for model in models])
    return states, time


def one_start(model: Model, start: Start) -> tuple[Floats, float]:
    """A lone state, (1, SEIR, group), and its time."""
    states, time = starting_states([checks.instance("model", model, Model)], start)
    if len(states) > 1:
        raise ValueError(f"start holds {len(states)} states: select one of them.")
    return states, time


def whole_people(states: Floats) -> Ints:
    """Round each state so that its total, and each group's and compartment's, is nearly kept.

    The grand total is kept exactly, as is any of these that is a whole number.
    """
    checks.number("The population of a stochastic run", states.sum(axis=(1, 2)).max(), 0, 1e15)
    sizes = np.diff(np.rint(states.sum(axis=1).cumsum(axis=1)), axis=1, prepend=0)
    # Rounding running totals lets one infective, shared over many groups, land in one of them.
    counts = np.diff(np.rint(states[:, :3].cumsum(axis=2)), axis=2, prepend=0)
    for crowded in range(3):
        counts[:, crowded] -= np.clip(counts.sum(axis=1) - sizes, 0, counts[:, crowded])
    recovered = sizes - counts.sum(axis=1)
    # Where nobody had recovered, rounding must not make anyone immune.
    counts[:, 0] += np.where(states[:, 3] < 1e-6, recovered, 0)
    people = np.concatenate([counts, (sizes - counts.sum(axis=1))[:, None]], axis=1)
    # Those whom a crowded group pushed out of a compartment return to it in another group.
    for rounded, wanted in zip(people, states.sum(axis=2), strict=True):
        while np.abs(wanted - wanted.round()).max() < 1e-6:
            excess = rounded.sum(axis=1) - wanted.round()
            if not excess.min() < 0 < excess.max():
                break
            group = rounded[excess.argmax()].argmax()
            rounded[[excess.argmax(), excess.argmin()], group] += -1, 1
    return people.astype(np.int64)


def _from_result(model: Model, result: xr.Dataset) -> tuple[Floats, float]:
    if 0 in result.sizes.values():
        raise ValueError("start is empty.")
    along = result["time"].dims if "time" in result.coords else ()
    sample = result.isel(dict.fromkeys(along, -1))
    time = to_time("start's time", sample["time"].to_numpy()) if "time" in sample.coords else None
    checks.same_order(model=model.names, start=result)
    if time is not None and "group" not in sample.dims and model.population.size == 1:
        sample = sample.drop_vars("group", errors="ignore").expand_dims("group")
    is_run = all(name in sample for name in COMPARTMENTS) and "group" in sample.dims
    state = result.get("state")
    if state is not None and "time" not in state.attrs:
        raise ValueError("start has lost its attributes, which hold the time of its state.")
    # A run's finer `state` serves only while it matches the sample, which may have been edited.
    if state is not None and time in (None, state.attrs["time"]) and _agree(state, sample, is_run):
        groups = "cohort" if "cohort" in state.dims else "group"
        states = state.transpose(..., "compartment", groups, missing_dims="ignore").to_numpy()
        time = float(state.attrs["time"])
    elif is_run:
        rows = [sample[name].transpose(..., "group").to_numpy() for name in COMPARTMENTS]
        states, columns = np.stack(rows, axis=-2), reported_groups(model)
        if states.shape[-1] == columns[-1] + 1 < columns.size:
            states = states[..., columns] / np.bincount(columns)[columns]
    else:
        raise ValueError("start must be a result that holds S, E, I and R for each group.")
    size = model.population.size
    if states.shape[-1] != size:
        raise ValueError(f"start has {states.shape[-1]} groups, but the model has {size}.")
    return checks.numbers("start", states, 0).reshape(-1, 4, size), time or 0.0


def _agree(state: xr.DataArray, sample: xr.Dataset, is_run: bool) -> bool:
    totals = (state.isel(compartment=k).sum() - sample[c].sum() for k, c in enumerate(COMPARTMENTS))
    return not is_run or all(abs(gap) <= 1e-9 * state.sum() for gap in totals)


def _warn_if_resized(model: Model, people: float) -> None:
    """Contact is per pair, so a start from a larger or smaller town changes R0."""
    size, deaths = model.population.sum(), model.death_rate @ model.population
    is_steady = isinstance(model.births, np.ndarray) and np.isclose(model.births.sum(), deaths)
    if is_steady and abs(people - size) > 0.25 * size + 6 * size**0.5:
        warnings.warn(
            f"start holds {people:,.0f} people, in a population of {size:,.0f}. It is not "
            "rescaled, so the run will not have the model's R0.",
            stacklevel=4,
        )


def _from_counts(model: Model, start: Any) -> Floats:
    if not isinstance(start, Mapping) or not set(start) <= set(COMPARTMENTS):
        raise ValueError(f"start must be a run, or a dict of S, E, I and R; got {start!r:.60}.")
    if (people := model.population).size > 1:
        checks.same_order(model=model.names, **{f'start["{k}"]': v for k, v in start.items()})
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
