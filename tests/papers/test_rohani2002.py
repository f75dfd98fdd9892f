import numpy as np
import pytest
from numpy.testing import assert_allclose

import epimodels as em

measles, pertussis = em.papers.rohani2002.measles, em.papers.rohani2002.pertussis


@pytest.mark.parametrize("build, b0, b1", [(measles, 1250, 0.25), (pertussis, 416, 0.15)])
def test_contact_in_term_and_in_the_holidays_is_the_papers(build, b0, b1):
    model = build(population=1000)
    beta = 1000 * (model.contact + model.season([0.1, 0.6]) * model.seasonal).ravel()
    assert_allclose(beta, [b0 * (1 + b1), b0 * (1 - b1)])


# Shares infective on 1 January, from SciPy's DOP853 at a relative tolerance of 1e-10.
@pytest.mark.parametrize(
    "build, expected", [(measles, [5.4510378e-5, 1.8201579e-4]), (pertussis, [6.6739197e-4] * 2)]
)
@pytest.mark.parametrize("population", [5e5, 5e6])
def test_the_attractors_agree_with_scipy(build, expected, population):
    run = em.simulate(build(population), 2, every=1, burn_in=500)
    assert_allclose(np.sort(run["I"].values.ravel()) / population, expected, rtol=1e-5)


def test_vaccinated_whooping_cough_is_annual():
    assert em.periodic_orbit(pertussis(vaccination=0.6))["period"] == 1


def test_equation_6_gives_the_papers_periods_for_measles():
    periods = [em.natural_period(measles(), age_at_infection=age) for age in (3, 4)]
    assert_allclose(periods, [2.05, 2.37], atol=0.005)


@pytest.mark.parametrize("name, value", [("population", 0), ("vaccination", 60), ("b1", 2)])
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        measles(**{name: value})
