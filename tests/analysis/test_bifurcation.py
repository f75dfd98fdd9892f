import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import epimodels as em
from epimodels.analysis.settling import periods

seir, ras = em.papers.bolker1993.seir, em.papers.bolker1993.ras


def test_the_period_is_the_least_that_fits_and_zero_if_none_does():
    year = np.arange(40)
    rows = [0 * year, year % 6 % 3, year % 16, year % 17, 2e-4 * year, 9e-5 * (year % 2), year == 0]
    assert periods(np.exp(rows)).tolist() == [1, 3, 16, 0, 0, 1, 0]
    assert periods(np.exp([year[:7] % 4])).tolist() == [0]


@pytest.mark.filterwarnings("ignore:The first count of cases")
def test_a_sweep_samples_the_run_that_simulate_gives():
    sweep = em.bifurcation(ras, [1e-4], burn_in=5, years=3, phase=[0.5, 0, 0.25], start_time=0.3)
    for phase, first in [(0.5, 5.5), (0, 6), (0.25, 6.25)]:
        run = em.simulate(ras(1e-4), times=first + np.arange(3), start_time=0.3)
        assert_allclose(sweep["I"].sel(phase=phase)[0], run["I"].sum("group"), rtol=1e-9)


def by_latency(days):
    return em.seir(population=1e6, r0=17, latent_days=days, infectious_days=5, seasonality=0.5)


@pytest.mark.parametrize(
    ("build", "values"),
    [
        (seir, np.linspace(2e-5, 9e-5, 41)),
        (by_latency, np.linspace(1, 12, 19)),
        (lambda b: em.papers.swansea.fractional(b), np.linspace(0.6, 1, 11)),
    ],
)
def test_a_value_does_not_depend_on_its_neighbours_even_in_chaos(build, values):
    together = em.bifurcation(build, values, burn_in=200, years=10)
    assert (together["period"] == 0).any()
    for part in (slice(0, 1), slice(-1, None), slice(3, 7)):
        apart = em.bifurcation(build, values[part], burn_in=200, years=10)
        assert_array_equal(apart["I"], together["I"][part])


def test_following_starts_each_value_where_the_last_ended():
    followed = em.bifurcation(seir, [8e-6, 1e-5], burn_in=3, years=2, follow=True)
    first = em.bifurcation(seir, [8e-6], burn_in=3, years=2).isel(value=0)
    second = em.simulate(seir(1e-5), 2, every=1, burn_in=3, start=first)
    assert_allclose(followed["I"][1], second["I"][:, 0], rtol=1e-9)


def test_an_earlier_sweep_is_continued_value_by_value():
    values = [5e-6, 8e-6]
    first = em.bifurcation(seir, values, burn_in=0, years=4)
    rest = em.bifurcation(seir, values, burn_in=0, years=4, start=first)
    assert_allclose(rest["I"], em.bifurcation(seir, values, burn_in=4, years=4)["I"], rtol=1e-9)


def test_the_exponent_is_that_of_the_recorded_attractor():
    options = {"values": [0, 2e-5], "burn_in": 200, "years": 400}
    sweep = em.bifurcation(seir, **options, lyapunov=True)
    assert_array_equal(sweep["I"], em.bifurcation(seir, **options)["I"])
    beta, sigma, gamma, mu = 750, 45.6, 73.0, 0.02
    s = (sigma + mu) * (gamma + mu) / (sigma * beta)
    force = mu * (1 / s - 1)
    slopes = [[-force - mu, 0, -beta * s], [force, -sigma - mu, beta * s], [0, sigma, -gamma - mu]]
    assert_allclose(sweep["lyapunov"][0], np.linalg.eigvals(slopes).real.max(), rtol=1e-3)
    assert sweep["lyapunov"][1] > 0.1


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("build", seir()),
        ("build", lambda value: value),
        ("values", []),
        ("values", [np.nan]),
        ("burn_in", -0.5),
        ("years", 0),
        ("years", 10**13),
        ("phase", 251),
    ],
)
def test_a_bad_argument_is_named(name, value):
    arguments = {"build": seir, "values": [1e-6], "burn_in": 1, "years": 2}
    with pytest.raises((ValueError, TypeError), match=name):
        em.bifurcation(**arguments | {name: value})


def measles(**changes):
    return em.seir(**dict(population=1e6, r0=17, latent_days=8, infectious_days=5) | changes)


@pytest.mark.parametrize("values", [[0, 0.9], [0.9, 0]])
@pytest.mark.parametrize(
    ("others", "uptake"), [([em.ContactChange(2, 3, 0.9)], 0), ([], {0: 0, 2: 0.3})]
)
def test_each_value_has_its_own_campaign_when_another_event_shares_the_date(values, others, uptake):
    def build(coverage):
        return measles(interventions=[*others, em.Campaign(2, coverage)], vaccination=uptake)

    sweep = em.bifurcation(build, values, burn_in=0, years=3)
    runs = [em.simulate(build(value), 3, every=1)["I"][:, 0] for value in values]
    assert_allclose(sweep["I"], runs, rtol=1e-9)


@pytest.mark.parametrize("sizes", [[1e6, 5e6], [5e6, 1e6]])
def test_a_run_of_another_size_is_refused_as_the_start_of_any_value(sizes):
    start = em.simulate(measles(), 1)
    with pytest.raises(ValueError, match="in a population of 5,000,000"):
        em.bifurcation(lambda n: measles(population=n), sizes, burn_in=0, years=1, start=start)


@pytest.mark.parametrize("is_run", [True, False])
def test_each_value_matches_the_start_to_its_own_labels(is_run):
    def build(order):
        towns = dict([("Hull", 1e6), ("York", 1e6)][::order])
        rates = {"latent_rate": 45, "recovery_rate": 73, "death_rate": 0.02}
        births = {"Hull": 2e4, "York": 0}
        labels = {"names": list(towns)} if is_run else {}
        return em.Model(population=towns, contact=1e-3 * np.eye(2), births=births, **rates | labels)

    start = {"S": {"Hull": 9e4, "York": 1e4}, "I": {"Hull": 100, "York": 0}}
    start = em.simulate(build(1), 0.1, start=start) if is_run else start
    sweep = em.bifurcation(build, [1, -1], burn_in=0, years=2, start=start)
    assert_allclose(sweep["I"][1], sweep["I"][0], rtol=1e-9)


def test_following_a_change_of_population_keeps_the_equilibrium():
    sizes = np.array([1e6, 5e6])
    sweep = em.bifurcation(lambda n: measles(population=n), sizes, burn_in=0, years=1, follow=True)
    assert_allclose(sweep["state"].sel(compartment="S")[:, 0], sizes / 17, rtol=1e-6)
