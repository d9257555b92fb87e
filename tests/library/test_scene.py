"""Libraries taken from a cube."""

import json

import dask.array as da
import fsspec
import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
import xarray as xr
from distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.features import rasterize
from rasterio.transform import Affine
from rasterio.warp import transform_geom

from plmm_dask import PLMMWarning, convert, library_from_scene, open_cube, open_library
from plmm_dask.cli import main
from plmm_dask.errors import InputError
from plmm_dask.library import fit_to_cube
from plmm_dask.library.classes import class_labels

VALUES = np.random.default_rng(0).random((20, 24, 6)).astype("f4")
GRID = Affine(30, 0, 399000, 0, -30, 5820000)
LABELS = np.zeros((20, 24), "u1")
LABELS[2:9, 3:11], LABELS[12:14, 20:23] = 3, 1


def tiled(values=VALUES, tile=(7, 5, 6), **coords):
    coords = {name: ("band", row) for name, row in coords.items()}
    return xr.DataArray(da.from_array(values, tile), coords, ("y", "x", "band"))


def at(grid, column, row):
    return np.reshape(grid[:6], (2, 3)) @ (column, row, 1)


def geotiff(path, values, grid=GRID, **options):
    values = np.atleast_3d(values).transpose(2, 0, 1)
    options |= dict(zip(("count", "height", "width"), values.shape, strict=True))
    options |= {"dtype": values.dtype, "crs": "EPSG:32633", "transform": grid}
    with rasterio.open(path, "w", driver="GTiff", **options) as file:
        file.write(values)
    return path


def vector(path, shapes, crs="EPSG:32633", layer=None, **fields):
    moved = [shapely.geometry.shape(transform_geom("EPSG:32633", crs, s)) for s in shapes]
    columns = [np.array(cells, dtype=object) for cells in fields.values()]
    options = {"geometry_type": "Unknown", "crs": crs, "layer": layer}
    pyogrio.raw.write(str(path), shapely.to_wkb(moved), columns, list(fields), **options)
    return path


def painted(library):
    """The class of each pixel that was taken, after a check of its spectrum."""
    rows, columns = library["row"].values, library["column"].values
    np.testing.assert_array_equal(library.T, VALUES[rows, columns])
    classes = np.full(LABELS.shape, "0", dtype=object)
    classes[rows, columns] = class_labels(library, True)
    return classes.astype(str).tolist()


def test_every_way_to_give_positions(tmp_path):
    (tmp_path / "p.csv").write_text("Plots\nCol;Row;cover\n2;1;soil\n23;19;leaf\n0;8;soil\n")
    for places, options in [
        ({"soil": [(1, 2), (8, 0), (1, 2)], "leaf": (19, 23)}, {}),
        (np.array([(1, 2), (19, 23), (8, 0)]), {"labels": ["soil", "leaf", "soil"]}),
        (tmp_path / "p.csv", {}),
    ]:
        library = library_from_scene(tiled(), places, **options)
        assert library["endmember"].values.tolist() == ["soil 1", "soil 2", "leaf"]
        np.testing.assert_array_equal(library.T, VALUES[[1, 8, 19], [2, 0, 23]])


def test_every_way_to_give_a_label_raster(tmp_path):
    cube = geotiff(tmp_path / "cube.tif", VALUES)
    filled = np.where(LABELS, LABELS, 255).astype("u1")
    for raster in (
        LABELS,
        np.where(LABELS, LABELS, np.nan),
        np.ma.masked_equal(filled, 255),
        xr.DataArray(da.from_array(LABELS.T, 9), dims=("x", "y")),
        geotiff(tmp_path / "labels.tif", filled, nodata=255),
    ):
        assert painted(library_from_scene(cube, raster)) == LABELS.astype(str).tolist()
    named = library_from_scene(cube, LABELS, labels={0: "rest", 1: "roof"}, per_class=9)
    assert named["class"].values.tolist() == ["rest"] * 9 + ["roof"] * 6
    assert set(library_from_scene(cube, LABELS == 1)["class"].values) == {"1"}
    with pytest.raises(InputError, match="label raster lies on another grid"):
        library_from_scene(
            cube, geotiff(tmp_path / "off.tif", LABELS, Affine(60, 0, 399000, 0, -60, 5820000))
        )


