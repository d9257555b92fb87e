"""Names of bands, wavelengths in names and tags, and the user's own wavelengths."""

import numpy as np
import pytest
import rioxarray
from numpy.testing import assert_allclose, assert_array_equal

from plmm_dask import convert, open_cube
from plmm_dask.cli import main
from plmm_dask.errors import InputError
from plmm_dask.io.origin import origin
from tests.io.samples import NANOMETRES, counts, labelled, write_envi, write_raster

NAMES = ["B01", "B02", "B03", "B04", "B08", "B8A", "Band 9", "B11", "B12"]


def named(folder, names=NAMES):
    def edit(dataset):
        dataset.descriptions = names

    return write_raster(folder / "a.tif", edit=edit)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_names_lie_beside_the_numbers(tmp_path):
    path = named(tmp_path)
    sources = [path, write_envi(tmp_path, fields={"band names": NAMES})]
    with rioxarray.open_rasterio(path) as array:
        for source in (*sources, array, convert(path, tmp_path / "a.zarr")):
            cube = open_cube(source, exclude_bands="B02")
            assert cube.band_name.values.tolist() == NAMES[:1] + NAMES[2:]
            assert cube.band.dtype.kind == "i" and "wavelength" not in cube.coords


@pytest.mark.parametrize(
    "chosen",
    [["B01", "B8A", "Band 9"], "b1, b8a; band 9", "B1 B8A,6", [0, (5, 5), np.str_("Band 9")]],
)
def test_bands_are_excluded_by_name(tmp_path, chosen):
    cube = open_cube(named(tmp_path), exclude_bands=chosen)
    known = origin(cube)
    assert known.dropped == {"excluded on request": [0, 5, 6]}
    assert_array_equal(open_cube(known.location, **known.options), cube)


def test_an_unknown_name_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no band 'B10'. Its bands are B01, B02"):
        open_cube(named(tmp_path), exclude_bands="B10")


@pytest.mark.parametrize(
    ("pattern", "unit"),
    [
        ("Resize (Band {n}:flight) ({centre:.4f})", 1),
        ("Band {n} [{centre:.3f}]", 1000),
        ("rhos_{centre:.0f}", 1),
        ("B{centre:.0f}", 1),
        ("b{n}_{centre:.0f}", 1),
        ("Band {n}: {centre:.1f}", 1),
    ],
)
def test_wavelengths_in_names(tmp_path, pattern, unit):
    names = [pattern.format(n=n, centre=centre / unit) for n, centre in enumerate(NANOMETRES, 1)]
    header = write_envi(tmp_path, fields={"band names": names})
    by_label = labelled().drop_vars("wavelength").assign_coords(band=names)
    for source in (header, named(tmp_path, names), by_label):
        assert_allclose(open_cube(source).wavelength, NANOMETRES)


@pytest.mark.parametrize(
    ("pattern", "numbers"),
    [
        ("Band_{}", range(1, 10)),
        ("Band_{}", range(301, 400, 11)),
        ("B{}", range(600, 609)),
        ("cover_{}", range(1980, 2025, 5)),
        ("Resize (Band {0}) ({0}.0000)", range(1, 10)),
    ],
)
def test_numbers_that_are_no_wavelengths(tmp_path, pattern, numbers):
    cube = open_cube(named(tmp_path, [pattern.format(number) for number in numbers]))
    assert "wavelength" not in cube.coords


@pytest.mark.parametrize(
    ("domain", "centre", "width"),
    [("ENVI", "wavelength", "fwhm"), (None, "CENTRAL_WAVELENGTH_NM", "BANDWIDTH")],
)
def test_wavelengths_in_tags(tmp_path, domain, centre, width):
    def edit(dataset):
        for band, value in enumerate(NANOMETRES, 1):
            dataset.update_tags(band, ns=domain, bbl=int(band > 1), **{centre: value, width: 9})

    cube = open_cube(write_raster(tmp_path / "a.tif", edit=edit))
    assert_array_equal(cube.wavelength, NANOMETRES[1:])
    assert_array_equal(cube.fwhm, 9)


def test_names_that_are_no_spectrum_are_remarked_on(tmp_path):
    cube = open_cube(named(tmp_path, [*NAMES[:7], "SCL", "QA60"]), exclude_bands="SCL")
    assert "the bands QA60 are no part" in origin(cube).notes[0]
    cube = open_cube(named(tmp_path, [f"2024-0{month}-01" for month in range(1, 10)]))
    assert "9 dates" in origin(cube).notes[0]


def test_given_wavelengths_in_every_form(tmp_path):
    path, table = named(tmp_path), tmp_path / "centres.csv"
    table.write_text("Wavelength (µm)\n" + "\n".join(map(str, NANOMETRES / 1e3)), "utf-8-sig")
    by_name = dict(zip(NAMES[::-1], NANOMETRES[::-1], strict=True))
    texts = ", ".join(map(str, NANOMETRES)), ",".join(f"{k}={v}" for k, v in by_name.items())
    for given in (NANOMETRES, NANOMETRES / 1e3, by_name, table, str(table), *texts):
        cube = open_cube(path, wavelengths=given, exclude=(400, 500))
        assert_array_equal(cube.wavelength, NANOMETRES[1:])
        assert_array_equal(open_cube(path, **origin(cube).options).wavelength, NANOMETRES[1:])


def test_given_wavelengths_choose_bands_and_axes(tmp_path):
    cube = open_cube(named(tmp_path), wavelengths={"B2": 490, "B8A": 865, "B10": 1375})
    assert cube.wavelength.values.tolist() == [490, 865]
    assert_array_equal(open_cube(labelled(), wavelengths=NANOMETRES + 1).wavelength, NANOMETRES + 1)
    np.save(tmp_path / "a.npy", counts((9, 20, 20)))
    assert open_cube(tmp_path / "a.npy", wavelengths=NANOMETRES).shape == (20, 20, 9)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (NANOMETRES[1:], "8 values.*9 bands"),
        (range(1, 10), "counts the bands"),
        (-NANOMETRES, "positive number"),
        ({"red": 665}, "No band"),
        ("absent.txt", "does not exist"),
        (500, "positive number"),
    ],
)
def test_bad_wavelengths(given, cause):
    with pytest.raises(InputError, match=cause):
        open_cube(labelled(), wavelengths=given)


def test_the_flags(tmp_path, capsys):
    flags = ["--wavelengths", "B2=490,B3=560,B4=665", "--exclude-bands", "B4", "--no-scan"]
    main(["info", str(named(tmp_path)), *flags])
    shown = capsys.readouterr().out
    assert "490.0 to 560.0 nm" in shown and "B02, B03" in shown
