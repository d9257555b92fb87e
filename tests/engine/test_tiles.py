"""The answer does not depend on the tiles or the scheduler, and the scheduler's load is bounded."""

from collections import Counter

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st

import plmm_dask as plmm
from plmm_dask.engine import residence
from plmm_dask.engine.cluster import Resources
from plmm_dask.tiles.shape import choose_tile
from tests import plain

TILES = [(5, 4), (13, 1), (1, 10)]


@pytest.fixture(scope="module")
def cube():
    values = plain.scene(4, shape=(13, 10), dark=False)[0]
    values[4:6, 3:5] = values[12, 9] = values[0, 7, 2] = np.nan
    return values


def run(cube, **options):
    return plmm.unmix(cube, 3, **{"alpha": 0.2, "max_iter": 12, "tol": 0, "seed": 5} | options)


def assert_same(one, other):
    np.testing.assert_allclose(one.abundances, other.abundances, atol=1e-8)
    np.testing.assert_allclose(one.objective, other.objective, rtol=1e-8)


@pytest.mark.parametrize("tile", [*TILES, (1, 1)])
@pytest.mark.parametrize("init", ["auto", "vca"])
def test_any_tiling_on_threads(cube, tile, init):
    options = {"init": init, "max_iter": 4}
    assert_same(run(cube, tile=tile, **options), run(cube, tile=(13, 10), **options))


@pytest.mark.parametrize("tile", TILES)
def test_any_tiling_on_processes(cube, processes, tile):
    whole = run(cube)
    with Client(processes):
        assert_same(run(cube, tile=tile), whole)


def test_any_tiling_with_admm(cube):
    options = {"solver": "admm", "max_iter": 3, "admm": {"eps_abs": 1e-11, "eps_rel": 1e-11}}
    assert_same(run(cube, tile=(4, 3), **options), run(cube, **options))


def test_tasks_leave_their_inputs_alone(cube):
    def twice(graph, keys, **options):
        dask.get(graph, keys)
        return dask.get(graph, keys)

    before = cube.copy()
    with dask.config.set(scheduler=twice):
        repeated = run(cube, tile=(5, 4))
    assert_same(repeated, run(cube))
    np.testing.assert_array_equal(cube, before)


@pytest.mark.parametrize("checkpoint", [False, True])
@pytest.mark.slow
def test_the_schedulers_load_is_small_and_does_not_grow(cube, processes, tmp_path, checkpoint):
    held, made = {}, {}

    def watch(iteration, *_):
        if iteration % 10 == 5:
            held[iteration], made[iteration] = client.run_on_scheduler(
                lambda dask_scheduler: (len(dask_scheduler.tasks), dask_scheduler.n_tasks)
            )

    with Client(processes) as client:
        store = tmp_path / "checkpoint" if checkpoint else None
        run(cube, tile=(4, 3), max_iter=36, progress=watch, checkpoint=store)
    assert (made[35] - made[15]) / 20 / 16 <= 5
    assert held[35] <= 1.2 * held[15]


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(residence, "RESIDENT_SHARE", 0.0)


def counted(values, chunks):
    """A Dask array, and how often each of its chunks has been read."""
    reads = Counter()

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    return da.from_array(values, chunks).map_blocks(read, meta=values[:0, :0, :0]), reads


@pytest.mark.parametrize("chunks", [(13, 10, 1), (2, 2, 21), (5, 4, 21)])
def test_a_cube_that_fits_is_read_once(cube, chunks):
    source, reads = counted(cube, chunks)
    assert_same(run(source, tile=(5, 4)), run(cube))
    assert set(reads.values()) == {1}


@pytest.mark.parametrize("chunks", [(13, 10, 1), (2, 2, 21)])
def test_a_large_badly_chunked_cube_is_read_once(cube, little_memory, chunks):
    source, reads = counted(cube, chunks)
    result = run(source, tile=(5, 4))
    assert_same(result, run(cube))
    assert np.isfinite(result.rmse).sum() == 124
    assert set(reads.values()) == {1}


@pytest.mark.parametrize("tile", [(5, 4), (10, 8)])
def test_a_large_tiled_cube_is_read_once_a_pass(cube, little_memory, monkeypatch, tile):
    monkeypatch.setattr(residence, "SMALL_TILE", 1000)
    totals = []
    for iterations in (3, 8):
        source, reads = counted(cube, (5, 4, 21))
        result = run(source, tile=tile, max_iter=iterations)
        totals.append(reads[0, 0, 0])
    assert totals[1] - totals[0] == 5
    assert_same(result, run(cube, max_iter=8))


@given(
    shape=st.tuples(st.integers(1, 50_000), st.integers(1, 50_000), st.integers(2, 2000)),
    grain=st.tuples(st.integers(1, 64), st.integers(1, 64)),
)
def test_chosen_tiles_are_whole_chunks_within_the_limit(shape, grain):
    tile = choose_tile(shape, 4, grain, limit=2**26)
    assert tile[0] * tile[1] * shape[2] * 4 <= 2**26
    for side, size, unit in zip(tile, shape, grain, strict=False):
        assert side == size or (0 < side < size and side % unit == 0)


@pytest.mark.parametrize(
    ("chunks", "resources", "expected"),
    [
        ((256, 256, 200), Resources(2, 2 * 10**9, 10**9), (256, 256)),
        ((256, 256, 10), Resources(2, 2 * 10**9, 10**9), (256, 256)),
        ((16, 16, 200), Resources(2, 10**10, 10**9), (256, 256)),
        ((1024, 1024, 1), Resources(64, 10**11, 10**9), (128, 128)),
        ((512, 512, 200), Resources(2, 10**9, 2 * 10**8), (40, 512)),
    ],
)
def test_planned_tiles(chunks, resources, expected):
    cube = da.empty((1024, 1024, 200), dtype=np.float32, chunks=chunks)
    assert residence.plan_tile(cube, resources) == expected


def test_tiles_that_would_make_millions_of_tasks_are_refused(tmp_path, no_compute):
    cube = np.ones((400, 400, 4), "f4")
    with no_compute():
        with pytest.raises(plmm.PLMMError, match=r"into 160,000.*larger tile"):
            plmm.unmix(cube, 3, tile=(1, 1))
        with pytest.raises(plmm.PLMMError, match=r"into 40,000.*larger tile"):
            plmm.convert(cube, tmp_path / "c.zarr", tile=(2, 2))
