"""What people do about an epidemic at a date: vaccination campaigns, and changes of contact."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from epimodels.ageing import Groups, share_aged, whole_years
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import to_time
from epimodels.inputs.labels import Labels, Texts, texts
from epimodels.inputs.matrices import falls_below_zero
from epimodels.seasons import Season


@dataclass(frozen=True)
class Campaign:
    """A vaccination campaign, which moves the share coverage × efficacy of the susceptibles to R.

    Pass it to `em.Model`, `em.seir`, `em.from_contacts` or `em.from_towns` in `interventions`.

    Parameters
    ----------
    date
        When it happens, in years or as a date. On a date, it is held as that day begins.
    coverage
        The share of people, from 0 to 1, who are given the vaccine.
    efficacy
        The share of the susceptibles who are given it, from 0 to 1, that it makes immune.
    every
        Repeat it after so many years, for ever.
    groups
        Only these groups, as results label them: by name, or else by number from 0.
    ages
        Only people from the first of two ages up to the second, in years: (0.75, 5) is from nine
        months to the fifth birthday. A group that is partly inside gets that part of the coverage.
        In the oldest, numbers are taken to fall exponentially with age. End with None for no limit.

    Notes
    -----
    A campaign takes an instant, just after any ageing at that instant. A sample then follows it.
    A run that starts then holds it, unless it goes on from a run that has just done so.

    Each campaign picks people afresh, whether or not an earlier dose reached them. To let the same
    children be missed every time, give the model groups that are `out_of_reach`.

    Examples
    --------
    >>> campaign = em.Campaign("2030-01-01", 0.9, efficacy=0.85, every=4, ages=(0.75, 5))
    >>> campaign.date, campaign.ages
    (2030.0, (0.75, 5.0))
    """

    date: Any
    coverage: float
    _: KW_ONLY
    efficacy: float = 1
    every: float | None = None
    groups: Any = None
    ages: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            date=to_time("date", self.date),
            coverage=checks.number("coverage", self.coverage, 0, 1),
            efficacy=checks.number("efficacy", self.efficacy, 0, 1),
            every=None if self.every is None else checks.number("every", self.every, 1 / 366),
            groups=None if self.groups is None else _group_list(self.groups),
            ages=None if self.ages is None else _age_range(self.ages),
        )


@dataclass(frozen=True)
class ContactChange:
    """A spell, such as a lockdown, in which the force of infection is multiplied by a factor.

    Pass it to `em.Model`, `em.seir`, `em.from_contacts` or `em.from_towns` in `interventions`. The
    factors of changes that overlap are multiplied together. Imports go on as before.

    Parameters
    ----------
    start, end
        In years or as dates. `start` is its first day, and `end` is the first day without it.
        An `end` of None makes the change last for ever.
    factor
        What contact is multiplied by: 0.3 is a cut of 70%.
    seasonal_only
        Multiply only the model's `seasonal` contact. With a school calendar as the season, a
        factor of 0 then closes the schools, and leaves the contact of the holidays.

    Examples
    --------
    >>> em.ContactChange(2020.25, 2021, 0.3)
    ContactChange(start=2020.25, end=2021.0, factor=0.3, seasonal_only=False)
    """

    start: Any
    end: Any
    factor: float
    _: KW_ONLY
    seasonal_only: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            start=to_time("start", self.start),
            end=None if checks.is_endless(self.end) else to_time("end", self.end),
            factor=checks.number("factor", self.factor, 0),
            seasonal_only=checks.yes_or_no("seasonal_only", self.seasonal_only),
        )
        if self.end is not None and self.end < self.start:
            raise ValueError(f"end ({self.end:.10g}) is before start ({self.start:.10g}).")


Intervention = Campaign | ContactChange


@dataclass(frozen=True, init=False, eq=False, match_args=False)
class _Model(Groups, Protocol):
    """What interventions need to know of a model, whose own module imports this one."""

    names: Texts | None
    reported_as: Texts | None
    out_of_reach: Floats
    season: Season | None

    @property
    def _matrices(self) -> Any: ...


class _Position(int):
    """A group's number, once a model has checked it. A copy must not take it for a label."""


def checked_interventions(given: Any, model: _Model, labels: Labels) -> tuple[Intervention, ...]:
    """The interventions, once each is known to make sense for the rest of the model."""
    if given is None or (type(given) is tuple and not given):
        return ()
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    checked: list[Intervention] = []
    for each in given if is_list else [given]:
        if not isinstance(each, Intervention):
            raise TypeError(
                f"interventions must be of type Campaign or ContactChange; got {each!r:.60}."
            )
        checked.append(
            _checked_campaign(each, model, labels) if isinstance(each, Campaign) else each
        )
    _check_seasonal_changes(checked, model)
    return tuple(checked)


def as_stored(intervention: Intervention) -> Intervention:
    """An intervention from a file, whose numbers are those of the model's own groups."""
    if not (isinstance(intervention, Campaign) and intervention.groups):
        return intervention
    groups = [_Position(each) if isinstance(each, int) else each for each in intervention.groups]
    return dataclasses.replace(intervention, groups=groups)


def immunised_by(campaign: Campaign, model: _Model) -> Floats:
    """The share of each group's susceptibles that one round of the campaign makes immune."""
    return campaign.coverage * campaign.efficacy * _targeted(campaign, model)


