"""Open a user's file as a table of text, and read the numbers in it.

A table is a DataFrame of strings, with no empty row or column. Its index holds each row's line in
the file, so that an error can name it.
"""

import csv
import io
import re
import sys
import unicodedata
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epimodels.inputs import checks

MAX_BYTES = 2e8
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
SEPARATORS = [",", ";", "\t", "|"]  # or else spaces, which also stand within dates and headings
WORKBOOKS = [".xlsx", ".xlsm", ".xls", ".ods"]
DAY_ZERO = "1899-12-30"  # a spreadsheet's day numbers count from here
DASHES = ["", "-"]  # these may mean that there was no case
MISSING = [*DASHES, "na", "n/a", "#n/a", "nan", "null", ".", "..", "..."]
TOTAL = re.compile(r"(grand )?totals?\b|sum\b|gesamt|summe\b", re.I)
NOTE = re.compile(r"(source|note)s?\b|\D+:", re.I)
_COMMENT = re.compile(r"^#(?![,;|\t]|N/A|[A-Z/0]+[!?]).*", re.M)  # but #REF! is an error
UNCALCULATED = "a formula with no stored value; save the workbook from a spreadsheet program"
# For each decimal mark: a number, with any thousands set off, and perhaps a footnote's mark.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d?\d?(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d+)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?(?:\*|(?<!\b10)\^)?"
    )
    for mark, other in (".,", ",.")
}


class Source(NamedTuple):
    """A table, and what its file says about how to read it."""

    table: pd.DataFrame
    separator: str  # "" for a workbook
    day_zero: str | None  # None if we cannot tell


def open_table(path: Any, sheet: Any, encoding: Any, max_bytes: float) -> Source:
    """Read a workbook or a text file, by the end of its name."""
    max_bytes = checks.positive("max_bytes", max_bytes)
    if not isinstance(path, str | Path) or not (file := Path(path).expanduser()).is_file():
        raise FileNotFoundError(f"path must name a file; got {path!r:.200}.")
    _check_size(file.stat().st_size, max_bytes)
    if file.suffix.lower() in WORKBOOKS:
        return _open_workbook(file, sheet, max_bytes)
    if sheet is not None:
        raise ValueError(f"sheet= is for a workbook, whose name ends in one of {WORKBOOKS}.")
    return _open_text(file, encoding, max_bytes)


def _check_size(size: int, max_bytes: float) -> None:
    """One limit serves for a file's bytes, its bytes when unpacked, and its rows times columns."""
    if size > max_bytes:
        raise ValueError(f"The file is too large. To read it, pass max_bytes={size} or more.")


def _open_text(file: Path, encoding: Any, max_bytes: float) -> Source:
    from charset_normalizer import from_bytes
    from clevercsv import Detector

    data = file.read_bytes()
    try:
        if encoding is None:
            match = from_bytes(data, cp_isolation=ENCODINGS, threshold=1).best()
            encoding = match.encoding if match else "utf_8"
        text = _tidy(data.decode(encoding).lstrip("\ufeff"))
    except (LookupError, TypeError, UnicodeError):
        raise ValueError(f"{file.name} is not text in {encoding!r}. Pass encoding=.") from None
    if "\0" in text:
        raise ValueError(f"{file.name} is not text, nor named as a workbook is. Try encoding=.")
    text = _COMMENT.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))
    dialect = Detector().detect(text[:10_000], delimiters=SEPARATORS)
    separator = (dialect and dialect.delimiter) or " "
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    cells: list[str] = []
    lines, widths = [1], []
    try:
        for row in reader:
            cells += map(sys.intern, map(str.strip, row))  # so that repeats share their memory
            lines.append(reader.line_num + 1)
            widths.append(len(row))
    except csv.Error as error:
        raise ValueError(f"Line {lines[-1]} has a stray quotation mark ({error}).") from None
    width = max(widths, default=0)
    _check_size(len(widths) * width, max_bytes)
    grid = np.full((len(widths), width), "", object)
    grid[np.arange(width) < np.array(widths)[:, None]] = np.array(cells, object)
    return Source(_trimmed(pd.DataFrame(grid, lines[:-1], dtype=object)), separator, DAY_ZERO)


