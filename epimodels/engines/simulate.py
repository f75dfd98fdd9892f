"""`simulate`: check the request, share it among the cores, and label the result.

Each engine is a module with the same function:

    run(model, states, start_time, times, seeds, tick) -> samples, last

`states` and `last` are (replicate, compartment, group). `samples` is (SEIR and cases, replicate,
time, reported group), where cases are those since the previous time, or since the start.
"""

import importlib
import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from epimodels.ageing import line_totals
from epimodels.engines import timetable
from epimodels.engines.draws import Purpose, chosen_seed, generator, provenance, replicate_seed
from epimodels.engines.flows import REPORTED, SAMPLE_ROWS, compartments
from epimodels.engines.limits import check_memory, check_work
from epimodels.engines.parallel import Tick, check_executor, run_jobs, threads
from epimodels.engines.start import (
    Start,
    clock_of,
    events_due,
    given_states,
    time_of,
    whole_people,
)
from epimodels.engines.start.resume import checksums, model_of
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import (
    CALENDAR_FROM,
    INSTANT,
    check_on_clock,
    count_edges,
    count_ends,
    date_coordinate,
    is_dates,
)
from epimodels.model import (
    Model,
    has_birth_rate,
    in_year,
    model_attributes,
    reported_groups,
    reported_labels,
)

_MOST_IN_A_JOB = 5000  # replicates, whose seeds take a tenth of a second to make, and 2 MB
_SETTING_UP = 2000  # events or steps that take as long as it does to start a replicate


