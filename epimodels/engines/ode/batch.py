"""Runs that share a kernel's lanes, and are taken through the timetable a few years at a call.

A growing population has years that repeat only in its shares. In a frequency-dependent model with a
`birth_rate`, twice the people behave in just the same way. So a batch that goes `by_shares` scales
each line of groups back to its first size, at least once a year. Its samples must then be totals
over the groups, and their `cases` are not to be used.
"""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from epimodels.ageing import ageing_shares, line_totals
from epimodels.engines import lanes, timetable
from epimodels.engines.compiling import Pointer, address, compiled_for
from epimodels.engines.draws import NoiseStream
from epimodels.engines.flows import SAMPLE_ROWS, I, S, compartments
from epimodels.engines.lanes import LaneArray
from epimodels.engines.ode.cash_karp import STAGES, Work, steps_of_blocks
from epimodels.engines.ode.generate import kernel_for, structure
from epimodels.engines.ode.integrate import (
    MOST_PIECES,
    SPAN,
    Cycles,
    Kernels,
    NoiseDraws,
    Tally,
    integrate,
    steps_per_year,
    year_grid,
)
from epimodels.engines.ode.propagator import Cohorts, Entrants, age, terms
from epimodels.engines.ode.system import Packer
from epimodels.engines.parallel import Tick, no_tick
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import INSTANT
from epimodels.model import Model, has_birth_rate, in_year

_CALL_SIZE = 5e5  # steps of one block in a call of the kernel: under a tenth of a second
_MOST_DRAWS = 2**20  # of noise, for each run, in a call

_NO_TIMES = np.empty(0)


def batches(models: Sequence[Model]) -> list[list[int]]:
    """Group the models, by index, into batches that can share a kernel's lanes."""
    kinds: dict[int, list[int]] = {}
    alike: dict[Hashable, list[int]] = {}
    for index, model in enumerate(models):
        if id(model) not in kinds:
            kinds[id(model)] = alike.setdefault(_layout(model), [])
        kinds[id(model)].append(index)
    result = []
    for members in alike.values():
        width = _width(models[members[0]], len(members))
        result += [members[first : first + width] for first in range(0, len(members), width)]
    return result


def _layout(model: Model) -> Hashable:
    """What the models of a batch must have in common."""
    groups = model.mixing_class.tobytes(), terms(model)
    return structure(model), groups, timetable.timing(model), steps_per_year(model)


def _width(model: Model, runs: int) -> int:
    if runs == 1 or model.mixing_class.max() >= 128:
        return 1
    # With so few numbers, a lone vector would keep waiting for its own last result.
    return 16 if runs > 8 and model.population.size == 1 and compartments(model).count <= 6 else 8


def is_scaled(model: Model) -> bool:
    """Whether this model is scaled back when it goes by its shares."""
    return model.frequency_dependent and has_birth_rate(model)


def _growing_groups(model: Model) -> np.ndarray:
    """Whether each group is in a line that is scaled."""
    rates = [in_year(model, "birth_rate", year) for year in timetable.years_of_rates(model)]
    return model.frequency_dependent & (line_totals(model, np.sum(rates, axis=0)) > 0)


