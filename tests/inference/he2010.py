"""The measles model of He, Ionides and King (2010), as particles for the library's filter.

It follows the description in pomp's He2010 vignette. The estimates are those in the authors' file
`he10mle.csv`, in the repository ionides/ibpf_article.
"""

import numpy as np
import pandas as pd
from scipy import special
from scipy.interpolate import make_smoothing_spline

import epimodels as em
from epimodels.engines.binomial import MANY
from tests.engines.drawing import Binomials

DAY, MU = 1 / 365.25, 0.02
ESTIMATES = pd.DataFrame(
    {
        "R0": [56.8, 34.2, 21.4],
        "sigma": [28.9, 56.3, 67.4],
        "gamma": [30.4, 74.1, 301],
        "amplitude": [0.554, 0.299, 0.271],
        "alpha": [0.976, 1, 1.04],
        "iota": [2.9, 0.186, 0.0145],
        "cohort": [0.557, 0.329, 0.436],
        "sigmaSE": [0.0878, 0.0955, 0.0544],
        "rho": [0.488, 0.695, 0.131],
        "psi": [0.116, 0.396, 2.87],
        "S_0": [0.0297, 0.0233, 0.064],
        "E_0": [5.17e-5, 5.61e-6, 2.61e-5],
        "I_0": [5.14e-5, 3.4e-6, 2.27e-5],
        "R_0": [0.97, 0.977, 0.936],
    },
    ["London", "Hastings", "Mold"],
)


def reports(town):
    """The 730 weekly counts that they fitted, on their clock."""
    cases = em.data.districts()["cases"].sel(group=town).to_series()["1950":"1963"].copy()
    if town == "London":
        cases["1955-08-26"] = 76  # the bundled table has 0
    return cases.set_axis(1950 + (cases.index - pd.Timestamp("1950-01-01")).days * DAY)


class Town:
    """The particles' S, E, I and recoveries in the week, which move by daily steps.

    The number of particles must be a multiple of 1,000.
    """

    def __init__(self, town, particles, seed):
        self.given = given = ESTIMATES.loc[town]
        self.random, self.binomials = np.random.default_rng(seed), Binomials(1000, seed)
        cases, place = reports(town), em.data.districts().sel(group=town)
        times, years = cases.index[0] + DAY * np.arange(-7, 7 * cases.size - 7), place["year"].data
        people = make_smoothing_spline(years, place["population"])(times)
        births = make_smoothing_spline(years + 0.5, place["births"])(times - 4)
        is_entry_day = abs(times % 1 - 251 / 365) < DAY / 2
        entrants = births * ((1 - given.cohort) * DAY + given.cohort * is_entry_day)

        day, terms = times % 1 / DAY, [(7, 100), (115, 199), (252, 300), (308, 356)]
        is_term = np.any([(first <= day) & (day <= last) for first, last in terms], axis=0)
        season = 1 + given.amplitude * np.where(is_term, 0.2411 / 0.7589, -1)
        beta = given.R0 * season * -np.expm1(-(given.gamma + MU) * DAY) / DAY
        self.days = zip(beta / people, entrants)

        shares = given[["S_0", "E_0", "I_0", "R_0"]].to_numpy()
        first = np.append(np.rint(people[0] * shares[:3] / shares.sum()), 0)
        self.state = np.repeat(first[:, None], particles, axis=1)

    def advance(self):
        given, (s, e, i, recoveries) = self.given, self.state
        recoveries[:] = 0
        for _ in range(7):
            contact, entrants = next(self.days)
            noise = self.random.gamma(DAY / given.sigmaSE**2, given.sigmaSE**2, s.size)
            infected = self.leave(s, contact * (i + given.iota) ** given.alpha * noise / DAY)
            onsets, recovered = self.leave(e, given.sigma), self.leave(i, given.gamma)
            s += self.binomials(np.full(s.size, MANY), entrants / MANY)
            e += infected
            i += onsets
            recoveries += recovered
        return self.state[..., None]

    def leave(self, people, rate):
        """Take out those who die or move on in a day, and give the latter."""
        leaving = self.binomials(people, (rate + MU) * DAY)
        people -= leaving
        return leaving - self.binomials(leaving, np.log1p(MU / (rate + 1e-300)))

    def reorder(self, chosen):
        self.state = self.state.take(chosen, axis=1)

    def log_density(self, counts, states):
        """A normal count, rounded to a whole number."""
        (count,), mean = counts, self.given.rho * states[-1, :, 0]
        sd = np.sqrt(mean * (1 - self.given.rho + self.given.psi**2 * mean)) + 1e-18
        below = special.ndtr((count - 0.5 - mean) / sd) if count else 0
        return np.log(special.ndtr((count + 0.5 - mean) / sd) - below + 1e-18)
