"""Without wavelengths, bands meet by name and number."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from spectral.io import envi

from plmm_dask import open_cube, open_library
from plmm_dask.errors import InputError
from plmm_dask.library import fit_to_cube
from plmm_dask.show.export.endmembers import write_csv, write_sli

LANDSAT = [f"B{n}" for n in range(1, 8)]
SENTINEL = ["B02", "B03", "B04", "B08", "B8A", "B11", "B12"]
COMMON = ["coastal", "blue", "green", "red", "nir", "swir16", "swir22"]


def cube_with(count=7, exclude=None, **coords):
    coords = {name: ("band", list(labels)) for name, labels in coords.items()}
    cube = xr.DataArray(np.ones((2, 2, count)), coords, ("y", "x", "band"))
    return open_cube(cube, exclude_bands=exclude)


def frame(labels, title):
    """A library whose first spectrum tells which of its rows a value came from."""
    rows = np.arange(len(labels))
    return pd.DataFrame({"soil": rows + 0.5, "leaf": 0.3}, pd.Index(labels, name=title))


def rows_taken(library, cube):
    fitted, _ = fit_to_cube(library, cube, "init")
    rows = fitted.isel(endmember=0).reindex(band=cube["band"].values).fillna(-1.0)
    return np.floor(rows.values).astype(int).tolist()


@pytest.fixture(params=["columns", "rows", "frame"])
def library(request, tmp_path):
    def library(labels, title="band"):
        table = frame(labels, title)
        if request.param == "frame":
            return table
        (table if request.param == "columns" else table.T).to_csv(
            tmp_path / "lib.csv", index_label=title
        )
        return tmp_path / "lib.csv"

    return library


@pytest.mark.parametrize(
    ("labels", "cube", "expected"),
    [
        (LANDSAT[1:], {"band_name": LANDSAT}, [-1, 0, 1, 2, 3, 4, 5]),
        (LANDSAT[:6], {"count": 6, "band": LANDSAT[1:]}, [1, 2, 3, 4, 5, -1]),
        (["SR_B4", "SR_B2", "SR_B7"], {"band": LANDSAT}, [-1, 1, -1, 0, -1, -1, 2]),
        (["B11", "B2", "B8A", "b8"], {"band_name": SENTINEL}, [1, -1, -1, 3, 2, 0, -1]),
        ([2, 3, 4, 8, 11, 12], {"band": SENTINEL}, [0, 1, 2, 3, -1, 4, 5]),
        (
            ["NIR", "Blue", "swir1"],
            {"band": LANDSAT, "band_name": COMMON},
            [-1, 1, -1, -1, 0, 2, -1],
        ),
        ([3, 1, 2], {"count": 3}, [1, 2, 0]),
        (["B3", "B1", "B2"], {"count": 3}, [1, 2, 0]),
        (range(1, 8), {"exclude": [0, 3]}, [1, 2, 4, 5, 6]),
        (range(2, 8), {}, [-1, 0, 1, 2, 3, 4, 5]),
        (LANDSAT[1:4], {"band": range(1, 8)}, [-1, 0, 1, 2, -1, -1, -1]),
        (["B1", "B2"], {"count": 2, "band": ["sur_refl_b02", "sur_refl_b01"]}, [1, 0]),
        (["B2", "B3", "B4"], {"count": 3, "band": [f"LC08_SR_B{n}" for n in "345"]}, [1, 2, -1]),
        (["B2", "B8A"], {"count": 2, "band": ["T33UUU_B8A_20m", "T33UUU_B02_20m"]}, [1, 0]),
        (["B2", "B4"], {"count": 2, "band": ["Band 4 - Red", "Band 2 - Blue"]}, [1, 0]),
        (
            ["B2", "B4"],
            {"count": 2, "band": ["Layer (Band 1:a_B4)", "Layer (Band 1:a_B2)"]},
            [1, 0],
        ),
        (["B2_490", "B4_mean"], {"count": 2, "band": ["B04", "B02"]}, [1, 0]),
        (["B1", "B2", "B3N"], {"count": 3, "band": ["B3N", "B02", "B01"]}, [2, 1, 0]),
        (
            ["red", "rededge", "nir"],
            {"count": 3, "band": ["B8_nir", "B5_red_edge", "B4_red"]},
            [2, 1, 0],
        ),
        (["blue", "red", "Near Infrared"], {"count": 3, "band": ["R", "B", "nir"]}, [1, 0, 2]),
        # Where names only count, or the cube has none, as many bands in their order are the same.
        (LANDSAT[1:], {"count": 6, "band_name": [f"Band {n}" for n in range(1, 7)]}, range(6)),
        (range(1, 7), {"count": 6, "band_name": LANDSAT[1:]}, range(6)),
        (SENTINEL, {}, range(7)),
        (COMMON, {"band": LANDSAT}, range(7)),
    ],
)
def test_bands_meet(library, labels, cube, expected):
    assert rows_taken(library(list(labels)), cube_with(**cube)) == list(expected)


def test_any_names_serve_under_the_title_band(tmp_path):
    frame(["vv", "vh", "hh"], "band").to_csv(tmp_path / "t.csv")
    assert rows_taken(tmp_path / "t.csv", cube_with(3, band=["hh", "vv", "vh"])) == [2, 0, 1]


@pytest.mark.parametrize(
    "header", [{"band names": ["B4", "B2"]}, {"wavelength units": "Index", "wavelength": [4, 2]}]
)
def test_an_envi_library_may_name_or_number_its_bands(tmp_path, header):
    envi.SpectralLibrary(frame([0, 1], None).values.T, header).save(str(tmp_path / "lib"))
    assert rows_taken(tmp_path / "lib.sli", cube_with(4, band=LANDSAT[:4])) == [-1, 1, -1, 0]


def test_channels_count_from_one(library):
    channels = [*range(3, 104), *range(114, 221)]
    taken = rows_taken(library(channels[::-1], "channel"), cube_with(224))
    assert [channels[::-1][row] for row in taken if row >= 0] == channels
    assert taken[:3] == [-1, -1, len(channels) - 1]


@pytest.mark.parametrize(
    ("labels", "cube"),
    [
        (LANDSAT[1:], {}),
        ([2, 3, 4], {}),
        ([2, 3, 4, 8, 11, 12], {"wavelength": np.linspace(450, 2200, 7)}),
        (["blue", "green", "nir"], {"count": 3, "wavelength": [842, 560, 490]}),
        (sorted(COMMON), {}),
        (sorted(COMMON), {"band": LANDSAT}),
        (["B2", "B3", "B4"], {"count": 3, "band": ["red", "green", "blue"]}),
        (["B2", "B3"], {"count": 2, "band": ["B11", "B12"]}),
    ],
)
def test_bands_that_cannot_be_told_are_refused(library, labels, cube):
    with pytest.raises(InputError, match="--library-bands"):
        fit_to_cube(library(labels), cube_with(**cube), "init")


def test_the_keyword_settles_it(library):
    source = library(["B2", "B3", "B4"])
    by_place = open_library(source, bands=[1, 2, 3])
    assert rows_taken(by_place, cube_with(band=LANDSAT[::-1])) == [0, 1, 2, -1, -1, -1, -1]
    by_name = open_library(source, bands=["blue", "green", "red"])
    assert rows_taken(by_name, cube_with(band=COMMON)) == [-1, 0, 1, 2, -1, -1, -1]
    for bands in ([0, 1, 2], [1, 2], [1, 1, 2], [1, 2, 8]):
        with pytest.raises(InputError, match="bands"):
            fit_to_cube(open_library(source, bands=bands), cube_with(), "init")


def test_names_beside_wavelengths_serve_a_cube_without_wavelengths(tmp_path):
    (tmp_path / "t.csv").write_text("band,nm,a,b\nB4,665,0.5,1\nB3,560,1.5,1\nB2,490,2.5,1")
    assert rows_taken(tmp_path / "t.csv", cube_with(4, band=LANDSAT[:4])) == [-1, 2, 1, 0]


@pytest.mark.parametrize(("count", "now"), [(7, [0, 4]), (50, [0, 4]), (50, None)])
def test_exported_endmembers_return_to_their_bands(tmp_path, count, now):
    values = np.arange(count)[:, None] + [0.5, 0.7]
    write_csv(fit_to_cube(values, cube_with(count, [0, 4]), "init")[0], tmp_path / "e.csv")
    fitted, _ = fit_to_cube(tmp_path / "e.csv", cube_with(count, now), "init")
    np.testing.assert_array_equal(fitted, np.delete(values, [0, 4], axis=0))


@pytest.mark.parametrize("count", [7, 50])
@pytest.mark.parametrize("then", [[0], [0, 3]])
@pytest.mark.parametrize("now", [None, [0], [6]])
@pytest.mark.parametrize("title", [None, "B{}", "Band {}"])
def test_exports_without_the_first_band_never_shift(tmp_path, count, then, now, title):
    names = {"band_name": [title.format(n + 1) for n in range(count)]} if title else {}
    values = np.arange(count)[:, None] + [1 / 3, 2 / 3]
    unnamed = fit_to_cube(values, cube_with(count, then), "init")[0]
    named = unnamed.assign_coords(endmember=["soil", "leaf"])
    write_csv(named, tmp_path / "named.csv")
    write_sli(named, tmp_path / "e.sli", tmp_path / "e.hdr")
    unnamed.to_pandas().to_csv(tmp_path / "pandas.csv")
    sources = [tmp_path / name for name in ("named.csv", "e.sli", "pandas.csv")]
    for source in [*sources, named.to_pandas(), open_library(open_library(sources[0]))]:
        fitted, _ = fit_to_cube(source, cube_with(count, now, **names), "init")
        np.testing.assert_array_equal(fitted, np.delete(values, [*then, *(now or ())], axis=0))


@pytest.mark.parametrize("now", [None, [0]])
def test_numbers_that_may_count_from_0_or_name_bands_are_refused(library, now):
    cube, numbers = cube_with(exclude=now, band_name=LANDSAT), range(2 if now else 1, 7)
    with pytest.raises(InputError, match=r"from 0.*--library-bands"):
        fit_to_cube(library(numbers), cube, "init")
    assert rows_taken(library(numbers, "channel"), cube) == [*range(len(numbers)), -1]


@given(st.sampled_from([LANDSAT, SENTINEL, COMMON]), *[st.permutations(range(7))] * 2)
def test_the_order_of_named_bands_never_matters(names, own, theirs):
    cube = cube_with(band_name=[names[n] for n in theirs])
    taken = rows_taken(frame([names[n] for n in own], None), cube)
    assert [own[row] for row in taken] == theirs
