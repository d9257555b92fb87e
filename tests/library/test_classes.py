"""A library's columns, and the classes that come from them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from spectral.io import envi

from plmm_dask import PLMMWarning, open_cube, open_library
from plmm_dask.errors import InputError
from plmm_dask.library import fit_to_cube
from plmm_dask.library.classes import class_labels
from plmm_dask.library.fit import on_bands
from plmm_dask.library.resample import resample

NAMES = ["oak", "sand", "oak", "clay"]
COVER = ["tree", "soil", "tree", "soil"]
CENTRES = [450, 550, 650, 850, 1600]
VALUES = np.random.default_rng(0).random((5, 4))


@pytest.fixture
def table(tmp_path):
    frame = pd.DataFrame(VALUES.T, columns=CENTRES)
    frame.insert(0, "cover", COVER)
    frame.insert(0, "name", NAMES)
    frame.assign(site=["a", "b", "c", ""], world="earth").to_csv(tmp_path / "t.csv", index=False)
    return tmp_path / "t.csv"


@pytest.fixture
def beside(tmp_path):
    def beside(text):
        header = {"spectra names": NAMES, "wavelength": CENTRES, "wavelength units": "nm"}
        envi.SpectralLibrary(VALUES.T, header).save(str(tmp_path / "lib"))
        (tmp_path / "lib.csv").write_text(text)
        return open_library(tmp_path / "lib.sli")

    return beside


def test_columns_follow_the_spectra(table):
    assert open_library(table, columns=True)["cover"].values.tolist() == COVER
    picked = open_library(open_library(table, names=["clay", "oak"]), names=[2, 0], columns=True)
    assert picked["site"].values.tolist() == ["c", ""]
    assert class_labels(picked, True).tolist() == ["oak", "clay"]
    means = open_library(table, average=True, columns=True)
    assert (means["cover"][0], means["site"][0]) == ("tree", "")


def test_a_row_of_classes_above_spectra_in_columns(tmp_path):
    text = "name,a,b,c\ncover,x,y,x\n450,0.1,0.2,0.3\n550,0.3,0.1,0.2\n650,0.2,0.4,0.1"
    (tmp_path / "t.csv").write_text(text)
    assert class_labels(tmp_path / "t.csv", "cover").tolist() == ["x", "y", "x"]


def test_every_way_to_give_classes(table):
    by_name = {"clay": "soil", "oak": "tree", "sand": "soil"}
    for classes in ("cover", "Cover ", COVER, pd.Series(COVER), by_name, pd.Series(by_name)):
        assert class_labels(table, classes).tolist() == COVER
    for library in (table, pd.DataFrame(VALUES, columns=NAMES)):
        assert class_labels(library, True).tolist() == NAMES
    assert class_labels(VALUES, np.array([1.0, 2, 2, 7])).tolist() == ["1", "2", "2", "7"]


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        (COVER[:3], "3 labels, but the library has 4"),
        ("level_1", "no column 'level_1'.*'cover', 'site'"),
        ("site", "no class to 1 of the 4 spectra: 'clay'"),
        (["a", None, np.nan, "b"], "no class to 2"),
        ("world", "the one class 'earth'"),
        (3, "not int"),
    ],
)
def test_bad_classes(table, classes, message):
    with pytest.raises(InputError, match=message):
        class_labels(table, classes)


@pytest.mark.parametrize(
    "text",
    [
        "spectra names,cover\noak,tree\nsand,soil\noak,tree\nclay,soil",
        "cover;Name\r\nsoil;Clay\r\n;\r\nwater;lake\r\ntree;oak\r\nsoil;sand\r\n",
        "cover\ntree\nsoil\ntree\nsoil",
    ],
)
def test_the_csv_beside_a_library(beside, text):
    assert class_labels(beside(text), "cover").tolist() == COVER


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,cover\na,x\nb,y\nc,x\nd,y", "None of its names"),
        ("cover\nx\nNA\n#N/A\ny", "no class to 2"),
        ("cover\nx\ny", "2 rows for 4 spectra"),
        ("name,cover\noak,x\noak,y\nclay,x\nsand,y", "no class to 2 .* 'oak 1', 'oak 2'"),
        ("name,cover\noak,x,y", "more cells"),
        ("wavelength_nm,oak,sand\n450,1,2", "has no columns"),
        ("", "has no columns"),
    ],
)
def test_a_csv_that_does_not_fit_gives_no_classes(beside, text, message):
    library = beside(text)
    np.testing.assert_allclose(library, VALUES, rtol=1e-6)
    with pytest.raises(InputError, match=message):
        class_labels(library, "cover")


def test_a_class_may_have_the_name_of_a_spectrum(beside):
    library = beside("cover\ntree\nclay\ntree\nClay")
    with pytest.warns(PLMMWarning, match="'clay' and 'Clay' are two classes"):
        assert class_labels(library, "cover").tolist() == ["tree", "clay", "tree", "Clay"]


def test_berlins_classes(data):
    expected = pd.read_csv(data / "spectra/library_berlin.csv")
    labels = class_labels(data / "spectra/library_berlin.sli", "level_3")
    assert labels.tolist() == expected["level_3"].tolist()


def test_thousands_of_spectra_keep_their_order():
    source, slopes = np.arange(400.0, 900, 5), np.linspace(-1, 1, 3000)
    library = xr.DataArray(source[:, None] * slopes, {"wavelength": source}, ("wavelength", "n"))
    coords = {"wavelength": ("band", [452.0, 553, 654, 855, 1600])}
    cube = open_cube(xr.DataArray(np.ones((2, 2, 5)), coords, ("y", "x", "band")))
    fitted, _ = fit_to_cube(library, cube, "init", many=True)
    np.testing.assert_allclose(fitted, np.outer([452, 553, 654, 855], slopes))
    np.testing.assert_array_equal(on_bands(library, cube, "modes", [])[:4], fitted)


@given(st.integers(0, 999))
def test_a_spectrum_with_holes_is_resampled_as_if_it_had_no_samples_there(seed):
    random = np.random.default_rng(seed)
    source, target = np.arange(400.0, 700, 2), np.arange(391.0, 720, 13)
    values = random.random((150, 4))
    for column, start in enumerate(random.integers(10, 110, 3)):
        values[start : start + random.integers(3, 20), column] = np.nan
    widths = np.full(len(target), 12.0)
    together = resample(values, source, target, None, widths)
    for column, valid in enumerate(np.isfinite(values).T):
        alone = resample(values[valid][:, [column]], source[valid], target, None, widths)
        np.testing.assert_allclose(together[:, [column]], alone)


def test_columns_follow_their_spectra_and_never_hinder_xarray(tmp_path):
    (tmp_path / "a.csv").write_text(
        "name,cover,450,550\noak,tree,.1,.3\noak,tree,.1,.4\nloam,soil,.2,.3"
    )
    (tmp_path / "b.csv").write_text("nm,water\n450,.05\n550,.02")
    first, second = (open_library(tmp_path / name) for name in ("a.csv", "b.csv"))
    joined = xr.concat([first, second], "endmember")
    joined.to_netcdf(tmp_path / "joined.nc", engine="h5netcdf")
    assert xr.concat([second, first], "endmember").shape == (2, 4)
    assert class_labels(joined, True).tolist() == ["oak", "oak", "loam", "water"]
    assert class_labels(first[:, :0:-1], "cover").tolist() == ["soil", "tree"]
    with pytest.raises(InputError, match="no class to 1 of the 4 spectra: 'water'"):
        class_labels(joined, "cover")
    assert open_library(first, columns=True)["cover"].values.tolist() == ["tree", "tree", "soil"]
