"""Files that could pass for something else are read rightly, or refused."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import epimodels as em

WEEKS = "2020-01-04", "2020-01-11", "2020-01-18"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return tmp_path / "file.csv"

    return save


def weekly(header, *rows):
    return " / ".join([header, *(f"{week},{row}" for week, row in zip(WEEKS, rows))])


TOWNS = weekly("date,town,cases", "A,1", "A,3", "A,1") + f" / {WEEKS[0]},B,20 / {WEEKS[2]},B,20"
YEAR_END = "date,cases / 2020-12-19,90 / 2020-12-26,95 / 2021-01-02,{} / 2021-01-09,7"
YEARLY = {"cumulative": "yearly"}


@pytest.mark.parametrize(
    ("text", "options", "counts"),
    [
        (weekly("date,cases,period", "1,week", "2,week", "3,week"), {}, [1, 2, 3]),
        ("year,cases,period / 2018,1,year / 2019,2,year / 2020,3,year", {}, [1, 2, 3]),
        ("onset,age,unit / 2020-01-13,9,month / 2020-01-14,4,years", {"line_list": True}, [1, 1]),
        (weekly("date,cases¹", "12", "15²", "9¹²"), {}, [12, 15, 9]),
        (TOWNS, {"duplicates": "sum"}, [21, np.nan, 21]),
        (TOWNS, {"duplicates": "sum", "gaps": "zero"}, [21, 3, 21]),
        (
            "year,age,cases / 2020,young,1 / 2020,old,2 / 2020,All ages,3",
            {"duplicates": "sum"},
            [3],
        ),
        (weekly("date,age,cases", "≤5,1", "≥5,2", "≤5,3"), {"where": {"age": "≥5"}}, [2]),
        (weekly("date,lab,cases", "-,1", "?,2", "x,3"), {"where": {"lab": "-"}}, [1]),
        (YEAR_END.format(100), YEARLY, [np.nan, 5, 5, 7]),
        (weekly("date,2000,2250", "1,4", "2,5", "3,6"), {"column": "2250"}, [4, 5, 6]),
        (weekly("date,new cases,total", "1,1", "2,3", "3,6"), {"cumulative": True}, [np.nan, 2, 3]),
        ("week starting,cases / 2022-01-10,30 / 2022-01-17,35", YEARLY, [np.nan, 5]),
        ("id,area,2019,2020 / E2,South,2,3 / ,Total,3,5", {"where": {"id": "E2"}}, [2, 3]),
        (YEAR_END.format(3), YEARLY, [np.nan, 5, 3, 4]),
    ],
)
def test_the_counts_are_right(saved, text, options, counts):
    assert_array_equal(em.read_cases(saved(text), **options), counts)


@pytest.mark.parametrize(
    ("text", "options", "last_day"),
    [
        ("semana,casos / 202001,1 / 202002,2 / 202003,3", {}, "2020-01-19"),
        ("id,week beginning / 1,2024-01-01 / 2,2024-01-08", {"line_list": True}, "2024-01-14"),
        ("id,start date / 1,2024-01-01 / 2,2024-01-08", {"line_list": True}, "2024-01-08"),
        ("year,week,cases / 2019,52,1 / 2020,1,2 / ,2,3", {}, "2020-01-12"),
    ],
)
def test_the_dates_are_right(saved, text, options, last_day):
    assert str(em.read_cases(saved(text), **options).index[-1].date()) == last_day


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (weekly("date,cases", "12", "10³", "9"), {}, "Line 3.*is not a count"),
        (weekly("date,Positive cases,Total", "1,500", "2,420", "0,410"), {}, "column="),
        (weekly("date,N,confirmed cases", "500,1", "420,2", "410,0"), {}, "column="),
        (
            "Country,Year,January,February / France,2019,1,2 / ,2020,3,4 / Spain,2019,5,6",
            {"where": {"Country": "France"}},
            "Line 3 has no 'Country'",
        ),
        ("year,week,cases / 2019,51,1 / ,52,2 / ,1,3", {}, "Line 4.*no year of its own"),
        (
            "id,onset / 1,20 Dec / 2,18 Dec / 3,28 Dec / 4,3 Jan",
            {"line_list": True, "year": 2019},
            "across New Year",
        ),
    ],
)
def test_a_doubtful_file_is_refused(saved, text, options, message):
    with pytest.raises(ValueError, match=message):
        em.read_cases(saved(text), **options)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{header},mean / 0-4,0-4,1 / 5+,0-4,2 / 0-4,5+,3 / 5+,5+,4"
            for header in ("ContactAge,ParticipantAge", "cntAge,partAge", "contacts,participants")
        ),
        ",0-4,5+ / 5+ years,3,4 / 0-4 years,1,2",
        ",0-4,5+ / 0-4,1,2¹ / 5+,3,4",
    ],
)
def test_the_matrix_is_right(saved, text):
    assert_array_equal(em.read_contact_matrix(saved(text)), [[1, 2], [3, 4]])
