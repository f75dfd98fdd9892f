"""Every attractor that many starts can find, and which start leads to which.

A run is known by its *looks*: its log infectives on each 1 January, in each stretch of years.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from epimodels.analysis import settling
from epimodels.analysis.settling import STRETCH, WATCHED, SweepPlan
from epimodels.engines.draws import chosen_seed
from epimodels.engines.flows import compartments
from epimodels.engines.limits import check_memory
from epimodels.engines.start.resume import labelled_states
from epimodels.engines.start.steady import steady_state
from epimodels.engines.timetable import events_at
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import MOMENT
from epimodels.model import Model

UNSETTLED = -1

_SAME = 0.01  # cycles this close in log I are one
_MOST_HISTORIES = 200  # runs whose earlier looks are searched for moves between attractors


def census(
    model: Model | Callable[[Any], Model],
    values: ArrayLike | None = None,
    *,
    starts: int = 64,
    phase: float = 0.0,
    patience: int = 2000,
    seed: int | None = 0,
    executor: Executor | None = None,
    unlimited: bool = False,
) -> xr.Dataset:
    """The distinct attractors reached from random starts, commonest first.

    In a start, each group has 0.5 to 1.5 times the susceptibles of the steady state at mean
    contact, and 1e-9 to 1e-3 of all people are infective. An attractor with a small basin can be
    missed.

    Parameters
    ----------
    model, values
        A model whose years repeat from time 0 on, as `em.periodic_orbit` explains; or a function
        that builds one from each value. A growing population is followed by its shares, as in
        `em.bifurcation`.
    starts
        How many random starts to try for each model.
    phase
        When to record `I`, in years from 1 January. To draw a census over a sweep, give both the
        same.
    patience
        Years to follow a run that has not repeated, in stretches of 400. It then counts as an
        attractor only if it keeps returning to the same states, and no run has left them.
    seed, executor, unlimited
        As in `em.simulate`.

    Returns
    -------
    xarray.Dataset
        On `attractor`: `period` in years (0 for chaos, a torus or over 16; phases count as
        one), `lyapunov` per year, `chaotic` as in `em.bifurcation`, `share` of the starts, `I` once
        a year for 200 years, and `state`, so that `found.sel(attractor=0)` can be a `start`. Also
        their `count`, and the share of starts still `unsettled`. With `values`, all gain a
        `value` dimension, and spare places hold a share of 0, a period of -1, and NaN.

    Examples
    --------
    >>> import epimodels as em
    >>> sorted(em.census(em.papers.bolker1993.seir(b2=1e-6), starts=8)["period"].values.tolist())
    [1]
    """
    starts, seed = checks.whole("starts", starts, 1), chosen_seed(seed)
    if callable(model) == (values is None):
        raise TypeError("values must be given when model is a function, and only then.")
    if values is not None:
        checks.vector("values", values)
        build: Any = model
        values = np.atleast_1d(values)
        models = settling.models_for(build, values.tolist(), starts * STRETCH, 0, unlimited)
    else:
        models = [checks.instance("model", model, Model)]
    plan, stretches = _plan("em.census", models, starts, phase, patience, unlimited)
    states = [_random_starts(each, starts, seed) for each in models]
    results = [found for found, _ in _survey(models, states, plan, stretches, executor)]
    if values is None:
        return results[0]
    spare = {"share": 0.0, "period": -1, "chaotic": False}
    joined = xr.concat(results, "value", data_vars="all", join="outer", fill_value=spare)
    name = {"long_name": settling.parameter_name(build)}
    return joined.assign_coords(value=("value", values, name))


def basins(
    model: Model,
    susceptibles: ArrayLike,
    infectives: ArrayLike,
    *,
    phase: float = 0.0,
    patience: int = 2000,
    executor: Executor | None = None,
    unlimited: bool = False,
) -> xr.Dataset:
    """Which attractor is reached from each start on a grid.

    Parameters
    ----------
    model, phase, patience, executor, unlimited
        As in `em.census`.
    susceptibles, infectives
        Totals of people as 1 January begins, before any ageing or campaign. Every pair is a start.
        Both are shared among the groups as the steady state's susceptibles are, and the exposed
        are in balance with the infectives.

    Returns
    -------
    xarray.Dataset
        That of `em.census`, and `basin`, on (infectives, susceptibles): the number of the
        attractor reached, or -1 if the run is unsettled.

    Examples
    --------
    >>> import epimodels as em
    >>> em.basins(em.papers.bolker1993.seir(1e-6), [4e6, 5e6], [1e3])["basin"].values.tolist()
    [[0, 0]]
    """
    people = checks.instance("model", model, Model).population.sum()
    across = checks.vector("susceptibles", susceptibles, 0, people)
    up = checks.vector("infectives", infectives, 0, people)
    plan, stretches = _plan("em.basins", [model], across.size * up.size, phase, patience, unlimited)
    usual = steady_state(model, -MOMENT)
    by_group = np.tile(_shared_susceptibles(usual, across), (up.size, 1))
    states = _starts(model, usual, by_group, up.repeat(across.size))
    events_at(model, 0.0).apply(states.swapaxes(0, 1))
    [(found, labels)] = _survey([model], [states], plan, stretches, executor)
    grid = {"infectives": up, "susceptibles": across}
    return found.assign(basin=xr.DataArray(labels.reshape(up.size, -1), grid))


def _plan(
    subject: str, models: list[Model], starts: int, phase: float, patience: int, unlimited: bool
) -> tuple[SweepPlan, int]:
    """The stretch of years that describes an attractor, and how many stretches to wait for one."""
    stretches = settling.checked_patience(patience, 2 * STRETCH, unlimited) // STRETCH
    runs, state = len(models) * starts, compartments(models[0]).count * models[0].population.size
    numbers = stretches * WATCHED + 3 * state
    check_memory(8.0 * runs * numbers, "fewer starts, or less patience", unlimited)
    settling.check_effort(models[0], runs, STRETCH, 0, unlimited)
    years = settling.stretch_years(settling.check_repeats(models, 0.0, subject))
    phases = np.array([checks.number("phase", phase, 0, 1)])
    return SweepPlan(0.0, 0, years, phases, lyapunov=True), stretches


def _random_starts(model: Model, count: int, seed: int) -> Floats:
    usual = steady_state(model, 0.0)
    draws = np.random.default_rng(seed).random((count, usual.shape[1] + 1))
    infectives = usual.sum() * 10 ** (6 * draws[:, 0] - 9)
    return _starts(model, usual, (0.5 + draws[:, 1:]) * usual[0], infectives)


def _weights(usual: Floats) -> Floats:
    """Each group's usual susceptibles, but never 0 unless it is empty."""
    return usual[0] + 1e-12 * usual.sum(axis=0)


