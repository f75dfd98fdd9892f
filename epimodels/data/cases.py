"""Read a series of case counts from a user's file.

The first half finds the header of the table, and the columns that hold its dates and its counts.
`read_cases` then turns those columns into a regular series.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epimodels.data import periods, tables
from epimodels.data.periods import kind_of
from epimodels.data.tables import (
    DASHES,
    MAX_BYTES,
    MISSING,
    NOTE,
    TOTAL,
    find,
    is_number,
    plain,
    refuse,
    rows_where,
    words_of,
)
from epimodels.inputs import checks

_UNITS = {
    "date": "(onset )?date( onset)?|onset|datum|fecha|time|period|w [ce]"
    "|(year (and )?|jahr (und )?)(week|month|woche|monat)|(week|month) (end|start|beg|comm).*",
    "year": "year|yr|jahr|année|año",
    "quarter": "quarter|qtr|quartal",
    "month": "month|monat|mois|mes",
    "week": "week|wk|kw|woche|semaine|semana",
    "day": "day|tag|jour|día",
}
_BESIDE_A_UNIT = re.compile(
    r"(iso|epi(demi[a-z]+)?|(current )?mmwr|calendar|kalender|melde|report(ing|ed)?|notification"
    r"|decimal|number|num|no|nr|of|name) ?"
)
RUNNING = r"\b(cumul\w*|cum|running|ytd|to date)\b"
_CASES = r"\b(cases|notifications|fallzahl|fälle|casos)\b"
# These mean cases only if the heading says nothing else, as "vaccinated count" does.
_COUNTS = (
    rf"{_CASES}|{RUNNING}|\b(counts?|reports|n|total|anzahl|current week"
    r"|measles|pertussis|whooping cough|mumps|rubella|chickenpox)\b"
)
_BESIDE_A_COUNT = r"\b(cases?|new|daily|weekly|monthly|reported|number|no|of|current|mmwr|year)\b"
_NOT_A_COUNT = r"%|\b(per|percent\w*|rate|share|mean|average|previous|last|flag)\b"

_BEGINNING = r"start|beg|commenc|^w c |^week of date"
_ALL_PARTS = re.compile(f"{TOTAL.pattern}|national total|all ages|insgesamt", re.I)
_YEAR_TO_DATE = re.compile("ytd|year to date")


class Columns(NamedTuple):
    """A table with time running down it, and its dates and counts as text."""

    rows: pd.DataFrame
    header: list[str]
    dates: pd.Series
    counts: pd.Series  # in a line list, the cells of the date
    date_heading: str  # with what each column holds: "week of date", "y year w week"
    count_heading: str
    no_year: pd.Index  # the lines that took their year from a line above


def read_columns(
    table: pd.DataFrame, date: Any, column: Any, where: Any, line_list: bool, cumulative: bool
) -> Columns:
    """Find the dates and the counts in the rows that `where` asks for."""
    header, rows = _split(table)
    parts = _date_columns(rows, header) if date is None else _given_dates(date, header)
    no_year = rows.index[:0]
    if "year" in parts and len(parts) > 1:  # a year is often written only where it changes
        years, finer = rows[parts["year"]], rows[[*parts.values()][-1]]
        no_year = rows.index[years == ""]
        rows[parts["year"]] = years.where(finer == "", years.mask(years == "").ffill().fillna(""))
    rows = rows_where(rows, header, where)
    at = None if column is None else find("column", column, header)

    across = _times_across(header, parts)
    if across and not line_list and (at is None or at in across):
        parts = parts | {kind_of(header[across[0]]): len(header)}
        rows = _melted(rows, across if at is None else [at], header, is_dated=len(parts) > 1)
        header, at = [*header, "", ""], len(header) + 1
    parts = parts or {"date": 0}
    if at is None:
        at = [*parts.values()][-1] if line_list else _count_column(rows, header, parts, cumulative)
    counts = rows[at]
    if (flag := f"{plain(header[at])} flag") in map(plain, header):  # the CDC's dash means none
        flags = rows[find("column", flag, header)]
        counts = counts.mask(counts == "", flags.map(lambda mark: "0" if mark == "-" else "NA"))
    date_heading = words_of(" ".join(f"{header[i]} {unit}" for unit, i in parts.items()))
    dates = _joined(rows, parts)
    return Columns(rows, header, dates, counts, date_heading, words_of(header[at]), no_year)


def _unit_of(heading: str) -> str:
    """The unit of time that a heading such as "Week of notification" names, or ""."""
    bare = _BESIDE_A_UNIT.sub("", words_of(re.sub(r"\(.*\)", "", heading))).strip()
    return next((unit for unit, words in _UNITS.items() if re.fullmatch(words, bare)), "")


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(kind_of(cell))


def _mostly(test: Any, cells: pd.Series) -> bool:
    """Whether at least half of the first filled cells pass a test."""
    sample = [bool(test(cell)) for cell in cells[cells != ""][:100]]
    return 2 * sum(sample) >= len(sample) > 0


def _is_header(rows: list[list[str]], may_run_across: bool) -> bool:
    """Whether the first row names a column of dates or cases, or has times across the table."""
    row, below = rows[0], rows[-1]
    values = [cell for cell in row if _is_value(cell)]
    if len(values) == 1 or len(row) - row.count("") < 2:  # a title, or "Exported,2021-03-04"
        return False
    kinds = set(map(kind_of, values))
    is_across = may_run_across and len(kinds) == 1 and "" not in kinds and len(values) < len(row)
    named = [i for i, cell in enumerate(row) if _unit_of(cell) or plain(cell) == "cases"]
    # In a row of data, such as "2020-01-13,9,month", the word stands above more words.
    return is_across or any(len(kinds) <= 1 or _is_value(below[i]) for i in named)


def _split(table: pd.DataFrame) -> tuple[list[str], pd.DataFrame]:
    """The headings, which are blank if the file has none, and the rows below them."""
    top = table[:100].to_numpy().tolist()
    start = next((k for k, row in enumerate(top) if any(map(_is_value, row))), len(top))
    header = top[start - 1] if start else []
    if len(header) - header.count("") < min(2, table.shape[1]):
        header = [""] * table.shape[1]
    # Further down, a year beside a count such as 1999 would look like years across.
    first_wide = next((k for k, row in enumerate(top) if sum(map(_is_value, row)) > 1), 0)
    for k in (k for k in range(len(top) - 1) if _is_header(top[k : k + 2], k == first_wide)):
        header, below, start = top[k], top[k + 1], k + 1
        if len(header) > 2 and not (any(header[2:]) or below[0]) and all(below[1:]):
            # SurvStat says what runs down and what runs across, and then lists the latter.
            labels = [_lettered(cell, _unit_of(header[1])) for cell in below[1:]]
            header, start = [header[0], *labels], k + 2
        elif _is_header(top[k + 1 : k + 3], False):  # it was a title
            continue
        break
    rows = table[start:].copy()
    if rows.empty:
        raise ValueError("The file has no rows of dates and counts.")
    if {str(week) for week in range(1, 53)} <= set(header):
        header = [_lettered(heading, "week") for heading in header]
    return header, rows


@lru_cache(maxsize=2**10)
def _lettered(cell: str, unit: str) -> str:
    """A bare number, marked as a week, month or quarter, so that it cannot be taken for another."""
    if re.fullmatch(r"\d+(\.\d+)?(E\+\d+)?", cell, re.I):
        cell = f"{float(cell):.10g}" if "e" in cell.lower() else cell.removesuffix(".0")
    is_bare = unit in ("week", "month", "quarter") and re.fullmatch(r"\d\d?", cell)
    return unit[0] + cell if is_bare else cell


def _given_dates(date: Any, header: list[str]) -> dict[str, int]:
    parts = date if isinstance(date, Mapping) else {"date": date}
    if not parts or not set(parts) <= set(_UNITS):
        raise ValueError(f"date must be a column, or map some of {[*_UNITS][1:]} to columns.")
    return {unit: find("date", parts[unit], header) for unit in _UNITS if unit in parts}


def _date_columns(rows: pd.DataFrame, header: list[str]) -> dict[str, int]:
    """The column of whole dates, or those of their parts. Headings count before contents."""
    units = {i: _unit_of(heading) for i, heading in enumerate(header)}
    units = {i: unit for i, unit in units.items() if unit and _mostly(_is_value, rows[i])}
    for i in [*units] or [i for i, heading in enumerate(header) if not kind_of(heading)]:
        # A column of years has a heading, or comes first. Elsewhere they may be counts.
        for kind in ["date", "week", "month", "quarter"] + ["year"] * (i == 0):
            if _mostly(lambda cell, kind=kind: kind_of(cell) == kind, rows[i]):
                units[i] = kind if kind == "date" or i not in units else units[i]
    parts: dict[str, int] = {}
    for unit in ["date"] if "date" in units.values() else _UNITS:
        found = [i for i in units if units[i] == unit]
        found = [i for i in found if re.search(r"\bend", plain(header[i]))] or found
        if len(found) > 1:
            names = [header[i] or i + 1 for i in found]
            raise ValueError(f"Several columns hold dates: {names}. Choose one with date=.")
        parts |= {unit: found[0]} if found else {}
    return parts


def _times_across(header: list[str], parts: dict[str, int]) -> list[int]:
    """The columns whose headings are times, if the dates down the table leave room for them."""
    across = [i for i, heading in enumerate(header) if kind_of(heading)]
    kinds = {kind_of(header[i]) for i in across}
    is_clash = "date" in parts or kinds & set(parts) or (parts and kinds == {"date"})
    return across if len(across) > 1 and len(kinds) == 1 and not is_clash else []


def _melted(
    rows: pd.DataFrame, across: list[int], header: list[str], is_dated: bool
) -> pd.DataFrame:
    """A row for each cell under the times that run across, with its time and count at the end."""
    has_counts = rows[across].map(is_number).any(axis=1)
    if has_counts.any() and not is_dated:
        rows = rows[has_counts]  # the others are units and footnotes
    labels = [i for i, heading in enumerate(header) if not kind_of(heading)]
    long = rows.melt(labels, across, "time", "count", ignore_index=False)
    long["time"] = long["time"].map(header.__getitem__)
    long = long.rename(columns={"time": len(header), "count": len(header) + 1})
    return long.sort_index(kind="stable")


def _joined(rows: pd.DataFrame, parts: dict[str, int]) -> pd.Series:
    """Each row's date as one text, from the finest parts that make one, with the year last."""
    choices = ["date"], ["day", "month"], ["week"], ["month"], ["quarter"], ["year"], ["day"]
    units = next(units for units in choices if set(units) <= set(parts))
    if units == ["date"]:
        return rows[parts["date"]]
    units = list(dict.fromkeys(units + ["year"] * ("year" in parts)))
    # A blank part is marked, or else the rest of a date might pass for a whole one.
    pieces = [
        [_lettered(cell, unit) or "blank" for cell in rows[parts[unit]].tolist()] for unit in units
    ]
    return pd.Series(map(" ".join, zip(*pieces)), rows.index, object)


