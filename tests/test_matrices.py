"""A large model that keeps only its links is the same model as one that keeps every entry."""

import pickle

import numpy as np
import pytest
import xarray as xr
from scipy import sparse
from scipy.sparse import linalg

import epimodels as em
from epimodels.engines.start.steady import steady_state
from epimodels.inputs import matrices
from epimodels.inputs.matrices import largest_eigenvalue

SIZE = 210
RING = 0.03 * np.eye(SIZE) + np.roll(np.diag(np.linspace(1e-3, 4e-3, SIZE)), 1, axis=1)


def ring(contact=RING, seasonal=0.2 * RING, **changes):
    return em.Model(
        population=np.linspace(2e4, 4e4, SIZE),
        contact=contact,
        seasonal=seasonal,
        season=em.seasons.sinusoid(),
        latent_rate=365 / 8,
        recovery_rate=365 / 5,
        births=np.linspace(400, 800, SIZE),
        death_rate=0.02,
        imports=2,
        **changes,
    )


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix, sparse.lil_array])
def test_a_sparse_matrix_gives_the_same_model_and_reads_back_in_full(kind):
    model = ring(kind(RING), kind(0.2 * RING))
    assert model == ring() and hash(model) == hash(ring())
    assert model != ring(RING.T, 0.2 * RING.T)
    assert type(model.contact) is np.ndarray and not model.contact.flags.writeable
    np.testing.assert_array_equal([model.contact, model.seasonal], [RING, 0.2 * RING])


def test_a_small_model_takes_a_sparse_matrix_too():
    fields = {"population": [1e5, 1e5], "latent_rate": 45, "recovery_rate": 73}
    given = em.Model(contact=sparse.eye_array(2) / 100, **fields)
    assert given == em.Model(contact=[[0.01, 0], [0, 0.01]], **fields)


def test_a_later_change_to_the_given_matrix_leaves_the_model_alone():
    given = sparse.csr_array(RING)
    model = ring(given)
    given.data[:] = 1
    assert model == ring()


def test_r0_is_the_largest_eigenvalue():
    both_ways = RING + RING.T
    model = ring(both_ways)
    years = 365 / 8 / (365 / 8 + 0.02) / (365 / 5 + 0.02)
    expected = np.abs(np.linalg.eigvals(years * model.population[:, None] * both_ways)).max()
    assert model.r0 == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("method", ["leap", "ode", "exact"])
@pytest.mark.parametrize("everywhere", [0, 1e-6], ids=["both sparse", "only seasonal sparse"])
def test_a_run_is_that_of_the_matrices_in_full(method, everywhere, monkeypatch):
    options = {"method": method} | ({} if method == "ode" else {"seed": 1})
    of_links = em.simulate(ring(RING + everywhere), 0.1, **options)
    monkeypatch.setattr(matrices, "MOST_ROWS_IN_FULL", SIZE)
    xr.testing.assert_equal(of_links, em.simulate(ring(RING + everywhere), 0.1, **options))


def test_everyday_work_by_leaps_never_writes_a_matrix_out(monkeypatch, tmp_path):
    monkeypatch.setattr(sparse.csr_array, "toarray", lambda _: pytest.fail("written out"))
    closure = em.ContactChange(start=0.02, end=0.05, factor=0.5, seasonal_only=True)
    model = em.scale_contact(ring(interventions=closure), r0=15).replace(vaccination=0.1)
    run = em.simulate(model, 0.1, method="leap", seed=1)
    model.save(tmp_path / "ring.json")
    assert em.load_model(tmp_path / "ring.json") == em.load_model(run) == model
    assert pickle.loads(pickle.dumps(model)) == model
    assert f"{SIZE**2} values, 0 to" in model._repr_html_()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contact": -RING}, "contact must be at least 0"),
        ({"contact": np.where(RING, np.nan, 0)}, "contact must be finite"),
        ({"contact": RING[1:]}, "contact must be a 210 x 210 matrix"),
        ({"seasonal": 1.1 * RING}, "falls below 0"),
        ({"seasonal": 0.2 * RING.T}, "falls below 0"),
    ],
)
def test_a_bad_sparse_matrix_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        ring(**{name: sparse.csr_array(matrix) for name, matrix in changes.items()})


def crowded_rings():
    """Rings whose eigenvalues lie close together, which ARPACK cannot tell apart quickly."""
    random = np.random.default_rng(1)
    own, onward = np.diag(1 + 1e-4 * random.random(SIZE)), np.roll(np.eye(SIZE), 1, axis=1)
    cut = onward * (np.arange(SIZE) % 70 > 0)
    return {
        "one way": own + 0.1 * onward,
        "both ways": own + 0.1 * (onward + onward.T),
        "in pieces": own + 0.1 * (cut + cut.T),
        "with empty rows": (own + 0.1 * (onward + onward.T)) * (np.arange(SIZE) > 3)[:, None],
    }


@pytest.mark.parametrize("name", crowded_rings())
def test_the_largest_of_crowded_eigenvalues_is_found_from_the_links(name, monkeypatch):
    def gives_up(*_, **__):
        raise linalg.ArpackNoConvergence("no convergence", [], [])

    matrix = crowded_rings()[name]
    monkeypatch.setattr(linalg, "eigs", gives_up)
    monkeypatch.setattr(sparse.csr_array, "toarray", lambda _: pytest.fail("written out"))
    found = largest_eigenvalue(sparse.csr_array(matrix), np.linspace(1, 100, SIZE))
    assert found == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max(), rel=1e-9)


@pytest.mark.parametrize("r0", [0.9, 1.001, 1.1])
def test_the_start_near_the_threshold_is_found_from_the_links(r0, monkeypatch):
    people = np.linspace(2e4, 4e4, SIZE)
    shares = RING / RING.sum(axis=1, keepdims=True)
    model = em.scale_contact(ring(shares / people, None).replace(imports=0), r0=r0)
    monkeypatch.setattr(sparse.csr_array, "toarray", lambda _: pytest.fail("written out"))
    susceptible = steady_state(model, 0)[0] / people
    np.testing.assert_allclose(susceptible, min(1, 1 / r0), rtol=1e-7)


@pytest.mark.parametrize("size", [201, 600])
@pytest.mark.parametrize("onward", [0.05, 0.5, 5])
@pytest.mark.parametrize("back", [0, 1e-12, 1e-3])
def test_r0_along_a_chain_whose_contact_runs_mostly_one_way(size, onward, back):
    own, above, below = np.diag(np.linspace(1, 1.01, size)), np.eye(size, k=1), np.eye(size, k=-1)
    rates = {"population": np.ones(size), "latent_rate": 1, "recovery_rate": 1}
    # Rescaling the groups makes the matrix symmetric, and leaves its eigenvalues alone.
    expected = np.linalg.eigvalsh(own + np.sqrt(onward * back) * (above + below))[-1]
    model = em.Model(contact=own + onward * below + back * above, **rates)
    assert model.r0 == pytest.approx(expected, rel=1e-9)
    downhill = em.Model(contact=own + onward * np.tri(size, k=-1), **rates)
    assert downhill.r0 == pytest.approx(1.01, rel=1e-9)
