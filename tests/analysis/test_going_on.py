"""Starts that come from an analysis, from another value of a sweep, or from a model's history."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import epimodels as em

RATES = {"latent_rate": 45, "recovery_rate": 73}


def measles(**changes):
    return em.seir(**dict(population=1e6, r0=17, latent_days=8, infectious_days=5) | changes)


ANALYSES = {
    "orbit": lambda model: em.periodic_orbit(model, 1),
    "census": lambda model: em.census(model, starts=2).sel(attractor=0),
    "sweep": lambda model: em.bifurcation(lambda _: model, [0], burn_in=0, years=2).sel(value=0),
}


@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize("has_had_it", [False, True])
def test_a_campaign_at_the_time_of_a_state_is_held_once(analysis, has_had_it, tmp_path):
    plan = measles(interventions=em.Campaign(0, 0.1, every=1))
    ANALYSES[analysis](plan if has_had_it else measles()).to_netcdf(tmp_path / "start.nc")
    start = xr.load_dataset(tmp_path / "start.nc")
    first = em.simulate(plan, times=[start["state"].attrs["time"]], start=start)
    assert_allclose(first["S"].item(), start["state"][0].item() * (1 if has_had_it else 0.9))


@pytest.mark.parametrize("analysis", [*ANALYSES, "run"])
@pytest.mark.parametrize("has_names", [False, True])
def test_a_state_is_matched_to_groups_in_another_order(analysis, has_names):
    def towns(*order):
        people = {name: {"Hull": 1e6, "York": 2e5}[name] for name in order}
        sizes = np.array([*people.values()])
        demography = {"births": 0.02 * sizes, "death_rate": 0.02}
        labels = {"population": people, "names": order if has_names else None}
        return em.Model(contact=np.diag(1200 / sizes), **labels, **demography, **RATES)

    start = ANALYSES.get(analysis, lambda model: em.simulate(model, 1))(towns("Hull", "York"))
    run = em.simulate(towns("York", "Hull"), 1, every=1, start=start)
    assert_allclose(run["cases"][0, 1] / run["cases"][0, 0], 5, rtol=1e-3)


def test_a_slice_of_a_regime_map_is_matched_by_its_values():
    def build(r0, seasonality=0):
        return measles(r0=r0, seasonality=seasonality)

    grid = em.regime_map(build, {"r0": [5, 17, 30], "seasonality": [0]}, burn_in=0, years=1)
    sweep = em.bifurcation(build, [30, 17, 5], burn_in=0, years=1, start=grid.sel(seasonality=0))
    assert_allclose(sweep["state"][:, 0, 0], 1e6 / np.array([30, 17, 5]), rtol=1e-6)


def test_the_infection_comes_back_after_a_value_at_which_it_died_out():
    sweep = em.bifurcation(lambda r0: measles(r0=r0), [0.9, 17], burn_in=100, years=2, follow=True)
    assert_allclose(sweep["state"][:, 0, 0], [1e6, 1e6 / 17], rtol=1e-6)


def test_every_value_that_follows_holds_the_campaign_at_its_start():
    def build(coverage):
        return measles(interventions=em.Campaign(0, coverage))

    followed = em.bifurcation(build, [0, 0.2], burn_in=0, years=1, follow=True)
    assert_allclose(followed["I"][1], em.simulate(build(0.2), 1, every=1)["I"][0], rtol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        em.Model(population=1e6, contact=1.2e-3, birth_rate=0.035, death_rate=0.01, **RATES),
        measles(birth_rate=0.04, death_rate=0.01, imports=100, vaccination=0.97),
    ],
)
def test_a_history_of_growth_leaves_no_mark_on_the_default_start(model):
    with_history = model.replace(interventions=em.Campaign(1960, 1e-9))
    plain, run = (em.simulate(m, times=[2020.0], start_time=2020) for m in (model, with_history))
    # It is scaled back once a year, so imports may have lost one year's growth of their weight.
    assert_allclose(run[["S", "I"]].to_dataarray(), plain[["S", "I"]].to_dataarray(), rtol=0.03)


@pytest.mark.parametrize(
    "births", [{"birth_rate": 0.035, "death_rate": 0.01}, {"birth_rate": {1950: 0.03, 1960: 0.01}}]
)
def test_a_disturbance_on_a_date_does_not_follow_two_thousand_years_of_growth(births):
    model = measles(**births)
    paths = em.perturb(model, 1, at="1955-01-01", remove=0.5)
    plain = em.simulate(model, 1, start_time="1955-01-01")
    assert_allclose(paths["cases"].sel(path="undisturbed"), plain["cases"], rtol=1e-6)


def test_an_orbit_with_waning_waits_for_the_population_to_settle():
    demography = {"births": 30_000, "death_rate": 0.02, "waning_rate": 0.1}
    model = em.Model(population=1e6, contact=3e-4, **demography, **RATES)
    orbit = em.periodic_orbit(model, 1)
    assert orbit["state"].sum() == pytest.approx(30_000 / 0.02)
    assert_allclose(em.simulate(model, 1, every=1, start=orbit)["I"][0], orbit["state"][2], 1e-6)


def test_a_lasting_change_of_contact_moves_the_centre_of_a_return():
    model = measles(seasonality=0.1)
    changed = model.replace(interventions=em.ContactChange(0, None, 1.1))
    found, scaled = (
        em.return_time(m, [1000, 5000]) for m in (changed, em.scale_contact(model, 1.1))
    )
    assert_allclose(found["years"], scaled["years"], rtol=1e-4)


@pytest.mark.parametrize("per_year", [1, 12])
def test_many_regions_with_coarse_ages_start_on_their_yearly_orbit(per_year):
    regions, ages = 9, 70
    first, last = np.tile(np.eye(ages)[[0, -1]], regions)
    region = np.arange(regions).repeat(ages)
    model = em.Model(
        population=np.where(last, 5e5, 1e4 / per_year),
        mixing_class=region,
        contact=1.5e-3 * np.eye(regions),
        births=1e4 * first,
        death_rate=0.02 * last,
        ageing=em.Ageing(1 - last, per_year),
        reported_as=region,
        **RATES,
    )
    cases = em.simulate(model, 4, every=1)["cases"]
    assert_allclose(cases, cases[0, 0].item(), rtol=1e-6)


@pytest.mark.parametrize("analysis", [*ANALYSES, "run"])
@pytest.mark.parametrize("rows", [[2, 0, 1], [0, 1, 0]])
def test_the_row_numbers_of_a_sorted_table_reorder_no_start(analysis, rows):
    sizes = np.array([1e6, 2e5, 5e4])
    rest = {"contact": np.diag(1200 / sizes), "births": 0.02 * sizes, "death_rate": 0.02} | RATES
    model = em.Model(population=pd.Series(sizes, rows), **rest)
    start = ANALYSES.get(analysis, lambda model: em.simulate(model, 1))(model)
    for each in model, em.Model(population=sizes, **rest):
        assert_allclose(em.simulate(each, 1, every=1, start=start)["S"][0] / sizes, 0.0609, 0.01)


def test_joined_sweeps_go_on_as_their_parts_do():
    def build(coverage):
        return measles(interventions=em.Campaign(0, coverage, every=1))

    def sweep(values, start=None):
        return em.bifurcation(build, values, burn_in=0, years=2, start=start)

    parts = sweep([0.02]), sweep([0.05])
    joined = xr.concat([xr.concat(parts, "value")], "run")
    assert_allclose(sweep([0.05, 0.02], joined)["I"][0], sweep([0.05], parts[1])["I"][0])


def test_going_on_with_the_same_seed_does_not_replay_the_noise():
    model = measles(imports=50, noise=em.Noise(0.2))
    first = em.simulate(model, 2, seed=1)
    second = em.simulate(model, 2, start=first, seed=1)
    growth = [np.diff(np.log(run["cases"][:, 0])) for run in (first, second)]
    assert abs(np.corrcoef(growth)[0, 1]) < 0.5
    xr.testing.assert_identical(em.simulate(model, 2, start=first, seed=1), second)


@pytest.mark.parametrize(("towns", "r0"), [(20, 0.999), (70, 0.99), (400, 0.99)])
def test_a_chain_of_towns_below_the_threshold_starts_free_of_infection(towns, r0):
    contact = np.eye(towns) + 0.3 * np.eye(towns, k=-1)
    demography = {"population": np.full(towns, 1e5), "births": 2000, "death_rate": 0.02}
    model = em.scale_contact(em.Model(contact=contact, **demography, **RATES), r0=r0)
    assert em.simulate(model, 1, every=1)["cases"].sum() == 0


WEEKS = pd.date_range("2024-01-07", periods=52, freq="7D")


def test_a_fitted_start_is_from_just_before_a_campaign_on_the_first_day():
    model = measles(interventions=em.Campaign("2024-01-01", 0.4))
    cases = em.simulate(model, times=WEEKS, start={"S": 150_000, "E": 320, "I": 200})["cases"]
    fit = em.fit(model, cases, {"reporting_rate": 1}, method="squares", seed=1)
    assert fit["estimate"].sel(parameter="susceptibles") == pytest.approx(150_000, rel=1e-3)


@pytest.mark.slow
def test_a_fitted_start_has_the_ages_that_past_vaccination_left():
    def build(r0):
        options = {"ages": [0, 5, 15], "doses": em.Dose(1, {2020: 0, 2024: 0.85}), "r0": r0}
        contacts, people = [[8, 3, 1], [2, 10, 3], [1, 2, 5]], [5e5, 1e6, 5e6]
        return em.from_contacts(contacts, people, latent_days=8, infectious_days=5, **options)

    run = em.simulate(build(12), times=WEEKS)
    before = em.simulate(build(12), times=[2024.0], start_time=2024)
    known = {"susceptibles": before["S"].sum().item(), "infectives": before["I"].sum().item()}
    bounds = {"r0": (8, 16), "reporting_rate": 1} | known
    fit = em.fit(build, run["cases"].sum("group"), bounds, method="squares", starts=1, seed=1)
    assert fit["estimate"].sel(parameter="r0") == pytest.approx(12, rel=2e-3)


def test_age_bands_that_start_as_a_dose_begins_skip_no_month_of_ageing():
    options = {"ages": [0, 5, 15], "doses": em.Dose(1, {2020: 0, 2024: 0.85}), "r0": 12}
    contacts, people = [[8, 3, 1], [2, 10, 3], [1, 2, 5]], [5e5, 1e6, 5e6]
    model = em.from_contacts(contacts, people, latent_days=8, infectious_days=5, **options)
    on_the_day, earlier = (em.simulate(model, times=[2025], start_time=t) for t in (2024, 2023.5))
    assert_allclose(on_the_day["state"], earlier["state"], rtol=1e-4, atol=1e-3)