def _count_column(
    rows: pd.DataFrame, header: list[str], parts: dict[str, int], cumulative: bool
) -> int:
    """The column whose heading most plainly says that it holds the counts that were asked for."""
    others = [i for i in range(len(header)) if i not in parts.values()]
    numeric = [i for i in others if _mostly(is_number, rows[i])]
    ranks = {}
    for i in others:
        words = words_of(header[i])
        rest = re.sub(_BESIDE_A_COUNT, "", re.sub(_COUNTS, "", words))
        is_plain = bool(re.search(_COUNTS, words)) and not rest.strip()
        is_named = re.search(_CASES, words) and not re.search(_NOT_A_COUNT, words)
        is_running = bool(re.search(rf"{RUNNING}|total", words))
        if is_plain or is_named or (i in numeric and not any(header)):
            ranks[i] = (cumulative and is_running, is_plain, not is_running)
    best = [i for i in ranks if ranks[i] == max(ranks.values())]
    if not cumulative and any(re.search(_CASES, words_of(header[i])) for i in ranks):
        # Beside a column of cases, these may count the people who were tested.
        best = [*ranks] if any(plain(header[i]) in ("total", "n") for i in best) else best
    if len(best) == 1:
        return best[0]
    names = [header[i] or i + 1 for i in best or numeric]
    raise ValueError(
        f"No one heading plainly means cases. Choose among {names[:20]} with column=, or if each "
        "row is one case, pass line_list=True."
    )


