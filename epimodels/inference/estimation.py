"""Maximum likelihood by particles: independent searches, weighted draws, and then intervals.

The draws are likely values of the parameters, found by adaptive importance sampling.

Points are drawn from a *proposal*, a Student's t distribution round the best point. Each is weighed
by its likelihood over its density under the proposals. The weighted points then stand for the
likelihood itself, scaled to add up to 1 over the unit box: the posterior under a flat prior. Each
new proposal takes their mean and covariance, and so it spreads along any ridge. A second, broader
one does the same for a flattened likelihood. It finds a plateau that is a little lower than the top
but much wider, as when a few counts cannot tell a small epidemic from a poorly reported large one.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special, stats

from epimodels.engines.binomial import CROWD
from epimodels.engines.parallel import Tick
from epimodels.inference.likelihood import effective_size, resample
from epimodels.inference.optimiser import Search
from epimodels.inference.problem import Problem, Score, Values
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats

_DEGREES_OF_FREEDOM = 6
_LEAST_BATCHES, _MOST_BATCHES = 3, 8
_FLATTENING = 3  # divides the log likelihood
_ENOUGH = 100  # effective draws
_CANDIDATES = 20_000  # from which those inside the box are taken

_SCREENED = 24  # random points for each search
_AGREEMENT = 2.0  # log units
_MOST_NOISE = 5.0  # the standard deviation of one filter, beyond which agreement means little
_KEPT_PARTICLES = 64  # of each draw, for a forecast


class Normal(NamedTuple):
    """A mean and a covariance in the unit box."""

    mean: Floats
    covariance: Floats


class Sample(NamedTuple):
    """Points, weights that add up to 1, and their mean and covariance."""

    points: Floats
    weights: Floats
    moments: Normal


def importance_sample(
    log_likelihoods: Callable[[Floats], Floats],
    tops: Sequence[Normal],
    noise: float,
    effort: int,
    random: np.random.Generator,
) -> Sample:
    """Sample round the `tops` that searches found. A log likelihood has an error of `noise`.

    `effort` multiplies the number of draws.
    """
    size = tops[0].mean.size
    batch = effort * (20 + 6 * size)
    points, logs, proposals = np.empty((0, size)), np.empty(0), []
    moments = _pooled(tops, np.ones(len(tops)))
    broad = Normal(moments.mean, _FLATTENING * moments.covariance)
    for turn in range(_MOST_BATCHES):
        near = [(moments, batch)] if turn else [(top, batch // len(tops)) for top in tops]
        for source, count in *near, (broad, batch // 2):
            proposal = stats.multivariate_t(*source, df=_DEGREES_OF_FREEDOM, seed=random)
            drawn = proposal.rvs(_CANDIDATES).reshape(-1, size)
            inside = drawn[((drawn >= 0) & (drawn <= 1)).all(axis=1)]
            new = inside[:count]
            proposals.append((proposal, len(new) * _CANDIDATES / max(len(inside), 1)))
            points, logs = np.vstack([points, new]), np.append(logs, log_likelihoods(new))

        densities, draws = zip(*((each.logpdf(points), count) for each, count in proposals))
        log_mixture = special.logsumexp(np.transpose(densities), axis=1, b=draws)
        standard = standardised(points, moments)
        smooth = denoised(standard, logs, -np.square(standard).sum(axis=1) / 2, noise)
        weights = special.softmax(smooth - log_mixture)
        moments = _adapted(moments, points, weights)
        broad = _adapted(broad, points, special.softmax(smooth / _FLATTENING - log_mixture))
        if turn + 1 >= _LEAST_BATCHES and effective_size(weights) >= effort * _ENOUGH:
            break
    return Sample(points, weights, moments)


def standardised(points: Floats, normal: Normal) -> Floats:
    """Points in units of standard errors from the mean."""
    return np.linalg.solve(np.linalg.cholesky(normal.covariance), (points - normal.mean).T).T


def denoised(standard: Floats, logs: Floats, expected: Floats | float, noise: float) -> Floats:
    """Log likelihoods at standardised points, less what is probably the filter's luck.

    Otherwise the luckiest filter of a long series would take all the weight. This is Gaussian
    process regression. A log likelihood is what was `expected`, plus a quadratic in the point, plus
    a part of its own that is larger far below the top, plus the noise. Without noise, it is kept.
    """
    products, squares = standard @ standard.T, np.square(standard).sum(axis=1)
    quadratic = 100 + products + 0.05 * products**2 + 0.05 * np.outer(squares, squares)
    top = np.quantile(logs, 0.9)
    own = 0.1 + np.square(0.2 * np.maximum(top - logs, 0))
    luck = np.linalg.solve(quadratic + np.diag(own + noise**2), logs - top - expected)
    return np.asarray(logs - noise**2 * luck)


def _adapted(last: Normal, points: Floats, weights: Floats) -> Normal:
    """The points' moments. A few heavy ones say little, so the last moments still have a voice."""
    mean = weights @ points
    found = Normal(mean, (points - mean).T * weights @ (points - mean))
    return _pooled([last, found], np.array([mean.size, effective_size(weights)]))


def _pooled(parts: Sequence[Normal], weights: Floats) -> Normal:
    """The mean and covariance of a mixture."""
    means, covariances = map(np.array, zip(*parts))
    mean = np.average(means, 0, weights)
    between = np.einsum("ki,kj->kij", means - mean, means - mean)
    return Normal(mean, np.average(covariances + between, 0, weights))


class _End(NamedTuple):
    """Where a search ended."""

    normal: Normal
    score: Score


