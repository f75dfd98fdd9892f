import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import epimodels as em

measles, pertussis = em.papers.rohani2002.measles, em.papers.rohani2002.pertussis
N, MU, SIGMA, GAMMA = 1e6, 0.02, 365 / 8, 365 / 14
BETA = 17 * (SIGMA + MU) * (GAMMA + MU) / SIGMA


def seir(**changes):
    return em.seir(**{"population": N, "r0": 17, "latent_days": 8, "infectious_days": 14} | changes)


def scipy_path(seasonality, sei, begin, end, **options):
    def slopes(t, y):
        infections = BETA * (1 + seasonality * np.cos(2 * np.pi * t)) * y[0] * y[2] / N
        return [
            MU * (N - y[0]) - infections,
            infections - (SIGMA + MU) * y[1],
            SIGMA * y[1] - (GAMMA + MU) * y[2],
        ]

    return solve_ivp(slopes, (begin, end), sei, "DOP853", rtol=1e-10, atol=1e-100, **options)


def in_two_patches(model):
    return model.replace(
        population=model.population * [0.3, 0.7],
        births=model.births * [0.3, 0.7],
        mixing_class=[0, 0],
        death_rate=MU,
        vaccination=0,
        imports=0,
    )


def test_a_perturbation_agrees_with_scipy():
    before = scipy_path(0.1, [6e4, 400, 700], 0, 2.3).y[:, -1]
    start = {"S": 6e4, "E": 400, "I": 700}
    run = em.perturb(seir(seasonality=0.1), 3, at=2.3, remove=0.4, start=start)
    for path, kept in (("undisturbed", 1), ("perturbed", 0.6)):
        expected = scipy_path(0.1, before * [1, kept, kept], 2.3, 5.3).y[:, -1]
        assert_allclose([run[c].sel(path=path)[-1, 0] for c in "SEI"], expected, rtol=1e-5)
    assert_allclose(sum(run[c] for c in "SEIR"), N)


def test_removing_nobody_changes_nothing_even_on_the_ageing_date():
    model, at = em.papers.bolker1993.ras(), 1 + em.papers.bolker1993.SEPTEMBER
    run = em.perturb(model, 2, at=at, remove=0)
    assert_allclose(run["I"][1], em.simulate(model, 2, burn_in=at)["I"], rtol=1e-5)


def test_both_paths_meet_the_same_noise():
    model = seir(noise=em.Noise(0.3))
    run = em.perturb(model, 1, at=1, remove=0)
    assert_allclose(run["I"][0], run["I"][1])
    assert run.equals(em.perturb(model, 1, at=1, remove=0, seed=run.attrs["seed"]))


@pytest.mark.parametrize("displacement", [300, 5000])
def test_return_time_agrees_with_scipys_events(displacement):
    result = em.return_time(seir(seasonality=0.1), [displacement]).isel(displacement=0)
    sei, begin = result["state"].values[:3, 0], result["state"].attrs["time"] % 1
    assert_allclose(sei[0], N / 17, rtol=1e-6)
    path = scipy_path(0.1, sei, begin, begin + 6, events=lambda t, y: y[0] - N / 17)
    times, states = path.t_events[0] - begin, path.y_events[0]
    returns = times[(times > 0.01) & (states[:, 2] > MU * N * 16 / BETA)]
    assert_allclose(result["years"], returns[0], atol=1e-4)


def test_with_no_displacement_the_return_time_is_the_attractors_period():
    assert_allclose(em.return_time(measles(), [0])["years"], 2, atol=1e-4)


def test_without_forcing_a_small_displacement_returns_in_the_linear_period():
    a, b = SIGMA + MU, GAMMA + MU
    roots = np.roots([1, MU * 17 + a + b, MU * 17 * (a + b), MU * 16 * a * b])
    years = em.return_time(seir(), [1, 0])["years"]
    assert_allclose(years[0], 2 * np.pi / roots.imag.max(), rtol=0.01)
    assert np.isnan(years[1])


