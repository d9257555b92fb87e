"""The M step against general solvers that see every pixel."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from plmm_dask.kernels.isotropic.parameters import Parameters
from plmm_dask.kernels.sums import Sums
from plmm_dask.models.penalties import penalty_named
from plmm_dask.models.penalties.base import Context
from plmm_dask.options import PENALTY_NAMES
from tests import plain
from tests.kernels.test_steps import all_variability, problem, solvers


def setting(seed, count=3, bands=12):
    cube, M, A = problem(seed, count, bands, shape=(6, 5))
    dM = all_variability(cube, A, M, 1.0)
    Y, a, d = cube.reshape(30, -1), A.reshape(30, -1), dM.reshape(30, bands, count)
    moment = (Y - np.einsum("nlk,nk->nl", d, a)).T @ a
    sums = Sums(0, 0, a.T @ a, moment, np.maximum(0, -d.min(axis=0)))
    axes = np.linalg.svd(Y - Y.mean(axis=0))[2][: count - 1].T
    return cube, M, A, dM, sums, Context(M[::-1] / 2, Y.mean(axis=0), axes)


@pytest.mark.parametrize("name", PENALTY_NAMES)
def test_cost_is_the_papers(name):
    cube, M, _, _, _, context = setting(0, count=4)
    expected = 2.5 * plain.penalty(name, M, context.reference, cube)
    assert penalty_named(name)(2.5, context).cost(M) == pytest.approx(expected)


@solvers
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", [None, "reference", "mutual_distance"])
def test_quadratic_steps(name, seed, admm):
    cube, M, A, dM, sums, context = setting(seed)
    root, eye = np.sqrt(0.2), np.eye(3)
    pairs = np.array([eye[i] - eye[j] for i, j in itertools.permutations(range(3), 2)])
    extra = {
        None: (),
        "reference": (root * eye, root * context.reference.T),
        "mutual_distance": (root * pairs, np.zeros((6, len(M)))),
    }[name]
    found = penalty_named(name)(0.2, context).step(sums, Parameters(M, admm=admm))
    assert np.isclose(found, sums.floor).any()
    np.testing.assert_allclose(found, plain.endmember_step(cube, A, dM, *extra), atol=1e-7)


@pytest.mark.parametrize(("seed", "count", "beta"), [(0, 3, 1.0), (1, 3, 300.0), (2, 4, 5e3)])
def test_volume_step_ends_where_a_general_solver_finds_nothing_lower(seed, count, beta):
    cube, M, A, dM, sums, context = setting(seed, count)

    def cost(flat):
        trial = flat.reshape(M.shape)
        misfit = cube - np.einsum("yxlk,yxk->yxl", trial + dM, A)
        return (misfit**2).sum() / 2 + beta * plain.penalty("volume", trial, None, cube)

    found = penalty_named("volume")(beta, context).step(sums, Parameters(M))
    assert (found >= sums.floor).all()
    assert (found == sums.floor).any()
    assert cost(found) < cost(M)
    other = minimize(cost, found.ravel(), bounds=[(low, None) for low in sums.floor.ravel()])
    assert other.fun == pytest.approx(cost(found), rel=1e-6)
