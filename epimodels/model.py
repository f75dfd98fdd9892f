"""The model: SEIR in groups, with seasonal contact.

Each group g (an age cohort, an age class or a patch) belongs to a mixing class i, and

    λ_i = noise(t) Σ_j (contact_ij + season(t) seasonal_ij) I_j

    dS/dt = B (1 - vaccination) + ω R - (λ + μ + m) S
    dE/dt = λ S - (σ + μ + m) E
    dI/dt = σ E - (γ + μ + m) I + imports
    dR/dt = B vaccination + γ I - (ω + μ + m) R

where I_j counts the infectives of class j, B is the group's births, μ is its death rate, m is its
imports divided by its size, and ω is the rate at which immunity wanes. E and I may each be several
stages in a row. At each ageing date a share of every group moves to the next.
"""

import dataclasses
import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epimodels import storage

# The earliest pickles look for Ageing and Noise in this module.
from epimodels.ageing import Ageing as Ageing
from epimodels.ageing import checked_ageing, whole_years
from epimodels.inputs import checks, matrices
from epimodels.inputs.by_year import ByYear, constant, in_force, yearly
from epimodels.inputs.checks import Floats, Ints, frozen
from epimodels.inputs.labels import Labels, axes, is_row_numbers, texts
from epimodels.inputs.matrices import Matrix
from epimodels.interventions import Campaign, Intervention, checked_interventions
from epimodels.noise import Noise as Noise
from epimodels.seasons import Season

if TYPE_CHECKING:
    import xarray as xr

