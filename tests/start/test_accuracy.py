"""The defaults against the targets of docs/accuracy.md, through `unmix`."""

import numpy as np
import pytest

import plmm_dask as plmm
from benchmarks.accuracy import scenes, tables
from plmm_dask import baselines, metrics
from tests.start.helpers import small_scene

REFERENCE_TARGETS = {
    ("Samson", None): (4.5, 0.29),
    ("Samson", "brightness"): (1.5, 0.045),
    ("Jasper", None): (6.0, 0.135),
    ("Jasper", "brightness"): (3.2, 0.065),
}
"""The most mean angle in degrees and abundance RMSE that any seed may give."""
SYNTHETIC_TARGETS = (0.8, 0.6)
"""The most aSAM and GMSE(A) of the defaults, over those of VCA/FCLS on the same scene."""


def assert_gains(result, scene):
    ours = metrics.evaluate(result, scene.drop_vars("cube"))
    count = scene.sizes["endmember"]
    theirs = metrics.evaluate(baselines.vca_fcls(scene.cube, count), scene.drop_vars("cube"))
    for name, most in zip(tables.MEASURES, SYNTHETIC_TARGETS, strict=False):
        assert ours[name] <= most * theirs[name]
    return ours


@pytest.mark.parametrize("pure", [True, False])
@pytest.mark.parametrize("count", [3, 6])
def test_the_papers_scenes(data, count, pure):
    scene = scenes.paper_scene(data, count, pure, seed=7).compute()
    result = plmm.unmix(scene.cube, count)
    errors = assert_gains(result, scene)
    assert errors["gmse_variability"] < np.mean(scene.variability.values**2)
    assert tables.lower_over_upper(result) > 1.1


@pytest.mark.parametrize("maps", scenes.MAPS)
def test_maps_of_another_generator(maps):
    spectra, rng = plmm.synthetic.spectra(60, 4).values, np.random.default_rng(0)
    scene = scenes.other_scene(spectra, (64, 64), maps, False, "piecewise", 30, rng)
    assert_gains(plmm.unmix(scene.cube, 4), scene)


@pytest.mark.parametrize(("name", "normalize"), REFERENCE_TARGETS)
def test_real_scenes(data, name, normalize):
    scene = scenes.real_scene(data, name)
    result = plmm.unmix(scene.cube, scene.sizes["endmember"], normalize=normalize, seed=3)
    errors = tables.angle_and_rmse(result, scene)
    assert np.less_equal(errors, REFERENCE_TARGETS[name, normalize]).all()


@pytest.mark.parametrize("pure", [True, False])
def test_running_ten_times_longer_does_no_harm(pure):
    scene = small_scene(n_endmembers=4, pure_pixels=pure)
    short = plmm.unmix(scene.cube, 4)
    long = plmm.unmix(scene.cube, 4, tol=0, max_iter=10 * len(short.objective))
    before, after = (np.array(tables.angle_and_rmse(result, scene)) for result in (short, long))
    assert (after <= 1.03 * before).all()


@pytest.mark.parametrize("normalize", [None, "brightness"])
def test_units_do_not_change_the_abundances(normalize):
    cube = small_scene(dtype="float32").cube
    small, large = (plmm.unmix(cube * c, 3, normalize=normalize).abundances for c in (1, 10_000))
    np.testing.assert_allclose(large, small, atol=1e-4)


@pytest.mark.parametrize("penalty", ["mutual_distance", "volume"])
def test_a_shrinking_penalty_keeps_the_simplex_at_its_size(penalty):
    scene = small_scene()
    result = plmm.unmix(scene.cube, 3, endmember_penalty=penalty, tol=0, max_iter=30)
    size = result.endmembers.std("endmember").mean() / scene.endmembers.std("endmember").mean()
    assert result.settings["beta"] > 0 and float(size) == pytest.approx(1, abs=0.04)


def test_a_library_that_is_a_little_off_is_corrected():
    scene = small_scene()
    library = scene.endmembers.values * (1 + 0.1 * np.sin(np.arange(50) / 4))[:, None]
    result = plmm.unmix(scene.cube, init=library)
    assert metrics.asam(result.endmembers, scene.endmembers) < (
        0.6 * metrics.asam(library, scene.endmembers)
    )


def test_automatic_sparsity_keeps_variability_only_where_there_is_some():
    scene = small_scene(variability=(0, 0.5), snr=35)
    energy = plmm.unmix(scene.cube, 3, sparsity="auto").variability_energy.values
    upper, lower = np.split(energy.any(axis=-1), 2)
    assert upper.mean() < 0.1 and lower.mean() > 0.7
