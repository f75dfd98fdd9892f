"""The default start of models with stages, waning, growth and interventions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import epimodels as em
from epimodels.engines.start import one_start, whole_people

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def measles(**changes):
    return em.seir(**dict(population=1e6, r0=17, latent_days=8, infectious_days=5) | changes)


def first(model, start=None):
    return one_start(model, start)[0][0]


def a_year_on(model):
    return first(model, em.simulate(model, 1, every=1))


def country(**changes):
    """Two lines of three ages, of which campaigns miss the second."""
    settings = {
        "population": [1.5e5, 2.5e5, 5e5, 1.5e4, 2.5e4, 5e4],
        "mixing_class": [0, 1, 2] * 2,
        "contact": np.array([[2, 1, 0.5], [1, 3, 0.5], [0.5, 0.5, 0.5]]) * 1e-3,
        "latent_rate": 45,
        "recovery_rate": 73,
        "birth_rate": [0.04, 0, 0] * 2,
        "death_rate": [0.01, 0.002, 0.015] * 2,
        "ageing": em.Ageing((0.2, 0.1, 0, 0.2, 0.1), per_year=1),
        "vaccination": [0, 0.5, 0, 0, 0, 0],
        "frequency_dependent": True,
        "out_of_reach": [False] * 3 + [True] * 3,
        "reported_as": ["infants", "children", "adults"] * 2,
    }
    return em.Model(**settings | changes)


def test_the_equilibrium_with_waning():
    assert_allclose(first(measles(immunity_years=30))[[0, 2], 0], [58_823.5, 686.31], rtol=1e-5)


def test_a_growing_population_starts_at_its_steady_shares():
    model = measles(r0=15, birth_rate=0.04, death_rate=0.01)
    state = first(model)
    assert (state.sum(), state[0, 0] / 1e6) == pytest.approx((1e6, 0.06674), rel=1e-4)
    assert_allclose(a_year_on(model), np.exp(0.03) * state, rtol=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        {"latent_stages": 8, "infectious_stages": 5},
        {"latent_stages": 3, "immunity_years": 0.5, "imports": 40, "vaccination": 0.3},
        {"immunity_years": 2, "birth_rate": 0},
        {"immunity_years": 10, "vaccination": 0.9, "r0": 0.8},
        {"immunity_years": 10, "infectious_stages": 2, "r0": 1 + 1e-6},
    ],
)
def test_an_equilibrium_stays_put(changes):
    model = measles(**changes)
    state = first(model)
    assert (state[1:-1] > 0).all() == (model.r0 > 1)
    assert_allclose(a_year_on(model), state, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"latent_stages": 2, "infectious_stages": 3, "waning_rate": 0.05},
        {"death_rate": [0.01, 0.002, 0.08] * 2, "birth_rate": [0.02, 0, 0] * 2},
    ],
)
def test_with_ageing_every_group_and_compartment_grows_alike(changes):
    model = country(**changes)
    state = first(model)
    assert_allclose(state.reshape(-1, 2, 3).sum(axis=(0, 2)), [9e5, 9e4])
    growth = a_year_on(model) / state
    assert abs(np.log(growth.mean())) > 0.005
    assert_allclose(growth, growth.mean(), rtol=2e-5)


@pytest.mark.parametrize("is_frequency_dependent", [True, False])
def test_the_start_has_the_stable_pyramid(is_frequency_dependent):
    model = country(population=[1e4, 1e4, 8.8e5] * 2, frequency_dependent=is_frequency_dependent)
    sizes = first(model).sum(axis=0)
    assert sizes[0] > 1e5
    assert_allclose(first(model.replace(population=sizes)).sum(axis=0), sizes)


@pytest.mark.parametrize("model", [measles(), country()])
def test_later_interventions_and_noise_are_left_out(model):
    plans = em.Campaign(3, 0.9, every=1), em.ContactChange(1, 5, 0.3)
    changed = model.replace(interventions=plans, noise=em.Noise(0.5, kind="gamma"))
    assert_array_equal(first(changed), first(model))


def test_counts_go_into_the_first_stages():
    model = measles(latent_stages=2, infectious_stages=2)
    assert first(model, {"S": 9, "E": 5, "I": 3})[:-1, 0].tolist() == [9, 5, 0, 3, 0]


def test_rounding_keeps_a_few_infectives_who_are_shared_over_stages():
    counts = whole_people(np.array([98, 0, 0.4, 0.4, 0.4, 0.4, 0.4, 0])[None, :, None])[0, :, 0]
    assert (counts[0], counts[2:-1].sum(), counts.sum()) == (98, 2, 100)


def test_the_orbit_of_many_ages_is_found_without_the_jacobian(monkeypatch):
    monkeypatch.delattr("epimodels.engines.orbits.jacobian")
    age = np.arange(120)
    model = em.Model(
        population=np.where(age < 119, 5000, 1e6),
        mixing_class=age // 40,
        contact=np.array([[3, 1, 1], [1, 5, 1], [1, 1, 1]]) * 4e-4,
        births=2e4 * (age == 0),
        death_rate=0.02 * (age == 119),
        vaccination=0.3 * (age == 4),
        latent_rate=45,
        recovery_rate=73,
        ageing=em.Ageing(1, 4),
    )
    assert_allclose(a_year_on(model), first(model), rtol=1e-8, atol=1e-9)


def test_thousands_of_groups_settle_without_newtons_method(monkeypatch):
    monkeypatch.delattr("epimodels.engines.start.steady._by_newton")
    whole, groups = measles(), 20_000
    split = whole.replace(
        population=np.full(groups, 1e6 / groups),
        mixing_class=np.zeros(groups, int),
        births=whole.births.item() / groups,
        death_rate=whole.death_rate.item(),
        vaccination=0,
        imports=0,
        birth_rate=0,
        out_of_reach=False,
    )
    assert first(split)[0].sum() == pytest.approx(1e6 / 17, rel=1e-9)
