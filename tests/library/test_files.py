"""Published libraries, field spectrometers, and many files as one library."""

import struct

import fsspec
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from spectral.io import envi

from plmm_dask import open_cube, open_library
from plmm_dask.errors import InputError, NotFoundError
from plmm_dask.library import fit_to_cube
from plmm_dask.library.classes import class_labels

CENTRES = np.arange(400.0, 2500, 50)
SUN = 900 * np.exp(-CENTRES / 900)


def leaf(centres=CENTRES):
    return 0.05 + np.asarray(centres) / 4000


def lines(*columns, mark="\t"):
    return "".join(mark.join(f"{v:.9g}" for v in row) + "\n" for row in zip(*columns, strict=True))


def ecostress(quantity="Reflectance (percent)"):
    return (
        "Name: leaf\nType: vegetation\nClass: Tree\nDescription: A leaf, 2 by\n3 cm.\n"
        f"X Units: Wavelength (micrometers)\nY Units:{quantity}\nNumber of X Values: 42\n"
        "Additional Information: none\n\n" + lines(CENTRES / 1e3, 100 * leaf())
    )


SVC = "/*** Spectra Vista SIG Data ***/\nname= gr0614.sig\nunits= Radiance, Radiance\ndata= \n"
SIG = SVC + lines(CENTRES, SUN, SUN * leaf(), 100 * leaf(), mark="  ")


def sed(titles, *columns):
    return f"Comment: \nVersion: 2.2\nChannels: 42\nData:\nWvl\t{titles}\n" + lines(
        CENTRES, *columns
    )


def asd(version=b"as7", quantity=1, dtype="<f8", taken=True):
    header = bytearray(version.ljust(484, b"\0"))
    header[186], header[199] = quantity, 2 * (dtype == "<f8")
    header[191:199], header[204:206] = struct.pack("<ff", 400, 50), struct.pack("<H", 42)
    if version == b"ASD":
        return header + leaf().astype(dtype).tobytes()
    between = struct.pack("<hddH5s", -taken, 1.0, 2.0, 5, b"panel")
    return header + (SUN * leaf()).astype(dtype).tobytes() + between + SUN.astype(dtype).tobytes()


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.spectrum.txt", ecostress()),
        ("leaf.sig", SIG),
        ("leaf.sig", SVC + SIG[len(SVC) :].replace(".", ",").replace("\n", "\r\n")),
        ("leaf.sig", SIG.replace("\n1000  ", "\n1005  1  1  99\n1000  ")),
        ("leaf.sed", sed("Rad. (Ref.)\tRad. (Target)\tReflect. %", SUN, SUN, 100 * leaf())),
        ("leaf.sed", sed("Reflect. [1.0]", leaf())),
        ("leaf.sed", sed("Norm. DN (Ref.)\tNorm. DN (Target)", SUN, SUN * leaf())),
        ("leaf.asd", asd()),
        ("leaf.ASD", asd(b"as8", 0)),
        ("leaf.000", asd(b"ASD", 1, "<f4")),
    ],
    ids=range(10),
)
def test_a_measurement_is_one_named_reflectance_spectrum(tmp_path, name, content):
    library = open_library(write(tmp_path / name, content))
    assert library["endmember"].values.tolist() == [name if name.endswith("0") else "leaf"]
    np.testing.assert_allclose(library["wavelength"], CENTRES)
    np.testing.assert_allclose(library[:, 0], leaf(), rtol=1e-6)
    assert library.attrs["notes"] == []


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", ecostress("Transmittance (percent)"), "holds transmittance"),
        ("a.sig", SIG[:-20], "Line 46 .* 4 numbers"),
        ("a.sig", SVC, "ends before its spectrum"),
        ("a.sed", sed("Rad. (Target)", SUN), "neither reflectance nor a white reference"),
        ("a.asd", asd(quantity=2, taken=False), "without a white reference"),
        ("a.asd", asd(b"ASD", 0), "without a white reference"),
        ("a.asd", asd()[:900], "truncated"),
        ("a.asd", "400,0.1", "does not begin as an ASD file"),
    ],
    ids=range(8),
)
def test_what_is_no_reflectance_is_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        open_library(write(tmp_path / name, content))


@pytest.fixture
def usgs(tmp_path):
    def record(name, title, values):
        write(tmp_path / name, f" splib07a Record=12: {title}\n" + lines(values))

    for code, centres in {"ASD": CENTRES, "BECK": np.linspace(300, 2900, 42)}.items():
        record(f"splib07a_Wavelengths_{code}_microns.txt", f"Wavelengths {code}", centres / 1e3)
        sample = "ASDFRa" if code == "ASD" else "BECKb"
        values = np.where(np.arange(42) == 7, -1.23e34, leaf(centres))
        title = f"Alunite {code[0]}1     {sample} AREF"
        record(f"ChapterM_Minerals/splib07a_Alunite_{sample}_AREF.txt", title, values)
    for code, width in {"ASDFR": 0.009, "ASDNG": 0.005}.items():
        record(f"splib07a_Bandpass_(FWHM)_{code}.txt", f"Bandpass (FWHM) {code}", [width] * 42)
    record("errorbars/errorbars_for_splib07a_Alunite.txt", "errors to previous data", SUN)
    return tmp_path


