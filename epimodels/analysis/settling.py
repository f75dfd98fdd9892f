"""What the analyses of cycles share: run many models until they settle, and find their periods.

Models may differ in their stages, so states come as a list, with one array for each run.
"""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from epimodels.ageing import ageing_shares, line_totals
from epimodels.engines import ode, timetable
from epimodels.engines.draws import replicate_seed
from epimodels.engines.flows import Compartments, compartments, restaged
from epimodels.engines.limits import check_work
from epimodels.engines.ode.batch import is_scaled
from epimodels.engines.parallel import Tick, one_bar, run_jobs
from epimodels.engines.start.steady import steady_growth
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import INSTANT
from epimodels.interventions import Campaign, Intervention
from epimodels.model import Model, has_birth_rate, in_year

JANUARY = np.zeros(1)  # the phases at which to sample once a year
STRETCH, WATCHED = 400, 200  # years between looks at a run, and how many of them are looked at
LONGEST_PERIOD = 16  # years
REPEATS_WITHIN = 1e-4  # in log I
#: Per year. An exponent measured over a few centuries is uncertain by nearly this much.
LEAST_CHAOTIC_EXPONENT = 0.05

_DRIFT_SHARE = 0.01  # of the swings that set a cycle apart from a shorter one
_STEPS_A_CALL = 2000  # a call of the kernel from Python takes about as long as so many steps
_MOST_PATIENCE = 10**7  # years
_LONGEST_SCHEDULE = 100  # years
_LEAST_GROWTH = 1e-5  # per year: 2% in the 2,000 years that a run is given to settle


class SweepPlan(NamedTuple):
    """What is done with every run."""

    begin: float
    burn_in: float
    years: int  # that are recorded, after the burn-in
    phases: Floats = JANUARY
    lyapunov: bool = False
    seed: int = 0

    @property
    def end(self) -> float:
        """Runs end at the time of year of their start, where a following value begins."""
        return self.begin + math.ceil(self.burn_in) + self.years


class Outcome(NamedTuple):
    """What became of the runs."""

    infectives: Floats  # (run, year, phase)
    states: list[Floats]  # (compartment, group), a whole number of years after the start
    exponents: Floats  # (run): 0 unless the plan asks for them


def check_effort(model: Model, runs: int, years: float, calls: float, unlimited: bool) -> None:
    """Refuse so many runs of so many years, each of which comes back to Python so many times."""
    calls += years if is_scaled(model) else 0
    in_python = _STEPS_A_CALL * calls * math.ceil(runs / 16)
    check_work("ode", ode.work(model, model.population, runs * years) + in_python, unlimited)


def checked_patience(patience: Any, least: int, unlimited: bool) -> int:
    """Years for which to wait for a cycle."""
    years = checks.whole("patience", patience, least)
    if years > _MOST_PATIENCE and not unlimited:
        raise ValueError(
            f"patience is {years:.0e} years, and the limit is {_MOST_PATIENCE:.0e}, since a "
            "chaotic run uses all of it. Ask for less, or pass unlimited=True."
        )
    return years


def settle(
    models: Sequence[Model],
    states: Sequence[Floats],
    plan: SweepPlan,
    executor: Executor | None = None,
) -> Outcome:
    """Run each model from its state."""
    count, parts = len(models), ode.batches(models)
    jobs = [([models[k] for k in part], [states[k] for k in part], plan) for part in parts]
    whole = Outcome(np.empty((count, plan.years, plan.phases.size)), [*states], np.empty(count))
    years = count * (plan.burn_in + plan.years)
    for index, outcome in run_jobs(_together, jobs, years, executor, "Sweeping"):
        part = parts[index]
        whole.infectives[part], whole.exponents[part] = outcome.infectives, outcome.exponents
        for run, state in zip(part, outcome.states, strict=True):
            whole.states[run] = state
    return whole


def stretch_years(repeat: int) -> int:
    """About `STRETCH`, but a multiple of the years after which the rates repeat."""
    return STRETCH + -STRETCH % repeat


def wait_for_cycles(
    models: Sequence[Model],
    states: list[Floats],
    period: Ints,
    plan: SweepPlan,
    stretches: int,
    executor: Executor | None,
) -> Iterator[tuple[Ints, Outcome]]:
    """Carry out the plan again and again for the runs whose `period` is 0, and update `states`.

    Each time it yields those runs and their outcome, from which the caller updates `period`.
    """
    with one_bar(stretches, "Waiting for cycles") as tick:
        for _ in range(stretches):
            runs = np.flatnonzero(period == 0)
            if not runs.size:
                return
            waiting = [models[k] for k in runs.tolist()]
            outcome = settle(waiting, [states[k] for k in runs], plan, executor)
            for run, state in zip(runs, outcome.states, strict=True):
                states[run] = state
            yield runs, outcome
            tick(1)


