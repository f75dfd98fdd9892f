"""The kernels' binomial draws, in a form that Python can call."""

import numpy as np

from epimodels.engines.binomial import binomials, queue_for
from epimodels.engines.compiling import kernel


@kernel
def _draw(random, trials, hazards, out, queue):
    for row in range(len(out)):
        binomials(random, trials[row], hazards[row], out[row], queue)


class Binomials:
    """Draws for so many cells at a time."""

    def __init__(self, cells, seed):
        self.cells, self.queue = cells, queue_for(cells)
        self.random = np.random.SeedSequence(seed).generate_state(1, np.uint64)

    def __call__(self, trials, hazards):
        """Successes, where each trial has the chance 1 - exp(-hazard)."""
        shape = np.broadcast_shapes(np.shape(trials), np.shape(hazards))
        rows = np.empty((3, *shape))
        rows[0], rows[1] = trials, hazards
        _draw(self.random, *rows.reshape(3, -1, self.cells), self.queue)
        return rows[2]
