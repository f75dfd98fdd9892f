"""One rule for every argument that has a value for each group.

A dict, or a pandas or xarray object, is matched by its labels, and a label that does not match is
an error. Only a plain list or array goes by position. Labels are compared as text.

The labels of age bands, as published matrices write them, also say where each band begins.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epimodels.inputs import checks
from epimodels.inputs.checks import Floats, Ints

Texts = tuple[str, ...]

_PER_YEAR = {"y": 1, "m": 12, "w": 365 / 7, "d": 365}
_NUMBER = r"\d{1,3}(?:\.\d+)?"
# A capital M may mean males or months, so it is no unit.
_UNIT = r"y|yrs?|years?|(?-i:m)|mos?|mths?|months?|w|wks?|weeks?|d|days?"
_BAND = re.compile(
    rf"""(?:age[sd]?[ _]?|[AXY])? [\[(]?
    (?: (?P<below><=?|≤|under|up\ to|less\ than) | >=?|≥|over )? \ ?
    (?P<first>{_NUMBER}) \ ? (?P<first_unit>{_UNIT})?
    (?: \ ?(?:[-–—_,]|\.\.|to)\ ? (?:<?(?P<last>{_NUMBER}) \ ? (?P<last_unit>{_UNIT})? | inf)
      | \ ?(?:\+|plus|(?:and|or)\ (?:over|older|above|more|up)) )?
    [\])]? \ ? (?P<unit>{_UNIT})? (?:\ old)?""",
    re.IGNORECASE | re.VERBOSE,
)


class Labels:
    """What some groups go by: their `names`, and `others` such as the index of their table.

    Groups with no names also go by their numbers, from 0, as they do in a result.
    """

    def __init__(self, count: int, names: Texts | None = None, others: Iterable[Texts] = ()):
        self.count, self.names = count, names and texts(names)
        self.others = tuple([each for each in others if len(each) == count]) if others else ()
        self.known = (self.names, *self.others) if self.names else self.others

    def arrange(self, name: str, value: Any) -> Any:
        """The value, with each labelled axis in the groups' order. A plain one is not checked."""
        if not (found := axes(value)):
            return value
        array = np.asarray(pd.Series(dict(value)) if isinstance(value, Mapping) else value)
        return array[np.ix_(*(self.order(name, index) for index in found))]

    def per_group(self, name: str, value: Any, high: float = np.inf) -> Floats:
        """One non-negative number for each group, in order. A lone number serves for all."""
        return checks.per_group(name, self.arrange(name, value), self.count, high)

    def order(self, name: str, index: pd.Index) -> Ints:
        """Where each group is along a labelled axis, which must have them all."""
        places = self.positions(name, index)
        if places.size < self.count:
            first = np.setdiff1d(np.arange(self.count), places)[0]
            lacking = self.known[0][first] if self.known else first.item()
            raise ValueError(f"{name} lacks the group {lacking!r}. Give a value for every group.")
        return np.argsort(places)

    def positions(self, name: str, index: pd.Index) -> Ints:
        """Which group each label stands for. They may be only some of the groups."""
        labels = texts(index)
        if self.count == len(labels) == 1 and not self.known:
            return np.zeros(1, np.int64)  # there is nothing to mistake it for
        for known in self._ways_to_label(index):
            if labels == known:
                return np.arange(self.count)
            place = {label: k for k, label in enumerate(known)}
            if len(place) == self.count and place.keys() >= set(labels):
                if not index.is_unique:
                    raise ValueError(f"{name} has {index[index.duplicated()][0]!r} twice.")
                return np.array([place[label] for label in labels], np.int64)
        raise self._mismatch(name, labels)

    def _ways_to_label(self, index: pd.Index) -> tuple[Texts, ...]:
        if self.names:
            return self.known
        numbers = texts(range(self.count))
        if index.name == "group":  # as in a result
            return numbers, *self.known
        # The row numbers of a sorted table are shuffled, and are not the numbers of groups.
        is_trusted = index.name == "key" or is_row_numbers(index)
        return (*self.known, numbers) if is_trusted else self.known

    def _mismatch(self, name: str, labels: Texts) -> ValueError:
        if self.known:
            members = set(self.known[0])
            stray = next((label for label in labels if label not in members), labels[0])
            fault = f"has the label {stray!r}, but the groups are {_listed(self.known[0])}"
            cure = "Label it with these"
        else:
            fault = f"is labelled {_listed(labels)}, but the {self.count} groups have no names"
            cure = "Give them names, or index their table by name with set_index"
        return ValueError(f"{name} {fault}. {cure}, or pass a plain list in the groups' order.")


def axes(value: Any) -> list[pd.Index]:
    """The labels along each axis of a dict, or a pandas or xarray object. Others have none."""
    if isinstance(value, (float, int, np.ndarray)):  # a sweep builds thousands of models
        return []
    if isinstance(value, (pd.Series, pd.DataFrame)):
        return value.axes
    if isinstance(value, Mapping):
        return [pd.Index(list(value), name="key", tupleize_cols=False)]
    has_labels = any(dim in value.coords for dim in getattr(value, "dims", ()))
    return [value.get_index(dim) for dim in value.dims] if has_labels else []


