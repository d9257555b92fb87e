"""What holds no measurement reaches no statistic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import plmm_dask as plmm
from plmm_dask.io.bands import listed
from plmm_dask.kernels import screen
from tests import plain

CUBE, M = plain.scene(shape=(14, 12), dark=False)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("fill", [np.nan, 0.0, -9999.0, -3.4e38, np.inf, 65535.0, -1.0])
def test_a_border_changes_nothing_inside(fill, dtype):
    inside = CUBE.astype(dtype)
    framed = np.pad(inside, ((2, 1), (2, 3), (0, 0)), constant_values=fill)
    options = {"init": M, "alpha": 0.2, "gamma": 1, "beta": 5}
    result = plmm.unmix(framed, tile=(4, 4), **options)
    expected = plmm.unmix(inside, **options).abundances
    padded = np.pad(expected, ((2, 1), (2, 3), (0, 0)), constant_values=np.nan)
    np.testing.assert_allclose(result.abundances, padded, atol=1e-5)
    for name in ("rmse", "reconstruction", "variability", "variability_energy"):
        assert getattr(result, name)[0].isnull().all()
    assert any("121 of 289 pixels" in note for note in result.notes)


@pytest.mark.parametrize("fill", [np.nan, -9999.0, -np.inf, 3.4e38])
def test_one_bad_value_masks_its_pixel(fill):
    cube = CUBE.copy()
    cube[3, 4, 7] = fill
    result = plmm.unmix(cube, 3)
    assert np.argwhere(result.rmse.isnull().values).tolist() == [[3, 4]]
    assert any("fill values" in note for note in result.notes) == (not np.isnan(fill))


@pytest.mark.parametrize("given_start", [False, True])
def test_dead_bands_go_before_pixels_are_masked(given_start):
    cube, live = CUBE.copy(), np.delete(np.arange(21), [2, 5, 6, 9])
    cube[..., 2], cube[..., 5:7], cube[..., 9] = np.nan, -0.01, -9999
    cube[0] = 0
    result = plmm.unmix(cube, 3, init=M if given_start else "vca")
    assert result.dropped_bands == {
        "nodata in every pixel": [2, 9],
        "constant in every pixel": [5, 6],
    }
    np.testing.assert_array_equal(result.endmembers.band, live)
    clean = plmm.unmix(cube[..., live], 3, init=M[live] if given_start else "vca")
    np.testing.assert_array_equal(result.abundances, clean.abundances)
    assert result.rmse[1:].notnull().all()


def test_a_constant_band_stays_where_the_given_start_has_it_too():
    cube, start = CUBE.copy(), M.copy()
    cube[..., 4], start[4] = 0.3, 0.301
    assert plmm.unmix(cube, init=start).endmembers.shape == M.shape


def test_a_band_that_costs_many_pixels_is_named():
    cube = CUBE.copy()
    cube[:9, :, 8] = np.nan
    with pytest.warns(plmm.PLMMWarning, match="Bands 8 are nodata"):
        plmm.unmix(cube, 3)
    assert plmm.unmix(cube, 3, exclude_bands=[8]).rmse.notnull().all()


@given(seed=st.integers(0, 10**6), bands=st.integers(5, 70), single=st.booleans())
def test_kernels_match_numpy(seed, bands, single):
    rng = np.random.default_rng(seed)
    Y = rng.standard_normal((30, bands)).astype(np.float32 if single else np.float64)
    Y[:3] = [[0], [7], [np.nan]]
    Y[3:20][rng.random((17, bands)) < 0.02] = np.nan
    low, high, missing, shaped = screen.band_ranges(Y)
    np.testing.assert_array_equal([low, high], [np.nanmin(Y[3:], 0), np.nanmax(Y[3:], 0)])
    np.testing.assert_array_equal(missing, np.isnan(Y[3:]).sum(axis=0))
    assert shaped == 27
    valid = np.isfinite(Y).all(axis=1) & (np.arange(30) > 2)
    np.testing.assert_array_equal(screen.valid_pixels(Y)[0], valid)


def test_bands_are_listed_in_ranges():
    assert listed([0, 1, 2, 7, 9, 10]) == "0-2, 7, 9-10"
    assert listed(["red", "nir"]) == "red, nir"
