"""The movement that made some reports is found again from them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

import epimodels as em
from epimodels.inference import movement
from epimodels.inputs.towns import Towns

pytestmark = pytest.mark.filterwarnings("error")

TRUTHS = {
    "gravity": em.Movement(0.02, rule="gravity", decay=2.0, source_power=0.8, target_power=0.6),
    "ranks": em.Movement(0.05, rule="ranks", decay=1.5, source_power=1.3, target_power=1.0),
}


@cache
def country(count=200):
    """Made-up towns, whose sizes fall from two million as one over their rank."""
    random, people = np.random.default_rng(0), 2e6 / np.arange(1, count + 1) ** 1.1
    places = {"longitude": random.uniform(-3, 0, count), "latitude": random.uniform(51, 54, count)}
    names = [f"Town {k}" for k in range(count)]
    return pd.DataFrame({"population": people, "births": 0.018 * people, **places}, names)


@cache
def reports(rule):
    towns = country()
    model = em.from_towns(
        towns,
        TRUTHS[rule],
        r0=20,
        latent_days=8,
        infectious_days=5,
        links=len(towns),
        seasonality=0.1,
        imports=2e-5 * towns["population"],
    )
    run = em.simulate(model, 25, burn_in=5, method="leap", step=1 / 156, seed=1)
    return em.simulate_reports(run, reporting_rate=0.6, seed=2)


@pytest.mark.slow
@pytest.mark.parametrize("rule", TRUTHS)
def test_a_known_movement_is_recovered_and_its_rule_beats_the_rivals(rule):
    fits = {name: em.fit_movement(reports(rule), country(), rule=name) for name in TRUTHS}
    found, truth = fits[rule]["estimate"].to_series(), TRUTHS[rule]
    for name in "decay", "source_power", "target_power":
        assert found[name] == pytest.approx(getattr(truth, name), abs=0.2)
    assert found["coupling"] == pytest.approx(truth.coupling, rel=0.3)

    flat = em.fit_movement(reports(rule), country(), decay=0)
    assert flat.sel(parameter="decay")[["estimate", "low", "high"]].to_dataarray().sum() == 0
    rivals = [flat, *(fit for name, fit in fits.items() if name != rule)]
    assert all(fits[rule]["log_likelihood"] > each["log_likelihood"] + 10 for each in rivals)


def test_shuffled_places_show_no_geography():
    places = country()[["longitude", "latitude"]].sample(frac=1, random_state=0).to_numpy()
    wrong = country().assign(longitude=places[:, 0], latitude=places[:, 1])
    decay = em.fit_movement(reports("gravity"), wrong).sel(parameter="decay")
    assert abs(decay["estimate"]) < 0.5 and decay["low"] < 0 < decay["high"]


def test_reports_are_matched_by_label_and_may_have_gaps():
    table = reports("ranks").to_pandas().iloc[:520]
    table.iloc[100:120, 50:] = np.nan
    found = em.fit_movement(table, country())
    shuffled = (
        table.sample(frac=1, axis=1, random_state=1),
        country().sample(frac=1, random_state=2),
    )
    assert_allclose(em.fit_movement(*shuffled)["estimate"], found["estimate"], rtol=1e-6)
    with pytest.raises(ValueError, match="'town 7'"):
        em.fit_movement(table.rename(columns={"Town 7": "town 7"}), country())
    assert (found["low"] < found["estimate"]).all() and (found["estimate"] < found["high"]).all()


def test_a_wait_follows_the_quiet_generations_and_never_spans_a_gap():
    counts = [[4, 0, 0, 0, 2, 0, np.nan, 0, 0, 1], [0] * 10]
    by_generation = xr.DataArray(counts, {"time": np.arange(10) / 26}, ("group", "time"))
    towns = Towns(country(2).assign(population=1e3, births=[36.4, 10]))
    waits = movement.Waits(by_generation, 1 / 26, towns, "gravity", quiet=2)
    assert waits.town.tolist() == [0, 0, 0]  # a town that never reports says nothing
    assert waits.before.tolist() == [2, 3, 8]
    assert waits.is_return.tolist() == [False, True, True]
    assert_allclose(waits.reporting_rate, [7 / (9 * 1.4), 0])  # of the births in nine generations
    assert waits.incidence[0, 0] == pytest.approx(4 / waits.reporting_rate[0] / 1e3)


@pytest.mark.parametrize("rule", TRUTHS)
def test_the_slopes_are_those_of_the_likelihood_however_the_towns_are_split(rule, monkeypatch):
    random = np.random.default_rng(0)
    counts = xr.DataArray(random.poisson(0.4, (6, 80)), dims=("group", "time"))
    counts["time"], people = np.arange(80) / 26, random.uniform(500, 3000, 6)
    towns = Towns(country(6).assign(population=people, births=people / 50))
    x, is_free = random.normal(0, 0.5, 10), np.ones(10, bool)

    def score(x):
        return movement.Waits(counts, 1 / 26, towns, rule, 1).score(x, is_free)

    whole = score(x)
    monkeypatch.setattr(movement, "_BLOCK", 4)
    assert_allclose(score(x).slopes, whole.slopes, atol=1e-10)
    by_differences = approx_fprime(x, lambda x: score(x).log_likelihood, 1e-7)
    assert_allclose(whole.slopes.sum(axis=0), by_differences, rtol=1e-4, atol=1e-4)


def test_towns_with_their_names_in_a_column_are_never_matched_by_position():
    with pytest.raises(ValueError, match="set_index"):
        em.fit_movement(reports("ranks"), country().reset_index(names="name"))


@pytest.mark.parametrize(
    "change, options, message",
    [
        (lambda table: table.iloc[:, :5], {}, "at least 10 towns"),
        (lambda table: table.iloc[:, 1:], {}, "reports lacks Town 0"),
        (lambda table: table + 1, {}, "returns only 0 times"),
        (lambda table: table - 1, {}, "reports must be at least 0"),
        (lambda table: table.iloc[::13], {}, "too seldom"),
        (lambda table: table.iloc[:5], {}, "must last longer"),
        (lambda table: table, {"rule": "flight"}, "rule must be one of"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(ValueError, match=message):
        em.fit_movement(change(reports("ranks").to_pandas()), country(), **options)


@pytest.mark.slow
@pytest.mark.parametrize("every", [1, 2])
def test_years_that_all_or_many_towns_lack_give_what_the_other_years_do(every):
    districts = em.data.districts().sel(time=slice("1944", "1957")).isel(group=slice(0, None, 3))
    gappy = districts["cases"].copy()
    gappy[{"time": slice(364), "group": slice(0, None, every)}] = np.nan
    found, later = (
        em.fit_movement(cases, districts, rule="ranks").sel(parameter="decay")
        for cases in (gappy, gappy.isel(time=slice(364, None)))
    )
    assert later["low"] < found["estimate"] < later["high"]
