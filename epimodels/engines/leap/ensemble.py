"""Many replicates that move together from one time to the next, as a particle filter needs.

They are kept in *blocks*, each with its own random numbers. One call of the kernel moves a whole
block, and threads share out the blocks. How replicates are divided among blocks never depends on
the number of threads, so neither does the result.
"""

import math
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, NamedTuple, Self

import numpy as np

from epimodels.engines.binomial import CROWD
from epimodels.engines.compiling import compiled_for
from epimodels.engines.draws import Purpose, generator, multipliers, replicate_seed
from epimodels.engines.flows import compartments
from epimodels.engines.leap import clock_for
from epimodels.engines.leap.moves import moves_of
from epimodels.engines.leap.stepping import Clock, Plan, advance, plan_of, work_for
from epimodels.engines.parallel import Tick, as_finished, no_tick, threads
from epimodels.engines.stochastic import Replicate, Samples, Stretch, Stretches
from epimodels.engines.timetable import Events
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import INSTANT
from epimodels.model import Model

_MOST_CELLS = 1536  # in a block, so that its arrays stay in the processor's cache
_MOST_PIECES = 64  # in a leg, since each takes a number of noise for every cell

# A replicate's rows are its compartments, and then these.
_CASES, _EXPOSURE, _NOISE = -3, -2, -1

# The kernel goes on until it has taken every sample, and this one is never due.
_NO_SAMPLES = Samples(
    times=np.array([math.inf]),
    taken=np.zeros(1, np.int64),
    columns=np.zeros(0, np.int64),
    values=np.zeros((0, 0, 0)),
    last=np.zeros((0, 0)),
)


class Leg(NamedTuple):
    """A part of a stretch."""

    stretch: Stretch
    events: Events | None  # what happens at its end, if that is the end of the whole stretch
    draws: Ints  # (piece): the draw of noise in force, where 0 is that of the previous leg's end


class Ensemble:
    """Replicates on their way through rising `times`. Use it in a `with`, which ends its threads.

    `states` is (replicate, compartment, group). `tick` is called often, and may raise to stop.
    With `one_thread`, it leaves the other cores to other ensembles.
    """

    def __init__(
        self,
        model: Model,
        states: Ints,
        start_time: float,
        times: Floats,
        seed: int,
        tick: Tick = no_tick,
        step: float | None = None,
        one_thread: bool = False,
    ) -> None:
        count, rows, groups = states.shape
        plan, clock = plan_of(model), clock_for(model, step)
        self._legs, self._tick = legs(model, start_time, times), tick
        self._values = np.zeros((rows - _CASES, count, groups))
        self._values[:rows] = states.swapaxes(0, 1)
        self._order = np.arange(count)
        blocks = [
            _Block(model, plan, clock, part, replicate_seed(seed, k))
            for k, part in enumerate(_parts(count, groups, one_thread))
        ]
        sharing = 1 if one_thread else min(threads(), len(blocks))
        self._own, *others = (blocks[k::sharing] for k in range(sharing))
        self._helpers = [(ThreadPoolExecutor(1), share) for share in others]
        self._is_over = threading.Event()
        self._look_ahead()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._is_over.set()
        for thread, _ in self._helpers:
            thread.shutdown()

    def advance(self) -> Floats:
        """Go to the next time. Gives (compartment and then cases on the way, replicate, group)."""
        way, drawing, values = self._way, self._drawing, np.empty_like(self._values)
        moving = [
            thread.submit(self._move, share, way, values, self._stop_if_over)
            for thread, share in self._helpers
        ]
        self._look_ahead()
        _draw_first_noise(self._own, way)
        self._move(self._own, way, values, self._tick)
        for job in as_finished(drawing + moving):
            job.result()
        self._values, self._order = values, np.arange(self._order.size)
        return values[:_EXPOSURE]

    def reorder(self, chosen: Ints) -> None:
        """Make each replicate k a copy of the one that is now at `chosen[k]`."""
        self._order = self._order[chosen]

    def states(self) -> Floats:
        """The replicates as they are now, in the shape in which they were given."""
        return self._values[:_CASES, self._order].swapaxes(0, 1)

    def _look_ahead(self) -> None:
        """Helpers draw the next noise while the caller weighs, since no state affects it."""
        self._way = way = next(self._legs, [])
        self._drawing = [
            thread.submit(_draw_first_noise, share, way) for thread, share in self._helpers
        ]

    def _move(self, blocks: list["_Block"], way: list[Leg], values: Floats, tick: Tick) -> None:
        for block in blocks:
            self._values.take(self._order[block.part], axis=1, out=block.values, mode="clip")
            block.values[_CASES] = 0
            for leg in way:
                if leg is not way[0]:
                    block.draw_noise(leg)
                block.go(leg, tick)
            values[:, block.part] = block.values

    def _stop_if_over(self, done: float) -> None:
        if self._is_over.is_set():
            raise CancelledError


