"""Everything that happens to a model at a date. All three engines stop at these, and nowhere else.

Some things come round every year: jumps in the season, and ageing. `year` lays them out. Others
have dates of their own: a new row of a table by year, a campaign, and the start or end of a change
of contact. `dates` lists those, and `conditions` says what holds from one to the next. Noise is
drawn afresh at the multiples of its own interval.

At one instant, ageing comes first, then campaigns, and then any sample.
"""

import math
from bisect import bisect_right
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epimodels.ageing import Ageing, ageing_shares
from epimodels.inputs.by_year import in_force
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import CALENDAR_FROM, INSTANT
from epimodels.interventions import (
    Campaign,
    ContactChange,
    Intervention,
    contact_steps,
    immunised_by,
)
from epimodels.model import Model
from epimodels.seasons import Season


class Year(NamedTuple):
    """A year, cut into spells in which the season is smooth and nobody ages."""

    edges: Floats  # (spell + 1): times of year, from 0 to 1
    ends_in_ageing: np.ndarray  # (spell)


class Conditions(NamedTuple):
    """What holds from one of a model's `dates` to the next."""

    births: Floats  # (group): people a year
    birth_rate: Floats  # (group): a year, for each person in the group's line
    vaccination: Floats  # (group): the share made immune on entering it
    contact_factor: float  # multiplies the whole force of infection
    seasonal_factor: float  # multiplies its seasonal part as well


class Events(NamedTuple):
    """The moves that people make in one instant. Each is a share of every group, or None."""

    ageing: Floats | None = None  # moves up to the next group
    vaccination: Floats | None = None  # of the susceptibles who arrive by ageing, is made immune
    immunised: Floats | None = None  # of the susceptibles, is made immune by campaigns

    def apply(self, state: Floats, random: np.random.Generator | None = None) -> None:
        """Change a state (compartment, ..., group) in place: by chance, or else by the mean."""

        def share_of(people: Floats, shares: Floats) -> np.ndarray:
            if random is None or shares.min() == 1:
                return people * shares
            return random.binomial(people.astype(np.int64), shares)

        def immunise(people: np.ndarray, shares: Floats) -> None:
            protected = share_of(people[0], shares)
            people[0] -= protected
            people[-1] += protected

        if self.ageing is not None:
            moving = share_of(state[..., :-1], self.ageing[:-1]).astype(float)
            state[..., :-1] -= moving
            if self.vaccination is not None and self.vaccination[1:].any():
                immunise(moving, self.vaccination[1:])
            state[..., 1:] += moving
        if self.immunised is not None:
            immunise(state, self.immunised)


@lru_cache(maxsize=64)
def year(season: Season | None, ageing: Ageing | None) -> Year:
    """The year of a model with this season and this ageing."""
    birthdays = np.empty(0)
    if ageing:
        birthdays = (ageing.date + np.arange(ageing.per_year) / ageing.per_year) % 1
    cuts = np.sort(np.concatenate([[0, 1], birthdays, season.jumps if season else []]))
    edges = np.append(cuts[:-1][np.diff(cuts) > 2 * INSTANT], 1)
    edges[0] = 0
    ends_in_ageing = np.zeros(edges.size - 1, bool)
    # Ageing on 1 January ends the last spell, whose index is -1.
    ends_in_ageing[np.searchsorted(edges, birthdays - 3 * INSTANT) - 1] = True
    return Year(edges, ends_in_ageing)


def dates(model: Model, start: float, end: float) -> Floats:
    """The dates after `start` and up to `end`, in order. Those within an instant count as one."""
    if (schedule := _schedule(model)).first_date > end + INSTANT:
        return _NO_DATES.single_dates
    first, last = schedule.single_dates.searchsorted((start + INSTANT, end + INSTANT), "right")
    times = schedule.single_dates[first:last]
    if rounds := [time for each in schedule.repeated for time in _rounds(each, start, end)]:
        times = np.sort(np.append(times, rounds))
    return times[np.diff(times, prepend=-np.inf) > INSTANT] if times.size > 1 else times


def change_years(model: Model) -> list[int]:
    """The years, in order, on whose 1 January births or vaccination take a new value."""
    return _schedule(model).change_years


def years_of_rates(model: Model) -> list[float]:
    """A year for each set of births and vaccination that the model ever has."""
    return [-math.inf, *change_years(model)]


def conditions(model: Model, time: float) -> Conditions:
    """What holds just after this time."""
    now, schedule = time + INSTANT, _schedule(model)
    return Conditions(
        in_force(model.births, now),
        in_force(model.birth_rate, now),
        in_force(model.vaccination, now),
        *schedule.contact_factors[bisect_right(schedule.contact_times, now)],
    )


def campaigns_at(model: Model, time: float) -> list[Campaign]:
    """The campaigns that are held at this instant."""
    schedule, before = _schedule(model), time - 2 * INSTANT
    if schedule.first_date > time + INSTANT:
        return []
    first, last = schedule.campaign_dates.searchsorted((time - INSTANT, time + INSTANT), "right")
    repeated = [each for each in schedule.repeated if _rounds(each, before, time)]
    return schedule.campaigns[first:last] + repeated


