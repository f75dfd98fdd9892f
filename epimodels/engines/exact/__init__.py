"""The exact engine: event by event, by thinning, at a cost that hardly grows with the groups.

Each flow in each group is a *channel* (`network`), whose rate is a coefficient times two counts.
For a short *window* of time, each count has a ceiling a little above it, which `bounds` the rates.
The bounds are laid out as *slots* of equal rate, so one random number picks a candidate from the
table, and that event then happens with probability rate / bound. A count that passes its ceiling
adds slots at once. The kernel, in `thinning`, lays the table out afresh for each window.
"""

import math
from collections.abc import Sequence

import numpy as np

from epimodels.engines import leap
from epimodels.engines.exact.bounds import empty_table
from epimodels.engines.exact.network import network_of
from epimodels.engines.exact.thinning import BATCH, advance, fresh_draws
from epimodels.engines.flows import compartments, early_growth, flows, only_turns_over
from epimodels.engines.parallel import Tick
from epimodels.engines.start.steady import births_among
from epimodels.engines.stochastic import Advance, Replicate, Samples, Stretch, follow
from epimodels.engines.timetable import years_of_rates
from epimodels.inputs.checks import Floats
from epimodels.model import Model, class_totals, kept_matrices, reproduction_number

_MOST_CLASSES = 200  # for which R0 is quick to find
_LIKELY_TO_PERSIST = 150  # infectives on average, as in measles' critical community size


def run(
    model: Model,
    states: Floats,
    start_time: float,
    times: Floats,
    seeds: Sequence[np.random.SeedSequence],
    tick: Tick,
) -> tuple[Floats, Floats]:
    """Simulate each replicate; see `simulate.py` for the shapes."""
    network = network_of(model)
    table, draws = empty_table(network), fresh_draws()
    leap_a_week = leap.stepper(model, start_time, 1 / 52)() if _leaps_when_clear(model) else None
    infected = slice(1, compartments(model).recovered)

    def spell(replicate: Replicate, samples: Samples, stretch: Stretch) -> None:
        if leap_a_week and not np.count_nonzero(replicate.state[infected]):
            leap_a_week(replicate, samples, stretch)
        else:
            advance(replicate, samples, stretch, network, table, draws, bool(leap_a_week))

    def begin() -> Advance:
        draws.used[0], table.total_rate[0] = BATCH, 0
        return spell

    return follow(model, states, start_time, times, seeds, tick, begin)


def _leaps_when_clear(model: Model) -> bool:
    """Whether leaps of a week are both exact and quicker, once the infection has died out."""
    if not only_turns_over(model):
        return False
    turnover = model.death_rate @ model.population + _most_births(model)
    return bool(turnover > 2000 * model.population.size)


def work(model: Model, state: Floats, years: float) -> float:
    """About how many events a run takes. An infection that may well die out is taken to do so."""
    per_case, infected = compartments(model).count - 1, state[1:-1].sum()
    births, imports = _most_births(model), model.imports.sum()
    recruits = births + flows(model).leaving_rates[-1] * model.population.sum()
    idle = 52.0 * model.population.size if _leaps_when_clear(model) else 2 * births
    if not imports and (not infected or _cases_per_case(model, model.population) < 1):
        return float(per_case * infected + years * idle)
    now = _cases_per_case(model, state[0])
    first_wave = min(state[0].sum(), (infected + imports * years) * _multiplied(model, now, years))
    # A large epidemic uses up the susceptibles, and the infection then dies out.
    persists = now < 2 and recruits / model.recovery_rate > _LIKELY_TO_PERSIST
    yearly = (per_case + 2) * recruits + 2 * imports if imports or persists else idle
    return float(per_case * first_wave + years * yearly)


def _cases_per_case(model: Model, susceptibles: Floats) -> float:
    """Among very many classes, only the most that any one of them gives by itself."""
    contact = kept_matrices(model)[0]
    if contact.shape[0] <= _MOST_CLASSES:
        return reproduction_number(model, susceptibles)
    own = contact.diagonal() * class_totals(model, susceptibles)
    return max(own.max() / model.recovery_rate, 1.0)


def _multiplied(model: Model, cases_per_case: float, years: float) -> float:
    """The cases that one case leads to in so many years, if susceptibles do not run out."""
    growth = early_growth(model, model.recovery_rate * cases_per_case)
    return math.exp(min(max(growth, 0) * years, 100))


def _most_births(model: Model) -> float:
    """A year, at the model's own population."""
    return max(births_among(model, model.population, year).sum() for year in years_of_rates(model))