_MOST_STAGES = 100  # a period of so many stages varies by only a tenth of its mean
_DEMOGRAPHY = {"population", "births", "birth_rate", "death_rate", "ageing"}
_NOT_YET_KNOWN: Any = (None, None)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    """An immutable SEIR model in groups. Rates are per year, and sizes are numbers of people.

    `em.seir` and `em.from_contacts` build one from R0, and `em.simulate` runs it.

    Parameters
    ----------
    population
        People in each group.
    contact, seasonal, season
        The force of infection on class i is Σ_j (contact_ij + season(t) seasonal_ij) I_j.
        A row is the class being infected, and rates are per pair of people per year. Either
        matrix may be a SciPy sparse one. It reads back as a NumPy array.
    latent_rate, recovery_rate
        σ and γ: one over the mean latent and infectious periods, in years.
    mixing_class
        Each group's row in `contact`, counted from 0. By default each has its own.
    births
        People a year into each group. A table by year, such as {1950: 800, 1955: 700} or a
        pandas table indexed by year, holds each value until the next and the last for ever.
        Its first value also serves for earlier years.
    death_rate
        Per person per year, for each group.
    vaccination
        The share made immune on entering each group, by birth or by ageing, or a table by year.
    imports
        A year, for each group. An import replaces a random resident with an infective.
    ageing, noise
        An `Ageing` and a `Noise`, if any.
    names
        A label for each group, to use in results.
    latent_stages, infectious_stages
        The period is so many equal stages in a row, with the same mean. One stage gives an
        exponential period, and n stages cut its standard deviation to 1/√n of the mean.
    waning_rate
        Per year, from R back to S.
    frequency_dependent
        If true, each I_j in the force of infection is multiplied by class j's size in
        `population` over its present size, so that growth leaves R0 alone. The builders give None
        to a population of constant size, where that changes nothing. It reads back as False, but
        a copy with another population, births, deaths or ageing is frequency dependent.
    interventions
        Any number of `em.Campaign` and `em.ContactChange`.
    birth_rate
        Births into each group per person per year, or a table by year, on top of `births`. The
        people counted are those now in the group, and in the groups that it is joined to by
        ageing. So a population can grow by a steady percentage.
    ages
        The age, in years, at which each group begins, for a campaign that names ages. By default
        it is worked out from `ageing`. Without ageing, a group ends at the next of these ages.
    reported_as
        A label for each group. Results add up the groups that have the same one, such as the
        monthly cohorts of an age band. A `start` may then give a number for each label.
    out_of_reach
        True for each group that no campaign reaches.

    Notes
    -----
    Where a number is needed for each group, one number serves for all of them. A dict, or a
    pandas or xarray object, is matched by its labels: to `names`, or else to the labels of
    `population`, or of `contact`. A plain list follows that same order. The rule holds for later
    arguments too, such as a `start`. A label that does not match is an error.

    In `births`, `birth_rate` and `vaccination`, labels that are numbers are years. Where they could
    also be the codes of groups, name the index "year".

    Contact is per pair of people. So unless the model is frequency dependent, a run has its `r0`
    only while the groups have the sizes in `population`.

    Examples
    --------
    >>> towns = em.Model(
    ...     population=[1e5, 1e5], contact=[[0.01, 0.001], [0.001, 0.01]],
    ...     latent_rate=365 / 8, recovery_rate=365 / 5, births=2000, death_rate=0.02,
    ... )
    >>> round(towns.r0, 1), round(towns.replace(recovery_rate=365 / 4).r0, 1)
    (15.1, 12.0)
    """

    population: Floats
    contact: Floats
    latent_rate: float
    recovery_rate: float
    seasonal: Floats
    season: Season | None
    mixing_class: Ints
    births: Floats | ByYear
    death_rate: Floats
    vaccination: Floats | ByYear
    imports: Floats
    ageing: Ageing | None
    noise: Noise | None
    names: tuple[str, ...] | None
    latent_stages: int
    infectious_stages: int
    waning_rate: float
    frequency_dependent: bool
    interventions: tuple[Intervention, ...]
    birth_rate: Floats | ByYear
    ages: Floats | None
    reported_as: tuple[str, ...] | None
    out_of_reach: Floats

    # The labels that arguments came with, for the groups and for the mixing classes. They only
    # put later arguments in order, so they are no part of a model's value.
    _labels = _NOT_YET_KNOWN
    _keeps_size = False  # whether `frequency_dependent` was given as None

    # A model of many towns keeps only its links. It writes a matrix out when that is first read,
    # so code that must suit such models reads `kept_matrices` instead.
    _matrices = _NOT_YET_KNOWN
    if not TYPE_CHECKING:
        contact = cached_property(lambda self: matrices.in_full(self._matrices[0]))
        seasonal = cached_property(lambda self: matrices.in_full(self._matrices[1]))

    def __init__(
        self,
        *,
        population: ArrayLike,
        contact: ArrayLike,
        latent_rate: float,
        recovery_rate: float,
        seasonal: ArrayLike | None = None,
        season: Season | None = None,
        mixing_class: ArrayLike | None = None,
        births: ArrayLike | Mapping[int, ArrayLike] = 0.0,
        death_rate: ArrayLike = 0.0,
        vaccination: ArrayLike | Mapping[int, ArrayLike] = 0.0,
        imports: ArrayLike = 0.0,
        ageing: Ageing | None = None,
        noise: Noise | None = None,
        names: ArrayLike | None = None,
        latent_stages: int = 1,
        infectious_stages: int = 1,
        waning_rate: float = 0.0,
        frequency_dependent: bool | None = False,
        interventions: Iterable[Intervention] | Intervention = (),
        birth_rate: ArrayLike | Mapping[int, ArrayLike] = 0.0,
        ages: ArrayLike | None = None,
        reported_as: ArrayLike | None = None,
        out_of_reach: ArrayLike = False,
    ) -> None:
        own_contact = contact if mixing_class is None else None
        groups = _groups(population, own_contact, names, self._labels[0])
        mixing, classes = _classes(mixing_class, contact, groups, self._labels[1])
        keeps_size = frequency_dependent is None
        vars(self).update(
            population=_people(population, groups),
            latent_rate=checks.positive("latent_rate", latent_rate),
            recovery_rate=checks.positive("recovery_rate", recovery_rate),
            _matrices=_contact_matrices(contact, seasonal, season, classes),
            season=season,
            mixing_class=mixing,
            births=yearly("births", births, groups),
            death_rate=constant("death_rate", death_rate, groups),
            vaccination=yearly("vaccination", vaccination, groups, 1),
            imports=constant("imports", imports, groups),
            ageing=None if ageing is None else checked_ageing(ageing, groups),
            noise=None if noise is None else checks.instance("noise", noise, Noise),
            names=None if names is None else _texts("names", names, groups.count),
            latent_stages=stages("latent_stages", latent_stages),
            infectious_stages=stages("infectious_stages", infectious_stages),
            waning_rate=checks.number("waning_rate", waning_rate, 0),
            frequency_dependent=not keeps_size
            and checks.yes_or_no("frequency_dependent", frequency_dependent),
            birth_rate=yearly("birth_rate", birth_rate, groups),
            ages=None if ages is None else constant("ages", ages, groups),
            reported_as=None
            if reported_as is None
            else _texts("reported_as", groups.arrange("reported_as", reported_as), groups.count),
            out_of_reach=constant("out_of_reach", out_of_reach, groups, 1),
            _labels=(groups.others, classes.others),
            _keeps_size=keeps_size,
        )
        if out_of_reach is not False and (self.out_of_reach % 1).any():
            raise ValueError("out_of_reach must be True or False for each group.")
        vars(self)["interventions"] = checked_interventions(interventions, self, groups)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. The others stay as they are: nothing is rescaled.

        Parameters
        ----------
        **changes
            Any arguments of `em.Model`.

        Returns
        -------
        Model
            The changed copy.

        Examples
        --------
        >>> measles = em.seir(population=1e6, r0=17, latent_days=8, infectious_days=5)
        >>> measles.replace(vaccination=0.6).vaccination.tolist()
        [0.6]
        """
        fields, copy = self._fields(), object.__new__(type(self))
        if unknown := sorted(changes.keys() - fields.keys()):
            raise TypeError(
                f"{unknown[0]} is not an argument of em.Model, so it cannot be replaced. If it is "
                "one of a builder's, such as doses or r0, call that builder again."
            )
        people = changes.get("population", self.population)
        if _count(people) != self.population.size:
            # Other groups need not be given the fields that most models leave alone.
            unused = [k for k in ("birth_rate", "out_of_reach") if not np.any(fields[k])]
            fields |= dict.fromkeys(unused, 0) | {"ages": None}
        elif not changes.keys() >= {"population", "names"}:
            classes = None if "mixing_class" in changes else self._labels[1]
            vars(copy)["_labels"] = self._labels[0], classes
        type(self).__init__(copy, **fields | changes)
        if copy._keeps_size and any(
            _hashable(getattr(copy, name)) != _hashable(getattr(self, name))
            for name in _DEMOGRAPHY.intersection(changes)
        ):
            vars(copy).update(frequency_dependent=True, _keeps_size=False)
        return copy

    def save(self, path: str | Path) -> None:
        """Write the model to a file of plain JSON text, which `em.load_model` reads.

        Parameters
        ----------
        path
            The file. One that exists is replaced, but only once the new one is written in full.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "measles.json")
        >>> measles = em.seir(population=1e6, r0=17, latent_days=8, infectious_days=5)
        >>> measles.save(path)
        >>> em.load_model(path) == measles
        True
        """
        storage.write_whole(path, model_to_json(self))

    @cached_property
    def r0(self) -> float:
        """Cases caused by one case when all are susceptible, at the yearly mean of contact.

        This is the largest eigenvalue of the next-generation matrix. It leaves out vaccination,
        interventions, and the small chance of changing group while infected.

        References
        ----------
        Diekmann, O., Heesterbeek, J. A. P. and Roberts, M. G. (2010). The construction of
        next-generation matrices for compartmental epidemic models. Journal of the Royal Society
        Interface 7, 873-885. doi:10.1098/rsif.2009.0386
        """
        return reproduction_number(self, self.population)

    def _fields(self) -> dict[str, Any]:
        contact, seasonal = self._matrices
        stored = vars(self) | {"contact": contact, "seasonal": seasonal}
        stored["frequency_dependent"] = None if self._keeps_size else self.frequency_dependent
        values = {field.name: stored[field.name] for field in dataclasses.fields(self)}
        return {key: dict(v) if isinstance(v, Mapping) else v for key, v in values.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._fields()), (), {"_labels": self._labels}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._contents() == other._contents()

    def __hash__(self) -> int:
        return hash(self._contents())

    def _contents(self) -> tuple[Any, ...]:
        fields = self._fields() | {"frequency_dependent": self.frequency_dependent}
        # Ages change a run only through a campaign that names some.
        if not any(isinstance(each, Campaign) and each.ages for each in self.interventions):
            del fields["ages"]
        return tuple(map(_hashable, fields.values()))

    def __repr__(self) -> str:
        people, groups = self.population.sum(), self.population.size
        return f"<Model: {people:,.0f} people in {groups} group{'s' * (groups > 1)}>"

    def _repr_html_(self) -> str:
        values, body = self._fields() | {"r0": f"{self.r0:.4g}"}, ""
        values["frequency_dependent"] = self.frequency_dependent
        for name, unit in _UNITS.items():
            # A long name must be able to break, or the table is wider than a phone.
            breakable = name.replace("_", "_<wbr>") if len(name) > 14 else name
            value = html.escape(_summary(values[name]))
            body += f"<tr><td>{breakable}</td><td>{value}</td><td>{unit}</td></tr>"
        return f"<table><tr><th>Parameter</th><th>Value</th><th>Unit</th></tr>{body}</table>"


def load_model(source: "str | Path | xr.Dataset", *, max_bytes: float = 1e9) -> Model:
    """The model that `Model.save` wrote to a file, or the one that a run or a fit was made with.

    Loading runs no code from the file, and checks every value as `em.Model` does.

    Parameters
    ----------
    source
        The file from `Model.save`, a result of `em.simulate` or `em.fit`, or the netCDF file of
        such a result. A selection of its times or replicates will do, but not one variable alone.
    max_bytes
        Refuse a model that would need more memory than this.

    Returns
    -------
    Model
        Equal to the one that was saved or run.

    Notes
    -----
    The file has an entry for each argument of `em.Model`, in the same units, and may be edited.
    A large matrix that is mostly zero lists only its other entries, by row and column.

    A result keeps its model in the attributes whose names begin with `saved_model`. When
    `xr.concat` joins several results, it keeps the attributes of the first, and so only that one's
    model. `xr.combine_by_coords` keeps them all, and if the models differ, none can be loaded.

    Examples
    --------
    >>> measles = em.seir(population=1e6, r0=17, latent_days=8, infectious_days=5)
    >>> run = em.simulate(measles, years=1)
    >>> em.load_model(run.isel(time=-1)) == measles
    True
    """
    max_bytes = checks.positive("max_bytes", max_bytes)
    is_result = hasattr(source, "attrs")
    checked = source if is_result else storage.checked_path("source", source)
    try:
        return model_from_json(*storage.read(checked, max_bytes), max_bytes)
    except (TypeError, ValueError) as error:
        place = "this result" if is_result else source
        raise ValueError(f"Cannot load a model from {place}: {error}") from None


def model_to_json(model: Model) -> str:
    """The text that `Model.save` writes."""
    return storage.to_json(model._fields(), model._labels)


def model_from_json(text: str | bytes, attributes: Any = None, max_bytes: float = 1e9) -> Model:
    """The inverse of `model_to_json`. In a result, long arrays are among its `attributes`."""
    fields, labels = storage.from_json(text, attributes or {}, max_bytes)
    model = Model(**fields)
    vars(model)["_labels"] = labels  # only now, or a campaign's numbers would be taken for labels
    return model


def model_attributes(model: Model) -> dict[str, Any]:
    """The attributes with which a result carries this model, for `load_model`."""
    return storage.to_attributes(model._fields(), model._labels)


def group_labels(model: Model) -> Labels:
    """What puts an argument with a value for each group in order."""
    count, columns = model.population.size, texts(dict.fromkeys(model.reported_as or ()))
    return Labels(count, model.names, model._labels[0] + (columns,) * (len(columns) == count))


def class_labels(model: Model) -> Labels:
    """The same for each mixing class, which is a row of `contact`."""
    return _classes(model.mixing_class, None, group_labels(model), model._labels[1])[1]


def column_labels(model: Model) -> Labels:
    """The same for each column of a result."""
    count = int(reported_groups(model).max()) + 1
    if count == model.population.size:
        return group_labels(model)
    return Labels(count, model.reported_as and tuple(dict.fromkeys(model.reported_as)))


def by_group(name: str, value: Any, model: Model) -> Any:
    """Numbers of people in the order of the groups. The shape of plain ones is not checked.

    A number for each label in `reported_as` is shared among its groups as the population is.
    """
    size = len(value) if axes(value) else np.size(value) * np.ndim(value)
    if not model.reported_as or size in (0, model.population.size):
        return group_labels(model).arrange(name, value)
    totals = column_labels(model).per_group(name, value)
    return shared_out(totals, model.population, reported_groups(model))


def reported_groups(model: Model) -> Ints:
    """Each group's column in a result.

    That is the column of its label in `reported_as`. Without such labels it is the group's own,
    unless the group spans less than a year of age.
    """
    if model.reported_as:
        return pd.factorize(np.array(model.reported_as))[0].astype(np.int64)
    return whole_years(model)


def reported_labels(model: Model) -> list[str] | Ints:
    """What a result calls its columns."""
    if model.reported_as:
        return list(dict.fromkeys(model.reported_as))
    count = int(reported_groups(model)[-1]) + 1
    return list(model.names) if model.names and count == len(model.names) else np.arange(count)


def class_totals(model: Model, values: Floats) -> Floats:
    """For each mixing class, the sum over its groups."""
    return np.bincount(model.mixing_class, values).astype(float)


def column_totals(people: Floats, columns: Ints) -> Floats:
    """From (..., group) to (..., column), given each group's column."""
    order = np.argsort(columns, kind="stable")
    firsts = np.flatnonzero(np.diff(columns[order], prepend=-1))
    return np.add.reduceat(people[..., order], firsts, axis=-1)


