import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import epimodels as em
from epimodels.engines import leap
from epimodels.engines.flows import Cause, Flow, Flows, flows
from epimodels.engines.leap import moves


def measles(**changes):
    return em.seir(**dict(population=8e9, r0=17, latent_days=8, infectious_days=5) | changes)


@pytest.mark.parametrize("step", [None, 1 / 365, 1 / 100, 1.0])
def test_the_equilibrium_and_both_periods_are_kept_at_any_step(step):
    model = measles()
    run = em.simulate(model, 10, method="leap", step=step, seed=1).mean("time")
    ode = em.simulate(model, 1).mean("time")
    for name in ("S", "E", "I", "cases"):
        assert_allclose(run[name], ode[name], rtol=3e-3)
    assert_allclose(run["E"] / run["cases"] / 52, 8 / 365, rtol=1e-3)
    assert_allclose(run["I"] / run["cases"] / 52, 5 / 365, rtol=1e-3)


@pytest.mark.parametrize("every, step", [(1 / 52, None), (1 / 52, 1 / 365), (1 / 1000, None)])
def test_counts_do_not_alias_against_the_step(every, step):
    cases = em.simulate(measles(), 0.5, every=every, method="leap", step=step, seed=1)["cases"]
    assert_allclose(cases, cases.mean(), rtol=0.02)


def test_counts_inside_a_step_are_poisson():
    model = em.Model(population=1, contact=0, latent_rate=1, recovery_rate=1, births=52_000)
    run = em.simulate(model, 5, every=1 / 5000, method="leap", start={"S": 0}, seed=1)
    born = np.diff(run["S"].values[:, 0])
    assert_allclose([born.mean(), born.var()], 10.4, rtol=0.03)
    for lag in range(1, 60):
        assert abs(np.corrcoef(born[lag:], born[:-lag])[0, 1]) < 0.03


@pytest.mark.parametrize("r0, tolerance", [(2, 0.005), (17, 0.03)])
def test_the_growth_rate(r0, tolerance):
    σ, γ = 365 / 8, 365 / 5
    growth = np.linalg.eigvals([[-σ, r0 * γ], [σ, -γ]]).real.max()
    model, start = measles(population=8e12, r0=r0, birth_rate=0), {"S": 8e12 - 1e6, "I": 1e6}
    weeks = round(3 * 52 / growth)
    run = em.simulate(model, 2, every=weeks / 52, method="leap", start=start, seed=1)
    assert_allclose(np.log(run["I"][2] / run["I"][1]) * 52 / weeks, growth, rtol=tolerance)


def test_samples_inside_a_step_are_never_negative():
    model = em.Model(
        population=np.full(200, 6),
        mixing_class=0,
        contact=0.5,
        latent_rate=300,
        recovery_rate=300,
        births=300,
        death_rate=50,
        vaccination=0.2,
        imports=500,
    )
    run = em.simulate(model, 0.5, every=1e-3, method="leap", step=1, start={"S": 1200}, seed=1)
    assert run.to_dataarray().min() == 0


@pytest.mark.parametrize("end", [0, 1])
def test_the_default_step_allows_for_a_rise_in_contact_that_outlasts_a_cut(end):
    rise, cut = em.ContactChange(-1, None, 50), em.ContactChange(-2, end, 0.01)
    step = leap.longest_step(measles(interventions=[rise, cut]))
    assert step == leap.longest_step(measles(interventions=rise)) < leap.longest_step(measles())


def test_the_default_step_follows_the_fastest_rate_and_divides_the_week():
    for model, days in (measles(), 5), (measles(latent_days=1 / 24), 1 / 24):
        step = leap.longest_step(model)
        assert 0.15 < 365 * step / days <= 0.25
        assert 1 / 52 / step == pytest.approx(round(1 / 52 / step))


