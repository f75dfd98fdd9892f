"""Binomial draws. A trial's chance is given as a hazard: it is 1 - exp(-hazard). Counts are floats.

A small mean is drawn by inversion, and a large one by Hörmann's transformed rejection (BTRS). There
`candidate` picks a point under a hat that covers P(k) / P(mode), and its k is kept if the point is
under that curve too. The mean must be at least 10, and p at most a half.

`binomial` makes one draw. `binomials` makes one for each of many cells, side by side in vector
lanes. The draws that still need work are kept packed at the front of a `Queue`, so that each loop
runs over neighbouring numbers and has no branches.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe import numbers

from epimodels.engines.compiling import fused, helper, inlined, pasted, use_widest_vectors
from epimodels.engines.draws import STRIDE, chance, expm1, log, log1p, stirling, uniform, unit
from epimodels.inputs.checks import Floats

MANY = 2.0**100
"""So many trials make a binomial a Poisson, to double precision."""

CROWD = 256
"""From so many cells on, large draws too are made side by side."""

_FEW = 8  # fewer cells than this are quicker one at a time
_LARGE, _LARGE_IN_CROWD = 80.0, 30.0  # above this, trials × hazard is not worth inverting
_TERMS = 12  # of the distribution, between one packing of the queue and the next
_MOST_TERMS = 252  # the chance of more, with a mean of `_LARGE`, is below 1e-50

_trailing_zeros: Any = numbers.trailing_zeros  # a kernel calls it with just the number


@inlined
def binomial(random: np.ndarray, n: float, hazard: float) -> float:
    """The successes in n trials."""
    if n * hazard <= 0:
        return 0.0
    u = uniform(random)
    return 0.0 if u < 1 - n * hazard else successes(random, n, hazard, u)


@helper
def successes(random: np.ndarray, n: float, hazard: float, u: float) -> float:
    """`binomial`, given its first uniform number."""
    p = chance(hazard)
    counts_failures = p > 0.5
    if counts_failures:
        p, u = math.exp(-hazard), 1 - u
        hazard = -math.log1p(-p)
    k = _by_inversion(n, p, hazard, u) if n * p < 20 else _by_rejection(random, n, p, u)
    return n - k if counts_failures else k


@pasted
def _by_inversion(n: float, p: float, hazard: float, u: float) -> float:
    """Take the chances of 0, 1, 2 and so on from u, until it is used up."""
    odds, k, term = p / (1 - p), 0.0, math.exp(-n * hazard)
    while u > term and k < n and term > 1e-18:
        u -= term
        term *= odds * (n - k) / (k + 1)
        k += 1
    return k


@pasted
def _by_rejection(random: np.ndarray, n: float, p: float, u: float) -> float:
    while True:
        k, height, is_sure = candidate(n, p, u, uniform(random))
        if is_sure or (0 <= k <= n and is_under(height, k, n, p)):
            return k
        u = uniform(random)


@fused
def candidate(n: float, p: float, u: float, v: float) -> tuple[float, float, bool]:
    """From two uniform numbers: the point's k, its height, and whether it is surely kept."""
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    edge = 0.5 - abs(u - 0.5)
    k = np.floor((2 * a / edge + b) * (u - 0.5) + n * p + 0.5)
    height = v * (2.83 * b + 5.1) * spread * edge**2 / (b * (a + b * edge**2))
    return k, height, (edge >= 0.07) & (v * b <= 0.92 * b - 4.2)


@fused
def log_ratio(k: float, n: float, p: float) -> float:
    """log(P(k) / P(mode)), for k from 0 to n. It has no branches, to suit vector lanes."""
    mode, odds = np.floor((n + 1) * p), p / (1 - p)
    ratio = (mode + 0.5) * log1p((mode - k) / (k + 1))
    ratio += (n - mode + 0.5) * log1p((k - mode) / (n - k + 1))
    ratio += (k - mode) * log(odds * (n - k + 1) / (k + 1))
    return ratio + stirling(mode) + stirling(n - mode) - stirling(k) - stirling(n - k)


