"""Stability: Lyapunov exponents, and periodic orbits with their Floquet multipliers.

Both say how fast a small disturbance of a run grows or fades. A disturbance moves people between
the compartments of a group, and leaves its size alone.
"""

import math

import numpy as np
import xarray as xr

from epimodels.analysis.settling import (
    SweepPlan,
    any_direction,
    check_effort,
    check_repeats,
    growth_of_tangents,
    periods,
    settle,
)
from epimodels.engines.draws import chosen_seed, replicate_seed
from epimodels.engines.flows import compartments, flows
from epimodels.engines.limits import check_memory
from epimodels.engines.ode import Batch
from epimodels.engines.orbits import MOST_UNKNOWNS, fixed_point, jacobian
from epimodels.engines.start import Start, one_start, time_of
from epimodels.engines.start.resume import labelled_states
from epimodels.engines.timetable import check_clock
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.model import Model, class_totals

_SETTLING, _WATCHED = 2000, 32  # years in which to reach the attractor, and then to see its period
_SET_THE_CLOCK = "As start, pass a run of em.simulate that was given a start_time."


def lyapunov(
    model: Model,
    *,
    start: Start = None,
    burn_in: float = 1000,
    years: int = 1000,
    seed: int | None = 0,
    unlimited: bool = False,
) -> float:
    """The dominant Lyapunov exponent: the rate at which a small disturbance grows.

    `em.local_lyapunov` follows it through the year, and `em.bifurcation` gives it along a
    parameter.

    Parameters
    ----------
    model
        Any model. It is solved without demographic chance, and a growing population is followed
        by its shares, as in `em.bifurcation`.
    start, seed, unlimited
        As in `em.simulate`. The seed matters only under noise.
    burn_in, years
        Years to discard, and then whole years over which to measure.

    Returns
    -------
    float
        The exponent, per year. Positive means chaos. Negative is the rate at which a small
        disturbance fades: -0.1 halves it in about seven years.

    Notes
    -----
    A disturbance follows the linearised model, through ageing too, and is set back to length 1
    each year. The exponent is the least-squares slope of its total log growth against time. On a
    chaotic attractor the default length leaves an error of about 0.02.

    References
    ----------
    Skokos, C. (2010). The Lyapunov characteristic exponents and their computation. Lecture Notes in
    Physics 790, 63-135. doi:10.1007/978-3-642-04458-8_2

    Examples
    --------
    >>> import epimodels as em
    >>> round(em.lyapunov(em.papers.rohani2002.pertussis()), 2)
    -0.13
    """
    checks.instance("model", model, Model)
    burn_in, years = checks.number("burn_in", burn_in, 0), checks.whole("years", years, 1)
    seed = chosen_seed(seed)
    check_effort(model, 1, burn_in + years, years, unlimited)
    check_memory(40.0 * years, "fewer years", unlimited)
    check_clock(model, time_of(start), _SET_THE_CLOCK)
    [state], time = one_start(model, start)
    plan = SweepPlan(time, burn_in, years, lyapunov=True, seed=seed)
    return float(settle([model], [state], plan).exponents[0])


def local_lyapunov(
    model: Model,
    years: float,
    *,
    start: Start = None,
    burn_in: float = 500,
    every: float = 1 / 52,
    seed: int | None = 0,
    unlimited: bool = False,
) -> xr.DataArray:
    """The growth rate of the dominant disturbance over each short interval of a run.

    Its mean over a long run is the exponent that `em.lyapunov` gives.

    Parameters
    ----------
    model
        Any model. It is solved as in `em.lyapunov`.
    years, burn_in, every
        Years to measure, years to discard first, and the length of an interval in years.
    start, seed, unlimited
        As in `em.simulate`, which takes the same path with the same arguments.

    Returns
    -------
    xarray.DataArray
        The growth rate, per year, at the `time` in years that ends each interval.

    Notes
    -----
    The disturbance is measured relative to the totals of S, E and I, so that it counts as much
    in a trough as at a peak. Its direction settles during the burn-in. Ellner and others (1998)
    found that such rates swing between positive and negative in real measles epidemics.

    References
    ----------
    Ellner, S. P., Bailey, B. A., Bobashev, G. V., Gallant, A. R., Grenfell, B. T. and Nychka, D. W.
    (1998). Noise and nonlinearity in measles epidemics: combining mechanistic and statistical
    approaches to population modeling. The American Naturalist 151(5).

    Examples
    --------
    >>> import epimodels as em
    >>> local = em.local_lyapunov(em.papers.rohani2002.measles(), years=2)
    >>> bool(local.min() < 0 < local.max())
    True
    """
    rows = compartments(checks.instance("model", model, Model))
    years, burn_in = checks.positive("years", years), checks.number("burn_in", burn_in, 0)
    check_effort(model, 1, burn_in + years, burn_in, unlimited)
    every = checks.number("every", every, years / 1e7, years)
    seeds = [replicate_seed(chosen_seed(seed))]
    check_clock(model, time_of(start), _SET_THE_CLOCK)
    state, time = one_start(model, start)
    batch = Batch([model], state, time, seeds, by_shares=True)
    batch.tangents = any_direction(state)
    times = time + burn_in + every * np.arange(int(years / every + 1e-6) + 1)
    for year in range(int(burn_in)):
        batch.advance(math.floor(time) + year + 1)  # a stop at New Year shifts no step
        growth_of_tangents(batch)
    logs, rescaled = [], 0.0
    for stop in times:
        batch.advance(stop)
        rescaled += growth_of_tangents(batch)[0]
        totals = rows.totals(batch.states[0])[rows.reported[:-1]].sum(axis=1, keepdims=True)
        if not totals.all():
            raise ValueError("model has run out of S, E or I, so it has no relative disturbance.")
        logs.append(rescaled + np.log(np.abs(batch.tangents[0] / totals).sum()))
    return xr.DataArray(np.diff(logs) / every, {"time": times[1:]}, attrs={"units": "1/year"})


