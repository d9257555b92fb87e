"""GeoTIFF's metadata, and georeferencing on its way through xarray."""

import numpy as np
import pytest
import rasterio
import rioxarray
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS

from plmm_dask import open_cube
from plmm_dask.errors import InputError
from plmm_dask.io.geo.georef import georeferencing
from plmm_dask.io.origin import origin
from tests.io.samples import NANOMETRES, counts, write_raster

NORTH_UP = Affine(30, 0, 366975, 0, -30, 5808045)
ROTATED = Affine(24, 18, 366975, 18, -24, 5808045)
grids = pytest.mark.parametrize("grid", [NORTH_UP, ROTATED])


def by_band(**options):
    def edit(dataset):
        for band, centre in enumerate(NANOMETRES, 1):
            tags = {
                key: value(centre) if callable(value) else value for key, value in options.items()
            }
            dataset.update_tags(band, **tags)

    return edit


@pytest.mark.parametrize(
    "edit",
    [
        by_band(wavelength=str, wavelength_units="Nanometers"),
        by_band(WAVELENGTH=lambda nm: nm / 1000),
        by_band(wavelength=lambda nm: f"{nm} nm"),
        by_band(ns="IMAGERY", CENTRAL_WAVELENGTH_UM=lambda nm: nm / 1000),
        lambda dataset: dataset.update_tags(wavelength=f"{{{', '.join(map(str, NANOMETRES))}}}"),
        lambda dataset: setattr(dataset, "descriptions", [f"{n / 1000} µm" for n in NANOMETRES]),
    ],
)
def test_wavelengths_wherever_they_are_kept(tmp_path, edit):
    assert_array_equal(
        open_cube(write_raster(tmp_path / "a.tif", edit=edit)).wavelength, NANOMETRES
    )


def test_scale_offset_nodata_and_the_files_own_mask(tmp_path):
    values, valid = counts(), counts()[..., 1] > 2000

    def edit(dataset):
        dataset.scales, dataset.offsets = np.arange(1, 10) / 100, [3] * 9
        dataset.write_mask(valid)

    cube = open_cube(write_raster(tmp_path / "a.tif", edit=edit, nodata=values[0, 0, 0]))
    expected = values * np.arange(1, 10) / 100 + 3
    expected[(values == values[0, 0, 0]) | ~valid[..., None]] = np.nan
    assert_allclose(cube, expected, 1e-6)


def test_a_file_cut_within_its_last_tags(tmp_path):
    path = write_raster(tmp_path / "a.tif", transform=NORTH_UP)
    with rasterio.open(path, "r+") as dataset:
        by_band(wavelength=str)(dataset)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="truncated"):
        open_cube(path)


def test_an_envi_header_beside_a_tiff(tmp_path):
    path = write_raster(tmp_path / "a.tif")
    listed = ", ".join(map(str, NANOMETRES))
    (tmp_path / "a.hdr").write_text(f"ENVI\nfile type = TIFF\nwavelength = {{{listed}}}\n")
    assert_array_equal(open_cube(path).wavelength, NANOMETRES)


def test_enmap_as_delivered(tmp_path):
    bands = "".join(
        f"<bandID><wavelengthCenterOfBand>{nm}</wavelengthCenterOfBand><FWHMOfBand>8</FWHMOfBand>"
        "<GainOfBand>0.0001</GainOfBand><OffsetOfBand>0</OffsetOfBand></bandID>"
        for nm in NANOMETRES
    )
    metadata = tmp_path / "ENMAP01-L2A-METADATA.XML"
    metadata.write_text(
        f"<a><specific><bandCharacterisation>{bands}</bandCharacterisation></specific></a>"
    )
    path = write_raster(tmp_path / "ENMAP01-L2A-SPECTRAL_IMAGE.TIF", nodata=-32768)
    assert_array_equal(open_cube(path).wavelength, NANOMETRES)
    assert_allclose(open_cube(path), counts() / 1e4, 1e-6)
    metadata.write_text("<a>")
    assert "passed over" in origin(open_cube(path)).notes[0]


def test_a_scene_without_georeferencing(tmp_path, recwarn):
    cube = open_cube(write_raster(tmp_path / "a.tif")).compute()
    assert georeferencing(cube) == (None, None)
    assert not recwarn.list


@grids
@pytest.mark.parametrize(("top", "left", "step"), [(0, 0, 1), (2, 3, 1), (1, 0, 2), (10, 6, 1)])
def test_the_transform_follows_slices(tmp_path, grid, top, left, step):
    path = write_raster(tmp_path / "a.tif", crs="EPSG:32633", transform=grid)
    window = {"y": slice(top, None, step), "x": slice(left, None, step)}
    shift = (1 - step) / 2
    expected = tuple(grid @ Affine.translation(left + shift, top + shift) @ Affine.scale(step))[:6]
    part = open_cube(path).isel(window)
    assert_allclose(georeferencing(part)[1], expected)
    with rioxarray.open_rasterio(path) as theirs:
        for cube in (open_cube(part), open_cube(theirs.isel(window))):
            assert cube.rio.crs.to_epsg() == 32633
            assert_allclose(georeferencing(cube)[1], expected)
            assert_allclose(tuple(cube.rio.transform())[:6], expected)


@grids
def test_unevenly_picked_rows_have_no_transform(tmp_path, grid):
    cube = open_cube(write_raster(tmp_path / "a.tif", crs="EPSG:32633", transform=grid))
    assert georeferencing(cube.isel(y=[0, 1, 5]))[1] is None
    assert georeferencing(open_cube(cube.isel(y=[0, 1, 5])))[1] is None


@grids
@pytest.mark.parametrize("name", ["a.zarr", "a.nc"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_what_rioxarray_wrote(tmp_path, grid, name):
    def edit(dataset):
        dataset.descriptions, dataset.scales = [f"{nm} nm" for nm in NANOMETRES], [1e-4] * 9

    path = write_raster(tmp_path / "a.tif", crs="EPSG:32633", transform=grid, nodata=-1, edit=edit)
    with rioxarray.open_rasterio(path) as theirs:
        dataset = theirs.to_dataset(name="scene")
        if name == "a.zarr":
            dataset.to_zarr(tmp_path / name)
        else:
            dataset.to_netcdf(tmp_path / name, engine="h5netcdf")
    cube = open_cube(tmp_path / name)
    wkt, transform = georeferencing(cube)
    assert (CRS.from_wkt(wkt).to_epsg(), transform) == (32633, tuple(grid)[:6])
    assert cube.band.values.tolist() == list(range(1, 10))
    assert_array_equal(cube.wavelength, NANOMETRES)
    assert_allclose(cube, counts() / 1e4, 1e-6)
