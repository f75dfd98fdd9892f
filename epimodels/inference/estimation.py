"""Maximum likelihood by particles: independent searches, weighted draws, and then intervals."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

from epimodels.engines.binomial import CROWD
from epimodels.engines.parallel import Tick
from epimodels.inference.filtering import effective_size, resample
from epimodels.inference.importance import Normal, Sample, importance_sample
from epimodels.inference.optimiser import Search
from epimodels.inference.parameters import Values
from epimodels.inference.problem import Problem, Score
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats

_SCREENED = 24  # random points for each search
_AGREEMENT = 2.0  # log units
_MOST_NOISE = 5.0  # the standard deviation of one filter, beyond which agreement means little
_KEPT_PARTICLES = 64  # of each draw, for a forecast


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