def shared_out(totals: Floats, weights: Floats, columns: Ints) -> Floats:
    """Each column's total, shared among its groups by weight, or evenly if they have none."""
    weights = np.where(column_totals(weights, columns)[..., columns] > 0, weights, 1.0)
    return totals[..., columns] * (weights / column_totals(weights, columns)[..., columns])


def kept_matrices(model: Model) -> tuple[Matrix, Matrix]:
    """`contact` and `seasonal` as the model keeps them: sparse if large and mostly zero."""
    return model._matrices


def with_contact(model: Model, contact: Matrix, seasonal: Matrix) -> Model:
    """`replace` of two plain matrices. Nothing else is checked again, so a sweep is quick."""
    if model.interventions:  # which may multiply `seasonal`
        return model.replace(contact=contact, seasonal=seasonal)
    copy, classes = object.__new__(type(model)), Labels(model._matrices[0].shape[0])
    vars(copy).update(
        vars(model), _matrices=_contact_matrices(contact, seasonal, model.season, classes)
    )
    for cached in "r0", "contact", "seasonal":
        vars(copy).pop(cached, None)
    return copy


def mean_contact(model: Model) -> Matrix:
    """The contact matrix at the yearly mean of the season."""
    contact, seasonal = kept_matrices(model)
    return contact + (model.season.mean if model.season else 0.0) * seasonal


