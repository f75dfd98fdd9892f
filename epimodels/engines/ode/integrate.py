"""The year's grid of steps, and the kernel that walks it and stops for samples, noise and ageing.

The steps are the same every year, and end at each cut in the timetable. The kernel serves every
structure of model, since it is given the address of a stepper. A sample is reached by a side step,
which is then thrown away, so it never changes the run.

In a long burn-in, a run that has closed in on its cycle can stop. Every `SPAN` years, counted back
from the end of the burn-in, the run's state is kept. If the run comes back to that state after p
years, and the years that are left are a multiple of p, then that is the state in which it will end.
Each run is judged alone, so none depends on its neighbours.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epimodels.ageing import Ageing
from epimodels.engines import timetable
from epimodels.engines.compiling import (
    call,
    fused,
    helper,
    inlined,
    keep_small,
    kernel,
    pasted,
    pointer_to,
    use_widest_vectors,
)
from epimodels.engines.flows import CASES, SAMPLE_ROWS, E, I, R, S, flows
from epimodels.engines.lanes import LaneArray, any_above, size, where_above, zero_below
from epimodels.engines.ode.cash_karp import EXTINCT, STAGES, C, Work, copy
from epimodels.engines.ode.propagator import Cohorts, Entrants, propagate, set_blocks
from epimodels.engines.ode.system import System
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import INSTANT
from epimodels.model import Model, kept_matrices
from epimodels.seasons import Season

_DEGREE = 5  # of the polynomial that stands for the season during a step

SPAN = 12  # years, a multiple of the common periods

# A run has settled when its change is this share of all that it has changed so far, or of 1. So one
# that starts on an unstable cycle has not, and goes on to leave it.
_SETTLED = 1e-11
_TRAVELLED, _IS_DONE = range(2)

MOST_PIECES = 4096


class Grid(NamedTuple):
    """Plain floats and booleans, which all the runs of a batch share."""

    edges: Floats  # (step + 1): times of year, from 0 to 1
    lengths: Floats  # (step): the same, to the last digit, for all steps between two cuts
    spell_ends: Ints  # (step): the first step after the next cut
    polynomials: Floats  # (step, power): the season, in the time since the step's edge
    seasons: Floats  # (step, stage): its values at the stages of the whole step
    ends_in_ageing: np.ndarray  # (step)


def steps_per_year(model: Model) -> int:
    """The steps in a year, each about as long as the fastest decay.

    Their number is rounded up to a power of 2^(1/4), so that similar models can share a batch.

    The decay from stage to stage need only be stable, since a smooth epidemic hardly stirs it. A
    step of the method is stable along a chain of stages if it is under 1.8 times a stage's mean.
    """
    of_susceptibles, *of_stages, of_recovered = flows(model).leaving_rates
    slow = of_susceptibles + of_recovered + 2 * max(model.death_rate.tolist())
    if of_stages[0] + of_stages[-1] + slow > 1e6:
        raise ValueError(
            "latent_rate and recovery_rate, each times its stages, with any other rates per "
            "person, such as waning_rate and death_rate, must sum to under 1e6 a year."
        )
    accurate = (model.latent_rate + model.recovery_rate + slow) / (1.15 if _swings(model) else 1.35)
    steps = max(accurate, (max(of_stages) + slow) / 1.7, 64)
    return math.ceil(2 ** (math.ceil(4 * math.log2(steps)) / 4))


def _swings(model: Model) -> bool:
    """Whether one group's seasons are so strong that shorter steps cost less than retaken ones."""
    if model.population.size > 1 or not (season := model.season):
        return False
    contact, seasonal = map(np.ndarray.item, kept_matrices(model))
    return abs(seasonal) * (season.high - season.low) > 0.8 * (contact + season.mean * seasonal)


@lru_cache(maxsize=64)
def year_grid(season: Season | None, ageing: Ageing | None, steps: int) -> Grid:
    """At least so many steps, of equal length within each spell of the timetable's year."""
    year = timetable.year(season, ageing)
    spells = np.diff(year.edges)
    counts = np.ceil(spells * steps - 1e-6).clip(1).astype(int)
    ends = counts.cumsum()
    edges = np.interp(np.arange(ends[-1] + 1), np.append(0, ends), year.edges)
    lengths = (spells / counts).repeat(counts)
    ends_in_ageing = np.zeros(lengths.size, bool)
    ends_in_ageing[ends - 1] = year.ends_in_ageing
    polynomials = _polynomials(season, edges[:-1], lengths)
    times = lengths[:, None] * C
    seasons = np.polynomial.polynomial.polyval(times, polynomials.T[..., None], tensor=False)
    return Grid(edges, lengths, ends.repeat(counts), polynomials, seasons.copy(), ends_in_ageing)