def _together(
    models: Sequence[Model], states: Sequence[Floats], plan: SweepPlan, tick: Tick
) -> Outcome:
    seeds = [replicate_seed(plan.seed) for model in models if model.noise]
    batch = ode.Batch(models, np.array(states), plan.begin, seeds, tick, by_shares=True)
    # Each phase first falls after the burn-in, and at most a year after it.
    offsets = (plan.phases - plan.begin - plan.burn_in % 1 - INSTANT) % 1 + INSTANT
    order, first = np.argsort(offsets), plan.begin + plan.burn_in
    times = first + np.arange(plan.years)[:, None] + offsets[order]
    infectives, exponents = np.empty((len(models), *times.shape)), np.zeros(len(models))
    batch.burn_in_until(first)
    if plan.lyapunov:
        exponents = _with_exponents(batch, first, times, infectives)
    else:
        batch.advance(first + plan.years, times.ravel(), infectives.reshape(len(models), -1))
    if plan.burn_in % 1:
        batch.advance(plan.end)
    return Outcome(infectives[..., np.argsort(order)], list(batch.states), exponents)


def _with_exponents(batch: ode.Batch, first: float, times: Floats, infectives: Floats) -> Floats:
    """Record infectives at times (year, phase) from `first` on, and give each run's exponent."""
    batch.advance(first)
    batch.tangents = any_direction(batch.states)
    growth_of_tangents(batch)
    # These weights give the least-squares slope of log length against time, which forgets
    # the first direction, and the swings round a cycle, far sooner than the plain mean.
    weights = np.arange(1.0, len(times) + 1) * np.arange(len(times), 0, -1)
    exponents = np.zeros(len(infectives))
    for year, weight in enumerate(weights / weights.sum()):
        batch.advance(first + year + 1, times[year], infectives[:, year])
        exponents += weight * growth_of_tangents(batch)
    return exponents


def any_direction(states: Floats) -> Floats:
    """Tangents with no symmetry, so that they have a part along every direction of growth."""
    followed = states[:, :-1]
    weights = np.random.default_rng(0).uniform(0.5, 1.5, followed.shape[1:])
    return (followed + 1e-9 * states.sum(axis=1, keepdims=True)) * weights


def growth_of_tangents(batch: ode.Batch) -> Floats:
    """The log of each tangent's length, which is then set back to 1."""
    tangents = batch.tangents
    lengths = np.sqrt(np.square(tangents).reshape(len(tangents), -1).sum(axis=1))
    batch.tangents = tangents / lengths[:, None, None]
    return np.log(lengths)


