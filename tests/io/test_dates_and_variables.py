"""Time axes, a variable for each band, and what stackstac and odc-stac load."""

import numpy as np
import odc.stac
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401
import stackstac
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import plmm_dask as plmm
from plmm_dask import open_cube
from plmm_dask.errors import InputError
from plmm_dask.io.dates import split_dates
from plmm_dask.io.geo.georef import georeferencing
from plmm_dask.io.origin import origin
from tests.io import stac
from tests.io.granules import in_counts
from tests.io.samples import counts

NAMES = list(stac.BANDS)
DATES = pd.date_range("2024-06-01 10:30", periods=3)
VALUES = counts((3, 5, 4, 6), "float32")
SERIES = xr.DataArray(VALUES, {"time": DATES, "band": NAMES}, ("time", "y", "x", "band"), "cube")
pytestmark = pytest.mark.filterwarnings("ignore::plmm_dask.errors.PLMMWarning")


def stored(dataset, folder, form):
    if form == "zarr":
        dataset.to_zarr(folder / "a.zarr", consolidated=False, zarr_format=2)
        return folder / "a.zarr"
    if form in ("scipy", "h5netcdf"):
        dataset.to_netcdf(folder / "a.nc", engine=form)
        return folder / "a.nc"
    return dataset.chunk() if form == "dask" else dataset


@pytest.mark.parametrize("form", ["numpy", "dask", "zarr", "scipy", "h5netcdf"])
@pytest.mark.parametrize("by_band", [False, True])
def test_a_series_is_split_or_refused(tmp_path, form, by_band):
    dataset = SERIES.to_dataset("band") if by_band else SERIES.drop_vars("band").to_dataset()
    dataset["cloud_mask"] = SERIES[..., 0].drop_vars("band").astype("i1")
    source = stored(dataset.transpose("y", "time", ...), tmp_path, form)
    with pytest.raises(InputError, match=r"3 dates.*2024-06-01.*time= / --time.*unmix_many"):
        open_cube(source)
    cubes, labels = split_dates(source)
    assert_array_equal(labels, DATES)
    for cube, date, values in zip(cubes, DATES, VALUES, strict=True):
        assert_array_equal(cube.sel(band=NAMES) if by_band else cube, values)
        assert cube.time == date
    known = origin(cubes[0])
    assert_array_equal(open_cube(known.location or source, **known.options), cubes[0])


@pytest.mark.parametrize("time", [1, -2, "2024-06-02", DATES[1], DATES.values[1]])
def test_a_date_is_chosen(time):
    assert_array_equal(open_cube(SERIES, time=time), VALUES[1])


@pytest.mark.parametrize("time", [3, "2024-06", "2025", "soon", 1.5, True])
def test_a_choice_must_fit_one_date(time):
    with pytest.raises(InputError, match="Give one date, or its position from 0 to 2"):
        open_cube(SERIES, time=time)


def test_sources_of_one_date_or_none():
    assert len(split_dates(SERIES[:1])[0]) == 1
    assert split_dates(SERIES[0]) is split_dates(VALUES[0]) is split_dates(SERIES, time=0) is None
    with pytest.raises(InputError, match="no time axis"):
        open_cube(VALUES[0], time=0)


@pytest.mark.parametrize("name", ["time", "Date", "valid_time", "overpass"])
def test_dates_are_no_bands(name):
    red = SERIES.sel(band="red", drop=True).rename(time=name)
    for source in (red, red.transpose("y", "x", name), red.to_dataset(), red.expand_dims("z")):
        with pytest.raises(InputError, match=r"dates are no bands.*unmix_many"):
            open_cube(source)
    assert "time axis" in origin(open_cube(red, dims=("y", "x", name))).notes[0]


def test_the_lines_of_a_scanner_may_be_times():
    assert_array_equal(open_cube(SERIES.isel(y=0)), VALUES[:, 0])
    assert split_dates(SERIES.isel(y=0).to_dataset()) is None


def test_each_date_gets_its_own_mask():
    clouds = SERIES[..., 0] > 5000
    for mask in (clouds, clouds[::-1], clouds.drop_vars("time")):
        assert_array_equal([c.isnull()[..., 0] for c in split_dates(SERIES, mask=mask)[0]], clouds)
    with pytest.raises(InputError, match="other dates"):
        split_dates(SERIES, mask=clouds[:2])


