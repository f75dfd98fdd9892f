"""`likelihood`: the bootstrap particle filter, run on a model by the leap engine.

A particle is one chance run. At each count, every particle is weighed by how probable it makes
that count. The mean weight estimates the count's probability given the earlier ones, whose log is
its *conditional log likelihood*. Then the particles are drawn afresh from among themselves, in
proportion to their weights.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from epimodels.analysis.series import Series, dates_of
from epimodels.engines import leap
from epimodels.engines.draws import chosen_seed, provenance
from epimodels.engines.flows import REPORTED, compartments
from epimodels.engines.leap.ensemble import Ensemble, bytes_per_replicate
from epimodels.engines.limits import check_memory, check_work
from epimodels.engines.parallel import Tick, one_bar, run_jobs
from epimodels.engines.start import Start, starting_states, time_of, whole_people
from epimodels.inference.observation import Counts, Reporting, counts_for, per_series
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import CALENDAR_FROM, INSTANT
from epimodels.model import Model, column_totals, model_attributes, reported_groups, reported_labels

_TOO_FEW = 5  # an effective sample size below which the estimate of the error is itself unsure

_SPELL = 8  # counts; see `Diagnostics.monte_carlo_error`

Watch = Callable[[Floats, Floats, Ints], None]
"""Is shown, at each count, the particles' states, their weights, and which of them go on."""


def likelihood(
    model: Model,
    cases: Series,
    *,
    reporting_rate: ArrayLike,
    overdispersion: ArrayLike = 0,
    start: Start = None,
    particles: int = 1000,
    seed: int | None = None,
    step: float | None = None,
) -> xr.Dataset:
    """How probable the reports are under a model with chance, found by a particle filter.

    The filter follows many chance runs of the model, called particles. At each count, it copies
    those that explain the count well and drops those that do not. Of two models for the same
    reports, the one with the higher `log_likelihood` explains them better.

    Parameters
    ----------
    model
        The model, as from `em.seir`. It runs as with `method="leap"`, and each particle has its
        own draws of any `em.Noise`.
    cases
        Evenly spaced whole counts, each labelled by its last day or its year. NaN is a gap. One
        series counts the whole population. A table, or an array along `group`, has a series for
        each group of a run, or for some of them by name.
    reporting_rate, overdispersion
        A count is negative binomial, with mean m = reporting_rate × cases and variance
        m + overdispersion m², as in `em.fit`. Each is one number, or one for each group.
    start
        The state as the first count begins, given as for `em.simulate`. An earlier run goes on
        from its own end to that time. The particles are shared among its replicates, which lets
        the start be uncertain.
    particles
        Four times as many take four times as long, and about halve the error.
    seed
        The same seed gives the same result on any number of threads.
    step
        The longest step, in years, as in `em.simulate`. A longer one is quicker and less exact.

    Returns
    -------
    xarray.Dataset
        `log_likelihood`, and its `monte_carlo_error`: an estimate of its standard deviation from
        one seed to another. On `time`: `conditional_log_likelihood`, which is each time's share
        of the total, and `effective_sample_size`, which is about how many particles explained
        that time's counts. On (time, group): `S`, `E`, `I`, `R` and `cases`, in people. These
        are the filtered states: the means given the counts up to and including that time.

    Notes
    -----
    The estimate of the likelihood is right on average, so its log is too low on average, by about
    half the square of its error. Use enough particles to bring the error below 1. Many separate
    series need very many, since one particle must explain them all at once.

    If no particle can give a count, `log_likelihood` is -inf, and a warning names the date. The
    filter then goes on as if that count were missing. It also warns if the effective sample size
    falls below 5, since the true error may then be much larger than the estimate.

    Examples
    --------
    >>> def town(r0):
    ...     return em.seir(population=5e5, r0=r0, latent_days=8, infectious_days=5, imports=20)
    >>> start = {"S": 33_000, "E": 150, "I": 100}
    >>> run = em.simulate(town(17), 1, method="exact", start=start, seed=1)
    >>> errors = {"reporting_rate": 0.5, "overdispersion": 0.1}
    >>> reports = em.simulate_reports(run, **errors, seed=2)
    >>> right = em.likelihood(town(17), reports, **errors, start=start, seed=3)
    >>> wrong = em.likelihood(town(16), reports, **errors, start=start, seed=3)
    >>> bool(right["log_likelihood"] > wrong["log_likelihood"])
    True
    """
    checks.instance("model", model, Model)
    particles, seed = checks.whole("particles", particles, 2), chosen_seed(seed)
    counts = counts_for(model, cases)
    rates = per_series("reporting_rate", reporting_rate, counts, 1)
    reporting = Reporting(counts, rates, per_series("overdispersion", overdispersion, counts))
    begin = beginning(counts, start)
    check_size(model, particles, counts.edges[-1] - begin, step)
    states = whole_people(starting_states(model, start, begin))

    diagnostics = Diagnostics()
    with one_bar(1, "Filtering") as tick:
        found = Filter(model, states, begin, reporting, particles, step, seed).run(
            tick, diagnostics
        )
    result = scores(found.conditional, diagnostics, counts, cases)
    warn_of_failures(result, _TOO_FEW)

    means, labels = np.array(diagnostics.means), reported_labels(model)
    by_group = np.concatenate([compartments(model).totals(means[:, :-1]), means[:, -1:]], axis=1)
    by_column = column_totals(by_group, reported_groups(model))
    for row, name in enumerate((*REPORTED, "cases")):
        result[name] = ("time", "group"), by_column[:, row], {"units": "people"}
    attributes = model_attributes(model) | provenance(seed) | {"particles": particles}
    return result.assign_coords(group=labels).assign_attrs(attributes)


