"""The steady state: a model's yearly orbit when contact is held at its yearly mean.

Noise and interventions are left out. It is found in three steps.

**The age pyramid.** A *line* is a run of groups that people age through. With `births` alone, a
line settles at a size. With a `birth_rate`, it settles into steady growth, in which each group
keeps its share, and it is given the size that `population` has. Seen from a scale that grows with
it, that is a steady line whose death rates are higher by the growth.

**The equilibrium**, with any ageing taken as continuous. Under given forces of infection the flows
are linear, so each group's steady state solves a small linear system, which is built from the table
of flows. The unknowns are therefore the infectives of each mixing class: they set the forces, and
must come out the same again. Plain iteration finds them, except near R0 = 1, where it is too slow
and Newton's method takes over. Both come down from everyone infectious to the largest solution: the
endemic one, if there is one.

**The orbit.** With ageing on dates, that equilibrium is the first guess at a state that comes back
after a year.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from epimodels.ageing import ageing_shares, line_totals, lines
from epimodels.engines.compiling import inlined, kernel
from epimodels.engines.flows import OUTSIDE, Cause, I, S, compartments, flows
from epimodels.engines.orbits import MOST_UNKNOWNS, DenseNewton, YearlyMap, fixed_point, mismatch
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.dates import INSTANT
from epimodels.inputs.matrices import Matrix, entries, largest_eigenvalue, shifted_solver
from epimodels.model import Model, class_totals, has_birth_rate, in_year, mean_contact

_MOST_GROUPS = 600  # for a dense matrix
_FINE_AGEING = 52  # dates a year
_MOST_RUNS = 60  # of a year, for one of Newton's moves
_NUDGE = 1e-6  # in logs, for a finite difference


def ageing_rates(model: Model) -> Floats:
    """The rate, per year, at which people would move up if ageing were continuous."""
    if not model.ageing:
        return np.zeros(model.population.size)
    return ageing_shares(model) * model.ageing.per_year


_TRACE = 1e-40  # added to a force of infection, since at exactly 0 the steady state may jump
_FORCE_NUDGE = 1e-4  # of a force of infection, to find a slope

# The rows of the kernel's `groups`, and of its `classes`.
PEOPLE, BIRTHS, VACCINATION, DEATH_RATE, IMPORTS, AGEING = range(6)
INFECTIVES, FORCE, FOUND = range(3)


def has_steady_state(model: Model, time: float) -> bool:
    """Whether anyone is born or leaves R at this time, without which an epidemic just ends."""
    births = births_among(model, model.population, time + INSTANT)
    return bool(np.count_nonzero(births) or (flows(model).leaving_rates[-1] and not model.ageing))


def steady_state(model: Model, time: float) -> Floats:
    """(compartment, group) at the given time, under the births and vaccination of that year."""
    year = time + INSTANT
    births, thinning = in_year(model, "births", year), model.death_rate
    if has_birth_rate(model) and not model.ageing:
        births = births_among(model, model.population, year)
        thinning = thinning + present_growth(model, year)  # growth thins every share as deaths do
    if not (np.count_nonzero(births) or has_steady_state(model, time)):
        raise ValueError('A model with no births needs a start, such as start={"S": 999, "I": 1}.')
    if model.ageing:
        return _yearly_orbit(_held_steady(model, year), time % 1)
    vaccination = in_year(model, "vaccination", year)
    return equilibrium(model, model.population, births, vaccination, thinning)


def _held_steady(model: Model, year: float) -> Model:
    """The model at mean contact, and with this year's rates for ever."""
    return model.replace(
        contact=mean_contact(model),
        seasonal=None,
        season=None,
        noise=None,
        interventions=(),
        births=in_year(model, "births", year),
        birth_rate=in_year(model, "birth_rate", year),
        vaccination=in_year(model, "vaccination", year),
    )


@lru_cache(maxsize=16)
def _yearly_orbit(model: Model, time: float) -> Floats:
    """The state that comes back each year, in a model with ageing whose rates never change."""
    growth = present_growth(model, 0)
    people, mean_people = age_pyramid(model, growth, time)
    if np.any(growth) and not model.frequency_dependent:
        # Shares can be steady only if growth leaves R0 as it is at the start.
        model = model.replace(population=people, frequency_dependent=True)
    births, vaccination = births_among(model, mean_people, 0), in_year(model, "vaccination", 0)
    guess = equilibrium(model, mean_people, births, vaccination, model.death_rate + growth)
    guess *= people / np.maximum(mean_people, 1e-300)
    # Fine ageing is slow to solve, and close to the continuous ageing of the guess.
    if people.size > _MOST_GROUPS and model.ageing and model.ageing.per_year >= _FINE_AGEING:
        return guess
    surest = DenseNewton if guess[:-1].size <= MOST_UNKNOWNS else _NewtonKrylov
    for warm_up, method in (0, _NewtonKrylov), (5, _NewtonKrylov), (20, surest), (500, surest):
        if (orbit := fixed_point(model, guess, time, 1, warm_up, method)) is not None:
            return orbit
    raise ValueError("The model's yearly orbit was not found, so it needs a start.")


