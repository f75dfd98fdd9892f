import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epimodels as em
from epimodels.engines.draws import multipliers

TWO_GROUPS = {
    "population": [500, 100],
    "contact": [[0.4, 0.1], [0.2, 0.3]],
    "latent_rate": 45.0,
    "recovery_rate": 73.0,
}
ONE_GROUP = {"population": 1e6, "r0": 17, "latent_days": 8, "infectious_days": 5}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("population", [500, -1]),
        ("population", [0, 0]),
        ("population", "many"),
        ("population", []),
        ("contact", [[1, np.nan], [1, 1]]),
        ("contact", [[1, -1], [1, 1]]),
        ("contact", np.ones((3, 3))),
        ("contact", [[1, 2], [3]]),
        ("contact", 0.1),
        ("seasonal", np.ones((2, 2))),
        ("season", np.cos),
        ("latent_rate", 0),
        ("recovery_rate", np.inf),
        ("recovery_rate", [1, 2]),
        ("mixing_class", [0, 0.5]),
        ("mixing_class", [0, 2]),
        ("births", [1, 2, 3]),
        ("births", {1950: -1}),
        ("births", {1950.5: 1}),
        ("births", {}),
        ("births", {10**400: 1}),
        ("births", {"1950": 1, "1951": 2}),
        ("death_rate", -0.02),
        ("vaccination", 60),
        ("vaccination", {1968: 1.2}),
        ("imports", None),
        ("ageing", 1),
        ("ageing", em.Ageing((1, 1))),
        ("noise", 0.03),
        ("names", ["twin", "twin"]),
    ],
)
def test_nonsense_is_refused_by_name(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        em.Model(**TWO_GROUPS | {name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("population", 0),
        ("r0", -1),
        ("r0", np.nan),
        ("latent_days", 0),
        ("infectious_days", "5"),
        ("birth_rate", -0.02),
        ("seasonality", 1.5),
        ("vaccination", 60),
        ("imports", -1),
    ],
)
def test_seir_refuses_nonsense_by_name(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        em.seir(**ONE_GROUP | {name: value})


def test_contact_may_touch_zero_but_not_go_below():
    contact, season = np.array(TWO_GROUPS["contact"]), em.seasons.sinusoid(peak=0.3)
    assert em.Model(**TWO_GROUPS, seasonal=contact, season=season).r0 > 0
    with pytest.raises(ValueError, match="seasonal"):
        em.Model(**TWO_GROUPS, seasonal=-1.001 * contact, season=season)


def test_r0_is_the_larger_root_of_the_next_generation_matrix():
    (a, b), (c, d) = np.array(TWO_GROUPS["contact"]) * [[500], [100]] / 73
    root = (a + d) / 2 + np.sqrt((a - d) ** 2 / 4 + b * c)
    assert_allclose(em.Model(**TWO_GROUPS).r0, root)


def test_splitting_a_class_into_groups_leaves_r0_alone():
    split = em.Model(**TWO_GROUPS | {"population": [200, 100, 300]}, mixing_class=[0, 1, 0])
    assert_allclose(split.r0, em.Model(**TWO_GROUPS).r0)


@pytest.mark.parametrize(
    "season", [None, em.seasons.kot(), em.seasons.vacation(), em.seasons.table([9, 10, 12])]
)
def test_seir_keeps_r0_and_the_dip_under_any_season(season):
    model = em.seir(**ONE_GROUP, seasonality=0.3, season=season)
    contact = model.contact.item() + model.seasonal.item() * model.season(np.arange(2190) / 2190)
    beta = 17 * (45.625 + 0.02) * (73 + 0.02) / 45.625 / 1e6
    assert_allclose([model.r0, contact.mean(), contact.min()], [17, beta, 0.7 * beta])


def test_a_model_cannot_change_even_through_its_inputs():
    population = np.array([500.0, 100.0])
    model = em.Model(**TWO_GROUPS | {"population": population}, births={1950: 3})
    population[0] = 1
    assert model.population[0] == 500
    with pytest.raises(AttributeError):
        model.latent_rate = 1
    with pytest.raises(ValueError, match="read-only"):
        model.contact[0, 0] = 1
    with pytest.raises(TypeError):
        model.births[1951] = 4


def test_copies_are_equal_and_changed_ones_are_not():
    model = em.papers.bolker1993.ras().replace(vaccination={1968: 0.5}, noise=em.Noise(0.1))
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model == model.replace()
    assert hash(copy) == hash(model)
    assert not copy.population.flags.writeable
    assert model.replace(recovery_rate=50) != model


def test_pandas_gives_a_table_by_year_or_a_value_for_each_group():
    by_year = em.Model(**TWO_GROUPS, births=pd.Series({1951: 2.0, 1950: 1.0})).births
    assert {year: row.tolist() for year, row in by_year.items()} == {1950: [1, 1], 1951: [2, 2]}
    births = pd.Series({"village": 1.0, "town": 2.0})
    by_group = em.Model(**TWO_GROUPS, names=["town", "village"], births=births).births
    assert by_group.tolist() == [2, 1]
    both = pd.DataFrame([[1, 2], [3, 4]], index=pd.to_datetime(["1950-12-31", "1951-12-31"]))
    assert em.Model(**TWO_GROUPS, births=both).births[1951].tolist() == [3, 4]


def test_the_table_gives_units_and_keeps_text_as_text():
    season = em.seasons.Season("<script>")
    table = em.Model(**TWO_GROUPS, season=season)._repr_html_()
    assert "<td>recovery_rate</td><td>73</td><td>per year</td>" in table
    assert "<script>" not in table


@pytest.mark.parametrize("kind", ["full", "separate", "alike", "chain", "ring", "none"])
def test_r0_of_many_groups_is_the_largest_eigenvalue(kind):
    random, eye = np.random.default_rng(0), np.eye(250)
    contact = {
        "full": random.random((250, 250)),
        "separate": eye * random.uniform(0.999, 1, 250),
        "alike": eye,
        "chain": np.eye(250, k=1) + 0.1 * eye,
        "ring": np.roll(eye, 1, axis=0),
        "none": 0 * eye,
    }[kind]
    model = em.Model(population=np.ones(250), contact=contact, latent_rate=1, recovery_rate=1)
    assert model.r0 == pytest.approx(np.abs(np.linalg.eigvals(contact)).max(), rel=1e-9)


def test_a_copy_with_other_groups_need_not_name_the_fields_that_it_does_not_use():
    same = dict.fromkeys(["births", "death_rate", "vaccination", "imports"], 0)
    same |= {"seasonal": None, "mixing_class": None}
    two = em.Model(**TWO_GROUPS, ages=[0, 20])
    three = two.replace(population=[1, 2, 3], contact=np.eye(3), **same)
    assert three.ages is None and three.birth_rate.size == three.out_of_reach.size == 3
    assert two.replace(population=[3e5, 6e5]).ages.tolist() == [0, 20]


def test_a_builders_argument_cannot_be_replaced():
    with pytest.raises(TypeError, match="doses is not an argument of em.Model.*builder"):
        em.seir(**ONE_GROUP).replace(doses=em.Dose(1, 0.9))


def test_deaths_balance_the_mean_of_births_over_the_years():
    model = em.seir(**ONE_GROUP, birth_rate={1900: 0.03, 1990: 0.012, 1991: 0.012, 1992: 0.012})
    assert model.death_rate.item() == pytest.approx((90 * 0.03 + 3 * 0.012) / 93)


@pytest.mark.parametrize(
    "model",
    [
        em.seir(**ONE_GROUP, birth_rate={0: 0.03, 90: 0.012}),
        em.seir(**ONE_GROUP).replace(births=3e4),
        em.seir(**ONE_GROUP).replace(imports=0).replace(death_rate=0.03),
    ],
)
def test_a_built_model_keeps_its_r0_as_its_population_changes(model):
    last = em.simulate(model, 600, every=600, start={"S": 6e4, "I": 300}).isel(time=-1)
    people = sum(last[name].item() for name in "SEIR")
    assert abs(people / 1e6 - 1) > 0.3
    # At the endemic equilibrium, one person in R0 is susceptible.
    assert people / last["S"].item() == pytest.approx(17, rel=1e-3)


def test_contact_stays_per_pair_where_the_size_is_constant_or_the_model_is_not_built():
    assert em.seir(**ONE_GROUP).replace(births=2e4, vaccination=0.5).frequency_dependent is False
    assert em.papers.rohani2002.measles().replace(births=1).frequency_dependent is False


@pytest.mark.parametrize("sd", [0.3, 1, 2])
def test_noise_keeps_the_mean(sd):
    drawn = multipliers(em.Noise(sd), np.random.default_rng(1), (200_000,))
    assert drawn.mean() == pytest.approx(1, abs=0.015)
    assert drawn.std() == pytest.approx(sd, rel=0.03)


def test_vast_noise_is_refused_by_name():
    with pytest.raises(ValueError, match="sd must be from 0 to"):
        em.Noise(1e200, kind="gamma")


def test_people_given_by_band_are_shared_among_its_groups():
    model = em.Model(
        population=[100, 500, 300],
        contact=np.full((3, 3), 1e-3),
        latent_rate=45,
        recovery_rate=73,
        reported_as=["young", "old", "young"],
    )
    for given in {"old": 50, "young": 40}, [40, 50]:
        run = em.simulate(model, 1, every=1, start={"S": given})
        assert run["state"].values[0] == pytest.approx([10, 50, 30])
        scaled = em.scale_to_growth(model, 0.0, susceptibles=given)
        assert scaled.r0 == pytest.approx(900 / 90)
