"""Results of the first release rebuild from cubes that are now read differently.

``readings-1.zip`` holds a folder for each such cube, with that release's result and the
reconstruction that it gave. Never rewrite the archive.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr

import plmm_dask as plmm

CUBES = [
    "desis",
    "enmap-l1b",
    "enpt",
    "good",
    "grid",
    "neon",
    "prisma",
    "range",
    "smoothed",
    "time",
]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("readings")
    shutil.unpack_archive(Path(__file__).with_name("readings-1.zip"), folder)
    return folder


def assert_rebuilds(result, folder):
    np.testing.assert_allclose(result.reconstruction, np.load(folder / "expected.npy"), 1e-4)


@pytest.mark.parametrize("name", CUBES)
def test_the_result_rebuilds(released, name):
    folder = released / name
    attrs = zarr.open_group(folder / "result.zarr").attrs
    cube = folder / Path(attrs["plmm_source"]).name
    assert_rebuilds(plmm.open_result(folder / "result.zarr", cube=cube), folder)
    attrs["plmm_source"] = str(cube)
    plmm.open_result(folder / "result.zarr").save(folder / "again.zarr")
    assert_rebuilds(plmm.open_result(folder / "again.zarr"), folder)


def test_a_cube_that_was_opened_first_is_read_again(released):
    folder = released / "enpt"
    cube = plmm.open_cube(folder / "EnMAP-SPECTRAL_IMAGE.TIF")
    assert_rebuilds(plmm.open_result(folder / "result.zarr", cube=cube), folder)


def test_a_new_result_is_read_by_the_new_rules(released, tmp_path):
    result = plmm.unmix(released / "enpt" / "EnMAP-SPECTRAL_IMAGE.TIF", 3)
    result.save(tmp_path / "result.zarr")
    rebuilt = plmm.open_result(tmp_path / "result.zarr").reconstruction
    assert rebuilt.max() < 1
    np.testing.assert_allclose(rebuilt, result.reconstruction, 1e-5)


def test_a_converted_cube_is_not_held_to_the_range_of_its_counts(released):
    store = released / "range" / "converted.zarr"
    assert (
        json.loads((store / "cube" / "zarr.json").read_text())["attributes"]["valid_range"][0] > 1
    )
    assert plmm.open_cube(store).notnull().all()