def periodic_orbit(model: Model, period: int | None = None, *, start: Start = None) -> xr.Dataset:
    """A cycle of so many years, stable or not, and how disturbances to it grow or fade.

    `em.census` looks for all the stable cycles, and `em.lyapunov` also serves where there is none.

    Parameters
    ----------
    model
        Its years must repeat: see the notes. It may have up to 600 groups, or fewer with stages.
    period
        In whole years. By default, that of the cycle that the model settles on.
    start
        The first guess, in any form that `em.simulate` takes. Without one, an annual orbit is
        sought from the default start, and a longer one from the attractor.

    Returns
    -------
    xarray.Dataset
        `found`: if this is False, `reason` says why and every number is NaN. `period`, in years.
        `state`, so that the result can be a `start`. The `modulus` and `angle` (radians) of each
        Floquet multiplier over one period, largest first; a modulus above 1 means unstable.
        `exponent`, the log of the largest modulus per year. `transient_period`, the years in
        which the longest-lived oscillation turns once: the angle gives that only up to whole
        turns, which are counted along the orbit. It is infinite if there is no oscillation.

    Notes
    -----
    Newton's method finds a state that returns to itself after the period. The multipliers are the
    eigenvalues of the matrix that takes a small change in S, E and I once round the cycle.

    The years of a model repeat if it has no noise or table by year, and if no intervention has a
    date after the start. A campaign that goes on for ever from the start is allowed, and `period`
    is then a multiple of the years after which it falls on the same dates: 4 for `every=4`, and 1
    for `every=0.5`. A population that grows or shrinks for ever must be frequency dependent, and
    it is then its shares that repeat, as in `em.bifurcation`.

    References
    ----------
    Klausmeier, C. A. (2008). Floquet theory: a useful tool for understanding nonequilibrium
    dynamics. Theoretical Ecology 1, 153-161. doi:10.1007/s12080-008-0016-2

    Examples
    --------
    >>> import epimodels as em
    >>> orbit = em.periodic_orbit(em.papers.rohani2002.measles(), period=1)
    >>> bool(orbit["found"]), bool(orbit["modulus"][0] > 1), float(orbit["transient_period"])
    (True, True, 2.0)
    """
    rows, time = compartments(checks.instance("model", model, Model)), time_of(start)
    period = None if period is None else checks.whole("period", period, 1, 100)
    repeat = check_repeats([model], time, "em.periodic_orbit")
    if period and period % repeat:
        raise ValueError(
            f"period must be a multiple of {repeat}, the years after which the campaigns repeat."
        )
    unknowns = (rows.count - 1) * model.population.size
    if unknowns > MOST_UNKNOWNS:
        raise ValueError(
            f"model has over {MOST_UNKNOWNS // (rows.count - 1)} groups, which is the most for "
            "its number of stages: use em.lyapunov for its stability."
        )
    [guess], _ = one_start(model, start)
    if period is None or (period > 1 and start is None) or _changes_size(model, guess, time):
        guess, found = _on_attractor(model, guess, time, repeat)
        period = period or found

    orbit, reason = _search(model, guess, time, period, repeat)
    multipliers, transient = np.full(unknowns, np.nan), np.nan
    if orbit is not None:
        multipliers, directions = _multipliers(model, orbit, time, period)
        transient = _transient_period(model, orbit, time, period, multipliers, directions)
    state = guess * np.nan if orbit is None else orbit
    return xr.Dataset(
        {
            "found": orbit is not None,
            "reason": reason,
            "period": np.nan if orbit is None else float(period),
            "state": labelled_states([model], state, time),
            "modulus": ("multiplier", np.abs(multipliers)),
            "angle": ("multiplier", np.angle(multipliers)),
            "exponent": np.log(np.abs(multipliers[0])) / max(period, 1),
            "transient_period": transient,
        },
        {"compartment": rows.names},
    )