def _open_workbook(file: Path, sheet: Any, max_bytes: float) -> Source:
    from python_calamine import CalamineError

    try:
        data, day_zero = _unpacked(file, max_bytes) if zipfile.is_zipfile(file) else (file, None)
        sheets = pd.read_excel(
            data, None, engine="calamine", header=None, dtype=object, na_filter=False
        )
    except (CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(f"{file.name} is not a readable workbook: {error}.") from None
    tables = {
        name: _trimmed(cells.map(_as_text).set_axis(cells.index + 1))
        for name, cells in sheets.items()
    }
    filled = [name for name in tables if tables[name].map(is_number).any(axis=None)] or [*tables]
    if sheet is None and len(filled) > 1:
        raise ValueError(f"The workbook has the sheets {filled}. Choose one with sheet=.")
    name = filled[0] if sheet is None else [*tables][find("sheet", sheet, [*tables])]
    return Source(tables[name], "", day_zero)


def _unpacked(file: Path, max_bytes: float) -> tuple[io.BytesIO, str | None]:
    """A zipped workbook, with text in the cells that would wrongly be read as blank or as 0."""
    copy = io.BytesIO()
    with zipfile.ZipFile(file) as book, zipfile.ZipFile(copy, "w") as marked:
        _check_size(sum(part.file_size for part in book.infolist()), max_bytes)
        settings = book.read("xl/workbook.xml") if "xl/workbook.xml" in book.namelist() else b""
        # A program that cannot calculate stores no value, or stores 0 and sets this flag.
        value = (
            rb"(?:<v ?/>|<v>[^<]*</v>)?"
            if re.search(rb'fullCalcOnLoad="(1|true)', settings)
            else b""
        )
        formula = rb'<c (r="\w+")[^>]*><f[^>]*>(?:[^<]*</f>)?' + value + rb"</c>"
        for name in book.namelist():
            xml = re.sub(
                formula, rb'<c \1 t="str"><v>%b</v></c>' % UNCALCULATED.encode(), book.read(name)
            )
            marked.writestr(name, xml.replace(b' t="e"', b' t="str"'))  # errors, such as #REF!
            # One stray cell far from the rest makes a vast table.
            places = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', xml)
            columns = max((int(letters, 36) for letters, _ in places), default=0)  # an upper bound
            _check_size(columns * max((int(row) for _, row in places), default=0), max_bytes)
    if re.search(rb'date1904="(1|true)', settings):
        return copy, "1904-01-01"
    return copy, DAY_ZERO if settings else None


def _as_text(cell: Any) -> str:
    text = _tidy(str(cell)).strip()
    # A workbook's own 1.234 is a fraction, and a fourth decimal says so.
    return re.sub(r"\.\d{3}$", r"\g<0>0", text) if isinstance(cell, float) else text


def _tidy(text: str) -> str:
    """Text with one way to write each space, dash, digit and accent. Raised digits become "^"."""
    text = unicodedata.normalize("NFKC", re.sub("[⁰¹²³⁴-⁹]+", "^", text))
    return re.sub("[\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}]", "-", text)


def _trimmed(table: pd.DataFrame) -> pd.DataFrame:
    filled = table.to_numpy() != ""
    table = table.loc[filled.any(axis=1), filled.any(axis=0)].astype(object)
    return table.set_axis(range(table.shape[1]), axis=1)


def plain(text: Any) -> str:
    """Text for comparing: lower-case words, with one space between them."""
    text = _tidy(str(text)).casefold().removesuffix(".0")
    return " ".join(re.findall(r"[^\W_]+|[+<>≤≥%]", text))


def words_of(heading: str) -> str:
    """Like `plain`, but a capital also begins a word, as in CumCases."""
    return plain(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading))


