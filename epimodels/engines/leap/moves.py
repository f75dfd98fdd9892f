"""The ways to end a step elsewhere than at its start, worked out from the table of flows.

A move is a chain of flows. Those who take a flow may go on, in the same step, by any flow of
`Cause.PROGRESS` out of its target, and so on. So each longer chain is drawn from among the people
of the chain that is one flow shorter, its *parent*. Plain SEIR has S → E, S → E → I, and
S → E → I → R, among others. Those whose immunity wanes may also go on to be infected.
"""

from typing import NamedTuple

import numpy as np

from epimodels.engines.flows import Cause, Flow, compartments, flows
from epimodels.model import Model

NO_PARENT = -1

# The rows of hazards are one for each `Cause`, and then these.
LATE_INFECTION = len(Cause)  # of those who become susceptible during the step
FIRST_EXIT = LATE_INFECTION + 1

_MOVE = np.dtype(
    [
        ("source", np.int64),  # the compartment at the start of the step
        ("target", np.int64),  # and at its end
        ("cases", np.int64),  # how many each person adds to the count of cases
        ("hazard", np.int64),  # its row of hazards
        ("parent", np.int64),
        ("descendants", np.int64),  # so many of the next moves are drawn from its people
    ]
)
_EXIT = np.dtype([(name, float) for name in ("rate", "share", "earlier_share")])


class Exit(NamedTuple):
    """A way out of a stage by a flow of `Cause.PROGRESS`. Flows that are alike share one."""

    rate: float  # of all such flows out of the stage
    share: float  # this way's part of p, the chance of leaving the stage during a step
    earlier_share: float  # the parts of the stage's other ways that are drawn before this one


class Moves(NamedTuple):
    """A model's moves, in the order of drawing."""

    table: np.ndarray  # records (move)
    exits: np.ndarray  # records (exit)
    first_infection: int  # the moves from here on are drawn once the force of infection is known


def moves_of(model: Model) -> Moves:
    """Every move of the model."""
    rows, progress = compartments(model), _flows_of(model, Cause.PROGRESS)
    infection = _flows_of(model, Cause.INFECTION)
    waning = [f for f in progress if (f.source, f.target) == (rows.recovered, rows.susceptible)]
    chains = _Chains(model)

    # The force of infection depends on I at the end of the step, so all else that changes I is
    # drawn before it.
    for flow in _flows_of(model, Cause.DEATH) + _flows_of(model, Cause.IMPORT):
        chains.add([flow], progress)
    for flow in reversed(progress):
        if flow not in waning:
            chains.add([flow], progress)
    first_infection = len(chains.moves)
    for flow in infection:
        chains.add([flow], progress)
    for flow in waning:
        chains.add([flow], progress + infection)
    for flow in _flows_of(model, Cause.BIRTH) + _flows_of(model, Cause.IMMUNE_BIRTH):
        chains.add([flow], progress)
    return Moves(np.array(chains.moves, _MOVE), np.array([*chains.exits], _EXIT), first_infection)


class _Chains:
    """The moves and exits found so far."""

    def __init__(self, model: Model) -> None:
        self.moves: list[tuple[int, ...]] = []
        self.exits: dict[Exit, int] = {}
        self._rates = flows(model).leaving_rates
        self._drawn: dict[tuple[int, int], float] = {}  # the rate of the exits taken from each pool

    def add(self, chain: list[Flow], onward: list[Flow], parent: int = NO_PARENT) -> None:
        """Add this chain, and after it every chain that goes on from it by the `onward` flows."""
        place, last = len(self.moves), chain[-1]
        cases, hazard = sum(flow.is_case for flow in chain), self._hazard_row(last, parent)
        self.moves.append((chain[0].source, last.target, cases, hazard, parent))
        for flow in onward:
            if flow.source == last.target and flow not in chain:  # at most once round a loop
                self.add([*chain, flow], onward, place)
        self.moves[place] += (len(self.moves) - place - 1,)

    def _hazard_row(self, flow: Flow, parent: int) -> int:
        has_just_entered = parent != NO_PARENT
        if flow.cause != Cause.PROGRESS:
            return LATE_INFECTION if has_just_entered else flow.cause
        rate, earlier = self._rates[flow.source], self._drawn.get((parent, flow.source), 0.0)
        self._drawn[parent, flow.source] = earlier + flow.rate
        part = 0.5 if has_just_entered else 1.0
        way = Exit(rate, part * flow.rate / rate, part * earlier / rate)
        return FIRST_EXIT + self.exits.setdefault(way, len(self.exits))


def _flows_of(model: Model, cause: Cause) -> list[Flow]:
    found = [flow for flow in flows(model) if flow.cause == cause]
    return [flow for flow in found if flow.rate] if cause == Cause.PROGRESS else found
