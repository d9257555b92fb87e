"""A result's arrays, and `transform`."""

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import plmm_dask as plmm
from tests import plain

CUBE, M = plain.scene(shape=(14, 12), dark=False)
SHADE = np.random.default_rng(0).uniform(0.3, 1.5, (14, 12, 1))


def test_the_arrays_are_lazy_and_agree_with_each_other(no_compute):
    result = plmm.unmix(CUBE, 3, tile=(5, 7))
    with no_compute():
        dM, fit, energy = result.variability, result.reconstruction, result.variability_energy
        assert "14 × 12" in repr(result)
        assert "<table" in result._repr_html_()
    assert dM.dims == ("y", "x", "band", "endmember")
    np.testing.assert_allclose(
        fit, xr.dot(dM + result.endmembers, result.abundances, dim="endmember")
    )
    np.testing.assert_allclose(energy, np.sqrt((dM**2).mean("band")))
    np.testing.assert_allclose(result.rmse, np.sqrt(((fit - CUBE) ** 2).mean("band")))


def test_brightness_is_a_free_scale():
    cube = plain.scene(shape=(14, 12), dark=False, noise=0.002)[0]
    lit, shaded = (plmm.unmix(c, init=M, normalize="brightness") for c in (cube, cube * SHADE))
    np.testing.assert_allclose(shaded.abundances, lit.abundances, atol=5e-3)
    np.testing.assert_allclose(shaded.brightness / lit.brightness, SHADE[..., 0], rtol=5e-3)
    mixed = xr.dot(shaded.variability + shaded.endmembers, shaded.abundances, dim="endmember")
    np.testing.assert_allclose(shaded.reconstruction, mixed * shaded.brightness)
    np.testing.assert_allclose(shaded.reconstruction, cube * SHADE, atol=0.02)
    misfit = shaded.reconstruction - cube * SHADE
    np.testing.assert_allclose(shaded.rmse, np.sqrt((misfit**2).mean("band")))
    assert plmm.unmix(cube, init=M).brightness is None


def test_rename_attaches_the_names_that_identify_finds():
    library = xr.DataArray(M, {"endmember": ["soil", "grass", "water"]}, ("band", "endmember"))
    result = plmm.unmix(CUBE, 3)
    named = result.rename(result.identify(library)["name"])
    assert abs(named.endmembers - library).max() < 0.2
    assert set(named.variability.endmember.values) == {"soil", "grass", "water"}
    assert result.abundances.endmember.values.tolist() == [0, 1, 2]
    with pytest.raises(plmm.PLMMError, match="3 names"):
        result.rename("abc")


def test_transform_keeps_the_endmembers_and_the_weights():
    result, other = plmm.unmix(CUBE[:9], 3), CUBE[9:]
    moved = result.transform(other)
    weights = {name: result.settings[name] for name in ("alpha", "gamma")}
    same = plmm.unmix(other, init=result.endmembers, fix_endmembers=True, **weights)
    np.testing.assert_array_equal(moved.endmembers, result.endmembers)
    np.testing.assert_allclose(moved.abundances, same.abundances, atol=1e-12)
    assert {name: moved.settings[name] for name in weights} == weights


def test_transform_takes_one_pixel_and_other_dead_bands():
    result = plmm.unmix(CUBE * SHADE, 3, alpha=0, normalize="brightness", tol=1e-7, max_iter=900)
    pixel = result.transform(CUBE[3:4, 5:6])
    np.testing.assert_allclose(pixel.abundances[0, 0], result.abundances[3, 5], atol=0.02)
    narrower = result.transform(np.where(np.arange(21) == 2, np.nan, CUBE))
    assert narrower.endmembers.shape == (20, 3)
    assert abs(narrower.abundances - result.abundances).mean() < 0.02


def test_transform_refuses_other_units():
    with pytest.raises(plmm.PLMMError, match="another scale"):
        plmm.unmix(CUBE, 3).transform(CUBE * 10_000)


def test_after_its_cluster_a_result_says_to_save_it_first(processes, tmp_path):
    with Client(processes):
        result = plmm.unmix(CUBE, 3)
    assert result.endmembers.shape == (21, 3)
    assert "3" in repr(result)
    for use in (lambda: result.abundances, lambda: result.save(tmp_path / "late.zarr")):
        with pytest.raises(plmm.PLMMError, match="Save it first"):
            use()
    assert not list(tmp_path.iterdir())