class _NewtonKrylov:
    """An `orbits.NewtonMove` that never forms the Jacobian, for a model that is `_held_steady`.

    GMRES needs only the Jacobian's product with a vector, which is one year's run from a nudged
    state. Left to itself it would need a run for every year of life, since a change among the young
    takes that long to reach the old. So it is preconditioned with how susceptibles age.
    """

    def __init__(self, yearly: YearlyMap) -> None:
        self._yearly = yearly

    def __call__(self, now: Floats, later: Floats) -> Floats:
        from scipy.sparse.linalg import LinearOperator, gmres  # slow to load

        ageing = shifted_solver(1, self._ageing_slopes(now, later))

        def rough_move(gap: Floats) -> Floats:
            """The move that closes a gap, if each group's infected were in proportion to its S."""
            gap = gap.reshape(now.shape)
            return gap + (ageing(gap[S]) - gap[S])

        def closed_by(gap: Floats) -> Floats:
            """The part of a gap that its rough move would close."""
            move = rough_move(gap)
            nudge = _NUDGE / (np.abs(move).max() + 1e-300)
            nudged = self._yearly(now * np.exp(nudge * move))
            return np.ravel(move - mismatch(later, nudged) / nudge)

        gap = mismatch(now, later).ravel()
        error = float(np.linalg.norm(gap))
        # Far from the orbit, an exact move is no better than a rough one.
        enough = max(error * np.clip(error, 1e-4, 1e-2), 3e-11)
        operator = LinearOperator((gap.size, gap.size), closed_by, dtype=float)
        found, _ = gmres(operator, gap, rtol=0, atol=enough, restart=_MOST_RUNS, maxiter=1)
        return rough_move(found)

    def _ageing_slopes(self, now: Floats, later: Floats) -> Matrix:
        """The Jacobian of log S, (group, group), if the force of infection stayed as it is."""
        model, state = self._yearly.model, self._yearly.completed(now)
        assert model.ageing is not None
        infectives = class_totals(model, now[compartments(model).infective].sum(axis=0))
        force = (contact_among(model, state.sum(axis=0)) @ infectives)[model.mixing_class]
        of_susceptibles, *_, of_recovered = flows(model).leaving_rates
        thinning = model.death_rate + present_growth(model, 0)
        leaving = force + of_susceptibles + of_recovered + thinning
        shares, missed = ageing_shares(model), 1 - in_year(model, "vaccination", 0)
        staying, moving = 1 - shares, shares[:-1] * missed[1:]
        if shares.size > _MOST_GROUPS:
            from scipy.sparse import diags_array
            from scipy.sparse.linalg import matrix_power

            one_date = diags_array([staying, moving], offsets=[0, -1], format="csr")
        else:
            one_date, matrix_power = np.diag(staying) + np.diag(moving, -1), np.linalg.matrix_power
        one_date = one_date * np.exp(-leaving / model.ageing.per_year)
        carried = matrix_power(one_date, model.ageing.per_year) * now[S]
        return carried / (np.maximum(later[S], 1.001 * carried.sum(axis=1)) + 1e-300)[:, None]


def births_among(model: Model, people: Floats, year: float) -> Floats:
    """People a year born into each group, when the groups have these sizes."""
    births, rate = in_year(model, "births", year), in_year(model, "birth_rate", year)
    return births + rate * line_totals(model, people) if np.count_nonzero(rate) else births


def present_growth(model: Model, year: float) -> Floats | float:
    """`steady_growth` of the lines that have a birth rate, with `births` as a part of that rate."""
    rate = in_year(model, "birth_rate", year)
    if not np.count_nonzero(rate):
        return 0.0
    people = line_totals(model, model.population)
    grows = (line_totals(model, rate) > 0) & (people > 0)
    births = births_among(model, model.population, year)
    return steady_growth(model, np.divide(births, people, np.zeros(rate.size), where=grows))


