"""Files from their providers, against other readers of the same formats."""

import h5py
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS
from scipy.io import loadmat

from plmm_dask import open_cube
from plmm_dask.errors import InputError
from plmm_dask.io.formats.envi_header import read_header
from plmm_dask.io.geo.georef import georeferencing
from plmm_dask.storage.files import File

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [
        ("emit20250324t221005_jpl_unmix_ex", (10, 10, 244), 1),
        ("corn-kernel-hyperspectral.raw", (31, 43, 580), 1),
        ("enmap_potsdam_tile_160_64.tif", (32, 32, 218), 1e-4),
    ],
)
def test_rasters_agree_with_gdal(data, name, shape, scale):
    cube = open_cube(data / "formats" / name)
    assert cube.shape == shape
    assert 350 < cube.wavelength.min() < cube.wavelength.max() < 2550
    with rasterio.open(data / "formats" / name) as dataset:
        assert_allclose(cube, dataset.read().transpose(1, 2, 0)[..., cube.band] * scale, 1e-6)


def test_neon(data):
    cube = open_cube(data / "formats/neon_sjer.h5")
    with h5py.File(data / "formats/neon_sjer.h5") as file:
        assert_allclose(cube, file["SJER/Reflectance/Reflectance_Data"][:] / 1e4, 1e-6)
    wkt, transform = georeferencing(cube)
    assert (CRS.from_wkt(wkt).to_epsg(), transform) == (32611, (1, 0, 257000, 0, -1, 4112000))


def test_the_emit_mask_is_no_scene(data):
    with pytest.raises(InputError, match=r"Masks.*no reflectance"):
        open_cube(next(data.glob("formats/EMIT_L2A_MASK*")))


@pytest.mark.parametrize(
    ("name", "variable", "shape", "divisor"),
    [
        ("Moffett_vca", "data", (50, 50, 189), 1),
        ("Rcuprite50x90x188", "Rcuprite50x90x188", (50, 90, 188), 1),
        ("samson_1", "V", (95, 95, 156), 1),
        ("jasperRidge2_R198", "Y", (100, 100, 198), 5000),
    ],
)
def test_benchmark_scenes(data, name, variable, shape, divisor):
    path = data / "scenes" / f"{name}.mat"
    values = loadmat(path)[variable]
    expected = values if values.ndim == 3 else values.T.reshape(shape, order="F")
    assert_allclose(open_cube(path), expected / divisor, 1e-6)


def test_moffetts_matrix_runs_by_rows(data):
    path = data / "scenes/Moffett_vca.mat"
    assert_array_equal(open_cube(path, variable="Y"), open_cube(path))


@pytest.mark.parametrize(
    "name",
    [
        "tahoe_Im1",
        "enmap_berlin",
        "jasperRidge2_F224",
        "hylite_image",
        "headwall_mvx_darkReference",
    ],
)
def test_real_headers_with_a_blank_binary(data, tmp_path, name):
    source = data / "formats/headers" / f"{name}.hdr"
    with pytest.raises(InputError, match=r"binary .* is missing"):
        open_cube(source)
    header = read_header(File.at(source))
    shape = [header.integer(key) for key in ("lines", "samples", "bands")]
    (tmp_path / "a.hdr").symlink_to(source)
    with open(tmp_path / "a.img", "wb") as file:
        file.truncate(np.prod(shape) * header.dtype().itemsize)
    cube = open_cube(tmp_path / "a.hdr")
    assert 350 < cube.wavelength.min() < cube.wavelength.max() < 2550
    wkt, transform = georeferencing(cube)
    with rasterio.open(tmp_path / "a.img") as dataset:
        assert cube.shape[:2] == dataset.shape
        assert_allclose(transform or (1, 0, 0, 0, 1, 0), tuple(dataset.transform)[:6])
        assert (wkt and CRS.from_wkt(wkt).to_epsg()) == (dataset.crs and dataset.crs.to_epsg())


def test_an_esri_header_is_not_envi(data):
    with pytest.raises(InputError, match="ESRI header"):
        open_cube(data / "formats/headers/darkReference_arcgis.hdr")
