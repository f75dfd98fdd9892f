"""The recurring figures. Each draws on `ax`, or on a new figure, and returns the Axes.

Further keywords go to matplotlib's `plot`.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

__all__ = ["bifurcation", "phase_plane", "series", "spectrum"]

_LABELS = {"S": "Susceptibles", "E": "Exposed", "I": "Infectives", "R": "Recovered"}


def bifurcation(sweep: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """A dot for each year's infectives, on a log scale, against the value of a sweep.

    Examples
    --------
    >>> sweep = em.bifurcation(em.papers.bolker1993.seir, [0, 1e-5], burn_in=100, years=10)
    >>> em.plot.bifurcation(sweep).get_yscale()
    'log'
    """
    infectives = _variable("sweep", sweep, "I", "value").transpose("value", ...)
    values = np.repeat(sweep["value"].to_numpy(), infectives[0].size)
    ax = _axes(ax, xlabel="Value", ylabel="Infectives (people)", yscale="log")
    dots = {"linestyle": "none", "marker": ".", "markersize": 2.5, "markeredgewidth": 0}
    ax.plot(values, infectives.to_numpy().ravel(), **_merged(dots, style))
    return ax


def series(run: xr.Dataset, ax: Axes | None = None, *, variable: str = "I", **style: Any) -> Axes:
    """A run's total of S, E, I, R or cases against time or date, with a line for each replicate.

    Examples
    --------
    >>> em.plot.series(em.simulate(em.papers.rohani2002.measles(), years=4)).get_ylabel()
    'Infectives (people)'
    """
    label = f"{_LABELS[variable]} (people)" if variable in _LABELS else "Cases per sample"
    total, time = _total(run, variable), run.get("date", run["time"])
    ax = _axes(ax, xlabel="Date" if time.dtype.kind == "M" else "Time (years)", ylabel=label)
    ax.plot(time, total, **style)
    return ax


def phase_plane(run: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """A run's infectives, on a log scale, against its susceptibles. It turns anticlockwise.

    Examples
    --------
    >>> em.plot.phase_plane(em.simulate(em.papers.rohani2002.measles(), years=4)).get_xlabel()
    'Susceptibles (people)'
    """
    susceptibles, infectives = _total(run, "S"), _total(run, "I")
    ax = _axes(ax, xlabel="Susceptibles (people)", ylabel="Infectives (people)", yscale="log")
    ax.plot(susceptibles, infectives, **style)
    return ax


def spectrum(power: xr.DataArray, ax: Axes | None = None, **style: Any) -> Axes:
    """A result of `em.spectrum` on a log scale, up to 2.5 cycles a year.

    Examples
    --------
    >>> run = em.simulate(em.papers.rohani2002.measles(), years=20)
    >>> em.plot.spectrum(em.spectrum(run["I"].sum("group"))).get_xlabel()
    'Frequency (cycles a year)'
    """
    if not isinstance(power, xr.DataArray) or "frequency" not in power.dims:
        raise TypeError("power must be a result of em.spectrum.")
    shown = power.sel(frequency=slice(0, 2.5)).transpose("frequency", ...)
    ax = _axes(ax, xlabel="Frequency (cycles a year)", ylabel="Power", yscale="log")
    ax.plot(shown["frequency"], shown.to_numpy().reshape(len(shown), -1), **style)
    return ax


def _axes(ax: Axes | None, **settings: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots()[1]
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be a matplotlib Axes; got {type(ax).__name__}.")
    ax.set(**settings)
    return ax


def _merged(defaults: dict[str, Any], style: dict[str, Any]) -> dict[str, Any]:
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    return defaults | normalize_kwargs(style, Line2D)


def _variable(name: str, result: xr.Dataset, variable: str, dimension: str) -> xr.DataArray:
    if not isinstance(result, xr.Dataset) or dimension not in result.dims:
        raise TypeError(f"{name} must be a result with a {dimension} dimension.")
    if variable not in result:
        raise ValueError(f"{name} has no variable {variable!r}.")
    return result[variable]


def _total(run: xr.Dataset, variable: str) -> xr.DataArray:
    values = _variable("run", run, variable, "time")
    return values.sum({"group"} & set(values.dims), skipna=False).transpose("time", ...)
