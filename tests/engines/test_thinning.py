"""The exact engine is exact only while every bound really is one."""

import numpy as np
import pytest
from numba import njit

import epimodels as em
from epimodels.engines.exact import bounds, thinning
from epimodels.engines.exact.network import DISTANT, network_of
from epimodels.engines.stochastic import Stretches, wave, wave_range
from epimodels.seasons import season_parts


@njit
def waves(harmonics, start, end):
    return wave_range(harmonics, start, end), [wave(harmonics, t) for t in np.linspace(start, end)]


@pytest.mark.parametrize("season", [em.seasons.sinusoid(0.13), em.seasons.kot()])
@pytest.mark.parametrize("length", [1 / 32, 1e-3])
def test_the_season_stays_within_its_bounds(season, length):
    levels, harmonics = season_parts(season)
    for start in np.linspace(1999.5, 2000.5, 97):
        (low, high), found = waves(harmonics, start, start + length)
        true = season(np.linspace(start, start + length)) - levels[0]
        assert found == pytest.approx(true, abs=1e-9)
        assert low <= min(found) and max(found) <= high
        assert high - low < np.ptp(true) + 100 * length**2


@njit
def lay_out(network, table, stretch, state, start, end):
    thinning.load(network.counts, network.sizes, state)
    window = bounds.window_of(network, stretch, 0, start, end)
    return window, bounds.lay_out(table, network, stretch, window)


@njit
def grow(network, table, stretch, window, cell, filled):
    network.counts.now[cell] = network.counts.ceiling[cell] + 1
    return bounds.raise_ceiling(table, network, stretch, window, cell, filled)


@njit
def coefficients(network, stretch, window, time):
    return [bounds.coefficient(each, network, stretch, window, time) for each in network.channels]


@pytest.mark.slow
@pytest.mark.parametrize("groups", [3, 20])
def test_no_rate_passes_its_bound_while_counts_and_sizes_keep_to_their_limits(groups):
    random = np.random.default_rng(groups)
    contact = random.uniform(0, 0.01, (groups, groups))
    model = em.Model(
        population=np.full(groups, 1e4),
        contact=contact,
        seasonal=0.5 * contact,
        season=em.seasons.sinusoid(0.02),
        latent_rate=45,
        recovery_rate=73,
        birth_rate=0.04,
        death_rate=0.01,
        vaccination=0.3,
        imports=2,
        frequency_dependent=True,
        interventions=[em.ContactChange(0, 1, 1.5, seasonal_only=True), em.ContactChange(0, 1, 2)],
    )
    network = network_of(model)
    assert (network.channels["kind"] == DISTANT).any() == (groups > 12)
    table, stretch = bounds.empty_table(network), next(Stretches(model, 0.0).until(1, None))[0]
    state = np.array([[2000.0], [30], [20], [6000], [0]]).repeat(groups, axis=1)
    window, filled = lay_out(network, table, stretch, state, 0.0, 1 / 32)
    for cell in range(2 * groups, 3 * groups):
        filled = grow(network, table, stretch, window, cell, filled)

    channels, now = network.channels, network.counts.now
    now[: 4 * groups] = network.counts.ceiling[: 4 * groups]
    held = np.bincount(table.slots[:filled], minlength=channels.size) * table.slot_rate
    assert held == pytest.approx(channels["bound"])
    for sizes in network.sizes.least, network.sizes.most:
        network.sizes.now[:] = sizes
        for time in np.linspace(0, 1 / 32, 9):
            true = np.array(coefficients(network, stretch, window, time))
            assert (channels["low"] <= true * (1 + 1e-12)).all()
            assert (true <= channels["high"] * (1 + 1e-12)).all()
            assert (true * now[channels["first"]] * now[channels["second"]] <= held).all()
