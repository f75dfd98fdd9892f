"""Read a contact matrix from a user's file."""

import re
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epimodels.data import tables
from epimodels.data.periods import kind_of
from epimodels.data.tables import (
    MAX_BYTES,
    MISSING,
    NOTE,
    TOTAL,
    is_number,
    plain,
    refuse,
    words_of,
)
from epimodels.inputs import checks
from epimodels.inputs.labels import Labels, age_band, age_order, axes, texts

# These stand where a number should. A blank or a dash may be part of a row of units.
_NO_NUMBER = {*MISSING, tables.UNCALCULATED} - {*tables.DASHES}


def read_contact_matrix(
    path: str | Path,
    *,
    populations: Any = None,
    where: Mapping[str, Any] | None = None,
    column: str | int | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> pd.DataFrame:
    """Read a contact matrix from a text file, such as a CSV, or from a workbook.

    The file holds a square table, or is in long form, with a row for each pair of groups. The
    numbers are never flipped or averaged.

    Parameters
    ----------
    path : str or Path
        The file.
    populations : dict, Series or list, optional
        People in each group: by label, or as a list in the order of the result. They serve only
        to refuse a matrix that looks transposed.
    where : dict, optional
        Keep only some rows, as in ``{"country": "GBR", "setting": "home"}``.
    column : str or int, optional
        In long form, the column of contacts, by name or by number from 1.
    decimal, sheet, encoding, max_bytes
        As in `em.read_cases`.

    Returns
    -------
    pandas.DataFrame
        Square, in the file's own units, which are usually contacts per person per day. A row is
        the person who has the contacts, and a column the people met. Labels are text, and age
        bands are in order of age. With no labels in the file, groups are
        numbered from 0.

    Notes
    -----
    Group i meets group j as often in all as j meets i, so each row times its population should
    give a nearly symmetric matrix. The matrix is refused if its transpose is clearly closer to
    that.

    `em.from_contacts` makes a model from the result, and `em.read_cases` reads counts.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import epimodels as em
    >>> path = pathlib.Path(tempfile.mkdtemp(), "contacts.csv")
    >>> _ = path.write_text(",child,adult\\nchild,4,1\\nadult,5,0")
    >>> float(em.read_contact_matrix(path, populations=[500, 100]).loc["adult", "child"])
    5.0
    """
    checks.one_of("decimal", decimal, [None, ".", ","])
    source = tables.open_table(path, sheet, encoding, max_bytes)
    table = _without_totals(_chosen_rows(source.table, tables.checked_where(where)))
    cells, lines = _long_form(table, column) or _square(table, column)

    flat = pd.Series(cells.to_numpy().ravel(), np.broadcast_to(lines, cells.shape).ravel(), object)
    values = tables.to_numbers(flat, decimal, source.separator, whole=False)
    refuse(flat, ~(values >= 0), "is not a number of contacts, which must be 0 or more.")
    matrix = pd.DataFrame(values.to_numpy().reshape(cells.shape), cells.index, cells.index)
    labels = texts(matrix.index)
    if dates := [label for label in labels if kind_of(label) == "date"]:
        raise ValueError(
            f"The label {dates[0]!r} is a date. A spreadsheet turns bands such as 5-9 into dates: "
            "format the labels as text, and type them again."
        )
    order = age_order(labels)
    matrix = matrix.iloc[order, order]
    if populations is not None:
        _refuse_transposed(matrix, populations, is_reordered=bool((np.diff(order) < 0).any()))
    return matrix


def _chosen_rows(table: pd.DataFrame, where: Any) -> pd.DataFrame:
    """The header and the rows that `where` asks for, without the columns that it names."""
    if not where or table.empty:
        return table
    top = int(table[:100].map(plain).isin(list(map(plain, where))).sum(axis=1).argmax())
    header = table.iloc[top].tolist()
    table = pd.concat([table[top : top + 1], tables.rows_where(table[top + 1 :], header, where)])
    return table.drop(columns=[tables.find("where", heading, header) for heading in where])


def _without_totals(table: pd.DataFrame) -> pd.DataFrame:
    """The table without its notes, and its rows and columns of totals."""
    filled = [[cell for cell in row if cell] or [""] for row in table.to_numpy()]
    table = table[[not (TOTAL.match(f[0]) or (len(f) < 3 and NOTE.match(f[0]))) for f in filled]]
    return table.loc[:, table[:20].map(TOTAL.fullmatch).isna().all()]


def _long_form(table: pd.DataFrame, column: Any) -> tuple[pd.DataFrame, Any] | None:
    """The cells and their lines, if the table has a row for each pair of groups."""
    rows = table[(table != "").sum(axis=1) >= 2].set_axis(range(table.shape[1]), axis=1)
    start = next((k for k in range(len(rows)) if _starts_pairs(rows.iloc[k].tolist())), 0)
    header, rows = rows.iloc[start - 1].tolist() if start else [""] * rows.shape[1], rows[start:]
    if len(header) > 50 or not (pair := _pair_of_labels(rows)):
        return None
    if not header[-1] and rows.iloc[:, -1].all():  # R gives its row names no heading
        header = ["", *header[:-1]]
    own, met = sorted(pair, key=lambda i: _role(words_of(header[i])))
    is_repeated = rows.duplicated([own, met])
    refuse(rows[own], is_repeated, "repeats a pair. Choose one of several matrices with where=.")

    others = [i for i in rows if i not in pair and any(map(is_number, rows[i]))]
    others = [i for i in others if header[i]] or others  # row numbers have no heading
    others = [i for i in others if rows[i].nunique() > 1] or others
    if column is None and len(others) != 1:
        choices = [header[i] or i + 1 for i in others]
        raise ValueError(f"The contacts may be in any of {choices}. Choose with column=.")
    at = others[0] if column is None else tables.find("column", column, header)
    labels = rows[own].unique()
    rows = rows.assign(cell=rows[at], line=rows.index)
    wide = rows.pivot(index=own, columns=met, values=["cell", "line"])
    cells, lines = (wide[name].loc[labels, labels] for name in ("cell", "line"))
    for i, j in np.argwhere(lines.isna())[:1]:
        raise ValueError(f"No row gives the contacts of {labels[i]!r} with {labels[j]!r}.")
    return cells.set_axis(list(texts(labels))), lines.to_numpy()


def _starts_pairs(row: list[str]) -> bool:
    return len(row) - row.count("") >= 3 and any(map(is_number, row))


def _pair_of_labels(rows: pd.DataFrame) -> tuple[int, int] | None:
    """Two columns that list the same groups, in all or most of their pairs."""
    groups = [set(rows[i]) for i in rows]
    width = sum(all(map(is_number, group)) for group in groups)
    for i, j in combinations(range(len(groups)), 2):
        size = len(groups[i])
        if groups[i] == groups[j] and 1 < size < len(rows[[i, j]].drop_duplicates()):
            # A square table of 0s and 1s may have two such columns.
            is_tall = len(rows) > width + 1 or len(rows) == size**2 > width
            if is_tall or not all(map(is_number, groups[i])):
                return i, j
    return None


def _role(heading: str) -> int:
    """-1 if a heading names the person who has the contacts, 1 if the people met, or else 0."""
    if re.search(r"\b(participant|part|contactor|from|respondent|ego)s?\b", heading):
        return -1
    return 1 if re.search(r"\b(contact|contactee|cnt|to)s?\b", heading) else 0


def _are_labels(cells: list[str]) -> bool:
    """Whether cells could name groups: they differ, and if numbers, rise from 0 or count from 1."""
    if len(set(cells)) < len(cells) or any(cell.casefold() in MISSING for cell in cells):
        return False
    if not all(map(is_number, cells)):
        return True
    numbers = [int(cell) for cell in texts(cells) if cell.isdecimal()]
    is_rising = len(numbers) == len(cells) > 1 and numbers == sorted(numbers)
    return is_rising and (numbers[0] == 0 or numbers[-1] == len(numbers))


def _square(table: pd.DataFrame, column: Any) -> tuple[pd.DataFrame, Any]:
    """The cells and their lines, of a table with labels above, beside, both or nowhere."""
    if column is not None:
        raise ValueError("column= is for long form, which has a row for each pair of groups.")
    is_value = table.map(lambda cell: is_number(cell) or cell.casefold() in _NO_NUMBER)
    if not is_value.any(axis=None):
        raise ValueError("The file has no rows of numbers.")
    full = table.index[2 * is_value.sum(axis=1) > is_value.sum(axis=1).max()]
    body, is_numeric = table.loc[full[0] : full[-1]], is_value.loc[full].any()
    beside = [i for i in body if not is_numeric[i] and body[i].any()]
    is_labelled = any(i < is_numeric.idxmax() and body[i].nunique() > 1 for i in beside)
    cells, side, top = _without_numeric_labels(body.loc[:, is_numeric], is_labelled)
    if len(cells) != cells.shape[1]:
        raise ValueError(
            f"The matrix must be square, but lines {full[0]} to {full[-1]} have {len(cells)} rows "
            f"of {cells.shape[1]} numbers. Choose one of several matrices with where=."
        )

    sides = [body.loc[cells.index, i].tolist() for i in beside]
    above = table[table.index < full[0]]
    for _, row in above[::-1].iterrows():  # the nearest row of labels is the header
        headings = row[cells.columns].tolist()
        headings = headings if headings[-1] else [cell for cell in row if cell]  # R has no corner
        shared = max(len(set(headings) & set(labels)) for labels in [side, *sides])
        if not top and ((len(headings) == len(cells) and _are_labels(headings)) or shared > 1):
            top = headings
    # Text to the right of the numbers is a note, unless it has the labels of the columns.
    sides = [text for i, text in zip(beside, sides) if i < cells.columns[0] or {*text} & {*top}]
    side = side or max(sides, key=lambda text: len({*text} & {*top}) + len({*text}), default=[])
    return _matched(cells, side, top), cells.index.to_numpy()[:, None]


def _without_numeric_labels(
    cells: pd.DataFrame, has_side: bool
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The cells, and any labels beside and above them that were taken for cells.

    Labels that are numbers make the block a row or a column too big, or leave its corner empty.
    """
    top, side = cells.iloc[0].tolist(), cells.iloc[:, 0].tolist()
    filled = [cell for cell in top if cell][1 - len(top) :]
    has_corner = len(top) == len(side) > 1 and not all(map(is_number, top))
    if has_corner and set(texts(filled)) == set(texts(side[1:])):
        return cells.iloc[1:, 1:], side[1:], filled
    if len(side) == len(top) + 1 and _are_labels(top):
        return cells[1:], [], top
    if len(top) == len(side) + 1 and _are_labels(side) and not has_side:
        return cells.iloc[:, 1:], side, []
    return cells, [], []


def _matched(cells: pd.DataFrame, side: list[str], top: list[str]) -> pd.DataFrame:
    """Label the rows, and put the columns in their order."""
    rows, columns = pd.Index(map(plain, side)), pd.Index(map(plain, top))
    if rows.has_duplicates or columns.has_duplicates or "" in side:
        raise ValueError("A label of the matrix is blank or repeated.")
    if not (side and top) and (np.diff(age_order(side or top)) < 0).any():
        raise ValueError("The bands are not in order of age, so label both rows and columns.")
    if rows.isin(columns).any():
        if len(odd := rows.symmetric_difference(columns)):
            raise ValueError(f"The labels of the rows and the columns differ, in {[*odd][:6]}.")
        cells = cells.iloc[:, columns.get_indexer(rows)]
    elif top and all(map(str.isdecimal, side)):  # the rows have no labels, or only their numbers
        side = top
    elif top and _first_ages(side) == _first_ages(top) != []:  # the same bands, written in two ways
        cells = cells.iloc[:, age_order(top)[age_order(side).argsort()]]
    return cells.set_axis(list(texts(side)) or range(len(cells)))


def _first_ages(labels: list[str]) -> list[float]:
    bands = [band for band in map(age_band, labels) if band]
    return sorted(band.start for band in bands) if len(bands) == len(labels) else []


def _refuse_transposed(matrix: pd.DataFrame, populations: Any, is_reordered: bool) -> None:
    if is_reordered and not axes(populations):
        raise ValueError("The file's bands are out of order, so give populations by label.")
    sizes = Labels(len(matrix), texts(matrix.index)).per_group("populations", populations)
    written, flipped = (_imbalance(sizes[:, None] * m.to_numpy()) for m in (matrix, matrix.T))
    if written > 0.02 and flipped < 0.75 * written:
        raise ValueError(
            f"The matrix looks transposed: contacts between groups are out of balance by "
            f"{written:.0%} as written, and by {flipped:.0%} if flipped. A row should be the "
            "person who has the contacts. Read it without populations=, and take matrix.T."
        )


def _imbalance(total: checks.Floats) -> float:
    """How far all the contacts of i with j differ from those of j with i, as a share of all."""
    return abs(total - total.T).sum() / (total.sum() or 1)