def test_a_path_that_is_not_back_in_time_says_so():
    result = em.return_time(pertussis(), [0, 5000], max_years=2)
    assert result["returned"].values.tolist() == [True, False]
    assert result["reason"].values.tolist() == ["", "No return within 2 years."]
    assert np.isnan(result["years"][1])


@pytest.mark.parametrize(
    "model, centre", [(pertussis(), {"S": 1e6, "I": 10}), (seir(r0=0.5), None)]
)
def test_an_attractor_with_no_cycle_round_the_centre_gives_no_number(model, centre):
    result = em.return_time(model, [0], centre=centre)
    assert not result["returned"].any() and result["years"].isnull().all()
    assert result["reason"].item()


@pytest.mark.parametrize("share", [1e-30, 1e-6])
def test_an_invasion_is_as_accurate_from_any_start(share):
    orbit = em.invasion_orbit(seir(seasonality=0.1), 5, arrivals=4, share=share, phase=0.05)
    start = [N * (1 - share), 0, N * share]
    expected = scipy_path(0.1, start, 0.75, 5.05, t_eval=1.05 + np.arange(5), first_step=1e-6).y
    assert_allclose([orbit[c].sel(arrival=0.75) for c in "SEI"], expected, rtol=1e-4)


def test_the_vaccinated_are_immune_before_the_invasion_unless_start_says_otherwise():
    model, options = seir(r0=2, vaccination=0.6), {"years": 1, "arrivals": 1}
    assert_allclose(em.invasion_orbit(model, **options)["S"], 0.4 * N)
    everyone = em.invasion_orbit(model, start={"S": N}, **options)
    assert_allclose(everyone["S"], N * (0.4 + 0.6 * np.exp(-MU)))


def test_an_invasion_with_ages_ends_on_the_attractor():
    model = em.papers.bolker1993.ras(b2=1e-5)
    orbit = em.invasion_orbit(model, 300, arrivals=2)
    assert_allclose(orbit["I"][:, -1], em.periodic_orbit(model)["state"][2].sum(), rtol=1e-3)


def test_splitting_a_well_mixed_population_changes_nothing():
    whole, split = pertussis(), in_two_patches(pertussis())
    for measure in (
        lambda model: em.return_time(model, [5000])["years"],
        lambda model: em.invasion_orbit(model, 8, arrivals=2)["I"],
        lambda model: em.perturb(model, 2, at=1, remove=0.5)["I"].sum("group"),
        em.natural_period,
    ):
        assert_allclose(measure(split), measure(whole), rtol=1e-3)


@pytest.mark.parametrize("vaccination", [0, 0.6])
def test_the_natural_period_has_its_closed_form(vaccination):
    age, generation = 1 / (MU * (17 * (1 - vaccination) - 1)), 1 / (SIGMA + MU) + 1 / (GAMMA + MU)
    model = seir(vaccination=vaccination)
    assert_allclose(em.natural_period(model), 2 * np.pi * np.sqrt(age * generation))
    assert_allclose(em.natural_period(model), em.periodic_orbit(model)["transient_period"], 0.01)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: em.perturb(seir(), 1, at=1, remove=50), "remove"),
        (lambda: em.perturb(seir(), 1, at=-1, remove=0.5), "at must"),
        (lambda: em.return_time(seir(), [-1]), "displacements"),
        (lambda: em.return_time(seir(), [2 * N]), "displacements"),
        (lambda: em.return_time(seir(), [1], centre=0.06), "centre"),
        (lambda: em.return_time(seir(noise=em.Noise(0.1)), [1]), "noise"),
        (lambda: em.invasion_orbit(seir(imports=1), 5), "imports"),
        (lambda: em.invasion_orbit(seir(), 5, share=0), "share"),
        (lambda: em.natural_period(seir(r0=0.5)), "no endemic state"),
        (lambda: em.natural_period(seir(), age_at_infection=0), "age_at_infection"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
