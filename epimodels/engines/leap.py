"""The leap engine: binomial steps, accurate to second order in their length h.

A stage that is left at rate r is left with probability p = rh / (1 + rh/2) by those who start
the step in it, and p/2 by those who enter during the step. Its mean length is then exactly 1/r.
Infection follows the mean of I at the two ends of the step, which keeps R0 exact too.
"""

import math
from collections.abc import Callable

import numpy as np

from epimodels.checks import Floats, Ints
from epimodels.engines.compiling import helper, inlined, kernel
from epimodels.engines.course import INSTANT, Advance, follow, harmonics, links
from epimodels.model import Model

_BUDGET = 2e5  # steps of one group, or the like in other work, in one call of the kernel
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_MANY = 2.0**100  # so many trials make a binomial a Poisson, to double precision
_S, _E, _I, _R, _OUT = range(5)
# The ways to end a step elsewhere than at its start: from, to, and whether it makes a case.
_MOVES = np.array(
    [(_I, _R, 0), (_E, _I, 1), (_E, _R, 1), (_S, _E, 0), (_S, _I, 1), (_S, _R, 1)]
    + [(_OUT, _S, 0), (_OUT, _R, 0)]
    + [(stage, _OUT, 0) for stage in (_S, _E, _I, _R)]
    + [(stage, to, 0) for stage in (_S, _E, _R) for to in (_I, _R)]
)
_RECOVERY, _ONSET, _INFECTION, _BIRTH, _DEATH, _IMPORT = 0, 1, 3, 6, 8, 12


def run(
    model: Model,
    states: Ints,
    start_time: float,
    times: Floats,
    seeds: list[np.random.SeedSequence],
    tick: Callable[[float], None],
    *,
    step: float | None = None,
) -> tuple[Floats, Floats]:
    """Simulate each replicate; see `simulate.py` for the shapes."""
    begin = stepper(model, start_time, longest_step(model, step))
    return follow(model, states, start_time, times, seeds, tick, begin)


def work(model: Model, state: Floats, years: float, *, step: float | None = None) -> float:
    """About how many steps a run takes, over all its groups."""
    steps = 1 / longest_step(model, step) + (1 / model.noise.every if model.noise else 0)
    return years * steps * model.population.size


def longest_step(model: Model, step: float | None = None) -> float:
    """The given step, or by default a whole fraction of a week that suits the fastest rate."""
    σ, γ = model.latent_rate, model.recovery_rate
    fastest = max(σ, γ) + float(model.death_rate.max())
    if step is not None:
        return max(min(step, 1 / fastest), 10 * INSTANT)
    people = np.bincount(model.mixing_class, model.population, len(model.contact))
    β = np.einsum("ij,j", model.contact, people)
    if model.season:
        β = β + np.outer([model.season.low, model.season.high], model.seasonal @ people)
    # No epidemic grows faster than this, even with everyone susceptible at the season's peak.
    growth = math.sqrt((σ - γ) ** 2 / 4 + σ * β.max()) - (σ + γ) / 2
    return max(1 / (52 * math.ceil(max(4 * fastest, 1.5 * growth) / 52)), 10 * INSTANT)


def stepper(model: Model, start_time: float, step: float) -> Callable[[], Advance]:
    """For each replicate, a function that moves it on by steps counted from `start_time`."""
    groups, classes = model.population.size, len(model.contact)
    common, row, column, entries = links(model)
    # Without infection a step of any length is exact, but for samples inside it.
    idle_step = 1 / (52 * (1 + math.floor(2 * model.death_rate.max())))
    clock = float(start_time), step, step if model.imports.any() else max(step, idle_step)
    rates = model.latent_rate, model.recovery_rate, model.death_rate, model.imports
    starts = np.searchsorted(row, np.arange(classes + 1))
    contact = model.mixing_class, common, starts, column, entries, harmonics(model)

    def begin() -> Advance:
        space = np.zeros((3, classes)), np.zeros((groups, len(_MOVES))), np.zeros(1, np.uint64)
        return lambda path, stretch: _advance(*path, *stretch, *clock, *rates, *contact, *space)

    return begin


