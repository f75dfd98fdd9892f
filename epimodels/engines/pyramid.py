"""The ages that births, deaths and ageing lead to, and how fast a population then grows.

A *line* is a run of groups that people age through. With `births` alone, a line settles at a size.
With a `birth_rate`, it settles into steady growth, in which each group keeps its share. Seen from
a scale that grows with it, that is a steady line whose death rates are higher by the growth.
"""

from typing import Any

import numpy as np

from epimodels.ageing import ageing_shares, line_totals, lines
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import INSTANT
from epimodels.model import Model, in_year


def ageing_rates(model: Model) -> Floats:
    """The rate, per year, at which people would move up if ageing were continuous."""
    if not model.ageing:
        return np.zeros(model.population.size)
    return ageing_shares(model) * model.ageing.per_year


def births_among(model: Model, people: Floats, year: float) -> Floats:
    """People a year born into each group, when the groups have these sizes."""
    births, rate = in_year(model, "births", year), in_year(model, "birth_rate", year)
    return births + rate * line_totals(model, people) if np.count_nonzero(rate) else births


def present_growth(model: Model, year: float) -> Floats | float:
    """`steady_growth` of the lines that have a birth rate, with `births` as a part of that rate."""
    rate = in_year(model, "birth_rate", year)
    if not np.count_nonzero(rate):
        return 0.0
    people = line_totals(model, model.population)
    grows = (line_totals(model, rate) > 0) & (people > 0)
    births = births_among(model, model.population, year)
    return steady_growth(model, np.divide(births, people, np.zeros(rate.size), where=grows))


def steady_growth(model: Model, birth_rate: Floats) -> Floats:
    """For each group, the rate per year at which its line comes to grow. It is 0 with no births."""
    if not model.ageing:
        return np.where(birth_rate > 0, birth_rate - model.death_rate, 0.0)
    growth, line, shares = np.zeros(birth_rate.size), lines(model), ageing_shares(model)
    for number in np.unique(line[birth_rate > 0]):
        own = line == number
        growth[own] = _growth_of_line(
            birth_rate[own], model.death_rate[own], shares[own], 1 / model.ageing.per_year
        )
    return growth


def age_pyramid(model: Model, growth: Floats | float, time: float) -> tuple[Floats, Floats]:
    """The steady sizes of a model with ageing and no tables: at this time, and on average."""
    assert model.ageing is not None
    interval = 1 / model.ageing.per_year
    births, deaths = births_among(model, model.population, 0), model.death_rate + growth
    aged = _after_ageing(births, deaths, ageing_shares(model), interval, model.population)
    since = (time - model.ageing.date + INSTANT) % interval - INSTANT
    now = _later(aged, births, deaths, since if since > INSTANT else 0)
    grows = (line_totals(model, in_year(model, "birth_rate", 0)) > 0) & (
        line_totals(model, now) > 0
    )
    given, found = line_totals(model, model.population), line_totals(model, now)
    scale = np.divide(given, found, np.ones(now.size), where=grows)
    return scale * now, scale * _later(aged, births, deaths, interval / 2)


def _growth_of_line(birth_rate: Floats, deaths: Floats, shares: Floats, interval: float) -> float:
    """The growth at which the births of one person sustain one person."""
    from scipy.optimize import brentq  # slow to load, and few models need it

    def shortfall(growth: float) -> float:
        thinning = deaths + growth
        aged = _after_ageing(birth_rate, thinning, shares, interval, np.ones(shares.size))
        sizes = [_later(aged, birth_rate, thinning, t).sum() for t in (0, interval / 2, interval)]
        return float(1 / np.average(sizes, weights=(1, 4, 1)) - 1)  # Simpson's rule

    # No line shrinks faster than its slowest group would empty if nobody entered it.
    emptying = deaths - np.log(np.maximum(1 - shares, 1e-300)) / interval
    low = max(birth_rate.sum() - deaths.max() - 1e-3, 1e-12 - emptying.min())
    high = birth_rate.sum() - deaths.min() + 1e-3
    return low if shortfall(low) >= 0 else brentq(shortfall, low, high, xtol=1e-15)


def _after_ageing(
    births: Floats, deaths: Floats, shares: Floats, interval: float, population: Floats
) -> Floats:
    """The sizes that come back just after every ageing date."""
    dying, born = -np.expm1(-deaths * interval), _later(0, births, deaths, interval)
    sizes, arriving = [], 0.0
    for share, dead, new, given in np.transpose([shares, dying, born, population]).tolist():
        leaving = share + (1 - share) * dead
        # A group that nobody leaves has no steady size, so it starts at its population.
        sizes.append((arriving + (1 - share) * new) / leaving if leaving else given)
        arriving = share * (sizes[-1] * (1 - dead) + new)
    return np.array(sizes)


def _later(people: Any, births: Floats, deaths: Floats, years: float) -> Floats:
    """Sizes after so many years in which nobody ages."""
    deaths = deaths + 1e-200
    return people * np.exp(-deaths * years) - births * np.expm1(-deaths * years) / deaths
