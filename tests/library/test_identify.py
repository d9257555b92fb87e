"""Naming endmembers by their absorptions, and doubting a name."""

import numpy as np
import pytest
import scipy.io
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from spectral.algorithms.continuum import remove_continuum

from plmm_dask import open_cube, open_library, unmix
from plmm_dask.cli import main
from plmm_dask.errors import InputError
from plmm_dask.library import identify
from plmm_dask.library.continuum import depths

CENTRES = np.arange(400.0, 2500, 10)
SLOPE = np.linspace(0.2, 0.7, len(CENTRES))


def absorbing(centre, depth=0.3):
    return 1 - depth * np.exp(-(((CENTRES - centre) / 30) ** 2))


def spectra(**named):
    coords = {"wavelength": ("band", CENTRES), "endmember": list(named)}
    return xr.DataArray(np.transpose(list(named.values())), coords, ("band", "endmember"))


LIBRARY = spectra(
    clay_A1=absorbing(2200), clay_B7=absorbing(2201), lime=absorbing(2340), rust=SLOPE
)
STAINED = spectra(found=SLOPE * absorbing(2202, 0.1))


def test_absorptions_name_what_the_overall_shape_hides():
    assert identify(STAINED, LIBRARY)["name"].item() == "rust"
    found = identify(STAINED, LIBRARY, wavelength_range=(2000, 2450), continuum=True).squeeze()
    assert (found["name"], found["rival"], found["bands"]) == ("clay_B7", "lime", 46)
    assert found["distinctive"]


def test_the_librarys_wavelengths_serve_endmembers_that_have_none():
    options = {"wavelength_range": (2000, 2450), "continuum": True}
    bare = STAINED.drop_vars("wavelength").assign_coords(band=range(210)).isel(band=slice(5, None))
    found = identify(bare, LIBRARY, dropped={"bad": range(5)}, **options)
    xr.testing.assert_allclose(found, identify(STAINED, LIBRARY, **options))
    with pytest.raises(InputError, match="need wavelengths"):
        identify(STAINED.values, LIBRARY.values, continuum=True)


def test_a_match_is_doubted_if_another_material_or_no_shape_does_as_well():
    found = spectra(between=absorbing(2200) + absorbing(2340), faint=absorbing(2200, 0.15))
    assert not identify(found, LIBRARY)["distinctive"].any()
    assert identify(LIBRARY, LIBRARY)["distinctive"].all()


@pytest.mark.parametrize("span", [(2.0, 2.45), (2450, 2000), 2000, "2000-2450", (1, 2, 3)])
def test_bad_ranges(span):
    with pytest.raises(InputError, match=r"in nm.* 400 to 2490 nm"):
        identify(STAINED, LIBRARY, wavelength_range=span)


@given(st.integers(0, 999))
def test_depths_agree_with_spectral_python_in_any_order(seed):
    random = np.random.default_rng(seed)
    values, order = random.uniform(0.1, 1, (30, 2)), random.permutation(30)
    expected = 1 - remove_continuum(values.T.copy(), CENTRES[:30]).T
    np.testing.assert_allclose(depths(values[order], CENTRES[order]), expected[order], atol=1e-9)


def test_alunite_and_kaolinite_are_found_at_cuprite(data, tmp_path, capsys):
    library = open_library(path := data / "spectra/USGS_1995_Library.mat")
    # The crop has these of the library's AVIRIS channels. The wavelengths in the same file are
    # another year's, some 30 nm longer, and would put kaolinite's doublet at 2195 and 2240 nm.
    channels = scipy.io.loadmat(data / "spectra/groundTruth_Cuprite_nEnd12.mat")["slctBnds"]
    centres = library["wavelength"].values[channels.ravel().astype(int) - 1]
    cube = open_cube(data / "scenes/Rcuprite50x90x188.mat")
    result = unmix(cube.assign_coords(wavelength=("band", centres)), 6)
    assert not result.identify(library)["distinctive"].any()
    found = result.identify(library, wavelength_range=(2000, 2450), continuum=True)
    minerals = [name.split()[0] for name in found["name"].values]
    assert "Kaolinite" in minerals
    assert found["distinctive"][minerals.index("Alunite")]

    result.save(tmp_path / "out.zarr")
    flags = ["--wavelength-range", "2000", "2450", "--continuum"]
    assert main(["identify", str(tmp_path / "out.zarr"), str(path), *flags]) == 0
    printed = capsys.readouterr().out.splitlines()
    assert [line.endswith("not distinctive") for line in printed] == list(~found["distinctive"])
