import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from epimodels.inference.likelihood import Diagnostics, particle_filter, resample
from tests.inference import he2010

MEMORY, STEPS = 0.8, 60


class Drifting:
    """x becomes 0.8 x plus a standard normal number, and is seen with a standard normal error."""

    def __init__(self, particles, random):
        self.x, self.random = np.zeros(particles), random

    def advance(self):
        self.x = MEMORY * self.x + self.random.standard_normal(self.x.size)
        return self.x[None, :, None]

    def reorder(self, chosen):
        self.x = self.x[chosen]


def filtered(seen, particles, seed):
    def log_density(count, states):
        return -((count - states[0, :, 0]) ** 2 + np.log(2 * np.pi)) / 2

    random, found = np.random.default_rng(seed), Diagnostics()
    swarm = Drifting(particles, random)
    return particle_filter(swarm, seen[:, None], log_density, random, found), found


@pytest.fixture(scope="module")
def seen():
    random = np.random.default_rng(1)
    truth = Drifting(1, random)
    values = np.array([truth.advance().item() + random.standard_normal() for _ in range(STEPS)])
    values[[0, 20, 21]] = np.nan
    return values


def kalman(seen):
    """Each value's share of the exact log likelihood, and the filtered means."""
    mean, variance, rows = 0, 0, []
    for value in seen:
        mean, variance, share = MEMORY * mean, MEMORY**2 * variance + 1, 0
        if not np.isnan(value):
            share = stats.norm.logpdf(value, mean, np.sqrt(variance + 1))
            gain = variance / (variance + 1)
            mean, variance = mean + gain * (value - mean), (1 - gain) * variance
        rows.append((share, mean))
    return np.transpose(rows)


def test_it_agrees_with_the_kalman_filter(seen):
    (conditional, found), (shares, means) = filtered(seen, 50_000, seed=2), kalman(seen)
    assert abs(conditional.sum() - shares.sum()) < 4 * found.monte_carlo_error() < 0.3
    assert_allclose(conditional, shares, atol=0.05)
    assert_allclose(np.ravel(found.means), means, atol=0.05)
    assert (np.array(found.effective_sizes)[np.isnan(seen)] == 50_000).all()


def test_the_likelihood_is_unbiased_and_its_error_is_as_stated(seen):
    runs = [filtered(seen, 300, seed) for seed in range(200)]
    totals = np.array([conditional.sum() for conditional, _ in runs])
    assert stats.ttest_1samp(np.exp(totals - kalman(seen)[0].sum()), 1).pvalue > 1e-3
    assert_allclose(
        np.mean([found.monte_carlo_error() for _, found in runs]), totals.std(), rtol=0.25
    )


def test_resampling_gives_each_its_expected_number():
    weights, random = np.array([0, 3.3, 0.2, 0, 1.5, 0]), np.random.default_rng(1)
    copies = np.array([np.bincount(resample(weights, 7, random), minlength=6) for _ in range(4000)])
    assert (abs(copies - 7 * weights / 5) < 1).all()
    assert_allclose(copies.mean(axis=0), 7 * weights / 5, atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "town, at_first, later, published",
    [
        ("London", 10_000, 10_000, -3801.6),  # from pomp's vignette; the authors' file has -3804.9
        # Its 49th week has 24 cases between two weeks of 1. Only one particle in 2,000 explains
        # that, so with 8,000 particles throughout the total has a standard deviation of 3.
        ("Hastings", 80_000, 4000, -1583.7),
        ("Mold", 3000, 3000, -296.5),
    ],
)
def test_it_gives_the_likelihoods_of_he_ionides_and_king(town, at_first, later, published):
    swarm, random = he2010.Town(town, at_first, seed=1), np.random.default_rng(2)
    counts, total = he2010.reports(town).to_numpy()[:, None], 0
    for weeks in np.split(counts, [60]):
        total += particle_filter(swarm, weeks, swarm.log_density, random).sum()
        swarm.reorder(resample(np.ones(swarm.state.shape[1]), later, random))
    assert total == pytest.approx(published, abs=3)
