"""What holds whatever the format."""

import pickle
import shutil
import sys
from functools import partial

import dask
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from plmm_dask import PLMMError, open_cube
from plmm_dask.errors import InputError, NotFoundError, StorageError
from plmm_dask.io import tiles
from plmm_dask.io.origin import origin
from plmm_dask.storage import guarded
from plmm_dask.tiles import shape as tiling
from tests.io.samples import WRITERS, counts, data_file
from tests.s3 import TRUNCATE, Refusal, bucket, proxy  # noqa: F401

FILES = [name for name in WRITERS if name != "zarr"]


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "choose_tile", partial(tiling.choose_tile, limit=800))
    monkeypatch.setattr(guarded, "FIRST_WAIT", 0)


@pytest.mark.parametrize("dtype", ["int16", "float32", "float64"])
@pytest.mark.parametrize("name", WRITERS)
def test_tiles_hold_the_written_values(tmp_path, name, dtype):
    values = counts(dtype=dtype)
    values[2, 3, 4] = -9999
    values[5, 1, 0] = -12
    expected = np.where(values == -9999, np.nan, values)
    cube = open_cube(WRITERS[name](tmp_path, values), exclude_bands=[1, 8])

    assert cube.dims == ("y", "x", "band")
    assert cube.dtype == ("float64" if dtype == "float64" else "float32")
    assert cube.band.values.tolist() == [0, 2, 3, 4, 5, 6, 7]
    assert cube.data.numblocks[2] == 1
    assert cube.data.npartitions > 1 or name == "cog"
    assert_array_equal(cube, expected[..., cube.band])
    assert_array_equal(pickle.loads(pickle.dumps(cube)), cube)
    known = origin(cube)
    assert_array_equal(open_cube(known.location, **known.options), cube)


@pytest.mark.parametrize("name", WRITERS)
def test_a_tile_is_one_task_with_what_follows(tmp_path, name):
    cube = open_cube(WRITERS[name](tmp_path, counts())).data
    (fused,) = dask.optimize(cube.map_blocks(np.sqrt))
    assert len(dict(fused.dask)) == cube.npartitions


def test_other_processes_read_every_format(tmp_path):
    cubes = []
    for number, write in enumerate(WRITERS.values()):
        (folder := tmp_path / str(number)).mkdir()
        cubes.append(open_cube(write(folder, counts())).data)
    for values in dask.compute(*cubes, scheduler="processes", num_workers=1):
        assert_array_equal(values, counts())


@pytest.mark.parametrize("share", [0.02, 0.5, 0.97])
@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_is_refused_at_once(tmp_path, name, share):
    path = WRITERS[name](tmp_path, counts((40, 30, 9)))
    content = data_file(path).read_bytes()
    data_file(path).write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=r"scene\.\w+ .*truncated"):
        open_cube(path)


@pytest.mark.parametrize("name", [name for name in FILES if name not in ("mat 5", "mat 7 matrix")])
def test_a_file_cut_after_opening_never_reads_as_fill(tmp_path, name):
    path = WRITERS[name](tmp_path, counts((40, 30, 9)))
    cube = open_cube(path)
    content = data_file(path).read_bytes()
    data_file(path).write_bytes(content[: len(content) * 3 // 4])
    with pytest.raises(PLMMError, match="scene"):
        cube.compute()


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "netcdf3"])
def test_every_format_is_read_from_s3(tmp_path, bucket, name):  # noqa: F811
    path = WRITERS[name](tmp_path, counts())
    url = f"{bucket.upload(tmp_path, 'in')}/{path.name}"
    shutil.rmtree(tmp_path)
    cube = open_cube(url, storage_options=bucket.options)
    assert_array_equal(pickle.loads(pickle.dumps(cube)), counts())
    assert origin(cube).location == url
    assert bucket.options["secret"] not in repr((origin(cube), cube.data.dask.layers))


@pytest.mark.parametrize("name", ["bil", "tiff by band", "hdf5 in chunks"])
def test_a_remote_file_that_vanishes_is_an_error(tmp_path, bucket, name):  # noqa: F811
    path = WRITERS[name](tmp_path, counts())
    url = f"{bucket.upload(tmp_path, 'in')}/{path.name}"
    cube = open_cube(url, storage_options=bucket.options)
    bucket.empty(f"in/{data_file(path).name}")
    with pytest.raises((NotFoundError, StorageError), match="scene"):
        cube.compute()


@pytest.mark.parametrize("base", ["scene.tif", "scene.zarr", "scene"])
def test_no_such_place(tmp_path, bucket, base):  # noqa: F811
    with pytest.raises(NotFoundError, match=f"{base} does not exist"):
        open_cube(tmp_path / base)
    with pytest.raises(NotFoundError, match=f"{base} does not exist"):
        open_cube(bucket.url(base), storage_options=bucket.options)


@pytest.mark.parametrize(
    ("base", "content", "cause"),
    [
        ("a.tif", b"", "is empty"),
        ("a.tif", b"<html>Log in</html>", "does not begin as a .tif"),
        ("a.h5", b"<html>Log in</html>", "cannot be read as HDF5"),
        ("a.mat", b"<html>Log in</html>" * 20, "cannot be read as a MATLAB file"),
        ("a.nc", b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.img.gz", b"\x1f\x8b\x08", "gzip"),
        ("a.npz", b"PK\x03\x04", "zip archive"),
        ("a.img", bytes(100), "header a.hdr is missing"),
    ],
)
def test_a_file_of_no_known_format(tmp_path, base, content, cause):
    (tmp_path / base).write_bytes(content)
    with pytest.raises(InputError, match=f"{base}.*{cause}"):
        open_cube(tmp_path / base)


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("cog", "rasterio", "geo"), ("hdf5", "h5py", "hdf5")]
)
def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch, name, module, extra):
    path = WRITERS[name](tmp_path, counts())
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"pip install .plmm-dask\[{extra}\]"):
        open_cube(path)


@pytest.mark.parametrize("fault", [TRUNCATE, Refusal(503, "SlowDown")])
@pytest.mark.parametrize("name", ["bil", "tiff by band", "hdf5 in chunks"])
def test_remote_failures_are_retried_and_then_raised(tmp_path, bucket, proxy, name, fault):  # noqa: F811
    path = WRITERS[name](tmp_path, counts())
    url = f"{bucket.upload(tmp_path, 'in')}/{path.name}"
    corner = open_cube(url, storage_options=proxy.options)[0, 0]
    faults = iter([fault] * 3)
    proxy.fault = lambda method, path: next(faults, None) if method == "GET" else None
    assert_array_equal(corner, counts()[0, 0])
    assert next(faults, None) is None
    proxy.fault = lambda method, path: Refusal(403, "AccessDenied") if method == "GET" else None
    with pytest.raises(StorageError, match="refused"):
        corner.compute()
