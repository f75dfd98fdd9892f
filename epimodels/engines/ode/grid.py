"""The steps of a year. They are the same every year, and end at each cut in the timetable."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epimodels.ageing import Ageing
from epimodels.engines import timetable
from epimodels.engines.compiling import fused
from epimodels.engines.flows import flows
from epimodels.engines.ode.cash_karp import STAGES, C
from epimodels.inputs.checks import Floats, Ints
from epimodels.model import Model, kept_matrices
from epimodels.seasons import Season

_DEGREE = 5  # of the polynomial that stands for the season during a step


class Grid(NamedTuple):
    """Plain floats and booleans, which all the runs of a batch share."""

    edges: Floats  # (step + 1): times of year, from 0 to 1
    lengths: Floats  # (step): the same, to the last digit, for all steps between two cuts
    spell_ends: Ints  # (step): the first step after the next cut
    polynomials: Floats  # (step, power): the season, in the time since the step's edge
    seasons: Floats  # (step, stage): its values at the stages of the whole step
    ends_in_ageing: np.ndarray  # (step)


def steps_per_year(model: Model) -> int:
    """Steps about as long as the fastest decay, from a ladder so that models share them.

    The decay from stage to stage need only be stable, since a smooth epidemic hardly stirs it. A
    step of the method is stable along a chain of stages if it is under 1.8 times a stage's mean.
    """
    of_susceptibles, *of_stages, of_recovered = flows(model).leaving_rates
    slow = of_susceptibles + of_recovered + 2 * max(model.death_rate.tolist())
    if of_stages[0] + of_stages[-1] + slow > 1e6:
        raise ValueError(
            "latent_rate and recovery_rate, each times its stages, with any other rates per "
            "person, such as waning_rate and death_rate, must sum to under 1e6 a year."
        )
    accurate = (model.latent_rate + model.recovery_rate + slow) / (1.15 if _swings(model) else 1.35)
    steps = max(accurate, (max(of_stages) + slow) / 1.7, 64)
    return math.ceil(2 ** (math.ceil(4 * math.log2(steps)) / 4))


def _swings(model: Model) -> bool:
    """Whether one group's seasons are so strong that shorter steps cost less than retaken ones."""
    if model.population.size > 1 or not (season := model.season):
        return False
    contact, seasonal = map(np.ndarray.item, kept_matrices(model))
    return abs(seasonal) * (season.high - season.low) > 0.8 * (contact + season.mean * seasonal)


@lru_cache(maxsize=64)
def year_grid(season: Season | None, ageing: Ageing | None, steps: int) -> Grid:
    """At least so many steps, of equal length within each spell of the timetable's year."""
    year = timetable.year(season, ageing)
    spells = np.diff(year.edges)
    counts = np.ceil(spells * steps - 1e-6).clip(1).astype(int)
    ends = counts.cumsum()
    edges = np.interp(np.arange(ends[-1] + 1), np.append(0, ends), year.edges)
    lengths = (spells / counts).repeat(counts)
    ends_in_ageing = np.zeros(lengths.size, bool)
    ends_in_ageing[ends - 1] = year.ends_in_ageing
    polynomials = _polynomials(season, edges[:-1], lengths)
    times = lengths[:, None] * C
    seasons = np.polynomial.polynomial.polyval(times, polynomials.T[..., None], tensor=False)
    return Grid(edges, lengths, ends.repeat(counts), polynomials, seasons.copy(), ends_in_ageing)


def _polynomials(season: Season | None, starts: Floats, lengths: Floats) -> Floats:
    """Through the season's values at each step's Chebyshev nodes."""
    if season is None:
        return np.zeros((starts.size, _DEGREE + 1))
    nodes = (1 + np.polynomial.chebyshev.chebpts1(_DEGREE + 1)) / 2
    values = season(starts[:, None] + lengths[:, None] * nodes)
    # Fitted as a change from one node's value, a level season stays exactly level.
    polynomials = np.linalg.solve(np.vander(nodes, increasing=True), (values - values[:, :1]).T).T
    polynomials[:, 0] += values[:, 0]
    return np.ascontiguousarray(polynomials / lengths[:, None] ** np.arange(_DEGREE + 1))


@fused
def set_seasons(seasons: Floats, polynomial: Floats, start: float, length: float) -> None:
    """Fill in (piece, stage) for pieces of a step. `start` is counted from the step's edge."""
    p0, p1, p2, p3, p4, p5 = polynomial
    for piece in range(len(seasons)):
        for stage in range(STAGES):
            x = start + (piece + C[stage]) * length
            seasons[piece, stage] = p0 + x * (p1 + x * (p2 + x * (p3 + x * (p4 + x * p5))))
