"""The stochastic engines: W2 and W3 against rebop, and W4 against a NumPy loop."""

import numpy as np
import rebop

import epimodels as em

from .timing import at_least, at_most, race, require

BETA, SIGMA, GAMMA, MU, IMPORTS = 1010.7, 45.6, 73.0, 0.02, 21
SUSCEPTIBLE = (SIGMA + MU) * (GAMMA + MU) / (SIGMA * BETA)
EXPOSED = MU * (1 - SUSCEPTIBLE) / (SIGMA + MU)
INFECTIVE = EXPOSED * SIGMA / (GAMMA + MU)


def ours(patches, years=100, b1=0.0, population=1e6, **options):
    model = em.papers.grenfell1995.metapopulation(b1, 0.01, patches, population)
    return em.simulate(model, years, method="exact", seed=1, **options)


def with_rebop(patches, years):
    """Sparse, with a reaction for each pair of patches. An import only adds an infective."""
    size, system, start = 1e6 / patches, rebop.Gillespie(), {}
    for j in range(patches):
        s, e, i, r = (f"{name}{j}" for name in "SEIR")
        for k in range(patches):
            rate = BETA / size * (1 if j == k else 0.01) / (1 + (patches - 1) * 0.01)
            system.add_reaction(rate, [s, f"I{k}"], [e, f"I{k}"])
        system.add_reaction(SIGMA, [e], [i])
        system.add_reaction(GAMMA, [i], [r])
        system.add_reaction(MU * size, [], [s])
        system.add_reaction(IMPORTS / patches, [], [i])
        for name in (r, s, e, i):
            system.add_reaction(MU, [name], [])
        counts = [round(size * share) for share in (SUSCEPTIBLE, EXPOSED, INFECTIVE)]
        start |= dict(zip((s, e, i, r), [*counts, round(size) - sum(counts)]))
    run = system.run(start, tmax=years, nb_steps=52 * years, rng=1, sparse=True)
    return sum(run[f"I{j}"] for j in range(patches))


def check_level(name, infectives, people=1e6):
    level = float(np.mean(infectives)) / (people * INFECTIVE)
    require(
        abs(level - 1) < 0.05, f"{name} has {level:.2f} times the infectives of the equilibrium"
    )


def events(run):
    """Three for each case, and the births and deaths."""
    people = sum(run[name] for name in "SEIR").sum("group").mean()
    return float(3 * run["cases"].sum() + 2 * MU * people * run.sizes["time"] / 52)


def against_rebop(name, patches, target, repeats):
    works = lambda: ours(patches), lambda: with_rebop(patches, 100)  # noqa: E731
    (mine, theirs), (run, infectives) = race(*works, repeats=repeats)
    check_level("epimodels", run["I"].sum("group"))
    check_level("rebop", infectives)
    millions = events(run) / 1e6
    measured = f"{millions / mine:.0f} against {millions / theirs:.1f} million events a second"
    return at_least(f"{name}, speed over rebop", measured, theirs / mine, target)


def w2_and_w3():
    yield against_rebop("W2: exact, one patch", 1, 1.5, repeats=5)
    yield against_rebop("W3: exact, ten patches", 10, 20, repeats=2)


def cost_of_an_event():
    works = lambda: ours(10), lambda: ours(10, b1=0.3), lambda: ours(100, 50, population=1e7)  # noqa: E731
    times, runs = race(*works)
    for run, people in zip(runs, (1e6, 1e6, 1e7)):
        check_level("epimodels", run["I"].sum("group"), people)
    plain, seasonal, many = (1e9 * time / events(run) for time, run in zip(times, runs))
    measured = f"{seasonal:.1f} ns against {plain:.1f} ns"
    yield at_most("An event of W3 with seasons, cost over none", measured, seasonal / plain, 1.3)
    measured = f"{many:.1f} ns against {plain:.1f} ns"
    yield at_most("An event with 100 patches, cost over 10", measured, many / plain, 3)


TOWNS = np.rint(np.geomspace(1e3, 1e6, 1422))


def our_towns():
    model = em.Model(
        population=TOWNS,
        contact=np.diag(BETA / TOWNS),
        births=MU * TOWNS,
        death_rate=MU,
        imports=IMPORTS * np.sqrt(TOWNS / 1e6),
        latent_rate=SIGMA,
        recovery_rate=GAMMA,
    )
    return em.simulate(model, 20, method="leap", step=1 / 365, seed=1)["cases"]


def numpy_towns():
    """The usual chain of binomials, with deaths drawn only among S and R, where nearly all fall."""
    random, day = np.random.default_rng(1), 1 / 365
    s, e, i = (np.rint(TOWNS * share).astype(int) for share in (SUSCEPTIBLE, EXPOSED, INFECTIVE))
    r, cases = TOWNS.astype(int) - s - e - i, np.zeros((20 * 365 // 7 + 1, TOWNS.size))
    births, imports = MU * TOWNS * day, IMPORTS * np.sqrt(TOWNS / 1e6) * day
    for step in range(20 * 365):
        infected = random.binomial(s, -np.expm1(-BETA * day * i / TOWNS))
        onsets, recovered = random.binomial(e, SIGMA * day), random.binomial(i, GAMMA * day)
        imported = np.minimum(random.poisson(imports), r)
        s += random.poisson(births) - infected - random.binomial(s - infected, MU * day)
        e += infected - onsets
        i += onsets - recovered + imported
        r += recovered - imported - random.binomial(r - imported, MU * day)
        cases[step // 7] += onsets
    return cases


def w4():
    (mine, theirs), answers = race(our_towns, numpy_towns, repeats=3)
    for name, cases in zip(("epimodels", "NumPy"), answers):
        level = float(cases.sum()) / (20 * SIGMA * EXPOSED * TOWNS.sum())
        require(abs(level - 1) < 0.05, f"{name} has {level:.2f} times the cases of the equilibrium")
    measured = f"{mine:.2f} s against {theirs:.2f} s"
    yield at_least("W4: leap, 1,422 towns, speed over NumPy", measured, theirs / mine, 2)
