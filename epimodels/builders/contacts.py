"""A model in age bands, from contact matrices as they are published, with its doses of vaccine.

Each band is divided into cohorts, whose people move up once a month. Where the pyramid of ages
narrows, deaths make up the fall. Where it is too wide for the ages below to supply, fewer move on,
so people linger.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epimodels.ageing import Ageing
from epimodels.builders.seir import scale_contact, scale_to_growth, waning_rate
from epimodels.inputs import checks
from epimodels.inputs.by_year import in_force, yearly
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import MOMENT
from epimodels.inputs.labels import Bands
from epimodels.interventions import Intervention
from epimodels.model import Model
from epimodels.noise import Noise
from epimodels.seasons import Season, school_calendar, sinusoid


@dataclass(frozen=True)
class Dose:
    """A dose of routine vaccination, which children are offered as they reach an age.

    Pass it to `em.from_contacts` in `doses`. For a dose given at one date, use `em.Campaign`.

    Parameters
    ----------
    age
        In years, to the nearest month: 0.75 is nine months.
    uptake
        The share of all children of that age, from 0 to 1, who are given it. A table by year, such
        as {2025: 0, 2026: 0.8}, holds each value until the next and the last for ever. Its first
        value also serves for earlier years, so begin with 0 for a vaccine that is new.
    efficacy
        The share of the susceptibles who are given it, from 0 to 1, that it makes immune. The
        others stay fully susceptible, and a later dose may work for them.

    Examples
    --------
    >>> em.Dose(9 / 12, {2025: 0, 2026: 0.8}, efficacy=0.85)
    Dose(age=0.75, uptake={2025: 0.0, 2026: 0.8}, efficacy=0.85)
    """

    age: float
    uptake: Any
    _: KW_ONLY
    efficacy: float = 1

    def __post_init__(self) -> None:
        uptake = yearly("uptake", self.uptake, 1, 1)
        vars(self).update(
            age=checks.number("age", self.age, 0, 120),
            uptake={year: row.item() for year, row in uptake.items()}
            if isinstance(uptake, Mapping)
            else uptake.item(),
            efficacy=checks.number("efficacy", self.efficacy, 0, 1),
        )

    def __hash__(self) -> int:
        uptake = tuple(self.uptake.items()) if isinstance(self.uptake, dict) else self.uptake
        return hash((self.age, uptake, self.efficacy))


class _Cohorts(NamedTuple):
    """What `from_contacts` needs to know of a model's groups."""

    fields: dict[str, Any]  # arguments of `Model`
    unvaccinated: Floats  # (group): the people, where there is no infection
    band_of_class: Ints  # (class): whose contacts it has
    is_protected: np.ndarray  # (class): whether its people cannot be infected


