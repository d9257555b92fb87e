"""Grids that are given twice, in other units, or that cannot be."""

import sys

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from rasterio.crs import CRS

import plmm_dask as plmm
from plmm_dask import open_cube
from plmm_dask.errors import InputError
from plmm_dask.io.geo.georef import georeferencing
from plmm_dask.io.origin import origin
from tests.io.granules import GRID, H, W, scene
from tests.io.samples import write_envi, write_raster

NUMBERS = tuple(GRID)[:6]
MERCATOR = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": -123.0,
    "latitude_of_projection_origin": 0.0,
    "scale_factor_at_central_meridian": 0.9996,
    "false_easting": 5e5,
    "false_northing": 0.0,
}


def gridded(offset=0.5, grid=GRID, **attrs):
    coords = {
        "y": grid.f + grid.e * (np.arange(H) + offset),
        "x": grid.c + grid.a * (np.arange(W) + offset),
    }
    attrs = {"crs": "epsg:32610", "transform": grid} | attrs
    return xr.DataArray(scene(), coords, ("y", "x", "band"), "cube", attrs)


def transform_of(source, **options):
    cube = open_cube(source, **options)
    assert georeferencing(open_cube(cube)) == georeferencing(cube)
    return georeferencing(cube)[1]


def notes_of(source):
    return " ".join(origin(open_cube(source)).notes)


@given(
    st.sampled_from([0, 0.5]), st.integers(0, 9), st.integers(0, 9), st.sampled_from([30, 0.00027])
)
def test_any_cut_of_corners_or_centres_keeps_its_place(offset, top, left, size):
    grid = Affine(size, 0, 17 * size + 0.3, 0, -size, 45.1)
    found = transform_of(gridded(offset, grid)[top:, left:])
    expected = (size, 0, grid.c + left * size, 0, -size, grid.f - top * size)
    assert_allclose(found, expected, atol=1e-6 * size)


def test_resampled_centres_are_not_taken_for_corners():
    coarse = gridded().coarsen(y=2, x=2).mean(keep_attrs=True)
    assert transform_of(coarse) == (60, 0, GRID.c, 0, -60, GRID.f)
    assert "as after resampling" in notes_of(coarse)


@pytest.mark.parametrize(("shift", "size"), [(7, 30), (-100, 30), (-200, 45)])
def test_an_array_interpolated_to_another_grid_lies_there(shift, size):
    other = Affine(size, 0, GRID.c + shift, 0, -size, GRID.f - shift)
    moved = gridded().interp_like(gridded(grid=other))
    assert moved.attrs["transform"] == GRID
    assert transform_of(moved) == tuple(other)[:6]
    assert "grid= / --grid" in notes_of(moved)


def test_coordinates_that_count_pixels_give_way_to_the_transform():
    assert transform_of(gridded().assign_coords(y=range(H), x=range(W))) == NUMBERS


@pytest.mark.parametrize(
    "other", [(30, 0, GRID.c + 15, 0, -30, GRID.f), (1e-3, 0, -122, 0, -1e-3, 38)]
)
def test_a_transform_that_disagrees_needs_a_word(other):
    source = gridded(transform=other)
    with pytest.raises(InputError, match=r"ambiguous.*grid= / --grid"):
        open_cube(source)
    assert transform_of(source, grid="centres") == NUMBERS
    assert transform_of(source, grid="corners") == (30, 0, GRID.c + 15, 0, -30, GRID.f - 15)
    assert_allclose(transform_of(source, grid="transform"), other)


@pytest.mark.parametrize(
    "numbers", [(0, 0, 5, 0, 0, 5), (30, 30, 0, 30, 30, 0), (np.nan, 0, 0, 0, -1, 0)]
)
def test_an_impossible_transform_places_nothing(numbers):
    source = gridded(transform=numbers)
    assert transform_of(source) == NUMBERS
    assert transform_of(source.drop_vars(["y", "x"])) is None
    assert "was passed over" in notes_of(source)


def test_gdals_order_is_told_from_affines():
    assert transform_of(gridded(transform=GRID.to_gdal()).drop_vars(["y", "x"])) == NUMBERS


def test_metres_are_no_latitudes(tmp_path):
    path = write_raster(tmp_path / "a.tif", crs="EPSG:4326", transform=GRID)
    for source in (path, gridded(crs="EPSG:4326")):
        assert transform_of(source) is None
        assert "beyond a pole" in notes_of(source)


@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("km", 1000)])
def test_a_grid_mapping_without_wkt(tmp_path, unit, metres, monkeypatch):
    source = gridded().drop_attrs().assign_attrs(grid_mapping="utm")
    source = source.assign_coords(
        {n: (n, source[n].values / metres, {"units": unit}) for n in "yx"}
    )
    source.to_dataset().assign(utm=((), 0, MERCATOR)).to_netcdf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc", decode_coords="all") as dataset:
        for cube in (open_cube(tmp_path / "a.nc"), open_cube(dataset.cube)):
            wkt, transform = georeferencing(cube)
            zone_10 = pyproj.Transformer.from_crs(wkt, "EPSG:32610")
            assert_allclose(zone_10.transform(6e5, 4e6), (6e5, 4e6), rtol=1e-9)
            assert_allclose(transform, NUMBERS)
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert "plmm-dask[geo]" in notes_of(tmp_path / "a.nc")


@pytest.mark.parametrize("datum", ["WGS-84", "North America 1927"])
@pytest.mark.parametrize(
    ("unit", "degree"),
    [("Degrees", 1), ("Minutes", 60), ("Seconds", 3600), ("Radians", np.pi / 180)],
)
def test_envi_angles(tmp_path, datum, unit, degree):
    place = [-120 * degree, 35 * degree, degree / 100, degree / 100]
    info = ["Geographic Lat/Lon", 1, 1, *place, datum, f"units={unit}"]
    wkt, transform = georeferencing(open_cube(write_envi(tmp_path, fields={"map info": info})))
    in_degrees = np.degrees(np.multiply(transform, CRS.from_wkt(wkt).units_factor[1]))
    assert_allclose(in_degrees, (0.01, 0, -120, 0, -0.01, 35), atol=1e-9)


@pytest.mark.parametrize("with_wkt", [False, True])
def test_envi_lengths(tmp_path, with_wkt):
    fields = {
        "map info": ["UTM", 1, 1, 548.58, 4207.35, 0.03, 0.03, 10, "North", "WGS-84", "units=Km"]
    }
    if with_wkt:
        fields["coordinate system string"] = "{" + CRS.from_epsg(32610).to_wkt() + "}"
    wkt, transform = georeferencing(open_cube(write_envi(tmp_path, fields=fields)))
    assert_allclose(np.multiply(transform, CRS.from_wkt(wkt).linear_units_factor[1]), NUMBERS)


@pytest.mark.filterwarnings("ignore::plmm_dask.errors.PLMMWarning")
@pytest.mark.parametrize("epsg", [2229, 2222])
def test_an_envi_export_keeps_either_foot(tmp_path, epsg):
    grid = Affine(3, 0, 6e6, 0, -3, 2e6)
    path = write_raster(tmp_path / "a.tif", scene(), crs=f"EPSG:{epsg}", transform=grid)
    plmm.unmix(path, 3, init="vca", max_iter=1).export(tmp_path / "abundances.img")
    with rasterio.open(tmp_path / "abundances.img") as file:
        assert (file.crs.to_epsg(), file.transform) == (epsg, grid)
    assert transform_of(tmp_path / "abundances.img") == tuple(grid)[:6]
