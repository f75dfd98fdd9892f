"""A model's flows as channels between counts, which is all that the kernel knows of it."""

from typing import Any, NamedTuple

import numpy as np

from epimodels.ageing import lines
from epimodels.engines.flows import OUTSIDE, Cause, Flow, compartments, flows
from epimodels.engines.mixing import split_uniform_coupling
from epimodels.engines.timetable import effective, years_of_rates
from epimodels.inputs import matrices
from epimodels.inputs.checks import Floats, Ints
from epimodels.interventions import ContactChange
from epimodels.model import Model, class_totals, has_birth_rate, in_year, kept_matrices
from epimodels.seasons import season_parts

# The kinds of channel, by what their coefficient depends on.
FIXED = 0  # nothing
BIRTH = 1  # the stretch, and perhaps the size of the group's line
DEATH = 2  # nothing, but it changes the sizes on which others depend
IMPORT = 3  # nothing, but it must find someone to replace
CONTACT = 4  # the season, the noise, and perhaps the size of the class that infects
DISTANT = 5  # the same, and the infectives of all other classes

CHANNEL = np.dtype(
    [
        # `low` and `high` below, as whole-number shares of `bound`.
        ("surely", "i8"),
        ("maybe", "i8"),
        # An event moves one from the count `source` to `target`, and adds `sign` to `tally`.
        ("sign", "i8"),
        ("source", "u4"),
        ("target", "u4"),
        ("tally", "u4"),
        # The rate is the coefficient times the counts `first` and `second`.
        ("first", "u4"),
        ("second", "u4"),
        ("group", "u4"),
        ("bound", "f8"),  # the rate of all the channel's slots
        # In this window the coefficient is from `low` to `high`.
        ("low", "f8"),
        ("high", "f8"),
        # For contact it is base + season × seasonal; otherwise it is base.
        ("base", "f8"),
        ("seasonal", "f8"),
        ("kind", "i8"),
    ],
    align=True,
)
Channel = Any
"""In an annotation: one such record."""

NO_LINK = -1
_MOST_LINKS = 12  # for each class, on average, that get a channel each


class CellCounts(NamedTuple):
    """The whole numbers on which rates depend, in one array of cells.

    A row of cells, one for each group, stands for each compartment. Two more rows hold those who
    are exposed or have been cases since the last sample, and the world outside. Then come the
    totals of infectives, and last a cell that is always 1.
    """

    now: Ints  # (cell)
    ceiling: Ints  # (cell)
    reported: Ints  # (compartment): its row in a sample
    total_of: Ints  # (group): the cell whose total includes its infectives
    infectives: int  # the cell of the first class's infectives, which those of the others follow


class Sizes(NamedTuple):
    """How many people each class and each line holds, if any rate depends on that."""

    now: Floats  # (class and then line); empty if no rate does
    least: Floats  # the same: a size outside these ends the window
    most: Floats
    class_of: Ints  # (group)
    line_of: Ints  # (group): counted on from the classes
    nominal: Floats  # (class): its size in `population`; empty unless frequency dependent


class Links(NamedTuple):
    """The contacts between different classes, where they are too many for a channel each."""

    starts: Ints  # (class + 1): the links into class k are those from starts[k] to starts[k + 1]
    sources: Ints  # (link): the class that infects
    rates: Floats  # (constant or seasonal, link)


class Network(NamedTuple):
    """Everything that can happen in a model."""

    channels: np.ndarray  # records of the type `CHANNEL`
    users: Ints  # the channels whose rate depends on cell k are users[starts[k]:starts[k + 1]]
    user_links: Ints  # beside each of those, the link through which it does so, or `NO_LINK`
    starts: Ints  # (cell + 1)
    counts: CellCounts
    sizes: Sizes
    distant: Links
    harmonics: np.ndarray  # of the season


