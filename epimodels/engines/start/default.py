"""The default start: the model's yearly orbit when contact is held at its yearly mean.

Noise and interventions are left out. Where births follow the population, it is the shares of each
line of groups that are steady, and the line has the size that `population` gives it.
"""

from functools import lru_cache

import numpy as np

from epimodels.ageing import ageing_shares
from epimodels.engines.flows import S, compartments, flows
from epimodels.engines.orbits import MOST_UNKNOWNS, DenseNewton, YearlyMap, fixed_point, mismatch
from epimodels.engines.pyramid import age_pyramid, births_among, present_growth
from epimodels.engines.start.equilibrium import contact_among, equilibrium
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import INSTANT
from epimodels.model import Model, class_totals, has_birth_rate, in_year, mean_contact

_MOST_GROUPS = 600
_MOST_RUNS = 60  # of a year, for one of Newton's moves
_NUDGE = 1e-6  # in logs, for a finite difference


def has_steady_state(model: Model, time: float) -> bool:
    """Whether anything brings new susceptibles at this time."""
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
    # So many groups means fine ageing, which is within 1% of the continuous ageing of the guess.
    if people.size > _MOST_GROUPS:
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

        ageing = np.linalg.inv(np.eye(now.shape[1]) - self._ageing_slopes(now, later))

        def rough_move(gap: Floats) -> Floats:
            """The move that closes a gap, if each group's infected were in proportion to its S."""
            gap = gap.reshape(now.shape)
            return gap + (ageing @ gap[S] - gap[S])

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

    def _ageing_slopes(self, now: Floats, later: Floats) -> Floats:
        """The Jacobian of log S, (group, group), if the force of infection stayed as it is."""
        model, state = self._yearly.model, self._yearly.completed(now)
        assert model.ageing is not None
        infectives = class_totals(model, now[compartments(model).infective].sum(axis=0))
        force = (contact_among(model, state.sum(axis=0)) @ infectives)[model.mixing_class]
        of_susceptibles, *_, of_recovered = flows(model).leaving_rates
        thinning = model.death_rate + present_growth(model, 0)
        leaving = force + of_susceptibles + of_recovered + thinning
        shares, missed = ageing_shares(model), 1 - in_year(model, "vaccination", 0)
        one_date = np.diag(1 - shares) + np.diag(shares[:-1] * missed[1:], -1)
        one_date *= np.exp(-leaving / model.ageing.per_year)
        carried = np.linalg.matrix_power(one_date, model.ageing.per_year) * now[S]
        return carried / (np.maximum(later[S], 1.001 * carried.sum(axis=1)) + 1e-300)[:, None]
