"""A model's compartments, and the table of who moves between them. All three engines read it.

A state is an array (compartment, group). Its rows are S, the latent stages, the infectious
stages, and R, so with single stages they are S, E, I and R.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from epimodels.inputs.checks import Floats, Ints
from epimodels.model import Model, has_birth_rate

REPORTED = ("S", "E", "I", "R")
"""The compartments of a result, in which the stages of a period are added up."""

S, E, I, R, CASES = range(5)
"""The rows of a sample: those of `REPORTED`, and then the cases since the sample before."""

SAMPLE_ROWS = CASES + 1

OUTSIDE = -1
"""The source of a birth, and the target of a death."""


@dataclass(frozen=True)
class Compartments:
    """Which rows of a state hold whom."""

    latent_stages: int
    infectious_stages: int

    susceptible = 0

    @property
    def exposed(self) -> slice:
        """The rows of the latent stages."""
        return slice(1, 1 + self.latent_stages)

    @property
    def infective(self) -> slice:
        """The rows of the infectious stages."""
        return slice(1 + self.latent_stages, self.recovered)

    @cached_property
    def recovered(self) -> int:
        """The last row."""
        return 1 + self.latent_stages + self.infectious_stages

    @cached_property
    def count(self) -> int:
        """How many rows there are."""
        return self.recovered + 1

    @cached_property
    def reported(self) -> Ints:
        """For each row, its place in `REPORTED`."""
        return np.repeat([S, E, I, R], [1, self.latent_stages, self.infectious_stages, 1])

    @property
    def names(self) -> list[str]:
        """Such as S, E1, E2, I and R."""
        names = []
        for name, stages in zip(REPORTED, np.bincount(self.reported)):
            names += [name] if stages == 1 else [f"{name}{k + 1}" for k in range(stages)]
        return names

    def totals(self, states: Floats) -> Floats:
        """From (..., compartment, group) to (..., SEIR, group)."""
        return np.add.reduceat(states, self._first_stages, axis=-2)

    def in_first_stages(self, totals: Floats) -> Floats:
        """From (..., SEIR, group) to states in which each period has only just begun."""
        states = np.zeros((*totals.shape[:-2], self.count, totals.shape[-1]))
        states[..., self._first_stages, :] = totals
        return states

    def spread_evenly(self, totals: Floats) -> Floats:
        """From (..., SEIR, group) to states with equal stages, as when an epidemic is level."""
        return (totals / np.bincount(self.reported)[:, None])[..., self.reported, :]

    @property
    def _first_stages(self) -> list[int]:
        return [self.susceptible, self.exposed.start, self.infective.start, self.recovered]


def restaged(states: Floats, old: Compartments, new: Compartments) -> Floats:
    """States (..., compartment, group) in which everyone is as far through a period as before."""
    if (old.latent_stages, old.infectious_stages) == (new.latent_stages, new.infectious_stages):
        return states
    periods = []
    for kind, stages in enumerate(np.bincount(new.reported)):
        pieces = np.repeat(states[..., old.reported == kind, :] / stages, stages, axis=-2)
        periods.append(pieces.reshape(*states.shape[:-2], stages, -1, states.shape[-1]).sum(-2))
    return np.concatenate(periods, axis=-2)


class Cause(IntEnum):
    """What sets the rate of a flow. All rates are per year."""

    PROGRESS = 0  # each person in the source moves at the flow's own `rate`
    INFECTION = 1  # each moves at the force of infection
    DEATH = 2  # each moves at the group's death rate
    IMPORT = 3  # each is replaced by an infective, at the group's imports over its size
    BIRTH = 4  # the group's unvaccinated births
    IMMUNE_BIRTH = 5  # its vaccinated births


class Flow(NamedTuple):
    """One way for people to change compartment, in every group."""

    source: int
    target: int
    cause: Cause
    rate: float = 0.0
    is_case: bool = False  # whether a result counts those who move among its `cases`


class Flows(tuple[Flow, ...]):
    """A model's flows. The models of a sweep mostly share one, which is then quick to look up."""

    __hash__ = object.__hash__

    @cached_property
    def numbers(self) -> Floats:
        """(flow; source, target, cause, rate), for kernels."""
        return np.array([flow[:4] for flow in self])

    @cached_property
    def leaving_rates(self) -> list[float]:
        """The rate at which each compartment is left by flows of `Cause.PROGRESS`."""
        sources, rates = zip(*((flow.source, flow.rate) for flow in self if flow.source != OUTSIDE))
        return np.bincount(sources, rates).tolist()


def compartments(model: Model) -> Compartments:
    """The rows of this model's states."""
    return _compartments(model.latent_stages, model.infectious_stages)


_compartments = lru_cache(Compartments)


def flows(model: Model) -> Flows:
    """Every flow of the model. Models with the same compartments have the same rows."""
    return _table(compartments(model), *stage_rates(model), model.waning_rate)


@lru_cache
def _table(rows: Compartments, latent: float, infectious: float, waning: float) -> Flows:
    susceptible, recovered = rows.susceptible, rows.recovered
    first_exposed, first_infective = rows.exposed.start, rows.infective.start
    table = [Flow(OUTSIDE, susceptible, Cause.BIRTH), Flow(OUTSIDE, recovered, Cause.IMMUNE_BIRTH)]
    table += [Flow(row, OUTSIDE, Cause.DEATH) for row in range(rows.count)]

    for row in range(first_exposed, first_infective):
        table.append(Flow(row, row + 1, Cause.PROGRESS, latent, is_case=row + 1 == first_infective))
    for row in range(first_infective, recovered):
        table.append(Flow(row, row + 1, Cause.PROGRESS, infectious))
    table.append(Flow(recovered, susceptible, Cause.PROGRESS, waning))

    others = [row for row in range(rows.count) if row != first_infective]
    table += [Flow(row, first_infective, Cause.IMPORT) for row in others]
    table.append(Flow(susceptible, first_exposed, Cause.INFECTION))
    return Flows(table)


def stage_rates(model: Model) -> tuple[float, float]:
    """The rates at which a latent stage and an infectious stage are left."""
    # Each of n stages is left n times as fast, which keeps the period's mean.
    return model.latent_stages * model.latent_rate, model.infectious_stages * model.recovery_rate


def early_growth(model: Model, infections: float) -> float:
    """An epidemic's growth rate with single stages, if an infective infects so many a year."""
    σ, γ = model.latent_rate, model.recovery_rate
    return math.sqrt((σ - γ) ** 2 / 4 + σ * infections) - (σ + γ) / 2


def only_turns_over(model: Model) -> bool:
    """Whether, while nobody is infected, people are only born and die, and at fixed rates."""
    of_susceptibles, *_, of_recovered = flows(model).leaving_rates
    return not (of_susceptibles or of_recovered or model.imports.any() or has_birth_rate(model))
