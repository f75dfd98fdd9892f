"""The recurring figures. Each draws on `ax`, or on a new figure, and returns the Axes.

Further keywords go to matplotlib's `plot`, and set the colour or width of what is drawn. Those of
`town_map` go to `scatter`, and `regime_map` takes none.

`plt.style.use(em.plot.STYLE)` gives every later figure the look of the book. `em.plot.COLOURS` has
its colours by name, such as "blue", "red" and "grey". Colour-blind readers can tell them apart.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from epimodels.inputs import checks
from epimodels.inputs.checks import Floats, Ints
from epimodels.inputs.labels import axes
from epimodels.inputs.towns import Table, Towns

__all__ = [
    "COLOURS",
    "STYLE",
    "bifurcation",
    "fit",
    "forecast",
    "phase_plane",
    "profile",
    "regime_map",
    "series",
    "spectrum",
    "town_map",
]

#: Colours that colour-blind readers can tell apart, by name. Red stands for chaos.
COLOURS = {
    "blue": "#0072B2",
    "red": "#CC3311",
    "green": "#009E73",
    "orange": "#E69F00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "black": "#000000",
    "grey": "#808080",
}

#: Settings for `plt.style.use`. Figures are 7 inches wide, and lines take the `COLOURS` in turn.
STYLE: dict[str, Any] = {
    "axes.formatter.limits": (-4, 6),
    "axes.prop_cycle": cycler(color=list(COLOURS.values())),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.dpi": 140,
    "figure.facecolor": "white",
    "figure.figsize": (7.0, 3.2),
    "font.size": 10.5,
    "image.cmap": "viridis",
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "xtick.labelsize": 9.5,
    "ytick.labelsize": 9.5,
}

_LABELS = {"S": "Susceptibles", "E": "Exposed", "I": "Infectives", "R": "Recovered"}
_PERIODS = (10, 4, 3, 2, 1, 0.5)  # the ticks of a spectrum, in years

# The cycles darken as they lengthen, so that they differ in lightness as well as in hue.
_REGIMES = {
    "1 year": "#86C5EE",
    "2 years": COLOURS["blue"],
    "3 or 4 years": "#00583F",
    "5 to 16 years": "#14102E",
    "Chaos": COLOURS["red"],
    "No cycle found": COLOURS["orange"],
}


def fit(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """The reports as dots, and the fitted model's reports as a line through them.

    For a fit by particles, the line and its band are what the model expected of each count, given
    the earlier ones.

    Parameters
    ----------
    result
        A result of `em.fit`. Of one with several series, select a `group`.
    ax
        Where to draw. Several fits to the same reports can share it, each with its own `label`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> model = em.papers.rohani2002.measles()
    >>> reports = 0.5 * em.simulate(model, years=4, burn_in=100)["cases"]
    >>> em.plot.fit(em.fit(model, reports, method="squares", burn_in=100)).get_ylabel()
    'Reports per sample'
    """
    observed = _one_series("result", result, "observed")
    ax, time = _time_axes(ax, result, "Reports per sample")
    _draw_reports(ax, time, observed)
    [line] = ax.plot(time, result["fitted"], **_merged({"label": "Fitted"}, style))
    if "fitted_low" in result:
        _draw_band(ax, time, result["fitted_low"], result["fitted_high"], line, "95% band")
    ax.legend()
    return ax


_LARGEST_DOT = 130.0  # square points


def _labelled_axes(ax: Axes | None, **settings: str) -> Axes:
    """The caller's axes, or those of a new figure, with these labels."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be a matplotlib Axes; got {type(ax).__name__}.")
    ax.set(**settings)
    return ax