def read_cases(
    path: str | Path,
    *,
    column: str | int | None = None,
    date: str | int | Mapping[str, str | int] | None = None,
    where: Mapping[str, Any] | None = None,
    line_list: bool = False,
    cumulative: bool | str | None = None,
    gaps: str = "missing",
    year: int | None = None,
    dated_by: str | None = None,
    dayfirst: bool | None = None,
    first_year: int | None = None,
    weeks: str | None = None,
    decimal: str | None = None,
    missing: Any = (),
    negative: str = "refuse",
    duplicates: str = "refuse",
    sheet: str | None = None,
    encoding: str | None = None,
    max_bytes: float = MAX_BYTES,
) -> pd.Series:
    """Read counts of cases from a text file, such as a CSV, or from a workbook.

    Time may run down the rows or across the columns. The keywords are needed only where the file
    is ambiguous, and an error then names the one to use.

    Parameters
    ----------
    path : str or Path
        The file.
    column, date : str or int
        The columns of counts and of dates, by name or by number from 1. For a date in parts,
        ``date={"year": "Y", "week": "W"}``; other parts are "quarter", "month" and "day".
    where : dict
        Keep only some rows, as in ``{"town": "Leeds"}``.
    line_list : bool
        Each row is one case, so count the rows of each date. A date with no row has no case.
    cumulative : {True, "yearly", False}
        The numbers are running totals, so take their increases; "yearly" if the totals start
        again each year. False keeps the numbers as they are.
    gaps : {"missing", "zero"}
        What an absent row, a blank count or a dash stands for. "NA" is always missing. The series
        runs to the last row, so with "zero", cut off any blank weeks that are still to be reported.
    year : int
        The year of dates that have none, such as week numbers. Rows that run from week 52 on to
        week 1 go into the next year.
    dated_by : {"start", "end"}
        Which day of its week or month each date in the file is. With "start", the dates move to
        the last day. With "end" they stay as they are. A heading such as "week beginning"
        says so itself.
    dayfirst : bool
        Whether 01/02/1950 is 1 February.
    first_year : int
        Years of two digits fall in the hundred years from this one.
    weeks : {"iso", "mmwr"}
        Week numbers follow ISO 8601 (Monday to Sunday), unless a heading says MMWR (Sunday to
        Saturday). Under a heading such as "epiweek", you must say which.
    decimal : {".", ","}
        The decimal mark.
    missing : list
        Further marks of a missing count, such as "<5" or -99. In a line list, the marks of an
        unknown date, such as ``["", "NK"]``, whose cases are left out.
    negative : {"refuse", "missing", "keep"}
        What to do with a negative count, or with a fall in a running total.
    duplicates : {"refuse", "sum", "first", "last"}
        What to do with rows that share a date. A sum leaves out rows labelled as totals, but cannot
        tell a region from the towns within it. A sum with a missing part is missing, and so is
        one that lacks a row which most dates have, unless `gaps` is "zero".
    sheet, encoding : str
        The sheet of a workbook, or the encoding of text, such as "cp1251".
    max_bytes : float
        A file is refused if it has more bytes than this, packed or unpacked, or more cells. Allow
        15 times a text file's size in memory.

    Returns
    -------
    pandas.Series
        Cases in each interval, as floats, in order on a DatetimeIndex. A numbered week, a month
        or a year is dated by its last day. A missing count is NaN, and so is one that a regular
        series leaves out.

    Notes
    -----
    The result goes as it is into `em.fit`, `em.growth_rate`, `em.fadeout` and `em.spectrum`.
    For contact matrices, see `em.read_contact_matrix`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import epimodels as em
    >>> path = pathlib.Path(tempfile.mkdtemp(), "reports.csv")
    >>> _ = path.write_text("year,week,cases\\n2020,52,5\\n2020,53,7\\n2021,2,9")
    >>> em.read_cases(path).tolist()
    [5.0, 7.0, nan, 9.0]
    >>> em.read_cases(path, gaps="zero").tolist()
    [5.0, 7.0, 0.0, 9.0]
    """
    checks.one_of("line_list", line_list, [False, True])
    checks.one_of("cumulative", cumulative, [None, True, "yearly", False])
    checks.one_of("gaps", gaps, ["missing", "zero"])
    checks.one_of("dated_by", dated_by, [None, "start", "end"])
    checks.one_of("dayfirst", dayfirst, [None, True, False])
    checks.one_of("weeks", weeks, [None, "iso", "mmwr"])
    checks.one_of("decimal", decimal, [None, ".", ","])
    checks.one_of("negative", negative, ["refuse", "missing", "keep"])
    checks.one_of("duplicates", duplicates, ["refuse", "sum", "first", "last"])
    year = None if year is None else checks.whole("year", year, 1000, 2900)
    first_year = None if first_year is None else checks.whole("first_year", first_year, 1000, 2900)
    if line_list and (column is not None or cumulative):
        raise ValueError("line_list=True counts rows, so it takes no column= or cumulative=.")
    marks = [str(mark).casefold() for mark in np.atleast_1d(np.array(missing, object))]
    where = tables.checked_where(where)

    source = tables.open_table(path, sheet, encoding, max_bytes)
    table = read_columns(source.table, date, column, where, line_list, bool(cumulative))
    style = _style(table.date_heading, weeks, dayfirst, first_year, source.day_zero)
    dates, unit = periods.last_days(table.dates, style, year)
    is_dated = _dated_rows(table, dates, marks, line_list)
    days = pd.DatetimeIndex(dates[is_dated], name="time").as_unit("us")

    sparse = line_list or gaps == "zero"  # whether a date with no case may have no row
    distinct = days.unique().sort_values()
    step = periods.interval(distinct, "week" if style.unit == "week" else unit, sparse)
    if line_list and unit == "day" and not style.unit:
        step = pd.DateOffset(days=1)
    every_day = periods.with_gaps(distinct, step)

    if line_list:
        counts = days.value_counts().astype(float)
    else:
        _refuse_split_numbers(table, source.separator)
        cells = table.counts[is_dated]
        means_none = cells.isin(set(DASHES) - set(marks)).to_numpy() & sparse
        values = _read_counts(cells, marks, decimal, source.separator, negative).mask(means_none, 0)
        rows = table.rows[is_dated]
        counts = _by_date(rows, table.header, values.set_axis(days), duplicates, sparse)
        if cumulative:
            # With no case a total stays where it was, but across a gap its rise is unknown.
            totals = counts.reindex(days[~means_none].unique() if sparse else every_day)
            yearly = cumulative == "yearly" or bool(_YEAR_TO_DATE.search(table.count_heading))
            shifts = _shifts_to_middle(unit, step) if yearly else ()
            counts = _increases(totals.sort_index(), shifts, unit, negative)
        elif cumulative is None:
            _refuse_running_totals(counts, table.count_heading)
    counts = counts.reindex(every_day, fill_value=0 if sparse else np.nan)

    if unit == "day" and _are_first_days(distinct, table.date_heading, dated_by, line_list):
        if step is None:
            raise ValueError("These first days are not evenly spaced. Pass dated_by='end'.")
        counts.index = every_day.map(lambda day: day + step - pd.Timedelta(days=1))
    return counts.rename("cases").rename_axis("time")


