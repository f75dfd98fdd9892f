"""How either stochastic engine takes replicates through the timetable.

A kernel does the work within each *stretch*, which it is given as arrays of times. Ageing and
campaigns, between stretches, are drawn here. The season is split into a level, which jumps, and a
smooth `wave`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epimodels.ageing import ageing_shares
from epimodels.engines import timetable
from epimodels.engines.compiling import inlined
from epimodels.engines.draws import NoiseStream, Purpose, generator
from epimodels.engines.flows import SAMPLE_ROWS
from epimodels.engines.parallel import Tick
from epimodels.engines.timetable import Events
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import INSTANT
from epimodels.model import Model, reported_groups
from epimodels.seasons import season_parts

_MOST_NUMBERS = 2**18  # in the arrays of one block of years


class Stretch(NamedTuple):
    """A time with no ageing and no dated event, cut into pieces at each jump in contact."""

    edges: Floats  # (piece + 1)
    level: Floats  # (piece): the season, without its smooth part
    factor: Floats  # (piece, 1 or group): noise and changes of contact, times the whole force
    seasonal_factor: float  # multiplies the season, smooth part and all
    births: Floats  # (unvaccinated or vaccinated, group): people a year
    birth_rate: Floats  # the same, for each person in the group's line


class Stretches:
    """A run's stretches. They are laid out in blocks of years that depend only on its start."""

    def __init__(self, model: Model, start_time: float) -> None:
        self._model, self._start = model, start_time
        self._year = timetable.year(model.season, model.ageing)
        pieces = 1.0 + (model.season.jumps.size if model.season else 0)
        pieces += timetable.stops_per_year(model)
        draws = model.population.size if model.noise and not model.noise.shared else 1
        self._span = 2.0 ** min(6, math.floor(math.log2(_MOST_NUMBERS / pieces / max(draws, 16))))
        # Replicates go through the same blocks.
        self._block = lru_cache(maxsize=16)(self._lay_out)

    def until(self, end: float, noise: NoiseStream | None) -> Iterator[tuple[Stretch, Events]]:
        """Each stretch up to `end`, with any draws of noise, and the events that end it."""
        for index in range(math.floor((end - self._start + 1e-6) / self._span) + 1):
            for stretch, events in self._block(index):
                if noise and stretch.edges[0] < end:
                    drawn = noise.at(stretch.edges[:-1].clip(max=end))
                    stretch = stretch._replace(factor=stretch.factor * drawn)
                yield stretch, events

    def _lay_out(self, index: int) -> list[tuple[Stretch, Events]]:
        model = self._model
        start, end = self._start + index * self._span, self._start + (index + 1) * self._span
        cuts, birthdays = self._yearly_cuts(start, end)
        dates = timetable.dates(model, start, end)
        edges = _edges(start, end, np.concatenate([cuts, dates, self._noise_draws(start, end)]))
        levels = season_parts(model.season)[0]
        middles = (edges[:-1] + edges[1:]) / 2 % 1
        level = levels.take((middles * levels.size).astype(np.int64), mode="clip")

        def places(times: Floats) -> list[int]:
            return np.searchsorted(edges, times - INSTANT).clip(1, level.size).tolist()

        shares = ageing_shares(model)
        ageing, dated = set(places(birthdays)), dict(zip(places(dates), dates.tolist()))
        block, first, rates = [], 0, _rates(timetable.conditions(model, start))
        for last in sorted({level.size, *ageing, *dated}):
            factor = np.full((last - first, 1), rates.contact_factor)
            births = rates.seasonal_factor, rates.births, rates.birth_rate
            stretch = Stretch(edges[first : last + 1], level[first:last], factor, *births)
            immunised = None
            if last in dated:
                rates = _rates(timetable.conditions(model, dated[last]))
                immunised = timetable.immunised(model, dated[last])
            moving = shares if last in ageing else None
            block.append((stretch, Events(moving, rates.vaccination, immunised)))
            first = last
        return block

    def _yearly_cuts(self, start: float, end: float) -> tuple[Floats, Floats]:
        """The jumps in the season and the ageing dates after `start` and up to `end`; and those
        of them that are ageing dates."""
        season, years = self._model.season, np.arange(math.floor(start) - 1, end + 1)
        is_cut = np.ones(self._year.ends_in_ageing.size, bool)
        # The year's last spell ends on 1 January, whether or not anything happens then.
        is_cut[-1] = self._year.ends_in_ageing[-1] or bool(season and 0 in season.jumps)
        times = np.add.outer(years, self._year.edges[1:])
        is_inside = (times > start + INSTANT) & (times <= end + INSTANT)
        return times[is_inside & is_cut], times[is_inside & self._year.ends_in_ageing]

    def _noise_draws(self, start: float, end: float) -> Floats:
        if (noise := self._model.noise) is None:
            return np.empty(0)
        return noise.every * np.arange(math.floor(start / noise.every), end / noise.every + 1)