def immunised(
    model: Model, time: float, campaigns: Iterable[Campaign] | None = None
) -> Floats | None:
    """The share of each group's susceptibles that campaigns make immune at this instant, if any.

    Each campaign picks people afresh. All of the model's count, or else the given ones of them.
    """
    held = campaigns_at(model, time) if campaigns is None else campaigns
    missed = [1 - _schedule(model).immunised_by[each] for each in held]
    return 1 - np.prod(missed, axis=0) if missed else None


def events_at(model: Model, time: float) -> Events:
    """The ageing and the campaigns of this instant."""
    if (ageing := model.ageing) is not None:
        if (time - ageing.date + INSTANT) % (1 / ageing.per_year) < 2 * INSTANT:
            vaccination = conditions(model, time).vaccination
            return Events(ageing_shares(model), vaccination, immunised(model, time))
    return Events(immunised=immunised(model, time))


def stops_per_year(model: Model) -> float:
    """About how often a run has to stop for ageing, noise and repeated campaigns."""
    stops = model.ageing.per_year if model.ageing else 0.0
    stops += 1 / model.noise.every if model.noise else 0.0
    return stops + sum(1 / each.every for each in _schedule(model).repeated if each.every)


def timing(model: Model) -> Hashable:
    """Equal for two models that stop at the same times, and hold campaigns at the same ones."""
    noise, schedule = model.noise and (model.noise.every, model.noise.shared), _schedule(model)
    rounds = tuple((each.date, each.every) for each in schedule.repeated)
    days = schedule.single_dates.tobytes(), schedule.campaign_dates.tobytes()
    return model.season, model.ageing, noise, days, rounds


def effective(model: Model) -> list[Intervention]:
    """The interventions that change something. Stopping for another would only shift the steps."""
    return [each for each in model.interventions if _changes_something(each)]


def control_begins(model: Model) -> float:
    """The time of the first intervention or change of vaccination. With none, it is infinite."""
    return _schedule(model).control_begins


def misses_dates(model: Model, time: float, until: float = -math.inf) -> bool:
    """Whether a model has calendar dates that a clock near 0 does not reach by `until`."""
    first = _schedule(model).first_date
    return time < CALENDAR_FROM < first < math.inf and until < first


def check_clock(model: Model, time: float, cure: str = "Give start_time.") -> None:
    """Refuse a model with calendar dates on a clock that counts from 0."""
    if misses_dates(model, time):
        first = _schedule(model).first_date
        raise ValueError(
            f"The model has calendar dates, from {first:.6g} on, but the clock is at {time:g}. "
            f"{cure}"
        )


class _Schedule(NamedTuple):
    """A model's dates in order, so that any of them is quick to find."""

    first_date: float
    control_begins: float
    change_years: list[int]
    single_dates: Floats  # all but those of repeated campaigns
    campaigns: list[Campaign]  # that are held once
    campaign_dates: Floats
    repeated: list[Campaign]
    immunised_by: dict[Campaign, Floats]
    contact_times: list[float]
    contact_factors: list[list[float]]  # as from `contact_steps`


_NO_DATES = _Schedule(np.inf, np.inf, [], np.empty(0), [], np.empty(0), [], {}, [], [[1.0, 1.0]])


def _schedule(model: Model) -> _Schedule:
    # It is kept on the model, as a cached property is: hashing a model would cost more.
    if "_schedule" not in vars(model):
        tables = model.births, model.birth_rate, model.vaccination
        is_plain = not model.interventions and set(map(type, tables)) == {np.ndarray}
        vars(model)["_schedule"] = _NO_DATES if is_plain else _dates_in_order(model)
    return vars(model)["_schedule"]


def _dates_in_order(model: Model) -> _Schedule:
    interventions = effective(model)
    campaigns = [each for each in interventions if isinstance(each, Campaign)]
    once = sorted((each for each in campaigns if not each.every), key=lambda each: each.date)
    days, (times, factors) = [each.date for each in once], contact_steps(interventions)
    tables = model.births, model.birth_rate, model.vaccination
    years = sorted({year for table in tables for year in _years_of_change(table)})
    firsts = [each.date if isinstance(each, Campaign) else each.start for each in interventions]
    control = min([*firsts, *_years_of_change(model.vaccination)], default=math.inf)
    return _Schedule(
        first_date=min([control, *years]),
        control_begins=control,
        change_years=years,
        single_dates=np.array(sorted({*years, *days, *times}), float),
        campaigns=once,
        campaign_dates=np.array(days),
        repeated=[each for each in campaigns if each.every],
        immunised_by={each: immunised_by(each, model) for each in campaigns},
        contact_times=times.tolist(),
        contact_factors=factors.tolist(),
    )


def _years_of_change(table: Floats | Mapping[int, Floats]) -> list[int]:
    """The years whose row differs from the one before."""
    if isinstance(table, np.ndarray):
        return []
    return [year for before, year in pairwise(table) if (table[year] != table[before]).any()]


def _changes_something(intervention: Intervention) -> bool:
    if isinstance(intervention, ContactChange):
        return intervention.factor != 1 and intervention.end != intervention.start
    return intervention.coverage * intervention.efficacy > 0


def _rounds(campaign: Campaign, start: float, end: float) -> list[float]:
    """When a repeated campaign is held, after `start` and up to `end`."""
    assert campaign.every
    first, last = (math.floor((t + INSTANT - campaign.date) / campaign.every) for t in (start, end))
    return [campaign.date + k * campaign.every for k in range(max(first + 1, 0), last + 1)]
