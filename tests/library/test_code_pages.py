"""Names are read as they were written, or refused."""

import numpy as np
import pytest
from spectral.io import envi

from plmm_dask import open_library
from plmm_dask.errors import InputError

FOREIGN = [
    ("cp1251", "Почва"),
    ("cp1251", "ил 2"),
    ("koi8-r", "трава"),
    ("cp866", "вода"),
    ("cp1253", "έδαφος"),
    ("cp1256", "تربة"),
    ("cp874", "ดิน"),
    ("gbk", "土壤"),
    ("gbk", "植被A"),
    ("gbk", "草"),
    ("big5", "土壤"),
    ("shift_jis", "土壌"),
    ("shift_jis", "アスファルト"),
    ("euc-kr", "토양"),
    ("cp1250", "łąka"),
]
WESTERN = [
    *("béton", "vegetação", "Größe <63 µm", "jää", "forêt d’été", "«été»", "Spectralon®", "à 45°"),
    *("þýfi", "sand – dry", "W/m²·sr", "Nº 5"),
]


def table(tmp_path, name, encoding, comment=""):
    path = tmp_path / "t.csv"
    path.write_text(f"{comment}nm,{name},b\n400,.1,.2\n500,.2,.1\n600,.3,.3", encoding)
    return path


@pytest.mark.parametrize(("encoding", "name"), FOREIGN)
def test_other_code_pages_are_refused(tmp_path, encoding, name):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        open_library(table(tmp_path, name, encoding))
    assert open_library(table(tmp_path, "a", encoding, f"# {name}\n")).shape == (3, 2)
    for unicode in ("utf-8", "utf-16"):
        assert open_library(table(tmp_path, name, unicode))["endmember"][0] == name


@pytest.mark.parametrize("name", WESTERN)
def test_western_names_pass(tmp_path, name):
    assert open_library(table(tmp_path, name, "cp1252"))["endmember"][0] == name


def test_an_envi_library_and_its_table(tmp_path):
    header = {"spectra names": ["soil", "leaf"], "wavelength": [400, 500, 600]}
    envi.SpectralLibrary(np.eye(2, 3) + 0.1, header).save(str(tmp_path / "lib"))
    (tmp_path / "lib.csv").write_text("name,class\nsoil,почва\nleaf,трава", "cp1251")
    assert "Save it as UTF-8" in open_library(tmp_path / "lib.sli").attrs["notes"][-1]
    path = tmp_path / "lib.hdr"
    path.write_text(path.read_text().replace("soil", "土壤"), "gbk")
    with pytest.raises(InputError, match="Save it as UTF-8"):
        open_library(path)