def simulate(
    model: Model,
    years: float | None = None,
    *,
    burn_in: float = 0,
    every: float = 1 / 52,
    method: Literal["ode", "exact", "leap"] = "ode",
    start: Start = None,
    start_time: Any = None,
    seed: int | None = None,
    replicates: int | None = None,
    times: Any = None,
    step: float | None = None,
    executor: Executor | None = None,
    unlimited: bool = False,
) -> xr.Dataset:
    """Run a model, and sample the people in each group and their new cases.

    `em.plot.series` draws the result, and `em.simulate_reports` turns its cases into reports.

    Parameters
    ----------
    model
        The model, as from `em.seir`.
    years, burn_in, every
        Samples fall at each multiple of `every` after the burn-in, up to `years`. All in years.
    method
        "ode" is deterministic, "exact" goes event by event, and "leap" takes binomial steps,
        which suits large populations and many towns.
    start
        An earlier run, one sample of it, or a state such as {"S": 999, "I": 1}. Each value is
        one number for each group, or a total that is shared in proportion to population. Labels
        are matched as in `em.Model`. Omitted E and I are 0, and whoever is left is in R.
        If a period has several stages, the state's E or I goes into the first of them.
        The default is the steady state with contact at its yearly mean: the endemic equilibrium,
        or with ageing the yearly orbit. If the model has earlier interventions or changes of
        vaccination, it is the steady state just before them, run on through them by "ode".
    start_time
        The clock at the start, in years or as a date such as "2024-01-01", which begins with that
        day. By default 0, or the time of `start`. A model with calendar dates needs a clock.
    seed
        The same seed gives the same run on any number of threads or workers. The result's
        attributes record it, also when it is drawn here.
    replicates
        Run so many, along a leading `replicate` dimension.
    times
        Sample times or dates, in place of `years` and `every`. A date is sampled as its day ends,
        and adds a `date` coordinate. Unless `start_time` or an earlier run sets the clock, dates
        set it, so that the burn-in ends as the first count begins.
    step
        The longest step of "leap", in years.
    executor
        Run the replicates on a `concurrent.futures.Executor`, not on this machine's cores. By
        default there is a thread for each core that the process, or its container, may use. The
        environment variable NUMBA_NUM_THREADS sets another number.
    unlimited
        Allow a result larger than half of memory, or more than 10^11 events or steps. Starting a
        replicate counts as 2,000 of those.

    Returns
    -------
    xarray.Dataset
        `S`, `E`, `I`, `R` and `cases`, in people, on (time, group), with `time` in years. `cases`
        counts residents who became infectious since the previous sample. The first count covers
        the usual interval between samples, but none of the burn-in; a lone count covers the whole
        run after the burn-in. Imports never count. E and I add up their stages, and groups with
        the same label in the model's `reported_as` are added up too. The result carries its model,
        which `em.load_model` gives back.

    Notes
    -----
    Sampling never changes a run's path. "exact" simulates the same chance process as the appendix
    of Rohani and others (2002), but also follows contact as it changes between two events.

    At one instant, ageing comes first, then any campaign, and then the sample. A state that you
    give is from just before that instant's events, and a result's last state is from just after
    them. So each event happens once, wherever a run is split.

    Without `reported_as`, groups finer than a year of age are reported by whole years. A result
    that adds up groups or stages also has `state`, the last state of every stage in every group.
    Only the end of such a run can be a `start`. To change it first, edit either `state` or the
    last sample.

    xarray loads dates before 1678 or after 2261 from netCDF as cftime objects, and says so.

    References
    ----------
    Rohani, P., Keeling, M. J. and Grenfell, B. T. (2002). The interplay between determinism and
    stochasticity in childhood diseases. The American Naturalist 159, 469-481.

    Examples
    --------
    >>> model = em.seir(population=1e6, r0=17, latent_days=8, infectious_days=5)
    >>> run = em.simulate(model, years=1, burn_in=100)
    >>> run.sizes["time"], round(float(run["cases"][0, 0]), 2)
    (52, 361.83)
    """
    checks.instance("model", model, Model)
    check_executor(executor)
    engine, seed = _engine(method, step), chosen_seed(seed)
    sampling = Sampling(years, times, every, burn_in)
    replicates = _replicates(replicates, start)
    count = replicates or 1
    size = _bytes_needed(model, count, sampling.count)
    check_memory(size, "fewer years or replicates, or a longer every", unlimited)

    begin = clock_of(start, sampling.start_time(start, start_time))
    edges = sampling.edges(begin)
    if start_time is None:
        _check_clock(model, start, begin, edges[-1])
    states = _first_states(engine, model, start, begin, edges[-1], count, unlimited)

    own_seed = _unused_seed(seed, start, begin) if model.noise else seed
    job = _Job(engine, model, events_due(model, start, begin), begin, edges, own_seed)
    samples, last = job.share_out(states, executor)

    # The first edge only opens the first count, and is dropped with the cases before it.
    run = _labelled(model, samples[:, :, 1:], last, edges[1:])
    if sampling.is_dated or is_dates(start_time) or "date" in getattr(start, "coords", ()):
        run.coords.update(date_coordinate(edges[1:]))
    run.attrs = provenance(seed, method=method) | run.attrs
    return run if replicates else run.isel(replicate=0, drop=True)


class _Engine(NamedTuple):
    """The functions of a `method`, with its options."""

    method: str
    run: Callable[..., tuple[Floats, Floats]]
    work: Callable[..., float]


def _engine(method: str, step: float | None) -> _Engine:
    checks.one_of("method", method, ("ode", "exact", "leap"))
    options = {} if step is None else {"step": checks.positive("step", step)}
    if options and method != "leap":
        raise ValueError('step applies only to method="leap".')
    module = importlib.import_module(f"epimodels.engines.{method}")
    return _Engine(method, partial(module.run, **options), partial(module.work, **options))


def _replicates(replicates: int | None, start: Start) -> int | None:
    """How many there are, or None for a lone run. Those of an earlier run each go on."""
    if replicates is None and isinstance(start, xr.Dataset):
        replicates = start.sizes.get("replicate")
    return None if replicates is None else checks.whole("replicates", replicates, 1)


def _check_clock(model: Model, start: Start, begin: float, end: float) -> None:
    """Refuse a run that misses the model's dates, unless it goes on from one that did so too."""
    if timetable.misses_dates(model, begin, until=end):
        earlier = (model_of(start) or model) if isinstance(start, xr.Dataset) else None
        if not (earlier and timetable.misses_dates(earlier, begin)):
            timetable.check_clock(model, begin)


