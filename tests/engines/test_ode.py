import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import brentq

import epimodels as em
from epimodels.engines import ode
from epimodels.engines.start.steady import steady_state
from tests.engines.reference import solve

bolker, rohani = em.papers.bolker1993, em.papers.rohani2002
VARIABLES = ["S", "E", "I", "R", "cases"]


def measles(**changes):
    settings = {"population": 1e6, "r0": 17, "latent_days": 8, "infectious_days": 5}
    return em.seir(**settings | changes)


def cohorts(per_year, years=3, **changes):
    """Children in two classes, and adults."""
    age = np.arange(years * per_year + 1) / per_year
    settings = {
        "population": np.where(age < years, 2e4 / per_year, 4e5),
        "mixing_class": np.digitize(age, [1, years]),
        "births": 2e4 * (age == 0),
        "death_rate": 0.05 * (age == years),
        "contact": np.array([[2, 1, 0.5], [3, 6, 1], [0, 1, 1]]) * 1e-3,
        "seasonal": np.diag([0, 2e-3, 0]),
        "season": em.seasons.vacation(),
        "latent_rate": 45.6,
        "recovery_rate": 73,
        "ageing": em.Ageing(per_year=per_year, date=0.7),
    }
    return em.Model(**settings | changes)


MODELS = {
    "sinusoid": lambda: measles(seasonality=0.3),
    "Kot": lambda: measles(seasonality=0.4, season=em.seasons.kot(), imports=50),
    "term time": lambda: rohani.pertussis(vaccination=0.6),
    "half a day latent": lambda: measles(latent_days=0.5, seasonality=0.1),
    "a one-day pulse": lambda: measles().replace(
        seasonal=0.02, season=em.seasons.table(np.arange(365) == 99)
    ),
    "tables by year": lambda: measles(birth_rate={0: 0.02, 1: 0.04}, vaccination={0: 0, 2: 0.7}),
    "patches": lambda: em.papers.grenfell1995.metapopulation(patches=3).replace(imports=[0, 0, 90]),
    "yearly cohorts": bolker.ras,
    "fractional ageing": lambda: em.papers.swansea.fractional(0.5),
    "fine ageing": lambda: cohorts(40),
    "fine ageing, short latency": lambda: cohorts(40, latent_rate=365, recovery_rate=26),
    "equal periods, children die": lambda: cohorts(24, latent_rate=73, death_rate=0.05),
    "fine ageing, explosive epidemics": lambda: cohorts(40, contact=np.full((3, 3), 0.05)),
    "fine ageing, vaccination": lambda: cohorts(40, vaccination=0.6 * (np.arange(121) == 60)),
    "fine ageing, stages and quick waning": lambda: cohorts(
        60, 2, latent_stages=5, infectious_stages=5, waning_rate=20
    ),
    "stages": lambda: measles(seasonality=0.3, latent_stages=8, infectious_stages=5),
    "cohorts with stages": lambda: cohorts(12, latent_stages=3, infectious_stages=2),
    "cohorts with stages, waning and growth": lambda: cohorts(
        12,
        latent_stages=3,
        infectious_stages=2,
        waning_rate=0.5,
        frequency_dependent=True,
        birth_rate=0.1 * (np.arange(37) == 0),
    ),
    "vaccination at school entry": lambda: cohorts(
        1, 6, ageing=em.Ageing(), vaccination={0: 0, 1: 0.8 * (np.arange(7) == 3)}
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_engine_agrees_with_scipy(name):
    model = MODELS[name]()
    shares = np.random.default_rng(1).uniform(0.8, 1.2, (3, model.population.size))
    state = model.population * shares * [[0.06], [2e-4], [1e-4]]
    start = dict(zip("SEI", state))
    run = em.simulate(model, 2.2, every=0.11, start=start, start_time=0.3)
    state = np.vstack([state, model.population - state.sum(axis=0)])
    expected = solve(model, state, 0.3, run["time"].values)
    if run.sizes["group"] < model.population.size:
        edges = np.arange(0, model.population.size, model.ageing.per_year)
        expected = np.add.reduceat(expected, edges, axis=2)
    for variable, values in zip(VARIABLES, expected):
        totals = values.sum(axis=1, keepdims=True)
        assert_allclose(run[variable] / totals, values / totals, rtol=1e-4, atol=2e-6)


# Solved with SciPy's DOP853 at a relative tolerance of 1e-10, restarted at every jump.
@pytest.mark.parametrize(
    ("model", "phase", "infectives"),
    [
        (bolker.seir(b2=8.5e-6), 0, [5886.07578, 11397.39583]),
        (bolker.ras(b2=1.25e-4), 251 / 365, [2022.539342, 2568.464499]),
        (rohani.measles(), 0, [272.5518888, 910.0789397]),
        (rohani.pertussis(), 0, [3336.959872, 3336.959872]),
    ],
)
def test_the_papers_orbits(model, phase, infectives):
    sweep = em.bifurcation(lambda _: model, [0], burn_in=500, years=2, phase=phase)
    assert_allclose(np.sort(sweep["I"][0]), infectives, rtol=1e-5)


def test_an_equilibrium_stays_put_and_the_burn_in_is_not_counted():
    run = em.simulate(measles(), 1, burn_in=100)
    susceptibles = 1e6 / 17
    onsets = 0.02 * (1e6 - susceptibles) * 45.625 / (45.625 + 0.02)
    assert_allclose(run["time"], 100 + np.arange(1, 53) / 52)
    assert_allclose(run["S"], susceptibles, rtol=1e-10)
    assert_allclose(run["cases"], onsets / 52, rtol=1e-10)


@pytest.mark.parametrize("r0", [1.5, 3, 17])
def test_the_final_size_of_an_outbreak(r0):
    run = em.simulate(measles(r0=r0, birth_rate=0), 8, start={"S": 999_999, "I": 1})
    left = brentq(lambda s: np.log(s / 999_999) + r0 * (1 - s / 1e6), 1e-9, 999_000)
    assert_allclose(run["S"][-1], left, rtol=1e-4)
    assert_allclose(run["cases"].sum(), 999_999 - left, rtol=1e-6)


def test_a_deep_trough_keeps_its_digits():
    run = em.simulate(measles(), 10, start={"S": 999_999, "I": 1}).isel(group=0)
    assert_allclose(run["I"][[51, 166]], [5.369e-9, 3.362e-20], rtol=1e-4)
    assert run["I"].argmin("time") == 166
    assert (run["cases"] > 0).all()


def test_an_infection_that_dies_out_reaches_zero_without_subnormal_numbers():
    run = em.simulate(measles(r0=0.2), 60, start={"S": 999_999, "I": 1})
    assert run["I"][-1] == 0
    assert not ((run["I"] > 0) & (run["I"] < 1e-300)).any()


@pytest.mark.parametrize("model", [rohani.measles(), bolker.seir(2e-5), cohorts(40)])
def test_sampling_does_not_change_the_path(model):
    yearly, daily = (em.simulate(model, 30, every=every) for every in (1, 1 / 365))
    assert_array_equal(yearly["I"][-1], daily["I"][-1])
    assert_allclose(yearly["cases"].sum("time"), daily["cases"].sum("time"), rtol=1e-6)


def test_a_run_of_cohorts_does_not_depend_on_when_its_neighbours_catch_up():
    def sweep(contacts):
        return em.bifurcation(
            lambda contact: cohorts(40, contact=np.full((3, 3), contact)),
            contacts,
            burn_in=0,
            years=3,
            start={"S": 4e5, "I": 10},
        )

    assert_array_equal(sweep([1e-3, 0.05])["state"][0], sweep([1e-3, 1e-3])["state"][0])


def test_one_column_counts_the_same_cases_as_many():
    apart, together = cohorts(40), cohorts(40, reported_as=["all"] * 121)
    cases = [em.simulate(model, 3)["cases"].sum("group") for model in (apart, together)]
    assert_allclose(*cases, rtol=1e-9)


def test_a_sample_at_the_ageing_date_follows_the_ageing_and_is_not_aged_twice():
    model, date = bolker.ras(), bolker.SEPTEMBER
    run = em.simulate(model, times=[date - 1e-6, date - 1e-10, date + 0.5])
    assert run["S"][0, 0] > 6e5
    assert run["S"][1, 0] == 0
    continued = em.simulate(model, 0.5, every=0.5, start=run.isel(time=1))
    assert_allclose(continued["S"][0], run["S"][2], rtol=1e-7)


def test_a_fine_grained_run_is_reported_by_years_and_continues_whole():
    model = cohorts(40)
    first = em.simulate(model, 1.5)
    assert first.sizes["group"] == 4
    assert_allclose(
        em.simulate(model, 1, start=first)["I"], em.simulate(model, 2.5)["I"][-52:], 1e-5
    )


def test_noise_multiplies_the_force_of_infection():
    # With S all but fixed and I held up by imports, weekly cases follow the weekly multiplier.
    model = measles(r0=1e-4, latent_days=0.1, imports=1000, noise=em.Noise(0.2, every=0.25))
    run = em.simulate(model, 200, burn_in=1, every=0.25, start={"S": 1e6}, seed=3)
    multipliers = run["E"] / run["I"] / run["S"] * model.latent_rate / model.contact.item()
    assert_allclose(multipliers.mean(), 1, atol=4 * 0.2 / 800**0.5)
    assert_allclose(multipliers.std(), 0.2, rtol=0.1)


@pytest.mark.parametrize("shared", [True, False])
def test_noise_is_shared_or_separate(shared):
    model = em.papers.grenfell1995.metapopulation(b1=0, patches=2)
    run = em.simulate(model.replace(noise=em.Noise(0.1, shared=shared)), 3, seed=1)
    assert np.allclose(run["I"][:, 0], run["I"][:, 1], rtol=1e-9) == shared


def test_a_noisy_replicate_depends_on_its_seed_alone():
    model = measles(noise=em.Noise(0.1, every=0.013))
    few = em.simulate(model, 2, every=1, seed=0, replicates=2)
    many = em.simulate(model, 2, every=0.25, seed=0, replicates=70)
    assert_array_equal(few["I"][:, -1], many["I"][:2, -1])
    assert np.unique(many["I"][:, -1]).size == 70


@pytest.mark.filterwarnings("ignore:R0 drifts")
@pytest.mark.parametrize("death_rate", [0.02, 0.5, 2])
def test_imports_keep_their_rate_in_a_group_that_shrinks_fast(death_rate):
    model = em.Model(
        population=1e6,
        contact=0,
        latent_rate=45,
        recovery_rate=5,
        death_rate=death_rate,
        imports=1e5,
    )
    run = em.simulate(model, 1, every=0.25, start={"S": 1e6})
    # Each import replaces a random resident, so dS/dt = -(μ + imports / N) S, with N = N₀ e^(-μt).
    time = run["time"].values
    replaced = 0.1 * np.expm1(death_rate * time) / death_rate
    assert_allclose(run["S"][:, 0], 1e6 * np.exp(-death_rate * time - replaced), rtol=3e-5)


def burnt_in(models, years, skips=True):
    """The last states, and the years at which the kernel stopped."""
    stops, states = [0.0], np.array([steady_state(model, 0) for model in models])
    batch = ode.Batch(models, states, 0.0, tick=lambda _: stops.append(batch.time))
    if skips:
        batch.burn_in_until(years)
    batch.advance(years)
    return batch.states, stops


def test_a_settled_run_stops_early_at_the_right_point_of_its_cycle():
    biennial = [bolker.seir(8.5e-6)]
    for years in 10_000.5, 10_001.5:
        skipped, stops = burnt_in(biennial, years)
        assert not any(2000 < year < 10_000 for year in stops)
        assert_allclose(skipped, burnt_in(biennial, years, skips=False)[0], rtol=1e-9)


def test_a_run_that_starts_on_an_unstable_cycle_leaves_it():
    model = em.papers.rohani2002.measles()
    annual = em.periodic_orbit(model, period=1)
    assert annual["modulus"][0] > 1
    for _ in range(3):  # each search from the orbit itself can only come closer
        annual = em.periodic_orbit(model, period=1, start=annual)
    sweep = em.bifurcation(lambda _: model, [0], start=annual, burn_in=3000, years=8)
    assert sweep["period"].item() == 2


@pytest.mark.parametrize("years", range(2000, 2006))
def test_a_settled_cycle_of_three_years_ends_in_the_right_one(years):
    measles = em.seir(population=1e6, r0=17, latent_days=8, infectious_days=5, seasonality=0.08)
    found = em.census(measles, starts=64)
    start = found.isel(attractor=found["period"].values.tolist().index(3))
    start = {name: 1.001 * start["state"].sel(compartment=name).item() for name in "SEI"}
    skipped = em.simulate(measles, 1, every=1, burn_in=years, start=start)
    sampled = em.simulate(measles, years + 1, every=1, start=start)
    assert_allclose(skipped["I"][-1], sampled["I"][-1], rtol=1e-8)


def test_a_run_does_not_depend_on_whether_its_neighbours_settle():
    settling, chaotic = bolker.seir(8.5e-6), bolker.seir(1.6e-5)
    together, stops = burnt_in([settling, chaotic], 10_000)
    assert any(2000 < year < 10_000 for year in stops)
    assert_array_equal(together[0], burnt_in([settling], 10_000)[0][0])
    assert_array_equal(together[1], burnt_in([chaotic], 10_000, skips=False)[0][0])


def test_sparse_contact_is_never_written_out(monkeypatch):
    ring = sparse.eye_array(300) + 0.1 * sparse.eye_array(300, k=1)
    towns = {"population": np.full(300, 1e5), "latent_rate": 45, "recovery_rate": 73}
    model = em.Model(contact=0.01 * ring, **towns)
    monkeypatch.setattr("epimodels.inputs.matrices.in_full", None)
    infectives = np.arange(300) == 299
    run = em.simulate(model, 0.1, every=0.1, start={"S": 5e4 + 0 * infectives, "I": 9 * infectives})
    monkeypatch.undo()
    state = np.outer([5e4, 0, 0, 5e4], np.ones(300)) + np.outer([0, 0, 9, -9], infectives)
    assert_allclose(run["I"][0, -5:], solve(model, state, 0, [0.1])[2, 0, -5:], rtol=1e-5)


@pytest.mark.parametrize("infected", [1e-4, 0])
def test_the_tangents_of_cohorts_are_the_limit_of_small_disturbances(infected):
    model = cohorts(12)
    state = np.outer([0.05, infected, infected, 0.95], model.population)
    change = 1e-9 * model.population * np.random.default_rng(0).random(state[:-1].shape)
    batch = ode.Batch([model] * 2, np.array([state] * 2), 0.0)
    batch.states = np.array([state, state + np.vstack([change, -change.sum(axis=0)])])
    batch.tangents = np.array([change] * 2)
    batch.advance(0.1)
    difference = np.diff(batch.states, axis=0)[0, :-1]
    assert_allclose(batch.tangents[0], difference, rtol=1e-3, atol=1e-5 * change.min())