@fused
def is_under(height: float, k: float, n: float, p: float) -> bool:
    """Whether height ≤ P(k) / P(mode). Near the mode, a product is quicker than `log_ratio`."""
    mode, odds = np.floor((n + 1) * p), p / (1 - p)
    low, high = min(k, mode), max(k, mode)
    if high - low > 20 or high > 1e12:
        return log(height) <= log_ratio(k, n, p)
    above = below = 1.0
    while low < high:
        above, below, low = above * (odds * (n - low)), below * (low + 1), low + 1
    return height * below <= above if k > mode else height * above <= below


class Queue(NamedTuple):
    """Room for the draws under way. Each array is as long as there are cells."""

    first_numbers: Floats  # by cell: a uniform number
    marks: Floats  # by cell: above 0 if it is to join the queue
    places: np.ndarray  # where the draws that stay in the queue were
    cell: np.ndarray
    trials: Floats
    chance: Floats  # of one trial: first its hazard, then its odds (inversion) or p (rejection)
    drawn: Floats  # the answer, if the draw is done
    rest: Floats  # above 0 until it is: what is left of the uniform number, or a point's height
    term: Floats  # in inversion, the chance of the next count


def queue_for(cells: int) -> Queue:
    """Room to draw for so many cells."""
    return Queue(*np.zeros((2, cells)), *np.zeros((2, cells), np.uint64), *np.zeros((5, cells)))


@pasted
def binomials(
    random: np.ndarray, trials: Floats, hazards: Floats, out: Floats, queue: Queue
) -> bool:
    """Put each cell's `binomial` in `out`. Gives False only if all are zero."""
    if out.size >= _FEW:
        return _side_by_side(random, trials, hazards, out, queue)
    total = 0.0
    for cell in range(out.size):
        out[cell] = binomial(random, trials[cell], hazards[cell])
        total += out[cell]
    return total > 0


@inlined
def pass_over(random: np.ndarray, cells: int, calls: int) -> None:
    """Leave the generator as so many calls of `binomials` with no trials would."""
    if cells >= _FEW:
        random[0] += STRIDE * np.uint64(cells * calls)


@helper
def _side_by_side(
    random: np.ndarray, trials: Floats, hazards: Floats, out: Floats, queue: Queue
) -> bool:
    use_widest_vectors()
    limit = _LARGE_IN_CROWD if out.size >= CROWD else _LARGE
    counter, large, possible = random[0], 0, 0
    for cell in range(out.size):
        counter += STRIDE
        u, mean = unit(counter), trials[cell] * hazards[cell]
        out[cell], queue.first_numbers[cell] = 0, u
        large += mean > limit
        possible += u > 1 - mean  # otherwise the draw is surely zero
    random[0] = counter
    if large:
        _draw_large(random, trials, hazards, out, queue, limit)
    if possible > large:
        _draw_small(trials, hazards, out, queue, limit)
    return possible > 0


@pasted
def _draw_small(trials: Floats, hazards: Floats, out: Floats, queue: Queue, limit: float) -> None:
    for cell in range(out.size):
        mean = trials[cell] * hazards[cell]
        queue.marks[cell] = 0.0 if mean > limit else queue.first_numbers[cell] - (1 - mean)
    _invert(queue, _join(queue, trials, hazards), out)


@pasted
def _draw_large(
    random: np.ndarray, trials: Floats, hazards: Floats, out: Floats, queue: Queue, limit: float
) -> None:
    singles, mostly_successes = 0, 0
    for cell in range(out.size):
        n, hazard = trials[cell], hazards[cell]
        is_large, is_likely = n * hazard > limit, hazard > math.log(2)
        # Rejection needs a mean of 10 failures too. 201 trials with a hazard of 3 have that.
        is_single = (out.size < CROWD) | (is_likely & ((n < 201) | (hazard > 3)))
        queue.marks[cell] = (-1.0 if is_single else 1.0) if is_large else 0.0
        singles += is_large & is_single
        mostly_successes += is_likely
    for cell in range(out.size if singles else 0):
        if queue.marks[cell] < 0:
            out[cell] = successes(random, trials[cell], hazards[cell], queue.first_numbers[cell])
    _reject(random, queue, _join(queue, trials, hazards), out)
    for cell in range(out.size if mostly_successes else 0):
        if queue.marks[cell] > 0 and hazards[cell] > math.log(2):
            out[cell] = trials[cell] - out[cell]