def _unused_seed(seed: int, start: Start, begin: float) -> int:
    """The seed, unless the run that this one goes on from had it: its noise would come again."""
    if not isinstance(start, xr.Dataset) or start.attrs.get("seed") != provenance(seed)["seed"]:
        return seed
    return seed << 64 | np.float64(begin).view(np.uint64).item()


def _bytes_needed(model: Model, count: int, samples: int) -> float:
    """About how much memory so many replicates take, with so many samples each."""
    columns = int(reported_groups(model).max()) + 1
    state = compartments(model).count * model.population.size
    # Each also has a sample that opens its first count, a first and a last state, and checksums.
    numbers = SAMPLE_ROWS * (samples + 1.0) * columns + 2 * state + 10
    return 8 * (count * numbers + 3 * samples)


def _first_states(
    engine: _Engine,
    model: Model,
    start: Start,
    begin: float,
    end: float,
    count: int,
    unlimited: bool,
) -> np.ndarray:
    """A state for each replicate, unless the runs from them would take hours."""
    growth = 1.0 if engine.method == "ode" else _mean_growth(model, begin, end)
    stops = 1 + timetable.stops_per_year(model)
    if model.noise and not model.noise.shared:
        stops += (model.population.size - 1) / model.noise.every

    def check(state: Floats) -> None:
        work = engine.work(model, state, end - begin) * (growth if engine.method == "exact" else 1)
        check_work(engine.method, count * max(work, _SETTING_UP + stops * (end - begin)), unlimited)

    # The default start can take seconds to find, and most refusals need not wait for it.
    check(np.zeros((compartments(model).count, model.population.size)))
    states = given_states(model, start, begin)
    if len(states) not in (1, count):
        raise ValueError(f"start holds {len(states)} states, but replicates is {count}.")
    check(states[0])
    if engine.method != "ode":
        checks.number("The population of a stochastic run", growth * states[0].sum(), 0, 1e15)
        states = whole_people(states).astype(float)
    return np.broadcast_to(states, (count, *states.shape[1:]))


def _mean_growth(model: Model, begin: float, end: float) -> float:
    """About how many times its first size a population with a birth rate is, on average."""
    if not has_birth_rate(model):
        return 1.0
    changes = [year for year in timetable.change_years(model) if begin < year < end]
    times = np.union1d(np.linspace(begin, end, 50), changes)
    people, deaths = model.population, model.death_rate @ model.population
    births = [in_year(model, "birth_rate", time) @ line_totals(model, people) for time in times]
    logs = np.cumsum((np.array(births[:-1]) - deaths) / people.sum() * np.diff(times))
    return float(np.exp(np.append(0, logs).clip(max=200)).mean())


class _Job(NamedTuple):
    """What all the replicates have in common. It can be sent to another process."""

    engine: _Engine
    model: Model
    first_events: timetable.Events
    begin: float
    edges: Floats
    seed: int

    def share_out(self, states: Floats, executor: Executor | None) -> tuple[Floats, Floats]:
        """Run all the replicates, on every core, as one call of the engine would."""
        count = len(states)
        # Several jobs a thread even out the load, and keep each job's own result small.
        size = min(math.ceil(count / (32 if executor else 8 * threads())), _MOST_IN_A_JOB)
        parts = [slice(first, first + size) for first in range(0, count, size)]
        jobs = [(states[part], part.start) for part in parts]
        finished = run_jobs(self.run, jobs, count * (self.edges[-1] - self.begin), executor)
        if len(jobs) == 1:
            return dict(finished)[0]
        columns = reported_groups(self.model).max() + 1
        samples = np.empty((SAMPLE_ROWS, count, self.edges.size, columns))
        last = np.empty(states.shape)
        for index, result in finished:
            samples[:, parts[index]], last[parts[index]] = result
        return samples, last

    def run(self, states: Floats, first: int, tick: Tick) -> tuple[Floats, Floats]:
        """Run the replicates from number `first` on. Only the jobs under way hold their seeds."""
        seeds = [replicate_seed(self.seed, first + k) for k in range(len(states))]
        if any(shares is not None for shares in self.first_events):
            states, is_by_chance = states.copy(), self.engine.method != "ode"
            for state, seed in zip(states, seeds):
                random = generator(seed, Purpose.FIRST_EVENTS) if is_by_chance else None
                self.first_events.apply(state, random)
        return self.engine.run(self.model, states, self.begin, self.edges, seeds, tick)


