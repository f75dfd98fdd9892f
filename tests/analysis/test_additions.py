"""Every analysis, on models with stages, waning, growth and interventions."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import epimodels as em
from tests.engines.reference import equations, solve

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STAGES = {"latent_stages": 3, "infectious_stages": 2}
GROWTH = {"birth_rate": 0.04, "death_rate": 0.01}
YEARLY = em.Campaign(0.5, 0.1, every=1)


def measles(**changes):
    return em.seir(**dict(population=1e6, r0=17, latent_days=8, infectious_days=5) | changes)


def leading_eigenvalue(model):
    """At the equilibrium of an unforced group, from the reference equations, with R as the rest."""
    state = em.periodic_orbit(model, 1)["state"].values
    growth = model.birth_rate.item() and (model.birth_rate - model.death_rate).item()

    def slopes(change):
        y = np.vstack([state + np.append(change, -change.sum())[:, None], [0]])
        return (equations(model, 0.0, y) - growth * y)[:-2, 0]

    steps = np.eye(len(state) - 1)
    assert_allclose(slopes(0 * steps[0]), 0, atol=1e-4)
    roots = np.linalg.eigvals([(slopes(step) - slopes(-step)) / 2 for step in steps])
    return roots[roots.real.argmax()]


@pytest.mark.parametrize(
    "changes", [STAGES, {"immunity_years": 30}, GROWTH, STAGES | GROWTH | {"immunity_years": 20}]
)
def test_stability_at_an_equilibrium_is_that_of_its_eigenvalues(changes):
    model = measles(**changes)
    root, orbit = leading_eigenvalue(model), em.periodic_orbit(model)
    assert_allclose(orbit["exponent"], root.real, rtol=1e-4)
    assert_allclose(orbit["transient_period"], 2 * np.pi / abs(root.imag), rtol=1e-4)
    assert_allclose(em.lyapunov(model, burn_in=0), root.real, atol=1e-3)
    assert_allclose(em.local_lyapunov(model, 50, burn_in=5, every=1).mean(), root.real, atol=0.05)
    assert_allclose(em.natural_period(model), 2 * np.pi / abs(root.imag), rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("every", [0.5, 2])
def test_multipliers_under_campaigns_and_waning_agree_with_scipy(every):
    campaign = em.Campaign(0.3, 0.05, every=every)
    model = measles(seasonality=0.05, immunity_years=30, interventions=campaign)
    orbit = em.periodic_orbit(model)
    sei, period = orbit["state"].values[:3, 0], max(every, 1)
    assert orbit["period"] == period

    def image(sei):
        return solve(model, np.append(sei, 1e6 - sei.sum())[:, None], 0, [period])[:3, 0, 0]

    assert_allclose(image(sei), sei, rtol=1e-5)
    slopes = [
        (image(sei + step) - image(sei - step)) / (2e-4 * sei) for step in 1e-4 * np.diag(sei)
    ]
    found = (orbit["modulus"] * np.exp(1j * orbit["angle"])).values
    assert_allclose(np.poly(found), np.poly(slopes), atol=1e-4)


def test_the_orbit_of_campaigns_without_infection_has_its_closed_form():
    model = measles(r0=0, interventions=em.Campaign(0, 0.5, every=2))
    orbit = em.periodic_orbit(model)
    assert orbit["period"] == 2
    assert_allclose(orbit["state"][0] / 1e6, 0.03773, rtol=2e-4)
    with pytest.raises(ValueError, match="multiple of 2"):
        em.periodic_orbit(model, 3)


def twins(seasonality=0.1):
    """A growing population, and a steady one whose shares obey the same equations."""
    growing = measles(seasonality=seasonality, birth_rate=0.02, death_rate=0.0)
    return growing, growing.replace(
        birth_rate=0, births=2e4, death_rate=0.02, frequency_dependent=False
    )


@pytest.mark.parametrize(
    "measure",
    [
        lambda m: em.bifurcation(lambda _: m, [0], burn_in=3.2, years=4, phase=[0, 0.5])["I"],
        lambda m: em.lyapunov(m, burn_in=10, years=20),
        lambda m: em.local_lyapunov(m, 1, burn_in=3, every=0.25),
        lambda m: em.periodic_orbit(m, 1)["modulus"][:2],
        lambda m: em.return_time(m, [500], burn_in=10)["years"],
        lambda m: em.invasion_orbit(m, 3, arrivals=2, share=1e-6, start={"S": 7e4})["S"],
        em.natural_period,
    ],
)
def test_a_growing_population_is_followed_by_its_shares(measure):
    assert_allclose(*map(measure, twins()), rtol=1e-3)


def test_a_biennial_cycle_in_a_growing_population_has_period_two():
    growing, steady = twins()
    sweep = em.bifurcation(lambda _: growing, [0], burn_in=20, years=8, lyapunov=True, patience=800)
    assert (sweep["period"], sweep["chaotic"]) == (2, False)
    assert_allclose(sweep["state"].sum(), 1e6)
    assert_allclose(sweep["lyapunov"], em.periodic_orbit(steady)["exponent"], atol=2e-3)
    assert 2 in em.census(growing, starts=4, patience=800)["period"]


def test_an_orbit_waits_for_a_frequency_dependent_population_to_settle():
    model = measles().replace(death_rate=0.04, frequency_dependent=True)
    assert_allclose(em.periodic_orbit(model, 1)["state"].sum(), 5e5)


@pytest.mark.parametrize("follow", [False, True])
def test_a_sweep_may_change_the_stages(follow):
    def build(stages, r0=17):
        return measles(r0=r0, infectious_stages=stages, seasonality=0.01)

    sweep = em.bifurcation(build, [1, 2, 4], burn_in=300, years=4, follow=follow)
    assert sweep["compartment"].size == 7
    for stages in 1, 2, 4:
        run = em.simulate(build(stages), 1, every=1, start=sweep.sel(value=stages))
        assert_allclose(run["I"].sum(), sweep["I"].sel(value=stages)[-1], rtol=0.01)
    grid = {"stages": [1, 2], "r0": [17]}
    regimes = em.regime_map(build, grid, burn_in=300, years=4, follow=follow)
    assert_allclose(regimes["I"][:, 0], sweep["I"][:2], rtol=1e-3)
    assert regimes["state"].notnull().all()


@pytest.mark.slow
@pytest.mark.parametrize("every", [1, 3])
def test_a_census_and_its_basins_find_the_orbit_under_campaigns(every):
    campaign = em.Campaign(0.5, 0.1, every=every)
    model = measles(**STAGES, immunity_years=30, seasonality=0.02, interventions=campaign)
    orbit = em.periodic_orbit(model)
    for found in em.census(model, starts=2), em.basins(model, [6e4], [100]):
        assert found["period"].values.tolist() == [every]
        assert_allclose(found["state"][0], orbit["state"], rtol=1e-5)


NO_REPEAT = {
    "Campaign dated 5.*interventions=": measles(interventions=em.Campaign(5, 0.5)),
    "ContactChange dated 9": measles(interventions=em.ContactChange(-1, 9, 0.5)),
    "begins only at 2030.5.*Date it [01].5": measles(
        interventions=em.Campaign(2030.5, 0.5, every=1)
    ),
    "never falls on the same": measles(interventions=em.Campaign(0, 0.5, every=np.pi)),
    r"\+3.00% a year.*frequency_dependent=True": measles(**GROWTH).replace(
        frequency_dependent=False
    ),
    "grows for ever": measles().replace(death_rate=0, frequency_dependent=True),
}


@pytest.mark.parametrize("message", NO_REPEAT)
def test_a_model_whose_years_do_not_repeat_is_refused_with_a_way_forward(message):
    for analysis in (
        em.periodic_orbit,
        em.census,
        lambda model: em.basins(model, [1], [1]),
        lambda model: em.return_time(model, [1]),
        lambda model: em.invasion_orbit(model, 1),
        lambda model: em.bifurcation(lambda _: model, [0], burn_in=0, years=1, patience=1),
    ):
        with pytest.raises(ValueError, match=f"needs years that repeat.*{message}"):
            analysis(NO_REPEAT[message])


def test_interventions_that_are_over_or_idle_or_lasting_leave_an_orbit():
    plans = em.Campaign(-1, 0.5), em.ContactChange(3, 4, 1), em.ContactChange(0, None, 0.5)
    orbit = em.periodic_orbit(measles(interventions=plans))
    assert_allclose(orbit["state"][0], 1e6 / 8.5)


def test_a_perturbation_takes_from_every_stage_and_can_be_continued():
    model = measles(**STAGES, **GROWTH, interventions=YEARLY)
    paths = em.perturb(model, 1e-6, every=1e-6, at=1, remove=0.5)
    assert_allclose(paths["state"][1, 1:-1], paths["state"][0, 1:-1] / 2, rtol=1e-3)
    assert em.load_model(paths) == model
    later = paths.sel(path="perturbed").copy(deep=True)
    later["I"][-1] = 7
    assert_allclose(em.simulate(model, 1e-9, every=1e-9, start=later)["I"], 7, rtol=1e-4)


def test_displaced_and_arriving_infectives_enter_the_first_stage():
    model = measles(**STAGES, seasonality=0.02)
    states = em.return_time(model, [0, 500], burn_in=50)["state"]
    assert_allclose(
        (states[1] - states[0]).sel(compartment=["I1", "I2", "R"])[:, 0], [500, 0, -500]
    )
    invasion = em.invasion_orbit(model, 1, arrivals=1, share=1e-4, start={"S": 7e4})
    run = em.simulate(model, 1, every=1, start={"S": 7e4 - 7, "I": 7})
    assert_allclose(invasion["I"], run["I"], rtol=1e-6)


@pytest.mark.parametrize(
    ("stages", "rate"), [({}, 56.92), ({"latent_stages": 8, "infectious_stages": 5}, 49.63)]
)
def test_early_growth_has_its_closed_form(stages, rate):
    model = measles(r0=4, birth_rate=0, **stages)
    run = em.simulate(model, 0.1, every=0.01, burn_in=0.3, start={"S": 1e6, "I": 1e-12})
    assert_allclose(em.growth_rate(1e6 * run["cases"])["rate"], rate, rtol=2e-4)
    assert_allclose(em.scale_to_growth(model, rate).r0, 4, rtol=2e-4)
    assert_allclose(em.susceptibility(model, [1], rate, susceptibles=[1e6]), 1, rtol=2e-4)


def with_plans(factor, coverage, r0=17):
    plans = em.ContactChange(1, 1.3, factor), em.Campaign(2, coverage)
    return measles(r0=r0, **STAGES, **GROWTH, immunity_years=50, interventions=plans)


@pytest.mark.parametrize("options", [{}, {"burn_in": 2, "cycle": 2}])
def test_a_fit_finds_the_parameters_of_interventions_and_carries_its_model(options, tmp_path):
    run = em.simulate(with_plans(0.8, 0.1), 3, every=1 / 26, burn_in=2, start_time=-2)
    bounds = {"factor": (0.5, 1), "coverage": (0, 0.3), "r0": 17}
    fit = em.fit(
        with_plans, run["cases"] / 2, bounds, method="squares", starts=2, seed=1, **options
    )
    fit.to_netcdf(tmp_path / "fit.nc")
    fit = xr.load_dataset(tmp_path / "fit.nc")
    given = fit.sel(parameter=[*bounds, "reporting_rate"])
    if options:  # otherwise the fitted start is in a population that has yet to grow
        assert_allclose(given["estimate"][3], 0.5, rtol=1e-3)
    assert_allclose(given["estimate"][:3], [0.8, 0.1, 17], rtol=0.01)
    assert given["lower_bound"].values.tolist() == [0.5, 0, 17, 1e-4]
    assert given["upper_bound"].values.tolist() == [1, 0.3, 17, 1]
    assert given["fixed"].values.tolist() == [False, False, True, False]
    model = em.load_model(fit)
    assert model == with_plans(*given["estimate"].values[:3])
    assert_allclose(em.simulate(model, times=[3], start=fit)["S"], fit["S"][-1])


SWEEP = {"burn_in": 1, "years": 1}


@pytest.mark.parametrize(
    "call",
    [
        lambda m: em.lyapunov(m, years=10**9),
        lambda m: em.lyapunov(m, burn_in=1e12),
        lambda m: em.local_lyapunov(m, 1, burn_in=1e9),
        lambda m: em.census(m, starts=1, patience=10**9),
        lambda m: em.basins(m, [1], [1], patience=10**9),
        lambda m: em.bifurcation(lambda _: m, [0], **SWEEP, patience=10**9),
        lambda m: em.bifurcation(lambda _: m, [0], burn_in=0, years=10**8, lyapunov=True),
        lambda m: em.regime_map(lambda a, b: m, {"a": [0], "b": [0]}, **SWEEP, patience=10**9),
        lambda m: em.return_time(m, [1], max_years=10**9),
        lambda m: em.invasion_orbit(m, 1, arrivals=10**9),
        lambda m: em.perturb(m, 1e12, at=1, remove=0.5),
    ],
)
def test_a_vast_analysis_is_refused_before_its_start_is_sought(call, monkeypatch):
    monkeypatch.delattr("epimodels.engines.start.steady.equilibrium")
    with pytest.raises(ValueError, match="unlimited=True"):
        call(measles())


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("follow", lambda **no: em.bifurcation(measles, [0], **SWEEP, **no)),
        ("lyapunov", lambda **no: em.bifurcation(measles, [0], **SWEEP, **no)),
        ("unlimited", lambda **no: em.lyapunov(measles(), **no)),
        ("follow", lambda **no: em.regime_map(measles, {"a": [0], "b": [0]}, **SWEEP, **no)),
        ("cumulative", lambda **no: em.growth_rate(None, **no)),
        ("latent", lambda **no: em.susceptibility(measles(), [1], 0, susceptibles=[1], **no)),
    ],
)
def test_text_is_not_taken_for_yes(name, call):
    with pytest.raises(ValueError, match=name):
        call(**{name: "no"})


def test_a_seed_of_none_draws_a_fresh_one_as_in_simulate():
    noisy, short = measles(noise=em.Noise(0.3)), {"burn_in": 1, "years": 2, "seed": None}
    assert em.lyapunov(noisy, **short) != em.lyapunov(noisy, **short)
    assert not em.local_lyapunov(noisy, **short).equals(em.local_lyapunov(noisy, **short))
    assert em.census(measles(), starts=2, seed=None)["period"].values.tolist() == [1]


def test_a_census_of_one_model_takes_no_values():
    with pytest.raises(TypeError, match="when model is a function, and only then"):
        em.census(measles(), [1, 2])
