"""Flawed scenes give the clean answer or a warning, and clean ones give no warning."""

from functools import cache

import numpy as np
import pytest
from scipy.io import loadmat

import plmm_dask as plmm
from benchmarks.accuracy import flaws, scenes
from plmm_dask import metrics
from plmm_dask.run import completing
from plmm_dask.start.noisy_bands import noisy_bands
from plmm_dask.tiles.lost import StateLostError

pytestmark = pytest.mark.filterwarnings("ignore::plmm_dask.PLMMWarning")
models = pytest.mark.parametrize("variability", ["isotropic", "learned"])
real_scene = cache(scenes.real_scene)


@cache
def clean():
    return (
        plmm.synthetic.scene((50, 50), n_bands=60, feature_size=10)
        .drop_vars("variability")
        .compute()
    )


def said(result, *words):
    return any(all(word in text for word in words) for text in result.warnings)


@models
@pytest.mark.parametrize("flaw", flaws.FLAWS)
def test_a_flaw_does_no_harm(data, flaw, variability):
    name = "Samson" if flaw == "cloud on 0.4 %" else "Jasper"
    scene = flaws.flawed(real_scene(data, name), flaw, 0)
    result = plmm.unmix(scene.cube, scene.sizes["endmember"], variability=variability)
    angle, rmse = flaws.errors(result, scene)
    assert angle < 5 and rmse < 0.13
    assert not result.warnings


@models
@pytest.mark.parametrize("init", ["auto", "vca", "truth"])
@pytest.mark.parametrize("value", [65535, -30000])
def test_a_spike_moves_nothing(variability, init, value):
    spiked, holed = clean().cube.copy(), clean().cube.copy()
    spiked[7, 9, 20], holed[7, 9] = value, np.nan
    options = {"init": clean().endmembers if init == "truth" else init, "tile": (20, 30)}
    ours, expected = (plmm.unmix(c, 3, variability=variability, **options) for c in (spiked, holed))
    assert metrics.asam(ours.endmembers, expected.endmembers) < 0.1
    assert float(abs(ours.abundances - expected.abundances).max()) < 0.02
    assert ours.objective[-1] == pytest.approx(float(expected.objective[-1]), rel=0.05)
    assert float(ours.abundances[7, 9].sum()) == pytest.approx(1)
    assert np.isfinite(ours.uncertainty).all()


def test_outliers_are_counted_resumed_and_can_be_kept(tmp_path):
    cube = clean().cube.copy()
    cube[[3, 40], 5, 20] = 500
    options = {"init": clean().endmembers, "alpha": 0.1, "gamma": 1, "beta": 1, "tol": 0}
    whole = plmm.unmix(cube, max_iter=4, **options)
    assert any(note.startswith("2 outlying pixels") for note in whole.notes)
    np.testing.assert_allclose(
        whole.abundances[3, 5], plmm.fcls(cube, whole.endmembers)[3, 5], atol=1e-6
    )
    for iterations in (2, 4):
        resumed = plmm.unmix(cube, max_iter=iterations, checkpoint=tmp_path / "c.zarr", **options)
    np.testing.assert_array_equal(resumed.abundances, whole.abundances)
    kept = plmm.unmix(cube, max_iter=4, ignore_outliers=False, **options)
    assert kept.objective[-1] > 100 * whole.objective[-1]
    assert whole.transform(cube).objective[-1] < 2 * whole.objective[-1]


@models
def test_noisy_bands_are_dropped_by_name_for_good(variability, tmp_path):
    scene = flaws.flawed(clean(), "noisy bands", 0)
    bands, options = np.flatnonzero(~scene.sound.values).tolist(), {"variability": variability}
    for _ in range(2):
        result = plmm.unmix(scene.cube, 3, checkpoint=tmp_path / "state.zarr", **options)
        assert result.dropped_bands == {"mostly noise": bands}
    expected = plmm.unmix(scene.cube, 3, exclude_bands=bands, **options)
    np.testing.assert_allclose(result.abundances, expected.abundances, atol=1e-5)
    result.save(tmp_path / "out.zarr")
    stored = plmm.open_result(tmp_path / "out.zarr", cube=scene.cube)
    np.testing.assert_array_equal(stored.reconstruction, result.reconstruction)
    assert not plmm.unmix(scene.cube, 3, drop_noisy_bands=False, **options).dropped_bands
    assert plmm.unmix(clean().cube, 3, **options).transform(scene.cube).dropped_bands


def test_a_narrow_feature_or_a_dark_band_is_not_noise():
    rng, Y = np.random.default_rng(0), clean().cube.values.reshape(-1, 60).copy()
    Y[:, 30:33] += rng.normal(0, 0.1, (len(Y), 1))
    Y[:, 50] = rng.normal(0, clean().attrs["noise"], len(Y))
    assert not noisy_bands(Y).any()


