"""The exact engine: event by event, by thinning, at a cost that hardly grows with the groups.

Each kind of event in each group is a channel, whose rate is a coefficient times two counts.
Each count has a ceiling a little above it, which bounds the rates. The bounds are laid out as
slots of equal rate, so one random number picks a candidate from the table, which then happens
with probability rate / bound. A count that passes its ceiling adds slots at once, and the
table is laid out afresh after a window of some hundreds of candidates.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epimodels.checks import Floats, Ints
from epimodels.engines.compiling import helper, inlined, kernel
from epimodels.engines.course import INSTANT, Advance, Path, Stretch, follow, harmonics, links
from epimodels.model import Model, change_years, in_year

_SLOTS = 8  # for each channel, when the table is laid out
_WINDOW = 16  # candidates for each channel, between layouts
_MARGIN = 1.0  # a ceiling is this many square roots above its count
_BATCH = 256  # random numbers made at a time
_BUDGET = 3e6  # candidates, or the like in other work, in one call of the kernel
_FIXED, _CONTACT, _DISTANT, _IMPORT = range(4)
_CHANNEL = np.dtype(
    # The rate is (base + season x seasonal) x count[first] x count[second], and the event moves
    # one from `source` to `target`, and adds `sign` to `tally`. In this window the coefficient
    # is between `low` and `high`, and the channel's slots add up to `bound`.
    [(name, "f8") for name in ("bound", "low", "high", "sign", "base", "seasonal")]
    + [(name, "u4") for name in ("first", "second", "source", "target", "tally", "group", "kind")],
    align=True,
)


class _Network(NamedTuple):
    channels: np.ndarray  # births come first
    count: Floats  # by group: S, E, I, R, E + cases, the world outside; then totals of I, and 1
    ceiling: Floats
    users: Ints  # the channels whose rate depends on count k are users[starts[k]:starts[k + 1]]
    starts: Ints
    distant: Floats  # (2, class, class): a large full matrix, with one channel for each row
    mixing: Ints
    infectives: int  # where the count of each class's infectives starts
    harmonics: np.ndarray
    slots: np.ndarray
    draws: Floats  # (2, batch): exponential and uniform
    memory: Floats  # draws used, and the last window's total rate


def run(
    model: Model,
    states: Ints,
    start_time: float,
    times: Floats,
    seeds: list[np.random.SeedSequence],
    tick: Callable[[float], None],
) -> tuple[Floats, Floats]:
    """Simulate each replicate; see `simulate.py` for the shapes."""
    network = _network(model)
    # Without infection, births and deaths can be drawn a week at a time, if that is quicker.
    turnover = model.death_rate @ model.population + in_year(model, "births", start_time).sum()
    may_coast = not model.imports.any() and turnover > 5000 * model.population.size
    coast: list[Advance] = []

    def advance(path: Path, stretch: Stretch) -> None:
        if may_coast and not np.count_nonzero(path.state[1:3]):
            if not coast:
                from epimodels.engines.leap import stepper

                coast.append(stepper(model, start_time, 1 / 52)())
            coast[0](path, stretch)
        else:
            _advance(*path, *stretch, *network, may_coast)

    def begin() -> Advance:
        network.memory[:] = _BATCH, 0
        return advance

    return follow(model, states, start_time, times, seeds, tick, begin)


def work(model: Model, state: Floats, years: float) -> float:
    """About how many events a run takes."""
    births = max(in_year(model, "births", year).sum() for year in [-np.inf, *change_years(model)])
    imports, infected = model.imports.sum(), state[1:3].sum()
    if not imports and (not infected or (len(model.contact) <= 200 and model.r0 < 1)):
        return float(10 * infected)
    return float(years * (5 * births + 2 * imports) + 3 * state[:3].sum() * min(10 * years, 1))


def _network(model: Model) -> _Network:
    groups, classes, mixing = model.population.size, len(model.contact), model.mixing_class
    group = np.arange(groups)
    S, E, I, R, entered, outside = np.arange(6 * groups).reshape(6, groups)
    total, one = 6 * groups, 6 * groups + classes
    is_own_class = np.array_equal(mixing, group)
    infectives, tally = (2 * groups, total) if is_own_class else (total, total + mixing)
    parts = []

    def add(kind: int, g: Ints, rate: Any, *cells: Any, seasonal: Any = 0.0) -> None:
        part = np.zeros(g.size, _CHANNEL)
        part["kind"], part["group"], part["base"], part["seasonal"] = kind, g, rate, seasonal
        for name, cell in zip(("first", "second", "source", "target", "tally", "sign"), cells):
            part[name] = cell
        is_used = (part["base"] != 0) | (part["seasonal"] != 0)
        parts.append(part[is_used])

    def infect(kind: int, g: Ints, by: Any, base: Any, seasonal: Any) -> None:
        add(kind, g, base, S[g], by, S[g], E[g], entered[g], 1, seasonal=seasonal)

    years = [-np.inf, *change_years(model)]
    born = np.array([in_year(model, "births", year) for year in years])
    immune = np.array([in_year(model, "vaccination", year) for year in years])
    for target, share in (S, 1 - immune), (R, immune):
        add(_FIXED, group, (born * share).max(0), one, one, outside, target, entered, 0)
    for source, *counted in (S, entered, 0), (E, entered, -1), (I, tally, -1), (R, entered, 0):
        add(_FIXED, group, model.death_rate, source, one, source, outside, *counted)
    add(_FIXED, group, model.latent_rate, E, one, E, I, tally, 1)
    add(_FIXED, group, model.recovery_rate, I, one, I, R, tally, -1)
    add(_IMPORT, group, model.imports, one, one, outside, I, tally, 1)
    common, row, column, entries = links(model, factor=is_own_class)
    infect(_CONTACT, group, total, *common)
    distant = np.zeros((2, 0, 0))
    if row.size > 12 * classes:
        distant = np.array([model.contact, model.seasonal]) * (1 - np.eye(classes))
        row, column, entries = (a[..., row == column] for a in (row, column, entries))
    first, after = np.searchsorted(row, [mixing, mixing + 1])
    g = np.repeat(group, after - first)
    entry = first[g] + np.arange(g.size) - np.searchsorted(g, g)
    infect(_CONTACT, g, infectives + column[entry], *entries[:, entry])
    infect(_DISTANT, group, one, distant.size, 0.0)

    channels = np.concatenate(parts, dtype=_CHANNEL)
    used = np.concatenate([channels["first"], channels["second"]])
    order = np.argsort(used, kind="stable")
    users, starts = order % channels.size, np.searchsorted(used[order], np.arange(one + 2))
    slots = np.zeros(4 * _SLOTS * (channels.size + 32), np.uint32)
    count, ceiling, draws = np.ones(one + 1), np.ones(one + 1), np.empty((2, _BATCH))
    layout = distant, mixing.copy(), infectives, harmonics(model), slots, draws, np.zeros(2)
    return _Network(channels, count, ceiling, users, starts, *layout)


@kernel
def _advance(  # type: ignore[no-untyped-def]
    state, now, taken, random, times, columns, samples, last,
    edges, level, noise, births,
    channels, count, ceiling, users, starts, distant, mixing, infectives, waves, slots, draws,
    memory, may_coast,
):  # fmt: skip
    """Run whole windows, until the stretch, the samples, the budget or the infection ends."""
    groups, classes = state.shape[1], distant.shape[1]
    _load(state, births, channels, count, mixing, infectives)
    waits, picks, used = draws[0], draws[1], np.uint64(memory[0])
    window = _WINDOW * (channels.size + 32)
    bend = 0.0  # the season strays from a chord of length h by at most bend x h²
    for k in range(waves.size):
        bend += abs(waves[k]) * (2 * math.pi * (k + 1)) ** 2 / 8
    piece, spent = _piece(edges, now[0]), 0.0

    while spent < _BUDGET and piece < level.size and taken[0] < times.size:
        start, factor = now[0], noise[piece]
        end = edges[piece + 1]
        low = high = level[piece]
        if waves.size:
            end = min(end, start + max(min(1 / 32, 1.5 * window / memory[1]), INSTANT))
            a, b, stray = _wave(waves, start), _wave(waves, end), bend * (end - start) ** 2
            low, high = low + min(a, b) - stray, high + max(a, b) + stray
        for cell in range(count.size - 1):
            is_used = starts[cell] < starts[cell + 1] or infectives <= cell < infectives + classes
            ceiling[cell] = _ceiling(count[cell]) if is_used else np.inf
        total = 0.0
        for c in range(channels.size):
            channel = channels[c]
            if channel.kind == _DISTANT:
                row = mixing[channel.group]
                channel.base, channel.seasonal = _force(distant, row, ceiling[infectives:])
            _bracket(channel, low, high, factor)
            channel.bound = channel.high * ceiling[channel.first] * ceiling[channel.second]
            total += channel.bound
        memory[1] = total
        end = min(end, start + max(window / total, 1e-15 * abs(start)))
        quantum = max(total, 1e-200) / (_SLOTS * (channels.size + 32))
        filled = _lay_out(channels, slots, quantum)
        spent += channels.size + 32 + total * (end - start) * (1 + classes / 16)

        elapsed, length = 0.0, end - start
        while True:
            due = times[taken[0]]
            is_sample = due < end and due < edges[-1] - INSTANT
            stop, mean_wait = due - start if is_sample else length, 1 / (filled * quantum)
            grown = False
            while True:
                if used == _BATCH:
                    _refill(random, waits, picks)
                    used = np.uint64(0)
                arrival = elapsed + waits[used] * mean_wait
                if arrival >= stop:
                    break
                elapsed, place = arrival, picks[used] * filled
                used += np.uint64(1)
                slot = np.int64(place)
                channel = channels[slots[np.uint64(slot)]]
                mark = (place - slot) * channel.bound
                pairs = count[channel.first] * count[channel.second]
                happens = mark < channel.low * pairs
                if happens != (mark < channel.high * pairs):
                    if channel.kind == _IMPORT:
                        happens = _make_room(count, channel.group, groups, mark / channel.high)
                    else:
                        base, seasonal = channel.base, channel.seasonal
                        if channel.kind == _DISTANT:
                            row = mixing[channel.group]
                            base, seasonal = _force(distant, row, count[infectives:])
                        season = level[piece] + _wave(waves, start + elapsed)
                        rate = (base + season * seasonal) * _noise(factor, channel.group)
                        happens = mark < rate * pairs
                moved = np.float64(happens)
                source, target, tally = channel.source, channel.target, channel.tally
                change = moved * channel.sign
                count[source] -= moved
                arrived = count[target] + moved
                count[target] = arrived
                tallied = count[tally] + change
                count[tally] = tallied
                if arrived > ceiling[target] or tallied > ceiling[tally]:
                    grown = True
                    break
            if grown:
                for cell in (target, tally):
                    if count[cell] <= ceiling[cell]:
                        continue
                    rise = _ceiling(count[cell]) - ceiling[cell]
                    ceiling[cell] += rise
                    for k in range(starts[cell], starts[cell + 1]):
                        filled = _extend(channels, users[k], ceiling, slots, filled, quantum)
                    if infectives <= cell < infectives + classes:
                        for c in range(channels.size - groups, channels.size):
                            channel, column = channels[c], cell - infectives
                            channel.base += rise * distant[0, mixing[channel.group], column]
                            channel.seasonal += rise * distant[1, mixing[channel.group], column]
                            _bracket(channel, low, high, factor)
                            filled = _extend(channels, c, ceiling, slots, filled, quantum)
                if filled == slots.size:
                    end = min(start + elapsed, end)
                    break
            elif is_sample:
                _record(count, taken, columns, samples, last)
                spent += groups
                if taken[0] == times.size:
                    break
            else:
                used += np.uint64(1)  # this wait is known to be long, so it is no longer fair
                break
        now[0] = end
        piece += end >= edges[piece + 1]
        if may_coast and _is_over(count, groups):
            break
    memory[0] = used
    for g in range(groups):
        for k in range(5):
            state[k, g] = count[k * groups + g]
        state[4, g] -= state[1, g]


@helper
def _load(state, births, channels, count, mixing, infectives):  # type: ignore[no-untyped-def]
    groups = state.shape[1]
    for cell in range(5 * groups, count.size - 1):
        count[cell] = 0
    for g in range(groups):
        for k in range(5):
            count[k * groups + g] = state[k, g]
        count[4 * groups + g] += state[1, g]
        count[6 * groups + (mixing[g] if infectives == 6 * groups else 0)] += state[2, g]
    for c in range(channels.size):
        channel = channels[c]
        if channel.kind != _FIXED or channel.first != count.size - 1:
            break
        channel.base = births[int(channel.target >= groups), channel.group]


@inlined
def _piece(edges, time):  # type: ignore[no-untyped-def]
    piece = 0
    while edges[piece + 1] <= time:
        piece += 1
    return piece


@inlined
def _is_over(count, groups):  # type: ignore[no-untyped-def]
    for cell in range(groups, 3 * groups):
        if count[cell]:
            return False
    return True


@inlined
def _ceiling(count):  # type: ignore[no-untyped-def]
    return count + np.floor(_MARGIN * math.sqrt(count))


@inlined
def _noise(factor, group):  # type: ignore[no-untyped-def]
    return factor[group] if factor.size > 1 else factor[0]


@inlined
def _bracket(channel, low, high, factor):  # type: ignore[no-untyped-def]
    """Bound the coefficient while the season is within low to high."""
    a, b = channel.base + low * channel.seasonal, channel.base + high * channel.seasonal
    scale = _noise(factor, channel.group) if _CONTACT <= channel.kind <= _DISTANT else 1.0
    channel.high = max(a, b, 0.0) * scale
    # A `low` of 0 sends every candidate to the slow test.
    channel.low = max(min(a, b), 0.0) * scale if channel.kind <= _CONTACT else 0.0


@inlined
def _lay_out(channels, slots, quantum):  # type: ignore[no-untyped-def]
    filled, per_rate = 0, 1 / quantum
    for c in range(channels.size):
        share = math.ceil(channels[c].bound * per_rate)
        channels[c].bound = share * quantum
        # Whole blocks are quicker than an exact fit, and the next channel overwrites the rest.
        block = filled
        filled += share
        while True:
            for k in range(32):
                slots[np.uint64(block + k)] = c
            block += 32
            if block >= filled:
                break
    return filled


@inlined
def _extend(channels, c, ceiling, slots, filled, quantum):  # type: ignore[no-untyped-def]
    channel = channels[c]
    needed = channel.high * ceiling[channel.first] * ceiling[channel.second]
    while channel.bound < needed and filled < slots.size:
        channel.bound += quantum
        slots[filled] = c
        filled += 1
    return filled


@inlined
def _force(distant, row, infectives):  # type: ignore[no-untyped-def]
    base = seasonal = 0.0
    for column in range(distant.shape[2]):
        base += distant[0, row, column] * infectives[column]
        seasonal += distant[1, row, column] * infectives[column]
    return base, seasonal


@inlined
def _wave(waves, time):  # type: ignore[no-untyped-def]
    angle = 2 * math.pi * (time - np.floor(time))
    turn, total = complex(math.cos(angle), math.sin(angle)), 0j
    for k in range(waves.size - 1, -1, -1):
        total = (total + waves[k]) * turn
    return total.real


@inlined
def _make_room(count, group, groups, uniform):  # type: ignore[no-untyped-def]
    """Remove a random resident for an import. To replace an infective changes nothing."""
    S, E, I, R = group, group + groups, group + 2 * groups, group + 3 * groups
    rank = uniform * (count[S] + count[E] + count[I] + count[R])
    for cell in (np.int64(S), E, R):
        if rank < count[cell]:
            count[cell] -= 1
            count[R + groups] -= cell == E
            return True
        rank -= count[cell]
    return False


@helper
def _record(count, taken, columns, samples, last):  # type: ignore[no-untyped-def]
    groups = columns.size
    for g in range(groups):
        for k in range(4):
            last[k, g] = count[k * groups + g]
            samples[k, taken[0], columns[g]] += last[k, g]
        samples[4, taken[0], columns[g]] += count[4 * groups + g] - last[1, g]
        count[4 * groups + g] = last[1, g]
    taken[0] += 1


@inlined
def _uniform(counter):  # type: ignore[no-untyped-def]
    """SplitMix64's output for this counter, strictly between 0 and 1."""
    z = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = (z ^ (z >> np.uint64(31))) >> np.uint64(12) | np.uint64(0x3FF << 52)
    return np.uint64(bits).view(np.float64) - (1 - 2.0**-53)


@helper
def _refill(random, waits, picks):  # type: ignore[no-untyped-def]
    """Draw exponentials and uniforms. The logarithm is spelt out so that it is vectorised."""
    stride, counter = np.uint64(0x9E3779B97F4A7C15), random[0]
    for k in range(picks.size):
        counter += stride
        picks[k] = _uniform(counter)
    for k in range(waits.size):
        counter += stride
        bits = np.float64(_uniform(counter)).view(np.int64)
        power = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a factor between √½ and √2
        rest = np.int64(bits - (power << 52)).view(np.float64)
        s = (rest - 1) / (rest + 1)
        q = s * s
        series = 1 / 9 + q * (1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17))))
        series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * series)))
        waits[k] = -np.int32(power) * math.log(2) - 2 * s * series
    random[0] = counter