def _changes_size(model: Model, state: Floats, time: float) -> bool:
    """Whether the groups have yet to settle, in a model whose epidemic depends on their sizes."""
    if not (model.frequency_dependent or flows(model).leaving_rates[-1]):
        return False
    [later] = settle([model], [state], SweepPlan(time, 0, 1)).states
    return not np.allclose(later.sum(axis=0), state.sum(axis=0), rtol=1e-5, atol=0)


def _on_attractor(model: Model, state: Floats, time: float, repeat: int) -> tuple[Floats, int]:
    """Where the model settles, at the same point of any campaigns; and its period, or 0."""
    burn_in = _SETTLING + -(_SETTLING + _WATCHED) % repeat
    outcome = settle([model], [state], SweepPlan(time, burn_in, _WATCHED))
    # Infectives alone do not show the campaigns' period if they have died out.
    return outcome.states[0], math.lcm(int(periods(outcome.infectives[..., 0])[0]), repeat)


def _search(
    model: Model, guess: Floats, time: float, period: int, repeat: int
) -> tuple[Floats | None, str]:
    """The orbit, or why there is none."""
    if not period:
        return None, "The model settles on no cycle of up to 16 years."
    reason = "Newton's method did not converge: try another start."
    for warm_up in (0, 20, 200):
        if (orbit := fixed_point(model, guess, time, period, warm_up)) is None:
            continue
        infectives = settle([model], [orbit], SweepPlan(time, 0, period)).infectives.ravel()
        shifts = (np.roll(infectives, shift) for shift in range(repeat, period, repeat))
        if not any(np.allclose(infectives, shifted, rtol=1e-6, atol=0) for shifted in shifts):
            return orbit, ""
        reason = "Newton's method found only a shorter cycle: try another start."
    return None, reason


def _multipliers(model: Model, orbit: Floats, time: float, period: int) -> tuple[Floats, Floats]:
    """Largest first, and the disturbance that each multiplies. Both may be complex."""
    scale = np.where(orbit[:-1] > 0, orbit[:-1], 1.0)
    slopes = jacobian(model, orbit, time, period, scale)
    slopes[np.tile(orbit.sum(axis=0) == 0, len(scale))] = 0  # an empty group has nobody to disturb
    multipliers, vectors = np.linalg.eig(slopes)
    order = np.argsort(-np.abs(multipliers), kind="stable")
    return multipliers[order], vectors.T[order].reshape(-1, *scale.shape) * scale


def _transient_period(
    model: Model, orbit: Floats, time: float, period: int, multipliers: Floats, directions: Floats
) -> float:
    # Among ages, the slowest disturbance may be a drift in old susceptibles, with no cycle.
    turning = np.flatnonzero((np.angle(multipliers) != 0) & (np.abs(multipliers) > 1e-6))
    for k in (0, *turning[:1]):
        if turns := _turns(model, orbit, time, period, directions[k], not multipliers[k].imag):
            return period / turns
    return np.inf


def _turns(
    model: Model, orbit: Floats, time: float, period: int, direction: Floats, is_real: bool
) -> float:
    """How many times a disturbance in this direction oscillates in one period of the orbit."""
    batch = Batch([model] * 2, np.array([orbit] * 2), time, by_shares=True)
    batch.tangents = np.array([direction.real, direction.imag])
    # In patches that swing against each other the totals stand still, so follow one class.
    infective = compartments(model).infective
    swings = class_totals(model, abs(direction[infective]).sum(axis=0))
    followed = model.mixing_class == swings.argmax()
    path = []
    for stop in np.linspace(time, time + period, 104 * period + 1):
        batch.advance(stop)
        people, changes = batch.states[0] @ followed + 1e-100, batch.tangents @ followed
        in_s = changes[:, 0] / people[0]
        in_i = changes[:, infective].sum(axis=1) / people[infective].sum()
        # A real disturbance turns in the plane of S and I; a complex one has a phase of its own.
        # S swings about 30 times less than I. Stretching it evens the pace, not the count.
        path.append(30 * in_s[0] + 1j * in_i[0] if is_real else in_i[0] + 1j * in_i[1])
    turns = abs(np.diff(np.unwrap(np.angle(path))).sum()) / (2 * np.pi)
    return round(2 * turns) / 2 if is_real else float(turns)
