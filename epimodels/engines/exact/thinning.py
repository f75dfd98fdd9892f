"""The kernel: window after window of candidates, each of which is tested and may then happen."""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint64

from epimodels.engines.compiling import helper, inlined, kernel
from epimodels.engines.draws import STRIDE, fill_exponentials, mix
from epimodels.engines.exact import bounds
from epimodels.engines.exact.bounds import CERTAIN, SlotTable, Window
from epimodels.engines.exact.network import (
    BIRTH,
    DEATH,
    IMPORT,
    CellCounts,
    Channel,
    Network,
    Sizes,
)
from epimodels.engines.flows import CASES, E, I
from epimodels.engines.stochastic import Replicate, Samples, Stretch
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import INSTANT

BATCH = 256  # random numbers made at a time
_WINDOW = 16  # candidates for each channel, between layouts
_LONGEST_WAVE = 1 / 32  # years over which a smooth season is bounded
_BUDGET = 3e6  # candidates, or the like in other work, in one call

# Why a run of candidates ends.
_TIME_IS_UP, _CEILING_PASSED, _IN_DOUBT = range(3)


class Draws(NamedTuple):
    """Random numbers for the next candidates."""

    waits: Floats  # (BATCH): exponential, with mean 1
    picks: np.ndarray  # (BATCH): random bits, few enough to be multiplied by a number of slots
    used: np.ndarray  # (1): of each


def fresh_draws() -> Draws:
    """Room for a batch, all of which counts as used."""
    return Draws(np.empty(BATCH), np.empty(BATCH, uint64), np.full(1, BATCH, uint64))


@kernel
def advance(
    run: Replicate,
    samples: Samples,
    stretch: Stretch,
    network: Network,
    table: SlotTable,
    draws: Draws,
    stops_when_clear: bool,
) -> None:
    """Run whole windows, until the stretch, the samples, the budget or the infection ends."""
    load(network.counts, network.sizes, run.state)
    channels, groups = len(network.channels), run.state.shape[1]
    links = len(network.distant.sources) / len(network.distant.starts)  # into a class
    candidates = _WINDOW * (channels + 32)
    piece, spent = 0, 0.0
    while spent < _BUDGET and run.now[0] < stretch.edges[-1] and _is_wanted(samples):
        start, taken = run.now[0], samples.taken[0]
        while stretch.edges[piece + 1] <= start:
            piece += 1
        end = stretch.edges[piece + 1]
        if len(network.harmonics):  # the last window's rate tells how long this one will be
            expected = min(_LONGEST_WAVE, 1.5 * candidates / table.total_rate[0])
            end = min(end, start + max(expected, INSTANT))
        window = bounds.window_of(network, stretch, piece, start, end)
        filled = bounds.lay_out(table, network, stretch, window)
        rate = table.total_rate[0]
        end = min(end, start + max(candidates / rate, 1e-15 * abs(start)))

        run.now[0] = _run_window(run, samples, stretch, network, table, draws, window, end, filled)
        spent += 2 * channels + 64 + (groups + rate * (end - start)) * (1 + links / 8)
        spent += groups * (samples.taken[0] - taken)
        if stops_when_clear and not has_infection(network.counts):
            break
    store(network.counts, run.state)


@inlined
def _is_wanted(samples: Samples) -> bool:
    return samples.taken[0] < len(samples.times)


@inlined
def _run_window(
    run: Replicate,
    samples: Samples,
    stretch: Stretch,
    network: Network,
    table: SlotTable,
    draws: Draws,
    window: Window,
    end: float,
    filled: int,
) -> float:
    """Gives the time reached, which is before `end` if the bounds could not be kept up."""
    elapsed = 0.0
    while _is_wanted(samples):
        due = samples.times[samples.taken[0]]
        is_sample = due < end and due < stretch.edges[-1] - INSTANT
        stop = (due if is_sample else end) - window.start
        elapsed, reason, index, mark = _try_candidates(
            network, table, draws, run.random, elapsed, stop, filled
        )
        if reason == _TIME_IS_UP and is_sample:
            record(network.counts, samples)
            continue
        if reason == _TIME_IS_UP:
            draws.used[0] += uint64(1)  # this wait is known to be long, so it is no longer fair
            break
        channel, has_strayed = network.channels[index], False
        if reason == _IN_DOUBT:
            has_strayed = _settle(channel, network, stretch, window, window.start + elapsed, mark)
        for cell in (channel.target, channel.tally):
            filled = bounds.raise_ceiling(table, network, stretch, window, cell, filled)
        if has_strayed or filled == len(table.slots):
            return min(window.start + elapsed, end)
    return end


@inlined
def _try_candidates(
    network: Network,
    table: SlotTable,
    draws: Draws,
    random: np.ndarray,
    elapsed: float,
    stop: float,
    filled: int,
) -> tuple[float, int, int, np.uint64]:
    """Go on from `elapsed` years into the window towards `stop`. This loop is most of a run.

    Gives the last candidate's time, why it was the last, its channel, and its mark.
    """
    now, used = network.counts.now, draws.used[0]
    mean_wait, slot_bits = 1 / (filled * table.slot_rate[0]), uint64(table.slot_bits)
    while True:
        if used == uint64(BATCH):
            _refill(draws, random, slot_bits)
            used = uint64(0)
        arrival = elapsed + draws.waits[used] * mean_wait
        if arrival >= stop:
            draws.used[0] = used
            return elapsed, _TIME_IS_UP, 0, uint64(0)
        # The high bits of `place` choose the slot, and the others, `mark`, decide the outcome.
        elapsed, place = arrival, draws.picks[used] * uint64(filled)
        used += uint64(1)
        index = table.slots[place >> (uint64(64) - slot_bits)]
        channel, mark = network.channels[index], place << slot_bits >> uint64(2)
        pairs = now[channel.first] * now[channel.second]
        moved = _is_below(mark, pairs * channel.surely)
        if _is_below(mark, pairs * channel.maybe) > moved:
            draws.used[0] = used
            return elapsed, _IN_DOUBT, int(index), mark
        # Moving nobody where the candidate fails is quicker than a branch.
        if _move(channel, network.counts, moved):
            draws.used[0] = used
            return elapsed, _CEILING_PASSED, int(index), mark