def _style(heading: str, weeks: str | None, *others: Any) -> periods.Style:
    """Add what the heading of the dates says to what the caller has said."""
    is_weekly = re.search(rf"{_UNITS['week']}|^w [ce] ", heading)  # "w/c" is "week commencing"
    unit = "week" if is_weekly else "month" if "month" in heading else ""
    usual = "mmwr" if "mmwr" in heading else "" if re.search(r"\bepi", heading) else "iso"
    return periods.Style(unit, weeks or usual, *others)


def _dated_rows(table: Columns, dates: pd.Series, marks: list[str], line_list: bool) -> Any:
    """Which rows have a date. Any other that stands for cases must be a total or a note."""
    is_dated = dates.notna().to_numpy()
    fault = "is not in the calendar, or not a date like the rest. Mend it, or try date="
    fault += ". To leave out such cases, list it in missing=." if line_list else " or weeks='mmwr'."
    for k in np.flatnonzero(~is_dated).tolist():
        row, text, count = table.rows.iloc[k].tolist(), table.dates.iloc[k], table.counts.iloc[k]
        filled = [cell for cell in row if cell]
        if line_list:
            has_cases = len(filled) >= min(2, len(row)) and count.casefold() not in marks
        else:  # a table of weeks by years has a cell for week 53 in every year
            is_spare = count == "0" and "w53" in text
            has_cases = (is_number(count) and not is_spare) or count == tables.UNCALCULATED
        is_aside = any(map(TOTAL.match, row)) or (filled and NOTE.match(filled[0]))
        if has_cases and not is_aside and row != table.header:
            refuse(table.dates.iloc[[k]], [True], fault)
    if dates.dropna().is_unique:
        is_back = (dates.diff().dt.days < -182) & dates.index.isin(table.no_year)
        refuse(table.dates, is_back, "has no year of its own, and may be in the next. Write it.")
    if not is_dated.any():
        raise ValueError("The file has no rows of dates and counts. Try date= and column=.")
    return is_dated


