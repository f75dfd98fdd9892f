"""The kernel, and the bundles of arrays that it takes.

In each step it sets every cell's hazards, draws the moves, and takes any samples. A hazard x gives
each person the chance 1 - exp(-x). A sample inside a step undoes the later moves in a copy of the
state, so it never changes a path.
"""

import math
from typing import NamedTuple

import numpy as np

from epimodels.ageing import lines
from epimodels.engines.binomial import MANY, Queue, binomial, binomials, pass_over, queue_for
from epimodels.engines.compiling import helper, inlined, kernel, pasted, use_widest_vectors
from epimodels.engines.draws import STRIDE, chance, mix, uniform
from epimodels.engines.flows import CASES, OUTSIDE, Cause, E, I, compartments
from epimodels.engines.leap.moves import FIRST_EXIT, LATE_INFECTION, NO_PARENT, Moves, moves_of
from epimodels.engines.mixing import Mixing, add_forces, shared_and_spans
from epimodels.engines.stochastic import Replicate, Samples, Stretch, wave
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import INSTANT
from epimodels.model import Model, class_totals, has_birth_rate
from epimodels.seasons import season_parts

_BUDGET = 4e6  # draws for one cell, or the like in other work, in one call


class Clock(NamedTuple):
    """When steps end. They always do at the edges of a stretch's pieces."""

    step: float
    idle_step: float  # the length while nobody is infected
    origin: float  # steps are counted from here; with NaN, each piece is cut evenly
    infections: Floats  # (class): the most that one infective can cause a year, per susceptible
    limits: Floats  # on all those infections; each that is passed cuts the step into one more part


class Plan(NamedTuple):
    """A model's numbers. The kernel never changes them, so replicates and threads share them."""

    moves: Moves
    mixing: Mixing
    shared: Floats  # (constant or seasonal): the contact between any two people, on top of that
    harmonics: np.ndarray  # the smooth part of the season
    class_sizes: Floats  # (class): in `population`
    reported: Ints  # (compartment): its row in a sample
    death_rate: Floats  # (group)
    imports: Floats  # (group)
    line_of: Ints  # (group)
    has_imports: bool
    has_birth_rate: bool
    is_frequency_dependent: bool


class Work(NamedTuple):
    """The kernel's own arrays. Only `exposure` carries anything from one step to the next."""

    exposure: Floats  # (cell): infectious person-years that have yet to infect anyone
    residents: Floats  # (cell): at the start of the step
    unborn: Floats  # (cell): the trials from which births are drawn
    hazards: Floats  # (row, cell): over the whole step; see `moves` for the rows
    moved: Floats  # (move, cell): people; stale unless the move is among those `made`
    made: Ints  # (move): begins with the moves that anyone made in this step
    in_line: Floats  # (replicate, line): people
    in_class: Floats  # (replicate, class): people
    class_exposure: Floats  # (replicate, class)
    force: Floats  # (replicate, class): over the whole step, before noise
    queue: Queue
    aside: np.ndarray  # (1): a generator for samples, which may not disturb the run's


def plan_of(model: Model) -> Plan:
    """Pack a model."""
    shared, mixing = shared_and_spans(model)
    return Plan(
        moves=moves_of(model),
        mixing=mixing,
        shared=shared,
        harmonics=season_parts(model.season)[1],
        class_sizes=class_totals(model, model.population),
        reported=compartments(model).reported,
        death_rate=np.array(model.death_rate),
        imports=np.array(model.imports),
        line_of=lines(model),
        has_imports=bool(model.imports.any()),
        has_birth_rate=has_birth_rate(model),
        is_frequency_dependent=model.frequency_dependent,
    )


def work_for(plan: Plan, replicates: int) -> Work:
    """Room to move so many replicates together."""
    cells, classes = replicates * plan.line_of.size, plan.class_sizes.size
    return Work(
        exposure=np.zeros(cells),
        residents=np.zeros(cells),
        unborn=np.full(cells, MANY),
        hazards=np.zeros((FIRST_EXIT + len(plan.moves.exits), cells)),
        moved=np.zeros((len(plan.moves.table), cells)),
        made=np.zeros(len(plan.moves.table), np.int64),
        in_line=np.zeros((replicates, plan.line_of[-1] + 1)),
        in_class=np.zeros((replicates, classes)),
        class_exposure=np.zeros((replicates, classes)),
        force=np.zeros((replicates, classes)),
        queue=queue_for(cells),
        aside=np.zeros(1, np.uint64),
    )


