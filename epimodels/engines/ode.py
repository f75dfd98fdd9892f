"""The deterministic engine: models are packed into lanes, and run a few years at a call."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from epimodels.checks import Floats, Ints
from epimodels.dates import INSTANT
from epimodels.engines import lanes
from epimodels.engines.noise import NoiseStream
from epimodels.engines.ode_kernel import NOW, SPREAD, System, Work, advance
from epimodels.engines.parallel import Tick, no_tick
from epimodels.model import Model, ageing_shares, change_years, in_year, reported_groups
from epimodels.seasons import Season

Seeds = Sequence[np.random.SeedSequence]
_CALL_SIZE = 5e5  # block-steps in a kernel call: under a tenth of a second
_NO_TIMES = np.empty(0)


def run(
    model: Model, states: Floats, start_time: float, times: Floats, seeds: Seeds, tick: Tick
) -> tuple[Floats, Floats]:
    """The engine as `simulate` calls it."""
    columns = reported_groups(model)
    samples = np.empty((5, len(states), times.size, columns[-1] + 1))
    last = np.empty(states.shape)
    for members in batches([model] * len(states)):
        part = slice(members[0], members[-1] + 1)
        batch = Batch([model] * len(members), states[part], start_time, seeds[part], tick)
        batch.advance(times[-1], times, samples[:, part], columns)
        last[part] = batch.states
    return samples, last


def work(model: Model, state: Floats, years: float) -> float:
    """About how many steps, of one group each, a run takes."""
    draws = 1 / model.noise.every if model.noise else 0
    return years * (_steps_per_year(model) + draws) * len(_blocks(model))


def batches(models: Sequence[Model]) -> list[list[int]]:
    """Group the models, by index, into batches that can share a kernel's lanes."""
    layouts: dict[int, Any] = {}
    alike: dict[Any, list[int]] = {}
    for index, model in enumerate(models):
        if id(model) not in layouts:
            noise = model.noise and (model.noise.every, model.noise.shared)
            groups = model.mixing_class.tobytes(), _blocks(model)
            calendar = model.season, model.ageing, noise, tuple(change_years(model))
            layouts[id(model)] = alike.setdefault((groups, calendar, _steps_per_year(model)), [])
        layouts[id(model)].append(index)
    result = []
    for members in alike.values():
        width = _width(models[members[0]], len(members))
        result += [members[first : first + width] for first in range(0, len(members), width)]
    return result


