"""What both stochastic engines must do, checked against theory."""

import os
import subprocess
import sys
from concurrent.futures import CancelledError
from importlib import import_module

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import epimodels as em
from epimodels.engines.draws import NoiseStream


@pytest.fixture(params=["exact", "leap"])
def method(request):
    return request.param


def measles(**changes):
    return em.seir(**dict(population=1e6, r0=17, latent_days=8, infectious_days=5) | changes)


def healthy(population, **fields):
    """A model in which nobody infects anybody."""
    fields = dict(latent_rate=40, recovery_rate=70) | fields
    return em.Model(population=population, mixing_class=0, contact=0, **fields)


def people(run):
    return run["S"] + run["E"] + run["I"] + run["R"]


def assert_mean(values, expected, slack=0.0):
    """The mean over the first axis is within four standard errors, and a relative slack."""
    values = np.asarray(values, dtype=float)
    allowed = 4 * stats.sem(values) + slack * np.abs(expected) + 1e-9
    assert (np.abs(values.mean(0) - expected) <= allowed).all(), (values.mean(0), expected)


def final_sizes(susceptibles, ratio):
    """P(so many are infected), by walking the jump chain. ratio = β / γ for each pair."""
    chance = np.zeros((susceptibles + 1, susceptibles + 3))
    chance[susceptibles, 1] = 1
    for s in range(susceptibles, -1, -1):
        for i in range(susceptibles + 1, 0, -1):
            chance[s, i - 1] += chance[s, i] / (1 + ratio * s)
            chance[s - 1, i + 1] += chance[s, i] * ratio * s / (1 + ratio * s)
    return chance[::-1, 0]


def test_final_size_in_a_small_closed_population(method):
    model = measles(population=12, r0=2.5, birth_rate=0)
    start = {"S": 11, "I": 1}
    run = em.simulate(model, 3, every=3, method=method, start=start, replicates=6000, seed=1)
    seen = np.bincount(run["cases"].values.ravel().astype(int), minlength=12)
    assert stats.chisquare(seen, 6000 * final_sizes(11, 2.5 / 12)).pvalue > 1e-3


def test_one_case_starts_no_outbreak_with_chance_one_over_r0(method):
    model = measles(population=2000, r0=3, birth_rate=0)
    start = {"S": 1999, "E": 1}
    run = em.simulate(model, 2, every=2, method=method, start=start, replicates=4000, seed=1)
    assert_mean(run["cases"].values.ravel() < 100, 1 / 3)


@pytest.mark.parametrize("season", [em.seasons.school_calendar(days_off=2), em.seasons.kot()])
def test_a_large_population_follows_the_ode(method, season):
    model = measles(population=4e7, seasonality=0.3, season=season)
    options = dict(years=1, every=1 / 4, start_time=1950.3)
    run = em.simulate(model, method=method, replicates=12, seed=1, **options)
    ode = em.simulate(model, **options)
    for name in ("S", "E", "I", "cases"):
        assert_mean(run[name], ode[name].values, slack=0.01 * (method == "leap"))


def coupled(kind):
    random = np.random.default_rng(1)
    groups = {"uniform": 5, "inverse": 3, "sparse": 20, "full": 15, "cohorts": 30}[kind]
    classes = 14 if kind == "cohorts" else groups
    contact = random.uniform(0, 1, (classes, classes)) ** 3
    if kind in ("uniform", "inverse"):
        contact = 0.2 + np.diag(np.linspace(0.5, 1, groups)) * (1 if kind == "uniform" else -0.2)
    elif kind == "sparse":
        contact *= np.eye(groups) + np.eye(groups, k=1) + np.eye(groups, k=-3)
    model = em.Model(
        population=random.integers(30_000, 90_000, groups),
        mixing_class=np.arange(groups) % classes,
        contact=contact,
        latent_rate=40,
        recovery_rate=60,
        births=2000,
        death_rate=np.linspace(0, 0.5, groups),
        vaccination={0: 0.2, 1: 0.9},
        imports=np.linspace(0, 2000, groups),
        ageing=em.Ageing(0.3, 1, 0.0) if kind == "cohorts" else None,
    )
    contact = contact * 6 / model.r0
    return model.replace(contact=contact, seasonal=0.6 * contact, season=em.seasons.sinusoid(0.2))


