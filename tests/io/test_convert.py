import warnings

import dask.array as da
import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
import zarr

import plmm_dask as plmm
from plmm_dask.errors import ExistsError, InputError
from plmm_dask.io.geo.georef import georeferencing
from plmm_dask.io.origin import origin
from tests.s3 import KEY, SECRET, bucket  # noqa: F401
from tests.storage.counting import CountingStore

VALUES = np.random.default_rng(0).random((20, 24, 6), dtype="f4")


@pytest.mark.parametrize("chunks", [(1, 20, 24), (1, 7, 5), (2, 2, 2), (6, 1, 24), (6, 20, 24)])
@pytest.mark.parametrize("tile", [None, (8, 9)])
def test_every_stored_chunk_is_read_once(chunks, tile):
    source, target = CountingStore(), CountingStore()
    by_band = np.moveaxis(VALUES, -1, 0).copy()
    stored = zarr.create_array(
        source, data=by_band, chunks=chunks, dimension_names=("band", "y", "x")
    )
    source.reads.clear()
    cube = plmm.convert(source, target, tile=tile)
    assert list((+source.reads).values()) == [1] * stored.nchunks
    assert set((+target.writes).values()) == {1}
    assert origin(cube).stored_chunks == (*(tile or (20, 24)), 6)
    np.testing.assert_array_equal(cube, VALUES)


def test_planes_too_large_for_one_task_are_read_once(tmp_path):
    source = CountingStore()
    stored = zarr.create_array(
        source,
        shape=(40, 1000, 1000),
        chunks=(1, 1000, 1000),
        dtype="i2",
        dimension_names=("band", "y", "x"),
    )
    ramp = np.add.outer(np.arange(1000), 2 * np.arange(1000))
    for band in range(40):
        stored[band] = ramp + band
    cube = plmm.convert(source, tmp_path / "out.zarr")
    assert list((+source.reads).values()) == [1] * 40
    assert np.prod(origin(cube).stored_chunks) * 4 <= 64 * 2**20
    np.testing.assert_array_equal(cube[::99, ::99], ramp[::99, ::99, None] + np.arange(40))


def test_coordinates_and_attributes_survive_for_plain_xarray(tmp_path):
    source = xr.DataArray(
        VALUES.copy(),
        dims=("y", "x", "band"),
        coords={
            "y": 5000.0 - 30 * np.arange(20),
            "x": 300.0 + 30 * np.arange(24),
            "band": list("abcdef"),
            "wavelength": ("band", np.linspace(400, 900, 6), {"units": "nm"}),
            "latitude": (("y", "x"), da.from_array(VALUES[..., 0], chunks=7)),
            "time": np.datetime64("2024-06-01", "ns"),
        },
        attrs={"sensor": "made up"},
    ).rio.write_crs(32633)
    source[3, 4] = np.nan
    with warnings.catch_warnings(action="error"):
        cube = plmm.convert(source, tmp_path / "out.zarr", tile=(8, 9), exclude=[(480, 520)])
        plain = xr.open_zarr(tmp_path / "out.zarr")
    assert plain.attrs["plmm_format_version"] == 1
    for found in (cube, plain.cube):
        xr.testing.assert_equal(found, source.drop_sel(band="b"))
        assert found.sensor == "made up"
        assert found.rio.crs.to_epsg() == 32633
        assert found.rio.transform() == source.rio.transform()


@pytest.mark.parametrize(
    "name",
    [
        "formats/enmap_potsdam_tile_160_64.tif",
        "formats/neon_sjer.h5",
        "formats/corn-kernel-hyperspectral.hdr",
        "scenes/samson_1.mat",
    ],
)
def test_real_files_open_the_same_afterwards(data, tmp_path, name):
    before = plmm.open_cube(data / name)
    plmm.convert(data / name, tmp_path / "out.zarr", tile=(16, 16))
    after = plmm.open_cube(tmp_path / "out.zarr")
    xr.testing.assert_equal(after, before)
    assert georeferencing(after) == georeferencing(before)


def test_nothing_is_lost_or_overwritten(tmp_path):
    scene = tmp_path / "scene.zarr"
    cube = plmm.convert(VALUES, scene)
    with pytest.raises(ExistsError):
        plmm.convert(VALUES * 2, scene)
    for source in (scene, cube, cube[:5] * 2, xr.open_zarr(scene)):
        with pytest.raises(InputError, match="input"):
            plmm.convert(source, scene, overwrite=True)
    np.testing.assert_array_equal(plmm.open_cube(scene), VALUES)


@pytest.mark.parametrize("tile", [0, (0, 4), (4,), (2.5, 4), "44", (10**5, 10**5)])
def test_bad_tiles_are_refused(tmp_path, tile):
    with pytest.raises(InputError, match="tile"):
        plmm.convert(da.ones((10**4, 10**4, 100)), tmp_path / "out.zarr", tile=tile)
    assert not list(tmp_path.iterdir())


def test_from_a_bucket_to_a_bucket(bucket):  # noqa: F811
    plmm.convert(VALUES, bucket.url("a.zarr"), tile=(5, 24), storage_options=bucket.options)
    cube = plmm.convert(bucket.url("a.zarr"), bucket.url("b.zarr"), storage_options=bucket.options)
    np.testing.assert_array_equal(cube, VALUES)
    stored = b"".join(bucket.objects().values())
    assert bucket.url("a.zarr").encode() in stored
    assert KEY.encode() not in stored and SECRET.encode() not in stored
