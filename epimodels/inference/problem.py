"""One fitting problem: from the values of the parameters to a model, a start and a likelihood."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from epimodels.analysis.attractors import with_level_epidemic
from epimodels.engines.binomial import CROWD
from epimodels.engines.flows import compartments
from epimodels.engines.start import Start, starting_states, whole_people
from epimodels.engines.start.steady import births_among, has_steady_state, steady_state
from epimodels.inference.likelihood import Filter, Filtered, run_filters
from epimodels.inference.observation import Counts, Reporting
from epimodels.inference.parameters import (
    OWN,
    Bounds,
    Parameters,
    Values,
    checked_pair,
    for_each_series,
    kind_of,
    own_bounds,
)
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.model import Model

Build = Callable[..., Model] | Model

USUAL_OVERDISPERSION = 0.3  # with which every search starts
_FILTERS, _MOST_FILTERS = 8, 40  # to score one point: so many at a time, and in all
_SCORE_ERROR = 1.0  # log units; a score that is less sure than this takes more filters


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
        if "susceptibles" not in map(kind_of, values):
            return starting_states(model, self.start, self.begin)
        # Within a series, people are shared among the groups as in the default start, if any.
        people, counts = model.population, self.counts
        pattern = np.array([people, people])
        is_shared = model.ageing or people.size > counts.values.shape[1]
        if is_shared and has_steady_state(model, self.begin):
            steady = compartments(model).totals(steady_state(model, self.begin))[[0, 2]]
            pattern = steady if steady[1].any() else pattern
        placed = []
        for kind, weights in zip(("susceptibles", "infectives"), pattern):
            if kind in values:
                placed.append(values[kind] * weights / weights.sum())
            else:
                totals = np.maximum(counts.by_series(weights), 1e-300)
                scales = _filled(for_each_series(values, kind, counts.names) / totals)
                placed.append(scales[counts.series_of] * weights)
        return with_level_epidemic(model, people, *placed)[None]

    def filter_at(self, values: Values) -> Filter:
        """A filter in which a count that no particle explains is unlikely, not impossible."""
        model = built(self.build, values)
        states = self.first_states(model, values)
        if "susceptibles" in map(kind_of, values):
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
    named = {name: float(value) for name, value in values.items() if kind_of(name) not in OWN}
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
    if unused := [name for name in bounds if kind_of(name) in OWN and name not in own]:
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
