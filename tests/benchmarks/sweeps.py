"""The ODE engine: W1 and W6 against heyoka, and the cost of cohorts."""

import time

import heyoka
import numpy as np
from scipy.integrate import odeint

import epimodels as em
from epimodels.engines.start import steady

from .timing import Row, at_least, at_most, race, require

AMPLITUDES = np.linspace(0, 9e-5, 256)
PEOPLE, SIGMA, GAMMA, MU = 5e7, 45.6, 73.0, 0.02
TIMES = np.append(0, np.arange(201.0, 301))


def ours(values=AMPLITUDES, burn_in=200, years=100, **options):
    return em.bifurcation(
        em.papers.bolker1993.seir, values, burn_in=burn_in, years=years, **options
    )


def contact_and_start(b2):
    mean, swing = PEOPLE * (1.5e-5 + b2 / 2), PEOPLE * b2 / 2
    s = (SIGMA + MU) * (GAMMA + MU) / (SIGMA * mean)
    i = MU * (1 - s) / (mean * s)
    return mean, swing, s, i * (GAMMA + MU) / SIGMA, i


def with_heyoka(tolerance):
    """Batches of 8, on S, log E and log I. It is compiled here, outside the timing."""
    heyoka.set_nthreads(1)
    s, e, i = heyoka.make_vars("s", "e", "i")
    beta = heyoka.par[0] + heyoka.par[1] * heyoka.cos(2 * np.pi * heyoka.time)
    system = [
        (s, MU - (MU + beta * heyoka.exp(i)) * s),
        (e, beta * s * heyoka.exp(i - e) - (SIGMA + MU)),
        (i, SIGMA * heyoka.exp(e - i) - (GAMMA + MU)),
    ]
    solver = heyoka.taylor_adaptive_batch(system, np.zeros((3, 8)), tol=tolerance)
    grid = np.repeat(TIMES[:, None], 8, axis=1)

    def sweep():
        logs = []
        for b2 in AMPLITUDES.reshape(-1, 8):
            mean, swing, *start = contact_and_start(b2)
            solver.set_time(0.0)
            solver.state[:], solver.pars[:] = [start[0], *np.log(start[1:])], [mean, swing]
            logs.append(solver.propagate_grid(grid)[-1][1:, 2].T)
        return PEOPLE * np.exp(np.concatenate(logs))

    return sweep


def with_scipy(b2):
    """odeint on S, E/I and log I."""
    mean, swing, s, e, i = contact_and_start(b2)

    def slopes(y, t):
        beta, growth = mean + swing * np.cos(2 * np.pi * t), SIGMA * y[1] - GAMMA - MU
        ratio = beta * y[0] - (SIGMA + MU + growth) * y[1]
        return MU - (MU + beta * np.exp(y[2])) * y[0], ratio, growth

    path = odeint(slopes, [s, e / i, np.log(i)], TIMES, rtol=1e-7, atol=1e-9, mxstep=10**6)
    return PEOPLE * np.exp(path[1:, 2])


def error_on_cycles(name, infectives, truth):
    """The median error over the values at which the true orbit repeats within 16 years."""
    errors = []
    for found, true in zip(np.log(infectives), np.log(truth)):
        period = next((p for p in range(1, 17) if np.abs(true[p:] - true[:-p]).max() < 1e-4), 0)
        if period:
            errors.append(np.abs(np.sort(found[-period:]) - np.sort(true[-period:])).max())
    median, share = np.median(errors), np.mean(np.less(errors, 1e-2))
    require(median <= 1e-4 and share >= 0.8, f"{name} found {share:.0%}, with error {median:.0e}")
    return f"median error {median:.0e}"


def w1():
    truth = with_heyoka(1e-13)()
    (mine, theirs), (sweep, peer) = race(ours, with_heyoka(1e-5), repeats=15)
    measured = (
        f"{1e3 * mine:.0f} ms ({error_on_cycles('epimodels', sweep['I'].values, truth)}) against "
        f"{1e3 * theirs:.0f} ms ({error_on_cycles('heyoka', peer, truth)})"
    )
    yield at_least("W1: ODE sweep, speed over heyoka", measured, theirs / mine, 3)


