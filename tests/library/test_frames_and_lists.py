"""Libraries as pandas and pathlib hand them over."""

import numpy as np
import pandas as pd
import pytest

from plmm_dask import open_library
from plmm_dask.errors import InputError
from plmm_dask.library.identify import identify

CENTRES = [450, 550, 650]
SPECTRA = {"soil": [0.1, 0.2, 0.3], "leaf": [0.1, 0.3, 0.1]}


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"wavelength": CENTRES, **SPECTRA}),
        pd.DataFrame({**SPECTRA, "wl (um)": np.divide(CENTRES, 1e3), "FWHM": 0.01}),
        pd.DataFrame(SPECTRA, list(map(str, CENTRES))),
    ],
)
def test_wavelengths_in_a_frame_are_no_spectrum(frame):
    library = open_library(frame)
    assert library["endmember"].values.tolist() == list(SPECTRA)
    assert library["wavelength"].values.tolist() == CENTRES


@pytest.fixture
def folder(tmp_path):
    for name, values in SPECTRA.items():
        pd.DataFrame({"nm": CENTRES, "R": values}).to_csv(tmp_path / f"{name}.csv", index=False)
    return tmp_path


def test_paths_may_come_from_an_iterator(folder):
    assert set(open_library(folder.glob("*.csv"))["endmember"].values) == set(SPECTRA)


def test_a_readme_in_a_folder_is_no_table(folder):
    (folder / "README.txt").write_text("Site 4\nFieldSpec 4, 350 to 2500 nm\nSee 1, 2 and 3")
    assert open_library(folder).shape == (3, 2)


def test_the_count_of_candidates_is_whole(folder):
    with pytest.raises(InputError, match="whole number"):
        identify(open_library(folder), folder, count=1.5)
