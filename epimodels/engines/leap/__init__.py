"""The leap engine: binomial steps, accurate to second order in their length h.

A stage that is left at rate r is left with probability p = rh / (1 + rh/2) by those who start
the step in it, and p/2 by those who enter during the step. Its length then has exactly the right
mean and variance, as long as rh is below 2. Infection follows the mean of I at the two ends of
the step, which keeps R0 exact too.

- `moves` turns the table of flows into the ways to end a step somewhere else.
- `stepping` is the kernel, which draws those moves.
- `ensemble` takes many replicates through that same kernel at once.

The kernel works on *cells*. A cell is one group of one replicate, and a replicate's cells are
neighbours. In a single run, the cells are just the groups.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from epimodels.engines import timetable
from epimodels.engines.flows import S, compartments, early_growth, flows, only_turns_over
from epimodels.engines.leap.stepping import Clock, advance, plan_of, work_for
from epimodels.engines.parallel import Tick
from epimodels.engines.stochastic import Advance, follow
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import INSTANT
from epimodels.interventions import contact_steps
from epimodels.model import Model, class_totals, kept_matrices

# A step, as a multiple of the shortest stage's mean. At 2, everyone would leave in every step.
_USUAL_RATIO, _MOST_RATIO = 1.5, 1.9
# Steps in the time that an outbreak takes to grow e-fold. Stages make its timing sharper, so its
# weekly cases need more steps to be within 5%. Those are taken only while many are susceptible.
_STEPS, _STAGED_STEPS = 1.5, 12


def run(
    model: Model,
    states: Floats,
    start_time: float,
    times: Floats,
    seeds: Sequence[np.random.SeedSequence],
    tick: Tick,
    *,
    step: float | None = None,
) -> tuple[Floats, Floats]:
    """Simulate each replicate; see `simulate.py` for the shapes."""
    begin = stepper(model, start_time, step)
    return follow(model, states, start_time, times, seeds, tick, begin)


def work(model: Model, state: Floats, years: float, *, step: float | None = None) -> float:
    """About how many steps, of four compartments each, a run takes over all its groups."""
    steps = 1 / longest_step(model, step) + timetable.stops_per_year(model)
    return years * steps * model.population.size * compartments(model).count / 4


def stepper(model: Model, start_time: float, step: float | None) -> Callable[[], Advance]:
    """A maker of functions that each move one replicate, by steps counted from `start_time`."""
    plan, clock = plan_of(model), clock_for(model, step, float(start_time))

    def begin() -> Advance:
        return partial(advance, plan, clock, work_for(plan, replicates=1))

    return begin


def longest_step(model: Model, step: float | None = None) -> float:
    """The given step, or by default a whole fraction of a week that suits the fastest rate."""
    of_periods = max(model.latent_rate, model.recovery_rate) + float(model.death_rate.max())
    leaving = flows(model).leaving_rates
    of_stages = max(leaving)
    if step is not None:
        return max(min(step, 1 / of_periods, _MOST_RATIO / of_stages), 10 * INSTANT)
    of_growth = _STEPS * early_growth(model, _most_contact(model).max())
    # Those who leave S in another way are drawn before infection, and so miss half a step of it.
    per_year = max(4 * of_periods, of_stages / _USUAL_RATIO, of_growth, 100 * leaving[S])
    return max(1 / (52 * math.ceil(per_year / 52)), 10 * INSTANT)


def clock_for(model: Model, step: float | None, origin: float = math.nan) -> Clock:
    """The model's steps, counted from `origin`. A given `step` is never divided."""
    longest, infections, limits = longest_step(model, step), np.empty(0), np.empty(0)
    if step is None and max(model.latent_stages, model.infectious_stages) > 1:
        infections = _most_contact(model) / np.maximum(class_totals(model, model.population), 1)
        # The growth that 1, 2, ... parts of a step can follow, and the infections that give it.
        growths = np.arange(1, _STAGED_STEPS / _STEPS) / (_STAGED_STEPS * longest)
        limits = (1 + growths / model.latent_rate) * (model.recovery_rate + growths)
    return Clock(longest, _idle_step(model, longest), origin, infections, limits)


def _idle_step(model: Model, step: float) -> float:
    """The step while nobody is infected.

    If people are then only born and die, at fixed rates, a step of any length is exact but for
    the samples inside it.
    """
    if not only_turns_over(model):
        return step
    return max(step, 1 / (52 * (1 + math.floor(2 * model.death_rate.max()))))


def _most_contact(model: Model) -> Floats:
    """For each class, an infective's infections a year at their most, if all are susceptible."""
    people = class_totals(model, model.population)
    contact, seasonal = kept_matrices(model)
    seasons = (model.season.low, model.season.high) if model.season else (0.0,)
    β = contact @ people + np.outer(seasons, seasonal @ people).max(axis=0)
    factors = contact_steps(model.interventions)[1]
    return np.asarray(β * (factors[:, 0] * np.maximum(factors[:, 1], 1)).max())
