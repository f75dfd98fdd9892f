"""The draws of environmental noise, which are the same in every engine for the same seed."""

import math

import numpy as np

from epimodels.checks import Floats
from epimodels.dates import INSTANT
from epimodels.model import Model


class NoiseStream:
    """One run's multipliers, in order. Draw k holds from k * every to (k + 1) * every."""

    def __init__(self, model: Model, seed: np.random.SeedSequence, start_time: float) -> None:
        assert model.noise is not None
        self._noise = model.noise
        own_seed = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 0))
        self._random = np.random.default_rng(own_seed)
        self._first = self._index(start_time)
        self._drawn = np.empty((0, 1 if model.noise.shared else model.population.size))

    def between(self, start: float, end: float) -> tuple[int, Floats]:
        """The k that holds at `start`, and the multipliers from there on: (draw, 1 or group).

        They reach at least one draw past `end`. A later call may not start earlier.
        """
        missing = self._index(end) + 2 - self._first - len(self._drawn)
        normal = self._random.standard_normal((max(missing, 0), self._drawn.shape[1]))
        drawn = np.concatenate([self._drawn, np.maximum(1 + self._noise.sd * normal, 0)])
        first = self._index(start)
        self._first, self._drawn = first, drawn[first - self._first :]
        return first, self._drawn

    def _index(self, time: float) -> int:
        return math.floor((time + INSTANT) / self._noise.every)
