import numpy as np
import pytest
from numpy.testing import assert_allclose

import epimodels as em
from epimodels.engines import flows
from epimodels.engines.flows import Cause, Flow


@pytest.fixture
def with_catch_up(monkeypatch, request):
    """The contributing page's example: susceptibles are vaccinated at a steady rate."""
    usual, rate = flows._table, getattr(request, "param", 2.0)

    def table(rows, *rates):
        catch_up = Flow(rows.susceptible, rows.recovered, Cause.PROGRESS, rate)
        return flows.Flows([*usual(rows, *rates), catch_up])

    monkeypatch.setattr(flows, "_table", table)
    return em.seir(population=1e6, r0=170, latent_days=8, infectious_days=5, latent_stages=2)


@pytest.mark.parametrize("method", ["ode", "exact", "leap"])
def test_a_new_row_of_the_table_runs_in_every_engine(method, with_catch_up):
    start = {"S": 1e6}
    run = em.simulate(with_catch_up, 1, every=0.25, method=method, start=start, seed=1)
    steady = 0.02e6 / 2.02
    expected = steady + (1e6 - steady) * np.exp(-2.02 * run["time"])
    assert_allclose(run["S"].sum("group"), expected, rtol=1e-6 if method == "ode" else 0.01)


@pytest.mark.parametrize("method", ["ode", "leap"])
@pytest.mark.parametrize("with_catch_up", [40.0, 2000.0], indirect=True)
def test_the_steps_allow_for_a_fast_new_row(method, with_catch_up):
    rate = flows.flows(with_catch_up)[-1].rate
    # So many infectives, for so long, hold the force of infection at 10 a year.
    rates = {"latent_rate": 50, "recovery_rate": 1e-6}
    model = em.Model(population=1e13 + 1e9, contact=1e-12, **rates)
    run = em.simulate(model, 1, every=1, method=method, start={"S": 1e9, "I": 1e13}, seed=1)
    assert_allclose(run["cases"], 1e9 * 10 / (10 + rate), rtol=0.01)


def test_a_new_row_of_the_table_moves_the_default_start(with_catch_up):
    run = em.simulate(with_catch_up, 1, every=1)
    # Births that are neither vaccinated nor dead are infected, and nearly all become cases.
    susceptibles, survival = 1e6 / 170, (91.25 / 91.27) ** 2
    assert_allclose(run["S"], susceptibles, rtol=1e-9)
    assert_allclose(run["cases"], (0.02e6 - 2.02 * susceptibles) * survival, rtol=1e-9)


def test_stages_are_added_up_and_shared_out_again():
    rows = flows.Compartments(latent_stages=2, infectious_stages=3)
    totals = np.array([[10.0], [4], [9], [1]])
    assert rows.names == ["S", "E1", "E2", "I1", "I2", "I3", "R"]
    assert rows.in_first_stages(totals).ravel().tolist() == [10, 4, 0, 9, 0, 0, 1]
    assert rows.spread_evenly(totals).ravel().tolist() == [10, 2, 2, 3, 3, 3, 1]
    assert (rows.totals(rows.spread_evenly(totals)) == totals).all()
