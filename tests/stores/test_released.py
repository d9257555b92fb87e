"""Stores written by earlier releases open whole. Never rewrite the archives; add new ones.

Each archive holds a small cube, the result of `OPTIONS` on it, that run's checkpoint after two
iterations, and the arrays that the release which wrote them gave.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import plmm_dask as plmm

OPTIONS = {"n_endmembers": 3, "normalize": "brightness", "max_iter": 5, "tol": 0, "tile": (5, 4)}


@pytest.fixture(params=["format-1"])
def released(request, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name(f"{request.param}.zip"), tmp_path)
    return tmp_path


def assert_as_released(result, folder):
    with np.load(folder / "expected.npz") as expected:
        assert len(expected) == 9
        for name, values in expected.items():
            np.testing.assert_allclose(getattr(result, name), values, atol=1e-9, err_msg=name)


def test_the_result_opens(released):
    result = plmm.open_result(released / "result.zarr", cube=np.load(released / "cube.npy"))
    assert_as_released(result, released)
    assert result.settings["normalize"] == "brightness"
    assert result.dropped_bands == {"nodata in every pixel": [3]}
    assert result.transform(np.load(released / "cube.npy")).abundances.shape == (8, 7, 3)


def test_the_checkpoint_resumes(released):
    seen = []
    options = {**OPTIONS, "progress": lambda iteration, *_: seen.append(iteration)}
    cube = np.load(released / "cube.npy")
    result = plmm.unmix(cube, checkpoint=released / "checkpoint.zarr", **options)
    assert seen == [2, 3, 4, 5]
    assert_as_released(result, released)