class Particles(Protocol):
    """Runs that go from one count to the next together, as `leap.ensemble.Ensemble` does."""

    def advance(self) -> Floats:
        """Go to the time of the next count, and give the states: (quantity, particle, group)."""

    def reorder(self, chosen: Ints) -> None:
        """Make each particle k a copy of the one that is now at `chosen[k]`."""


def particle_filter(
    particles: Particles,
    counts: Floats,
    log_density: Callable[[Floats, Floats], Floats],
    random: np.random.Generator,
    watch: Watch | None = None,
) -> Floats:
    """The conditional log likelihood of each row of `counts`, which are (time, series).

    A row of NaN prefers no particle. Nor does a row that no particle can give, which scores -inf.
    """
    conditional = np.zeros(len(counts))
    for time, seen in enumerate(counts):
        states = particles.advance()
        size = states.shape[1]
        logs = np.zeros(size) if np.isnan(seen).all() else log_density(seen, states)
        best = logs.max()
        weights = np.exp(logs - best) if best > -math.inf else np.ones(size)
        conditional[time] = best + math.log(weights.sum() / size)
        parents = resample(weights, size, random)
        particles.reorder(parents)
        if watch:
            watch(states, weights, parents)
    return conditional


def resample(weights: Floats, count: int, random: np.random.Generator) -> Ints:
    """Systematic resampling: choose so many, each within one of its expected number of times."""
    running = weights.cumsum()
    copies = (running * (count / running[-1]) + random.random()).astype(np.int64)
    copies[-1] = count
    np.minimum(copies, count, out=copies)
    copies[1:] -= copies[:-1].copy()
    return np.arange(weights.size).repeat(copies)


def effective_size(weights: Floats) -> float:
    """About how many equal weights would hold as much information as these."""
    return float(weights.sum() ** 2 / np.square(weights).sum())


class Diagnostics:
    """A `Watch` that keeps the filtered means, the effective sizes and the family tree."""

    def __init__(self) -> None:
        self.means: list[Floats] = []  # each (quantity, group)
        self.effective_sizes: list[float] = []
        self._founders = np.empty((2, 0), np.int64)  # at the start of the last spell and of this
        self._variance = 0.0  # of the spells before those two

    def __call__(self, states: Floats, weights: Floats, parents: Ints) -> None:
        """Note one count."""
        everyone = np.arange(parents.size)
        if not self.means:
            self._founders = np.array([everyone, everyone])
        elif len(self.means) % _SPELL == 0:
            earlier, later = self._founders
            self._variance += _variance_since(earlier) - _variance_since(later)
            self._founders = np.array([later, everyone])
        self._founders = self._founders.take(parents, axis=1)
        self.means.append(weights @ states / weights.sum())
        self.effective_sizes.append(effective_size(weights))

    def monte_carlo_error(self) -> float:
        """The standard deviation of the log likelihood from one seed to another.

        Take the particles at some time as founders. If a few founders' families later make up
        most of the particles, the estimate has rested on their luck. In a long series one family
        always takes over, so the series is cut into spells. A spell's variance is that since its
        start less that since its end, both measured a spell later, when its luck has told.
        """
        return math.sqrt(max(self._variance + _variance_since(self._founders[0]), 0))


def _variance_since(founders: Ints) -> float:
    """Minus the log of the chance that two particles are of different families."""
    count = founders.size
    unrelated_pairs = count**2 - np.square(np.bincount(founders)).sum()
    # One family alone counts as if one particle were outside it, which is the least we can say.
    return -math.log(max(unrelated_pairs / (count * (count - 1)), 2 / count))


class Filtered(NamedTuple):
    """Each count's conditional log likelihood, and the particles after the last."""

    conditional: Floats
    states: Floats  # (particle, compartment, group)