def from_contacts(
    contacts: ArrayLike,
    populations: Any,
    *,
    latent_days: float,
    infectious_days: float,
    r0: float | None = None,
    growth_rate: float | None = None,
    school: ArrayLike | None = None,
    calendar: Season | None = None,
    uptake: Any = 0.0,
    ages: ArrayLike | None = None,
    doses: Iterable[Dose] | Dose = (),
    maternal_months: int = 0,
    out_of_reach: float = 0.0,
    population_growth: float = 0.0,
    seasonality: float = 0.0,
    imports: float = 0.0,
    noise: Noise | None = None,
    latent_stages: int = 1,
    infectious_stages: int = 1,
    immunity_years: float | None = None,
    interventions: Iterable[Intervention] | Intervention = (),
) -> Model:
    """A model in age bands, scaled to `r0` or to `growth_rate`, with any plan of vaccination.

    `em.read_contact_matrix` reads the matrices from a file.

    Parameters
    ----------
    contacts, school, calendar
        Contacts per person per day; a row is the person who has them. `school` is added on the
        open days of `calendar` (by default the English one), so leave it out of `contacts`.
    populations
        People in each band at the start. Here and in the other arguments, labels are matched to
        the rows of `contacts`. A plain list follows those rows, which must then be youngest first.
    latent_days, infectious_days
        The mean periods, in days.
    r0, growth_rate
        One of them, at mean contact. The second is an outbreak's growth per year, with all the
        unvaccinated susceptible, at the earliest uptake of each dose.
    uptake
        The share made immune, by band. As people age, it rises to the highest of any younger band.
    ages
        The age in years at which each band begins, such as [0, 0.5, 0.75, 1, 5]. It is not needed
        if `contacts` has labels such as "0-5 months", "6-11m", "1-4" and "75+". Bands begin at
        whole months.
    doses
        Any number of `em.Dose`, for routine vaccination at given ages.
    maternal_months
        Infants cannot be infected until they are so many months old. Results count them in S, and
        `r0` allows for them. This does not depend on the mother's own immunity, and does not stop
        a vaccine from working, so give an early dose a lower efficacy.
    out_of_reach
        The share of people, from 0 to below 1, whom no dose and no campaign ever reaches. They mix
        like everyone else.
    population_growth
        Per year: with 0.03, every band grows as exp(0.03 t), through any burn-in too. Births then
        follow the population, and R0 stays as given.
    seasonality
        In place of `school`: all contact is multiplied by 1 + seasonality cos 2πt.
    imports
        Infectives a year in all, each of whom replaces a random resident who is not protected.
    noise, latent_stages, infectious_stages, immunity_years, interventions
        As for `em.seir`. Noise that is not shared is drawn for each group, so for each cohort.

    Returns
    -------
    Model
        Its groups are cohorts. Its results add them up by band, in order of age, under the labels
        of `contacts` or else under labels such as "5-14".

    Notes
    -----
    **Who is vaccinated.** Each dose and each campaign picks afresh among the children within reach,
    whether or not an earlier one found them. Only those out of reach are missed every time. An
    uptake is a share of all children, as surveys report it, so it can be at most 1 - out_of_reach.
    A campaign's coverage is a share of those within reach: with a tenth out of reach, a coverage
    of 0.9 vaccinates 81% of all children.

    **Births and deaths** follow from the pyramid. Every band has its given population on 1 January,
    in the default start and, but for growth, for ever after. To that end births fill the first
    band, deaths make up any fall with age, and people linger in a band that is too full for those
    below to supply. Nobody migrates. A growing pyramid needs a wide base, and one that could not
    grow so fast even without deaths is refused.

    **Groups.** So that people leave a band as they outgrow it, and not at any age, the bands are
    divided into cohorts: monthly to the age of 5, and yearly to 15. That makes about 75 groups, or
    twice as many with people out of reach. The last band is never divided.

    Cohorts move up as each twelfth of the year ends. So a dose at nine months is given between
    nine and ten months of age, and protection ends likewise. Beyond five years, ages are right on
    average, with a standard deviation of 3 years at the age of 15. A pyramid is refused if children
    would linger so much as to take a quarter too long to reach some age.

    Examples
    --------
    >>> em.from_contacts([[9, 3], [1, 6]], [2e5, 6e5], ages=[0, 20], r0=12,
    ...                  latent_days=8, infectious_days=5).births.sum().round(-3).item()
    10000.0
    >>> country = em.from_contacts(
    ...     [[1, 2, 4], [0.5, 8, 4], [0.2, 1, 8]], [3e4, 3.6e5, 6e5], ages=[0, 0.75, 15], r0=12,
    ...     latent_days=8, infectious_days=5, maternal_months=6, population_growth=0.03,
    ...     doses=em.Dose(0.75, 0.8, efficacy=0.85), out_of_reach=0.1,
    ... )
    >>> list(dict.fromkeys(country.reported_as)), round(country.r0, 6)
    (['0-8 months', '9 months-14 years', '15+'], 12.0)
    """
    if (r0 is None) == (growth_rate is None):
        raise ValueError("Give either r0 or growth_rate.")
    bands = Bands(contacts, ages, populations, school, uptake)
    if bands.ages[0] or bands.ages.size < 2 or np.diff(bands.ages).min() <= 0:
        raise ValueError(
            f"ages must start at 0 and rise, for two bands or more; got {bands.ages!s:.60}."
        )
    usual = bands.arrange("contacts", contacts, 2)
    term = None if school is None else bands.arrange("school", school, 2)
    seasonal, season = _seasons(usual, term, calendar, seasonality)
    people = bands.arrange("populations", populations)
    if (out_of_reach := checks.number("out_of_reach", out_of_reach, 0, 1)) == 1:
        raise ValueError("out_of_reach must be below 1. To vaccinate nobody, give no doses.")
    is_list = isinstance(doses, Iterable) and not isinstance(doses, str | Mapping)
    listed: Any = doses if is_list else [doses]
    cohorts = _divide_bands(
        bands,
        people,
        bands.per_band("uptake", uptake, 1),
        doses=[checks.instance("doses", dose, Dose) for dose in listed],
        maternal_months=checks.whole("maternal_months", maternal_months, 0, 24),
        growth=checks.number("population_growth", population_growth, -0.1, 0.1),
        out_of_reach=out_of_reach,
    )
    exposed = cohorts.fields["population"] * ~cohorts.is_protected[cohorts.fields["mixing_class"]]
    model = Model(
        **cohorts.fields,
        contact=_by_class(usual / people, cohorts),
        seasonal=_by_class(seasonal / people, cohorts),
        season=season,
        latent_rate=365 / checks.positive("latent_days", latent_days),
        recovery_rate=365 / checks.positive("infectious_days", infectious_days),
        imports=checks.number("imports", imports, 0) * exposed / exposed.sum(),
        noise=noise,
        latent_stages=latent_stages,
        infectious_stages=infectious_stages,
        waning_rate=waning_rate(immunity_years),
        interventions=interventions,
    )
    if growth_rate is None:
        return scale_contact(model, r0=r0)
    rate = checks.number("growth_rate", growth_rate)
    return scale_to_growth(model, rate, susceptibles=cohorts.unvaccinated)


