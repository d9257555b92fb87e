"""Arrays that are already in Python, and the options of open_cube."""

import json
import pickle

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal

from plmm_dask import open_cube
from plmm_dask.errors import InputError
from plmm_dask.io.origin import origin
from tests.io.samples import NANOMETRES, SHAPE, WRITERS, counts, labelled, write_raster

VALUES = counts(dtype="float32")
MASK = VALUES[..., 0] > 6000


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("Something was computed.")


def test_a_numpy_array_is_wrapped_without_a_copy():
    cube = open_cube(VALUES)
    assert all(np.shares_memory(block, VALUES) for block in dict(cube.data.dask).values())
    assert origin(cube).in_memory and origin(cube).location is None
    assert cube.name is None


def test_a_clean_dask_array_is_kept_as_it_is():
    array = da.from_array(VALUES, chunks=(4, 3, 2))
    with dask.config.set(scheduler=refuse_to_compute):
        assert open_cube(array).data.name == open_cube(labelled(array)).data.name == array.name


def test_dask_chunks_survive_masking_and_dropped_bands():
    array = da.from_array(counts(), chunks=(4, 3, 2))
    with dask.config.set(scheduler=refuse_to_compute):
        cube = open_cube(array, exclude_bands=[2, 3, 5], mask=da.from_array(MASK, chunks=5))
    assert cube.chunks == (*array.chunks[:2], (2, 1, 2, 1))
    assert_array_equal(cube, np.where(MASK[..., None], np.nan, VALUES)[..., [0, 1, 4, 6, 7, 8]])


def test_the_callers_array_is_never_written_to():
    values = VALUES.copy()
    cube = open_cube(values, nodata=values[0, 0, 0], mask=MASK).compute()
    assert np.isnan(cube[0, 0, 0])
    assert_array_equal(values, VALUES)


def test_a_masked_array():
    masked = np.ma.masked_greater(VALUES, 8000)
    for source in (masked, da.from_array(masked, chunks=4)):
        assert_array_equal(open_cube(source), masked.filled(np.nan))


def test_a_memory_map_travels_as_its_path(tmp_path):
    values = counts((60, 50, 40), "float32")
    np.save(tmp_path / "a.npy", values)
    mapped = np.load(tmp_path / "a.npy", mmap_mode="r")
    cube = open_cube(mapped)
    assert len(pickle.dumps(cube)) < values.nbytes / 20
    assert_array_equal(cube, values)
    part = open_cube(mapped[5:, ::2])
    assert_array_equal(part, values[5:, ::2])
    assert origin(cube).inputs == origin(part).inputs == (str(tmp_path / "a.npy"),)


def test_a_variable_that_xarray_left_on_disk_stays_there(tmp_path):
    with xr.open_dataset(WRITERS["netcdf4"](tmp_path, VALUES)) as dataset:
        cube = open_cube(dataset)
        assert not origin(cube).in_memory
        assert origin(cube).inputs == (str(tmp_path / "scene.nc"),)
        assert_array_equal(cube, VALUES)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0), (2, 1, 0)])
@pytest.mark.parametrize(
    "names",
    [
        ("y", "x", "band"),
        ("Latitude", "Longitude", "wl"),
        ("downtrack", "crosstrack", "bands"),
        ("row", "col", "feature"),
        ("line", "pixel", "channel"),
    ],
)
def test_dimensions_are_found_by_name(names, order):
    source = xr.DataArray(VALUES, dims=names).transpose(*(names[axis] for axis in order))
    assert_array_equal(open_cube(source), VALUES)


def test_unknown_dimensions_are_listed_with_the_option_that_settles_them():
    source = xr.DataArray(VALUES, dims=("a", "b", "c")).transpose("c", "a", "b")
    with pytest.raises(InputError, match=r"c \(9\), a \(11\), b \(7\).*dims= / --dims"):
        open_cube(source)
    for dims in (("a", "b", "c"), "band,y,x"):
        assert_array_equal(open_cube(source, dims=dims), VALUES)
    assert_array_equal(open_cube(source.assign_coords(wavelength=("c", NANOMETRES))), VALUES)


def test_a_file_that_seems_to_have_its_bands_first_is_not_guessed_at(tmp_path):
    values = counts((9, 20, 20))
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(InputError, match="dims= / --dims"):
        open_cube(tmp_path / "a.npy")
    assert_array_equal(open_cube(tmp_path / "a.npy", dims="band y x"), values.transpose(1, 2, 0))


def test_coordinates_and_attributes_carry_through():
    source = labelled().assign_coords(
        y=np.arange(11) * 2.0, band=list("abcdefghi"), height=(("x", "y"), VALUES[..., 0].T)
    )
    source.attrs = {
        "site": "Cuprite",
        "gain": np.float32(2),
        "raw": b"x",
        "bad": np.array([np.nan]),
    }
    cube = open_cube(source.expand_dims(time=[np.datetime64("2020-01-01")]), exclude=(400, 500))
    assert json.loads(json.dumps(cube.attrs, allow_nan=False))["site"] == "Cuprite"
    assert cube.time == np.datetime64("2020-01-01")
    assert origin(cube).dropped == {"excluded on request": ["a"]}
    xr.testing.assert_equal(cube.drop_vars("time"), source.isel(band=slice(1, None)))