def _shared_susceptibles(usual: Floats, totals: Floats) -> Floats:
    """(total, group): a multiple of the usual ones that gives the total, once cut to each size."""
    sizes, weights = usual.sum(axis=0), _weights(usual)
    # Groups fill up one by one. Between two of these multiples, the total is a straight line.
    filling = np.append(0, np.sort(sizes[sizes > 0] / weights[sizes > 0]))
    held = [np.minimum(multiple * weights, sizes).sum() for multiple in filling]
    return np.interp(totals, held, filling)[:, None] * weights


def _starts(model: Model, usual: Floats, susceptibles: Floats, infectives: Floats) -> Floats:
    """States with these susceptibles (start, group) and total infectives, as far as they fit."""
    weights = _weights(usual)
    by_group = infectives[:, None] * weights / weights.sum()
    return with_level_epidemic(model, usual.sum(axis=0), susceptibles, by_group)


def with_level_epidemic(
    model: Model, sizes: Floats, susceptibles: Floats, infectives: Floats
) -> Floats:
    """States (..., compartment, group) with these people (..., group), as far as they fit.

    As many leave each stage of E and I as enter it, as they do when an epidemic is level.
    """
    exposed = infectives * model.recovery_rate / model.latent_rate
    placed = np.stack([np.minimum(susceptibles, sizes), exposed, infectives], axis=-2)
    placed *= np.minimum(1, sizes / (placed.sum(axis=-2, keepdims=True) + 1e-300))
    recovered = np.maximum(sizes - placed.sum(axis=-2, keepdims=True), 0)
    return compartments(model).spread_evenly(np.concatenate([placed, recovered], axis=-2))


