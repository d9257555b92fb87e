"""Facts about bands and grids, in the less usual forms that they come in."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from plmm_dask import open_cube
from plmm_dask.errors import InputError
from plmm_dask.io.cube import reopen_cube
from plmm_dask.io.geo.georef import georeferencing
from plmm_dask.io.origin import origin

VALUES = np.random.default_rng(0).random((4, 5, 3))


def array(coords=None, dim="band", values=VALUES, **attrs):
    return xr.DataArray(values, coords, ("y", "x", dim), attrs=attrs)


@pytest.mark.parametrize(
    ("names", "centres"),
    [
        (["450-520 nm", "520–600 nm", "0.63 to 0.69 µm"], [485, 560, 660]),
        (["Band 1 - 450 nm", "Band 2 - 550 nm", "Band 400 - 650 nm"], [450, 550, 650]),
        (["450nm (FWHM: 10nm)", "550 nm ± 5 nm", "650nm, width 12nm"], [450, 550, 650]),
        (["450.5 nm", "1,050.5 nm", "2,200 nm"], [450.5, 1050.5, 2200]),
        (["B1_450_5nm", "B2_550p25nm", "B100_650nm"], [450.5, 550.25, 650]),
        (["450,125 nm", "550,5 nm", "1,650 µm"], [450.125, 550.5, 1650]),
    ],
)
def test_wavelengths_in_names(names, centres):
    np.testing.assert_allclose(open_cube(array({"band": names}))["wavelength"], centres)


def test_an_earlier_result_still_finds_its_bands():
    """It took 520 and 600 nm for the first two centres, and so kept both."""
    source = array({"band": ["450-520 nm", "520-600 nm", "630-690 nm"]})
    assert reopen_cube(source, 1, exclude=[(550, 570)]).sizes["band"] == 3


@pytest.mark.parametrize(("unit", "width"), [(1e-3, 30), (1, 0.03), (1, 30), (1e-3, 0.03)])
def test_widths_may_be_in_the_other_unit(unit, width):
    cube = open_cube(array(wavelength=np.array([490, 560, 665]) * unit, fwhm=[width] * 3))
    np.testing.assert_allclose(cube["fwhm"], 30)


@pytest.mark.parametrize("form", [pd.Series, lambda own: pd.Series(own).to_xarray()])
def test_labelled_wavelengths_meet_the_bands_by_name(form):
    given = form({"red": 665, "green": 560, "blue": 490})
    cube = open_cube(array({"band": ["blue", "green", "red"]}), wavelengths=given)
    assert cube["wavelength"].values.tolist() == [490, 560, 665]


def test_a_misspelt_band_is_said():
    given = {"blue": 490, "green": 560, "rde": 665}
    cube = open_cube(array({"band": ["blue", "green", "red"]}), wavelengths=given)
    assert "No band is called rde" in origin(cube).notes[0]


def test_a_range_of_0_to_1_describes_unpacked_values():
    counts = np.resize(np.array([10, 9000, 12000], "i2"), VALUES.shape)
    cube = open_cube(array(values=counts, scale_factor=1e-4, valid_range=[0, 1]))
    assert np.isnan(cube.values[0, 0]).tolist() == [False, False, True]


def test_unknown_layers_beside_known_bands_are_no_bands():
    names = ["nbart_blue", "nbart_red_edge_1", "B8A", "smad", "CLP", "slope"]
    cube = open_cube(xr.Dataset(dict.fromkeys(names, (("y", "x"), VALUES[..., 0]))))
    assert cube["band"].values.tolist() == names[:3]
    assert "smad, CLP, slope" in origin(cube).notes[0]


@pytest.mark.parametrize(
    "labels",
    [
        pd.period_range("2020", periods=3, freq="M"),
        pd.to_timedelta([1, 2, 3], "D"),
        pd.date_range("2020", periods=3).date,
    ],
)
def test_any_kind_of_time_is_no_band(labels):
    with pytest.raises(InputError, match="dates are no bands"):
        open_cube(array({"step": labels}, "step"))


def test_bands_of_several_dates_are_said():
    cube = open_cube(array({"time": ("band", pd.date_range("2020", periods=3))}))
    assert "3 dates" in origin(cube).notes[0]


@pytest.mark.parametrize(
    ("crs", "expected"),
    [
        ("urn:ogc:def:crs:EPSG::32611", "zone 11N"),
        (32611.0, "zone 11N"),
        ("ESRI:102003", "Albers"),
        ("OGC:CRS84", "WGS 84"),
    ],
)
def test_codes_of_any_authority(crs, expected):
    assert expected in georeferencing(open_cube(array(crs=crs)))[0]


def test_an_unknown_crs_is_said():
    assert "'UTM 11' was passed over" in origin(open_cube(array(crs="UTM 11"))).notes[0]


@pytest.mark.parametrize(("code", "said"), [(32612, True), (26911, False)])
def test_a_mask_of_another_zone_is_said(code, said):
    coords = {"x": 5e5 + 30 * np.arange(5), "y": 4e6 - 30 * np.arange(4)}
    mask = open_cube(array(coords, crs=code))[..., 0] > 0.5
    notes = origin(open_cube(array(coords, crs=32611), mask=mask)).notes
    assert any("elsewhere" in note for note in notes) == said
