import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import epimodels as em
from epimodels.engines.flows import compartments
from epimodels.engines.leap.ensemble import Ensemble
from epimodels.engines.start import starting_states, whole_people

BANDS = em.Model(
    population=[2000, 3000, 5000],
    contact=[[0.06, 0.01], [0.01, 0.03]],
    seasonal=[[0.03, 0], [0, 0]],
    season=em.seasons.school_calendar(),
    mixing_class=[0, 0, 1],
    latent_rate=45,
    recovery_rate=73,
    latent_stages=2,
    waning_rate=0.5,
    birth_rate=[0.1, 0, 0],
    death_rate=0.05,
    vaccination=[0.1, 0.3, 0],
    imports=[5, 0, 20],
    frequency_dependent=True,
    ageing=em.Ageing(0.08, 12),
    interventions=[em.Campaign(0.2, 0.3), em.ContactChange(0.05, 0.11, 0.6)],
)
START = {"S": 4000, "E": 20, "I": 20}


def copies(model, count, start=START):
    return whole_people(starting_states(model, start, 0)).repeat(count, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "noise",
    [None, em.Noise(0.5, 0.13, kind="gamma"), em.Noise(0.5, 0.13, False), em.Noise(1, 1e-3)],
)
def test_replicates_are_distributed_as_single_runs_are(noise):
    model, times, count = BANDS.replace(noise=noise), np.array([0.1, 0.2, 0.31]), 500
    run = em.simulate(model, times=times, method="leap", start=START, replicates=count, seed=1)
    singles = run[["S", "E", "I", "R", "cases"]].to_dataarray().values
    with Ensemble(model, copies(model, count), 0, times, seed=2) as ensemble:
        for k in range(times.size):
            states = ensemble.advance().swapaxes(0, 1)
            together = np.hstack([compartments(model).totals(states[:, :-1]), states[:, -1:]])
            alone = singles[:, :, k].swapaxes(0, 1)
            for combine in (np.asarray, lambda values: values.sum(axis=2)):
                found = stats.ks_2samp(combine(together), combine(alone), method="asymp")
                assert found.pvalue.min() > 1e-4
            ensemble.reorder(np.arange(count)[::-1])


def test_a_copy_takes_the_state_and_the_noise_in_force():
    noise = em.Noise(0.5, 1, kind="gamma")
    model = em.seir(population=1e12, r0=2, latent_days=2, infectious_days=5, noise=noise)
    states, chosen = copies(model, 600, {"S": 9e11, "I": 1e7}), np.arange(600)[::-1] // 2
    times = np.array([0.01, 0.02])
    with (
        Ensemble(model, states, 0, times, 1) as plain,
        Ensemble(model, states, 0, times, 1) as mixed,
    ):
        assert (plain.advance() == mixed.advance()).all()
        mixed.reorder(chosen)
        expected, found = plain.advance()[:, chosen], mixed.advance()
    assert expected[-1].std() > 0.3 * expected[-1].mean()
    assert_allclose(found, expected, rtol=0.01)
    assert (found[-1, ::2] != found[-1, 1::2]).mean() > 0.99  # twins then go their own ways


def test_the_number_of_threads_changes_nothing(monkeypatch):
    model, found = BANDS.replace(noise=em.Noise(0.5, 0.03)), []
    for threads in 1, 3:
        monkeypatch.setattr("epimodels.engines.leap.ensemble.threads", lambda n=threads: n)
        with Ensemble(model, copies(model, 1100), 0, np.array([0.1, 0.1, 0.25]), 1) as ensemble:
            for _ in range(3):
                ensemble.reorder(ensemble.advance()[-1].sum(axis=1).argsort() // 2)
            found.append(ensemble.states())
    assert (found[0] == found[1]).all()


def test_a_draw_of_noise_lasts_past_a_stop():
    # The periods are so long that I stays level, so infections follow the noise alone.
    periods, noise = {"latent_days": 1e5, "infectious_days": 1e5}, em.Noise(0.3, 1)
    model = em.seir(population=1e12, r0=100, birth_rate=0, noise=noise, **periods)
    states = copies(model, 100, {"S": 9e11, "I": 1e10})
    with Ensemble(model, states, 0, np.array([0.01, 0.02]), seed=1) as ensemble:
        first, second = ensemble.advance()[1], ensemble.advance()[1]
    assert first.std() > 0.2 * first.mean()
    assert_allclose(second, 2 * first, rtol=0.01)