class Filter(NamedTuple):
    """All that one run of the filter needs. It can be sent to another process."""

    model: Model
    states: Ints  # (state, compartment, group): the particles are shared among these
    begin: float  # the time of those states
    reporting: Reporting
    particles: int
    step: float | None
    seed: int

    def ensemble(self, tick: Tick, one_thread: bool) -> Ensemble:
        """The particles, which will stop at each edge of the counts."""
        random = np.random.default_rng([self.seed, 1])
        people = self.states[resample(np.ones(len(self.states)), self.particles, random)]
        edges = self.reporting.counts.edges
        return Ensemble(
            self.model, people, self.begin, edges, self.seed, tick, self.step, one_thread
        )

    def run(self, tick: Tick, watch: Watch | None = None, one_thread: bool = False) -> Filtered:
        """Filter the counts."""
        counts, log_density = self.reporting.counts.values, self.reporting.log_density
        random = np.random.default_rng(self.seed)
        with self.ensemble(tick, one_thread) as ensemble:
            ensemble.advance()  # to the beginning of the first count
            conditional = particle_filter(ensemble, counts, log_density, random, watch)
            return Filtered(conditional, ensemble.states())


def run_filters(filters: Sequence[Filter], executor: Executor | None) -> list[Filtered]:
    """Run them side by side, each on one core."""
    jobs = [(each,) for each in filters]
    finished = dict(run_jobs(_run_alone, jobs, len(jobs), executor, "Filtering"))
    return [finished[index] for index in range(len(jobs))]


def _run_alone(one: Filter, tick: Tick) -> Filtered:
    return one.run(tick, one_thread=True)


def beginning(counts: Counts, start: Start, burn_in: int = 0) -> float:
    """When runs begin: where an earlier run ended, or else a burn-in before the first count."""
    latest = float(counts.edges[0] - burn_in)
    if not isinstance(start, xr.Dataset):
        return latest
    ended = time_of(start)
    if ended > latest + INSTANT or ended < CALENDAR_FROM <= latest:
        raise ValueError(
            f"start ends at time {ended:.7g}, but must lead up to {latest:.7g}, where cases and "
            "any burn_in begin. Run it on the same clock to end by then, or give a dict of S, E "
            "and I."
        )
    return min(ended, latest)


def check_size(
    model: Model,
    particles: int,
    years: float,
    step: float | None,
    filters: int = 1,
    unlimited: bool | None = None,
) -> None:
    """Refuse a wrong step, and so many filters of this size as would fill memory or take hours."""
    step = None if step is None else checks.positive("step", step)
    check_memory(particles * bytes_per_replicate(model), "fewer particles", unlimited)
    work = leap.work(model, model.population, years, step=step)
    check_work("leap", filters * particles * work, unlimited)


def scores(
    conditional: Floats, diagnostics: Diagnostics, counts: Counts, cases: Series
) -> xr.Dataset:
    """The part of a result that says how well the particles explained the counts."""
    is_possible, times = np.isfinite(conditional), counts.edges[1:]
    sizes = np.where(is_possible, diagnostics.effective_sizes, 0)
    return xr.Dataset(
        {
            "log_likelihood": conditional.sum(),
            "monte_carlo_error": diagnostics.monte_carlo_error() if is_possible.all() else np.nan,
            "conditional_log_likelihood": ("time", conditional),
            "effective_sample_size": ("time", sizes, {"units": "particles"}),
        },
        {"time": ("time", times, {"units": "year"})} | dates_of(cases, times),
    )


def warn_of_failures(result: xr.Dataset, least: float) -> None:
    """Name the first count that no particle explains, or else that fewer than `least` do."""
    sizes = result["effective_sample_size"].to_numpy()
    if (sizes == 0).any():
        checks.warn(
            f"No particle can explain the count at {_when(result, sizes == 0)}, so log_likelihood "
            "is -inf. The infection may have died out in every particle. Give the model imports, "
            "or start with more infectives, or use more particles. If the count is a mistake, set "
            "it to NaN."
        )
    elif (sizes < least).any():
        checks.warn(
            f"Very few particles explain the count at {_when(result, sizes < least)}, so "
            "log_likelihood may be too low by more than its monte_carlo_error. Use more "
            "particles, a larger overdispersion, or a model with noise. If the count is a "
            "mistake, set it to NaN."
        )


def _when(result: xr.Dataset, is_chosen: np.ndarray) -> str:
    """The first of these times, as the user gave it, and how many more there are."""
    first, more = result.isel(time=is_chosen.argmax()), is_chosen.sum() - 1
    text = str(first["date"].values)[:10] if "date" in first.coords else f"time {first.time:.7g}"
    return text + (f" (and at {more} later time{'s' * int(more > 1)})" if more else "")
