"""The deterministic methods of `fit`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import epimodels as em

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TRUTH = {
    "r0": 17,
    "seasonality": 0.15,
    "susceptibles": 62_000,
    "infectives": 200,
    "reporting_rate": 0.5,
    "overdispersion": 0.05,
}
BOUNDS = {"r0": (8, 30), "seasonality": (0, 0.4)}
START = {"S": 62_000, "E": 320, "I": 200}
WEEKS = pd.date_range("1950-01-06", periods=6 * 52, freq="7D")


def build(r0=17, seasonality=0.15, **more):
    return em.seir(
        population=1e6, r0=r0, seasonality=seasonality, latent_days=8, infectious_days=5, **more
    )


def reports(seed, run=None):
    run = em.simulate(build(), times=WEEKS, start=START) if run is None else run
    drawn = em.simulate_reports(run, reporting_rate=0.5, overdispersion=0.05, seed=seed)
    return pd.Series(drawn.sum("group"), WEEKS)


def matched(build, cases, bounds=None, method="likelihood", **options):
    return em.fit(build, cases, bounds, method=method, **options)


def row(result, name):
    return result.sel(parameter=name)


@pytest.fixture(scope="module")
def result():
    return matched(build, reports(1), BOUNDS, starts=3, seed=1)


def test_known_parameters_are_recovered(result):
    assert result["parameter"].values.tolist() == list(TRUTH)
    errors = (result["high"] - result["low"]) / 3.92
    assert (abs(result["estimate"] - list(TRUTH.values())) < 3.3 * errors).all()
    assert (errors < 0.15 * result["estimate"]).all()
    assert (result["note"] == "").all()
    assert ((result["low"] < result["estimate"]) & (result["estimate"] < result["high"])).all()


@pytest.mark.slow
def test_intervals_cover_the_truth_and_match_the_spread_of_estimates():
    fits = [matched(build, reports(seed), BOUNDS, starts=2, seed=seed) for seed in range(40)]
    estimate, low, high = (np.array([f[v] for f in fits]) for v in ("estimate", "low", "high"))
    truth = np.array(list(TRUTH.values()))
    assert ((low < truth) & (truth < high)).sum(axis=0).min() >= stats.binom.ppf(0.001, 40, 0.95)
    # Coverage alone would pass intervals that are far too wide.
    assert_allclose((high - low).mean(axis=0) / 3.92, estimate.std(axis=0, ddof=1), rtol=0.4)


def test_the_loss_is_scipys_negative_binomial(result):
    size = 1 / float(row(result, "overdispersion")["estimate"])
    likelihood = stats.nbinom.logpmf(result["observed"], size, size / (size + result["fitted"]))
    assert_allclose(result["loss"], -likelihood.sum())
    assert result["loss"] == result["losses"].min()


def test_the_fitted_series_is_a_run_that_can_be_continued(result):
    best = result["estimate"].to_series()
    model = build(best["r0"], best["seasonality"])
    start = {"S": best["susceptibles"], "E": 1.6 * best["infectives"], "I": best["infectives"]}
    dates = pd.date_range(WEEKS[0], periods=WEEKS.size + 10, freq="7D")
    run = em.simulate(model, times=dates, start=start).sum("group")
    assert_allclose(result["fitted"], best["reporting_rate"] * run["cases"][:-10], rtol=2e-3)
    assert_allclose(result["S"], run["S"][:-10], rtol=1e-3)
    later = em.simulate(model, times=dates[-10:], start=result).sum("group")
    assert_allclose(later["cases"], run["cases"][-10:], rtol=2e-3)
    assert (result["date"].values == WEEKS.values).all()


def test_the_result_goes_to_netcdf_and_back(result, tmp_path):
    result.to_netcdf(tmp_path / "fit.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "fit.nc"), result)


def test_the_recorded_seed_repeats_a_fit():
    first = matched(build, reports(1)[:60], {"r0": (8, 30)}, starts=2)
    again = matched(build, reports(1)[:60], {"r0": (8, 30)}, starts=2, seed=first.attrs["seed"])
    xr.testing.assert_identical(first, again)


def test_gaps_and_absent_rows_are_not_zeros():
    cases = reports(1)
    cases.iloc[[0, 7, *range(50, 90)]] = np.nan
    gappy = matched(build, cases, BOUNDS, starts=2, seed=1)
    assert_allclose(gappy["estimate"], list(TRUTH.values()), rtol=0.25)
    assert gappy["observed"].isnull().sum() == 42 and gappy["fitted"].notnull().all()
    absent = matched(build, cases.drop(WEEKS[50:90]), BOUNDS, starts=2, seed=1)
    assert_allclose(absent["estimate"], gappy["estimate"], rtol=1e-3)


def test_a_lone_reporting_rate_has_its_closed_forms():
    cases, run = reports(2), em.simulate(build(), times=WEEKS, start=START)
    true = run["cases"].sum("group").to_numpy()
    poisson = row(matched(build(), cases, {"overdispersion": 0}, start=START), "reporting_rate")
    assert_allclose(poisson["estimate"], cases.sum() / true.sum(), rtol=1e-3)
    assert_allclose(np.log(poisson["high"] / poisson["low"]), 3.92 / cases.sum() ** 0.5, rtol=1e-3)
    squares = matched(build(), cases, method="squares", start=START)
    (rate,), (loss,), *_ = np.linalg.lstsq(true[:, None], cases)
    assert_allclose([squares["estimate"][0], squares["loss"]], [rate, loss], rtol=5e-3)
    assert_allclose(squares["r_squared"], 1 - loss / cases.size / cases.var(ddof=0), rtol=1e-3)
    error = (loss / (cases.size - 1) / (true @ true)) ** 0.5
    assert_allclose(squares["high"] - squares["low"], 3.92 * error, rtol=5e-3)


def test_an_interval_ends_at_a_bound_and_a_fixed_parameter_has_none():
    found = matched(build, reports(1), {"r0": 17, "seasonality": (0, 0.14)}, starts=2, seed=1)
    assert_allclose(found["estimate"][:2], [17, 0.14], rtol=1e-4)
    assert found["note"][:2].values.tolist() == ["fixed", "cut at a bound"]
    assert found["low"][0].isnull() and found["low"][1] < found["high"][1] == 0.14


@pytest.mark.parametrize("r0", [lambda a, b: a * b, lambda a, b: a + b * b])
def test_parameters_that_the_data_cannot_separate_are_not_determined(r0):
    options = {"start": START, "starts": 2, "seed": 1}
    found = matched(lambda a, b: build(r0(a, b)), reports(1), {"a": (2, 8), "b": (2, 8)}, **options)
    assert found["note"][:2].values.tolist() == ["not determined"] * 2
    plain = matched(build, reports(1), {"r0": (8, 30)}, **options)
    assert_allclose(found["high"][2:], plain["high"][1:], rtol=1e-3)


@pytest.mark.parametrize("burn_in", [300, 301])
def test_an_attractor_is_matched_in_either_year_of_its_cycle(burn_in):
    run = em.simulate(build(), 2, burn_in=burn_in, start_time=0.7)
    cases = 0.6 * run["cases"].sum("group")
    options = {"method": "squares", "burn_in": 200, "cycle": 2, "seed": 1}
    assert abs(np.log(cases[:52].sum() / cases[52:].sum())) > 0.2
    assert matched(build(), cases, **options)["r_squared"] > 0.9999
    assert_allclose(
        matched(build, cases, BOUNDS, **options)["estimate"], [17, 0.15, 0.6], rtol=1e-3
    )


@pytest.mark.slow
def test_a_model_in_cohorts_is_fitted_from_its_totals():
    ras = em.papers.bolker1993.ras
    run = em.simulate(ras(1e-4), 4, start_time=0.0)
    found = matched(ras, 0.5 * run["cases"].sum("group"), {"b2": (5e-5, 2e-4)}, starts=1, seed=1)
    assert_allclose(
        found["estimate"].sel(parameter=["b2", "reporting_rate"]), [1e-4, 0.5], rtol=0.03
    )


def test_a_daily_outbreak_without_births():
    def closed(r0):
        return build(r0, 0, birth_rate=0)

    run = em.simulate(closed(3), 0.5, every=1 / 365, start={"S": 9e5, "E": 16, "I": 10})
    bounds = {"r0": (1, 10), "reporting_rate": 1}
    found = matched(closed, run["cases"], bounds, starts=2, seed=1)
    assert_allclose(found["estimate"][:3], [3, 9e5, 10], rtol=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bounds": {"r0": (30, 8)}}, r"bounds\['r0'\]"),
        ({"bounds": {"r0": (8, np.inf)}}, r"bounds\['r0'\]"),
        ({"bounds": [(8, 30)]}, "bounds"),
        ({"bounds": {"R0": (8, 30)}}, "R0"),
        ({"bounds": {"seasonality": (0, 3)}}, "within bounds"),
        ({"bounds": {"susceptibles": (1, 2)}, "burn_in": 5}, "susceptibles"),
        ({"build": build()}, "bounds names r0"),
        ({"build": lambda **_: 3}, "build"),
        ({"build": lambda **p: build(**p, noise=em.Noise(0.1))}, "without noise"),
        ({"cases": [1, 2, 3]}, "cases"),
        ({"bounds": {"reporting_rate": (10, 90)}}, "reporting_rate.*share"),
        ({"cases": pd.Series(-1.0, WEEKS)}, "cases must be at least 0"),
        ({"cases": pd.Series(0.0, WEEKS)}, "cases must be counts"),
        ({"cases": pd.Series(1.0, WEEKS[:5])}, "more counts"),
        ({"cases": pd.DataFrame({"a": 1, "b": 2}, WEEKS)}, "add them up"),
        ({"method": "mcmc"}, "method"),
        ({"cycle": 2}, "burn_in"),
        ({"starts": 0}, "starts"),
        ({"burn_in": 10**9}, "unlimited"),
    ],
)
def test_a_wrong_argument_is_named(changes, message):
    arguments = {"build": build, "cases": pd.Series(1.0, WEEKS), "bounds": BOUNDS} | changes
    with pytest.raises((TypeError, ValueError), match=message):
        matched(**arguments)


def town(population):
    periods = {"latent_days": 8, "infectious_days": 5}
    return em.seir(population=population, r0=17, seasonality=0.05, imports=10, **periods)


def fit_to(population, engine, method="likelihood"):
    run = em.simulate(town(population), 8, burn_in=20, method=engine, seed=1)
    reports = em.simulate_reports(run, reporting_rate=0.5, overdispersion=0.02, seed=2)
    reports[40:45] = np.nan
    return matched(town(population), reports, method=method, burn_in=20)


@pytest.mark.parametrize("method", ["likelihood", "squares"])
def test_errors_of_reporting_alone_bring_no_warning(method):
    found = fit_to(2e6, "ode", method)
    assert 0.45 < found["low"][0] < found["estimate"][0] < found["high"][0] < 0.55


@pytest.mark.parametrize("method", ["likelihood", "squares"])
def test_chance_in_a_city_shows_in_the_errors(method):
    with pytest.warns(UserWarning, match='each count.*correlation 0.*method="particles"'):
        found = fit_to(2e6, "leap", method)
    assert found[["low", "high"]].to_dataarray().isnull().all()
    assert found["note"][0] == "not trusted: no interval"


def test_fadeouts_are_named():
    with pytest.warns(UserWarning, match=r"the reports stop .* come back \d+ times"):
        fit_to(5e4, "leap")


def test_a_single_outbreak_is_no_fadeout():
    model, start = town(1e5).replace(imports=0), {"S": 2e4, "I": 0.01}
    run = em.simulate(model, 1.5, start=start)
    reports = em.simulate_reports(run, reporting_rate=0.5, seed=1)
    assert not reports[:3].any() and not reports[-20:].any()
    assert matched(model, reports, start=start)["estimate"][0] == pytest.approx(0.5, rel=0.05)
