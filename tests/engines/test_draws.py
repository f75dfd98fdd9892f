"""The kernels' exponential and gamma draws, against SciPy."""

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose
from scipy import stats

import epimodels as em
from epimodels.engines.draws import fill_exponentials, log, multipliers, sine


@njit
def logarithms(numbers):
    return [log(x) for x in numbers]


@njit
def exponentials(random, count):
    out = np.empty(count)
    fill_exponentials(random, out)
    return out


def test_the_logarithm_is_right_to_the_last_digits():
    numbers = np.append(np.geomspace(2.0**-53, 1, 5000), np.linspace(0.69, 0.73, 500))
    assert_allclose(logarithms(numbers), np.log(numbers), rtol=2e-15)


def test_draws_are_exponential_and_independent():
    draws = exponentials(np.array([1], np.uint64), 1_000_000)
    assert stats.kstest(draws, "expon").pvalue > 1e-3
    assert stats.binomtest(int((draws > 8).sum()), draws.size, np.exp(-8)).pvalue > 1e-3
    assert stats.pearsonr(draws[1:], draws[:-1]).pvalue > 1e-3


def test_a_second_batch_goes_on_where_the_first_ended():
    random = np.array([7], np.uint64)
    halves = [exponentials(random, 50), exponentials(random, 50)]
    assert np.array_equal(np.concatenate(halves), exponentials(np.array([7], np.uint64), 100))


def drawn(sd, *counts):
    noise, random = em.Noise(sd, kind="gamma"), np.random.default_rng(1)
    return np.concatenate([multipliers(noise, random, (count,)) for count in counts])


def test_the_sine_is_right_to_the_last_digits():
    angles = np.linspace(-np.pi / 2, np.pi / 2, 1000)
    assert_allclose(njit(lambda xs: [sine(x) for x in xs])(angles), np.sin(angles), rtol=1e-15)


@pytest.mark.parametrize("sd", [1e-7, 2e-6, 0.1, 0.7, 1, 1.01, 1.7, 2.5])
def test_draws_are_gamma_and_independent(sd):
    draws, exact = drawn(sd, 400_000), stats.gamma(1 / sd**2, scale=sd**2)
    assert stats.kstest(draws, (exact if sd > 0.01 else stats.norm(1, sd)).cdf).pvalue > 1e-3
    assert stats.binomtest(int((draws > exact.isf(1e-3)).sum()), draws.size, 1e-3).pvalue > 1e-3
    assert stats.pearsonr(draws[1:], draws[:-1]).pvalue > 1e-3


def test_it_does_not_matter_how_many_are_drawn_together():
    assert np.array_equal(drawn(1.5, 1, 30, 0, 69), drawn(1.5, 100))
