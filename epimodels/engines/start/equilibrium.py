"""A model's equilibrium at mean contact, with any ageing taken as continuous.

Under given forces of infection the flows are linear, so each group's steady state solves a small
linear system, which is built from the table of flows. The unknowns are therefore the infectives of
each mixing class: they set the forces, and must come out the same again. Plain iteration finds
them, except near R0 = 1, where it is too slow and Newton's method takes over. Both come down from
everyone infectious to the largest solution: the endemic one, if there is one.
"""

import numpy as np

from epimodels.engines.compiling import inlined, kernel
from epimodels.engines.flows import OUTSIDE, Cause, I, S, compartments, flows
from epimodels.engines.pyramid import ageing_rates
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.matrices import Matrix, entries, solve_shifted
from epimodels.model import Model, class_totals, mean_contact

_TRACE = 1e-40  # a force of infection that infects nobody to speak of, but is not 0
_NUDGE = 1e-4  # of a force of infection, to find a slope

# The rows of the kernel's `groups`, and of its `classes`.
PEOPLE, BIRTHS, VACCINATION, DEATH, IMPORTS, AGEING = range(6)
INFECTIVES, FORCE, FOUND = range(3)


def equilibrium(
    model: Model, people: Floats, births: Floats, vaccination: Floats, death_rate: Floats
) -> Floats:
    """The steady state, (compartment, group), of groups with these sizes and rates."""
    groups = np.array([people, births, vaccination, death_rate, model.imports, ageing_rates(model)])
    problem = _Problem(model, groups)
    state, infectives, is_sure = problem.iterated()
    return state if is_sure else _corrected(problem, state, infectives)


def contact_among(model: Model, people: Floats) -> Matrix:
    """The mean contact, per pair of people, when the groups have these sizes."""
    contact = mean_contact(model)
    if not model.frequency_dependent:
        return contact
    given, present = (class_totals(model, n) for n in (model.population, people))
    return contact * np.divide(given, present, np.zeros(given.size), where=present > 0)