def reproduction_number(model: Model, susceptibles: Floats, growth: float = 0.0) -> float:
    """Cases per case among these people. Growth, per year, discounts later cases as deaths do."""
    leaving = growth + model.death_rate
    years = model.latent_rate / (model.latent_rate + leaving) / (model.recovery_rate + leaving)
    stages = model.latent_stages, model.infectious_stages
    years = years * effect_of_stages(model.latent_rate, model.recovery_rate, *stages, leaving)
    weight = class_totals(model, susceptibles * years)
    # Where all classes have the same R0, cases fall among them as the susceptibles do.
    guess = class_totals(model, susceptibles)
    return matrices.largest_eigenvalue(weight[:, None] * mean_contact(model), guess)


def effect_of_stages(
    latent_rate: float,
    recovery_rate: float,
    latent_stages: int,
    infectious_stages: int,
    leaving: Any,
) -> Any:
    """The years that a new infection spends infectious, over what it would with single stages.

    The two differ only through those who leave, at this rate a year, before they recover.
    """
    if latent_stages == infectious_stages == 1:
        return 1.0
    onward, recovery = latent_stages * latent_rate, infectious_stages * recovery_rate
    reaches_onset = (onward / (onward + leaving)) ** latent_stages
    reaches_stages = sum((recovery / (recovery + leaving)) ** k for k in range(infectious_stages))
    years = reaches_onset * reaches_stages / (recovery + leaving)
    return years * (latent_rate + leaving) * (recovery_rate + leaving) / latent_rate