def test_fadeout_and_spectrum_match_the_exact_engine():
    model = measles(population=3e5, seasonality=0.08, imports=20)
    runs = [
        em.simulate(model, 40, burn_in=10, method=method, replicates=60, seed=1)["cases"].values
        for method in ("exact", "leap")
    ]
    fadeout = [(cases == 0).mean((1, 2)) for cases in runs]
    assert stats.ttest_ind(*fadeout).pvalue > 1e-3
    power = [np.abs(np.fft.rfft(cases[..., 0])[:, 1:41]) ** 2 for cases in runs]
    centre = [p @ np.arange(40) / p.sum(1) for p in power]
    assert stats.ttest_ind(*centre).pvalue > 1e-3


def leaps(model, years, **options):
    return em.simulate(model, years, method="leap", seed=1, **options)


@pytest.mark.parametrize("stages, step", [(1, 1), (4, 1 / 200), (8, 1 / 365), (8, 1), (30, None)])
def test_stages_keep_the_mean_and_variance_of_a_period(stages, step):
    # Infection comes in the first step alone, so each onset is a latent period after that.
    model = measles(population=1e13, birth_rate=0, infectious_days=1000, latent_stages=stages)
    h = leap.longest_step(model, step)
    model = model.replace(interventions=em.ContactChange(h, 10, 0))
    run = leaps(model, 0.6, every=h, step=h, start={"S": 9e12, "I": 1e12})
    periods, cases = run["time"].values - h, run["cases"].values[:, 0]
    assert_allclose(np.average(periods, weights=cases), 8 / 365, rtol=1e-4)
    assert_allclose(np.cov(periods, aweights=cases, ddof=0), (8 / 365) ** 2 / stages, rtol=1e-3)


@pytest.mark.parametrize("susceptible", [1, 0.5, 0.25])
@pytest.mark.parametrize("days", [5, 14])
@pytest.mark.parametrize("stages", [(2, 2), (4, 4), (8, 5), (20, 20)])
def test_the_default_step_follows_an_outbreak_with_stages_week_by_week(stages, days, susceptible):
    periods = {"infectious_days": days, "latent_stages": stages[0], "infectious_stages": stages[1]}
    model = measles(population=1e13, birth_rate=0, **periods)
    start = {"S": 1e13 * susceptible - 1e7, "I": 1e7}
    found, solved = leaps(model, 1, start=start), em.simulate(model, 1, start=start)
    matters = solved["cases"].values > 0.01 * solved["cases"].values.max()
    assert_allclose(found["cases"].values[matters], solved["cases"].values[matters], rtol=0.05)


def test_steps_with_stages_are_divided_only_while_many_are_susceptible():
    model = measles(latent_stages=2, infectious_stages=2, imports=100)

    def is_undivided(susceptibles):
        start, step = {"S": susceptibles, "I": 100}, leap.longest_step(model)
        return leaps(model, 0.2, start=start).equals(leaps(model, 0.2, start=start, step=step))

    people = model.population.item()
    assert is_undivided(0.1 * people) and not is_undivided(0.9 * people)


def test_stages_slow_the_early_growth():
    model = measles(population=8e14, r0=4, birth_rate=0, latent_stages=8, infectious_stages=5)
    run = leaps(model, 0.3, every=5 / 52, start={"S": 8e14 - 1e5, "I": 1e5})
    assert_allclose(np.log(run["I"][2] / run["I"][1]) * 52 / 5, 49.63, rtol=0.005)


@pytest.mark.parametrize("stages", [1, 4])
def test_the_chance_that_one_case_starts_no_outbreak(stages):
    # Each of many separate towns has one case. Their offspring are negative binomial.
    towns, size = 400, 1e6
    model = em.Model(
        population=np.full(towns, size),
        contact=np.eye(towns) * 2 * 73 / size,
        latent_rate=365 / 8,
        recovery_rate=73,
        infectious_stages=stages,
    )
    start = {"S": np.full(towns, size - 1), "I": np.ones(towns)}
    run = leaps(model, 0.5, every=0.5, start=start, replicates=25)
    chance = optimize.brentq(lambda q: (1 + 2 * (1 - q) / stages) ** -stages - q, 0, 0.9)
    assert stats.binomtest(int((run["I"] == 0).sum()), run["I"].size, chance).pvalue > 1e-3


