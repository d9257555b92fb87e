"""J on the paper's Moffett scene, from its start, with γ = 1 and no endmember penalty."""

import numpy as np
import pytest
import zarr
from distributed import Client
from scipy.io import loadmat

import plmm_dask as plmm

EXACT_STEPS = {
    0.0: {0: 63.7412, 1: 22.7978, 2: 21.0814, 3: 20.1331, 10: 18.0577},
    0.05: {1: 30.749, 2: 28.897, 3: 27.833, 10: 25.140},
}


@pytest.fixture(scope="module")
def moffett(data):
    file = loadmat(data / "scenes" / "Moffett_vca.mat")
    return file["data"], file["M0"]


def run(cube, start, **options):
    fixed = {"gamma": 1, "endmember_penalty": None, "max_iter": 10, "tol": 0}
    return plmm.unmix(cube, init=start, **fixed | options)


def assert_reference(result, alpha):
    for iteration, value in EXACT_STEPS[alpha].items():
        assert result.objective[iteration] == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("alpha", EXACT_STEPS)
def test_objective(moffett, alpha, dtype):
    assert_reference(run(moffett[0].astype(dtype), moffett[1], alpha=alpha), alpha)


def test_objective_from_zarr_on_a_cluster(moffett, processes, tmp_path):
    zarr.create_array(tmp_path / "m.zarr", data=moffett[0], chunks=(25, 25, 189))
    with Client(processes):
        assert_reference(run(tmp_path / "m.zarr", moffett[1], alpha=0.05, tile=(25, 25)), 0.05)


def test_reconstruction_error_at_the_start(moffett):
    assert (run(*moffett, max_iter=0).rmse ** 2).mean() == pytest.approx(2.698e-4, rel=1e-3)


@pytest.mark.parametrize("alpha", EXACT_STEPS)
def test_admm_at_tight_tolerances_agrees_with_fast(moffett, alpha):
    tight = plmm.AdmmSettings(eps_abs=1e-10, eps_rel=1e-10)
    fast, admm = run(*moffett, alpha=alpha), run(*moffett, alpha=alpha, solver="admm", admm=tight)
    np.testing.assert_allclose(admm.objective, fast.objective, rtol=1e-6)
    np.testing.assert_allclose(admm.abundances, fast.abundances, atol=1e-6)
    np.testing.assert_allclose(admm.endmembers, fast.endmembers, atol=1e-6)
