"""How a model keeps a matrix of contact: in full, or as its links if it is large and mostly zero.

The choice follows from the numbers alone, so equal models keep theirs alike. The linear algebra
here suits both forms, since methods for full matrices take hours on thousands of towns.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np

from epimodels.inputs import checks
from epimodels.inputs.checks import Floats, Ints, frozen
from epimodels.inputs.labels import Labels

# A NumPy array, or a SciPy `csr_array`. Both take `+`, `*`, `@`, `shape`, `min` and `max`.
Matrix = Any

MOST_ROWS_IN_FULL = 200
_TOLERANCE = 1e-12


def is_sparse(value: Any) -> bool:
    """Whether this is a SciPy sparse matrix. Asking SciPy would slow a first call by its import."""
    return hasattr(value, "tocsr")


def checked(name: str, value: Any, classes: Labels, low: float) -> Matrix:
    """A matrix with a row and a column for each mixing class, as a model keeps it: frozen."""
    size = classes.count
    if size == 1 and type(value) is float:
        return frozen(np.array(checks.number(name, value, low), ndmin=2))
    if is_sparse(value):
        matrix = value.tocsr()
        checks.numbers(name, np.append(matrix.data, 0), low)
        matrix = matrix.astype(float)
    else:
        matrix = checks.numbers(name, classes.arrange(name, value), low)
        matrix = matrix.reshape(1, 1) if matrix.size == size == 1 else matrix
    if matrix.shape != (size, size):
        raise ValueError(
            f"{name} must be a {size} x {size} matrix, with a row for each mixing_class "
            f"(by default, each group of population); got shape {matrix.shape}."
        )
    if size <= MOST_ROWS_IN_FULL or count_links(matrix) > size**2 / 8:
        return in_full(matrix)
    matrix = from_links(size, *links(matrix))
    for array in matrix.data, matrix.indices, matrix.indptr:
        frozen(array)
    return matrix


def falls_below_zero(contact: Matrix, seasonal: Matrix, season: Any) -> bool:
    """Whether any contact is negative, by more than rounding, at the season's `low` or `high`."""
    if contact.shape == (1, 1):  # plain numbers are quicker
        swing = seasonal.item()
        return min(season.low * swing, season.high * swing) < -1.000000001 * contact.item()
    allowed = 1.000000001 * contact
    return any((allowed + level * seasonal).min() < 0 for level in (season.low, season.high))


def from_links(size: int, rows: Ints, columns: Ints, values: Floats) -> Matrix:
    """The sparse matrix with these entries."""
    from scipy.sparse import csr_array

    return csr_array((values, (rows, columns)), shape=(size, size))


def in_full(matrix: Matrix) -> Floats:
    """The matrix as a NumPy array, which cannot be changed."""
    return frozen(matrix.toarray() if is_sparse(matrix) else matrix)


def count_links(matrix: Matrix) -> int:
    """How many entries are not 0."""
    return int(matrix.count_nonzero() if is_sparse(matrix) else np.count_nonzero(matrix))


def links(matrix: Matrix) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values of the entries that are not 0, row by row."""
    if not is_sparse(matrix):
        rows, columns = np.divmod(np.flatnonzero(matrix), len(matrix))
        return rows, columns, matrix[rows, columns]
    found = matrix.tocoo(copy=True)
    found.sum_duplicates()  # which also sorts them
    found.eliminate_zeros()
    return found.row.astype(np.int64), found.col.astype(np.int64), found.data


def entries(matrix: Matrix) -> tuple[Ints, Ints, Floats]:
    """Like `links`, but a small matrix gives its zeros too, which is quicker."""
    if is_sparse(matrix) or len(matrix) > MOST_ROWS_IN_FULL:
        return links(matrix)
    return *_all_places(len(matrix)), matrix.ravel()


@lru_cache(maxsize=16)
def _all_places(size: int) -> tuple[Ints, Ints]:
    return np.divmod(np.arange(size**2), size)


def shifted_solver(shift: float, matrix: Matrix) -> Callable[[Floats], Floats]:
    """From values to the x for which shift × x - matrix @ x = values. May raise `LinAlgError`."""
    if is_sparse(matrix):
        return _factors(shift, matrix).solve
    return partial(np.matmul, np.linalg.inv(shift * np.eye(len(matrix)) - matrix))


def _factors(shift: float, matrix: Matrix, **options: Any) -> Any:
    """The LU factors of shift - matrix, where that is sparse."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    try:
        return splu((shift * eye_array(matrix.shape[0]) - matrix).tocsc(), **options)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from None


def largest_eigenvalue(matrix: Matrix, guess: Floats) -> float:
    """Of a matrix with no negative entry, given a guess at its eigenvector."""
    if guess.size > MOST_ROWS_IN_FULL:
        from scipy.optimize import bisect
        from scipy.sparse.linalg import ArpackError, eigs

        vector = np.where(guess > 0, guess, 1.0)
        # For any positive vector, the eigenvalue lies among these ratios.
        ratios = matrix @ vector / vector
        if np.ptp(ratios) <= _TOLERANCE * ratios.max():
            return float(ratios.max())
        with suppress(ArpackError):
            search = partial(eigs, k=1, which="LR", v0=vector, maxiter=30)
            (value, right), (_, left) = search(matrix), search(matrix.T)
            # Where contact runs one way, these are nearly at right angles, and the value is noise.
            if abs(left.T @ right) > 1e-4:
                return float(value[0].real)
        if is_sparse(matrix):
            top = 2 * ratios.max()
            return max(bisect(_side, -top, top, (matrix,), 1e-15 * top, _TOLERANCE), 0.0)
    return float(np.abs(np.linalg.eigvals(in_full(matrix))).max())


def _side(shift: float, matrix: Matrix) -> int:
    """1 if the shift is above the largest eigenvalue, or else -1.

    It is above exactly if eliminating shift - matrix down its diagonal meets only positive pivots.
    """
    with suppress(np.linalg.LinAlgError):
        return 1 if (_factors(shift, matrix, diag_pivot_thresh=0).U.diagonal() > 0).all() else -1
    return -1
