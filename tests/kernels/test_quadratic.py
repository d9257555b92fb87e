import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from plmm_dask.kernels import quadratic
from plmm_dask.kernels.fcls import fcls_pixels
from tests import plain


@given(seed=st.integers(0, 10**6), count=st.integers(2, 6), bands=st.integers(6, 40))
def test_fcls_finds_the_best_face(seed, count, bands):
    cube, M = plain.scene(seed, (1, 11), bands, count, noise=0.2)
    expected = [plain.simplex_qp(M.T @ M, M.T @ y) for y in cube[0]]
    np.testing.assert_allclose(fcls_pixels(cube[0], M), expected, atol=1e-8)


@pytest.mark.parametrize("count", [12, 30, 60])
def test_fcls_of_many_similar_endmembers_is_as_good_as_nnls(count):
    """Smooth spectra are nearly dependent, which is where block pivoting cycles."""
    rng = np.random.default_rng(count)
    bumps = np.exp(-(((np.linspace(0, 1, 120)[:, None] - np.linspace(0, 1, 70)) / 0.06) ** 2))
    M = bumps @ rng.random((70, count)) / 6
    Y = rng.dirichlet(np.full(count, 0.2), 100) @ M.T + 0.02 * rng.standard_normal((100, 120))
    A = fcls_pixels(Y, M)
    tied = np.vstack([M, np.full(count, 1e5)])
    other = np.array([nnls(tied, np.append(y, 1e5), maxiter=10_000)[0] for y in Y])
    assert A.min() >= 0
    np.testing.assert_allclose(A.sum(axis=1), 1, atol=1e-12)
    misfit, other_misfit = (np.sum((Y - a @ M.T) ** 2, axis=1) for a in (A, other))
    np.testing.assert_allclose(misfit, other_misfit, rtol=1e-7)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("spoil", ["duplicate", "zero", "two zeros", "midpoint"])
def test_degenerate_endmembers_still_fit_best(spoil, dtype):
    cube, M = plain.scene(1, (1, 50), count=4)
    M[:, 3] = {"duplicate": M[:, 0], "midpoint": M[:, :2].mean(axis=1)}.get(spoil, 0)
    if spoil == "two zeros":
        M[:, 2] = 0
    A = fcls_pixels(cube[0].astype(dtype), M)
    best = np.array([plain.simplex_qp(M.T @ M, M.T @ y) for y in cube[0]])
    assert A.min() >= 0
    np.testing.assert_allclose(A @ M.T, best @ M.T, atol=1e-5)


@given(seed=st.integers(0, 10**6), count=st.integers(2, 9), rows=st.integers(1, 20))
def test_rows_agree_with_bounded_least_squares(seed, count, rows):
    rng = np.random.default_rng(seed)
    design, data = rng.random((30, count)), rng.standard_normal((30, rows))
    floor = rng.random((rows, count)) * rng.integers(0, 2, (rows, count)) / 10
    found = quadratic.solve_rows(design.T @ design, data.T @ design, floor, rng.random(floor.shape))
    expected = [plain.bounded_least_squares(design, data[:, i], floor[i]) for i in range(rows)]
    np.testing.assert_allclose(found, expected, atol=1e-8)