@kernel
def advance(
    plan: Plan, clock: Clock, work: Work, run: Replicate, samples: Samples, stretch: Stretch
) -> None:
    """Move the run on. Its state, and the stretch's `factor` if that varies, are by cell."""
    use_widest_vectors()
    cells, piece, spent = work.exposure.size, 0, 0.0
    cost = (cells + 2) * len(plan.moves.table) + len(work.force) * plan.mixing.entries.size
    while spent < _BUDGET and run.now[0] < stretch.edges[-1]:
        start = run.now[0]
        while _next_sample(samples) <= start + INSTANT:
            record(plan, work, run, samples, work.made[:0], 1.0)
        if samples.taken[0] == samples.times.size:
            return
        while stretch.edges[piece + 1] <= start:
            piece += 1
        length = clock.idle_step
        if _has_infection(plan, run.state):
            length = clock.step / _parts_of_step(clock, plan, work, run.state)
        end = _end_of_step(clock.origin, length, start, stretch.edges[piece + 1])

        made = work.made[: _step(plan, work, run, stretch, piece, end - start)]
        run.now[0] = end
        run.random[0] += STRIDE  # a number of its own, for the samples inside this step
        spent += cost
        while _next_sample(samples) < end - INSTANT:
            record(plan, work, run, samples, made, (_next_sample(samples) - start) / (end - start))
            spent += cost


@pasted
def _step(plan: Plan, work: Work, run: Replicate, stretch: Stretch, piece: int, h: float) -> int:
    """Take one step of length h, and say how many moves are in `work.made`.

    People leave the state as their moves are drawn, but arrive only at the end, so that nobody
    is drawn twice. Whoever is infectious at either end of the step is so for half of it.
    """
    moves = plan.moves
    _count_residents(work, run.state)
    _set_turnover(plan, work, stretch, h)
    _set_progress(plan, work, h)
    _expose_to_stayers(plan, work, run.state, h / 2)
    early = _draw(plan, work, run, 0, moves.first_infection, 0)
    _expose_to_stayers(plan, work, run.state, h / 2)
    _expose_to_movers(plan, work, work.made[:early], h / 2)

    season = stretch.level[piece]
    if work.exposure.any():  # in a small town there is mostly none, and the wave is slow
        season += wave(plan.harmonics, run.now[0] + h / 2)
    _set_infection(plan, work, season * stretch.seasonal_factor, stretch.factor[piece])
    work.exposure.fill(0)
    count = _draw(plan, work, run, moves.first_infection, len(moves.table), early)
    # These became infectious too late to infect in this step, and make up for it in the next.
    _expose_to_movers(plan, work, work.made[early:count], h / 2)

    _arrive(plan, work, run.state, work.made[:count])
    return count


@pasted
def _draw(plan: Plan, work: Work, run: Replicate, first: int, last: int, count: int) -> int:
    """Draw the moves from `first` up to `last`. `count` is how many have been made so far."""
    k = first
    while k < last:
        move, moved = plan.moves.table[k], work.moved[k]
        if move.parent != NO_PARENT:
            pool = work.moved[move.parent]
        else:
            pool = work.unborn if move.source == OUTSIDE else run.state[move.source]
        if move.hazard == Cause.IMPORT.value and not plan.has_imports:
            k += move.descendants
        elif binomials(run.random, pool, work.hazards[move.hazard], moved, work.queue):
            _add(pool, -1.0, moved)  # the unborn are too many for this to change them
            work.made[count] = k
            count += 1
        else:
            pass_over(run.random, moved.size, move.descendants)
            k += move.descendants
        k += 1
    return count


