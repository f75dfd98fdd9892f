"""Movement between towns, estimated from when infection returns to those that had lost it.

Time is cut into generations. A *wait* is one of them, in a town that has lost the infection, and
it may end in a *return*. The unknowns come in one vector: the log of the coupling, the three
`POWERS`, the log of the background, and the weights of what makes a town ready for a new chain.
"""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize

from epimodels.analysis.series import Series, counts_of, groups_of
from epimodels.builders.metapopulation import MOST_POWER, POWERS, RULES, Rule, separations
from epimodels.engines.limits import check_memory
from epimodels.inputs import checks
from epimodels.inputs.by_year import values_at, yearly_mean
from epimodels.inputs.checks import Floats
from epimodels.inputs.dates import DAYS_A_YEAR, INSTANT
from epimodels.inputs.towns import Table, Towns

COUPLING, DECAY, SOURCE, TARGET, BACKGROUND, READINESS = range(6)
FIRST_GUESS = np.log(0.01), 1.5, 1, 1, 0, *[0] * 5

_FEWEST_TOWNS, _FEWEST_RETURNS = 10, 100
_LEAST_REPORTING = 0.8  # the share of all people whose towns must have made a report
_TREND_YEARS = 6  # slower changes in a town's balance are put down to reporting and migration
_BLOCK = 256  # towns whose visits are worked out at one time, so that memory stays small


def fit_movement(
    reports: Series,
    towns: Table,
    *,
    rule: Literal["gravity", "ranks"] = "gravity",
    decay: float | None = None,
    generation_days: float = 14,
    quiet: int = 3,
) -> xr.Dataset:
    """Estimate an `em.Movement` from when infection returns to towns that had lost it.

    Parameters
    ----------
    reports : DataArray or DataFrame
        Counts over several years, evenly spaced, with every town along `group` or as a column.
    towns : DataFrame, Dataset or dict
        As for `em.from_towns`, indexed by name. Its `births` must leave out the vaccinated.
    rule : {"gravity", "ranks"}
        As in `em.Movement`.
    decay : float, optional
        Hold the decay at this value. At 0, geography plays no part.
    generation_days : float
        The time from one case to those that it causes. Counts are added up over the whole number
        of their intervals that is nearest to it.
    quiet : int
        A town has lost the infection after so many generations with no report. With too few,
        chains of unreported cases pass for returns.

    Returns
    -------
    xarray.Dataset
        `estimate`, with the `low` and `high` ends of its 95% interval, along `parameter`: the
        "coupling", "decay", "source_power" and "target_power" of `em.Movement`, and the
        "background", in infections a year that reach a town of typical size from no known source.
        `log_likelihood` compares rules on the same reports, and `returns` counts the returns.

    Notes
    -----
    In each generation, a town that has lost the infection expects R (N_i Σ_j P_ij C_j / N_j + b_i)
    new cases. P is as in `em.from_towns`, with every link kept. C_j is the cases of town j in the
    generation before, and the background b_i grows with N_i as visits do. R is 1 on average, but
    has a fitted yearly rhythm, and rises with the town's susceptibles. The first report comes at
    that rate, times the chance that a new chain is ever reported. The estimates make the observed
    returns most likely. The idea follows the code of Bjørnstad and others (2020).

    Each town's reporting rate is its reports over its births, so the method is for an infection
    that nearly everyone catches once. A generation is left out if the towns with no report hold a
    fifth of the people.

    The intervals allow for towns that differ in ways that the rule does not know, but not for the
    method's approximations. Those matter most for the coupling, so test it on reports simulated
    from a model like yours.

    References
    ----------
    Bjørnstad, O. N., Viboud, C., Grenfell, B. T. and King, A. A. (2020). Supporting material for
    "Comparison of alternative models of human movement and the spread of disease".
    https://github.com/kingaa/gravity

    Examples
    --------
    >>> import epimodels as em
    >>> districts = em.data.districts().sel(time=slice("1944", "1957"))
    >>> found = em.fit_movement(districts["cases"], districts, rule="ranks")
    >>> estimates = found["estimate"].drop_sel(parameter="background").to_series()
    >>> round(em.Movement(rule="ranks", **estimates).decay, 1)
    1.6
    """
    checks.one_of("rule", rule, RULES)
    guess, is_free = np.array(FIRST_GUESS), np.ones(len(FIRST_GUESS), bool)
    if decay is not None:
        guess[DECAY], is_free[DECAY] = checks.number("decay", decay, -MOST_POWER, MOST_POWER), False
    table, quiet = Towns(towns), checks.whole("quiet", quiet, 1)
    check_memory(8.0 * len(table) ** 2, "fewer towns", None)  # a number for each pair
    waits = Waits(*_by_generation(reports, table, generation_days, quiet), table, rule, quiet)
    if (returns := int(waits.is_return.sum())) < _FEWEST_RETURNS:
        raise ValueError(
            f"The infection returns only {returns} times to a town that had lost it, and an "
            f"estimate needs {_FEWEST_RETURNS}. Give more years, or smaller towns."
        )
    best, score = _most_likely(waits, guess, is_free)

    # The sandwich estimate of the standard errors lets the waits of one town err together.
    by_town = np.array([np.bincount(waits.town, slopes) for slopes in score.slopes.T])
    margin = np.zeros(best.size)
    margin[is_free] = 1.96 * np.linalg.norm(np.linalg.pinv(score.information) @ by_town, axis=1)
    ends = np.array([best, best - margin, best + margin])[:, :READINESS]
    with np.errstate(over="ignore"):  # a background near 0 has no upper end on a log scale
        ends[:, [COUPLING, BACKGROUND]] = np.exp(ends[:, [COUPLING, BACKGROUND]])
    return xr.Dataset(
        {name: ("parameter", row) for name, row in zip(("estimate", "low", "high"), ends)}
        | {"log_likelihood": score.log_likelihood, "returns": returns},
        {"parameter": ["coupling", *POWERS, "background"]},
        {"rule": rule},
    )