def in_year(
    model: Model, field: Literal["births", "birth_rate", "vaccination"], year: float
) -> Floats:
    """Each group's value of this field in the given year, from a constant or a table."""
    return in_force(getattr(model, field), year)


def has_birth_rate(model: Model) -> bool:
    """Whether births ever depend on how many people there are."""
    if isinstance(model.birth_rate, np.ndarray):
        return bool(np.count_nonzero(model.birth_rate))
    return any(row.any() for row in model.birth_rate.values())


def has_changing_births(model: Model) -> bool:
    """Whether births follow the population or a table by year, so that its size need not last."""
    return has_birth_rate(model) or not isinstance(model.births, np.ndarray)


def stages(name: str, value: Any) -> int:
    """The checked number of stages in a period."""
    is_plain = type(value) is int and 1 <= value <= _MOST_STAGES
    return value if is_plain else checks.whole(name, value, 1, _MOST_STAGES)


def _count(population: Any) -> int:
    if type(population) is float:
        return 1
    return len(population) if axes(population) else checks.vector("population", population).size


def _groups(population: Any, contact: Any, names: Any, others: Any) -> Labels:
    """The groups' labels. A copy of a model passes the original's `others`, and a new one None."""
    count = _count(population)
    if names is None:
        return Labels(count, None, _first_labels(population, contact) if others is None else others)
    listed = _texts("names", names, count)
    if len(set(texts(listed))) < count:
        raise ValueError(f"names needs a different label for each of {count} groups.")
    if others is None:
        # The columns of one table share its index, which says nothing against the names.
        indexes = axes(names) or [index for index in axes(population) if is_row_numbers(index)]
        others = map(texts, indexes[:1])
    return Labels(count, listed, others)


