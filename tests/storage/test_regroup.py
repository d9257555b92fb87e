import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

from plmm_dask.errors import StorageError
from plmm_dask.storage.regroup import PIECES, regroup, write_tiles
from tests.storage.counting import CountingStore

VALUES = np.random.default_rng(0).random((13, 11, 6), dtype="f4")


def splits(size):
    edges = st.sets(st.integers(1, size - 1), max_size=3)
    return edges.map(lambda inner: tuple(np.diff([0, *sorted(inner), size]).tolist()))


@given(
    chunks=st.tuples(*map(splits, VALUES.shape)),
    tile=st.tuples(st.integers(3, 15), st.integers(3, 15)),
    limit=st.sampled_from([4, 600, 10**6]),
)
def test_any_chunking_is_read_once_and_every_object_has_one_writer(chunks, tile, limit):
    reads = []

    def noted(block, block_id=None):
        reads.append(block_id)
        return block

    source = da.from_array(VALUES, chunks=chunks)
    store = CountingStore()
    write_tiles(source.map_blocks(noted, meta=source._meta), tile, store, "a", limit=limit)
    assert sorted(reads) == list(np.ndindex(source.numblocks))
    assert set((+store.writes).values()) == {1}
    assert not [key for key in store._store_dict if PIECES in key]
    stored = zarr.open_array(store, path="a")
    assert stored.chunks == (min(tile[0], 13), min(tile[1], 11), 6)
    np.testing.assert_array_equal(stored[:], VALUES)


def test_memory_does_not_grow_with_the_cube(tmp_path):
    cube = da.random.default_rng(0).random((512, 512, 96), chunks=(512, 512, 1), dtype="f4")
    store = zarr.storage.LocalStore(tmp_path)
    tracemalloc.start()
    with dask.config.set(scheduler="synchronous"):
        write_tiles(cube, (100, 100), store, "a", limit=2**22)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < cube.nbytes / 4
    np.testing.assert_array_equal(zarr.open_array(store, path="a")[..., 50], cube[..., 50])


def test_a_lost_piece_is_an_error():
    class Lossy(CountingStore):
        async def set(self, key, value, byte_range=None):
            if not key.endswith("0_0_3.bin"):
                await super().set(key, value)

    with pytest.raises(StorageError, match=r"0_0_3\.bin"):
        write_tiles(da.from_array(VALUES, chunks=(13, 11, 1)), (4, 4), Lossy(), "a", limit=4)


def test_regrouped_tiles_are_read_by_one_task_each(bucket):
    source = da.from_array(VALUES, chunks=(13, 11, 1))
    tiles = regroup(source, (8, 8), bucket.url("scratch"), bucket.options)
    assert tiles.chunks == ((8, 5), (8, 3), (6,))
    np.testing.assert_array_equal(tiles, VALUES)
    assert len(dask.optimize(tiles.map_blocks(np.negative))[0].dask) == 4