def is_row_numbers(index: pd.Index) -> bool:
    """Whether these labels are just 0, 1, 2 and so on, which pandas gives a table that has none."""
    return index.equals(pd.RangeIndex(len(index)))


def texts(labels: Iterable[Any]) -> Texts:
    """Labels as text. pandas turns whole numbers to floats freely, so 5.0 is the same as 5."""
    return tuple(str(label).removesuffix(".0") for label in labels)


def _listed(labels: Texts) -> str:
    return ", ".join(labels[:6]) + ", ..." * (len(labels) > 6)


class Band(NamedTuple):
    """The ages in a label, in years."""

    start: float
    ends: tuple[float, ...]  # where the next may begin: "0-5" is followed by "5-10" or by "6-10"


def age_band(label: str) -> Band | None:
    """The band that a label such as "6-11 months" or "75+" names, or None if it names none."""
    if not (parts := _BAND.fullmatch(" ".join(label.split()))):
        return None
    # A number with no unit has that of the next one, as in "6-8 months".
    last_unit = parts["last_unit"] or parts["unit"] or parts["first_unit"] or "y"
    first_unit = parts["first_unit"] or last_unit
    start = 0 if parts["below"] else float(parts["first"]) / _PER_YEAR[first_unit[0].lower()]
    last = parts["first"] if parts["below"] else parts["last"]
    ends = [(float(last) + k) / _PER_YEAR[last_unit[0].lower()] for k in (0, 1)] if last else []
    return Band(start, tuple(ends)) if start <= 120 else None


def age_order(labels: Sequence[str]) -> Ints:
    """Where the bands are, youngest first. Labels that are not all bands keep their order."""
    bands = [band for band in map(age_band, labels) if band]
    if len(bands) < len(labels):
        return np.arange(len(labels))
    return np.array(sorted(range(len(bands)), key=bands.__getitem__), np.int64)


class Bands:
    """The rows of a contact matrix, youngest first, and the `ages` at which they begin.

    A matrix with no labels takes those of the first of the other arguments to have any.
    """

    def __init__(self, contacts: Any, ages: Any, *others: Any) -> None:
        given = (contacts,) if ages is None else (contacts, ages, *others)
        index = next((found[0] for found in map(axes, given) if found), None)
        rows = () if index is None or (ages is not None and is_row_numbers(index)) else texts(index)
        if len(set(rows)) < len(rows):
            raise ValueError(f"Each band needs a different label; got {rows!s:.200}.")
        order = age_order(rows)
        if ages is None:
            self.ages = _first_ages([rows[k] for k in order])
        elif rows and axes(ages):
            edges = Labels(len(rows), rows).per_group("ages", ages)
            order, self.ages = np.argsort(edges), np.sort(edges)
        else:
            self.ages = checks.vector("ages", ages, 0)
            named = [band for band in map(age_band, rows) if band]
            if rows and not (axes(contacts) and named == sorted(named)):
                _check_agreement([rows[k] for k in order], self.ages)
        self.labels = Labels(len(rows) or self.ages.size, tuple(rows[k] for k in order))
        self._is_shuffled = bool(axes(contacts)) and (np.diff(order) < 0).any()

    def arrange(self, name: str, value: Any, dimensions: int = 1) -> Floats:
        """Numbers for each band, or for each pair of bands, youngest first."""
        if self._is_shuffled and not axes(value):
            raise ValueError(
                f"The rows of contacts are not in order of age, so a plain list for {name} could "
                "follow either order. Label it as they are, with a dict or with pandas."
            )
        array = checks.numbers(name, self.labels.arrange(name, value), 0)
        if array.shape != (shape := self.ages.shape * dimensions):
            raise ValueError(f"{name} needs shape {shape}, for the age bands; got {array.shape}.")
        return array

    def per_band(self, name: str, value: Any, high: float = np.inf) -> Floats:
        """One non-negative number for each band. A lone number serves for all."""
        is_lone = not axes(value) and not np.ndim(value)
        arranged = value if is_lone else self.arrange(name, value)
        return checks.per_group(name, arranged, self.ages.size, high)


def _first_ages(labels: Sequence[str]) -> Floats:
    """The age at which each band begins. Each must follow on from the one before."""
    bands = [band for band in map(age_band, labels) if band]
    # Bare numbers that stop short of old age are more likely to count rows than years.
    if len(bands) < len(labels) or (all(map(str.isdecimal, labels)) and len(labels) < 50):
        raise ValueError(
            'contacts needs labels such as "0-5 months", "1-4" and "75+", or else give ages.'
        )
    for label, band, following in zip(labels, bands, bands[1:]):
        if band.ends and not np.isclose(band.ends, following.start, atol=0.01).any():
            raise ValueError(f"contacts has a gap or an overlap after the band {label!r}.")
    return np.array([band.start for band in bands])


def _check_agreement(labels: Sequence[str], ages: Floats) -> None:
    """Labels can be matched to a plain list of ages only if they name those ages."""
    starts = [band.start if band else np.nan for band in map(age_band, labels)]
    if len(starts) != ages.size or not np.allclose(starts, ages, atol=1 / 24):
        raise ValueError(
            f"The labels {labels!s:.100} are not those of bands that begin at the given ages. "
            "Label contacts and ages alike, or pass plain lists, youngest first."
        )
