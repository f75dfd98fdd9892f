"""Who infects whom: the contact matrices in a form that is quick for kernels, and their product.

A matrix is kept as *spans*. A span is a run of neighbouring classes that one class infects, so a
full matrix has one span for each class, and a sparse one has a short span for each link.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epimodels.engines.compiling import inlined
from epimodels.engines.lanes import fma
from epimodels.inputs import matrices
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.matrices import Matrix
from epimodels.model import Model, kept_matrices

_SPAN = np.dtype([(name, np.uint64) for name in ("source", "target", "size", "entry")])


class Mixing(NamedTuple):
    """The constant and the seasonal matrix, with entries that are floats or `Lanes`."""

    class_of: np.ndarray  # (group)
    spans: (
        np.ndarray
    )  # `source` infects `size` classes from `target` on, at entries from `entry` on
    constant_spans: int  # so many are of the constant matrix, and the rest of the seasonal one
    entries: Any  # (entry)


def spans_of(places: Sequence[np.ndarray], class_of: Ints, entries: Any) -> Mixing:
    """The spans that cover these places: their matrices (1 if seasonal), sources and targets.

    The places are sorted by each of those in turn, and `entries` are the values there.
    """
    part, source, target = places
    begins = np.ones(part.size, bool)
    begins[1:] = (part[1:] != part[:-1]) | (source[1:] != source[:-1])
    begins[1:] |= target[1:] != target[:-1] + 1
    [first] = begins.nonzero()
    spans = np.zeros(first.size, _SPAN)
    spans["source"], spans["target"] = source[first], target[first]
    spans["entry"], spans["size"] = first, np.bincount(begins.cumsum())[1:]
    constant_spans = int(np.count_nonzero(part[first] == 0))
    return Mixing(class_of.astype(np.uint64), spans, constant_spans, entries)


def shared_and_spans(model: Model) -> tuple[Floats, Mixing]:
    """`split_uniform_coupling`, with the rest as spans."""
    shared, rest = split_uniform_coupling(model)
    constant, seasonal = (matrices.links(matrix.T) for matrix in rest)
    source, target, entries = map(np.concatenate, zip(constant, seasonal))
    part = np.repeat([0, 1], [constant[0].size, seasonal[0].size])
    return shared, spans_of((part, source, target), model.mixing_class, entries)


def split_uniform_coupling(model: Model) -> tuple[Floats, Sequence[Matrix]]:
    """The matrices as a number that everyone shares, and the rest. A sparse one stays sparse.

    Both are for `contact` and then `seasonal`. Where all classes are coupled alike, the rest is
    diagonal, so a force of infection costs no more with many classes than with one.
    """
    both = kept_matrices(model)
    if matrices.is_sparse(both[0]) or len(both[0]) == 1:
        return np.zeros(2), both
    shared = np.array([matrix[0, 1] for matrix in both])
    own = np.array([matrix.diagonal() for matrix in both]) - shared[:, None]
    seasons = (model.season.low, model.season.high) if model.season else (0.0,)
    if shared.any() and all((own[0] + season * own[1] >= 0).all() for season in seasons):
        unlike = sum(np.count_nonzero(matrices.in_full(m) != s) for m, s in zip(both, shared))
        if unlike == np.count_nonzero(own):
            return shared, [np.diag(diagonal) for diagonal in own]
    return np.zeros(2), both


@inlined
def add_forces(force: Any, mixing: Mixing, infectives: Any, season: float) -> None:
    """Add to each class's `force` of infection that of these `infectives` (class)."""
    for k in range(len(mixing.spans) if season else mixing.constant_spans):
        span = mixing.spans[k]
        strength = infectives[span.source] * (1.0 if k < mixing.constant_spans else season)
        target, entry = span.target, span.entry  # read once, or the loop is not vectorised
        if span.size == 1:  # as between towns, where entering a loop would cost more than the sum
            force[target] = fma(mixing.entries[entry], strength, force[target])
            continue
        for step in range(span.size):
            force[target + step] = fma(mixing.entries[entry + step], strength, force[target + step])
