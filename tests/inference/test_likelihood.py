import itertools
import threading
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

import epimodels as em
from epimodels.engines.leap import ensemble
from epimodels.inference.observation import Counts, Reporting
from epimodels.inputs.dates import to_years

START = {"S": 7000, "E": 30, "I": 20}
ERRORS = {"reporting_rate": 0.5, "overdispersion": 0.2}


def town(**changes):
    return em.seir(**dict(population=1e5, r0=17, latent_days=8, infectious_days=5) | changes)


def weekly(counts):
    kind = pd.DataFrame if isinstance(counts, dict) else pd.Series
    table = kind(counts, dtype=float)
    return table.set_axis(pd.date_range("2020-01-04", periods=len(table), freq="7D"))


def likelihood(model, cases, **options):
    return em.likelihood(model, cases, **{**ERRORS, "start": START, "seed": 1, **options})


def chance_of(count, mean, overdispersion):
    if not overdispersion:
        return stats.poisson.pmf(count, mean)
    return stats.nbinom.pmf(count, 1 / overdispersion, 1 / (1 + overdispersion * mean))


def master_equation(model, first, counts, rate, overdispersion):
    """Each week's share of the log likelihood, and the filtered S, E, I and cases."""
    people, most_cases = int(model.population[0]), 16
    every = itertools.product(*[range(people + 1)] * 3, range(most_cases + 1))
    states = [state for state in every if sum(state[:3]) <= people]
    place, entries = {state: k for k, state in enumerate(states)}, []
    imports = model.imports[0] / people
    for k, (s, e, i, c) in enumerate(states):
        r = people - s - e - i
        for target, speed in [
            ((s - 1, e + 1, i, c), model.contact[0, 0] * s * i),
            ((s, e - 1, i + 1, min(c + 1, most_cases)), model.latent_rate * e),
            ((s, e, i - 1, c), model.recovery_rate * i),
            ((s + 1, e, i, c), model.waning_rate * r),
            ((s - 1, e, i + 1, c), imports * s),
            ((s, e - 1, i + 1, c), imports * e),
            ((s, e, i + 1, c), imports * r),
        ]:
            entries += [(speed, place[target], k), (-speed, k, k)] if speed else []
    speeds, *where = zip(*entries)
    week = sparse.csr_array((speeds, where), shape=(len(states),) * 2) / 52
    fresh, table = [place[(*state[:3], 0)] for state in states], np.array(states)
    chances, shares, means = np.eye(1, len(states), place[(*first, 0)])[0], [], []
    for count in counts:
        chances = expm_multiply(week, np.bincount(fresh, chances, len(states)))
        if not np.isnan(count):
            chances *= chance_of(count, rate * table[:, 3], overdispersion)
        shares.append(np.log(chances.sum()))
        chances /= chances.sum()
        means.append(chances @ table)
    return np.array(shares), np.transpose(means)


@pytest.mark.parametrize("overdispersion", [0, 0.5])
def test_it_agrees_with_the_master_equation_of_eight_people(overdispersion):
    # Noise of no size only cuts the steps short, which leaves next to none of their bias.
    model = town(population=8, r0=3, birth_rate=0, immunity_years=0.1, imports=10)
    model = model.replace(noise=em.Noise(0, 1 / 52 / 24))
    counts = [0, 1, 2, np.nan, 1, 0, 0, 3, 1, 0]
    shares, means = master_equation(model, (7, 0, 1), counts, 0.7, overdispersion)
    cases = pd.Series(counts, np.arange(1, 11) / 52)
    options = {"reporting_rate": 0.7, "overdispersion": overdispersion, "particles": 25_000}
    found = likelihood(model, cases, start={"S": 7, "I": 1}, **options)
    assert abs(found["log_likelihood"] - shares.sum()) < 4 * found["monte_carlo_error"] < 0.15
    assert_allclose(found["conditional_log_likelihood"], shares, atol=0.06)
    assert_allclose(found[["S", "E", "I", "cases"]].to_dataarray()[..., 0], means, atol=0.08)


