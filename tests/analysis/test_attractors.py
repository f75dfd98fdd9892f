from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import epimodels as em

seir, fractional = em.papers.bolker1993.seir, em.papers.swansea.fractional


def ras_year(state, b2):
    """A calendar year of the RAS model by SciPy, from the paper. state: (SEI, age)."""
    age = np.arange(21)
    usual = (
        4.38e-6 + 2.74e-6 * np.outer(age < 20, age < 20) + 8.76e-6 * np.outer(age < 10, age < 10)
    )
    pupils, deaths = (age >= 6) & (age < 10), 0.018 * (age == 20)
    holidays = {
        *range(1, 7),
        *range(100, 116),
        *range(200, 252),
        *range(300, 308),
        *range(356, 366),
    }

    def slopes(_, y, contact):
        s, e, i = y.reshape(3, 21)
        infections = s * (contact @ i)
        flows = [666_666 * (age == 0) - infections, infections - 45.6 * e, 45.6 * e - 73 * i]
        return (flows - deaths * y.reshape(3, 21)).ravel()

    def is_open(day):
        return day not in holidays and (day - 252) % 365 % 7 != 6

    for school, spell in groupby(range(1, 366), is_open):
        days, contact = list(spell), usual + school * b2 * np.outer(pupils, pupils)
        span = 0, len(days) / 365
        run = solve_ivp(
            slopes, span, state.ravel(), "DOP853", args=(contact,), rtol=1e-8, atol=1e-8
        )
        state = run.y[:, -1].reshape(3, 21)
        if days[-1] == 251:
            state = np.column_stack([np.zeros(3), state[:, :19], state[:, 19:].sum(axis=1)])
    return state


@pytest.mark.slow
def test_the_coexisting_cycles_of_ras_are_cycles_for_scipy_too():
    found = em.census(em.papers.bolker1993.ras(b2=4.5e-4), starts=128)
    assert found["period"].values.tolist() == [1, 2]
    for state, period in zip(found["state"].values[:, :3], found["period"].values):
        totals = [state.sum(axis=1)]
        for _ in range(8):
            state = ras_year(state, 4.5e-4)
            totals.append(state.sum(axis=1))
        returns = [np.allclose(later, totals[0], rtol=1e-3) for later in totals]
        assert returns == [year % period == 0 for year in range(9)]


def test_without_seasons_there_is_one_equilibrium_with_its_known_exponent():
    found = em.census(seir(b2=0), starts=8)
    beta, mu, sigma, gamma = 1.5e-5, 0.02, 45.6, 73
    s = (sigma + mu) * (gamma + mu) / (sigma * beta)
    i = mu * (5e7 / s - 1) / beta
    jacobian = [
        [-beta * i - mu, 0, -beta * s],
        [beta * i, -sigma - mu, beta * s],
        [0, sigma, -gamma - mu],
    ]
    assert (found["count"], found["unsettled"], found["share"].item()) == (1, 0, 1)
    assert_allclose(found["I"], i, rtol=1e-5)
    assert found["lyapunov"].item() == pytest.approx(
        np.linalg.eigvals(jacobian).real.max(), abs=1e-3
    )


def test_the_phases_of_a_cycle_count_once_and_each_attractor_is_a_start():
    model = fractional(b=0.1)
    found = em.census(model, starts=24).sortby("period")
    assert found["period"].values.tolist() == [2, 3]
    for k, period in enumerate([2, 3]):
        orbit = em.periodic_orbit(model, period, start=found.isel(attractor=k))
        assert_allclose(orbit["state"].sum("group"), found["state"][k].sum("group"), rtol=1e-4)
        assert float(orbit["exponent"]) == pytest.approx(found["lyapunov"].values[k], abs=0.005)


def test_starts_on_one_chaotic_attractor_are_merged():
    found = em.census(seir(b2=2e-5), starts=16)
    assert found["period"].values.tolist() == [0]
    assert found["lyapunov"].item() > 0.2
    assert found["share"].item() > 0.8


@pytest.mark.slow
def test_a_slowly_fading_alternation_is_not_an_attractor():
    # Just short of period doubling, a disturbance takes centuries to halve.
    model = fractional(b=0.0528)
    assert -0.006 < em.periodic_orbit(model, 1)["exponent"] < 0
    found = em.census(model, starts=16, patience=800)
    assert sorted(found["period"].values) == [1, 3]
    assert found["unsettled"] > 0
    later = em.census(model, starts=16, patience=6000)
    assert (sorted(later["period"].values), later["unsettled"]) == ([1, 3], 0)


@pytest.mark.slow
def test_chaos_that_runs_leave_for_a_cycle_is_a_transient():
    found = em.census(em.papers.swansea.cohort(0.8, "term"), starts=32, patience=1600)
    assert found["unsettled"] > 0
    assert not (found["lyapunov"] > 0.05).any()


def test_an_infection_that_dies_out_has_one_attractor():
    weak = em.seir(population=1e6, r0=0.8, latent_days=8, infectious_days=5)
    found = em.census(weak, starts=4)
    assert found["period"].values.tolist() == [1]
    assert found["I"].max() < 1e-100


def test_a_census_along_a_parameter_is_each_census_padded():
    with ThreadPoolExecutor(2) as pool:
        along = em.census(fractional, [0.0, 0.1], starts=16, executor=pool)
    assert along["count"].values.tolist() == [1, 2]
    assert along["period"].sel(value=0).values.tolist() == [1, -1]
    assert_allclose(along["share"].sum("attractor") + along["unsettled"], 1)
    xr.testing.assert_allclose(
        along.sel(value=0.1, drop=True), em.census(fractional(0.1), starts=16)
    )
    run = em.simulate(fractional(0), years=1, every=1, start=along.sel(value=0, attractor=0))
    assert_allclose(run["I"].sum(), along["I"][0, 0, 0], rtol=1e-4)


def test_basins_agree_with_plain_runs_from_the_same_starts():
    model = em.seir(population=1e6, r0=17, latent_days=8, infectious_days=5, seasonality=0.1)
    found = em.basins(model, np.linspace(4e4, 8e4, 6), [0.01, 1, 100])
    assert found["basin"].dims == ("infectives", "susceptibles")
    assert found["count"] > 1
    for (i, s), basin in found["basin"].to_series().items():
        start = {"S": s, "E": i * 8 / 5, "I": i}
        run = em.bifurcation(lambda _: model, [0], burn_in=2000, years=40, start=start)
        assert run["period"].item() == found["period"][basin]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: em.census(seir), "values must be given"),
        (lambda: em.census(seir(), [1e-6]), "function"),
        (lambda: em.census("seir"), "model must be"),
        (lambda: em.census(seir(), starts=0), "starts"),
        (lambda: em.census(seir(), patience=100), "patience"),
        (lambda: em.census(seir().replace(noise=em.Noise(0.1))), "noise"),
        (lambda: em.basins(seir(), [6e7], [1]), "susceptibles"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
