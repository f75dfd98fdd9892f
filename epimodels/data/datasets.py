"""The data sets that the book uses. Its page on data gives their credit, licences and quirks.

We may not hand on the files that sources.csv lists, so they are fetched, and their hashes checked.
"""

import csv
import os
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_LISTING = Path(__file__).with_name("sources.csv").read_text(encoding="utf-8").splitlines()
SOURCES = {row["name"]: (row["url"], row["sha256"]) for row in csv.DictReader(_LISTING)}
TIMEOUT_SECONDS = 5.0
RETRIES = 3  # after 1, 2 and 3 seconds: a server may turn away a class that shares one address

_BUNDLED = Path(__file__).parent / "bundled"


class DataUnavailable(OSError):
    """A data set could not be had. The message says what is missing and how to get it."""


def fetch(name: str) -> Path:
    """The checked file: from the folder `EPIMODELS_DATA` if set, else the cache or the web."""
    import pooch

    url, sha256 = SOURCES[name]
    remedy = f"Save {url} as {name} in a folder, and set EPIMODELS_DATA to that folder."
    if folder := os.environ.get("EPIMODELS_DATA"):
        path = Path(folder).expanduser() / name
        if path.is_file() and pooch.file_hash(str(path)) == sha256:
            return path
        fault = "has the wrong SHA-256 hash" if path.is_file() else "is missing"
        raise DataUnavailable(
            f"{name} {fault} in the folder that EPIMODELS_DATA names. {remedy} "
            "Or unset EPIMODELS_DATA to download it."
        )
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")  # or a notebook's output would differ on its first run
    try:
        cache = pooch.os_cache("epimodels-book")
        store = pooch.Pooch(cache, "", {name: sha256}, {name: url}, retry_if_failed=RETRIES)
        return Path(store.fetch(name, downloader=pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)))
    except (OSError, ValueError) as error:
        fault = f"{type(error).__name__}: {error!s:.60}"
        raise DataUnavailable(f"{name} could not be downloaded ({fault}). {remedy}") from error
    finally:
        logger.setLevel(level)


def _read_rda(name: str) -> pd.DataFrame:
    import rdata

    path = fetch(name)
    with warnings.catch_warnings(action="ignore"):  # it warns that R's dates stay numbers
        return next(iter(rdata.read_rda(path).values()))


def _counts(values: pd.Series, dates: Any) -> pd.Series:
    counts = values.to_numpy(float, na_value=np.nan)
    return pd.Series(counts, pd.DatetimeIndex(dates, name="time"), name="cases")


def _district_set(names: Any, cases: Any, population: Any, births: Any, places: Any) -> xr.Dataset:
    """Label arrays that have a row for each district and start in 1944."""
    places = pd.DataFrame(np.array(places), names, ["longitude", "latitude"])
    corrections = pd.read_csv(_BUNDLED / "coordinates.csv", index_col="group")
    places.update(corrections[corrections["districts"] == len(places)])
    return xr.Dataset(
        {
            "cases": (("time", "group"), np.array(cases, float).T),
            "population": (("year", "group"), np.array(population, float).T),
            "births": (("year", "group"), np.array(births, float).T),
        },
        {
            "time": pd.date_range("1944-01-07", periods=cases.shape[1], freq="7D"),
            "year": 1944 + np.arange(births.shape[1]),
            "group": np.array(names, str),
            "longitude": ("group", places["longitude"].to_numpy()),
            "latitude": ("group", places["latitude"].to_numpy()),
        },
    )


def districts() -> xr.Dataset:
    """Weekly measles in the 1,422 districts of England and Wales, 1944-65. Needs no network.

    For the years of vaccination, see `em.data.districts_1944_94`.

    Returns
    -------
    xarray.Dataset
        `cases`, in notifications a week, is on (time, group). `population`, in people, and
        `births`, a year, are on (year, group). Each group has a `longitude` and a `latitude`, in
        degrees. The names of rural districts end in ".RD".

    Examples
    --------
    >>> import epimodels as em
    >>> int(em.data.districts()["cases"].sum())
    8461634
    """
    with np.load(_BUNDLED / "districts.npz") as arrays:
        return _district_set(**arrays)


def districts_1944_94() -> xr.Dataset:
    """Weekly measles in 354 later districts of England and Wales, 1944-94.

    The data are downloaded on first use, or else `em.data.DataUnavailable` is raised.

    Returns
    -------
    xarray.Dataset
        `cases`, in notifications a week, with `population` and `births`, laid out as in
        `em.data.districts`.

    Examples
    --------
    >>> import epimodels as em
    >>> int(em.data.districts_1944_94()["cases"].sum())  # doctest: +SKIP
    11753246
    """
    with zipfile.ZipFile(fetch("measles-towns.zip")) as archive:
        cases, population, births, places = (
            pd.read_csv(archive.open(f"ew{part}4494.csv"), index_col=0)
            for part in ("M", "P", "B", "XY")
        )
    return _district_set(cases.columns, cases.T, population.T, births, places.T)


