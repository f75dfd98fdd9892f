"""One fitting problem: its unknowns, and from their values to a model, a start and a likelihood.

A *point* has each free parameter from 0 to 1 across its bounds. One whose lower bound is above
zero goes by its logarithm, which straightens ridges such as R0 × susceptibles = constant.

Besides the builder's parameters, a fit has its `OWN`. With a series of counts for each town, each
has its own too, under a name such as "reporting_rate[Hull]".
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from epimodels.analysis.attractors import with_level_epidemic
from epimodels.engines.binomial import CROWD
from epimodels.engines.flows import I, S, compartments
from epimodels.engines.start import Start, default_start, starting_states, whole_people
from epimodels.engines.start.steady import births_among, has_steady_state
from epimodels.engines.timetable import events_at
from epimodels.inference.likelihood import Filter, Filtered, run_filters
from epimodels.inference.observation import Counts, Reporting
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import MOMENT
from epimodels.inputs.labels import axes, texts
from epimodels.model import Model

Values = dict[str, float]
Bounds = dict[str, tuple[float, float]]

# Where the lower bound is 0, these are added before taking the logarithm. Far below them, one
# value is as good as another.
OWN = {"susceptibles": 1.0, "infectives": 1.0, "reporting_rate": 1e-4, "overdispersion": 0.01}

Build = Callable[..., Model] | Model

USUAL_OVERDISPERSION = 0.3  # with which every search starts
_FILTERS, _MOST_FILTERS = 8, 40  # to score one point: so many at a time, and in all
_SCORE_ERROR = 1.0  # log units; a score that is less sure than this takes more filters


def base_name(name: str) -> str:
    """A parameter's name without its series: "reporting_rate" for "reporting_rate[Hull]"."""
    return name.partition("[")[0]


class Parameters:
    """Names and bounds, and the transform between values and points. Equal bounds fix a value."""

    def __init__(self, bounds: Bounds) -> None:
        self.bounds = bounds
        self.free = [name for name, (low, high) in bounds.items() if low < high]
        self._ends = low, high = np.array([bounds[name] for name in self.free]).reshape(-1, 2).T
        offsets = [OWN.get(base_name(name), 0.0) for name in self.free]
        self._offsets = np.where(low == 0, np.minimum(offsets, high / 100), 0)
        self._is_log = low + self._offsets > 0
        self._origin = self._stretched(low)
        self._width = self._stretched(high) - self._origin

    @classmethod
    def of_fit(cls, fit: xr.Dataset) -> Self:
        """Those that a result of `em.fit` had."""
        pairs = zip(fit["lower_bound"].values.tolist(), fit["upper_bound"].values.tolist())
        return cls(dict(zip(texts(fit["parameter"].values), pairs)))

    def point(self, values: Values) -> Floats:
        """The point for these values, each kept within its bounds."""
        free = np.clip([values[name] for name in self.free], *self._ends)
        return (self._stretched(free) - self._origin) / self._width

    def values(self, point: Floats) -> Values:
        """Each parameter's value at a point, the fixed ones too."""
        free = self._origin + point.clip(0, 1) * self._width
        free[self._is_log] = np.exp(free[self._is_log]) - self._offsets[self._is_log]
        free = np.select([point <= 0, point >= 1], list(self._ends), free.clip(*self._ends))
        fixed = {name: low for name, (low, _) in self.bounds.items()}
        return fixed | dict(zip(self.free, free.tolist()))

    def jacobian(self, point: Floats) -> Floats:
        """How fast each free parameter's value changes with its entry in the point."""
        stretched = self._origin + point * self._width
        return np.asarray(self._width * np.exp(np.where(self._is_log, stretched, 0)))

    def log_priors(self, points: Floats) -> Floats:
        """How much each point counts before any report is seen. Only the reporting rates matter.

        Evenly in its logarithm, a rate would be below a tenth three times in four. A short outbreak
        would then pass for one that is nearly over. So it has Jeffreys' prior for a Poisson mean.
        """
        is_rate = np.array([base_name(name) == "reporting_rate" for name in self.free])
        return np.asarray(points @ (is_rate * self._width) / 2)

    def table(self, point: Floats, low: Floats, high: Floats, note: str = "") -> xr.Dataset:
        """A fit's estimates and intervals, from their points. An end of NaN is no interval."""
        below, above = low <= 0, high >= 1
        notes = np.select(
            [np.full(point.size, bool(note)), below & above, below | above],
            [note, "not determined", "cut at a bound"],
            "",
        )
        points = {"estimate": point, "low": low, "high": high}
        table = pd.DataFrame({name: self.values(each) for name, each in points.items()})
        table["note"] = pd.Series(notes, self.free, object).reindex(table.index, fill_value="fixed")
        table[["lower_bound", "upper_bound"]] = list(self.bounds.values())
        table["fixed"] = ~table.index.isin(self.free)
        table.loc[table["fixed"], ["low", "high"]] = np.nan
        columns = {name: ("parameter", column.tolist()) for name, column in table.items()}
        return xr.Dataset(columns, {"parameter": list(self.bounds)})

    def _stretched(self, free: Floats) -> Floats:
        return np.asarray(np.log(free + self._offsets, out=free.astype(float), where=self._is_log))


