import dask
import numpy as np
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from plmm_dask import metrics, synthetic
from plmm_dask.errors import InputError


def mixtures(scene):
    perturbed = scene.endmembers.values + scene.variability.values
    return np.einsum("yxlk,yxk->yxl", perturbed, scene.abundances.values)


@given(st.tuples(st.integers(2, 9), st.integers(2, 7), st.integers(4, 11)), st.booleans())
def test_chunks_change_no_value(chunks, pure):
    whole, parts = (
        synthetic.scene((9, 7), n_bands=11, pure_pixels=pure, chunks=c) for c in (None, chunks)
    )
    assert parts.cube.data.chunksize == chunks
    xr.testing.assert_identical(whole.compute(scheduler="sync"), parts.compute(scheduler="sync"))


def test_the_cube_is_the_truth_plus_white_gaussian_noise_at_the_snr():
    scene = synthetic.scene((80, 70), n_bands=40, snr=25, dtype="float64")
    clean = mixtures(scene)
    noise = scene.cube.values - clean
    assert 10 * np.log10(np.mean(clean**2) / noise.var()) == pytest.approx(25, abs=0.1)
    assert scipy.stats.kstest(noise.ravel() / scene.noise, "norm").pvalue > 0.01
    for axis in range(3):
        assert abs(np.mean(noise * np.roll(noise, 1, axis))) < 0.01 * noise.var()


@pytest.mark.parametrize("snr", [None, np.inf])
def test_noise_can_be_left_out(snr):
    scene = synthetic.scene((6, 5), snr=snr, dtype="float64")
    np.testing.assert_allclose(scene.cube, mixtures(scene), rtol=1e-12)


def test_variability_is_the_papers():
    scene = synthetic.scene((60, 40), n_bands=90, dtype="float64")
    factors = scene.variability.values / scene.endmembers.values
    for half, spread in ((factors[:30], 0.1), (factors[30:], 0.25)):
        for end in (0, -1):
            draws = half[:, :, end].ravel()
            assert scipy.stats.kstest(draws, "uniform", (-spread / 2, spread)).pvalue > 0.001
        assert np.abs(half).max() <= spread / 2
    bends = np.abs(np.diff(factors, 2, axis=2)) > 1e-9
    assert bends.sum(axis=2).max() == 1
    quartiles = np.percentile(bends.argmax(axis=2) + 2, [25, 50, 75])
    np.testing.assert_allclose(quartiles, 45 + 30 * scipy.stats.norm.ppf([0.25, 0.5, 0.75]), atol=2)


@given(st.sampled_from([(1, 40), (40, 1), (3, 4), (30, 20)]), st.integers(2, 12), st.integers(0, 9))
def test_purity_is_as_asked(shape, count, seed):
    pure, mixed = (
        synthetic.scene(shape, n_bands=3, n_endmembers=count, pure_pixels=p, seed=seed).abundances
        for p in (True, False)
    )
    np.testing.assert_allclose(pure.max(("y", "x")), 1, atol=1e-6)
    assert mixed.max() <= 0.8 + 1e-6
    for maps in (pure.values, mixed.values):
        assert maps.min() >= 0
        np.testing.assert_allclose(maps.sum(axis=-1), 1, atol=1e-6)


def test_maps_are_smooth_and_follow_the_seed():
    first, second = (synthetic.scene(seed=seed).abundances.values for seed in (0, 1))
    assert np.mean(np.diff(first, axis=0) ** 2) < 0.05 * first.var()
    assert np.mean((first - second) ** 2) > first.var()


def test_a_huge_scene_computes_nothing_until_asked():
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        scene = synthetic.scene((20_000, 20_000), chunks=(500, 400))
    assert scene.cube.nbytes > 3e11
    assert scene.cube.dtype == np.float32 and scene.variability.data.chunksize[-1] == 1
    assert scene.wavelength[0] == 400


def test_built_in_spectra_are_distinct_reflectances():
    spectra = synthetic.spectra(120, 14)
    assert spectra.min() > 0 and spectra.max() < 1
    assert (metrics.angles(spectra, spectra) + 90 * np.eye(14)).min() > 5


def test_a_library_keeps_its_labels():
    library = synthetic.spectra(8, 2).assign_coords(endmember=["soil", "leaf"])
    library = library.assign_coords(wavelength=("band", np.linspace(450, 800, 8)))
    scene = synthetic.scene((3, 3), endmembers=library.T)
    xr.testing.assert_equal(scene.endmembers, library)


@pytest.mark.parametrize(
    "options",
    [
        {"shape": (0, 4)},
        {"shape": (4, 4, 4)},
        {"n_bands": 10**6},
        {"n_endmembers": 2.5},
        {"endmembers": [[np.nan, 1]]},
        {"endmembers": np.ones((5, 2)), "n_bands": 6},
        {"variability": 0.1},
        {"snr": np.nan},
        {"feature_size": 0},
        {"dtype": "int16"},
        {"seed": -1},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        synthetic.scene(**options)
