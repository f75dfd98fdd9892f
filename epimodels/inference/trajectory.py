"""Trajectory matching: the parameters whose deterministic run is closest to the counts."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize, special, stats

from epimodels.engines import ode
from epimodels.inference.observation import log_negative_binomial
from epimodels.inference.problem import USUAL_OVERDISPERSION, Problem, built
from epimodels.inputs import checks
from epimodels.inputs.checks import Floats
from epimodels.model import Model

_SCREENED = 32  # random points for each search
_NUDGE = 1e-7  # of a point, to find a slope
_MOST_CORRELATION = 1 / 3  # at which two counts in a row are worth only one independent count
_FADEOUT_YEARS = 20.5 / 365  # three weeks with no reports, which is the usual sign of a fadeout


class Trajectory(NamedTuple):
    """One run, with totals over the groups at the end of each count."""

    cases: Floats
    susceptibles: Floats
    last_state: Floats


class Matching:
    """Deterministic runs, compared with one series of counts by least `squares` or likelihood."""

    def __init__(self, problem: Problem, cycle: int, squares: bool) -> None:
        self._problem, self._cycle, self._squares = problem, cycle, squares
        self._parameters = problem.parameters
        self._observed = problem.counts.values[:, 0]
        self._is_seen = ~np.isnan(self._observed)
        self._counts = self._observed[self._is_seen]
        self._moves_means = np.array(
            [name != "overdispersion" for name in self._parameters.free], bool
        )

    def fit(self, starts: int) -> tuple[xr.Dataset, Floats, Trajectory]:
        """The table of estimates and losses, the fitted reports and the best run."""
        ends = [self._refined(point) for point in self._promising(starts)]
        losses = np.array([self._loss(end, self._means(end[None])[0]) for end in ends])
        best = ends[losses.argmin()]
        errors, note = stats.norm.ppf(0.975) * self._standard_errors(best), ""
        if doubts := self._doubts(best):
            errors, note = errors * np.nan, "not trusted: no interval"
            checks.warn(
                f"This fit has no intervals, because {'; and '.join(doubts)}. "
                'Use method="particles", which allows for chance in the epidemic.'
            )
        table = self._parameters.table(best, best - errors, best + errors, note)
        [run] = self._runs(best[None])
        fitted = self._parameters.values(best)["reporting_rate"] * run.cases
        return table.assign(loss=losses.min(), losses=("start", np.sort(losses))), fitted, run

    def _promising(self, starts: int) -> Floats:
        """The best of many random points, each with the reporting rate that suits its run."""
        points, misfits = self._problem.candidates(_SCREENED * starts, {}), []
        for part in np.split(points, starts):
            for point, run in zip(part, self._runs(part)):
                rate, misfit = self._scaled(run)
                values = self._parameters.values(point) | {"reporting_rate": rate}
                point[:] = self._parameters.point(values)
                misfits.append(misfit)
        return points[np.argsort(misfits)[:starts]]

    def _refined(self, start: Floats) -> Floats:
        """Go downhill, by turns for the parameters of the means and for the overdispersion."""
        point, moving = start.copy(), self._moves_means

        def moved(entries: Floats, which: np.ndarray = moving) -> Floats:
            point[which] = entries
            return point

        for _ in range(5):
            if moving.any():
                point[moving] = optimize.least_squares(
                    lambda entries: self._residuals_at(moved(entries)[None])[0],
                    point[moving],
                    lambda entries: self._slopes(moved(entries), self._residuals_at),
                    bounds=(0, 1),
                    ftol=1e-7,
                    x_scale="jac",
                    max_nfev=40,
                ).x
            if moving.all():
                break
            before, means = point[-1], self._means(point[None])[0]
            point[-1] = optimize.minimize_scalar(
                lambda entry, means=means: self._loss(moved(entry, ~moving), means), bounds=(0, 1)
            ).x
            if abs(point[-1] - before) < 1e-3:
                break
        return point

    def _standard_errors(self, point: Floats) -> Floats:
        """From the Fisher information, in which overdispersion is independent of the rest."""
        means, errors = self._means(point[None])[0], np.empty(point.size)
        variances = means + self._overdispersion(point) * means**2
        if self._squares:
            variances[:] = self._loss(point, means) / (means.size - point.size) + 1e-300
        if self._moves_means.any():
            scaled = self._slopes(point, self._means) / np.sqrt(variances)[:, None]
            _, sizes, axes = np.linalg.svd(scaled, full_matrices=False)
            # An error of ten times the bounds' width is as good as endless.
            errors[self._moves_means] = np.hypot.reduce(axes.T / np.hypot(sizes, 0.1), axis=1)
        if not self._moves_means.all():
            entries = np.clip(point[-1], 0.005, 0.995) + np.array([-0.005, 0, 0.005])
            losses = [self._loss(np.append(point[:-1], entry), means) for entry in entries]
            errors[-1] = 0.005 / math.sqrt(max(np.diff(losses, 2)[0], 1e-30))
        return errors

    def _doubts(self, point: Floats) -> list[str]:
        """Signs that the counts break the assumptions of the intervals."""
        doubts, observed = [], self._observed
        zeros_so_far = np.cumsum(observed == 0)[observed > 0]
        interval = np.diff(self._problem.counts.edges).mean()
        if (returns := (np.diff(zeros_so_far) * interval > _FADEOUT_YEARS).sum()) > 1:
            doubts.append(
                f"the reports stop for three weeks or more and come back {returns} times, whereas "
                "a deterministic epidemic never dies out"
            )
        errors = np.full(observed.size, np.nan)
        errors[self._is_seen] = self._residuals_at(point[None])[0]
        errors -= np.nanmean(errors)
        correlation = np.nansum(errors[1:] * errors[:-1]) / (np.nansum(errors**2) + 1e-300)
        misfit = np.linalg.norm(self._means(point[None])[0] - self._counts)
        is_exact = misfit < 0.01 * np.linalg.norm(self._counts)
        if correlation > max(_MOST_CORRELATION, 3 / math.sqrt(self._counts.size)) and not is_exact:
            doubts.append(
                f"each count's error is like the one before (correlation {correlation:.2f}), "
                "whereas the fit takes them to be independent"
            )
        return doubts

    def _overdispersion(self, point: Floats) -> float:
        return self._parameters.values(point).get("overdispersion", 0.0)

    def _loss(self, point: Floats, means: Floats) -> float:
        """The sum of squares, or the negative log likelihood."""
        if self._squares:
            return float(np.square(self._counts - means).sum())
        return -float(log_negative_binomial(self._counts, means, self._overdispersion(point)).sum())

    def _residuals(self, means: Floats, overdispersion: float) -> Floats:
        """Deviance residuals, whose least sum of squares is at the greatest likelihood."""
        counts, size, excess = self._counts, 1 / max(overdispersion, 1e-8), self._counts - means
        if self._squares:
            return excess / counts.mean()
        half_deviance = special.xlog1py(counts, excess / means)
        half_deviance -= (counts + size) * np.log1p(excess / (means + size))
        return np.sign(excess) * np.sqrt(2 * np.abs(half_deviance))

    def _residuals_at(self, points: Floats) -> Floats:
        return self._residuals(self._means(points), self._overdispersion(points[0]))

    def _slopes(self, point: Floats, function: Callable[[Floats], Floats]) -> Floats:
        """The derivatives of a function of points, (count, parameter), from one batch of runs."""
        nudges = np.where(point < 0.5, _NUDGE, -_NUDGE)
        results = function(np.vstack([point, point + np.diag(nudges)[self._moves_means]]))
        return np.asarray((results[1:] - results[0]).T / nudges[self._moves_means])

    def _means(self, points: Floats) -> Floats:
        """The expected reports, (point, count)."""
        rates = np.array([self._parameters.values(point)["reporting_rate"] for point in points])
        cases = np.array([run.cases[self._is_seen] for run in self._runs(points)])
        return rates[:, None] * cases + 1e-30

    def _scaled(self, run: Trajectory) -> tuple[float, float]:
        """A rough reporting rate for a run, and the misfit at that rate."""
        cases = run.cases[self._is_seen] + 1e-30
        weights = cases if self._squares else np.ones(cases.size)
        limits = self._parameters.bounds["reporting_rate"]
        rate = np.clip(weights @ self._counts / (weights @ cases), *limits)
        return float(rate), np.square(self._residuals(rate * cases, USUAL_OVERDISPERSION)).sum()

    def _runs(self, points: Floats) -> list[Trajectory]:
        """Each point's run, from the year of the cycle that suits the counts best."""
        problem, all_values = self._problem, [self._parameters.values(point) for point in points]
        models = [built(problem.build, values) for values in all_values]
        if any(model.noise for model in models):
            raise ValueError(
                "build must give a model without noise, since this method is deterministic. To fit "
                'one with noise, use method="particles".'
            )
        states = np.concatenate(list(map(problem.first_states, models, all_values)))
        if len(states) > len(models):
            raise ValueError("start holds several states: select one of them.")
        found = {}
        for part in ode.batches(models):
            years = _years_of_cycle([models[k] for k in part], states[part], problem, self._cycle)
            for k, runs in zip(part, zip(*years)):
                found[k] = min(runs, key=lambda run: self._scaled(run)[1])
        return [found[k] for k in range(len(models))]


def _years_of_cycle(
    models: Sequence[Model], states: Floats, problem: Problem, cycle: int
) -> Iterator[list[Trajectory]]:
    """The models' runs after the burn-in, and then after each further year of it."""
    for extra in range(cycle):
        if extra:
            # The year goes in front, and by shares, so that a growing population is no larger.
            earlier = ode.Batch(models, states, problem.begin - 1, by_shares=True)
            earlier.advance(problem.begin)
            states = earlier.states
        batch = ode.Batch(models, states, problem.begin)
        susceptibles, *_, cases = batch.totals(problem.counts.edges)[..., 1:]
        yield list(map(Trajectory, cases, susceptibles, batch.states))
