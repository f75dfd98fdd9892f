"""The deterministic engine: Cash-Karp steps on a grid fixed to the calendar, for many runs at once.

- `batch` holds the runs, and calls the kernel a few years at a time.
- `integrate` is that kernel. It walks the year's grid, takes the samples, and looks for cycles.
- `generate` writes the equations from the table of flows, and `cash_karp` is the method.
- `system` packs the models' parameters, and `propagator` lets many cohorts be integrated as a few.

Kernels' arrays hold `Lanes`, one number for each run, unless their type says otherwise.
"""

from collections.abc import Sequence

import numpy as np

from epimodels.engines import timetable
from epimodels.engines.flows import SAMPLE_ROWS, compartments
from epimodels.engines.ode.batch import Batch as Batch
from epimodels.engines.ode.batch import batches as batches
from epimodels.engines.ode.integrate import steps_per_year
from epimodels.engines.ode.propagator import terms
from epimodels.engines.parallel import Tick
from epimodels.inputs.checks import Floats
from epimodels.model import Model, reported_groups


def run(
    model: Model,
    states: Floats,
    start_time: float,
    times: Floats,
    seeds: Sequence[np.random.SeedSequence],
    tick: Tick,
) -> tuple[Floats, Floats]:
    """Solve from each state; see `simulate.py` for the shapes.

    The first time ends the burn-in. Its cases leave out any years that were skipped.
    """
    columns = reported_groups(model)
    samples = np.empty((SAMPLE_ROWS, len(states), times.size, columns.max() + 1))
    last = np.empty(states.shape)
    for members in batches([model] * len(states)):
        part = slice(members[0], members[-1] + 1)
        batch = Batch([model] * len(members), states[part], start_time, seeds[part], tick)
        batch.burn_in_until(times[0])
        batch.advance(times[-1], times, samples[:, part], columns)
        last[part] = batch.states
    return samples, last


def work(model: Model, state: Floats, years: float) -> float:
    """About how many steps, of four compartments each, a run takes."""
    steps = steps_per_year(model) + timetable.stops_per_year(model)
    blocks = len({term.block for term in terms(model)})
    return years * steps * blocks * compartments(model).count / 4