def _refuse_split_numbers(table: Columns, separator: str) -> None:
    """In a row with more cells than headings, the separator may have split 1,234 in two."""
    following = table.rows.get(int(str(table.counts.name)) + 1)
    has_spare_column = any(table.header) and not table.header[-1]
    if separator in (",", " ") and has_spare_column and following is not None:
        is_split = (table.rows.iloc[:, -1] != "") & following.str.fullmatch(r"\d{3}")
        refuse(table.counts, is_split, "may be part of a split number. Put that in quotes.")


def _read_counts(
    cells: pd.Series, marks: list[str], decimal: str | None, separator: str, negative: str
) -> pd.Series:
    is_missing = cells.isin([cell for cell in cells.unique() if cell.casefold() in MISSING + marks])
    values = tables.to_numbers(cells.mask(is_missing, ""), decimal, separator, whole=True)
    cure = "Mend it, or pass missing= or decimal=."
    refuse(cells, values.isna() & ~is_missing, f"is not a count. {cure}")
    values = values.mask(values.isin(pd.to_numeric(pd.Series(marks), errors="coerce")))
    if negative == "refuse":
        refuse(cells, values < 0, "is negative. Pass negative='missing' or negative='keep'.")
    return values.mask(values < 0) if negative == "missing" else values


def _by_date(
    rows: pd.DataFrame, header: list[str], counts: pd.Series, duplicates: str, sparse: bool
) -> pd.Series:
    """One count for each date, in order."""
    if counts.isna().all():
        raise ValueError("No row has a count. Pass column=, or if a blank means none, gaps='zero'.")
    if duplicates == "refuse" and counts.index.has_duplicates:
        day = counts.index[counts.index.duplicated()][0]
        one, other = (row for _, row in rows[counts.index == day][:2].iterrows())
        labels = [i for i in rows if one[i] != other[i] and not is_number(one[i])]
        example = {header[i]: one[i] for i in labels[:1]} or ""
        raise ValueError(
            f"Lines {one.name} and {other.name} are duplicates, both of {day:%Y-%m-%d}. Choose a "
            f"series with where={example}, or pass duplicates='sum', 'first' or 'last'."
        )
    if duplicates != "sum":
        is_spare = counts.index.duplicated("last" if duplicates == "last" else "first")
        return counts[~is_spare].sort_index()
    # A row is a total of the others if it says so more often than they do.
    totals = rows.map(_ALL_PARTS.match).notna().sum(axis=1).set_axis(counts.index)
    parts = counts[totals == totals.groupby("time").transform("min")]
    is_missing, sizes = parts.isna().groupby("time").any(), parts.groupby("time").size()
    if not sparse and sizes.median() == sizes.max():  # then most dates have a row for every part
        is_missing |= sizes < sizes.max()
    return parts.groupby("time").sum().mask(is_missing)