@pytest.mark.parametrize("kind", ["uniform", "inverse", "sparse", "full", "cohorts"])
def test_every_group_follows_the_ode_under_any_contact_matrix(method, kind):
    model = coupled(kind)
    start = {"S": model.population // 4, "I": model.population // 100}
    options = dict(years=0.2, every=0.2, start=start, start_time=0.9)
    run = em.simulate(model, method=method, replicates=40, seed=1, **options)
    ode = em.simulate(model, **options)
    for name in ("S", "E", "I", "R", "cases"):
        assert_mean(run[name], ode[name].values, slack=0.01 * (method == "leap"))


@pytest.mark.parametrize("start_time", [0.0, 1950.3, -7.6])
@pytest.mark.parametrize(
    "season", [em.seasons.sinusoid(0.1), em.seasons.kot(), em.seasons.table(np.arange(365) == 200)]
)
def test_a_rate_that_changes_while_few_events_happen(method, season, start_time):
    # One infective who stays so, and one susceptible, who escapes with chance exp(-∫β).
    β = 1 / (season.mean - season.low)
    model = em.Model(
        population=2,
        contact=max(-β * season.low, 0),
        seasonal=β if season.low < 0 or season.name != "Kot" else 1.0,
        season=season,
        latent_rate=1e-9,
        recovery_rate=1e-9,
    )
    options = dict(every=0.1, start={"S": 1, "I": 1}, start_time=start_time, replicates=2000)
    run = em.simulate(model, 1, method=method, seed=1, **options)
    time = start_time + (np.arange(73_000) + 0.5) / 73_000
    hazard = np.cumsum(model.contact[0] + model.seasonal[0] * season(time))[7299::7300] / 73_000
    escape = np.exp(-hazard)
    error = np.abs(run["S"].values.mean(0).ravel() - escape)
    assert (error <= 4 * np.sqrt(escape * (1 - escape) / 2000) + 1e-3).all()


@pytest.mark.parametrize("shared", [True, False])
def test_noise_multiplies_the_force_on_each_group(method, shared):
    model = em.Model(
        population=[200_000, 200_000, 1],
        mixing_class=0,
        contact=0.5,
        latent_rate=1e-9,
        recovery_rate=1e-9,
        noise=em.Noise(0.8, every=0.1, shared=shared),
    )
    start = {"S": [200_000, 200_000, 0], "I": [0, 0, 1]}
    run = em.simulate(model, 1, every=0.1, method=method, start=start, start_time=-0.5, seed=4)
    _, drawn = NoiseStream(model, np.random.SeedSequence(4, spawn_key=(0,)), -0.5).between(-0.5, 1)
    escaped = 200_000 * np.exp(-0.05 * np.cumsum(drawn[:10, :2], axis=0))
    assert np.abs(run["S"].values[:, :2] - escaped).max() < 4 * np.sqrt(200_000 / 4)


@pytest.mark.filterwarnings("ignore:The first count of cases")
def test_cohorts_move_up_before_a_sample_on_the_date_and_only_once(method):
    model = healthy([10, 20, 30], ageing=em.Ageing(date=0.7))
    start = {"S": [10, 20, 30]}
    run = em.simulate(model, times=[0.7 - 1e-6, 0.7 - 1e-10], method=method, start=start, seed=1)
    assert_array_equal(run["S"], [[10, 20, 30], [0, 10, 50]])
    onward = em.simulate(model, 1, every=0.5, method=method, start=run, seed=1)
    assert_array_equal(onward["S"], [[0, 10, 50], [0, 0, 60]])


def test_fractional_ageing_and_vaccination_on_entry_are_binomial(method):
    model = healthy([1000, 0], ageing=em.Ageing(0.3, date=0.5), vaccination=[0, 0.4])
    run = em.simulate(model, 1, every=1, method=method, start={"S": 1000}, replicates=1000, seed=1)
    for name, share in ("S", 0.18), ("R", 0.12):
        moved = run[name].values[:, 0, 1]
        assert_mean(moved, 1000 * share)
        assert_mean((moved - 1000 * share) ** 2, 1000 * share * (1 - share))


def test_fine_ageing_is_reported_by_year_and_continues_from_its_state(method):
    model = healthy(np.full(3201, 5), ageing=em.Ageing(per_year=160))
    run = em.simulate(model, 0.5, every=0.5, method=method, start={"S": 16005}, seed=1)
    assert_array_equal(run["S"][0], [395] + [800] * 19 + [410])
    assert_array_equal(run["state"][0, 80:82], [0, 5])  # aged at the start, and 80 times since


@pytest.mark.parametrize("scale", [1, 1000])
def test_births_are_poisson_and_follow_the_tables(method, scale):
    births = {1950: 100 * scale, 1951: 0, 1952: 300 * scale}
    model = healthy(1, births=births, vaccination={1950: 0.0, 1953: 0.25})
    options = dict(start={"S": 0}, start_time=1949.5, times=np.arange(1950, 1955), replicates=400)
    run = em.simulate(model, method=method, seed=1, **options)
    born = np.diff(run["S"].values[..., 0], prepend=0)
    expected = scale * np.array([50, 100, 0, 300, 225])
    assert_mean(born, expected)
    assert_mean((born - expected) ** 2, expected)
    assert_mean(run["R"].values[..., 0] - 1, scale * np.array([0, 0, 0, 0, 75]))


def test_imports_replace_residents_and_are_not_cases(method):
    model = healthy([5000, 0], imports=1000)
    run = em.simulate(model, 1, every=1, method=method, start={"S": 5000}, replicates=500, seed=1)
    assert (people(run) == [5000, 0]).all() and not run["cases"].any()
    assert_mean(run["S"][:, 0, 0], 5000 * np.exp(-0.2))
    assert_mean(run["I"][:, 0, 0], 1000 / 70.2)


def test_a_replaced_latent_resident_is_no_case(method):
    model = healthy(5000, imports=5000, latent_rate=1)
    run = em.simulate(
        model, 9, every=9, method=method, start={"S": 0, "E": 5000}, replicates=30, seed=1
    )
    assert_mean(run["cases"], 2500, slack=0.002)


@pytest.mark.parametrize(
    "model",
    [
        measles(),
        measles(population=3e6, r0=0.5),
        measles(seasonality=0.2, imports=5, noise=em.Noise(0.1)),
        coupled("cohorts"),
    ],
)
def test_sampling_and_length_never_change_the_path(method, model):
    options = dict(method=method, seed=1, start={"S": 60_000, "I": 300})
    times = np.sort(np.append(0, np.random.default_rng(1).uniform(0, 3, 399)))
    dense = em.simulate(model, times=times, **options)
    sparse = em.simulate(model, times=times[:300:37], **options)
    dense["cases"], sparse["cases"] = dense["cases"].cumsum("time"), sparse["cases"].cumsum("time")
    assert dense.isel(time=slice(0, 300, 37)).equals(sparse)
    yearly, weekly = (em.simulate(model, 2, every=e, **options) for e in (1, 1 / 52))
    assert_array_equal(yearly["S"], weekly["S"][51::52])


@pytest.mark.parametrize("model", [measles(seasonality=0.2), coupled("full")])
def test_the_path_does_not_depend_on_when_the_kernel_returns(method, model):
    # Samples count against the kernel's budget, so this many make it return at other moments.
    few, many = (em.simulate(model, 4, every=e, method=method, seed=1) for e in (4, 2**-14))
    assert_array_equal(few["S"][-1], many["S"][-1])


def test_a_replicate_does_not_depend_on_how_many_there_are(method):
    three, many = (em.simulate(measles(), 1, method=method, seed=0, replicates=n) for n in (3, 40))
    assert three.equals(many.isel(replicate=slice(3)))
    assert len(np.unique(many["I"], axis=0)) == 40


@pytest.mark.slow
def test_a_seed_gives_the_same_runs_on_one_thread_and_two(method):
    script = (
        "import epimodels as em;"
        "m = em.seir(population=1e6, r0=17, latent_days=8, infectious_days=5);"
        f"print(em.simulate(m, 1, method='{method}', seed=0, replicates=8).I.values.tolist())"
    )
    here = em.simulate(measles(), 1, method=method, seed=0, replicates=8)["I"].values.tolist()
    for threads in "12":
        environment = os.environ | {"NUMBA_NUM_THREADS": threads}
        printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
        assert printed.decode().strip() == str(here)


def test_a_fractional_start_is_rounded(method):
    first = em.simulate(measles(), times=[0, 1], method=method, seed=1).isel(time=0)
    assert people(first) == 1e6 and first["S"] in (58_823, 58_824) and first["cases"] == 0


def test_a_run_goes_on_when_every_rate_is_zero(method):
    model, start = measles(population=1000, birth_rate=0), {"S": 999, "I": 1}
    run = em.simulate(model, 100, method=method, start=start, replicates=50, seed=1)
    assert run.sizes["time"] == 5200 and (people(run) == 1000).all()
    assert not run["I"][:, -1].any()
    assert_array_equal(run["cases"].sum("time"), 999 - run["S"][:, -1])


@pytest.mark.parametrize("every", [1, 0.37])
def test_eight_billion_go_on_being_born_and_dying_after_the_infection_ends(method, every):
    model = measles(population=8e9, r0=0, infectious_days=0.002)
    start = {"S": 0, "I": 5}
    run = em.simulate(model, 10, every=every, method=method, start=start, replicates=200, seed=1)
    alive = np.exp(-0.02 * float(run["time"][-1]))
    born, left = 8e9 * (1 - alive), 8e9 * alive
    for name, mean, variance in ("S", born, born), ("R", left, left * (1 - alive)):
        assert_mean(run[name][:, -1], mean)
        assert_mean((run[name][:, -1] - mean) ** 2, variance)


@pytest.mark.parametrize(
    "changes",
    [
        dict(population=50, r0=50, latent_days=0.5, infectious_days=0.5, birth_rate=5, imports=100),
        dict(population=1, imports=500, birth_rate=1),
        dict(population=1e4, latent_days=1 / 24, imports=20),
        dict(population=1e4, vaccination=1, imports=20),
    ],
)
def test_extreme_models_keep_whole_people(method, changes):
    run = em.simulate(measles(**changes), 3, every=0.0123, method=method, replicates=20, seed=1)
    values = run.to_dataarray().values
    assert (values >= 0).all() and (values % 1 == 0).all() and run["I"].any()


def test_people_are_conserved_without_births_and_deaths(method):
    model = coupled("cohorts").replace(births=0, death_rate=0)
    start = {"S": 500_000, "I": 100}
    run = em.simulate(model, 2, every=0.0123, method=method, start=start, seed=1)
    assert (people(run).sum("group") == model.population.sum()).all()


def test_ticks_add_up_and_can_cancel_a_huge_run(method):
    engine, seeds = import_module(f"epimodels.engines.{method}"), [np.random.SeedSequence(1)]
    state, ticks = np.array([[[470_000_000], [3_000_000], [2_000_000], [7_525_000_000]]]), []
    engine.run(measles(), state // 8000, 3.0, np.array([3.0, 5.5]), seeds, ticks.append)
    assert_allclose(sum(ticks), 2.5)

    def cancel(years):
        raise CancelledError

    with pytest.raises(CancelledError):
        engine.run(measles(population=8e9), state, 0.0, np.array([1e6]), seeds, cancel)
