import itertools

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from plmm_dask import metrics, synthetic
from plmm_dask.errors import InputError


def test_known_angles():
    spectra = np.array([[1, 0], [1, 1], [0, 5], [-1, 0], [0, 0], [1, 1e-9]]).T
    expected = [0, 45, 90, 180, 90, np.degrees(1e-9)]
    np.testing.assert_allclose(metrics.angles([[2], [0]], spectra)[0], expected)


@given(st.integers(0, 99), st.integers(3, 5))
def test_asam_is_the_least_over_all_matchings(seed, estimates):
    rng = np.random.default_rng(seed)
    true, found = rng.random((6, 3)), rng.random((6, estimates))
    cosines = true.T @ found / np.outer(*(np.linalg.norm(m, axis=0) for m in (true, found)))
    means = [
        np.degrees(np.arccos(cosines[range(3), order])).mean()
        for order in itertools.permutations(range(estimates), 3)
    ]
    assert metrics.asam(found, true) == pytest.approx(min(means))


def test_gmse_skips_nan_and_takes_any_array():
    estimate = np.array([[1, 2], [np.nan, 4]])
    named = xr.DataArray(da.from_array(estimate, 1), dims=("y", "x"))
    assert metrics.gmse(estimate, np.zeros((2, 2))) == metrics.gmse(named, 0 * named.T) == 7
    assert metrics.gmse(named, named.T) == 0
    assert metrics.gmse(np.uint8([0, 200]), np.uint8([100, 0])) == 25_000


@pytest.mark.parametrize("order", [[1, 2, 0], [2, 0, 1], [1, 1, 2, 0]])
def test_evaluate_matches_endmembers_and_bands(order):
    truth = synthetic.scene((6, 5), n_bands=12, dtype="float64")
    result = truth.isel(endmember=order, band=slice(2, None)).rename(cube="reconstruction")
    result = result.assign(
        abundances=result.abundances + 0.1,
        variability=result.variability - 0.2,
        reconstruction=result.reconstruction + 0.3,
    )
    expected = {
        "asam": 0,
        "gmse_abundances": 0.01,
        "gmse_variability": 0.04,
        "reconstruction_error": 0.09,
    }
    assert metrics.evaluate(result, truth) == pytest.approx(expected)
    assert metrics.reconstruction_error(result.reconstruction, truth.cube) == pytest.approx(0.09)
    assert set(metrics.evaluate(result, truth[["endmembers"]])) == {"asam"}


@pytest.mark.parametrize(
    ("measure", "shapes", "message"),
    [
        (metrics.asam, [(5, 2), (4, 2)], "same bands"),
        (metrics.asam, [(5, 2), (5, 3)], "cannot be matched"),
        (metrics.asam, [(5,), (5,)], "band, endmember"),
        (metrics.gmse, [(5, 1), (5, 2)], "cannot be compared"),
    ],
)
def test_mismatches_are_refused(measure, shapes, message):
    with pytest.raises(InputError, match=message):
        measure(*map(np.ones, shapes))
