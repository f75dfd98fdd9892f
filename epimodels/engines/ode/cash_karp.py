"""The Runge-Kutta method of Cash and Karp (1990), and the test that each of its steps must pass.

A *stepper* is a kernel, `stepper(to_system, to_work, start, end, seasons, h)`, whose first two
arguments point to a `System` and a `Work`. It tries a step of length h for each row of `seasons`,
which holds the season at the step's six stages. While the steps pass, and more remain, it moves
`start` on. It leaves the last step that it tried in `end`, with that step's excess error in
`Work.excess`, and returns the number of steps before that one.

`steps_of_blocks`, here, is the stepper for any model. `generate.py` writes a faster one for a model
of one group.
"""

from typing import Any, NamedTuple

import numpy as np

from epimodels.engines.compiling import call, inlined, kernel, pasted, use_widest_vectors
from epimodels.engines.flows import E, S
from epimodels.engines.lanes import (
    LaneArray,
    Lanes,
    add_products,
    any_above,
    fma,
    size,
    zero_below,
    zero_within,
)
from epimodels.engines.ode.system import System
from epimodels.inputs.checks import Floats, Ints

TOLERANCE = 1e-5  # on the fourth-order estimate; the fifth-order step that is kept does better
NEGLIGIBLE = 1e-100  # people; an error below this always passes
EXTINCT = 1e-200  # people; zero below this, well clear of slow subnormal numbers

# The Butcher tableau: the nodes C, the matrix A, and the weights B of the fifth order.
STAGES = 6
C = np.array([0, 1 / 5, 3 / 10, 3 / 5, 1, 7 / 8])
A = np.array(
    [
        [0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0],
        [3 / 10, -9 / 10, 6 / 5, 0, 0],
        [-11 / 54, 5 / 2, -70 / 27, 35 / 27, 0],
        [1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096],
    ]
)
B = np.array([37 / 378, 0, 250 / 621, 125 / 594, 0, 512 / 1771])
B_ERROR = B - np.array([2825 / 27648, 0, 18575 / 48384, 13525 / 55296, 277 / 14336, 1 / 4])


class Work(NamedTuple):
    """Room for taking steps. A *state* is flat: the variables of each block in turn."""

    derivatives: int  # the address of the generated kernel that finds a state's slopes
    reported: Ints  # (compartment but R): S, E or I
    now: LaneArray  # a state
    after: LaneArray  # the state after a step
    partway: LaneArray  # after some pieces of a step
    seasons: Floats  # (piece, stage): of a step that is taken in pieces
    stage: LaneArray  # the state at which the slopes are being taken
    slopes: LaneArray  # (stage, state)
    totals: LaneArray  # (class, compartment but R, value or error)
    excess: LaneArray  # (1)


@inlined
def excess_error(
    s: Lanes, e: Lanes, i: Lanes, s_error: Lanes, e_error: Lanes, i_error: Lanes
) -> Lanes:
    """Above zero where a step fails, given the sizes of a class's S, E and I and of their errors.

    Each error is relative, so a deep trough keeps its digits. E or I may start from nothing, so
    each is also allowed a little of the other.
    """
    excess = zero_below(fma(-TOLERANCE, s, s_error), NEGLIGIBLE)
    excess += zero_below(fma(-TOLERANCE, fma(0.01, i, e), e_error), NEGLIGIBLE)
    return excess + zero_below(fma(-TOLERANCE, fma(0.01, e, i), i_error), NEGLIGIBLE)


@inlined
def copy(source: LaneArray, target: LaneArray) -> None:
    """Copy one state to another."""
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def steps_of_blocks(
    to_system: Any, to_work: Any, start: LaneArray, end: LaneArray, seasons: Floats, h: float
) -> int:
    """The stepper for any number of blocks."""
    use_widest_vectors()
    system, work = to_system[0], to_work[0]
    k, y = work.slopes, work.stage
    for step in range(len(seasons)):
        if step:
            copy(end, start)
        call(work.derivatives, to_system, start, k[0], seasons[step, 0])
        for stage in range(1, STAGES):
            _set_stage(y, start, k, stage, h)
            call(work.derivatives, to_system, y, k[stage], seasons[step, stage])
        for j in range(len(y)):
            k0, k2, k3, k4, k5 = k[0, j], k[2, j], k[3, j], k[4, j], k[5, j]
            change = add_products(B[0] * k0, B[2], k2, B[3], k3, B[5], k5)
            end[j] = zero_within(fma(h, change, start[j]), EXTINCT)
            error = add_products(B_ERROR[0] * k0, B_ERROR[2], k2, B_ERROR[3], k3)
            y[j] = h * add_products(error, B_ERROR[4], k4, B_ERROR[5], k5)
        work.excess[0] = _excess_of_classes(system, work, end, y)
        if any_above(work.excess[0], 0.0):
            break
    return step


@pasted
def _set_stage(y: LaneArray, start: LaneArray, k: LaneArray, stage: int, h: float) -> None:
    """Set y to the state at this stage, from the slopes k at the earlier ones."""
    a, k0, k1, k2, k3, k4 = A[stage], k[0], k[1], k[2], k[3], k[4]
    a0, a1, a2, a3, a4 = h * a[0], h * a[1], h * a[2], h * a[3], h * a[4]
    # A loop for each stage is much quicker than an inner loop over the earlier stages.
    if stage == 1:
        for j in range(len(y)):
            y[j] = add_products(start[j], a0, k0[j])
    elif stage == 2:
        for j in range(len(y)):
            y[j] = add_products(start[j], a0, k0[j], a1, k1[j])
    elif stage == 3:
        for j in range(len(y)):
            y[j] = add_products(start[j], a0, k0[j], a1, k1[j], a2, k2[j])
    elif stage == 4:
        for j in range(len(y)):
            y[j] = add_products(start[j], a0, k0[j], a1, k1[j], a2, k2[j], a3, k3[j])
    else:
        for j in range(len(y)):
            y[j] = add_products(start[j], a0, k0[j], a1, k1[j], a2, k2[j], a3, k3[j], a4, k4[j])


@inlined
def _excess_of_classes(system: System, work: Work, end: LaneArray, errors: LaneArray) -> Lanes:
    """A step is judged by each class's totals, since a newborn cohort starts from nothing."""
    totals, rows = work.totals, len(work.reported)
    for term, weight in enumerate(system.weights):
        at, own = system.places[term, 0] * (rows + 2), totals[system.places[term, 1]]
        for row in range(rows):
            own[row, 0] = fma(weight, end[np.uint64(at + row)], own[row, 0])
            own[row, 1] = fma(weight, errors[np.uint64(at + row)], own[row, 1])
    excess = zero = 0.0 * system.noise[0]
    for mixing_class in range(len(totals)):
        own = totals[mixing_class]
        e = i = e_error = i_error = zero
        for row in range(1, rows):
            if work.reported[row] == E:
                e, e_error = e + size(own[row, 0]), e_error + size(own[row, 1])
            else:
                i, i_error = i + size(own[row, 0]), i_error + size(own[row, 1])
            own[row, 0] = own[row, 1] = 0.0
        excess += excess_error(size(own[S, 0]), e, i, size(own[S, 1]), e_error, i_error)
        own[S, 0] = own[S, 1] = 0.0
    return excess
