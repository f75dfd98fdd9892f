"""Persistence: how often infection fades out, for how long, and whether patches move together."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from epimodels.analysis.series import Series, counts_of, evenly_spaced
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats, Ints

_BLOCK = 64  # patches that are set against the others at one time, so that memory stays small


def fadeout(cases: Series) -> xr.DataArray:
    """Measure fadeout: the share of weeks with no case (of months, if `cases` is monthly).

    Parameters
    ----------
    cases : Series, DataFrame or DataArray
        Counts, evenly spaced in dates or years. For fadeout in all groups at once, pass their sum,
        as in ``run["cases"].sum("group")``.

    Returns
    -------
    xarray.DataArray
        A share from 0 to 1, on the dimensions other than `time`, such as `group` and `replicate`.

    Notes
    -----
    This is the measure of Grenfell et al. (1995). Missing weeks are left out, so if a file has no
    row for a week with no case, read it with ``gaps="zero"`` in `em.read_cases`.
    `em.fadeout_lengths` lists the spells themselves.

    References
    ----------
    Grenfell, B. T., Bolker, B. M. & Kleczkowski, A. (1995). Seasonality and extinction in chaotic
    metapopulations. Proceedings of the Royal Society B 259, 97-103.

    Examples
    --------
    >>> import epimodels as em
    >>> import numpy as np, pandas as pd
    >>> em.fadeout(pd.Series([3, 0, None, 1, 2], 1950 + np.arange(5) / 52)).item()
    0.25
    """
    data = counts_of(cases)[0]
    return ((data == 0).sum("time") / data.count("time")).rename("fadeout")


def fadeout_lengths(cases: Series) -> pd.DataFrame:
    """List the unbroken spells with no case.

    Parameters
    ----------
    cases : Series, DataFrame or DataArray
        Counts, as for `em.fadeout`.

    Returns
    -------
    pandas.DataFrame
        A row for each spell, with a column for each dimension of `cases` other than `time`.
        `start` is when its first zero count ends, in years. `length` counts its weeks (or months).
        A spell that meets a gap or an end of the series may be longer, so it is not `complete`.

    Examples
    --------
    >>> import epimodels as em
    >>> import numpy as np, pandas as pd
    >>> spells = em.fadeout_lengths(pd.Series([3, 0, 0, 1, 0], 1950 + np.arange(5) / 52))
    >>> spells["length"].tolist(), spells["complete"].tolist()
    ([2, 1], [True, False])
    """
    data = counts_of(cases)[0]
    padded = data.pad(time=1).data
    edges = np.diff((padded == 0).astype(np.int8))
    *where, first = np.nonzero(edges == 1)
    after = np.nonzero(edges == -1)[-1]
    labels = {str(dim): data[dim].data[at] for dim, at in zip(data.dims, where)}
    complete = (padded[*where, first] > 0) & (padded[*where, after + 1] > 0)
    spells = {"start": data["time"].data[first], "length": after - first, "complete": complete}
    return pd.DataFrame({**labels, **spells})


def patch_correlation(
    series: Series, *, window: float | None = None, against: str = "each"
) -> xr.DataArray:
    """Measure how closely patches, such as towns, rise and fall together.

    Parameters
    ----------
    series : DataArray or DataFrame
        Evenly spaced in dates or years, with the patches along `group` or as columns.
    window : float, optional
        Give r in successive windows of so many years, along `window`, which is labelled by its
        first time. A shorter stretch left at the end is dropped.
    against : {"each", "rest"}
        "each" gives the mean over all pairs; "rest" gives, for each patch, its r with the sum of
        the others, over the times that every patch has.

    Returns
    -------
    xarray.DataArray
        Pearson's r, from -1 to 1. Other dimensions, such as `replicate`, are kept.

    Notes
    -----
    Each pair uses the times that both have. A patch that never changes has no r and is left out.
    Grenfell et al. (1995) use both measures, and set the first against `em.fadeout`.

    References
    ----------
    Grenfell, B. T., Bolker, B. M. & Kleczkowski, A. (1995). Seasonality and extinction in chaotic
    metapopulations. Proceedings of the Royal Society B 259, 97-103.

    Examples
    --------
    >>> import epimodels as em
    >>> import pandas as pd
    >>> towns = pd.DataFrame({"a": [1, 2, 3], "b": [6, 4, 2]}, [1950, 1951, 1952])
    >>> round(em.patch_correlation(towns).item(), 6)
    -1.0
    """
    checks.one_of("against", against, ["each", "rest"])
    data, step = evenly_spaced(series)
    if data.sizes.get("group", 0) < 2:
        raise ValueError("series needs two or more patches, along `group` or as columns.")
    if window is not None:
        years = checks.number("window", window, 3 * step, (data.sizes["time"] + 0.49) * step)
        width = round(years / step)
        starts = data["time"].data[: data.sizes["time"] - width + 1 : width]
        blocks = data.drop_vars("time").coarsen(time=width, boundary="trim")
        data = blocks.construct(time=("window", "time")).assign_coords(window=starts)
    data = data.transpose(..., "group", "time")
    if against == "each":
        total, count = np.zeros((2, *data.shape[:-2]))
        for _, _, r in pair_correlations(data.to_numpy()):
            total, count = total + np.nansum(r, axis=-1), count + np.isfinite(r).sum(axis=-1)
        like = data.isel(group=0, time=0, drop=True).drop_attrs()
        return like.copy(data=total / np.where(count, count, np.nan)).rename("correlation")
    # Taking a patch from the total would lose the others wherever it dwarfs them.
    rest = _sum_of_earlier(data) + _sum_of_earlier(data[..., ::-1, :])[..., ::-1, :].data
    own, rest = (x.where(x.max("time") > x.min("time")) for x in (data, rest))
    return xr.corr(own, rest, "time").rename("correlation")


def _sum_of_earlier(data: xr.DataArray) -> xr.DataArray:
    return data.copy(data=data.shift(group=1, fill_value=0).to_numpy().cumsum(axis=-2))


def pair_correlations(rows: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Pearson's r for every pair of rows (..., row, time), over the times that both have.

    It yields a block of pairs at a time: the first row of each, the second, and r on (..., pair).
    That is NaN if either row never changes at those times.
    """
    is_missing = np.isnan(rows)
    counts = (~is_missing).sum(axis=-1, keepdims=True)
    rows = np.where(is_missing, 0, rows - np.nansum(rows, -1, keepdims=True) / counts.clip(1))
    sums, squares = rows.sum(axis=-1, keepdims=True), (rows**2).sum(axis=-1, keepdims=True)
    # A pair's sums are each row's own, less what it has at the times that the other lacks.
    gaps = is_missing.reshape(-1, rows.shape[-1]).any(axis=0)
    lacks, at_gaps = is_missing[..., gaps].astype(float), rows[..., gaps]
    moments = (counts, 1 - lacks), (sums, at_gaps), (squares, at_gaps**2)

    def flipped(matrices: Floats) -> Floats:
        return matrices.swapaxes(-1, -2)

    def with_others(own: slice, others: slice) -> tuple[Floats, Floats, Floats]:
        """The times in common, and the own row's sum and spread over them: (..., own, other)."""
        absent = flipped(lacks[..., others, :])
        n, x, xx = (whole[..., own, :] - part[..., own, :] @ absent for whole, part in moments)
        spread = xx - x**2 / n.clip(1)
        return n, x, np.where(spread > 1e-12 * squares[..., own, :], spread, np.nan)

    for first in range(0, rows.shape[-2] - 1, _BLOCK):
        block, later = slice(first, first + _BLOCK), slice(first, None)
        n, x, x_spread = with_others(block, later)
        _, y, y_spread = map(flipped, with_others(later, block))
        products = rows[..., block, :] @ flipped(rows[..., later, :])
        r = (products - x * y / n.clip(1)) / (np.sqrt(x_spread) * np.sqrt(y_spread))
        i, j = np.triu_indices(r.shape[-2], 1, r.shape[-1])
        yield first + i, first + j, r[..., i, j].clip(-1, 1)
