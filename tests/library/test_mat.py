"""Libraries in MATLAB files."""

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from plmm_dask import open_library, synthetic
from plmm_dask.errors import InputError
from tests.io.samples import write_matlab

SPECTRA = synthetic.spectra(40, 3)
M, NM = SPECTRA.values, SPECTRA["wavelength"].values
NAMES = ["soil", "dry grass", "roof"]
SHARES = np.random.default_rng(0).dirichlet(np.ones(3), 50).T


@pytest.mark.parametrize("version", ["5", "7.3"])
@pytest.mark.parametrize("matrix", [M, M.T], ids=["columns", "rows"])
def test_the_spectra_are_found_beside_their_abundances(tmp_path, matrix, version):
    write_matlab(tmp_path / "a.mat", {"A": SHARES, "E": matrix}, version)
    library = open_library(tmp_path / "a.mat")
    np.testing.assert_array_equal(library, M)
    assert "wavelength" not in library.coords
    assert library.attrs["inputs"] == [str(tmp_path / "a.mat")]


@pytest.mark.parametrize("kind", [object, str], ids=["cells", "characters"])
def test_names_and_wavelengths_come_from_other_variables(tmp_path, kind):
    variables = {"M": M.T, "labels": np.array(NAMES, kind), "waveLength": NM / 1000}
    savemat(tmp_path / "a.mat", {"library": variables})
    library = open_library(tmp_path / "a.mat", names=["roof", "dry grass"])
    np.testing.assert_array_equal(library, M[:, [2, 1]])
    np.testing.assert_allclose(library["wavelength"], NM)


def test_a_first_column_of_wavelengths_is_no_spectrum(tmp_path):
    savemat(tmp_path / "a.mat", {"table": np.column_stack([NM, M]), "counts": M * 10_000})
    library = open_library(tmp_path / "a.mat", variable="table")
    np.testing.assert_array_equal(library, M)
    np.testing.assert_allclose(library["wavelength"], NM)
    assert open_library(tmp_path / "a.mat", variable="counts").shape == M.shape
    assert open_library(tmp_path / "a.mat", variable="counts", layout="rows").shape == M.T.shape


@pytest.mark.parametrize(
    ("variables", "variable", "message"),
    [
        ({"M": M, "M0": M}, None, r"several matrices.*M \(40, 3\), M0 \(40, 3\).*variable="),
        ({"M": M}, "E", r"no matrix called 'E'. It holds: M \(40, 3\)"),
        ({"cube": np.ones((4, 5, 6))}, None, "no matrix of spectra"),
    ],
)
def test_doubt_is_refused_with_the_candidates(tmp_path, variables, variable, message):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=message):
        open_library(tmp_path / "a.mat", variable=variable)


def test_a_broken_file_is_named(tmp_path):
    savemat(tmp_path / "a.mat", {"M": M})
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes()[:300])
    with pytest.raises(InputError, match=r"a\.mat"):
        open_library(tmp_path / "a.mat")


@pytest.mark.parametrize(
    ("file", "variable", "skipped", "first", "centre"),
    [
        ("spectra/USGS_1995_Library.mat", "datalib", 3, "Acmite NMNH133746", 383.15),
        ("spectra/groundTruth_Cuprite_nEnd12.mat", "M", 0, "Alunite", 399.92),
        ("scenes/samson_reference.mat", "M", 0, "rock", None),
        ("scenes/jasper_reference.mat", "M", 0, "tree", None),
    ],
)
def test_real_libraries(data, file, variable, skipped, first, centre):
    library = open_library(data / file)
    np.testing.assert_array_equal(library, loadmat(data / file)[variable][:, skipped:])
    assert library["endmember"][0] == first
    if centre is not None:
        assert float(library["wavelength"][0]) == pytest.approx(centre, abs=0.01)