def periods(infectives: Floats) -> Ints:
    """The least number of years after which each row of yearly infectives repeats, or 0."""
    logs = np.log(infectives + 1e-300)
    found = np.zeros(len(logs), np.int64)
    for p in range(1, min(LONGEST_PERIOD, logs.shape[1] // 2) + 1):
        is_back = np.abs(logs[:, -1] - logs[:, -1 - p]) < REPEATS_WITHIN
        if not (rows := np.flatnonzero(is_back & (found == 0))).size:
            continue
        drift = _gap(logs[rows], p)
        repeats = drift < REPEATS_WITHIN
        # A faint spiral into a shorter cycle can all but repeat, if it turns once in p years.
        for shorter in (q for q in range(1, p) if p % q == 0):
            repeats &= drift < _DRIFT_SHARE * _gap(logs[rows], shorter)
        found[rows[repeats]] = p
    return found


def _gap(logs: Floats, years: int) -> Floats:
    """How far each row is from repeating after so many years."""
    return np.abs(logs[:, years:] - logs[:, :-years]).max(axis=1)


def is_chaotic(period: Ints, exponent: Floats) -> np.ndarray:
    """Whether each run never repeats, and a small disturbance of it clearly grows."""
    return (period == 0) & (exponent > LEAST_CHAOTIC_EXPONENT)


def parameter_name(build: Callable[[Any], Model], given: str | None = None) -> str:
    """The name of the swept parameter: the given one, or that of the builder's first argument."""
    if given is not None:
        return checks.instance("parameter", given, str)
    try:
        return next(iter(inspect.signature(build).parameters))
    except (StopIteration, TypeError, ValueError):
        return "value"


def models_for(
    build: Callable[[Any], Model],
    values: Sequence[Any],
    years: float,
    calls: float,
    unlimited: bool,
) -> list[Model]:
    """The model for each value, unless `check_effort` finds them too much work."""
    if not callable(build):
        raise TypeError(f"build must be a function from a value to a Model; got {build!r:.60}.")
    models = []
    for k, value in enumerate(values):
        models.append(model := checks.instance("What build returns", build(value), Model))
        if k in (0, len(values) - 1):
            check_effort(model, len(values), years, calls, unlimited)
    if len({model.population.size for model in models}) > 1:
        raise ValueError("build must give the same number of groups for every value.")
    return models


def in_common_stages(
    models: Sequence[Model], states: Sequence[Floats]
) -> tuple[Floats, Compartments]:
    """The states as one array, with as many stages as any model has; and its compartments."""
    own = [compartments(model) for model in models]
    latent, infectious = zip(*((rows.latent_stages, rows.infectious_stages) for rows in own))
    common = Compartments(max(latent), max(infectious))
    return np.array([restaged(*pair, common) for pair in zip(states, own, strict=True)]), common


def check_repeats(models: Sequence[Model], time: float, subject: str) -> int:
    """The years after which the models' rates repeat, from this time on: 1 but for campaigns.

    Refuses a model whose rates never do, in the name of `subject`.
    """
    years = 1
    try:
        for model in models:
            if model.noise or timetable.change_years(model):
                raise ValueError(
                    "the model has noise or a table by year. Use model.replace to set noise=None, "
                    "and one year's value in place of a table; or follow it with em.simulate."
                )
            _check_growth(model)
            years = math.lcm(years, *(_repeat(each, time) for each in timetable.effective(model)))
        if years > _LONGEST_SCHEDULE:
            raise ValueError(
                f"the campaigns fall on the same dates again only after {years} years. Give "
                "them an `every` such as 0.5, 1 or 4, or follow the model with em.simulate."
            )
    except ValueError as fault:
        raise ValueError(f"{subject} needs years that repeat, but {fault}") from None
    return years


def _check_growth(model: Model) -> None:
    """A population may grow for ever only if its shares can then be followed."""
    if not (model.frequency_dependent or has_birth_rate(model)):
        return
    births, birth_rate = in_year(model, "births", 0), in_year(model, "birth_rate", 0)
    has_births = line_totals(model, births) > 0
    if model.frequency_dependent:
        never_left = (model.death_rate == 0) & (ageing_shares(model) == 0)
        if (never_left & has_births & (line_totals(model, birth_rate) == 0)).any():
            raise ValueError(
                "the model has births into groups that nobody leaves, so it grows for ever. Give "
                "it a death_rate, or a birth_rate in place of births."
            )
        return
    growth = steady_growth(model, birth_rate)
    # A line that would shrink is held up by any fixed number of births.
    endless = np.where(has_births, growth.clip(0), growth)
    if abs(fastest := endless[np.abs(endless).argmax()]) > _LEAST_GROWTH:
        raise ValueError(
            f"the population changes by {fastest:+.2%} a year for ever, and R0 with it. Use "
            "model.replace(frequency_dependent=True), whose shares of the population can repeat."
        )


def _repeat(each: Intervention, time: float) -> int:
    """The whole years after which an intervention does the same again."""
    if isinstance(each, Campaign) and each.every:
        return _repeat_of_campaign(each.date, each.every, time)
    last = each.date if isinstance(each, Campaign) else each.start if each.end is None else each.end
    if last > time + INSTANT:
        raise ValueError(
            f"the model has a {type(each).__name__} dated {last:g}, after the start at {time:g}. "
            "For the long run, use model.replace(interventions=()), with em.scale_contact for a "
            "change that lasts. For what the intervention does, use em.simulate."
        )
    return 1


def _repeat_of_campaign(date: float, every: float, time: float) -> int:
    interval = Fraction(every).limit_denominator(366)
    if not math.isclose(interval, every, rel_tol=1e-14):
        raise ValueError(
            f"a campaign every {every:g} years never falls on the same dates again. Give it an "
            "`every` such as 1/3, 1 or 4, or follow the model with em.simulate."
        )
    if date - every > time + INSTANT:
        raise ValueError(
            f"a campaign begins only at {date:g}, and the start is at {time:g}. Date it "
            f"{time + (date - time) % every:.10g}, so that it is held from the start on."
        )
    return interval.numerator
