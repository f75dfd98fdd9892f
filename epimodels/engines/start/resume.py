"""From an earlier result to the states, (run, compartment, group), with which another run starts.

A sample adds up the stages of a period, and the groups that share a column. A run whose samples
lose anything in that way holds its end twice: in its last sample, and exactly in `state`. A user
may edit either, and checksums tell which.
"""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimodels.engines.flows import REPORTED, Compartments, compartments, restaged
from epimodels.engines.timetable import campaigns_at
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import count_ends, is_dates
from epimodels.inputs.labels import Texts, is_row_numbers, texts
from epimodels.interventions import Campaign
from epimodels.model import (
    Model,
    column_labels,
    column_totals,
    group_labels,
    load_model,
    reported_groups,
    shared_out,
)

_SECOND = 1 / (365 * 86400)  # dates keep a time to the nearest one


def checksums(states: Floats) -> Floats:
    """A number for each state, which any edit changes. Floats, since netCDF 3 can hold them."""
    return np.array(
        [zlib.crc32(np.ascontiguousarray(state, float).data) for state in states], float
    )


def time_of(start: object) -> float:
    """The time of a result's last sample, or else of its state. Any other start is at 0."""
    if not isinstance(start, xr.Dataset):
        return 0.0
    if 0 in start.sizes.values():
        raise ValueError("start is empty.")
    if "time" in start.coords:
        time: Any = start["time"].to_numpy().ravel()[-1:]
        time = (count_ends(time, "start's time") if is_dates(time) else time).squeeze()
    else:
        time = start["state"].attrs.get("time", 0.0) if "state" in start else 0.0
    return checks.number("start's time", time)


def labelled_states(
    models: Sequence[Model], states: Floats, time: float, *dims: str
) -> xr.DataArray | xr.Variable:
    """The `state` of an analysis, on these dimensions and then (compartment, group).

    Such a result carries no model, so its state says what a later run needs to know of them.
    """
    held = {occasion(each) for m in models if m.interventions for each in campaigns_at(m, time)}
    sizes = np.unique(np.array([model.population for model in models]).sum(axis=1)).squeeze()[()]
    attrs = {"time": time, "campaigns": "; ".join(sorted(held)), "population": sizes}
    state = xr.Variable((*dims, "compartment", "group"), states, attrs)
    distinct = {(model.names, model._labels, model.reported_as): model for model in models}
    labels, *others = set(map(_own_labels, distinct.values()))
    return xr.DataArray(state, {"group": list(labels)}) if labels and not others else state


def occasion(campaign: Campaign) -> str:
    """What tells a campaign from the others of its instant, whatever coverage a sweep gives it."""
    return str([campaign.date, campaign.every, campaign.groups, campaign.ages])


def _own_labels(model: Model) -> Texts:
    """The groups' labels, if they have any but the shuffled row numbers of a table."""
    known, count = next(iter(group_labels(model).known), ()), model.population.size
    is_telling = len(set(known)) == count and set(known) != set(texts(range(count)))
    return known if model.names or is_telling else ()


def model_of(result: xr.Dataset) -> Model | None:
    """The model that a result was made with, if it says."""
    try:
        return load_model(result)
    except ValueError:
        return None


def from_result(model: Model, result: xr.Dataset) -> Floats:
    """The states at the end of a result, one for each of its runs."""
    time, result = time_of(result), _in_order(model, result)
    has_times = "time" in result.coords
    sample = result.isel(dict.fromkeys(result["time"].dims if has_times else (), -1))
    if has_times and "group" not in sample.dims and not reported_groups(model).any():
        sample = sample.drop_vars("group", errors="ignore").expand_dims("group")
    end = _EndState(model, result["state"], time) if "state" in result else None

    if all(name in sample for name in REPORTED) and "group" in sample.dims:
        rows = [sample[name].transpose(..., "group").to_numpy() for name in REPORTED]
        states = _from_sample(model, _checked(np.stack(rows, axis=-2)), end)
    elif end and end.is_now:
        states = restaged(end.states, end.rows, compartments(model))
    else:
        raise ValueError("start must be a result that holds S, E, I and R for each group.")
    if states.shape[-1] != (size := model.population.size):
        raise ValueError(f"start has {states.shape[-1]} groups, but the model has {size}.")
    return states


def stages_named(names: Sequence[str]) -> Compartments:
    """The compartments that have these names, in any order."""
    latent, infectious = (sum(str(name).startswith(letter) for name in names) for letter in "EI")
    rows = Compartments(max(latent, 1), max(infectious, 1))
    if sorted(map(str, names)) != sorted(rows.names):
        raise ValueError(
            f"start's state must have the compartments S, E, I and R, or all of their stages; "
            f"got {list(names)!s:.60}."
        )
    return rows