def national_measles() -> pd.Series:
    """Weekly measles in England and Wales, 1948-66.

    The data are downloaded on first use, or else `em.data.DataUnavailable` is raised.

    Returns
    -------
    pandas.Series
        Notifications, at the last day of each week. One week is NaN. `em.data.city_measles` has the
        largest cities.

    Examples
    --------
    >>> import epimodels as em
    >>> int(em.data.national_measles().max())  # doctest: +SKIP
    41005
    """
    reports = _read_rda("ewmeas.rda")["reports"]
    return _counts(reports, pd.date_range("1948-01-10", periods=len(reports), freq="7D"))


def city_measles() -> pd.DataFrame:
    """Weekly measles in seven English cities, 1948-87.

    The data are downloaded on first use, or else `em.data.DataUnavailable` is raised.

    Returns
    -------
    pandas.DataFrame
        Notifications, at the last day of each week, with a column for each city. Five are NaN.
        `em.data.national_measles` has the whole country.

    Examples
    --------
    >>> import epimodels as em
    >>> int(em.data.city_measles()["Birmingham"][:"1966"].max())  # doctest: +SKIP
    2336
    """
    table = _read_rda("ewcitmeas.rda")
    counts = _counts(table["reports"], pd.to_datetime(table["date"], unit="D")).reset_index()
    counts["group"] = np.array(table["city"], str)
    return counts.pivot(index="time", columns="group", values="cases")


def new_york_measles() -> pd.Series:
    """Monthly measles in New York City, January 1928 to June 1972.

    The data are downloaded on first use, or else `em.data.DataUnavailable` is raised.

    Returns
    -------
    pandas.Series
        Notifications, at the last day of each month, ready for `em.spectrum`.

    Examples
    --------
    >>> import epimodels as em
    >>> int(em.data.new_york_measles().max())  # doctest: +SKIP
    25826
    """
    return _london_and_yorke("New York")


def baltimore_measles() -> pd.Series:
    """Monthly measles in Baltimore, January 1939 to June 1972.

    The data are downloaded on first use, or else `em.data.DataUnavailable` is raised.

    Returns
    -------
    pandas.Series
        Notifications, at the last day of each month. `em.data.us_city_measles` has earlier years.

    Examples
    --------
    >>> import epimodels as em
    >>> int(em.data.baltimore_measles().max())  # doctest: +SKIP
    4080
    """
    return _london_and_yorke("Baltimore")


def _london_and_yorke(town: str) -> pd.Series:
    table = _read_rda("londonyorke.rda")
    table = table[(table["town"] == town) & (table["disease"] == "measles")]
    months = pd.date_range(end="1972-06-30", periods=len(table), freq="ME")
    return _counts(table.sort_values("time")["cases"], months)


def us_demography() -> xr.Dataset:
    """Yearly births and populations of New York City and Baltimore.

    The data are downloaded on first use, or else `em.data.DataUnavailable` is raised.

    Returns
    -------
    xarray.Dataset
        `births`, a year, and `population`, in people, on (year, group). New York has births for
        1925-69 and populations for 1900-60, and Baltimore has both for 1916-63. The rest is NaN.

    Examples
    --------
    >>> import epimodels as em
    >>> int(em.data.us_demography()["births"].sel(group="New York", year=1925))  # doctest: +SKIP
    128291
    """
    files = {
        ("births", "Baltimore"): "bth_us_md_balt_1916-63_yr.csv",
        ("births", "New York"): "bth_us_ny_nyc_1925-69_yr.csv",
        ("population", "Baltimore"): "pop_us_md_balt_1916-63_yr.csv",
        ("population", "New York"): "pop_us_ny_nyc_1900-60_yr.csv",
    }
    columns = {
        key: pd.read_csv(fetch(name), comment="#", index_col="year").iloc[:, 0]
        for key, name in files.items()
    }
    return pd.concat(columns, names=["what", "group"]).unstack("what").swaplevel().to_xarray()


