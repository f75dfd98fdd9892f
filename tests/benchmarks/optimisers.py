"""The fit's own search against cma: `python -m tests.benchmarks.optimisers`.

Both set out from the same point. cma may run as many filters as ours did, and then three times as
many. Each line gives how far they end above ours, in log units, by fresh filters.
"""

import cma
import numpy as np

from epimodels.inference.observation import counts_for
from epimodels.inference.optimiser import MOST_ROUNDS, Search
from epimodels.inference.problem import OWN, Problem, all_parameters, built, usual_particles

from .coverage import CASES, FIRST_SEED, district, reports_of


def problem_of(build, cases, bounds, seed):
    typical = built(build, {name: np.mean(pair) for name, pair in bounds.items()})
    counts, random = counts_for(typical, cases), np.random.default_rng(seed)
    parameters = all_parameters(bounds, list(OWN), typical, counts, by_chance=True)
    begin, particles = counts.edges[0], usual_particles(counts)
    return Problem(build, parameters, counts, None, begin, random, particles)


def race(problem, seed):
    """The filters that our search ran, and cma's lead over it at each budget."""
    points, filters = problem.candidates(24, {}), []
    first = points[problem.conditional(points).sum(axis=1).argmax()]

    def counted(points):
        filters.extend(points)
        return problem.conditional(points)

    search = Search(first, problem.random)
    search.run(counted, MOST_ROUNDS)
    ours, leads = problem.score(search.point).log_likelihood, []

    peer = cma.CMAEvolutionStrategy(first, 0.1, {"bounds": [0, 1], "seed": seed, "verbose": -9})
    for budget in 1, 3:
        while peer.countevals < budget * len(filters):
            points = peer.ask()
            peer.tell(points, (-problem.conditional(np.array(points)).sum(axis=1)).tolist())
        leads.append(problem.score(peer.result.xfavorite).log_likelihood - ours)
    return len(filters), *leads


def series():
    for name in "city", "town":
        case = CASES[name]
        for seed in range(FIRST_SEED, FIRST_SEED + 8):
            yield name, seed, (case.build, reports_of(case, seed)[: case.fitted], case.bounds)
    build, cases, bounds = district("Leicester")
    for seed in 1, 2, 3:
        yield "Leicester, 1950-53", seed, (build, cases[:"1953"], bounds)


if __name__ == "__main__":
    for name, seed, given in series():
        filters, same, triple = race(problem_of(*given, seed), seed)
        print(f"{name} {seed}: {filters} filters; cma {same:+.1f}, then {triple:+.1f}", flush=True)