def checked_pair(name: str, given: Any) -> tuple[float, float]:
    """A user's (low, high) for one parameter, or the number that fixes it."""
    if axes(given):
        raise TypeError(
            f"bounds[{name!r}] must be (low, high) or a number, not a labelled table. Only the "
            "reporting rate and the start differ by group, and only if cases has a series for each."
        )
    kind = base_name(name)
    least, most = 0 if kind in OWN else -np.inf, 1 if kind == "reporting_rate" else np.inf
    pair = checks.vector(f"bounds[{name!r}]", given, least, most)
    if pair.size > 2 or pair[0] > pair[-1]:
        raise ValueError(f"bounds[{name!r}] must be (low, high) or a number; got {given}.")
    if kind == "reporting_rate" and not pair[-1]:
        raise ValueError("bounds must allow a reporting_rate above 0.")
    return float(pair[0]), float(pair[-1])


def own_bounds(kind: str, given: Any, people: Mapping[str, float], by_chance: bool) -> Bounds:
    """The bounds of one of the fit's own parameters, for each series that `people` names.

    The whole population has the name "".
    """
    if isinstance(given, xr.DataArray) and given.ndim:
        given = given.to_series()
    by_name = dict.fromkeys(people, given)
    if isinstance(given, Mapping | pd.Series) and "" not in people:
        by_name = dict(zip(texts(given.keys()), dict(given).values()))
        if set(by_name) != set(people):
            raise ValueError(
                f"bounds[{kind!r}] is labelled {list(by_name)!r:.60}, but the series of cases are "
                f"{list(people)!r:.60}. Label it alike."
            )
    bounds = {}
    for series, size in people.items():
        usual = {
            "susceptibles": (1e-4 * size, size),
            "infectives": (0 if by_chance else 1e-3, size),  # a run of the ODE cannot leave 0
            "reporting_rate": (1e-4, 1),
            "overdispersion": (0, 100),
        }
        name = f"{kind}[{series}]" if series else kind
        bounds[name] = checked_pair(name, usual[kind] if given is None else by_name[series])
    return bounds


def for_each_series(values: Values, kind: str, names: Sequence[str]) -> Floats:
    """One of the fit's own parameters for each series, with NaN for a series that has none."""
    keys: Collection[str] = [f"{kind}[{name}]" for name in names] or [kind]
    return np.array([values.get(key, values.get(kind, np.nan)) for key in keys])


class Score(NamedTuple):
    """The mean log likelihood of replicated filters."""

    log_likelihood: float
    noise: float = 0.0  # the standard deviation of one filter
    error: float = 0.0  # and of the mean


