"""Sentences and tables whose numbers are computed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .outputs import show, unmarked


@dataclass(frozen=True)
class _Varying:
    value: Any

    def __format__(self, spec: str) -> str:
        return f"‹{unmarked(format(self.value, spec))}›"

    def __str__(self) -> str:
        return format(self)


def varies(value: Any) -> _Varying:
    """Mark a value, inside an f-string, as one that readers see and nbval does not compare.

    Use it for whatever comes from a chaotic or stochastic run, or from a clock.

    Examples
    --------
    >>> f"r = {varies(0.8731):.2f}"
    'r = ‹0.87›'
    """
    return _Varying(value)


def say(text: str) -> None:
    """Show a paragraph of Markdown. nbval compares all of it but the values marked `varies`."""
    show("prose", text, {"text/markdown": unmarked(text)})


def table(
    frame: pd.DataFrame,
    *,
    formats: str | Mapping[str, str] = ".3g",
    varying: bool | Collection[str] = False,
) -> None:
    """Show a table whose cells and headings are Markdown.

    Parameters
    ----------
    frame
        Its index is the first column, unless that is the unnamed default.
    formats
        The format of all floats, or of each named column.
    varying
        The columns that nbval does not compare; True for all but the index.
    """
    uncompared = set(frame.columns if varying is True else varying or ())
    by_column = {} if isinstance(formats, str) else formats
    for_floats = formats if isinstance(formats, str) else ".3g"
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        frame = frame.reset_index(names=[name or " " for name in frame.index.names])
    if unknown := {*uncompared, *by_column} - {*frame.columns}:
        raise ValueError(f"The table has no column {unknown.pop()!r}.")

    def cell(column: str, value: Any) -> str:
        spec = by_column.get(column, for_floats if pd.api.types.is_float(value) else "")
        text = "–" if pd.isna(value) else format(value, spec)
        return str(varies(text)) if column in uncompared else text

    rows = [[str(column) for column in frame.columns], ["---"] * frame.shape[1]]
    rows += [list(map(cell, frame.columns, row)) for row in frame.itertuples(index=False)]
    lines = (" | ".join(text.replace("|", r"\|") for text in row) for row in rows)
    say("\n".join(f"| {line} |" for line in lines))
