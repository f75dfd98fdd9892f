import numpy as np
import pytest
from numpy.testing import assert_allclose

import epimodels as em
from epimodels.papers.bolker_grenfell1993 import ras


def test_at_fifty_million_it_is_the_model_of_the_companion_paper():
    assert ras() == em.papers.bolker1993.ras()
    assert ras(b1=1e-6, b2=3e-4) == em.papers.bolker1993.ras(b2=3e-4, b1=1e-6)


def test_contact_follows_the_caption_of_figure_2():
    model = ras()
    child, teenager, adult = 15.88e-6, 7.12e-6, 4.38e-6
    holidays = [
        [child, child, teenager, adult],
        [child, child, teenager, adult],
        [teenager, teenager, teenager, adult],
        [adult, adult, adult, adult],
    ]
    assert_allclose(model.contact, holidays)
    assert_allclose(model.seasonal, np.diag([0, 1.25e-4, 0, 0]))
    assert np.bincount(model.mixing_class).tolist() == [6, 4, 10, 1]


def test_population_is_births_times_the_mean_length_of_life():
    model = ras(1e6)
    assert model.births.sum() == pytest.approx(666_666 / 50)
    assert model.population.sum() == pytest.approx(model.births.sum() * (20 + 1 / 0.018))


def test_size_does_not_change_the_equations():
    country, city = (em.simulate(ras(size), years=4) for size in (5e7, 1e6))
    assert_allclose(50 * city["I"], country["I"], rtol=1e-5)
    assert ras(1e6).r0 == pytest.approx(ras().r0)


def test_imports_are_a_total_that_falls_equally_on_everyone():
    model = ras(1e6, imports=21)
    assert_allclose(model.imports / model.population, 21 / model.population.sum())


def test_only_imports_bring_the_infection_back_to_a_small_town():
    def late_cases(imports):
        run = em.simulate(ras(5e4, imports=imports), years=20, burn_in=20, method="exact", seed=1)
        return run["cases"].sum().item()

    assert late_cases(0) == 0
    # Nearly everyone born catches measles in the end.
    assert late_cases(200) == pytest.approx(20 * 666.666, rel=0.2)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("population", 0),
        ("population", np.nan),
        ("b1", -1e-6),
        ("b2", np.inf),
        ("imports", -1),
        ("imports", "many"),
    ],
)
def test_a_wrong_argument_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        ras(**{name: value})