def _polynomials(season: Season | None, starts: Floats, lengths: Floats) -> Floats:
    """Through the season's values at each step's Chebyshev nodes."""
    if season is None:
        return np.zeros((starts.size, _DEGREE + 1))
    nodes = (1 + np.polynomial.chebyshev.chebpts1(_DEGREE + 1)) / 2
    values = season(starts[:, None] + lengths[:, None] * nodes)
    # Fitted as a change from one node's value, a level season stays exactly level.
    polynomials = np.linalg.solve(np.vander(nodes, increasing=True), (values - values[:, :1]).T).T
    polynomials[:, 0] += values[:, 0]
    return np.ascontiguousarray(polynomials / lengths[:, None] ** np.arange(_DEGREE + 1))


@fused
def set_seasons(seasons: Floats, polynomial: Floats, start: float, length: float) -> None:
    """Fill in (piece, stage) for pieces of a step. `start` is counted from the step's edge."""
    p0, p1, p2, p3, p4, p5 = polynomial
    for piece in range(len(seasons)):
        for stage in range(STAGES):
            x = start + (piece + C[stage]) * length
            seasons[piece, stage] = p0 + x * (p1 + x * (p2 + x * (p3 + x * (p4 + x * p5))))


class Cycles(NamedTuple):
    """The watch on a burn-in, from 1 January of the `first` year to that of the `last`."""

    first: int
    last: int
    kept: LaneArray  # (variable but cases, group)
    progress: LaneArray  # (the sum of its relative changes, or 1 once it has settled)


@pasted
def next_year(cycles: Cycles, groups: LaneArray, year: int) -> int:
    """The year that begins now: this one, or the `last` if the groups can be set to their end."""
    if not cycles.first <= year <= cycles.last:
        return year
    kept, progress, years_left = cycles.kept, cycles.progress, cycles.last - year
    if year > cycles.first and years_left % (SPAN - years_left % SPAN) == 0:
        change = size(0.0 * progress[0])
        for row in range(len(kept)):
            for k in range(kept.shape[1]):
                own = size(groups[row, k] - kept[row, k]) / (size(kept[row, k]) + 1e-300)
                change = where_above(own, change, own, change)
        progress[_TRAVELLED] += change
        limit = _SETTLED * where_above(progress[_TRAVELLED], 1.0, 1.0, progress[_TRAVELLED])
        progress[_IS_DONE] = where_above(change, limit, progress[_IS_DONE], 1.0)
    for row in range(len(kept) if years_left % SPAN == 0 else 0):
        for k in range(kept.shape[1]):
            kept[row, k] = where_above(progress[_IS_DONE], 0.0, kept[row, k], groups[row, k])
    if years_left and any_above(1.0 - progress[_IS_DONE], 0.0):
        return year
    for row in range(len(kept)):
        copy(kept[row], groups[row])
    return cycles.last


class Kernels(NamedTuple):
    """Addresses. A model compiles only the kernels that it needs."""

    stepper: int  # as `cash_karp.py` defines it
    age: int  # that of `propagator.py`, or 0 if nobody ages


class NoiseDraws(NamedTuple):
    """The noise during a call. Draw k holds from k × `every` to (k + 1) × `every`."""

    multipliers: LaneArray  # (draw, 1 or block); empty if there is no noise
    first: int  # the k of the first
    every: float


class Tally(NamedTuple):
    """Where a call puts its samples."""

    times: Floats
    columns: Ints  # (group): where each is reported
    samples: LaneArray  # (time, column, S ... CASES)
    cases: LaneArray  # (column): since the last sample


