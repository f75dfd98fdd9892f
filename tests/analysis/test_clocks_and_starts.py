"""The analyses of models follow the rules for dates, starts and labels, as `simulate` does."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import epimodels as em

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

START = {"S": 7e4, "E": 160, "I": 100}
UPTAKE = {2025: 0, 2026: 0.9}


def measles(seasonality=0.05, r0=17, **changes):
    return em.seir(
        population=1e6, r0=r0, latent_days=8, infectious_days=5, seasonality=seasonality, **changes
    )


def vaccinated(seasonality=0.05, r0=17):
    return measles(seasonality, r0, vaccination=UPTAKE)


def test_a_dated_sweep_is_refused_until_it_has_a_start_time():
    run = em.simulate(vaccinated(), 4, every=1, start_time=2025)
    for sweep in (
        lambda **more: em.bifurcation(vaccinated, [0.05], burn_in=0, years=4, **more),
        lambda **more: em.regime_map(
            vaccinated, {"seasonality": [0.05], "r0": [17]}, burn_in=0, years=4, **more
        ),
    ):
        with pytest.raises(ValueError, match="Give start_time"):
            sweep()
        assert_allclose(sweep(start_time="2025-01-01")["I"].squeeze(), run["I"][:, 0], rtol=1e-9)


@pytest.mark.parametrize("exponent", [em.lyapunov, em.local_lyapunov])
def test_a_dated_exponent_is_refused_until_it_starts_from_a_dated_run(exponent):
    with pytest.raises(ValueError, match=r"As start, pass a run of em\.simulate"):
        exponent(vaccinated(), years=2, burn_in=0)
    run = em.simulate(vaccinated(), 2, start_time=2025)
    found = exponent(vaccinated(), years=2, burn_in=0, start=run)
    assert_allclose(found, exponent(measles(vaccination=0.9), years=2, burn_in=0, start=run))


def test_a_dated_perturbation_needs_a_date_and_then_meets_the_table():
    with pytest.raises(ValueError, match="`at` as a date"):
        em.perturb(vaccinated(), 1, at=5, remove=0.5)
    paths = em.perturb(vaccinated(), 1, at="2027-01-01", remove=0.5)
    run = em.simulate(vaccinated(), 1, start_time=1026, burn_in=1001)  # an even year, as 0 is
    assert_allclose(paths["I"].sel(path="undisturbed"), run["I"], rtol=1e-5)


def test_a_table_by_year_has_no_one_natural_period():
    with pytest.raises(ValueError, match=r"table by year.*age_at_infection"):
        em.natural_period(vaccinated())


def test_a_campaign_at_the_first_instant_is_held_once():
    model = measles(interventions=em.Campaign(0, 0.5))
    halved, years = START | {"S": START["S"] / 2}, {"burn_in": 0, "years": 2}
    for measure in (
        lambda m, s: em.bifurcation(lambda _: m, [0, 1], start=s, **years)["I"],
        lambda m, s: em.bifurcation(lambda _: m, [0, 1], start=s, follow=True, **years)["I"][0],
        lambda m, s: em.perturb(m, 1, at=0, remove=0.5, start=s)["I"],
        lambda m, s: em.lyapunov(m, burn_in=0, years=3, start=s),
        lambda m, s: em.invasion_orbit(m, 2, arrivals=2, start={"S": s["S"]})["S"],
    ):
        assert_allclose(measure(model, START), measure(measles(), halved), rtol=1e-6)


def test_basins_begin_before_a_campaign_on_new_years_day():
    model, counts = measles(0.1, interventions=em.Campaign(0, 0.5)), np.linspace(4e4, 8e4, 6)
    found = em.basins(model, 2 * counts, [0.01, 1], patience=800)
    expected = em.basins(measles(0.1), counts, [0.01, 1], patience=800)
    assert expected["count"] > 1
    assert (found["basin"].values == expected["basin"].values).all()


def test_a_census_at_a_phase_lies_on_the_sweep_at_that_phase():
    sweep = em.bifurcation(measles, [0.01], burn_in=500, years=1, phase=0.7)
    for found in (
        em.census(measles(0.01), starts=2, phase=0.7),
        em.census(measles, [0.01], starts=2, phase=0.7),
        em.basins(measles(0.01), [6e4], [100], phase=0.7),
    ):
        assert found["phase"] == 0.7
        assert_allclose(found["I"], sweep["I"].item(), rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_an_earlier_sweep_is_matched_by_its_values_in_any_order(seed):
    random, years = np.random.default_rng(seed), {"burn_in": 0, "years": 2}
    grid = {"seasonality": random.uniform(0, 0.2, 4), "r0": random.uniform(10, 20, 4)}
    for sweep in (
        lambda start: em.bifurcation(measles, grid["seasonality"], start=start, **years),
        lambda start: em.regime_map(measles, grid, start=start, **years),
    ):
        first = sweep(None)
        names = first["period"].dims
        shuffled = first.isel({name: random.permutation(4) for name in names}).transpose()
        xr.testing.assert_equal(sweep(shuffled), sweep(first))
        with pytest.raises(ValueError, match="drop_vars"):
            sweep(first.assign_coords({names[0]: first[names[0]] + 1}))
        xr.testing.assert_equal(sweep(first.drop_vars(names[0])), sweep(first))
