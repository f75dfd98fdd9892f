"""What each of the engines' larger ideas is worth: the time of one work with it and without it.

Run it on an idle machine, as `python -m tests.benchmarks.ideas`. Kernels keep the constants that
they were compiled with, so an idea is switched off in a new process, with an empty cache.
"""

import sys
import tempfile
from functools import cache

import numpy as np

import epimodels as em
from epimodels.engines import binomial, exact
from epimodels.engines.ode import batch, generate, propagator
from epimodels.engines.start import steady

from . import events, sweeps
from .scaling import in_a_new_process
from .timing import race

PERIODS = {"latent_days": 8, "infectious_days": 5}
TOWN = em.seir(population=3e6, r0=17, imports=20, noise=em.Noise(0.1), **PERIODS)
ERRORS = {"reporting_rate": 0.5, "overdispersion": 0.1, "seed": 1}


def cohorts():
    em.bifurcation(em.papers.swansea.cohort, np.linspace(0, 1, 32), burn_in=100, years=100)


@cache
def reports():
    return em.simulate_reports(em.simulate(TOWN, 3, seed=1), **ERRORS)


def particles():
    em.likelihood(TOWN, reports(), particles=5000, **ERRORS)


def default_start():
    contacts, people = [[1, 2, 4], [0.5, 8, 4], [0.2, 1, 8]], [3e4, 3.6e5, 6e5]
    options = {"ages": [0, 0.75, 15], "doses": em.Dose(0.75, 0.5), "out_of_reach": 0.1}
    steady._yearly_orbit.cache_clear()
    em.simulate(em.from_contacts(contacts, people, r0=12, **options, **PERIODS), 1 / 52)


def short_outbreaks():
    country = em.seir(population=1e7, r0=0.5, **PERIODS)
    em.simulate(country, 10, method="exact", start={"S": 9e6, "I": 5}, replicates=20, seed=1)


def no_bands(model):
    return propagator._each_alone(model.population.size)


#: Each idea's work, and the setting that switches it off.
IDEAS = {
    "Lanes": (sweeps.ours, batch, "_width", lambda model, runs: 1),
    "A written-out step": (sweeps.ours, generate, "_MOST_WRITTEN_OUT", 0),
    "The cohorts' propagator": (cohorts, batch, "terms", no_bands),
    "Draws side by side, towns": (events.our_towns, binomial, "_FEW", 10**9),
    "Draws side by side, particles": (particles, binomial, "_FEW", 10**9),
    "Newton-Krylov": (default_start, steady, "_NewtonKrylov", steady.DenseNewton),
    "Leaps after extinction": (short_outbreaks, exact, "_leaps_when_clear", lambda model: False),
}


def seconds(idea, is_on):
    work, module, name, value = IDEAS[idea]
    assert hasattr(module, name), f"{name} has moved, so setting it would switch nothing off"
    if not is_on:
        setattr(module, name, value)
    return race(work, repeats=9)[0][0]


def main(chosen):
    one_core = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "TQDM_DISABLE": "1"}
    for idea in chosen or IDEAS:
        code = f"from tests.benchmarks.ideas import seconds; print(seconds({idea!r}, {{}}))"
        on = in_a_new_process(code.format(True), **one_core)
        with tempfile.TemporaryDirectory() as empty:
            off = in_a_new_process(code.format(False), NUMBA_CACHE_DIR=empty, **one_core)
        print(f"{idea}: {on:.3f} s with it, {off:.3f} s without, {off / on:.1f} times", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