class _Problem:
    """Python's side of the kernel."""

    def __init__(self, model: Model, groups: Floats) -> None:
        self.people, self.contact = groups[PEOPLE], contact_among(model, groups[PEOPLE])
        self._model, self._groups, self._entries = model, groups, entries(self.contact)
        self._table = flows(model).numbers

    def iterated(self) -> tuple[Floats, Floats, bool]:
        """Where plain iteration stops: the state, each class's infectives, and if that is sure."""
        classes = np.zeros((3, self.contact.shape[0]))
        classes[INFECTIVES] = self.people.sum()
        work = 10 * self._table.size * self.people.size + self._entries[0].size
        state, is_sure = self._run(classes, rounds=max(1000, 10**9 // work))
        return state, classes[INFECTIVES], is_sure

    def under(self, force: Floats) -> tuple[Floats, Floats]:
        """The steady state under each class's force of infection, and each class's infectives."""
        classes = np.zeros((3, force.size))
        classes[FORCE] = force
        return self._run(classes, rounds=0)[0], classes[FOUND]

    def force(self, infectives: Floats) -> Floats:
        """That of these infectives. It is never 0, where the groups' steady state may jump."""
        return self.contact @ infectives + _TRACE

    def susceptibles(self, infectives: Floats) -> Floats:
        """Those of each group, under the force of these infectives."""
        return self.under(self.force(infectives))[0][S]

    def slopes(self, infectives: Floats) -> Matrix:
        """The change in each class's steady I for one more infective in each: (class, class)."""
        force = self.force(infectives)
        found, nudges = self.under(force)[1], _NUDGE * force
        if not self._model.ageing:  # then a class feels no force but its own
            return ((self.under(force + nudges)[1] - found) / nudges)[:, None] * self.contact
        changes = [self.under(nudged)[1] - found for nudged in force + np.diag(nudges)]
        return np.transpose(changes) / nudges @ self.contact

    def _run(self, classes: Floats, rounds: int) -> tuple[Floats, bool]:
        reported, class_of = compartments(self._model).reported, self._model.mixing_class
        state, system = np.zeros((reported.size, self.people.size)), np.empty((reported.size,) * 2)
        given = self._table, reported, self._groups, class_of, self._entries
        return state, _iterate(*given, rounds, classes, state, system)


def _corrected(problem: _Problem, state: Floats, infectives: Floats) -> Floats:
    """The true equilibrium, given the state and the infectives at which iteration stopped."""
    if not infectives.any() and problem.slopes(infectives).sum(axis=0).max() < 1:
        return state  # no infective replaces itself
    found = _by_newton(problem)
    if found is None:
        return state
    # If the two agree, iteration's answer is the better, since its zeros are exact.
    has_some = infectives > 0
    if np.allclose(found[has_some], infectives[has_some], 1e-9, 0) and np.allclose(
        problem.susceptibles(found), problem.susceptibles(infectives), 1e-7, 0
    ):
        return state
    return problem.under(problem.contact @ found)[0]


def _by_newton(problem: _Problem) -> Floats | None:
    """Each class's infectives, or None if the method fails."""
    infectives = np.full(problem.contact.shape[0], problem.people.sum())
    state, found = problem.under(problem.force(infectives))
    for _ in range(60):
        try:
            step = solve_shifted(1, problem.slopes(infectives), found - infectives)
        except np.linalg.LinAlgError:
            return None
        before, infectives = state, np.maximum(infectives + step, 0)
        state, found = problem.under(problem.force(infectives))
        if np.allclose(state[S], before[S], rtol=1e-9, atol=0):
            return infectives
    return None


@kernel
def _iterate(
    table: Floats,
    reported: Ints,
    groups: Floats,
    class_of: Ints,
    contact: tuple[Ints, Ints, Floats],
    rounds: int,
    classes: Floats,
    state: Floats,
    system: Floats,
) -> bool:
    """Balance the groups under the forces, find the forces anew, and so on for up to `rounds`.

    table: (flow; source, target, cause, rate). contact: its targets, sources and rates.
    Says whether the answer is sure. It is not if the rounds ran out, or a class has no infection.
    """
    (targets, sources, rates), tolerance = contact, 1e-15 * (10 + len(class_of))
    for done in range(rounds + 1):
        for k in range(len(rates)):
            classes[FORCE, targets[k]] += rates[k] * classes[INFECTIVES, sources[k]]
        for k in range(classes.shape[1]):
            classes[FOUND, k] = 0.0
        for group in range(len(class_of)):  # youngest first, since each is fed by the one before
            _set_system(system, table, groups, group, classes[FORCE, class_of[group]], state)
            _solve(system, state[:, group])
            for row in range(len(state)):
                classes[FOUND, class_of[group]] += state[row, group] * (reported[row] == I)

        is_settled = is_sure = True
        for k in range(classes.shape[1]):
            found = classes[FOUND, k]
            change = found - classes[INFECTIVES, k]
            is_settled &= abs(change) <= tolerance * found
            is_sure &= abs(change) < (1e-12 + tolerance) * found
            # At the threshold itself, infection falls only as 1/rounds.
            is_gone = found < 1e-60 or (done == rounds - 1 and -change * rounds > found / 2)
            classes[INFECTIVES, k] = 0.0 if is_gone else found - change / 4
            classes[FORCE, k] = 0.0
        if is_settled:
            break
    for group in range(len(class_of)):
        _put_the_rest_in_recovered(state[:, group], groups[PEOPLE, group])
    return is_sure


@inlined
def _set_system(
    system: Floats, table: Floats, groups: Floats, group: int, force: float, state: Floats
) -> None:
    """Fill `system` with one group's equations: as many leave each compartment but R as enter it.

    R is whoever is left. So the columns are the other compartments, and then the right-hand side.
    """
    last, own = len(system) - 1, groups[:, group]
    people, births, missed = own[PEOPLE], own[BIRTHS], 1 - own[VACCINATION]
    replaced = own[IMPORTS] / people if people > 0 else 0.0
    ageing_in = groups[AGEING, group - 1] if group else 0.0
    entrants, death = births + ageing_in * groups[PEOPLE, group - 1], own[DEATH]
    if force + replaced == 0 and entrants * people > 0:
        # Free of infection, a group is as susceptible as its entrants, whatever its size.
        death = entrants / people - own[AGEING]
    hazards = 1.0, force, death, replaced, births * missed, births * own[VACCINATION]  # by Cause

    for row in range(last):
        for column in range(last):
            system[row, column] = own[AGEING] * (row == column)
        system[row, last] = ageing_in * state[row, group - 1] * (missed if row == S else 1.0)
    # Where nobody enters or leaves S, everyone is in it.
    system[S, S] += 1e-200
    system[S, last] += 1e-200 * people * (force == 0)
    for flow in range(len(table)):
        source, target, cause = int(table[flow, 0]), int(table[flow, 1]), int(table[flow, 2])
        rate = table[flow, 3] if cause == Cause.PROGRESS.value else hazards[cause]
        if OUTSIDE < source < last:
            system[source, source] += rate
        if not OUTSIDE < target < last:
            continue
        if source == OUTSIDE:
            system[target, last] += rate
        elif source < last:
            system[target, source] -= rate
        else:
            for column in range(last):
                system[target, column] += rate
            system[target, last] += rate * people


@inlined
def _solve(system: Floats, state: Floats) -> None:
    """Set one group's compartments but R, by Gaussian elimination."""
    last = len(system) - 1
    for pivot in range(last):
        for row in range(pivot + 1, last):
            if system[row, pivot]:
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot, last + 1):
                    system[row, column] -= factor * system[pivot, column]
    for row in range(last - 1, -1, -1):
        rest = system[row, last]
        for column in range(row + 1, last):
            rest -= system[row, column] * state[column]
        state[row] = rest / system[row, row] if rest > 0 else 0.0


@inlined
def _put_the_rest_in_recovered(state: Floats, people: float) -> None:
    """If births would fill a group past its size, its compartments are scaled down instead."""
    placed = 0.0
    for row in range(len(state) - 1):
        placed += state[row]
    for row in range(len(state) - 1):
        state[row] *= people / placed if placed > people else 1.0
    state[-1] = people - placed if placed < people else 0.0
