"""ENVI libraries, arrays, and the options of open_library."""

import fsspec
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from spectral.io import envi

from plmm_dask import open_library
from plmm_dask.errors import InputError, NotFoundError
from plmm_dask.io.formats.envi_header import parse_header
from plmm_dask.library.formats import sli
from plmm_dask.library.names import unique_names

VALUES = np.arange(1.0, 13).reshape(4, 3)
BINARY = VALUES.T.astype("<f4").tobytes()
HEADER = """ENVI
samples = 4
lines = 3
bands = 1
file type = ENVI Spectral Library
wavelength units = Micrometers
wavelength = {0.4, 0.5, 0.6, 0.7}
fwhm = {0.01, 0.01, 0.02, 0.02}
spectra names = {Soil, Green grass,
 Soil}
"""


@pytest.fixture
def write(tmp_path):
    def write(fields="data type = 4", content=BINARY, header="lib.hdr"):
        (tmp_path / header).write_text(HEADER + fields)
        (tmp_path / "lib.sli").write_bytes(content)
        return tmp_path / "lib.sli"

    return write


@pytest.mark.parametrize("header", ["lib.hdr", "lib.sli.hdr", "lib.HDR"])
def test_either_half_of_the_pair_opens(write, header):
    path = write(header=header)
    library = open_library(path)
    xr.testing.assert_identical(library, open_library(path.with_name(header)))
    np.testing.assert_array_equal(library, VALUES)
    assert library["wavelength"].values.tolist() == [400, 500, 600, 700]
    assert library["fwhm"].values.tolist() == [10, 10, 20, 20]
    assert library["endmember"].values.tolist() == ["Soil 1", "Green grass", "Soil 2"]


def test_scale_fill_and_bad_bands(write):
    fields = "data type = 4\nreflectance scale factor = 100\ndata ignore value = 5\nbbl = {1,1,1,0}"
    expected = np.where((VALUES == 5) | (VALUES > 9) | (VALUES == 1), np.nan, VALUES / 50)
    np.testing.assert_allclose(open_library(write(fields), scale=2, nodata=1), expected)


@given(st.sampled_from([(2, "i2"), (5, "f8"), (12, "u2")]), st.booleans(), st.integers(0, 99))
def test_any_type_order_and_offset(kind, big, offset):
    fields = f"data type = {kind[0]}\nbyte order = {big:d}\nheader offset = {offset}"
    header = parse_header(HEADER + fields, "lib.hdr")
    content = bytes(offset) + VALUES.T.astype("<>"[big] + kind[1]).tobytes()
    assert sli.binary_size(header) == len(content)
    np.testing.assert_array_equal(sli.parse_library(header, content).values, VALUES)


def test_bad_pairs(write):
    with pytest.raises(InputError, match=r"lib.sli is truncated: it has 40 bytes.* 48"):
        open_library(write(content=bytes(40)))
    path = write()
    header = path.with_suffix(".hdr")
    for old, new, message in [
        ("bands = 1", "bands = 9", "an image of 9 bands"),
        ("lines = 3", "lines = 999999999999", "limits"),
        ("Green grass", "Green, grass", "4 names for 3 spectra"),
    ]:
        header.write_text(HEADER.replace(old, new) + "data type = 4")
        with pytest.raises(InputError, match=message):
            open_library(path)
    header.unlink()
    with pytest.raises(NotFoundError, match="has no header"):
        open_library(path)
    write().unlink()
    with pytest.raises(NotFoundError, match="only the header"):
        open_library(header)
    with pytest.raises(NotFoundError, match="does not exist"):
        open_library(path)


def test_picking(write):
    path = write()

    def picked(names, **options):
        library = open_library(path, names=names, **options)
        return dict(zip(library["endmember"].values, library.values[0], strict=True))

    assert list(picked(["green_GRASS", "Soil 2"]).items()) == [("Green grass", 2), ("Soil 2", 3)]
    assert picked("soil") == {"Soil 1": 1, "Soil 2": 3}
    assert picked([1, "0"]) == {"Green grass": 2, "Soil 1": 1}
    assert picked(None, average=True) == {"Soil": 2, "Green grass": 2}
    for names, message in [
        (["grass"], "Did you mean 'Green grass'"),
        (["Grean gras"], "Did you mean 'Green grass'"),
        (["xyz"], "It has 'Soil 1', "),
        ([3], "position 3"),
        ([], "is empty"),
    ]:
        with pytest.raises(InputError, match=message):
            picked(names)


@given(st.lists(st.sampled_from(["a", "a 1", "a 2", "", "spectrum 0", "b"])))
def test_unique_names_keep_those_that_were_unique(names):
    unique = unique_names(names)
    assert len(set(unique)) == len(names)
    pairs = zip(names, unique, strict=True)
    assert all(new == old for old, new in pairs if old[:1] in ("a", "b") and names.count(old) == 1)


def test_arrays_npy_and_urls(tmp_path):
    np.save(tmp_path / "lib.npy", VALUES)
    library = open_library(tmp_path / "lib.npy", wavelengths=[0.4, 0.5, 0.6, 0.7])
    xr.testing.assert_equal(library, open_library(VALUES, wavelengths=[400, 500, 600, 700]))
    xr.testing.assert_equal(library, open_library(library.T))
    with fsspec.open(f"memory://{tmp_path}/lib.csv", "w") as file:
        file.write("nm,a\n400,1\n410,2")
    assert open_library(f"memory://{tmp_path}/lib.csv").values.tolist() == [[1], [2]]
    for options in ({"wavelengths": [1, 2, 3]}, {"scale": 0}, {"layout": "diagonal"}):
        with pytest.raises(InputError, match=next(iter(options))):
            open_library(VALUES, **options)


def test_berlin_agrees_with_spectral_python(data):
    expected = envi.open(data / "spectra/library_berlin.hdr")
    library = open_library(data / "spectra/library_berlin.sli")
    np.testing.assert_array_equal(library.T, expected.spectra)
    np.testing.assert_allclose(library["wavelength"] / 1000, expected.bands.centers)
    assert library["endmember"].values.tolist() == expected.names


def test_real_text_libraries(data):
    expected = np.loadtxt(data / "spectra/spectres.txt")
    library = open_library(data / "spectra/spectres.txt")
    np.testing.assert_array_equal(library, expected[:, 1:])
    np.testing.assert_allclose(library["wavelength"], 1000 * expected[:, 0])
    path = data / "spectra/basic_endmember_library.csv"
    expected = np.genfromtxt(path, delimiter=",", encoding="utf-8-sig")[1:, 1:].T
    expected[(expected == 0).all(axis=1)] = np.nan
    library = open_library(path)
    np.testing.assert_array_equal(library, expected)
    assert library["endmember"].values.tolist() == ["SOIL 1", "SOIL 2", "SOIL 3", "PV", "NPV"]