def test_real_water_vapour_bands(data):
    import h5py

    with h5py.File(data / "formats/neon_sjer.h5") as file:
        (site,) = file.values()
        cube = site["Reflectance/Reflectance_Data"][:] / 1e4
        nm = site["Reflectance/Metadata/Spectral_Data/Wavelength"][:]
    wet = ((nm > 1340) & (nm < 1445)) | ((nm > 1790) & (nm < 1955))
    good, left_in = (plmm.unmix(values, 3) for values in (cube[..., ~wet], cube))
    assert wet[left_in.dropped_bands["mostly noise"]].all()
    order = metrics.match(left_in.endmembers.sel(band=np.flatnonzero(~wet)), good.endmembers)
    assert np.std(left_in.abundances.values[..., order] - good.abundances.values) < 0.05


def test_small_and_dark_materials_are_found(data):
    scene = real_scene(data, "HySU crop")
    assert metrics.asam(plmm.unmix(scene.cube, 6).endmembers, scene.endmembers) < 2.5


@pytest.mark.parametrize("name", ["Samson", "Jasper"])
def test_iterating_costs_little_and_flips_no_pixel(data, name):
    scene = real_scene(data, name)
    result = plmm.unmix(scene.cube, scene.sizes["endmember"])
    order = metrics.match(result.endmembers, scene.endmembers)
    linear = plmm.fcls(scene.cube, result.initial_endmembers)
    ours, theirs = (
        np.std(A.values[..., order] - scene.abundances.values) for A in (result.abundances, linear)
    )
    assert ours < 1.05 * theirs
    assert abs(result.transform(scene.cube).abundances - result.abundances).max() < 0.1
    assert any('variability="learned"' in note for note in result.notes)


def test_a_linear_scene_gets_no_advice():
    result = plmm.unmix(plmm.synthetic.scene((40, 40), variability=(0, 0), feature_size=9).cube, 3)
    assert not result.warnings and not any("learned" in note for note in result.notes)


@models
def test_too_few_or_too_many_endmembers(variability):
    cube = plmm.synthetic.scene((50, 50), n_bands=60, n_endmembers=5, feature_size=9).cube.values
    few, right, many = (plmm.unmix(cube, k, variability=variability) for k in (2, 5, 8))
    assert said(few, "more materials", "n_endmembers")
    assert not right.warnings
    assert said(many, "mixture of the others", "fewer")


def test_cloud_and_shadow_are_named(tmp_path):
    cloudy = plmm.unmix(flaws.flawed(clean(), "cloud on 0.4 %", 0).cube, 3)
    assert metrics.asam(cloudy.endmembers, clean().endmembers) < 2
    cube = clean().cube.copy()
    cube[:7, :7] = np.linspace(0.95, 0.6, 60) * np.random.default_rng(0).normal(1, 0.03, (7, 7, 1))
    cloudy = plmm.unmix(cube, 4)
    assert said(cloudy, "cloud", "mask=")
    page = cloudy.report(tmp_path / "page.html").read_text("utf-8")
    assert page.index("looks like cloud") < page.index("<table")
    dark = clean().endmembers.values @ [0.5, 0.5, 0] * np.linspace(0.2, 0.09, 60)
    cube[:20, :20] = dark + np.random.default_rng(0).normal(0, 0.001, (20, 20, 60))
    assert said(plmm.unmix(cube, 4, init="vca"), "shadow")


def test_unused_and_drifting_library_spectra():
    spectra = plmm.synthetic.spectra(60, 5).assign_coords(endmember=list("abcde"))
    assert said(
        plmm.unmix(clean().cube, init=spectra[:, :4], fix_endmembers=True), "'d'", "lacks it"
    )
    assert said(
        plmm.unmix(clean().cube, init=spectra[:, [0, 3, 2]]), "'d' has moved", "fix_endmembers"
    )
    assert not plmm.unmix(clean().cube, init=spectra[:, :3]).warnings


@models
def test_a_library_that_does_not_fit(data, variability):
    usgs = loadmat(data / "spectra/USGS_1995_Library.mat")["datalib"]
    minerals = plmm.open_library(usgs[:, [20, 73, 180]], wavelengths=usgs[:, 0])
    town, options = data / "formats/enmap_potsdam_tile_160_64.tif", {"fix_endmembers": True}
    assert said(
        plmm.unmix(town, init=minerals, variability=variability, **options), "given spectra fit"
    )
    berlin = plmm.open_library(data / "spectra/library_berlin.sli", scale=1e-4)
    assert not plmm.unmix(town, init=berlin, classes="level_3").warnings


def test_a_worker_lost_just_after_the_last_iteration_changes_nothing(monkeypatch):
    expected, use, calls = plmm.unmix(clean().cube, 3), completing._use, []

    def lost_once(*arguments):
        if not calls:
            calls.append(1)
            raise StateLostError("A worker is gone.")
        return use(*arguments)

    monkeypatch.setattr(completing, "_use", lost_once)
    np.testing.assert_array_equal(plmm.unmix(clean().cube, 3).abundances, expected.abundances)
    assert calls
