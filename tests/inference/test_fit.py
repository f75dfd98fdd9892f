"""Fits, profiles and forecasts by particles.

In a huge population chance is negligible, so the deterministic methods and SciPy have the answers.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import epimodels as em
from epimodels.engines import parallel
from epimodels.inference.optimiser import Search
from epimodels.inference.problem import Parameters, Problem
from epimodels.inference.profile import mcap

WEEKS = pd.date_range("2020-01-04", periods=24, freq="7D")
START = {"S": 1.3e11, "E": 2e7, "I": 1e7}
RATE = 1e-7
BOUNDS = {"r0": (5, 30), "reporting_rate": (RATE / 10, RATE * 10), "overdispersion": 0.05}
PARTICLES = {"particles": 20, "seed": 1}


def huge(r0):
    return em.seir(population=1e12, r0=r0, latent_days=8, infectious_days=5)


def reports_of(run, rate, overdispersion=0.05):
    found = em.simulate_reports(run, reporting_rate=rate, overdispersion=overdispersion, seed=1)
    return found.swap_dims(time="date").to_pandas()


def fitted(cases, bounds=BOUNDS, **options):
    return em.fit(huge, cases, bounds, **{**PARTICLES, "start": START, **options})


def matched(cases, bounds=BOUNDS, **options):
    return em.fit(
        huge, cases, bounds, **{"method": "likelihood", "start": START, "seed": 1} | options
    )


@pytest.fixture(scope="module")
def cases():
    return reports_of(em.simulate(huge(12), times=WEEKS, start=START), RATE)[0]


@pytest.fixture(scope="module")
def fit(cases):
    return fitted(cases[:16])


@pytest.fixture(scope="module")
def exact(cases):
    return matched(cases[:16])


def test_without_chance_it_is_the_deterministic_fit(fit, exact):
    assert fit["converged"] and fit["note"].values.tolist() == ["", "", "fixed"]
    widths = (exact["high"] - exact["low"])[:2]
    assert (abs(fit["estimate"] - exact["estimate"])[:2] < 0.1 * widths).all()
    assert_allclose((fit["high"] - fit["low"])[:2], widths, rtol=0.2)
    assert_allclose(np.sqrt(np.diag(fit["covariance"]))[:2], widths / 3.92, rtol=0.2)
    assert fit["loss"] == -fit["log_likelihood"] == pytest.approx(exact["loss"].item(), abs=0.1)


def test_its_curves_are_those_of_a_run_at_its_estimates(fit):
    r0, rate, _ = fit["estimate"].values
    run = em.simulate(huge(r0), times=WEEKS[:16], start=START, method="leap", seed=1)
    assert_allclose(fit["fitted"], rate * run["cases"][:, 0], rtol=0.005)
    assert_allclose(fit["S"], run["S"][:, 0], rtol=0.005)
    assert_allclose(fit["state"][:, 0], [run[name][-1, 0] for name in "SEIR"], rtol=0.005)


def test_the_band_is_that_of_the_reports(cases, fit):
    held = fitted(cases[:16], fit["estimate"].to_series().to_dict(), particles=500)
    ends = stats.nbinom.ppf([[0.025], [0.975]], 20, 1 / (1 + 0.05 * held["fitted"].values))
    assert_allclose([held["fitted_low"], held["fitted_high"]], ends, rtol=0.06, atol=1)
    assert held["rounds"] == 0 and held.sizes["draw"] == 1


@pytest.mark.slow
def test_towns_each_have_a_reporting_rate_and_a_start():
    sizes, names = np.array([4e11, 6e11]), ["Bristol", "Hull"]
    periods = {"latent_rate": 45, "recovery_rate": 72}
    model = em.Model(population=sizes, contact=np.diag(12 * 72 / sizes), names=names, **periods)
    start = {"S": sizes * [0.14, 0.1], "E": [1.6e7, 8e7], "I": [1e7, 5e7]}
    cases = em.simulate(model, times=WEEKS[:10], start=start)["cases"]
    reports = (cases * [1e-6, 3e-6]).round()
    bounds = {
        "infectives": pd.Series({"Hull": 5e7, "Bristol": 1e7}),
        "reporting_rate": (1e-7, 1e-5),
        "overdispersion": 0,
    }
    found = em.fit(model, reports, bounds, **PARTICLES)["estimate"].to_series()
    expected = {
        "susceptibles": start["S"],
        "infectives": start["I"],
        "reporting_rate": [1e-6, 3e-6],
    }
    for kind, truth in expected.items():
        assert_allclose(found[[f"{kind}[{name}]" for name in names]], truth, rtol=0.05)
    with pytest.raises(ValueError, match="Label it alike"):
        em.fit(model, reports, {"reporting_rate": {"Bristol": 0.4, "hull": 0.7}})


@pytest.mark.parametrize("method", ["particles", "likelihood"])
def test_a_start_that_ended_earlier_runs_on_to_the_counts(cases, method):
    earlier = em.simulate(huge(12), times=WEEKS[:3], start=START)
    bounds = {"r0": 12, "reporting_rate": RATE, "overdispersion": 0.05}
    found = em.fit(huge, cases[10:], bounds, method=method, start=earlier, seed=1)
    whole = em.simulate(huge(12), times=WEEKS, start=START)
    assert_allclose(found["fitted"], RATE * whole["cases"][10:, 0], rtol=0.01)
    with pytest.raises(ValueError, match="must lead up to"):
        em.fit(huge, cases[10:], bounds, method=method, start=whole)


def test_a_burn_in_goes_before_the_first_count():
    def seasonal(r0):
        return em.seir(population=1e12, r0=r0, latent_days=8, infectious_days=5, seasonality=0.05)

    reports = reports_of(em.simulate(seasonal(17), times=WEEKS, burn_in=2), RATE)[0]
    bounds = {"r0": 17, "reporting_rate": RATE, "overdispersion": 0.05}
    found = em.fit(seasonal, reports, bounds, burn_in=2, **PARTICLES)
    expected = em.fit(seasonal, reports, bounds, burn_in=2, method="likelihood")
    assert_allclose(found["fitted"], expected["fitted"], 0.01)


def test_a_series_for_each_group_is_fitted_and_forecast(tmp_path):
    model = em.Model(
        population=[4e11, 3e11, 3e11],
        contact=(np.eye(3) + 0.2) * 1.5e-9,
        latent_rate=45,
        recovery_rate=73,
        latent_stages=2,
        reported_as=["b", "a", "b"],
    )
    run = em.simulate(model, times=WEEKS[:16], start=START)
    reports = reports_of(run, RATE)[["a", "b"]]
    bounds = {name: BOUNDS[name] for name in ("reporting_rate", "overdispersion")}
    em.fit(model, reports[:12], bounds, start=START, **PARTICLES).to_netcdf(tmp_path / "fit.nc")
    found = xr.load_dataset(tmp_path / "fit.nc")
    assert found["parameter"][:2].values.tolist() == ["reporting_rate[b]", "reporting_rate[a]"]
    assert_allclose(found["observed"].sel(group="a"), reports["a"][:12])
    ahead = em.forecast(found, 4 / 52, replicates=32, seed=1)["cases"].mean("replicate")
    xr.testing.assert_allclose(ahead, run["cases"][12:], rtol=0.01)
    assert_allclose(em.simulate(model, times=WEEKS[12:16], start=found)["S"], run["S"][12:], 0.01)
    with pytest.raises(ValueError, match="Choose one"):
        em.plot.fit(found)
    assert em.plot.fit(found.sel(group="a")).collections


@pytest.mark.slow
def test_searches_that_disagree_have_not_converged_and_the_interval_covers_both(cases, exact):
    def two_hills(x):
        return huge(max(12 - 2 * abs(x - 8), 11 - 2 * abs(x - 2)))

    bounds = {"x": (0, 10), "reporting_rate": RATE, "overdispersion": 0.05}
    with pytest.warns(UserWarning, match="not converged.*cover them all"):
        found = em.fit(
            two_hills, cases[:16], bounds, start=START, guess={"x": 2}, starts=2, **PARTICLES
        )
    assert not found["converged"] and found["note"][0] == "not converged"
    assert found["low"][0] < 2 and found["high"][0] > 8
    assert found["estimate"][0] == pytest.approx(8, abs=0.2)


def test_stop_stops_and_leaves_the_best_point(cases, monkeypatch):
    take_round = Search._take_round

    def interrupted(search, objective):
        if len(search.path) > 6:
            raise KeyboardInterrupt
        take_round(search, objective)

    monkeypatch.setattr(Search, "_take_round", interrupted)
    with pytest.raises(KeyboardInterrupt) as stop:
        fitted(cases[:16], guess={"r0": 8, "reporting_rate": RATE})
    assert stop.value.best["r0"] == pytest.approx(12, rel=0.05)
    assert f"guess={stop.value.best}" in stop.value.__notes__[0]


@pytest.mark.slow
def test_the_result_is_the_same_on_one_thread_and_on_processes(cases, fit, monkeypatch):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        options = {"start": START, "executor": pool, **PARTICLES}
        assert em.fit(lambda r0: huge(r0), cases[:16], BOUNDS, **options).identical(fit)
        ahead = em.forecast(fit, 0.1, cases=cases[:19], seed=1, executor=pool)
    monkeypatch.setattr(parallel, "threads", lambda: 1)
    assert em.forecast(fit, 0.1, cases=cases[:19], seed=1).identical(ahead)


@pytest.mark.parametrize(
    "options, error, message",
    [
        ({"particles": 5}, ValueError, "particles"),
        ({"particles": 10**12}, ValueError, "fewer particles"),
        ({"bounds": BOUNDS | {"reporting_rate": (10, 90)}}, ValueError, "reporting_rate.*share"),
        (
            {"bounds": BOUNDS | {"reporting_rate": pd.Series({"a": 0.4, "b": 0.7})}},
            TypeError,
            "series for each",
        ),
        ({"bounds": {"r0": {"a": 5, "b": 30}}}, TypeError, "labelled table"),
        ({"rounds": 0}, ValueError, "rounds"),
        ({"step": 0}, ValueError, "step"),
        ({"executor": 2}, TypeError, "executor"),
        ({"burn_in": 2, "cycle": 2}, ValueError, "cycle needs"),
        ({"guess": {"R0": 12}}, ValueError, "guess names 'R0'"),
        ({"guess": {"r0": 50}}, ValueError, r"guess\['r0'\]"),
        ({"guess": [12]}, TypeError, "guess must be"),
        ({"bounds": BOUNDS | {"reporting_rate": 0}}, ValueError, "reporting_rate above 0"),
        ({"method": "likelihood"}, ValueError, 'particles applies only to method="particles"'),
    ],
)
def test_refusals_of_a_fit(cases, options, error, message):
    with pytest.raises(error, match=message):
        fitted(cases, **options)


def test_counts_with_nothing_to_fit_are_refused(cases):
    with pytest.raises(ValueError, match="some above"):
        fitted(0 * cases)
    with pytest.raises(ValueError, match="more counts than the 2 free"):
        fitted(cases[:2])


def test_a_profile_is_that_of_deterministic_fits(cases, fit, exact):
    found = em.profile(huge, fit, "r0", start=START, seed=1)
    for value in found["value"].values:
        with warnings.catch_warnings(action="ignore"):
            held = matched(cases[:16], BOUNDS | {"r0": value}, starts=1)
        point = found.sel(value=value)
        assert -point["log_likelihood"] == pytest.approx(held["loss"].item(), rel=0.005)
        assert_allclose(point["estimate"], held["estimate"], rtol=0.02)
    for end in found["low"].item(), found["high"].item():
        held = matched(cases[:16], BOUNDS | {"r0": end}, starts=1)
        assert held["loss"] - exact["loss"] == pytest.approx(1.92, abs=0.15)
    ax = em.plot.profile(found)
    assert ax.get_xlabel() == "r0" and ax.lines[0].get_ydata().max() == 0


def test_a_profile_says_when_it_finds_more_than_the_fit_did(fit):
    short = fit.copy(deep=True)
    short["estimate"].loc["r0"] = 10
    with pytest.warns(UserWarning, match="higher at r0 = .* not at the top"):
        em.profile(huge, short, "r0", [11, 12, 13], start=START, seed=1)


def test_two_noisy_neighbours_do_not_swing_a_profile():
    values = np.array([-4, -2, 0, 0.02, 2, 4])
    logs = -(values**2) / 2 + [0, 0, 0.5, -0.5, 0, 0]
    profile = xr.Dataset(
        {"log_likelihood": ("value", logs), "monte_carlo_error": ("value", [0.5] * 6)},
        {"value": values},
    )
    fine, smooth, _ = mcap(profile)
    assert_allclose(smooth, -(fine**2) / 2, atol=0.1)


def test_the_adjusted_profile_holds_a_top_that_noise_has_moved():
    values, random, held, plain = np.linspace(-4, 4, 7), np.random.default_rng(1), 0, 0
    for _ in range(300):
        # The counts put the top one standard error from the truth, at 0, and the filter adds noise.
        logs = -((values - random.normal()) ** 2) / 2 + random.normal(0, 1.5, 7)
        points = {"log_likelihood": ("value", logs), "monte_carlo_error": ("value", [1.5] * 7)}
        fine, smooth, level = mcap(xr.Dataset(points, {"value": values}))
        held += fine[smooth >= level][0] <= 0 <= fine[smooth >= level][-1]
        plain += smooth[500] >= smooth.max() - 1.92
    assert plain < held and stats.binomtest(int(held), 300, 0.95).pvalue > 0.001


def test_a_profile_goes_on_to_a_bound_and_its_interval_ends_there(cases, fit):
    near = fit["estimate"][0].item() + np.array([-0.02, -0.01])
    narrow = fit.assign(upper_bound=("parameter", [near[1] + 0.03, *fit["upper_bound"].values[1:]]))
    found = em.profile(huge, narrow, "r0", near, start=START, seed=1)
    assert found["high"] == narrow["upper_bound"][0]
    assert found["value"][0] < found["low"] < near[0]


@pytest.mark.parametrize(
    "arguments, start, message",
    [
        (("overdispersion", [0.1, 0.2]), START, "parameter"),
        (("r0", [10, 50]), START, "values"),
        (("r0", [10, 10]), START, "two different"),
        (("r0", [10, 11]), None, "had a start"),
    ],
)
def test_refusals_of_a_profile(fit, arguments, start, message):
    with pytest.raises(ValueError, match=message):
        em.profile(huge, fit, *arguments, start=start)


def test_a_forecast_is_a_mixture_over_the_draws(fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    ahead = em.forecast(xr.load_dataset(tmp_path / "fit.nc"), 8 / 52, replicates=8000, seed=1)
    assert (ahead["date"].values == WEEKS[16:].values).all()
    draws = fit["draws"].to_pandas()
    weights = fit["draw_weights"].values
    assert ahead["effective_draws"] > 80
    best = fit["estimate"].values[:2]  # both go by their logarithms
    of_logs = np.cov(np.log(draws.T[:2]), aweights=weights)
    assert_allclose(of_logs * np.outer(best, best), fit["covariance"][:2, :2], rtol=0.15)
    runs = [em.simulate(huge(r0), times=WEEKS, start=START)["cases"][16:, 0] for r0 in draws["r0"]]
    assert_allclose(ahead["cases"].mean("replicate"), weights @ runs, rtol=0.01)
    assert_allclose(
        ahead["cases"].std("replicate"),
        np.cov(np.transpose(runs), aweights=weights).diagonal() ** 0.5,
        rtol=0.05,
    )
    means = np.array(runs) * draws[["reporting_rate"]].to_numpy()
    for name, share in {"low": 0.025, "median": 0.5, "high": 0.975}.items():
        below, within = (
            weights @ stats.nbinom.cdf(ahead[name].values - less, 20, 1 / (1 + 0.05 * means))
            for less in (1, 0)
        )
        assert (below - 0.02 < share).all() and (share < within + 0.02).all()
    ahead.to_netcdf(tmp_path / "ahead.nc")
    ax = em.plot.forecast(xr.load_dataset(tmp_path / "ahead.nc"), fit=fit)
    assert_allclose(ax.lines[0].get_ydata(), fit["observed"])
    assert_allclose(ax.lines[1].get_ydata(), ahead["median"])


def test_a_forecast_follows_newer_counts():
    town = em.seir(population=1e5, r0=17, latent_days=8, infectious_days=5, imports=5)
    quiet = pd.Series([1.0, *[0] * 7], WEEKS[:8])
    bounds, start = {"reporting_rate": 0.5, "overdispersion": 0.05}, {"S": 9000, "I": 1}
    found = em.fit(town, quiet, bounds, start=start, particles=1000, seed=1)
    rising = pd.Series([1.0, 2, 2, 4, 5, 7], WEEKS[9:15])  # after a week with no row
    calm, alarmed = (
        em.forecast(found, 2 / 52, cases=newer, seed=1) for newer in (0 * rising, rising)
    )
    assert calm["median"][0] == 0 and 4 < alarmed["median"][0] < 12
    assert alarmed["date"][0] == WEEKS[15]
    whole = em.forecast(found, 2 / 52, cases=pd.concat([quiet, rising]), seed=1)
    assert_allclose(whole["median"], alarmed["median"], atol=1)
    assert em.forecast(found, 0.1, cases=quiet, seed=1).identical(em.forecast(found, 0.1, seed=1))


@pytest.mark.slow
def test_new_counts_weigh_the_parameters_as_a_fit_to_all_would(cases):
    early, whole = fitted(cases[:12]), matched(cases[:16])
    before = em.forecast(early, 8 / 52, seed=1)["S"][:, -1]
    after = em.forecast(early, 4 / 52, cases=cases[:16], seed=1)["S"][:, -1]
    ends = [
        em.simulate(huge(r0), times=WEEKS[:20], start=START)["S"][-1, 0].item()
        for r0 in (whole["high"][0].item(), whole["low"][0].item())
    ]
    assert after.std() < 0.85 * before.std()
    assert_allclose(after.quantile([0.025, 0.975]), ends, atol=0.25 * np.ptp(ends))


def test_a_forecast_says_when_no_particle_explains_a_new_count():
    town = em.seir(population=1e5, r0=17, latent_days=8, infectious_days=5)
    counts = pd.Series([1.0, *[0] * 11, 3], WEEKS[:13])
    bounds = {"reporting_rate": 1, "overdispersion": 0}
    found = em.fit(town, counts[:12], bounds, start={"S": 0, "E": 1}, seed=1)
    with pytest.raises(ValueError, match="No particle can explain 1 of the new counts"):
        em.forecast(found, 0.1, cases=counts, seed=1)
    assert not em.forecast(found, 0.1, cases=counts.replace(3, np.nan), seed=1)["high"].any()


def test_searches_that_agree_only_within_great_noise_have_not_converged():
    town = em.seir(population=1e6, r0=17, latent_days=8, infectious_days=5, noise=em.Noise(1))
    jumpy = pd.Series([20.0, 400] * 8, WEEKS[:16])
    with pytest.warns(UserWarning, match="too much to tell whether searches agree"):
        found = em.fit(town, jumpy, {"overdispersion": 0}, start={"S": 6e4, "I": 300}, **PARTICLES)
    assert not found["converged"]
    assert found["note"].sel(parameter="reporting_rate") == "not converged"


@pytest.mark.parametrize("noise", [0.5, 4])
def test_a_noisy_point_is_scored_by_enough_filters_to_be_sure_of_it(noise):
    class KnownNoise(Problem):
        def conditional(self, points):
            return self.random.normal(-100, noise, (len(points), 1))

    problem = KnownNoise(*[None] * 5, np.random.default_rng(1))
    means, noises, errors = np.transpose([problem.score(np.zeros(1)) for _ in range(400)])
    assert errors.max() <= 1
    assert means.std() < min(noise / 2.5, 1.2)  # eight filters would give noise / 2.83
    assert np.median(noises) == pytest.approx(noise, rel=0.2)


def test_a_forecast_of_monthly_counts_keeps_to_the_calendar():
    months = pd.date_range("2021-02-28", periods=14, freq="ME")
    bounds = {"r0": 12, "reporting_rate": RATE, "overdispersion": 0.05}
    found = fitted(pd.Series(200.0, months[:10]), bounds, start={"S": 1e12 / 12, "I": 2e8})
    assert (em.forecast(found, 1 / 3, replicates=2)["date"].values == months[10:].values).all()


def test_a_fit_stored_with_dates_a_day_early_forecasts_the_right_dates(cases, fit):
    early = fit["time"] - 1 / 366
    old = fit.drop_vars("draw_weights").isel(draw=slice(16)).assign_coords(time=early.values)
    old["state"].attrs = {"time": early[-1].item()}
    assert em.forecast(old, 0.02, replicates=2)["date"][0] == WEEKS[16]
    assert em.forecast(old, 0.02, cases=cases[:17], replicates=2)["date"][0] == WEEKS[17]


def test_refusals_of_a_forecast(cases, fit, exact):
    for given, options, message in [
        (exact, {}, 'method="particles"'),
        (fit.isel(time=slice(10)), {}, "lost its last counts"),
        (fit, {"years": 0.001}, "cover an interval"),
        (fit, {"years": 1e9}, "years must be from 0 to 1000"),
        (fit, {"replicates": 10**12}, "fewer"),
        (fit, {"cases": cases[:10]}, "nothing to add"),
        (fit, {"cases": cases[::2]}, "interval of 7 days"),
        (fit, {"cases": cases.shift(3, "D")}, "interval of 7 days"),
    ]:
        with pytest.raises(ValueError, match=message):
            em.forecast(given, **{"years": 1, **options})
    with pytest.raises(TypeError, match=r"result of em\.fit"):
        em.forecast(huge(12), 1)


def test_a_reporting_rate_counts_evenly_in_its_square_root():
    parameters = Parameters({"r0": (5, 30), "reporting_rate": (1e-4, 1)})
    points = np.random.default_rng(1).random((100_000, 2))
    weights = np.exp(parameters.log_priors(points))
    is_low = points[:, 1] < parameters.point({"r0": 5, "reporting_rate": 0.25})[1]
    assert np.average(is_low, weights=weights) == pytest.approx(0.49 / 0.99, abs=0.01)
