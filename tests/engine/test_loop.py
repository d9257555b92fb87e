"""The descent as a whole: its path, its objective, its constraints and when it stops."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plmm_dask as plmm
from plmm_dask.options import PENALTY_NAMES
from tests import plain
from tests.kernels.test_steps import all_variability

PAPER = {"eps_abs": 1e-1, "eps_rel": 1e-4}


def holed(seed=0, **options):
    cube, M = plain.scene(seed, **options)
    cube[2, 3] = cube[0, 0] = cube[5, 1:4] = np.nan
    return cube, M


def test_three_iterations_follow_the_papers_algorithm():
    cube, M = holed(shape=(6, 5), bands=9)
    result = plmm.unmix(cube, init=M, alpha=0.1, beta=0, gamma=0.5, max_iter=3, tol=0, tile=(4, 2))
    dM = np.zeros((*cube.shape, 3))
    A = plain.abundance_step(cube, cube[..., :3], M, dM, 0)
    for _ in range(3):
        A = plain.abundance_step(cube, A, M, dM, 0.1)
        M = plain.endmember_step(cube, A, dM)
        dM = all_variability(cube, A, M, 0.5)
    np.testing.assert_allclose(result.abundances, A, atol=1e-9)
    np.testing.assert_allclose(result.endmembers, M, atol=1e-9)
    np.testing.assert_allclose(result.variability, dM, atol=1e-9)


@pytest.mark.parametrize("sparsity", [0, 0.08])
@pytest.mark.parametrize("alpha", [0, 0.3, 25])
@pytest.mark.parametrize("penalty", PENALTY_NAMES)
def test_objective_is_true_and_never_rises(penalty, alpha, sparsity):
    cube, M = holed()
    weights = {"alpha": alpha, "beta": 2.0, "gamma": 0.5, "sparsity": sparsity}
    result = plmm.unmix(
        cube, init=M, endmember_penalty=penalty, max_iter=15, tol=0, tile=(5, 6), **weights
    )
    J = result.objective.values
    assert len(J) == 16
    assert J[-1] == pytest.approx(plain.objective(cube, result), rel=1e-10)
    assert (np.diff(J) <= 1e-12 * J[0]).all()
    assert J[-1] < J[1] < J[0]
    plain.assert_feasible(result)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    count=st.integers(2, 7),
    penalty=st.sampled_from(PENALTY_NAMES),
    alpha=st.floats(0, 25),
    gamma=st.floats(0.01, 100),
)
def test_single_precision_runs_descend_and_stay_feasible(seed, count, penalty, alpha, gamma):
    cube, M = holed(seed, count=count)
    cube = cube.astype(np.float32)
    options = {"alpha": alpha, "beta": 1, "gamma": gamma, "endmember_penalty": penalty}
    result = plmm.unmix(cube, init=M, max_iter=6, tol=0, **options)
    J = result.objective.values
    assert result.abundances.dtype == np.float32
    assert (np.diff(J) <= 1e-6 * J[0]).all()
    assert J[-1] == pytest.approx(plain.objective(cube, result), rel=1e-4)
    plain.assert_feasible(result)


@pytest.mark.parametrize("admm", [None, PAPER, {"max_iter": 1}], ids=["default", "paper", "one"])
@pytest.mark.parametrize("penalty", PENALTY_NAMES)
def test_admm_is_feasible_and_truthful_at_any_tolerance(penalty, admm):
    cube, M = holed()
    options = {"alpha": 0.3, "beta": 2, "gamma": 1, "endmember_penalty": penalty, "tile": (5, 6)}
    result = plmm.unmix(cube, init=M, solver="admm", admm=admm, max_iter=3, tol=0, **options)
    assert result.objective[-1] == pytest.approx(plain.objective(cube, result), rel=1e-10)
    plain.assert_feasible(result)


@pytest.mark.parametrize(
    "setting",
    [
        {"tau_incr": 2},
        {"tau_decr": 3},
        {"mu": 1.5},
        {"rho_abundances": 1},
        {"rho_endmembers": 1},
        {"rho_variability": 1},
        {"eps_abs": 1e-2},
        {"eps_rel": 1e-2},
        {"max_iter": 5},
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_every_admm_setting_has_an_effect(setting):
    cube, M = plain.scene()
    base = {"eps_abs": 1e-4, "rho_variability": 50}
    options = {"init": M, "gamma": 1, "solver": "admm", "max_iter": 2, "tol": 0}
    J = [plmm.unmix(cube, admm=admm, **options).objective[-1] for admm in (base, base | setting)]
    assert J[0] != J[1]


@pytest.mark.parametrize("solver", ["fast", "admm"])
def test_units_do_not_matter(solver):
    cube, _ = plain.scene(shape=(20, 20), dark=False)
    one, other = (plmm.unmix(cube * unit, 3, solver=solver) for unit in (1, 10_000))
    np.testing.assert_allclose(one.abundances, other.abundances, atol=1e-6)


def test_fixed_endmembers_stay():
    cube, M = plain.scene()
    result = plmm.unmix(cube, init=M, fix_endmembers=True)
    np.testing.assert_array_equal(result.endmembers, M)
    assert result.objective[-1] < result.objective[0]


def test_the_reference_pulls_the_endmembers():
    cube, M = plain.scene(dark=False)
    result = plmm.unmix(cube, init=M, reference=1.2 * M, beta=1e9)
    np.testing.assert_allclose(result.endmembers, 1.2 * M, atol=1e-6)


def test_it_stops_at_the_first_small_change():
    cube, M = plain.scene()
    result = plmm.unmix(cube, init=M, tol=1e-3, gamma=1, beta=0)
    J = result.objective.values
    change = -np.diff(J) / J[:-1]
    assert result.converged
    assert change[-1] <= 1e-3 < change[:-1].min()
    assert J[-1] == pytest.approx(plain.objective(cube, result))


def test_hitting_max_iter_is_said():
    with pytest.warns(plmm.PLMMWarning, match="max_iter=2"):
        result = plmm.unmix(plain.scene()[0], 3, max_iter=2, tol=1e-12)
    assert not result.converged
    assert len(result.objective) == 3


def test_sparsity_leaves_variability_only_where_the_linear_model_fails():
    cube, M = plain.scene(shape=(20, 20), bands=60, noise=0.005, dark=False)
    cube[:3, :4] += 0.1 * np.sin(np.arange(60))
    varied = plmm.unmix(cube, init=M, sparsity="auto").variability.values.any(axis=(2, 3))
    assert varied[:3, :4].all()
    assert varied.sum() < 40
