"""The model's equations, solved group by group with SciPy, as an independent check."""

import numpy as np
from scipy.integrate import solve_ivp


def in_force(value, time):
    if isinstance(value, np.ndarray):
        return value
    return value[max([year for year in value if year <= time] or [min(value)])]


def solve(model, state, start, times):
    """S, E, I, R and cases since the previous time: (5, time, group)."""
    groups = model.population.size
    years = np.arange(np.floor(start) - 1, np.ceil(times[-1]) + 1)
    jumps = np.add.outer(years, np.append(model.season.jumps if model.season else [], 0)).ravel()
    dates = np.empty(0)
    if model.ageing:
        steps = np.arange(model.ageing.per_year) / model.ageing.per_year
        dates = np.add.outer(years, model.ageing.date + steps).ravel()
    stops = np.unique(np.round(np.concatenate([jumps, dates, times]), 11))
    stops = stops[(stops > start + 1e-9) & (stops < times[-1] + 1e-9)]

    def slopes(t, y, begin, end):
        t = np.clip(t, begin + 1e-9, end - 1e-9)
        s, e, i, r, _ = y.reshape(5, groups)
        contact = model.contact + (model.season(t) * model.seasonal if model.season else 0)
        force = (contact @ np.bincount(model.mixing_class, i, len(contact)))[model.mixing_class]
        births, immune = in_force(model.births, t), in_force(model.vaccination, t)
        out = model.death_rate + model.imports / np.maximum(s + e + i + r, 1e-9)
        onsets, recoveries = model.latent_rate * e, model.recovery_rate * i
        return np.concatenate(
            [
                births * (1 - immune) - (force + out) * s,
                force * s - onsets - out * e,
                onsets - recoveries - out * i + model.imports,
                births * immune + recoveries - out * r,
                onsets,
            ]
        )

    y, samples = np.vstack([state, np.zeros(groups)]), []
    for begin, end in zip(np.append(start, stops), stops):
        options = {"rtol": 1e-10, "atol": 1e-45, "first_step": min(1e-6, end - begin)}
        run = solve_ivp(slopes, (begin, end), y.ravel(), "DOP853", args=(begin, end), **options)
        y = run.y[:, -1].reshape(5, groups)
        if np.isclose(dates, end, rtol=0, atol=1e-9).any():
            moved = y[:4, :-1] * np.ravel(model.ageing.share)[: groups - 1]
            y[:4, :-1] -= moved
            protected = moved[0] * in_force(model.vaccination, end + 1e-9)[1:]
            moved[0] -= protected
            moved[3] += protected
            y[:4, 1:] += moved
        if np.isclose(times, end, rtol=0, atol=1e-9).any():
            samples.append(y.copy())
            y[4] = 0
    return np.stack(samples, axis=1)