class _EndState:
    """A result's `state`. It `is_now` unless the start is an earlier sample."""

    def __init__(self, model: Model, state: xr.DataArray, time: float) -> None:
        if "time" not in state.attrs:
            raise ValueError("start has lost its attributes, which hold the time of its state.")
        self.is_now = abs(time - state.attrs["time"]) < _SECOND
        self._checksums = state.attrs.get("checksums", ())
        self.rows = _rows_of(state, model)
        if "compartment" in state.indexes:
            state = state.sel(compartment=self.rows.names)
        groups = "cohort" if "cohort" in state.dims else "group"
        if groups not in state.dims and "compartment" in state.dims:
            state = state.drop_vars(groups, errors="ignore").expand_dims(groups)
        state = state.transpose(..., "compartment", groups, missing_dims="ignore")
        self.states = _checked(state.to_numpy())
        self.totals = self.rows.totals(self.states)

    def is_intact(self, states: Floats) -> bool:
        """Whether these are the result's last states, or its last samples, as it wrote them."""
        return bool(np.isin(checksums(states), self._checksums).all())


def _rows_of(state: xr.DataArray, model: Model) -> Compartments:
    """The compartments of the model that a state came from."""
    if "compartment" in state.indexes:
        return stages_named(state.indexes["compartment"].tolist())
    count = state.sizes.get("compartment", state.shape[-2] if state.ndim > 1 else 0)
    for rows in compartments(model), stages_named(REPORTED):
        if rows.count == count:
            return rows
    raise ValueError("start's state needs a `compartment` coordinate, such as S, E1, E2, I and R.")


def _in_order(model: Model, result: xr.Dataset) -> xr.Dataset:
    index = result.indexes.get("group")
    if index is not None and is_row_numbers(index) and (wanted := _own_labels(model)):
        # A run numbers the groups that have no `names`, but its model keeps their labels.
        own = model_of(result)
        if own and set(known := _own_labels(own)) == set(wanted) and len(known) == len(index):
            index = pd.Index(known, name="group")
    if index is None or is_row_numbers(index):
        return result
    is_by_group = len(index) == model.population.size
    labels = group_labels(model) if is_by_group else column_labels(model)
    return result.isel(group=labels.order("start", index))


def _checked(states: Floats) -> Floats:
    return checks.numbers("start", states, 0).reshape(-1, *states.shape[-2:])


def _from_sample(model: Model, sampled: Floats, end: _EndState | None) -> Floats:
    """The states that samples (run, SEIR, column) stand for, with any detail that `end` has."""
    rows, groups = compartments(model), model.population.size
    columns = np.arange(groups) if sampled.shape[-1] == groups else reported_groups(model)
    has_columns = sampled.shape[-1] == columns.max() + 1
    if end and end.states.shape[-1] == groups:
        if end.is_intact(sampled) or (
            has_columns and _agree(column_totals(end.totals, columns), sampled)
        ):
            return restaged(end.states, end.rows, rows)
        if end.is_now and has_columns:
            return restaged(_edited(end, sampled, columns), end.rows, rows)
    lacks_stages = end and min(end.rows.count, rows.count) > len(REPORTED)
    if lacks_stages or (has_columns and sampled.shape[-1] < groups):
        raise ValueError(
            "start is a sample that adds up stages or groups, so it cannot be run on exactly. "
            "End a run at this time, and pass the whole of it."
        )
    return rows.spread_evenly(sampled)


def _edited(end: _EndState, sampled: Floats, columns: Ints) -> Floats:
    """An edited last sample, shared among groups and stages as the run's own state is."""
    if not end.is_intact(end.states):
        raise ValueError(
            "start's `state` and its last sample disagree. To use the state, pass "
            'start[["state"]]. Otherwise edit only S, E, I and R, in a new run.'
        )
    totals = _shared_like(end.totals, sampled, columns)
    by_stage = shared_out(totals.swapaxes(1, 2), end.states.swapaxes(1, 2), end.rows.reported)
    return by_stage.swapaxes(1, 2)


def _shared_like(pattern: Floats, sampled: Floats, columns: Ints) -> Floats:
    """Samples, shared among each column's groups as in a pattern (run, SEIR, group)."""
    sizes = shared_out(sampled.sum(axis=1), pattern.sum(axis=1), columns)
    not_immune = shared_out(sampled[:, :-1], pattern[:, :-1], columns)
    immune = shared_out(sampled[:, -1], np.maximum(sizes - not_immune.sum(axis=1), 0), columns)
    return np.concatenate([not_immune, immune[:, None]], axis=1)


def _agree(summed: Floats, sampled: Floats) -> bool:
    scale = sampled.copy()
    scale[:, -1] = sampled.sum(axis=1)  # R is whoever is left, so it is only as precise as that
    return bool((np.abs(summed - sampled) <= 1e-9 * scale).all())
