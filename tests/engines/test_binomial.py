import math
from decimal import Decimal, localcontext
from functools import cache

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from epimodels.engines import binomial, draws
from epimodels.engines.binomial import CROWD, MANY
from tests.engines.drawing import Binomials

# One at a time; small draws side by side; and large ones too.
WAYS = pytest.mark.parametrize("cells", [4, 50, 1000])
DRAWS = 400_000
INVERTED = [(1, 0.55), (5, 0.3), (1000, 1e-5), (1000, 0.002), (1000, 0.019), (8e9, 1e-9)]
EITHER = [(42, 0.49), (1000, 0.0299), (1000, 0.031), (1000, 0.075)]
REJECTED = [(200, 0.5), (1e5, 0.01), (8e9, 2e-8), (8e9, 0.2), (1e15, 0.3)]
FLIPPED = [(40, 0.9), (60, 0.8), (201, 0.95), (500, 0.8), (1e4, 0.9995), (1e7, 0.74)]
LARGE = [(20, 0.5), (201, 0.05), (1000, 0.031), (1e5, 0.01), (8e9, 2e-8), (1e7, 0.5)]


@cache
def compiled(helper):
    """A kernel's helper as a function of arrays."""
    return np.vectorize(numba.njit(lambda *arguments: helper(*arguments)))


def assert_follows(draws, law):
    """A chi-squared test, with bins out to where about 30 draws are expected."""
    reach = stats.norm.isf(30 / draws.size)
    normal = np.linspace(-reach, reach, 60)
    edges = np.unique(np.floor(law.mean() + law.std() * normal))
    edges = edges[np.minimum(law.cdf(edges), law.sf(edges)) > 10 / draws.size]
    seen = np.bincount(np.searchsorted(edges, draws), minlength=edges.size + 1)
    assert (draws == np.floor(draws)).all()
    assert law.support()[0] <= draws.min() and draws.max() <= law.support()[1]
    assert stats.chisquare(seen, draws.size * np.diff([0, *law.cdf(edges), 1])).pvalue > 1e-4


@WAYS
@pytest.mark.parametrize("n, p", INVERTED + EITHER + REJECTED + FLIPPED)
def test_draws_are_binomial(cells, n, p):
    draws = Binomials(cells, seed=1)(np.full(DRAWS, n), -math.log1p(-p))
    assert_follows(draws, stats.binom(int(n), p))


@WAYS
@pytest.mark.parametrize("mean", [0.01, 3, 25, 70, 180, 1e6])
def test_very_many_trials_give_a_poisson(cells, mean):
    assert_follows(Binomials(cells, seed=2)(np.full(DRAWS, MANY), mean / MANY), stats.poisson(mean))


@WAYS
def test_unlike_neighbours_each_get_their_own_independent_draw(cells):
    kinds = np.array([(5, 0.3), (1000, 0.019), (1000, 0.075), (1e5, 0.01), (60, 0.8), (500, 0.8)])
    kind = np.random.default_rng(1).integers(len(kinds), size=DRAWS)
    n, p = kinds[kind].T
    draws = Binomials(cells, seed=3)(n, -np.log1p(-p))
    for k, (trials, chance) in enumerate(kinds):
        assert_follows(draws[kind == k], stats.binom(int(trials), chance))
    scores = (draws - n * p) / np.sqrt(n * p * (1 - p))
    for lag in (1, 2, cells):
        assert abs(np.mean(scores[lag:] * scores[:-lag])) < 4 / math.sqrt(DRAWS)


@pytest.mark.parametrize("cells", [4, 8, CROWD])
def test_certain_draws(cells):
    trials = np.resize([0, 1e9, 1, 1e9], cells)
    draws = Binomials(cells, seed=4)(trials, np.resize([1e3, 0, 1e3, 1e300], cells))
    assert draws.tolist() == np.resize([0, 0, 1, 1e9], cells).tolist()


def exact_log_ratios(n, p):
    """Counts on either side of the mode, and log(P(k) / P(mode)) as a sum of neighbours' ratios."""
    mode, reach = math.floor((n + 1) * p), 12 + round(6 * math.sqrt(n * p))
    counts = np.arange(max(mode - reach, 0), min(mode + reach, n) + 1.0)
    steps = np.log(p / (1 - p) * (n - counts[:-1]) / counts[1:])
    logs = np.append(0, steps.cumsum())
    return counts, logs - logs[counts == mode]


@pytest.mark.parametrize("n, p", [*LARGE, (MANY, 40 / MANY)])
def test_the_acceptance_ratio_is_exact(n, p):
    counts, logs = exact_log_ratios(n, p)
    counts, logs = counts[:: 1 + counts.size // 300], logs[:: 1 + counts.size // 300]
    n = float(n)
    assert_allclose(compiled(binomial.log_ratio)(counts, n, p), logs, atol=1e-8)
    assert compiled(binomial.is_under)(np.exp(logs - 1e-7), counts, n, p).all()
    assert not compiled(binomial.is_under)(np.exp(logs + 1e-7), counts, n, p).any()


@pytest.mark.parametrize("n, p", LARGE)
def test_the_hat_covers_the_distribution_and_sure_points_are_under_it(n, p):
    u, candidate = np.linspace(0, 1, 4001)[1:-1], compiled(binomial.candidate)
    law = stats.binom(int(n), p)
    counts, hat, _ = candidate(float(n), p, u, 1.0)
    curve = law.pmf(counts) / law.pmf(math.floor((n + 1) * p))
    assert (hat >= curve).all()
    for v in np.linspace(0.5, 0.95, 10):
        _, height, is_sure = candidate(float(n), p, u, v)
        assert (height <= curve)[is_sure].all()


def test_stirlings_term():
    counts = [*range(30), 100, 1000]
    with localcontext(prec=50):
        half = Decimal("0.5")
        rest = [Decimal(math.factorial(k)).ln() - (k + half) * Decimal(k + 1).ln() for k in counts]
        exact = [float(each + k + 1) - math.log(2 * math.pi) / 2 for k, each in zip(counts, rest)]
    assert_allclose(compiled(draws.stirling)(np.array(counts, float)), exact, atol=2e-12, rtol=0)


def test_the_series():
    x = np.concatenate([[0], np.geomspace(1e-40, 80, 500), np.linspace(0, 80, 2000)])
    assert_allclose(compiled(draws.expm1)(x), np.expm1(x), rtol=1e-14)
    assert_allclose(compiled(draws.chance)(x), -np.expm1(-x), rtol=1e-15)
    near_zero = np.concatenate([x, -x[x < 1]])
    assert_allclose(compiled(draws.log1p)(near_zero), np.log1p(near_zero), rtol=2e-15)
    wide = np.concatenate([np.geomspace(1e-300, 1e300, 1000), np.linspace(0.5, 2, 1000)])
    assert_allclose(compiled(draws.log)(wide), np.log(wide), rtol=2e-15)