def us_city_measles() -> xr.Dataset:
    """Fortnightly measles in 40 cities of the United States, 1906-48, from Dalziel et al. 2016.

    The data are downloaded on first use, or else `em.data.DataUnavailable` is raised.

    Returns
    -------
    xarray.Dataset
        `cases` and `recruits` (new susceptibles), both a fortnight, and `population`, in people, on
        (time, group). The source has 26 fortnights in each year and no dates, so `time` is the
        decimal year at which a fortnight ends. The coordinates `year` and `fortnight`, from 1 to
        26, say which it is. Many counts before 1920 and after 1940 are NaN.

    Examples
    --------
    >>> import epimodels as em
    >>> em.data.us_city_measles()["cases"].shape  # doctest: +SKIP
    (1118, 40)
    """
    table = _read_rda("dalziel.rda")
    table["time"] = table["year"].astype(float) + table["biweek"].astype(float) / 26
    table["group"] = [city.removesuffix(".US").title() for city in table["loc"]]
    table = table.set_index(["time", "group"]).rename(
        columns={"pop": "population", "rec": "recruits"}
    )
    cities = table[["cases", "recruits", "population"]].astype(float).to_xarray()
    years, fortnights = np.divmod(np.arange(cities.sizes["time"]), 26)
    return cities.assign_coords(year=("time", 1906 + years), fortnight=("time", 1 + fortnights))


def london_whooping_cough() -> pd.Series:
    """Weekly whooping cough in London, 1946-91.

    The data are downloaded on first use, or else `em.data.DataUnavailable` is raised.

    Returns
    -------
    pandas.Series
        Notifications, at the last day of each week. Ten weeks are NaN, so `em.spectrum` needs
        ``gaps="interpolate"``.

    Examples
    --------
    >>> import epimodels as em
    >>> int(em.data.london_whooping_cough().sum())  # doctest: +SKIP
    165052
    """
    table = pd.read_csv(fetch("pertussis-london-1946-91.csv"), comment="#")
    return _counts(table["cases"], pd.to_datetime(table[["year", "month", "day"]]))


def uk_contacts() -> xr.DataArray:
    """The UK contact matrices of Fumanelli et al. 2012, for four settings.

    The data are downloaded on first use, or else `em.data.DataUnavailable` is raised.

    Returns
    -------
    xarray.DataArray
        On (setting, age, contact_age), with ages in years. Each matrix is symmetric and sums to
        10,000: it counts all contacts between two ages, on an arbitrary scale. For contacts per
        person, as `em.from_contacts` takes, divide by the coordinate `population_share`, which is
        the age distribution that the community matrix implies.

    Examples
    --------
    >>> import epimodels as em
    >>> em.data.uk_contacts().shape  # doctest: +SKIP
    (4, 90, 90)
    """
    settings = ["household", "school", "work", "community"]
    totals = np.array([np.loadtxt(fetch(f"fumanelli-uk-{name}.txt")) for name in settings])
    ages = np.arange(totals.shape[1])
    result = xr.DataArray(totals, [("setting", settings), ("age", ages), ("contact_age", ages)])
    return result.assign_coords(population_share=("age", totals[-1].sum(1) / totals[-1].sum()))


def uk_measles_coverage() -> pd.Series:
    """First doses of measles vaccine in the UK, as estimated by WHO and UNICEF.

    The data are downloaded on first use, or else `em.data.DataUnavailable` is raised.

    Returns
    -------
    pandas.Series
        The share of children vaccinated, from 0 to 1, by year from 1980. It can serve as the
        `vaccination` of `em.Model`.

    Examples
    --------
    >>> import epimodels as em
    >>> float(em.data.uk_measles_coverage()[2004])  # doctest: +SKIP
    0.81
    """
    table = pd.read_csv(fetch("who-mcv1-coverage.csv"), encoding="utf-8-sig")
    table = table[(table["CODE"] == "GBR") & (table["COVERAGE_CATEGORY"] == "WUENIC")]
    years = pd.Index(table["YEAR"].astype(int), name="year")
    return pd.Series(table["COVERAGE"].to_numpy() / 100, years, name="coverage").sort_index()


def national_measles_coverage() -> pd.Series:
    """Uptake of measles vaccine in England and Wales, 1944-94. Vaccination began in 1968.

    The data are downloaded on first use, or else `em.data.DataUnavailable` is raised.

    Returns
    -------
    pandas.Series
        The share of children vaccinated, from 0 to 1, by year. `em.data.districts_1944_94` has the
        cases, births and populations of the same years.

    Examples
    --------
    >>> import epimodels as em
    >>> float(em.data.national_measles_coverage()[1980])  # doctest: +SKIP
    0.58
    """
    weekly = np.asarray(_read_rda("m4494.rda")["coverage"])
    years = pd.date_range("1944-01-07", periods=weekly.size, freq="7D").year.rename("year")
    # The source repeats a year's figure in each of its weeks, give or take one at either end.
    return pd.Series(weekly, years, name="coverage").groupby("year").median()
