import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

from plmm_dask import open_cube
from plmm_dask.errors import InputError
from plmm_dask.io.origin import origin
from tests.io.samples import NANOMETRES, counts, write_matlab

versions = pytest.mark.parametrize("version", ["5", "7.3"])


@versions
@pytest.mark.parametrize("order", ["F", "C"])
@pytest.mark.parametrize("bands_first", [True, False])
def test_a_matrix_is_folded_into_the_smooth_image(tmp_path, version, order, bands_first):
    image = gaussian_filter(counts((20, 33, 9), "float64"), (2, 2, 0))
    matrix = image.reshape(-1, 9, order=order)
    # The product of these two overflows their type.
    variables = {"Y": matrix.T if bands_first else matrix, "H": np.uint8(20), "W": np.uint8(33)}
    assert_array_equal(open_cube(write_matlab(tmp_path / "a.mat", variables, version)), image)


@versions
@pytest.mark.parametrize("order", ["F", "C"])
def test_a_cube_in_both_forms_is_one_cube(tmp_path, version, order):
    image = counts((6, 6, 20))
    variables = {
        "cube": image,
        "Y": image.reshape(-1, 20, order=order).T,
        "A": np.ones((3, 36)),
        "maps": np.ones((6, 6, 3)),
        "nRow": 6,
        "nCol": 6,
    }
    path = write_matlab(tmp_path / "a.mat", variables, version)
    assert_array_equal(open_cube(path), image)
    assert_array_equal(open_cube(path, variable="Y"), image)


@versions
def test_wavelengths_and_a_ground_truth_beside_the_cube(tmp_path, version):
    variables = {"paviaU": counts(), "paviaU_gt": counts()[..., 0], "waveLength": NANOMETRES / 1000}
    cube = open_cube(write_matlab(tmp_path / "a.mat", variables, version))
    assert_array_equal(cube, counts())
    assert_array_equal(cube.wavelength, NANOMETRES)


def test_a_cube_in_a_structure(tmp_path):
    path = write_matlab(tmp_path / "a.mat", {"scene": {"data": counts(), "name": "Urban"}})
    assert_array_equal(open_cube(path), counts())
    assert_array_equal(open_cube(path, variable="scene.data"), counts())


@pytest.mark.parametrize("stored", [counts(), counts(dtype="float64"), counts() / 9000])
def test_max_value_scales_counts_only(tmp_path, stored):
    cube = open_cube(write_matlab(tmp_path / "a.mat", {"Y": stored, "maxValue": 9000}))
    assert_allclose(cube, counts() / 9000, 1e-6)
    assert any("maxValue" in note for note in origin(cube).notes) == (stored.max() > 1)


def test_reading_twice_scales_once(tmp_path):
    variables = {"Y": np.ones((4, 6)) * 8, "nRow": 1, "nCol": 6, "maxValue": 2}
    cube = open_cube(write_matlab(tmp_path / "a.mat", variables))
    assert_array_equal([cube.values, cube.values], 4)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"Y": np.ones((9, 77))}, r"Y \(9, 77\).*nRow and nCol"),
        ({"Y": np.ones((9, 77)), "nRow": 10, "nCol": 7}, "no cube"),
        ({"a": counts(), "b": counts()}, "several cubes.*--variable"),
        ({"a": np.ones((9, 6)), "b": np.ones((9, 6)), "H": 2, "W": 3}, "several cubes"),
        ({}, "no cube"),
    ],
)
def test_no_cube_or_several(tmp_path, variables, cause):
    with pytest.raises(InputError, match=cause):
        open_cube(write_matlab(tmp_path / "a.mat", variables))