def contact_steps(interventions: Iterable[Intervention]) -> tuple[Floats, Floats]:
    """The times at which contact changes, and its factors before, between and after them.

    The factors are (time + 1, 2): one multiplies all contact, and the other its seasonal part.
    """
    changes = [each for each in interventions if isinstance(each, ContactChange)]
    spells = [(each.start, math.inf if each.end is None else each.end) for each in changes]
    times = np.array(sorted({time for spell in spells for time in spell} - {math.inf}))
    factors = np.ones((times.size + 1, 2))
    for change, (first, last) in zip(changes, times.searchsorted(spells) + 1):
        factors[first:last, int(change.seasonal_only)] *= change.factor
    return times, factors


def _group_list(groups: Any) -> tuple[str | int, ...]:
    # A dict would lose its values, such as a coverage for each group.
    is_list = np.iterable(groups) and not isinstance(groups, str | bytes | Mapping)
    listed = []
    for group in groups if is_list else [groups]:
        label = group.item() if hasattr(group, "item") and not np.ndim(group) else group
        if type(label) not in (str, int, _Position):
            raise TypeError(f"groups must be the names or numbers of groups; got {label!r:.60}.")
        listed.append(label)
    if not listed:
        raise ValueError("groups is empty. Leave it out to vaccinate every group.")
    return tuple(sorted(listed, key=str) if isinstance(groups, set | frozenset) else listed)


def _age_range(ages: Any) -> tuple[float, float]:
    if np.asarray(ages, object).shape != (2,):
        raise ValueError(f"ages must be two ages in years, such as (0.75, 5); got {ages!r:.60}.")
    first, last = ages
    low = checks.number("ages", first, 0)
    high = math.inf if checks.is_endless(last) else checks.number("ages", last, 0)
    if high <= low:
        raise ValueError(f"ages must rise; got {low:g} and {high:g}. (1, 2) is all who are one.")
    return low, high


def _checked_campaign(campaign: Campaign, model: _Model, labels: Labels) -> Campaign:
    if campaign.groups:
        campaign = dataclasses.replace(campaign, groups=_own_groups(campaign.groups, model, labels))
    if not _targeted(campaign, model).any() and not model.out_of_reach.all():
        raise ValueError(f"Nobody in the model is within reach of {campaign!r:.200}.")
    return campaign


def _own_groups(groups: tuple[str | int, ...], model: _Model, labels: Labels) -> list[str | int]:
    """The groups by name or number. The labels that arguments came with are no part of a model."""
    wanted = texts(groups)
    matching = [known for known in labels.others if set(wanted) <= set(known)]
    if matching and _Position not in map(type, groups):
        own = set(texts([*(model.names or ()), *(model.reported_as or ())]))
        numbers = tuple(map(matching[0].index, wanted))
        if own.isdisjoint(wanted) and model.names:
            return [model.names[number] for number in numbers]
        if own.isdisjoint([*wanted, *texts(numbers)]):
            return list(map(_Position, numbers))
    found: list[str | int] = []
    for group in groups:
        if type(group) is int and not model.reported_as and str(group) not in (model.names or ()):
            # A result's number may stand for several groups within a year of age.
            if not (members := np.flatnonzero(whole_years(model) == group).tolist()):
                raise ValueError(_no_such_group(group, model))
            found += map(_Position, members)
        else:
            found.append(_Position(group) if isinstance(group, int) else group)
    return found


def _no_such_group(group: str | int, model: _Model) -> str:
    names = list(dict.fromkeys(model.reported_as or model.names or ()))
    known = f"{names!s:.200}" if names else f"numbered from 0 to {whole_years(model)[-1]}"
    return f"A campaign names the group {group!r}, but the model's groups are {known}."


def _targeted(campaign: Campaign, model: _Model) -> Floats:
    """The share of each group that the campaign is meant for, and can reach."""
    share = 1 - model.out_of_reach
    if campaign.ages:
        share = share * share_aged(model, *campaign.ages)
    if campaign.groups:
        share = share * _is_named(campaign.groups, model)
    return share


def _is_named(groups: tuple[str | int, ...], model: _Model) -> np.ndarray:
    """Which of the model's groups go by one of these names, labels or numbers."""
    count = model.population.size
    members = _members(count, model.names, model.reported_as, bool(model.ageing))
    is_named = np.zeros(count, bool)
    for group, text in zip(groups, texts(groups)):
        if text not in members:
            raise ValueError(_no_such_group(group, model))
        is_named[members[text]] = True
    return is_named


@lru_cache(maxsize=8)
def _members(
    count: int, names: Texts | None, reported_as: Texts | None, has_ageing: bool
) -> dict[str, list[int]]:
    """The groups that each label stands for. A name comes first, and a number last."""
    # Where age bands are divided into cohorts, a number could mean either.
    numbers = () if reported_as and has_ageing and not names else range(count)
    members: dict[str, list[int]] = {}
    for labels in numbers, reported_as or (), names or ():
        found = defaultdict(list)
        for group, label in enumerate(texts(labels)):
            found[label].append(group)
        members |= found
    return members


def _check_seasonal_changes(interventions: list[Intervention], model: _Model) -> None:
    changes = [c for c in interventions if isinstance(c, ContactChange) and c.seasonal_only]
    if not changes:
        return
    if model.season is None:
        raise ValueError("A ContactChange with seasonal_only=True needs a model with a season.")
    factor = contact_steps(changes)[1][:, 1].max()
    contact, seasonal = model._matrices
    if falls_below_zero(contact, factor * seasonal, model.season):
        raise ValueError(
            f"A ContactChange multiplies seasonal by {factor:g}, so that contact falls below 0."
        )