class Batch:
    """Runs of one of `batches`, at a shared time. `states` is (run, SEIR, group)."""

    def __init__(
        self,
        models: Sequence[Model],
        states: Floats,
        time: float,
        seeds: Seeds = (),
        tick: Tick = no_tick,
    ) -> None:
        self.time, self._models, self._tick, self._turns = time, models, tick, 0
        model = models[0]
        self._width = _width(model, len(models))
        # Spare lanes repeat the last run.
        self._runs = np.minimum(np.arange(self._width), len(models) - 1)
        self._first = np.array([*_blocks(model), model.population.size])
        self._streams = [
            NoiseStream(*run, time) for run in zip(models, seeds, strict=False) if model.noise
        ]
        self._system = self._pack()
        self._set_demography(time, time)
        self._allocate(dual=False)
        self.states = states

    @property
    def states(self) -> Floats:
        """People, (run, SEIR, group)."""
        return _with_recovered(self._state["value"][self._rows()].T[: len(self._models)], axis=1)

    @states.setter
    def states(self, states: Floats) -> None:
        people = np.concatenate([states[:, :3], states.sum(1, keepdims=True)], axis=1)
        self._load("value", people)

    @property
    def tangents(self) -> Floats:
        """Small changes to S, E and I, (run, SEI, group). Once set, they are carried along."""
        return np.array(self._state["tangent"][self._rows()].T[: len(self._models), :3])

    @tangents.setter
    def tangents(self, tangents: Floats) -> None:
        if len(self._state.dtype) == 1:
            state, totals = self._state, self._work.totals
            self._allocate(dual=True)
            self._state["value"], self._work.totals["value"] = state["value"], totals["value"]
        self._load("tangent", tangents)

    def advance(
        self, end: float, times: Floats = _NO_TIMES, out: Any = None, columns: Ints | None = None
    ) -> None:
        """Run to `end`, and write the samples at `times` to `out`.

        With `columns`, each group's column, `out` is (SEIR and cases, run, time, column).
        Without, it is the total of infectives, (run, time).
        """
        count, dual = len(self._models), len(self._state.dtype) == 2
        width = 1 if columns is None else int(columns[-1]) + 1
        cases = lanes.zeros((0 if columns is None else width,), self._width, dual)
        groups = np.zeros(len(self._state), np.int64) if columns is None else columns
        span = self._years_a_call(times.size * width / max(end - self.time, 1))
        changes = change_years(self._models[0])
        done = 0
        while True:
            # Calls end on whole years, where the kernel's state does not depend on the calls.
            year = math.floor(self.time + INSTANT)
            stop = float(min([end, year + span, *(y for y in changes if y > year)]))
            stop = end if stop > end - INSTANT else stop
            upto = times.size if stop == end else int(np.searchsorted(times, stop + INSTANT))
            samples = lanes.zeros((upto - done, width, 5), self._width, dual)
            if changes:
                self._set_demography(self.time, stop)
            run = self._system, self._work, self._state, self._turns, float(self.time), float(stop)
            self._turns = advance(
                *run, *self._noise(stop), times[done:upto], groups, samples, cases
            )
            if not np.isfinite(self._work.totals["value"][NOW]).all():
                raise ArithmeticError("The model's contact is too fast to follow: check its units.")
            values = samples["value"].transpose(2, 3, 0, 1)[:, :count]
            if columns is not None:
                out[:, :, done:upto] = _with_recovered(values, axis=0)
            elif upto > done:
                out[:, done:upto] = values[2, ..., 0]
            self._tick(count * (stop - self.time))
            self.time, done = stop, upto
            if stop == end:
                return

    def _years_a_call(self, samples_a_year: float) -> int:
        model, system = self._models[0], self._system
        stops = len(system.edges) + (1 / model.noise.every if model.noise else 0)
        cost = stops * (len(self._first) + self._contacts / 8) + 20 * samples_a_year
        return max(1, int(_CALL_SIZE / (cost + system.ages.sum() * len(self._state) / 8)))

    def _lanes(self, values: Any) -> Any:
        """From (run, ...) to a `LaneArray` of the other dimensions, in reverse order."""
        values = np.asarray(values)[self._runs].T
        array = lanes.zeros(values.shape[:-1], self._width)
        array["value"] = values
        return array

    def _pack(self) -> System:
        models, model = self._models, self._models[0]
        contact = np.array([(m.contact, m.seasonal) for m in models])
        used: Any = contact.any(axis=0)
        first, last = used.argmax(axis=1), len(model.contact) - used[:, ::-1].argmax(axis=1)
        reach = np.stack([first, last * used.any(axis=1)], axis=-1)
        self._contacts = int(np.diff(reach).sum())
        ageing = model.ageing and (model.ageing.per_year, model.ageing.date)
        return System(
            self._lanes([(m.latent_rate, m.recovery_rate) for m in models]),
            self._lanes(contact.transpose(0, 2, 3, 1)),
            lanes.zeros((len(self._first) - 1, 6), self._width),
            reach.astype(np.uint64),
            self._first,
            model.mixing_class[self._first[:-1]].astype(np.uint64),
            ageing_shares(model),
            *_grid(model.season, ageing, _steps_per_year(model)),
            longest_carry=14 / _steps_per_year(model),
            has_imports=any(np.count_nonzero(m.imports) for m in models),
        )

    def _set_demography(self, start: float, end: float) -> None:
        now, then = start + INSTANT, end + INSTANT
        rows = [
            (m.death_rate, in_year(m, "births", now), in_year(m, "vaccination", now), m.imports)
            + (m.population, in_year(m, "vaccination", then))
            for m in self._models
        ]
        table = np.array(rows)[:, :, self._first[:-1]]
        # Below this size a group takes fewer imports, which keeps its rates within the step.
        fewest, half = table[:, 3] / 50, table[:, 4] / 2
        table[:, 4] = np.where(half > 0, np.minimum(fewest, half), fewest) + 1e-300
        self._system.demography["value"] = table[self._runs].T

    def _allocate(self, dual: bool) -> None:
        model, blocks = self._models[0], len(self._first) - 1
        shapes = (4, blocks, 5), (6, blocks, 3), (blocks, 4), (2, len(model.contact))
        totals, slopes, stage, force = (lanes.zeros(s, self._width, dual) for s in shapes)
        flows = self._lanes(np.ones((self._width, 6, blocks)))
        self._work = Work(totals, slopes, stage, force, flows, np.empty_like(self._system.season))
        self._state = lanes.zeros((model.population.size, 4), self._width, dual)

    def _rows(self) -> Any:
        """Where the kernel keeps each group: the rows of a block turn as its cohorts age."""
        if not self._turns:
            return slice(None)
        sizes = np.diff(self._first)
        first = self._first[:-1].repeat(sizes)
        return first + (np.arange(first.size) - first - self._turns) % sizes.repeat(sizes)

    def _load(self, field: str, values: Floats) -> None:
        values, kept = values[self._runs].T, slice(values.shape[1])
        self._state[field][self._rows(), kept] = values
        totals = np.add.reduceat(np.ascontiguousarray(values), self._first[:-1])
        self._work.totals[field][[SPREAD, NOW], :, kept] = totals

    def _noise(self, end: float) -> tuple[Any, int, float]:
        noise = self._models[0].noise
        if noise is None:
            return self._work.flows[:0], 0, 1.0
        firsts, draws = zip(*(s.between(self.time, end) for s in self._streams), strict=True)
        return self._lanes(np.swapaxes(draws, 1, 2)), firsts[0], noise.every