def test_the_equilibrium_with_waning():
    run = leaps(measles(population=1e12, immunity_years=30), 5).mean()
    assert_allclose([run["S"] / 1e6, run["I"] / 1e6], [58_823.5, 686.31], rtol=2e-3)


def test_repeated_campaigns_without_infection():
    model = measles(interventions=em.Campaign(0, 0.5, every=2))
    run = leaps(model, None, burn_in=59.9998, times=[59.9999, 60], start={"S": 1e9})
    assert_allclose(run["S"][:, 0] / 8e9, [0.07546, 0.03773], rtol=1e-3)


def test_a_growing_population():
    run = leaps(measles(r0=15, birth_rate=0.04, death_rate=0.01), 30, every=1).sum("group")
    people = sum(run[name] for name in "SEIR")
    assert_allclose(np.diff(np.log(people)), 0.03, rtol=1e-3)
    assert_allclose((run["S"] / people).mean(), 0.06674, rtol=2e-3)


TERMS = {"season": em.seasons.school_calendar(), "seasonal": 1e-10 * np.eye(3)}


@pytest.mark.parametrize(
    "addition",
    [
        {"latent_stages": 8, "infectious_stages": 5, "imports": 1e8},
        {"waning_rate": 10},
        {"birth_rate": [0.5, 0, 0.1], "vaccination": 0.3, "ageing": em.Ageing([0.5, 0], 4)},
        {"births": [2e12, 0, 1e11], "frequency_dependent": True},
        {"interventions": em.ContactChange(0.1, 0.2, 0.3), **TERMS},
        {"interventions": em.ContactChange(0.1, 0.2, 0, seasonal_only=True), **TERMS},
        {"reported_as": ["b", "a", "b"]},
    ],
)
def test_with_short_steps_each_addition_follows_the_differential_equations(addition):
    model = em.Model(
        population=[1e12, 2e12, 1e12],
        contact=np.array([[3, 1, 0], [0.5, 1, 0], [0, 1, 2]]) * 1e-10,
        latent_rate=45,
        recovery_rate=73,
        frequency_dependent="birth_rate" in addition,
    ).replace(**addition)
    start = {"S": 2e12, "I": 1e9}
    run, ode = leaps(model, 0.5, step=1e-4, start=start), em.simulate(model, 0.5, start=start)
    for name in ("S", "E", "I", "R", "cases"):
        assert (abs(run[name] - ode[name]) < 0.001 * ode[name].max("time")).all()


def test_a_second_way_out_of_a_stage_takes_its_share(monkeypatch):
    back_to_susceptible = Flow(2, 0, Cause.PROGRESS, 146.0)
    monkeypatch.setattr(moves, "flows", lambda model: Flows([*flows(model), back_to_susceptible]))
    model = measles(birth_rate=0).replace(contact=0)
    run = leaps(model, 1, every=1 / 312, step=1 / 312, start={"S": 0, "E": 6e9})
    assert_allclose(run["S"][-1], 4e9, rtol=1e-4)
    assert_allclose(run["I"].sum() / 312, 6e9 / (73 + 146), rtol=1e-4)


def test_work_counts_compartments_and_stops():
    plain, state = measles(), np.ones((4, 1))
    assert leap.work(plain, state, 2, step=0.001) == 2000
    assert leap.work(plain.replace(latent_stages=5), state, 2, step=0.001) == 4000
    campaigns = em.Campaign(0, 0.1, every=0.01)
    assert leap.work(plain.replace(interventions=campaigns), state, 2, step=0.001) == 2200