def _first_labels(*values: Any) -> list[tuple[str, ...]]:
    """The labels of the first of these to have any, unless they only number its rows."""
    for found in filter(None, map(axes, values)):
        return [] if is_row_numbers(found[0]) else [texts(found[0])]
    return []


def _classes(mixing_class: Any, contact: Any, groups: Labels, others: Any) -> tuple[Ints, Labels]:
    """Each group's row in `contact`, and what those rows go by."""
    if mixing_class is None:
        return _own_classes(groups.count), groups
    rows = groups.per_group("mixing_class", mixing_class, 1e9)
    if (rows % 1).any():
        raise ValueError("mixing_class must be whole numbers: rows of contact, counted from 0.")
    if np.array_equal(rows, _own_classes(groups.count)):
        return _own_classes(groups.count), groups
    others = _first_labels(contact) if others is None else others
    return frozen(rows.astype(np.int64)), Labels(int(rows.max()) + 1, None, others)


@lru_cache(maxsize=4)
def _own_classes(count: int) -> Ints:
    return frozen(np.arange(count))


def _people(population: Any, groups: Labels) -> Floats:
    people = constant("population", population, groups)
    if not np.count_nonzero(people):
        raise ValueError("population must be above 0 in at least one group.")
    return people


def _contact_matrices(
    contact: Any, seasonal: Any, season: Season | None, classes: Labels
) -> tuple[Matrix, Matrix]:
    steady = matrices.checked("contact", contact, classes, 0)
    swing = 0 * steady if seasonal is None else seasonal
    swing = matrices.checked("seasonal", swing, classes, -np.inf)
    if season is None:
        if matrices.count_links(swing):
            raise ValueError("seasonal needs a season, such as em.seasons.sinusoid().")
    elif matrices.falls_below_zero(steady, swing, checks.instance("season", season, Season)):
        raise ValueError("seasonal is so large that contact + season(t) x seasonal falls below 0.")
    return steady, swing


def _texts(name: str, value: Any, count: int) -> tuple[str, ...]:
    labels = np.asarray(checks.unmasked(name, value), object).ravel()
    if labels.size != count or pd.isna(labels).any():
        raise ValueError(f"{name} needs a label for each of {count} groups.")
    return tuple(map(str, labels))


def _hashable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return tuple((year, _hashable(row)) for year, row in value.items())
    if matrices.is_sparse(value):
        return tuple(map(_hashable, matrices.links(value)))
    # Adding 0 turns -0.0 to 0.0.
    return (value + 0).tobytes() if isinstance(value, np.ndarray) else value


def _summary(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"a table from {min(value)} to {max(value)}"
    if isinstance(value, tuple):
        return ", ".join(map(repr, value[:5])) + ", ..." * (len(value) > 5) or "none"
    if not (isinstance(value, np.ndarray | float) or matrices.is_sparse(value)):
        return getattr(value, "name", "none" if value is None else f"{value!s:.100}")
    low, high = np.min(value), np.max(value)
    count = np.prod(np.shape(value), dtype=np.int64)
    return f"{low:,.8g}" if low == high else f"{count} values, {low:,.4g} to {high:,.4g}"


_UNITS = {
    "population": "people in each group",
    "births": "people a year",
    "birth_rate": "per person per year",
    "death_rate": "per year",
    "vaccination": "share of those entering a group",
    "imports": "infectives a year",
    "contact": "per pair of people per year",
    "seasonal": "per pair of people per year",
    "season": "",
    "latent_rate": "per year",
    "recovery_rate": "per year",
    "latent_stages": "",
    "infectious_stages": "",
    "waning_rate": "per year",
    "frequency_dependent": "",
    "ageing": "",
    "noise": "",
    "interventions": "",
    "r0": "cases per case, at mean contact",
}
