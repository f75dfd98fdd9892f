"""The kernel that walks the year's grid, and stops for samples, noise and ageing.

It serves every structure of model, since it is given the address of a stepper. A sample is reached
by a side step, which is then thrown away, so it never changes the run.
"""

import math
from typing import NamedTuple

from epimodels.engines.compiling import (
    call,
    helper,
    inlined,
    keep_small,
    kernel,
    pasted,
    pointer_to,
    use_widest_vectors,
)
from epimodels.engines.flows import CASES, SAMPLE_ROWS, E, I, R, S
from epimodels.engines.lanes import LaneArray, any_above, where_above, zero_below
from epimodels.engines.ode.cash_karp import EXTINCT, Work, copy
from epimodels.engines.ode.cycles import Cycles, next_year
from epimodels.engines.ode.grid import Grid, set_seasons
from epimodels.engines.ode.propagator import Cohorts, Entrants, propagate, set_blocks
from epimodels.engines.ode.system import System
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import INSTANT

MOST_PIECES = 4096


class Kernels(NamedTuple):
    """Addresses. A model compiles only the kernels that it needs."""

    stepper: int  # as `cash_karp.py` defines it
    age: int  # that of `propagator.py`, or 0 if nobody ages


class Draws(NamedTuple):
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
    draws: Draws,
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
    noise: LaneArray, draws: Draws, draw: int, year: int, time: float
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
