"""Swaths with a lookup table, from the granule to the exported map."""

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_array_equal

import plmm_dask as plmm
from plmm_dask.cli import main
from plmm_dask.io.geo.georef import georeferencing
from plmm_dask.io.geo.lookup import lookup_of
from plmm_dask.show.export import swath
from tests.io import granules
from tests.io.granules import EMIT_GRID, GRID, LATITUDE, H, W, lookup_table, scene

OPTIONS = {"n_endmembers": 3, "max_iter": 2, "tol": 0, "tile": (5, 6), "init": "vca"}
pytestmark = pytest.mark.filterwarnings("ignore::plmm_dask.errors.PLMMWarning")


def on_the_map(values):
    lines, samples = lookup_table()
    return np.where((lines > 0)[..., None], np.atleast_3d(values)[lines - 1, samples - 1], np.nan)


def assert_exported(path, values):
    with rasterio.open(path) as file:
        assert file.transform.almost_equals(EMIT_GRID, 1e-12)
        assert file.crs.is_geographic
        assert_array_equal(file.read().transpose(1, 2, 0), on_the_map(values))


def test_exports_are_placed_before_and_after_saving(tmp_path, monkeypatch):
    monkeypatch.setattr(swath, "_ROWS", 7)
    monkeypatch.setattr(swath, "_COLUMNS", 8)
    granule = granules.emit(tmp_path / "a.nc")
    result = plmm.unmix(granule, **OPTIONS)
    abundances, rmse = result.abundances.values, result.rmse.values
    result.export(tmp_path / "fresh", format=["geotiff", "envi"])
    result.save(tmp_path / "result.zarr")
    granule.unlink()
    reopened = plmm.open_result(tmp_path / "result.zarr")
    assert_array_equal(reopened.abundances.lat, LATITUDE)
    reopened.save(tmp_path / "again.zarr")
    main(["export", str(tmp_path / "again.zarr"), str(tmp_path / "later")])
    for name in ("fresh/abundances.tif", "fresh/abundances.img", "later/abundances.tif"):
        assert_exported(tmp_path / name, abundances)
    assert_exported(tmp_path / "later/rmse.tif", rmse)


def test_a_part_of_a_converted_swath_keeps_its_place(tmp_path):
    cube = plmm.convert(granules.emit(tmp_path / "a.nc"), tmp_path / "cube.zarr")
    part = slice(9, 1, -1), slice(3, None, 2)
    result = plmm.unmix(cube[part] * 2, **OPTIONS)
    result.export(tmp_path / "out.tif", layers="abundances")
    whole = np.full((H, W, 3), np.nan, "f4")
    whole[part] = result.abundances
    assert_exported(tmp_path / "out.tif", whole)


def test_a_table_that_no_longer_fits_places_nothing(tmp_path):
    path = granules.emit(tmp_path / "a.nc")
    assert lookup_of(plmm.open_cube(path).coarsen(y=3).mean()) is None
    with xr.open_datatree(path) as tree:
        assert lookup_of(plmm.open_cube(tree)) is not None
        flat = tree.to_dataset().assign_coords(tree["location"].to_dataset())
        cut = plmm.open_cube(flat.isel(downtrack=slice(4, None)))
    assert lookup_of(cut) is None and georeferencing(cut) == (None, None)


def test_aviris_radiance_is_not_put_on_the_grid_of_its_table(tmp_path):
    mapping = {"spatial_ref": granules.UTM, "GeoTransform": " ".join(map(str, GRID.to_gdal()))}
    lines, samples = lookup_table()
    variables = {
        "transverse_mercator": ("", 0, mapping),
        "radiance/radiance": ("wavelength lines samples", scene().transpose(2, 0, 1)),
        "geolocation_lookup_table/line": ("northing easting", -lines),
        "geolocation_lookup_table/sample": ("northing easting", samples),
    }
    cube = plmm.open_cube(granules.netcdf(tmp_path / "a.nc", variables))
    lookup = lookup_of(cube)
    assert georeferencing(cube) == (None, None)
    assert (lookup.crs, lookup.transform) == (granules.UTM, tuple(GRID)[:6])
    assert_array_equal([lookup.rows, lookup.columns], lookup_table() - 1)


def test_info_tells_of_the_map(tmp_path, capsys):
    main(["info", "--no-scan", str(granules.emit(tmp_path / "a.nc"))])
    assert "a map of 19 x 21 cells" in capsys.readouterr().out


def test_the_real_table_agrees_with_the_real_latitudes(data):
    (path,) = (data / "formats").glob("EMIT_L2A_MASK_*.nc")
    cube = plmm.open_cube(path, variable="mask")
    lookup = lookup_of(cube)
    rows, columns = np.nonzero(lookup.rows >= 0)
    shown = lookup.rows[rows, columns], lookup.columns[rows, columns]
    a, _, c, _, e, f = lookup.transform
    assert np.median(abs(cube.lon.values[shown] - (c + a * (columns + 0.5)))) < a
    assert np.median(abs(cube.lat.values[shown] - (f + e * (rows + 0.5)))) < a
    with h5py.File(path) as file:
        flagged = file["mask"][..., 7] > 0
    assert_array_equal(plmm.open_cube(path, variable="mask", mask=path).isnull()[..., 0], flagged)