@kernel
def _advance(  # type: ignore[no-untyped-def]
    state, now, taken, random, times, columns, samples, last,
    edges, level, noise, births,
    origin, step, idle_step, latent_rate, recovery_rate, death_rate, imports,
    mixing, common, starts, column, entries, waves, by_class, moves, aside,
):  # fmt: skip
    """Take whole steps, until the stretch, the samples or the budget ends."""
    exposure, owed, force = by_class[0], by_class[1], by_class[2]
    groups, piece, spent = state.shape[1], 0, 0.0
    while spent < _BUDGET and now[0] < edges[-1]:
        start = now[0]
        while taken[0] < times.size and times[taken[0]] <= start + INSTANT:
            _record(state, moves, 1.0, random[0], aside, taken, columns, samples, last)
        if taken[0] == times.size:
            return
        while edges[piece + 1] <= start:
            piece += 1
        length = idle_step
        for g in range(groups):
            if state[_E, g] or state[_I, g]:
                length = step
                break
        end = origin + length * (np.floor((start - origin + INSTANT) / length) + 1)
        if end > edges[piece + 1] - INSTANT:
            end = edges[piece + 1]
        h = end - start
        onset, recovery = _leaving(latent_rate, min(h, step)), _leaving(recovery_rate, min(h, step))

        for i in range(exposure.size):
            exposure[i], owed[i] = owed[i], 0.0
        for g in range(groups):
            before, move = state[_I, g], moves[g]
            dying = _by_hazard(death_rate[g] * h)
            for stage in range(4):
                move[_DEATH + stage] = _binomial(random, state[stage, g], dying)
                state[stage, g] -= move[_DEATH + stage]
            move[_RECOVERY] = _binomial(random, state[_I, g], recovery[0])
            state[_I, g] -= move[_RECOVERY]
            state[_R, g] += move[_RECOVERY]
            if imports[g]:
                _import(state, g, move, random, imports[g] * h, recovery[1])
            sick = _binomial(random, state[_E, g], onset[0])
            _fall_ill(state, g, _E, sick, move, _ONSET, random, recovery[1])
            state[4, g] += sick
            exposure[mixing[g]] += (before + state[_I, g]) * (h / 2)

        season, everyone = level[piece] + _wave(waves, start + h / 2), 0.0
        for i in range(exposure.size):
            everyone += exposure[i]
        for i in range(force.size):
            total = (common[0] + season * common[1]) * everyone
            for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                total += (entries[0, k] + season * entries[1, k]) * exposure[np.uint64(column[k])]
            force[i] = total
        for g in range(groups):
            move = moves[g]
            hazard = force[mixing[g]] * noise[piece, g if noise.shape[1] > 1 else 0]
            infected = _binomial(random, state[_S, g], _by_hazard(hazard))
            sick = _binomial(random, infected, onset[1])
            move[_INFECTION] = infected - sick
            state[_S, g] -= infected - sick
            state[_E, g] += infected - sick
            _fall_ill(state, g, _S, sick, move, _INFECTION + 1, random, recovery[1])
            state[4, g] += sick
            # These came too late to count in this step's infection, so they count in the next.
            owed[mixing[g]] += move[_INFECTION + 1] * (h / 2)
            lasting = _by_hazard(death_rate[g] * h)[0] / death_rate[g] if death_rate[g] else h
            for k in range(2):
                chance = births[k, g] * lasting / _MANY
                move[_BIRTH + k] = _binomial(random, _MANY, (chance, chance))
                state[_R * k, g] += move[_BIRTH + k]

        now[0] = end
        random[0] += _STRIDE  # a number of its own, for the samples inside this step
        spent += groups + 2 + column.size / 100
        while taken[0] < times.size and times[taken[0]] < end - INSTANT:
            share = (times[taken[0]] - start) / h
            _record(state, moves, share, random[0], aside, taken, columns, samples, last)
            spent += groups


@inlined
def _leaving(rate, h):  # type: ignore[no-untyped-def]
    """The chances to leave a stage, for those in it at the start and for those who enter."""
    p = min(rate * h / (1 + rate * h / 2), 0.999)
    return (p, -math.log1p(-p)), (p / 2, -math.log1p(-p / 2))


@inlined
def _by_hazard(x):  # type: ignore[no-untyped-def]
    """A chance, as `_binomial` takes it: 1 - exp(-x), and x."""
    if x > 1e-3:
        return -math.expm1(-x), x
    return x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120))))), x


@inlined
def _fall_ill(state, g, stage, people, move, index, random, recovery):  # type: ignore[no-untyped-def]
    """Make people of this stage infectious. Some of them recover before the step ends."""
    recovered = _binomial(random, people, recovery)
    move[index], move[index + 1] = people - recovered, recovered
    state[stage, g] -= people
    state[_I, g] += people - recovered
    state[_R, g] += recovered


@helper
def _import(state, g, move, random, expected, recovery):  # type: ignore[no-untyped-def]
    residents = state[_S, g] + state[_E, g] + state[_I, g] + state[_R, g]
    chance = _by_hazard(expected / max(residents, 1))
    # Those who have just recovered are left out, so that nobody moves twice.
    pools = state[_S, g], state[_E, g], state[_R, g] - move[_RECOVERY]
    for k, stage in enumerate((_S, _E, _R)):
        replaced = _binomial(random, pools[k], chance)
        _fall_ill(state, g, stage, replaced, move, _IMPORT + 2 * k, random, recovery)