@kernel
def integrate(
    kernels: Kernels,
    system: System,
    work: Work,
    cohorts: Cohorts,
    entrants: Entrants,
    cycles: Cycles,
    grid: Grid,
    draws: NoiseDraws,
    tally: Tally,
    start: float,
    end: float,
) -> int:
    """Take the groups from `start` to `end`, and fill in the tally's samples.

    Gives the year reached, which is later than `end` if the rest of a burn-in was skipped.
    """
    use_widest_vectors()
    keep_small()
    # Each use of a large bundle is slow to compile, so these are taken out once.
    to_system, noise, weights = pointer_to(system), system.noise, system.weights
    to_work, excess, reported = pointer_to(work), work.excess, work.reported
    now, after, partway, in_pieces = work.now, work.after, work.partway, work.seasons
    edges, lengths, spell_ends, polynomials, on_grid, ends_in_ageing = grid
    to_entrants, times = pointer_to(entrants), tally.times

    year = math.floor(start + INSTANT)
    index, time = _find_step(edges, start - year)  # from here on, `time` is a time of year
    sample, draw, everywhere = 0, -1, 0.0 * noise[0] + 1.0
    shift = first_shift = cohorts.earlier.shape[1] - cohorts.present.shape[1]
    set_blocks(cohorts, now, weights, shift, everywhere)
    while True:
        is_over = end - year <= time + INSTANT
        if is_over and sample == len(times):
            return year
        due = times[sample] - year if sample < len(times) else math.inf
        draw, draw_ends = _set_noise(noise, draws, draw, year, time)
        stop = min(draw_ends, end) - year
        edge = edges[index + 1]
        reaches_edge = stop > edge - INSTANT
        is_sample = is_over or due < (edge if reaches_edge else stop) - INSTANT

        if reaches_edge and not is_sample and time == edges[index]:
            # Take as many of the grid's own steps as nothing interrupts.
            h = lengths[index]
            clear = int((min(stop, due, 1.0) - time + INSTANT / 2) / h)
            seasons = on_grid[index : min(index + max(clear, 1), spell_ends[index])]
            index += call(kernels.stepper, to_system, to_work, now, after, seasons, h)
            time, failed, pieces = edges[index], excess[0], 2
        else:
            if is_sample:
                h = 0.0 if is_over or due - time < INSTANT else due - time
            else:
                h = (edge if reaches_edge else stop) - time
            failed, pieces = everywhere, 1

        # In the lanes where the step has failed, take it in twice the pieces until they pass.
        while any_above(failed, 0.0) and pieces <= MOST_PIECES:
            length, errors, done = h / pieces, 0.0 * everywhere, 0
            set_seasons(in_pieces[:pieces], polynomials[index], time - edges[index], length)
            copy(now, partway)
            while done < pieces:  # a piece that fails in one lane must not stop the others
                seasons = in_pieces[done:pieces]
                done += call(kernels.stepper, to_system, to_work, partway, partway, seasons, length)
                done, errors = done + 1, errors + excess[0]
            for k in range(len(after)):
                after[k] = where_above(failed, 0.0, partway[k], after[k])
            failed, pieces = where_above(failed, 0.0, errors, 0.0), 2 * pieces

        if is_sample:
            _count_cases(cohorts, weights, tally, after, now, shift)
            propagate(cohorts, after, shift, range(len(cohorts.earlier)))
            _take_sample(cohorts.present, reported, tally, sample)
            sample += 1
            continue

        copy(after, now)
        time = edges[index + 1] if reaches_edge else stop
        is_ageing = reaches_edge and ends_in_ageing[index]
        index += reaches_edge
        is_over, is_new_year = end - year <= time + INSTANT, index == len(lengths)
        if is_ageing or is_over or is_new_year:
            _count_cases(cohorts, weights, tally, now, now, shift)
        if is_ageing:
            call(kernels.age, to_entrants, cohorts, now, weights, shift, is_over)
            shift -= 1
        if is_over or is_new_year:  # a call may end with any year, so every year ends alike
            propagate(cohorts, now, shift, range(len(cohorts.earlier)))
            if is_new_year:
                year, time, index = next_year(cycles, cohorts.present, year + 1), 0.0, 0
            shift = first_shift
            set_blocks(cohorts, now, weights, shift, everywhere)


@inlined
def _find_step(edges: Floats, time: float) -> tuple[int, float]:
    """The step in which a time of year falls, and that time, moved to an edge if it is at one."""
    index = 0
    while edges[index + 1] <= time + INSTANT and index + 2 < len(edges):
        index += 1
    return index, edges[index] if time < edges[index] + INSTANT else time


@pasted
def _set_noise(
    noise: LaneArray, draws: NoiseDraws, draw: int, year: int, time: float
) -> tuple[int, float]:
    """Put in place the draw that holds now. Gives its number, and when it ends."""
    if not len(draws.multipliers):
        return draw, math.inf
    while draw < 0 or (draws.first + draw + 1) * draws.every - year <= time + INSTANT:
        draw += 1
        for block in range(len(noise)):
            noise[block] = draws.multipliers[draw, block % draws.multipliers.shape[1]]
    return draw, (draws.first + draw + 1) * draws.every


@helper
def _count_cases(
    cohorts: Cohorts, weights: LaneArray, tally: Tally, state: LaneArray, now: LaneArray, shift: int
) -> None:
    """Move the cases of this state to their columns."""
    last = len(cohorts.earlier)
    if len(tally.cases) == 1:  # then the totals will do
        for term in range(len(weights)):
            tally.cases[0] += weights[term] * state[cohorts.terms[term, 0] * (last + 1) + last]
    else:
        propagate(cohorts, state, shift, range(last, last + 1))
        for group in range(len(tally.columns)):
            tally.cases[tally.columns[group]] += cohorts.present[last, group]
    # After a side step this is below 0, since the run has yet to reach the cases that it counted.
    for cases in range(last, len(now), last + 1):
        now[cases] -= state[cases]


@pasted
def _take_sample(present: LaneArray, reported: Ints, tally: Tally, sample: int) -> None:
    """Add the groups, as they are after the side step, to their columns."""
    samples = tally.samples[sample]
    for group in range(len(tally.columns)):
        column = tally.columns[group]
        for row in range(len(reported)):
            samples[column, reported[row]] += present[row, group]
        samples[column, R] += present[-2, group]  # for now, all the people
    for column in range(len(samples)):
        samples[column, R] -= samples[column, S] + samples[column, E] + samples[column, I]
        samples[column, CASES], tally.cases[column] = tally.cases[column], 0.0
        for row in range(SAMPLE_ROWS):
            samples[column, row] = zero_below(samples[column, row], EXTINCT)
