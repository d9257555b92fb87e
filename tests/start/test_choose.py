"""What holds for every start, however odd the scene."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plmm_dask import metrics, synthetic
from plmm_dask.errors import InputError
from plmm_dask.start.brightness import normalised, pixel_scale, scale_parameters, unit_length
from tests.start.helpers import dirichlet_cube, small_scene, start_of

SPECTRA = synthetic.spectra(50, 3).values
PENALTIES = ["reference", "mutual_distance", "volume", None]


def weights_of(start):
    return np.array([start.alpha, start.beta, start.gamma, start.sparsity])


def assert_usable(start, shape):
    assert start.endmembers.shape == start.reference.shape == shape
    assert start.endmembers.dtype == np.float64
    assert np.isfinite(start.endmembers).all() and (start.endmembers >= 0).all()
    assert np.isfinite(weights_of(start)).all() and (weights_of(start) >= 0).all()
    assert start.gamma > 0
    assert start.components.shape == (shape[0], shape[1] - 1)


@pytest.mark.parametrize("normalize", [None, "brightness"])
@pytest.mark.parametrize("init", ["auto", "vca", "sisal"])
def test_the_tiling_changes_nothing(init, normalize):
    cube = small_scene((150, 130), n_bands=20).cube.values
    cube[40:80, :50] = np.nan
    options = {"init": init, "normalize": normalize, "endmember_penalty": "volume"}
    whole = start_of(cube, 3, **options)
    for tile in ((37, 49), (150, 1)):
        parts = start_of(cube, 3, tile, **options)
        np.testing.assert_allclose(parts.endmembers, whole.endmembers, atol=1e-9)
        np.testing.assert_allclose(parts.components, whole.components, atol=1e-9)
        np.testing.assert_allclose(weights_of(parts), weights_of(whole), rtol=1e-9)


@pytest.mark.parametrize("init", ["auto", "vca", "sisal"])
def test_the_tiling_changes_nothing_when_k_exceeds_the_rank(init):
    cube = dirichlet_cube(SPECTRA, (20, 20))
    whole, parts = (start_of(cube, 5, tile, init=init) for tile in ((20, 20), (7, 3)))
    np.testing.assert_allclose(parts.endmembers, whole.endmembers, atol=1e-9)


@pytest.mark.parametrize(("penalty", "power"), list(zip(PENALTIES, [0, 0, -2, 0], strict=True)))
@pytest.mark.parametrize("init", ["auto", "vca"])
def test_units_change_the_weights_as_they_change_j(init, penalty, power):
    cube = small_scene(pure_pixels=False).cube.values
    small, large = (start_of(cube * c, 3, init=init, endmember_penalty=penalty) for c in (1, 1e4))
    np.testing.assert_allclose(large.endmembers, 1e4 * small.endmembers, rtol=1e-6)
    factors = 1e4 ** np.array([2, power, 0, 1])
    np.testing.assert_allclose(weights_of(large), factors * weights_of(small), rtol=1e-5)


@pytest.mark.parametrize("penalty", PENALTIES[:3])
def test_only_beta_grows_with_the_scene(penalty):
    small, large = (
        start_of(small_scene((side, side)).cube, init=SPECTRA, endmember_penalty=penalty)
        for side in (100, 300)
    )
    np.testing.assert_allclose(weights_of(large) / weights_of(small), [1, 9, 1, 1], rtol=0.3)


def test_alpha_is_small_without_spatial_structure():
    cube = small_scene(feature_size=24).cube.values
    shuffled = np.random.default_rng(0).permutation(cube.reshape(-1, 50)).reshape(cube.shape)
    assert start_of(shuffled, 3).alpha < start_of(cube, 3).alpha / 50


def test_gamma_follows_noise_over_variability():
    noisy, plain, varied = (
        start_of(small_scene(snr=snr, variability=(spread, spread)).cube, 3).gamma
        for snr, spread in ((24, 0.15), (30, 0.15), (30, 0.3))
    )
    assert noisy / plain == pytest.approx(4, rel=0.3)
    assert plain / varied == pytest.approx(4, rel=0.3)


def test_given_values_pass_unchanged():
    given_start = SPECTRA - 0.05
    numbers = {"alpha": 0.1, "beta": 2.0, "gamma": 3.0, "sparsity": 0.4}
    start = start_of(small_scene().cube, init=given_start, **numbers)
    np.testing.assert_array_equal(start.endmembers, np.maximum(given_start, 0))
    assert list(weights_of(start)) == list(numbers.values())


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_the_start_takes_the_order_of_the_reference(order):
    start = start_of(small_scene().cube, reference=SPECTRA[:, order])
    assert metrics.angles(start.endmembers, SPECTRA[:, order]).diagonal().max() < 1
    np.testing.assert_array_equal(start.reference, SPECTRA[:, order])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("init", ["auto", "vca", "sisal"])
@given(data=st.data())
def test_any_small_cube_gives_a_usable_start(init, data):
    rows, columns = data.draw(st.sampled_from([(1, 2), (2, 2), (1, 9), (5, 1), (6, 7), (1, 150)]))
    bands = data.draw(st.sampled_from([2, 3, 5, 40]))
    count = min(data.draw(st.integers(2, 6)), bands, rows * columns)
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    spectra = rng.random((data.draw(st.integers(2, 6)), bands)) - data.draw(
        st.sampled_from([0, 0.5])
    )
    abundances = rng.dirichlet(np.ones(len(spectra)), (rows, columns))
    if data.draw(st.booleans()):
        abundances = np.eye(len(spectra))[abundances.argmax(axis=-1)]
    noise = data.draw(st.sampled_from([0, 0.01, 1])) * rng.normal(size=(rows, columns, bands))
    cube = (abundances @ spectra + noise).astype(data.draw(st.sampled_from(["f4", "f8"])))
    start = start_of(
        cube * data.draw(st.sampled_from([1e-6, 1, 1e6])),
        count,
        init=init,
        normalize=data.draw(st.sampled_from([None, "brightness"])),
        endmember_penalty=data.draw(st.sampled_from(PENALTIES)),
    )
    assert_usable(start, (bands, count))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("normalize", [None, "brightness"])
@pytest.mark.parametrize("spectra", [SPECTRA[:, [0, 0, 1]], SPECTRA * [1, 0, 1], SPECTRA * 0])
def test_duplicate_or_all_zero_spectra_may_be_given(spectra, normalize, penalty):
    cube = dirichlet_cube(SPECTRA, (12, 12), 0.01)
    start = start_of(cube, init=spectra, normalize=normalize, endmember_penalty=penalty)
    assert_usable(start, (50, 3))


@pytest.mark.parametrize(
    ("shape", "count", "message"),
    [
        ((5, 5, 3), 4, "with 3 usable bands"),
        ((1, 3, 9), 4, "with 3 valid pixels"),
        ((1, 1, 20), None, "with 1 valid pixel"),
    ],
)
def test_too_little_data_is_refused(shape, count, message):
    with pytest.raises(InputError, match=message):
        start_of(np.random.default_rng(0).random(shape), count)


@given(st.integers(0, 99))
def test_brightness_returns_scaled_mixtures_to_the_simplex(seed):
    rng, directions = np.random.default_rng(seed), unit_length(SPECTRA)
    mixtures, scale = rng.dirichlet(np.ones(3), 8) @ directions.T, rng.uniform(0.01, 50, (8, 1))
    np.testing.assert_allclose(normalised(mixtures * scale, scale_parameters(directions)), mixtures)


def test_brightness_is_positive_for_any_valid_pixel():
    pixels = np.stack([-SPECTRA[:, 0], np.zeros(50), np.full(50, np.nan)]).astype(np.float32)
    scale = pixel_scale(pixels, scale_parameters(unit_length(SPECTRA)))
    assert scale.dtype == np.float32 and (scale[:2] > 0).all() and np.isnan(scale[2])
