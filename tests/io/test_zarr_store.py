import dask.array as da
import fsspec
import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from plmm_dask import open_cube
from plmm_dask.errors import InputError, StorageError
from plmm_dask.io.origin import origin
from plmm_dask.storage import new_store
from tests.io.samples import NANOMETRES, SHAPE, WRITERS, counts, labelled

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
versions = pytest.mark.parametrize("version", [2, 3])


@versions
@pytest.mark.parametrize("fill", [0, 77])
def test_a_default_fill_of_zero_is_no_nodata(tmp_path, version, fill):
    values = counts()
    values[0, 0, :2] = 0, 77
    zarr.create_array(tmp_path / "a", data=values, fill_value=fill, zarr_format=version)
    assert_array_equal(open_cube(tmp_path / "a")[0, 0, :2], [0, np.nan if fill else 77])


@versions
@pytest.mark.parametrize(
    "encoding",
    [
        {"dtype": "int16", "scale_factor": 2.0, "add_offset": -1.0, "_FillValue": -5},
        {"dtype": "uint16", "scale_factor": 0.5, "_FillValue": 0},
        {"dtype": "float32", "_FillValue": -1.5},
    ],
)
def test_cf_packing_is_decoded_as_xarray_does(tmp_path, version, encoding):
    source = labelled().where(lambda cube: cube < 8000).transpose("band", "y", "x")
    source.to_dataset().to_zarr(tmp_path, zarr_format=version, encoding={"reflectance": encoding})
    expected = xr.open_zarr(tmp_path).reflectance.transpose("y", "x", "band")
    assert expected.isnull().any()
    for given in (tmp_path, xr.open_zarr(tmp_path, mask_and_scale=False)):
        assert_allclose(open_cube(given), expected)


@versions
def test_coordinates_and_attributes_of_a_group(tmp_path, version):
    source = labelled().assign_coords(
        x=np.arange(7) + 0.5,
        band=np.array(list("abcdefghi"), object),
        lat=(("y", "x"), counts()[..., 0] / 100),
        time=np.datetime64("2021-05-04T10:00", "ns"),
    )
    dataset = source.assign_attrs(units="1").to_dataset().assign_attrs(site="Cuprite")
    dataset["flags"] = ("y", "x", "flag"), counts((11, 7, 2))
    dataset.to_zarr(tmp_path, zarr_format=version)
    for given in (tmp_path, tmp_path / "reflectance", zarr.open_group(tmp_path)["reflectance"]):
        cube = open_cube(given)
        xr.testing.assert_equal(cube, source)
        assert cube.attrs == {"site": "Cuprite", "units": "1"}


def test_a_plain_group_is_oriented_by_its_wavelengths(tmp_path):
    group = zarr.open_group(tmp_path, mode="w")
    group.create_array("deep/cube", data=counts().transpose(2, 0, 1))
    group.create_array("wavelengths", data=NANOMETRES)
    cube = open_cube(tmp_path)
    assert_array_equal(cube, counts())
    assert_array_equal(cube.wavelength, NANOMETRES)


def test_stores_and_arrays_as_objects(tmp_path):
    memory = zarr.storage.MemoryStore()
    zarr.create_array(memory, data=counts())
    array = zarr.create_array(tmp_path / "a", data=counts(), chunks=(2, 2, 9), shards=(4, 4, 9))
    with zarr.storage.ZipStore(tmp_path / "a.zip", mode="w") as zipped:
        zarr.create_array(zipped, data=counts())
    mapper = fsspec.get_mapper(str(tmp_path / "a"))
    for source in (memory, array, array.store, mapper, f"file://{tmp_path}/a/", tmp_path / "a.zip"):
        assert_array_equal(open_cube(source), counts())
    assert origin(open_cube(memory)).location is None
    assert origin(open_cube(array)).location == str(tmp_path / "a")


def test_the_store_behind_other_peoples_arrays_is_known(tmp_path):
    path = WRITERS["zarr"](tmp_path, counts())
    assert origin(open_cube(xr.open_zarr(path, consolidated=False).reflectance / 2)).inputs == (
        str(path),
    )
    assert origin(open_cube(da.from_zarr(path, "reflectance")[1:])).inputs == (str(path),)


@pytest.mark.parametrize(
    ("chunks", "split"), [((1, 4000, 4000), True), ((200, 16, 16), False), ((1, 128, 128), False)]
)
def test_no_stored_chunk_is_read_for_two_tiles(tmp_path, chunks, split):
    names = ("band", "y", "x")
    zarr.create_array(
        tmp_path, shape=(200, 4000, 4000), chunks=chunks, dtype="i2", dimension_names=names
    )
    cube = open_cube(tmp_path)
    assert (cube.data.numblocks[2] > 1) == split
    assert np.prod(cube.data.chunksize) * 4 <= 2**26
    assert origin(cube).stored_chunks == (*chunks[1:], chunks[0])
    for sizes, stored in zip(cube.chunks, origin(cube).stored_chunks, strict=True):
        assert all(size % stored == 0 for size in sizes[:-1])


def test_blocks_split_by_band_skip_the_dropped_bands(tmp_path, monkeypatch):
    monkeypatch.setattr("plmm_dask.io.tiles._LARGEST_TILE", 0)
    monkeypatch.setattr("plmm_dask.io.tiles.TILE_BYTES", 0)
    zarr.create_array(tmp_path, data=counts(), chunks=(*SHAPE[:2], 2))
    cube = open_cube(tmp_path, exclude_bands="0,2-3")
    assert cube.chunks[2] == (1, 2, 2, 1)
    assert_array_equal(cube, counts()[..., cube.band])


def test_a_damaged_chunk_is_an_error(tmp_path):
    zarr.create_array(tmp_path, data=counts())
    (tmp_path / "c/0/0/0").write_bytes(b"damaged")
    with pytest.raises(StorageError, match="damaged"):
        open_cube(tmp_path).compute()


def test_stores_that_are_no_cube(tmp_path):
    with pytest.raises(InputError, match="no Zarr store"):
        open_cube(tmp_path)
    with new_store(tmp_path / "a") as store:
        labelled().to_dataset().to_zarr(store, mode="a", consolidated=False)
        with pytest.raises(InputError, match="unfinished"):
            open_cube(tmp_path / "a")
    xr.Dataset({"abundances": labelled(), "endmembers": 0, "objective": 0}).to_zarr(tmp_path / "r")
    with pytest.raises(InputError, match=r"saved result.*open_result"):
        open_cube(tmp_path / "r")
    (tmp_path / "r/zarr.json").write_text("{")
    with pytest.raises(InputError, match="cannot be read as Zarr"):
        open_cube(tmp_path / "r")
