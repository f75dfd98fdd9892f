"""The yearly map with its tangents, and Newton's method for its fixed points.

States are (compartment, group). The unknowns are all but R, on a log scale so that deep troughs
count as much as peaks. The size of each group is left as it is, and a growing population goes
by its shares.
"""

from collections.abc import Callable

import numpy as np

from epimodels.engines.ode import Batch, batches
from epimodels.inputs.checks import Floats
from epimodels.model import Model

MOST_UNKNOWNS = 1800  # for a dense Jacobian: 600 groups with single stages


class YearlyMap:
    """Takes the unknowns at one time to those so many years later."""

    def __init__(self, model: Model, state: Floats, time: float, years: int) -> None:
        self.model, self.time, self.years = model, time, years
        self._batch = Batch([model], state[None], time, by_shares=True)
        self._people = state.sum(axis=0)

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
        batch = Batch(
            [model] * len(members), np.array([state] * len(members)), time, by_shares=True
        )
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
