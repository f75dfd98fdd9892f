import itertools

import numpy as np
import pytest
from scipy import integrate, stats

import epimodels as em
from epimodels.engines import exact


def test_the_whole_distribution_solves_the_master_equation():
    # Four people, with imports and a strong season: every state's chance, from the ODE for them.
    states = [s for s in itertools.product(range(5), repeat=4) if sum(s) == 4]
    fixed, contact = np.zeros((2, len(states), len(states)))
    for k, (S, E, I, R) in enumerate(states):
        for matrix, rate, to in [
            (contact, S * I, (S - 1, E + 1, I, R)),
            (fixed, 3 * E + E / 4, (S, E - 1, I + 1, R)),
            (fixed, 2 * I, (S, E, I - 1, R + 1)),
            (fixed, S / 4, (S - 1, E, I + 1, R)),
            (fixed, R / 4, (S, E, I + 1, R - 1)),
        ]:
            if rate:
                matrix[states.index(to), k] += rate
                matrix[k, k] -= rate

    def flow(t, chance):
        return (fixed + (1.5 + 1.5 * np.cos(2 * np.pi * t)) * contact) @ chance

    first = np.eye(len(states))[states.index((3, 0, 1, 0))]
    chance = integrate.solve_ivp(flow, (0, 0.9), first, rtol=1e-9, atol=1e-12).y[:, -1]
    model = em.Model(
        population=4,
        contact=1.5,
        seasonal=1.5,
        season=em.seasons.sinusoid(),
        latent_rate=3,
        recovery_rate=2,
        imports=1,
    )
    start = {"S": 3, "I": 1}
    run = em.simulate(model, times=[0.9], method="exact", start=start, replicates=10_000, seed=1)
    ends = np.hstack([run[name].values[:, 0] for name in "SEIR"])
    seen = np.bincount([states.index(tuple(end)) for end in ends], minlength=len(states))
    is_possible = chance > 0
    assert stats.chisquare(seen[is_possible], 10_000 * chance[is_possible]).pvalue > 1e-3


def test_waiting_times_are_exponential():
    model = em.Model(population=1, contact=0, latent_rate=1, recovery_rate=1, births=10, imports=0)
    run = em.simulate(model, 1000, every=1e-3, method="exact", start={}, seed=1)
    births = np.repeat(run["time"].values, np.diff(run["S"].values[:, 0], prepend=0).astype(int))
    assert stats.kstest(np.diff(births), stats.expon(scale=0.1).cdf).pvalue > 1e-3


def test_work_is_about_the_number_of_events():
    model = em.seir(population=1e6, r0=17, latent_days=8, infectious_days=5)
    assert exact.work(model, np.array([[58_824], [412], [258], [940_506]]), 100) == pytest.approx(
        9.6e6, rel=0.2
    )


def test_too_many_events_are_refused():
    model = em.seir(population=8e9, r0=17, latent_days=8, infectious_days=5)
    with pytest.raises(ValueError, match="leap"):
        em.simulate(model, 1000, method="exact")
