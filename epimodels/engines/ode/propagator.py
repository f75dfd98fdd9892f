"""Between the groups of a model and the blocks that are integrated, so that cohorts cost little.

Neighbouring groups that share a force of infection and a death rate, and have no births or imports,
obey the same linear equations. One matrix, their *propagator*, takes each group of such a *band*
from an earlier time to the present. So it is enough to integrate the columns of that matrix, each
of which starts from 1 in one variable. Weighted by the band's totals at the earlier time, they add
up to its totals now, which is all that the force of infection needs.

If immunity is for life, only the column of S feels the force of infection. All bands with one
death rate then share the other columns, and a band of any size adds only one block.

On an ageing date, only a band's oldest cohort is brought to the present, as it leaves. The entrants
are carried back to the earlier time, by the inverse of the propagator. So a date costs the same
however many cohorts there are. Once carrying back would lose digits, the whole band catches up.
"""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from epimodels.ageing import ageing_shares, lines
from epimodels.engines import timetable
from epimodels.engines.compiling import helper, kernel, pasted, use_widest_vectors
from epimodels.engines.flows import OUTSIDE, Cause, S, compartments, flows
from epimodels.engines.lanes import LaneArray, Lanes, any_above, fma, size, where_above, zero_below
from epimodels.engines.ode.cash_karp import EXTINCT
from epimodels.engines.ode.system import Term
from epimodels.inputs.checks import Floats, Ints
from epimodels.model import Model, has_birth_rate, in_year

_LEAST_LEFT = 1e-3  # of those who were in a compartment; carrying back magnifies rounding as much


class Cohorts(NamedTuple):
    """The groups of a batch.

    Group g is in place `shift + g` of `earlier`. Each ageing date takes 1 from `shift`, which moves
    every cohort up without touching it.
    """

    terms: Ints  # (term, the fields of `Term`)
    earlier: LaneArray  # (variable but cases, place): as they were when the blocks were set
    present: LaneArray  # (variable, group): as `propagate` last found them


class Entrants(NamedTuple):
    """What an ageing date needs besides."""

    shares: Floats  # (group)
    vaccination: LaneArray  # (during a call or as it ends, group)
    moving: LaneArray  # (variable but cases): those who are on their way from one group to the next
    matrix: LaneArray  # room for a propagator, and one more column


def terms(model: Model) -> tuple[Term, ...]:
    """How the model's groups follow from its blocks. A propagator is used where it saves blocks."""
    groups, rows = model.population.size, compartments(model).count
    if groups <= rows or (model.noise and not model.noise.shared):
        return _each_alone(groups)
    edges = _band_edges(model)
    kinds = edges[:-1]  # bands of one kind share their columns but that of S
    if not _is_reinfected(model):
        kinds = np.unique(model.death_rate[kinds], return_inverse=True)[1]
    saved = np.bincount(kinds, np.diff(edges) - 1) - (rows - 1)

    found: list[Term] = []
    blocks: dict[Hashable, int] = {}
    for first, end, kind in np.transpose([edges[:-1], edges[1:], kinds]).tolist():
        if end - first > 1 and saved[kind] > 0:
            for column in range(rows):
                key = first if column == S else (kind, column)
                found.append(Term(blocks.setdefault(key, len(blocks)), first, end, column))
        else:
            found += [Term(blocks.setdefault(g, len(blocks)), g, g + 1) for g in range(first, end)]
    return tuple(found)


@lru_cache(maxsize=4)
def _each_alone(groups: int) -> tuple[Term, ...]:
    return tuple(Term(group, group, group + 1) for group in range(groups))


def _is_reinfected(model: Model) -> bool:
    """Whether anyone who has left S can be infected, at once or by returning to it."""
    return any(
        flow.cause == Cause.INFECTION or (flow.target == S and flow.rate)
        for flow in flows(model)
        if flow.source not in (S, OUTSIDE)
    )


def _band_edges(model: Model) -> Ints:
    """The first group of each band, and then the number of groups."""
    alone = (model.imports > 0) | (ageing_shares(model) != bool(model.ageing))
    differs = (np.diff(model.mixing_class) != 0) | (np.diff(model.death_rate) != 0)
    for year in timetable.years_of_rates(model):
        alone |= in_year(model, "births", year) + in_year(model, "birth_rate", year) > 0
        differs |= in_year(model, "vaccination", year)[1:] > 0
    if has_birth_rate(model):
        differs |= np.diff(lines(model)) != 0
    return np.flatnonzero(np.concatenate([[True], differs | alone[1:] | alone[:-1], [True]]))