def test_an_envi_classification_brings_its_names(tmp_path):
    LABELS.tofile(tmp_path / "classes.img")
    (tmp_path / "classes.hdr").write_text(
        "ENVI\nsamples = 24\nlines = 20\nbands = 1\ndata type = 1\ninterleave = bsq\n"
        "file type = ENVI Classification\nclass names = {Unclassified, roof, lake, lawn}"
    )
    library = library_from_scene(tiled(), tmp_path / "classes.img", per_class=1)
    assert library["endmember"].values.tolist() == ["roof", "lawn"]


@pytest.mark.parametrize(
    ("name", "crs", "grid"),
    [
        ("p.gpkg", "EPSG:32633", Affine(27, 13, 399000, 13, -27, 5820000)),
        ("p.geojson", "EPSG:4326", GRID),
        ("p.fgb", "EPSG:3035", GRID),
    ],
)
def test_shapes_take_the_pixels_that_gdal_burns(tmp_path, name, crs, grid):
    ring = shapely.Point(at(grid, 8.2, 9.1)).buffer(200) - shapely.Point(at(grid, 8, 9)).buffer(70)
    points = shapely.MultiPoint([at(grid, 20.9, 1.1), at(grid, 23.5, 19.5), at(grid, -4, 2)])
    shapes = [ring, points, shapely.Point(at(grid, 23, 10)).buffer(80)]
    path = vector(tmp_path / name, shapes, crs, note=["a", "b", "c"], cover=["1", "2", "1"])
    cube = open_cube(geotiff(tmp_path / "cube.tif", VALUES, grid)).chunk(y=7, x=5)
    expected = rasterize(zip(shapes, [1, 2, 1], strict=True), (20, 24), transform=grid, dtype="u1")
    library = library_from_scene(cube, path, field="cover")
    assert painted(library) == expected.astype(str).tolist()
    assert class_labels(library, "cover").tolist() == class_labels(library, True).tolist()
    with fsspec.open(url := f"memory://{tmp_path}/{name}", "wb") as file:
        file.write(path.read_bytes())
    xr.testing.assert_equal(library_from_scene(cube, url, field="cover"), library)


def test_what_is_wrong_with_a_vector_file_is_said(tmp_path):
    cube, spot = geotiff(tmp_path / "cube.tif", VALUES), shapely.Point(at(GRID, 3.5, 4.5))
    path = vector(tmp_path / "p.gpkg", [spot], layer="near", a=["x"], b=["y"])
    vector(path, [shapely.Point(at(GRID, 900, 9))], layer="far", a=["x"])
    point = {"type": "Feature", "properties": {"a": "x"}, "geometry": spot.__geo_interface__}
    (tmp_path / "metres.geojson").write_text(json.dumps(point))
    (tmp_path / "cut.gpkg").write_bytes(b"no")
    for source, places, options, message in [
        (cube, path, {}, "'near', 'far'.*layer="),
        (cube, path, {"layer": "near"}, "field=.*'a', 'b'"),
        (cube, path, {"layer": "near", "field": "c"}, "no field 'c'"),
        (cube, path, {"layer": "far"}, "Nothing in .* lies on the cube"),
        (VALUES, path, {"layer": "far"}, "no map grid"),
        (cube, tmp_path / "metres.geojson", {}, "CRS"),
        (cube, tmp_path / "cut.gpkg", {}, "cannot be read as a vector file"),
    ]:
        with pytest.raises(InputError, match=message):
            library_from_scene(source, places, **options)


@pytest.mark.parametrize(
    ("places", "options", "message"),
    [
        ([(20, 3)], {}, r"\(20, 3\) lies outside"),
        ([(-1, 3)], {}, "lies outside"),
        ([(1.5, 3)], {}, "whole numbers"),
        ([], {}, "one or more"),
        ([(1, 3)], {"labels": ["a", "b"]}, "1 labels"),
        ({"a": (1, 3), "b": (1, 3)}, {}, "none is valid and of one class"),
        (LABELS.T, {}, r"label raster has the shape \(24, 20\)"),
        (LABELS * 0, {}, "no pixel a class"),
        (LABELS / 2, {}, "whole number"),
        (LABELS, {"field": "cover"}, "does not apply"),
        (LABELS, {"per_class": 0}, "per_class"),
        ("absent.gpkg", {}, "does not exist"),
    ],
)
def test_refusals(places, options, message):
    with pytest.raises(InputError, match=message):
        library_from_scene(tiled(), places, **options)


