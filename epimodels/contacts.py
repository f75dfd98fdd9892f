"""A model in age bands, from contact matrices as they are published."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epimodels import checks
from epimodels.checks import Floats
from epimodels.constructors import scale_to_growth
from epimodels.model import Ageing, Model
from epimodels.seasons import Season, school_calendar

_WEEKS = 52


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
) -> Model:
    """A model with a group for each age band, scaled to `r0` or to `growth_rate`.

    Every band has its given population on 1 January, in the default start and for ever after, and
    strays by at most a week's flow. To that end people move up weekly, at one over the width of
    the band; births fill the first band, deaths make up any fall with age, and people linger in a
    band that is too full for those below to supply. Nobody migrates.

    Parameters
    ----------
    contacts, school, calendar
        Contacts per person per day; a row is the person who has them. `school` is added on the
        open days of `calendar` (by default the English one), so leave it out of `contacts`.
    populations
        People in each band. A dict or Series is matched by label, here and for `uptake`.
    r0, growth_rate
        One of them, at mean contact. Growth is per year, with all the unvaccinated susceptible.
    uptake
        The share vaccinated, by band. As people age, it rises to the highest of any younger band.
    ages
        The age at which each band begins, if `contacts` has no labels such as "0-4" and "75+".

    Examples
    --------
    >>> em.from_contacts([[9, 3], [1, 6]], [2e5, 6e5], ages=[0, 20], r0=12,
    ...                  latent_days=8, infectious_days=5).births.round(-3).tolist()
    [10000.0, 0.0]
    """
    if (r0 is None) == (growth_rate is None):
        raise ValueError("Give either r0 or growth_rate.")
    labels = [*map(str, contacts.index)] if isinstance(contacts, pd.DataFrame) else None
    edges = _edges(labels) if ages is None else checks.vector("ages", ages, 0)
    if edges[0] or edges.size < 2 or np.diff(edges).min() < 1:
        raise ValueError(f"ages must start at 0 and rise by a year or more; got {edges!s:.60}.")
    shape = edges.size, edges.size
    usual = _by_band("contacts", contacts, labels, shape)
    term = 0 * usual if school is None else _by_band("school", school, labels, shape)
    people = _by_band("populations", populations, labels, shape[:1])
    uptake = np.full(shape[0], uptake) if np.isscalar(uptake) else uptake
    missed = 1 - checks.numbers("uptake", _by_band("uptake", uptake, labels, shape[:1]), 0, 1)
    if not (usual + term).any() or (calendar is not None and school is None):
        raise ValueError("contacts must not be all 0, and a calendar needs a school matrix.")
    most = np.append(1 / (_WEEKS * np.diff(edges) - 1), 0)
    flows = [people[0] * most[0]] * 2  # a week's flow into each band, and out of the last
    for size, share in zip(people[1:], most[1:], strict=True):
        if not 0 < flows[-1] < size:
            raise ValueError("populations has a band that is empty, or nearly: merge it.")
        flows.append(min(flows[-1], share * (size - flows[-1])))
    dying, still = -np.diff(flows), np.minimum.accumulate(np.append(1, missed))
    before = people + np.append(flows[0], -dying[1:])
    model = Model(
        population=people,
        contact=usual / people,
        seasonal=term / people,
        season=None if school is None else calendar or school_calendar(),
        latent_rate=365 / checks.positive("latent_days", latent_days),
        recovery_rate=365 / checks.positive("infectious_days", infectious_days),
        births=_WEEKS * flows[0] * (edges == 0),
        death_rate=-_WEEKS * np.log1p(-dying / people),
        vaccination=1 - (still[1:] + 1e-300) / (still[:-1] + 1e-300),
        ageing=Ageing(tuple((flows[1:] / before)[:-1]), per_year=_WEEKS),
        names=labels,
    )
    if growth_rate is not None:
        rate = checks.number("growth_rate", growth_rate)
        return scale_to_growth(model, rate, susceptibles=missed * people)
    scale = checks.number("r0", r0, 0) / model.r0
    return model.replace(contact=scale * model.contact, seasonal=scale * model.seasonal)


def _edges(labels: list[str] | None) -> Floats:
    texts = [re.sub(r"(?i)^\s*(<|under)", "0-", label) for label in labels or [""]]
    bands = [[*map(float, re.findall(r"\d+(?:\.\d+)?", text))] for text in texts]
    # Bare numbers that stop short of old age are more likely to count rows than years.
    if not all(bands) or (all(map(str.isdecimal, texts)) and len(texts) < 50):
        raise ValueError('contacts needs labels such as "0-4" and "75+", or else give ages.')
    for text, band, following in zip(texts, bands, bands[1:], strict=False):
        if len(band) > 1 and following[0] - band[1] not in (0, 1):
            raise ValueError(f"contacts has a gap or an overlap after the band {text!r}.")
    return np.array([band[0] for band in bands])


def _by_band(name: str, value: Any, labels: list[str] | None, shape: tuple[int, ...]) -> Floats:
    value = pd.Series(value) if isinstance(value, dict) else value
    if labels and isinstance(value, pd.Series | pd.DataFrame):
        for axis, index in enumerate(value.axes):
            if sorted(map(str, index)) == sorted(labels):
                value = value.take(index.map(str).get_indexer(labels), axis=axis)
            elif not isinstance(index, pd.RangeIndex):
                raise ValueError(f"{name} must be labelled like the rows of contacts: {labels}.")
    if (array := checks.numbers(name, value, 0)).shape != shape:
        raise ValueError(f"{name} needs shape {shape}, for the age bands; got {array.shape}.")
    return array
