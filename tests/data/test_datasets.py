import os
from pathlib import Path

import numpy as np
import pandas as pd
import pooch
import pytest
from numpy.testing import assert_allclose

import epimodels as em
from epimodels.data.datasets import fetch


@pytest.fixture
def load(monkeypatch):
    """Call a loader on files that are already here, or skip if one is not. It never downloads."""
    folder = os.environ.get("EPIMODELS_DATA") or pooch.os_cache("epimodels-book")
    monkeypatch.setenv("EPIMODELS_DATA", str(folder))

    def call(loader, *args):
        try:
            return loader(*args)
        except em.data.DataUnavailable as error:
            if "is missing" not in str(error):
                raise
            pytest.skip(str(error))

    return call


def test_the_bundled_districts():
    data = em.data.districts()
    assert data.sizes == {"time": 1108, "group": 1422, "year": 21}
    assert data["cases"].sum() == 8_461_634
    assert data.indexes["time"][-1] == pd.Timestamp("1965-03-26")
    assert data["group"].str.endswith(".RD").sum() == 465
    london = data.sel(group="London")
    assert london["population"].max() == 3_389_620
    assert london["births"].max() == 70_685
    assert_allclose([london["longitude"], london["latitude"]], [-0.1, 51.5], atol=0.1)
    folder = Path(em.data.__file__).parent / "bundled"
    assert (folder / "districts.npz").stat().st_size <= 2_000_000
    assert "Korevaar" in (folder / "NOTICE").read_text()


def test_a_town_lies_near_its_rural_district():
    data = em.data.districts()
    places = pd.DataFrame(
        {"x": 68 * data["longitude"], "y": 111 * data["latitude"]}, data["group"].values
    )
    rural = places[places.index.str.endswith(".RD")].rename(lambda name: name.removesuffix(".RD"))
    kilometres = ((places - rural) ** 2).sum(axis=1) ** 0.5
    # These three names each belong to two places, in different counties.
    assert kilometres.index[kilometres > 20].tolist() == ["Blyth", "Richmond", "St.Ives"]


@pytest.mark.parametrize("loader", [em.data.districts, em.data.districts_1944_94])
def test_stoke_and_chorley_are_on_the_map(load, loader):
    towns = load(loader).sel(group=["Stoke", "Chorley"])
    assert_allclose(
        [towns["longitude"], towns["latitude"]], [[-2.18, -2.63], [53, 53.65]], atol=0.02
    )


def test_national_measles_follows_the_sum_of_the_districts(load):
    cases = load(em.data.national_measles)
    assert (len(cases), cases.isna().sum(), cases.sum()) == (991, 1, 8_102_973)
    assert f"{cases.idxmax():%Y-%m}" == "1961-04"
    fridays = em.data.districts()["cases"].sum("group").to_series()
    assert cases.corr(fridays.shift(1, "D")) > 0.997


def test_cities(load):
    cities = load(em.data.city_measles)
    assert (cities.shape, cities.isna().sum().sum()) == ((2084, 7), 5)
    assert cities.loc["1948":"1966", "Birmingham"].agg(["sum", "max"]).tolist() == [195_829, 2336]


def test_districts_into_the_vaccine_era(load):
    data = load(em.data.districts_1944_94)
    assert data.sizes == {"time": 2661, "group": 354, "year": 51}
    assert data["cases"].sum() == 11_753_246
    london = data.sel(group="London", year=1994)
    assert 0.01 < london["births"] / london["population"] < 0.02
    assert_allclose([london["longitude"], london["latitude"]], [-0.1, 51.5], atol=0.1)


def test_new_york(load):
    cases = load(em.data.new_york_measles)
    assert (cases.idxmax(), cases.max()) == (pd.Timestamp("1941-03-31"), 25_826)
    assert cases.index[-1] == pd.Timestamp("1972-06-30")


def test_two_sources_agree_on_the_american_cities(load):
    cities = load(em.data.us_city_measles)
    assert cities["cases"].shape == (1118, 40)
    assert_allclose(cities["time"], cities["year"] + cities["fortnight"] / 26)
    yearly = cities.groupby("year").sum().sel(year=slice(1939, 1940))
    for name, loader in (
        ("New York", em.data.new_york_measles),
        ("Baltimore", em.data.baltimore_measles),
    ):
        monthly = load(loader)["1939":"1940"]
        assert_allclose(yearly["cases"].sel(group=name).sum(), monthly.sum(), rtol=0.05)
    census = load(em.data.us_demography).sel(year=1930)
    assert_allclose(census["population"].sel(group="New York"), 6_930_446, rtol=1e-3)
    assert_allclose(census["births"] / census["population"], 0.018, atol=0.002)


def test_whooping_cough(load):
    cases = load(em.data.london_whooping_cough)
    assert (len(cases), cases.isna().sum(), cases.sum()) == (2400, 10, 165_052)


def test_contacts(load):
    contacts = load(em.data.uk_contacts)
    assert_allclose(contacts.sum(["age", "contact_age"]), 10_000, rtol=1e-4)
    share = contacts["population_share"]
    assert_allclose(contacts.sel(setting="community"), 10_000 * np.outer(share, share), atol=1e-4)


def test_coverage(load):
    coverage = load(em.data.uk_measles_coverage)
    assert coverage.index[[0, -1]].tolist() == [1980, 2023]
    assert coverage.loc[1995:].min() == coverage[2004] == 0.81
    national = load(em.data.national_measles_coverage)
    assert national[[1967, 1968, 1980, 1990]].tolist() == [0, 0.33, 0.58, 0.92]


@pytest.mark.parametrize("name", sorted(set(em.data.__all__) - {"districts", "DataUnavailable"}))
def test_an_empty_folder_says_how_to_get_the_file(name, tmp_path, monkeypatch):
    monkeypatch.setenv("EPIMODELS_DATA", str(tmp_path))
    with pytest.raises(em.data.DataUnavailable, match=r"is missing.*Save https://"):
        getattr(em.data, name)()


def test_the_readers_agree_with_the_loaders_on_real_files(load):
    cases = em.read_cases(load(fetch, "pertussis-london-1946-91.csv"))
    assert cases.index.tolist() == em.data.london_whooping_cough().index.tolist()
    assert_allclose(cases, em.data.london_whooping_cough())
    school = load(fetch, "fumanelli-uk-school.txt")
    assert_allclose(em.read_contact_matrix(school), np.loadtxt(school))
