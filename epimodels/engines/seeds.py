"""From the one seed that a user gives to the separate random streams of a run.

One of them is the environmental noise, which is the same in every engine for the same seed.
"""

import math
import secrets
from enum import IntEnum
from typing import Any

import numpy as np

import epimodels
from epimodels.engines.draws import fill_gammas
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import INSTANT
from epimodels.model import Model
from epimodels.noise import Noise

_NEARLY_NORMAL = 1e-12  # a variance below which a gamma draw would lose more to rounding


class Purpose(IntEnum):
    """What a replicate draws with NumPy. Each has its own stream, so none shifts another."""

    NOISE = 0
    EVENTS = 1  # who ages, and whom a campaign reaches
    FIRST_EVENTS = 2  # the same, at the instant of the start


def chosen_seed(seed: int | None) -> int:
    """The given seed, or a fresh one that is small enough for every netCDF format."""
    if seed is None:
        return secrets.randbits(31)
    return int(seed) if isinstance(seed, str) and seed.isdecimal() else checks.whole("seed", seed)


def replicate_seed(seed: int, replicate: int = 0) -> np.random.SeedSequence:
    """One replicate's seed. Analyses take the first, to meet the noise that `simulate` does."""
    return np.random.SeedSequence(seed, spawn_key=(replicate,))


def generator(seed: np.random.SeedSequence, purpose: Purpose) -> np.random.Generator:
    """A replicate's stream for this purpose."""
    own_seed = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, int(purpose)))
    return np.random.default_rng(own_seed)


def provenance(seed: int, **more: str) -> dict[str, Any]:
    """A result's attributes. netCDF 3 holds a large seed only as a float, or as text."""
    kept = seed if seed < 2**31 else float(seed) if seed < 2**53 else str(seed)
    return {**more, "seed": kept, "version": epimodels.__version__}


def multipliers(noise: Noise, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Independent draws of what multiplies the force of infection."""
    variance = noise.sd**2
    if noise.kind == "gamma" and variance > _NEARLY_NORMAL:
        drawn = np.empty(shape)
        fill_gammas(random.bit_generator.random_raw(drawn.size), 1 / variance, drawn.ravel())
        return variance * drawn
    return np.maximum(1 + noise.sd * random.standard_normal(shape), 0)


class NoiseStream:
    """One run's multipliers, in order. Draw k holds from k * every to (k + 1) * every."""

    def __init__(self, model: Model, seed: np.random.SeedSequence, start_time: float) -> None:
        assert model.noise is not None
        self._noise = model.noise
        self._random = generator(seed, Purpose.NOISE)
        self._first = self._index(start_time)
        self._drawn = np.empty((0, 1 if model.noise.shared else model.population.size))

    def between(self, start: float, end: float) -> tuple[int, Floats]:
        """The k that holds at `start`, and the multipliers from there on: (draw, 1 or group).

        They reach at least one draw past `end`. A later call may not start earlier.
        """
        missing = self._index(end) + 2 - self._first - len(self._drawn)
        fresh = multipliers(self._noise, self._random, (max(missing, 0), self._drawn.shape[1]))
        drawn = np.concatenate([self._drawn, fresh])
        first = self._index(start)
        self._first, self._drawn = first, drawn[first - self._first :]
        return first, self._drawn

    def at(self, times: Floats) -> Floats:
        """The multipliers that hold just after each of these rising times: (time, 1 or group)."""
        first, drawn = self.between(times[0], times[-1])
        return drawn[np.floor((times + INSTANT) / self._noise.every).astype(np.int64) - first]

    def _index(self, time: float) -> int:
        return math.floor((time + INSTANT) / self._noise.every)