def network_of(model: Model) -> Network:
    """The channels of every flow that can ever happen in this model."""
    cells = _Cells(model)
    contact, distant = _infections(model, cells)
    parts = [_channels(model, cells, flow) for flow in flows(model)]
    channels = np.concatenate([*parts, _imports(model, cells), *contact], dtype=CHANNEL)

    # A channel depends on its two counts, and a distant one on the infectives along its links.
    every, far = np.arange(channels.size), np.flatnonzero(channels["kind"] == DISTANT)
    nth, links = _links_into(distant.starts, model.mixing_class[channels["group"][far]])
    sources = cells.infectives + distant.sources[links]
    used = np.concatenate([channels["first"], channels["second"], sources])
    order = np.argsort(used, kind="stable")
    now, ceiling = np.ones((2, cells.one + 1), np.int64)
    return Network(
        channels=channels,
        users=np.concatenate([every, every, far[nth]])[order],
        user_links=np.append(np.full(2 * channels.size, NO_LINK), links)[order],
        starts=np.searchsorted(used[order], np.arange(cells.one + 2)),
        counts=CellCounts(now, ceiling, cells.rows.reported, cells.total_of, cells.infectives),
        sizes=_sizes(model),
        distant=distant,
        harmonics=season_parts(model.season)[1],
    )


class _Cells:
    """Where each count is in `CellCounts.now`."""

    def __init__(self, model: Model) -> None:
        self.rows, self.groups = compartments(model), np.arange(model.population.size)
        grid = np.arange((self.rows.count + 2) * self.groups.size).reshape(-1, self.groups.size)
        self.by_row, self.entered, self.outside = grid[:-2], grid[-2], grid[-1]
        self.classes = kept_matrices(model)[0].shape[0]
        self.total, self.one = grid.size, grid.size + self.classes
        # An event has one tally. Where a class's infectives are a single compartment, that tally is
        # free to count the infectives of all classes, which is what uniform coupling needs.
        is_own_class = np.array_equal(model.mixing_class, self.groups)
        self.has_grand_total = is_own_class and model.infectious_stages == 1
        if self.has_grand_total:
            self.infectives = int(self.by_row[self.rows.infective.start, 0])
            self.total_of = np.full(self.groups.size, self.total)
        else:
            self.infectives, self.total_of = self.total, self.total + model.mixing_class

    def of(self, row: int) -> Ints:
        """Each group's cell in this compartment."""
        return self.outside if row == OUTSIDE else self.by_row[row]

    def move(self, flow: Flow) -> dict[str, Any]:
        """The fields of a channel that say what an event of this flow does."""

        def gain(rows: slice) -> int:
            return (rows.start <= flow.target < rows.stop) - (rows.start <= flow.source < rows.stop)

        infectives, entered = gain(self.rows.infective), gain(self.rows.exposed) + flow.is_case
        assert not (infectives and entered), "an event can change only one tally"
        return {
            "source": self.of(flow.source),
            "target": self.of(flow.target),
            "tally": self.total_of if infectives else self.entered,
            "sign": infectives or entered,
        }


def _records(groups: Ints, **fields: Any) -> np.ndarray:
    """A channel for each of these groups, unless its rate is always zero."""
    part = np.zeros(groups.size, CHANNEL)
    for name, values in {"group": groups, **fields}.items():
        part[name] = values
    return part[(part["base"] != 0) | (part["seasonal"] != 0)]


def _channels(model: Model, cells: _Cells, flow: Flow) -> np.ndarray:
    """The channels of a flow. Infection and imports have functions of their own."""
    rate: Any
    if flow.cause == Cause.PROGRESS:
        kind, rate = FIXED, flow.rate
    elif flow.cause == Cause.DEATH:
        kind, rate = DEATH if _has_sizes(model) else FIXED, model.death_rate
    elif flow.cause in (Cause.BIRTH, Cause.IMMUNE_BIRTH):
        kind, rate = BIRTH, _ever_born(model, flow.cause == Cause.IMMUNE_BIRTH)
    else:
        return np.zeros(0, CHANNEL)
    first = cells.one if flow.source == OUTSIDE else cells.of(flow.source)
    fields = {"kind": kind, "base": rate, "first": first, "second": cells.one}
    return _records(cells.groups, **fields, **cells.move(flow))


