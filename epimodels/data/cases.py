"""Read a series of case counts from a user's file."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from . import tables
from .calendars import DATE, from_years, to_dates, with_gaps
from .tables import COMMENT, MISSING, TOTAL, is_data, is_number, is_value, tidy

_UNITS = {
    "date": "date|datum|fecha|time|period|week (end|start|beg|comm)[a-z]*|year (week|month)",
    "year": "year|yr|jahr|ann[eé]e|año|jaar",
    "week": "week|wk|kw|woche|semaine|semana",
    "month": "month|monat|mois|mes|maand",
    "quarter": "quarter|qtr",
    "day": "day|tag|jour|d[ií]a|dag",
}
_QUALIFIER = (
    r"(?:iso|epi(?:demi[a-z]+)?|mmwr|calendar|report(?:ing|ed)?|decimal|number|num|no|nr|of|name) ?"
)
_COUNT = r"((total|new|weekly|reported|number of|no of|n) )?(cases?|count|reports|notifications)"


def _plain(name: Any) -> str:
    return re.sub(r"[\W_]+", " ", tidy(name)).strip().casefold()


def _unit(name: str) -> str:
    bare = re.sub(_QUALIFIER, "", _plain(re.sub(r"\(.*\)", "", name))).strip()
    return next((unit for unit, words in _UNITS.items() if re.fullmatch(words, bare)), "")


def _table(rows: tables.Rows) -> tuple[list[str], pd.DataFrame]:
    """The header, if there is one, and the rows below it by line number."""
    top = {n: row for n, row in list(rows.items())[:500] if any(row[1:])}
    named = [n for n in top if any(map(_unit, top[n])) and not any(map(DATE.fullmatch, top[n]))]
    if not (data := [n for n in top if n not in named and is_data(top[n])]):
        raise ValueError("The file has no row that holds both a date and a count.")
    first = next((n for n in data if named and n > named[0]), data[0])
    key = next(i for i, cell in enumerate(top[first]) if is_value(cell))
    unnamed = [n for n in top if top[n][key:] and not is_value(top[n][key])]
    at = max([n for n in named if n < first] or [n for n in unnamed if n < first] or [0])
    header = [name.lstrip("# ") for name in rows.get(at, [])]
    if at and rows[at][0] == "#" and len(header) > len(top[first]):
        del header[0]
    body = {n: row for n, row in rows.items() if n > at and not COMMENT.match(row[0])}
    overhang = (len(row) == len(header) + 1 and row[-1] for row in body.values())
    if at and header[0] and all(overhang) and is_number(top[first][-1]):
        header = ["", *header]  # R writes no heading over its row names
    width = max(map(len, [header, *body.values()]))
    padded = [row + [""] * (width - len(row)) for row in body.values()]
    return header, pd.DataFrame(padded, list(body), dtype=object)


def _find(keyword: str, name: Any, header: list[str]) -> int:
    found = [i for i, heading in enumerate(header) if _plain(heading) == _plain(name)]
    if not found and isinstance(name, int | np.integer) and 1 <= name <= len(header):
        return int(name) - 1
    if len(found) != 1:
        raise ValueError(f"{keyword} must name or number one of {header[:20]}; got {name!r}.")
    return found[0]


def _mostly(test: Any, cells: pd.Series) -> bool:
    sample = [cell for cell in cells.iloc[:200] if not MISSING.fullmatch(cell)]
    return bool(sample) and sum(bool(test(cell)) for cell in sample) >= len(sample) / 2


def _is_date(cell: str) -> bool:
    """Unlike `DATE`, this turns down numbers and age bands."""
    long_enough = re.search(r"\d{4}|\d\D+\w+\W+\d", cell)
    return bool(long_enough and DATE.fullmatch(cell)) and not is_number(cell)


def _date_columns(header: list[str], table: pd.DataFrame) -> dict[str, int]:
    units = {_unit(name): i for i, name in reversed(list(enumerate(header)))}
    dated = [i for i in table if _mostly(_is_date, table[i])]
    if len(dated) > 1 or "year" in units:  # a date that never changes is that of the export
        dated = [i for i in dated if table[i].nunique() > 1] or dated[: "year" not in units]
    dated = [i for i in dated if re.search(r"(^| )(end|date$)", _plain(header[i]))] or dated
    if len(dated) > 1:
        raise ValueError(f"Several columns hold dates: {[header[i] for i in dated]}. Pass date=.")
    if dated:
        return {"date": dated[0]}
    for parts in ("year month day", "year week", "year month", "year quarter", "date", "year"):
        if set(parts.split()) <= set(units):
            return {part: units[part] for part in parts.split()}
    return {"date": next(i for i in table if _mostly(is_value, table[i]) or i == len(header) - 1)}


def _count_column(header: list[str], table: pd.DataFrame, dates: Collection[int]) -> int:
    options = [i for i in table if i not in dates and not _unit(header[i])]
    named = [i for i in options if re.fullmatch(_COUNT, _plain(header[i]))]
    options = [i for i in options if _mostly(is_number, table[i])]
    if options[1:] and header[options[0]].lower() in ("1", "index", "id"):
        is_row_number = pd.to_numeric(table[options[0]], "coerce").diff().median() == 1
        options = options[1:] if is_row_number else options
    names = [header[i] for i in named or options]
    if len(names) > 1:
        raise ValueError(f"Several columns may hold the counts: {names[:20]}. Pass column=.")
    if not names or "cumul" in names[0].lower():
        raise ValueError(f"None of {header[:20]} seems to count new cases. Pass column=.")
    return (named or options)[0]


def _bare(cell: str) -> str:
    """A part of a date without the format of a number: 2,019 or 2019.0 or 2.019E+03."""
    if not is_number(cell):
        return cell
    cell = re.sub(r"^(1\D[6-9]|2\D0)(?=\d\d\b)", lambda m: m[1][::2], cell).replace(",", ".")
    return f"{float(cell):.10g}" if re.fullmatch(r"\d+\.0+|[\d.]+[eE].*", cell) else cell


def _mark(cell: Any) -> str:
    """A mark of a missing count, in one form for 999, 999.0 and 999,00."""
    return re.sub(r"(?<=\d)[.,]00?$", "", tidy(str(cell)).lower())


def _date_cells(table: pd.DataFrame, parts: dict[str, int], counts: pd.Series) -> pd.Series:
    """The date of each row as one text, less the rows that are notes or totals."""
    (_, text), *finer = ((unit, table[i].map(_bare)) for unit, i in parts.items())
    if finer:  # a year is often written only where it changes
        text = text.mask((text == "") & (finer[-1][1] != "")).ffill().fillna("")
    for unit, cells in finer:
        letter = {"week": "W", "quarter": "Q"}.get(unit, "")
        cells = cells.str.replace(r"^(?:\d{4}|[a-zA-Z]+ ?)?(\d\d?)$", letter + r"\1", regex=True)
        text = text + "-" + cells.mask(cells == "", "?")
    dated, counted = text.map(is_value), counts.map(is_number)
    digits = counts[counted].map(lambda cell: int(re.sub(r"\D", "", cell)))
    for line in table.index[counted & ~dated]:
        blank = not text[line].strip("-?")
        label = " ".join(table.loc[line]) if blank else text[line]
        is_sum = blank and digits[line] == digits[dated].sum()
        if not (is_sum or TOTAL.search(label) or re.match(r"(?i)source|note|\D+:", label)):
            raise ValueError(f"Line {line}: {text[line]!r} is not a date. Mend it, or pass date=.")
    return text[dated]


def _read_dates(
    texts: pd.Series, name: str, dayfirst: bool | None, weeks: str | None, first_year: int | None
) -> pd.Series:
    unit = next((unit for unit in ("week", "month") if unit in name), "")
    decimals = texts.str.fullmatch(r"\d{1,4}(\.\d+)?").all()
    if decimals and (not unit or texts.str.len().max() > 7):
        years = [float(text) for text in texts]
        if first_year is not None and max(years) < 200:
            years = [first_year + (year - first_year) % 100 for year in years]
        if not 1000 <= min(years) <= max(years) < 3000:
            raise ValueError(f"Column {name!r} holds no full years. Pass date= or first_year=.")
        days = from_years(years)
    else:
        serials = texts.str.fullmatch(r"\d{5}(\.\d+)?").all() and re.search("dat[eu]|end", name)
        weeks = weeks or ("mmwr" if "mmwr" in name else "iso")
        days = to_dates(texts.to_dict(), "day" if serials else unit, dayfirst, weeks, first_year)
    return pd.Series(np.array(days, "datetime64[us]"), texts.index)


def read_cases(
    path: str | Path,
    *,
    column: str | int | None = None,
    date: str | int | Mapping[str, str | int] | None = None,
    where: Mapping[str, Any] | None = None,
    dayfirst: bool | None = None,
    first_year: int | None = None,
    weeks: str | None = None,
    decimal: str | None = None,
    missing: Any = (),
    negative: str = "refuse",
    duplicates: str = "refuse",
    sheet: str | None = None,
    encoding: str | None = None,
    max_bytes: float = 1e9,
) -> pd.Series:
    """Counts from a CSV, text or .xlsx file, in order, on a DatetimeIndex.

    A week that is blank or absent is NaN. A week, month or year is dated by its last day. The
    keywords are needed only where the file is ambiguous, and the error then names the one to use.

    Parameters
    ----------
    column, date : str or int
        The columns of counts and of dates, by name or by number from 1. For a date in parts,
        ``date={"year": "Y", "week": "W"}``; other parts are "quarter", "month" and "day".
    where : dict
        Keep only some rows, as in ``{"town": "Leeds"}``.
    dayfirst : bool
        Whether 01/02/1950 is 1 February.
    first_year : int
        Years of two digits fall in the hundred years from this one.
    weeks : {"iso", "mmwr"}
        Week numbers follow ISO 8601 (Monday to Sunday), unless a heading says MMWR (Sunday to
        Saturday). A week that the calendar lacks is an error.
    decimal : {".", ","}
        The decimal mark.
    missing : list
        Further marks of a missing count, such as "<5" or -99.
    negative : {"refuse", "missing", "keep"}
    duplicates : {"refuse", "sum", "first", "last"}
        What to do with negative counts, and with rows that share a date.
    sheet, encoding : str
        The sheet of a workbook, or the encoding of text.
    max_bytes : float
        Larger files are refused.

    Examples
    --------
    >>> import tempfile
    >>> path = Path(tempfile.mkdtemp(), "reports.csv")
    >>> _ = path.write_text("year,week,cases\\n2020,52,5\\n2020,53,7\\n2021,2,9")
    >>> read_cases(path).tolist()
    [5.0, 7.0, nan, 9.0]
    """
    checks.one_of("dayfirst", dayfirst, [None, True, False])
    checks.one_of("weeks", weeks, [None, "iso", "mmwr"])
    checks.one_of("negative", negative, ["refuse", "missing", "keep"])
    checks.one_of("duplicates", duplicates, ["refuse", "sum", "first", "last"])
    first_year = None if first_year is None else checks.whole("first_year", first_year, 1000, 2900)
    rows, separator = tables.read_rows(path, sheet, encoding, max_bytes)
    written, table = _table(rows)
    header = ["".join(written[i : i + 1]) or str(i + 1) for i in table]
    for name, value in checks.instance("where", {} if where is None else where, dict).items():
        table = table[table[_find("where", name, header)].str.lower() == tidy(value).lower()]
        if table.empty:
            raise ValueError(f"No row has {value!r} under {name!r}, as where= asks.")

    if date is None:
        parts = _date_columns(header, table)
    else:
        given = date if isinstance(date, Mapping) else {"date": date}
        parts = {unit: _find("date", given[unit], header) for unit in _UNITS if unit in given}
        if len(parts) != len(given) or not {"date", "year"} & set(parts):
            raise ValueError(f"date needs a year, and parts among {[*_UNITS][1:]}; got {date}.")
    if column is None:
        at = _count_column(header, table, parts.values())
    else:
        at = _find("column", column, header)
    texts = _date_cells(table, parts, table[at])
    cells = table.loc[texts.index, at]

    marks = {_mark(mark) for mark in np.array(missing, object).flat}
    present = [(n, c) for n, c in cells.items() if not (MISSING.fullmatch(c) or _mark(c) in marks)]
    if not present:
        raise ValueError(f"Column {header[at]!r} holds no dated count. Pass column= or date=.")
    for line, cell in present:
        if not is_number(cell):
            raise ValueError(f"Line {line}: {cell!r} is no count. To skip it: missing=[{cell!r}].")
        spills = written and (len(rows[line]) > len(written) or not any(written[at + 1 :]))
        if spills and separator == "," and "".join(rows[line][at + 1 : at + 2]).isdigit():
            raise ValueError(f"Line {line} has a cell with no heading. Has a comma split a count?")
    # Counts are whole, so a mark is for thousands unless it is this kind of file's decimal mark.
    usual = "," if separator == ";" else "."
    doubt = any(usual in c for _, c in present) or all("." in c for _, c in present)
    values = tables.to_numbers(present, decimal, "" if doubt else usual)
    counts = pd.Series(values, [line for line, _ in present]).reindex(cells.index)
    if negative == "refuse" and (counts < 0).any():
        raise ValueError(
            f"Line {counts.lt(0).idxmax()} has a negative count. "
            "Pass negative='missing', or negative='keep' if it corrects an earlier count."
        )
    counts = counts.mask(counts < 0) if negative == "missing" else counts

    name = " ".join(_plain(header[i]) for i in parts.values())
    dates = _read_dates(texts, name, dayfirst, weeks, first_year)
    if duplicates == "refuse" and dates.duplicated().any():
        lines = dates.index[dates == dates[dates.duplicated()].iloc[0]]
        raise ValueError(
            f"Lines {lines[0]} and {lines[1]} have the duplicate date {dates[lines[0]]:%Y-%m-%d}. "
            "Choose rows with where=, or pass duplicates='sum', 'first' or 'last'."
        )
    if duplicates == "sum":
        totals = table.loc[counts.index].map(TOTAL.fullmatch).notna()
        counts = counts[~(totals & ~totals.groupby(dates).transform("all")).any(axis=1)]
        result = counts.groupby(dates).sum().mask(counts.isna().groupby(dates).any())
    else:
        chosen = dates.drop_duplicates(keep="last" if duplicates == "last" else "first")
        result = counts[chosen.index].set_axis(chosen).sort_index()
    return result.reindex(with_gaps(result.index).rename("time")).rename("cases")