def _edges(start: float, end: float, cuts: Floats) -> Floats:
    """From `start` to `end` by way of the cuts, of which those within an instant count as one."""
    cuts = np.sort(cuts[(cuts > start + INSTANT) & (cuts < end - INSTANT)])
    return np.concatenate([[start], cuts[np.diff(cuts, prepend=start) > INSTANT], [end]])


def _rates(conditions: timetable.Conditions) -> timetable.Conditions:
    """The conditions, with both kinds of births split into the unvaccinated and the vaccinated."""
    shares = np.array([1 - conditions.vaccination, conditions.vaccination])
    births, birth_rate = conditions.births * shares, conditions.birth_rate * shares
    return conditions._replace(births=births, birth_rate=birth_rate)


@inlined
def wave(harmonics: np.ndarray, time: float) -> float:
    """The smooth part of the season. The kth harmonic, c, adds Re(c exp(2πikt))."""
    total = 0j
    if harmonics.size:
        angle = 2 * math.pi * (time - np.floor(time))
        turn = complex(math.cos(angle), math.sin(angle))
        for k in range(harmonics.size - 1, -1, -1):
            total = (total + harmonics[k]) * turn
    return total.real


@inlined
def wave_range(harmonics: np.ndarray, start: float, end: float) -> tuple[float, float]:
    """Bounds on `wave` from `start` to `end`."""
    bend = 0.0  # the wave strays from a chord of length h by at most bend × h²
    for k in range(harmonics.size):
        bend += abs(harmonics[k]) * (2 * math.pi * (k + 1)) ** 2 / 8
    first, last, margin = wave(harmonics, start), wave(harmonics, end), bend * (end - start) ** 2
    return min(first, last) - margin, max(first, last) + margin


class Replicate(NamedTuple):
    """One run under way. Kernels change these arrays in place."""

    state: Floats  # (compartment and then cases since the last sample, group): whole numbers
    now: Floats  # (1)
    random: np.ndarray  # (1): the generator's counter


class Samples(NamedTuple):
    """Where a replicate's samples go."""

    times: Floats
    taken: Ints  # (1): so many are done
    columns: Ints  # (group): where each is reported
    values: Floats  # (SEIR and cases, time, column)
    last: Floats  # (compartment, group): the state at the latest of them


Advance = Callable[[Replicate, Samples, Stretch], None]
"""Does a short spell of work towards the end of the stretch, or the last sample."""


def follow(
    model: Model,
    states: Floats,
    start_time: float,
    times: Floats,
    seeds: Sequence[np.random.SeedSequence],
    tick: Tick,
    begin: Callable[[], Advance],
) -> tuple[Floats, Floats]:
    """Take each replicate through the timetable, with a fresh `begin()` to move it."""
    columns, times = reported_groups(model), np.array(times, dtype=float)
    values = np.zeros((len(states), SAMPLE_ROWS, times.size, columns.max() + 1))
    last = np.empty(states.shape)
    stretches = Stretches(model, start_time)
    for k, seed in enumerate(seeds):
        state = np.vstack([states[k], np.zeros(columns.size)])
        run = Replicate(state, np.array([float(start_time)]), seed.generate_state(1, np.uint64))
        samples = Samples(times, np.zeros(1, np.int64), columns, values[k], last[k])
        noise = NoiseStream(model, seed, start_time) if model.noise else None
        random = generator(seed, Purpose.EVENTS) if model.ageing or model.interventions else None
        advance = begin()
        for stretch, events in stretches.until(times[-1], noise):
            while run.now[0] < stretch.edges[-1] and samples.taken[0] < times.size:
                before = run.now[0]
                advance(run, samples, stretch)
                tick(max(min(run.now[0], times[-1]) - before, 0.0))
            if samples.taken[0] == times.size:
                break
            events.apply(state[:-1], random)
    return values.swapaxes(0, 1), last
