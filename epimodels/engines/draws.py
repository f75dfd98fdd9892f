"""Random numbers: from the one seed that a user gives, to a run's streams and a kernel's draws.

One of the streams is the environmental noise, which is the same in every engine for the same seed.

Kernels draw uniform, exponential and gamma numbers here, and binomial ones in `binomial.py`. Their
generator is SplitMix64. It is a counter that rises by `STRIDE`, and each number is a scrambling of
the counter. So any number of them can be worked out side by side. For the same reason, the
elementary functions that they need are written as series.
"""

import math
import secrets
from enum import IntEnum
from typing import Any

import numpy as np

import epimodels
from epimodels.engines.compiling import fused, inlined, kernel, use_widest_vectors
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import INSTANT
from epimodels.model import Model
from epimodels.noise import Noise

_NEARLY_NORMAL = 1e-12  # a variance below which a gamma draw would lose more to rounding

STRIDE = np.uint64(0x9E3779B97F4A7C15)
_BITS_OF_ONE = np.float64(1).view(np.uint64)
_REFUSED = -1.0  # in place of a gamma number

_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64)
_EXPM1 = tuple(1 / math.factorial(k) for k in range(12, 0, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_FIRST_STIRLING = tuple(
    math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - math.log(2 * math.pi) / 2
    for k in range(6)
)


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


@inlined
def mix(bits: Any) -> Any:
    """Scramble an unsigned 64-bit number. No two give the same result."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def unit(counter: Any) -> Any:
    """The number for this counter, strictly between 0 and 1."""
    # Filling in a float's digits is quicker, in vector lanes, than converting a whole number.
    from_one_to_two = np.uint64(mix(counter) >> np.uint64(12) | _BITS_OF_ONE).view(np.float64)
    return from_one_to_two - (1 - 2.0**-53)


@inlined
def uniform(random: np.ndarray) -> float:
    """The next number. `random` holds the counter, as its one element."""
    random[0] += STRIDE
    return unit(random[0])


@inlined
def fill_exponentials(random: np.ndarray, out: Floats) -> None:
    """Fill `out` with numbers of mean 1. `random` holds the generator's counter."""
    counter = random[0]
    for k in range(len(out)):
        counter += STRIDE
        out[k] = -log(unit(counter))
    random[0] = counter


@kernel
def fill_gammas(counters: np.ndarray, shape: float, out: Floats) -> None:
    """Fill `out` with numbers whose mean and variance are `shape`, one for each counter.

    The method is Marsaglia and Tsang's rejection. Each draw has a generator of its own, so it does
    not matter how many are drawn together.
    """
    use_widest_vectors()
    # The method needs a shape of at least 1. A smaller one is drawn as if larger, and then shrunk.
    centre = (shape + 1 if shape < 1 else shape) - 1 / 3
    width = 1 / math.sqrt(9 * centre)
    for k in range(out.size):
        out[k] = _gamma_attempt(counters[k], centre, width)
    for k in range(out.size):
        counter = counters[k]
        while out[k] == _REFUSED:
            counter += STRIDE + STRIDE + STRIDE
            out[k] = _gamma_attempt(counter, centre, width)
    for k in range(out.size if shape < 1 else 0):
        out[k] /= 1 + expm1(min(-log(unit(counters[k] - STRIDE)) / shape, 80.0))


@fused
def _gamma_attempt(counter: np.uint64, centre: float, width: float) -> float:
    """One try, which uses three uniform numbers. Over 95% are kept."""
    radius = math.sqrt(max(-2 * log(unit(counter)), 0.0))
    normal = radius * sine(math.pi * (unit(counter + STRIDE) - 0.5))
    cube = max(1 + width * normal, 1e-90) ** 3
    limit = normal * normal / 2 + centre * (1 - cube + log(cube))
    return centre * cube if log(unit(counter + STRIDE + STRIDE)) < limit else _REFUSED


@fused
def chance(hazard: float) -> float:
    """1 - exp(-hazard), quickly where the hazard is small."""
    if hazard > 1e-3:
        return -math.expm1(-hazard)
    x = hazard
    return x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120)))))


@fused
def expm1(x: float) -> float:
    """exp(x) - 1, for x from 0 to 80."""
    power = np.floor(x * (1 / math.log(2)) + 0.5)
    rest, total = x - power * math.log(2), 0.0
    for coefficient in _EXPM1:
        total = total * rest + coefficient
    scale = np.int64((np.int64(np.int32(power)) + 1023) << 52).view(np.float64)  # 2^power
    return float(scale * (total * rest) + (scale - 1))


@fused
def log(x: float) -> float:
    """The logarithm, for x from 1e-300 to 1e300."""
    # x is 2^power × rest, with the rest from √½ to √2. Then log(rest) is 2 artanh(z).
    bits = np.float64(x).view(np.int64)
    power = (bits - _BITS_OF_ROOT_HALF) >> 52
    rest = np.int64(bits - (power << 52)).view(np.float64)
    z, total = (rest - 1) / (rest + 1), 0.0
    for k in range(19, 0, -2):
        total = total * (z * z) + 2 / k
    return float(np.int32(power) * math.log(2) + z * total)


@fused
def log1p(x: float) -> float:
    """log(1 + x). The second term puts back what rounding 1 + x has lost."""
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded


@fused
def sine(x: float) -> float:
    """sin x, for x from -π/2 to π/2."""
    total = 0.0
    for coefficient in _SINE:
        total = total * (x * x) + coefficient
    return x * total


@fused
def stirling(k: float) -> float:
    """What Stirling's formula for log k! leaves out, for a whole number k."""
    x = 1 / (k + 1)
    y = x * x
    value = x * (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y * (1 / 1188)))))
    for first in range(len(_FIRST_STIRLING)):
        value = _FIRST_STIRLING[first] if k == first else value
    return value