def series(run: xr.Dataset, ax: Axes | None = None, *, variable: str = "I", **style: Any) -> Axes:
    """A run's total over its groups against time or date, with a line for each replicate.

    Parameters
    ----------
    run
        A result of `em.simulate`.
    ax
        Where to draw.
    variable
        "S", "E", "I", "R" or "cases".

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epimodels as em
    >>> em.plot.series(em.simulate(em.papers.rohani2002.measles(), years=4)).get_ylabel()
    'Infectives (people)'
    """
    label = f"{_LABELS[variable]} (people)" if variable in _LABELS else "Cases per sample"
    total = _total(run, variable)
    ax, time = _time_axes(ax, run, label)
    ax.plot(time, total, **style)
    return ax


def phase_plane(run: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """A run's infectives, on a log scale, against its susceptibles. It turns anticlockwise.

    Parameters
    ----------
    run
        A result of `em.simulate`.
    ax
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epimodels as em
    >>> em.plot.phase_plane(em.simulate(em.papers.rohani2002.measles(), years=4)).get_xlabel()
    'Susceptibles (people)'
    """
    susceptibles, infectives = _total(run, "S"), _total(run, "I")
    ax = _labelled_axes(
        ax, xlabel="Susceptibles (people)", ylabel="Infectives (people)", yscale="log"
    )
    ax.plot(susceptibles, infectives, **style)
    return ax


def spectrum(
    power: xr.DataArray, ax: Axes | None = None, *, periods: bool = True, **style: Any
) -> Axes:
    """Power on a log scale, up to 2.5 cycles a year, with the period along the top.

    Parameters
    ----------
    power
        A result of `em.spectrum`.
    ax
        Where to draw.
    periods
        Draw the axis of periods. In a column of spectra, only the first needs it.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epimodels as em
    >>> run = em.simulate(em.papers.rohani2002.measles(), years=20)
    >>> em.plot.spectrum(em.spectrum(run["I"].sum("group"))).get_xlabel()
    'Frequency (cycles a year)'
    """
    if not isinstance(power, xr.DataArray) or "frequency" not in power.dims:
        raise TypeError("power must be a result of em.spectrum.")
    shown = power.sel(frequency=slice(0, 2.5)).transpose("frequency", ...)
    ax = _labelled_axes(ax, xlabel="Frequency (cycles a year)", ylabel="Power", yscale="log")
    ax.plot(shown["frequency"], shown.to_numpy().reshape(len(shown), -1), **style)
    has_periods = any(child.get_gid() == "periods" for child in ax.child_axes)
    if checks.yes_or_no("periods", periods) and not has_periods:
        top = ax.secondary_xaxis("top", gid="periods", xlabel="Period (years)")
        top.set_xticks([1 / years for years in _PERIODS], [f"{years:g}" for years in _PERIODS])
    return ax


def _total(run: xr.Dataset, variable: str) -> xr.DataArray:
    values = _variable_of("run", run, variable, "time")
    return values.sum({"group"} & set(values.dims), skipna=False).transpose("time", ...)


def bifurcation(
    sweep: xr.Dataset,
    ax: Axes | None = None,
    *,
    by_period: bool = False,
    legend: bool = True,
    **style: Any,
) -> Axes:
    """A dot for each year's infectives, on a log scale, against the parameter of a sweep.

    Parameters
    ----------
    sweep
        A result of `em.bifurcation`, which names the parameter, or of `em.census` with values.
    ax
        Where to draw.
    by_period, legend
        Colour each run by the period of its cycle, as in `em.plot.regime_map`, and explain the
        colours above the plot. Chaos is red if the sweep was made with `lyapunov=True`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sweep = em.bifurcation(em.papers.bolker1993.seir, [0, 1e-5], burn_in=100, years=10)
    >>> em.plot.bifurcation(sweep).get_xlabel()
    'b2'
    """
    infectives = _variable_of("sweep", sweep, "I", "value")
    values = sweep["value"].broadcast_like(infectives).to_numpy().ravel()
    heights = infectives.to_numpy().ravel()
    ax = _labelled_axes(
        ax, xlabel=_axis_name(sweep["value"]), ylabel="Infectives (people)", yscale="log"
    )
    dots = {"linestyle": "none", "marker": ".", "markersize": 2.5, "markeredgewidth": 0}
    if not by_period:
        ax.plot(values, heights, **_merged(dots, style))
        return ax

    regimes = _regimes(sweep).broadcast_like(infectives).to_numpy().ravel()
    drawn = []
    for regime, (name, colour) in enumerate(_REGIMES.items()):
        if (chosen := (regimes == regime) & ~np.isnan(heights)).any():
            look = _merged(dots | {"color": colour, "label": name}, style)
            drawn += ax.plot(values[chosen], heights[chosen], **look)
    if legend:
        above: Any = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": len(drawn)}
        ax.legend(handles=drawn, markerscale=4, handletextpad=0, columnspacing=0.3, **above)
    return ax


def regime_map(regimes: xr.Dataset, ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """A cell for each pair of values, coloured by the period of its cycle or for chaos.

    Parameters
    ----------
    regimes
        A result of `em.regime_map`. Its first parameter runs across, and its second up.
    ax
        Where to draw.
    legend
        Explain the colours beside the map. They are the same in every map.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> grid = {"b2": [1e-6, 8.5e-6], "b1": [1.4e-5, 1.5e-5]}
    >>> regimes = em.regime_map(em.papers.bolker1993.seir, grid, burn_in=300, years=20)
    >>> em.plot.regime_map(regimes).get_ylabel()
    'b1'
    """

    is_map = isinstance(regimes, xr.Dataset) and {"period", "chaotic"} <= set(regimes)
    if not is_map or regimes["period"].ndim != 2:
        raise TypeError("regimes must be a result of em.regime_map.")
    regimes = regimes.sortby(list(regimes["period"].dims))
    across, up = (regimes[name] for name in regimes["period"].dims)

    ax = _labelled_axes(ax, xlabel=_axis_name(across), ylabel=_axis_name(up))
    colours = ListedColormap(list(_REGIMES.values()))
    ax.pcolormesh(
        _edges(across), _edges(up), _regimes(regimes).T, cmap=colours, vmin=-0.5, vmax=5.5
    )
    if legend:
        patches = [Patch(color=colour, label=name) for name, colour in _REGIMES.items()]
        ax.legend(handles=patches, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _regimes(result: xr.Dataset) -> xr.DataArray:
    """Each run's place in `_REGIMES`."""
    period = result["period"]
    is_chaotic = result.get("chaotic", xr.zeros_like(period, bool))
    tests = [period == 1, period == 2, period.isin([3, 4]), period > 4, is_chaotic]
    return period.copy(data=np.select(tests, range(5), default=5))


def _edges(centres: xr.DataArray) -> np.ndarray:
    """The edges of cells that meet halfway between these values, and stop at the outer two."""
    values = centres.to_numpy().astype(float)
    if values.size == 1:
        return values + np.array([-0.5, 0.5]) * (abs(values[0]) or 1)
    return np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])


def profile(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """The log likelihood, less its best, against the parameter that a profile holds.

    Bars are two Monte Carlo errors each way. The 95% interval is where the curve is above the
    dashed line.

    Parameters
    ----------
    result
        A result of `em.profile`.
    ax
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import xarray as xr
    >>> made_up = xr.Dataset(
    ...     {"log_likelihood": ("value", [-9, -2, -7]), "monte_carlo_error": ("value", [0.3] * 3)},
    ...     {"value": [10, 15, 20]},
    ... )
    >>> em.plot.profile(made_up).get_ylabel()
    'Log likelihood, less the best'
    """
    from epimodels.inference.profile import mcap

    logs = _variable_of("result", result, "log_likelihood", "value")
    errors = _variable_of("result", result, "monte_carlo_error", "value")
    values, smooth, level = mcap(result)
    ax = _labelled_axes(
        ax, xlabel=_axis_name(result["value"]), ylabel="Log likelihood, less the best"
    )
    [line] = ax.plot(values, smooth - smooth.max(), **style)
    colour = line.get_color()
    ax.errorbar(result["value"], logs - smooth.max(), 2 * errors, fmt="o", color=colour)
    ax.axhline(level - smooth.max(), color=colour, linestyle="--", linewidth=0.8)
    return ax


def forecast(
    result: xr.Dataset, ax: Axes | None = None, *, fit: xr.Dataset | None = None, **style: Any
) -> Axes:
    """The median of the forecast reports, inside bands that hold 50% and 95% of its futures.

    Parameters
    ----------
    result
        A result of `em.forecast`. Of one with several series, select a `group`.
    ax
        Where to draw.
    fit
        The fit that it came from, or the last part of it, whose reports then lead up to it.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> town = em.seir(population=1e6, r0=12, latent_days=8, infectious_days=5)
    >>> start = {"S": 9e4, "E": 160, "I": 100}
    >>> run = em.simulate(town, 0.25, start=start, method="exact", seed=1)
    >>> reports = em.simulate_reports(run, reporting_rate=0.4, seed=2)
    >>> fit = em.fit(town, reports, {"overdispersion": 0}, start=start, seed=3)
    >>> em.plot.forecast(em.forecast(fit, years=0.5, seed=4), fit=fit).get_ylabel()
    'Reports per sample'
    """
    median = _one_series("result", result, "median")
    ax, time = _time_axes(ax, result, "Reports per sample")
    if fit is not None:
        observed = _one_series("fit", fit, "observed")
        _draw_reports(ax, _time_axes(ax, fit, "Reports per sample")[1], observed)
    [line] = ax.plot(time, median, **_merged({"label": "Median forecast"}, style))
    quartiles = result["reports"].quantile([0.25, 0.75], "replicate")
    _draw_band(ax, time, quartiles[0], quartiles[1], line, "50% band", alpha=0.35)
    _draw_band(ax, time, result["low"], result["high"], line, "95% band")
    ax.legend()
    return ax


def _one_series(name: str, result: xr.Dataset, variable: str) -> np.ndarray:
    values = _variable_of(name, result, variable, "time")
    if values.ndim > 1:
        raise ValueError(f"{name} has a series for each group. Choose one with .sel(group=...).")
    return values.to_numpy()


def _draw_reports(ax: Axes, time: xr.DataArray, observed: np.ndarray) -> None:
    if not any(np.array_equal(line.get_ydata(), observed, equal_nan=True) for line in ax.lines):
        ax.plot(time, observed, ".", color="black", markersize=3, label="Reports")


def _draw_band(
    ax: Axes,
    time: xr.DataArray,
    low: xr.DataArray,
    high: xr.DataArray,
    line: Line2D,
    label: str,
    alpha: float = 0.2,
) -> None:
    ax.fill_between(time, low, high, color=line.get_color(), alpha=alpha, linewidth=0, label=label)


def town_map(
    values: ArrayLike,
    towns: Table,
    ax: Axes | None = None,
    *,
    colorbar: bool = True,
    **style: Any,
) -> Axes:
    """A dot for each town, at its place on the map and coloured by its value.

    Parameters
    ----------
    values
        A number for each town, such as a result of `em.fadeout`. Labelled values may leave some
        towns out, and NaN is drawn in grey. Their name labels the colours.
    towns
        With `longitude` and `latitude` in degrees, as for `em.from_towns`. If it has a
        `population`, the area of a dot grows as its square root.
    ax
        Where to draw.
    colorbar
        Explain the colours beside the map.
    **style
        For matplotlib's `scatter`, such as `cmap`, `vmin` and `vmax`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import epimodels as em
    >>> districts = em.data.districts()
    >>> em.plot.town_map(em.fadeout(districts["cases"]), districts).get_xlabel()
    'Longitude (degrees)'
    """

    table, colorbar = Towns(towns), checks.yes_or_no("colorbar", colorbar)
    numbers, places = _placed(values, table)
    people = table.population() if "population" in towns else np.ones(len(table))
    largest = _LARGEST_DOT if np.ptp(people) else _LARGEST_DOT / 8
    order = np.argsort(-people[places], kind="stable")  # a city must not hide its suburbs
    numbers, places = numbers[order], places[order]

    ax = _labelled_axes(ax, xlabel="Longitude (degrees)", ylabel="Latitude (degrees)")
    defaults = {"s": largest * np.sqrt(people[places] / people.max()), "linewidth": 0}
    style = normalize_kwargs(style, PathCollection)
    for key in style.keys() & {"s", "alpha", "linewidth", "edgecolor"}:  # may differ by town
        if labelled := axes(given := style[key]):
            own = pd.Series(given).set_axis(table.places_of(key, labelled[0]))
            style[key] = own[places].to_numpy()
        elif isinstance(given, list | np.ndarray) and np.shape(given)[:1] == order.shape:
            style[key] = np.asarray(given)[order]
    dots = ax.scatter(
        table.longitude[places],
        table.latitude[places],
        c=numbers,
        plotnonfinite=True,
        **defaults | style,
    )
    dots.set_cmap(dots.get_cmap().with_extremes(bad="0.8"))
    # A degree of longitude shrinks towards the poles.
    ax.set_aspect(1 / max(np.cos(np.radians(table.latitude[places].mean())), 0.1))
    if colorbar:
        name = getattr(values, "name", None)
        ax.figure.colorbar(dots, ax=ax, label="" if name is None else str(name).replace("$", r"\$"))
    return ax


def _placed(values: Any, towns: Towns) -> tuple[Floats, Ints]:
    """The values, and the place of each in the table of towns."""
    try:
        numbers = np.asarray(pd.Series(values) if isinstance(values, dict) else values, float)
    except (TypeError, ValueError):
        raise TypeError(f"values must be numbers; got {values!r:.60}.") from None
    if numbers.ndim != 1 or not numbers.size or (not axes(values) and numbers.size != len(towns)):
        raise ValueError(
            f"values needs one number for each of {len(towns)} towns; got shape {numbers.shape}."
        )
    if not axes(values):
        return numbers, np.arange(len(towns))
    return numbers, towns.places_of("values", axes(values)[0])


def _time_axes(ax: Axes | None, result: xr.Dataset, ylabel: str) -> tuple[Axes, xr.DataArray]:
    """Axes against time, and the result's dates or else its years."""
    # Far dates come back from netCDF as cftime objects, which matplotlib cannot draw.
    is_dated = "date" in result.coords and result["date"].dtype.kind == "M"
    time = result["date" if is_dated else "time"]
    xlabel = "Date" if time.dtype.kind == "M" else "Time (years)"
    return _labelled_axes(ax, xlabel=xlabel, ylabel=ylabel), time


def _axis_name(parameter: xr.DataArray) -> str:
    """An axis label. A name stays text, so its dollar signs do not start a formula."""
    name = parameter.attrs.get("long_name", parameter.name)
    return "Value" if name == "value" else str(name).replace("$", r"\$")


def _merged(defaults: dict[str, Any], style: dict[str, Any]) -> dict[str, Any]:
    """A line's style, in which the caller's `lw` overrides a default `linewidth`."""

    return defaults | normalize_kwargs(style, Line2D)


def _variable_of(name: str, result: xr.Dataset, variable: str, dimension: str) -> xr.DataArray:
    """A variable of the argument `name`, which must be a result with this dimension."""
    if not isinstance(result, xr.Dataset) or dimension not in result.dims:
        raise TypeError(f"{name} must be a result with a {dimension} dimension.")
    if variable not in result:
        raise ValueError(f"{name} has no variable {variable!r}.")
    return result[variable]
