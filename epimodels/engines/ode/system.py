"""A batch of models as the arrays that the kernels read. They hold `Lanes`, one number a run.

What is integrated is a row of *variables* for each *block*. The variables are the compartments,
with the number of people, N, in place of R, and then a count of cases. N changes only by births
and deaths, so a rate that depends on it never waits for the epidemic's arithmetic. A block is a
group, or one column of the propagator of many cohorts: see `propagator.py`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epimodels.ageing import lines
from epimodels.engines import lanes, timetable
from epimodels.engines.flows import flows
from epimodels.engines.lanes import LaneArray
from epimodels.engines.mixing import Mixing, spans_of
from epimodels.inputs import matrices
from epimodels.inputs.checks import Floats, Ints
from epimodels.model import Model, class_totals, kept_matrices

DEMOGRAPHY = "death", "imports", "fewest", "births", "birth_rate", "vaccination"
"""The columns of `System.demography`. `fewest` is the size below which imports tail off."""

_BOTH_PLACES = np.unravel_index([0, 1], (2, 1, 1))


class Term(NamedTuple):
    """What one block adds to the groups from `first` up to `end`."""

    block: int
    first: int
    end: int
    column: int = -1  # of those groups' propagator; or -1 if the block is the group itself


class System(NamedTuple):
    """The parameters of the equations, and room for the sums that join the blocks."""

    rates: LaneArray  # (flow): each flow's own rate, in the order of the table
    demography: LaneArray  # (block, DEMOGRAPHY)
    noise: LaneArray  # (block): what multiplies the force of infection
    line_of: Ints  # (block)
    weights: LaneArray  # (term): how many times its block counts in the sums of a class or a line
    places: np.ndarray  # (term; its block, class and line): unsigned, so quicker as indices
    mixing: Mixing
    class_sizes: LaneArray  # (class): in `population`, if the model is frequency dependent
    sums: LaneArray  # (infectives, people, force of infection; class)
    line_sizes: LaneArray  # (line)


class Packer:
    """Packs models into a `system`, and keeps it up to date as their conditions change."""

    def __init__(self, models: Sequence[Model], terms: Ints, width: int, dual: bool) -> None:
        model, (blocks, firsts) = models[0], terms.T[:2]
        groups = np.empty(blocks.max() + 1, np.int64)
        groups[blocks] = firsts  # for each block, a group whose rates it has
        self._models, self._groups = models, groups
        links, self._contact = _contact_entries(models)
        self._is_seasonal = links[0] == 1
        sizes = [class_totals(m, m.population) for m in models if m.frequency_dependent]
        classes = kept_matrices(model)[0].shape[0]
        line_of, entries = lines(model), lanes.packed(self._contact, width)
        where = blocks, model.mixing_class[firsts], line_of[firsts]
        self.system = System(
            rates=lanes.packed(np.array([flows(each).numbers for each in models])[..., -1], width),
            demography=lanes.zeros((groups.size, len(DEMOGRAPHY)), width),
            noise=lanes.packed(np.ones((1, groups.size)), width),
            line_of=line_of[groups],
            weights=lanes.zeros(blocks.shape, width, dual),
            places=np.array(where, np.uint32).T.copy(),
            mixing=spans_of(links, model.mixing_class[groups], entries),
            class_sizes=lanes.packed(sizes or np.zeros((1, classes)), width),
            sums=lanes.zeros((3, classes), width, dual),
            line_sizes=lanes.zeros((line_of[-1] + 1,), width, dual),
        )

    def set_time(self, time: float) -> None:
        """Put in place the births, vaccination and contact that hold just after this time."""
        conditions = [timetable.conditions(model, time) for model in self._models]
        rows = [
            (m.death_rate, m.imports, m.population, now.births, now.birth_rate, now.vaccination)
            for m, now in zip(self._models, conditions)
        ]
        table = np.array(rows)[:, :, self._groups]
        table[:, 2] = _fewest_for_imports(*table.swapaxes(0, 1)[1:4])
        lanes.fill(self.system.demography, table.swapaxes(1, 2))

        factors = np.array([(now.contact_factor, now.seasonal_factor) for now in conditions])
        scale = factors[:, :1] * np.where(self._is_seasonal, factors[:, 1:], 1)
        lanes.fill(self.system.mixing.entries, scale * self._contact)


def _contact_entries(models: Sequence[Model]) -> tuple[Sequence[Ints], Floats]:
    """The places, as `spans_of` takes them, at which any model has contact; and (run, place)."""
    classes = kept_matrices(models[0])[0].shape[0]
    shape = 2, classes, classes
    if classes == 1:  # the step for one group reads both entries, even one that is 0
        both = np.array([kept_matrices(model) for model in models])
        return _BOTH_PLACES, both.reshape(-1, 2)
    links = []
    for run, model in enumerate(models):
        for part, matrix in enumerate(kept_matrices(model)):
            target, source, values = matrices.links(matrix)
            links.append((run, np.ravel_multi_index((part, source, target), shape), values))
    used = np.unique(np.concatenate([places for _, places, _ in links]))
    entries = np.zeros((len(models), used.size))
    for run, places, values in links:
        entries[run, np.searchsorted(used, places)] = values
    return np.unravel_index(used, shape), entries


def _fewest_for_imports(imports: Floats, population: Floats, births: Floats) -> Floats:
    """Below this size a group takes fewer imports, since there is nobody to replace.

    That also keeps the rate at which people are replaced slow enough for the step. Where births
    outnumber imports there is always someone.
    """
    fewest, half = (births <= imports) * imports / 50, population / 2
    return np.where(half > 0, np.minimum(fewest, half), fewest) + 1e-300