def test_the_usgs_library_finds_its_wavelengths(usgs):
    one = open_library(path := usgs / "ChapterM_Minerals/splib07a_Alunite_ASDFRa_AREF.txt")
    assert (one["endmember"].item(), one["fwhm"][0]) == ("Alunite A1", 9)
    np.testing.assert_allclose(one[:, 0], np.where(CENTRES == 750, np.nan, leaf()))
    both = open_library(usgs, columns=True)
    assert both["instrument"].values.tolist() == ["ASDFRa", "BECKb"]
    np.testing.assert_allclose((both - leaf(both["wavelength"])[:, None]).fillna(0), 0, atol=1e-8)
    assert both.count("band").min() > 39
    alone = open_library(write(usgs / "else/where/a.txt", path.read_text()))
    assert "wavelength" not in alone.coords
    assert "wavelengths=" in alone.attrs["notes"][0]


@pytest.fixture
def campaign(tmp_path):
    root = tmp_path / "site [1]"
    write(root / "tree/oak 10.sig", SIG)
    write(root / "tree/oak 2.asd", asd())
    write(root / "soil/sand.txt", "wavelength\treflectance\n" + lines(CENTRES, leaf()))
    write(root / "soil/._sand.txt", b"\0\5")
    write(root / "soil/photo.jpg", b"\0\5")
    write(root / "README.txt", "Measured in June.")
    return root


def test_a_folder_a_pattern_and_a_list(campaign):
    def names(source):
        return open_library(source)["endmember"].values.tolist()

    library = open_library(campaign)
    assert names(campaign) == ["sand", "oak 2", "oak 10"]
    assert class_labels(library, "folder").tolist() == ["soil", "tree", "tree"]
    assert "'README.txt'" in library.attrs["notes"][0]
    assert len(library.attrs["inputs"]) == 3
    assert names(campaign / "tree/*") == names(campaign / "**/oak*") == ["oak 2", "oak 10"]
    assert names([campaign / "*/oak ??.sig", library[:, :1]]) == ["oak 10", "sand"]
    for absent in ("*.sig", "tree/oak [2].asd", "nowhere/*"):
        with pytest.raises(NotFoundError):
            open_library(campaign / absent)


def test_a_name_that_exists_is_no_pattern(campaign):
    assert open_library(write(campaign / "tree/oak*.sig", SIG))["endmember"].item() == "oak*"
    write(campaign / "*/elm.sig", SIG)
    assert open_library(campaign / "*")["endmember"].item() == "elm"


def test_a_folder_behind_a_url(campaign):
    fsspec.filesystem("memory").pipe({f"{campaign}/{n}.sig": SIG.encode() for n in "ab"})
    for url in (f"memory://{campaign}", f"memory://{campaign}/", f"memory://{campaign}/*.sig"):
        assert open_library(url)["endmember"].values.tolist() == ["a", "b"]


def test_an_envi_library_counts_once_and_a_damaged_file_is_not_passed_over(tmp_path):
    header = {"spectra names": ["a", "b"], "wavelength": CENTRES}
    envi.SpectralLibrary(np.stack([leaf()] * 2), header).save(str(tmp_path / "lib"))
    write(tmp_path / "lib.csv", "wavelength_nm,a,b\n" + lines(CENTRES, SUN, SUN, mark=","))
    assert open_library(tmp_path).shape == open_library(tmp_path / "lib.*").shape == (42, 2)
    write(tmp_path / "cut.sig", SIG[:-20])
    with pytest.raises(InputError, match=r"cut\.sig"):
        open_library(tmp_path)


def test_files_that_do_not_go_together(campaign):
    percent = write(campaign / "percent.txt", lines(CENTRES, 100 * leaf()))
    with pytest.raises(InputError, match=r"percent\.txt is on another scale"):
        open_library(campaign)
    mended = open_library([campaign / "tree", open_library(percent, scale=0.01)])
    np.testing.assert_allclose(mended, np.tile(leaf(), (3, 1)).T)
    with pytest.raises(InputError, match=r"bare\.txt has no wavelengths"):
        open_library([campaign / "tree", write(campaign / "bare.txt", "0.3\n0.1\n0.2")])


@given(st.lists(st.tuples(st.floats(300, 500), st.floats(1, 30)), min_size=2, max_size=4))
def test_joined_spectra_keep_their_shapes_and_their_gaps(grids):
    parts = []
    for start, step in grids:
        centres = np.arange(start, 2400, step)
        centres = centres[abs(centres - 1400) > 100]
        parts.append(open_library(leaf(centres)[:, None], wavelengths=centres))
    target = np.arange(600.0, 2300, 10)
    cube = xr.DataArray(np.ones((2, 2, 170)), {"wavelength": ("band", target)}, ("y", "x", "band"))
    fitted, _ = fit_to_cube(parts, open_cube(cube), "init")
    np.testing.assert_allclose(fitted - leaf(fitted["wavelength"])[:, None], 0, atol=3e-4)
    distances = abs(fitted["wavelength"].values - 1400)
    assert distances.min() >= 100
    assert np.sum(distances >= 170) == np.sum(abs(target - 1400) >= 170)


@pytest.mark.parametrize(("scale", "factor"), [(0.01, 1), (100, 1e4), (1e4, 1e4), (2, 2)])
def test_a_scale_meant_for_percent_is_not_applied_twice(tmp_path, scale, factor):
    for text in (ecostress(), sed("Reflect. %", 100 * leaf())):
        write(tmp_path / "leaf.txt", text)
        library = open_library(tmp_path / "leaf.txt", scale=scale)
        np.testing.assert_allclose(library[:, 0], leaf() * factor, rtol=1e-6)
