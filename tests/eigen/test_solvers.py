import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lvreml
from lvreml.base import memory
from lvreml.data.covariance import Stored
from lvreml.eigen import solvers
from lvreml.eigen.krylov import Lanczos
from tests.helpers import assert_same_fit, covariance_of, planted, with_spectrum


@pytest.mark.parametrize("solver", ["auto", "partial", "matrix-free", "gram"])
@pytest.mark.parametrize(("n", "m"), [(300, 500), (400, 120)])
@pytest.mark.parametrize("target", [{"n_factors": 6}, {"n_factors": 40}, {"rho": 0.9}, {}], ids=str)
def test_every_solver_agrees_with_the_dense_one(solver, n, m, target):
    Y, Z = planted(n, m, k=12)
    assert_same_fit(lvreml.fit(Y, Z, solver=solver, **target), lvreml.fit(Y, Z, solver="dense", **target))


@pytest.mark.parametrize(
    ("n", "m", "p", "expected"),
    [
        (20, 50, 2, "dense"),
        (200, 300, 5, "partial"),
        (700, 800, 5, "matrix-free"),
        (700, 800, 150, "partial"),
        (300, 50, 5, "gram"),
    ],
)
def test_auto_follows_its_rule_and_repeats_exactly(n, m, p, expected):
    Y, Z = planted(n, m, k=6)
    first, second = (lvreml.fit(Y, Z, n_factors=p) for _ in range(2))
    assert first.solver == expected
    assert_array_equal(first.factors, second.factors)
    assert_same_fit(first, lvreml.fit(Y, Z, n_factors=p, solver="dense"))


