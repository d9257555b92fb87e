"""Declared sizes past the limits are refused before they cost anything."""

import struct
import zlib

import dask.array as da
import h5py
import numpy as np
import pytest
import zarr

from plmm_dask import open_cube
from plmm_dask.errors import InputError
from plmm_dask.io.formats import matlab
from tests.io.samples import write_matlab


@pytest.mark.parametrize("form", ["zarr", "hdf5"])
@pytest.mark.parametrize(
    ("shape", "chunks", "cause"),
    [
        ((10**9, 10**6, 100), (100, 100, 100), "The shape of"),
        ((10**7, 10**7, 100), (100, 100, 100), "The shape of"),
        ((10**10, 1, 3), (100, 1, 3), "The shape of"),
        ((10**5, 10**5, 100), (3000, 3000, 100), "above the limit of 2.00 GiB"),
        ((2000, 2000, 100), (1, 1, 1), "too many to read"),
    ],
)
def test_absurd_shapes_and_chunks(tmp_path, form, shape, chunks, cause):
    if form == "zarr":
        zarr.create_array(tmp_path / "a", shape=shape, chunks=chunks, dtype="f4")
    else:
        with h5py.File(tmp_path / "a", "w") as file:
            file.create_dataset("cube", shape, "f4", chunks=chunks)
    with pytest.raises(InputError, match=cause):
        open_cube(tmp_path / "a", dims="y,x,band")


def test_a_chunk_larger_than_its_array(tmp_path):
    zarr.create_array(tmp_path, shape=(9, 8, 7), chunks=(10**5, 10**5, 7), dtype="f4")
    with pytest.raises(InputError, match="The chunks of"):
        open_cube(tmp_path)
    with pytest.raises(InputError, match="The chunks of"):
        open_cube(da.zeros((10**5, 10**5, 100), chunks=-1))


def test_an_absurd_raster(tmp_path):
    (tmp_path / "a.vrt").write_text(
        '<VRTDataset rasterXSize="2000000000" rasterYSize="2000000000"><GeoTransform>0, 1, 0, 9, '
        '0, -1</GeoTransform><VRTRasterBand dataType="Byte" band="1"/></VRTDataset>'
    )
    with pytest.raises(InputError, match="The shape of"):
        open_cube(tmp_path / "a.vrt")


@pytest.mark.parametrize("version", ["5", "7"])
@pytest.mark.parametrize(
    "variables",
    [
        {"cube": np.ones((9, 15, 10_001), "u1")},
        {"Y": np.ones((10_001, 135), "u1"), "H": 9, "W": 15},
    ],
)
def test_too_many_bands_in_an_old_matlab_file(tmp_path, monkeypatch, version, variables):
    def loadmat(handle, variable_names, load=matlab.loadmat):
        assert variable_names is not None and {"cube", "Y"}.isdisjoint(variable_names)
        return load(handle, variable_names=variable_names)

    monkeypatch.setattr(matlab, "loadmat", loadmat)
    with pytest.raises(InputError, match="10,001 bands"):
        open_cube(write_matlab(tmp_path / "a.mat", variables, version))


@pytest.mark.parametrize("field", ["length", "shape"])
def test_an_old_matlab_file_that_unpacks_to_gigabytes(tmp_path, field):
    cube = np.ones((3, 4, 5))
    variables = {"scene": {"cube": cube} if field == "length" else cube}
    content = write_matlab(tmp_path / "a.mat", variables).read_bytes()
    element = bytearray(content[128:])
    if field == "length":
        struct.pack_into("<I", element, 4, 3 * 2**30)
    else:
        struct.pack_into("<3i", element, 32, 10**5, 10**5, 100)
    packed = zlib.compress(element)
    (tmp_path / "a.mat").write_bytes(content[:128] + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match=r"unpacks to .*-v7\.3"):
        open_cube(tmp_path / "a.mat")
