"""Turn a text or .xlsx file into rows of tidy cells, and cells into numbers."""

import csv
import io
import re
import unicodedata
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import Any

from .. import checks
from .calendars import DATE

Rows = dict[int, list[str]]  # by line number

MISSING = re.compile(r"|n\.?/?[ad]\.?|#n/a|<na>|nan|null|none|missing|unknown|[-.?*:]+", re.I)
TOTAL = re.compile(r"\b((sub)?totals?|totale|totaal|sum|summe|gesamt|all|mean|average)\b", re.I)
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #DIV/0!
_NUMBER = r"[-+]?(?=\D?\d)([1-9]\d{0,2}((G\d\d)*G\d{3})+|\d*)(D\d*)?([eE][-+]?\d+)?"
_NUMBER_WITH = {
    mark: re.compile(_NUMBER.replace("G", f"[ '{other}]").replace("D\\d*", f"[{mark}]\\d*"))
    for mark, other in (".,", ",.")
}
_PLAIN = str.maketrans("\u2212\u2013\u2014\u2019", "---'", "\ufeff\u200b\u200e\u200f\x1a")


@lru_cache(maxsize=2**16)
def tidy(cell: Any) -> str:
    """A cell as plain text, less the marks that spreadsheets and footnotes add."""
    text = " ".join(unicodedata.normalize("NFKC", str(cell)).translate(_PLAIN).split())
    return re.sub(r"^=?[\"']|[\"']$|(?<=\d) ?[*†]+$", "", text)


@lru_cache(maxsize=2**16)
def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER_WITH.values())


def is_value(cell: str) -> bool:
    return is_number(cell) or bool(DATE.fullmatch(cell))


def is_data(row: list[str]) -> bool:
    return sum(map(is_value, row)) > 1 and not COMMENT.match(row[0])


def _decode(raw: bytes, encoding: str | None) -> str:
    guesses = ["utf-8", "cp1252", "latin-1"]
    if raw.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")):
        guesses = ["utf-32", "utf-16"]
    elif raw.count(0) > len(raw) / 3:
        guesses = ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    for guess in [encoding] if encoding else guesses:
        try:
            if "\0" not in (text := raw.decode(guess).rstrip("\0")):
                return text.lstrip("\ufeff")
        except (UnicodeError, LookupError):
            continue
    text_in = f"text in encoding={encoding!r}" if encoding else "text"
    raise ValueError(f"The file is neither {text_in} nor .xlsx. Save it as CSV or .xlsx.")


def _split(lines: list[str], separator: str) -> Rows:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader([*lines, "end"], delimiter=separator, skipinitialspace=True)
    try:
        rows = {reader.line_num: [*map(tidy, row)] for row in reader}  # noqa: B035
    except csv.Error:
        return {}
    return rows if rows.popitem()[1] == ["end"] else {}  # an open quote swallows the end


def _read_text(text: str) -> tuple[Rows, str]:
    lines = [line.replace('"', "") if line[:1] == "#" else line for line in io.StringIO(text, None)]
    sample = [line for line in lines if line[:1] != "#" and line.count('"') % 2 == 0][-200:]

    def digits_in_values(separator: str) -> int:
        rows = [row for row in _split(sample, separator).values() if len(row) > 1]
        if separator == " ":  # or any title with a year in it would count
            rows = [row for row in rows if all(is_value(c) or c == "NA" for c in row[1:])]
        return sum(len(re.findall(r"\d", cell)) for row in rows for cell in row if is_value(cell))

    separator = max("\t;|, ", key=digits_in_values)
    if not (rows := _split(lines, separator)) and lines:
        raise ValueError("The file is not a table, or has a quotation mark that is never closed.")
    return rows, separator


def _read_workbook(raw: bytes, sheet: str | None) -> Rows:
    import openpyxl

    def text(value: Any) -> str:
        if isinstance(value, float):  # a fourth decimal, so that none is taken for thousands
            return re.sub(r"(\.\d{3})$", r"\g<1>0", f"{value:.15g}")
        return "" if value is None else tidy(str(value))

    sheets = {}
    try:
        for page in openpyxl.load_workbook(io.BytesIO(raw), data_only=True).worksheets:
            sheets[page.title] = {n: list(map(text, row)) for n, row in enumerate(page.values, 1)}
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise ValueError("The file is not a readable .xlsx. Save it as CSV or .xlsx.") from error
    if sheet is not None:
        return sheets[checks.one_of("sheet", sheet, sheets)]
    tables = [name for name, rows in sheets.items() if any(map(is_data, rows.values()))]
    if len(tables) > 1:
        raise ValueError(f"Several sheets hold tables: {tables}. Choose one with sheet=.")
    return sheets[tables[0]] if tables else {}


def read_rows(
    path: str | Path, sheet: str | None, encoding: str | None, max_bytes: float
) -> tuple[Rows, str]:
    """The rows that are not empty, and the separator that was found ("" for a workbook)."""
    if not hasattr(path, "__fspath__"):
        checks.instance("path", path, str)
    if encoding is not None:
        checks.instance("encoding", encoding, str)
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"path must name a file; there is none at {path}.")
    size = path.stat().st_size
    if size <= checks.positive("max_bytes", max_bytes) and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    if size > max_bytes:
        raise ValueError(
            f"{path.name} holds {size:,} bytes, over the limit of {max_bytes:,.0f}. "
            "Save only the table that you need, or raise max_bytes=."
        )
    raw = path.read_bytes()
    if raw.startswith(b"PK\3\4"):
        rows, separator = _read_workbook(raw, sheet), ""
    else:
        rows, separator = _read_text(_decode(raw, encoding))
    return {line: row for line, row in rows.items() if any(row)}, separator


def to_numbers(cells: list[tuple[int, str]], decimal: str | None, likely: str) -> list[float]:
    """Read (line, cell) pairs under one decimal mark: `likely`, if the cells allow either."""
    marks = [".", ","] if decimal is None else [checks.one_of("decimal", decimal, ".,")]
    for line, cell in cells:
        if not (marks := [mark for mark in marks if _NUMBER_WITH[mark].fullmatch(cell)]):
            raise ValueError(f"Line {line}: {cell!r} does not fit the decimal mark of the rest.")
    unsure = [(line, cell) for line, cell in cells if "." in cell or "," in cell]
    if len(marks) > 1 and unsure and not likely:
        raise ValueError(
            f"Line {unsure[0][0]}: {unsure[0][1]!r} is ambiguous, as its mark may be for decimals "
            "or for thousands. Give the decimal mark: decimal='.' or decimal=','."
        )
    mark = likely if likely in marks else marks[0]
    grouping = str.maketrans(mark, ".", " '" + ".,".replace(mark, ""))
    values = [float(cell.translate(grouping)) for _, cell in cells]
    return [checks.number(f"Line {cells[i][0]}", value) for i, value in enumerate(values)]