@inlined
def _move(channel: Channel, cells: CellCounts, people: int) -> bool:
    """Move so many people, and say whether a count is then above its ceiling."""
    now, target, tally, change = cells.now, channel.target, channel.tally, people * channel.sign
    now[channel.source] -= people
    now[target] = arrived = now[target] + people
    now[tally] = tallied = now[tally] + change
    return arrived > cells.ceiling[target] or tallied > cells.ceiling[tally]


@inlined
def _settle(
    channel: Channel,
    network: Network,
    stretch: Stretch,
    window: Window,
    time: float,
    mark: np.uint64,
) -> bool:
    """Decide a candidate by its true rate. Says whether a size has then left its range."""
    now, needed = network.counts.now, mark / CERTAIN * channel.bound
    coefficient = bounds.coefficient(channel, network, stretch, window, time)
    if not needed < coefficient * (now[channel.first] * now[channel.second]):
        return False
    people = 1
    if channel.kind == IMPORT:
        people = make_room(network.counts, channel.group, needed / coefficient)
    _move(channel, network.counts, people)
    if len(network.sizes.now) and (channel.kind == BIRTH or channel.kind == DEATH):
        return resize(network.sizes, channel.group, 1 if channel.kind == BIRTH else -1)
    return False


@inlined
def _is_below(mark: np.uint64, limit: int) -> int:
    """1 or 0. The compiler would turn a comparison into a branch, which is often mispredicted."""
    return int(int64((mark - uint64(limit)) >> uint64(63)))


@helper
def _refill(draws: Draws, random: np.ndarray, slot_bits: np.uint64) -> None:
    counter = random[0]
    for k in range(len(draws.picks)):
        counter += STRIDE
        draws.picks[k] = mix(counter) >> slot_bits
    random[0] = counter
    fill_exponentials(random, draws.waits)


@helper
def load(counts: CellCounts, sizes: Sizes, state: Floats) -> None:
    """Set the counts and sizes from a state (compartment and then cases, group)."""
    rows, groups = len(counts.reported), state.shape[1]
    counts.now[rows * groups : -1] = 0
    sizes.now[:] = 0
    for group in range(groups):
        entered = rows * groups + group
        counts.now[entered] = state[rows, group]
        for row in range(rows):
            counts.now[row * groups + group] = people = int(state[row, group])
            counts.now[entered] += people * (counts.reported[row] == E)
            counts.now[counts.total_of[group]] += people * (counts.reported[row] == I)
            if len(sizes.now):
                resize(sizes, group, people)


@helper
def store(counts: CellCounts, state: Floats) -> None:
    """The reverse of `load`."""
    rows, groups = len(counts.reported), state.shape[1]
    for group in range(groups):
        for row in range(rows):
            state[row, group] = counts.now[row * groups + group]
        state[rows, group] = _cases(counts, group)


@helper
def record(counts: CellCounts, samples: Samples) -> None:
    """Take the next sample, and start counting cases afresh."""
    rows, groups, sample = len(counts.reported), len(samples.columns), samples.taken[0]
    for group, column in enumerate(samples.columns):
        for row in range(rows):
            samples.last[row, group] = people = counts.now[row * groups + group]
            samples.values[counts.reported[row], sample, column] += people
        cases = _cases(counts, group)
        samples.values[CASES, sample, column] += cases
        counts.now[rows * groups + group] -= cases
    samples.taken[0] += 1


@inlined
def _cases(counts: CellCounts, group: int) -> int:
    """Those who have been exposed since the last sample, or were then, and no longer are."""
    rows, groups = len(counts.reported), len(counts.total_of)
    cases = counts.now[rows * groups + group]
    for row in range(rows):
        cases -= counts.now[row * groups + group] * (counts.reported[row] == E)
    return cases


@inlined
def has_infection(counts: CellCounts) -> bool:
    """Whether anyone is exposed or infective."""
    groups = len(counts.total_of)
    for cell in range(groups, (len(counts.reported) - 1) * groups):
        if counts.now[cell]:
            return True
    return False


@inlined
def resize(sizes: Sizes, group: int, change: int) -> bool:
    """Add people to a group's class and line, and say whether either has left its range."""
    has_strayed = False
    for k in (sizes.class_of[group], sizes.line_of[group]):
        sizes.now[k] += change
        has_strayed |= not sizes.least[k] <= sizes.now[k] <= sizes.most[k]
    return has_strayed


@helper
def make_room(counts: CellCounts, group: int, uniform: float) -> int:
    """Remove a random resident for an import, and give 1. Or give 0, if that resident is already
    in the import's compartment, and may as well stay."""
    rows, groups = len(counts.reported), len(counts.total_of)
    residents, arrival = 0, 0
    for row in range(rows):
        residents += counts.now[row * groups + group]
        arrival += counts.reported[row] < I
    rank = uniform * residents
    for row in range(rows):
        if row == arrival:
            continue
        cell = row * groups + group
        if rank < counts.now[cell]:
            counts.now[cell] -= 1
            counts.now[rows * groups + group] -= counts.reported[row] == E
            counts.now[counts.total_of[group]] -= counts.reported[row] == I
            return 1
        rank -= counts.now[cell]
    return 0