def _survey(
    models: Sequence[Model],
    starts: list[Floats],
    plan: SweepPlan,
    stretches: int,
    executor: Executor | None,
) -> list[tuple[xr.Dataset, Ints]]:
    """For each model, its attractors and the one that each of its starts reaches."""
    each = len(starts[0])
    run_models = [model for model in models for _ in range(each)]
    states = [state for own in starts for state in own]
    period = np.zeros(len(states), np.int64)
    looks: list[list[Floats]] = [[] for _ in states]
    watch = SweepPlan(0.0, plan.years - WATCHED, WATCHED)
    for runs, seen in settling.wait_for_cycles(
        run_models, states, period, watch, stretches, executor
    ):
        latest = np.log(seen.infectives[..., 0].clip(1e-100))
        period[runs] = _settled_periods(latest)
        for run, look in zip(runs, latest, strict=True):
            looks[run].append(look)

    firsts = range(0, len(states), each)
    labels = [_attractor_labels(looks[k : k + each], period[k : k + each]) for k in firsts]
    examples = [k + _examples(own, period[k : k + each]) for k, own in zip(firsts, labels)]
    runs = np.concatenate(examples)
    outcome = settling.settle(
        [run_models[k] for k in runs], [states[k] for k in runs], plan, executor
    )
    for run, state in zip(runs, outcome.states, strict=True):
        states[run] = state
    last, rows = settling.in_common_stages(run_models, states)

    results = []
    for own, own_examples in zip(labels, examples, strict=True):
        is_own, cycles = np.isin(runs, own_examples), period[own_examples]
        exponents, infectives = outcome.exponents[is_own], outcome.infectives[is_own, :WATCHED, 0]
        variables = {
            "period": ("attractor", cycles, {"units": "year"}),
            "lyapunov": ("attractor", exponents, {"units": "1/year"}),
            "chaotic": ("attractor", settling.is_chaotic(cycles, exponents)),
            "share": ("attractor", np.bincount(own[own != UNSETTLED]) / each),
            "I": (("attractor", "year"), infectives, {"units": "people"}),
            "state": labelled_states(models, last[own_examples], 0.0, "attractor"),
            "count": own_examples.size,
            "unsettled": np.mean(own == UNSETTLED),
        }
        coordinates = {"attractor": np.arange(own_examples.size), "compartment": rows.names}
        results.append((xr.Dataset(variables, coordinates | {"phase": plan.phases[0]}), own))
    return results


def _examples(labels: Ints, period: Ints) -> Ints:
    """A run for each attractor. One that has arrived is preferred to one that is nearly there."""
    order = np.argsort(period == 0, kind="stable")
    attractors, firsts = np.unique(labels[order], return_index=True)
    return order[firsts[attractors != UNSETTLED]]


