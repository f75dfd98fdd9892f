"""Read a contact matrix from a user's file."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from .calendars import DATE, month_number
from .tables import COMMENT, MISSING, TOTAL, Rows, is_number, read_rows, to_numbers


def _is_text(cell: str) -> bool:
    return not (is_number(cell) or MISSING.fullmatch(cell))


def _are_ages(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and bool((np.diff([*map(int, cells)]) > 0).all())


def _block(rows: Rows) -> tuple[list[str], Rows]:
    """The headings above the numbers, and the rows of numbers with any label moved first."""
    table = {n: row for n, row in rows.items() if not COMMENT.match(row[0])}
    ends = {n: i for n, row in table.items() for i, cell in enumerate(row, 1) if is_number(cell)}
    if not ends:
        raise ValueError("The file has no rows of numbers.")
    end = max((end * count, end) for end, count in Counter(ends.values()).items())[1]
    full = [n for n in ends if any(table[n][end - 1 :])]
    width = max(len(table[n]) for n in full)
    block = {
        n: row + [""] * (width - len(row))
        for n, row in table.items()
        if full[0] <= n <= full[-1] and (n in ends or any(row[1:]))
        if len(full) == 1 or not any(map(TOTAL.fullmatch, row[:2]))
    }
    columns = [list(cells) for cells in zip(*block.values())]
    numeric = [i for i, cells in enumerate(columns) if any(map(is_number, cells))]
    text = [i for i, cells in enumerate(columns) if i not in numeric and any(map(_is_text, cells))]
    kept = text[:1] + numeric
    # The last row above whose cells differ: not a title, nor a row of units.
    needed = 2 if len(full) > 1 else 1
    earlier = [row for n, row in rows.items() if n < full[0] and len({*row} - {""}) >= needed]
    above = [cell.lstrip("# ") for row in earlier[-1:] for cell in row]
    if earlier and COMMENT.match(earlier[-1][0]) and not re.search(r"\d", above[-1]):
        above = []
    above = [above[i] for i in kept] if len(above) >= width else above
    return [*filter(None, above)], {n: [row[i] for i in kept] for n, row in block.items()}


def _bands(labels: list[str]) -> list[str]:
    """Undo a spreadsheet's reading of 5-9 as 9 May, or of 10-14 as 1 October 2014."""
    result: list[str] = []
    for label, following in zip(labels, [*labels[1:], ""]):
        if re.fullmatch(r"[345]\d{4}", label):
            label = str(np.datetime64("1899-12-30") + np.timedelta64(int(label), "D"))
        words = re.findall(r"\d+|[^\W\d]+", m[1] or "") if (m := DATE.fullmatch(label)) else []
        ages = [int(word) if word.isdigit() else month_number(word) for word in words]
        if len(ages) == 3:
            year = ages.pop(0 if ages[0] > 99 else -1) % 100
            before = [*map(int, re.findall(r"\d+", "".join(result[-1:])))]
            joins = {max(ages), max(ages) + 1} & {*map(int, re.findall(r"\d+", following))}
            if 1 in ages and (ages == [1, 1] or (max(before) > 1 if before else not joins)):
                ages = [max(ages), year]  # the spreadsheet supplied the day, not the year
        is_date = len(words) == 3 or any(map(str.isalpha, words))
        result.append(f"{min(ages)}-{max(ages)}" if is_date and len(ages) == 2 else label)
    return result


def _warn_if_transposed(matrix: pd.DataFrame, populations: Any) -> None:
    if isinstance(populations, Mapping | pd.Series):
        by_label = {str(label): size for label, size in populations.items()}
        if lacking := [label for label in matrix.index if str(label) not in by_label]:
            raise ValueError(f"populations lacks {lacking[:5]}. Label it alike, or pass a list.")
        populations = [by_label[str(label)] for label in matrix.index]
    sizes = checks.per_group("populations", populations, len(matrix))[:, None]
    totals = (sizes * matrix.to_numpy(), sizes * matrix.to_numpy().T)
    written, flipped = (abs(total - total.T).sum() / (total.sum() or 1) for total in totals)
    if written > 0.02 and flipped < 0.75 * written:
        warnings.warn(
            f"The matrix looks transposed: contacts between groups are out of balance by "
            f"{written:.0%} as written, and by {flipped:.0%} if flipped. A row should be the "
            "person who has the contacts; if this file has them in columns, use matrix.T.",
            stacklevel=3,
        )