@inlined
def _wave(waves, time):  # type: ignore[no-untyped-def]
    total = 0j
    if waves.size:
        angle = 2 * math.pi * (time - np.floor(time))
        turn = complex(math.cos(angle), math.sin(angle))
        for k in range(waves.size - 1, -1, -1):
            total = (total + waves[k]) * turn
    return total.real


@helper
def _record(state, moves, share, key, aside, taken, columns, samples, last):  # type: ignore[no-untyped-def]
    """Sample the state `share` of the way through the last step, by undoing its later moves."""
    for g in range(columns.size):
        later_cases = 0.0
        for stage in range(4):
            last[stage, g] = state[stage, g]
        for k in range(len(_MOVES) if share < 1 else 0):
            if moves[g, k]:
                aside[0] = _mix(_mix(key) + np.uint64(g * len(_MOVES) + k))
                later = _later(aside, moves[g, k], share)
                source, target = _MOVES[k, 0], _MOVES[k, 1]
                if source != _OUT:
                    last[source, g] += later
                if target != _OUT:
                    last[target, g] -= later
                later_cases += later * _MOVES[k, 2]
        for stage in range(4):
            samples[stage, taken[0], columns[g]] += last[stage, g]
        samples[4, taken[0], columns[g]] += state[4, g] - later_cases
        state[4, g] = later_cases
    taken[0] += 1


@inlined
def _later(random, people, share):  # type: ignore[no-untyped-def]
    """How many of these people's uniform times exceed `share`: the same times for any share."""
    later = 0.0
    while people > 32:
        first_half = _binomial(random, people, (0.5, math.log(2)))
        if share < 0.5:
            later, people, share = later + people - first_half, first_half, 2 * share
        else:
            people, share, random[0] = people - first_half, 2 * share - 1, _mix(~random[0])
    for _ in range(int(people)):
        later += _uniform(random) > share
    return later


@inlined
def _mix(z):  # type: ignore[no-untyped-def]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def _uniform(random):  # type: ignore[no-untyped-def]
    """The next number of SplitMix64, strictly between 0 and 1."""
    random[0] += _STRIDE
    return (np.int64(_mix(random[0]) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _binomial(random, n, chance):  # type: ignore[no-untyped-def]
    """Successes in n trials. `chance` is p and -log(1 - p)."""
    p, hazard = chance
    if n * hazard <= 0:
        return 0.0
    u = _uniform(random)
    return 0.0 if u < 1 - n * hazard else _successes(random, n, p, hazard, u)


@helper
def _successes(random, n, p, hazard, u):  # type: ignore[no-untyped-def]
    is_flipped = p > 0.5
    if is_flipped:
        p, u = math.exp(-hazard), 1 - u
        hazard = -math.log1p(-p)
    odds, k = p / (1 - p), 0.0
    if n * p < 20:
        term = math.exp(-n * hazard)
        while u > term and k < n and term > 1e-18:
            u -= term
            term *= odds * (n - k) / (k + 1)
            k += 1
        return n - k if is_flipped else k
    # Transformed rejection (BTRS) of Hörmann, 1993.
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a, mode = -0.0873 + 0.0248 * b + 0.01 * p, np.floor((n + 1) * p)
    while True:
        v, edge = _uniform(random), 0.5 - abs(u - 0.5)
        k = np.floor((2 * a / edge + b) * (u - 0.5) + n * p + 0.5)
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            break
        if 0 <= k <= n:
            height = v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b)
            if _is_under(height, k, mode, n, odds):
                break
        u = _uniform(random)
    return n - k if is_flipped else k


@inlined
def _is_under(height, k, mode, n, odds):  # type: ignore[no-untyped-def]
    """Whether height ≤ P(k) / P(mode)."""
    low, high = min(k, mode), max(k, mode)
    if high - low <= 20 and high < 1e12:
        above = below = 1.0
        while low < high:
            above, below, low = above * (odds * (n - low)), below * (low + 1), low + 1
        return height * below <= above if k > mode else height * above <= below
    ratio = (mode + 0.5) * math.log((mode + 1) / (odds * (n - mode + 1)))
    ratio += (n + 1) * math.log1p((k - mode) / (n - k + 1))
    ratio += (k + 0.5) * math.log(odds * (n - k + 1) / (k + 1))
    ratio += _stirling(mode) + _stirling(n - mode) - _stirling(k) - _stirling(n - k)
    return math.log(height) <= ratio


@inlined
def _stirling(k):  # type: ignore[no-untyped-def]
    """What Stirling's formula for log k! leaves out."""
    if k < 12:
        return math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - math.log(2 * math.pi) / 2
    x = 1 / (k + 1)
    return x * (1 / 12 - x * x * (1 / 360 - x * x * (1 / 1260 - x * x / 1680)))
