"""Valid ranges, and fills that were scaled band by band."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from plmm_dask import convert, fcls, open_cube, unmix
from plmm_dask.io.origin import origin
from tests.io.granules import in_counts, netcdf, scene
from tests.io.samples import write_envi, write_raster

COUNTS = in_counts()
LOW, HIGH = np.sort(COUNTS.ravel())[[50, -50]]
EXPECTED = np.where((COUNTS < LOW) | (COUNTS > HIGH), np.nan, COUNTS * 1e-4 + 0.1)


@pytest.mark.parametrize(
    "valid",
    [
        {"valid_range": np.int16([LOW, HIGH])},
        {"valid_min": LOW, "valid_max": HIGH},
        {"valid_range": np.float32([LOW, HIGH])},
        {"valid_range": np.float32([LOW, HIGH]) * 1e-4 + 0.1},
    ],
)
def test_a_valid_range_masks_the_same_values_however_it_is_opened(tmp_path, valid):
    attrs = {"scale_factor": np.float32(1e-4), "add_offset": np.float32(0.1), **valid}
    path = netcdf(tmp_path / "a.nc", {"cube": ("y x band", COUNTS, attrs)})
    converted = convert(path, tmp_path / "a.zarr")
    with xr.open_dataset(path) as unpacked, xr.open_dataset(path, mask_and_scale=False) as packed:
        for source in (path, unpacked, unpacked.cube[:], packed, converted, open_cube(path)):
            assert_allclose(open_cube(source), EXPECTED, 1e-6)


def test_a_valid_range_in_tags(tmp_path):
    def edit(dataset):
        dataset.scales, dataset.offsets = [1e-4] * dataset.count, [0.1] * dataset.count
        for band in dataset.indexes:
            dataset.update_tags(band, valid_range=f"{{{LOW},{HIGH}}}")

    assert_allclose(open_cube(write_raster(tmp_path / "a.tif", COUNTS, edit=edit)), EXPECTED, 1e-6)


def test_an_unsigned_range(tmp_path):
    values = COUNTS.astype("u2") * 10
    attrs = {"_Unsigned": "true", "valid_range": np.uint16([0, 40_000]).view("i2")}
    path = netcdf(tmp_path / "a.nc", {"cube": ("y x band", values.view("i2"), attrs)})
    assert_array_equal(open_cube(path), np.where(values > 40_000, np.nan, values))


@pytest.mark.parametrize("valid", [[7273, 43636], [5, 1], [1, 2, 3]])
def test_a_range_that_cannot_describe_the_values_masks_none(valid):
    cube = open_cube(xr.DataArray(scene(), dims=("y", "x", "band"), attrs={"valid_range": valid}))
    assert_array_equal(cube, scene())
    assert "passed over" in " ".join(origin(cube).notes)


@pytest.mark.parametrize(
    ("field", "bands", "fill", "dtype"),
    [
        ("smoothing factors", 6, -0.9999, "f4"),
        ("correction factors", 6, -9999, "i2"),
        ("smoothing factors", 20, -50, "f4"),
        ("unrelated", 20, -0.9999, "f4"),
        ("unrelated", 20, -9999, "i2"),
    ],
)
def test_a_fill_scaled_by_band(tmp_path, field, bands, fill, dtype):
    factors = 1 + 0.2 * np.sin(np.arange(bands))
    values = in_counts(bands, dtype)
    values[:2], values[5, 5] = fill * factors, -3 - np.arange(bands)
    cube = open_cube(write_envi(tmp_path, values, fields={field: factors.tolist()}))
    assert cube[:2].isnull().all()
    assert_array_equal(cube[2:], values[2:])


@pytest.mark.filterwarnings("ignore::plmm_dask.errors.PLMMWarning")
@pytest.mark.parametrize("fill", [-0.9999, -9999])
def test_a_run_finds_scaled_fills_in_arrays_however_they_are_cut(fill):
    values = scene(20)
    values[:2] = fill * (1 + 0.2 * np.sin(np.arange(20)))
    for source in (values, xr.DataArray(values, dims=("y", "x", "band")).chunk(band=3)):
        found = unmix(source, 3, init="vca", max_iter=1).abundances
        assert found[:2].isnull().all() and found[2:].notnull().all()
        assert fcls(source, scene(20)[3, :3].T)[:2].isnull().all()
