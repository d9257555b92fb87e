import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plmm_dask.start.moments import scene_moments
from plmm_dask.start.sampling import Design, Pixels
from plmm_dask.start.survey import SAMPLE_PIXELS
from tests.start.helpers import survey_of, tiled


def random_cube(shape, invalid=0.0, seed=0):
    rng = np.random.default_rng(seed)
    cube = rng.random((*shape, 4))
    cube[rng.random(shape) < invalid] = np.nan
    return cube


@given(st.integers(1, 12), st.integers(1, 12), st.sampled_from([0.0, 0.5, 0.95]))
def test_moments_match_numpy_for_any_tiling(rows, columns, invalid):
    cube = random_cube((12, 11), invalid) + 1000
    pixels = cube[~np.isnan(cube[..., 0])]
    moments = scene_moments(tiled(cube, (rows, columns)))
    assert moments.count == len(pixels)
    np.testing.assert_allclose(moments.mean, pixels.mean(axis=0), rtol=1e-13)
    np.testing.assert_allclose(moments.covariance, np.cov(pixels.T, bias=True), atol=1e-12)


@pytest.mark.parametrize(("offset", "unit"), [(1000, 1), (0, 1e25), (0, 1e-25)])
def test_single_precision_moments_survive_offsets_and_units(offset, unit):
    cube = ((random_cube((3, 2500)) + offset) * unit).astype(np.float32)
    expected = np.cov(cube.reshape(-1, 4).T.astype(np.float64), bias=True)
    covariance = scene_moments(tiled(cube)).covariance
    np.testing.assert_allclose(covariance, expected, atol=1e-5 * expected.max())


@pytest.mark.parametrize(
    ("shape", "tile"), [((300, 310), (77, 41)), ((1, 90_000), (1, 7001)), ((90_000, 1), (7001, 1))]
)
def test_samples_are_bounded_and_ignore_the_tiling(shape, tile):
    cube = random_cube(shape, 0.1)
    whole, parts = survey_of(tiled(cube), 3), survey_of(tiled(cube, tile), 3)
    assert whole.n_valid == parts.n_valid == np.isfinite(cube[..., 0]).sum()
    for one, other in ((whole.sample, parts.sample), (whole.patches, parts.patches)):
        assert SAMPLE_PIXELS / 2 < len(one) < 1.1 * SAMPLE_PIXELS
        np.testing.assert_array_equal(one.positions, other.positions)
        np.testing.assert_array_equal(other.spectra, cube[tuple(other.positions.T)])
    assert not np.array_equal(whole.sample.positions, survey_of(tiled(cube), 4).sample.positions)


def test_a_nearly_empty_scene_is_sampled_in_full():
    cube = random_cube((600, 600), 0.999)
    survey = survey_of(tiled(cube, (200, 300)), 0)
    np.testing.assert_array_equal(survey.sample.spectra, cube[~np.isnan(cube[..., 0])])


def test_an_empty_scene_has_no_valid_pixels():
    assert survey_of(tiled(random_cube((5, 5), 1.0), (2, 2)), 0).n_valid == 0


def test_every_place_in_a_cell_is_as_likely():
    design, valid = Design.at_rate((600, 600), 1, 1 / 9, 0), np.ones((600, 600), bool)
    places = design.take(np.zeros((600, 600, 1)), valid, (0, 0)).positions % 3
    np.testing.assert_allclose(np.bincount(places @ [3, 1]) / len(places), 1 / 9, rtol=0.05)


@given(st.sets(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1), st.integers(1, 3))
def test_pairs_are_the_pixels_one_lag_apart(places, lag):
    places = sorted(places)
    pairs = Pixels(np.zeros((len(places), 1)), np.array(places)).pairs(lag)
    expected = {(p, q) for p in places for q in ((p[0] + lag, p[1]), (p[0], p[1] + lag))}
    found = [(places[i], places[j]) for i, j in pairs.T]
    assert sorted(found) == sorted(pair for pair in expected if pair[1] in places)
