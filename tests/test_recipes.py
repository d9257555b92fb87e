"""Each recipe of the manual, run as written on real files, gives what its text says."""

import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import s3fs
import scipy.io
from pyogrio.raw import write as write_vectors
from shapely import box, to_wkb

import plmm_dask as plmm
from tests.io.granules import netcdf
from tests.manual import DOCS, follow
from tests.s3 import KEY, SECRET, Bucket, endpoint

pytestmark = pytest.mark.slow

EMIT_MASK = "formats/EMIT_L2A_MASK_001_20220827T060753_9999999_999.nc"
FILES = {
    "enmap.tif": "formats/enmap_potsdam_tile_160_64.tif",
    "library.sli": "spectra/library_berlin.sli",
    "library.hdr": "spectra/library_berlin.hdr",
    "library.csv": "spectra/library_berlin.csv",
    "jasper.mat": "scenes/jasperRidge2_R198.mat",
    "cuprite.mat": "scenes/Rcuprite50x90x188.mat",
    "usgs.mat": "spectra/USGS_1995_Library.mat",
    "endmembers.csv": "spectra/basic_endmember_library.csv",
    "EMIT_L2A_MASK.nc": EMIT_MASK,
}
PLOTS = [("roof", 25, 7), ("tree", 0, 0), ("tree", 1, 7), ("grass", 30, 30)]
"""The class, row and column of squares of 2 x 2 pixels, read off the recipe for cover fractions."""


@pytest.fixture(autouse=True)
def folder(data, tmp_path, monkeypatch):
    """The working folder, with the real files under the recipes' names."""
    monkeypatch.chdir(tmp_path)
    for name, source in FILES.items():
        shutil.copy(data / source, name)


def recipe(name):
    return follow(DOCS / "recipes" / f"{name}.md")


def write_wavelengths(data):
    """The Cuprite crop has these of the USGS library's channels."""
    channels = scipy.io.loadmat(data / "spectra/groundTruth_Cuprite_nEnd12.mat")["slctBnds"]
    centres = plmm.open_library("usgs.mat")["wavelength"].values
    np.savetxt("wavelengths.txt", centres[channels.ravel().astype(int) - 1])


def write_plots():
    with rasterio.open("enmap.tif") as file:
        squares = [box(*file.window_bounds(((r, r + 2), (c, c + 2)))) for _, r, c in PLOTS]
        place = {"crs": file.crs.to_wkt(), "geometry_type": "Polygon"}
    cover = np.array([name for name, *_ in PLOTS], object)
    write_vectors("plots.gpkg", to_wkb(squares), [cover], ["cover"], **place)


def write_dates():
    """The real scene; then with its roofs spread over a quarter of it; then in dimmer light."""
    for name in ("june", "september", "october"):
        shutil.copy("enmap.tif", f"{name}.tif")
    with rasterio.open("september.tif", "r+") as built, rasterio.open("october.tif", "r+") as dim:
        values = built.read()
        dim.write(np.where(values == dim.nodata, values, 0.8 * values).astype(values.dtype))
        values[:, :16, :16] = np.tile(values[:, 25:27, 7:9], (1, 8, 8))
        built.write(values)


def write_granule(data):
    """Real EMIT spectra, repeated over the swath and the lookup table of the real mask granule."""
    cube = plmm.open_cube(data / "formats/emit20250324t221005_jpl_unmix_ex")
    image, grid = "downtrack crosstrack", "ortho_y ortho_x"
    variables = {
        "reflectance": (f"{image} bands", np.tile(cube.values, (20, 20, 1))),
        "sensor_band_parameters/wavelengths": ("bands", cube["wavelength"].values, {"units": "nm"}),
    }
    with h5py.File(data / EMIT_MASK) as mask:
        for name, dims in {"lat": image, "lon": image, "glt_y": grid, "glt_x": grid}.items():
            variables[f"location/{name}"] = dims, mask[f"location/{name}"][:]
        attrs = {name: mask.attrs[name] for name in ("spatial_ref", "geotransform")}
    netcdf("EMIT_L2A_RFL.nc", variables, **attrs)


def test_every_recipe_has_a_test():
    assert [p.stem for p in DOCS.glob("recipes/*.md") if f"test_{p.stem}" not in globals()] == []