def bytes_per_replicate(model: Model) -> float:
    """About how much memory an ensemble takes, for each of its replicates."""
    rows = len(moves_of(model).table) + 5 * compartments(model).count + 40
    return 8.0 * rows * model.population.size


class _Block:
    """Room and random numbers for some replicates, whose `values` are (row, replicate, group)."""

    def __init__(
        self, model: Model, plan: Plan, clock: Clock, part: slice, seed: np.random.SeedSequence
    ) -> None:
        self.part, count = part, part.stop - part.start
        self._plan, self._clock, self._noise = plan, clock, model.noise
        self.values = np.zeros((compartments(model).count - _CASES, count, model.population.size))
        by_cell = self.values.reshape(len(self.values), -1)
        self._work = work_for(plan, count)._replace(exposure=by_cell[_EXPOSURE])
        self._run = Replicate(by_cell[:_EXPOSURE], np.zeros(1), seed.generate_state(1, np.uint64))
        self._event_source = generator(seed, Purpose.EVENTS)
        self._noise_source = generator(seed, Purpose.NOISE)
        self._drawn = np.empty(0)  # (draw, replicate, group), after that of the previous leg's end

    def draw_noise(self, leg: Leg) -> None:
        """Draw any noise that begins in this leg, which must be the next that the block takes."""
        if self._noise:
            count, groups = self.values.shape[1:]
            shape = (leg.draws[-1], count, 1 if self._noise.shared else groups)
            self._drawn = np.empty((leg.draws[-1] + 1, count, groups))
            self._drawn[1:] = multipliers(self._noise, self._noise_source, shape)

    def go(self, leg: Leg, tick: Tick) -> None:
        """Take the replicates along a leg, and through the events at its end."""
        stretch, now = leg.stretch, self._run.now
        if self._noise:
            # A draw that is still in force at the end stays with its replicate.
            self._drawn[0] = self.values[_NOISE]
            self.values[_NOISE] = self._drawn[-1]
            by_piece = self._drawn.reshape(len(self._drawn), -1)[leg.draws]
            stretch = stretch._replace(factor=stretch.factor * by_piece)
        arguments = self._plan, self._clock, self._work, self._run, _NO_SAMPLES, stretch
        kernel: Any = compiled_for(advance, "ensemble", *arguments)
        now[0] = stretch.edges[0]
        while now[0] < stretch.edges[-1]:
            kernel.entry_point(*arguments)
            tick(0)
        if leg.events:
            leg.events.apply(self.values[:_CASES], self._event_source)


def _draw_first_noise(blocks: list[_Block], way: list[Leg]) -> None:
    for block in blocks if way else ():
        block.draw_noise(way[0])


def _parts(count: int, groups: int, one_thread: bool) -> list[slice]:
    """The blocks' replicates. Their number is a power of two, which most machines share evenly."""
    cells = count * groups
    least = 2 if cells >= 2 * CROWD and not one_thread else 1
    blocks = min(count, 2 ** math.ceil(math.log2(max(cells / _MOST_CELLS, least))))
    return [slice(k * count // blocks, (k + 1) * count // blocks) for k in range(blocks)]


def legs(model: Model, start_time: float, times: Floats) -> Iterator[list[Leg]]:
    """For each time in turn, the legs that lead to it from the one before."""
    stretches = Stretches(model, start_time).until(times[-1], None)
    every = model.noise.every if model.noise else math.inf
    now, last_draw = start_time, math.floor((start_time + INSTANT) / every) - 1
    whole, events = next(stretches)
    for time in times:
        way = []
        while now < time - INSTANT:
            if now == whole.edges[-1]:
                whole, events = next(stretches)
            part = _part(whole, now, time)
            draws = np.floor((part.edges[:-1] + INSTANT) / every).astype(np.int64) - last_draw
            now, last_draw = part.edges[-1], last_draw + draws[-1]
            way.append(Leg(part, events if now == whole.edges[-1] else None, draws))
        yield way


def _part(whole: Stretch, start: float, end: float) -> Stretch:
    """From `start` towards `end`. An end within an instant of an edge is moved to that edge."""
    first = int(whole.edges.searchsorted(start, "right")) - 1
    last = min(int(whole.edges.searchsorted(end - INSTANT)), whole.level.size, first + _MOST_PIECES)
    edges = whole.edges[first : last + 1].copy()
    edges[0] = start
    if edges[-1] > end + INSTANT:
        edges[-1] = end
    return whole._replace(
        edges=edges, level=whole.level[first:last], factor=whole.factor[first:last]
    )