def _are_first_days(
    days: pd.DatetimeIndex, heading: str, dated_by: str | None, line_list: bool
) -> bool:
    """Whether each date begins its week or month."""
    if dated_by or re.search(r"\bend|^w e ", heading):
        return dated_by == "start"
    if line_list:
        return bool(re.search(_BEGINNING, heading))
    on_the_first = len(days) > 1 and (days.day == 1).all()
    if re.search(_BEGINNING, heading) or (on_the_first and "month" in heading):
        return True
    if on_the_first or ("week" in heading and days.day_name().isin(["Sunday", "Monday"]).all()):
        raise ValueError(
            f"Dates such as {days[0]:%Y-%m-%d} may be the first days of weeks or months. If they "
            "are, pass dated_by='start'. If they are the last days, pass dated_by='end'."
        )
    return False


def _refuse_running_totals(counts: pd.Series, heading: str) -> None:
    steps = np.diff(counts.dropna())
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    only_rises = rises > 10 and not falls and not re.search("new|daily|weekly|monthly", heading)
    if re.search(RUNNING, heading) or ("total" in heading and rises > 3 * falls) or only_rises:
        raise ValueError(
            "The counts look like running totals. For their increases, pass cumulative=True. To "
            "keep them as they are, pass cumulative=False."
        )