@dataclass(frozen=True)
class Problem:
    """What is fitted to what. Each filter takes its seed from `random`."""

    build: Build
    parameters: Parameters
    counts: Counts
    start: Start
    begin: float  # the time of the start
    random: np.random.Generator
    particles: int = 0
    step: float | None = None
    executor: Executor | None = None

    def first_states(self, model: Model, values: Values) -> Floats:
        """(state, compartment, group): the given start, or else the one that these values make."""
        if "susceptibles" not in map(base_name, values):
            return starting_states(model, self.start, self.begin)
        # Within a series, people are shared among the groups as in any default start, from
        # just before the events of the first instant.
        people, counts = model.population, self.counts
        pattern = np.array([people, people])
        is_shared = model.ageing or people.size > counts.values.shape[1]
        if is_shared and has_steady_state(model, self.begin):
            usual = compartments(model).totals(default_start(model, self.begin - MOMENT))
            pattern = usual[[S, I]] if usual[I].any() else pattern
            people = np.where(people > 0, people, usual.sum(axis=0))  # as with this month's births
        placed = []
        for kind, weights in zip(("susceptibles", "infectives"), pattern):
            if kind in values:
                placed.append(values[kind] * weights / weights.sum())
            else:
                totals = np.maximum(counts.by_series(weights), 1e-300)
                scales = _filled(for_each_series(values, kind, counts.names) / totals)
                placed.append(scales[counts.series_of] * weights)
        state = with_level_epidemic(model, people, *placed)
        events_at(model, self.begin).apply(state)
        return state[None]

    def filter_at(self, values: Values) -> Filter:
        """A filter in which a count that no particle explains is unlikely, not impossible."""
        model = built(self.build, values)
        states = self.first_states(model, values)
        if "susceptibles" in map(base_name, values):
            # Rounding up or down by chance keeps the likelihood smooth in a fraction of a person.
            luck = self.random.random((self.particles, *states.shape[1:]))
            people = (states + luck).astype(np.int64)
        else:
            people = whole_people(states)
        reporting = reporting_at(values, self.counts, background=0.1 / self.particles)
        seed = int(self.random.integers(2**63))
        return Filter(model, people, self.begin, reporting, self.particles, self.step, seed)

    def filtered(self, points: Sequence[Floats] | Floats) -> list[Filtered]:
        """Run a filter at each point."""
        filters = [self.filter_at(self.parameters.values(point)) for point in points]
        return run_filters(filters, self.executor)

    def conditional(self, points: Floats) -> Floats:
        """The conditional log likelihoods, (point, time)."""
        return np.array([found.conditional for found in self.filtered(points)])

    def score(self, point: Floats) -> Score:
        """The log likelihood at a point, by fresh filters: a search's own would flatter it."""
        totals: list[float] = []
        while len(totals) < _MOST_FILTERS:
            totals.extend(self.conditional(np.tile(point, (_FILTERS, 1))).sum(axis=1))
            if stats.sem(totals) <= _SCORE_ERROR:
                break
        return Score(float(np.mean(totals)), stats.tstd(totals), stats.sem(totals))

    def candidates(self, count: int, guess: Values) -> Floats:
        """Random points with the guessed values, whose start and reporting rate suit the rest."""
        parameters, counts = self.parameters, self.counts
        seed = self.random.integers(2**63)
        draws = stats.qmc.LatinHypercube(len(parameters.free) + 2, seed=seed).random(count)
        yearly = np.ma.masked_invalid(counts.values / np.diff(counts.edges)[:, None])
        usual = yearly.mean(axis=0).filled(0)
        early = np.array([row.compressed()[:4].sum() / 4 for row in yearly.T])
        points = []
        for draw in draws:
            values = parameters.values(draw[2:]) | guess
            model = built(self.build, values)
            births = counts.by_series(births_among(model, model.population, self.begin))
            # Where nearly everyone is infected in the end, reports keep pace with births.
            rates = np.clip(usual / np.maximum(births, 1), 0.01, 1) * np.exp(draw[0] - 0.5)
            threshold = counts.by_series(model.population) / max(model.r0, 1)
            suited = self._named("susceptibles", threshold * np.exp(0.6 * draw[1] - 0.3))
            suited |= self._named("reporting_rate", rates, np.mean)
            suited["overdispersion"] = USUAL_OVERDISPERSION
            values = parameters.values(parameters.point(values | suited | guess))
            rates = reporting_at(values, counts).rates
            infectives = self._named("infectives", early / (rates + 1e-9) / model.recovery_rate)
            points.append(parameters.point(values | infectives | guess))
        return np.array(points)

    def _named(self, kind: str, by_series: Floats, whole: Callable[..., Any] = np.sum) -> Values:
        names = [f"{kind}[{name}]" for name in self.counts.names]
        return {kind: whole(by_series), **dict(zip(names, by_series))}


def built(build: Build, values: Values) -> Model:
    """The model for these values."""
    named = {name: float(value) for name, value in values.items() if base_name(name) not in OWN}
    if isinstance(build, Model):
        if named:
            raise TypeError(f"bounds names {', '.join(named)}, so build must be a function.")
        return build
    try:
        model = build(**named)
    except (TypeError, ValueError) as error:
        raise ValueError(f"build fails within bounds, at {named}: {error}") from error
    return checks.instance("What build returns", model, Model)


def builder_bounds(bounds: Mapping[str, Any]) -> Bounds:
    """Those of a user's bounds that are the builder's."""
    return {name: checked_pair(name, pair) for name, pair in bounds.items() if name not in OWN}


def all_parameters(
    bounds: Mapping[str, Any], own: Sequence[str], model: Model, counts: Counts, by_chance: bool
) -> Parameters:
    """The builder's parameters, and then these of the fit's own."""
    if unused := [name for name in bounds if base_name(name) in OWN and name not in own]:
        raise ValueError(
            f"bounds names {unused[0]}, but with this method, burn_in and start, the fit's own "
            f"parameters are {', '.join(own)}."
        )
    found, everyone = builder_bounds(bounds), {"": model.population.sum()}
    sizes = dict(zip(counts.names, counts.by_series(model.population)))
    each = {name: sizes[name] for name in counts.observed_names} or everyone
    for kind in own:
        # The age groups of one population share a start, since ageing links their numbers.
        is_shared = kind == "overdispersion" or (model.ageing and kind != "reporting_rate")
        found |= own_bounds(kind, bounds.get(kind), everyone if is_shared else each, by_chance)
    parameters = Parameters(found)
    if not np.nanmax(counts.values):
        raise ValueError("cases must be counts, with some above 0.")
    if np.isfinite(counts.values).sum() <= len(parameters.free):
        raise ValueError(
            f"cases needs more counts than the {len(parameters.free)} free parameters."
        )
    return parameters


def usual_particles(counts: Counts) -> int:
    """The filter's variance grows with the number of counts, so its particles should too."""
    # Fewer than a crowd are no quicker.
    return int(np.clip(4 * np.isfinite(counts.values).sum(), CROWD, 1000))


def reporting_at(values: Values, counts: Counts, background: float = 0.0) -> Reporting:
    """The observation model at these values."""
    rates = _filled(for_each_series(values, "reporting_rate", counts.names))
    return Reporting(counts, rates, values.get("overdispersion", 0.0), background)


def _filled(by_series: Floats) -> Floats:
    """A series with no counts has no parameters of its own, and takes the mean of the others."""
    return np.where(np.isnan(by_series), np.nanmean(by_series), by_series)
