"""Values for each group, such as births, that are constant or come as a table by year.

A table's row holds until the next, and the last for ever. The first also serves for earlier years.
"""

from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from epimodels.inputs import checks
from epimodels.inputs.checks import Floats, frozen
from epimodels.inputs.dates import to_time
from epimodels.inputs.labels import Labels, axes, is_row_numbers, texts

ByYear = Mapping[int, Floats]
T = TypeVar("T")

_LAST_LIKELY_YEAR = 2200


def constant(name: str, value: Any, groups: Labels, high: float = np.inf) -> Floats:
    """A checked number for each group, in an array that cannot be changed."""
    if type(value) in (float, int, bool):
        return _repeated(name, value, groups.count, high)
    return frozen(groups.per_group(name, value, high))


def yearly(name: str, value: Any, groups: Labels | int, high: float = np.inf) -> Floats | ByYear:
    """Like `constant`, but the value may also be a table by year."""
    groups = groups if isinstance(groups, Labels) else Labels(groups)
    if type(value) is float:
        return _repeated(name, value, groups.count, high)
    if not (rows := _rows_by_year(name, value, groups)):
        return constant(name, value, groups, high)
    return MappingProxyType({y: constant(f"{name} in {y}", r, groups, high) for y, r in rows})


def in_force(value: T | Mapping[int, T], time: float) -> T:
    """What a checked constant or table gives at this time."""
    if not isinstance(value, (dict, MappingProxyType)):
        return cast(T, value)
    return value[max((year for year in value if year <= time), default=min(value))]


def values_at(times: Floats, value: Floats | ByYear) -> Floats:
    """`in_force` at each of these times, on (group, time)."""
    return np.stack([in_force(value, time) for time in times], axis=1)


def yearly_mean(value: Floats | ByYear) -> Floats:
    """Each group's mean over the years from a table's first row to its last."""
    if isinstance(value, np.ndarray):
        return value
    return np.average(list(value.values()), axis=0, weights=np.diff([*value, max(value) + 1]))


@lru_cache(maxsize=64)
def _repeated(name: str, value: float, count: int, high: float) -> Floats:
    """The models of a sweep differ in little, so they share the rest and are quick to build."""
    return frozen(checks.per_group(name, value, count, high))


def _rows_by_year(name: str, value: Any, groups: Labels) -> list[tuple[int, Any]]:
    """Each year of a table and its row, in order. There are none if the value is no such table."""
    found = axes(value)
    timed = [k for k, index in enumerate(found) if _says_years(index)]
    if isinstance(value, Mapping) and any(map(np.ndim, value.values())):
        timed = [0]
    timed = timed or [k for k, index in enumerate(found) if _must_be_years(name, index, groups)]
    if not timed:
        return []
    index = found.pop(timed[0])
    rows: Any = value.values() if isinstance(value, Mapping) else np.asarray(value)
    if found:
        rows = np.moveaxis(rows, timed[0], 0)[:, groups.order(name, found[0])]
    what = f"A year of {name}"
    years = [checks.whole(what, year, -np.inf) for year in getattr(index, "year", index)]
    if len(set(years)) < len(years):
        raise ValueError(f"{name} gives a year twice.")
    if len(set(getattr(index, "month", ()))) > 1:
        raise ValueError(
            f"{name} is dated in different months, but a table by year changes only on 1 January. "
            "Give a value for each whole year."
        )
    to_time(what, max(years, default=0))
    return sorted(zip(years, rows), key=lambda pair: pair[0])


def _says_years(index: pd.Index) -> bool:
    return hasattr(index, "year") or str(index.name).lower() == "year"


def _must_be_years(name: str, index: pd.Index, groups: Labels) -> bool:
    """Labels that are numbers are years, unless they could be meant for the groups."""
    labels, numbers = set(texts(index)), set(texts(range(groups.count)))
    if index.name == "group" or not (index.dtype.kind in "iuf" or "".join(labels).isdecimal()):
        return False
    if not labels or (index.name != "key" and (labels == numbers or is_row_numbers(index))):
        return False
    known = [set(each) for each in groups.known]
    if labels in known and labels != numbers:
        return False
    # As a number, a code such as "09001" has lost its zero.
    codes = {int(c) for each in known if each != numbers for c in each if c.isdecimal()}
    values = set(map(float, labels))
    is_like_codes = max(values) > _LAST_LIKELY_YEAR and (codes or len(labels) == groups.count)
    if groups.count > 1 and (labels == numbers or is_like_codes or not codes.isdisjoint(values)):
        raise ValueError(
            f"{name} has labels such as {min(labels)}, which could be years or groups. For years, "
            'give a pandas table with .rename_axis("year"). For groups, give every group\'s label '
            "just as the model has it, or a plain list."
        )
    return True
