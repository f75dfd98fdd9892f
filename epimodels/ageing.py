"""How people move from one group to the next as they grow older, and the ages of those groups."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from epimodels.inputs import checks
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import INSTANT
from epimodels.inputs.labels import Labels, axes


@dataclass(frozen=True)
class Ageing:
    """A share of each group moves to the next, `per_year` times a year. The last group stays.

    Pass it to `em.Model` as `ageing`. `em.from_contacts` works one out from age bands.

    Parameters
    ----------
    share
        For each group but the last, or one share for them all. 1 moves whole cohorts, and
        1/5 once a year keeps people in a class for five years on average.
    per_year
        How many times a year, at equal intervals.
    date
        The time of year of one of them, in years from 1 January.

    Examples
    --------
    >>> em.Ageing(date=0.5)
    Ageing(share=1.0, per_year=1, date=0.5)
    """

    share: float | tuple[float, ...] = 1.0
    per_year: int = 1
    date: float = 0.0

    def __post_init__(self) -> None:
        given: Any = self.share
        if labelled := axes(given):
            vars(self)["_index"] = labelled[0]  # only a model knows the order of its groups
            given = list(given.values()) if isinstance(given, Mapping) else given
        share = checks.vector("share", given, 0, 1).tolist()
        vars(self).update(
            share=tuple(share) if np.ndim(given) else share[0],
            per_year=checks.whole("per_year", self.per_year, 1, 1e5),
            date=checks.number("date", self.date, 0, 1) % 1,
        )


@dataclass(frozen=True, init=False, eq=False, match_args=False)
class Groups(Protocol):
    """The fields of `Model` that say how old its people are."""

    population: Floats
    death_rate: Floats
    ageing: Ageing | None
    ages: Floats | None


def checked_ageing(ageing: Ageing, labels: Labels) -> Ageing:
    """The ageing, with a share for each of these groups, in their order."""
    groups = labels.count
    checks.instance("ageing", ageing, Ageing)
    if groups == 1:
        raise ValueError("ageing needs at least two groups.")
    if (index := vars(ageing).get("_index")) is not None:
        places = labels.positions("ageing's share", index)
        if places.max() >= places.size:
            raise ValueError("ageing needs a share for each group but the last.")
        ageing = dataclasses.replace(ageing, share=tuple(np.take(ageing.share, places.argsort())))
    share = ageing.share
    if isinstance(share, tuple) and not (
        len(share) >= groups - 1 and share[groups - 1 :] in ((), (0,))
    ):
        raise ValueError(
            f"ageing needs a share for each of the first {groups - 1} groups, since the last "
            f"stays; got {len(share)}."
        )
    return ageing


def ageing_shares(model: Groups) -> Floats:
    """The share of each group that moves up at an ageing date."""
    shares = np.zeros(model.population.size)
    if model.ageing:
        shares[:-1] = np.ravel(model.ageing.share)[: shares.size - 1]
    return shares


def lines(model: Groups) -> Ints:
    """Each group's line, counted from 0. A line is a run of groups that people age through."""
    is_last = ageing_shares(model) == 0
    return is_last.cumsum() - is_last


def line_totals(model: Groups, values: Floats) -> Floats:
    """For each group, the sum over its line."""
    if not model.ageing:
        return values
    line = lines(model)
    return np.bincount(line, values).astype(float)[line]


def whole_years(model: Groups) -> Ints:
    """A number for each group, counted from 0, which those within one year of age share."""
    if not model.ageing or model.ageing.per_year == 1:
        return np.arange(model.population.size)
    span = 1 / np.maximum(ageing_shares(model) * model.ageing.per_year, 1e-3)
    age = np.floor(np.cumsum(span) - span + 1e-6)
    return np.append(0, np.cumsum((np.diff(age) > 0) | (span[1:] >= 1)))


def age_ranges(model: Groups) -> tuple[Floats, Floats]:
    """The ages, in years, at which each group begins and ends. The last of a line never ends."""
    shares = ageing_shares(model)
    if model.ages is not None:
        first = model.ages
    elif model.ageing:
        spans = np.divide(
            1, shares * model.ageing.per_year, np.zeros(shares.size), where=shares > 0
        )
        line, reached = lines(model), np.cumsum(spans) - spans
        first = reached - reached[np.searchsorted(line, line)]
    else:
        raise ValueError(
            "The model's groups have no ages. Give the model ageing or ages, or choose the "
            "campaign's groups by name."
        )
    if not model.ageing:
        distinct = np.append(np.unique(first), np.inf)
        return first, distinct[np.searchsorted(distinct, first, side="right")]
    last = np.where(shares > 0, np.roll(first, -1), np.inf)
    if (last <= first).any():
        raise ValueError("ages must rise from each group to the one that it ages into.")
    return first, last


def share_aged(model: Groups, low: float, high: float) -> Floats:
    """The share of each group whose age is from `low` up to `high`.

    People are spread evenly over a group's ages. In one with no end, they thin out with age.
    """
    first, last = age_ranges(model)
    thinning = _thinning(model)

    def younger_than(age: float) -> Floats:
        if age == np.inf:
            return np.ones(first.size)
        years = np.maximum(age - first, 0)
        if ((last == np.inf) & (years > INSTANT) & (thinning == 0)).any():
            raise ValueError(
                f"Nothing says how many of the oldest group are under {age:g}, since nobody enters "
                "it or dies in it. Give ages that end where a group begins, or end with None."
            )
        return np.where(last < np.inf, years / (last - first), -np.expm1(-thinning * years)).clip(
            0, 1
        )

    return (younger_than(high) - younger_than(low)).round(12)


def _thinning(model: Groups) -> Floats:
    """How fast each group's numbers fall with age, per year, if its ages have no end.

    In a steady pyramid that is its yearly entrants over its size, which covers growth as well as
    deaths. Where nobody ages into it, it is the death rate.
    """
    per_year = model.ageing.per_year if model.ageing else 0
    entrants = np.roll(per_year * ageing_shares(model) * model.population, 1)
    is_fed = (entrants > 0) & (model.population > 0)
    return np.divide(entrants, model.population, np.array(model.death_rate), where=is_fed)