def test_cover():
    abundances = recipe("cover")["result"].abundances
    with rasterio.open("cover.tif") as file, rasterio.open("cover-maps/abundances.tif") as same:
        assert file.descriptions == ("impervious", "vegetation", "soil", "water")
        assert file.crs.to_epsg() == 32633
        np.testing.assert_allclose(file.read(), same.read(), atol=1e-5)
    assert abundances.mean(["y", "x"]).idxmax() == "vegetation"


def test_blind(data):
    names = recipe("blind")
    assert abs(names["estimated"].endmembers.sizes["endmember"] - 4) <= 1
    reference = scipy.io.loadmat(data / "scenes/jasper_reference.mat")["M"]
    assert plmm.metrics.asam(names["result"].endmembers, reference) < 3


def test_minerals(data):
    write_wavelengths(data)
    with pytest.warns(plmm.PLMMWarning, match="of a mixture of the others"):
        names = recipe("minerals")["named"].endmembers["endmember"].values
    doubtful = {name.split()[0]: name.endswith("?") for name in names}
    assert (doubtful["Alunite"], doubtful["Kaolinite"]) == (False, True)


def test_places():
    write_plots()
    names = recipe("places")
    for abundances in (names["result"].abundances, plmm.open_result("plots.zarr").abundances):
        for name, row, column in PLOTS:
            assert abundances.sel(endmember=name)[row : row + 2, column : column + 2].mean() > 0.7
    assert names["library"].sizes["endmember"] == 6


def test_dates():
    write_dates()
    names = recipe("dates")
    assert names["results"].time.dt.month.values.tolist() == [6, 9]
    assert names["change"][:16, :16].mean() < -0.2
    assert abs(names["change"][17:]).mean() < 0.01
    for october in (names["october"], plmm.open_result("october.zarr")):
        assert abs(october.abundances.values - names["results"][0].abundances.values).mean() < 0.03
    assert Path("september-maps/abundances.tif").exists()


def test_emit(data):
    write_granule(data)
    abundances = recipe("emit")["result"].abundances.values
    with h5py.File(data / EMIT_MASK) as mask:
        lines, samples = (mask[f"location/glt_{axis}"][:] for axis in "yx")
        np.testing.assert_array_equal(np.isnan(abundances[..., 0]), mask["mask"][..., -1] > 0)
    placed = np.where(lines > 0, abundances[lines - 1, samples - 1, 0], np.nan)
    for name in ("fractions.tif", "emit-maps/abundances.img"):
        with rasterio.open(name) as file:
            assert file.crs.is_geographic
            assert file.descriptions == ("SOIL", "PV", "NPV")
            np.testing.assert_allclose(file.read(1), placed, atol=1e-5)
    assert Path("fractions_uncertainty.tif").exists()


@pytest.fixture
def my_bucket(monkeypatch):
    """A bucket on loopback, which only the environment tells how to reach."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {"ACCESS_KEY_ID": KEY, "SECRET_ACCESS_KEY": SECRET, "ENDPOINT_URL": endpoint()}
    settings |= {"CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull}
    for name, value in (settings | {"EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    bucket = Bucket()
    bucket.name = "my-bucket"
    bucket.client.create_bucket(Bucket=bucket.name)
    s3fs.S3FileSystem.clear_instance_cache()
    yield bucket
    bucket.remove()
    s3fs.S3FileSystem.clear_instance_cache()


def test_bucket(my_bucket):
    my_bucket.put("scene.tif", Path("enmap.tif").read_bytes())
    saved = recipe("bucket")["saved"]
    local = plmm.unmix("enmap.tif", 3, variability="learned")
    np.testing.assert_allclose(saved.abundances, local.abundances, atol=1e-4)
    assert my_bucket.names("maps/abundances.tif")
    (root,) = my_bucket.objects("four.zarr/zarr.json").values()
    assert json.loads(root)["attributes"]["plmm_settings"]["n_endmembers"] == 4


def test_trust(capsys):
    names = recipe("trust")
    assert 0.05 < (names["high"] - names["low"]).mean() < 0.6
    assert "Surely mostly vegetation: " in capsys.readouterr().out
