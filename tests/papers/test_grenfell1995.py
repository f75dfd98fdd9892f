import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import epimodels as em
from epimodels.papers.grenfell1995 import metapopulation

B0, SIGMA, GAMMA, MU = 0.010107, 45.6, 73.0, 0.02  # section 2b, for a patch of 100,000


def test_defaults_are_ten_patches_that_share_a_million_people_and_21_imports():
    model = metapopulation()
    assert_allclose(model.population, np.full(10, 1e5))
    assert_allclose(model.imports, np.full(10, 2.1))


@pytest.mark.parametrize("coupling", [0, 0.001, 0.1, 1])
@pytest.mark.parametrize(("patches", "population"), [(1, 3e5), (10, 1e6), (40, 1e7)])
def test_r0_depends_on_neither_coupling_nor_size(coupling, patches, population):
    model = metapopulation(0.3, coupling, patches, population)
    assert model.r0 == pytest.approx(B0 * 1e5 * SIGMA / (SIGMA + MU) / (GAMMA + MU))


def test_unequal_patches_follow_equation_1():
    b1, v = 0.33, 0.01

    def equation_1(t, state):
        S, E, I = state.reshape(3, 10)
        beta = B0 / (1 + 9 * v) * (1 + b1 * np.cos(2 * np.pi * t))
        infections = beta * (I + v * (I.sum() - I)) * S
        return np.concatenate(
            [
                MU * (1e5 - S) - infections,
                infections - (MU + SIGMA) * E,
                SIGMA * E - (MU + GAMMA) * I,
            ]
        )

    start = {"S": np.linspace(6000, 8000, 10), "E": np.zeros(10), "I": np.arange(10.0)}
    first = np.concatenate(list(start.values()))
    expected = solve_ivp(equation_1, (0, 2), first, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    run = em.simulate(metapopulation(b1, v, imports=0), years=2, every=1, start=start)
    assert_allclose(np.concatenate([run[name][-1] for name in "SEI"]), expected, rtol=1e-3)


def test_patches_that_start_alike_act_as_one():
    ten, one = (em.simulate(metapopulation(0.2, 0.01, m), years=5) for m in (10, 1))
    assert_allclose(ten["I"].sum("group"), one["I"].sum("group"), rtol=1e-4)


@pytest.mark.parametrize(("coupling", "spreads"), [(0, False), (0.1, True)])
def test_infection_leaves_its_patch_only_through_coupling(coupling, spreads):
    model = metapopulation(0.2, coupling, patches=2, population=2e4, imports=0)
    run = em.simulate(model, years=1, method="exact", start={"S": 5000, "I": [20, 0]}, seed=1)
    at_home, away = run["cases"].sum("time").values
    assert at_home > 1000
    assert (away > 0) == spreads


@pytest.mark.parametrize(
    ("name", "value"),
    [("b1", 1.5), ("coupling", -0.1), ("patches", 2.5), ("population", 0), ("imports", np.nan)],
)
def test_a_wrong_argument_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        metapopulation(**{name: value})
