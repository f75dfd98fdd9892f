"""Contact from R0 or from a rate of growth: in a new model of one population, or in any other."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epimodels.inputs import checks
from epimodels.inputs.by_year import yearly, yearly_mean
from epimodels.inputs.labels import Labels
from epimodels.interventions import Intervention
from epimodels.model import (
    Model,
    by_group,
    effect_of_stages,
    kept_matrices,
    reproduction_number,
    stages,
    with_contact,
)
from epimodels.noise import Noise
from epimodels.seasons import Season, sinusoid

_ONE_GROUP = Labels(1)


def scale_contact(model: Model, factor: float | None = None, *, r0: float | None = None) -> Model:
    """The model with all contact multiplied by one number, which may be chosen to give an R0.

    The seasonal part is scaled too, so who meets whom and the strength of the seasons stay as
    they are. `em.scale_to_growth` chooses the number from an outbreak's rate of growth.

    Parameters
    ----------
    model
        Any model.
    factor
        What to multiply contact by.
    r0
        In place of `factor`: the cases that one case should cause when all are susceptible.

    Returns
    -------
    Model
        A copy that differs only in `contact` and `seasonal`.

    Examples
    --------
    >>> measles = em.seir(population=1e6, r0=17, latent_days=8, infectious_days=5)
    >>> longer = measles.replace(recovery_rate=365 / 14)
    >>> round(longer.r0), round(em.scale_contact(longer, r0=17).r0)
    (48, 17)
    """
    checks.instance("model", model, Model)
    if (factor is None) == (r0 is None):
        raise TypeError("Give either factor or r0.")
    if r0 is not None:
        if not model.r0:
            raise ValueError("model has no contact, so no factor gives it that r0.")
        factor = checks.number("r0", r0, 0) / model.r0
    factor = checks.number("factor", factor, 0)
    contact, seasonal = kept_matrices(model)
    return with_contact(model, factor * contact, factor * seasonal)


def seir(
    *,
    population: float,
    r0: float,
    latent_days: float,
    infectious_days: float,
    birth_rate: float | Mapping[int, float] = 0.02,
    seasonality: float = 0.0,
    vaccination: float | Mapping[int, float] = 0.0,
    imports: float = 0.0,
    season: Season | None = None,
    noise: Noise | None = None,
    latent_stages: int = 1,
    infectious_stages: int = 1,
    immunity_years: float | None = None,
    interventions: Iterable[Intervention] | Intervention = (),
    death_rate: float | None = None,
) -> Model:
    """SEIR in one well-mixed population, with contact β (1 + seasonality cos 2πt).

    For age bands use `em.from_contacts`, and for any other groups `em.Model`.

    Parameters
    ----------
    population
        People.
    r0
        Cases caused by one case when all are susceptible, at the yearly mean of contact.
        With single stages, β = r0 (σ + μ)(γ + μ)/σ.
    latent_days, infectious_days
        The mean periods.
    birth_rate
        Per person per year. Without a `death_rate`, deaths balance births. Given a table by year,
        they go on at its mean over the years, so the population drifts.
    seasonality
        The share, from 0 to 1, by which contact at its lowest falls short of its yearly mean.
    vaccination
        The share of newborns made immune, or a table by year.
    imports
        Infectives a year, each of whom replaces a random resident.
    season
        The shape of the forcing in place of the cosine, such as a school calendar. It is
        shifted and scaled so that `r0` and `seasonality` keep their meanings.
    noise
        Environmental noise.
    latent_stages, infectious_stages
        The period is so many equal stages in a row, with the same mean. More stages make it more
        nearly fixed: n of them cut its standard deviation to 1/√n of the mean.
    immunity_years
        How long immunity lasts on average, after infection or vaccination. By default, for life.
    interventions
        Any number of `em.Campaign` and `em.ContactChange`.
    death_rate
        Per person per year. With it, births follow the present population, which grows at
        `birth_rate` less `death_rate`.

    Returns
    -------
    Model
        A model of one group, to run with `em.simulate`. Its rates are per year. Where its
        population can change it is frequency dependent, so R0 stays as given.

    Examples
    --------
    >>> measles = em.seir(population=1e6, r0=17, latent_days=8, infectious_days=5)
    >>> round(measles.r0, 6)
    17.0
    """
    population = checks.positive("population", population)
    latent_rate = 365 / checks.positive("latent_days", latent_days)
    recovery_rate = 365 / checks.positive("infectious_days", infectious_days)
    seasonality = checks.number("seasonality", seasonality, 0, 1)
    season = sinusoid() if season is None else checks.instance("season", season, Season)
    latent_stages = stages("latent_stages", latent_stages)
    infectious_stages = stages("infectious_stages", infectious_stages)
    demography = _demography(population, birth_rate, death_rate)
    deaths = demography["death_rate"]
    leaving = (latent_rate + deaths) * (recovery_rate + deaths)
    beta = checks.number("r0", r0, 0) * leaving / latent_rate / population
    beta /= effect_of_stages(latent_rate, recovery_rate, latent_stages, infectious_stages, deaths)
    dip = season.mean - season.low
    seasonal = beta * seasonality / dip if dip > 1e-12 * abs(season.mean) else 0.0
    # Model takes no negative `contact`, so a season far from zero is measured from its mean.
    if beta < seasonal * season.mean * (1 - 1e-12):
        season = season.centred()
    return Model(
        population=population,
        contact=max(beta - seasonal * season.mean, 0.0),
        seasonal=seasonal,
        season=season,
        latent_rate=latent_rate,
        recovery_rate=recovery_rate,
        vaccination=vaccination,
        imports=imports,
        noise=noise,
        latent_stages=latent_stages,
        infectious_stages=infectious_stages,
        waning_rate=waning_rate(immunity_years),
        interventions=interventions,
        **demography,
    )


def waning_rate(immunity_years: float | None) -> float:
    """The rate, per year, at which immunity is lost if it lasts so long on average."""
    is_lifelong = checks.is_endless(immunity_years)
    return 0.0 if is_lifelong else 1 / checks.positive("immunity_years", immunity_years)


def _demography(population: float, birth_rate: Any, death_rate: float | None) -> dict[str, Any]:
    """The arguments of `Model` that set its births and deaths."""
    rates = yearly("birth_rate", birth_rate, _ONE_GROUP)
    if death_rate is not None:
        deaths = checks.number("death_rate", death_rate, 0)
        return {"birth_rate": rates, "death_rate": deaths, "frequency_dependent": True}
    deaths = yearly_mean(rates).item()
    if isinstance(rates, np.ndarray):
        return {"births": population * deaths, "death_rate": deaths, "frequency_dependent": None}
    births = {year: population * rate for year, rate in rates.items()}
    return {"births": births, "death_rate": deaths, "frequency_dependent": True}


def scale_to_growth(model: Model, rate: float, *, susceptibles: ArrayLike | None = None) -> Model:
    """The model with all contact scaled so that an outbreak grows at a given rate.

    `em.growth_rate` estimates that rate from reports, and `em.susceptibility` also matches the
    ages of the cases.

    Parameters
    ----------
    model
        Any model.
    rate
        The exponential growth rate, per year, at the yearly mean of contact.
    susceptibles
        Susceptible people in each group, matched by label as in `em.Model`. By default, everyone.

    Returns
    -------
    Model
        A copy that differs only in `contact` and `seasonal`. The scale is the ratio of the two
        models' `r0`.

    Notes
    -----
    An outbreak grows at rate r when one case causes exactly one more, if a case that comes t years
    later counts only exp(-rt). In one group with single stages and no deaths, that needs
    (1 + r/σ)(1 + r/γ) cases per case.

    References
    ----------
    Wallinga, J. and Lipsitch, M. (2007). How generation intervals shape the relationship between
    growth rates and reproductive numbers. Proceedings of the Royal Society B 274, 599-604.
    doi:10.1098/rspb.2006.3754

    Examples
    --------
    >>> town = em.seir(population=1e6, r0=10, latent_days=8, infectious_days=5)
    >>> round(em.scale_to_growth(town, 0.0, susceptibles=[1e5]).r0, 6)
    10.0
    """
    people = checks.instance("model", model, Model).population
    rate = checks.number("rate", rate, -0.999 * min(model.latent_rate, model.recovery_rate))
    if susceptibles is not None:
        arranged = by_group("susceptibles", susceptibles, model)
        given = checks.vector("susceptibles", arranged, 0)
        if given.shape != people.shape or (given > people * (1 + 1e-9)).any():
            raise ValueError("susceptibles needs a number for each group, within its population.")
        people = given
    # At the true growth rate, the discounted number of cases per case is 1.
    if not (factor := reproduction_number(model, people, rate)):
        raise ValueError("No scale will do: these susceptibles have no contact with each other.")
    return scale_contact(model, 1 / factor)