def test_reports_are_negative_binomial_or_poisson():
    cases = np.random.default_rng(1).integers(0, 9, (1, 50, 4)).astype(float)
    rates, spreads = np.array([0.3, 1, 0.5]), np.array([0.4, 0, 0.1])
    counts = Counts(np.zeros((1, 3)), np.arange(2.0), np.array([1, 0, 2, 1]), tuple("xyz"))
    reports, (a, b, _, d) = Reporting(counts, rates, spreads), cases[0].T
    for first, second in [(2, 7), (0, 0)]:
        chances = np.exp(reports.log_density(np.array([first, second, np.nan]), cases))
        assert_allclose(chances, chance_of(first, 0.3 * b, 0.4) * chance_of(second, a + d, 0))


@pytest.mark.parametrize("by_group", [True, False])
def test_in_a_huge_population_it_is_the_likelihood_of_the_differential_equations(by_group):
    people = np.array([2e11, 3e11, 5e11])
    model = em.Model(
        population=people,
        contact=(np.eye(3) + 0.2) * 3e-10,
        latent_rate=45,
        recovery_rate=73,
        infectious_stages=2,
        births=[2e10, 0, 0],
        death_rate=0.02,
        ageing=em.Ageing(0.1, date=0.1),
        reported_as=["ends", "middle", "ends"],
        interventions=[em.Campaign(2020.15, 0.2), em.ContactChange(2020.05, 2020.08, 0.5)],
    )
    dates, start = weekly(range(14)).index, {"S": 0.4 * people, "E": 1e8, "I": 1e8}
    run = em.simulate(model, times=dates, start=start)
    expected = 1e-6 * (run["cases"] if by_group else run["cases"].sum("group"))
    cases = (expected * 1.2).round()
    found = likelihood(model, cases, reporting_rate=1e-6, start=start, particles=20)
    shares = np.log(chance_of(cases, expected, 0.2)).reshape(14, -1).sum(axis=1)
    assert_allclose(found["conditional_log_likelihood"], shares, atol=0.01)
    for name in ("S", "E", "I", "R", "cases"):
        xr.testing.assert_allclose(found[name], run[name], rtol=0.005)


def test_groups_are_matched_by_label_and_may_be_left_out():
    model = em.Model(
        population=[2e4, 8e4],
        contact=np.diag([0.06, 0.015]),
        latent_rate=45,
        recovery_rate=73,
        names=["a", "b"],
    )
    table = weekly({"a": [2, 4, 3], "b": [12, 9, 15]})
    both = likelihood(model, table, reporting_rate=[0.4, 0.6])
    assert both.equals(likelihood(model, table[["b", "a"]], reporting_rate={"b": 0.6, "a": 0.4}))
    assert likelihood(model, table[["b"]]).equals(likelihood(model, table.assign(a=np.nan)))
    with pytest.raises(ValueError, match="'c'.*but a run of the model has"):
        likelihood(model, table.assign(c=1))


def test_an_absent_week_is_a_missing_one():
    cases = weekly([12, 15, np.nan, 14, 20, 18])
    found = likelihood(town(), cases)
    assert found["conditional_log_likelihood"][2] == 0
    assert found["effective_sample_size"][2] == 1000
    xr.testing.assert_allclose(likelihood(town(), cases.dropna()), found)


def test_particles_are_shared_among_the_replicates_of_a_start():
    week = {"times": ["2019-12-28"], "start_time": "2019-12-22"}
    starts = [em.simulate(town(), start=each, **week) for each in (START, {"S": 7000})]
    cases, options = weekly([12, 15]), {"particles": 4000}
    sure = likelihood(town(), cases, start=starts[0], **options)
    unsure = likelihood(town(), cases, start=xr.concat(starts, "replicate"), **options)
    assert_allclose(sure["log_likelihood"] - unsure["log_likelihood"], np.log(2), atol=0.05)


def test_a_count_that_nothing_explains_is_named_and_the_advice_works():
    cases, options = weekly([0, 0, 1, 0, 2]), {"start": {"S": 7000}}
    with pytest.warns(UserWarning, match=r"2020-01-18 \(and at 1 later time\).*imports"):
        found = likelihood(town(), cases, **options)
    assert found["log_likelihood"] == -np.inf
    assert np.isfinite(found["conditional_log_likelihood"]).values.tolist() == [1, 1, 0, 1, 0]
    assert likelihood(town(imports=50), cases, **options)["log_likelihood"] > -10