@pasted
def _invert(queue: Queue, waiting: np.uint64, out: Floats) -> None:
    """Take the chances of 0, 1, 2 and so on from each uniform number, until it is used up."""
    trials, odds = queue.trials, queue.chance
    for j in range(waiting):
        queue.term[j], odds[j] = 1 / (1 + expm1(trials[j] * odds[j])), expm1(odds[j])
    for first in range(0, _MOST_TERMS, _TERMS):
        for j in range(waiting):
            u, term, passed = queue.rest[j], queue.term[j], np.float64(first)
            for k in range(_TERMS):
                u -= term
                passed += u > 0
                term *= odds[j] * (trials[j] - (first + k)) * (1 / (first + k + 1))
            queue.rest[j], queue.term[j], queue.drawn[j] = u, term, min(passed, trials[j])
        waiting = _pack(queue, waiting, out)
        if not waiting:
            break


@pasted
def _reject(random: np.ndarray, queue: Queue, waiting: np.uint64, out: Floats) -> None:
    """Draw the successes or the failures, whichever are rarer.

    Propose a count for every draw, test those in doubt, and go again with those that fail.
    """
    trials, p, count, height = queue.trials, queue.chance, queue.drawn, queue.rest
    for j in range(waiting):
        odds = expm1(p[j])
        p[j] = min(odds, 1.0) / (1 + odds)
    while waiting:
        counter = random[0]
        for j in range(waiting):
            counter += STRIDE + STRIDE
            k, y, is_sure = candidate(trials[j], p[j], unit(counter - STRIDE), unit(counter))
            count[j], height[j] = k, 0.0 if is_sure else y
        random[0] = counter
        waiting = _pack(queue, waiting, out)
        for j in range(waiting):
            k = min(max(count[j], 0.0), trials[j])
            is_kept = (k == count[j]) & (log(height[j]) <= log_ratio(k, trials[j], p[j]))
            height[j] = 0.0 if is_kept else 1.0
        waiting = _pack(queue, waiting, out)


@inlined
def _join(queue: Queue, trials: Floats, hazards: Floats) -> np.uint64:
    """Start the queue with the marked cells, and say how many those are."""
    waiting = _find_positive(queue.marks, queue.cell)
    for j in range(waiting):
        cell = queue.cell[j]
        queue.trials[j], queue.chance[j] = trials[cell], hazards[cell]
        queue.rest[j] = queue.first_numbers[cell]
    return waiting


@inlined
def _pack(queue: Queue, waiting: np.uint64, out: Floats) -> np.uint64:
    """Hand out the counts, keep the draws that are not done, and say how many those are."""
    for j in range(waiting):
        out[queue.cell[j]] = queue.drawn[j]
    kept = _find_positive(queue.rest[:waiting], queue.places)
    for j in range(kept):
        old = queue.places[j]
        queue.cell[j], queue.trials[j] = queue.cell[old], queue.trials[old]
        queue.chance[j], queue.drawn[j] = queue.chance[old], queue.drawn[old]
        queue.rest[j], queue.term[j] = queue.rest[old], queue.term[old]
    return kept


@inlined
def _find_positive(values: Floats, places: np.ndarray) -> np.uint64:
    """List the places of the values above 0, and say how many. 64 are tested at a time."""
    found, one = np.uint64(0), np.uint64(1)
    for first in range(0, values.size, 64):
        some, bits = values[first : first + 64], np.uint64(0)
        for k in range(some.size):
            bits |= np.uint64(some[k] > 0) << np.uint64(k)
        while bits:
            places[found] = np.uint64(first) + _trailing_zeros(bits)
            found, bits = found + one, bits & (bits - one)
    return found
