"""Labels that a function could overlook are heeded, or refused."""

import numpy as np
import pandas as pd
import pytest

import epimodels as em

PERIODS = {"latent_days": 8, "infectious_days": 5}
TOWNS = em.Model(
    population=[2e5, 5e4],
    names=["A", "B"],
    contact=np.diag([1200 / 2e5, 1200 / 5e4]),
    latent_rate=45,
    recovery_rate=73,
    births=[4000, 1000],
    death_rate=0.02,
    imports=50,
)
ERRORS = {"reporting_rate": 0.5, "overdispersion": 0.1, "seed": 1}


def test_bands_in_the_order_of_their_text_are_refused_when_one_label_is_unusual():
    labels = ["0-4", "10-14", "5-9", "the rest"]
    contacts = pd.DataFrame(np.ones((4, 4)), labels, labels)
    with pytest.raises(ValueError, match="not those of bands that begin at the given ages"):
        em.from_contacts(contacts, [5e4, 5e4, 5e4, 6e5], ages=[0, 5, 10, 15], r0=9, **PERIODS)


def test_a_table_by_year_cannot_change_in_october():
    uptake = pd.Series([0, 0.8], pd.to_datetime(["1960-01-01", "1968-10-01"]))
    with pytest.raises(ValueError, match="only on 1 January"):
        em.seir(population=1e6, r0=17, vaccination=uptake, **PERIODS)


def test_a_season_whose_labels_are_out_of_order_is_refused():
    months = pd.date_range("2020-01-01", periods=12, freq="MS")
    by_name = pd.Series(np.arange(12.0), months.month_name())
    assert em.seasons.table(by_name) == em.seasons.table(range(12))
    for values in by_name.sort_index(), by_name.set_axis(np.roll(months.month, 4)):
        with pytest.raises(ValueError, match="out of order"):
            em.seasons.table(values)


def test_one_series_with_a_towns_label_is_not_taken_for_everyone():
    reports = em.simulate_reports(em.simulate(TOWNS, 0.2), **ERRORS)
    for selected in reports.sel(group="B"), reports.to_pandas()["B"]:
        with pytest.raises(ValueError, match="select it with a list"):
            em.likelihood(TOWNS, selected, **ERRORS)
    assert np.isfinite(em.likelihood(TOWNS, reports.sel(group=["B"]), **ERRORS)["log_likelihood"])


def test_a_reordered_fit_gives_no_forecast():
    reports = em.simulate_reports(em.simulate(TOWNS, 0.2), **ERRORS)
    fixed = {"reporting_rate": 0.5, "overdispersion": 0.1}
    fit = em.fit(TOWNS, reports, fixed, start={"S": 15_000, "I": 50}, seed=1)
    for changed in fit.sel(group=["B", "A"]), fit.sel(group="A"), fit.sortby("compartment"):
        with pytest.raises(ValueError, match="cut or reordered"):
            em.forecast(changed, 0.1)


@pytest.mark.parametrize("sizes", [[10, 20, 300], pd.Series([300, 10, 20], [*"cab"])])
def test_each_dot_of_a_map_keeps_its_own_size(sizes):
    columns = {"longitude": [0, 1, 2], "latitude": 50, "population": [1e3, 1e4, 1e5]}
    towns = pd.DataFrame(columns, [*"abc"])
    [dots] = em.plot.town_map([1, 2, 3], towns, s=sizes, colorbar=False).collections
    assert dict(zip(dots.get_offsets()[:, 0], dots.get_sizes())) == {0: 10, 1: 20, 2: 300}


def test_a_campaigns_number_is_that_of_a_result_when_ages_are_finer_than_a_year(tmp_path):
    model = em.Model(
        population=np.full(37, 100),
        mixing_class=np.zeros(37),
        contact=0,
        latent_rate=45,
        recovery_rate=73,
        ageing=em.Ageing(1, 12, date=0.04),
        interventions=em.Campaign(0, 1, groups=[1]),
    )
    model.save(tmp_path / "model.json")
    for each in model, model.replace(imports=0), em.load_model(tmp_path / "model.json"):
        run = em.simulate(each, times=[0.0], start={"S": 3700})
        assert run["R"].sel(time=0).to_series().to_dict() == {0: 0, 1: 1200, 2: 0, 3: 0}
    with pytest.raises(ValueError, match="numbered from 0 to 3"):
        model.replace(interventions=em.Campaign(0, 1, groups=[12]))