def find(keyword: str, name: Any, header: list[str]) -> int:
    """The position of the heading that a keyword names, or numbers from 1."""
    found = [i for i, heading in enumerate(header) if heading == name]
    found = found or [i for i, heading in enumerate(header) if plain(heading) == plain(name)]
    if not found and isinstance(name, int | np.integer) and 1 <= name <= len(header):
        return int(name) - 1
    if len(found) != 1:
        raise ValueError(f"{keyword} must name or number one of {header[:20]}; got {name!r}.")
    return found[0]


def checked_where(where: Any) -> Mapping[str, Any]:
    if where is not None and not isinstance(where, Mapping):
        raise TypeError(f"where must be a dict, such as {{'town': 'Leeds'}}; got {where!r:.60}.")
    return where or {}


def rows_where(rows: pd.DataFrame, header: list[str], where: Mapping[str, Any]) -> pd.DataFrame:
    """The rows that have the given value under each of the given headings."""
    for heading, value in where.items():
        cells = rows[find("where", heading, header)]
        choices = cells.unique().tolist()
        alike = [cell for cell in choices if plain(cell) == plain(value)]
        is_kept = cells.isin([value] if value in alike and not plain(value) else alike).to_numpy()
        if not is_kept.any():
            raise ValueError(f"where: {heading!r} is never {value!r}. It has {choices[:20]}.")
        if is_kept.sum() == 1:
            _refuse_merged_cells(rows[is_kept.argmax() + 1 :][:1], cells, heading)
        rows = rows[is_kept]
    return rows


def _refuse_merged_cells(below: pd.DataFrame, labels: pd.Series, heading: str) -> None:
    """Where most labels are followed by a blank, the row below one may belong with it."""
    for line, row in below.iterrows():
        is_blank = (labels == "").to_numpy()
        has_counts = any(map(is_number, row)) and not any(map(TOTAL.match, row))
        if has_counts and not row[labels.name] and is_blank[1:][~is_blank[:-1]].mean() > 0.5:
            raise ValueError(
                f"Line {line} has no {heading!r}, and may belong with the line above, as in merged "
                "cells. Write the label in every row."
            )


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def refuse(cells: pd.Series, is_bad: Any, fault: str) -> None:
    """Raise an error for the first bad cell, if there is one."""
    for line, cell in cells[np.asarray(is_bad)][:1].items():
        raise ValueError(f"Line {line}: {cell!r:.100} {fault}")


def to_numbers(cells: pd.Series, decimal: str | None, separator: str, whole: bool) -> pd.Series:
    """The numbers in some cells, under one decimal mark. A cell that holds no number is NaN.

    If both marks fit, the one that goes with the separator is taken, provided that it gives what
    is expected: `whole` numbers for counts, and fractions for contacts.
    """
    codes, distinct = pd.factorize(cells)
    readings = {mark: _read(distinct, mark)[codes] for mark in decimal or ".,"}
    fewest = min(np.isnan(values).sum() for values in readings.values())
    readings = {mark: v for mark, v in readings.items() if np.isnan(v).sum() == fewest}
    first, last = [*readings.values()][0], [*readings.values()][-1]
    usual = readings.get("," if separator == ";" else ".", first)
    if separator == "\t" or (np.nansum(usual % 1) == 0) != whole:
        refuse(cells, abs(first - last) > 0, "is ambiguous. Pass decimal='.' or decimal=','.")
    return pd.Series(usual, cells.index)


def _read(cells: Iterable[str], mark: str) -> checks.Floats:
    as_python = str.maketrans(dict.fromkeys(",. '’*^") | {mark: "."})
    matches = _NUMBER[mark].fullmatch
    values = np.array([float(c.translate(as_python)) if matches(c) else np.nan for c in cells])
    return np.where(np.isinf(values), np.nan, values)
