"""The yearly map with its tangents, and Newton's method for its fixed points.

States are (compartment, group). The unknowns are all but R, on a log scale so that deep troughs
count as much as peaks. The size of each group is left as it is.

A growing population has years that repeat only in its shares. In a frequency-dependent model with a
`birth_rate`, twice the people behave in just the same way. So `ShareBatch` scales each line of
groups back to its first size as it grows or shrinks.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from epimodels.engines.ode import batches
from epimodels.engines.ode.batch import NO_TIMES, Batch, during
from epimodels.engines.pyramid import line_totals
from epimodels.engines.timetable import years_of_rates
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import INSTANT
from epimodels.model import Model, has_birth_rate, in_year

MOST_UNKNOWNS = 1800  # for a dense Jacobian: 600 groups with single stages


def is_scaled(model: Model) -> bool:
    """Whether analyses follow this model by its shares."""
    return model.frequency_dependent and has_birth_rate(model)


class ShareBatch(Batch):
    """A `Batch` that scales back, at least once a year, the models that are `is_scaled`.

    Its samples must be totals over all the groups, and their `cases` are not to be used.
    """

    @cached_property
    def _scaled(self) -> np.ndarray | None:
        """Whether each (run, group) is scaled, or None if none is."""
        if not any(map(is_scaled, self._models)):
            return None
        return np.array([_scaled_groups(model) for model in self._models])

    def advance(
        self,
        end: float,
        times: Floats = NO_TIMES,
        out: Floats = NO_TIMES,
        columns: Ints | None = None,
    ) -> None:
        """See `Batch`. Its own stops vary with the samples, and those for scaling must not."""
        if self._scaled is None:
            return super().advance(end, times, out, columns)
        done, sizes = 0, self._line_totals(self.states)
        while True:
            new_year = math.floor(self.time + INSTANT) + 1
            stop = end if new_year > end - INSTANT else new_year
            upto = times.size if stop == end else int(np.searchsorted(times, stop + INSTANT))
            samples = out if out is NO_TIMES else during(out, slice(done, upto), columns)
            self._advance_and_scale(sizes, stop, times[done:upto], samples, columns)
            done = upto
            if stop == end:
                return None

    def _line_totals(self, states: Floats) -> Floats:
        return np.array([line_totals(self._models[0], run) for run in states.sum(axis=1)])

    def _advance_and_scale(
        self, sizes: Floats, stop: float, times: Floats, out: Floats, columns: Ints | None
    ) -> None:
        assert self._scaled is not None
        start = self.time
        super().advance(stop, times, out, columns)
        states = self.states
        after, new = states.sum(axis=1), self._line_totals(states)
        factors = np.divide(sizes, new, np.ones(new.shape), where=self._scaled & (new > 0))
        self.states = states * factors[:, None]
        if self._is_dual:
            self.tangents = self.tangents * factors[:, None]
        if times.size and stop > start:
            # A sample is scaled back by the growth that came before it.
            overall = (after * factors).sum(axis=1) / after.sum(axis=1)
            so_far = overall[:, None] ** ((times - start) / (stop - start))
            out *= so_far if columns is None else so_far[..., None]


def _scaled_groups(model: Model) -> np.ndarray:
    """Whether each group is in a line that is scaled."""
    rates = [in_year(model, "birth_rate", year) for year in years_of_rates(model)]
    return model.frequency_dependent & (line_totals(model, np.sum(rates, axis=0)) > 0)


class YearlyMap:
    """Takes the unknowns at one time to those so many years later."""

    def __init__(self, model: Model, state: Floats, time: float, years: int) -> None:
        self.model, self.time, self.years = model, time, years
        self._batch, self._people = ShareBatch([model], state[None], time), state.sum(axis=0)

    def __call__(self, unknowns: Floats) -> Floats:
        """The unknowns so many years after these."""
        self._batch.time, self._batch.states = self.time, self.completed(unknowns)[None]
        self._batch.advance(self.time + self.years)
        return self._batch.states[0, :-1]

    def completed(self, unknowns: Floats) -> Floats:
        """The state in which everyone else is in R."""
        return np.vstack([unknowns, np.maximum(self._people - unknowns.sum(axis=0), 0)])


NewtonMove = Callable[[Floats, Floats], Floats]
"""From the unknowns and their image to Newton's move in their logs."""


class DenseNewton:
    """A `NewtonMove` that inverts the Jacobian, and keeps that while it converges quickly."""

    def __init__(self, yearly: YearlyMap) -> None:
        self._yearly, self._last_error = yearly, 0.0
        self._inverse: np.ndarray = np.empty(0)

    def __call__(self, now: Floats, later: Floats) -> Floats:
        """See `NewtonMove`."""
        yearly, gap = self._yearly, mismatch(now, later)
        error = float(np.linalg.norm(gap))
        if error > self._last_error / 10:
            scale = np.where(now > 0, now, 1.0)
            slopes = jacobian(yearly.model, yearly.completed(now), yearly.time, yearly.years, scale)
            slopes *= np.outer((later > 0) * scale / (later + 1e-300), now > 0)
            self._inverse = np.linalg.inv(np.eye(len(slopes)) - slopes)
        self._last_error = error
        return (self._inverse @ gap.ravel()).reshape(now.shape)


def mismatch(now: Floats, later: Floats) -> Floats:
    """How far each unknown is from coming back, in logs."""
    return np.log((later + 1e-80) / (now + 1e-80))


def jacobian(model: Model, state: Floats, time: float, years: int, scale: Floats) -> Floats:
    """How the unknowns after so many years change with those now, both in units of `scale`."""
    steps = np.diag(scale.ravel()).reshape(-1, *scale.shape)
    for members in batches([model] * len(steps)):
        batch = ShareBatch([model] * len(members), np.array([state] * len(members)), time)
        batch.tangents = steps[members]
        batch.advance(time + years)
        steps[members] = batch.tangents / scale
    return steps.reshape(len(steps), -1).T


def fixed_point(
    model: Model,
    state: Floats,
    time: float,
    years: int,
    warm_up: int,
    method: Callable[[YearlyMap], NewtonMove] = DenseNewton,
) -> Floats | None:
    """The state near this one that returns after so many years, or None if none is found.

    `warm_up` steps of damped iteration come first. They reach further than Newton's method,
    and also towards an orbit that has lost its stability by period doubling.
    """
    yearly = YearlyMap(model, state, time, years)
    try:
        found = _by_newton(yearly, _warmed_up(yearly, state[:-1], warm_up), method(yearly))
    except np.linalg.LinAlgError:
        return None
    return None if found is None else yearly.completed(found)


def _warmed_up(yearly: YearlyMap, now: Floats, steps: int) -> Floats:
    later = yearly(now)
    for _ in range(steps):
        now = np.where(now > 0, now ** (2 / 3) * later ** (1 / 3), later)
        later = yearly(now)
    # On a log scale, an unknown can neither reach 0 nor leave it.
    return np.where((now > 0) & (later > 0), now, later)


def _by_newton(yearly: YearlyMap, now: Floats, newton_move: NewtonMove) -> Floats | None:
    later = yearly(now)
    for _ in range(40):
        error = np.linalg.norm(mismatch(now, later))
        if error < 1e-10:
            return now
        move = newton_move(now, later)
        move /= max(1.0, np.abs(move).max() / 2)
        for halvings in range(12):
            trial = now * np.exp(move / 2**halvings)
            image = yearly(trial)
            if np.linalg.norm(mismatch(trial, image)) < error:
                break
        else:
            # A change in the number of a step's pieces leaves a tiny seam in the map.
            return now if error < 1e-6 else None
        now, later = trial, image
    return None
