"""Each channel's true rate at a moment, bounds on it during a window, and the table of slots.

All slots stand for one rate, and a channel has enough of them to cover its bound.
"""

import math
from typing import NamedTuple

import numpy as np

from epimodels.engines.compiling import helper, inlined
from epimodels.engines.exact.network import (
    BIRTH,
    CONTACT,
    DISTANT,
    FIXED,
    NO_LINK,
    Channel,
    Network,
    Sizes,
)
from epimodels.engines.stochastic import Stretch, wave, wave_range
from epimodels.inputs.checks import Floats, Ints

CERTAIN = 2.0**62  # a probability of 1, in the whole-number tests
_SLOTS = 8  # for each channel, on average, when the table is laid out
_ROOM = 4  # times as many slots as that may be filled
_BLOCK = 32  # slots that are written at once
_NO_CEILING = 2**62
_LEEWAY = 1 / 256  # the share by which a size may change during a window


class Window(NamedTuple):
    """A time, within one piece of a stretch, for which the rates are bounded."""

    piece: int
    start: float
    lowest_season: float
    highest_season: float


@inlined
def window_of(network: Network, stretch: Stretch, piece: int, start: float, end: float) -> Window:
    """The window from `start` to `end`, or to any earlier time."""
    low, high = wave_range(network.harmonics, start, end)
    level, factor = stretch.level[piece], stretch.seasonal_factor
    return Window(piece, start, factor * (level + low), factor * (level + high))


@inlined
def bracket(channel: Channel, network: Network, stretch: Stretch, window: Window) -> None:
    """Set the channel's `low` and `high`. A `low` of zero sends every candidate to `coefficient`,
    as those must go whose events need more than a move."""
    sizes = network.sizes
    if channel.kind == DISTANT:
        ceilings = network.counts.ceiling
        channel.base, channel.seasonal = _distant_force(channel, network, ceilings, sizes.least)
    if channel.kind >= CONTACT:
        bracket_contact(channel, network, stretch, window)
    elif channel.kind == BIRTH:
        channel.high = _births(channel, sizes, stretch, sizes.most)
        channel.low = 0.0 if len(sizes.now) else channel.high
    else:
        channel.high = channel.base
        channel.low = channel.base if channel.kind == FIXED else 0.0


@inlined
def bracket_contact(channel: Channel, network: Network, stretch: Stretch, window: Window) -> None:
    """`bracket`, for a channel of infection whose `base` and `seasonal` are up to date."""
    one_end = channel.base + window.lowest_season * channel.seasonal
    other_end = channel.base + window.highest_season * channel.seasonal
    factor = _factor(channel, stretch, window)
    channel.high = max(one_end, other_end, 0.0) * factor
    channel.low = max(min(one_end, other_end), 0.0) * factor
    if channel.kind == DISTANT:
        channel.low = 0.0
    else:
        source = channel.second - network.counts.infectives
        channel.high *= dilution(network.sizes, source, network.sizes.least)
        channel.low *= dilution(network.sizes, source, network.sizes.most)


@inlined
def coefficient(
    channel: Channel, network: Network, stretch: Stretch, window: Window, time: float
) -> float:
    """The true coefficient at this time."""
    sizes = network.sizes
    if channel.kind == BIRTH:
        return _births(channel, sizes, stretch, sizes.now)
    if channel.kind < CONTACT:
        return channel.base
    if channel.kind == DISTANT:
        base, seasonal = _distant_force(channel, network, network.counts.now, sizes.now)
    else:
        scale = dilution(sizes, channel.second - network.counts.infectives, sizes.now)
        base, seasonal = scale * channel.base, scale * channel.seasonal
    season = stretch.level[window.piece] + wave(network.harmonics, time)
    return (base + stretch.seasonal_factor * season * seasonal) * _factor(channel, stretch, window)


@inlined
def dilution(sizes: Sizes, source: int, people: Floats) -> float:
    """What multiplies a class's infectives, if the classes hold these people."""
    return sizes.nominal[source] / max(people[source], 1.0) if len(sizes.nominal) else 1.0


@inlined
def _factor(channel: Channel, stretch: Stretch, window: Window) -> float:
    return stretch.factor[window.piece, channel.group if stretch.factor.shape[1] > 1 else 0]


@inlined
def _births(channel: Channel, sizes: Sizes, stretch: Stretch, people: Floats) -> float:
    is_immune = int(channel.target != channel.group)  # the first cells are the susceptibles
    births = stretch.births[is_immune, channel.group]
    if len(people):
        line = people[sizes.line_of[channel.group]]
        births += stretch.birth_rate[is_immune, channel.group] * line
    return births


