"""The search and the importance sampler, on a regression whose answer is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from epimodels.inference.estimation import Normal, importance_sample
from epimodels.inference.likelihood import effective_size
from epimodels.inference.optimiser import Search

SIZE, COUNTS = 6, 300


class Regression:
    """Its standard errors run from 0.002 to 0.08 along slanted axes, and its total has `noise`."""

    def __init__(self, noise, seed):
        self.random, self.noise = np.random.default_rng(seed), noise
        turn = stats.ortho_group.rvs(SIZE, random_state=1)
        errors = np.geomspace(0.002, 0.08, SIZE)
        self.design = self.random.standard_normal((COUNTS, SIZE)) / errors @ turn / COUNTS**0.5
        self.seen = self.design.sum(axis=1) / 2 + self.random.standard_normal(COUNTS)
        self.top = np.linalg.lstsq(self.design, self.seen)[0]
        self.information = self.design.T @ self.design

    def __call__(self, points):
        luck = self.random.normal(0, self.noise / COUNTS**0.5, (len(points), COUNTS))
        return luck - np.square(self.seen - points @ self.design.T) / 2

    def fall(self, point):
        return (point - self.top) @ self.information @ (point - self.top) / 2


@pytest.mark.parametrize("noise, most_fall", [(0, 0.1), (1, 0.5), (3, 2)])
def test_a_search_from_far_off_ends_near_the_top(noise, most_fall):
    falls = []
    for seed in range(10):
        problem = Regression(noise, seed)
        search = Search(problem.random.random(SIZE), problem.random)
        assert search.run(problem, 60)
        falls.append(problem.fall(search.point))
    assert np.mean(falls) < most_fall


@pytest.mark.parametrize("noise", [0, 3])
def test_draws_find_the_true_spread_from_a_proposal_half_as_wide(noise):
    problem = Regression(noise, 1)
    covariance = np.linalg.inv(problem.information)
    errors, narrow = np.sqrt(np.diag(covariance)), Normal(problem.top, covariance / 4)
    sample = importance_sample(lambda x: problem(x).sum(axis=1), [narrow], noise, 1, problem.random)
    assert effective_size(sample.weights) > 50
    assert (abs(sample.moments.mean - problem.top) < 0.5 * errors).all()
    assert_allclose(np.sqrt(np.diag(sample.moments.covariance)), errors, rtol=0.3)


def test_draws_at_a_bound_have_the_moments_of_half_a_normal():
    top, random = Normal(np.zeros(1), np.full((1, 1), 0.01)), np.random.default_rng(1)
    mean, variance = importance_sample(lambda x: -50 * x[:, 0] ** 2, [top], 0, 1, random).moments
    assert_allclose([mean.item(), variance.item()], stats.halfnorm(0, 0.1).stats(), rtol=0.3)


def test_draws_find_a_low_wide_plateau_beside_the_peak():
    def logs(points):
        peak = stats.norm(0.3, 0.02).pdf(points[:, 0])
        plateau = stats.uniform(0.3, 0.4).pdf(points[:, 0])
        return np.log(0.8 * peak + 0.2 * plateau + 1e-300)

    top, random = Normal(np.array([0.3]), np.array([[0.02**2]])), np.random.default_rng(1)
    sample = importance_sample(logs, [top], 0, 4, random)
    assert sample.weights @ (sample.points[:, 0] > 0.5) == pytest.approx(0.1, abs=0.04)