def w1_in_detail():
    # With no years to run only the set-up is left, and with weak seasons no step is taken twice.
    (whole, calm, set_up), _ = race(
        ours, lambda: ours(AMPLITUDES / 100), lambda: ours(burn_in=0, years=1), repeats=15
    )
    shares = set_up / whole, (calm - set_up) / whole, 1 - calm / whole
    measured = "Python {:.0%}, first tries at steps {:.0%}, steps taken again {:.0%}"
    yield Row("W1: where the time goes", measured.format(*shares), "")
    truth, began = with_heyoka(1e-13)(), time.process_time()
    some = [with_scipy(b2) for b2 in AMPLITUDES[::16]]
    scipy = 16 * (time.process_time() - began)
    measured = f"SciPy {scipy:.0f} s ({error_on_cycles('SciPy', some, truth[::16])})"
    yield Row("W1: speed over SciPy", measured, f"{scipy / whole:,.0f} times")


W6_AMPLITUDES = np.linspace(0, 0.08, 64)
W6_START = {"S": 0.06, "E": 4e-4, "I": 2.5e-4}


def w6_ours(latent, infectious, waning):
    def build(amplitude):
        return em.Model(
            population=1.0,
            contact=1250.0,
            seasonal=1250 * amplitude,
            season=season,
            latent_rate=SIGMA,
            recovery_rate=GAMMA,
            births=MU,
            death_rate=MU,
            latent_stages=latent,
            infectious_stages=infectious,
            waning_rate=waning,
        )

    season = em.seasons.sinusoid()
    return lambda: em.bifurcation(build, W6_AMPLITUDES, burn_in=198, years=2, start=W6_START)["I"]


def w6_heyoka(latent, infectious, waning, tolerance):
    """Batches of 8, on the plain variables. It is compiled here, outside the timing."""
    heyoka.set_nthreads(1)
    s, *stages = heyoka.make_vars(*(f"x{k}" for k in range(1 + latent + infectious)))
    beta = 1250 * (1 + heyoka.par[0] * heyoka.cos(2 * np.pi * heyoka.time))
    entering = beta * s * heyoka.sum(stages[latent:])
    system = [(s, MU - MU * s - entering + waning * (1 - s - heyoka.sum(stages)))]
    for stage, rate in zip(stages, [latent * SIGMA] * latent + [infectious * GAMMA] * infectious):
        system.append((stage, entering - (rate + MU) * stage))
        entering = rate * stage
    start = np.zeros((len(system), 8))
    start[[0, 1, 1 + latent]] = np.reshape(list(W6_START.values()), (3, 1))
    solver = heyoka.taylor_adaptive_batch(system, start, tol=tolerance)
    grid = np.repeat([[0.0], [199], [200]], 8, axis=1)

    def sweep():
        infectives = []
        for amplitudes in W6_AMPLITUDES.reshape(-1, 8):
            solver.set_time(0.0)
            solver.state[:], solver.pars[:] = start, amplitudes
            infectives.append(solver.propagate_grid(grid)[-1][1:, 1 + latent :].sum(axis=1).T)
        return np.concatenate(infectives)

    return sweep


def w6():
    for name, form, target in [
        ("waning", (1, 1, 0.03), 3),
        ("2 + 2 stages", (2, 2, 0.0), 3),
        ("5 + 5 stages", (5, 5, 0.0), 2),
        ("8 + 5 stages", (8, 5, 0.0), 1.5),
    ]:
        truth = w6_heyoka(*form, 1e-13)()
        (mine, theirs), answers = race(w6_ours(*form), w6_heyoka(*form, 1e-9), repeats=9)
        errors = [float(np.median(np.abs(answer / truth - 1))) for answer in answers]
        require(max(errors) <= 1e-6, f"with {name}, the median errors are {errors}")
        measured = " against ".join(
            f"{1e3 * seconds:.0f} ms (median error {error:.0e})"
            for seconds, error in zip((mine, theirs), errors)
        )
        yield at_least(f"W6: sweep with {name}, speed over heyoka", measured, theirs / mine, target)


def cohorts():
    def years_of(preset):
        steady._yearly_orbit.cache_clear()  # each run pays for its own default start
        return em.simulate(preset(0.3), years=2000, every=40)  # a burn-in would stop early

    swansea = em.papers.swansea
    (many, few), _ = race(lambda: years_of(swansea.cohort), lambda: years_of(swansea.fractional))
    measured = f"{many * 500:.0f} µs against {few * 500:.0f} µs"
    yield at_most("A year of 75 cohorts, cost over 4 classes", measured, many / few, 3)