def steady_growth(model: Model, birth_rate: Floats) -> Floats:
    """For each group, the rate per year at which its line comes to grow. It is 0 with no births."""
    if not model.ageing:
        return np.where(birth_rate > 0, birth_rate - model.death_rate, 0.0)
    growth, line, shares = np.zeros(birth_rate.size), lines(model), ageing_shares(model)
    for number in np.unique(line[birth_rate > 0]):
        own = line == number
        growth[own] = _growth_of_line(
            birth_rate[own], model.death_rate[own], shares[own], 1 / model.ageing.per_year
        )
    return growth


def age_pyramid(model: Model, growth: Floats | float, time: float) -> tuple[Floats, Floats]:
    """The steady sizes of a model with ageing and no tables: at this time, and on average."""
    assert model.ageing is not None
    interval = 1 / model.ageing.per_year
    births, deaths = births_among(model, model.population, 0), model.death_rate + growth
    aged = _after_ageing(births, deaths, ageing_shares(model), interval, model.population)
    since = (time - model.ageing.date + INSTANT) % interval - INSTANT
    now = _later(aged, births, deaths, since if since > INSTANT else 0)
    grows = (line_totals(model, in_year(model, "birth_rate", 0)) > 0) & (
        line_totals(model, now) > 0
    )
    given, found = line_totals(model, model.population), line_totals(model, now)
    scale = np.divide(given, found, np.ones(now.size), where=grows)
    return scale * now, scale * _later(aged, births, deaths, interval / 2)


def _growth_of_line(birth_rate: Floats, deaths: Floats, shares: Floats, interval: float) -> float:
    """The growth at which the births of one person sustain one person."""
    from scipy.optimize import brentq  # slow to load, and few models need it

    def shortfall(growth: float) -> float:
        thinning = deaths + growth
        aged = _after_ageing(birth_rate, thinning, shares, interval, np.ones(shares.size))
        sizes = [_later(aged, birth_rate, thinning, t).sum() for t in (0, interval / 2, interval)]
        return float(1 / np.average(sizes, weights=(1, 4, 1)) - 1)  # Simpson's rule

    # No line shrinks faster than its slowest group would empty if nobody entered it.
    emptying = deaths - np.log(np.maximum(1 - shares, 1e-300)) / interval
    low = max(birth_rate.sum() - deaths.max() - 1e-3, 1e-12 - emptying.min())
    high = birth_rate.sum() - deaths.min() + 1e-3
    return low if shortfall(low) >= 0 else brentq(shortfall, low, high, xtol=1e-15)


def _after_ageing(
    births: Floats, deaths: Floats, shares: Floats, interval: float, population: Floats
) -> Floats:
    """The sizes that come back just after every ageing date."""
    dying, born = -np.expm1(-deaths * interval), _later(0, births, deaths, interval)
    sizes, arriving = [], 0.0
    for share, dead, new, given in np.transpose([shares, dying, born, population]).tolist():
        leaving = share + (1 - share) * dead
        # A group that nobody leaves has no steady size, so it starts at its population.
        sizes.append((arriving + (1 - share) * new) / leaving if leaving else given)
        arriving = share * (sizes[-1] * (1 - dead) + new)
    return np.array(sizes)


def _later(people: Any, births: Floats, deaths: Floats, years: float) -> Floats:
    """Sizes after so many years in which nobody ages."""
    deaths = deaths + 1e-200
    return people * np.exp(-deaths * years) - births * np.expm1(-deaths * years) / deaths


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
        """The force of infection on each class, from these infectives of each class."""
        return self.contact @ infectives + _TRACE

    def susceptibles(self, infectives: Floats) -> Floats:
        """Those of each group, under the force of these infectives."""
        return self.under(self.force(infectives))[0][S]

    def slopes(self, infectives: Floats) -> Matrix:
        """The change in each class's steady I for one more infective in each: (class, class)."""
        force = self.force(infectives)
        found, nudges = self.under(force)[1], _FORCE_NUDGE * force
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
    nobody = np.zeros(infectives.size)
    free, imported = problem.under(nobody)
    if not imported.any() and largest_eigenvalue(abs(problem.slopes(nobody)), nobody) < 1 + 1e-9:
        return free  # no infective replaces itself
    if (found := _by_newton(problem)) is None:
        raise ValueError("The model's equilibrium was not found, so it needs a start.")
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
            step = shifted_solver(1, problem.slopes(infectives))(found - infectives)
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
    entrants, death = births + ageing_in * groups[PEOPLE, group - 1], own[DEATH_RATE]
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