def _ever_born(model: Model, is_immune: bool) -> np.ndarray:
    """Whether each group has such births in any year. The stretch gives their rate."""
    ever = np.zeros(model.population.size, bool)
    for year in years_of_rates(model):
        births = in_year(model, "births", year) + in_year(model, "birth_rate", year)
        vaccinated = in_year(model, "vaccination", year)
        ever |= births * (vaccinated if is_immune else 1 - vaccinated) > 0
    return ever


def _imports(model: Model, cells: _Cells) -> np.ndarray:
    """One channel a group brings in an infective, and the kernel removes a resident."""
    arrival = Flow(OUTSIDE, cells.rows.infective.start, Cause.IMPORT)
    fields = {"kind": IMPORT, "base": model.imports, "first": cells.one, "second": cells.one}
    return _records(cells.groups, **fields, **cells.move(arrival))


def _infections(model: Model, cells: _Cells) -> tuple[list[np.ndarray], Links]:
    """The channels of infection, and the links that are too many to have one each."""
    may_split = cells.has_grand_total and _may_split_coupling(model)
    shared, rest = split_uniform_coupling(model) if may_split else ((0, 0), kept_matrices(model))
    # As the two parts of one complex matrix, they share one list of links.
    target, source, both = matrices.links(rest[0] + 1j * rest[1])
    rates, classes = np.array([both.real, both.imag]), np.arange(cells.classes + 1)
    is_far = (target != source) & (target.size > _MOST_LINKS * cells.classes)
    near, distant = (
        Links(target[chosen].searchsorted(classes), source[chosen], rates.compress(chosen, axis=1))
        for chosen in (~is_far, is_far)
    )
    linked, links = _links_into(near.starts, model.mixing_class)

    def channels(flow: Flow, kind: int, groups: Ints, by: Any, rates: Any) -> np.ndarray:
        move = {name: v[groups] if np.ndim(v) else v for name, v in cells.move(flow).items()}
        counts = {"first": move["source"], "second": by}
        return _records(groups, kind=kind, base=rates[0], seasonal=rates[1], **counts, **move)

    infections = [flow for flow in flows(model) if flow.cause == Cause.INFECTION]
    parts = [channels(flow, CONTACT, cells.groups, cells.total, shared) for flow in infections]
    by = cells.infectives + near.sources[links]
    parts += [channels(flow, CONTACT, linked, by, near.rates[:, links]) for flow in infections]
    # The kernel works out these rates. Any number above zero keeps the channel.
    parts += [channels(f, DISTANT, cells.groups, cells.one, (is_far.any(), 0)) for f in infections]
    return parts, distant


def _links_into(starts: Ints, classes: Ints) -> tuple[Ints, Ints]:
    """For every link into each of these classes: the class's place among them, and the link."""
    counts = np.diff(starts)[classes]
    places = np.arange(classes.size).repeat(counts)
    return places, (starts[classes] + counts - counts.cumsum())[places] + np.arange(places.size)


def _may_split_coupling(model: Model) -> bool:
    """Whether uniform coupling can have channels of its own.

    Stronger seasons could take the rest below zero, and a channel's rate may not be. The leap
    engine need not ask, since it adds up the two parts before it draws.
    """
    changes = [each for each in effective(model) if isinstance(each, ContactChange)]
    return not (model.frequency_dependent or any(change.seasonal_only for change in changes))


def _has_sizes(model: Model) -> bool:
    return model.frequency_dependent or has_birth_rate(model)


def _sizes(model: Model) -> Sizes:
    classes, line = kept_matrices(model)[0].shape[0], lines(model)
    now, least, most = np.zeros((3, classes + line[-1] + 1 if _has_sizes(model) else 0))
    nominal = class_totals(model, model.population) if model.frequency_dependent else np.zeros(0)
    return Sizes(now, least, most, model.mixing_class.copy(), classes + line, nominal)