def _shifts_to_middle(unit: str, step: pd.DateOffset | None) -> tuple[int, ...]:
    """The days by which a date may follow the day that says which year its count is in."""
    if unit == "week":
        return (3,)
    return (0, 3, -3) if step == pd.DateOffset(days=7) else (0,)


def _increases(totals: pd.Series, shifts: tuple[int, ...], unit: str, negative: str) -> pd.Series:
    """The new cases, from running totals. With any `shifts`, they start again each year."""
    counts = totals.diff()
    if shifts and len(totals):
        days = [pd.DatetimeIndex(totals.index) - pd.Timedelta(days=k) for k in shifts]
        opens_year = days[0][0].day_of_year <= {"week": 7, "month": 31, "quarter": 91}.get(unit, 1)
        readings = [counts.mask(np.append(opens_year, np.diff(d.year) > 0), totals) for d in days]
        # A week across New Year is in the year that gives no fall, and counts no case twice.
        counts = min(readings, key=lambda reading: ((reading < 0).sum(), reading.sum()))
    if negative == "refuse" and (counts < 0).any():
        raise ValueError(
            f"The running total falls on {(counts < 0).idxmax():%Y-%m-%d}. If it starts again each "
            "year, pass cumulative='yearly'. If that is a correction, pass negative='keep' or "
            "negative='missing'."
        )
    return counts.mask(counts < 0) if negative == "missing" else counts
