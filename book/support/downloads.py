"""Data that has to be downloaded, and what the book shows when it cannot be."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from typing import Any, TypeVar

from matplotlib.axes import Axes

import epimodels as em

from .outputs import panel, show
from .style import COLOURS

Data = TypeVar("Data")

_REMEDY = (
    "To get it, run this page with a network connection and EPIMODELS_DATA unset, "
    "or put the file in the folder that EPIMODELS_DATA names."
)


@dataclass(frozen=True)
class Missing:
    """Stands in for a data set that could not be had."""

    what: str


def optional(load: Callable[[], Data], what: str) -> Data | Missing:
    """The result of `load()`, or a stand-in if its download is missing. `what` names the data."""
    try:
        return load()
    except em.data.DataUnavailable:
        return Missing(what)


def missing_among(*data: Any) -> str:
    """The names of those data sets that are missing, or an empty string."""
    return "; ".join(item.what for item in data if isinstance(item, Missing))


def available(*data: Any, ax: Axes | None = None, quiet: bool = False) -> bool:
    """Whether all of `data`, from `optional`, is there. If not, show a notice.

    Parameters
    ----------
    ax
        Draw the notice in this panel of a figure, instead of in place of the cell's output.
    quiet
        Show no notice, for a cell that only computes.
    """
    missing = missing_among(*data)
    if not missing or quiet:
        return not missing
    if ax is None:
        content = f"<strong>Missing data:</strong> {escape(missing)}. {_REMEDY}"
        html = panel(content, COLOURS["grey"])
        show("notice", f"Missing data: {missing}.", {"text/html": html}, data_missing=True)
    else:
        inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
        text = textwrap.fill(f"Missing data: {missing}. {_REMEDY}", max(16, int(13 * inches)))
        ax.text(0.5, 0.5, text, ha="center", va="center", size=8, transform=ax.transAxes)
        ax.tick_params(which="both", length=0, labelleft=False, labelbottom=False)
    return False
