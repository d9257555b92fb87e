import numpy as np
import pytest
import xarray as xr
from scipy.optimize import nnls

from plmm_dask import baselines, metrics, synthetic
from plmm_dask.baselines.null_space import discriminant_null_space
from plmm_dask.errors import InputError
from tests.start.helpers import small_scene

METHODS = [getattr(baselines, name) for name in baselines.__all__]


@pytest.mark.parametrize("method", METHODS)
def test_a_clean_linear_scene_is_recovered(method):
    scene = small_scene(variability=(0, 0), snr=60)
    errors = metrics.evaluate(method(scene.cube, 3), scene)
    assert errors["asam"] < 0.3 and errors["gmse_abundances"] < 1e-4
    assert errors["reconstruction_error"] < 20 * scene.noise**2


@pytest.mark.parametrize("method", METHODS)
def test_gaps_coordinates_constraints_and_seeds(method):
    cube = small_scene((20, 20)).cube.assign_coords(x=np.arange(20) * 30.0)
    cube[3, 4] = cube[..., 7] = np.nan
    result = method(cube, 3, seed=1).compute()
    assert result.endmembers.shape == (49, 3) and result.x[1] == 30
    assert result.abundances.isnull().sum() == 3 and result.reconstruction[3, 4].isnull().all()
    assert result.abundances.min() >= 0
    assert abs(result.abundances.sum("endmember", skipna=False) - 1).max() < 1e-9
    xr.testing.assert_allclose(result, method(cube.chunk(y=7, x=9), 3, seed=1).compute())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [1, 9])
def test_an_impossible_k_is_refused(method, count):
    with pytest.raises(InputError, match="endmembers"):
        method(np.random.default_rng(0).random((6, 6, 8)), count)


def test_bundles_fit_as_nnls_does_and_sum_to_the_abundances():
    cube = small_scene((20, 20)).cube
    result = baselines.aeb(cube, 3).compute()
    assert result.bundles.sizes["member"] == 10 and result.bundles.std("member").max() > 0.005
    np.testing.assert_allclose(result.bundles.mean("member"), result.endmembers)
    system = np.vstack([result.bundles.values.reshape(50, 30), np.full(30, 1e3)])
    for y in range(0, 20, 4):
        shares = nnls(system, np.append(cube[y, y], 1e3))[0]
        np.testing.assert_allclose(result.reconstruction[y, y], system[:-1] @ shares, atol=1e-4)
        np.testing.assert_allclose(result.abundances[y, y], shares.reshape(3, 10).sum(1), atol=1e-3)


def test_the_null_space_is_blind_to_variation_within_classes():
    rng, spectra = np.random.default_rng(0), synthetic.spectra(50, 3).values
    tilt = np.linspace(-0.02, 0.02, 50)
    sample = spectra.T.repeat(30, axis=0) + rng.normal(size=(90, 1)) * tilt
    space = discriminant_null_space(sample, spectra)
    np.testing.assert_allclose(tilt @ space, 0, atol=1e-12)
    assert np.linalg.matrix_rank(space.T @ spectra, 0.1) == 3