def read_contact_matrix(
    path: str | Path,
    *,
    populations: Any = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    max_bytes: float = 1e9,
) -> pd.DataFrame:
    """A square matrix from a CSV, text or .xlsx file, as written: never flipped or averaged.

    A row is the person who has the contacts, and a column the people met. Labels are text; with
    none in the file, groups are numbered from 0. Given `populations` (a list, or a dict by label),
    it warns if the transpose would balance much better: i meets j as often in all as j meets i.
    The other keywords are those of `read_cases`.

    Examples
    --------
    >>> import tempfile
    >>> path = Path(tempfile.mkdtemp(), "contacts.csv")
    >>> _ = path.write_text(",child,adult\\nchild,4,1\\nadult,5,0")
    >>> float(read_contact_matrix(path, populations=[500, 100]).loc["adult", "child"])
    5.0
    """
    rows, separator = read_rows(path, sheet, encoding, max_bytes)
    header, block = _block(rows)
    if len(block) > 1:
        (line, first), *rest = block.items()
        labelled = not first[0] or any(_is_text(row[0]) for row in block.values())
        names = first[labelled:]
        heads = _are_ages([cell for cell in names if not _is_text(cell)])
        if heads and len(rest) == len(names) - bool(TOTAL.fullmatch(names[-1])):
            header, block = names, dict(rest)
    if not (size := len(block)):
        raise ValueError("The file has totals but no matrix.")
    if size > 1 and header and TOTAL.fullmatch(header[-1]):
        header, block = header[:-1], {line: row[:-1] for line, row in block.items()}
    labels = [row[0] for row in block.values()]
    labelled = any(map(_is_text, labels)) or _are_ages(labels) or set(labels) <= set(header)
    labelled &= any(len(row) != size for row in block.values()) or all(map(_is_text, labels))
    for line, row in block.items():
        if len(row) - labelled != size:
            found = f"{size} rows, but line {line} has {len(row) - labelled} numbers"
            raise ValueError(f"A contact matrix must be square; this has {found}.")
        for cell in row[labelled:]:
            if not is_number(cell) or re.match(r"-[0.,]*[1-9]", cell):
                raise ValueError(f"Line {line}: contacts must be numbers from 0 up; got {cell!r}.")
    cells = [(line, cell) for line, row in block.items() for cell in row[labelled:]]
    usual, other = ",." if separator == ";" else ".,"
    marked = [other in cell for _, cell in cells]
    likely = other if all(marked) else "" if any(marked) else usual
    matrix = pd.DataFrame(np.reshape(to_numbers(cells, decimal, likely), (size, size)))

    down = _bands(labels) if labelled else []
    across = _bands(header[-size:]) if size <= len(header) <= size + 1 else []
    keys, wanted = ([label.casefold() for label in side] for side in (down, across))
    if len(set(keys)) < len(keys) or len(set(wanted)) < len(wanted):
        raise ValueError(f"A label is repeated in {down[:20]} or {across[:20]}.")
    if keys != wanted and set(keys) == set(wanted):  # match the two, and put ages in order
        order = sorted(range(size), key=lambda i: int("0" + re.split(r"\D", keys[i])[0]))
        matrix = matrix.iloc[order, [wanted.index(keys[i]) for i in order]]
        down = [down[i] for i in order]
    elif keys != wanted and set(keys) & set(wanted):
        raise ValueError(f"Rows and columns differ in their labels: {sorted({*keys} ^ {*wanted})}.")
    elif across and down in ([*map(str, range(size))], [*map(str, range(1, size + 1))]):
        down = across
    if down or across:
        matrix = pd.DataFrame(matrix.to_numpy(), down or across, down or across)
    if populations is not None:
        _warn_if_transposed(matrix, populations)
    return matrix