class Estimation:
    """A fit under way. `states` has some particles for each draw, after the last count."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._searches: list[Search] = []
        self.states: list[Floats] = []

    def best_so_far(self) -> Values:
        """The free parameters at the highest point that any search has reached."""
        if not self._searches:
            return {}
        parameters = self._problem.parameters
        values = parameters.values(max(self._searches, key=lambda each: each.height).point)
        return {name: values[name] for name in parameters.free}

    def run(self, guess: Values, starts: int, rounds: int, tick: Tick) -> tuple[xr.Dataset, Sample]:
        """The table of estimates, and the weighted draws."""
        problem, ends = self._problem, []
        if not problem.parameters.free:
            nothing = Normal(np.empty(0), np.empty((0, 0)))
            [log_likelihood] = self._log_likelihoods(nothing.mean[None])
            ends = [_End(nothing, Score(log_likelihood))]
            return self._table(ends[0], ends, ends, Sample(nothing.mean[None], np.ones(1), nothing))

        while len(ends) < starts and len(_near_the_top(ends)) < 2:
            ends.append(self._search({} if ends else guess, rounds))
            tick(0.3 if len(ends) <= 2 else 0.05)
        best = max(ends, key=lambda end: end.score.log_likelihood)
        tops = [end.normal for end in _near_the_top(ends)]
        # A short series is quick to filter, and its likelihood is the least like a normal one.
        effort = int(np.clip(60 // len(problem.counts.values), 1, 4))
        noise = best.score.noise
        sample = importance_sample(self._log_posteriors, tops, noise, effort, problem.random)
        # The draws average out much of the filter's noise, so their mean may be better still.
        middle = _End(sample.moments, problem.score(sample.moments.mean))
        best = max(best, middle, key=lambda end: end.score.log_likelihood)
        return self._table(best, ends, _near_the_top(ends, best), sample)

    def _search(self, guess: Values, rounds: int) -> _End:
        problem = self._problem
        rough = dataclasses.replace(problem, particles=min(problem.particles, CROWD))
        is_whole = set(problem.parameters.free) <= set(guess)
        points = problem.candidates(1 if is_whole else _SCREENED, guess)
        first = points[rough.conditional(points).sum(axis=1).argmax()]
        self._searches.append(search := Search(first, problem.random))
        search.run(problem.conditional, rounds, rough.conditional)
        covariance = np.linalg.inv(search.information).astype(float)
        return _End(Normal(search.point, covariance), problem.score(search.point))

    def _log_likelihoods(self, points: Floats) -> Floats:
        found, problem = self._problem.filtered(points), self._problem
        kept = resample(np.ones(problem.particles), _KEPT_PARTICLES, problem.random)
        self.states += [each.states[kept] for each in found]
        return np.array([each.conditional.sum() for each in found])

    def _log_posteriors(self, points: Floats) -> Floats:
        return self._log_likelihoods(points) + self._problem.parameters.log_priors(points)

    def _table(
        self, best: _End, ends: list[_End], agreeing: list[_End], sample: Sample
    ) -> tuple[xr.Dataset, Sample]:
        parameters, point = self._problem.parameters, best.normal.mean
        is_noisy = best.score.noise > _MOST_NOISE
        converged = (len(agreeing) >= 2 and not is_noisy) or not parameters.free
        # Student's t allows for a spread that was measured on few effective draws.
        width = stats.t.ppf(0.975, effective_size(sample.weights) + point.size)
        mean, covariance = sample.moments
        reached = [_ends_of(Normal(centre, covariance), width) for centre in (mean, point)]
        reached += [end.normal.mean[None] for end in agreeing]
        tails = [0.025, 0.975]  # of the draws themselves, which may trail far to one side
        reached.append(
            np.quantile(sample.points, tails, 0, method="inverted_cdf", weights=sample.weights)
        )
        if not converged:
            reached += [_ends_of(end.normal, width) for end in ends]
        low, high = np.vstack(reached).min(axis=0), np.vstack(reached).max(axis=0)

        table = parameters.table(point, low, high, "" if converged else "not converged")
        losses = sorted(-end.score.log_likelihood for end in ends)
        if is_noisy:
            checks.warn(
                f"The fit has not converged. One filter's log likelihood varies by about "
                f"{best.score.noise:.0f}, which is too much to tell whether searches agree. Pass "
                "this result as guess, with more particles. Or give the model noise."
            )
        elif not converged and len(ends) > 1:
            checks.warn(
                f"The fit has not converged. Its best log likelihood is "
                f"{best.score.log_likelihood:.1f}, but its searches ended at "
                f"{', '.join(f'{-loss:.1f}' for loss in losses)}, so the intervals cover them all. "
                "Pass this result as guess, with more starts or particles. Or narrow the bounds, "
                "or give the model noise and imports."
            )
        slopes, free = parameters.jacobian(point), ~table["fixed"].to_numpy()
        in_own_units = np.zeros((free.size, free.size))
        in_own_units[np.ix_(free, free)] = covariance * np.outer(slopes, slopes)
        return table.assign(
            covariance=(("parameter", "other_parameter"), in_own_units),
            converged=converged,
            losses=("start", losses),
            rounds=sum(len(search.path) - 1 for search in self._searches),
        ).assign_coords(other_parameter=list(parameters.bounds)), sample


def _near_the_top(ends: list[_End], *others: _End) -> list[_End]:
    """Those searches that did as well as the best point, give or take the errors of both."""
    top = max((end.score for end in (*ends, *others)), default=Score(0))
    return [
        end
        for end in ends
        if top.log_likelihood - end.score.log_likelihood
        < _AGREEMENT + 2 * math.sqrt(2) * min(top.error, end.score.error)
    ]


def _ends_of(normal: Normal, width: float) -> Floats:
    """(low or high, parameter), so many standard deviations from the mean."""
    return normal.mean + np.outer([-width, width], np.sqrt(np.diag(normal.covariance)))