@helper
def set_blocks(
    cohorts: Cohorts, state: LaneArray, weights: LaneArray, shift: int, due: Lanes
) -> None:
    """In the lanes where `due` is above 0, make the groups in `present` the earlier ones."""
    terms, rows = cohorts.terms, len(cohorts.earlier)
    for term in range(len(terms)):
        block, first, end, column = terms[term, 0], terms[term, 1], terms[term, 2], terms[term, 3]
        at, total = block * (rows + 1), 0.0 * weights[term]
        for row in range(rows):
            fresh = total + 1.0 * (row == column)
            if column < 0:
                fresh = cohorts.present[row, first] = zero_below(
                    cohorts.present[row, first], EXTINCT
                )
            state[at + row] = where_above(due, 0.0, fresh, state[at + row])
        if column >= 0:
            present = cohorts.present[column, first:end]
            earlier = cohorts.earlier[column, shift + first : shift + end]
            for k in range(len(present)):
                people = present[k] = zero_below(present[k], EXTINCT)
                earlier[k], total = where_above(due, 0.0, people, earlier[k]), total + people
        weights[term] = where_above(due, 0.0, total + 1.0 * (column < 0), weights[term])


@helper
def propagate(cohorts: Cohorts, state: LaneArray, shift: int, rows: range) -> None:
    """Set these rows of `present` from this state of the blocks."""
    terms = cohorts.terms
    for term in range(len(terms)):
        block, first, end, column = terms[term, 0], terms[term, 1], terms[term, 2], terms[term, 3]
        for row in rows:
            share = state[block * len(cohorts.present) + row]
            if column < 0:
                cohorts.present[row, first] = share
            elif column == 0 or any_above(size(share), 0.0):
                present = cohorts.present[row, first:end]
                earlier = cohorts.earlier[column, shift + first : shift + end]
                for k in range(len(present)):
                    present[k] = fma(share, earlier[k], present[k] if column else 0.0)


@pasted
def _overdue(cohorts: Cohorts, state: LaneArray, due: Lanes) -> Lanes:
    """`due`, but 1 in the lanes where a propagator has all but emptied a compartment."""
    for term in range(len(cohorts.terms)):
        block, column = cohorts.terms[term, 0], cohorts.terms[term, 3]
        if column >= 0:
            left = size(zero_below(state[block * len(cohorts.present) + column], 0.0))
            due = where_above(left, _LEAST_LEFT, due, 1.0)
    return due


@kernel
def age(
    to_entrants: Any,
    cohorts: Cohorts,
    state: LaneArray,
    weights: LaneArray,
    shift: int,
    is_last: bool,
) -> int:
    """Move people up, youngest first. Susceptibles meet the vaccination of their new group."""
    use_widest_vectors()
    shares, vaccination, moving, matrix = to_entrants[0]
    behind = _overdue(cohorts, state, 0.0 * vaccination[0, 0])
    if any_above(behind, 0.0):
        propagate(cohorts, state, shift, range(len(cohorts.earlier)))
        set_blocks(cohorts, state, weights, shift, behind)

    terms, rows = cohorts.terms, len(moving)
    for term in range(len(terms)):
        block, first, end, column = terms[term, 0], terms[term, 1], terms[term, 2], terms[term, 3]
        if column <= 0:
            moving[S] *= 1.0 - vaccination[int(is_last), first]
        if column < 0:
            share, own = shares[first], state[block * (rows + 1) :]
            for row in range(rows):
                own[row], moving[row] = fma(1 - share, own[row], moving[row]), share * own[row]
            continue
        if column == 0:
            _carry_back(terms[term:, 0], state, moving, matrix)
        oldest = cohorts.earlier[column, shift + end - 1]
        youngest = cohorts.earlier[column, shift + first - 1] = matrix[column, rows]
        weights[term] += youngest - oldest
        for row in range(rows):
            leaving = moving[row] if column else 0.0
            moving[row] = fma(state[block * (rows + 1) + row], oldest, leaving)
    return 0


@pasted
def _carry_back(blocks: Ints, state: LaneArray, moving: LaneArray, matrix: LaneArray) -> None:
    """Put in the last column of `matrix` what a band's propagator would turn into `moving`."""
    rows = len(moving)
    for row in range(rows):
        for column in range(rows):
            matrix[row, column] = state[blocks[column] * (rows + 1) + row]
        matrix[row, rows] = moving[row]
    for pivot in range(rows):  # Gauss-Jordan elimination
        inverse = 1.0 / matrix[pivot, pivot]
        for column in range(pivot + 1, rows + 1):
            scaled = matrix[pivot, column] * inverse
            for row in range(rows):
                matrix[row, column] -= scaled * matrix[row, pivot]
            matrix[pivot, column] = scaled