def _with_recovered(people: Any, axis: int) -> Floats:
    """The kernel follows S, E, I and everyone; whoever is left has recovered."""
    result = np.array(people, order="C")
    rows = np.moveaxis(result, axis, 0)
    rows[3] = np.maximum(rows[3] - rows[:3].sum(axis=0), 0)
    return result


def _width(model: Model, runs: int) -> int:
    if runs == 1 or len(model.contact) > 128:
        return 1
    # A lone group needs two registers in flight to keep the processor busy.
    return 16 if model.population.size == 1 and runs > 8 else 8


def _blocks(model: Model) -> tuple[int, ...]:
    """The first group of each block. One that people enter or leave in its own way stands alone."""
    if model.population.size == 1 or (model.noise and not model.noise.shared):
        return tuple(range(model.population.size))
    alone = (model.imports > 0) | (ageing_shares(model) != bool(model.ageing))
    for year in (-math.inf, *change_years(model)):
        alone |= (in_year(model, "births", year) > 0) | (in_year(model, "vaccination", year) > 0)
    differs = (np.diff(model.mixing_class) != 0) | (np.diff(model.death_rate) != 0)
    return (0, *(np.flatnonzero(differs | alone[1:] | alone[:-1]) + 1).tolist())


def _steps_per_year(model: Model) -> int:
    """Steps about as long as the fastest decay, from a ladder so that models share them."""
    fastest = model.latent_rate + model.recovery_rate + 2 * max(model.death_rate.tolist())
    if fastest > 1e6:
        raise ValueError("latent_rate, recovery_rate and death_rate must sum to under 1e6 a year.")
    return math.ceil(2 ** (math.ceil(4 * math.log2(max(fastest / 1.35, 64))) / 4))


@lru_cache(maxsize=64)
def _grid(season: Season | None, ageing: Any, steps: int) -> tuple[Floats, Floats, Floats, Any]:
    """A year's edges; and each step's length, its season, and whether it ends in ageing."""
    dates = (ageing[1] + np.arange(ageing[0]) / ageing[0]) % 1 if ageing else _NO_TIMES
    breaks = np.sort(np.concatenate([[0, 1], dates, season.jumps if season else []]))
    breaks = np.append(breaks[:-1][np.diff(breaks) > 2 * INSTANT], 1)
    counts = np.ceil(np.diff(breaks) * steps - 1e-6).clip(1).astype(int)
    edges = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), breaks)
    edges[0] = 0
    ages = np.zeros(edges.size - 1, bool)
    ages[np.searchsorted(edges, dates - 3 * INSTANT) - 1] = True

    nodes = (1 + np.polynomial.chebyshev.chebpts1(6)) / 2
    lengths = (np.diff(breaks) / counts).repeat(counts)[:, None]
    values = season(edges[:-1, None] + lengths * nodes) if season else 0 * lengths * nodes
    # Fitted as a change from one node's value, a level season stays exactly level.
    polynomials = np.linalg.solve(np.vander(nodes, increasing=True), (values - values[:, :1]).T).T
    polynomials[:, 0] += values[:, 0]
    return edges, lengths.ravel(), np.ascontiguousarray(polynomials / lengths ** np.arange(6)), ages