def _labelled(model: Model, samples: Floats, last: Floats, times: Floats) -> xr.Dataset:
    """A run, from samples (SEIR and cases, replicate, time, column) and its last states."""
    dims, units = ("replicate", "time", "group"), {"units": "people"}
    run = xr.Dataset(
        {name: (dims, rows, units) for name, rows in zip((*REPORTED, "cases"), samples)},
        {
            "replicate": np.arange(len(last)),
            "time": ("time", times, {"units": "year"}),
            "group": reported_labels(model),
        },
        model_attributes(model),
    )
    last_sample = samples[: len(REPORTED), :, -1].swapaxes(0, 1)
    if last_sample.shape != last.shape:
        # A sample that adds up stages or groups is too coarse to continue from.
        marks = np.append(checksums(last), checksums(last_sample))
        attrs = {"time": times[-1], "checksums": marks}
        groups = "group" if last.shape[-1] == last_sample.shape[-1] else "cohort"
        run["state"] = (("replicate", "compartment", groups), last, attrs)
        if (rows := compartments(model)).count > len(REPORTED):
            run.coords["compartment"] = rows.names
    return run


class Sampling:
    """The samples that a caller asks for. They are counted first, since they may be too many."""

    def __init__(self, years: float | None, times: Any, every: float, burn_in: float) -> None:
        self._burn_in = checks.number("burn_in", burn_in, 0)
        self._every = checks.positive("every", every)
        if (years is None) == (times is None):
            raise TypeError("Give either years or times.")
        self.is_dated = is_dates(times)
        self._times = None if times is None else _checked_times(times)
        self.count = _count(years, self._every) if self._times is None else self._times.size

    def start_time(self, start: Any, start_time: Any) -> Any:
        """The caller's `start_time`. Dates supply one if nothing else sets the clock."""
        if self._times is None or not self.is_dated or start_time is not None:
            return start_time
        if not isinstance(start, xr.Dataset):
            first = count_edges(self._times)[0] if self.count > 1 else self._times[0] - self._every
            return first - self._burn_in
        if (time := time_of(start)) < CALENDAR_FROM < self._times[0]:
            raise ValueError(f"start is at time {time:g}, far from these dates: give start_time.")
        return None

    def edges(self, begin: float) -> Floats:
        """When the first count begins, and then each sample's time, in a run from `begin`."""
        settled = begin + self._burn_in
        if self._times is None:
            return settled + self._every * np.arange(self.count + 1)
        if self._times[0] < settled - INSTANT:
            raise ValueError(f"times must rise, from the end of the burn-in ({settled:g}) on.")
        first = count_edges(self._times)[0] if self.count > 1 else settled
        first = first if first > settled + INSTANT else min(settled, self._times[0])
        return np.append(first, self._times)


def _count(years: float | None, every: float) -> int:
    intervals = min(checks.positive("years", years) / every, 1e30)
    # The slack covers an `every` that is 1/52 only to single precision.
    count = math.floor(intervals + min(1e-6 + 1e-7 * intervals, 0.01))
    if not count:
        raise ValueError(f"every ({every:g}) is longer than years ({years:g}): no sample falls.")
    return count


def _checked_times(given: Any) -> Floats:
    times = checks.vector("times", count_ends(given, "times") if is_dates(given) else given)
    if (falls := np.flatnonzero(np.diff(times) <= 0)).size:
        earlier, later = times[falls[0] : falls[0] + 2]
        raise ValueError(f"times must rise, but {later:.10g} follows {earlier:.10g}.")
    check_on_clock("The last of times", times[-1])
    return times
