"""What the stochastic engines share: a run's timetable, its ageing, and who infects whom."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epimodels.checks import Floats, Ints
from epimodels.dates import INSTANT as INSTANT
from epimodels.engines.noise import NoiseStream
from epimodels.model import Model, ageing_shares, change_years, in_year, reported_groups
from epimodels.seasons import terms


class Stretch(NamedTuple):
    """A time without ageing or a change of births, cut into pieces at each jump in contact."""

    edges: Floats  # (piece + 1)
    level: Floats  # (piece): the season, without its smooth part
    noise: Floats  # (piece, 1 or group)
    births: Floats  # (2, group): a year, into S and into R


class Path(NamedTuple):
    """One replicate under way. Kernels change these arrays in place."""

    state: Floats  # (SEIR and cases since the last sample, group)
    now: Floats  # (1)
    taken: Ints  # (1): samples so far
    random: np.ndarray  # (1): the generator's counter
    times: Floats
    columns: Ints  # (group): where it is reported
    samples: Floats  # (SEIR and cases, time, column)
    last: Floats  # (SEIR, group)


Advance = Callable[[Path, Stretch], None]
"""Does a short spell of work towards the end of the stretch, or the last sample."""


def follow(
    model: Model,
    states: Ints,
    start_time: float,
    times: Floats,
    seeds: list[np.random.SeedSequence],
    tick: Callable[[float], None],
    begin: Callable[[], Advance],
) -> tuple[Floats, Floats]:
    """Take each replicate through the timetable, with a fresh `begin()` to move it."""
    columns, times = reported_groups(model), np.array(times, dtype=float)
    samples = np.zeros((len(states), 5, times.size, columns[-1] + 1))
    last = np.empty(states.shape)
    timetable, shares = _Timetable(model, start_time), ageing_shares(model)[:-1]
    for k, seed in enumerate(seeds):
        state, now = np.zeros((5, columns.size)), np.array([float(start_time)])
        state[:4] = states[k]
        taken, counter = np.zeros(1, np.int64), seed.generate_state(1, np.uint64)
        path = Path(state, now, taken, counter, times, columns, samples[k], last[k])
        advance = begin()
        if model.ageing:
            own_seed = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 1))
            random = np.random.default_rng(own_seed)
        for stretch, vaccination in timetable.stretches(seed, times[-1]):
            while now[0] < stretch.edges[-1] and taken[0] < times.size:
                before = now[0]
                advance(path, stretch)
                tick(max(min(now[0], times[-1]) - before, 0.0))
            if taken[0] == times.size:
                break
            if vaccination is not None:
                _age(state[:4], shares, vaccination, random)
    return samples.swapaxes(0, 1), last


def _age(state: Floats, shares: Floats, vaccination: Floats, random: np.random.Generator) -> None:
    moving = state[:, :-1].astype(np.int64)
    if shares.min() < 1:
        moving = random.binomial(moving, shares)
    state[:, :-1] -= moving
    if np.count_nonzero(vaccination[1:]):
        protected = random.binomial(moving[0], vaccination[1:])
        moving[0] -= protected
        moving[3] += protected
    state[:, 1:] += moving


class _Timetable:
    """Laid out a block of years at a time, which depends on neither the samples nor the end."""

    def __init__(self, model: Model, start_time: float) -> None:
        self.model, self.start = model, start_time
        self.jumps = model.season.jumps if model.season else np.empty(0)
        self.changes = np.array(change_years(model), dtype=float)
        pieces = 1.0 + self.jumps.size + (model.ageing.per_year if model.ageing else 0)
        draws = model.population.size if model.noise and not model.noise.shared else 1
        pieces += 1 / model.noise.every if model.noise else 0
        self.span = 2.0 ** min(6, math.floor(math.log2(2**18 / (pieces * max(draws, 16)))))
        self.block = lru_cache(maxsize=16)(self._block)
        self.entrants = lru_cache(maxsize=256)(self._entrants)

    def stretches(
        self, seed: np.random.SeedSequence, end: float
    ) -> Iterator[tuple[Stretch, Floats | None]]:
        """Each stretch and, if it ends in ageing, the share that is vaccinated then."""
        noise = self.model.noise
        stream = NoiseStream(self.model, seed, self.start) if noise else None
        for index in range(math.floor((end - self.start + 1e-6) / self.span) + 1):
            edges, level, parts = self.block(index)
            if noise and stream:
                first, drawn = stream.between(edges[0], max(min(edges[-1], end), edges[0]))
                rows = np.floor((edges[:-1] + INSTANT) / noise.every).astype(np.int64) - first
                factor = drawn.take(rows, axis=0, mode="clip")
            else:
                factor = np.ones((level.size, 1))
            for a, b, ages, era, next_era in parts:
                stretch = Stretch(edges[a : b + 1], level[a:b], factor[a:b], self.entrants(era)[0])
                yield stretch, self.entrants(next_era)[1] if ages else None

    def _entrants(self, era: int) -> tuple[Floats, Floats]:
        year = self.changes[era - 1] if era else -np.inf
        share = in_year(self.model, "vaccination", year)
        return in_year(self.model, "births", year) * np.array([1 - share, share]), share

    def _block(self, index: int) -> tuple[Floats, Floats, list[tuple[int, int, bool, int, int]]]:
        start, end = self.start + index * self.span, self.start + (index + 1) * self.span
        ageing, noise = self.model.ageing, self.model.noise

        def multiples(every: float, offset: float) -> Floats:
            first, last = (math.floor((t + INSTANT - offset) / every) for t in (start, end))
            return offset + every * np.arange(first + 1, last + 1)

        birthdays = multiples(1 / ageing.per_year, ageing.date) if ageing else np.empty(0)
        changes = self.changes[(self.changes > start + INSTANT) & (self.changes < end)]
        jumps = np.add.outer(np.arange(math.floor(start), end), self.jumps).ravel()
        draws = multiples(noise.every, 0.0) if noise else np.empty(0)
        cuts = np.sort(np.concatenate([birthdays, changes, jumps, draws]))
        cuts = cuts[(cuts > start + INSTANT) & (cuts < end - INSTANT)]
        edges = np.concatenate([[start], cuts[np.diff(cuts, prepend=start) > INSTANT], [end]])
        levels = terms(self.model.season)[0]
        middle = (edges[:-1] + edges[1:]) / 2 % 1
        level = levels.take((middle * levels.size).astype(np.int64), mode="clip")

        def places(when: Floats) -> set[int]:
            return set(np.searchsorted(edges, when - INSTANT).clip(1, level.size).tolist())

        aged = places(birthdays)
        stops = sorted({0, level.size} | aged | places(changes))
        era = np.searchsorted(self.changes, edges[stops] + INSTANT, side="right").tolist()
        parts = [(a, b, b in aged, *eras) for a, b, *eras in zip(stops, stops[1:], era, era[1:])]
        return edges, level, parts  # type: ignore[return-value]


def harmonics(model: Model) -> np.ndarray:
    """The smooth part of the season: the kth of these, c, adds Re(c exp(2πikt))."""
    return terms(model.season)[1]


def links(model: Model, *, factor: bool = True) -> tuple[Floats, Ints, Ints, Floats]:
    """The contact matrices as a constant plus a list of entries: common, row, column, entries.

    `common` is (2) and `entries` is (2, entry), for `contact` and `seasonal`. With `factor`,
    uniform coupling goes into `common`, which leaves one entry for each class.
    """
    contact, seasonal = model.contact, model.seasonal
    common = np.zeros(2)
    row, column = np.divmod(np.flatnonzero((contact != 0) | (seasonal != 0)), len(contact))
    entries = np.array([contact[row, column], seasonal[row, column]])
    if factor and row.size == contact.size > 1:
        own = entries[:, row == column] - entries[:, 1:2]
        ends = (model.season.low, model.season.high) if model.season else (0.0,)
        is_uniform = (entries[:, row != column] == entries[:, 1:2]).all()
        if is_uniform and all((own[0] + end * own[1] >= 0).all() for end in ends):
            common, entries = entries[:, 1].copy(), own
            row = column = np.arange(len(contact))
    return common, row, column, np.ascontiguousarray(entries)