def _by_generation(
    reports: Series, towns: Towns, generation_days: float, quiet: int
) -> tuple[xr.DataArray, float]:
    """Checked reports on (town, generation), in the table's order; and a generation in years."""
    data, step = counts_of(reports, "reports")
    if data.dims != ("group", "time") or data.sizes["group"] < _FEWEST_TOWNS:
        raise ValueError(
            f"reports needs at least {_FEWEST_TOWNS} towns, along `group` or as columns, and no "
            "other dimension but time."
        )
    places = towns.places_of("reports", groups_of(reports))
    if (absent := np.setdiff1d(np.arange(len(towns)), places)).size:
        raise ValueError(f"reports lacks {towns.name(absent[0])}. Leave it out of towns too.")
    if (barren := np.flatnonzero(yearly_mean(towns.births()) == 0)).size:
        raise ValueError(f"births must be above 0; there are none in {towns.name(barren[0])}.")

    days = checks.positive("generation_days", generation_days)
    if not (width := round(days / DAYS_A_YEAR / step)):
        raise ValueError(
            f"reports come every {DAYS_A_YEAR * step:.0f} days, which is too seldom to follow "
            f"generations of {days:g} days."
        )
    if data.sizes["time"] < width * (quiet + 1):
        raise ValueError(f"reports must last longer than the {quiet} quiet generations.")
    in_order = data.isel(group=np.argsort(places)).reset_coords(drop=True)
    return in_order.coarsen(time=width, boundary="trim").reduce(np.sum), width * step


class Likelihood(NamedTuple):
    """How well some unknowns explain the returns."""

    log_likelihood: float
    slopes: Floats  # (wait, free unknown): of each wait's log-likelihood
    information: Floats  # (free unknown, free unknown): Fisher's