_MONTHS = 12
_CHILDHOOD = 15 * _MONTHS
_MOST_DELAY = 1.25  # children may take up to so many times too long to reach an age
_DAY = 1 / 365

# The pyramid holds just after people move up. They do so just before each month begins, or a
# run that starts on 1 January from given numbers would move them up again.
_END_OF_MONTH = 1 / _MONTHS - 2 * MOMENT

# The ages, in months, at which cohorts begin: each month to five years, and each year to the end of
# childhood.
_USUAL_COHORTS = np.r_[0:60, 60 : _CHILDHOOD + 1 : _MONTHS]


def _seasons(
    usual: Floats, term: Floats | None, calendar: Season | None, seasonality: float
) -> tuple[Floats, Season | None]:
    """The contacts that follow a season, and that season."""
    seasonality = checks.number("seasonality", seasonality, 0, 1)
    if not (usual.any() or (term is not None and term.any())):
        raise ValueError("contacts must not be all 0.")
    if term is None:
        if calendar is not None:
            raise ValueError("calendar needs a school matrix.")
        return seasonality * usual, sinusoid() if seasonality else None
    if seasonality:
        raise ValueError("A model has one season: give either school or seasonality.")
    return term, calendar or school_calendar()


def _by_class(matrix: Floats, cohorts: _Cohorts) -> Any:
    """From a row and a column for each band, to those for each mixing class."""
    rows = cohorts.band_of_class
    matrix = np.where(cohorts.is_protected[:, None], 0.0, matrix[np.ix_(rows, rows)])
    # The model then matches later arguments for each class by these labels.
    bands = np.take(pd.unique(cohorts.fields["reported_as"]), rows)
    labels = np.where(cohorts.is_protected, "protected", bands)
    return pd.DataFrame(matrix, labels, labels)