def test_a_count_that_few_particles_explain_is_named():
    cases = pd.Series([np.nan, 1e6, np.nan], [0.02, 0.04, 0.06])
    start = {"S": 7e6, "I": 1e5}
    with pytest.warns(UserWarning, match="Very few particles .* at time 0.04,"):
        likelihood(town(population=1e8), cases, overdispersion=0, start=start, particles=10)


def test_the_result_is_the_same_on_any_number_of_threads(monkeypatch):
    model, results = town(noise=em.Noise(0.3, 0.01, kind="gamma")), []
    for count in (1, 2, 3):
        monkeypatch.setattr(ensemble, "threads", lambda count=count: count)
        results.append(likelihood(model, weekly([12, 15, 9, 14]), particles=7001))
    assert results[0].identical(results[1]) and results[0].identical(results[2])
    assert not results[0].equals(likelihood(model, weekly([12, 15, 9, 14]), particles=7001, seed=2))


def test_ctrl_c_stops_every_thread_within_a_long_interval(monkeypatch):
    calls = []

    def interrupted(*arguments):
        calls.append(ensemble.advance(*arguments))
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt

    kernel = SimpleNamespace(entry_point=interrupted)
    monkeypatch.setattr(ensemble, "compiled_for", lambda *arguments: kernel)
    monkeypatch.setattr(ensemble, "threads", lambda: 2)
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        likelihood(town(imports=20), pd.Series([1e5, 1e5], [100.0, 200.0]), particles=3000)
    # A block needs over 200 calls to reach the first count. tqdm keeps a thread of its own.
    assert len(calls) < 50 and threading.active_count() <= before + 1


def test_memory_does_not_grow_with_particles_times_weeks():
    peaks = []
    for weeks in (2, 10, 110):
        tracemalloc.start()
        likelihood(town(), weekly([0] * weeks), start={"S": 7000}, particles=2000)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 100 * 2000  # a byte for each


def test_the_result_keeps_its_model_and_seed_in_a_file(tmp_path):
    found = likelihood(town(), weekly([12, 15]), seed=None)
    found.to_netcdf(tmp_path / "found.nc")
    loaded = xr.load_dataset(tmp_path / "found.nc")
    again = likelihood(em.load_model(loaded), weekly([12, 15]), seed=loaded.attrs["seed"])
    assert again["log_likelihood"] == found["log_likelihood"]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"reporting_rate": 50}, "reporting_rate"),
        ({"reporting_rate": [0.5, 0.5]}, "reporting_rate"),
        ({"overdispersion": -1}, "overdispersion"),
        ({"particles": 1}, "particles"),
        ({"cases": weekly([12.5, 15])}, "whole numbers"),
        ({"cases": weekly({"a": [1, 2], "b": [1, 2]})}, "add them up"),
        ({"particles": 10**12}, "fewer particles"),
        ({"cases": weekly([3, -1])}, "cases must be at least 0"),
        ({"cases": weekly([3, 1]).rename_axis("time").to_xarray().expand_dims(run=2)}, "run"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        likelihood(town(), **{"cases": weekly([12, 15]), **options})


@pytest.mark.parametrize(
    "labels, edges",
    [
        (
            pd.date_range("2021-02-28", periods=3, freq="ME"),
            ["2021-02", "2021-03", "2021-04", "2021-05"],
        ),
        (
            pd.period_range("2021-02", periods=3, freq="M"),
            ["2021-02", "2021-03", "2021-04", "2021-05"],
        ),
        (pd.Index([1950, 1951, 1952]), ["1950", "1951", "1952", "1953"]),
    ],
)
def test_each_count_covers_its_own_month_or_year(labels, edges):
    model, edges = town(population=1e12), to_years(edges)
    expected = em.simulate(model, 1, every=1)["cases"].item() * np.diff(edges)  # at the equilibrium
    cases = pd.Series(np.rint(1e-7 * expected), labels)
    found = likelihood(model, cases, reporting_rate=1e-7, start=None, particles=10)
    assert_allclose(found["cases"][:, 0], expected, rtol=0.01)
    assert_allclose(found["time"], edges[1:])


def test_a_dated_model_needs_counts_on_the_calendar():
    with pytest.raises(ValueError, match="Index cases by date"):
        likelihood(town(vaccination={2025: 0, 2026: 0.9}), pd.Series([12, 15], [0.02, 0.04]))