@pytest.mark.parametrize("name", ["wavelength", "band"])
def test_wavelengths_as_the_dimension(name):
    cube = open_cube(xr.DataArray(VALUES, {name: NANOMETRES / 1000}, ("y", "x", name)))
    assert_array_equal(cube.wavelength, NANOMETRES)


def test_repeated_labels_give_way_to_positions():
    assert open_cube(labelled().assign_coords(band=[5] * 9)).band.values.tolist() == list(range(9))


def test_opening_again_changes_nothing():
    source = labelled(counts()).assign_attrs(scale_factor=1e-4, add_offset=1, _FillValue=-1)
    cube = open_cube(source, exclude_bands=0)
    again = open_cube(cube)
    assert again.data.name == cube.data.name
    assert origin(again) == origin(cube)
    xr.testing.assert_identical(again, cube)
    assert_allclose(again, VALUES[..., 1:] * 1e-4 + 1, 1e-6)
    fewer = origin(open_cube(cube, exclude_bands=4))
    assert (fewer.dropped, fewer.kept) == ({"excluded on request": [0, 4]}, (1, 2, 3, 5, 6, 7, 8))


def test_a_changed_cube_has_no_location_but_keeps_its_inputs(tmp_path):
    path = WRITERS["npy"](tmp_path, VALUES)
    cube = open_cube(path)
    assert origin(open_cube(cube.rename("other"))).location == str(path)
    for changed in (cube[1:], cube * 2, cube.where(cube > 0).data, cube.copy(data=cube.data + 1)):
        known = origin(open_cube(changed))
        assert (known.location, known.inputs) == (None, (str(path),))
    assert origin(open_cube(path, mask=MASK)).location is None


@pytest.mark.parametrize(
    "exclude",
    [[(700, 950), (2200, np.inf)], "700-950 nm, 2200-2500", [slice(700, 950), slice(2200, None)]],
)
def test_excluded_ranges_include_their_ends(exclude):
    assert open_cube(labelled(), exclude=exclude).band.values.tolist() == [0, 3, 4, 5, 6]


def test_masks_in_every_form(tmp_path):
    np.save(tmp_path / "m.npy", MASK)
    write_raster(tmp_path / "m.tif", MASK[..., None].astype("uint8") * 255, nodata=0)
    write_raster(tmp_path / "m.img", MASK[..., None].astype("uint8"), driver="ENVI")
    path = WRITERS["bil"](tmp_path, counts())
    arrays = [MASK, np.where(MASK, np.nan, 0), xr.DataArray(MASK.T[None], dims=("band", "x", "y"))]
    for mask in (*arrays, *(tmp_path / name for name in ("m.npy", "m.tif", "m.img"))):
        cube = open_cube(path, mask=mask)
        assert_array_equal(cube, np.where(MASK[..., None], np.nan, VALUES))
    known = origin(cube)
    assert str(mask) in known.inputs
    assert_array_equal(open_cube(known.location, **known.options), cube)


def test_a_mask_on_another_grid_is_refused(tmp_path):
    grid, layer = Affine(30, 0, 500, 0, -30, 900), MASK[..., None].astype("uint8")
    path = write_raster(tmp_path / "a.tif", transform=grid)
    same = write_raster(tmp_path / "same.tif", layer, transform=grid)
    moved = write_raster(tmp_path / "moved.tif", layer, transform=Affine(30, 0, 560, 0, -30, 900))
    assert_array_equal(open_cube(path, mask=same).isnull()[..., 0], MASK)
    with pytest.raises(InputError, match="another grid"):
        open_cube(path, mask=moved)


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (VALUES[0], {}, "3 dimensions"),
        (np.ones((2, *SHAPE)), {}, "Select one scene"),
        (VALUES[:0], {}, "empty"),
        (VALUES.astype(complex), {}, "real numbers"),
        (da.zeros((2, 2, 10**9), chunks=-1), {}, "limit of 10,000"),
        (None, {}, "not NoneType"),
        ("", {}, "empty"),
        (xr.Dataset({"a": labelled(), "b": labelled()}), {}, r"a \(11.*b \(11.*--variable"),
        (labelled().to_dataset(), {"variable": "z"}, "no variable 'z'.*reflectance"),
        (VALUES, {"variable": "z"}, "single array"),
        (VALUES, {"dims": "y,x"}, "three different names"),
        (VALUES, {"dims": "a,b,c"}, "does not fit"),
        (VALUES, {"nodata": "none"}, "--nodata"),
        (VALUES, {"mask": MASK.T}, r"\(7, 11\).*\(11, 7\)"),
        (VALUES, {"exclude": (400, 500)}, "--exclude-bands instead"),
        (labelled(), {"exclude": (1.3, 1.5)}, "Give 1300-1500"),
        (labelled(), {"exclude": (500, 400)}, "low to high"),
        (labelled(), {"exclude": "0-9000"}, "No band"),
        (VALUES, {"exclude_bands": 9}, "numbered 0 to 8"),
        (VALUES, {"exclude_bands": [True, False]}, "band numbers"),
    ],
)
def test_bad_input(source, options, cause):
    with pytest.raises(InputError, match=cause):
        open_cube(source, **options)


@pytest.mark.parametrize(
    "given",
    [("band", [f"{nm} nm" for nm in NANOMETRES]), (("x", "band"), NANOMETRES + np.c_[-3:4])],
)
def test_wavelengths_as_text_or_varying_across_the_swath(given):
    assert_array_equal(open_cube(labelled().assign_coords(wavelength=given)).wavelength, NANOMETRES)