@pytest.mark.parametrize("form", ["numpy", "dask", "zarr", "h5netcdf"])
def test_each_variable_keeps_its_own_packing_and_order_of_axes(tmp_path, form):
    values = counts((5, 4, 3))
    own = [
        {"nodata": int(values[0, 0, 0]), "wavelength": 490},
        {"scale_factor": 0.5, "valid_max": 4000, "wavelength": 560},
        {"add_offset": 3.0, "wavelength": 665},
    ]
    values[0, 0] = values[0, 0, 0]
    dataset = xr.Dataset({f"B{8 + n}": (("y", "x"), values[..., n], own[n]) for n in range(3)})
    dataset["B9"] = dataset["B9"].T
    cube = open_cube(stored(dataset, tmp_path, form))
    expected = values * [1, 0.5, 1] + [0, 0, 3]
    expected[0, 0], expected[values[..., 1] > 4000, 1] = np.nan, np.nan
    assert_array_equal(cube.values[1:], expected[1:])
    assert_array_equal(cube.values[0, 1:], expected[0, 1:])
    assert cube.band.values.tolist() == ["B8", "B9", "B10"]
    assert cube.wavelength.values.tolist() == [490, 560, 665]


def test_a_nodata_value_holds_only_for_its_own_variable():
    dataset = SERIES[0].to_dataset("band")
    dataset["blue"].attrs["nodata"] = dataset["red"].values[0, 0] = VALUES[0, 0, 0, 0]
    assert open_cube(dataset).isnull().values.nonzero() == (0, 0, 0)


def test_variables_that_may_not_be_one_spectrum_need_a_list():
    dataset = SERIES[0].to_dataset("band")
    doubled = dataset.rename(blue="rhos_443", green="rhos_560", red="rhot_443", nir="rhot_560")
    for source, cause in [
        (dataset.assign(red8=dataset.red.astype("u1")), "different types"),
        (dataset.assign(b10=dataset.red.assign_attrs(units="K")), "different units"),
        (dataset.assign(b8=(("lat", "lon"), np.ones((9, 9), "f4"))), "different grids"),
        (doubled, "same wavelength"),
    ]:
        with pytest.raises(InputError, match=f"{cause}.*variable= / --variable"):
            open_cube(source)
        for listed in (["swir22", "swir16"], "swir22, swir16"):
            assert_array_equal(open_cube(source, variable=listed), VALUES[0][..., [5, 4]])
    with pytest.raises(InputError, match="names each band once"):
        open_cube(dataset, variable=["red", "red"])


@pytest.fixture(scope="module")
def items(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stac")
    return [stac.item(folder, in_counts(6, "uint16") + 100 * day, day) for day in (1, 2)]


@pytest.mark.parametrize("loader", ["stackstac", "odc-stac"])
def test_from_a_catalogue_to_a_map(tmp_path, items, loader):
    if loader == "stackstac":
        series, options, scale = stackstac.stack(items), {}, 1e-4
    else:
        series, scale = odc.stac.load(items, chunks={}), 1
        options = {"wavelengths": stac.BANDS}
    (_, cube), _ = split_dates(series, **options)
    assert_allclose(cube, (in_counts(6) + 200) * scale, 1e-6)
    assert cube.band.values.tolist() == NAMES
    assert cube.wavelength.values.tolist() == [490, 560, 665, 842, 1610, 2190]
    plmm.unmix(cube, 3, init="vca", max_iter=1).save(tmp_path / "result.zarr")
    plmm.open_result(tmp_path / "result.zarr").export(tmp_path / "abundances.tif")
    with rasterio.open(tmp_path / "abundances.tif") as file:
        assert (file.crs.to_epsg(), file.transform) == (32611, stac.GRID)
    assert georeferencing(plmm.convert(cube, tmp_path / "cube.zarr")) == georeferencing(cube)


@pytest.mark.parametrize("xy_coords", ["topleft", "center", False])
def test_stackstac_in_each_convention_and_without_its_attributes(items, xy_coords):
    series = stackstac.stack(items, assets=NAMES, xy_coords=xy_coords)
    forms = [series[0], series.median("time", keep_attrs=not xy_coords)]
    for cube in map(open_cube, [*forms, series[0].rio.write_crs(32611)]):
        wkt, transform = georeferencing(cube)
        assert "11N" in wkt and transform == tuple(stac.GRID)[:6]
        assert_allclose(cube.fwhm, 40)


def test_stackstac_after_coarsening(items):
    array = stackstac.stack(items, assets=NAMES)[0]
    for source in (array, open_cube(array)):
        cube = open_cube(source.coarsen(y=2, x=2).mean(keep_attrs=True))
        assert georeferencing(cube)[1] == (60, 0, stac.GRID.c, 0, -60, stac.GRID.f)


def test_dates_that_label_the_dimension_band_are_no_bands():
    dates = {"band": np.arange("2024-01", "2024-07", dtype="M8[M]").astype("M8[ns]")}
    stack = xr.DataArray(in_counts(6), dates, ("y", "x", "band"))
    with pytest.raises(InputError, match="dates are no bands"):
        open_cube(stack)
    assert open_cube(stack, dims="y,x,band").shape == stack.shape