@helper
def _distant_force(
    channel: Channel, network: Network, cells: Ints, people: Floats
) -> tuple[float, float]:
    """The constant and seasonal force from all other classes, at these counts and sizes."""
    links, target = network.distant, network.sizes.class_of[channel.group]
    base = seasonal = 0.0
    for link in range(np.uint64(links.starts[target]), np.uint64(links.starts[target + 1])):
        source = links.sources[link]
        infectives = cells[np.uint64(network.counts.infectives + source)]
        strength = infectives * dilution(network.sizes, source, people)
        base += links.rates[0, link] * strength
        seasonal += links.rates[1, link] * strength
    return base, seasonal


class SlotTable(NamedTuple):
    """The slots of the present window."""

    slots: np.ndarray  # (slot): its channel
    slot_bits: int  # enough to number them all
    slot_rate: Floats  # (1)
    total_rate: Floats  # (1): the sum of the bounds when the window began


def empty_table(network: Network) -> SlotTable:
    """Room for the slots of this network."""
    slots = np.zeros(_ROOM * _SLOTS * (network.channels.size + _BLOCK), np.uint32)
    return SlotTable(slots, slots.size.bit_length(), np.zeros(1), np.zeros(1))


@inlined
def lay_out(table: SlotTable, network: Network, stretch: Stretch, window: Window) -> int:
    """Bound every rate afresh, and fill the slots. Gives how many are filled."""
    set_limits(network)
    total = 0.0
    for channel in network.channels:
        bracket(channel, network, stretch, window)
        channel.bound = _highest_rate(channel, network)
        total += channel.bound
    slot_rate = max(total, 1e-200) / (len(table.slots) // _ROOM)
    table.total_rate[0], table.slot_rate[0] = total, slot_rate

    filled, slots_per_rate = 0, 1 / slot_rate
    for index, channel in enumerate(network.channels):
        share = math.ceil(channel.bound * slots_per_rate)
        channel.bound = share * slot_rate
        _set_thresholds(channel)
        # Whole blocks are quicker than an exact fit, and the next channel overwrites the rest.
        block, filled = filled, filled + share
        while True:
            for k in range(_BLOCK):
                table.slots[np.uint64(block + k)] = index
            block += _BLOCK
            if block >= filled:
                break
    return filled


@inlined
def raise_ceiling(
    table: SlotTable, network: Network, stretch: Stretch, window: Window, cell: int, filled: int
) -> int:
    """If this count has passed its ceiling, raise that, and add the slots that are then needed."""
    now, ceiling = network.counts.now, network.counts.ceiling
    if now[cell] <= ceiling[cell]:
        return filled
    rise = ceiling_for(now[cell]) - ceiling[cell]
    ceiling[cell] += rise
    for k in range(network.starts[cell], network.starts[cell + 1]):
        index, link = network.users[k], network.user_links[k]
        if link != NO_LINK:
            channel, links = network.channels[index], network.distant
            strength = rise * dilution(network.sizes, links.sources[link], network.sizes.least)
            channel.base += strength * links.rates[0, link]
            channel.seasonal += strength * links.rates[1, link]
            bracket_contact(channel, network, stretch, window)
        filled = _add_slots(table, network, index, filled)
    return filled


@inlined
def _add_slots(table: SlotTable, network: Network, index: int, filled: int) -> int:
    channel = network.channels[index]
    needed = _highest_rate(channel, network)
    while channel.bound < needed and filled < len(table.slots):
        channel.bound += table.slot_rate[0]
        table.slots[filled] = index
        filled += 1
    _set_thresholds(channel)
    return filled


@inlined
def _highest_rate(channel: Channel, network: Network) -> float:
    ceiling = network.counts.ceiling
    pairs = np.float64(ceiling[channel.first]) * ceiling[channel.second]
    if pairs > 4e18:
        raise OverflowError('This epidemic is too large for method="exact". Use method="leap".')
    return channel.high * pairs


@inlined
def _set_thresholds(channel: Channel) -> None:
    # Rounding outwards leaves every doubtful candidate to the slow test.
    scale = CERTAIN / max(channel.bound, 1e-250)
    channel.surely = int(min(channel.low * scale, CERTAIN))
    channel.maybe = int(min(channel.high * scale, CERTAIN)) + 1


@inlined
def ceiling_for(count: int) -> int:
    """High enough that a count seldom passes it, and low enough to waste few candidates."""
    return count + int(math.sqrt(count))


@inlined
def set_limits(network: Network) -> None:
    """Give each count on which a rate depends its ceiling, and each size its range."""
    counts, sizes = network.counts, network.sizes
    for cell in range(len(counts.now) - 1):
        is_used = network.starts[cell] < network.starts[cell + 1]
        counts.ceiling[cell] = ceiling_for(counts.now[cell]) if is_used else _NO_CEILING
    for k, size in enumerate(sizes.now):
        leeway = np.floor(_LEEWAY * size)
        sizes.least[k], sizes.most[k] = size - leeway, size + leeway