def _divide_bands(
    bands: Bands,
    people: Floats,
    uptake: Floats,
    *,
    doses: Sequence[Dose],
    maternal_months: int,
    growth: float,
    out_of_reach: float,
) -> _Cohorts:
    """A line of cohorts, and a second one if some people are out of reach."""
    edges = _in_months(bands.ages)
    labels = bands.labels.names or _band_labels(edges)
    # A dose that makes nobody immune must not divide a cohort, or add years to a table.
    doses = [dose for dose in doses if dose.efficacy and any(_uptakes(dose).values())]
    cohorts = _first_months(edges, [maternal_months, *(round(_MONTHS * d.age) for d in doses)])
    sizes, births, death_rate, moving = _pyramid(people, edges, cohorts, growth, labels)

    months = np.append(-1, cohorts)  # the births of the month come before the cohort aged 0
    band = np.searchsorted(edges, np.maximum(months, 0), "right") - 1
    is_protected = np.maximum(months, 0) < maternal_months
    classes, mixing_class = np.unique(np.where(is_protected, -1, band), return_inverse=True)
    missed = _missed_by_year(doses, uptake[band], months, out_of_reach)
    shares = np.array([1 - out_of_reach, out_of_reach] if out_of_reach else [1.0])
    is_reached = np.repeat(np.arange(shares.size) == 0, months.size)

    def in_each_line(values: Any) -> Any:
        return np.tile(values, shares.size)

    vaccination = {year: is_reached * in_each_line(1 - row) for year, row in missed.items()}
    first_year = min(vaccination)
    fields = {
        "population": np.kron(shares, sizes),
        "mixing_class": in_each_line(mixing_class),
        "births": 0 if growth else np.kron(shares, births * (months < 0)),
        "birth_rate": in_each_line(births * (months < 0) / people.sum()) if growth else 0,
        "frequency_dependent": True if growth else None,
        "death_rate": in_each_line(death_rate),
        "vaccination": vaccination if len(vaccination) > 1 else vaccination[first_year],
        "ageing": Ageing(tuple(in_each_line(moving)[:-1]), _MONTHS, _END_OF_MONTH),
        # Ages must rise along a line, so the cohort after the newborns begins at one day.
        "ages": in_each_line(np.append(0, np.maximum(cohorts / _MONTHS, _DAY))),
        "reported_as": in_each_line(np.take(labels, band)),
        "out_of_reach": ~is_reached,
    }
    never_dosed = np.where(is_reached, in_each_line(np.cumprod(missed[first_year])), 1)
    return _Cohorts(fields, never_dosed * fields["population"], np.maximum(classes, 0), classes < 0)


def _uptakes(dose: Dose) -> dict[int, float]:
    return dose.uptake if isinstance(dose.uptake, dict) else {0: dose.uptake}


def _missed_by_year(
    doses: Sequence[Dose], uptake: Floats, months: Ints, out_of_reach: float
) -> dict[int, Floats]:
    """The share of susceptibles within reach who stay so on entering each cohort.

    There is one row for each year in which a dose's uptake is given, or else a lone row.
    """
    reach, highest = 1 - out_of_reach, max([*uptake, *(max(_uptakes(d).values()) for d in doses)])
    if highest > reach + 1e-12:
        raise ValueError(
            f"uptake is a share of all children, so with out_of_reach={out_of_reach:g} it can be "
            f"at most {reach:g}; got {highest:g}. Lower one of the two."
        )
    # The uptake by band is a share of all who have reached it, so each cohort makes up the rise.
    still = np.minimum.accumulate(np.append(1, 1 - np.minimum(uptake / reach, 1))) + 1e-300
    years = {year for dose in doses if isinstance(dose.uptake, dict) for year in dose.uptake}
    table = {year: still[1:] / still[:-1] for year in sorted(years) or [0]}
    for year, missed in table.items():
        for dose in doses:
            given = min(in_force(dose.uptake, year) / reach, 1)
            missed[months == round(_MONTHS * dose.age)] *= 1 - given * dose.efficacy
    return table


def _pyramid(
    people: Floats, edges: Ints, cohorts: Ints, growth: float, labels: Sequence[str]
) -> tuple[Floats, float, Floats, Floats]:
    """The sizes, yearly births, death rates and ageing shares that keep a pyramid's shape.

    `edges` and `cohorts` are the ages, in months, at which the bands and the cohorts begin. One
    more group comes first. It gathers the births of the month, so it is empty at an ageing date.
    """
    if not people.all():
        raise ValueError("populations has a band that is empty: merge it.")
    factor = np.exp(growth / _MONTHS)
    by_month = _by_month(people, edges, factor)
    sizes = np.add.reduceat(by_month, cohorts)
    gains = (factor - 1) * sizes

    arriving = factor * by_month[cohorts]
    for k in range(1, cohorts.size):
        arriving[k] = min(arriving[k], arriving[k - 1] - gains[k - 1])
    if (short := np.flatnonzero(arriving <= np.maximum(gains, 0))).size:
        band = labels[np.searchsorted(edges, cohorts[short[0]], "right") - 1]
        raise ValueError(
            f"populations has too few young people for the band {band!r} to grow by "
            f"{100 * growth:g}% a year, even if nobody dies. Lower population_growth, or give "
            "the younger bands more people."
        )
    _check_lingering(cohorts, by_month[cohorts] * factor / arriving)

    leaving = np.append(arriving[1:], 0)
    survivors = np.maximum(factor * sizes - arriving, 0) + leaving
    death_rate = np.maximum(_MONTHS * np.log(sizes / survivors), 0).round(12)
    births = _MONTHS * arriving[0]
    if growth:
        births = sizes.sum() * _birth_rate(arriving[0], sizes, death_rate)
    moving = np.append(1, leaving / survivors).round(14)
    return np.append(0, sizes), births, np.append(0, death_rate), moving