@inlined
def _expose_to_stayers(plan: Plan, work: Work, state: Floats, years: float) -> None:
    for row in range(plan.reported.size):
        if plan.reported[row] == I:
            _add(work.exposure, years, state[row])


@inlined
def _expose_to_movers(plan: Plan, work: Work, made: Ints, years: float) -> None:
    for k in made:
        target = plan.moves.table[k].target
        if target != OUTSIDE and plan.reported[target] == I:
            _add(work.exposure, years, work.moved[k])


@inlined
def _arrive(plan: Plan, work: Work, state: Floats, made: Ints) -> None:
    for k in made:
        move = plan.moves.table[k]
        if move.target != OUTSIDE:
            _add(state[move.target], 1.0, work.moved[k])
        if move.cases:
            _add(state[-1], float(move.cases), work.moved[k])


@inlined
def _add(totals: Floats, weight: float, people: Floats) -> None:
    for cell in range(totals.size):
        totals[cell] += weight * people[cell]


@inlined
def _has_infection(plan: Plan, state: Floats) -> bool:
    for row in range(plan.reported.size):
        if E <= plan.reported[row] <= I and state[row].any():
            return True
    return False


@inlined
def _parts_of_step(clock: Clock, plan: Plan, work: Work, state: Floats) -> int:
    """One, unless there are so many susceptibles that an outbreak could outrun the step.

    The infected count too, since a fast outbreak goes on to fall as fast.
    """
    parts = 1
    if clock.limits.size:
        _count_residents(work, state[:-1])  # all but the recovered
        _add_up(work.in_class, plan.mixing.class_of, work.residents)
        for replicate in range(len(work.in_class)):
            for k in range(clock.infections.size):
                most = clock.infections[k] * work.in_class[replicate, k]
                while parts <= clock.limits.size and most > clock.limits[parts - 1]:
                    parts += 1
    return parts


@inlined
def _end_of_step(origin: float, length: float, start: float, edge: float) -> float:
    if np.isnan(origin):
        # Years differ in length, which should not cost a step more.
        end = start + (edge - start) / max(np.ceil((edge - start) / length - 0.01), 1)
    else:
        end = origin + length * (np.floor((start - origin + INSTANT) / length) + 1)
    return edge if end > edge - INSTANT else end


@inlined
def _next_sample(samples: Samples) -> float:
    return samples.times[samples.taken[0]] if samples.taken[0] < samples.times.size else np.inf


@inlined
def _count_residents(work: Work, state: Floats) -> None:
    """Add up each cell's compartments."""
    for cell in range(work.residents.size):
        work.residents[cell] = state[0, cell]
    for row in range(1, len(state) - 1):
        for cell in range(work.residents.size):
            work.residents[cell] += state[row, cell]


@inlined
def _set_progress(plan: Plan, work: Work, h: float) -> None:
    """The hazard of each way out of a stage, for those who have not taken an earlier way."""
    for k in range(len(plan.moves.exits)):
        way = plan.moves.exits[k]
        p = min(way.rate * h / (1 + way.rate * h / 2), 0.999)
        hazard = -math.log1p(-p * way.share / (1 - p * way.earlier_share))
        for cell in range(work.residents.size):
            work.hazards[FIRST_EXIT + k, cell] = hazard


@inlined
def _set_turnover(plan: Plan, work: Work, stretch: Stretch, h: float) -> None:
    """The hazards of death, of being replaced by an import, and of birth."""
    groups, hazards = plan.line_of.size, work.hazards
    if plan.has_birth_rate:
        _add_up(work.in_line, plan.line_of, work.residents)
    for group in range(groups):
        dying, imports = plan.death_rate[group] * h, plan.imports[group] * h
        # Only the births of so many years are still alive at the end of the step.
        years = chance(dying) / plan.death_rate[group] if dying else h
        births, immune_births = stretch.births[0, group], stretch.births[1, group]
        rate, immune_rate = stretch.birth_rate[0, group], stretch.birth_rate[1, group]
        line = np.uint64(plan.line_of[group])
        for replicate in range(len(work.in_line)):
            cell, parents = np.uint64(replicate * groups + group), work.in_line[replicate, line]
            born, born_immune = births + rate * parents, immune_births + immune_rate * parents
            hazards[Cause.DEATH.value, cell] = dying
            hazards[Cause.IMPORT.value, cell] = imports
            hazards[Cause.BIRTH.value, cell] = born * years / MANY
            hazards[Cause.IMMUNE_BIRTH.value, cell] = born_immune * years / MANY
    for k in range(work.residents.size):
        hazards[Cause.IMPORT.value, k] /= max(work.residents[k], 1)