def test_invalid_pixels_go_and_empty_bands_cost_none():
    values = VALUES.copy()
    values[2, 3], values[2, 4, 1], values[2, 5, 0], values[12:14] = 0, np.nan, -9999, np.nan
    values[..., 4] = np.nan
    with pytest.warns(PLMMWarning, match="lacks '1'"):
        library = library_from_scene(tiled(values), LABELS)
    assert library.sizes["endmember"] == 7 * 8 - 3
    assert np.isnan(library).sum("endmember").values.tolist() == [0, 0, 0, 0, 53, 0]


@pytest.mark.parametrize("places", [LABELS == 1, {"a": [(12, 20), (13, 22)]}])
def test_only_tiles_with_places_are_read(places):
    read = []

    def counted(block, block_id):
        read.append(block_id)
        return block

    cube = tiled().data.map_blocks(counted, meta=VALUES[:0])
    library_from_scene(xr.DataArray(cube, dims=("y", "x", "band")), places)
    assert read == [(1, 4, 0)]


@settings(max_examples=10)
@given(st.integers(3, 20), st.integers(3, 24), st.integers(3, 6), st.integers(0, 99))
def test_the_sample_follows_the_seed_and_not_the_tiles(rows, columns, bands, seed):
    values = np.where(VALUES < 0.05, np.nan, VALUES)
    whole = library_from_scene(values, LABELS, per_class=10, seed=seed)
    cut = library_from_scene(tiled(values, (rows, columns, bands)), LABELS, per_class=10, seed=seed)
    xr.testing.assert_identical(cut, whole)
    assert np.sum(whole["class"] == "3") == 10
    assert not whole.equals(library_from_scene(values, LABELS, per_class=10, seed=seed + 1))


@pytest.mark.slow
def test_on_a_cluster(processes, tmp_path):
    cube = open_cube(geotiff(tmp_path / "cube.tif", VALUES)).chunk(y=7)
    shapes = vector(tmp_path / "p.gpkg", [shapely.Point(at(GRID, 8, 9)).buffer(99)], a=["x"])
    for places in (shapes, geotiff(tmp_path / "labels.tif", LABELS)):
        expected = library_from_scene(cube, places)
        with Client(processes):
            xr.testing.assert_identical(library_from_scene(cube, places), expected)


@pytest.mark.parametrize("name", ["lib.csv", "lib.sli"])
@pytest.mark.parametrize(
    "coords",
    [
        {},
        {"wavelength": [450.0, 550, 650, 850, 1600, 2200], "fwhm": [9.0] * 6},
        {"band": ["B2", "B3", "B4", "B8A", "B11", "B12"]},
        {"band": list("uvwxyz")},
    ],
)
def test_the_commands_library_reopens_with_its_classes(tmp_path, capsys, name, coords):
    cube = tiled(**coords)
    convert(cube, source := tmp_path / "cube.zarr")
    np.save(tmp_path / "labels.npy", LABELS)
    files = [str(path) for path in (source, tmp_path / "labels.npy", tmp_path / name)]
    words = ["library", *files, "--labels", "1==1+1", "3=blé, dur", "--exclude-bands", "0"]
    assert main(words) == 0
    assert "=1+1: 6, blé, dur: 56" in capsys.readouterr().out
    assert '"=1' not in (tmp_path / "lib.csv").read_text("utf-8-sig")
    library = open_library(tmp_path / name, columns=True)
    for classes in (True, "class"):
        assert class_labels(library, classes).tolist() == ["=1+1"] * 6 + ["blé, dur"] * 56
    expected = VALUES[library["row"].astype(int), library["column"].astype(int), 1:]
    fitted, _ = fit_to_cube(library, open_cube(source, exclude_bands=[0]), "init", many=True)
    np.testing.assert_array_equal(fitted.T, expected)
    assert main(words) == 1
    assert "already exist" in capsys.readouterr().err