def _settled_periods(looks: Floats) -> Ints:
    """The period of each run that has all but stopped drifting, and is not speeding up; or 0."""
    apparent, found = settling.periods(np.exp(looks[:, -100:])), np.zeros(len(looks), np.int64)
    for period in set(apparent.tolist()) - {0}:
        own = looks[apparent == period]
        changes = np.abs(own[:, period:] - own[:, :-period])
        is_speeding_up = changes[:, -48:].max(axis=1) > changes[:, -96:-48].max(axis=1) + 1e-7
        cycle, a_century_ago = own[:, -period:], own[:, -period - 100 // period * period :]
        has_drifted = np.abs(cycle - a_century_ago[:, :period]).max(axis=1) > _SAME / 20
        # What is left of a slowly fading alternation is not a longer cycle.
        shifted = np.array([np.roll(cycle, p + 1, axis=1) for p in range(period)])
        least = (np.abs(shifted - cycle).max(axis=2) < _SAME).argmax(axis=0) + 1
        found[apparent == period] = np.where(is_speeding_up | has_drifted, 0, least)
    return found


def _attractor_labels(looks: list[list[Floats]], period: Ints) -> Ints:
    """Each run's attractor, numbered from the commonest, or `UNSETTLED`."""
    kinds, labels = _Kinds(), np.full(len(looks), UNSETTLED)
    known: dict[bytes, int] = {}  # most runs end on the very same cycle as an earlier one
    for run in np.flatnonzero(period):
        # The mean of the last six turns, repeated so that the cloud's own spacing is 0.
        cycle = looks[run][-1][-6 * period[run] :].reshape(6, -1).mean(axis=0)
        if (key := np.sort(cycle).round(4).tobytes()) not in known:
            known[key] = kinds.find(_Cloud(np.resize(cycle, 4 * cycle.size + 1)), may_add=True)
        labels[run] = known[key]
    cycles = len(kinds)
    # Any other run founds a kind only if it has stayed in the same place since its previous look.
    for run in np.flatnonzero(labels == UNSETTLED):
        cloud, before = _Cloud(looks[run][-1]), _Cloud(looks[run][-2])
        labels[run] = kinds.find(cloud, may_add=cloud.matches(before, 1e-6))
    for run in np.flatnonzero(labels == UNSETTLED):
        labels[run] = kinds.find(_Cloud(looks[run][-1]))
    return _commonest_first(_lasting(labels, _moves(kinds, cycles, looks, labels)))


class _Cloud:
    """The states that a run visits, as pairs of log I in successive years."""

    def __init__(self, look: Floats) -> None:
        self.points = np.column_stack([look[:-1], look[1:]])
        self.tree = KDTree(self.points)
        self.spacing = np.quantile(self.tree.query(self.points, 2)[0][:, 1], 0.75)

    def matches(self, other: "_Cloud", slack: float) -> bool:
        """Whether most of each cloud lies as near to the other as that one's own points do."""
        return self._lies_in(other, slack) and other._lies_in(self, slack)

    def _lies_in(self, other: "_Cloud", slack: float) -> bool:
        distances = other.tree.query(self.points)[0]
        return bool(np.mean(distances <= 2 * other.spacing + slack) > 0.6)


class _Kinds(list[_Cloud]):
    """The different clouds seen so far."""

    def find(self, cloud: _Cloud, may_add: bool = False) -> int:
        """The number of the first that matches, or of this one if it is added."""
        for number, known in enumerate(self):
            if cloud.matches(known, _SAME):
                return number
        if not may_add:
            return UNSETTLED
        self.append(cloud)
        return len(self) - 1


def _moves(kinds: _Kinds, cycles: int, looks: list[list[Floats]], labels: Ints) -> np.ndarray:
    """Whether a run has passed from one kind to another. None leaves the first few `cycles`."""
    moves = np.eye(len(kinds) + 1, dtype=bool)  # the last is for `UNSETTLED`
    if len(kinds) > cycles:
        for history, last in zip(looks[:_MOST_HISTORIES], labels):
            path = [kinds.find(_Cloud(look)) for look in history[:-1]] + [last]
            path = [kind for kind in path if kind != UNSETTLED]
            moves[path[:-1], path[1:]] = True
    moves[:cycles] = False
    return moves


def _lasting(labels: Ints, moves: np.ndarray) -> Ints:
    """Kinds between which runs pass both ways are one attractor. One that is only left is none."""
    joined = connected_components(moves, connection="strong")[1]
    leads_elsewhere = (moves & (joined[:, None] != joined)).any(axis=1)
    is_left = np.isin(joined[labels], joined[leads_elsewhere])
    return np.where((labels == UNSETTLED) | is_left, UNSETTLED, joined[labels])


def _commonest_first(labels: Ints) -> Ints:
    counts = np.bincount(labels[labels != UNSETTLED])
    ranks = np.argsort(np.argsort(-counts, kind="stable"))
    return np.append(ranks, UNSETTLED)[labels]
