"""In a long burn-in, a run that has closed in on its cycle can stop.

Every `SPAN` years, counted back from the end of the burn-in, the run's state is kept. If the run
comes back to that state after p years, and the years that are left are a multiple of p, then that
is the state in which it will end. Each run is judged alone, so none depends on its neighbours.
"""

from typing import NamedTuple

from epimodels.engines.compiling import pasted
from epimodels.engines.lanes import LaneArray, any_above, size, where_above
from epimodels.engines.ode.cash_karp import copy

SPAN = 12  # years, a multiple of the common periods

# A run has settled when its change is this share of all that it has changed so far, or of 1. So one
# that starts on an unstable cycle has not, and goes on to leave it.
_SETTLED = 1e-11
_TRAVELLED, _IS_DONE = range(2)


class Cycles(NamedTuple):
    """The watch on a burn-in, from 1 January of the `first` year to that of the `last`."""

    first: int
    last: int
    kept: LaneArray  # (variable but cases, group)
    progress: LaneArray  # (the sum of its relative changes, or 1 once it has settled)


@pasted
def next_year(cycles: Cycles, groups: LaneArray, year: int) -> int:
    """The year that begins now: this one, or the `last` if the groups can be set to their end."""
    if not cycles.first <= year <= cycles.last:
        return year
    kept, progress, years_left = cycles.kept, cycles.progress, cycles.last - year
    if year > cycles.first and years_left % (SPAN - years_left % SPAN) == 0:
        change = size(0.0 * progress[0])
        for row in range(len(kept)):
            for k in range(kept.shape[1]):
                own = size(groups[row, k] - kept[row, k]) / (size(kept[row, k]) + 1e-300)
                change = where_above(own, change, own, change)
        progress[_TRAVELLED] += change
        limit = _SETTLED * where_above(progress[_TRAVELLED], 1.0, 1.0, progress[_TRAVELLED])
        progress[_IS_DONE] = where_above(change, limit, progress[_IS_DONE], 1.0)
    for row in range(len(kept) if years_left % SPAN == 0 else 0):
        for k in range(kept.shape[1]):
            kept[row, k] = where_above(progress[_IS_DONE], 0.0, kept[row, k], groups[row, k])
    if years_left and any_above(1.0 - progress[_IS_DONE], 0.0):
        return year
    for row in range(len(kept)):
        copy(kept[row], groups[row])
    return cycles.last