@inlined
def _set_infection(plan: Plan, work: Work, season: float, factor: Floats) -> None:
    """Turn the exposure into hazards of infection. `factor` is (1 or cell)."""
    class_of, groups = plan.mixing.class_of, plan.mixing.class_of.size
    _add_up(work.class_exposure, class_of, work.exposure)
    if plan.is_frequency_dependent:
        _scale_to_first_sizes(plan, work)
    shared = plan.shared[0] + season * plan.shared[1]
    for replicate in range(len(work.force)):
        force, exposure = work.force[replicate], work.class_exposure[replicate]
        from_everyone = shared * exposure.sum() if shared else 0.0
        for k in range(force.size):
            force[k] = from_everyone
        add_forces(force, plan.mixing, exposure, season)
    for group in range(groups):
        for replicate in range(len(work.force)):
            cell = np.uint64(replicate * groups + group)
            # Rounding can take the force just below zero where the season cancels all contact.
            hazard = max(work.force[replicate, class_of[group]], 0.0)
            hazard *= factor[cell] if factor.size > 1 else factor[0]
            work.hazards[Cause.INFECTION.value, cell] = hazard
            work.hazards[LATE_INFECTION, cell] = hazard / 2


@inlined
def _scale_to_first_sizes(plan: Plan, work: Work) -> None:
    _add_up(work.in_class, plan.mixing.class_of, work.residents)
    for k in range(plan.class_sizes.size):
        for replicate in range(len(work.in_class)):
            scale = plan.class_sizes[k] / max(work.in_class[replicate, k], 1)
            work.class_exposure[replicate, k] *= scale


@inlined
def _add_up(totals: Floats, part_of: np.ndarray, values: Floats) -> None:
    """From values (cell) to totals (replicate, part), given each group's part."""
    totals.fill(0)
    for group in range(part_of.size):
        part = np.uint64(part_of[group])
        for replicate in range(len(totals)):
            totals[replicate, part] += values[np.uint64(replicate * part_of.size + group)]


@helper
def record(
    plan: Plan, work: Work, run: Replicate, samples: Samples, made: Ints, share: float
) -> None:
    """Take the next sample, `share` of the way through a step in which these moves were `made`."""
    state, last, moves, sample = run.state, samples.last, plan.moves.table, samples.taken[0]
    for group, column in enumerate(samples.columns):
        later_cases = 0.0
        for row in range(len(last)):
            last[row, group] = state[row, group]
        for k in made:
            if work.moved[k, group]:
                # Every sample in the step starts from this number, and so sees the same times.
                work.aside[0] = mix(mix(run.random[0]) + np.uint64(group * len(moves) + k))
                later = _later(work.aside, work.moved[k, group], share)
                if moves[k].source != OUTSIDE:
                    last[moves[k].source, group] += later
                if moves[k].target != OUTSIDE:
                    last[moves[k].target, group] -= later
                later_cases += later * moves[k].cases
        for row in range(len(last)):
            samples.values[plan.reported[row], sample, column] += last[row, group]
        samples.values[CASES, sample, column] += state[-1, group] - later_cases
        state[-1, group] = later_cases
    samples.taken[0] += 1


@inlined
def _later(random: np.ndarray, people: float, share: float) -> float:
    """How many of these people's uniform times exceed `share`: the same times for any share."""
    later = 0.0
    while people > 32:
        first_half = binomial(random, people, math.log(2))
        if share < 0.5:
            later, people, share = later + people - first_half, first_half, 2 * share
        else:
            people, share, random[0] = people - first_half, 2 * share - 1, mix(~random[0])
    for _ in range(int(people)):
        later += uniform(random) > share
    return later