@given(
    copies=st.integers(2, 14),
    gap=st.sampled_from([0, 1e-14, 1e-10, 1e-7, 1e-4]),
    scale=st.sampled_from([1e-8, 1, 1e8]),
    rotated=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_iteration_misses_no_copy_of_a_repeated_eigenvalue(copies, gap, scale, rotated, seed):
    rng = np.random.default_rng(seed)
    values = (
        scale * np.r_[4, 3 * (1 - gap * np.arange(copies)), np.linspace(2.9, 2, 12), rng.random(287 - copies)]
    )
    C = with_spectrum(values, seed) if rotated else np.diag(rng.permutation(values))
    model = lvreml.fit_covariance(C, n_factors=copies + 2, solver="matrix-free")
    assert_allclose(model.factor_variances + model.noise_variance, values[: copies + 2], rtol=1e-10)


def test_iteration_goes_on_after_its_basis_is_full(rng):
    C, Z = with_spectrum(np.linspace(2, 1, 900)), rng.normal(size=(900, 3))
    search = Lanczos(Stored(C), np.linalg.qr(Z)[0], 4)
    values, _ = search.leading(10, 2000)
    assert search.products > search.space.size
    outside = scipy.linalg.null_space(Z.T)
    assert_allclose(values, np.linalg.eigvalsh(outside.T @ C @ outside)[::-1][:10], rtol=1e-12)


@pytest.mark.parametrize("solver", ["dense", "partial", "matrix-free", "gram"])
def test_a_fit_goes_on_where_divide_and_conquer_fails(solver, monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError

    def banded(*bands, lapack_driver, working=scipy.linalg.eigh_tridiagonal):
        return (fail if lapack_driver == "stevd" else working)(*bands, lapack_driver=lapack_driver)

    Y, Z = planted(90, 70)
    expected = lvreml.fit(Y, Z, n_factors=4, solver="dense")
    monkeypatch.setattr(np.linalg, "eigh", fail)
    monkeypatch.setattr(scipy.linalg, "eigh_tridiagonal", banded)
    assert_same_fit(lvreml.fit(Y, Z, n_factors=4, solver=solver), expected)


def test_iteration_survives_an_exhausted_krylov_space():
    C = np.diag(np.r_[9.0, 5, np.ones(148)])
    model = lvreml.fit_covariance(C, np.eye(150)[:, 1], n_factors=3, solver="matrix-free")
    assert_allclose(model.factor_variances, [8, 0, 0], atol=1e-12)
    assert_allclose(model.factors.T @ model.factors, np.eye(3), atol=1e-12)


def test_iteration_falls_back_or_refuses_but_is_never_loose(monkeypatch):
    C = covariance_of(planted(200, 400, k=1)[0])
    monkeypatch.setattr(solvers, "_MOST_PRODUCTS", 40)
    model = lvreml.fit_covariance(C, n_factors=10, solver="matrix-free")
    assert model.solver == "partial"
    assert_same_fit(model, lvreml.fit_covariance(C, n_factors=10, solver="dense"))
    monkeypatch.setattr(solvers, "fits_in_memory", lambda size: False)
    with pytest.raises(lvreml.ConvergenceError, match="fewer factors"):
        lvreml.fit_covariance(C, n_factors=10, solver="matrix-free")


def stored_as(form, Y, folder):
    if form == "memmap":
        np.save(folder / "Y.npy", Y)
        return np.load(folder / "Y.npy", mmap_mode="r")
    forms = {"float32": np.float32, "csr": scipy.sparse.csr_array, "csc": scipy.sparse.csc_matrix}
    return (forms | {"coo": scipy.sparse.coo_array, "fortran": np.asfortranarray})[form](Y)


@pytest.mark.parametrize("form", ["float32", "memmap", "csr", "csc", "coo", "fortran"])
@pytest.mark.parametrize("solver", ["dense", "matrix-free", "gram"])
@pytest.mark.parametrize(
    ("center", "scale"), [("both", False), ("both", True), ("samples", False), ("samples", True)]
)
def test_centring_is_implicit_for_every_kind_of_input(form, solver, center, scale, tmp_path):
    Y, Z = planted(90, 70)
    Y = np.maximum(Y, 0).astype(np.float32).astype(float)
    C = covariance_of(Y / Y.std(axis=0) if scale else Y, center)
    expected = lvreml.fit(Y, Z, n_factors=4, center=center, scale=scale, solver="dense")
    model = lvreml.fit(
        stored_as(form, Y, tmp_path), Z, n_factors=4, center=center, scale=scale, solver=solver
    )
    assert_same_fit(model, expected)
    assert np.trace(model.covariance()) - (center == "both") * model.noise_variance == pytest.approx(
        np.trace(C)
    )


@pytest.mark.parametrize("form", ["memmap", "csr"])
@pytest.mark.parametrize("solver", ["dense", "matrix-free", "gram"])
@pytest.mark.parametrize("level", [0.5, 50, 1e10])
def test_accuracy_holds_when_means_dwarf_variances(form, solver, level, tmp_path, rng):
    Y, Z = planted(90, 70)
    Y += level * rng.uniform(1, 2, 70)
    expected = lvreml.fit(Y - Y[0], Z, n_factors=4, solver="dense")
    assert_same_fit(lvreml.fit(stored_as(form, Y, tmp_path), Z, n_factors=4, solver=solver), expected)


@pytest.mark.parametrize("form", ["float32", "memmap", "csr"])
def test_a_large_fit_allocates_neither_a_copy_of_y_nor_c(form, tmp_path):
    Y = planted(4000, 2000, d=0)[0]
    Y = stored_as(form, Y * (Y > 3), tmp_path)
    tracemalloc.start()
    try:
        model = lvreml.fit(Y, n_factors=2, scale=False, solver="matrix-free")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert model.solver == "matrix-free"
    assert peak < 8 * 4000 * 2000 / 2


def test_what_cannot_fit_in_memory_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 16 * 2**30)
    Y = planted(200_000, 6, d=0, k=1)[0]
    with pytest.raises(lvreml.TooLargeError, match=r"298\.0 GiB"):
        lvreml.fit(Y, n_factors=1).covariance()
    with pytest.raises(lvreml.TooLargeError, match="GiB"):
        lvreml.fit(Y, n_factors=1, solver="dense")