class Batch:
    """The runs of one of `batches`, at a shared `time`. Under noise, each needs a seed."""

    _cycles: Cycles

    def __init__(
        self,
        models: Sequence[Model],
        states: Floats,
        time: float,
        seeds: Sequence[np.random.SeedSequence] = (),
        tick: Tick = no_tick,
        by_shares: bool = False,
    ) -> None:
        model = models[0]
        is_growing = by_shares and any(map(is_scaled, models))
        self._grows: Any = np.array(list(map(_growing_groups, models))) if is_growing else None
        self.time, self._models, self._tick = time, models, tick
        self._grid = year_grid(model.season, model.ageing, steps_per_year(model))
        self._streams = [NoiseStream(*run, time) for run in zip(models, seeds) if model.noise]
        self._has_dates = any(each.interventions for each in models) or bool(
            timetable.change_years(model)
        )
        self._width = _width(model, len(models))
        self._terms = np.array(terms(model))
        self._pack(is_dual=False)
        self.states = states

    @property
    def states(self) -> Floats:
        """People, (run, compartment, group)."""
        states = lanes.unpacked(self._groups, len(self._models))
        states[:, -1] = np.maximum(states[:, -1] - states[:, :-1].sum(axis=1), 0)
        return states

    @states.setter
    def states(self, states: Floats) -> None:
        lanes.fill(self._groups, states)
        lanes.fill(self._groups[-1], states.sum(axis=1))

    @property
    def tangents(self) -> Floats:
        """Small changes to the states, but for R, which keeps each group's size as it is.

        Once set, they are carried along.
        """
        return lanes.unpacked(self._groups[:-1], len(self._models), "tangent")

    @tangents.setter
    def tangents(self, tangents: Floats) -> None:
        if not self._is_dual:
            values = self._groups["value"]
            self._pack(is_dual=True)
            self._groups["value"] = values
        lanes.fill(self._groups[:-1], tangents, "tangent")

    def advance(
        self,
        end: float,
        times: Floats = _NO_TIMES,
        out: Floats = _NO_TIMES,
        columns: Ints | None = None,
    ) -> None:
        """Run to `end`, and write the samples at `times` to `out`.

        With `columns`, each group's column, `out` is (SEIR and cases, run, time, column).
        Without, it is the total of infectives, (run, time).
        """
        times = np.ascontiguousarray(times, float)
        places = np.full(self._groups.shape[1], 0 if columns is None else columns, np.int64)
        width = int(places.max()) + 1
        cases = self._zeros(width)
        span = self._years_a_call(times.size * width / max(end - self.time, 1))
        done, sizes = 0, None if self._grows is None else self._line_sizes()
        while True:
            begin, stop = self.time, self._next_stop(end, span)
            immunised = self._immunised(stop)
            if immunised is not None:  # a sample at that instant waits for the campaign
                upto = int(np.searchsorted(times, stop - INSTANT))
            else:
                upto = times.size if stop == end else int(np.searchsorted(times, stop + INSTANT))
            samples = self._zeros(upto - done, width, SAMPLE_ROWS)
            self._call(stop, Tally(times[done:upto], places, samples, cases))
            values = samples["value"].transpose(2, 3, 0, 1)[:, : len(self._models)]
            if sizes is not None:  # a sample is scaled back by the growth that came before it
                elapsed = (times[done:upto] - begin) / max(stop - begin, INSTANT)
                values *= np.power.outer(self._scale_back(sizes), elapsed)[..., None]
            if columns is not None:
                out[:, :, done:upto] = values
            elif upto > done:
                out[:, done:upto] = values[I, ..., 0]
            if immunised is not None:
                self._vaccinate(immunised)
            done = upto
            if stop == end and done == times.size:
                return

    def totals(self, times: Floats) -> Floats:
        """Run through these times, and give totals over the groups: (SEIR and cases, run, time)."""
        out = np.empty((SAMPLE_ROWS, len(self._models), times.size, 1))
        self.advance(times[-1], times, out, np.zeros(self._groups.shape[1], np.int64))
        return out[..., 0]

    def burn_in_until(self, end: float) -> None:
        """Let `advance`, which must reach `end`, skip the years before it once all have settled."""
        last, model = math.floor(end + INSTANT), self._models[0]
        if not (model.noise or timetable.dates(model, self.time, end).size):
            first = last - (last - math.floor(self.time + INSTANT) - 1) // SPAN * SPAN
            self._cycles = self._cycles._replace(first=first, last=last)

    def _zeros(self, *shape: int) -> LaneArray:
        """Room for numbers that depend on the state, and so may have tangents."""
        return lanes.zeros(shape, self._width, self._is_dual)

    def _pack(self, is_dual: bool) -> None:
        """Make the kernel's arrays, with or without room for tangents."""
        self._is_dual, model, zeros = is_dual, self._models[0], self._zeros
        rows, groups = compartments(model).count, model.population.size
        self._packer = Packer(self._models, self._terms, self._width, is_dual)
        system, dates = self._packer.system, model.ageing.per_year if model.ageing else 0
        self._cohorts = Cohorts(self._terms, zeros(rows, dates + groups), zeros(rows + 1, groups))
        self._groups = self._cohorts.present[:-1]
        self._entrants = Entrants(
            shares=ageing_shares(model),
            vaccination=lanes.zeros((2, groups), self._width),
            moving=zeros(rows),
            matrix=zeros(rows, rows + 1),
        )
        states = zeros(4 + STAGES, len(system.noise) * (rows + 1))
        self._work = Work(
            derivatives=0,
            reported=compartments(model).reported[:-1],
            now=states[0],
            after=states[1],
            partway=states[2],
            seasons=np.empty((MOST_PIECES, STAGES)),
            stage=states[3],
            slopes=states[4:],
            totals=zeros(len(system.class_sizes), rows - 1, 2),
            excess=lanes.zeros((1,), self._width),
        )
        self._cycles = Cycles(1, 0, zeros(rows, groups), lanes.zeros((2,), self._width))
        self._kernels: Kernels | None = None
        self._set_conditions(self.time)

    def _needed_kernels(self) -> Kernels:
        """They are found only at the first call, since setting tangents changes their types."""
        model, system, state = self._models[0], Pointer(self._packer.system), self._work.now

        def address_of(kernel: Any, *arguments: Any) -> int:
            return address(self._compiled(kernel, *arguments))

        stepper = kernel_for(form := structure(model))
        if not form.is_written_out:
            derivatives = address_of(stepper, system, state, state, 0.0)
            stepper, self._work = steps_of_blocks, self._work._replace(derivatives=derivatives)
        ageing = Pointer(self._entrants), self._cohorts, state, state, 0, False
        return Kernels(
            address_of(stepper, system, Pointer(self._work), state, state, self._work.seasons, 0.0),
            address_of(age, *ageing) if model.ageing else 0,
        )

    def _compiled(self, kernel: Any, *arguments: Any) -> Any:
        return compiled_for(kernel, (self._width, self._is_dual), *arguments)

    def _years_a_call(self, samples_a_year: float) -> float:
        """A whole number of years, or a power of a half where even one is too much."""
        model, grid, system = self._models[0], self._grid, self._packer.system
        blocks, draws = len(system.noise), 1 / model.noise.every if model.noise else 0.0
        links, steps = len(system.mixing.entries), len(grid.edges) + draws
        # Ending a call inside a year shifts the steps, so that must not depend on the samples, or
        # on the other runs.
        own = steps * (blocks + (len(system.class_sizes) > 128) * links / 8)
        if (parts := max(own / (8 * _CALL_SIZE), draws * blocks / _MOST_DRAWS)) > 1:
            return 2.0 ** -math.ceil(math.log2(parts))
        if self._grows is not None:
            return 1
        stepping = steps * (blocks * len(self._groups) / 4 + links / 8)
        ageing = np.count_nonzero(grid.ends_in_ageing) * model.population.size / 4
        return max(1, int(_CALL_SIZE / (stepping + ageing + 20 * samples_a_year)))

    def _next_stop(self, end: float, span: float) -> float:
        """Calls end on whole years, where the kernel's state does not depend on the calls."""
        unit = min(span, 1)
        stop = min(end, math.floor((self.time + INSTANT) / unit) * unit + span)
        if self._has_dates:
            stop = min(stop, *timetable.dates(self._models[0], self.time, stop)[:1], stop)
        return end if stop > end - INSTANT else float(stop)

    def _immunised(self, stop: float) -> Floats | None:
        """The share of susceptibles (run, group) that campaigns make immune as a call ends."""
        if not self._has_dates or stop <= self.time + INSTANT:
            return None
        shares = [timetable.immunised(model, stop) for model in self._models]
        return None if shares[0] is None else np.array(shares)

    def _vaccinate(self, immunised: Floats) -> None:
        for field in self._groups.dtype.names or ():
            susceptibles = lanes.unpacked(self._groups[S], len(self._models), field)
            lanes.fill(self._groups[S], susceptibles * (1 - immunised), field)

    def _line_sizes(self) -> Floats:
        """For each (run, group), the people in its line."""
        return np.array([line_totals(self._models[0], run) for run in self.states.sum(axis=1)])

    def _scale_back(self, sizes: Floats) -> Floats:
        """Give the growing lines these sizes again, and return each run's overall factor."""
        states, now = self.states, self._line_sizes()
        factors = np.divide(sizes, now, np.ones(now.shape), where=self._grows & (now > 0))
        self.states = states * factors[:, None]
        if self._is_dual:
            self.tangents = self.tangents * factors[:, None]
        return np.average(factors, 1, states.sum(axis=1) + 1e-300)

    def _set_conditions(self, stop: float) -> None:
        self._packer.set_time(self.time)
        if self._models[0].ageing:
            times = self.time + INSTANT, stop + INSTANT
            shares = [[in_year(m, "vaccination", time) for time in times] for m in self._models]
            lanes.fill(self._entrants.vaccination, np.array(shares))

    def _call(self, stop: float, tally: Tally) -> None:
        if self._has_dates:
            self._set_conditions(stop)
        self._kernels = self._kernels or self._needed_kernels()
        runs = self._packer.system, self._work, self._cohorts, self._entrants, self._cycles
        way = self._grid, self._draws(stop), tally, float(self.time), float(stop)
        given = self._kernels, *runs, *way
        year = self._compiled(integrate, *given).entry_point(*given)
        stop = year if year > stop + INSTANT else stop
        if not np.isfinite(self._groups["value"]).all():
            raise ArithmeticError(
                "The model's contact is too fast to follow, or its population has grown past "
                "counting: check the units of its rates."
            )
        self._tick(len(self._models) * (stop - self.time))
        self.time = stop

    def _draws(self, stop: float) -> NoiseDraws:
        noise = self._models[0].noise
        if noise is None:
            return NoiseDraws(self._packer.system.demography[:0], 0, 1.0)
        firsts, draws = zip(*(s.between(self.time, stop) for s in self._streams), strict=True)
        return NoiseDraws(lanes.packed(draws, self._width), firsts[0], float(noise.every))