def _check_lingering(cohorts: Ints, slowness: Floats) -> None:
    """`slowness` is the time that people spend in each cohort, over the time that they should."""
    ages, reached = cohorts[1:], np.cumsum(np.diff(cohorts) * slowness[:-1])
    delay = np.where(ages <= _CHILDHOOD, reached / ages, 0)
    if delay[worst := delay.argmax()] > _MOST_DELAY:
        raise ValueError(
            "populations has too few infants to supply the older children: a child would take "
            f"{reached[worst] / _MONTHS:.3g} years to reach the age of "
            f"{ages[worst] / _MONTHS:.3g}. Check that each band's people suit its width. If births "
            "are falling, lower population_growth, which may be below 0."
        )


def _by_month(people: Floats, edges: Ints, factor: float) -> Floats:
    """People of each month of age. Within a band, older ones come from smaller months of births.

    The last band has no end. It is spread over a year, which only limits how many enter it.
    """
    widths = np.append(np.diff(edges), _MONTHS)
    weights = [factor ** -np.arange(width) for width in widths]
    return np.concatenate([size * w / w.sum() for size, w in zip(people, weights, strict=True)])


def _birth_rate(newborns: float, sizes: Floats, death_rate: Floats) -> float:
    """The births per person per year that add up to so many in a month, as the total changes."""
    # These are slow to load, and only a growing pyramid needs them.
    from scipy.optimize import brentq
    from scipy.special import exprel

    def excess(rate: float) -> float:
        years_lived = sizes @ exprel(-(rate + death_rate) / _MONTHS) / _MONTHS
        return float(rate * np.exp(rate / _MONTHS) * years_lived - newborns)

    return float(brentq(excess, 0, 10 * _MONTHS, xtol=1e-15))


def _in_months(ages: Floats) -> Ints:
    months = np.rint(_MONTHS * ages).astype(np.int64)
    if np.abs(_MONTHS * ages - months).max() > 0.1 or not np.diff(months).all():
        raise ValueError(
            f"Bands must begin at whole months, but these begin at {ages.round(3)!s:.60} years. "
            "Merge those that do not, or give ages such as [0, 2 / 12, 4 / 12]."
        )
    return months


def _first_months(edges: Ints, needed: list[int]) -> Ints:
    """Where each cohort begins. The last band has no end, so nothing says how to divide it."""
    if max(needed) > (last := edges[-1]):
        raise ValueError(
            f"A dose or maternal_months needs the age of {max(needed) / _MONTHS:g} years, but the "
            f"last band begins at {last / _MONTHS:g}. Add a band that begins at that age or later. "
            "A dose's age is in years, so nine months is 9 / 12."
        )
    return np.unique([*_USUAL_COHORTS[_USUAL_COHORTS < last], *edges, *needed])


def _band_labels(edges: Ints) -> list[str]:
    """Such as "0-8 months", "9 months-4 years", "5-14" and "15+"."""
    last = f"{edges[-1]}+ months" if edges[-1] % _MONTHS else f"{edges[-1] // _MONTHS}+"
    return [*map(_band_label, edges, edges[1:]), last]


def _band_label(first: int, end: int) -> str:
    if end % _MONTHS or (first % _MONTHS and end <= 2 * _MONTHS):
        return f"{first}-{end - 1} months"
    if first % _MONTHS:
        return f"{first} months-{end // _MONTHS - 1} years"
    low, high = first // _MONTHS, end // _MONTHS - 1
    return f"{low}-{high}" if high > low else f"{low}"