class Waits:
    """The waits in some reports, in which NaN is a generation with a count missing."""

    def __init__(
        self, reports: xr.DataArray, generation: float, towns: Towns, rule: Rule, quiet: int
    ) -> None:
        counts, time, people = reports.to_numpy(), reports["time"].to_numpy(), towns.population()
        seen, born = np.isfinite(counts), generation * values_at(time - INSTANT, towns.births())
        # Nearly every child is infected in the end, so a town's cases add up to its births.
        self.reporting_rate = rate = np.nansum(counts, axis=1) / (
            (seen * born).sum(axis=1) + 1e-300
        )
        bridged = reports.to_pandas().T.interpolate(limit=1, limit_direction="both").to_numpy().T
        filled = np.where(np.isnan(bridged), rate[:, None] * born, bridged)
        cases = filled / np.where(rate > 0, rate, 1)[:, None]
        # The susceptibles above each town's usual number, in years of its births.
        balance = (born - cases).cumsum(axis=1) / (born.mean(axis=1, keepdims=True) / generation)
        surplus = balance - uniform_filter1d(balance, round(_TREND_YEARS / generation) | 1, axis=1)

        was_quiet = (sliding_window_view(counts[:, :-1], quiet, axis=1) == 0).all(axis=2)
        # A return says little of movement if many of its possible sources made no report.
        was_quiet &= (people @ seen > _LEAST_REPORTING * people.sum())[quiet - 1 : -1]
        town, first = np.nonzero(was_quiet & seen[:, quiet:] & (rate > 0)[:, None])
        before = first + quiet - 1  # the generation whose cases could end the wait
        self.town, self.before, self.is_return = town, before, counts[town, before + 1] > 0
        angles = 2 * np.pi * np.outer(time[before + 1], [1, 2])
        self._readiness = np.c_[surplus[town, before], np.cos(angles), np.sin(angles)]
        # A chain in which each case causes one more, on average, is ever reported with this chance.
        self._is_seen = np.sqrt(-np.expm1(-rate))[town]

        # A last column of ones makes the same product add up each town's contact away from home.
        self.incidence = np.c_[cases / people[:, None], np.ones(people.size)]
        self._people, self._generation = people, generation
        self._log_size = np.log(people) - np.log(people).mean()
        blocks = (slice(k, k + _BLOCK) for k in range(0, people.size, _BLOCK))
        self._nearness = [-np.log(separations(towns, people, rule, block)) for block in blocks]

    def score(self, x: Floats, is_free: np.ndarray) -> Likelihood:
        """The log-likelihood of the returns, with its derivatives by the free unknowns."""
        people, size = self._people[self.town], self._log_size[self.town]
        met, met_slopes = self._cases_met(x)
        background = self._generation * np.exp(x[BACKGROUND] + x[TARGET] * size)
        arrivals = people * met + background
        slopes = np.c_[people[:, None] * met_slopes, background]
        slopes[:, TARGET] += background * size
        slopes = np.c_[slopes / arrivals[:, None], self._readiness][:, is_free]  # of the log hazard

        hazard = self._is_seen * np.exp(self._readiness @ x[READINESS:]) * arrivals
        hazard = hazard.clip(1e-100, 500)
        odds = hazard / np.expm1(hazard)
        return Likelihood(
            log_likelihood=np.where(self.is_return, np.log(-np.expm1(-hazard)), -hazard).sum(),
            slopes=np.where(self.is_return, odds, -hazard)[:, None] * slopes,
            information=(slopes.T * (hazard * odds)) @ slopes,
        )

    def _cases_met(self, x: Floats) -> tuple[Floats, Floats]:
        """Σ P_ij cases_j / N_j over the other towns, for each wait; and its first four slopes."""
        town, before, size, blocks = self.town, self.before, self._log_size, []
        for k, nearness in enumerate(self._nearness):
            visits = np.exp(x[DECAY] * nearness + x[SOURCE] * size)
            np.fill_diagonal(visits[:, k * _BLOCK :], 0)
            blocks.append(np.array([visits, visits * nearness, visits * size]) @ self.incidence)
        totals = np.concatenate(blocks, axis=1) * np.exp((x[TARGET] - 1) * size)[:, None]
        sums, *by_power = totals * np.exp(x[COUPLING] - np.log(totals[0, :, -1]).mean())

        # A power changes no geometric mean of the contact away, which the coupling alone sets.
        changes = [
            change - sums * np.mean(change[:, -1] / sums[:, -1])
            for change in (*by_power, size[:, None] * sums)
        ]
        all_contact = 1 + sums[town, -1]
        met = sums[town, before] / all_contact
        slopes = [each[town, before] - met * each[town, -1] for each in (sums, *changes)]
        return met, np.transpose(slopes / all_contact)


def _most_likely(waits: Waits, guess: Floats, is_free: np.ndarray) -> tuple[Floats, Likelihood]:
    """The unknowns that make the returns most likely, and their score."""

    @lru_cache(maxsize=2)
    def score(*free: float) -> Likelihood:
        x = guess.copy()
        x[is_free] = free
        return waits.score(x, is_free)

    def stop_when_close(free: Floats) -> None:
        slope = score(*free).slopes.sum(axis=0)
        step = np.linalg.lstsq(score(*free).information, slope)[0]
        if slope @ step < 1e-3:  # twice the log-likelihood that is left to gain
            raise StopIteration

    found = minimize(
        lambda free: -score(*free).log_likelihood,
        guess[is_free],
        method="trust-exact",
        jac=lambda free: -score(*free).slopes.sum(axis=0),
        hess=lambda free: score(*free).information,
        callback=stop_when_close,
        options={"maxiter": 100, "max_trust_radius": 2.0, "gtol": 1e-2},
    )
    if found.nit >= 100:
        checks.warn("The search for the movement did not settle, so the estimates are in doubt.")
    best = guess.copy()
    best[is_free] = found.x
    return best, score(*found.x)
